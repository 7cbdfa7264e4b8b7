"""A PDF in the viewer: Open, a chain, Save, Batch and Review."""

import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_array_equal
from pdfs import images, listed, needs_poppler, printed, scanned
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.files.shared.books import Book

pytestmark = needs_poppler
PAGES, INKS = zip(*(printed(i, shape) for i, shape in enumerate([(96, 160), (120, 80), (80, 96)])))


@pytest.mark.parametrize("ending", [".pdf", ".tif"])
def test_unlike_pages_are_one_layer_and_are_saved_as_they_were(tmp_path, ending):
    for i, page in enumerate((PAGES[0], PAGES[1], ~INKS[2])):
        Image.fromarray(page).save(tmp_path / f"{i}.tif", dpi=(100 * (i + 1), 100))
    fl.join_pages(path := tmp_path / f"book{ending}", tmp_path)
    with pytest.warns(UserWarning, match="padded|differ in resolution"):
        (layer,) = fl.open_image(viewer := ViewerModel(), path)
    assert layer.data.chunksize == (1, 120, 160) and viewer.dims.current_step[0] == 0
    (mask,) = fl.apply(viewer, "binarize", layer, level=120, dark_objects=True)
    fl.save_layer(mask, saved := tmp_path / "ink.pdf")
    assert listed(saved) == [(1, "ccitt", across, 100) for across in (100, 200, 300)]
    for shown, ink in zip(images(saved), INKS):
        assert_array_equal(shown == 0, ink)
    (turned,) = fl.apply(viewer, "rotate", mask, angle=90)
    with pytest.warns(UserWarning, match="anew at its own size"):
        fl.save_layer(turned, saved)
    assert listed(saved) == [(1, "ccitt", 100, down) for down in (100, 200, 300)]
    for shown, ink in zip(images(saved), INKS):
        assert_array_equal(shown == 0, np.rot90(ink))


def test_from_a_dropped_book_to_a_joined_one(lab, tmp_path, answer_dialogs, monkeypatch):
    read, padded = set(), Book._padded
    monkeypatch.setattr(Book, "_padded", lambda book, i: read.add(i) or padded(book, i))
    with pytest.warns(UserWarning, match="padded"):
        lab.viewer.open(scanned(tmp_path / "book.pdf", PAGES), plugin="napari-filterlab")
    lab.viewer.dims.set_current_step(0, 2)
    read.clear()
    host = lab.open("lab")
    host.show_entry("clean_page")
    host.current.preview.value = True
    lab.settle()
    (preview,) = host.current.live.layers.layers
    assert read <= {2} and preview.translate[0] == 2
    assert_array_equal(preview.data[0] != 0, INKS[2])
    lab.click(host.current.folder_button)
    host.current.pages.join.value = "all"
    lab.click(host.current.call_button)
    assert len(listed(tmp_path / "results/all.pdf")) == 3
    lab.click(host.current.review_button)
    dock = host.current
    left = dock.items.item.page
    dock.left_out.native.click()
    answer_dialogs(tmp_path / "final", "PDF")
    lab.click(dock.join_button)
    for name in ("results/all.pdf", "final.pdf"):
        inks = [ink for page, ink in enumerate(INKS) if page != left]
        assert all(map(np.array_equal, [page == 0 for page in images(tmp_path / name)], inks))
        assert len(listed(tmp_path / name)) == 2
