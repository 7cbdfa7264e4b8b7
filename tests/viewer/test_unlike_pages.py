"""A book with one page far larger than the others, as a hurried user goes through it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pdfs import listed, needs_poppler, printed, scanned

import napari_filterlab as fl
from napari_filterlab.layers import geometry

pytestmark = needs_poppler
PAGES, INKS = zip(*(printed(i, shape) for i, shape in enumerate([(96, 160), (600, 500), (80, 96)])))


@pytest.fixture
def host(lab, tmp_path):
    host = lab.open("lab")
    with pytest.warns(UserWarning, match="padded"):
        fl.open_image(lab.viewer, scanned(tmp_path / "book.pdf", PAGES))
    host.show_entry("clean_page")
    lab.settle()
    return host


def test_each_page_fills_the_view_without_its_padding(lab, host):
    viewer, chain = lab.viewer, host.current
    book = viewer.layers[0]
    for index in (1, 2):
        viewer.dims.set_current_step(0, index)
        chain.live._start()
        assert book.opacity == 1  # the scan, until its preview comes
        lab.settle()
        assert book.opacity == 0
        assert_array_equal(chain.live.layers.layers[0].data[0] != 0, INKS[index])
        middle = (np.array(PAGES[index].shape) - 1) / 2 * book.scale[1:]
        assert viewer.scene.camera.center[1:] == pytest.approx(middle)
    viewer.reset_view()
    assert geometry.view_of(viewer, book, most=10_000)[1:3] == (np.s_[2:3, 0:80, 0:96], False)
    dragger = chain.editor.corners
    dragger.toggle()
    lab.settle()
    assert viewer.layers["whole scan"].data.shape == (80, 96)
    assert "ALL pages" in dragger.button.text
    dragger.toggle()
    assert dragger.button.text == "Drag the corners"


def test_save_writes_neither_the_scan_for_its_preview_nor_a_page_for_the_book(
    lab, host, tmp_path, answer_dialogs
):
    answer_dialogs(saved := tmp_path / "saved.pdf", "PDF")
    with pytest.raises(ValueError, match="Press Apply first"):
        host.save()
    lab.click(host.current.folder_button)
    lab.click(host.current.call_button)
    lab.click(host.current.review_button)
    lab.click(host.save_button)
    assert listed(saved) == [(1, "ccitt", 150, 150)] * 3
    review = host.current
    columns = list(review.items.model().columns)
    review.settings.step.chosen = 1
    review.settings.form.set_values({"angle": 90})
    lab.click(review.own_button)
    assert review.items.item.marks and review.items.model().columns == columns
