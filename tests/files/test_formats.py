"""The less usual formats, and what a file holds besides its picture."""

import sys

import cv2
import dask.array as da
import imagecodecs
import numpy as np
import pytest
import tifffile
from naive import picture
from PIL import Image, features

import napari_filterlab as fl
from napari_filterlab.files.reading import FOLDER_SUFFIXES, read_pages, read_picture

GREY, RGB = picture("uint8", (20, 30)), picture("uint8", (20, 30, 3))
DEEP = picture("uint16", (20, 30, 3))


def assert_same(path, data, **options):
    read = read_picture(path, **options)
    np.testing.assert_array_equal(np.asarray(read.data), data, strict=True)
    return read


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.pbm", GREY > 99),
        ("a.pgm", GREY),
        ("a.ppm", RGB),
        ("a.gif", GREY),
        ("a.gif", GREY // 64 * 64),
        ("a.webp", RGB),
        ("a.jp2", RGB),
        ("a.j2k", DEEP[..., 0]),
    ],
)
def test_pillows_files_are_read_and_refused_when_cut(tmp_path, name, data):
    path = tmp_path / name
    Image.fromarray(data).save(path, lossless=True)
    assert path.suffix in FOLDER_SUFFIXES and assert_same(path, data).notes == ()
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match=rf"Cannot read .*{name}: \w"):
        fl.read_image(path)


@pytest.mark.parametrize("binary", [0, 1])
def test_deep_colour_keeps_its_values(tmp_path, binary):
    cv2.imwrite(str(tmp_path / "a.ppm"), DEEP[..., ::-1], [cv2.IMWRITE_PXM_BINARY, binary])
    (tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(DEEP, reversible=True))
    for name in ("a.ppm", "a.jp2"):
        assert assert_same(tmp_path / name, DEEP).colour
    fl.write_image(tmp_path / "b.ppm", DEEP)
    np.testing.assert_array_equal(cv2.imread(str(tmp_path / "b.ppm"), -1)[..., ::-1], DEEP)


def test_netpbm_by_hand(tmp_path):
    path = tmp_path / "a.pnm"
    path.write_bytes(b"P1\r\n# a comment\r\n3 2\r\n010\r\n1 1 0\r\n")
    assert_same(path, np.array([[1, 0, 1], [0, 0, 1]], bool))
    path.write_bytes(b"P2 3 1 15 0 5 15")
    assert_same(path, np.array([[0, 85, 255]], "u1"))
    path.write_bytes(b"P5 1 1 4095\n\x0f\xff" + b"P5 2 1 255\n\n ")
    assert [page.data.tolist() for page in read_pages(path)] == [[[4095]], [[10, 32]]]


@pytest.mark.parametrize("name", ["a.gif", "a.webp", "a.png"])
def test_all_frames_of_an_animation_are_read(tmp_path, name):
    colours = [(255, 0, 0), (0, 255, 0), (9, 9, 9)]
    first, *rest = (Image.new("RGB", (6, 5), colour) for colour in colours)
    first.save(tmp_path / name, save_all=True, append_images=rest, lossless=True)
    assert list(map(tuple, fl.read_image(tmp_path / name).data[:, 0, 0, :3])) == colours


@pytest.mark.parametrize("bits", [2, 4])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_tiff_of_few_bits_reaches_white(tmp_path, bits, photometric, lazy):
    tifffile.imwrite(tmp_path / "a.tif", GREY, photometric=photometric, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["BitsPerSample"].overwrite(bits)
        file.pages[0].tags["ImageWidth"].overwrite(30 * 8 // bits)
    with Image.open(tmp_path / "a.tif") as image:
        assert assert_same(tmp_path / "a.tif", np.array(image), lazy=lazy).data.max() == 255


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_ink_on_a_transparent_page(tmp_path, name):
    page = np.dstack([np.zeros_like(GREY), GREY])
    Image.fromarray(page).save(tmp_path / name)
    assert "read as white" in assert_same(tmp_path / name, 255 - GREY).notes[0]
    Image.fromarray(page[..., [0, 0, 0, 1]]).save(tmp_path / name)
    assert "transparent" in assert_same(tmp_path / name, page[..., [0, 0, 0, 1]]).notes[0]
    Image.fromarray(np.dstack([GREY, np.full_like(GREY, 255)])).save(tmp_path / name)
    assert assert_same(tmp_path / name, GREY).notes == ()


def test_extra_bands_are_noted(tmp_path):
    bands = picture("uint8", (20, 30, 6))
    tifffile.imwrite(tmp_path / "a.tif", bands, photometric="rgb", planarconfig="contig")
    assert "6 bands" in assert_same(tmp_path / "a.tif", bands[..., :4]).notes[0]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("1\t2\t3\n#DIV/0!\t5\t6\n7\t8\t9\n", "Line 2: '#DIV/0!'"),
        ("#N/A,#N/A,3\n4,5,6\n", "Line 1: '#N/A'"),
        ("1,5;2\n#WERT!;2,5\n", "Line 2: '#WERT!'"),
        ("1 2\n###### 4\n", "Line 2: '######'"),
        ("1\n#NAME?\n", "Line 2"),
    ],
)
def test_a_spreadsheets_error_is_no_comment(tmp_path, text, cell):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=cell):
        fl.read_image(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text("#####\n#NOTE! by hand\n# 7 8\n1,2\n")
    assert_same(tmp_path / "a.csv", np.array([[1, 2]], "u1"))


@pytest.mark.parametrize(("name", "separator"), [("a.txt", None), ("a.csv", ",")])
@pytest.mark.parametrize("data", [GREY, GREY > 99, np.float32([[0.1, np.nan], [-np.inf, 1e-30]])])
def test_tables_hold_every_digit(tmp_path, name, separator, data):
    fl.write_image(tmp_path / name, data)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / name, delimiter=separator), data)
    np.testing.assert_array_equal(fl.read_image(tmp_path / name).data, data)


