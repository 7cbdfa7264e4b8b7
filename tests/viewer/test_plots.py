"""Review's plots and groups, on a folder that the Batch dock wrote."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import counting, rows, run, squares
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.core.run import Progress
from napari_filterlab.layers.tools import plotting
from napari_filterlab.widgets.tools.review.drawing import save_plot

SVG = "{http://www.w3.org/2000/svg}"
FIELDS = {"ctrl_1": (3, 6), "ctrl_2": (6, 4), "ctrl_3": (0, 1), "a&b_1": (2, 8), "a&b_2": (5, 2)}


@pytest.fixture(autouse=True)
def plate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plate").mkdir()
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    for name, (count, side) in FIELDS.items():
        tifffile.imwrite(f"plate/{name}.tif", squares(count, side), **about)
    counting()


def points_of(table):
    return plotting.PointTable(ResultsFolder("out").summary(), table, Progress())


def click_on(lab, view, point):
    view.grab()
    at = QPoint(round(view.places[point].real), round(view.places[point].imag))
    QTest.mouseClick(view, Qt.MouseButton.LeftButton, pos=at)
    lab.settle()


def tick(lab, choice, name):
    next(action for action in choice.menu.actions() if action.data() == name).trigger()
    lab.settle()


def test_from_a_batch_to_a_plot_whose_points_lead_to_images_and_objects(lab, answer_dialogs):
    lab.viewer.window.show()
    host = lab.open("lab")
    batch = host.show_entry("batch") or host.current
    batch.recipe_file.value, batch.folder.value, batch.output.value = "count.json", "plate", "out"
    lab.settle()
    assert batch.groups.button.text == "prefix"
    tick(lab, batch.groups, "file")
    lab.click(batch.call_button)
    assert len(rows("out/summary.csv")) == 5
    lab.click(batch.review_button)
    dock, plots = host.current, host.current.plots
    lab.click(dock.plot_button)
    tick(lab, plots.groups, "file")
    assert [row["images"] for row in rows("out/summary.csv")] == ["2", "3"]
    assert [group.images for group in plots.view.plot.groups] == [[2, 5], [3, 6, 0]]

    click_on(lab, plots.view, 3)
    assert dock.items.item.title == "ctrl_2.tif"
    lab.click(dock.left_out)
    assert [group.images for group in plots.view.plot.groups] == [[2, 5], [3, 0]]

    plots.table.chosen = "objects"
    lab.settle()
    plots.x.chosen = "intensity_mean"
    click_on(lab, plots.view, 6)  # the fifth square of the second image
    assert dock.items.item.title == "a&b_2.tif"
    frame = lab.viewer.layers["picked"].data[0]
    assert frame.mean(axis=0).tolist() == [4.5, 50.5]
    assert lab.viewer.scene.camera.center[1:] == (4, 50)
    answer_dialogs("plot")
    lab.click(plots.svg_button)
    assert "intensity mean" in Path("plot.svg").read_text("utf-8")
    lab.click(dock.next_button)
    assert "picked" not in lab.viewer.layers and not lab.errors


def test_a_saved_plot_has_its_labels_and_its_points_where_the_axis_says(qapp):
    run("run count.json plate -o out")
    plot = points_of("images").plot("mean_area", None)
    save_plot(plot, Path("plot.svg"))
    root, heights = ET.parse("plot.svg").getroot(), {}
    for group in root.iter(f"{SVG}g"):
        for text in group.findall(f"{SVG}text"):
            heights[text.text.strip()] = float(group.get("transform").strip(")").split(",")[-1])
    assert {"mean area (µm²)", "a&b", "ctrl", "n = 2 images", "9 objects"} <= set(heights)
    centres = [float(circle.get("cy")) for circle in root.iter(f"{SVG}circle")]
    values = (np.array(centres) - heights["0"]) * 10 / (heights["10"] - heights["0"])
    np.testing.assert_allclose(values, [16, 1, 9, 4], atol=0.01)

    save_plot(plot, Path("plot.png"))
    with Image.open("plot.png") as image:
        assert image.getpixel((0, 0)) == (255, 255, 255) and image.info["dpi"][0] > 300
        first = next(root.iter(f"{SVG}circle"))
        red, _, blue = image.getpixel((4 * float(first.get("cx")) + 8, 4 * centres[0]))
        assert red < 60 and blue > 150


def test_of_many_objects_a_part_is_drawn_but_all_count(monkeypatch):
    run("run count.json plate -o out")
    monkeypatch.setattr(plotting, "MOST_POINTS", 6)
    plot = points_of("objects").plot("intensity_mean", None)
    assert 0 < len(plot.y) < 9 and "random objects" in plot.caption
    assert [group.images for group in plot.groups] == [[105, 120], [110, 125]]
    assert plot.groups[1].size == "n = 2 images\n9 objects"


def test_a_film_is_one_image_of_its_group():
    for name, counts in (("f1", (1, 0, 5)), ("f2", (3, 2, 4))):
        film = np.stack([squares(count) for count in counts])
        tifffile.imwrite(f"{name}.tif", film, imagej=True, metadata={"axes": "TYX"})
    run("run count.json f1.tif f2.tif -o out")
    assert points_of("images").plot("objects", None).groups[0].images == [2, 3]
    assert points_of("objects").place_of(1)["plane"] == 2
