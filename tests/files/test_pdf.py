"""Reading PDFs of other writers, and writing PDFs for poppler."""

import io
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pypdfium2
import pytest
from numpy.testing import assert_array_equal
from pdfs import by_hand, image, images, listed, needs_poppler, poppler, printed, scanned, stream
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.files.reading import read_book, read_pages, read_picture
from napari_filterlab.files.writing import write_document
from napari_filterlab.images.picture import Picture

RGB = np.random.default_rng(0).integers(0, 256, (128, 192, 3), np.uint8)
GREY = RGB[..., 0].copy()
BITS = GREY > 100
FILL = "q 96 0 0 64 0 0 cm /A Do Q "
WORDS = "BT /F 12 Tf {} Tr 10 30 Td (word) Tj ET "
PALETTE = np.random.default_rng(1).integers(0, 256, (256, 3), np.uint8)


def dpi_of(picture):
    assert picture.unit == "inch"
    return tuple(round(1 / step, 3) for step in picture.scale[-2:])


def with_dpi(data, down, across):
    colour = -1 if data.ndim == 3 else None
    return Picture(data, colour, (1 / down, 1 / across), "YX", "inch")


def jpeg(data):
    Image.fromarray(data).save(buffer := io.BytesIO(), "jpeg")
    return buffer.getvalue()


def indexed(colours):
    return f"/ColorSpace[/Indexed/DeviceRGB {len(colours) - 1}<{colours.tobytes().hex()}>]"


def jbig2(bits):
    """A page of one generic region, in the coding that JBIG2 shares with Group 4."""
    Image.fromarray(~bits).save(buffer := io.BytesIO(), "tiff", compression="group4")
    with Image.open(buffer) as tiff:
        coded = buffer.getvalue()[tiff.tag_v2[273][0] :][: tiff.tag_v2[279][0]]
    size = np.array([*bits.shape[::-1], 0, 0], ">u4").tobytes()
    parts = [(48, size + bytes(3)), (38, size + b"\0\1" + coded)]
    return b"".join(
        i.to_bytes(4) + bytes([kind, 0, 1]) + len(part).to_bytes(4) + part
        for i, (kind, part) in enumerate(parts)
    )


def jpx(data):
    return image(data, "/Filter/JPXDecode", imagecodecs.jpeg2k_encode(data, reversible=True))


