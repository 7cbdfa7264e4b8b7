import gc
import threading

import dask.array as da
import numpy as np
import pytest
from naive import picture
from skimage import data

import napari_filterlab as fl


def look_at(lab, layer, pixel, zoom):
    camera = lab.viewer.scene.camera
    camera.center, camera.zoom = (
        tuple(np.array(layer.data_to_world(pixel))[list(lab.viewer.dims.displayed)]),
        zoom,
    )
    lab.settle()


def under(preview, source):
    """The part of the source's pixels that the preview covers."""
    first = np.rint(source.world_to_data(preview.data_to_world([0] * preview.ndim))).astype(int)
    return tuple(slice(a, a + n) for a, n in zip(first, preview.data.shape))


@pytest.mark.parametrize(
    "name",
    [
        "binarize_otsu",
        "binarize_wolf",
        "marr_hildreth",
        "kirsch",
        "equalize_histogram",
        "fft_lowpass",
    ],
)
def test_only_the_view_is_computed_with_the_whole_images_statistics(lab, name):
    source = lab.viewer.add_image(
        np.stack([data.camera(), data.moon()]), scale=(1, 2, 0.5), translate=(0, 7, 9)
    )
    widget = lab.open(name)
    widget.preview.value = True
    look_at(lab, source, (0, 100, 100), 12)
    layers = list(widget.live.layers.layers)
    lab.viewer.dims.set_point(0, 1)
    look_at(lab, source, (1, 300, 500), 12)
    assert widget.live.layers.layers == layers and lab.viewer.layers.selection.active is source
    box, pixels = under(layers[0], source), [layer.data for layer in layers]
    assert (
        box[0] == slice(1, 2) and box[1].start < 300 < box[1].stop and pixels[0].size < 512**2 / 20
    )
    results = lab.click(widget.call_button)
    assert list(lab.viewer.layers) == [source, *results]
    for preview, result in zip(pixels, results, strict=True):
        np.testing.assert_array_equal(preview, result.data[box])


def test_the_preview_covers_what_napari_draws(lab):
    lab.viewer.window.resize(1300, 500)
    lab.viewer.show()
    source = lab.viewer.add_image(np.zeros((2000, 2000), np.uint8), rotate=20)
    widget = lab.open("negative")
    widget.preview.value = True
    look_at(lab, source, (1000, 900), 3)
    lab.viewer.screenshot(flash=False)
    box = under(widget.live.layers.layers[0], source)
    np.testing.assert_allclose(
        [[s.start for s in box], [s.stop for s in box]], source.corner_pixels, atol=4
    )


def test_it_follows_edits_and_vanishes(lab):
    source = lab.viewer.add_image(picture())
    widget = lab.open("binarize_otsu")
    widget.preview.value = True
    source.data = picture(seed=2) // 3
    lab.settle()
    np.testing.assert_array_equal(
        lab.viewer.layers[-1].data, fl.binarize_otsu(source.data, **widget.form.values())
    )
    lab.viewer.layers.selection.active = lab.viewer.layers[-1]
    lab.settle()
    assert widget.source is source
    lab.viewer.layers.selection.active = source
    for shown, layers in ((3, 1), (2, 2)):
        lab.viewer.dims.ndisplay = shown
        lab.settle()
        assert len(lab.viewer.layers) == layers
    widget.preview.value = False
    assert list(lab.viewer.layers) == [source]
    widget.preview.value = True
    lab.settle()
    lab.viewer.layers.remove(source)
    lab.settle()
    assert not lab.viewer.layers


def test_a_pyramid_is_read_only_where_it_is_in_view(lab):
    reads = []

    def level(number):
        def read(block, block_id=None):
            reads.append((number, *block_id))
            return block

        side = 8192 >> 2 * number
        return da.full((side, side), 3000, dtype="u2", chunks=512).map_blocks(
            read, meta=np.empty((0, 0), "u2")
        )

    source = lab.viewer.add_image([level(n) for n in range(3)], contrast_limits=(0, 4095))
    reads.clear()
    widget = lab.open("binarize_sauvola")
    assert not reads
    widget.preview.value = True
    lab.settle()
    assert (
        sum(number == 0 for number, _, _ in reads) == 256
        and widget.live.layers.layers[0].scale[0] > 1
    )
    reads.clear()
    look_at(lab, source, (4352, 4352), 8)
    widget.form.set_values({"window": 21})
    lab.settle()
    assert {read for read in reads if read[0] == 0} == {(0, 8, 8)}


def test_a_hundred_previews_leak_nothing_and_the_newest_wins(lab):
    viewer = lab.viewer
    source = viewer.add_image(data.coins())
    emitters = [
        viewer.layers.events.inserted,
        viewer.layers.selection.events.active,
        viewer.dims.events.point,
        viewer.scene.camera.events.zoom,
        source.events.scale,
    ]

    def census():
        gc.collect()
        alive = [
            [
                c
                for c in e.callbacks
                if not isinstance(c, tuple) or "filterlab" in type(c[0]()).__module__
            ]
            for e in emitters
        ]
        ours = [t for t in threading.enumerate() if t.daemon and "_run" in t.name]
        return len(viewer.layers), len(ours), [len(callbacks) for callbacks in alive]

    before = census()
    widget = lab.open("binarize_sauvola")
    widget.preview.value = True
    for window in range(3, 203, 2):
        widget.form.set_values({"window": window})
        if window % 3:
            lab.settle()
    lab.settle()
    np.testing.assert_array_equal(
        viewer.layers[-1].data, fl.binarize_sauvola(source.data, **widget.form.values())
    )
    assert len(viewer.layers) == 2
    widget.form.set_values({"window": 5})
    lab.close(widget)
    lab.settle()
    del widget
    assert census() == before
