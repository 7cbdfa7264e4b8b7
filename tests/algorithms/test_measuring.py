"""Channels by name, extra columns, related objects, formulas and levels."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import regionprops_table

import napari_filterlab as fl
from napari_filterlab.algorithms.objects.measuring.levels import automatic_level

SHAPE = ("solidity", "feret_diameter_max", "area_convex", "area_filled", "extent")
BRIGHTNESS = ("intensity_std", "centroid_weighted")


def blobs(shape, seed=0):
    rng = np.random.default_rng(seed)
    labels = ndimage.label(ndimage.gaussian_filter(rng.normal(size=shape), 1.6) > 0.06)[0]
    return labels * 3, rng.integers(1, 999, (*shape, 3)).astype(np.uint16)


def assert_same_table(actual, expected):
    for name, column in expected.items():
        np.testing.assert_allclose(actual[name], column, rtol=1e-7, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 0.2)])
@pytest.mark.parametrize("colour", [False, True])
def test_extras_are_those_of_scikit_image_whatever_the_chunks(spacing, colour):
    labels, image = blobs((45, 52))
    image = image if colour else image[..., 0]
    extra = (*SHAPE, *BRIGHTNESS, "eccentricity", "orientation", "equivalent_diameter_area")
    expected = regionprops_table(labels, image, extra, spacing=spacing)
    for i in range(3) if colour else ():
        median = ndimage.median(image[..., i].astype(float), labels, np.unique(labels)[1:])
        expected[f"intensity_median-{i}"] = median
    usual = list(fl.measure_objects(labels, image))
    for given in (labels, da.from_array(labels, (9, 14))):
        table = fl.measure_objects(
            given, image, spacing=spacing, extra=(*extra, "intensity_median")
        )
        assert list(table)[: len(usual)] == usual
        assert_same_table(table, expected)


def test_extras_of_a_volume_and_of_a_stack():
    labels, image = blobs((9, 16, 18))
    labels[~ndimage.binary_opening(labels, np.ones((2, 2, 2)))] = 0
    extra, lazy = (*SHAPE, *BRIGHTNESS), da.from_array(labels, (4, 7, 9))
    table = fl.measure_objects(lazy, image[..., 0], spacing=(2, 1, 1), extra=extra)
    assert_same_table(table, regionprops_table(labels, image[..., 0], extra, spacing=(2, 1, 1)))
    table = fl.measure_objects(lazy, image[..., 0], extra=extra)
    in_plane = {name: column[table["plane"] == 5] for name, column in table.items()}
    assert len(in_plane["label"])
    assert_same_table(in_plane, regionprops_table(labels[5], image[5, ..., 0], extra))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 0.5, 0.5), (1, 0.5, 0.75)])
def test_surface_and_sphericity_of_a_ball_and_a_box(spacing):
    z, y, x = np.meshgrid(*(np.arange(-15, 15, side) + 0.1 for side in spacing), indexing="ij")
    options = {"spacing": spacing, "extra": ("surface", "sphericity")}
    ball = fl.measure_objects(z**2 + y**2 + x**2 < 13**2, **options)
    assert ball["surface"] == pytest.approx(4 * np.pi * 13**2, rel=0.03)
    assert ball["sphericity"] > 0.97
    cube = fl.measure_objects(np.ones(z.shape, bool), **options)
    assert cube["surface"] == pytest.approx(6 * 30**2, rel=0.05)
    assert cube["sphericity"] == pytest.approx(np.cbrt(np.pi / 6), rel=0.05)


def test_each_channel_has_columns_under_its_name():
    labels, image = blobs((30, 40))
    channels = {"DAPI": image[..., 0], "Alexa 488": image[..., 1], "plane 2": image[..., 2]}
    table = fl.measure_objects(labels, channels=channels, extra="correlation, intensity_std")
    for stem, channel in zip(("DAPI", "Alexa_488", "channelplane_2"), channels.values()):
        alone = regionprops_table(labels, channel, ("intensity_mean", "intensity_std"))
        assert_same_table(table, {k.replace("intensity", stem): v for k, v in alone.items()})
    largest = table["area"].argmax()
    inside = image[labels == table["label"][largest]]
    pearson = np.corrcoef(inside[:, 0], inside[:, 1])[0, 1]
    assert table["correlation_DAPI_Alexa_488"][largest] == pytest.approx(pearson)
    unnamed = fl.measure_objects(labels, channels=np.moveaxis(image, -1, 0))
    assert_same_table(unnamed, {"channel1_max": table["Alexa_488_max"]})


def test_extras_leave_out_what_is_not_finite():
    image, extra = np.array([[1e9 + 1, np.nan, 1e9 + 3, np.inf]]), (*BRIGHTNESS, "intensity_median")
    table = fl.measure_objects([[1, 1, 1, 2]], image, extra=extra)
    assert_same_table(table, {"intensity_std": [1, np.nan], "centroid_weighted-1": [1, np.nan]})
    assert table["intensity_median"][0] == 1e9 + 2


NUCLEI = np.array([[0, 5, 0, 0, 0, 2, 0, 0, 9, 0]])
CELLS = np.array([[5, 5, 5, 5, 2, 2, 2, 0, 9, 0]])
SPOTS = np.array([[1, 0, 2, 3, 3, 3, 0, 4, 0, 0]])
GLOW = np.array([[10, 40, 10, 10, 20, 20, 20, 0, 70, 0]])


def test_nucleus_cell_and_cytoplasm_share_a_row():
    table = fl.measure_objects(NUCLEI, channels={"GFP": GLOW})
    table = fl.measure_objects(CELLS, table=table)
    ratio = {"ratio": "GFP_mean / ring_GFP_mean", "moved": "ratio > 2 and ring_GFP_std == 0"}
    table = fl.measure_objects(
        CELLS, channels={"GFP": GLOW}, table=table, name="ring", without=NUCLEI, formulas=ratio
    )
    expected = {"label": [2, 5, 9], "cell_area": [3, 4, 1], "ring_area": [2, 3, np.nan]}
    assert_same_table(table, expected | {"ratio": [1, 4, np.nan]})
    assert table["moved"].tolist() == [False, True, False]
    with pytest.warns(fl.DoubtWarning, match="lie elsewhere"):
        fl.measure_objects(NUCLEI[:, ::-1], table=table)
    with pytest.raises(ValueError, match="another pixel size"):
        fl.measure_objects(CELLS, table=table, spacing=0.1)


@pytest.mark.parametrize("wrap", [np.asarray, lambda data: da.from_array(data, (1, 1, 4))])
def test_a_spot_belongs_to_the_cell_that_holds_most_of_it(wrap):
    cells, spots = wrap(np.array([CELLS, CELLS, CELLS * 0])), np.array([SPOTS, SPOTS * 0, SPOTS])
    assert fl.measure_objects(cells, spots=spots)["spot_count"].tolist() == [1, 2, 0, 0, 0, 0]
    assert fl.measure_objects(spots, within=cells)["parent"].tolist() == [5, 5, 2, 0, 0, 0, 0, 0]


def test_no_objects_give_all_columns_and_no_doubt():
    options = {"extra": "solidity", "spots": SPOTS, "within": CELLS, "positive": "intensity_std"}
    table = fl.measure_objects(CELLS * 0, GLOW, **options)
    assert {"solidity", "spot_count", "parent", "positive"} <= table.keys()
    assert not any(map(len, table.values()))


@pytest.mark.parametrize("share", [0.02, 0.07, 0.5, 0.9])
@pytest.mark.parametrize("ground", [0, 300])
def test_the_automatic_level_finds_any_share(share, ground):
    for seed in range(5):
        rng, count = np.random.default_rng(seed), round(share * 300)
        values = ground + np.r_[rng.normal(0, 8, 300 - count), rng.lognormal(6, 0.4, count)]
        level, _ = automatic_level(values)
        assert (values > level).sum() == pytest.approx(count, abs=3)


def test_one_population_is_not_split_in_silence():
    rng, labels = np.random.default_rng(0), np.arange(1, 201).reshape(10, 20)
    kinds = rng.normal(0, 1, 200), rng.lognormal(5, 0.5, 200), rng.poisson(3, 200), np.ones(200)
    for values in kinds:
        with warnings.catch_warnings(record=True, action="always") as said:
            table = fl.measure_objects(labels, values.reshape(10, 20), positive="intensity_mean")
        assert not table["positive"].any() and "no two kinds" in str(said[-1].message)


def test_a_level_that_is_given():
    for options in ({"positive": "GFP_mean", "level": 30}, {"positive": "GFP_mean > 30"}):
        table = fl.measure_objects(NUCLEI, channels={"GFP": GLOW}, **options)
        assert table["positive"].tolist() == [False, True, True]


@pytest.mark.parametrize("wrap", [np.asarray, lambda data: da.from_array(data, (1, 11, 13))])
def test_filter_by_any_column(wrap):
    (first, image), (second, _) = blobs((30, 40)), blobs((30, 40), 1)
    labels, image, expected = np.array([first, second], np.uint8), image[..., 0], []
    for plane in labels:
        own = regionprops_table(plane, image, ("label", "solidity", "intensity_mean"))
        stay = own["label"][(own["solidity"] > 0.8) & (own["intensity_mean"] > 480)]
        expected.append(np.where(np.isin(plane, stay), plane, 0))
    expected = fl.filter_objects(np.array(expected), min_size=4, drop_border=True)
    options = {"where": "solidity > 0.8 and intensity_mean > 480", "min_size": 4}
    kept = fl.filter_objects(wrap(labels), intensity=image, drop_border=True, **options)
    assert expected.any()
    np.testing.assert_array_equal(np.asarray(kept), expected, strict=True)
    mask = fl.filter_objects(
        wrap(labels > 0), image, drop_border=True, connectivity="faces", **options
    )
    np.testing.assert_array_equal(np.asarray(mask), expected > 0, strict=True)


def test_a_whole_image_and_the_area_that_a_mask_covers():
    labels, image = blobs((2, 20, 30))
    grey, mask = image[..., 0], (labels > 0) & np.array([True, False])[:, None, None]
    table = fl.measure_image(grey)
    expected = {"intensity_mean": grey.mean((1, 2)), "intensity_std": grey.std((1, 2))}
    assert_same_table(table, expected | {"area_fraction": [1, 1]})
    table = fl.measure_image(da.from_array(grey, 9), mask, spacing=0.5)
    expected = {"area": [mask.sum() / 4, 0], "intensity_mean": [grey[mask].mean(), np.nan]}
    assert_same_table(table, expected)
    assert_same_table(fl.measure_image(mask), {"area_fraction": [mask[0].mean(), 0]})
    colour = fl.measure_image(image[0], channel_axis=-1)
    assert_same_table(colour, {"intensity_max-2": [image[0, ..., 2].max()]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extra": ["solidty"]}, "did you mean 'solidity'"),
        ({"extra": ["surface"]}, "not defined for objects in 2D"),
        ({"extra": ["intensity_std"]}, "needs an image"),
        ({"formulas": "area > 3"}, "name = formula"),
        ({"formulas": "area = 3"}, "already has a column area"),
        ({"formulas": "big = aera > 3"}, "did you mean 'area'"),
        ({"name": "../up"}, "name must be a word"),
        ({"channels": {"GFP": GLOW[:, 1:]}}, "the channel GFP has shape"),
        ({"table": CELLS}, "a table that measure_objects gave"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.measure_objects(CELLS, **options)
