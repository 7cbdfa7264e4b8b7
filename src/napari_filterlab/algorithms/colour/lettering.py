"""Numbers and scale bars, as stamps that any tile of a picture can print its part of."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.dtypes import Array


@lru_cache(maxsize=4096)
def lettered(text: str, size: int) -> Array:
    """How much of each pixel the text covers, 0 to 255, with a blank pixel all round."""
    from PIL import Image, ImageDraw, ImageFont

    font = ImageFont.load_default(size)
    sheet = Image.new("L", (size * (len(text) + 1), 2 * size))
    pen = ImageDraw.Draw(sheet)
    pen.text((0, 0), text, 255, font)
    if text.endswith(" um"):  # the font has no µ, so the u gets a lowered l as its stem
        pen.text((font.getlength(text[:-2]), 1.2 * size), "l", 255, font, anchor="ls")
    return np.pad(np.asarray(sheet.crop(sheet.getbbox())), 1)


class Stamp(NamedTuple):
    cover: Array
    top: int
    left: int

    def print_on(self, tile: Array, corner: tuple[int, ...]) -> None:
        """In white with a black rim, which reads on any ground. The tile begins at `corner`."""
        from scipy import ndimage

        top, left = self.top - corner[0], self.left - corner[1]
        under = tile[max(top, 0) :, max(left, 0) :]
        shown = slice(max(-top, 0), None), slice(max(-left, 0), None)
        height, width = map(min, under.shape, self.cover[shown].shape)
        rim = ndimage.maximum_filter(self.cover, 3)
        for cover, tone in ((rim, 0.0), (self.cover, 255.0)):
            share = cover[shown][:height, :width, None] / 255
            under[:height, :width] = np.rint(under[:height, :width] * (1 - share) + tone * share)


def scale_bar(shape: tuple[int, ...], pixel_width: float, unit: str, size: int) -> Stamp:
    """At the lower right: the longest bar of 1, 2 or 5 times a power of ten in a quarter of it."""
    room = max(shape[1] / 4, 1) * pixel_width
    power = 10.0 ** math.floor(math.log10(room))
    length = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= room)
    bar = np.pad(np.full((max(2, size // 4), max(1, round(length / pixel_width))), 255, "u1"), 1)
    text = lettered(f"{length:g} {unit}", size)
    cover = np.zeros((len(text) + 1 + len(bar), max(text.shape[1], bar.shape[1])), np.uint8)
    for part, top in ((text, 0), (bar, len(text) + 1)):
        left = (cover.shape[1] - part.shape[1]) // 2
        cover[top : top + len(part), left : left + part.shape[1]] = part
    margin = size // 2
    return Stamp(cover, shape[0] - margin - len(cover), shape[1] - margin - cover.shape[1])
