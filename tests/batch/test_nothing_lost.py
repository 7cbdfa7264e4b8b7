"""Corrections survive later runs, copies, other programs, other writers and crashes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import areas, column, counting, read, run, squares, statuses
from PIL import Image, ImageSequence

import napari_filterlab as fl
from napari_filterlab.batch import ledger
from napari_filterlab.batch.review import FolderBusy, ResultsFolder, changing
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress

ONE_SQUARE = (squares(1, side=9) > 50).astype(np.uint8)


def painted(labels=ONE_SQUARE, folder="out"):
    review = ResultsFolder(folder)
    review.correct(review.items[0], labels)
    return review


def edited():
    tifffile.imwrite("out/a.tif", ONE_SQUARE.astype(np.float32))


@pytest.mark.parametrize("correct", [painted, edited])
def test_a_correction_survives_runs_copies_and_the_loss_of_its_output(counted, correct):
    correct()
    content = Path("out/a.tif").read_bytes()
    for line in ("plate/b.tif -o out", "plate -o out", "plate -o out --overwrite"):
        assert run(f"run count.json {line}") == 0
        assert areas()["a.tif"] == [81] and sorted(column("review")) == ["", "corrected"]
        assert Path("out/a.tif").read_bytes() == content
    shutil.copytree("out", "elsewhere/results", copy_function=shutil.copyfile)
    shutil.copytree("plate", "images", copy_function=shutil.copyfile)
    assert run("run count.json images -o elsewhere/results") == 0
    assert column("status", "elsewhere/results") == ["finished earlier"] * 2
    assert column("review", "elsewhere/results") == ["corrected", ""]
    Path("out/a.tif").unlink()
    assert run("run count.json plate -o out") == 0
    np.testing.assert_array_equal(read("out/a.tif"), ONE_SQUARE)


@pytest.mark.parametrize("correct", [painted, edited])
@pytest.mark.parametrize("what", ["recipe", "input"])
def test_a_correction_is_kept_aside_and_offered_when_this_changes(counted, correct, what, capsys):
    correct()
    counting(level=105) if what == "recipe" else tifffile.imwrite("plate/a.tif", squares(2))
    assert run("run count.json plate -o out --overwrite") == 0
    assert "1 correction kept aside" in capsys.readouterr().out and areas()["a.tif"] == [36, 36]
    assert "Review offers it" in column("message")[0]
    review = ResultsFolder("out")
    a = review.items[0]
    np.testing.assert_array_equal(review.offer(a).data, ONE_SQUARE)
    assert (a.offered, a.corrected) == (1, False) and review.discard_offer(a).offered == 0
    review.undo()
    a = review.take_offer(a)
    review.flush()
    assert (a.offered, a.corrected) == (0, True) and areas()["a.tif"] == [81]


def test_a_correction_returns_with_the_settings_that_it_was_made_on(counted):
    review = painted()
    a = review.change_settings(review.items[0], counting("own.json", 105))
    assert (a.offered, a.numbers["objects"]) == (1, 2)
    a = review.undo()
    assert (a.offered, a.numbers["objects"]) == (0, 1)


def test_a_corrected_output_outlasts_the_loss_of_the_record(counted):
    painted()
    shutil.rmtree("out/filterlab-corrections")
    assert run("run count.json plate -o out --overwrite") == 0 and areas()["a.tif"] == [81]


def test_an_edit_whose_input_is_away_is_out_of_date_until_that_is_found(counted):
    edited(), Path("plate").rename("away")
    review = ResultsFolder("out")
    review.catch_up()
    assert column("review") == ["corrected; out of date", ""]
    review.find_inputs("away"), review.catch_up()
    assert column("review") == ["corrected", ""] and areas()["a.tif"] == [81]


def test_an_output_that_is_only_saved_again_is_no_correction(counted):
    tifffile.imwrite("out/a.tif", read("out/a.tif").astype(np.uint8), compression="zlib")
    assert run("run count.json plate -o out") == 0 and column("review") == ["", ""]
    assert not list(Path("out/filterlab-corrections").glob("*.tif"))


def test_an_edit_that_is_no_result_any_more_is_never_destroyed(counted):
    Path("out/a.tif").write_text("mine")
    assert run("run count.json plate -o out") == 1 and Path("out/a.tif").read_text() == "mine"
    assert run("run count.json plate -o out --overwrite") == 0 and areas()["a.tif"] == [36] * 3
    assert [p.read_text() for p in Path("out/filterlab-corrections").glob("*a.tif")] == ["mine"]


def test_only_the_edited_page_of_a_book_is_corrected():
    first, *rest = (Image.fromarray(squares(count)) for count in (2, 3, 4))
    first.save("book.tif", save_all=True, append_images=rest)
    assert run("apply binarize_otsu book.tif -o out --masks ink") == 0
    with Image.open("out/book.tif") as file:
        first, *rest = (page.convert("RGB") for page in ImageSequence.Iterator(file))
    rest[0].paste((0, 0, 0), (60, 0, 70, 10))
    first.save("out/book.tif", save_all=True, append_images=rest, compression="raw")
    review = ResultsFolder("out")
    review.catch_up()
    assert column("review") == ["Page 2: corrected"]
    review.correct(review.items[2], ONE_SQUARE)
    assert [review.result(item).data.sum() for item in review.items] == [72, 208, 81]


def test_two_reviews_see_each_others_changes_and_lose_none(counted):
    one, two = ResultsFolder("out"), ResultsFolder("out")
    a, b = one.items
    two.result(a)
    one.correct(a, ONE_SQUARE), one.leave_out(b)
    assert two.correct(a, 0 * ONE_SQUARE).offered == 1 and two.current(b).left_out
    np.testing.assert_array_equal(two.offer(a).data, ONE_SQUARE)
    one.undo()
    with pytest.raises(ValueError, match="changed elsewhere"):
        one.undo()
    one.flush()
    assert column("objects") == ["0", "3"]


def test_a_review_looks_but_does_not_write_while_a_run_does(counted, monkeypatch):
    monkeypatch.setattr(changing, "_PATIENCE_SECONDS", 0)
    review = ResultsFolder("out")
    tifffile.imwrite("plate/c.tif", squares())

    def meanwhile(_file):
        assert review.result(review.items[0]).data.max() == 3
        with pytest.raises(FolderBusy):
            review.leave_out(review.items[0])

    Batch(counted, ["plate/c.tif"], Path("out")).run(Progress(), report=meanwhile)
    review.leave_out(review.items[0]), review.flush()
    assert list(areas()) == ["b.tif", "c.tif"]


def test_changes_go_on_while_the_tables_are_drafted(counted, monkeypatch):
    review, draft = painted(), changing.tables.draft

    def overtaken(*arguments):
        draft(*arguments)
        ResultsFolder("out").leave_out(review.items[1])

    monkeypatch.setattr(changing.tables, "draft", overtaken)
    review.flush()
    assert areas() == {"a.tif": [81]}


#: Does it once in a copy of out/, and then in a fork for each further copy, which is killed at its
#: first sync, at its second, and so on until one gets through.
KILLED = """
import itertools, os, shutil, signal, sys
import numpy as np
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.cli import main

