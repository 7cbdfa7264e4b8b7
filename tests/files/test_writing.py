import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from naive import picture
from PIL import Image

import napari_filterlab as fl

DEEP = [".tif", ".ome.tif", ".npy", ".zarr", ".ome.zarr"]
CASES = [
    *(
        (e, t, s)
        for e in DEEP
        for t in ("uint16", "int16", "float32")
        for s in ((20, 30), (3, 20, 30), (2, 20, 30, 3))
    ),
    *((".png", t, s) for t in ("uint8", "uint16") for s in ((20, 30), (20, 30, 3), (20, 30, 4))),
    *((e, "bool", (20, 30)) for e in (".png", ".bmp", ".tif", ".npy", ".zarr")),
    (".bmp", "uint8", (20, 30, 3)),
    (".tif", "int64", (1, 2, 1, 20, 30)),
    (".tif", "float64", (20, 30, 4)),
]


@pytest.mark.parametrize(("ending", "dtype", "shape"), CASES)
@pytest.mark.parametrize("lazy", [False, True])
def test_round_trip(tmp_path, ending, dtype, shape, lazy):
    image = picture("uint8", shape) > 99 if dtype == "bool" else picture(dtype, shape)
    image = image - 50 if dtype.startswith("int") else image
    path = tmp_path / f"显微 图像{ending}"
    fl.write_image(path, da.from_array(image, 7) if lazy else image)
    read = fl.read_image(str(path))
    np.testing.assert_array_equal(np.asarray(read.data), image, strict=True)
    assert read.channel_axis == (-1 if shape[-1] < 5 else None)
    assert [p.name for p in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".zarr", ".ome.zarr"])
def test_scale_and_axes_survive(tmp_path, ending):
    metadata = {"axes": "ZYX", "spacing": 2.5, "unit": "um"}
    tifffile.imwrite(
        tmp_path / "in.tif",
        picture("uint16", (5, 8, 9)),
        imagej=True,
        resolution=(4, 2),
        metadata=metadata,
    )
    fl.write_image(tmp_path / f"out{ending}", fl.read_image(tmp_path / "in.tif"))
    read = fl.read_image(tmp_path / f"out{ending}")
    assert (read.axes, read.scale, read.unit) == ("ZYX", (2.5, 0.5, 0.25), "um")
    fl.write_image(tmp_path / f"out{ending}", picture(), scale=(0.3, 7))
    assert fl.read_image(tmp_path / f"out{ending}").scale == pytest.approx((0.3, 7))


def test_other_programs_see_the_same_colours(tmp_path):
    rgb = picture("uint8", (20, 30, 3))
    for name in ("a.png", "a.tif", "a.bmp"):
        fl.write_image(tmp_path / name, np.moveaxis(rgb, -1, 0), channel_axis=0)
        with Image.open(tmp_path / name) as saved:
            np.testing.assert_array_equal(saved, rgb)


@pytest.mark.parametrize(
    ("name", "dtype", "shape", "cause"),
    [
        ("a.png", "float32", (9, 9), "cannot hold float32"),
        ("a.png", "int16", (9, 9), "cannot hold int16"),
        ("a.jpg", "uint16", (9, 9), "cannot hold uint16"),
        ("a.png", "uint8", (2, 9, 9), "one plane"),
        ("a.jpg", "uint8", (9, 9, 4), "alpha"),
        ("a.ome.tif", "int64", (9, 9), "cannot hold int64"),
        ("a.gif", "uint8", (9, 9), "must end in"),
    ],
)
def test_a_lossy_write_is_refused_and_changes_nothing(tmp_path, name, dtype, shape, cause):
    (tmp_path / name).write_text("before")
    with pytest.raises(ValueError, match=f"{name}.*{cause}"):
        fl.write_image(tmp_path / name, picture(dtype, shape))
    assert [p.read_text() for p in tmp_path.iterdir()] == ["before"]


def test_a_zarr_may_replace_its_own_source_but_no_other_folder(tmp_path):
    fl.write_image(tmp_path / "a.zarr", picture())
    fl.write_image(tmp_path / "a.zarr", fl.negative(fl.read_image(tmp_path / "a.zarr").data))
    np.testing.assert_array_equal(fl.read_image(tmp_path / "a.zarr").data, 255 - picture())
    (tmp_path / "b.zarr").mkdir()
    (tmp_path / "b.zarr" / "notes").write_text("mine")
    with pytest.raises(ValueError, match="other files"):
        fl.write_image(tmp_path / "b.zarr", picture())
    assert (tmp_path / "b.zarr" / "notes").read_text() == "mine"


def test_ome_zarr_is_stored_in_the_standard_order_and_read_in_its_own(tmp_path):
    stack = picture("uint16", (5, 2, 8, 9))
    tifffile.imwrite(
        tmp_path / "in.tif", stack, imagej=True, metadata={"axes": "ZCYX", "spacing": 3}
    )
    fl.write_image(tmp_path / "a.ome.zarr", fl.read_image(tmp_path / "in.tif"))
    np.testing.assert_array_equal(zarr.open(tmp_path / "a.ome.zarr")["0"], stack.swapaxes(0, 1))
    read = fl.read_image(tmp_path / "a.ome.zarr")
    assert (read.axes, read.scale) == ("ZCYX", (3, 1, 1, 1))
    np.testing.assert_array_equal(read.data, stack)
