"""Channels, axes, pages and objects, from a batch's inputs to its outputs."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import read, rows, run, save_recipe, statuses
from naive import picture
from PIL import Image, ImageSequence
from skimage.filters import threshold_otsu
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.batch.inventory import proposal
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.cli import main
from napari_filterlab.core.run import Progress

COUNTING = str(Path(__file__).parents[1] / "recipes" / "version_2.json")


def pages_of(path):
    with Image.open(path) as file:
        return [np.array(page) for page in ImageSequence.Iterator(file)]


def test_channels_are_never_pooled_and_one_can_be_chosen():
    write_stack("s.ome.tif", two_channels())
    assert run("apply binarize_otsu s.ome.tif -o out") == 0
    np.testing.assert_array_equal(read("out/s.tif")[:, 1], 255 * (balls() > 0))
    assert int(rows()[0]["threshold (DAPI)"]) < 80 < 2000 < int(rows()[0]["threshold (marker)"])
    for channel in ("1", "DAPI"):
        assert run(f"apply binarize_otsu s.ome.tif -o {channel} --channel {channel}") == 0
        np.testing.assert_array_equal(tifffile.imread(f"{channel}/s.tif"), 255 * (balls() > 0))
    assert run("apply binarize_otsu s.ome.tif in/a.png -o none --channel 2") == 1
    assert ["no channel 2" in row["message"] for row in rows("none/results.csv")] == [True, True]


def test_a_second_image_can_be_another_channel():
    data = two_channels()
    write_stack("s.tif", data)
    assert run("apply subtract s.tif -o out --channel marker --channel other=1") == 0
    np.testing.assert_array_equal(read("out/s.tif"), data[:, 0] - data[:, 1].astype(float))


def test_an_average_over_time_keeps_the_other_axes():
    data = picture("uint16", (3, 5, 2, 8, 9))
    given = {"axes": "TZCYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite("t.tif", data, imagej=True, metadata=given)
    assert run("apply average_frames t.tif -o out") == 0
    with tifffile.TiffFile("out/t.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZCYX", 0.5)
        np.testing.assert_allclose(file.asarray(), data.mean(axis=0), rtol=1e-6)


def test_a_volume_runs_through_z_and_never_through_channels():
    data = picture("uint16", (5, 3, 9, 11))
    write_stack("s.tif", data, "ZTYX")
    write_stack("c.tif", data[0, :2], "CYX")
    assert run("apply gaussian_filter s.tif c.tif -o out --spatial-dims 3") == 1
    assert "no volume" in rows()[1]["message"]
    result = fl.read_image("out/s.tif")
    first = np.take(result.data, 0, result.axes.index("T"))
    np.testing.assert_array_equal(first, fl.gaussian_filter(data[:, 0], spatial_dims=3))


@pytest.mark.parametrize("sizes", [(20, 20, 20), (20, 31, 20)])
def test_every_page_is_done_on_its_own_and_written_in_order(sizes):
    pages = [picture(shape=(n, 17), seed=i) // (i + 1) for i, n in enumerate(sizes)]
    first, *rest = map(Image.fromarray, pages)
    first.save("doc.tif", save_all=True, append_images=rest, dpi=(300, 300))
    assert run("apply binarize_otsu doc.tif -o out --dark-objects --masks ink") == 0
    assert run("apply binarize_otsu doc.tif -o png --format png") == 0
    for i, (page, written) in enumerate(zip(pages, pages_of("out/doc.tif"), strict=True)):
        np.testing.assert_array_equal(written, page > threshold_otsu(page), strict=True)
        np.testing.assert_array_equal(pages_of(f"png/doc_{i + 1}.png")[0], 255 * written)
    with Image.open("out/doc.tif") as file:
        assert file.info["compression"] == "group4" and round(file.info["dpi"][0]) == 300


def test_pages_of_one_size_are_a_stack_to_a_recipe_that_needs_one():
    first, *rest = (Image.fromarray(picture(seed=i)) for i in range(3))
    first.save("doc.tif", save_all=True, append_images=rest)
    assert run("apply project doc.tif -o out") == 0
    np.testing.assert_array_equal(read("out/doc.tif"), np.max(pages_of("doc.tif"), axis=0))


def test_the_same_format_is_kept_where_it_loses_nothing():
    Image.fromarray(picture()).save("in/photo.jpg")
    assert run("apply negative in/a.png in/photo.jpg -o out --format same") == 0
    assert run("apply laplacian in/a.png -o signed --format same") == 0
    written = [
        row["output"] for folder in ("out", "signed") for row in rows(f"{folder}/results.csv")
    ]
    assert written == ["a.png", "photo.tif", "a.tif"]


def test_what_a_folder_run_does_not_take_is_named(capsys):
    Path("in/notes.txt").write_text("a note")
    Path("in/older").mkdir()
    assert run("apply negative in -o in/out") == 0
    assert "notes.txt, older/." in capsys.readouterr().err


def test_one_table_holds_all_files_objects_in_their_own_units_also_after_a_resume():
    write_stack("=a.tif", two_channels())
    write_stack("b.tif", two_channels(1), voxel=(2, 0.5, 0.5))
    assert main(["run", COUNTING, "=a.tif", "-o", "out"]) == 0
    assert main(["run", COUNTING, "=a.tif", "b.tif", "-o", "out"]) == 0
    assert statuses() == ["finished earlier", "done"]
    assert [row["objects"] for row in rows()] == ["3", "3"]
    objects, labels = rows("out/objects.csv"), tifffile.imread("out/b.tif")
    assert [(row["file"], row["unit"]) for row in objects[2:4]] == [
        ("'=a.tif", "um"),
        ("b.tif", "um"),
    ]
    for row, voxel in zip(objects, [0.25] * 3 + [0.5] * 3, strict=True):
        assert float(row["area"]) == voxel * (labels == int(row["label"])).sum()
    assert sorted(round(float(row["intensity_mean"]), -2) for row in objects[3:]) == [
        2500,
        3000,
        3500,
    ]


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "ome.zarr"])
def test_a_lone_channel_keeps_its_name_and_is_found_by_it(ending):
    metadata = {"axes": "ZYX", "Channel": {"Name": "DAPI"}}
    tifffile.imwrite("one.ome.tif", two_channels()[:, 1], metadata=metadata)
    write_stack("two.ome.tif", two_channels())
    assert (
        run(f"apply negative one.ome.tif two.ome.tif -o out --channel DAPI --format {ending}") == 0
    )
    for name in ("one", "two"):
        assert fl.read_image(f"out/{name}.{ending}").description.channel_names == ("DAPI",)
    if ending == "ome.tif":
        assert 'Name="DAPI"' in tifffile.tiffcomment("out/two.ome.tif")
    assert run("apply negative one.ome.tif -o none --channel GFP") == 1


def test_a_projection_passes_over_channels_unless_it_is_told_to_merge_them():
    write_stack("s.tif", two_channels(), "CZYX", names=("405", "488"))
    assert run("apply project s.tif -o out") == run("apply project s.tif -o merged --axis 0") == 0
    np.testing.assert_array_equal(read("out/s.tif"), two_channels().max(axis=0))
    assert "merges them" in rows("merged/results.csv")[0]["message"]
    assert run("apply project s.tif -o one --channel 488") == 0
    np.testing.assert_array_equal(read("one/s.tif"), two_channels()[:, 1].max(axis=0))


def test_pages_meet_the_pages_of_a_second_image_and_stay_one_array():
    for seed, name in enumerate(("p.tif", "q.tif")):
        first, *rest = map(Image.fromarray, picture(shape=(3, 16, 20), seed=seed))
        first.save(name, save_all=True, append_images=rest)
    assert run("apply subtract p.tif --other q.tif -o out --format npy") == 0
    expected = np.subtract(pages_of("p.tif"), pages_of("q.tif"), dtype=float)
    np.testing.assert_array_equal(np.load("out/p.npy"), expected)


def test_a_finished_files_output_is_not_taken_by_another_on_resuming():
    Image.fromarray(picture()).save("d.tif", save_all=True, append_images=[Image.new("L", (5, 5))])
    Image.fromarray(picture(seed=3)).save("d_1.png")
    for option in ("", "--overwrite"):
        assert run(f"apply negative d.tif d_1.png -o out --format png {option}") == 1
        np.testing.assert_array_equal(read("out/d_1.png"), 255 - picture())


def test_objects_are_told_apart_by_channel_and_counted_after_the_last_filter():
    write_stack("s.tif", two_channels(), "CZYX")
    steps = [
        {"method": "binarize_otsu"},
        {"method": "label_objects", "parameters": {"spatial_dims": 3}},
    ]
    steps.append({"method": "filter_objects", "parameters": {"min_size": 1400, "spatial_dims": 3}})
    for name, listed in (
        ("filtered", steps),
        ("measured", [*steps, {"method": "measure_objects"}]),
    ):
        recipe = {"format": "napari-filterlab recipe", "version": 1, "steps": listed}
        Path("r.json").write_text(json.dumps(recipe))
        assert run(f"run r.json s.tif -o {name}") == 0
    (row,) = rows("filtered/results.csv")
    assert int(row["objects"]) - int(row["objects (marker)"]) == int(row["objects (DAPI)"]) == 2
    objects = rows("measured/objects.csv")
    assert {row["channel"] for row in objects} == {"marker", "DAPI"} and "plane" in objects[0]


def test_pages_get_the_noise_that_a_recipe_gives_their_stack():
    first, *rest = (Image.fromarray(picture(seed=i)) for i in range(3))
    first.save("doc.tif", save_all=True, append_images=rest)
    recipe = save_recipe("r.json", "add_gaussian_noise")
    assert run("run r.json doc.tif -o out") == 0
    np.testing.assert_array_equal(pages_of("out/doc.tif"), recipe.run(fl.read_image("doc.tif")))


def test_pages_are_a_stack_to_a_step_that_picks_among_them():
    pages = np.stack([picture(seed=seed) for seed in range(4)])
    tifffile.imwrite("p.tif", pages, metadata=None, photometric="minisblack")
    assert run("apply take_planes p.tif --planes ::2 -o out") == 0
    np.testing.assert_array_equal(tifffile.imread("out/p.tif"), pages[::2])


def test_a_correction_is_not_laid_on_another_crop():
    def cropping(box):
        steps = [{"method": "crop", "parameters": {"box": box}}, {"method": "binarize_otsu"}]
        document = {"format": "napari-filterlab recipe", "version": 3, "steps": steps}
        Path("r.json").write_text(json.dumps(document))
        return fl.Recipe.load("r.json")

    fl.write_image("a.png", picture())
    cropping([0, 0, 8, 8])
    assert run("run r.json a.png -o out") == 0
    folder = ResultsFolder("out")
    item = folder.correct(folder.items[0], np.eye(8, dtype=bool))
    item = folder.change_settings(item, cropping([2, 2, 10, 10]))
    with pytest.raises(ValueError, match="cut or turned otherwise"):
        folder.take_offer(item)
    assert folder.change_settings(item, cropping([0, 0, 8, 8])).corrected


def test_files_with_channels_of_their_own_are_not_proposed_as_channels():
    for i in range(3):
        write_stack(Path(f"w{i}.tif"), two_channels())
    assert proposal(Path(), None, False, Progress()) == ""
