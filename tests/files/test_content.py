"""Whether a file holds intensities, a mask or labels, and what its pictures are called."""

import itertools
import json
import uuid

import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from naive import picture
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.files.reading import files_of, read_pages, read_picture
from napari_filterlab.files.sets.proposing import proposed_names
from napari_filterlab.files.writing import write_pages, write_picture
from napari_filterlab.images.picture import Picture

LABELS = picture("uint8", (8, 9)) // 50
WITH_RECORD = [".tif", ".ome.tif", ".zarr", ".ome.zarr", ".png"]


def content(path):
    return read_picture(path).description.content


@pytest.mark.parametrize("ending", WITH_RECORD)
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_labels_come_back_as_labels_and_a_bare_array_does_not(tmp_path, ending, dtype):
    path, data = tmp_path / f"a{ending}", LABELS.astype(dtype)
    write_picture(path, Picture.plain(data).holding("labels"))
    assert content(path) == "labels"
    fl.write_image(path, data)
    assert content(path) == "intensities"


@pytest.mark.parametrize("ending", WITH_RECORD)
@pytest.mark.parametrize("masks", [None, "white", "ink"])
def test_a_mask_comes_back_as_a_mask_and_ink_as_a_page(tmp_path, ending, masks):
    fl.write_image(tmp_path / f"a{ending}", LABELS > 2, masks=masks)
    assert content(tmp_path / f"a{ending}") == ("intensities" if masks == "ink" else "mask")


@pytest.mark.parametrize("masks", [None, "white", "ink"])
def test_pages_of_masks_come_back_as_masks(tmp_path, masks):
    path = tmp_path / "a.tif"
    write_pages(path, path, [Picture.plain(LABELS > 2)] * 2, count=2, masks=masks)
    found = {content(path), *(page.description.content for page in read_pages(path))}
    assert found == {"intensities" if masks == "ink" else "mask"}


def test_a_record_that_does_not_say_means_a_mask_only_if_it_is_bool(tmp_path):
    for data, held in ((LABELS > 2, "mask"), (LABELS, "intensities")):
        fl.write_image(tmp_path / "a.zarr", data)
        file = tmp_path / "a.zarr" / "zarr.json"
        stored = json.loads(file.read_text())
        del stored["attributes"]["filterlab"]["description"]["content"]
        file.write_text(json.dumps(stored))
        assert content(tmp_path / "a.zarr") == held


def test_ome_zarr_marks_labels_in_its_own_way(tmp_path):
    path, labels = tmp_path / "a.ome.zarr", np.tile(LABELS, (1, 120))
    write_picture(path, Picture.plain(labels).holding("labels"))
    levels = ngff_zarr.from_ngff_zarr(path, validate=True).images
    np.testing.assert_array_equal(levels[1].data, labels[::2, ::2])
    del zarr.open_group(path).attrs["filterlab"]
    assert content(path) == "labels"


@pytest.mark.parametrize("ending", [".png", ".gif", ".tif", ".bmp"])
def test_a_palette_gives_colours_and_keeps_its_indices(tmp_path, ending):
    colours = picture("uint8", (6, 3))
    image = Image.fromarray(LABELS)
    image.putpalette(colours.tobytes())
    image.save(tmp_path / f"a{ending}", optimize=False)
    read = read_picture(tmp_path / f"a{ending}", lazy=True)
    assert read.description.content == "intensities"
    np.testing.assert_array_equal(read.data, colours[LABELS])
    np.testing.assert_array_equal(read.transposed((1, 0)).at(0, 2).palette_indices, LABELS[:, 2])


@pytest.mark.parametrize(
    ("fields", "names"), [("0", ["B2", "B10"]), ("01", ["B2/0", "B2/1", "B10/0", "B10/1"])]
)
def test_the_pictures_of_a_plate_are_named_by_their_wells(tmp_path, fields, names):
    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "B/2"}, {"path": "B/10"}]}
    for place in (f"B/{column}/{field}" for column in (2, 10) for field in fields):
        image = plate.require_group(place)
        image.create_array("0", data=LABELS)
        image.attrs["multiscales"] = [{"axes": ["y", "x"], "datasets": [{"path": "0"}]}]
    assert [page.name for page in read_pages(tmp_path / "plate.zarr")] == names


@pytest.mark.parametrize("holder", [None, "c2.ome.tif", "all.companion.ome"])
def test_each_file_of_an_ome_tiff_gives_them_all(tmp_path, holder):
    ids = [uuid.UUID(int=i + 1).urn for i in range(3)]
    images = "".join(
        f'<Image ID="Image:{i}" Name="Pos{i}"><Pixels DimensionOrder="XYCZT" Type="uint8" '
        'SizeX="9" SizeY="8" SizeZ="1" SizeC="1" SizeT="1"><TiffData IFD="0" PlaneCount="1">'
        f'<UUID FileName="c{i}.ome.tif">{one}</UUID></TiffData></Pixels></Image>'
        for i, one in enumerate(ids)
    )
    paths = tuple(tmp_path / f"c{i}.ome.tif" for i in range(3))
    whole = '<?xml version="1.0"?><OME xmlns="ome" UUID="{}">{}</OME>'
    (tmp_path / "all.companion.ome").write_text(whole.format("other", images))
    for i, path in enumerate(paths):
        stub = f'<BinaryOnly MetadataFile="{holder}"/>'
        xml = whole.format(ids[i], images if holder in (None, path.name) else stub)
        tifffile.imwrite(path, LABELS + i, description=xml, metadata=None)
    assert {files_of(path) for path in paths} == {paths}
    assert proposed_names(paths) == ""
    assert [page.name for page in read_pages(paths[1])] == ["Pos0", "Pos1", "Pos2"]
    for i, lazy in itertools.product(range(3), (False, True)):
        np.testing.assert_array_equal(read_picture(paths[1], page=i, lazy=lazy).data, LABELS + i)
    paths[0].unlink()
    pages = read_pages(paths[1])
    assert [page.name for page in pages] == ["Pos1", "Pos2"] and "missing" in pages[0].notes[0]
    np.testing.assert_array_equal(pages[0].data, LABELS + 1)
    fl.write_image(tmp_path / "alone.ome.tif", LABELS)
    assert files_of(tmp_path / "alone.ome.tif") == (tmp_path / "alone.ome.tif",)
