"""NumPy's .npy, and plain zarr arrays."""

import math
import shutil
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core import dtypes, lazy
from ..core.boxes import Box
from ..core.dtypes import AnyArray, Array, LazyArray
from ..core.inputs import looks_like_colour
from ..core.run import Progress
from ..images.description import Axis, Description
from ..images.picture import Picture
from .shared import filling, limits, on_disk, record
from .shared.filling import WriteJob
from .shared.on_disk import FileStamp

CHUNK = 1024
#: How long a chunk that is being written when the work stops may take to be done.
_LAST_WRITES_SECONDS = 0.2


def read_npy(path: Path, is_lazy: bool | None) -> Picture:
    stamp = FileStamp.of(path)
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        (shape, fortran, dtype), offset = header(file), file.tell()
    if len(shape) < 2 or 0 in shape or dtype.kind not in "biuf":
        raise ValueError(f"it holds {dtype} values of shape {shape}, which is no image")
    size, colour = math.prod(shape) * dtype.itemsize, looks_like_colour(shape)
    if offset + size > stamp.size:
        raise ValueError("it is truncated")
    stored = on_disk.Uncompressed(stamp.path, offset, shape, dtype, "F" if fortran else "C")
    if not on_disk.stays_on_disk(size, is_lazy):
        return Picture.plain(stored[...], colour)
    chunks = on_disk.grown_chunks(stored, colour)
    return Picture.plain(on_disk.lazily(path, stored, chunks, [stamp]), colour)


def write_npy(path: Path, picture: Picture, job: WriteJob) -> None:
    data = job.shown(picture).data
    header = {"descr": data.dtype.str, "fortran_order": False, "shape": data.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        filling.fill(file, data, data.dtype, job.progress)
    job.notes.extend(limits.notes(picture, "An .npy file"))


def _metadata_file(folder: Path) -> Path | None:
    files = (folder / name for name in ("zarr.json", ".zarray", ".zgroup"))
    return next((file for file in files if file.is_file()), None)


def is_zarr(path: Path) -> bool:
    return _metadata_file(path) is not None


def zarr_pixels(root: Path, array: Any) -> LazyArray:
    """zarr takes a chunk that it cannot find for blank, so the store itself is watched."""
    stamp = FileStamp.of(_metadata_file(root / array.path) or root / array.path / "zarr.json")
    return on_disk.lazily(root, array, array.chunks, [stamp])


def read_zarr_array(root: Path, array: Any) -> Picture:
    own, data = array.attrs.get(record.KEY, {}), zarr_pixels(root, array)
    if "scale" in own:  # as version 0.1 wrote it
        details = tuple(own["scale"]), own["axes"], own["unit"]
        return Picture(data, -1 if own["colour"] else None, *details)
    given = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    names = [str(name).upper() for name in given or ()]
    if names[-2:] == ["Y", "X"] and len(set(names) & set("TCZYX")) == data.ndim:
        picture = Picture.of(data, Description(tuple(map(Axis, names))))
    else:
        picture = Picture.plain(data, looks_like_colour(data.shape))
    return record.restored(picture, own)


def _put(root: Path, target: Any, box: Box, block: Array) -> None:
    """Runs wherever the chunk was computed. The store's zarr.json says that it is still wanted."""
    if not (root / "zarr.json").is_file():
        raise ValueError(
            f"a worker of the cluster cannot see the folder {root.parent}; "
            "all workers must have it under that path"
        )
    try:
        target[box] = block
    finally:
        if not (root / "zarr.json").is_file():  # zarr has made the abandoned folder anew
            shutil.rmtree(root, ignore_errors=True)


def store(root: Path, target: Any, data: AnyArray, progress: Progress, activity: str) -> None:
    """Fill the zarr array `target`, which lies in the store at `root`."""
    if isinstance(data, np.ndarray):
        return filling.for_each_piece(target.__setitem__, data, progress, target.chunks)
    try:
        put = partial(_put, root, target)
        lazy.for_each_chunk(put, data.rechunk(target.chunks), progress, activity, by_workers=True)
    except BaseException:
        with suppress(OSError):
            (root / "zarr.json").unlink()
        time.sleep(_LAST_WRITES_SECONDS)
        raise


def stored_type(dtype: np.dtype) -> np.dtype:
    return dtype if dtype == np.float16 else dtypes.native(dtype)


def write_zarr(path: Path, picture: Picture, job: WriteJob) -> None:
    import zarr

    picture, root = job.shown(picture), path.resolve()
    data, letters = picture.data, picture.description.letters.lower()
    chunks = (1,) * (len(picture.shape) - 2) + (CHUNK, CHUNK)
    names = list(letters)
    if picture.colour:
        chunks, names = (*chunks, 4), [*names, "rgb"]
    target = zarr.create_array(
        root,
        shape=data.shape,
        chunks=tuple(map(min, chunks, data.shape)),
        dtype=stored_type(data.dtype),
        attributes={record.KEY: record.of(picture)},
        dimension_names=names if letters else None,
    )
    store(root, target, data, job.progress, "Writing")
