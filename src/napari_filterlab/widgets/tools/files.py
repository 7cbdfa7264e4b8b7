"""Open and Save, for the Filter Lab dock and the File menu."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from napari.utils.notifications import show_info, show_warning
from napari.viewer import Viewer
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ...core.run import Progress
from ...files import rois, samples
from ...files.reading import SUFFIXES
from ...files.sets.pattern import AXES
from ...files.sets.proposing import proposed_names
from ...files.writing import USUAL_JPEG_QUALITY, WRITERS, is_pdf
from ...layers import opening, saving, shapes
from ...layers.sources import Source
from ...recipes.lineage import FILE_KEY, unwrapped
from ...recipes.step import finds_ink
from ..common import dialogs, jobs

#: Starts a job: its title, its work, and what to do with the result.
Start = Callable[[str, Callable[[Progress], Any], Callable[[Any], object]], object]

#: Choosing one of these in a store's folder opens the store.
_ZARR_FILES = ("zarr.json", ".zattrs", ".zarray", ".zgroup")
_MOST_LOOKED_AT = 200
_LOSSY_PDF = "PDF with JPEG, lossy"
_FORMATS = {
    "TIFF": ".tif",
    "OME-TIFF": ".ome.tif",
    "PNG": ".png",
    "PDF": ".pdf",
    _LOSSY_PDF: ".pdf",
    "OME-Zarr": ".ome.zarr",
    "JPEG, lossy": ".jpg",
    "NumPy": ".npy",
    "Text table": ".csv",
}
_FOR_IMAGEJ = {"ImageJ regions": ".zip", "One ImageJ region": ".roi"}
_FOR_OCR = {f"{name}, black on white for OCR": _FORMATS[name] for name in ("TIFF", "PNG", "PDF")}


def open_paths(viewer: ViewerModel, paths: Sequence[Path], start: Start) -> None:
    """A file that cannot be read keeps none of the others from opening."""
    drawings = [path for path in paths if path.suffix.lower() in rois.SUFFIXES]
    paths = [path for path in paths if path not in drawings]

    def work(progress: Progress) -> tuple[list[opening.LayerData], list[str]]:
        layers, notes, failures = [], [], []
        progress.begin("Opening", len(paths))
        for path in paths:
            try:
                opened, own = opening.read_layers(path.parent if path.name in _ZARR_FILES else path)
                layers += opened
                notes += own
            except jobs.USER_ERRORS as error:
                failures.append(jobs.sentence(error))
            progress.advance()
        if failures and not layers:
            raise ValueError(" ".join(failures))
        return layers, notes + failures

    def done(found: tuple[list[opening.LayerData], list[str]]) -> None:
        layers, notes = found
        if layers:
            opening.add_opened(viewer, layers)
        for path in drawings:  # after the images, since they lie on one
            try:
                notes += shapes.open_rois(viewer, path)[1]
            except jobs.USER_ERRORS as error:
                notes.append(jobs.sentence(error))
        for note in notes:
            show_warning(note)

    start("Open", work, done)


def _last_folder(viewer: ViewerModel) -> str:
    """That of the topmost layer that came from a file of the user's."""
    files = (layer.metadata.get(FILE_KEY, {}).get("path") for layer in reversed(viewer.layers))
    folders = (Path(file).parent for file in files if file)
    return str(next((one for one in folders if one != samples.folder().resolve()), ""))


def ask_paths(viewer: ViewerModel, parent: QWidget) -> list[Path]:
    patterns = " ".join([*(f"*{suffix}" for suffix in (*SUFFIXES, *rois.SUFFIXES)), *_ZARR_FILES])
    chosen, _ = QFileDialog.getOpenFileNames(
        parent, "Open", _last_folder(viewer), f"Images ({patterns});;All (*)"
    )
    return list(map(Path, chosen))


def ask_open(viewer: ViewerModel, parent: QWidget, start: Start) -> None:
    if paths := ask_paths(viewer, parent):
        open_paths(viewer, paths, start)


