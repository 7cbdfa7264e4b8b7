import csv

import dask.array as da
import numpy as np
import pytest
from naive import picture
from scipy import ndimage

from napari_filterlab.layers.tools.profiles import along


@pytest.mark.parametrize("lazy", [False, True])
def test_values_are_interpolated_as_scipy_does(lazy):
    image, points = picture(), np.linspace((-2, 1.5), (12, 16), 30)
    found = along(da.from_array(image, 5) if lazy else image, points, [0, 1])[:, 0]
    inside = points[:, 0] >= 0
    expected = ndimage.map_coordinates(image * 1.0, points[inside].T, order=1)
    np.testing.assert_allclose(found[inside], expected)
    assert np.isnan(found[points[:, 0] < -0.5]).all()


def test_any_layers_in_their_units_plane_by_plane(lab, qtbot, tmp_path):
    viewer, stack = lab.viewer, picture(shape=(3, 13, 17))
    where = {"scale": (2, 0.5), "units": "um"}
    viewer.add_image(picture(shape=(13, 17, 3)), name="photo", rgb=True, **where)
    viewer.add_labels(np.arange(13 * 9).reshape(13, 9), name="cells", **where)
    source = viewer.add_image(stack, name="stack", scale=(1, 2, 0.5), units="um")
    dock = lab.open("profile")
    assert dock.profile.switch.value
    for plane, row in ((1, 4), (2, 6)):
        viewer.dims.set_point(0, plane)
        dock.profile.line.add_lines([[(row, 2), (row, 12)]])
        qtbot.wait(60)
        lab.settle()
        assert dock.profile.profiles.values["stack"][:, 0].tolist() == [*stack[plane, row, 2:13]]
    assert len(dock.profile.line.data) == 1
    dock.profile.line.events.data(value=[], action="adding")  # a drag that has not ended
    with dock.profile.line.events.data.blocker():
        dock.profile.line.add_lines([[(6, 2), (6, 12)]])
    qtbot.wait(60)
    lab.settle()
    assert len(dock.profile.line.data) == 2
    dock.profile.export(tmp_path / "p.csv")
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["distance (µm)"]) for row in rows] == [n / 2 for n in range(11)]
    assert float(rows[0]["photo green"]) == viewer.layers["photo"].data[6, 2, 1]
    assert (rows[0]["cells"], rows[-1]["cells"]) == ("56.0", "")
    viewer.layers["photo"].visible = False
    qtbot.wait(60)
    lab.settle()
    assert list(dock.profile.profiles.values) == ["stack", "cells"]
    dock.put_away()
    assert len(viewer.layers) == 3 and viewer.layers.selection.active is source


def test_a_transfer_function_as_a_surface(lab):
    lab.viewer.add_image(picture(shape=(40, 40)))
    widget = lab.open("fft_lowpass")
    widget.form.set_values({"shape": "butterworth", "cutoff": 0.02, "order": 2})
    lab.settle()
    widget.plots.as_surface.setChecked(True)
    (view,) = (view for view in widget.plots.views.values() if not view.isHidden())
    reach = widget.panel.charts[0].surface[1]
    u = np.linspace(-reach, reach, 205)[2::5]
    expected = 1 / (1 + (np.hypot(u, u[:, None]) / 0.02) ** 4)
    np.testing.assert_allclose(view.gains, expected, atol=1e-5)
    assert 0.04 < reach < 0.1
    view.resize(330, 220)
    assert view.grab().toImage().pixelColor(165, 150).saturation() > 60
