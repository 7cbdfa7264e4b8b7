import warnings

import numpy as np
import pytest
from naive import picture
from scipy import ndimage
from skimage import data, metrics

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.comparison import polarity, rivals
from napari_filterlab.comparison.rivals import replacements
from napari_filterlab.comparison.scores import mask_scores
from napari_filterlab.files import samples

PAGE, INK = (fl.read_image(samples.folder() / n).data[:200] for n in ("page.png", "page_mask.png"))


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def test_worked_mask_scores():
    with pytest.warns(UserWarning, match="cover 80%"):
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
    assert rows[0].method == "adaptive_median_filter" and len(rows) == 17 + colour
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
        assert len(rows) == 16 and rows[0].scores["f_measure"] > 0.95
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


@pytest.mark.parametrize("colour", [False, True])
def test_a_reference_of_black_ink_on_white(colour):
    printed = np.where(INK, 12, 250).astype(np.uint8)
    page, printed = (np.dstack([a] * 3) if colour else a for a in (PAGE, printed))
    options = {"channel_axis": -1} if colour else {}
    candidates = [("binarize_sauvola", {"dark_objects": True}), ("median_filter", {})]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mask, smoothed = fl.compare(page, candidates, printed, dark_reference=True, **options)
    assert mask.scores["f_measure"] == pytest.approx(f_measure(mask.result, INK))
    ink = fl.binarize_otsu(smoothed.result, dark_objects=True, **options)
    assert smoothed.scores["f_measure"] == pytest.approx(f_measure(ink, INK))
    with pytest.warns(UserWarning, match="pass dark_reference=True"):
        fl.compare(page, candidates[:1], printed, **options)
    with pytest.warns(UserWarning, match="leave out dark_reference"):
        fl.compare(PAGE, candidates[:1], INK, dark_reference=True)


def test_the_guess_at_a_references_side():
    for share in (0.1, 0.45, 0.6):  # bright cells, up to a crowded field
        cells = np.arange(100).reshape(10, 10) < 100 * share
        assert not polarity.reference_is_dark(cells * 255, cells * 80 + 5, True)
        assert polarity.reference_is_dark(~cells * 255, cells * 80 + 5, True)


def test_families_hold_only_rivals():
    offered = {name: {m.name for m in rivals.members(name)} for name in rivals.FAMILIES}
    assert {"binarize_document", "binarize_imagej"} <= offered["threshold"]
    assert {"remove_noise", "remove_outliers"} <= offered["denoise"]
    assert not {"project", "unsharp_mask", "binarize"} & set().union(*offered.values())


def test_labels_are_scored_as_the_mask_that_they_cover():
    (row,) = fl.compare(INK, ["label_objects"], INK)
    assert row.result.max() > 1 and row.scores["f_measure"] == 1


CLEAN = data.camera()[40:296, 120:376]
SWEEP = [("gaussian_filter", {"sigma": s}) for s in (0.4, 0.7, 1, 1.5, 2.5)]
SWEEP += [("median_filter", {"size": size}) for size in (3, 5)] + [("bilateral_filter", {})]


def spoiled(kind):
    rng = np.random.default_rng(0)
    white = rng.standard_normal(CLEAN.shape)
    coarse = ndimage.gaussian_filter(white, 0.7)
    half = np.arange(256) < 128
    return {
        "white": (CLEAN + 20 * white, CLEAN),
        "correlated": (CLEAN + 15 * coarse / coarse.std(), CLEAN),
        "12-bit shot": ((60 * rng.poisson(CLEAN / 6)).astype(np.uint16), CLEAN * 10.0),
        "impulses": (fl.add_salt_pepper(fl.add_gaussian_noise(CLEAN), fraction=0.05), CLEAN),
        "padded": ((CLEAN + 20 * white) * half, CLEAN * half),
    }[kind]


@pytest.mark.parametrize("kind", ["white", "correlated", "12-bit shot", "impulses", "padded"])
def test_the_estimate_follows_the_true_error(kind):
    noisy, truth = spoiled(kind)
    rows = fl.compare(noisy, SWEEP, estimate=True)
    span = {"uint8": 255, "uint16": 4095}.get(noisy.dtype.name, np.ptp(noisy))
    true = [10 * np.log10(span**2 / np.mean((row.result - truth * 1.0) ** 2)) for row in rows]
    assert true[0] > max(true) - 0.2
    assert [row.scores for row in rows] == [
        {"estimated_psnr": pytest.approx(psnr, abs=0.9)} for psnr in true
    ]


def test_the_estimate_with_channels_first_alpha_and_nan():
    clean = np.moveaxis(data.chelsea()[:150, 100:250], -1, 0) / 255
    noisy = np.clip(clean + np.random.default_rng(0).normal(0, 0.06, clean.shape), 0, 1)
    noisy[:, 70, 70] = np.nan
    noisy, clean = (np.concatenate([a, np.ones_like(a[:1])]) for a in (noisy, clean))
    for row in fl.compare(noisy, SWEEP[:3], clean, channel_axis=0, estimate=True):
        assert row.scores["estimated_psnr"] == pytest.approx(row.scores["psnr"], abs=0.7)


def test_a_search_finds_what_a_fine_sweep_does():
    noisy, truth = spoiled("white")
    sigmas = np.arange(0.5, 1.6, 0.05)
    errors = [np.mean((ndimage.gaussian_filter(noisy, s) - truth) ** 2) for s in sigmas]
    rows = fl.compare(noisy, ["gaussian_filter"], estimate=True, search=True)
    assert rows[0].parameters["sigma"] == pytest.approx(sigmas[np.argmin(errors)], abs=0.1)
    assert 5 < len(rows) < 16
    several = ["median_filter", ("gaussian_filter", {"sigma": 3}), "weighted_mean_filter", "none"]
    rows = {row.method: row for row in fl.compare(noisy, several, truth, search=True)}
    assert len(rows) == 4 and "no method" in rows["none"].error
    size = min((1, 3, 5, 7), key=lambda n: np.mean((ndimage.median_filter(noisy, n) - truth) ** 2))
    assert rows["median_filter"].parameters == {"size": size}
    assert rows["gaussian_filter"].parameters == {"sigma": 3}


def test_what_cannot_be_estimated_is_refused():
    for options, cause in (
        ({"estimate": True}, "needs a reference"),
        ({"search": True}, "needs scores"),
        ({"dark_reference": True}, "none is given"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.compare(picture(), "threshold", **options)
    rows = fl.compare(picture(), ["sobel", "median_filter"], estimate=True)
    assert rows[0].scores and "no denoiser" in rows[1].error


def test_a_step_is_swapped_only_for_methods_that_take_what_it_takes():
    assert not [m.name for m in replacements(find("find_nuclei")) if m.needs]
    assert all(m.needs for m in replacements(find("fill_holes")))
