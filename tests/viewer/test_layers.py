"""`fl.apply` on a viewer without a window."""

import dask.array as da
import numpy as np
import pytest
import zarr
from calls import ALL, IMAGE_METHODS, METHODS, arguments, call, placing, sample
from naive import picture
from napari.components import ViewerModel
from napari.layers import Image, Labels, Vectors
from skimage import data

import napari_filterlab as fl
from napari_filterlab.core.geometry.placing import mapped

pytestmark = pytest.mark.filterwarnings("ignore:No notch points")
PLACE = {
    "scale": (2, 0.5),
    "translate": (10, -3),
    "rotate": 25,
    "shear": [0.2],
    "affine": [[1, 0.1, 4], [0, 2, 5], [0, 0, 1]],
    "units": ("um", "um"),
    "axis_labels": ("down", "across"),
}


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.mark.parametrize("name", [name for name in ALL if not METHODS[name].table])
def test_results_are_the_functions_own_visible_and_on_their_source(viewer, name):
    image, method = sample(name, "uint16"), METHODS[name]
    source = viewer.add_image(
        image, name="cells", rgb=method.needs_colour, **({} if method.joins == "frames" else PLACE)
    )
    layers = fl.apply(viewer, name, **arguments(name, image))
    assert viewer.layers.selection.active is source and list(viewer.layers) == [source, *layers]
    spacing = {}
    if "spacing" in method.parameters:
        steps = np.subtract(
            [source.data_to_world(p) for p in np.eye(2)], source.data_to_world((0, 0))
        )
        spacing = {"spacing": tuple(np.linalg.norm(steps, axis=1))}
    expected = call(name, image, **method.viewer_defaults, **spacing) if method.outputs else []
    if method.outputs and method.outputs[0].components:
        expected = list(np.moveaxis(expected[0], -1, 0))
    assert len(layers) == len(expected)
    assert layers or source.metadata["filterlab"][name]["method"] == name
    for layer, array in zip(layers, expected):
        is_labels = method.outputs[0].content == "labels"
        np.testing.assert_array_equal(layer.data, array)
        assert isinstance(
            layer,
            Labels if array.dtype == bool or method.family == "objects" or is_labels else Image,
        )
        assert (
            layer.name.startswith(f"cells: {name.removeprefix('binarize_')}")
            and layer.metadata["filterlab"]["method"] == name
        )
        if isinstance(layer, Image) and np.nanmax(array) > np.nanmin(array):
            low, high = layer.contrast_limits
            assert np.nanmax(np.clip(array, low, high)) - np.nanmin(
                np.clip(array, low, high)
            ) > 0.2 * (high - low)
        if name == "spectrum":
            np.testing.assert_allclose(layer.data_to_world((7, 9)), (7, 9))
        elif method.joins != "frames":
            under = mapped(placing(name, image, **spacing).matrix, (7, 9))
            np.testing.assert_allclose(layer.data_to_world((7, 9)), source.data_to_world(under))
            assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)


def test_name_and_metadata(viewer):
    viewer.add_image(data.coins(), name="coins")
    (mask,) = fl.apply(viewer, "binarize_sauvola", window=25, k=0.2)
    assert mask.name == "coins: sauvola (window=25)"
    assert (
        mask.metadata["filterlab"]["parameters"].items()
        >= {"window": 25, "k": 0.2, "r": 128}.items()
    )
    (mask,) = fl.apply(viewer, "binarize_otsu", layer="coins")
    assert mask.metadata["filterlab"]["threshold"] == 107
    (noisy,) = fl.apply(viewer, "add_salt_pepper")
    numbers = fl.apply(viewer, "adaptive_median_filter", noisy)[0].metadata["filterlab"]
    assert (numbers["black_before"], numbers["white_before"], numbers["black_after"]) == (
        11635,
        11635,
        0,
    )


def test_the_rgb_flag_decides_what_is_colour(viewer):
    image = picture(shape=(20, 30, 3))
    assert fl.apply(viewer, "binarize_otsu", viewer.add_image(image, rgb=True))[0].data.shape == (
        20,
        30,
    )
    (smooth,) = fl.apply(viewer, "mean_filter", viewer.add_image(image, rgb=False))
    assert not smooth.rgb and smooth.ndim == 3


def test_colormaps(viewer):
    viewer.add_image(data.coins(), colormap="green", contrast_limits=(20, 200))
    (smooth,) = fl.apply(viewer, "gaussian_filter")
    assert (smooth.colormap.name, smooth.contrast_limits) == ("green", [20, 200])
    (signed,) = fl.apply(viewer, "laplacian")
    assert signed.contrast_limits[0] == -signed.contrast_limits[1]
    assert fl.apply(viewer, "convolve", kernel="binomial")[0].contrast_limits[1] > 2000
    magnitude, orientation = fl.apply(viewer, "sobel", cut=0.2)
    np.testing.assert_array_equal(
        np.isnan(orientation.data), magnitude.data < 0.2 * magnitude.data.max()
    )
    np.testing.assert_array_equal(*orientation.colormap.colors[[0, -1]])
    assert orientation.colormap.map([np.nan])[0, 3] == 0


