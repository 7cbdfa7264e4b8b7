"""The dock that opens one image of a folder in which several files make an image."""

from collections.abc import Sequence
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.notifications import show_warning

from ...batch.inventory import Inventory
from ...core.run import Progress
from ...layers import opening
from ...layers.chains.drafts import drafts_of
from ..common.dialogs import chosen_path, path_field, typed_path
from ..common.dock import Dock
from ..common.layout import Dropdown, labelled, row
from ..common.names import NamesPanel
from . import files

_MOST_OFFERED = 2000


class SetsDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        #: The files that the user picked, if they did not give the whole folder.
        self._picked: Sequence[Path] = ()
        self.folder = path_field("d", "The folder of the images.")
        self.names = NamesPanel(self._list_images)
        self.image = Dropdown(tooltip="The image to open.")
        self.call_button = self.action("Open", "Open it, with a layer for each channel.", self.open)
        self.singly_button = self.action(
            "Open each file alone", "Open the files that you picked one by one.", self._open_singly
        )
        self.body.extend([labelled("folder", self.folder), self.names.widget])
        self.footer.extend(
            [labelled("image", self.image), row(self.call_button, self.singly_button)]
        )
        self.folder.changed.connect(self._folder_changed)
        self.names.table.cellClicked.connect(self._row_clicked)
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return "Opens an image of a folder; Run on a folder then takes them all."

    def look_at(self, folder: Path, picked: Sequence[Path] = ()) -> None:
        self.folder.value = folder
        self._picked = picked
        self._list_images()

    def _folder_changed(self) -> None:
        self._picked = ()
        folder = typed_path(self.folder)
        self.names.look_at(folder if folder and folder.is_dir() else None, subfolders=True)

    def _list_images(self) -> None:
        """By the pattern; or without one, the folder's files."""
        images, folder = self.names.images, typed_path(self.folder)
        if not self.names.pattern and folder and folder.is_dir():
            found = Inventory([str(folder)], None, False, "", Progress()).inputs
            images = [image for image in found if image.path != folder]
        self.image.offer([(image.name, image) for image in images[:_MOST_OFFERED]])
        picked = (one for one in self.image.items if set(one.paths) & set(self._picked))
        if first := next(picked, None):
            self.image.chosen = first
        self.refresh()

    def _row_clicked(self, row: int, _column: int) -> None:
        name = self.names.table.item(row, 0).text()
        for image in self.image.items:
            if image.name == name:
                self.image.chosen = image

    def refresh(self) -> None:
        self.call_button.enabled = self.image.chosen is not None and self.job is None
        self.singly_button.native.setVisible(bool(self._picked))

    def open(self) -> None:
        image, pattern = self.image.chosen, self.names.pattern
        folder = chosen_path(self.folder, "the folder")
        if not pattern:
            files.open_paths(self.viewer, image.paths, self.start)
            return

        def done(found: tuple[list[opening.LayerData], list[str]]) -> None:
            opening.add_opened(self.viewer, found[0])
            for note in found[1]:
                show_warning(note)
            if self.host is not None and drafts_of(self.viewer).chains:
                self.host.show_entry("history")
            elif self.host is not None:
                self.host.browse()

        def work(_progress: Progress) -> tuple[list[opening.LayerData], list[str]]:
            return opening.of_set(image.whole(), folder, pattern, image.name)

        self.start("Open", work, done)

    def _open_singly(self) -> None:
        files.open_paths(self.viewer, self._picked, self.start)
