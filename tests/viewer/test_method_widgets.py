import threading

import numpy as np
import pytest
from calls import EFFECTIVE, METHODS, arguments, call, sample
from naive import picture
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import Qt
from skimage import data

import napari_filterlab as fl
from napari_filterlab.core.declaration import FAMILIES
from napari_filterlab.layers import applying, layer_list
from napari_filterlab.widgets.catalogue import widget_class
from napari_filterlab.widgets.common import jobs

KINDS = {
    "grey": {"dtype": "uint8"},
    "rgb": {"dtype": "uint8", "colour": True},
    "12-bit": {"dtype": "uint16"},
    "float": {"dtype": "float32"},
    "stack": {"dtype": "uint8", "shape": (5, 19, 23)},
}
WIDGETS = [name for name, method in METHODS.items() if not method.joins and not method.table]


def kinds_for(name):
    """Two kinds in turn, so that each family meets all: layers take longer than any method."""
    kinds = [k for k in KINDS if name != "design_mask" or k not in ("rgb", "stack")]
    turn = WIDGETS.index(name)
    return [kinds[(turn + step) % len(kinds)] for step in (0, 2)]


@pytest.mark.parametrize("name", WIDGETS)
def test_every_widget_previews_and_applies_as_its_function_does(name, qtbot):
    """On a viewer's model alone, since its window takes far longer than the widget."""
    viewer, method = ViewerModel(), METHODS[name]
    widget = widget_class(name)(viewer)
    qtbot.addWidget(widget.native)

    def settle():
        qtbot.waitUntil(lambda: widget.live.idle and not jobs.running, timeout=120_000)

    for kind in kinds_for(name):
        viewer.layers.clear()
        image = sample(name, **KINDS[kind])
        for _ in range(2):  # the first serves as a second image
            viewer.add_image(image, rgb=image.shape[-1] == 3)
        widget.form.set_values(EFFECTIVE.get(name, {}))
        widget.preview.value = bool(method.outputs)
        settle()
        previews = [layer.data for layer in widget.live.layers.layers]
        widget.call_button.native.click()
        settle()
        values = {k: v.data if isinstance(v, Layer) else v for k, v in widget.form.values().items()}
        expected = call(
            name,
            image,
            **arguments(name, image, **values),
            channel_axis=-1 if image.shape[-1] == 3 else None,
        )
        if method.outputs and method.outputs[0].components:
            expected = np.moveaxis(expected[0], -1, 0)
        results = list(viewer.layers)[2:]
        assert len(results) == len(previews) == (len(expected) if method.outputs else 0)
        assert results or widget.numbers.value
        for layer, preview, array in zip(results, previews, expected):
            np.testing.assert_array_equal(layer.data, array)
            np.testing.assert_array_equal(
                preview, array[2:3] if kind == "stack" and array.ndim > 2 else array
            )


@pytest.mark.parametrize("family", FAMILIES)
def test_every_widget_fits_350_pixels_and_explains_its_controls(lab, family):
    lab.viewer.add_image(picture(shape=(2, 30, 30, 3)), rgb=True, name="a_very_long_name_" * 9)
    host = lab.open("lab")
    for method in (m for m in METHODS.values() if m.family == family):
        host.show_entry(method.name)
        lab.settle()
        assert host.current.body.native.minimumSizeHint().width() < 350 - 30
        assert host.native.minimumSizeHint().width() <= 350
        assert all(control.tooltip for control in host.current.form.controls.values())


def test_menus_and_samples(make_napari_viewer, npe2pm):
    from importlib.resources import files

    from npe2 import PluginManifest

    manifest = PluginManifest.from_file(str(files("napari_filterlab") / "napari.yaml"))
    manifest.validate_imports()
    titles = [widget.display_name for widget in manifest.contributions.widgets]
    methods = [title for title in titles if ": " in title]
    assert titles[0] == "Filter Lab" and titles[-len(methods) :] == sorted(methods, key=str.lower)
    assert {m.menu_title for m in METHODS.values()} <= set(titles)
    npe2pm.register(manifest)
    viewer = make_napari_viewer()
    for entry in manifest.contributions.sample_data:
        assert viewer.open_sample("napari-filterlab", entry.key)[-1].data.any()
    dock, widget = viewer.window.add_plugin_dock_widget("napari-filterlab", "Threshold: Sauvola")
    assert widget.heading.value == "On 'cells'"
    viewer.window.remove_dock_widget(dock)


def test_it_follows_the_active_layer_and_says_why_it_cannot_run(lab):
    widget = lab.open("rgb_to_hsv")
    assert not widget.call_button.enabled and "Select" in widget.heading.value
    layer = lab.viewer.add_image(picture(shape=(40, 40, 3)), rgb=True)
    layer.name = "<b>photo</b>"
    assert widget.call_button.enabled and widget.heading.value == "On '<b>photo</b>'"
    assert widget.heading.native.textFormat() == Qt.TextFormat.PlainText
    lab.viewer.add_image(picture())
    assert not widget.call_button.enabled and "not a colour image" in widget.heading.value
    lab.viewer.add_points()
    assert "Points layer" in widget.heading.value


