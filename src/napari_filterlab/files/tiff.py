"""TIFF: plain, ImageJ, OME and BigTIFF."""

import logging
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.dtypes import Array
from ..images.picture import Picture
from .on_disk import LARGE_BYTES, lazily, refuse_more_than_five_axes, upright, usual_axes

_OWN_KEY = "filterlab"
_TILE = 256
_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR, _JPEG = 0, 2, 3, 5, 6, 7


@contextmanager
def _damage_raised() -> Iterator[None]:
    """tifffile logs damage and carries on with fewer planes; here that is an error."""
    thread, complaints = threading.get_ident(), []

    def collect(record: logging.LogRecord) -> bool:
        serious = record.levelno >= logging.ERROR or "missing" in record.getMessage().lower()
        if record.thread == thread and serious and "TiffTag" not in record.getMessage():
            complaints.append(re.sub(r"<[^>]*> ", "", record.getMessage()))
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if complaints:
        raise ValueError(f"it is truncated or damaged ({complaints[0]})")


@lru_cache(maxsize=4)
def _chunked(path: Path, _changed: int) -> Any:
    import tifffile
    import zarr

    return zarr.open_array(tifffile.imread(path, aszarr=True, series=0, level=0), mode="r")


def _open_chunked(path: Path) -> Any:
    return _chunked(path, path.stat().st_mtime_ns)


def _open_mapped(path: Path) -> Any:
    import tifffile

    return tifffile.memmap(path, series=0, mode="r")


def _check_length(series: Any, length: int) -> None:
    if series.dataoffset is not None:
        ends = [series.dataoffset + series.nbytes]
    else:
        own = (page for page in series.pages if page is not None and page.parent is series.parent)
        ends = [a + n for page in own for a, n in zip(page.dataoffsets, page.databytecounts)]
    if max(ends, default=0) > length:
        raise ValueError(f"it is truncated: {length:,} bytes, where {max(ends):,} are needed")


def _steps(file: Any, page: Any) -> tuple[dict[str, float], str]:
    """The size of a step along the axes for which the file gives one, and their unit."""
    steps = {axis: 1 / n for axis, n in zip("XY", page.resolution) if n > 0}
    unit = _UNITS.get(page.resolutionunit, "") if "XResolution" in page.tags else ""
    if file.is_ome:
        from xml.etree import ElementTree

        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        given = {} if pixels is None else pixels.attrib
        keys = {axis: f"PhysicalSize{axis}" for axis in "XYZ"} | {"T": "TimeIncrement"}
        steps |= {axis: float(given[key]) for axis, key in keys.items() if key in given}
        unit = given.get("PhysicalSizeXUnit", "um") if "PhysicalSizeX" in given else unit
    elif given := file.imagej_metadata:
        keys = {"Z": "spacing", "T": "finterval"}
        steps |= {axis: abs(given[key]) or 1 for axis, key in keys.items() if key in given}
        unit = str(given.get("unit", ""))
    return steps, "um" if unit in ("micron", "\u00b5m", "\\u00B5m", "\u03bcm") else unit


def _from_palette(indices: Array, palette: Array) -> Array:
    return palette[indices.astype(np.intp)]


def _as_seen(data: Any, page: Any, has_samples: bool, file: Any) -> tuple[Any, bool]:
    """The samples as grey or as RGB(A), and which of the two."""
    kind, imagej = page.photometric, file.is_imagej
    if data.dtype == bool and file.is_shaped:  # tifffile tags a saved mask as white-is-zero
        return data, False
    if kind == _PALETTE and not imagej:  # ImageJ's palette is only a way to view measurements
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        indices = data[..., 0] if has_samples else data
        if isinstance(indices, np.ndarray):
            return _from_palette(indices, palette), True
        chunks = (*indices.chunks, 3)
        return indices.map_blocks(
            _from_palette, palette, new_axis=indices.ndim, chunks=chunks, dtype="u1"
        ), True
    white = (1 << page.bitspersample) - 1 if data.dtype.kind != "f" else 1
    if kind == _CMYK and has_samples:
        light = 1 - data[..., :4] / white
        rgb = light[..., :3] * light[..., 3:] * white
        return (rgb if data.dtype.kind == "f" else np.rint(rgb)).astype(data.dtype), True
    if kind == _RGB or (kind == _YCBCR and page.compression == _JPEG):
        return data[..., :4], True
    if kind > _PALETTE and has_samples:
        raise ValueError(f"its colour space, {getattr(kind, 'name', kind)}, is not supported")
    if has_samples and data.shape[-1] == 2 and any(page.extrasamples):
        data = data[..., 0]
    if kind == _MIN_IS_WHITE and not imagej and data.dtype.kind in "bu":
        data = ~data if data.dtype == bool else white - data
    return data, False