@pytest.mark.filterwarnings("error")
def test_a_raw_file_says_when_its_name_does_not_describe_it(tmp_path):
    fl.write_image(tmp_path / "a30x20.raw", da.from_array(DEEP.astype(">u2"), 7))
    assert (tmp_path / "a30x20.raw").read_bytes() == DEEP.astype("<u2").tobytes()
    assert_same(tmp_path / "a30x20.raw", DEEP)
    for name, data in (("a.raw", GREY), ("a20x30.raw", GREY), ("a30x20.raw", GREY.astype("i2"))):
        with pytest.warns(UserWarning, match=rf"shape=\(20, 30\) and dtype='{data.dtype}'"):
            fl.write_image(tmp_path / name, data)


@pytest.mark.parametrize("name", ["a.czi", "a.CZI"])
def test_without_bioio_the_extra_is_named(tmp_path, monkeypatch, name):
    monkeypatch.setitem(sys.modules, "bioio", None)
    (tmp_path / name).write_bytes(b"ZISRAWFILE")
    with pytest.raises(ValueError, match=rf"{name}.*\[microscopy\]"):
        fl.read_image(tmp_path / name)


def test_heic_says_how_to_convert_it(tmp_path):
    (tmp_path / "a.heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")
    with pytest.raises(ValueError, match="a.heic: .*HEIC.*convert it to JPEG"):
        fl.read_image(tmp_path / "a.heic")


def test_avif_is_read_if_pillow_can(tmp_path, monkeypatch):
    if "avif" in features.get_supported_modules():
        ramp = np.dstack([np.add.outer(np.arange(20), np.arange(30)) * k for k in (1, 3, 5)])
        Image.fromarray(ramp.astype("u1")).save(tmp_path / "a.avif", quality=100)
        np.testing.assert_allclose(fl.read_image(tmp_path / "a.avif").data, ramp, atol=6)
    monkeypatch.setattr(features, "get_supported_modules", list)
    (tmp_path / "b.avif").write_bytes(b"\0\0\0\x18ftypmif1\0\0\0\0mif1avif")
    with pytest.raises(ValueError, match="this Pillow cannot read AVIF"):
        fl.read_image(tmp_path / "b.avif")


def test_czi_comes_with_its_scenes_channels_and_colours(tmp_path):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    stack = picture("uint16", (2, 2, 3, 20, 30))
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for scene, c, z in np.ndindex(stack.shape[:3]):
            plane = stack[scene, c, z, ..., None]
            file.write(plane, location=(40 * scene, 0), plane={"C": c, "Z": z}, scene=scene)
        sizes = {"scale_x": 1e-7, "scale_y": 1e-7, "scale_z": 5e-7}
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, document_name="#" * 200, **sizes)
    assert "2 scenes" in assert_same(tmp_path / "a.czi", stack[0]).notes[0]
    # This writer lists no scenes. The list takes the place of as many letters of the name.
    scenes = b'<S><Scenes><Scene Index="0" Name="a"/><Scene Index="1" Name="b"/></Scenes></S>'
    content = (tmp_path / "a.czi").read_bytes().replace(b"#" * len(scenes), b"", 1)
    (tmp_path / "a.czi").write_bytes(content.replace(b"<Dimensions>", b"<Dimensions>" + scenes, 1))
    assert [scene.name for scene in read_pages(tmp_path / "a.czi")] == ["a", "b"]
    for scene, expected in zip(read_pages(tmp_path / "a.czi"), stack, strict=True):
        np.testing.assert_array_equal(scene.data, expected, strict=True)
        assert (scene.axes, scene.unit) == ("CZYX", "um")
        assert scene.scale == pytest.approx((1, 0.5, 0.1, 0.1))
        assert scene.description.channel_names == ("DAPI", "GFP")
    assert "page=" in assert_same(tmp_path / "a.czi", stack[0], lazy=True).notes[0]
    with czi.create_czi(str(tmp_path / "b.czi")) as file:
        file.write(np.ascontiguousarray(RGB[..., ::-1]))
    read = assert_same(tmp_path / "b.czi", RGB)
    assert read.colour and read.unit == ""