def test_any_level_can_be_typed_or_dragged(lab, qtbot):
    lab.viewer.add_image(picture("uint16") * 16)
    widget = lab.open("binarize")
    control = widget.form.controls["level"]
    assert control.value is None and control.box.value() == 32768
    for typed in ("-0.2", "0.00004", "40000"):
        control.box.selectAll()
        qtbot.keyClicks(control.box, typed)
        qtbot.keyClick(control.box, Qt.Key.Key_Return)
        assert control.value == float(typed)
    (mask,) = lab.click(widget.call_button)
    assert mask.metadata["filterlab"]["threshold"] == 40000 and "40000" in widget.numbers.value
    (plot,) = widget.plots.views.values()
    plot.marker.setValue(1234)
    plot.marker.sigDragged.emit(plot.marker)
    assert control.value == 1234


def test_windows_step_through_odd_sizes_and_the_background_is_guessed(lab):
    lab.viewer.add_image(data.page())
    widget = lab.open("binarize_sauvola")
    window = widget.form.controls["window"]
    window.slider.value += 1
    assert window.value == 53
    window.box.setValue(20)
    assert window.value == 21
    assert widget.form.values().items() >= {"dark_objects": True, "dark_background": False}.items()
    lab.viewer.add_image(data.coins())
    assert widget.form.values().items() >= {"dark_objects": False, "dark_background": True}.items()


def test_bad_input_is_one_sentence_and_no_layer(lab):
    lab.viewer.add_image(picture())
    widget = lab.open("convolve")
    editor = widget.form.controls["kernel"]
    editor.edit.setPlainText("1 2 3\n4 5\n6 7 8")
    assert "Row 2" in editor.message.value and editor.presets.chosen is None
    assert lab.click(widget.call_button) == []
    editor.presets.chosen = "sobel x"
    widget.form.controls["normalize"].value = True
    assert lab.click(widget.call_button) == []
    assert lab.errors == [
        "Row 2 has 2 numbers, but row 1 has 3.",
        "The kernel sums to zero, so it cannot be normalised.",
    ]


@pytest.mark.parametrize("meddling", ["cancel", "delete", "close", "rename and reorder"])
def test_meddling_while_work_runs_is_harmless(lab, monkeypatch, meddling):
    lab.viewer.add_image(picture())
    source = lab.viewer.add_image(picture(seed=1))
    widget, gate, compute = lab.open("median_filter"), threading.Event(), applying.compute
    monkeypatch.setattr(applying, "compute", lambda *a: gate.wait(60) and compute(*a))
    widget.call_button.native.click()
    assert not widget.call_button.enabled
    if meddling == "cancel":
        widget.cancel_button.native.click()
    elif meddling == "delete":
        lab.viewer.layers.remove(source)
    elif meddling == "close":
        lab.close(widget)
    else:
        source.name = "other"
        lab.viewer.layers.move(1, 0)
    gate.set()
    lab.settle()
    results = [layer for layer in lab.viewer.layers if "filterlab" in layer.metadata]
    assert len(results) == (meddling not in ("cancel", "delete")) and not lab.errors
    for layer in results:
        np.testing.assert_array_equal(layer.data, fl.median_filter(source.data))


def test_guide_is_offered_among_the_layers_that_fit(lab):
    for name, shape in (("small", (5, 5)), ("colour", (13, 17, 3)), ("noisy", (13, 17))):
        lab.viewer.add_image(picture(shape=shape), name=name, rgb=name == "colour")
    widget = lab.open("joint_bilateral_filter")
    dropdown = widget.form.controls["guide"].dropdown.native
    assert [dropdown.itemText(i) for i in range(dropdown.count())] == ["colour"]
    lab.viewer.layers["colour"].name = "flash"
    assert lab.click(widget.call_button)[0].metadata["filterlab"]["parameters"]["guide"] == "flash"
    layer_list.remove(lab.viewer, [lab.viewer.layers[1], lab.viewer.layers[-1]])
    assert lab.click(widget.call_button) == [] and "Choose a layer for guide" in lab.errors[0]


def test_impulse_counts_and_fitted_weights(lab):
    clean = np.tile(np.repeat([[40], [200]], 30, axis=1), (15, 1)).astype(np.uint8)
    lab.viewer.add_image(clean)
    noisy = lab.viewer.add_image(fl.add_salt_pepper(clean, fraction=0.1))
    median, fitting = lab.open("weighted_median_filter"), lab.open("fit_median_weights")
    lab.click(fitting.call_button)
    assert median.form.controls["weights"].value == tuple(
        map(tuple, fl.fit_median_weights(noisy.data, clean))
    )
    (result,) = lab.click(median.call_button)
    assert f"black pixels: 45 before, {(result.data == 0).sum()} after" in median.numbers.value


