"""One result of a batch over its input, in layers that serve for one result after the other."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms.objects.measuring.tabulating import verdicts_in
from ...batch.reporting.aggregates import Row
from ...batch.review import PageReport, ResultsFolder
from ...core.dtypes import AnyArray, Array
from ...core.plan import Columns
from ...images import channels
from ...images.picture import Picture
from ...recipes.recipe import as_its_result_lies
from .. import layer_list, styles
from ..geometry import fit_view, go_to_middle_plane, go_to_plane
from ..sources import KEY
from .borrowed_view import BorrowedView

#: Larger labels stay on the disk, where they can be looked at but not edited.
_MOST_EDITED_PIXELS = 1 << 28
#: napari draws 16-bit labels much faster than wider ones. This leaves numbers for new objects.
_MOST_IN_16_BITS = 60_000


class Sheet(NamedTuple):
    """What one layer is to show."""

    name: str
    data: AnyArray
    #: Set only when the layer is made, so that the user's settings stay.
    options: dict[str, Any]
    kind: str = "image"


@dataclass
class Exhibit:
    """All that is shown of one item, read and made ready in a worker."""

    below: list[Sheet]
    #: The result, which a key hides.
    above: list[Sheet]
    #: What follows from the result and lies under it: cells, spots, and the positive objects.
    counted: list[Sheet] = field(default_factory=list)
    is_mask: bool = False
    #: Whether the result's planes lie along Z, or along an axis without a name.
    has_z: bool = False
    #: Where the result has its axis of channels, which is shown first.
    channel_axis: int | None = None
    channels: tuple[str, ...] = ()
    #: What could not be read.
    problems: tuple[str, ...] = ()
    #: The input before any step cut or turned it.
    scan: Picture | None = None

    def as_saved(self, pixels: Array) -> Array:
        """A copy of the edited layer's pixels, with the result's own order of axes."""
        return np.moveaxis(pixels, 0, self.channel_axis or 0).copy()


def _image_sheets(picture: Picture, title: str) -> list[Sheet]:
    offered, sheets = channels.channels_of(picture), []
    for i, channel in enumerate(offered or [""]):
        data = channels.picked(picture, i).data if offered else picture.data
        data = data.view("u1") if data.dtype == bool else data
        limits = styles.usual_limits(data, picture.colour)
        options = {"rgb": picture.colour, "contrast_limits": limits}
        options |= styles.of_channel(i) if len(offered) > 1 else {}
        sheets.append(Sheet(f"{title} {channels.title(channel)}".strip(), data, options))
    return sheets


def _under(image: Picture, result: Picture) -> Picture:
    """With the axes that the result lacks first, since napari lines layers up by their last."""
    own, kept = image.description.letters, result.description.letters
    if not own or not kept:
        return image
    return image.transposed(tuple(sorted(range(len(own)), key=lambda axis: own[axis] in kept)))


def _object_sheets(result: Picture, is_ink: bool) -> list[Sheet]:
    data = np.moveaxis(result.data, result.description.index("C") or 0, 0)
    is_mask = result.description.content == "mask"
    if data.size <= _MOST_EDITED_PIXELS:
        data = np.asarray(data)
        narrow = np.uint16 if 0 <= data.min() <= data.max() <= _MOST_IN_16_BITS else data.dtype
        data = data.astype(np.uint8 if is_mask else narrow)
    elif is_mask:
        data = data.astype(np.uint8)
    if is_ink and is_mask:
        paper = np.broadcast_to(np.uint8(255), data.shape[-2:])
        ink = {"colormap": styles.label_colours("black"), "opacity": 1}
        return [
            Sheet("paper", paper, {"contrast_limits": (0, 255)}),
            Sheet("ink", data, ink, "labels"),
        ]
    colours = styles.label_colours(*styles.OUTLINE_COLOURS[: 1 if is_mask else None])
    width = 1 if max(data.shape[-2:]) < 1200 else 2  # a line of one pixel breaks up when shrunk
    name = "mask" if is_mask else "objects"
    return [Sheet(name, data, {"colormap": colours, "opacity": 1, "contour": width}, "labels")]


def _positive_sheets(exhibit: Exhibit, table: Columns) -> list[Sheet]:
    """The objects for which the table's last true-or-false column holds, under its name."""
    labels, verdicts = exhibit.above[-1].data, verdicts_in(table)
    if verdicts is None or labels.size > _MOST_EDITED_PIXELS:
        return []
    planes = [column[verdicts] for name, column in table.items() if name.startswith("plane")]
    if "channel" in table:
        planes.insert(0, np.array([exhibit.channels.index(c) for c in table["channel"][verdicts]]))
    rows = np.column_stack([*planes, table["label"][verdicts]]).astype(int)
    positive = np.zeros(labels.shape, np.uint8)
    for plane in set(map(tuple, rows[:, :-1])):  # each has its own numbers
        positive[plane] = np.isin(labels[plane], rows[(rows[:, :-1] == plane).all(axis=1), -1])
    name = next(name for name, column in table.items() if column is verdicts)
    options = {"colormap": styles.label_colours(styles.VERDICT_COLOURS[1]), "opacity": 0.7}
    return [Sheet(name, positive, options, "labels")]


