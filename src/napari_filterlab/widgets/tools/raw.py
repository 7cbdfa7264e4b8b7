"""The dock that opens a raw file whose name does not give its size."""

from magicgui.widgets import SpinBox
from napari.components import ViewerModel
from napari.layers import Layer

from ...files.headerless import shapes_in_name
from ...files.reading import read_image
from ...images.picture import Picture
from ...layers.opening import add_opened, as_layer_data
from ..common.dialogs import chosen_path, path_field
from ..common.dock import Dock
from ..common.layout import Dropdown, labelled

_TYPES = [
    ("from the file's length", None),
    ("8-bit", "u1"),
    ("16-bit, little-endian", "<u2"),
    ("16-bit, big-endian", ">u2"),
    ("signed 16-bit", "<i2"),
    ("32-bit integer", "<i4"),
    ("32-bit float", "<f4"),
]


class RawDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.file = path_field("r", "A file of pixels with no header.")
        self.columns = SpinBox(value=512, min=1, max=10**6, tooltip="Pixels in a row.")
        self.rows = SpinBox(value=512, min=1, max=10**6, tooltip="Rows in the image.")
        self.dtype = Dropdown(_TYPES, "The type of each value.")
        fields = {"file": self.file, "width": self.columns, "height": self.rows, "type": self.dtype}
        self.body.extend([labelled(*pair) for pair in fields.items()])
        self.call_button = self.action("Open", "Add the file as a layer.", self.open)
        self.footer.append(self.call_button)
        self.file.changed.connect(self._read_name)
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return "Opens a raw file"

    def _read_name(self) -> None:
        sizes = [
            s
            for s in shapes_in_name(self.file.value.stem)
            if len(s) == 2 and max(s) <= self.rows.max
        ]
        if sizes:
            self.rows.value, self.columns.value = sizes[0]

    def open(self) -> None:
        path, shape, dtype = (
            chosen_path(self.file, "a file"),
            (self.rows.value, self.columns.value),
            self.dtype.chosen,
        )

        def add(picture: Picture) -> None:
            add_opened(self.viewer, as_layer_data(picture, path))

        self.start("Open", lambda _: read_image(path, shape=shape, dtype=dtype), add)
