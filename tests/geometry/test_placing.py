"""What follows from how a result lies: layers, files, tables, pyramids and second images."""

import io
import json

import numpy as np
import pytest
import tifffile
from batches import rows, run
from naive import picture
from napari.components import ViewerModel
from napari.layers import Layer
from PIL import Image
from stacks import two_channels, write_stack

import napari_filterlab as fl
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.core.run import Progress
from napari_filterlab.layers.chains.chain import Chain
from napari_filterlab.layers.chains.previewing import preview_recipe
from napari_filterlab.layers.geometry import view_of
from napari_filterlab.layers.tools.reviewing import read_exhibit

same = np.testing.assert_array_equal
MOVES = [
    ("crop", {"box": (4, 8, 20, 28)}),
    ("resize", {"factor": 3}),
    ("resize", {"factor": (3, 1, 1)}),
    ("rotate", {"angle": 90, "flip": "horizontal"}),
    ("rotate", {"angle": 25, "enlarge": True}),
    ("take_planes", {"planes": "1::2"}),
]


@pytest.mark.parametrize("rolled", [False, True])
@pytest.mark.parametrize(("name", "options"), MOVES)
def test_a_layer_lies_exactly_on_its_source(name, options, rolled):
    viewer, numbers = ViewerModel(), np.arange(1, 1 + 22 * 24 * 32).reshape(22, 24, 32)
    source = viewer.add_labels(numbers, scale=(2, 0.5, 0.25), translate=(1, 20, 30))
    viewer.dims.order = (1, 0, 2) if rolled else (0, 1, 2)
    (result,) = fl.apply(viewer, name, **options)
    for pixel in np.argwhere(result.data)[::211]:
        under = np.rint(source.world_to_data(result.data_to_world(pixel))).astype(int)
        assert numbers[tuple(under)] == result.data[tuple(pixel)]


@pytest.mark.parametrize(("name", "options"), [*MOVES, ("take_planes", {"reslice": "XZ"})])
def test_a_batch_and_a_saved_layer_agree_on_pixel_size_and_origin(name, options, tmp_path):
    viewer, path = ViewerModel(), write_stack(tmp_path / "a.tif", two_channels()[:, 0], "ZYX")
    fl.open_image(viewer, path)
    (result,) = fl.apply(viewer, name, **options)
    fl.save_layer(result, tmp_path / "layer.tif")
    fl.Recipe.from_layer(result).save(tmp_path / "r.json")
    assert run(f'run "{tmp_path}/r.json" "{path}" -o "{tmp_path}/out"') == 0
    saved, batched = (
        fl.read_image(one) for one in (tmp_path / "layer.tif", *tmp_path.glob("out/*.tif"))
    )
    same(saved.data, batched.data)
    assert saved.axes == batched.axes == "ZYX"
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "layer.tif"), result.data)
    np.testing.assert_allclose([saved.scale, batched.scale], [result.scale] * 2)
    origins = [[axis.origin for axis in one.description.axes] for one in (saved, batched)]
    np.testing.assert_allclose(*origins, atol=1e-6)
    if name == "crop":
        assert origins[0] == [0, 2, 4]


@pytest.mark.parametrize(("name", "options"), MOVES)
def test_a_second_image_is_moved_with_the_first(name, options, tmp_path):
    viewer, data = ViewerModel(), two_channels()
    marker, nuclei = fl.open_image(viewer, write_stack(tmp_path / "a.tif", data))
    (first,) = fl.apply(viewer, name, nuclei, **options)
    (result,) = fl.apply(viewer, "subtract", first, other=marker)
    expected = fl.subtract(*(getattr(fl, name)(data[:, c], **options) for c in (1, 0)))
    fl.Recipe.from_layer(result).save(tmp_path / "r.json")
    recipe, script = fl.Recipe.load(tmp_path / "r.json"), {}
    exec(recipe.to_python(), script)
    same(result.data, expected)
    same(recipe.run(fl.read_image(tmp_path / "a.tif")), expected)
    same(recipe.run(data[:, 1], other=data[:, 0]), expected)
    same(script["process"](data[:, 1], data[:, 0]), expected)


def test_a_mask_that_was_painted_on_a_mirrored_layer_is_not_mirrored_again(tmp_path):
    viewer, image = ViewerModel(), picture()
    (mirrored,) = fl.apply(viewer, "rotate", viewer.add_image(image), flip="horizontal")
    mask = np.tri(*image.shape, dtype="u1")
    painted = viewer.add_labels(mask, affine=mirrored.affine)
    (kept,) = fl.apply(viewer, "combine", mirrored, other=painted, operation="mask")
    fl.Recipe.from_layer(kept).save(tmp_path / "r.json")
    same(kept.data, image[:, ::-1] * mask)
    same(fl.Recipe.load(tmp_path / "r.json").run(image, other=mask), kept.data)