def read_counted(folder: ResultsFolder, item: PageReport, exhibit: Exhibit) -> None:
    """Fill in `counted`, which each correction of the objects changes."""
    try:
        sheets = _positive_sheets(exhibit, folder.objects_table(item))
        for name, objects in folder.further_objects(item).items():
            sheets.append(_object_sheets(objects, is_ink=False)[0]._replace(name=name))
    except (OSError, ValueError, MemoryError) as error:
        sheets, exhibit.problems = [], (*exhibit.problems, str(error))
    if sheets or exhibit.counted:
        exhibit.counted = sheets


def read_exhibit(folder: ResultsFolder, item: PageReport) -> Exhibit:
    """Whichever of the input and the result can be read."""
    image = scan = result = recipe = None
    problems = []
    with suppress(ValueError):  # the first releases kept no recipe, and had no step that moves
        recipe = folder.recipe(item)
    try:
        image = scan = folder.image(item)
        image = as_its_result_lies(recipe, image) if recipe else image
    except (OSError, ValueError, MemoryError) as error:
        problems.append(str(error))
    try:
        result = folder.result(item)
    except (OSError, ValueError, MemoryError) as error:
        problems.append(str(error))
    exhibit = Exhibit([], [], problems=tuple(problems), scan=scan)
    if image is not None:
        exhibit.below = _image_sheets(_under(image, result) if result else image, "input")
    if result is not None and result.description.content in ("mask", "labels"):
        exhibit.above = _object_sheets(result, folder.is_ink(item))
        exhibit.is_mask = result.description.content == "mask"
        leading = [axis for axis in result.description.axes[:-2] if axis.kind != "channel"]
        exhibit.has_z = bool(leading) and leading[-1].name in ("Z", "")
        exhibit.channel_axis = result.description.index("C")
        exhibit.channels = tuple(map(str, channels.channels_of(result)))
        if recipe:
            read_counted(folder, item, exhibit)
    elif result is not None:
        exhibit.above = _image_sheets(result, "result")
    return exhibit


def _form(sheet: Sheet) -> tuple[object, ...]:
    """What a layer cannot change, or what makes its contrast useless."""
    depth = sheet.data.dtype if sheet.kind == "image" else None
    return sheet.name, sheet.data.ndim, sheet.options.get("rgb"), depth


