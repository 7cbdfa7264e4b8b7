"""Damaged and replaced files, full disks, scarce memory, and writes that are stopped."""

import logging
import os
import shutil
import struct
import sys
import threading
import time
import zlib
from contextlib import nullcontext
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
from distributed import Client
from naive import picture
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.core import lazy, memory
from napari_filterlab.core.run import Cancelled, Progress
from napari_filterlab.files import atomic
from napari_filterlab.files.reading import read_picture
from napari_filterlab.files.writing import WRITERS, write_pages, write_picture
from napari_filterlab.images.picture import Picture

GREY = picture("uint8", (64, 64))
TILED = {"tile": (16, 16), "compression": "zlib"}


@pytest.fixture(params=[logging.NOTSET, logging.CRITICAL])
def any_log_level(request, caplog):
    caplog.set_level(request.param, "tifffile")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(processes=False, set_as_default=False, **options) as client:
        yield client


@pytest.fixture(params=["threads", "cluster"])
def scheduler(request):
    chosen = request.getfixturevalue("client") if request.param == "cluster" else "threads"
    with dask.config.set(scheduler=chosen):
        yield


@pytest.mark.usefixtures("any_log_level")
@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_that_is_cut_anywhere_is_refused(tmp_path, options, compression):
    stack, path = picture("uint16", (8, 16, 16)), tmp_path / "a.tif"
    tifffile.imwrite(path, stack, compression=compression, **options)
    with tifffile.TiffFile(path) as file:
        cuts = [
            n for p in file.pages[1::3] for n in (p.offset, p.offset + 20, p.dataoffsets[0] + 9)
        ]
    for cut in sorted(cuts, reverse=True):
        os.truncate(path, cut)
        with pytest.raises(ValueError, match="truncated"):
            fl.read_image(path, lazy=True)


@pytest.mark.usefixtures("any_log_level")
@pytest.mark.parametrize(
    ("options", "stated", "overstated"),
    [
        ({"ome": True}, 'SizeZ="5"', 'SizeZ="6"'),
        ({"imagej": True}, "slices=5", "slices=6"),
        ({}, "[5,", "[6,"),
    ],
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_with_fewer_planes_than_it_declares(
    tmp_path, options, stated, overstated, compression
):
    path, stack = tmp_path / "a.tif", picture("uint8", (5, 8, 8))
    tifffile.imwrite(path, stack, metadata={"axes": "ZYX"}, compression=compression, **options)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(stated, overstated))
    with pytest.raises(ValueError, match="truncated"):
        fl.read_image(path, lazy=True)


@pytest.mark.usefixtures("any_log_level")
@pytest.mark.parametrize("compression", [None, "tiff_lzw", "packbits", "jpeg", "group3", "group4"])
@pytest.mark.parametrize("one_strip", [False, True])
def test_a_tiff_with_fewer_rows_than_it_declares(tmp_path, compression, one_strip):
    data = GREY > 99 if str(compression).startswith("group") else GREY
    Image.fromarray(data).save(tmp_path / "a.tif", compression=compression)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageLength", "RowsPerStrip")[: 1 + one_strip]:
            file.pages[0].tags[tag].overwrite(200)
    with pytest.raises(ValueError, match="a.tif"):
        fl.read_image(tmp_path / "a.tif")


def test_empty_tiles_are_noted(tmp_path):
    tiles = iter([GREY, None])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(64, 128), dtype="u1", tile=(64, 64))
    assert "tiles are empty" in read_picture(tmp_path / "a.tif").notes[0]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "I;16"])
def test_a_png_with_fewer_rows_than_it_declares(tmp_path, mode):
    path = tmp_path / "a.png"
    Image.fromarray(np.triu(GREY, 1)).convert(mode).save(path)
    assert fl.read_image(path).shape == (64, 64)  # though its last row is black
    content = bytearray(path.read_bytes())
    content[20:24] = struct.pack(">I", 65)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(ValueError, match="fewer than its 64 x 65"):
        fl.read_image(path)


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("progressive", [False, True])
def test_a_jpeg_with_fewer_rows_than_it_declares(tmp_path, mode, progressive):
    path = tmp_path / "a.jpg"
    image = Image.fromarray(np.pad(GREY, (0, 32), constant_values=128)).convert(mode)
    image.save(path, progressive=progressive)
    assert fl.read_image(path).shape == (96, 96)  # though its corner is mid-grey
    path.write_bytes(path.read_bytes().replace(b"\x08\0\x60\0\x60", b"\x08\x01\x60\0\x60"))
    with pytest.raises(ValueError, match="fewer than its 96 x 352"):
        fl.read_image(path)


def wait_for(path):
    deadline = time.monotonic() + 30
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def write_as_others_do(path, data):
    if path.suffix == ".tif":
        tifffile.imwrite(path, data, **(TILED if "tiled" in path.name else {}))
    else:
        fl.write_image(path, data)
    if path.is_file():
        os.utime(path, (1e9, 1e9))  # as after unzipping


