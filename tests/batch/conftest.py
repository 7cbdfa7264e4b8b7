from pathlib import Path

import pytest
import tifffile
from batches import counting, run, squares
from naive import picture

import napari_filterlab as fl


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for seed, name in enumerate("abc"):
        fl.write_image(f"in/{name}.png", picture(seed=seed))


@pytest.fixture
def counted():
    """plate/ with two fields of three squares, counted into out/; and the recipe."""
    Path("plate").mkdir()
    for name, side in (("a", 6), ("b", 5)):
        tifffile.imwrite(f"plate/{name}.tif", squares(side=side))
    recipe = counting()
    assert run("run count.json plate -o out") == 0
    return recipe