def make_sets(paths: Sequence[Path]) -> bool:
    """Whether their names suggest that these files are channels, planes or frames of images."""
    if len({path.parent for path in paths}) > 1:
        return False
    pattern = proposed_names(paths[:_MOST_LOOKED_AT], paths[0].parent)
    return any(f"{{{axis}}}" in pattern for axis in AXES)


def _suggested(source: Source) -> str:
    """Beside the file that the chain started from, if Filter Lab opened that."""
    first = source.origin.chain()[0].layer()
    file = first.metadata.get(FILE_KEY, {}).get("path") if first else None
    plain = re.sub(r"\W+", "_", re.sub(r"\(.*\)", "", source.name)).strip("_")[:80]
    same = file and Path(file).name.startswith(f"{plain}.")
    return str(Path(file or ".").parent / (f"{plain}_copy.tif" if same else f"{plain}.tif"))


def _save_rois(layer: Layer, path: Path, start: Start) -> None:
    write = shapes.saving_rois(layer, path)
    start("Save", lambda _: write(), lambda _: show_info(f"Saved {path.name}."))


def ask_save(layer: Layer | None, parent: QWidget, start: Start) -> None:
    if isinstance(layer, Shapes):
        kinds = {f"{name} (*{ending})": ending for name, ending in _FOR_IMAGEJ.items()}
        chosen, picked = QFileDialog.getSaveFileName(
            parent, "Save shapes", "RoiSet", ";;".join(kinds)
        )
        if chosen:
            path = dialogs.with_ending(Path(chosen), rois.SUFFIXES, kinds.get(picked, ".zip"))
            _save_rois(layer, path, start)
        return
    source = saving.savable(layer)
    formats = _FORMATS | _FOR_IMAGEJ if source.labels else _FORMATS
    if source.content == "mask":
        formats = (
            _FOR_OCR | formats
            if finds_ink(one.step for one in source.origin.chain() if one.step)
            else formats | _FOR_OCR
        )
    if source.origin.chain()[0].file.lower().rpartition(" ")[0].endswith(".pdf"):
        formats = dict(sorted(formats.items(), key=lambda item: item[1] != ".pdf"))
    filters = {f"{name} (*{ending})": name for name, ending in formats.items()}
    chosen, picked = QFileDialog.getSaveFileName(
        parent, f"Save '{source.name}'", _suggested(source).removesuffix(".tif"), ";;".join(filters)
    )
    if not chosen:
        return
    kind = filters.get(picked, next(iter(formats)))
    path = dialogs.with_ending(Path(chosen), (*WRITERS, *rois.SUFFIXES), formats[kind])
    if path.suffix.lower() in rois.SUFFIXES:
        return _save_rois(layer, path, start)
    masks: saving.MaskStyle = "ink" if kind in _FOR_OCR else "white"
    quality = USUAL_JPEG_QUALITY if kind == _LOSSY_PDF and is_pdf(path.name) else None

    def done(notes: list[str]) -> None:
        show_info(f"Saved {path.name}.")
        for note in notes:
            show_warning(note)

    start(
        "Save", lambda progress: saving.write_source(source, path, masks, progress, quality), done
    )


def _from_the_menu(ask: Callable[[ViewerModel, QWidget, Start], None], viewer: Viewer) -> None:
    try:
        ask(
            unwrapped(viewer),
            QApplication.activeWindow(),
            lambda title, work, done: jobs.Job(work, done, title=title),
        )
    except jobs.USER_ERRORS as error:
        jobs.notify(error)


def open_files(viewer: Viewer) -> None:
    """The File menu's command; napari supplies the viewer by its annotation."""
    _from_the_menu(ask_open, viewer)


def save_file(viewer: Viewer) -> None:
    _from_the_menu(lambda own, *rest: ask_save(own.layers.selection.active, *rest), viewer)
