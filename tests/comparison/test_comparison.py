import dask.array as da
import numpy as np
import pytest
from naive import picture
from scipy import ndimage
from skimage import data, metrics

import napari_filterlab as fl
from napari_filterlab.comparison import tuning
from napari_filterlab.comparison.scores import mask_scores
from napari_filterlab.files import samples

PAGE, INK = (fl.read_image(samples.folder() / n).data[:200] for n in ("page.png", "page_mask.png"))


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def test_worked_mask_scores():
    (row,) = fl.compare([[9, 9, 9, 0, 0]], [("binarize", {"level": 5})], [[0, 1, 1, 1, 1]])
    assert row.scores == pytest.approx(
        {"precision": 2 / 3, "recall": 0.5, "f_measure": 4 / 7, "iou": 0.4}
    )
    assert mask_scores(np.zeros(3, bool), np.ones(3, bool))["precision"] == 0


@pytest.mark.parametrize("colour", [False, True])
def test_denoisers_are_scored_as_scikit_image_does_and_ranked(colour):
    clean, axis = (
        (data.chelsea()[:60, :70], -1) if colour else (data.camera()[100:160, 200:270], None)
    )
    noisy = fl.add_salt_pepper(clean, channel_axis=axis)
    rows = fl.compare(noisy, "denoise", clean, channel_axis=axis)
    assert rows[0].method == "adaptive_median_filter" and len(rows) == 13 + colour
    assert [row.scores["psnr"] for row in rows] == sorted(
        (row.scores["psnr"] for row in rows), reverse=True
    )
    for row in rows:
        np.testing.assert_array_equal(row.result, getattr(fl, row.method)(noisy, **row.parameters))
        assert row.seconds > 0
        assert row.scores == pytest.approx(
            {
                "psnr": metrics.peak_signal_noise_ratio(clean, row.result),
                "ssim": metrics.structural_similarity(clean, row.result, channel_axis=axis),
                "mae": np.abs(clean - row.result.astype(float)).mean(),
            }
        )


@pytest.mark.parametrize("reference", [INK, INK.astype(np.uint8) * 255])
def test_thresholds_take_the_references_polarity(reference):
    for image in (PAGE, 255 - PAGE):
        rows = fl.compare(image, "threshold", reference)
        assert len(rows) == 14 and rows[0].scores["f_measure"] > 0.95
        assert rows[0].scores["f_measure"] == pytest.approx(f_measure(rows[0].result, INK))


def test_edge_operators_against_an_edge_map_and_without_one():
    square = np.pad(np.full((20, 20), 200, np.uint8), 10)
    outline = ndimage.morphological_gradient(square, 3) > 0
    assert fl.compare(square, "edges", outline)[0].scores["f_measure"] > 0.95
    assert all(
        row.scores == {} and row.result.shape == square.shape for row in fl.compare(square, "edges")
    )


def test_a_failure_stays_in_its_row():
    candidates = [
        ("median_filter", {"size": 4}),
        ("nonsense", {}),
        ("histogram", {}),
        ("median_filter", {}),
    ]
    rows = fl.compare(picture(), candidates, picture())
    assert rows[0].error is None and rows[0].scores
    for row, cause in zip(rows[1:], ("odd", "no method", "numbers")):
        assert cause in row.error and row.result is None
    with pytest.raises(ValueError, match=r"\(13, 17\).*\(5, 6\)"):
        fl.compare(picture(), "denoise", picture(shape=(5, 6)))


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
