import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.comparison import tuning
from napari_filterlab.files import samples

PAGE, INK = (fl.read_image(samples.folder() / n).data[:200] for n in ("page.png", "page_mask.png"))


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def marks_from(truth, share=0.01):
    return np.where(np.random.default_rng(0).random(truth.shape) < share, np.where(truth, 1, 2), 0)


@pytest.mark.parametrize(
    "form", ["page", "bright 12-bit", "colour", "paper is the object", "lazy stack"]
)
def test_tuning_finds_the_ink_and_says_how(form):
    image, truth, options = PAGE, INK, {}
    if form == "bright 12-bit":
        image = 4095 - PAGE.astype(np.uint16) * 16
    elif form == "colour":
        image, options = np.dstack([PAGE] * 3), {"channel_axis": -1}
    elif form == "paper is the object":
        truth = ~INK
    elif form == "lazy stack":
        image, truth = (
            da.from_array(np.stack([PAGE[:100, :300], PAGE[100:, :300]])),
            np.stack([INK[:100, :300], INK[100:, :300]]),
        )
    marks = marks_from(truth)
    tuned = fl.tune_threshold(image, marks, **options)
    mask = np.asarray(tuned.mask)
    assert f_measure(mask, truth) > 0.95
    assert tuned.score == pytest.approx(f_measure(mask[marks > 0], truth[marks > 0]))
    np.testing.assert_array_equal(getattr(fl, tuned.method)(image, **tuned.parameters), mask)


def test_ties_are_broken_on_evidence_and_not_by_order(monkeypatch):
    easy = ndimage.binary_erosion(INK) | ~ndimage.binary_dilation(INK, iterations=6)
    marks = marks_from(INK) * easy
    marks[:, 150:] = 0  # only in the light, where most candidates are right
    image, marks, truth = PAGE[:, :400], marks[:, :400], INK[:, :400]
    first = fl.tune_threshold(image, marks)
    settings = tuning._settings
    monkeypatch.setattr(tuning, "_settings", lambda span: list(settings(span))[::-1])
    np.testing.assert_array_equal(fl.tune_threshold(image, marks).mask, first.mask)
    assert first.score == 1 and f_measure(first.mask, truth) > 0.9


def test_marks_that_cannot_serve():
    for marks, cause in (
        (INK * 1, "background with label 2"),
        (INK * 2, "object with label 1"),
        (INK[:9], "shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.tune_threshold(PAGE, marks)
