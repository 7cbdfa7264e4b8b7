import numpy as np
import pytest
from naive import picture
from scipy import ndimage
from skimage import data, metrics

import napari_filterlab as fl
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
        assert len(rows) == 15 and rows[0].scores["f_measure"] > 0.95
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
