"""A batch loses no work and calls no bad result done, whatever gets in its way."""

import errno
import hashlib
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import read, rows, run, statuses
from naive import picture
from stacks import balls, two_channels

import napari_filterlab as fl
from napari_filterlab.batch import guard, ledger
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Cancelled, Progress
from napari_filterlab.files import atomic, tables, writing

#: As the release with ledger 1 wrote it, which is what that ledger's entries name it by.
OTSU = """{
  "format": "napari-filterlab recipe",
  "version": 1,
  "inputs": {
    "image": {
      "colour": false
    }
  },
  "steps": [
    {
      "name": "result",
      "method": "binarize_otsu",
      "image": "image",
      "parameters": {}
    }
  ]
}
"""


def batch_of(*inputs, **options):
    Path("otsu.json").write_text(OTSU)
    return Batch(fl.Recipe.load("otsu.json"), inputs, Path("out"), **options)


def test_an_input_is_known_under_a_name_that_does_not_resolve_to_it():
    """A hard link stands for a mount, or for another spelling of the case."""
    Path("out").mkdir()
    os.link("in/a.png", "out/a.png")
    assert run("apply negative in/a.png -o out --format png --overwrite") == 1
    assert "never written over" in rows()[0]["message"]
    assert Path("out/a.png").samefile("in/a.png")


def test_output_names_are_compared_without_regard_to_case():
    fl.write_image("A.png", picture(seed=7))
    assert run("apply negative in/a.png -o out") == 0
    assert run("apply negative A.png -o out") == 1
    np.testing.assert_array_equal(read("out/a.tif"), 255 - picture())


def test_a_second_run_into_the_folder_waits_and_keeps_the_first_ones_rows():
    first, second, waiting = batch_of("in/a.png"), batch_of("in/b.png"), threading.Event()
    progress = Progress()
    with ThreadPoolExecutor(1) as pool:
        later = []

        def while_the_first_runs(_file):
            later.append(pool.submit(second.run, progress, tick=waiting.set))
            assert waiting.wait(60) and progress.activity == guard.WAITING

        first.run(Progress(), report=while_the_first_runs)
        later[0].result()
    assert {row["file"] for row in rows()} == {"a.png", "b.png"}


@pytest.mark.parametrize("mishap", ["killed between them", "one deleted"])
def test_resume_makes_both_of_a_methods_outputs_again(mishap):
    assert run("apply sobel in/a.png -o out") == 0
    lost = Path("out/a_magnitude.tif")
    lost.unlink() if mishap == "one deleted" else lost.rename(f"out/{atomic.PARTIAL_PREFIX}0")
    assert run("apply sobel in/a.png -o out") == 0 and statuses() == ["done"]
    np.testing.assert_array_equal(read(lost), fl.sobel(picture()).magnitude)
    Path("out/a_orientation.tif").write_text("the user's own")
    assert run("apply sobel in/a.png -o out") == 1


def test_outputs_are_on_the_disk_before_the_ledger_vouches_for_them(monkeypatch):
    synced, real = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(os.fstat(fd).st_ino), real(fd)))
    assert run("apply negative in/a.png -o out") == 0
    output, record = (Path("out", name).stat().st_ino for name in ("a.tif", ledger.NAME))
    assert synced.index(output) < synced.index(record)


def test_a_disk_that_fills_at_the_table_is_reported_as_that(monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(tables, "write_csv", full)
        assert run("apply negative in -o out") == 1
    assert "3 done; the table could not be written (No space" in capsys.readouterr().out
    assert run("apply negative in -o out") == 0 and statuses() == ["finished earlier"] * 3


def test_a_closed_pipe_stops_nothing():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "napari_filterlab.cli", "apply", "negative", "in", "-o", "out"]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert statuses() == ["done"] * 3


def test_a_large_file_shows_its_progress_and_can_be_cancelled(monkeypatch):
    progress, seen = Progress(), []

    def endless(_path, partial, _pictures, progress, **_):
        partial.write_text("half")
        progress.begin("Writing", 4)
        progress.advance()
        for _ in range(6000):
            progress.check()
            threading.Event().wait(0.01)

    def tick():
        seen.append(progress.activity)
        progress.cancelled = "Writing" in progress.activity

    monkeypatch.setattr(writing, "write_pages", endless)
    with pytest.raises(Cancelled):
        batch_of("in").run(progress, tick=tick)
    assert seen[-1] == "a.png: Writing 25%" and statuses() == ["not run"] * 3
    assert not list(Path("out").glob(f"{atomic.PARTIAL_PREFIX}*"))


def test_files_that_python_shuts_down_over_are_not_called_failed(monkeypatch):
    pool = ThreadPoolExecutor()
    pool.shutdown()
    monkeypatch.setattr(writing, "write_pages", lambda *_, **__: pool.submit(print))
    with pytest.raises(Cancelled):
        batch_of("in").run(Progress())
    assert statuses() == ["not run"] * 3


def test_workers_that_cannot_see_the_output_folder_stop_the_run_before_it_starts(monkeypatch):
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None):
        batch_of("in/a.png", ending=".zarr", distribute=True).run(Progress())
        assert statuses() == ["done"]
        monkeypatch.setattr(Path, "touch", lambda _: None)  # as if it lay on another machine
        with pytest.raises(ValueError, match="cannot see the output folder"):
            batch_of("in/b.png", ending=".zarr", distribute=True).run(Progress())
    assert not Path("out/b.zarr").exists()


def test_ledger_1_is_honoured_but_for_files_whose_channels_it_pooled():
    tifffile.imwrite("s.tif", two_channels(), imagej=True, metadata={"axes": "ZCYX"})
    Path("out").mkdir()
    recipe = hashlib.sha256(json.dumps([OTSU, {}, None]).encode()).hexdigest()[:16]
    lines = []
    for source in (Path("in/a.png"), Path("s.tif")):
        output = Path("out", f"{source.stem}.tif")
        output.write_text("as it was written then")
        made = {"input": str(source.resolve()), "stamp": ledger.stamp(source)}
        outputs = {"outputs": {output.name: ledger.stamp(output)}, "numbers": {"threshold": 7}}
        lines.append(json.dumps({"recipe": recipe, **made, **outputs}))
    Path("out", ledger.NAME).write_text("\n" + "\n".join(lines))
    assert run("apply binarize_otsu in/a.png s.tif -o out") == 0
    assert statuses() == ["finished earlier", "done"] and rows()[0]["threshold"] == "7"
    np.testing.assert_array_equal(read("out/s.tif")[:, 1], 255 * (balls() > 0))
