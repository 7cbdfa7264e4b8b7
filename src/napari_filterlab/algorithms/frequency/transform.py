"""Going to the frequency domain and back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core import dtypes, threads
from ...core.dtypes import Array
from ...core.field import Field
from .transfer import Notch, Transfer

_BAND_PIXELS = 1 << 16


def filled(plane: Array) -> Array:
    """The plane with NaN and infinity replaced by the mean of the rest."""
    if np.isfinite(plane).all():
        return plane
    finite = np.isfinite(plane)
    return np.where(finite, plane, plane[finite].mean(dtype=float).item() if finite.any() else 0)


def _in_bands(work: Callable[[slice], None], count: int, length: int) -> None:
    """Share out `count` lines of that length, in bands that fit in the cache."""
    step = max(1, _BAND_PIXELS // length)
    threads.for_each(work, [slice(first, first + step) for first in range(0, count, step)])


def filtered(plane: Array, transfer: Transfer, pad: bool, out: Array | None = None) -> Array:
    """A finite plane times `transfer`, taken as reflected at its borders or else as periodic."""
    from scipy import fft

    out = np.empty_like(plane) if out is None else out
    radial = not isinstance(transfer, Notch)
    # The cosine transform is the Fourier transform of the reflected plane, at a quarter of the
    # size. It serves any H that is symmetric about both axes.
    cosine = pad and radial
    if pad and not cosine:
        plane = np.pad(plane, [(0, n) for n in plane.shape], "symmetric")
    height, width = plane.shape
    if cosine:
        rows, columns = np.arange(height) / (2 * height), np.arange(width) / (2 * width)
        spectrum = np.empty_like(plane)
    else:
        rows, columns = fft.fftfreq(height), fft.rfftfreq(width)
        spectrum = np.empty((height, columns.size), np.result_type(plane, np.complex64))
    distinct = height // 2 + 1 if radial and not cosine else height  # the other rows mirror these

    def along_rows(band: slice) -> None:
        spectrum[band] = (fft.dct if cosine else fft.rfft)(plane[band])

    def along_columns(band: slice) -> None:
        lines = (fft.dct if cosine else fft.fft)(spectrum[:, band].T.copy(), overwrite_x=True)
        gain = transfer(rows[None, :distinct], columns[band, None]).astype(plane.dtype)
        lines[:, :distinct] *= gain
        lines[:, distinct:] *= gain[:, height - distinct : 0 : -1]
        spectrum[:, band] = (fft.idct if cosine else fft.ifft)(lines, overwrite_x=True).T

    def back_along_rows(band: slice) -> None:
        lines = (fft.idct if cosine else fft.irfft)(spectrum[: len(out)][band], n=width)
        dtypes.store(lines[:, : out.shape[1]], out[band])

    _in_bands(along_rows, height, width)
    _in_bands(along_columns, columns.size, height)
    _in_bands(back_along_rows, len(out), width)
    return out


def centred_magnitude(plane: Array) -> Array:
    from scipy import fft

    return fft.fftshift(np.abs(fft.fft2(filled(plane), workers=threads.available())))


def centred_frequencies(shape: Sequence[int]) -> tuple[Array, Array]:
    """The row and column frequencies of a centred spectrum, as a column and a row vector."""
    rows, columns = ((np.arange(n) - n // 2) / n for n in shape)
    return rows[:, None], columns[None]


def over_planes(
    image: Field, function: Callable[..., None], *arguments: object, **options: Any
) -> Field:
    """Map a function that takes and gives whole planes of floats."""
    options.setdefault("out", dtypes.signed(image.dtype))
    options.setdefault("nan", "pass")
    reads = dtypes.lossless_float(image.dtype)
    return image.map(function, *arguments, window="plane", reads=reads, **options)
