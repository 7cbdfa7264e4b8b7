"""TIFFs with an instrument's own record, which counts for more than the resolution tags."""

import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from instrument_files import write_lsm, write_mmstack, write_stk
from naive import picture

from napari_filterlab.files.reading import files_of, read_pages, read_picture

PLANES = picture("uint16", (3, 16, 18))


def metaseries(state="on", z=0):
    given = {"state": state, "x": 0.5, "y": 0.5, "units": "um"}
    given = {f"spatial-calibration-{key}": value for key, value in given.items()}
    entries = (f'<prop id="{k}" value="{v}"/>' for k, v in (given | {"z-position": z}).items())
    xml = f"<MetaData><PlaneInfo>{''.join(entries)}</PlaneInfo></MetaData>"
    return {"description": xml, "software": "MetaSeries", "metadata": None}


def fluoview():
    header = np.zeros((), np.dtype(tifffile.TIFF.MM_HEADER).newbyteorder("<"))
    header["Dimensions"][:] = (b"", 1, 0, 0, b"")
    header["Dimensions"][:2] = [(b"X", 18, 0, 0.5, b"um"), (b"Y", 16, 0, 0.5, b"um")]
    return [(34361, "B", header.nbytes, header.tobytes()), (34362, "d", 8, [0] * 8)]


RECORDS = {
    "MetaSeries": metaseries(),
    "Micro-Manager's ImageJ text": {
        "description": "ImageJ=1.51s\nunit=um\n",
        "resolution": (20000, 20000),
        "resolutionunit": "centimeter",
    },
    "Micro-Manager's plane": {"extratags": [(51123, "s", 0, '{"PixelSizeUm": 0.5}')]},
    "Aperio": {"description": "Aperio Image Library v12\n18x16|AppMag = 20|MPP = 0.5000"},
    "FluoView": {"extratags": fluoview()},
    "FEI": {"extratags": [(34682, "s", 0, "[Scan]\nPixelWidth=5e-007\nPixelHeight=5e-007")]},
    "Zeiss SEM": {"extratags": [(34118, "s", 0, "AP_IMAGE_PIXEL_SIZE\nPixel Size = 0.5 um")]},
}


def plain(path, data=PLANES[0], **options):
    stamp = {"resolution": (72, 72), "resolutionunit": "inch", "metadata": None}
    tifffile.imwrite(path, data, **(stamp | options))
    return read_picture(path)


@pytest.mark.parametrize("instrument", RECORDS)
def test_the_record_counts(tmp_path, instrument):
    read = plain(tmp_path / "a.tif", **RECORDS[instrument])
    assert (read.scale, read.unit) == ((0.5, 0.5), "um")
    np.testing.assert_array_equal(read.data, PLANES[0])


def test_olympus_sis(tmp_path):
    path, tags = tmp_path / "a.tif", [(33560, "B", 180, b"SIS0".ljust(180, b"\0"))]
    tifffile.imwrite(path, PLANES[0], metadata=None, extratags=tags)
    file = bytearray(path.read_bytes())
    start = file.index(b"SIS0")
    struct.pack_into("<HhhI10xhdd", file, start + 58, 1, 1, 1, start + 68, -6, 0.5, 0.5)
    path.write_bytes(file)
    assert read_picture(path).scale == (0.5, 0.5)


def test_the_tags_count_only_where_the_record_says_nothing(tmp_path):
    path = tmp_path / "a.tif"
    assert plain(path, **metaseries("off")).unit == ""
    assert plain(path, resolution=(0.01, 0.01), resolutionunit="centimeter").unit == ""
    read = plain(path, description="<MetaData><broken</MetaData>", software="MetaSeries")
    assert (read.scale, read.unit) == ((1 / 72, 1 / 72), "inch")


