"""Notches found and picked on the spectrum, and the circles that hold shares of its power."""

import numpy as np
import pytest
from skimage import data

import napari_filterlab as fl

WAVE = (-0.125, 0.25)


def striped():
    clean = data.camera()[:160, 150:390]
    return clean, clean + 30 * np.cos(2 * np.pi * np.tensordot(WAVE, np.indices(clean.shape), 1))


def test_two_clicks_notch_periodic_noise_out(lab):
    clean, noisy = striped()
    lab.viewer.add_image(np.stack([noisy, noisy]), scale=(1, 0.1, 0.1))
    widget = lab.open("fft_notch")
    spectrum, rings = lab.click(widget.find_button)
    np.testing.assert_allclose(rings.data, [(0, 60, 180)], atol=0.2)
    assert np.ptp(spectrum.data[0, 59:62, 179:182]) == 0  # the peak is wider than one pixel
    (result,) = lab.click(widget.call_button)
    assert np.std(result.data[0] - clean) < np.std(noisy - clean) / 4


def test_clicks_snap_and_points_stay_with_their_image(lab):
    clean, noisy = striped()
    other, source = lab.viewer.add_image(clean), lab.viewer.add_image(noisy)
    widget = lab.open("fft_notch")
    points = widget.form.controls["points"]
    _, rings = lab.click(widget.pick_button)
    rings.add((103, 56))  # near the mirror image
    rings.add((80, -50))  # beside the spectrum
    np.testing.assert_allclose(rings.data, [(100, 60)], atol=0.2)
    np.testing.assert_allclose(points.value, [np.negative(WAVE)], atol=1e-3)
    rings.add((20, 20))
    rings.selected_data = {1}
    rings.remove_selected()
    picked = points.value
    assert len(picked) == 1

    lab.viewer.layers.selection.active = other
    lab.settle()
    assert not points.value and len(lab.viewer.layers) == 2
    lab.viewer.layers.selection.active = source
    assert points.value == picked
    points.value = [(0.1, 0.1)]
    lab.viewer.layers.selection.active = other
    assert points.value == [[0.1, 0.1]] and not lab.errors


def test_power_circles_lie_on_the_slice_in_view(lab):
    stack = np.stack([data.camera()[:200, :300], data.coins()[:200, :300]])
    lab.viewer.add_image(stack, scale=(3, 0.5, 0.5))
    lab.viewer.dims.set_current_step(0, 1)
    widget = lab.open("spectrum")
    widget.circles.value, widget.shares.value = True, "99%, 50"
    spectrum, shapes = lab.click(widget.call_button)
    assert list(shapes.text.values) == ["", "", "50%", "99%"]
    box = np.array([spectrum.world_to_data(shapes.data_to_world(v)) for v in shapes.data[1]])
    assert box.mean(axis=0) == pytest.approx((1, 100, 150))
    cutoffs = np.ptp(box, axis=0)[1:] / 2 / (200, 300)
    assert cutoffs == pytest.approx([fl.cutoff_for_power(stack[1], share=0.99)] * 2, rel=1e-4)
    for typed, cause in (("", "Give from 1"), ("150", "limit of 100"), ("99,5", "99,5")):
        widget.shares.value = typed
        assert not lab.click(widget.call_button) and cause in widget.status.value
