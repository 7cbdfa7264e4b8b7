"""A picture knows whether it is a mask or labels, and a step leaves Z to each image."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.layers import Labels
from PIL import Image
from scipy import ndimage
from skimage import data
from stacks import two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.algorithms import find
from napari_filterlab.cli import main
from napari_filterlab.core.run import Progress
from napari_filterlab.files import samples
from napari_filterlab.layers.geometry import view_of
from napari_filterlab.layers.preview import preview
from napari_filterlab.layers.request import Request

VERSION_3 = Path(__file__).with_name("version_3.json")


def recipe_of(tmp_path, *steps):
    document = {"format": "napari-filterlab recipe", "version": 3, "steps": steps}
    (tmp_path / "r.json").write_text(json.dumps(document))
    return fl.Recipe.load(tmp_path / "r.json")


def naive_filling(labels):
    out, (gaps, count) = labels.copy(), ndimage.label(labels == 0)
    enclosed = ndimage.binary_fill_holes(labels)
    for gap in (gaps == number for number in range(1, count + 1)):
        touched = np.unique(labels[ndimage.binary_dilation(gap) & ~gap])
        if enclosed[gap].all() and len(touched) == 1:
            out[gap] = touched[0]
    return out


@given(
    st.sampled_from([(9, 11), (5, 6, 5)]).flatmap(
        lambda shape: arrays(
            np.int16, shape, elements=st.sampled_from([0, 0, 2, 3]), fill=st.just(2)
        )
    ),
    st.integers(3, 6),
)
def test_a_hole_gets_the_one_label_round_it_in_any_chunks(labels, chunk):
    labels.flat[:2] = 5, -7
    for image in (labels, da.from_array(labels, chunk)):
        filled = np.asarray(fl.fill_holes(image, spatial_dims=labels.ndim))
        assert filled.dtype == labels.dtype
        np.testing.assert_array_equal(filled, naive_filling(labels))


@pytest.mark.parametrize(("value", "areas"), [(1, [4, 4]), (7, [8])])
def test_a_labels_layer_is_a_mask_only_if_it_is_painted_in_1(value, areas):
    pixels, viewer = np.zeros((6, 8), np.int32), ViewerModel()
    pixels[1:3, 1:3] = pixels[1:3, 5:7] = value
    layer = viewer.add_labels(pixels)
    measured = fl.apply(viewer, "measure_objects", layer) or [layer]
    assert measured[0].features["area"].tolist() == areas


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", ["image", "labels"])
def test_a_preview_takes_labels_for_what_apply_takes_them(kind, lazy):
    labels, viewer = np.zeros((12, 32, 32), np.uint8), ViewerModel()
    labels[0, 5:15, 5:15], labels[0, 5:15, 15:18] = 1, 2
    layer = getattr(viewer, f"add_{kind}")(da.from_array(labels, 16) if lazy else labels)
    viewer.dims.set_current_step(0, 0)
    request = Request.of(viewer, find("filter_objects"), [layer], {"min_size": 50})
    (shown,) = preview(request, view_of(viewer, layer), True, {}, Progress()).layers
    (applied,) = fl.apply(viewer, "filter_objects", layer, min_size=50)
    assert np.count_nonzero(shown.levels[0]) == np.count_nonzero(np.asarray(applied.data)) == 100


GREY = {
    "photograph": data.camera(),
    "blurred": ndimage.gaussian_filter(data.camera(), 5),
    "clean page": np.minimum(data.page(), 150),
    "small and deep": np.random.default_rng(0).integers(0, 4096, (20, 30), np.uint16),
    "floats": data.coins() / 255,
}


@pytest.mark.parametrize("kind", GREY)
@pytest.mark.parametrize("name", [m.name for m in fl.methods() if m.needs])
def test_a_grey_picture_is_told_to_be_thresholded_first(name, kind):
    viewer = ViewerModel()
    with pytest.raises(ValueError, match="grey picture; threshold it first"):
        fl.apply(viewer, name, viewer.add_image(GREY[kind]))
    assert len(viewer.layers) == 1


def test_what_may_be_meant_only_gets_a_note_and_foreign_labels_none():
    viewer, coins = ViewerModel(), data.coins()
    cleared, labels = coins * (coins > 120), ndimage.label(coins > 120)[0]
    with pytest.warns(UserWarning, match="threshold it first"):
        assert fl.label_objects(coins).max() == 1
    with pytest.warns(UserWarning, match="all that is not 0"):
        (found,) = fl.apply(viewer, "label_objects", viewer.add_image(cleared))
    np.testing.assert_array_equal(found.data != 0, cleared != 0)
    with warnings.catch_warnings(action="error", category=UserWarning):
        (found,) = fl.apply(viewer, "measure_objects", viewer.add_image(labels))
    assert len(found.features) == labels.max()


def test_a_palette_png_is_measured_by_its_indices(tmp_path):
    labels, viewer = np.zeros((20, 60), np.uint8), ViewerModel()
    labels[5:15, 5:15], labels[5:15, 15:25], labels[5:15, 45:55] = 1, 2, 3
    png = Image.frombytes("P", (60, 20), labels.tobytes())
    png.putpalette([9, 9, 9, 255, 0, 0, 0, 130, 0, 0, 0, 255])
    png.save(tmp_path / "a.png")
    table = recipe_of(tmp_path, {"method": "measure_objects"}).run(
        fl.read_image(tmp_path / "a.png")
    )
    (layer,) = fl.apply(viewer, "measure_objects", fl.open_image(viewer, tmp_path / "a.png"))
    for found in (table, layer.features):
        assert (found["label"].tolist(), found["area"].tolist()) == ([1, 2, 3], [100] * 3)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr"])
def test_our_own_results_open_as_what_they_were(tmp_path, ending):
    viewer = ViewerModel()
    layer = viewer.add_image(data.coins()[:120, :120])
    for name, kind in (
        ("median_filter", ImageLayer),
        ("binarize_otsu", Labels),
        ("label_objects", Labels),
    ):
        (layer,) = fl.apply(viewer, name, layer)
        fl.save_layer(layer, tmp_path / f"{name}{ending}")
        (again,) = fl.open_image(viewer, tmp_path / f"{name}{ending}")
        assert type(again) is kind
        np.testing.assert_array_equal(np.asarray(again.data), layer.data)


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX", "ZCYX"])
def test_through_z_and_the_other_channel_are_settled_for_each_file(tmp_path, axes):
    marker, dapi = np.moveaxis(two_channels(), 1, 0)
    plane = dapi[len(dapi) // 2]
    pixels = {"YX": plane, "TYX": np.stack([plane] * 3), "TZYX": np.stack([dapi] * 2)}.get(
        axes, dapi
    )
    if axes == "ZCYX":
        picture = fl.read_image(write_stack(tmp_path / "a.tif", two_channels()))
    else:
        about = {"axes": axes, "spacing": 1, "unit": "um"}
        tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(2, 2), metadata=about)
        picture = fl.read_image(tmp_path / "a.tif")
        picture = picture.described(replace(picture.description, channel_names=("DAPI",)))
    volume = {"spatial_dims": 3} if "Z" in axes else {}
    smooth = fl.gaussian_filter(pixels, sigma=(0.75, 1.5, 1.5) if volume else 1.5, **volume)
    intensity = marker if "C" in axes else pixels
    expected = fl.measure_objects(fl.binarize_otsu(smooth), intensity, **volume)
    table = fl.Recipe.load(VERSION_3).run(picture)
    assert list(table) == list(expected)
    np.testing.assert_array_equal(table["intensity_sum"], expected["intensity_sum"])


def test_a_single_plane_of_z_is_no_volume_and_time_as_depth_is_doubted(tmp_path):
    mask = np.pad(np.ones((1, 3, 3), bool), ((0, 0), (2, 2), (2, 2)))
    fl.write_image(tmp_path / "a.npy", mask)
    picture = fl.read_image(tmp_path / "a.npy")
    step = {"method": "filter_objects", "parameters": {"drop_border": True}, "through_z": True}
    assert recipe_of(tmp_path, step).run(replace(picture, axes="ZYX")).sum() == 9
    step = {"method": "label_objects", "parameters": {"spatial_dims": 3}}
    with pytest.warns(fl.DoubtWarning, match="through time"):
        recipe_of(tmp_path, step).run(replace(picture, axes="TYX"))


def test_a_recipe_that_leaves_z_open_is_the_same_saved_as_script_and_on_its_layer(tmp_path):
    from napari_filterlab.layers.chains.chain import Chain

    viewer, script = ViewerModel(), {}
    (cells,) = fl.open_image(viewer, samples.folder() / "cells.tif")
    chain = Chain.of_recipe(fl.Recipe.load(VERSION_3))
    chain.run_on(cells, viewer.layers)
    chain.recipe().save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["version"] == 3
    recipe = fl.Recipe.load(tmp_path / "r.json")
    exec(recipe.to_python(), script)
    expected = recipe.run(fl.read_image(samples.folder() / "cells.tif"))
    assert "centroid-2" in expected
    np.testing.assert_equal(recipe.run(cells.data), expected)
    np.testing.assert_equal(script["process"](cells.data), expected)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"method": "negative"}, "only plane by plane"),
        ({"method": "gaussian_filter", "parameters": {"spatial_dims": 3}}, "no spatial_dims"),
        ({"method": "gaussian_filter", "parameters": {"sigma": [1, 2]}}, "sigma must be one value"),
    ],
)
def test_through_z_is_refused_where_it_cannot_hold(tmp_path, step, words):
    with pytest.raises(ValueError, match=words):
        recipe_of(tmp_path, step | {"through_z": True})


@pytest.mark.parametrize(
    ("dpi", "given", "unit", "area", "note"),
    [
        (72, {}, "", 4, "usual stamp"),
        (96, {}, "", 4, "usual stamp"),
        (254, {}, "inch", 4 / 254**2, "resolution of 254 DPI"),
        (254, {"unit": "mm"}, "mm", 0.04, "resolution of 254 DPI"),
        (72, {"spacing": 0.5}, "units", 1, None),
        (254, {"spacing": 0.5, "unit": "µm"}, "um", 1, None),
    ],
)
@pytest.mark.parametrize("ending", [".png", ".tif"])
def test_a_stamped_resolution_is_no_calibration(tmp_path, ending, dpi, given, unit, area, note):
    mask, viewer = np.pad(np.ones((2, 2), bool), 2), ViewerModel()
    Image.fromarray(mask).save(tmp_path / f"a{ending}", dpi=(dpi, dpi))
    fl.open_image(viewer, tmp_path / f"a{ending}")
    with warnings.catch_warnings(record=True, action="always") as said:
        (layer,) = fl.apply(viewer, "measure_objects", **given)
    notes = [str(one.message) for one in said if "DPI" in str(one.message)]
    assert [note in one for one in notes] == ([True] if note else [])
    assert layer.metadata["filterlab"]["table"]["unit"] == unit
    assert layer.features["area"][0] == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_outlines_are_drawn_on_all_channels_of_a_file_or_a_composite(tmp_path, count):
    stack = np.stack([np.roll(data.coins()[:60, :80], 9 * i) for i in range(count)])
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "CYX"})
    viewer, mask, script = ViewerModel(), stack[0] > 120, {}
    expected = fl.draw_outlines(stack, mask, channels="fluorescence", channel_axis=0)
    expected = np.moveaxis(expected, 0, -1)
    layers = fl.open_image(viewer, tmp_path / "a.tif")
    (drawn,) = fl.apply(viewer, "draw_outlines", layers, labels=viewer.add_labels(mask))
    np.testing.assert_array_equal(drawn.data, expected)
    exec(fl.Recipe.from_layer(drawn).to_python(), script)
    np.testing.assert_array_equal(script["process"](*stack, mask), expected)
    fl.write_image(tmp_path / "m.png", mask)
    files = [str(tmp_path / name) for name in ("a.tif", "m.png", "out")]
    assert main(["apply", "draw_outlines", files[0], "--labels", files[1], "-o", files[2]]) == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out/a.tif"), expected)


def test_nuclei_that_are_counted_over_all_channels_are_doubted(tmp_path):
    stack = fl.read_image(write_stack(tmp_path / "a.tif", two_channels()))
    with pytest.warns(fl.DoubtWarning, match="each of 2 channels"):
        recipe_of(tmp_path, {"method": "find_nuclei", "through_z": True}).run(stack)
