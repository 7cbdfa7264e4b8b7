"""Going on to another image while a comparison is on the canvas."""

import numpy as np
from naive import picture

from napari_filterlab.widgets.methods.plots import ProfilePlot


def test_the_grid_makes_way_and_the_selected_image_is_compared(lab, qtbot):
    viewer, dock = lab.viewer, lab.open("compare")
    first = viewer.add_image(picture(shape=(20, 24)), name="first")
    clean = viewer.add_image(picture(shape=(30, 34)), name="clean")
    noisy = viewer.add_image(clean.data[::-1], name="noisy")
    viewer.layers.selection.active, dock.mode.chosen = first, "two"
    lab.click(dock.call_button)

    viewer.layers.selection.active = noisy
    dock.reference.layer.chosen = clean
    lab.click(dock.call_button)
    assert dock.view.results.name == "noisy" and "boundary_f" in dock.view.rows[0].scores
    assert "Canny only as set" in dock.caption.value

    opened = viewer.add_image(picture(shape=(41, 61)), name="opened")
    qtbot.waitUntil(lambda: dock.view.gallery is None)
    assert list(viewer.layers) == [first, clean, noisy, opened] and dock.source is opened
    assert not viewer.canvas.grid.enabled and len(dock.view.rows) == 2
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], (20, 30))


def test_the_profile_follows_the_theme(lab, qtbot, monkeypatch):
    themes = []
    monkeypatch.setattr(ProfilePlot, "draw", lambda _plot, _profiles, theme: themes.append(theme))
    lab.viewer.add_image(picture())
    lab.open("profile").profile.line.add_lines([[(4, 2), (4, 12)]])
    qtbot.waitUntil(lambda: "dark" in themes)
    lab.viewer.theme = "light"
    qtbot.waitUntil(lambda: "light" in themes)
