"""Peak memory, in memory and from zarr to zarr.

Usage: scripts/bench memory [in_memory | streamed]. Streaming needs 5 GB of temporary disk.
"""

import multiprocessing
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from common import line, photograph, table

import napari_filterlab as fl

SLIDE, TENTH = 32_768, 10_240


def in_memory():
    """What a window method allocates beyond its outputs, as a multiple of its input's size."""
    types = ("uint8", "uint16", "float32")
    table("Method, 4096 x 4096", *types)
    for method in (m for m in fl.methods() if m.reach == "window"):
        cells = []
        for dtype in types:
            image = photograph(dtype, method.needs_colour, (4096, 4096))
            images = [
                image,
                *(image for name in method.second_images if name not in method.defaults),
            ]
            method.function(*(part[:64, :64] for part in images))
            cells.append(extra_bytes(lambda: method.function(*images)) / image.nbytes)  # noqa: B023
        line(method.name, *cells)
    image = photograph("float32", shape=(1024, 1024))
    line(
        "median_filter, size 151, 1024 x 1024",
        "",
        "",
        extra_bytes(lambda: fl.median_filter(image, size=151)) / image.nbytes,
    )


def extra_bytes(work):
    tracemalloc.start()  # it sees NumPy's arrays and numba's
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - sum(part.nbytes for part in (result if isinstance(result, tuple) else [result]))


def peak_resident_mb():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def zarr_to_zarr(name, source, target):
    image = zarr.open_array(source)
    work = (
        (lambda x: x.map_overlap(np.copy, depth=25, boundary="none"))
        if name == "copy"
        else getattr(fl, name)
    )
    work(da.from_zarr(source)[:2048, :2048]).compute()
    start = time.perf_counter()
    fl.write_image(target, work(da.from_zarr(source)))
    return (time.perf_counter() - start) * 1e9 / image.size, peak_resident_mb()


def streamed():
    """Each run has a process of its own. The peer is dask copying the image with an overlap."""
    table(
        "Method",
        "ns / pixel, 10,240²",
        "ns / pixel, 32,768²",
        "Ratio",
        "Over dask's copy",
        "Peak, MB",
    )
    tile = photograph("uint16", shape=(1024, 1024))
    with tempfile.TemporaryDirectory() as folder:
        for side in (TENTH, SLIDE):
            fl.write_image(
                f"{folder}/{side}.zarr", da.tile(da.from_array(tile), (side // 1024,) * 2)
            )
        costs = {}
        for name in ("copy", "binarize_sauvola", "kuwahara_filter"):
            runs = []
            for side in (TENTH, SLIDE):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    runs.append(
                        process.submit(
                            zarr_to_zarr, name, f"{folder}/{side}.zarr", f"{folder}/out.zarr"
                        ).result()
                    )
            (small, _), (costs[name], peak) = runs
            line(name, small, costs[name], costs[name] / small, costs[name] / costs["copy"], peak)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["in_memory", "streamed"]:
        {"in_memory": in_memory, "streamed": streamed}[part]()
