"""Documents, series, and the files that are meant for ImageJ and OCR."""

import weakref

import dask.array as da
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from naive import picture
from PIL import Image, ImageSequence

import napari_filterlab as fl
from napari_filterlab.files import writing
from napari_filterlab.files.reading import read_pages, read_picture
from napari_filterlab.files.tiff import storage
from napari_filterlab.images.description import Axis, Description
from napari_filterlab.images.picture import Picture

MASK = picture("uint8", (21, 30)) > 150


def document(path, *pages):
    with tifffile.TiffWriter(path) as file:
        for data, options in pages:
            file.write(data, metadata=None, **options)
    return path


def flat(value, shape=(12, 10), dtype="u1"):
    return np.full(shape, value, dtype)


def scan(data, dpi=300):
    return Picture.of(data, Description((Axis("Y", 1 / dpi, "inch"), Axis("X", 1 / dpi, "inch"))))


def in_pillow(path):
    with Image.open(path) as image:
        return [(np.array(page), dict(page.info)) for page in ImageSequence.Iterator(image)]


@pytest.mark.parametrize("lazy", [False, True])
def test_like_pages_are_a_stack_in_order_each_by_its_own_tags(tmp_path, lazy):
    path = document(
        tmp_path / "a.tif",
        (flat(1), {}),
        (flat(2), {"compression": "lzw"}),
        (flat(252), {"photometric": "miniswhite"}),
        (flat(4, (10, 12)), {"extratags": [(274, "H", 1, 6, True)]}),
    )
    read = fl.read_image(path, lazy=lazy)
    assert np.asarray(read.data)[:, 0, 0].tolist() == [1, 2, 3, 4]
    assert (read.axes, read.description.letters) == ("", "PYX")
    assert [page.data[0, 0] for page in read_pages(path)] == [1, 2, 3, 4]


def test_unlike_pages_keep_their_size_and_dpi(tmp_path):
    masks = [np.resize(MASK, (60 if i == 3 else 48, 70 if i == 5 else 64)) for i in range(10)]
    pages = [Image.fromarray(mask) for mask in masks]
    options = {"compression": "group4", "dpi": (204, 98)}
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:], **options)
    for page, mask in zip(read_pages(tmp_path / "a.tif"), masks, strict=True):
        np.testing.assert_array_equal(page.data, mask, strict=True)
        assert (page.scale, page.unit, page.notes) == ((1 / 98, 1 / 204), "inch", ())
    with pytest.warns(UserWarning, match="10 images.*page="):
        assert fl.read_image(tmp_path / "a.tif").shape == (48, 64)
    assert fl.read_image(tmp_path / "a.tif", page=3).shape == (60, 64)
    with pytest.raises(ValueError, match="no page 10"):
        fl.read_image(tmp_path / "a.tif", page=10)


def test_imagej_planes_that_were_joined_are_pages(tmp_path):
    def page(shape, unit):
        text = f"ImageJ=1.53\nimages=1\nunit={unit}\nxorigin=-2\n"
        return flat(1, shape), {"description": text, "resolution": (4, 4)}

    first, second = read_pages(document(tmp_path / "a.tif", page((5, 9), "um"), page((7, 9), "nm")))
    assert (first.shape, first.unit, second.shape) == ((5, 9), "um", (7, 9))
    assert second.description.axes[-1] == Axis("X", 0.25, "nm", 0.5)


def test_deep_planes_are_a_stack_unless_they_say_that_they_are_pages(tmp_path):
    planes = [flat(i, dtype="u2") for i in range(3)]
    (stack,) = read_pages(document(tmp_path / "a.tif", *((plane, {}) for plane in planes)))
    assert stack.shape == (3, 12, 10) and stack.description.axes[0].kind == "unknown"
    pages = document(tmp_path / "b.tif", *((plane, {"subfiletype": 2}) for plane in planes))
    assert len(read_pages(pages)) == 3


def test_a_half_sized_page_is_a_page_and_a_thumbnail_is_noted(tmp_path):
    pages = [(flat(1, (64, 64)), {}), (flat(2, (32, 32)), {}), (flat(3), {"subfiletype": 1})]
    first, second = read_pages(document(tmp_path / "a.tif", *pages))
    assert second.shape == (32, 32) and "thumbnail" in first.notes[0]


