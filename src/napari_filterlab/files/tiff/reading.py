"""Finding the pictures in a TIFF, and decoding each with its description."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from tifffile import TiffFile, TiffPage, TiffPageSeries

from ...images.description import Axis, Description
from ...images.picture import Picture
from ..shared import appearance, on_disk, record
from ..shared.on_disk import FileStamp
from ..shared.pages import FileContents, noted, stacked
from . import colours, imagej, instruments, integrity, ome, pixels, resolution
from .ome import OmeImage
from .pixels import PagePlace, SeriesPlace

Place = PagePlace | SeriesPlace

#: For a kind of series, tifffile's letters for the positions of the stage.
_POSITIONS = {"mmstack": "R", "ndtiff": "R", "lsm": "PM"}
#: What scanners store beside a slide.
_SLIDE_EXTRAS = ("thumbnail", "label", "macro", "map", "overview")


def is_ome(path: Path) -> bool:
    with integrity.opened(path) as file:
        return bool(file.is_ome)


def files_of(path: Path) -> tuple[Path, ...]:
    """All files that reading this one draws on: itself, or those of a multi-file OME-TIFF.

    Each of them gives the same answer, and reading any gives the whole. A file that is no TIFF
    stands alone, and so does one that cannot be read, since reading it will say why.
    """
    others: set[str] = set()
    with suppress(Exception), integrity.opened(path) as file:
        if file.is_mmstack and file.series[0].kind == "mmstack":  # it goes by the names
            pages = (page for page in file.series[0].pages if page is not None)
            others = {page.parent.filename for page in pages if page.parent is not file}
        else:
            others = ome.other_files(file.ome_metadata or "", path.name)
    return tuple(sorted([path, *filter(Path.is_file, (path.parent / name for name in others))]))


def _ome_images(file: TiffFile) -> list[OmeImage]:
    """One for each series."""
    images = OmeImage.all_in(file.ome_metadata)
    if len(images) == len(file.series):
        return images
    return [image for image in images if image.is_at_hand(Path(file.filehandle.dirname))]


def _stated(
    series: TiffPageSeries, place: Place, channels: int
) -> tuple[dict[str, Axis], tuple[str, ...], record.Record]:
    """The axes by their letters, the channels' names and our own record, as the file has them."""
    file, page = series.parent, series.keyframe
    if series.kind == "ome":
        image = _ome_images(file)[place.index]
        return resolution.read(page) | image.axes(), image.channel_names(), image.own_record()
    own, names = record.in_text(page.description), tuple[str, ...]()
    if page.is_imagej:
        given = file.imagej_metadata if page.index == 0 else imagej.parsed(page.description)
        axes, names = imagej.read_axes(given, page), imagej.read_channel_names(given, channels)
    else:
        axes = resolution.read(page)
    if series.kind == "shaped" and page.description.startswith("{"):
        own = json.loads(page.description).get(record.KEY, {})
    if instrument := instruments.record_in(file):
        return axes | dict(instrument.axes), tuple(instrument.channel_names) or names, own
    return axes, names, own


def steps_between_files(path: Path) -> dict[str, Axis]:
    """Z and T, of which a file may know the step though it holds a single plane."""
    with integrity.opened(path) as file:
        stated, _, _ = _stated(file.series[0], SeriesPlace(0), 1)
        if file.is_imagej and not file.is_ome and "spacing" not in file.imagej_metadata:
            stated.pop("Z", None)  # which only in a stack means a step of 1
    return {name: axis for name, axis in stated.items() if name in "ZT"}


def _level(series: TiffPageSeries, place: Place, stamp: FileStamp, lazy: bool | None) -> Picture:
    """The pixels as they are seen, with only the names of their axes."""
    page, letters, notes = series.keyframe, series.axes, integrity.check_series(series)
    data = pixels.read(series, place, stamp, lazy)
    if page.samplesperpixel > 1:
        last = data.ndim - (1 if page.planarconfig == 1 else 3)
        at = letters.index("S") if "S" in letters else last
        data, letters = np.moveaxis(data, at, -1), letters[:at] + letters[at + 1 :]
    indices = data[..., 0] if page.samplesperpixel > 1 else data
    data, colour, remarks = colours.as_seen(data, page)
    if data.ndim - colour > len(letters):  # samples that are not colour are planes
        data = np.moveaxis(data, -1, -3)
        letters = letters[:-2] + ("Q" if "C" in letters else "C") + letters[-2:]
    axes = tuple(Axis(letter if letter in "TZCYX" else "") for letter in letters)
    picture = Picture.of(data, Description(axes, colour), (*notes, *remarks))
    if colour and colours.has_palette(page):
        return replace(picture, palette_indices=indices)
    return picture


