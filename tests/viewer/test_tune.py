"""The Tune dock's layers: their colours, and which mask a new search replaces."""

import numpy as np
import pytest
from napari.layers import Labels
from scipy import ndimage

import napari_filterlab as fl


@pytest.fixture
def tuned(lab, page):
    """The dock, its marks and the mask of a first search."""
    dock, truth = lab.open("tune"), lab.viewer.layers["truth"].data > 0
    dock.paint(1)
    marks = lab.viewer.layers.selection.active
    marks.data = np.where(ndimage.binary_erosion(truth), 1, 0).astype(np.uint8)
    marks.paint((8, 300), 2)
    (mask,) = lab.click(dock.call_button)
    return dock, marks, mask


def test_marks_stand_out_on_the_mask_and_a_new_search_replaces_it(lab, page, tuned):
    dock, marks, first = tuned
    (second,) = lab.click(dock.call_button)
    masks = [layer for layer in lab.viewer.layers if isinstance(layer, Labels)]
    assert [layer.name for layer in masks] == ["truth", first.name, marks.name]
    assert first not in lab.viewer.layers and lab.viewer.layers.selection.active is page
    colours = np.array([second.get_color(1), marks.get_color(1), marks.get_color(2)])
    assert min(np.abs(colours - np.roll(colours, 1, axis=0)).max(axis=1)) > 0.5


@pytest.mark.parametrize("use", ["renamed", "painted", "filtered"])
def test_a_mask_that_the_user_has_built_on_stays(lab, page, tuned, use):
    dock, _, first = tuned
    if use == "renamed":
        first.name = "good one"
    elif use == "painted":
        first.paint((5, 5), 1)
    else:
        fl.apply(lab.viewer, "median_filter", first)
    (second,) = lab.click(dock.call_button)
    lab.click(dock.call_button)
    assert first in lab.viewer.layers and second not in lab.viewer.layers
