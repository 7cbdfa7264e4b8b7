"""Drawn regions: the pixels that they cover, their tables, and ImageJ's files.

imagej_rois.npz holds files that ImageJ 1.53t wrote, each with the pixels that it measures there.
"""

import zipfile
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import roifile
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import picture
from napari.components import ViewerModel
from skimage import draw, measure

import napari_filterlab as fl

IMAGEJ = np.load(Path(__file__).with_name("imagej_rois.npz"))
OVERLAPPING = [("rectangle", [(1.5, 1.5), (9.5, 7.5)]), ("ellipse", [(3.2, 4.1), (12.3, 15.4)])]
same = np.testing.assert_array_equal


def covered(viewer, shapes):
    return fl.apply(viewer, "label_regions", viewer.layers[0], regions=shapes)[0].data


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(3, 9))
def test_a_pixel_is_inside_if_its_centre_is(seed, corners):
    points = np.random.default_rng(seed).uniform(-4, 24, (corners, 2))
    points[0] = 10.3, 9.1
    inside = fl.label_regions(np.zeros((18, 21)), regions=[("polygon", points)])
    same(inside, measure.grid_points_in_poly((18, 21), points))


def test_ellipses_neighbours_and_regions_that_miss():
    image, expected = np.zeros((30, 40)), np.zeros((30, 40), int)
    expected[draw.ellipse(12.2, 20.3, 7, 11)] = 1
    same(fl.label_regions(image, regions=[("ellipse", [(5.2, 9.3), (19.2, 31.3)])]), expected)
    pair = [("rectangle", [(2, 2), (6, 5)]), ("rectangle", [(2, 5), (6, 8)])]
    assert fl.measure_objects(pair, image)["area"].tolist() == [12, 12]
    with pytest.warns(fl.DoubtWarning, match="1 of 3 regions lie outside"):
        fl.label_regions(image, regions=[*pair, ("line", [(50, 50), (60, 60)])])


@pytest.mark.parametrize("wrap", [np.asarray, lambda film: da.from_array(film, (2, 7, 9))])
def test_overlapping_regions_and_labels_give_a_row_for_each_plane(wrap):
    film = picture("uint16", (3, 14, 17))
    masks = [fl.label_regions(film, regions=[one]) > 0 for one in OVERLAPPING]
    table = fl.measure_objects(OVERLAPPING, wrap(film))
    assert (table["plane"].tolist(), table["label"].tolist()) == ([0, 0, 1, 1, 2, 2], [1, 2] * 3)
    means = [frame[mask].mean() for frame in film for mask in masks]
    np.testing.assert_allclose(table["intensity_mean"], means)
    np.testing.assert_allclose(
        fl.measure_objects(masks[1], wrap(film))["intensity_mean"], means[1::2]
    )


def test_a_shapes_layer_serves_as_a_mask_and_its_recipe_stores_it(tmp_path):
    viewer, film = ViewerModel(), picture("uint16", (3, 14, 17))
    image = viewer.add_image(film, scale=(1, 0.5, 0.25), translate=(0, 10, 20))
    corners = [
        [(1, y, x) for y, x in ((a, b), (a, d), (c, d), (c, b))]
        for _, ((a, b), (c, d)) in OVERLAPPING
    ]
    world = [[image.data_to_world(point) for point in shape] for shape in corners]
    drawn = viewer.add_shapes(np.array(world), shape_type=["rectangle", "ellipse"])
    mask = fl.label_regions(film, regions=OVERLAPPING) > 0
    table = fl.measure_objects(OVERLAPPING, film, spacing=(0.5, 0.25))
    for name, layer, options, expected in (
        ("binarize_otsu", image, {"region": drawn}, fl.binarize_otsu(film, region=mask)),
        ("combine", image, {"other": drawn, "operation": "mask"}, film * mask),
        ("crop", image, {"region": drawn}, film[:, 2:13, 2:16]),
        ("measure_objects", drawn, {"intensity": image}, table["intensity_sum"]),
    ):
        (result,) = fl.apply(viewer, name, layer, **options)
        fl.Recipe.from_layer(result).save(tmp_path / "r.json")
        recipe, script = fl.Recipe.load(tmp_path / "r.json"), {}
        exec(recipe.to_python(), script)
        shown = dict(result.features) if layer is drawn else result.data
        for found in (shown, recipe.run(film), script["process"](film)):
            same(found["intensity_sum"] if layer is drawn else found, expected)


@pytest.mark.parametrize("name", [key[:-5] for key in IMAGEJ if key.endswith("file")])
def test_imagejs_regions_cover_the_pixels_that_it_measures(name, tmp_path):
    viewer, expected = ViewerModel(), IMAGEJ[f"{name} mask"]
    viewer.add_image(np.zeros((60, 80)), scale=(0.3, 0.3), translate=(7, 9), units="um")
    (tmp_path / "a.roi").write_bytes(IMAGEJ[f"{name} file"].tobytes())
    (shapes,) = fl.open_image(viewer, tmp_path / "a.roi")
    found = covered(viewer, shapes)
    assert np.sum(found != expected) <= (6 if name.startswith("spline") else 0)
    fl.save_layer(shapes, tmp_path / "b.zip")
    same(covered(viewer, fl.open_image(viewer, tmp_path / "b.zip")[0]), found)


def test_labels_with_holes_and_pieces_are_saved_plane_by_plane(tmp_path):
    viewer, labels = ViewerModel(), np.random.default_rng(0).integers(0, 3, (2, 12, 15))
    fl.save_layer(viewer.add_labels(labels), tmp_path / "RoiSet.zip")
    rois = roifile.roiread(tmp_path / "RoiSet.zip")
    assert [(roi.name, roi.position) for roi in rois] == [
        ("0-1", 1),
        ("0-2", 1),
        ("1-1", 2),
        ("1-2", 2),
    ]
    same(
        measure.grid_points_in_poly((12, 15), rois[3].coordinates()[:, ::-1] - 0.5 + (1e-3, 2e-4)),
        labels[1] == 2,
    )
    (shapes,) = fl.open_image(viewer, tmp_path / "RoiSet.zip")
    same(covered(viewer, shapes), labels + [[[0]], [[2]]] * (labels > 0))
    with pytest.raises(ValueError, match=r"save these 4 as \.zip"):
        fl.save_layer(shapes, tmp_path / "one.roi")


def test_files_that_hold_no_regions_add_no_layer(tmp_path):
    viewer = ViewerModel()
    roifile.ImagejRoi.frompoints([[1, 1], [5, 1], [3, 6]]).tofile(tmp_path / "good.roi")
    with pytest.raises(ValueError, match="need an image"):
        fl.open_image(viewer, tmp_path / "good.roi")
    viewer.add_image(picture())
    (tmp_path / "torn.roi").write_bytes((tmp_path / "good.roi").read_bytes()[:66])
    (tmp_path / "text.roi").write_text("text")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("a.txt", "text")
    for name in ("torn.roi", "text.roi", "other.zip"):
        with pytest.raises(ValueError, match=name):
            fl.open_image(viewer, tmp_path / name)
    assert len(viewer.layers) == 1