def test_each_series_has_its_own_description(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for size in (1, 2):
            file.write(flat(size, (2, 8, 8)), metadata={"axes": "ZYX", "PhysicalSizeZ": size})
    assert [series.scale[0] for series in read_pages(tmp_path / "a.ome.tif")] == [1, 2]
    root = zarr.create_group(tmp_path / "a.zarr", attributes={"bioformats2raw.layout": 3})
    root.create_group("OME")
    for i in (0, 2, 10):
        pyramid = {"axes": ["y", "x"], "datasets": [{"path": "0"}]}
        series = root.create_group(str(i), attributes={"multiscales": [pyramid]})
        series.create_array("0", data=flat(i))
    series.create_group("labels")
    pages = read_pages(tmp_path / "a.zarr")
    assert [int(page.data[0, 0]) for page in pages] == [0, 2, 10]
    assert "label images" in pages[2].notes[0]
    for name in ("a.ome.tif", "a.zarr"):
        assert "page=" in read_picture(tmp_path / name).notes[0]


@pytest.mark.parametrize("masks", [None, "white", "ink"])
def test_pages_are_written_in_order_one_at_a_time(tmp_path, masks):
    wanted, seen = [MASK, MASK.T, MASK[:5], ~MASK], []

    def pages():
        for i, mask in enumerate(wanted):
            assert sum(page() is not None for page in seen) <= 1
            page = scan(mask, 100 + i)
            seen.append(weakref.ref(page))
            yield page

    path = tmp_path / "a.tif"
    assert writing.write_pages(path, path, pages(), count=4, masks=masks) == []
    for i, ((pixels, info), mask) in enumerate(zip(in_pillow(path), wanted, strict=True)):
        expected = {None: mask, "white": mask * np.uint8(255), "ink": ~mask}[masks]
        np.testing.assert_array_equal(pixels, expected, strict=True)
        np.testing.assert_array_equal(read_pages(path)[i].data, expected, strict=True)
        assert info["dpi"] == (100 + i, 100 + i)
        assert info["compression"] == ("group4" if masks == "ink" else "raw")


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("order", ["mgmmg", "gmg"])
def test_group_4_pages_share_a_file_with_others(tmp_path, monkeypatch, order, big):
    monkeypatch.setattr(storage, "_STRIP_PIXELS", 200)
    path, pages = tmp_path / "a.tif", [scan(MASK if kind == "m" else picture()) for kind in order]
    if big:
        monkeypatch.setattr(storage, "CLASSIC_BYTES", 100)
    writing.write_pages(path, path, pages, count=len(pages), masks="ink")
    with tifffile.TiffFile(path) as file:
        assert file.is_bigtiff == big
        assert [page.tags["PageNumber"].value[0] for page in file.pages] == list(range(len(order)))
    for kind, (pixels, _), read in zip(order, in_pillow(path), read_pages(path), strict=True):
        np.testing.assert_array_equal(pixels, ~MASK if kind == "m" else picture(), strict=True)
        np.testing.assert_array_equal(read.data, pixels, strict=True)


@pytest.mark.parametrize("shape", [(1, 1), (9, 1), (1, 9), (2, 9, 1), (3, 5, 3), (2, 3, 9, 17)])
def test_a_mask_of_any_shape_has_one_bit_a_pixel(tmp_path, shape):
    mask = picture("uint8", shape) > 100
    fl.write_image(tmp_path / "a.tif", mask, channel_axis=None)
    planes = [pixels for pixels, _ in in_pillow(tmp_path / "a.tif")]
    np.testing.assert_array_equal(planes, mask.reshape(-1, *shape[-2:]), strict=True)
    np.testing.assert_array_equal(read_picture(tmp_path / "a.tif").data, mask, strict=True)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp", "a.pbm"])
@pytest.mark.parametrize("lazy", [False, True])
def test_ink_is_black_on_white_in_one_bit(tmp_path, monkeypatch, name, lazy):
    monkeypatch.setattr(storage, "_STRIP_PIXELS", 200)
    fl.write_image(tmp_path / name, da.from_array(MASK, 11) if lazy else MASK, masks="ink")
    ((pixels, _),) = in_pillow(tmp_path / name)
    np.testing.assert_array_equal(pixels, ~MASK, strict=True)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_several_stacks_become_series(tmp_path, name):
    volume = Description((Axis("Z", 2, "um"), Axis("Y", 1, "um"), Axis("X", 1, "um")))
    series = [scan(picture()), Picture.of(picture("uint16", (3, 8, 9)), volume)]
    notes = writing.write_pages(tmp_path / name, tmp_path / name, series, count=2)
    assert ["OME-TIFF" in note for note in notes] == [True] * (name == "a.tif")
    images = ome_types.from_tiff(tmp_path / name, validate=True).images
    assert [image.pixels.size_z for image in images] == [1, 3]
    for read, written in zip(read_pages(tmp_path / name), series, strict=True):
        assert read.description == written.holding("intensities").description
        np.testing.assert_array_equal(read.data, written.data, strict=True)


def test_a_missing_page_or_a_format_without_pages_is_refused(tmp_path):
    assert writing.holds_pages(".ome.tif") and not writing.holds_pages(".png")
    with pytest.raises(ValueError, match="3 pictures were announced, but 2 came"):
        writing.write_pages(tmp_path / "a.tif", tmp_path / "a", [scan(MASK)] * 2, count=3)
    with pytest.raises(ValueError, match="one picture"):
        writing.write_pages(tmp_path / "a.png", tmp_path / "a", [scan(MASK)] * 2, count=2)


@pytest.mark.parametrize(
    ("dtype", "last", "stored", "kind"),
    [
        ("int32", 65535, "uint16", "imagej"),
        ("uint32", 70_000, "int32", "imagej"),
        ("int64", -5, "int32", "imagej"),
        ("int8", -5, "int16", "imagej"),
        ("float16", 0.5, "float32", "imagej"),
        ("float64", np.nan, "float32", "imagej"),
        ("float64", 0.1, "float64", "ome"),
        ("float64", 1e300, "float64", "ome"),
        ("int32", 2**24 + 1, "int32", "ome"),
        ("int64", 2**31, "uint32", "ome"),
        ("uint64", 2**63, "uint64", "shaped"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_tif_takes_imagejs_types_where_they_hold_the_values(
    tmp_path, dtype, last, stored, kind, lazy
):
    data = flat(7, (2, 12, 10), dtype)
    data[-1, -1, -1] = last
    given = Picture.plain(da.from_array(data, 6) if lazy else data)
    assert len(writing.write_picture(tmp_path / "a.tif", given)) == (kind != "imagej")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.series[0].kind, file.series[0].dtype) == (kind, stored)
        np.testing.assert_array_equal(file.asarray(), data)
    np.testing.assert_array_equal(fl.read_image(tmp_path / "a.tif").data, data, strict=True)


def test_deep_colour_is_an_imagej_composite(tmp_path):
    rgb = picture("float32", (8, 9, 3))
    fl.write_image(tmp_path / "a.tif", rgb)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.imagej_metadata["mode"] == "composite"
        np.testing.assert_array_equal(file.asarray(), np.moveaxis(rgb, -1, 0))


@pytest.mark.parametrize("shape", [(2, 260, 300), (260, 300, 3)])
def test_the_bigtiff_choice_counts_the_padding_of_tiles(tmp_path, monkeypatch, shape):
    data = picture("uint8", shape)
    monkeypatch.setattr(storage, "TILED_PIXELS", 0)
    monkeypatch.setattr(storage, "CLASSIC_BYTES", 2 * data.nbytes)
    fl.write_image(tmp_path / "a.ome.tif", da.from_array(data, 100))
    assert (tmp_path / "a.ome.tif").stat().st_size > 2 * data.nbytes
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        assert file.is_bigtiff and file.pages[0].is_tiled
        np.testing.assert_array_equal(file.asarray(), data)
    monkeypatch.setattr(storage, "CLASSIC_BYTES", data.nbytes)
    with pytest.warns(UserWarning, match="so large an image"):
        fl.write_image(tmp_path / "a.tif", data)


@pytest.mark.parametrize(
    ("written", "renamed", "dtype", "count", "ending"),
    [
        ("a.png", "a.png", "uint16", 1, ".png"),
        ("a.png", "a.png", "float32", 1, ".tif"),
        ("a.png", "a.png", "uint8", 2, ".tif"),
        ("a.jpg", "a.jpg", "uint8", 1, ".tif"),
        ("a.pgm", "a.pnm", "uint8", 1, ".pgm"),
        ("a.csv", "a.csv", "float32", 1, ".csv"),
        ("a10x12.raw", "a10x12.raw", "float32", 1, ".raw"),
        ("a10x12.raw", "a10x12.raw", "int32", 1, ".tif"),
        ("a.ome.tif", "a.tif", "uint8", 2, ".ome.tif"),
        ("a.ome.tif", "a.ome.tif", "int64", 1, ".tif"),
        ("a.tif", "a.ome.tiff", "uint8", 1, ".tiff"),
        ("a.ome.zarr", "a.zarr", "uint8", 1, ".ome.zarr"),
        ("a.zarr", "a.ome.zarr", "uint8", 1, ".zarr"),
    ],
)
def test_the_same_format_goes_by_what_the_file_is(tmp_path, written, renamed, dtype, count, ending):
    fl.write_image(tmp_path / written, flat(1))
    source = (tmp_path / written).rename(tmp_path / renamed)
    assert writing.same_ending(source, Picture.plain(flat(1, dtype=dtype)), count) == ending
