"""Pictures for checking, against scikit-image's boundaries and napari's colours."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from calls import METHODS
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import integers
from napari.components import ViewerModel
from scipy import ndimage
from skimage.morphology import diamond
from skimage.segmentation import find_boundaries

import napari_filterlab as fl
from napari_filterlab.algorithms.colour import lettering
from napari_filterlab.core.run import Run

RED = (255, 0, 0)
LABELS = arrays(
    np.int32, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=integers(0, 2)
)


def outlined(labels, **options):
    picture = fl.draw_outlines(np.zeros(labels.shape), labels, color="red", **options)
    return (picture == RED).all(axis=-1)


def squares():
    labels = np.zeros((90, 120), np.uint16)
    labels[10:50, 10:50], labels[10:50, 50:90], labels[80:, 110:] = 7, 1234, 56
    return labels


@settings(max_examples=40, deadline=None)
@given(LABELS)
def test_outlines_are_the_inner_boundaries(labels):
    for form in (labels, labels > 0, labels.astype("f4")):
        expected = find_boundaries(form.astype(int), mode="inner")
        np.testing.assert_array_equal(outlined(form), expected)


def test_wide_outlines_stay_inside_their_objects():
    labels, footprint = squares(), diamond(3)
    mixed = ndimage.grey_dilation(labels, footprint=footprint) != ndimage.grey_erosion(
        labels, footprint=footprint
    )
    np.testing.assert_array_equal(outlined(labels, width=3), mixed & (labels > 0))


def test_rgb_stays_and_grey_is_stretched_past_a_speck():
    rgb, nothing = np.random.default_rng(0).integers(40, 90, (50, 60, 3), "u1"), np.zeros((50, 60))
    np.testing.assert_array_equal(fl.draw_outlines(rgb, nothing, channel_axis=-1), rgb)
    deep = fl.draw_outlines(rgb * np.uint16(257), nothing, channel_axis=-1, channels="rgb")
    np.testing.assert_array_equal(deep[..., 0] > deep[..., 1], rgb[..., 0] > rgb[..., 1])
    grey = rgb[..., 0].astype("u2")
    grey[0, 0] = 60000
    expected = np.clip((grey - 40.0) / 49, 0, 1) * 255
    np.testing.assert_allclose(
        fl.draw_outlines(grey, nothing), np.dstack([expected] * 3), atol=0.51
    )


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_channels_have_the_colours_that_the_viewer_gives_them(count):
    from napari.utils.colormaps import ensure_colormap

    from napari_filterlab.images.description import Axis, Description
    from napari_filterlab.images.picture import Picture
    from napari_filterlab.layers.opening import as_layer_data

    image = (np.eye(count) * 300 * np.arange(1, count + 1))[:, None].astype("u2")
    file = Picture.of(image, Description(tuple(map(Axis, "CYX"))))
    maps = [ensure_colormap(layer[1]["colormap"]) for layer in as_layer_data(file, Path("a.tif"))]
    picture = fl.draw_outlines(image, np.zeros((1, count), int), channel_axis=0)
    np.testing.assert_array_equal(picture[:, 0].T, [255 * one.colors[-1, :3] for one in maps])


def test_a_fourth_channel_of_8_bits_is_alpha_unless_told():
    image, nothing = np.array([[[0, 0, 0, 0], [0, 0, 0, 90]]], "u1"), np.zeros((1, 2), int)
    assert not fl.draw_outlines(image, nothing, channel_axis=-1).any()
    told = fl.draw_outlines(image, nothing, channel_axis=-1, channels="fluorescence")
    assert told[0, 1].tolist() == [0, 255, 0]
    own = fl.draw_outlines(image, nothing, channel_axis=-1, colors=[(0, 0, 1)] * 3 + [(1, 0, 0)])
    assert tuple(own[0, 1]) == RED


def test_numbers_stand_on_their_objects_in_their_planes():
    labels = np.stack([squares(), np.zeros_like(squares())])
    picture = fl.draw_outlines(np.zeros(labels.shape), labels, color="black", numbers=True)
    assert not picture[1].any()
    words, count = ndimage.label(ndimage.binary_dilation(picture[0, ..., 0], np.ones((1, 7))))
    boxes = sorted(ndimage.find_objects(words), key=lambda box: box[1].start)
    assert count == 3
    for box, label in zip(boxes, (7, 1234, 56)):
        assert picture[0, ..., 0][box].sum() == lettering.lettered(str(label), 11).sum()
        assert labels[0][box][4, box[1].stop - box[1].start >> 1] == label


@pytest.mark.parametrize(
    ("given", "file", "text", "pixels"),
    [
        ({}, None, "100 px", 100),
        ({"spacing": (9, 0.3), "unit": "\u00b5m"}, None, "20 um", 67),
        ({}, "um", "50 um", 100),
        ({"unit": "mm"}, "um", "0.05 mm", 100),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says(given, file, text, pixels):
    viewer, calibration = ViewerModel(), {"scale": (0.5, 0.5), "units": (file, file)}
    blank = viewer.add_image(np.zeros((100, 400), "u1"), **(calibration if file else {}))
    (layer,) = fl.apply(viewer, "draw_outlines", labels=blank, scale_bar=True, **given)
    drawn = layer.data[..., 0]
    last = np.flatnonzero(drawn.any(axis=1))[-1]
    assert np.count_nonzero(drawn[last]) == pixels
    assert drawn[: last - 2].sum() == lettering.lettered(text, 11).sum()


def test_chunks_and_previews_cut_through_text_unseen():
    labels = squares()
    image = np.random.default_rng(0).normal(size=labels.shape)
    options = {"numbers": True, "scale_bar": True, "width": 2}
    for objects in (labels, labels > 0):
        whole = fl.draw_outlines(image, objects, **options)
        lazy = fl.draw_outlines(da.from_array(image, 27), da.from_array(objects, 31), **options)
        np.testing.assert_array_equal(lazy.compute(), whole)
        plan = METHODS["draw_outlines"].plan(image, {"labels": objects, **options}, Run(focus=()))
        box = np.s_[29:85, 68:115]
        np.testing.assert_array_equal(plan.region(box)[0], whole[box])
        assert not plan.run.numbers


def test_what_cannot_be_drawn_is_refused():
    image = np.full((4, 5), 0.5)
    with pytest.raises(ValueError, match="threshold it first"):
        fl.draw_outlines(image, image)
    with pytest.raises(ValueError, match="needs 3 or 4 channels"):
        fl.draw_outlines(image, image > 0, channels="rgb")
    with pytest.raises(ValueError, match="a row for each channel: 1, not 2"):
        fl.draw_outlines(image, image > 0, colors=[RED, RED])
