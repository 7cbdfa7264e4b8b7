"""Going to the frequency domain and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import dtypes, threads
from ...core.dtypes import Array
from ...core.field import Field
from .transfer import Notch, Transfer

_BAND_PIXELS = 1 << 15


def filled(plane: Array) -> Array:
    """The plane with NaN and infinity replaced by the mean of the rest."""
    finite = np.isfinite(plane)
    if finite.all():
        return plane
    return np.where(finite, plane, plane[finite].mean(dtype=float).item() if finite.any() else 0)


def _multiply(spectrum: Array, rows: Array, columns: Array, transfer: Transfer) -> None:
    step = max(1, _BAND_PIXELS // columns.size)

    def band(first: int) -> None:
        gain = transfer(rows[first : first + step, None], columns[None])
        spectrum[first : first + step] *= gain.astype(spectrum.real.dtype)

    threads.for_each(band, range(0, rows.size, step))


def filtered(plane: Array, transfer: Transfer, pad: bool) -> Array:
    """The plane times `transfer`, taken as reflected at its borders or else as periodic."""
    from scipy import fft

    workers, (height, width) = threads.available(), plane.shape
    plane = filled(plane)
    if pad and not isinstance(transfer, Notch):
        # The cosine transform is the Fourier transform of the reflected plane, at a quarter of
        # the size. It serves any H that is symmetric about both axes.
        spectrum = fft.dctn(plane, workers=workers)
        _multiply(
            spectrum, np.arange(height) / (2 * height), np.arange(width) / (2 * width), transfer
        )
        return fft.idctn(spectrum, workers=workers, overwrite_x=True)
    if pad:
        plane = np.pad(plane, [(0, height), (0, width)], "symmetric")
    spectrum = fft.rfft2(plane, workers=workers)
    _multiply(spectrum, fft.fftfreq(plane.shape[0]), fft.rfftfreq(plane.shape[1]), transfer)
    spectrum = fft.ifft(spectrum, axis=0, workers=workers, overwrite_x=True)[:height]
    return fft.irfft(spectrum, plane.shape[1], workers=workers)[:, :width]


def centred_magnitude(plane: Array) -> Array:
    from scipy import fft

    return fft.fftshift(np.abs(fft.fft2(filled(plane), workers=threads.available())))


def centred_frequencies(shape: Sequence[int]) -> tuple[Array, Array]:
    """The row and column frequencies of a centred spectrum, as a column and a row vector."""
    rows, columns = ((np.arange(n) - n // 2) / n for n in shape)
    return rows[:, None], columns[None]


def over_planes(image: Field, function: Any, *arguments: Any, **options: Any) -> Field:
    """Map a function that takes and gives whole planes of floats."""
    options = {"out": dtypes.signed(image.dtype), "nan": "pass"} | options
    reads = dtypes.lossless_float(image.dtype)
    return image.map(function, *arguments, window="plane", reads=reads, **options)