class ExhibitLayers:
    """Adding a layer takes napari longer than a step to the next item may, so they are reused."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._view = viewer, BorrowedView(viewer)
        viewer.canvas.grid.enabled = False
        self._layers: dict[tuple[object, ...], Layer] = {}
        self._shown: list[Layer] = []
        self._above: list[Layer] = []
        #: The zoom and centre at which a whole image was last fitted into the canvas.
        self._fitted: tuple[object, ...] | None = None
        #: The contrast of layers that had to make way for others, for when their like comes back.
        self._contrasts: dict[tuple[object, ...], dict[str, Any]] = {}
        #: The frame around an object that was picked in a plot, if one was.
        self._frames: list[Layer] = []
        #: The contrast that each image's layer was given, to tell whether the user has changed it.
        self._given: dict[tuple[object, ...], list[float]] = {}
        self._planes: tuple[int, ...] = ()
        self.shows_result = True
        #: As the exhibit had it when it was last shown.
        self.counted: list[Sheet] = []

    @property
    def objects(self) -> Labels | None:
        top = self._above[-1] if self._above else None
        return top if isinstance(top, Labels) and top in self._viewer.layers else None

    def _created(self, sheet: Sheet) -> Layer:
        options = {"name": sheet.name, "metadata": {KEY: {"temporary": True}}, **sheet.options}
        options |= self._contrasts.get(_form(sheet), {})
        ndim = sheet.data.ndim - bool(options.get("rgb"))
        if self._viewer.layers:
            # Hidden layers still set the sliders' steps, and napari warns of mixed units.
            extent = self._viewer.layers.extent
            options["units"] = (*["pixel"] * ndim, *(extent.units or ()))[-ndim:]
            options["scale"] = (*[1] * ndim, *extent.step[:-2], 1, 1)[-ndim:]
        contour = options.pop("contour", 0)
        layer = Layer.create(sheet.data, options, sheet.kind)
        if contour:
            layer.contour = contour
        return layer

    def _widen_contrast(self, layer: Layer, sheet: Sheet) -> None:
        """Unless the user has set it. The first image is often a doubted one, dim or empty."""
        own, wanted = list(layer.contrast_limits), sheet.options["contrast_limits"]
        if self._given.setdefault(_form(sheet), own) == own:
            layer.contrast_limits = min(own[0], wanted[0]), max(own[1], wanted[1])
            self._given[_form(sheet)] = list(layer.contrast_limits)

    def show(self, exhibit: Exhibit) -> None:
        layer_list.remove(self._viewer, self._frames)
        self.counted = exhibit.counted
        viewer, sheets = self._viewer, [*exhibit.below, *self.counted, *exhibit.above]
        forms = [_form(sheet) for sheet in sheets]
        view = viewer.scene.camera.zoom, viewer.scene.camera.center
        self._layers = {form: one for form, one in self._layers.items() if one in viewer.layers}
        # A failed item keeps the layers waiting; one of another kind makes them useless.
        if any(form not in self._layers for form in forms):
            spare = {form: self._layers.pop(form) for form in set(self._layers) - set(forms)}
            for form, layer in spare.items():
                if not isinstance(layer, Labels):
                    self._contrasts[form] = {
                        n: getattr(layer, n) for n in ("contrast_limits", "gamma")
                    }
            layer_list.remove(viewer, spare.values())
        shown = []
        for form, sheet in zip(forms, sheets):
            if form not in self._layers:
                self._layers[form] = viewer.add_layer(self._created(sheet))
            elif self._layers[form].data is not sheet.data:
                self._layers[form].data = sheet.data
            shown.append(self._layers[form])
            if sheet.kind == "image":
                self._widen_contrast(shown[-1], sheet)
            elif sheet is not sheets[-1]:
                shown[-1].editable = False
        for layer in self._layers.values():
            if (layer in shown) != (layer in self._shown):
                layer.visible = layer in shown
        self._shown, self._above = shown, shown[len(exhibit.below) :]
        self.show_result(self.shows_result)
        if shown:
            self._arrange(shown, view)

    def _arrange(self, shown: list[Layer], view: tuple[float, tuple[float, ...]]) -> None:
        """A view that the user has zoomed or moved stays, as long as it shows some of the image."""
        viewer, top = self._viewer, shown[-1]
        places = [viewer.layers.index(layer) for layer in shown]
        if places != sorted(places):
            viewer.layers.move_multiple(places, len(viewer.layers))
            viewer.layers.selection.active = top
        camera, shape = viewer.scene.camera, top.data.shape[: top.ndim]
        if shape[:-2] != self._planes:
            self._planes = shape[:-2]
            go_to_middle_plane(viewer, top)
        is_outside = any(centre > side for centre, side in zip(view[1][-2:], shape[-2:]))
        if self._fitted in (None, view) or is_outside:
            fit_view(viewer, top)
            self._fitted = camera.zoom, camera.center
        else:  # napari resets the view when the first layer comes
            camera.update({"zoom": view[0], "center": view[1]})

    def point_at(self, exhibit: Exhibit, place: Row) -> None:
        """Go to the plane that a table's row names, and frame its bounding box if it has one."""
        viewer, layer = self._viewer, self.objects
        layer_list.remove(viewer, self._frames)
        if layer is None:
            return
        planes = [value for name, value in place.items() if name.startswith("plane")]
        if place.get("channel") in exhibit.channels:
            planes.insert(0, exhibit.channels.index(place["channel"]))
        bounds = [place[name] for name in sorted(place) if name.startswith("bbox")]
        first, beyond = np.reshape(bounds or [0, 0, *layer.data.shape[-2:]], (2, -1))
        middle = np.array([*[0] * layer.ndim, *planes, *(first + beyond - 1) // 2])[-layer.ndim :]
        go_to_plane(viewer, layer, middle)
        if bounds:
            zoom = min(viewer.canvas.viewbox_size(viewer.layers)) / (5 * max(*(beyond - first), 12))
            options = {"edge_color": "white", "face_color": "transparent", "edge_width": 2 / zoom}
            options |= {"shape_type": "rectangle"}
            box = Sheet(
                "picked", np.array([first[-2:] - 2.5, beyond[-2:] + 1.5]), options, "shapes"
            )
            with layer_list.selection_kept(viewer):
                self._frames = [viewer.add_layer(self._created(box))]
            viewer.scene.camera.update({"center": tuple(middle[-2:]), "zoom": float(zoom)})

    def show_result(self, shown: bool) -> None:
        self.shows_result = shown
        for layer in self._above:
            if layer.visible != shown:
                layer.visible = shown

    def clear(self) -> None:
        self._view.give_back([*self._layers.values(), *self._frames])