def _picture(file: TiffFile, place: Place, stamp: FileStamp, lazy: bool | None) -> Picture:
    series = place.find(file)
    picture = _level(series, place, stamp, lazy)
    at = picture.description.index("C")
    channels = 1 if at is None else picture.shape[at]
    stated, names, own = _stated(series, place, channels)
    axes = tuple(stated.get(axis.name, axis) for axis in picture.description.axes)
    # The label of a lone ImageJ plane is its title, and no channel's name.
    names_a_lone_channel = series.kind in ("ome", "mmstack", "lsm") and not picture.colour
    of_channels = at is not None or names_a_lone_channel
    names = names if of_channels and len(names) == channels and any(names) else ()
    picture = picture.described(Description(axes, picture.colour, names))
    if "scale" in own:  # as version 0.1 wrote it
        picture = replace(picture, scale=tuple(own["scale"]), unit=own["unit"])
    orientation = series.keyframe.tags.valueof("Orientation", 1)
    picture = record.restored(appearance.upright(picture, orientation), own)
    if not series.is_pyramidal:
        return picture
    places = [SeriesPlace(place.index, level) for level in range(1, len(series.levels))]
    levels = (appearance.upright(_level(p.find(file), p, stamp, True), orientation) for p in places)
    coarser = (level.data for level in levels if level.data.ndim == picture.data.ndim)
    return replace(picture, coarser=tuple(coarser))


@dataclass(frozen=True)
class _Reader:
    """Opens the file anew for each request."""

    stamp: FileStamp
    lazy: bool | None
    notes: tuple[str, ...]

    def _pictures(self, places: Sequence[Place], lazy: bool | None) -> list[Picture]:
        with on_disk.unchanged([self.stamp]), integrity.opened(self.stamp.path) as file:
            return [noted(_picture(file, p, self.stamp, lazy), *self.notes) for p in places]

    def one(self, place: Place) -> Picture:
        return self._pictures([place], self.lazy)[0]

    def outlines(self, places: Sequence[Place]) -> list[Picture]:
        return self._pictures(places, True)

    def position(self, place: Place, indices: Mapping[int, int]) -> Picture:
        """The part of a series that has these indices along these axes."""
        picture = self._pictures([place], True)[0]
        for axis in sorted(indices, reverse=True):
            picture = picture.at(axis, indices[axis])
        if on_disk.stays_on_disk(picture.data.nbytes, self.lazy):
            return picture
        return picture.rearranged(np.asarray, picture.description)

    def stack(self, places: Sequence[Place], size: int, axis: Axis) -> Picture:
        first, *rest = pictures = self._pictures(places, on_disk.stays_on_disk(size, self.lazy))
        notes = [note for picture in pictures for note in picture.notes]
        if any(picture.description.axes != first.description.axes for picture in rest):
            notes.append("Its pages differ in resolution; the stack has that of the first.")
        return noted(stacked(pictures, axis), *notes)


def _look(page: TiffPage) -> tuple[object, ...]:
    """What pages must have in common to be stacked, however each of them is stored."""
    size = (page.imagelength, page.imagewidth)
    turned = page.tags.valueof("Orientation", 1) > 4
    samples = (page.samplesperpixel,) if page.samplesperpixel > 1 else ()
    pixel, colour, _ = colours.as_seen(np.zeros((1, 1, *samples), page.dtype), page)
    own = record.in_text(page.description)
    dtype = own["dtype"] if own.get("stored as") == pixel.dtype.name else pixel.dtype.name
    return size[::-1] if turned else size, page.imagedepth, pixel.shape, dtype, colour


def _left_out(count: int) -> tuple[str, ...]:
    note = f"It also holds {count} thumbnails, labels or masks, which are left out."
    return (note,) if count else ()


def _of_pages(pages: list[TiffPage], reader: _Reader) -> FileContents:
    for page in pages:
        integrity.check_page(page)
    places = [PagePlace(page.index, page.offset) for page in pages]
    parts = [partial(reader.one, place) for place in places]
    if len(set(map(_look, pages))) > 1:
        return FileContents(parts, outlines=partial(reader.outlines, places))
    declared = any(page.subfiletype & 2 or "PageNumber" in page.tags for page in pages)
    document = declared or pages[0].dtype.itemsize == 1
    size = sum(page.nbytes for page in pages)
    axis = Axis("P" if document else "")
    if instrument := instruments.record_in(pages[0].parent):
        depth = instrument.axes.get("Z", Axis())
        document, axis = False, depth if depth.step else Axis()
    outlines = partial(reader.outlines, places) if document else None
    stack = partial(reader.stack, places, size, axis)
    return FileContents(parts, stack, planes=not document, outlines=outlines)


