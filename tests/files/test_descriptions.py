"""Axes, units, origins and channel names, between us and other programs."""

import tempfile
from dataclasses import replace
from pathlib import Path

import dask.array as da
import ngff_zarr
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import picture
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.files.reading import read_picture
from napari_filterlab.files.writing import write_picture
from napari_filterlab.images.description import Axis, Description
from napari_filterlab.images.picture import Picture

CELLS = Picture.of(
    picture("uint16", (2, 3, 5, 8, 9)),
    Description(
        (
            Axis("T", 250, "ms"),
            Axis("C"),
            Axis("Z", 0.5, "um", 10),
            Axis("Y", 200, "nm", -4000),
            Axis("X", 100, "nm", 700),
        ),
        channel_names=("Zellkerne <ä&ö>", "actin", "核"),
        content="intensities",
    ),
)
TYPES = ["uint8", "uint16", "int8", "int16", "int32", "uint32", "float32", "float64"]


@st.composite
def axes(draw, name):
    if name in ("C", "P") or draw(st.integers(0, 3)) == 0:
        return Axis(name)
    known = ["ms", "s", "min"] if name == "T" else ["nm", "um", "mm", "cm", "inch", "angstrom"]
    unit = draw(st.sampled_from([*known, "", "1/nm"]))
    return Axis(name, draw(st.floats(1e-3, 1e3)), unit, draw(st.just(0) | st.floats(-1e4, 1e4)))


@st.composite
def pictures(draw, ending):
    colour = draw(st.booleans())
    leading = draw(st.permutations("TZP" if colour and ending == ".ome.zarr" else "TZCP"))
    names = [*leading[: draw(st.integers(0, 2 if colour else 3))], "Y", "X"]
    names = draw(st.just(names) | st.permutations(names))
    shape = [draw(st.integers(1, 4)) for _ in names]
    channels = shape[names.index("C")] if "C" in names and draw(st.booleans()) else 0
    name = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1, max_size=6)
    labels = tuple(draw(name) for _ in range(channels))
    description = Description(
        tuple(draw(axes(name)) for name in names), colour, labels, "intensities"
    )
    shape += [draw(st.integers(3, 4))] * colour
    values = np.arange(np.prod(shape)).reshape(shape) * draw(st.sampled_from([1, 0.1, -7e5]))
    dtype = np.dtype(draw(st.sampled_from(TYPES)))
    data = (values if dtype.kind == "f" else values.astype(int)).astype(dtype)
    return Picture.of(da.from_array(data, 3) if draw(st.booleans()) else data, description)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".zarr", ".ome.zarr"])
@settings(max_examples=25)
@given(st.data())
def test_any_description_survives(ending, data):
    written = data.draw(pictures(ending))
    with tempfile.TemporaryDirectory() as folder:
        write_picture(Path(folder, f"a{ending}"), written)
        read = read_picture(Path(folder, f"a{ending}"), lazy=data.draw(st.booleans()))
        np.testing.assert_array_equal(np.asarray(read.data), np.asarray(written.data), strict=True)
    assert read.description == written.description


@pytest.mark.parametrize("ending", [".png", ".jpg", ".bmp", ".tif"])
@settings(max_examples=10)
@given(across=st.integers(20, 9600), down=st.integers(20, 9600), deep=st.booleans())
def test_any_dpi_survives_and_pillow_agrees(ending, across, down, deep):
    description = Description((Axis("", 1 / down, "inch"), Axis("", 1 / across, "inch")))
    data = picture("uint16" if deep and ending == ".png" else "uint8", (8, 9))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a{ending}")
        assert write_picture(path, Picture.of(data, description)) == []
        read = read_picture(path)
        with Image.open(path) as image:
            assert [round(float(n)) for n in image.info["dpi"]] == [across, down]
    assert (read.scale, read.unit) == ((1 / down, 1 / across), "inch")


def test_ome_types_reads_our_ome_tiff(tmp_path):
    assert write_picture(tmp_path / "a.ome.tif", CELLS) == []
    pixels = ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True).images[0].pixels
    assert (pixels.size_t, pixels.size_c, pixels.size_z) == (2, 3, 5)
    assert (pixels.time_increment, pixels.time_increment_unit.value) == (250, "ms")
    assert (pixels.physical_size_z, pixels.physical_size_z_unit.value) == (0.5, "\u00b5m")
    assert (pixels.physical_size_x, pixels.physical_size_x_unit.value) == (100, "nm")
    assert tuple(channel.name for channel in pixels.channels) == CELLS.description.channel_names
    plane = next(plane for plane in pixels.planes if plane.the_z == 2)
    assert (plane.position_z, plane.position_y, plane.position_x) == (11, -4000, 700)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), CELLS.data)