def correct(folder):
    review = ResultsFolder(folder)
    review.correct(review.items[0], np.load("painted.npy"))
    open(folder + "/returned", "w").close()
    review.flush()

def overwrite(folder):
    main(["run", "count.json", "plate/a.tif", "-o", folder, "--overwrite"])

act = globals()[sys.argv[1]]
act(shutil.copytree("out", "first"))
for moment in itertools.count():
    shutil.copytree("out", f"out{moment}")
    if not os.fork():
        syncs = itertools.count()
        os.fsync = lambda _: next(syncs) == moment and os.kill(os.getpid(), signal.SIGKILL)
        act(f"out{moment}")
        os._exit(0)
    if os.wait()[1] != signal.SIGKILL:
        break
"""


def killed_while(act):
    np.save("painted.npy", ONE_SQUARE)
    subprocess.run([sys.executable, "-c", KILLED, act], check=True, timeout=300)
    return [f"out{moment}" for moment in range(len(list(Path().glob("out?*"))))]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_run_that_is_killed_at_any_moment_of_overwriting_loses_no_edit(counted):
    edited(), counting(level=105)
    folders = killed_while("overwrite")
    for folder in folders:
        assert run(f"run count.json plate -o {folder} --overwrite") == 0
        review = ResultsFolder(folder)
        assert review.items[0].offered == 1 and areas(folder)["a.tif"] == [36, 36]
        np.testing.assert_array_equal(review.offer(review.items[0]).data, ONE_SQUARE)
    assert len(folders) > 8


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_kill_at_any_moment_leaves_a_correction_whole_or_not_begun(counted):
    found = []
    for moment, folder in enumerate(killed_while("correct")):
        if moment % 2:
            assert run(f"run count.json plate -o {folder}") == 0
        else:
            ResultsFolder(folder).catch_up()
        found.append(column("review", folder)[0])
        assert areas(folder)["a.tif"] == np.bincount(read(f"{folder}/a.tif").ravel())[1:].tolist()
        assert areas(folder)["a.tif"] == ([81] if found[-1] else [36] * 3)
        assert found[-1] or not Path(folder, "returned").exists()
    assert found == sorted(found) and found[0] == "" and found.count("corrected") > 6


def test_an_output_that_cannot_be_replaced_leaves_the_tables_true(counted, monkeypatch):
    review, rename = ResultsFolder("out"), Path.replace

    def refusing(source, target):
        if target.name == "a.tif":
            raise PermissionError("in use")
        return rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="another program"):
        patch.setattr(Path, "replace", refusing)
        review.correct(review.items[0], ONE_SQUARE)
    review.flush()
    assert areas()["a.tif"] == [36] * 3 and column("review") == ["", ""]
    Path("out/b.tif").unlink()
    ResultsFolder("out").catch_up()
    assert areas()["b.tif"] == [25] * 3 and read("out/b.tif").max() == 3


def test_a_newer_format_is_refused_and_a_torn_line_is_passed_over(counted):
    painted()
    record = Path("out/filterlab-corrections/corrections.jsonl")
    record.write_text(record.read_text() + '\n{"format": "napari-filterlab corr')
    review = ResultsFolder("out")
    review.leave_out(review.items[1])
    assert [item.marks for item in ResultsFolder("out").items] == [["corrected"], ["left out"]]
    record.write_text(record.read_text() + '\n{"version": 2}')
    with pytest.raises(ValueError, match="update napari-filterlab"):
        ResultsFolder("out")
    assert run("run count.json plate -o out --overwrite") == 2


def as_with_ledger_2():
    kept = ("recipe", "input", "stamp", "outputs", "numbers", "objects")
    lines = map(json.loads, Path("out", ledger.NAME).read_text().split("\n")[1:])
    old = [{k: e[k] for k in kept if k in e} | {"version": 2} for e in lines if "kind" not in e]
    Path("out", ledger.NAME).write_text("".join(f"\n{json.dumps(line)}" for line in old))
    fl.write_image("out/b.tif", ONE_SQUARE)


def test_a_copy_of_a_folder_with_ledger_2_is_done_again_and_its_edit_kept_aside(counted):
    as_with_ledger_2()
    for name in ("plate", "out"):
        shutil.copytree(name, f"copy/{name}", copy_function=shutil.copyfile)
    assert run("run count.json copy/plate -o copy/out") == 0
    assert column("review", "copy/out") == ["", "correction kept aside"]


def test_a_folder_with_ledger_2_is_shown_and_is_editable_after_the_same_run(counted):
    as_with_ledger_2()
    review = ResultsFolder("out")
    a = review.items[0]
    assert a.numbers["objects"] == 3 and review.result(a).description.content == "labels"
    assert review.thumbnail(a)
    with pytest.raises(ValueError, match="same batch again"):
        review.leave_out(a)
    assert run("run count.json plate -o out") == 0 and statuses() == ["finished earlier", "done"]
    painted().flush()
    assert areas() == {"a.tif": [81], "b.tif": [81]}