KINDS = {
    "grey": (image(GREY), GREY),
    "colour": (image(RGB), RGB),
    "bits": (image(BITS), BITS),
    "inverted bits": (image(BITS, "/Decode[1 0]"), ~BITS),
    "inverted grey": (image(GREY, "/Decode[1 0]"), 255 - GREY),
    "stencil": (image(BITS, "/ImageMask true"), BITS),
    "inverted stencil": (image(BITS, "/ImageMask true/Decode[1 0]"), ~BITS),
    "palette": (image(GREY, indexed(PALETTE)), PALETTE[GREY]),
    "grey palette": (image(GREY, indexed(PALETTE[:, [0, 0, 0]])), PALETTE[GREY, 0]),
    "two tones": (image(BITS, indexed(np.uint8([[255] * 3, [0] * 3]))), ~BITS),
    "jpeg": (image(RGB, "/Filter/DCTDecode", jpeg(RGB)), Image.open(io.BytesIO(jpeg(RGB)))),
    "jpeg 2000": (jpx(RGB), RGB),
    "grey jpeg 2000": (jpx(GREY), GREY),
    "jbig2": (image(BITS, "/Filter/JBIG2Decode", jbig2(BITS)), BITS),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_scan_gives_its_own_pixels_and_so_does_a_lazy_book_of_it(tmp_path, kind):
    stored, expected = KINDS[kind][0], np.asarray(KINDS[kind][1])
    page = fl.read_image(by_hand(tmp_path / "a.pdf", FILL, stored))
    assert_array_equal(page.data, expected, strict=True)
    assert dpi_of(page) == (144, 144)
    with pypdfium2.PdfDocument.new() as book, pypdfium2.PdfDocument(tmp_path / "a.pdf") as one:
        book.import_pages(one, [0, 0])
        book.save(tmp_path / "book.pdf")
    stack = pickle.loads(pickle.dumps(fl.read_image(tmp_path / "book.pdf", lazy=True).data))
    assert_array_equal(stack.compute(), np.stack([expected] * 2), strict=True)


@needs_poppler
@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize(
    "matrix", ["96 0 0 64 0 0", "-96 0 0 64 96 0", "0 64 -96 0 96 0", "0 64 96 0 0 0"]
)
def test_a_scan_is_turned_and_cut_as_poppler_shows_it(tmp_path, matrix, rotation):
    blocks = np.kron(GREY[:4, :4], np.ones((32, 48), np.uint8))
    form = stream(
        "/Subtype/Form/BBox[0 0 96 64]/Matrix[2 0 0 2 0 0]", f"{matrix} cm /A Do".encode()
    )
    page = f"/Rotate {rotation}/CropBox[24 0 96 48]"
    path = by_hand(tmp_path / "a.pdf", ".5 0 0 .5 0 0 cm /B Do", image(blocks), form, page=page)
    own = fl.read_image(path)
    down, across = dpi_of(own)
    poppler("pdftoppm", "-gray", "-cropbox", "-singlefile", "-r", 72, path, tmp_path / "shown")
    shown = np.array(Image.open(tmp_path / "shown.pgm"))
    assert (own.shape[0] / down, own.shape[1] / across) == pytest.approx(np.divide(shown.shape, 72))
    middles = [np.ix_(*(np.array([1, 3, 5]) * n // 6 for n in a.shape)) for a in (own, shown)]
    np.testing.assert_allclose(own.data[middles[0]], shown[middles[1]].astype(int), atol=1)


@pytest.mark.parametrize(
    "orders", [FILL + WORDS.format(3), WORDS.format(0) + FILL, WORDS.format(3) + FILL]
)
def test_unseen_words_leave_the_scan_as_it_is_with_a_note(tmp_path, orders):
    path = by_hand(tmp_path / "a.pdf", "1 g 0 0 96 64 re f 0 g " + orders, image(GREY))
    with pytest.warns(UserWarning, match="text layer is not carried over"):
        assert_array_equal(fl.read_image(path).data, GREY)


def test_a_clipping_rectangle_cuts_the_scan(tmp_path):
    page = read_picture(by_hand(tmp_path / "a.pdf", "0 0 80 64 re W n " + FILL, image(GREY)))
    assert_array_equal(page.data, GREY[:, :160])
    assert page.notes == ("The empty margin around its scan is left out.",)


BLACK = np.zeros_like(GREY)
CORNER = np.pad(BLACK[:64, :96], ((0, 64), (0, 96)), constant_values=255)
SQUARE = "/Annots[<</Subtype/Square/Rect[0 32 48 64]/IC[1 1 1]/C[1 1 1]>>]"
#: Its orders, objects and entries, and how light its top left quarter is.
DRAWN = {
    "blank": ("", [], "", 255),
    "words": (FILL + WORDS.format(0), [image(BLACK)], "", 0),
    "drawing": (FILL + "1 g 0 32 48 32 re f", [image(BLACK)], "", 255),
    "annotation": (FILL, [image(BLACK)], SQUARE, 255),
    "layers": (
        FILL + "1 g 96 0 0 64 0 0 cm /B Do",
        [image(BLACK), image(CORNER > 0, "/ImageMask true")],
        "",
        255,
    ),
    "soft mask": (FILL, [image(BLACK, "/SMask 6 0 R"), image(CORNER)], "", 255),
    "colour key": (FILL, [image(CORNER, "/Mask[0 0]")], "", 255),
    "half clear": ("/Half gs " + FILL, [image(BLACK)], "", 128),
    "grey stencil": (".5 g " + FILL, [image(BLACK > 0, "/ImageMask true")], "", 128),
    "small": ("20 0 0 20 70 0 cm /A Do", [image(BLACK)], "", 255),
    "slanted": ("96 3 -2 64 0 0 cm /A Do", [image(BLACK)], "", 0),
    "triangle": ("0 0 m 96 0 l 96 64 l W n " + FILL, [image(BLACK)], "", 255),
}


@pytest.mark.parametrize("name", DRAWN)
def test_any_other_page_is_rendered_with_a_note(tmp_path, name):
    orders, things, entries, light = DRAWN[name]
    path = by_hand(tmp_path / "a.pdf", orders, *things, page=entries)
    page = read_picture(path)
    assert page.data.shape == (267, 400, 3) and dpi_of(page) == (300, 300)
    assert "rendered at 300 DPI" in page.notes[-1]
    assert page.data[40, 60].tolist() == pytest.approx([light] * 3, abs=1)
    assert read_picture(path, dpi=72).shape == (64, 96)


@needs_poppler
def test_scans_by_pillow_and_cairo_in_many_threads(tmp_path):
    path = scanned(tmp_path / "a.pdf", [BITS, GREY[:90], RGB], dpi=200)
    poppler("pdftocairo", "-pdf", "-origpagesizes", path, tmp_path / "cairo.pdf")
    for name in ("a.pdf", "cairo.pdf"):
        pages, expected = read_pages(tmp_path / name), images(tmp_path / name)
        with ThreadPoolExecutor(6) as pool:
            for i, page in enumerate(pool.map(pages.__getitem__, [0, 1, 2] * 6)):
                assert_array_equal(page.data, expected[i % 3].astype(page.data.dtype))
                assert dpi_of(page) == pytest.approx((200, 200), rel=0.02)
    with pytest.warns(UserWarning, match="holds 3 images"):
        assert_array_equal(fl.read_image(path).data, BITS, strict=True)


def test_unlike_pages_make_a_book_on_their_own_paper(tmp_path):
    small = printed(1, (80, 100))[0]
    for name in ("a.pdf", "a.tif"):
        write_document(tmp_path / name, [with_dpi(a, 100, 100) for a in (small, RGB, BITS)], 3)
        stack = read_book(tmp_path / name).stack(lazy=True).data
        assert stack.shape == (3, 128, 192, 3)
        assert_array_equal(stack[0, :80, :100, 1], small)
        assert np.unique(stack[0, 80:].compute()) == np.median(small[::8, ::8])
        assert_array_equal(stack[1], RGB)
        assert_array_equal(stack[2, ..., 2], BITS * 255)


def test_what_cannot_be_read_gets_a_sentence(tmp_path):
    path = tmp_path / "a.pdf"

    def refused(words, **options):
        with pytest.raises(ValueError, match=f"Cannot read .*a.pdf: {words}"):
            fl.read_image(path, **options)

    whole = by_hand(path, FILL, image(GREY)).read_bytes()
    refused("dpi must be from 1", dpi=0)
    for content in (whole[:9000], whole[:-300], b"%PDF-1.4 and no more", b"<html>"):
        path.write_bytes(content)
        refused("it is truncated or damaged")
    for coding, content in (("", zlib.compress(GREY.tobytes())), ("/Filter/DCTDecode", jpeg(GREY))):
        by_hand(path, FILL, image(GREY, coding, content[:5000]))
        refused("page 1 is truncated or damaged")
    key = f"<{'12' * 32}>"
    lock = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O{key}/U{key}>>/ID[<00><00>]"
    by_hand(path, FILL, image(GREY), trailer=lock)
    refused("it is locked")
    by_hand(path, "", box="")
    refused("it has no pages")
    by_hand(path, "", box="0 0 14400 14400")
    refused("page 1 would have 60,000 x 60,000 pixels.*lower dpi")
    assert read_picture(path, dpi=2).shape == (400, 400)
    by_hand(path, FILL, image(np.broadcast_to(GREY[0, 0], (60000, 60000)), content=b"x"))
    refused("page 1 would have 60,000 x 60,000 pixels")


@needs_poppler
@pytest.mark.parametrize("data", [GREY, RGB, BITS, BITS[:, :187]])
def test_a_page_is_written_without_loss_at_its_true_size(tmp_path, data):
    fl.write_image(path := tmp_path / "a.pdf", with_dpi(data, 64, 96))
    assert listed(path) == [(1, "ccitt", 96, 64) if data.dtype == bool else (8, "image", 96, 64)]
    assert f"{data.shape[1] * 0.75:g} x 144 pts" in poppler("pdfinfo", path)
    assert_array_equal(images(path)[0], data * 255 if data.dtype == bool else data)
    assert_array_equal(fl.read_image(path).data, data, strict=True)


@needs_poppler
def test_ink_jpeg_depth_and_pages_without_dpi(tmp_path):
    path, (page, ink) = tmp_path / "a.pdf", printed(2)
    with pytest.warns(UserWarning, match="no DPI, so the page is sized for 300 DPI"):
        fl.write_image(path, np.stack([ink, ~ink]), masks="ink")
    assert listed(path) == [(1, "ccitt", 300, 300)] * 2
    assert_array_equal(images(path), [~ink * 255, ink * 255])
    with pytest.warns(UserWarning, match="no page of its true size"):
        fl.write_image(path, Picture(page, None, (0.5, 0.5), "YX", "um"), jpeg_quality=90)
    assert listed(path) == [(8, "jpeg", 300, 300)]
    assert np.abs(images(path)[0] - page.astype(int)).mean() < 2
    for deep in (GREY * np.uint16(256) + 7, RGB * np.uint16(256) + 200):
        fl.write_image(path, with_dpi(deep, 72, 72))
        assert listed(path) == [(16, "image", 72, 72)]
        assert_array_equal(fl.read_image(path).data, deep, strict=True)
    before = path.read_bytes()
    for data, options, words in (
        (page / 255, {}, "PDF cannot hold float64"),
        (np.dstack([RGB, GREY]), {}, "alpha"),
        (deep, {"jpeg_quality": 80}, "JPEG cannot hold 16 bits"),
        (page, {"jpeg_quality": 0}, "from 1 to 100"),
    ):
        with pytest.raises(ValueError, match=words):
            fl.write_image(path, data, **options)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
