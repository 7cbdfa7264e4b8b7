"""Pages whose angle and corners are known, drawn and turned by Pillow."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

PROSE = "the quick judge of paper and every light morning by the quay with people on a river"
PAPER = 235


@cache
def printed(columns=1, shape=(560, 400), margin=35):
    """Columns do not share their baselines."""
    page, font = Image.new("L", shape[::-1], PAPER), ImageFont.load_default(11)
    draw, rng, width = ImageDraw.Draw(page), np.random.default_rng(0), shape[1] - 2 * margin + 14
    for column in range(columns):
        for y in range(margin + 5 * column, shape[0] - margin - 10, 16):
            words = list(rng.choice(PROSE.split(), 30))
            while font.getlength(" ".join(words)) > width / columns - 14:
                words.pop()
            draw.text((margin + column * width / columns, y), " ".join(words), 20, font)
    return np.asarray(page)


def turned(page, angle, expand=True):
    return np.array(Image.fromarray(page).rotate(angle, Image.BICUBIC, expand, fillcolor=PAPER))


def photographed(page, desk=40, tilt=0.3, shape=(760, 620)):
    """The page as a pinhole camera sees it, and its corners as (row, column)."""
    from scipy.spatial.transform import Rotation
    from skimage.transform import ProjectiveTransform, warp

    height, width = page.shape
    own = np.array([(0, 0), (0, width), (height, width), (height, 0)], float)
    flat = np.pad(own - (height / 2, width / 2), ((0, 0), (0, 1)))
    seen = Rotation.from_rotvec([tilt, -tilt / 2, 0.1]).apply(flat)
    corners = seen[:, :2] * 850 / (900 + seen[:, 2:]) + np.divide(shape, 2)
    back = ProjectiveTransform.from_estimate(corners[:, ::-1] - 0.5, own[:, ::-1] - 0.5)
    photo = warp(page, back, output_shape=shape, cval=desk, preserve_range=True, clip=False)
    return photo.round().astype(np.uint8), corners
