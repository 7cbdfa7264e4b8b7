"""Looking through a results folder, changing it, and the tables that follow."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import areas, column, counting, read, rows, run, save_recipe, squares, statuses
from PIL import Image
from stacks import balls, two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.batch.computing import Computation
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.core.run import Cancelled, Progress

AS_RUN = {"a.tif": [36, 36, 36], "b.tif": [25, 25, 25]}


def without_label(review, item, label=2):
    labels = np.array(review.result(item).data)
    return review.correct(item, np.where(labels == label, 0, labels))


def test_a_correction_shows_in_the_output_and_the_tables_and_is_undone_and_redone(counted):
    review = ResultsFolder("out")
    a, _ = review.items
    labels = np.array(review.result(a).data)
    labels[4:6][labels[4:6] == 1] = 70_000  # a cut, with a label beyond 16 bits
    a = review.correct(a, labels)
    assert a.corrected and a.numbers["objects"] == 4 and review.undo_title == "Correct a.tif"
    for turn, expected in ((None, [24, 36, 36, 12]), (review.undo, [36] * 3), (review.redo, None)):
        if turn:
            turn()
        review.flush()
        assert areas()["a.tif"] == (expected or [24, 36, 36, 12])
        assert column("review") == ["" if turn == review.undo else "corrected", ""]
        assert (tifffile.imread("out/a.tif") == labels).all() == (turn != review.undo)
    assert [float(row["intensity_mean"]) for row in rows("out/objects.csv")[:4:3]] == [100, 100]
    assert not review.drop_correction(a).corrected and review.current(a).numbers["objects"] == 3


def test_leaving_out_and_marking_as_seen_last(counted):
    review = ResultsFolder("out")
    a, b = review.items
    review.leave_out(a), review.mark_seen(b), review.flush()
    assert list(areas()) == ["b.tif"] and column("objects") == ["", "3"]
    assert run("run count.json plate -o out --overwrite") == 0
    assert list(areas()) == ["b.tif"] and column("review") == ["left out", ""]
    assert [item.seen for item in ResultsFolder("out").items] == [False, True]
    review.undo(), review.undo(), review.flush()
    assert areas() == AS_RUN and not review.current(b).seen


@pytest.mark.parametrize(
    ("ending", "masks"),
    [(e, "white") for e in ("tif", "png", "jpg", "npy", "ome.zarr")]
    + [(e, "ink") for e in ("tif", "png", "bmp", "npy", "pbm")],
)
def test_a_mask_is_true_on_its_objects_in_every_format(ending, masks):
    fl.write_image("page.png", squares())
    assert run(f"apply binarize_otsu page.png -o out --format {ending} --masks {masks}") == 0
    review = ResultsFolder("out")
    (item,) = review.items
    mask = squares() > 50
    np.testing.assert_array_equal(review.result(item).data, mask, strict=True)
    mask[12:18, 50:70] = True
    review.correct(item, mask.astype(np.uint8))
    np.testing.assert_array_equal(
        read(f"out/page.{ending}") > 0.5 * read(f"out/page.{ending}").max(), mask ^ (masks == "ink")
    )
    assert review.is_ink(item) == (masks == "ink")


def test_own_settings_outlast_other_changes_to_the_recipe(counted):
    review = ResultsFolder("out")
    a = review.change_settings(review.items[0], counting("own.json", level=105))
    assert a.own_settings and a.numbers["objects"] == 2
    review.flush()
    assert column("review") == ["own settings", ""] and column("threshold") == ["105", "50"]
    steps = [("binarize", {"level": 60}), "fill_holes", "label_objects", "measure_objects"]
    save_recipe("longer.json", *steps)
    assert run("run longer.json plate -o out --overwrite") == 0
    assert column("threshold") == ["105", "60"]
    assert run("apply negative plate -o out --overwrite") == 0
    assert "unused" in column("message")[0]
    assert run("run count.json plate -o out --overwrite") == 0 and column("objects") == ["2", "3"]


def test_settings_for_all_hold_in_later_runs_until_they_are_overwritten(counted, capsys):
    review = ResultsFolder("out")
    review.change_settings_for_all(review.items[0], counting("changed.json", level=105))
    review.flush()
    assert column("objects") == ["2", "2"] and not Path("out/results-2.csv").exists()
    assert run("run changed.json plate -o out --overwrite") == 0
    assert statuses() == ["finished earlier"] * 2 and "Review" not in capsys.readouterr().err
    tifffile.imwrite("plate/c.tif", squares())
    assert run("run count.json plate -o out") == 0
    assert column("objects") == ["2"] * 3 and "Review has changed" in capsys.readouterr().err
    review.undo(), review.flush()
    assert column("objects") == ["3"] * 3
    review.redo()
    assert run("run count.json plate -o out --overwrite") == 0 and column("objects") == ["3"] * 3
    kept = fl.Recipe.load("out/filterlab-corrections/changed-recipe.json")
    assert len(kept.run(squares())["label"]) == 2


def test_a_cancelled_change_for_all_is_finished_later(counted):
    class Impatient(Progress):
        def begin(self, activity, total):
            if activity == "Files":
                raise Cancelled

    review = ResultsFolder("out")
    with pytest.raises(Cancelled):
        review.change_settings_for_all(review.items[0], counting("r.json", 105), Impatient())
    review.flush()
    assert column("review") == ["", "out of date"]
    ResultsFolder("out").catch_up()
    assert column("review") == ["", ""] and column("objects") == ["2", "2"]


def test_a_change_that_fails_changes_nothing(counted):
    review = ResultsFolder("out")
    a, b = review.items
    steps = [("binarize", {"level": 50}), ("label_objects", {"spatial_dims": 3}), "measure_objects"]
    Path("plate/b.tif").write_bytes(Path("plate/a.tif").read_bytes()[:-1])
    for change, cause in (
        (lambda: review.correct(a, np.zeros((3, 3), int)), "shape"),
        (lambda: review.correct(a, np.full((20, 100), 0.5)), "whole numbers"),
        (lambda: review.change_settings(a, save_recipe("r.json", "negative")), "no other steps"),
        (lambda: review.change_settings(a, save_recipe("r.json", *steps)), "label_objects"),
        (lambda: review.change_settings_for_all(a, save_recipe("r.json", "negative")), "new batch"),
        (lambda: without_label(review, b), "has changed since"),
    ):
        with pytest.raises(ValueError, match=cause):
            change()
    ResultsFolder("out").catch_up()
    assert areas() == AS_RUN and column("review") == ["", ""] and not review.undo_title


def test_own_settings_mend_a_file_that_failed():
    fl.write_image("flat.tif", squares())
    assert run("apply gaussian_filter flat.tif -o out --spatial-dims 3") == 1
    review = ResultsFolder("out")
    (item,) = review.items
    assert item.status == "failed" and item.urgency == 0 and review.thumbnail(item)
    assert review.change_settings(item, save_recipe("r.json", "gaussian_filter")).status == "done"
    np.testing.assert_array_equal(read("out/flat.tif"), fl.gaussian_filter(squares()))
    assert review.undo().status == "failed"
    review.redo()
    assert run("apply gaussian_filter flat.tif -o out --spatial-dims 3") == 0


@pytest.mark.parametrize("ending", ["tif", "txt", "npy"])
def test_one_page_is_changed_and_the_others_are_not_worked_out_again(ending, monkeypatch):
    first, *rest = (Image.fromarray(squares(count)) for count in (2, 3, 4))
    first.save("book.tif", save_all=True, append_images=rest)
    counting()
    assert run(f"run count.json book.tif -o out --format {ending}") == 0
    review, worked, automatic = ResultsFolder("out"), [], Computation.automatic
    monkeypatch.setattr(
        Computation, "automatic", lambda c, page, r: worked.append(page) or automatic(c, page, r)
    )
    one, two, three = review.items
    assert two.title == "book.tif, page 2" and (review.image(two).data == squares(3)).all()
    without_label(review, two), without_label(review, two, 3), review.leave_out(one), review.flush()
    assert worked == [1] and column("objects") == ["5"]
    assert column("review") == ["Page 1: left out; Page 2: corrected"]
    assert [row["page"] for row in rows("out/objects.csv")] == list("23333")
    assert [review.result(item).data.max() for item in (one, two, three)] == [2, 1, 4]


def test_a_stack_keeps_its_channels_and_units_through_a_correction():
    write_stack("s.tif", two_channels())
    recipe = Path(__file__).parents[1] / "recipes" / "version_2.json"
    assert run(f"run '{recipe}' s.tif -o out") == 0
    review, before = ResultsFolder("out"), rows("out/objects.csv")
    (item,) = review.items
    assert review.image(item).description.channel_names == ("marker", "DAPI")
    without_label(review, item), review.flush()
    assert rows("out/objects.csv") == [before[0], before[2]]
    assert Image.open(io.BytesIO(review.thumbnail(item))).size == (320, 320)


def test_labels_that_are_only_counted_are_counted_again():
    fl.write_image("a.tif", squares())
    save_recipe("r.json", "binarize_otsu", "label_objects")
    assert run("run r.json a.tif -o out") == 0
    review = ResultsFolder("out")
    assert without_label(review, review.items[0]).numbers["objects"] == 2


def test_inputs_are_found_where_they_moved_along_or_where_the_user_points(counted):
    Path("copy").mkdir()
    for name in ("plate", "out"):
        shutil.copytree(name, f"copy/{name}", copy_function=shutil.copyfile)
    assert ResultsFolder("copy/out").items[0].source.path.samefile("copy/plate/a.tif")
    Path("far/decoy").mkdir(parents=True)
    tifffile.imwrite("far/decoy/a.tif", squares(1))
    Path("plate").rename("far/renamed")
    review = ResultsFolder("out")
    assert [path.name for path in review.missing_inputs()] == ["a.tif", "b.tif"]
    with pytest.raises(FileNotFoundError, match="missing"):
        without_label(review, review.items[0])
    assert len(review.find_inputs("far/decoy")) == 2 and review.find_inputs("far") == []
    review = ResultsFolder("out")
    without_label(review, review.items[0]), review.flush()
    assert areas()["a.tif"] == [36, 36] and column("folder")[1].endswith("renamed")


def test_a_second_image_is_found_in_a_copy_too():
    Path("one").mkdir()
    fl.write_image("one/mask.tif", squares() > 50), fl.write_image("one/light.tif", squares())
    line = "apply measure_objects {0}/mask.tif --intensity {0}/light.tif -o {0}/out"
    assert run(line.format("one")) == 0
    shutil.copytree("one", "two", copy_function=shutil.copyfile), shutil.rmtree("one")
    review = ResultsFolder("two/out")
    without_label(review, review.items[0])
    assert run(line.format("two")) == 0
    assert [float(row["intensity_mean"]) for row in rows("two/out/objects.csv")] == [100, 120]


def test_the_latest_recipe_with_results_opens_and_another_can_be_asked_for(counted):
    assert run("apply negative plate -o out") == 1
    review = ResultsFolder("out")
    assert review.items[0].numbers["objects"] == 3
    assert ResultsFolder("out", review.tables[1]).items[0].status == "failed"
    with pytest.raises(ValueError, match="no results"):
        ResultsFolder("plate")


def test_going_through_z_is_a_setting_that_one_file_can_lack():
    write_stack("s.tif", two_channels())
    step = {"method": "label_objects", "through_z": True}
    recipe = {
        "format": "napari-filterlab recipe",
        "version": 3,
        "steps": [{"method": "binarize_otsu"}, step],
    }
    Path("r.json").write_text(json.dumps(recipe | {"inputs": {"image": {"channel": "DAPI"}}}))
    assert run("run r.json s.tif -o out") == 0
    review = ResultsFolder("out")
    (item,) = review.items
    assert without_label(review, item).numbers["objects"] == 2
    Path("r.json").write_text(Path("r.json").read_text().replace("true", "false"))
    in_planes = sum(len(np.unique(plane)) - 1 for plane in balls())
    assert review.change_settings(item, fl.Recipe.load("r.json")).numbers["objects"] == in_planes
