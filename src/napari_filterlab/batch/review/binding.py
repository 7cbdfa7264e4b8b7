"""Joining pages into one document, for scripts."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from ...core.run import Progress
from ...files import writing
from ...files.reading import read_pages
from ...images.picture import Picture
from .. import joining
from ..inventory import Inventory
from .results_folder import ResultsFolder, is_results_folder


def join_pages(
    path: str | os.PathLike[str],
    pages: str | os.PathLike[str] | Iterable[Any],
    *,
    masks: Literal["white", "ink"] | None = None,
    jpeg_quality: int | None = None,
    dpi: float | None = None,
) -> None:
    """Write pages into one PDF or TIFF, one at a time, each with its own size and DPI.

    Parameters
    ----------
    path
        Ends in .pdf or .tif. It is replaced only once all pages are written.
    pages
        A folder or a pattern, whose files are taken in natural order; or a list of files, arrays
        and what `read_image` returned. A batch's results folder gives its pages as that wrote
        them, with Review's corrections and without those left out, and warns of failed files.
    masks, jpeg_quality, dpi
        As in `write_image` and `read_image`. A results folder has its own.
    """
    path, notes = Path(path), list[str]()
    if isinstance(pages, str | os.PathLike) and is_results_folder(Path(pages)):
        if (masks, jpeg_quality, dpi) != (None, None, None):
            raise ValueError("A batch's results are joined with the options of that batch.")
        notes = ResultsFolder(pages).join(path, Progress())
    else:
        if isinstance(pages, str | os.PathLike):
            found = Inventory([os.fspath(pages)])
            pages, notes = [source.paths[0] for source in found.inputs], found.notes
        given = [Path(one) if isinstance(one, str | os.PathLike) else one for one in pages]
        joining.check(path, [one for one in given if isinstance(one, Path)])
        parts = [read_pages(one, dpi) if isinstance(one, Path) else [one] for one in given]
        if not parts:
            raise ValueError("There are no pages to join.")

        def pictures() -> Iterable[Picture]:
            for source, part in zip(given, parts):
                for page in part:
                    if isinstance(source, Path):
                        notes.extend(f"{source.name}: {note}" for note in page.notes)
                    yield page if isinstance(page, Picture) else writing.as_picture(page)

        options = {"masks": masks, "jpeg_quality": jpeg_quality}
        written = writing.write_document(path, pictures(), sum(map(len, parts)), **options)
        notes += [f"{path.name}: {note}" for note in written]
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=2)
