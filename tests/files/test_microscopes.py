"""ND2 and LIF, with nd2's and liffile's own arrays as a second opinion."""

import liffile
import nd2
import numpy as np
import pytest
from instrument_files import lif_image, write_lif, write_nd2
from naive import picture

from napari_filterlab.files.reading import read_pages, read_picture

FILM = picture("uint16", (3, 2, 4, 8, 9, 2))
LOOPS = [
    (1, {"uiCount": 3, "dStart": 0.0, "dPeriod": 1000.0, "dDuration": 0.0}),
    (2, {"Points": {"a": {"dPosName": "A1"}, "b": {"dPosName": "B2"}}}),
    (4, {"uiCount": 4, "dZStep": 1.5}),
]
MICRONS = {"X": 2e-6, "Y": 2e-6, "Z": -5e-6, "T": 30}
lazy_or_not = pytest.mark.parametrize("lazy", [False, True])


def film(path, count=24):
    frames = FILM.reshape(-1, 8, 9, 2)[:count]
    write_nd2(path, frames, ["DAPI", "GFP"], loops=LOOPS, seconds=np.arange(count) / 2, pixel=0.2)
    return path


@lazy_or_not
def test_nd2_has_a_series_for_each_position(tmp_path, lazy):
    path = film(tmp_path / "a.nd2")
    assert [page.name for page in read_pages(path)] == ["A1", "B2"]
    read = read_picture(path, page=1, lazy=lazy)
    assert (read.axes, read.scale, read.unit) == ("TCZYX", (4, 1, 1.5, 0.2, 0.2), "um")
    assert read.description.channel_names == ("DAPI", "GFP") and not read.notes
    np.testing.assert_array_equal(read.data, np.moveaxis(FILM[:, 1], -1, 1))
    np.testing.assert_array_equal(read.data, nd2.imread(path)[:, 1].swapaxes(1, 2))
    np.testing.assert_array_equal(read.data[2, 1, 1:3, 4], FILM[2, 1, 1:3, 4, :, 1])


def test_nd2_is_the_same_under_threads(tmp_path):
    data = read_picture(film(tmp_path / "a.nd2"), page=0, lazy=True).data
    for _ in range(5):
        read = data.compute(scheduler="threads", num_workers=8)
        np.testing.assert_array_equal(read, np.moveaxis(FILM[:, 0], -1, 1))


def test_an_nd2_that_was_stopped_early_has_no_black_frames(tmp_path):
    read = read_picture(film(tmp_path / "a.nd2", 19), page=0)
    assert read.shape[0] == 2 and "19 of 24" in read.notes[0]
    with pytest.raises(ValueError, match="5 of its 24 frames"):
        read_picture(film(tmp_path / "a.nd2", 5))


@lazy_or_not
def test_colour_nd2_stores_blue_first(tmp_path, lazy):
    rgb = picture("uint8", (8, 9, 3))
    write_nd2(tmp_path / "a.nd2", rgb[None, ..., ::-1].copy(), ["Brightfield"])
    read = read_picture(tmp_path / "a.nd2", lazy=lazy)
    assert read.colour and read.unit == ""
    np.testing.assert_array_equal(read.data, rgb)


@lazy_or_not
def test_lif_has_films_side_views_spectra_and_colour(tmp_path, lazy):
    path, stack = tmp_path / "a.lif", picture("uint16", (3, 4, 2, 8, 9))
    padded = picture("uint8", (8, 10, 3)).copy()[:, :9]
    write_lif(
        path,
        lif_image("film", stack, "TZCYX", MICRONS, channels=("Green", "Red")),
        lif_image("side", stack[0, 0, 0].copy(), "ZX", MICRONS),
        lif_image("spectrum", stack[0, :, 0].copy(), "LYX", MICRONS | {"L": 1e-8}),
        lif_image("colour", padded, "YXS", MICRONS, channels=("Blue", "Green", "Red")),
    )
    assert [page.name for page in read_pages(path)] == ["film", "side", "spectrum", "colour"]
    film, side, spectrum, colour = (read_picture(path, page=i, lazy=lazy) for i in range(4))
    assert (film.axes, film.scale, film.unit) == ("TCZYX", (30, 1, 5, 2, 2), "um")
    assert film.description.channel_names == ("Green", "Red")
    np.testing.assert_array_equal(film.data, stack.swapaxes(1, 2))
    assert (side.axes, side.scale) == ("ZX", (5, 2))
    assert spectrum.description.channel_names == ("500 nm", "510 nm", "520 nm", "530 nm")
    np.testing.assert_array_equal(colour.data, padded[..., ::-1])
    for i, read in enumerate((side, spectrum), 1):
        np.testing.assert_array_equal(read.data, liffile.imread(path, i))


def tile_scan(path, tiles, places, flags=""):
    listed = "".join(
        f'<Tile FieldX="{i}" FieldY="0" PosX="{x * 2e-6}" PosY="{y * 2e-6}"/>'
        for i, (y, x) in enumerate(places)
    )
    info = f'<Attachment Name="TileScanInfo" {flags}>{listed}</Attachment>'
    write_lif(path, lif_image("scan", np.stack(tiles, 1), "TMYX", MICRONS, extra=info))
    return path


@lazy_or_not
@pytest.mark.parametrize("flags", ["", 'FlipX="1" SwapXY="1"'])
def test_lif_tiles_lie_where_the_stage_stood(tmp_path, lazy, flags):
    scene, corners = picture("uint8", (2, 14, 18)), [(0, 8), (0, 0), (6, 0), (6, 8)]
    tiles = [scene[:, y : y + 8, x : x + 10] for y, x in corners]
    places = [(100 - x, y) if flags else (y + 100, x) for y, x in corners]
    read = read_picture(tile_scan(tmp_path / "a.lif", tiles, places, flags), lazy=lazy)
    assert read.axes == "TYX" and "stage" in read.notes[0]
    np.testing.assert_array_equal(read.data, scene)
    np.testing.assert_array_equal(read.data[1, 7, 3:15:2], scene[1, 7, 3:15:2])


def test_lif_tiles_far_apart_are_series_and_those_without_positions_get_a_note(tmp_path):
    tiles = picture("uint8", (2, 2, 8, 10))
    pages = read_pages(tile_scan(tmp_path / "a.lif", tiles, [(0, 0), (0, 500)]))
    assert [page.name for page in pages] == ["scan/1", "scan/2"]
    np.testing.assert_array_equal(pages[1].data, tiles[1])
    read = read_picture(tile_scan(tmp_path / "a.lif", tiles, [(0, 0), (0, 0)]))
    assert "edge to edge" in read.notes[0]
    np.testing.assert_array_equal(read.data, np.concatenate(tiles, -1))


@pytest.mark.parametrize("name", ["a.lif", "a.nd2"])
def test_a_cut_file_is_refused(tmp_path, name):
    film(tmp_path / "a.nd2")
    write_lif(tmp_path / "a.lif", lif_image("a", picture("uint8", (80, 90)), "YX", MICRONS))
    whole = (tmp_path / name).read_bytes()
    for length in (20, len(whole) - 100):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=f"{name}: .*truncated"):
            read_picture(tmp_path / name)
