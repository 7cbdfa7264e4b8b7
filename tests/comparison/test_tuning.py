import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.comparison import tuning
from napari_filterlab.comparison.marks import Marks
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


def cells():
    """Bright discs under uneven light, with shot noise, and where they are."""
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:160, :220]
    glow = np.zeros(y.shape)
    for row, column, radius, light in rng.uniform((0, 0, 7, 25), (160, 220, 14, 90), (16, 4)):
        glow[np.hypot(y - row, x - column) < radius] = light
    photons = rng.poisson((ndimage.gaussian_filter(glow, 1.2) + 15) * (1 + x / 220) * 4)
    return (photons + 100).astype(np.uint16), glow > 0


def easy_marks(truth):
    easy = ndimage.binary_erosion(truth) | ~ndimage.binary_dilation(truth, iterations=6)
    return marks_from(truth) * easy


def test_on_cells_ties_are_broken_on_evidence_and_not_by_order(monkeypatch):
    image, truth = cells()
    marks = easy_marks(truth)
    first = fl.tune_threshold(image, marks)
    settings = tuning._settings
    monkeypatch.setattr(tuning, "_settings", lambda span: list(settings(span))[::-1])
    np.testing.assert_array_equal(fl.tune_threshold(image, marks).mask, first.mask)
    assert first.score > 0.98 and f_measure(first.mask, truth) > 0.9


@pytest.mark.parametrize("negative", [False, True])
def test_easy_marks_leave_a_page_as_it_is_without_marks(negative):
    image = 255 - PAGE if negative else PAGE
    switches = {"dark_background": True} if negative else {"dark_objects": True}
    tuned = fl.tune_threshold(image, easy_marks(INK))
    assert (tuned.method, tuned.parameters, tuned.score) == ("binarize_document", switches, 1)


def two_inks(second, blur=0.7):
    """A page whose lower lines have a share `second` of the others' darkness."""
    ink = fl.read_image(samples.folder() / "page_mask.png").data
    lower = np.arange(len(ink))[:, None] > 325
    cover = ndimage.gaussian_filter(1.0 * (ink & ~lower), 0.7)
    cover += ndimage.gaussian_filter(second * (ink & lower), blur)
    noise = np.random.default_rng(0).normal(0, 2, ink.shape)
    return (220 - 170 * cover + noise).round().astype(np.uint8), ink & ~lower, ink & lower


@pytest.mark.parametrize(("second", "blur", "label"), [(0.22, 1.5, 1), (0.5, 0.7, 2)])
def test_a_mark_on_faint_ink_or_bleed_through_mends_the_rest_of_it(second, blur, label):
    page, upper, lower = two_inks(second, blur)
    marks = easy_marks(upper | lower) * ~lower
    before = fl.tune_threshold(page, marks).mask
    marks[365:, 60:85][ndimage.binary_erosion(lower)[365:, 60:85]] = label
    after = fl.tune_threshold(page, marks).mask
    assert [round(mask[lower].mean()) for mask in (before, after)] == [label - 1, 2 - label]
    assert abs(after[lower].mean() - (label == 1)) < 0.1
    assert f_measure(after[:325], upper[:325]) > 0.9


def test_a_slip_of_the_brush_changes_nothing():
    marks = easy_marks(INK)
    marks[5:7, 300:312] = 1  # on bare paper
    tuned = fl.tune_threshold(PAGE, marks)
    assert tuned.parameters == {"dark_objects": True} and tuned.score < 1


def test_marks_mostly_on_mistakes_do_not_turn_the_polarity():
    marks = np.zeros(PAGE.shape, np.uint8)
    marks[:, :100] = easy_marks(INK)[:, :100]
    marks[5:7, 130:600][:, np.arange(470) % 64 < 12] = 1  # which no setting can satisfy
    assert f_measure(fl.tune_threshold(PAGE, marks).mask, INK) > 0.9


def test_a_stroke_counts_for_less_than_scattered_marks():
    painted = np.zeros((200, 200), np.uint8)
    painted[0, :16], painted[100, ::70], painted[199, 0] = 1, 1, 2
    assert Marks(painted, painted.shape, None).mistakes(np.zeros(painted.size, bool)) == 4 + 3


def test_marks_that_cannot_serve():
    for marks, cause in (
        (INK * 1, "background with label 2"),
        (INK * 2, "object with label 1"),
        (INK[:9], "shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.tune_threshold(PAGE, marks)