@pytest.mark.parametrize(("name", "options"), MOVES)
def test_coarse_levels_show_the_same_picture(name, options):
    viewer, ramp = ViewerModel(), np.indices((4, 64, 96), "f4").sum(axis=0)
    viewer.add_image([ramp, fl.resize(ramp, factor=(0.5, 0.5, 0.5))])
    fine, coarse = fl.apply(viewer, name, **options)[0].data
    assert np.allclose(np.divide(fine.shape, coarse.shape)[1:], 2, atol=0.05)
    assert np.median(np.abs(fl.resize(fine, shape=coarse.shape) - coarse)) < 0.6


def test_joined_and_picked_channels_keep_their_axes_and_names(tmp_path):
    viewer, data = ViewerModel(), two_channels()
    layers = fl.open_image(viewer, write_stack(tmp_path / "a.tif", data))
    (joined,) = fl.apply(viewer, "join_images", layers, along="C")
    assert joined.axis_labels == tuple("CZYX") and list(joined.scale[1:]) == list(layers[0].scale)
    same(joined.data, data.swapaxes(0, 1))
    assert (
        run(f'apply take_planes "{tmp_path}/a.tif" -o "{tmp_path}/out" --axis C --planes 1,0') == 0
    )
    swapped = fl.read_image(next(tmp_path.glob("out/*.tif")))
    assert swapped.description.channel_names == ("DAPI", "marker")


def test_a_batch_measures_reviews_and_corrects_on_the_moved_image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = np.full((2, 40, 90), 10, np.uint16)
    image[:, 10:20, 60:72] = [[[200]], [[77]]]
    tifffile.imwrite("a.tif", image, imagej=True, metadata={"axes": "CYX"})
    steps = [
        {"method": "crop", "parameters": {"box": [4, 50, 30, 90]}},
        {"method": "rotate", "parameters": {"angle": 90}},
        {"method": "binarize", "parameters": {"level": 50}},
        {"method": "measure_objects", "inputs": {"intensity": "marker"}},
    ]
    inputs = {"image": {"channel": 0}, "marker": {"channel": 1, "same_file": True}}
    recipe = {"format": "napari-filterlab recipe", "version": 3, "inputs": inputs, "steps": steps}
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    assert run("run r.json a.tif -o out") == 0
    (row,) = rows("out/objects.csv")
    found = [float(row[n]) for n in ("intensity_mean", "source_centroid-0", "source_centroid-1")]
    assert found == [77, 14.5, 65.5]
    folder = ResultsFolder("out")
    (item,) = folder.items
    exhibit = read_exhibit(folder, item)
    same(exhibit.below[1].data == 77, exhibit.above[0].data > 0)
    thumbnail = np.asarray(Image.open(io.BytesIO(folder.thumbnail(item))))
    assert thumbnail.shape[:2] == (320, 208) and thumbnail[190, 90].max() > 150
    folder.correct(item, np.ones_like(exhibit.above[0].data))
    folder.flush()
    assert float(rows("out/objects.csv")[0]["intensity_max"]) == 77


@pytest.mark.parametrize("zoom", [0.2, 2])
@pytest.mark.parametrize(("name", "options"), [*MOVES, ("take_planes", {"reslice": "YZ"})])
def test_a_chains_preview_is_a_part_of_its_result_at_any_level(name, options, zoom):
    viewer, ramp = ViewerModel(), np.indices((4, 64, 96), "f4").sum(axis=0)
    source = viewer.add_image([ramp, ramp[:, ::2, ::2]], translate=(0, 5, 5))
    other = viewer.add_image(ramp**2, translate=(0, 5, 5))
    (result,) = fl.apply(
        viewer,
        "subtract",
        fl.apply(viewer, name, source, **options),
        other=other if "reslice" not in options else viewer.layers[-1],
    )
    chain, viewer.scene.camera.zoom = Chain.behind(result), zoom
    recipe, view, last = chain.recipe(), view_of(viewer, source), chain.links[-1].name
    (part,) = preview_recipe(
        recipe, chain.sources(recipe, viewer), view, last, None, {}, Progress()
    ).layers
    shown, level = (
        Layer.create(part.levels[0], dict(part.geometry), "image"),
        result.data[view.level],
    )
    assert view.level == (zoom < 1) and shown.data.shape[0] == 1
    span = np.divide(result.data[0].shape, level.shape)
    first = (result.world_to_data(shown.data_to_world((0, 0, 0))) - (span - 1) / 2) / span
    box = tuple(slice(round(a), round(a) + n) for a, n in zip(first, shown.data.shape))
    same(shown.data, level[box])