@pytest.mark.parametrize("name", ["a.tif", "tiled.tif", "a.npy", "a.zarr", "a.ome.zarr"])
def test_a_lazy_image_holds_no_file_open_and_notices_a_new_one(tmp_path, name):
    path = tmp_path / name
    write_as_others_do(path, GREY)
    old = fl.read_image(path, lazy=True).data
    path.chmod(0o700)
    np.testing.assert_array_equal(old, GREY)
    process = psutil.Process()
    held = process.open_files() + (process.memory_maps() if sys.platform == "linux" else [])
    assert not [file for file in held if file.path.startswith(str(tmp_path))]
    write_as_others_do(path, (255 - GREY).view("i1"))
    with pytest.raises(ValueError, match=f"{name}.*replaced"):
        old.compute()
    new = fl.read_image(path, lazy=True).data
    np.testing.assert_array_equal(new, (255 - GREY).view("i1"))
    atomic.remove(path)
    with pytest.raises(ValueError, match=f"{name}.*deleted"):
        new.compute()


@pytest.mark.usefixtures("scheduler")
@pytest.mark.parametrize("ending", sorted(set(WRITERS) - {".ome.tiff", ".tiff", ".jpeg", ".ppm"}))
def test_a_write_stops_without_waiting_for_its_chunks_and_leaves_nothing(tmp_path, ending):
    progress, started, go = Progress(), tmp_path / "started", tmp_path / "go"
    (tmp_path / "out").mkdir()

    def held_up(block):
        started.touch()
        wait_for(go)
        return block

    def cancel():
        wait_for(started)
        progress.cancelled = True

    data = da.zeros((8, 4096), dtype=bool, chunks=1024)
    mask = Picture.plain(data.map_blocks(held_up, meta=data))
    threading.Thread(target=cancel).start()
    try:
        with pytest.raises(Cancelled):
            write_picture(tmp_path / "out" / f"a{ending}", mask, masks="white", progress=progress)
    finally:
        go.touch()
    assert (progress.done, progress.total) == (0, 4)
    time.sleep(0.03)
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.usefixtures("scheduler")
@pytest.mark.parametrize("ending", [".tif", ".ome.zarr", ".npy", ".png"])
def test_a_lazy_write_shows_its_progress_and_passes_errors_on(tmp_path, ending):
    progress, data = Progress(), da.from_array(GREY, 16)
    write_picture(tmp_path / f"a{ending}", Picture.plain(data), progress=progress)
    assert progress.done == progress.total > 0
    with pytest.raises(ZeroDivisionError):
        fl.write_image(tmp_path / f"a{ending}", data.map_blocks(lambda _: 1 // 0, meta=data))
    np.testing.assert_array_equal(fl.read_image(tmp_path / f"a{ending}").data, GREY)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.zarr"])
def test_a_worker_that_cannot_see_the_store_fails_the_write(tmp_path, client, name):
    def without_the_store(block):
        for store in tmp_path.iterdir():
            shutil.rmtree(store)
        return block

    data = da.from_array(GREY)
    with dask.config.set(scheduler=client), pytest.raises(ValueError, match="worker.*cannot see"):
        fl.write_image(tmp_path / name, data.map_blocks(without_the_store, meta=data))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("ending", [".npy", ".raw", ".tif", ".png", ".txt"])
def test_a_full_disk_is_an_error(tmp_path, ending):
    with pytest.raises(OSError, match=f"Cannot write a{ending}: No space"):
        write_pages(Path(f"a{ending}"), Path("/dev/full"), [Picture.plain(GREY)])


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_all_is_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch, name):
    path, synced = tmp_path / name, {}
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.update({os.fstat(file).st_ino: path.exists()})
    )
    fl.write_image(path, GREY)
    files = [file for file in (path, *path.rglob("*")) if file.is_file()]
    assert {synced[file.stat().st_ino] for file in files} == {False}
    assert sys.platform == "win32" or synced[tmp_path.stat().st_ino]


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
@pytest.mark.parametrize("refusals", [1, 9])
def test_a_file_that_windows_holds_is_tried_again_and_then_left_as_it_was(
    tmp_path, monkeypatch, name, refusals
):
    fl.write_image(tmp_path / name, GREY)
    rename, tries = Path.replace, []

    def held(source, target):
        if target.name == name and source.suffix != ".old":
            tries.append(source)
            if len(tries) <= refusals:
                raise PermissionError(13, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))
    with pytest.raises(PermissionError, match="another program") if refusals > 1 else nullcontext():
        fl.write_image(tmp_path / name, ~GREY)
    np.testing.assert_array_equal(
        fl.read_image(tmp_path / name).data, GREY if refusals > 1 else ~GREY
    )
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:cpu,memory:/docker/1", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_guards_know_a_containers_limit(tmp_path, monkeypatch, membership, file):
    names = ("a.png", "a.tif", "a.npy", "a.zarr", "a.pgm", "a64x64.raw")
    for name in names:
        fl.write_image(tmp_path / name, GREY)
    for name, text in {"own": membership, "job/step/memory.max": "max", file: "4000"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    assert memory.total() == 4000
    with pytest.raises(ValueError, match="does not fit"):
        lazy.refuse_if_too_large((64, 64))
    for name in names:
        with pytest.raises(ValueError, match=f"{name}.*not fit in memory"):
            fl.read_image(tmp_path / name, lazy=False)


def test_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def refused(*_):
        raise MemoryError

    fl.write_image(tmp_path / "a.png", GREY)
    monkeypatch.setattr(Image.core, "new", refused)
    with pytest.raises(MemoryError, match="a.png: its pixels do not fit"):
        fl.read_image(tmp_path / "a.png")