def test_metamorphs_stacks(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for i, plane in enumerate(PLANES):
            file.write(plane, **metaseries(z=100 - 2 * i))
    write_stk(tmp_path / "a.stk", PLANES, 0.5, 2)
    for name in ("a.tif", "a.stk"):
        (read,) = read_pages(tmp_path / name)
        assert (read.axes, read.scale, read.unit) == ("ZYX", (2, 0.5, 0.5), "um")
        np.testing.assert_array_equal(read.data, PLANES)


def test_a_drifting_focus_makes_no_z_stack(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for z, plane in zip((100, 99.9, 100.3), PLANES):
            file.write(plane, **metaseries(z=z))
    assert read_picture(tmp_path / "a.tif").description.index("Z") is None


def test_an_lsm_has_channels_and_no_colour(tmp_path):
    write_lsm(tmp_path / "a.lsm", PLANES, VoxelSizeX=5e-7, VoxelSizeY=5e-7)
    (read,) = read_pages(tmp_path / "a.lsm")
    assert (read.axes, read.scale, read.unit, read.notes) == ("CYX", (1, 0.5, 0.5), "um", ())
    np.testing.assert_array_equal(read.data, PLANES)


@pytest.mark.parametrize("files", [[(0, 1)], [(0,), (1,)]])
def test_micro_managers_positions_are_series(tmp_path, files):
    film = picture("uint16", (2, 3, 2, 8, 9))
    summary = {"Positions": 2, "Frames": 3, "Channels": 2, "ChNames": ["DAPI", "GFP"]}
    summary |= {"Prefix": "a", "Interval_ms": 5000}
    summary["StagePositions"] = [{"Label": "B2-Site_0"}, {"Label": "B3-Site_0"}]
    paths = tuple(tmp_path / f"a_MMStack_{i}.ome.tif" for i in range(len(files)))
    for path, held in zip(paths, files):
        planes = {(c, 0, t, p): film[p, t, c] for t, c in np.ndindex(3, 2) for p in held}
        write_mmstack(path, planes, summary, 0.65)
    for path in paths:
        assert files_of(path) == paths
        pages = read_pages(path)
        assert [page.name for page in pages] == ["B2-Site_0", "B3-Site_0"]
        for read, expected in zip(pages, film):
            assert (read.axes, read.scale, read.unit) == ("TCYX", (5, 1, 0.65, 0.65), "um")
            assert read.description.channel_names == ("DAPI", "GFP")
            np.testing.assert_array_equal(read.data, expected, strict=True)


@pytest.mark.parametrize("tile", [(16, 16), None])
def test_a_slides_thumbnail_and_label_are_no_pages(tmp_path, tile):
    slide, header = picture("uint8", (64, 96, 3)), "Aperio Image Library v12\n"
    with tifffile.TiffWriter(tmp_path / "a.svs") as file:
        file.write(slide, tile=tile, description=f"{header}96x64|MPP = 0.25", metadata=None)
        file.write(slide[::8, ::8], description=f"{header}96x64 -> 12x8", metadata=None)
        file.write(slide[::2, ::2], tile=tile, description=f"{header}-> 48x32", metadata=None)
        file.write(slide[:20, :20], description=f"{header}label 20x20", metadata=None)
    (read,) = read_pages(tmp_path / "a.svs")
    assert (read.scale, read.unit) == ((0.25, 0.25), "um") and "labels" in read.notes[0]
    np.testing.assert_array_equal(read.data, slide)
    if tile:
        np.testing.assert_array_equal(read.coarser[0], slide[::2, ::2])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_palette_of_greys_is_grey_and_one_of_16_bits_is_only_for_viewing(tmp_path, lazy):
    path, grey = tmp_path / "a.tif", picture("uint8")
    falling = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
    for data, palette, seen in (
        (grey, falling, 255 - grey),
        (PLANES[0], picture("uint16", (3, 65536)), PLANES[0]),
    ):
        tifffile.imwrite(path, data, photometric="palette", colormap=palette, metadata=None)
        read = read_picture(path, lazy=lazy)
        np.testing.assert_array_equal(np.asarray(read.data), seen, strict=True)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (16, 16)}, {"predictor": True}])
@pytest.mark.parametrize("compression", ["lzw", "zlib"])
def test_a_strip_that_unpacks_to_too_little_is_refused(tmp_path, lazy, layout, compression):
    path, data = tmp_path / "a.tif", picture("uint16", (2, 40, 50)).copy()
    data[:, 30:] = 0
    tifffile.imwrite(path, data, compression=compression, **layout)
    np.testing.assert_array_equal(read_picture(path, lazy=lazy).data, data)
    short = getattr(imagecodecs, f"{compression}_encode")(data[1, :3].tobytes())
    with tifffile.TiffFile(path, mode="r+") as file:
        page = file.pages[1]
        file.filehandle.seek(page.dataoffsets[0])
        file.filehandle.write(short)
        counts = page.tags["TileByteCounts" if page.is_tiled else "StripByteCounts"]
        counts.overwrite((len(short), *page.databytecounts[1:]))
    with pytest.raises(ValueError, match="a.tif: .*(damaged|corrupted)"):
        np.asarray(read_picture(path, lazy=lazy).data)
