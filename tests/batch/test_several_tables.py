"""A recipe that measures nuclei, cells and spots: run, copied as a script, and corrected."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import rows, run

import napari_filterlab as fl
from napari_filterlab.batch.review import ResultsFolder

EVERY = {"channels": "channels"}
STEPS = [
    ("cut", "crop", "image", {"box": [2, 0, 30, 60]}, {}),
    ("dna", "binarize", "cut", {"level": 50}, {}),
    ("nuclei", "label_objects", "dna", {}, {}),
    ("first", "measure_objects", "nuclei", {"positive": "GFP_max", "level": 50}, EVERY),
    ("cells", "grow_objects", "first", {"distance": 3}, {}),
    ("green", "crop", "other", {"box": [2, 0, 30, 60]}, {}),
    ("foci", "binarize", "green", {"level": 50}, {}),
    ("spots", "measure_objects", "foci", {"name": "spots"}, {"within": "cells"}),
    ("last", "measure_objects", "cells", {}, EVERY | {"table": "first", "spots": "spots"}),
]


@pytest.fixture
def recipe():
    field = np.zeros((2, 30, 60), np.uint8)
    for left in (5, 25, 45):
        field[0, 10:16, left : left + 6] = 100
    field[1, [12, 17, 12, 27], [7, 7, 32, 30]] = 200
    Path("plate").mkdir()
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("plate/a.ome.tif", field, metadata=metadata)
    inputs = {
        "image": {"channel": "DAPI"},
        "other": {"channel": "GFP", "same_file": True},
        "channels": {"channel": "(all)", "same_file": True},
    }
    steps = [dict(zip(("name", "method", "image", "parameters", "inputs"), one)) for one in STEPS]
    document = {"format": "napari-filterlab recipe", "version": 3, "inputs": inputs, "steps": steps}
    Path("cells.json").write_text(json.dumps(document))
    return fl.Recipe.load("cells.json")


def test_the_recipe_and_its_script_give_one_table(recipe):
    picture, script = fl.read_image("plate/a.ome.tif"), {}
    table, channels = recipe.run(picture), picture.by_channel()
    assert table["cell_spot_count"].tolist() == [2, 1, 0]
    assert table["positive"].tolist() == [True, False, False]
    assert table["cell_GFP_sum"].tolist() == [400, 200, 0]
    exec(recipe.to_python(), script)
    for process in (script["process"], recipe.run):
        again = process(channels["DAPI"], other=channels["GFP"], channels=channels)
        for name in (name for name in table if not name.startswith("source")):
            np.testing.assert_array_equal(again[name], table[name])


def test_cells_spots_and_tables_follow_a_correction_of_the_nuclei(recipe):
    def found(table, name):
        return [row[name] for row in rows(f"out/{table}.csv")]

    assert run("run cells.json plate -o out") == 0
    assert found("objects", "cell_spot_count") == ["2", "1", "0"] and found("results", "level") == [
        "50"
    ]
    assert found("spots", "parent") == ["1", "2", "1", "0"]
    review = ResultsFolder("out")
    (item,) = review.items
    nuclei = np.array(review.result(item).data)
    assert np.count_nonzero(nuclei) == 3 * 36
    nuclei[nuclei == 1], nuclei[22:24, 29:32] = 0, 7
    assert review.correct(item, nuclei).numbers["objects"] == 3
    review.flush()
    assert found("objects", "label") == ["2", "3", "7"]
    assert found("objects", "cell_spot_count") == ["1", "0", "1"]
    assert found("spots", "parent") == ["0", "2", "0", "7"]
    cells = tifffile.imread("out/a_cell.tif")
    np.testing.assert_array_equal(cells, fl.grow_objects(nuclei, distance=3))
    review.undo(), review.flush()
    assert found("spots", "parent") == ["1", "2", "1", "0"]


def test_a_whole_image_is_measured_again_under_a_corrected_mask(recipe):
    assert run("apply measure_image plate --channel DAPI -o out") == 0
    review = ResultsFolder("out")
    review.correct(review.items[0], tifffile.imread("plate/a.ome.tif")[0] > 0), review.flush()
    (row,) = rows("out/objects.csv")
    assert (float(row["area_fraction"]), float(row["intensity_mean"])) == (108 / 1800, 100)
