import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers
from scipy import ndimage, optimize, spatial
from skimage import data, draw

import napari_filterlab as fl
from napari_filterlab.comparison import boundaries
from napari_filterlab.comparison.judging import guessed_content
from napari_filterlab.comparison.objects import object_verdict

CLEAN = data.camera()[60:188, 170:298]
NOISY = fl.add_gaussian_noise(CLEAN, sigma=20)


def discs():
    labels = np.zeros((90, 120), np.uint16)
    for number, centre in enumerate([(25, 25), (25, 47), (62, 35), (45, 92)], 1):
        labels[draw.disk(centre, 13)] = 7 * number
    return labels


@pytest.mark.parametrize("seed", range(20))
def test_the_matching_is_as_large_as_an_assignments(seed):
    rng = np.random.default_rng(seed)
    found, truth = rng.random((2, 2, 9, 11)) < rng.uniform(0.02, 0.5, (2, 1, 1, 1))
    ours, theirs = (np.argwhere(mask) * (100, 1, 1) for mask in (found, truth))
    near = spatial.distance.cdist(ours, theirs) <= 2
    right, recalled = boundaries.matched(found, truth)
    most = near[optimize.linear_sum_assignment(near, maximize=True)].sum()
    assert right.sum() == recalled.sum() == most
    among = near[right[found]][:, recalled[truth]]
    assert among[optimize.linear_sum_assignment(among, maximize=True)].all()


def lines(*columns):
    mask = np.zeros((10, 20), bool)
    mask[:, list(columns)] = True
    return mask


@pytest.mark.parametrize(
    ("columns", "boundary_f", "pratt"),
    [
        ((8,), 1, 1),
        ((9,), 1, 9 / 10),
        ((10,), 1, 9 / 13),
        ((11,), 0, 1 / 2),
        ((7, 9), 2 / 3, 9 / 10),  # a doubled edge counts once
        ((8, 14), 2 / 3, (1 + 1 / 5) / 2),
        ((), 0, 0),
    ],
)
def test_worked_boundary_scores(columns, boundary_f, pratt):
    scores = boundaries.Boundaries(lines(8)).verdict(lines(*columns)).scores
    assert (scores["boundary_f"], scores["pratt"]) == pytest.approx((boundary_f, pratt))


def test_a_gradient_is_scored_at_about_its_best_level_whatever_its_scale():
    truth = boundaries.Boundaries(boundaries.own_edges(CLEAN))
    response = fl.sobel(NOISY).magnitude
    ridges = boundaries._ridges(response)
    levels = np.quantile(ridges[ridges > 0], np.linspace(0, 0.99, 60))
    best = max(truth.verdict(ridges >= level).scores["boundary_f"] for level in levels)
    score = truth.verdict(response).scores["boundary_f"]
    assert score == pytest.approx(best, abs=0.01)
    assert truth.verdict(response / 1024).scores["boundary_f"] == score


def test_edge_operators_against_a_clean_photograph():
    rows = fl.compare(NOISY, "edges", CLEAN)
    merits = {row.method: row.scores["boundary_f"] for row in rows}
    assert list(merits.values()) == sorted(merits.values(), reverse=True)
    assert merits["sobel"] > merits["roberts"] > merits["pixel_difference"]
    assert all({"f_measure", "precision", "recall", "iou"} < set(row.scores) for row in rows)
    assert max(row.scores["precision"] for row in rows) < 0.9


@pytest.mark.parametrize("form", ["lines", "soft lines", "mask", "labels", "two tones", "blurred"])
def test_every_form_of_reference_ranks_the_noisy_detector_last(form):
    labels = discs()
    clean = np.where(labels, 190, 60).astype(np.uint8)
    rim = (labels > 0) & ~ndimage.binary_erosion(labels > 0)
    reference = {
        "lines": rim,
        "soft lines": rim * np.linspace(0.3, 1, 120),
        "mask": labels > 0,
        "labels": labels,
        "two tones": clean,
        "blurred": ndimage.gaussian_filter(clean * 1.0, 1),
    }[form]
    rivals = [("canny", {"sigma": 0.5}), "sobel", ("canny", {"sigma": 2})]
    *good, bad = fl.compare(fl.add_gaussian_noise(clean, sigma=20), rivals, reference)
    assert bad.parameters == {"sigma": 0.5} and bad.scores["boundary_f"] < 0.3
    assert min(row.scores["boundary_f"] for row in good) > 0.85


def test_edges_of_a_stack_and_of_colour_with_nan():
    (plane,) = fl.compare(NOISY, ["canny"], CLEAN)
    (stack,) = fl.compare(np.stack([NOISY] * 2), ["canny"], np.stack([CLEAN] * 2))
    assert stack.scores == pytest.approx(plane.scores)
    noisy, clean = (np.dstack([one * 1.0] * 3) for one in (NOISY, CLEAN))
    noisy[5, 5] = clean[9, 9] = np.nan
    (colour,), (grey,) = (
        fl.compare(noisy, ["sobel"], clean, channel_axis=-1),
        fl.compare(NOISY, ["sobel"], CLEAN),
    )
    assert colour.scores["boundary_f"] == pytest.approx(grey.scores["boundary_f"], abs=0.02)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(arrays(np.uint8, (2, 3, 6), elements=integers(0, 4)))
def test_object_scores_by_their_definition(pair):
    found, true = ([part == n for n in np.unique(part) if n] for part in pair)
    matches = sum((a & b).sum() / (a | b).sum() > 0.5 for a in found for b in true)

    def holding_several(wholes, pieces):
        return sum(sum((w & p).sum() > p.sum() / 2 for p in pieces) > 1 for w in wholes)

    assert object_verdict(*pair).scores == pytest.approx(
        {
            "object_f1": 2 * matches / len(found + true) if found + true else 1,
            "missed": len(true) - matches,
            "false": len(found) - matches,
            "split": holding_several(true, found),
            "merged": holding_several(found, true),
        }
    )


def test_labels_are_ranked_by_objects_and_masks_stand_among_them():
    labels = discs()
    candidates = ["label_objects", ("binarize", {"level": 0.5}), "split_objects"]
    for truth, count in ((labels, 1), (np.stack([labels] * 2), 2)):
        best, *others = fl.compare(truth > 0, candidates, truth)
        assert best.method == "split_objects" and best.scores["object_f1"] == 1
        for row in others:
            assert (row.scores["merged"], row.scores["f_measure"]) == (count, 1)


def test_pairings_that_mean_nothing_are_refused():
    for candidates, advice in ((["binarize_otsu"], "true mask"), (["laplacian"], "edge operators")):
        with pytest.raises(ValueError, match=advice):
            fl.compare(NOISY, candidates, CLEAN)
    smooth, mask = fl.compare(NOISY, ["binarize_otsu", "median_filter"], CLEAN)
    assert "psnr" in smooth.scores and "photograph" in mask.error and not mask.scores
    with pytest.raises(ValueError, match="no edges"):
        fl.compare(NOISY, "edges", np.zeros_like(CLEAN))


def test_the_guess_at_what_a_bare_reference_holds():
    spots = ndimage.gaussian_filter((discs() == 7) * 200.0, 4).astype(np.uint8)
    for photograph in (CLEAN, CLEAN / 255, data.page(), spots):
        assert guessed_content(photograph) == "intensities"
    assert guessed_content(discs()) == guessed_content(discs() // 7 + 1) == "labels"
    assert guessed_content(ndimage.gaussian_filter((discs() > 0) * 255.0, 0.6)) == "mask"
