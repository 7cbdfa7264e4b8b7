"""Reading a set of files as one image."""

import pickle

import numpy as np
import pytest
import tifffile
from naive import picture
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.files.reading import read_picture
from napari_filterlab.files.sets.finding import find_sets
from napari_filterlab.files.shared import on_disk

FILM = picture("uint16", (2, 2, 11, 8, 9))
NAMES = "t{t}/{well}_{channel}_z{z}.tif"


def write(path, data, **metadata):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, data, imagej=True, resolution=(2, 2), metadata={"unit": "um"} | metadata)


@pytest.fixture
def folder(tmp_path):
    for t, c, z in np.ndindex(FILM.shape[:3]):
        write(tmp_path / f"t{t}/B2_{['DAPI', 'GFP'][c]}_z{z}.tif", FILM[t, c, z], spacing=3)
    return tmp_path


@pytest.mark.parametrize("large", [False, True])
def test_a_set_is_one_lazy_calibrated_image(folder, monkeypatch, large):
    if large:
        monkeypatch.setattr(on_disk, "LARGE_BYTES", 1)
    read = fl.read_image(folder, names=NAMES)
    assert (read.axes, read.scale, read.unit) == ("TCZYX", (1, 1, 3, 0.5, 0.5), "um")
    assert (read.name, read.notes, read.description.channel_names) == ("B2", (), ("DAPI", "GFP"))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(read.data)).compute(), FILM)
    assert isinstance(fl.read_image(folder, names=NAMES, lazy=False).data, np.ndarray)


def test_a_file_is_read_only_when_it_is_needed_and_named_if_it_is_wrong(folder):
    write(folder / "t1/B2_GFP_z5.tif", FILM[0, 0, 0, :4])
    data = fl.read_image(folder, names=NAMES).data
    write(folder / "t1/B2_GFP_z6.tif", FILM[0, 0, 0])
    np.testing.assert_array_equal(data[0], FILM[0])
    with pytest.raises(ValueError, match=r"B2_GFP_z5.tif: .*\(4, 9\).*\(8, 9\)"):
        data[1, 1, 5].compute()
    with pytest.raises(ValueError, match="B2_GFP_z6.tif: it was changed"):
        data[1, 1, 6].compute()


def test_a_missing_partner_and_a_pattern_that_nothing_fits_are_errors(folder):
    (folder / "t1/B2_GFP_z5.tif").unlink()
    with pytest.raises(ValueError, match="B2: the file for t 1 at channel GFP at z 5 is missing"):
        fl.read_image(folder, names=NAMES)
    with pytest.raises(ValueError, match=r'no file fits .* Try "B2_{channel}_z{z}.tif"'):
        fl.read_image(folder / "t0", names="{well}_w{channel}.tif")
    with pytest.raises(ValueError, match="for a folder"):
        fl.read_image(folder / "t0/B2_GFP_z5.tif", names=NAMES)


def test_of_several_sets_the_first_is_read_and_page_picks_another(tmp_path):
    for well, channel in np.ndindex(2, 2):
        write(tmp_path / f"A{9 + well}_w{channel}.tif", FILM[well, channel], axes="ZYX")
    write(tmp_path / "A9_w1_thumb.tif", FILM[0, 0, 0])
    first = read_picture(tmp_path, names="{well}_w{channel}.tif")
    assert "2 images; only the first, A9," in first.notes[0] and "_thumb" in first.notes[1]
    second = read_picture(tmp_path, names="{well}_w{channel}.tif", page=1)
    assert (second.axes, second.name) == ("CZYX", "A10")
    np.testing.assert_array_equal(second.data, FILM[1])
    with pytest.raises(ValueError, match="z axis of their own"):
        read_picture(tmp_path, names="{well}_w{z}.tif")


def test_planes_with_no_step_between_them_get_a_note(tmp_path):
    for z in range(2):
        write(tmp_path / f"{z}.tif", FILM[0, 0, z])
    read = read_picture(tmp_path, names="{z}.tif")
    assert read.description.axes[0].step is None and "how far apart" in read.notes[0]


def test_channels_that_were_exported_in_their_colours_are_grey(tmp_path):
    grey = picture("uint8", (3, 8, 9))
    for c, tint in enumerate([(0, 0, 1), (1, 0.5, 0)]):
        Image.fromarray((grey[c, ..., None] * tint).astype("u1")).save(tmp_path / f"ch{c}.png")
    Image.fromarray(grey[2].astype("u2") + 300).save(tmp_path / "ch2.png")
    read = read_picture(tmp_path, names="ch{channel}.png")
    assert read.axes == "CYX" and "saved as RGB" in read.notes[0]
    np.testing.assert_array_equal(read.data, [grey[0], grey[1], grey[2].astype("u2") + 300])
    Image.fromarray(np.moveaxis(grey, 0, -1)).save(tmp_path / "ch1.png")
    with pytest.raises(ValueError, match="has the shape"):
        read_picture(tmp_path, names="ch{channel}.png")


def test_hidden_and_ignored_files_are_passed_over_and_deeper_folders_are_named(folder):
    (folder / "t0/deeper").mkdir()
    (folder / "t0/._B2_GFP_z1.tif").touch()
    (one,), not_taken = find_sets(folder, NAMES, lambda path: path.name == "t1")
    assert (len(one.files), not_taken) == (22, [folder / "t0/deeper"])
