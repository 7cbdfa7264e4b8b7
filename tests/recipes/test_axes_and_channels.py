"""An image keeps its meaning from a file, through layers and a recipe, to another file."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from calls import ALL, METHODS, arguments, sample
from naive import picture
from napari.components import ViewerModel
from napari.layers._source import layer_source
from scipy import ndimage
from skimage.filters import threshold_otsu
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.core.run import Run
from napari_filterlab.core.statistics.measuring import Grouped

VERSION_2 = Path(__file__).with_name("version_2.json")


@pytest.fixture
def stack(tmp_path):
    return write_stack(tmp_path / "a.ome.tif", two_channels())


def saved(layer, folder):
    fl.Recipe.from_layer(layer).save(folder / "r.json")
    return fl.Recipe.load(folder / "r.json")


def script_of(recipe):
    names = {}
    exec(recipe.to_python(), names)
    return names["process"]


def test_a_recipe_finds_its_channel_by_name_wherever_it_lies(stack, tmp_path):
    viewer = ViewerModel()
    _, dim = fl.open_image(viewer, stack)
    (mask,) = fl.apply(viewer, "binarize_otsu", dim)
    np.testing.assert_array_equal(mask.data, balls() > 0)
    recipe, swapped = saved(mask, tmp_path), two_channels()[:, ::-1]
    other = write_stack(tmp_path / "b.ome.tif", swapped, "CZYX", ("DAPI", "marker"))
    for image in (fl.read_image(stack), fl.read_image(other), dim.data):
        np.testing.assert_array_equal(recipe.run(image), balls() > 0)
    lacking = write_stack(tmp_path / "c.ome.tif", swapped, names=("GFP", "RFP"))
    with pytest.raises(ValueError, match=r"no channel 'DAPI'; its channels are 0 \(GFP\), 1"):
        recipe.run(fl.read_image(lacking))


@pytest.mark.parametrize("names", [None, ("twin", "twin")])
def test_a_channel_that_no_name_tells_apart_goes_by_its_index(tmp_path, names):
    viewer = ViewerModel()
    layers = fl.open_image(viewer, write_stack(tmp_path / "a.tif", two_channels(), names=names))
    saved(fl.apply(viewer, "negative", layers[1])[0], tmp_path)
    written = json.loads((tmp_path / "r.json").read_text())
    assert (written["version"], written["inputs"]["image"]["channel"]) == (2, 1)


def test_version_2_keeps_its_meaning(stack):
    recipe, data = fl.Recipe.load(VERSION_2), two_channels()
    voxels = np.bincount(balls().ravel())[1:]
    table = recipe.run(fl.read_image(stack))
    np.testing.assert_allclose(sorted(table["area"]), sorted(voxels * 0.25))
    means = ndimage.mean(data[:, 0], balls(), [1, 2, 3])
    np.testing.assert_allclose(sorted(table["intensity_mean"]), means)
    for run in (recipe.run, script_of(recipe)):  # an array is like the layer that it was made on
        areas = run(data[:, 1], intensity=data[:, 0])["area"]
        np.testing.assert_allclose(sorted(areas), sorted(voxels * 8))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"channel": 0', '"channel": -1', "channel must be a name or an index"),
        ('"channel": 0, ', "", "same_file .* needs its channel"),
        ('"ZYX"', '"ZYY"', "unlike letters"),
        ("[2, 2, 2]", "[2, 2]", "an entry for each axis"),
        ("[2, 2, 2]", "[2, 2, 0]", "scale must be above 0"),
        ('"binarize_otsu"', '"measure_objects"', "Step 1: .*must come last"),
    ],
)
def test_faults_in_version_2_are_named(tmp_path, old, new, cause):
    (tmp_path / "r.json").write_text(VERSION_2.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        fl.Recipe.load(tmp_path / "r.json")


@pytest.mark.parametrize("opened_by", ["napari", "labels"])
def test_a_layer_with_a_channel_axis_is_measured_channel_by_channel(tmp_path, opened_by):
    viewer, data = ViewerModel(), two_channels()
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata={"axes": "ZCYX"})
    if opened_by == "napari":
        with layer_source(path=str(tmp_path / "a.tif")):  # as its reader leaves a layer
            viewer.add_image(data)
    else:
        viewer.add_image(data, axis_labels=("z", "channel", "y", "x"))
    region = np.ones((64, 64), bool)
    (mask,) = fl.apply(viewer, "binarize_otsu", region=region)
    expected = np.stack([one > threshold_otsu(one) for one in data.swapaxes(0, 1)], axis=1)
    assert expected[:, 1].any()
    recipe = saved(mask, tmp_path)
    for result in (mask.data, recipe.run(data, region=region), script_of(recipe)(data, region)):
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_method_that_measures_says_so_or_its_channels_would_be_pooled(name):
    image, run = sample(name, "uint16"), Run()
    METHODS[name].plan(image, arguments(name, image), run)
    pooled = [
        v for v in run.settled.values() if isinstance(v, Grouped) and (None, None) in v.values
    ]
    assert METHODS[name].statistics or not pooled


def test_axes_are_found_by_name_in_a_file_with_another_order(tmp_path):
    data, viewer = picture("uint16", (3, 5, 9, 11)), ViewerModel()
    (layer,) = fl.open_image(viewer, write_stack(tmp_path / "a.tif", data, "TZYX", voxel=(1, 1, 1)))
    other = fl.read_image(write_stack(tmp_path / "b.tif", data.swapaxes(0, 1), "ZTYX"))
    (smooth,) = fl.apply(viewer, "gaussian_filter", layer, spatial_dims=3)
    expected = fl.gaussian_filter(data, spatial_dims=3)
    np.testing.assert_array_equal(saved(smooth, tmp_path).run(other), expected.swapaxes(0, 1))
    (brightest,) = fl.apply(viewer, "project", layer, axis=1)
    assert brightest.axis_labels == ("T", "Y", "X")
    recipe = saved(brightest, tmp_path)
    np.testing.assert_array_equal(recipe.run(other), data.max(axis=1))
    with pytest.raises(ValueError, match="along the axis Z, but the axes are TYX"):
        recipe.run(fl.read_image(write_stack(tmp_path / "c.tif", data[:, 0], "TYX")))


def test_a_volume_in_the_viewer_runs_through_z_though_time_comes_after_it(tmp_path):
    data, viewer = picture("uint16", (5, 3, 9, 11)), ViewerModel()
    fl.open_image(viewer, write_stack(tmp_path / "a.tif", data, "ZTYX"))
    (smooth,) = fl.apply(viewer, "gaussian_filter", sigma=2, spatial_dims=3)
    expected = fl.gaussian_filter(data[:, 1], sigma=(1, 2, 2), spatial_dims=3)
    np.testing.assert_array_equal(smooth.data[:, 1], expected)
    np.testing.assert_array_equal(script_of(saved(smooth, tmp_path))(data), smooth.data)


def test_steps_after_measuring_take_the_labels_and_not_the_table(tmp_path):
    viewer, image = ViewerModel(), two_channels()[7, 1]
    source = viewer.add_image(image)
    (mask,) = fl.apply(viewer, "binarize_otsu")
    (labels,) = fl.apply(viewer, "measure_objects", mask, intensity=source)
    means = ndimage.mean(image, labels.data, [1, 2, 3])
    np.testing.assert_allclose(labels.features["intensity_mean"], means)
    (kept,) = fl.apply(viewer, "filter_objects", labels, min_size=220)
    assert fl.apply(viewer, "measure_objects", kept) == [] and len(kept.features) == 2
    (grown,) = fl.apply(viewer, "max_filter", kept)
    recipe = saved(grown, tmp_path)
    for run in (recipe.run, script_of(recipe)):
        np.testing.assert_array_equal(run(image), grown.data)
    np.testing.assert_array_equal(saved(kept, tmp_path).run(image)["area"], kept.features["area"])


def assert_all_routes_give(expected, layer, folder, *arrays):
    recipe = saved(layer, folder)
    others = dict(zip(recipe.inputs[1:], arrays[1:], strict=True))
    finest = layer.data[0] if layer.multiscale else layer.data
    for result in (finest, recipe.run(arrays[0], **others), script_of(recipe)(*arrays)):
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize(("frames", "levels"), [(3, 1), (2, 2)])
def test_a_second_image_is_lined_up_by_its_axes_names(tmp_path, frames, levels):
    data, viewer = picture(shape=(frames, 3, 8, 10), seed=1), ViewerModel()
    pyramid = [data, data[..., ::2, ::2]] if levels > 1 else data
    layer = viewer.add_image(pyramid, axis_labels=list("TZYX"))
    (darkest,) = fl.apply(viewer, "project", layer, axis=1, method="min")
    (rest,) = fl.apply(viewer, "subtract", layer, other=darkest)
    assert_all_routes_give(data - data.min(axis=1, keepdims=True), rest, tmp_path, data)


def test_each_channel_gets_its_own_target_and_its_own_noise(tmp_path):
    data, viewer = two_channels()[7], ViewerModel()
    layer = viewer.add_image(data, axis_labels=("channel", "row", "column"))
    target = viewer.add_image(two_channels()[6:8], axis_labels=list("ZCYX"))
    (matched,) = fl.apply(viewer, "match_histogram", layer, target=target)
    expected = [fl.match_histogram(data[i], target.data[:, i]) for i in range(2)]
    assert_all_routes_give(expected, matched, tmp_path, data, target.data)
    (noisy,) = fl.apply(viewer, "add_gaussian_noise", layer, sigma=3)
    assert abs(np.corrcoef((noisy.data - data.astype(int)).reshape(2, -1))[0, 1]) < 0.1
    assert_all_routes_give(noisy.data, noisy, tmp_path, data)


def test_one_plane_is_measured_in_the_pixel_size_of_the_stack_that_the_recipe_was_made_on(tmp_path):
    viewer = ViewerModel()
    labels = viewer.add_labels(balls(), scale=(1, 0.5, 0.5))
    fl.apply(viewer, "measure_objects")
    areas = saved(labels, tmp_path).run(balls()[7])["area"]
    np.testing.assert_array_equal(areas, np.bincount(balls()[7].ravel())[1:] / 4)


def test_a_volume_that_was_rolled_through_time_stays_so(tmp_path):
    data = picture(shape=(4, 5, 8, 9))
    step = {"method": "mean_filter", "parameters": {"spatial_dims": 3}, "axes": [1, 0, 2, 3]}
    recipe = {"format": "napari-filterlab recipe", "version": 1, "steps": [step]}
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    image = fl.read_image(write_stack(tmp_path / "a.tif", data, "TZYX"))
    result = fl.Recipe.load(tmp_path / "r.json").run(image)
    np.testing.assert_array_equal(result[:, 2], fl.mean_filter(data[:, 2], spatial_dims=3))
