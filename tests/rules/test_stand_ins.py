"""The NumPy versions that spare a first call its compiling give the kernels' very pixels."""

import math

import numpy as np
import pytest
from calls import assert_same, call, sample

from napari_filterlab.core import boxes
from napari_filterlab.core.compiled import Kernel
from napari_filterlab.core.compiling import stand_ins
from napari_filterlab.core.compiling.stand_ins import Allowance, stand_in

CALLS = [
    ("binarize_sauvola", {"window": (5, 99), "dark_background": True}),
    ("binarize_mean", {"dark_background": True}),
    ("binarize_niblack", {"dark_objects": True}),
    ("binarize_phansalkar", {}),
    ("binarize_wolf", {"window": 7}),
    ("binarize_otsu", {}),
    ("enhance_local_contrast", {}),
    ("equalize_histogram", {}),
    ("normalize", {}),
    ("gaussian_filter", {"sigma": (0.6, 2.4)}),
    ("mean_filter", {"size": (7, 13)}),
    ("variance_filter", {"size": 5}),
    ("weighted_mean_filter", {}),
    ("sharpen_high_boost", {}),
    ("median_filter", {"size": 7, "footprint": "disc"}),
    ("weighted_median_filter", {"weights": [[1, 0, 3], [2, 2, 0], [0, 1, 1]]}),
    ("adaptive_median_filter", {}),
    ("adaptive_median_filter", {"max_size": 5, "exhausted": "pixel"}),
    ("vector_median_filter", {}),
    ("vector_median_filter", {"size": 3, "norm": "l1"}),
    ("kuwahara_filter", {"radius": 3}),
    ("tomita_tsuji_filter", {"bias": 2}),
    ("nagao_matsuyama_filter", {"bias": 2}),
]


@pytest.fixture
def allow(monkeypatch):
    return lambda seconds: monkeypatch.setattr(stand_ins.allowance, "seconds", seconds)


def with_ties_and_gaps(name, dtype, colour):
    image = sample(name, dtype, (30, 34), colour)
    image[:9, :12] = image[0, 0]
    image[20:] = image[20:] > image.mean()
    if image.dtype.kind == "f":
        image[12, 2], image[3, 20] = np.nan, np.inf
    return image


@pytest.mark.parametrize(("name", "options"), CALLS)
@pytest.mark.parametrize(
    ("dtype", "colour"), [("uint8", False), ("uint16", True), ("float32", False)]
)
def test_both_give_the_same(name, options, dtype, colour, allow, monkeypatch):
    image = with_ties_and_gaps(name, dtype, colour)
    options = {**options, "channel_axis": -1 if colour else None}
    allow(0)
    compiled = call(name, image, **options)
    allow(math.inf)
    if dtype != "float32":
        monkeypatch.setattr(Kernel, "__call__", lambda *_: pytest.fail("A kernel was needed."))
    monkeypatch.setattr(boxes, "tiles", lambda box, *_: list(boxes.grid(box, (11, 19))))
    assert_same(call(name, image, **options), compiled)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_arithmetic(dtype, allow):
    image = with_ties_and_gaps("combine", dtype, False)
    calls = [("combine", {"operation": o}) for o in ("add", "multiply", "divide")]
    for name, options in [*calls, ("subtract", {}), ("subtract", {"absolute": True})]:
        allow(0)
        compiled = call(name, image, other=image[::-1], **options)
        allow(math.inf)
        assert_same(call(name, image, other=image[::-1], **options), compiled)


def test_the_luma_of_floats(allow):
    image = with_ties_and_gaps("rgb_to_gray", "float32", True)
    allow(0)
    compiled = call("rgb_to_gray", image)
    allow(math.inf)
    assert_same(call("rgb_to_gray", image), compiled)
    assert np.isnan(compiled[0][[12, 3], [2, 20]]).all()


def test_a_stand_in_retires_once_it_has_cost_its_allowance(monkeypatch):
    clock = iter(np.arange(0, 9, 0.2))
    monkeypatch.setattr(stand_ins.time, "thread_time", lambda: next(clock))
    monkeypatch.setattr(stand_ins, "allowance", Allowance(0.5))
    either, pixels = stand_in(lambda _: "plain")(lambda _: "compiled"), np.zeros(1)
    assert [either(pixels) for _ in range(4)] == ["plain"] * 3 + ["compiled"]


def test_a_large_image_is_worth_compiling_unless_another_process_is_at_it():
    allowance = Allowance(0.5)
    allowance.expect(2048 * 2048)
    assert not allowance.covers(0)
    allowance.help_is_coming = lambda: True
    assert allowance.covers(1) and not allowance.covers(10)