def test_all_bit_planes_and_the_volume_choice(lab):
    stack = picture("uint16", (5, 9, 11)) // 4
    lab.viewer.add_image(stack, scale=(2, 1, 1))
    planes = lab.click(lab.open("bit_plane").all_button)
    np.testing.assert_array_equal(
        sum(layer.data.astype(int) << i for i, layer in enumerate(planes)), stack
    )
    widget = lab.open("gaussian_filter")
    widget.planes.chosen = "volume"
    (smooth,) = lab.click(widget.call_button)
    np.testing.assert_array_equal(
        smooth.data, fl.gaussian_filter(stack, sigma=(0.5, 1, 1), spatial_dims=3)
    )


def test_notches_are_clicked_on_the_spectrum(lab):
    stripes = 100 + 50 * np.cos(2 * np.pi * np.add.outer(np.arange(40) * 0.1, np.arange(60) * 0.25))
    source = lab.viewer.add_image(stripes, scale=(2, 2))
    widget = lab.open("fft_notch")
    spectrum, points = lab.click(widget.pick_button)
    points.add(np.argwhere(spectrum.data > 5)[-1] + 0.2)
    widget.form.set_values({"pad": False})
    assert widget.source is source and widget.form.values()["points"] == [[0.1, 0.25]]
    np.testing.assert_allclose(lab.click(widget.call_button)[0].data, 100, atol=0.01)
    lab.close(widget)
    assert len(lab.viewer.layers) == 2


def test_frequency_widgets_read_out_period_radius_and_power(lab):
    lab.viewer.add_image(data.camera())
    remark = lab.open("fft_lowpass").form._remarks["cutoff"].value
    assert (
        "period 10 px, radius 51.2" in remark and f"{fl.power_within(data.camera()):.2%}" in remark
    )


def test_split_filter_and_merge(lab):
    rgb = picture(shape=(30, 30, 3))
    lab.viewer.add_image(rgb, rgb=True)
    hue, _, value = lab.click(lab.open("split").current.call_button)
    assert "hue" in hue.name and "cyclic" in hue.colormap.name
    merge = lab.open("merge").current
    fl.apply(lab.viewer, "median_filter", value, size=5)
    (merged,) = lab.click(merge.call_button)
    assert merged.rgb
    np.testing.assert_allclose(merged.data, fl.denoise_value(rgb), atol=1)


@pytest.mark.parametrize(
    "name", [n for n, m in METHODS.items() if m.family == "objects" and m.labels]
)
@pytest.mark.parametrize("numbered", [False, True])
def test_the_object_widgets_take_masks_and_labels(qtbot, name, numbered):
    viewer, image = ViewerModel(), data.coins()[:90, :200]
    source = viewer.add_image(image)
    (layer,) = fl.apply(viewer, "binarize_otsu")
    layer = fl.apply(viewer, "label_objects", layer)[0] if numbered else layer
    viewer.layers.selection.active = layer
    widget = widget_class(name)(viewer)
    qtbot.addWidget(widget.native)
    given = {"intensity": source} if METHODS[name].table and METHODS[name].needs else {}
    widget.form.set_values(given)
    widget.preview.value = True
    qtbot.waitUntil(lambda: widget.live.idle and not jobs.running, timeout=120_000)
    (preview,) = (one.data for one in widget.live.layers.layers)
    widget.call_button.native.click()
    qtbot.waitUntil(lambda: widget.live.idle and not jobs.running, timeout=120_000)
    result, pixels = viewer.layers[-1], layer.data if numbered else layer.data > 0
    np.testing.assert_array_equal(preview, result.data)
    if given:
        assert widget.objects.model.rowCount() == len(result.features) > 1
        expected = fl.measure_objects(pixels, image)["intensity_sum"]
        np.testing.assert_array_equal(result.features["intensity_sum"], expected)
    elif METHODS[name].table:
        assert result.features["area_fraction"].tolist() == [np.mean(pixels > 0)]
    else:
        np.testing.assert_array_equal(result.data, getattr(fl, name)(pixels))


def test_averaging_selected_layers(lab):
    frames = [lab.viewer.add_image(picture(seed=seed)) for seed in range(2)]
    widget = lab.open("average_frames")
    assert not widget.call_button.enabled
    lab.viewer.layers.select_all()
    widget.preview.value = True
    lab.settle()
    assert len(lab.viewer.layers) == 3
    mean = frames[0].data / 2 + frames[1].data / 2
    np.testing.assert_array_equal(lab.viewer.layers[-1].data, mean)
    np.testing.assert_array_equal(lab.click(widget.call_button)[0].data, mean)
