"""Colour spaces, on rows of three values. R, G and B are on a 0..1 scale; hue is in degrees.

Those that take `black` and `span` read the image's own values, and scale them as they go.
"""

import numpy as np

from ...core.compiled import inlined, kernel
from ...core.dtypes import Array

YIQ = np.array([[0.299, 0.587, 0.114], [0.596, -0.275, -0.321], [0.212, -0.523, 0.311]])
#: From linear sRGB, under D65.
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])

_RGB_FROM_YIQ = np.linalg.inv(YIQ)


def linear_light(encoded: Array) -> Array:
    """Undo the sRGB transfer curve."""
    curved = ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4
    return np.where(encoded <= 0.04045, encoded / 12.92, curved)


@kernel
def to_hsv(rgb: Array, out: Array, black: float, span: float) -> None:
    """In the float type of `out`. Flat arrays let it vectorise."""
    real, rgb, out = out.dtype.type, rgb.reshape(-1), out.reshape(-1)
    zero, turn = real(0), real(360)
    for i in range(rgb.size // 3):
        r, g, b = real(rgb[3 * i]), real(rgb[3 * i + 1]), real(rgb[3 * i + 2])
        top = max(r, g, b)
        chroma, value = top - min(r, g, b), top - real(black)
        sector = zero if top == r else real(120) if top == g else real(240)
        lead = g - b if top == r else b - r if top == g else r - g
        hue = sector + real(60) * (lead / chroma)
        hue = hue + turn if hue < 0 else hue
        out[3 * i] = hue if hue < turn else zero  # also for greys, as 0 / 0 is NaN
        out[3 * i + 1] = chroma / value if value > 0 else zero
        out[3 * i + 2] = value / real(span)


@inlined
def _faded(sixths: float, saturation: float, value: float) -> float:
    """A channel fades with the hue's distance from its own, here in sixths of a turn."""
    real = type(value)
    away = abs(sixths - real(6) * np.rint(sixths * real(1 / 6)))
    return value * (real(1) - saturation * min(max(away - real(1), real(0)), real(1)))


@kernel
def from_hsv(hsv: Array, out: Array) -> None:
    real, hsv, out = out.dtype.type, hsv.reshape(-1), out.reshape(-1)
    for i in range(hsv.size // 3):
        sixths, saturation, value = hsv[3 * i] / real(60), hsv[3 * i + 1], hsv[3 * i + 2]
        out[3 * i] = _faded(sixths, saturation, value)
        out[3 * i + 1] = _faded(sixths - real(2), saturation, value)
        out[3 * i + 2] = _faded(sixths - real(4), saturation, value)


@kernel
def to_hsi(rgb: Array, out: Array) -> None:
    for i in range(len(rgb)):
        r, g, b = rgb[i, 0], rgb[i, 1], rgb[i, 2]
        intensity, least = (r + g + b) / 3, min(r, g, b)
        # The same angle as the textbook's arccos, but precise near 0° and 180°, and 0 for greys.
        hue = np.degrees(np.arctan2(np.sqrt(3.0) * (g - b), (r - g) + (r - b)))
        out[i, 0] = hue + 360 if hue < 0 else hue
        out[i, 1] = 1 - least / intensity if intensity > 0 and least < max(r, g, b) else 0.0
        out[i, 2] = intensity


@kernel
def from_hsi(hsi: Array, out: Array) -> None:
    for i in range(len(hsi)):
        hue, saturation, intensity = hsi[i, 0], hsi[i, 1], hsi[i, 2]
        sector = np.floor(hue / 120)
        tangent = np.tan(np.radians(hue - 120 * sector - 60))
        lead = 0.5 - np.sqrt(0.75) * tangent  # cos(h) / cos(60° - h), with h within the sector
        first = int(sector % 3) % 3
        out[i, first] = intensity * (1 + saturation * lead)
        out[i, (first + 1) % 3] = intensity * (1 + saturation * (1 - lead))
        out[i, (first + 2) % 3] = intensity * (1 - saturation)


@kernel
def _transform(values: Array, out: Array, matrix: Array, black: float) -> None:
    values, out = values.reshape(-1), out.reshape(-1)
    (p, q, r), (s, t, u), (v, w, z) = matrix[0], matrix[1], matrix[2]
    for i in range(values.size // 3):
        a, b, c = values[3 * i] - black, values[3 * i + 1] - black, values[3 * i + 2] - black
        out[3 * i] = p * a + q * b + r * c
        out[3 * i + 1] = s * a + t * b + u * c
        out[3 * i + 2] = v * a + w * b + z * c


def to_yiq(rgb: Array, out: Array, black: float, span: float) -> None:
    _transform(rgb, out, YIQ / span, black)


def from_yiq(yiq: Array, out: Array) -> None:
    _transform(yiq, out, _RGB_FROM_YIQ, 0.0)


def complement(values: Array, out: Array) -> None:
    np.subtract(1, values, out=out)


def to_chromaticity(rgb: Array, out: Array) -> None:
    _transform(linear_light(np.maximum(rgb, 0)), out, XYZ, 0.0)
    total = out[:, 0] + out[:, 1] + out[:, 2]
    black = total <= 0
    out[black], total[black] = XYZ.sum(axis=1), XYZ.sum()
    out /= total[:, None]