@pytest.mark.parametrize("name", ["sobel", "kirsch"])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("lazy", [False, True])
def test_arrows_point_to_the_brighter_side(viewer, name, order, lazy):
    disc = np.tanh((30 - np.hypot(*np.mgrid[-40:41, -50:51])) / 3)
    viewer.add_image(da.from_array(disc) if lazy else disc)
    viewer.dims.order = order
    viewer.reset_view()
    arrows = fl.apply(viewer, name, arrows=True)[-1]
    assert isinstance(arrows, Vectors) and len(arrows.data) > 30
    inward, direction = (40, 50) - arrows.data[:, 0], arrows.data[:, 1]
    cosine = (
        (inward * direction).sum(1)
        / np.linalg.norm(inward, axis=1)
        / np.linalg.norm(direction, axis=1)
    )
    assert cosine.min() > 0.85


def test_labels_serve_where_that_makes_sense(viewer):
    labels = viewer.add_labels(picture() // 60)
    (median,) = fl.apply(viewer, "median_filter")
    assert isinstance(median, Labels)
    np.testing.assert_array_equal(median.data, fl.median_filter(labels.data))
    with pytest.raises(ValueError, match="Labels layer"):
        fl.apply(viewer, "gaussian_filter")


def test_bad_input_adds_nothing(viewer):
    with pytest.raises(ValueError, match="Select one image"):
        fl.apply(viewer, "sobel")
    other, _ = viewer.add_image(picture(shape=(5, 6))), viewer.add_image(picture())
    for name, options, cause in (
        ("rgb_to_hsv", {}, "not a colour image"),
        ("median_filter", {"size": 2}, "odd"),
        ("subtract", {"other": other}, r"\(13, 17\).*\(5, 6\)"),
        ("subtract", {}, "Choose a layer for other"),
    ):
        with pytest.raises(ValueError, match=cause):
            fl.apply(viewer, name, **options)
    assert len(viewer.layers) == 2


def test_planes_are_the_axes_on_display_and_a_slice_lies_in_place(viewer):
    stack = picture(shape=(7, 9, 11))
    source = viewer.add_image(stack, scale=(3, 2, 1), translate=(5, 6, 7))
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 6 + 2 * 4)
    (whole,) = fl.apply(viewer, "median_filter")
    (one,) = fl.apply(viewer, "median_filter", current_slice=True)
    np.testing.assert_array_equal(whole.data[:, 4], fl.median_filter(stack[:, 4]))
    np.testing.assert_array_equal(one.data, whole.data[:, 4:5])
    np.testing.assert_allclose(one.data_to_world((2, 0, 3)), source.data_to_world((2, 4, 3)))


def test_volume_sizes_follow_the_scale(viewer):
    stack = picture(shape=(7, 9, 11))
    viewer.add_image(stack, scale=(2, 0.5, 0.5))
    (smooth,) = fl.apply(viewer, "gaussian_filter", sigma=2, spatial_dims=3)
    np.testing.assert_array_equal(
        smooth.data, fl.gaussian_filter(stack, sigma=(0.5, 2, 2), spatial_dims=3)
    )
    (median,) = fl.apply(viewer, "median_filter", size=11, spatial_dims=3)
    assert median.metadata["filterlab"]["parameters"]["size"] == (3, 11, 11)


@pytest.mark.parametrize(
    "place",
    [{"scale": (2, 500, 500), "units": ("um", "nm", "nm")}, {"affine": np.diag([4, 1, 1, 1])}],
)
def test_volume_sizes_follow_units_and_affine(viewer, place):
    viewer.add_image(picture(shape=(7, 9, 11)), **place)
    (smooth,) = fl.apply(viewer, "gaussian_filter", sigma=2, spatial_dims=3)
    assert smooth.metadata["filterlab"]["parameters"]["sigma"] == (0.5, 2, 2)


def test_averaging_an_axis_or_the_selected_layers(viewer):
    stack = picture(shape=(7, 9, 11))
    viewer.add_image(stack, scale=(3, 2, 5), translate=(1, 2, 3))
    (mean,) = fl.apply(viewer, "average_frames", axis=1)
    assert (mean.data.shape, list(mean.scale), list(mean.translate)) == ((7, 11), [3, 5], [1, 3])
    viewer.layers.selection = {viewer.add_image(plane) for plane in stack[:3]}
    np.testing.assert_allclose(
        fl.apply(viewer, "average_frames")[0].data, stack[:3].mean(0), rtol=1e-6
    )


@pytest.mark.parametrize("name", IMAGE_METHODS)
def test_pyramids_give_lazy_pyramids_with_level_0_exact(viewer, name):
    method, image = METHODS[name], sample(name, "uint16", (48, 56))
    frames = (slice(None),) if method.joins == "frames" else ()
    levels = [
        zarr.array(image[(*frames, slice(None, None, step), slice(None, None, step))])
        for step in (1, 2, 4)
    ]
    viewer.add_image(levels, rgb=method.needs_colour)
    layer = fl.apply(viewer, name, **arguments(name, image))[0]
    expected = call(name, image)[0]
    finest = layer.data[0] if layer.multiscale else layer.data
    assert isinstance(finest, da.Array) and (name == "spectrum" or len(layer.data) == 3)
    np.testing.assert_array_equal(
        finest, expected[..., 0] if method.outputs[0].components else expected
    )


def test_coarse_levels_have_scaled_sizes_and_level_0s_statistics(viewer):
    camera = data.camera()
    source = viewer.add_image([camera, camera[::4, ::4] // 2])
    (smooth,) = fl.apply(viewer, "gaussian_filter", sigma=8)
    np.testing.assert_array_equal(smooth.data[1], fl.gaussian_filter(source.data[1], sigma=2))
    np.testing.assert_array_equal(
        fl.apply(viewer, "binarize_otsu")[0].data[1], source.data[1] > 102
    )
    np.testing.assert_array_equal(fl.negative(source.data), 255 - camera)
