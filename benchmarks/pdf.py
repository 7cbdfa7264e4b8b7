"""From PDF to PDF with the steps of "Clean a page": a page's time, and a book's memory.

Usage: scripts/bench pdf [speed | book [PAGES [DPI]]]. A book has 500 A4 pages of 300 DPI.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pypdfium2
from common import line, table, timed
from PIL import Image, ImageDraw, ImageFont

import napari_filterlab as fl
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress
from napari_filterlab.files.reading import read_book
from napari_filterlab.files.writing import write_picture
from napari_filterlab.images.picture import Picture

WORDS = "A scanner hands over its pages as they lay on the glass, a little crooked and grey."
#: A process's peak starts at its parent's size, so a small one stands between.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def scan(dpi, mode="L"):
    """Print on noisy paper, turned by two degrees."""
    page = Image.new("L", (round(8.27 * dpi), round(11.69 * dpi)), 215)
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(dpi / 6)
    for row in range(44):
        draw.text((dpi, dpi + row * dpi * 0.22), WORDS[row:] + WORDS[:row], 40, font)
    grey = np.asarray(page.rotate(2, Image.Resampling.BICUBIC, fillcolor=215))
    noisy = grey + np.random.default_rng(0).normal(0, 4, grey.shape)
    return Image.fromarray(noisy.clip(0, 255).astype(np.uint8)).convert(mode)


def clean_a_page():
    from napari.layers import Image as Layer

    from napari_filterlab.layers.chains.starters import STARTERS

    layer = Layer(np.asarray(scan(30)))
    return STARTERS["clean_page"].chain_on(layer, [layer]).recipe()


def speed(folder):
    recipe, source, saved = clean_a_page(), folder / "page.pdf", folder / "ink.pdf"
    print(recipe)
    table("A4, 300 DPI, JPEG", "Threshold, ms", "PDF to PDF", "Ratio", "Reading", "Writing")
    for name, mode in (("Grey", "L"), ("Colour", "RGB")):
        scan(300, mode).save(source, resolution=300, quality=85)
        page = fl.read_image(source)
        ink = Picture.plain(np.asarray(scan(300)) < 128)

        def whole():
            output = Path(tempfile.mkdtemp(dir=folder))
            batch = Batch(recipe, [str(source)], output, ending=".pdf")
            batch.run(Progress())
            assert batch.succeeded

        alone, through, reading, writing = timed(
            lambda page=page: fl.binarize_document(page.data, channel_axis=page.channel_axis),
            whole,
            lambda: fl.read_image(source),
            lambda ink=ink: write_picture(saved, ink, masks="ink"),
            least=5,
        )
        line(name, alone, through, through / alone, reading, writing)


def seconds(work, *given):
    start = time.perf_counter()
    work(*given)
    return time.perf_counter() - start


def book(folder, pages=500, dpi=300):
    clean_a_page().save(recipe := folder / "clean.json")
    scan(int(dpi)).save(folder / "page.pdf", resolution=int(dpi), quality=85)
    table("Pages", "File, MB", "Peak, MB", "Run, s", "Opening, s", "A correction, s", "Joining, s")
    for count in (5, int(pages)):
        source, output = folder / f"book{count}.pdf", folder / f"out{count}"
        with pypdfium2.PdfDocument.new() as made, pypdfium2.PdfDocument(folder / "page.pdf") as one:
            for _ in range(count):  # one by one, so that each has an image of its own
                made.import_pages(one)
            made.save(source)
        command = ["-m", "napari_filterlab.cli", "run", recipe, source, "-o", output]
        command += ["--format", "same", "--join", "all.pdf"]
        start = time.perf_counter()
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, sys.executable, *command]))
        run = time.perf_counter() - start
        results = ResultsFolder(output)
        painted = ~results.result(results.items[2]).data
        line(
            count,
            source.stat().st_size / 2**20,
            peak / (2**20 if sys.platform == "darwin" else 2**10),
            run,
            seconds(read_book, source),
            seconds(results.correct, results.items[2], painted),
            seconds(results.flush),
        )


if __name__ == "__main__":
    for part in sys.argv[1:2] or ("speed", "book"):
        with tempfile.TemporaryDirectory() as temporary:
            {"speed": speed, "book": book}[part](Path(temporary), *sys.argv[2:])