def test_ngff_zarr_reads_our_ome_zarr(tmp_path):
    assert write_picture(tmp_path / "a.ome.zarr", CELLS) == []
    pyramid = ngff_zarr.from_ngff_zarr(tmp_path / "a.ome.zarr", validate=True)
    (image,) = pyramid.images
    assert image.scale == {"t": 250, "c": 1, "z": 0.5, "y": 200, "x": 100}
    assert image.translation == {"t": 0, "c": 0, "z": 10, "y": -4000, "x": 700}
    assert [image.axes_units[a] for a in "tzx"] == ["millisecond", "micrometer", "nanometer"]
    labels = tuple(channel.label for channel in pyramid.metadata.omero.channels)
    assert labels == CELLS.description.channel_names
    np.testing.assert_array_equal(image.data, CELLS.data)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_tif_is_a_calibrated_imagej_hyperstack(tmp_path, lazy):
    cells = replace(CELLS, data=da.from_array(CELLS.data, 2)) if lazy else CELLS
    assert write_picture(tmp_path / "a.tif", cells) == []
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        given, series = file.imagej_metadata, file.series[0]
        assert series.axes == "TZCYX" and series.dataoffset and not series.keyframe.is_tiled
        np.testing.assert_array_equal(series.asarray(), CELLS.data.swapaxes(1, 2))
        assert series.keyframe.resolution == (0.01, 0.005)
    stated = [given[key] for key in ("unit", "spacing", "finterval", "xorigin", "zorigin")]
    assert stated == ["nm", 500, 0.25, -7, -20]
    assert given["Labels"] == list(CELLS.description.channel_names) * 10


def test_we_read_ome_tiff_of_tifffile(tmp_path):
    sizes = {"PhysicalSizeX": 100, "PhysicalSizeY": 200, "PhysicalSizeZ": 0.5, "TimeIncrement": 250}
    units = {"PhysicalSizeXUnit": "nm", "PhysicalSizeYUnit": "nm", "TimeIncrementUnit": "ms"}
    place = {"PositionX": 0.7, "PositionXUnit": "\u00b5m", "PositionY": -4000, "PositionZ": 10}
    names = {"Name": CELLS.description.channel_names}
    metadata = {"axes": "TCZYX", **sizes, **units, "Channel": names, "Plane": [place] * 30}
    tifffile.imwrite(tmp_path / "a.ome.tif", CELLS.data, metadata=metadata)
    read = fl.read_image(tmp_path / "a.ome.tif")
    assert read.description == CELLS.description
    assert (read.scale, read.unit) == ((250, 1, 500, 200, 100), "nm")


def test_we_read_imagejs_units_origins_and_labels(tmp_path):
    given = {"unit": "nm", "zunit": "\\u00B5m", "spacing": 0.5, "tunit": "msec", "finterval": 250}
    given |= {"xorigin": -7, "yorigin": 20, "zorigin": -20, "axes": "TZCYX"}
    given["Labels"] = list(CELLS.description.channel_names) * 10
    data = CELLS.data.swapaxes(1, 2)
    tifffile.imwrite(
        tmp_path / "a.tif", data, imagej=True, resolution=(0.01, 0.005), metadata=given
    )
    assert fl.read_image(tmp_path / "a.tif").description == CELLS.description.taking(
        (0, 2, 1, 3, 4)
    )


@pytest.mark.skipif(np.__version__.startswith("2.0."), reason="ngff-zarr writes from NumPy 2.1 on")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_we_read_ome_zarr_of_ngff_zarr(tmp_path, version):
    image = ngff_zarr.to_ngff_image(
        CELLS.data[0, 0],
        dims=("z", "y", "x"),
        scale={"z": 0.5, "y": 200, "x": 100},
        translation={"z": 10, "y": -4000, "x": 700},
        axes_units={"z": "micrometer", "y": "nanometer", "x": "nanometer"},
    )
    pyramid = ngff_zarr.to_multiscales(image, scale_factors=[])
    ngff_zarr.to_ngff_zarr(tmp_path / "a.zarr", pyramid, version=version)
    read = fl.read_image(tmp_path / "a.zarr")
    assert read.description == CELLS.description.taking((2, 3, 4))
    np.testing.assert_array_equal(read.data, CELLS.data[0, 0])


def test_nothing_is_invented(tmp_path):
    for name in ("a.png", "a.jpg", "a.bmp", "a.tif", "a.ome.tif", "a.ome.zarr"):
        fl.write_image(tmp_path / name, picture())
        assert [(a.step, a.unit) for a in fl.read_image(tmp_path / name).description.axes] == [
            (None, "")
        ] * 2
    assert ome_types.from_tiff(tmp_path / "a.ome.tif").images[0].pixels.physical_size_x is None
    fl.write_image(tmp_path / "a.ome.tif", picture(), scale=(2, 2))
    pixels = ome_types.from_tiff(tmp_path / "a.ome.tif").images[0].pixels
    assert pixels.physical_size_x_unit.value == "pixel"
    exif = Image.Exif()
    exif[0x0112] = 1
    Image.fromarray(picture()).save(tmp_path / "a.jpg", exif=exif)
    assert fl.read_image(tmp_path / "a.jpg").unit == ""


