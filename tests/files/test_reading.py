import pickle
import struct
import zlib

import cv2
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from naive import picture
from PIL import Image, ImageOps

import napari_filterlab as fl

GREY, RGB = picture("uint8", (20, 30)), picture("uint8", (20, 30, 3))


def assert_reads(path, data, channel_axis=None, **options):
    read = fl.read_image(path, **options)
    np.testing.assert_array_equal(np.asarray(read.data), data, strict=True)
    assert read.channel_axis == channel_axis
    return read


@pytest.mark.parametrize("channels", [3, 4])
def test_16_bit_colour_png_keeps_16_bits(tmp_path, channels):
    image = picture("uint16", (20, 30, channels)) * 16
    cv2.imwrite(str(tmp_path / "deep.png"), image[..., [2, 1, 0, 3][:channels]])
    assert_reads(tmp_path / "deep.png", image, -1)


def test_grey_with_alpha_is_a_grey_plane(tmp_path):
    for name in ("a.png", "a.tif"):
        Image.fromarray(np.dstack([GREY, GREY[::-1]])).save(tmp_path / name)
        assert_reads(tmp_path / name, GREY)

    def chunk(kind, content):
        return (
            struct.pack(">I", len(content))
            + kind
            + content
            + struct.pack(">I", zlib.crc32(kind + content))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 2, 1, 16, 4, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(struct.pack(">B4H", 0, 300, 1, 60000, 2)))
    (tmp_path / "deep.png").write_bytes(
        b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")
    )
    assert_reads(tmp_path / "deep.png", np.array([[300, 60000]], np.uint16))


@pytest.mark.parametrize("name", ["p.png", "p.tif", "p.bmp"])
@pytest.mark.parametrize("lazy", [False, True])
def test_palette_becomes_rgb(tmp_path, name, lazy):
    image = Image.fromarray(RGB).quantize(16)
    image.save(tmp_path / name)
    assert_reads(tmp_path / name, np.array(image.convert("RGB")), -1, lazy=lazy)


@pytest.mark.parametrize("name", ["c.jpg", "c.tif"])
def test_cmyk_becomes_rgb(tmp_path, name):
    Image.new("CMYK", (16, 16), (0, 255, 102, 51)).save(tmp_path / name)
    read = fl.read_image(tmp_path / name)
    assert read.channel_axis == -1
    np.testing.assert_allclose(read.data[8, 8], [204, 0, 122], atol=2)


def test_white_is_zero_tiff_is_turned_over(tmp_path):
    tifffile.imwrite(tmp_path / "w.tif", GREY, photometric="miniswhite")
    assert_reads(tmp_path / "w.tif", 255 - GREY)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_applied(tmp_path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    for name in ("o.jpg", "o.png"):
        Image.fromarray(RGB).save(tmp_path / name, exif=exif)
        with Image.open(tmp_path / name) as saved:
            expected = np.array(ImageOps.exif_transpose(saved))
        assert_reads(tmp_path / name, expected, -1)
    tifffile.imwrite(tmp_path / "o.tif", RGB, extratags=[(274, "H", 1, orientation, True)])
    assert_reads(tmp_path / "o.tif", expected, -1)


@pytest.mark.parametrize("lazy", [False, True])
def test_hyperstacks_keep_their_axes_and_scale(tmp_path, lazy):
    stack = picture("uint16", (4, 3, 20, 30))
    metadata = {"axes": "ZCYX", "spacing": 2.5, "unit": "micron"}
    tifffile.imwrite(
        tmp_path / "i.tif", stack, imagej=True, byteorder=">", resolution=(4, 2), metadata=metadata
    )
    sizes = {"PhysicalSizeZ": 2.5, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
    tifffile.imwrite(
        tmp_path / "o.ome.tif",
        stack,
        bigtiff=True,
        compression="lzw",
        photometric="minisblack",
        metadata={"axes": "ZCYX", **sizes},
    )
    for name in ("i.tif", "o.ome.tif"):
        read = assert_reads(tmp_path / name, stack, lazy=lazy)
        assert (read.axes, read.scale, read.unit) == ("ZCYX", (2.5, 1, 0.5, 0.25), "um")
        assert isinstance(read.data, da.Array) == lazy


def test_planar_rgb_and_tiled_tiff_and_pickling(tmp_path):
    tifffile.imwrite(
        tmp_path / "p.tif",
        np.moveaxis(RGB, -1, 0),
        photometric="rgb",
        planarconfig="separate",
        tile=(16, 16),
    )
    read = assert_reads(tmp_path / "p.tif", RGB, -1, lazy=True)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(read.data)), RGB)


def test_large_files_open_lazily(tmp_path):
    tifffile.memmap(tmp_path / "big.tif", shape=(17_000, 17_000), dtype="u1").flush()
    np.lib.format.open_memmap(tmp_path / "big.npy", "w+", "u1", (17_000, 17_000)).flush()
    for name in ("big.tif", "big.npy"):
        data = fl.read_image(tmp_path / name).data
        assert isinstance(data, da.Array) and np.prod(data.chunksize) <= 2**23


def test_ome_zarr_0_4_gives_level_0(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    group.create_array("full", data=np.stack([GREY] * 3))
    group.create_array("half", data=np.stack([GREY[::2, ::2]] * 3))
    levels = [
        {"path": path, "coordinateTransformations": [{"type": "scale", "scale": [1, s, s]}]}
        for path, s in (("full", 0.5), ("half", 1))
    ]
    group.attrs["multiscales"] = [{"axes": [{"name": n} for n in "cyx"], "datasets": levels}]
    assert assert_reads(tmp_path / "a.zarr", np.stack([GREY] * 3)).scale == (1, 0.5, 0.5)


@pytest.mark.parametrize("name", ["t.png", "t.jpg", "t.bmp", "t.tif", "t.npy"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_truncated_file_is_named(tmp_path, name, kept):
    fl.write_image(tmp_path / name, picture("uint8", (90, 90)))
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(len(content) * kept)])
    with pytest.raises(ValueError, match=rf"Cannot read .*{name}: \w"):
        fl.read_image(tmp_path / name)


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"compression": "zlib", "metadata": None}, {"ome": True}]
)
@pytest.mark.parametrize("lazy", [False, True])
def test_truncated_stack_never_loses_planes_silently(tmp_path, options, lazy):
    tifffile.imwrite(tmp_path / "s.tif", picture("uint8", (10, 40, 40)), **options)
    (tmp_path / "s.tif").write_bytes((tmp_path / "s.tif").read_bytes()[:9000])
    with pytest.raises(ValueError, match="s.tif.*truncated"):
        fl.read_image(tmp_path / "s.tif", lazy=lazy)


def test_other_unreadable_things_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="gone.png"):
        fl.read_image(tmp_path / "gone.png")
    with pytest.raises(ValueError, match="folder"):
        fl.read_image(tmp_path)
    np.save(tmp_path / "code.npy", np.array([[print]]))
    with pytest.raises(ValueError, match="code.npy"):
        fl.read_image(tmp_path / "code.npy")


def test_a_mask_and_metadata_from_tifffile(tmp_path):
    tifffile.imwrite(tmp_path / "m.tif", GREY > 99, metadata={"scale": 0.5})
    assert assert_reads(tmp_path / "m.tif", GREY > 99).scale == (1, 1)
