"""What a batch and a Review cost in a large folder, and how often a folder's files are doubted.

Usage: scripts/bench batch large [FILES] | doubts DATA, where DATA has folders of ordinary images.
"""

import json
import random
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import tifffile
from common import line, table

from napari_filterlab.batch.corrections.settings import as_recipe
from napari_filterlab.batch.reporting import outliers
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress

NUCLEI = ("bbbc039", "dsb2018")
PAGES = ("dibco2009", "dibco2011", "dibco2013", "dibco2018")
MANY_NUMBERS = ("normalize", "equalize_histogram", "median_filter", "contrast_stretch")
RECIPES = {
    ("find_nuclei",): NUCLEI,
    ("binarize_document",): PAGES,
    ("binarize_otsu", "label_objects"): (*NUCLEI, *PAGES, "bsd68", "fmd", "camera"),
    (*MANY_NUMBERS, "binarize_otsu", "label_objects"): (*NUCLEI, "bsd68", "fmd", "camera"),
}


def recipe_of(*methods):
    steps = [{"method": method} for method in methods]
    return as_recipe({"format": "napari-filterlab recipe", "version": 1, "steps": steps})


@contextmanager
def timing(what, count=1):
    wall, processor = time.perf_counter(), time.process_time()
    yield
    spent = time.perf_counter() - wall, time.process_time() - processor
    line(what, *(1000 * seconds / count for seconds in spent))


def waiting_ms(recipe, pattern, output):
    """For each of 100 files: the processor time of the thread that hands out files and reports."""
    times = []

    def report(_):
        times.append(time.thread_time())
        if len(times) > 110:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        Batch(recipe, [pattern], output).run(Progress(), report=report)
    return 10 * (times[110] - times[10])


def large(count=10_000, keep=None):
    """Small images of 25 objects, so that the bookkeeping is what counts."""
    count, recipe = int(count), recipe_of("binarize_otsu", "measure_objects")
    with tempfile.TemporaryDirectory() as scratch:
        images, results = Path(keep or scratch, "images"), Path(keep or scratch, "results")
        images.mkdir(parents=True)
        dots = np.kron(np.ones((5, 5), np.uint8), np.pad(np.ones((6, 6), np.uint8), 3))
        for index in range(count):
            tifffile.imwrite(images / f"{index}.tif", dots * (100 + index % 50))
        table(f"{count:,} files", "ms", "Processor ms")
        for what, pattern in (("200", "[12]??.tif"), ("all", "*.tif")):
            spent = waiting_ms(recipe, str(images / pattern), Path(scratch, what))
            line(f"Handing out a file, among {what}", "", spent)
        for what in ("A run with the report, a file", "The same run again, a file"):
            with timing(what, count):
                Batch(recipe, [str(images)], results, report=True).run(Progress())
        with timing("Peer: parsing the ledger's JSON"):
            ledger = (results / ".filterlab-ledger.jsonl").read_text()
            [json.loads(text) for text in ledger.split("\n")[1:]]
        with timing("Opening for Review"):
            review = ResultsFolder(results)
            items = sorted(review.items, key=lambda item: item.urgency)
            review.missing_inputs()
        with timing("Looking for edited outputs"):
            review.catch_up()
        with timing("A correction", 10):
            for item in items[:10]:
                review.correct(item, np.triu(review.result(item).data))
        with timing("Leaving a file out"):
            review.leave_out(items[10])
        with timing("The tables and the report"):
            review.flush()


def numbers_of(recipe, folder):
    paths = [str(path) for path in sorted(folder.glob("*.*")) if "_gt" not in path.stem]
    batch = Batch(recipe, [path for path in paths if not path.endswith(".md")], Path("unused"))
    for file in batch.files:
        computation = batch.computation(file.source, Progress())
        computation.results(0)
        yield computation.facts[0]["automatic"] | computation.facts[0]["numbers"]


def doubts(data):
    """The share of ordinary files that is doubted: in each folder, and in random parts of it."""
    sizes, chance = (4, 6, 10), random.Random(0)
    table("Recipe", "Doubted", "Worst folder", *(f"Among {size}, %" for size in sizes))
    for methods, names in RECIPES.items():
        folders = [list(numbers_of(recipe_of(*methods), Path(data, name))) for name in names]
        counts = [(len(outliers.doubts(files)), len(files)) for files in folders]
        shares = []
        for size in sizes:
            parts = [chance.sample(files, size) for files in folders for _ in range(100)]
            shares.append(100 * float(np.mean([len(outliers.doubts(p)) for p in parts])) / size)
        worst = max(counts, key=lambda pair: pair[0] / pair[1])
        both = ("{} of {}".format(*pair) for pair in (np.sum(counts, axis=0), worst))
        line(", ".join(methods), *both, *shares)


if __name__ == "__main__":
    {"large": large, "doubts": doubts}[sys.argv[1] if sys.argv[1:] else "large"](*sys.argv[2:])