def read(path: Path, lazy: bool | None) -> Picture:
    import tifffile

    with _damage_raised(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("it is truncated, or holds no image")
        series, page = file.series[0], file.series[0].keyframe
        # Planes that were appended one by one are a stack, though each is a series of its own.
        alike = len({(s.shape, s.dtype) for s in file.series}) == 1 and not file.is_ome
        parts = file.series if alike else [series]
        for part in parts:
            _check_length(part, file.filehandle.size)
        notes = [f"It holds {len(file.series)} images; only the first is read."] * (
            len(parts) < len(file.series)
        )
        axes, samples = series.axes, page.samplesperpixel > 1
        if len(parts) > 1:
            data, axes = np.stack([part.asarray() for part in parts]), f"I{axes}"
        elif series.nbytes > LARGE_BYTES if lazy is None else lazy:
            opener = _open_chunked if series.dataoffset is None or page.is_tiled else _open_mapped
            data = lazily(path, opener, samples and page.planarconfig == 1)
        else:
            data = series.asarray()
        if samples:
            at = (
                axes.index("S") if "S" in axes else data.ndim - (1 if page.planarconfig == 1 else 3)
            )
            data, axes = np.moveaxis(data, at, -1), axes[:at] + axes[at + 1 :]
        data, colour = _as_seen(data, page, samples, file)
        if data.ndim - colour > len(axes):  # samples that are not colour are planes
            data, axes = np.moveaxis(data, -1, -3), f"{axes[:-2]}C{axes[-2:]}"
        steps, unit = _steps(file, page)
        own = (file.shaped_metadata or [{}])[0].get(_OWN_KEY, {})
        scale = ([steps.get(axis, 1) for axis in axes] + own.get("scale", []))[-len(axes) :]
        orientation = page.tags.valueof("Orientation", 1)
    if orientation > 4:
        scale[-2:] = scale[:-3:-1]
    named = axes if set(axes) <= set("TZCYX") else ""
    data = upright(data, orientation, colour)
    return Picture(
        data, -1 if colour else None, tuple(scale), named, own.get("unit", unit), tuple(notes)
    )


def document(path: Path) -> list[Picture]:
    """The pages, if this is a document of several."""
    import tifffile

    if path.suffix.lower() not in (".tif", ".tiff"):
        return []
    with _damage_raised(), tifffile.TiffFile(path) as file:
        if file.is_imagej or file.is_ome or file.is_shaped or len(file.pages) < 2:
            return []
        if len({p.shape for p in file.pages}) == 1 and file.pages[0].bitspersample > 8:
            return []
        return [
            Picture.plain(*_as_seen(p.asarray(), p, p.samplesperpixel > 1, file))
            for p in file.pages
        ]


def write_document(path: Path, pictures: Iterable[Picture]) -> None:
    import tifffile

    with tifffile.TiffWriter(path) as file:
        for picture in pictures:
            kind = "rgb" if picture.colour else "minisblack"
            file.write(np.asarray(picture.data), photometric=kind, metadata=None)


def _tiles(picture: Picture) -> Iterator[Array]:
    """A lazy image's tiles, computed a band at a time."""
    height, width = picture.shape[-2:]
    band = -(-picture.data.chunksize[len(picture.shape) - 2] // _TILE) * _TILE
    for plane in np.ndindex(picture.shape[:-2]):
        for top in range(0, height, band):
            rows = np.asarray(picture.data[plane][top : top + band])
            for y in range(0, len(rows), _TILE):
                yield from (rows[y : y + _TILE, x : x + _TILE] for x in range(0, width, _TILE))


def write(path: Path, picture: Picture, ome: bool) -> None:
    import tifffile

    data, colour = picture.data, picture.channel_axis is not None
    axes = usual_axes(picture)
    steps = dict(zip(axes[::-1], picture.scale[::-1]))
    options: dict[str, Any] = {
        "photometric": "rgb" if colour else "minisblack",
        "resolution": (1 / steps["X"], 1 / steps["Y"]),
        "resolutionunit": {name: code for code, name in _UNITS.items()}.get(picture.unit, 1),
        "bigtiff": data.nbytes > 2**32 - 2**26,
        "metadata": {_OWN_KEY: {"scale": picture.scale, "unit": picture.unit}},
    }
    if options["resolutionunit"] > 3:  # few programs know units beyond inch and centimetre
        options["resolutionunit"] = 1
    lazy = not isinstance(data, np.ndarray) and data.nbytes > LARGE_BYTES // 8
    in_order = re.fullmatch("T?Z?C?YX", picture.axes) and 1 not in picture.shape
    fits_imagej = data.dtype.name in (["uint8"] if colour else ["uint8", "uint16", "float32"])
    if ome:
        refuse_more_than_five_axes(picture)
        if data.dtype.name in ("int64", "uint64", "float16"):
            raise ValueError(f"OME-TIFF cannot hold {data.dtype.name} values; use .tif")
        sizes = {f"PhysicalSize{a}": steps[a] for a in "XYZ" if a in steps}
        units = {
            f"{key}Unit": picture.unit.replace("um", "\u00b5m") for key in sizes if picture.unit
        }
        time = {"TimeIncrement": steps["T"]} if "T" in steps else {}
        options["metadata"] = {"axes": axes + "S" * colour, **sizes, **units, **time}
    elif in_order and fits_imagej and len(axes) > 2 and not lazy and not options["bigtiff"]:
        given = {"spacing": steps.get("Z"), "finterval": steps.get("T"), "unit": picture.unit}
        options["metadata"] = {"axes": axes + "S" * colour} | {k: v for k, v in given.items() if v}
        options["imagej"] = True
    elif picture.axes:
        options["metadata"]["axes"] = axes + "S" * colour
    if data.dtype == bool and (colour or ome):
        picture = Picture(data * np.uint8(255), picture.channel_axis)
    if lazy:
        options |= {"shape": data.shape, "dtype": picture.data.dtype, "tile": (_TILE, _TILE)}
    tifffile.imwrite(
        path, _tiles(picture) if lazy else np.asarray(picture.data), ome=ome, **options
    )
