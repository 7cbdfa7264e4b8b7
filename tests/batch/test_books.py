"""From a PDF to a PDF, page by page, and joining pages."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import rows, run, save_recipe
from numpy.testing import assert_array_equal
from pdfs import by_hand, images, listed, needs_poppler, poppler, printed, scanned
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.batch.computing import Computation
from napari_filterlab.batch.review import ResultsFolder

pytestmark = needs_poppler
PAGES, INKS = zip(*(printed(i, (120 + 8 * i, 160)) for i in range(4)))
DARK = ("binarize", {"level": 120, "dark_objects": True})


def assert_shows(path, inks):
    shown = images(Path(path))
    assert len(shown) == len(inks)
    for page, ink in zip(shown, inks):
        assert_array_equal(page == 0, ink)


@pytest.fixture
def loose():
    """pages/ with p1, p2 and p10."""
    Path("pages").mkdir()
    for number, page in zip((1, 2, 10), PAGES):
        Image.fromarray(page).save(f"pages/p{number}.png", dpi=(200, 200))
    save_recipe("clean.json", DARK)


def test_review_changes_one_page_of_a_book_and_works_out_no_other(monkeypatch):
    scanned(Path("book.pdf"), PAGES)
    save_recipe("clean.json", DARK)
    assert run("run clean.json book.pdf -o out --format same --join all.pdf") == 0
    assert listed("out/book.pdf") == listed("out/all.pdf") == [(1, "ccitt", 150, 150)] * 4
    assert_shows("out/book.pdf", INKS)
    worked, automatic = [], Computation.automatic
    monkeypatch.setattr(
        Computation, "automatic", lambda *given: worked.append(given[1]) or automatic(*given)
    )
    folder, painted = ResultsFolder("out"), INKS[1].copy()
    items, painted[90:100, 5:50] = folder.items, True
    assert_array_equal(folder.result(items[1]).data, INKS[1])
    folder.correct(items[1], painted)
    none = save_recipe("none.json", ("binarize", {"level": 1, "dark_objects": True}))
    folder.change_settings(items[2], none)
    folder.leave_out(items[0])
    folder.flush()
    wanted = [INKS[0], painted, np.zeros_like(INKS[2]), INKS[3]]
    assert worked == [1, 2]
    assert_shows("out/book.pdf", wanted)
    assert_shows("out/all.pdf", wanted[1:])
    fl.join_pages("all.tif", "out")
    with tifffile.TiffFile("all.tif") as tiff:
        assert [page.compression.name for page in tiff.pages] == ["CCITTFAX4"] * 3
        assert_array_equal(tiff.pages[0].asarray(), painted)
    folder.undo()
    assert run("run clean.json book.pdf -o out --format same") == 0
    assert_shows("out/all.pdf", wanted)
    assert worked == [1, 2]


def test_a_book_that_another_program_wrote_anew_is_taken_in_page_by_page():
    scanned(Path("book.pdf"), PAGES[:2])
    save_recipe("clean.json", DARK)
    assert run("run clean.json book.pdf -o out --format pdf") == 0
    scanned(Path("out/book.pdf"), [~INKS[0], ~INKS[1][::-1]])
    folder = ResultsFolder("out")
    folder.catch_up()
    assert [item.corrected for item in folder.items] == [False, True]
    folder.correct(folder.items[0], INKS[0][::-1])
    assert_shows("out/book.pdf", [INKS[0][::-1], INKS[1][::-1]])


def test_jpeg_pages_lose_no_more_when_another_changes_and_the_dpi_is_remembered():
    by_hand(Path("drawn.pdf"), "0 0 48 64 re f")
    scanned(Path("book.pdf"), PAGES[:2])
    save_recipe("soft.json", "gaussian_filter")
    assert (
        run("run soft.json book.pdf drawn.pdf -o out --format pdf --jpeg-quality 40 --dpi 72") == 0
    )
    assert "rendered at 72 DPI" in rows()[1]["message"]
    before, folder = images(Path("out/book.pdf")), ResultsFolder("out")
    for item in folder.items[1:]:
        folder.change_settings(item, save_recipe("own.json", ("gaussian_filter", {"sigma": 3})))
    after = images(Path("out/book.pdf"))
    assert [np.array_equal(*pair) for pair in zip(before, after)] == [True, False]
    assert listed("out/drawn.pdf") == [(8, "jpeg", 72, 72)]


def test_a_failed_page_is_named_until_it_is_left_out(loose, capsys):
    Path("pages/p3.png").write_text("torn")
    line = "run clean.json pages/p10.png pages -o out --format png --join book.pdf"
    assert run(line) == 1
    assert "book.pdf lacks p3.png" in capsys.readouterr().out
    assert_shows("out/book.pdf", INKS[:3])
    assert "57.6 x 43.2 pts" in poppler("pdfinfo", "out/book.pdf").replace("57.5999", "57.6")
    with pytest.warns(UserWarning, match="lacks p3.png"):
        fl.join_pages("book.tif", "out")
    folder = ResultsFolder("out")
    folder.flush()
    assert "lacks p3.png" in folder.note
    folder.leave_out(folder.items[2])
    folder.correct(folder.items[1], ~INKS[1])
    folder.flush()
    assert folder.note == "" and run(line) == 0
    assert_shows("out/book.pdf", [INKS[0], ~INKS[1], INKS[2]])


def test_joining_writes_over_nothing_and_its_document_is_no_input(loose, capsys):
    for options, words in (
        ("-o out --join book.png", ".pdf or a .tif"),
        ("-o out --join p1.tif", "is the output of p1.png"),
        ("-o out --join nowhere/book.pdf", "no folder"),
        ("-o out --jpeg-quality 80", "for the pages of a PDF"),
        ("-o out --dpi 0", "dpi must be"),
    ):
        assert run(f"run clean.json pages {options}") == 2 and words in capsys.readouterr().err
    line = "run clean.json pages -o pages --join book.pdf"
    assert run(line) == run(line) == 0 and len(rows("pages/results.csv")) == 3
    with Path("pages/book.pdf").open("ab") as book:
        book.write(b"% as after OCR")
    assert run(line) == 0
    Image.fromarray(PAGES[3]).save("pages/p11.png")
    assert run(line) == 1 and "is not renewed" in capsys.readouterr().out
    assert Path("pages/book.pdf").read_bytes().endswith(b"OCR")
    assert run(f"{line} --overwrite") == 0
    assert_shows("pages/book.pdf", INKS)


def test_a_folder_or_a_list_is_joined_as_it_is(loose):
    fl.join_pages("book.pdf", "pages")
    for shown, page in zip(images(Path("book.pdf").resolve()), PAGES[:3], strict=True):
        assert_array_equal(shown, page)
    fl.join_pages("more.tif", [PAGES[3], "book.pdf"])
    with tifffile.TiffFile("more.tif") as tiff:
        assert [page.shape[0] for page in tiff.pages] == [144, 120, 128, 136]
    before = Path("book.pdf").read_bytes()
    Path("pages/p3.png").write_text("torn")
    for pages, words in ((["book.pdf"], "is an input"), ("pages", "p3.png"), ([], "no pages")):
        with pytest.raises(ValueError, match=words):
            fl.join_pages("book.pdf", pages)
    assert Path("book.pdf").read_bytes() == before