def test_what_a_format_cannot_hold_is_noted(tmp_path):
    (note,) = write_picture(tmp_path / "a.npy", CELLS)
    assert all(word in note for word in ("pixel size", "step", "origin", "axes", "channels"))
    plane = CELLS.at(0, 0).at(0, 0).at(0, 0)
    with pytest.warns(UserWarning, match=r"a.png: PNG cannot hold the origin\.$"):
        fl.write_image(tmp_path / "a.png", plane)
    read = fl.read_image(tmp_path / "a.png")
    assert (read.scale, read.unit) == (pytest.approx((0.2, 0.1)), "um")
    (note,) = write_picture(tmp_path / "a.jpg", replace(plane, data=plane.data.astype("u1")))
    assert "pixel size" in note
    (note,) = write_picture(tmp_path / "a.ome.tif", replace(plane, unit="furlong"))
    assert "furlong" in note
    ome_types.from_tiff(tmp_path / "a.ome.tif", validate=True)


def test_a_size_that_another_program_has_edited_counts(tmp_path):
    write_picture(tmp_path / "a.ome.tif", CELLS)
    xml = tifffile.tiffcomment(tmp_path / "a.ome.tif")
    tifffile.tiffcomment(tmp_path / "a.ome.tif", xml.replace('SizeX="100"', 'SizeX="65"'))
    assert fl.read_image(tmp_path / "a.ome.tif").scale[-2:] == (200, 65)


def test_our_record_does_not_recast_pixels_that_another_program_has_changed(tmp_path):
    fl.write_image(tmp_path / "a.tif", picture("uint16").astype("i4"))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        given = file.imagej_metadata | {"unit": "um"}
    changed = picture("float32")
    tifffile.imwrite(tmp_path / "a.tif", changed, imagej=True, resolution=(2, 2), metadata=given)
    read = fl.read_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(read.data, changed, strict=True)
    assert (read.scale, read.unit) == ((0.5, 0.5), "um")


def test_files_of_version_0_1_keep_their_scale(tmp_path):
    own, rgb = {"scale": [3, 2, 0.5], "unit": "um"}, picture("uint8", (2, 8, 9, 3))
    tifffile.imwrite(tmp_path / "a.tif", rgb, photometric="rgb", metadata={"filterlab": own})
    plain = {"filterlab": own | {"colour": True, "axes": ""}}
    zarr.create_array(tmp_path / "a.zarr", data=rgb, attributes=plain)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 3, 2, 0.5]}]}
    axes = [{"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "zyx")]
    ome = {"multiscales": [{"axes": axes, "datasets": [level]}]}
    attributes = {"ome": ome, "filterlab": {"colour": True, "axes": "ZYXC"}}
    group = zarr.create_group(tmp_path / "a.ome.zarr", attributes=attributes)
    group.create_array("0", data=np.moveaxis(rgb, -1, 0))
    for name in ("a.tif", "a.zarr", "a.ome.zarr"):
        read = fl.read_image(tmp_path / name)
        assert (read.scale, read.unit, read.channel_axis) == ((3, 2, 0.5), "um", -1)
        np.testing.assert_array_equal(read.data, rgb)


@pytest.mark.parametrize("dtype", ["uint16", "int32"])
def test_a_large_ome_zarr_gets_a_pyramid_that_keeps_labels_apart(tmp_path, dtype):
    data = picture("uint16", (6, 2101)).astype(dtype)
    fl.write_image(tmp_path / "a.ome.zarr", data, scale=(2, 2))
    levels = ngff_zarr.from_ngff_zarr(tmp_path / "a.ome.zarr", validate=True).images
    assert [level.data.shape for level in levels] == [(6, 2101), (3, 1051), (2, 526)]
    assert [level.scale["x"] for level in levels] == [2, 4, 8]
    half = fl.read_image(tmp_path / "a.ome.zarr").coarser[0]
    if dtype == "int32":
        np.testing.assert_array_equal(half, data[::2, ::2])
    else:
        means = data[:, :-1].reshape(3, 2, -1, 2).mean(axis=(1, 3))
        np.testing.assert_array_equal(half[:, :-1], np.rint(means))
        assert [level.translation["x"] for level in levels] == [0, 1, 3]


@pytest.mark.parametrize("options", [{"ome": True, "subifds": 1}, {"metadata": None}])
def test_a_tiff_pyramid_comes_with_its_levels(tmp_path, options):
    data, first = picture("uint8", (64, 96, 3)), options | {"tile": (16, 16)}
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=first.pop("ome", False)) as file:
        file.write(data, **first)
        file.write(data[::2, ::2], subfiletype=1, tile=(16, 16), metadata=None)
    read = fl.read_image(tmp_path / "a.tif")
    assert read.notes == () and len(read.coarser) == 1
    np.testing.assert_array_equal(read.data, data)
    np.testing.assert_array_equal(read.coarser[0], data[::2, ::2])


def test_a_unit_is_escaped_once_for_imagej(tmp_path):
    write_picture(tmp_path / "a.tif", Picture(picture(), scale=(2, 2), unit="°"))
    assert "\nunit=\\u00B0\n" in tifffile.tiffcomment(tmp_path / "a.tif")
