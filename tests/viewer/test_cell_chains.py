"""The starting chains for cells, as batches on drawn fields whose answers are known."""

import numpy as np
import pandas as pd
import tifffile
from napari.components import ViewerModel

import napari_filterlab as fl
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress
from napari_filterlab.layers.chains.starters import STARTERS
from napari_filterlab.layers.tools.plotting import PointTable

#: For each pixel, its offsets from the middle of its cell, and which of the 16 that is.
DOWN, ACROSS = np.indices((160, 160)) % 40 - 20
NUMBER = np.kron(np.arange(16).reshape(4, 4), np.ones((40, 40), int))
NUCLEI, CELLS = (np.hypot(DOWN, ACROSS) < radius for radius in (10, 16))


def write_field(stem, **channels):
    stem.parent.mkdir(exist_ok=True, parents=True)
    for seed, (name, light) in enumerate(channels.items()):
        noisy = np.random.default_rng(seed).normal(100 + light, 4)
        tifffile.imwrite(f"{stem}_{name}.tif", noisy.astype(np.uint16))


def results_of(starter, folder):
    names = "a_{channel}.tif"
    layers = fl.open_image(ViewerModel(), folder, names=names)
    recipe = STARTERS[starter].chain_on(layers[0], layers).recipe()
    Batch(recipe, [str(folder)], folder / "out", names=names).run(Progress())
    return pd.read_csv(folder / "out/objects.csv")


def test_from_a_folder_of_two_conditions_to_a_plot_of_the_positive_share(lab, tmp_path):
    for stem, count in {"ctrl/s1": 4, "ctrl/s2": 6, "drug/s1": 8, "drug/s2": 12}.items():
        marker = (600 + 10 * NUMBER) * (NUCLEI & (count > NUMBER)) + NUCLEI * NUMBER
        write_field(tmp_path / "in" / stem, actin=300 * CELLS, DAPI=900 * NUCLEI, Ki67=marker)
    lab.viewer.window.show()
    host = lab.open("lab")
    host.open_paths([tmp_path / "in"])
    lab.settle()
    lab.click(host.current.call_button)
    host.show_entry("positive_cells")
    lab.settle()
    for button in ("folder_button", "call_button", "review_button", "plot_button"):
        lab.click(getattr(host.current, button))
    plot = host.current.plots.view.plot
    assert plot.y_label == "share positive (%)"
    assert {one.name: one.images for one in plot.groups} == {"ctrl": [25, 37.5], "drug": [50, 75]}


def test_cells_grow_along_the_channel_that_shows_them(tmp_path):
    marker = 200 * CELLS + 300 * NUCLEI
    write_field(tmp_path / "a", DAPI=900 * NUCLEI, GFP=marker * (DOWN < 0), tubulin=300 * CELLS)
    table = results_of("cells_from_nuclei", tmp_path)
    np.testing.assert_allclose(table["cell_area"], [CELLS.sum() / 16] * 16, rtol=0.2)
    np.testing.assert_array_equal(table["cytoplasm_area"], table["cell_area"] - table["area"])
    assert (table["GFP_mean"] > 1.5 * table["cytoplasm_GFP_mean"]).all()
    assert not [name for name in fl.summarize(tmp_path / "out") if "centroid" in name]


def test_spots_are_counted_in_each_nucleus_and_can_be_plotted(tmp_path):
    places = enumerate([(-4, -3), (4, -3), (0, 5)])
    spots = sum(
        (i < NUMBER % 4) * np.exp(-((DOWN - y) ** 2 + (ACROSS - x) ** 2) / 3)
        for i, (y, x) in places
    )
    write_field(tmp_path / "a", DAPI=900 * NUCLEI, H2AX=300 * spots)
    assert sorted(results_of("spots_in_nuclei", tmp_path)["spot_count"]) == sorted([0, 1, 2, 3] * 4)
    summary = ResultsFolder(tmp_path / "out").summary()
    assert PointTable(summary, "images", Progress()).usual == "mean_spot_count"
    (group,) = PointTable(summary, "spots", Progress()).plot("area", None).groups
    assert group.size == "n = 1 image\n24 spots"
    np.testing.assert_allclose(group.images, pd.read_csv(tmp_path / "out/spots.csv")["area"].mean())
