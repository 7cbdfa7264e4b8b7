"""Opening sets of files, and what napari's own File menu gains."""

import numpy as np
import pytest
import tifffile
from batches import rows
from naive import picture
from napari.components import ViewerModel
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.cli import main


@pytest.fixture
def plate(tmp_path):
    for seed, name in enumerate(
        f"{well}_{dye}.tif" for well in ("A01", "A02") for dye in ("DAPI", "GFP")
    ):
        tifffile.imwrite(tmp_path / name, picture(seed=seed))
    return tmp_path


@pytest.mark.parametrize("picked", [False, True])
def test_a_folder_or_partners_are_shown_as_a_table_and_then_opened_as_one_image(lab, plate, picked):
    host = lab.open("lab")
    host.open_paths(sorted(plate.glob("A02*")) if picked else [plate])
    lab.settle()
    dock = host.current
    assert "{channel}" in dock.names.pattern and dock.names.table.rowCount() == 2
    assert not lab.viewer.layers
    dapi, gfp = lab.click(dock.call_button)
    np.testing.assert_array_equal(gfp.data, picture(seed=3 if picked else 1))
    recipe = fl.Recipe.from_layer(fl.apply(lab.viewer, "subtract", gfp, other=dapi)[0])
    other = fl.read_image(plate, names=dock.names.pattern, page=1)
    np.testing.assert_array_equal(
        recipe.run(other), picture(seed=3) - picture(seed=2).astype(float)
    )


def test_a_script_opens_a_set(plate):
    layers = fl.open_image(ViewerModel(), plate, names="{well}_{channel}.tif", page=1)
    assert [layer.name for layer in layers] == ["A02 DAPI", "A02 GFP"]


def test_naparis_save_keeps_units_and_writes_masks(lab, tmp_path):
    image = lab.viewer.add_image(picture(), scale=(0.5, 0.5), units=("um", "um"))
    (mask,) = fl.apply(lab.viewer, "binarize_otsu")
    image.save(str(tmp_path / "a.tif"), plugin="napari-filterlab")
    mask.save(str(tmp_path / "b.png"), plugin="napari-filterlab")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.imagej_metadata["unit"] in ("um", "micron") and file.pages[0].resolution == (
            2,
            2,
        )
    np.testing.assert_array_equal(Image.open(tmp_path / "b.png"), 255 * mask.data)


def test_naparis_open_reads_what_it_could_not_alone(lab, tmp_path):
    Image.fromarray(picture()).save(tmp_path / "a.pnm")
    (layer,) = lab.viewer.open(tmp_path / "a.pnm", plugin="napari-filterlab")
    np.testing.assert_array_equal(layer.data, picture())


def test_namesakes_in_two_subfolders_are_never_partners(tmp_path):
    for name in ["a/1_DAPI", "a/1_GFP", "a/2_DAPI", "b/1_DAPI", "b/1_GFP", "b/2_GFP"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(tmp_path / f"{name}.tif", picture())
    options = ["--names", "{site}_{channel}.tif", "--subfolders", "-o", str(tmp_path / "out")]
    assert main(["apply", "negative", str(tmp_path), *options]) == 1
    found = [(row["subfolder"], row["status"]) for row in rows(tmp_path / "out/results.csv")]
    assert found == [("a", "done"), ("a", "failed"), ("b", "done"), ("b", "failed")]
