"""The starting chains for cells as batches: their answers, and their time and memory.

Usage: scripts/bench chains [answers DATA | speed [FIELDS] | memory [FIELDS...]].

DATA is as for `cells`.
"""

import csv
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tifffile
from common import line, table

import napari_filterlab as fl
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.batch.runner import Batch
from napari_filterlab.core.run import Progress
from napari_filterlab.files import samples

NAMES = "field{site}_{channel}.tif"
CHANNELS = ("DNA", "PH3", "body")


def write_fields(folder, channels, count):
    """Copies of one field, with a file for each channel."""
    folder.mkdir(parents=True)
    for site in range(count):
        for name, image in channels.items():
            tifffile.imwrite(folder / NAMES.format(site=site, channel=name), image)
    return folder


def recipe_of(starter, folder):
    """As the dock makes it, on the folder's first field."""
    from napari.components import ViewerModel

    from napari_filterlab.layers.chains.starters import STARTERS

    layers = fl.open_image(ViewerModel(), folder, names=NAMES, page=0)
    return STARTERS[starter].chain_on(layers[0], layers).recipe()


def by_us(recipe, folder, output, jobs=None):
    batch = Batch(recipe, [str(folder)], output, names=NAMES)
    batch.run(Progress(), jobs or batch.usual_jobs())
    assert batch.succeeded, batch.summary


def answers(data):
    from nuclei import f1, score

    data = Path(data, "cellprofiler")
    human = dict(zip(CHANNELS, map(tifffile.imread, sorted(data.glob("human/*.tif")))))
    speckles = dict(zip(("H2AX", "DNA"), map(tifffile.imread, sorted(data.glob("speckles/*.tif")))))

    def theirs(name):
        return tifffile.imread(data / f"{name}_by_cp.tif")

    with tempfile.TemporaryDirectory() as scratch:

        def ours(starter, channels):
            folder = write_fields(Path(scratch, starter), channels, 1)
            by_us(recipe_of(starter, folder), folder, folder / "out")
            return folder / "out"

        table("Chain", "Ours", "CellProfiler")
        found = ours("cells_from_nuclei", human)

        def agreement():
            cells = tifffile.imread(next(found.glob("*_cell.tif")))
            return f1(score(lambda *_, **__: cells, cells, theirs("human_cells")))

        line("Agreement of the cells", agreement(), "")
        review = ResultsFolder(found)
        review.correct(review.items[0], theirs("human_nuclei"))
        line("The same, corrected to its nuclei", agreement(), "")
        found = fl.summarize(ours("positive_cells", human))
        share = f"{found['share_positive'][0]:.1%} of {found['objects'][0]}"
        line("Share of positive cells", share, "6.6% of 289")
        found = ours("spots_in_nuclei", speckles)
        nuclei, their_nuclei = (
            tifffile.imread(next(found.glob("*_objects.tif"))),
            theirs("speckles_nuclei"),
        )
        with (found / "objects.csv").open(encoding="utf-8-sig") as file:
            counts = {int(row["label"]): row["spot_count"] for row in csv.DictReader(file)}
        for number in range(1, their_nuclei.max() + 1):
            inside = their_nuclei == number
            foci = np.count_nonzero(np.unique(theirs("speckles_h2ax")[inside]))
            line(f"Foci in nucleus {number}", counts[np.bincount(nuclei[inside]).argmax()], foci)


def by_scikit_image(folder, output):
    """The usual recipe of its tutorials, with the same columns and files as ours."""
    import pandas as pd
    from scipy import ndimage
    from skimage import feature, filters, measure, segmentation

    shape = ["label", "area", "centroid", "bbox", "perimeter", "axis_major_length"]
    wanted = [*shape, "axis_minor_length", "intensity_mean", "intensity_min", "intensity_max"]
    tables = []
    output.mkdir()
    for first in sorted(folder.glob("*_DNA.tif")):
        images = [tifffile.imread(str(first).replace("_DNA.", f"_{name}.")) for name in CHANNELS]
        dna, body = (filters.gaussian(images[i], 1) for i in (0, 2))
        mask = ndimage.binary_fill_holes(dna > filters.threshold_li(dna))
        distance = filters.gaussian(ndimage.distance_transform_edt(mask), 1)
        peaks = feature.peak_local_max(distance, 4, labels=mask, exclude_border=False)
        seeds = np.zeros(mask.shape, np.int32)
        seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
        nuclei = segmentation.watershed(-distance, seeds, mask=mask)
        cells = segmentation.watershed(
            -body, nuclei, mask=mask | (body > filters.threshold_li(body))
        )
        parts, stack = {"": nuclei, "cell_": cells, "cytoplasm_": cells * ~mask}, np.dstack(images)
        measured = []
        for prefix, labels in parts.items():
            tifffile.imwrite(output / f"{prefix}{first.name}", labels)
            own = pd.DataFrame(measure.regionprops_table(labels, stack, wanted)).set_index("label")
            own["circularity"] = 4 * np.pi * own["area"] / own["perimeter"] ** 2
            for i in range(len(CHANNELS)):
                own[f"intensity_sum-{i}"] = own[f"intensity_mean-{i}"] * own["area"]
            measured.append(own.add_prefix(prefix))
        tables.append(pd.concat(measured, axis=1).assign(file=first.name))
    objects = pd.concat(tables)
    objects.to_csv(output / "objects.csv")
    objects.groupby("file").mean().to_csv(output / "images.csv")


def human_fields(folder, count):
    return write_fields(
        folder, fl.read_image(samples.folder() / "human_cells.tif").by_channel(), count
    )


def speed(count=100):
    """Each has done two fields before, so that importing and compiling do not count."""
    count = int(count)
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (human_fields(Path(scratch, f"in{i}"), n) for i, n in enumerate((2, count)))
        recipe = recipe_of("cells_from_nuclei", few)
        ways = {
            "scikit-image": by_scikit_image,
            "Ours": lambda *folders: by_us(recipe, *folders),
            "Ours, one file at a time": lambda *folders: by_us(recipe, *folders, jobs=1),
        }
        table(f"{count} fields", "ms a field", "Processor ms", "Times as fast")
        walls = []
        for name, work in ways.items():
            work(few, Path(scratch, f"{name} first"))
            wall, processor = time.perf_counter(), time.process_time()
            work(many, Path(scratch, name))
            walls.append(time.perf_counter() - wall)
            spent = walls[-1], time.process_time() - processor
            line(name, *(1000 * seconds / count for seconds in spent), walls[0] / walls[-1])


def peak_mb(recipe, folder):
    from memory import peak_resident_mb

    by_us(fl.Recipe.load(recipe), folder, folder / "out", jobs=1)
    return peak_resident_mb()


def memory(*counts):
    """Each in a new process. The first run only fills the cache of kernels."""
    table("Fields", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as scratch:
        for run, count in enumerate((10, *map(int, counts or (10, 100, 400)))):
            folder, recipe = human_fields(Path(scratch, str(run)), count), Path(scratch, "r.json")
            recipe_of("cells_from_nuclei", folder).save(recipe)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                peak = pool.submit(peak_mb, recipe, folder).result()
            if run:
                line(count, peak)


if __name__ == "__main__":
    parts = {"answers": answers, "speed": speed, "memory": memory}
    parts[sys.argv[1] if sys.argv[1:] else "speed"](*sys.argv[2:])
