"""A valid call of any method, made from its declaration, so that new methods are covered too."""

import warnings

import numpy as np
from naive import outputs, picture

import napari_filterlab as fl
from napari_filterlab.core.geometry.placing import Placing

METHODS = {m.name: m for m in fl.methods()}
ALL = list(METHODS)
IMAGE_METHODS = [name for name, m in METHODS.items() if m.outputs and not m.table]
#: Those that give a plane for each of the image's planes.
PLANEWISE = [name for name in IMAGE_METHODS if METHODS[name].moves != "axes"]
#: It tells brighter from darker.
MODEL = {
    "format": "napari-filterlab pixel classifier",
    "version": 1,
    "classes": [1, 2],
    "channels": 1,
    "depth": 0,
    "evidence": "",
    "reference": [(_LOOK := [100, 150, 100, 20, 40, 10, 5, 0, 0, 0])],
    "trees": [[feature, 110, 225, 224] for feature in (0, 2, 17)],
    "examples": [{"name": "", "shape": [9, 9], "looks": [_LOOK], "marks": "", "samples": ""}],
}
#: Settings for the methods that do nothing at their defaults. They suit an image of any size.
EFFECTIVE = {
    "calculate": {"formula": "sqrt(abs(a - 3))"},
    "classify_pixels": {"model": MODEL},
    "crop": {"box": (0, 0, 17, 60)},
    "join_images": {"along": "montage"},
    "label_regions": {"regions": (("polygon", ((-1, -1), (15, 2), (4, 20))),)},
    "resize": {"factor": 0.7},
    "rotate": {"angle": 8},
}


def sample(name, dtype="uint8", shape=(19, 23), colour=False, seed=0):
    """An image of a form that the method takes."""
    method = METHODS[name]
    dtype = "uint16" if name == "bit_plane" and np.dtype(dtype).kind == "f" else dtype
    frames = (2,) if method.joins == "frames" else ()
    channels = (3,) if colour or method.needs_colour else ()
    image = picture(dtype, (*frames, *shape, *channels), seed)
    if method.family == "objects" or name == "draw_outlines":  # whole numbers, on a ground of 0
        image = (picture("int16", image.shape, seed) // 20 - 2).clip(0).astype(dtype)
    return image


def arguments(name, image, **options):
    """The options, and any second image that the method cannot do without."""
    method, options = METHODS[name], EFFECTIVE.get(name, {}) | options
    for other in method.second_images:
        if other not in method.defaults:
            options.setdefault(other, image)
    return options


def call(name, image, **options):
    """The method's outputs as a list. Its remarks on constant images are not at issue here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return outputs(getattr(fl, name)(image, **arguments(name, image, **options)))


def placing(name, image, **options):
    """How the result lies on the image."""
    plan = METHODS[name].plan(image, arguments(name, image, **options))
    return plan.placing or Placing.along(plan.source.shape, range(len(plan.source.shape)))


def assert_same(actual, expected):
    assert len(actual) == len(expected)
    for one, other in zip(actual, expected):
        np.testing.assert_array_equal(np.asarray(one), np.asarray(other), strict=True)