def _of_positions(series: TiffPageSeries, reader: _Reader) -> FileContents:
    """The stage's positions are one axis or two of the series, but pictures of their own."""
    axes = [i for i, letter in enumerate(series.axes) if letter in _POSITIONS[series.kind]]
    parts = [
        partial(reader.position, SeriesPlace(0), dict(zip(axes, indices)))
        for indices in np.ndindex(*(series.shape[axis] for axis in axes))
    ]
    instrument = instruments.record_in(series.parent)
    names = instrument.position_names if instrument else ()
    return FileContents(parts, names=names if len(names) == len(parts) else ())


def _of_series(file: TiffFile, reader: _Reader) -> FileContents:
    full = [i for i, series in enumerate(file.series) if not _is_extra_series(series)] or [0]
    if not file.is_lsm:  # which always has thumbnails
        reader = replace(reader, notes=reader.notes + _left_out(len(file.series) - len(full)))
    if set(file.series[0].axes) & set(_POSITIONS.get(file.series[0].kind, "")):
        return _of_positions(file.series[0], reader)
    names = []
    if file.series[0].kind == "ome" and (listed := len(OmeImage.all_in(file.ome_metadata))) > 1:
        images = _ome_images(file)
        names = [images[i].name for i in full]
        if len(images) < listed:
            note = f"Of its {listed} series, {listed - len(images)} lie in files that are missing."
            reader = replace(reader, notes=(*reader.notes, note))
    places, all_series = [SeriesPlace(i) for i in full], [file.series[i] for i in full]
    parts = [partial(reader.one, place) for place in places]
    # Planes that were appended one by one are a stack, though each is a series of its own.
    if len(full) > 1 == len({(s.shape, s.dtype) for s in all_series}) and not file.is_ome:
        size = sum(series.nbytes for series in all_series)
        return FileContents(parts, partial(reader.stack, places, size, Axis()), planes=True)
    return FileContents(parts, names=names)


def _is_extra(page: TiffPage) -> bool:
    first = page.parent.pages.first
    return bool(page.is_reduced or page.is_mask or (first.is_svs and page.shape != first.shape))


def _is_extra_series(series: TiffPageSeries) -> bool:
    """In OME-TIFF anyone may choose a name, so there it must also be a photo beside a slide."""
    named = series.name.lower().removesuffix(" image") in _SLIDE_EXTRAS
    if series.kind == "ome":
        named = named and "S" in series.axes and series.size < series.parent.series[0].size
    return _is_extra(series.keyframe) or (named and series.kind != "shaped")


def _is_plain(file: TiffFile) -> bool:
    """Whether nothing but its pages says what it holds."""
    if given := file.imagej_metadata:
        # Single planes that were joined into one file have each kept their description.
        one = all(given.get(key, 1) == 1 for key in ("images", "channels", "slices", "frames"))
        if one and len(file.pages) > 1 and not file.is_ome:
            return True
    try:
        plain = not file.series or file.series[0].kind in ("generic", "uniform")
    except RuntimeError:  # from a few pages, tifffile has wrongly guessed that all are alike
        plain = True
    if plain and given:
        raise integrity.damage("it holds fewer planes than its ImageJ description says")
    return plain


def contents(path: Path, lazy: bool | None) -> FileContents:
    reader = _Reader(FileStamp.of(path), lazy, ())
    with integrity.opened(path) as file:
        offsets = integrity.page_offsets(file)
        if not _is_plain(file):
            return _of_series(file, reader)
        if file.is_ome:
            reader = replace(reader, notes=("Its OME-XML does not describe it, and is left out.",))
        pages = [PagePlace(i, offset).find(file).keyframe for i, offset in enumerate(offsets)]
        full = [page for page in pages if not _is_extra(page)] or pages
        tiled = all(page.is_tiled for page in pages) and len({p.shape for p in pages}) == len(pages)
        if len(full) == 1 or (tiled and file.series[0].is_pyramidal):
            return _of_series(file, reader)
        notes = reader.notes + _left_out(len(pages) - len(full))
        return _of_pages(full, replace(reader, notes=notes))
