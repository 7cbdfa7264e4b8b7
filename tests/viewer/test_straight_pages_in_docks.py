"""Clean a page in History and Review, with corners that are dragged."""

import numpy as np
from batches import run, save_recipe
from PIL import Image
from printed import photographed, printed

import napari_filterlab as fl

same = np.testing.assert_array_equal


def move_corner(lab, dragger, index, by):
    """As napari reports the end of a drag."""
    points = dragger.layer.data[0].copy()
    points[index] += by
    dragger.layer.data = [points]
    lab.settle()


def start(qtbot, dragger):
    dragger.button.native.click()
    qtbot.waitUntil(lambda: dragger.layer is not None)


def test_the_page_is_seen_straight_and_black_on_white_and_its_corners_can_be_moved(lab, qtbot):
    photo, corners = photographed(printed())
    scan, host = lab.viewer.add_image(photo, scale=(0.5, 0.5)), lab.open("lab")
    host.show_entry("clean_page")
    lab.settle()
    history = host.current
    (preview,) = history.live.layers.layers
    assert preview.colormap.map(np.array([0.0, 1.0]))[:, 0].tolist() == [1, 0]
    same(preview.affine.affine_matrix, np.eye(3))
    assert scan.opacity == 0 and list(preview.scale) == [0.5, 0.5]
    dragger = history.editor.corners
    start(qtbot, dragger)
    np.testing.assert_allclose(dragger.layer.data[0], corners, atol=2.5)
    move_corner(lab, dragger, 2, (-12, -9))
    chosen = history.editor.panel.form.values()["corners"]
    np.testing.assert_allclose(chosen[2], corners[2] - (12, 9), atol=2.5)
    lab.click(history.call_button)
    qtbot.waitUntil(lambda: len(lab.viewer.layers) == 2)
    result = lab.viewer.layers[1]
    mask = fl.binarize_document(fl.deskew(fl.crop_page(photo, corners=chosen)), dark_objects=True)
    same(result.data, fl.filter_objects(mask, min_size=3))
    assert result.colormap.map(0).tolist() == [1, 1, 1, 1] and not scan.visible
    assert not lab.errors


def test_review_gives_one_page_its_own_corners_and_the_scan_lines_up(
    lab, qtbot, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    photo = photographed(printed())[0]
    Image.fromarray(photo).save("a.png")
    threshold = "binarize", {"level": 150, "dark_objects": True}
    save_recipe("r.json", "crop_page", "deskew", threshold)
    run("run r.json a.png -o out")
    host = lab.open("lab")
    host.open_paths([tmp_path / "out"])
    lab.settle()
    review = host.current
    start(qtbot, review.settings.corners)
    same(lab.viewer.layers["whole scan"].data, photo)
    move_corner(lab, review.settings.corners, 1, (14, -8))
    chosen = review.settings.form.values()["corners"]
    lab.click(review.own_button)
    page = fl.deskew(fl.crop_page(photo, corners=chosen))
    assert "whole scan" not in lab.viewer.layers and review.items.item.own_settings
    same(lab.viewer.layers["input"].data, page)
    same(review.session.editable.data, fl.binarize(page, level=150, dark_objects=True))
    assert not lab.errors
