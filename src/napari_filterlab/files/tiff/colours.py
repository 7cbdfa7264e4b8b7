"""A TIFF page's samples as the grey or RGB(A) picture that they stand for."""

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from ...core.dtypes import AnyArray, Array
from ..shared import appearance

_JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)


def _looked_up(indices: Array, palette: Array) -> Array:
    return palette[indices.astype(np.intp)]


def _from_palette(indices: AnyArray, page: TiffPage) -> AnyArray:
    """With a last axis of colours, or of a single grey if the palette has only greys."""
    palette = page.colormap.T
    palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
    if (palette == palette[:, :1]).all():
        palette = palette[:, :1]
    if isinstance(indices, np.ndarray):
        return _looked_up(indices, palette)
    chunks = (*indices.chunks, palette.shape[1])
    return indices.map_blocks(_looked_up, palette, new_axis=indices.ndim, chunks=chunks, dtype="u1")


def _from_cmyk(inks: AnyArray, white: int) -> AnyArray:
    light = 1 - inks[..., :4] / white
    rgb = light[..., :3] * light[..., 3:] * white
    return (rgb if inks.dtype.kind == "f" else np.rint(rgb)).astype(inks.dtype)


def has_palette(page: TiffPage) -> bool:
    """Beyond 8 bits, and in ImageJ's and instruments' files, it is only a way to view values."""
    measured = page.is_imagej or page.is_lsm or page.is_stk or page.is_fluoview
    measured = measured or page.parent.is_metaseries or page.dtype.itemsize > 1
    return page.photometric == PHOTOMETRIC.PALETTE and not measured


def as_seen(data: AnyArray, page: TiffPage) -> tuple[AnyArray, bool, list[str]]:
    """The pixels, whether they are colour, and notes. Several samples come along the last axis."""
    kind, samples = page.photometric, page.samplesperpixel

    def beyond(kept: int) -> list[str]:
        if samples <= kept:
            return []
        return [f"It has {samples} bands; those after band {kept} are left out."]

    if data.dtype == bool and page.is_shaped:  # tifffile tags a saved mask as white-is-zero
        return data, False, []
    if page.is_lsm:  # whose channels are tagged as RGB
        return data, False, []
    if has_palette(page):
        seen = _from_palette(data[..., 0] if samples > 1 else data, page)
        colour = seen.shape[-1] > 1
        return seen if colour else seen[..., 0], colour, beyond(1)
    white = 1 if data.dtype.kind == "f" else (1 << int(np.max(page.bitspersample))) - 1
    if data.dtype == np.uint8 and isinstance(page.bitspersample, int):
        data, white = appearance.reaching_white(data, white), 255
    if kind == PHOTOMETRIC.SEPARATED and samples > 1:
        return _from_cmyk(data, white), True, beyond(4)
    if kind == PHOTOMETRIC.RGB or (kind == PHOTOMETRIC.YCBCR and page.compression in _JPEGS):
        return data[..., :4], True, beyond(4) + appearance.transparency_notes(data[..., :4])
    if kind > PHOTOMETRIC.PALETTE and samples > 1:
        raise ValueError(f"its colour space, {getattr(kind, 'name', kind)}, is not supported")
    inverted = kind == PHOTOMETRIC.MINISWHITE and not page.is_imagej and data.dtype.kind in "bu"
    if samples == 2 and any(page.extrasamples):
        if inverted:
            data = np.stack([_inverted(data[..., 0], white), data[..., 1]], axis=-1)
        data, notes = appearance.without_alpha(data)
        return data, False, notes
    return _inverted(data, white) if inverted else data, False, []


def _inverted(data: AnyArray, white: int) -> AnyArray:
    return ~data if data.dtype == bool else white - data
