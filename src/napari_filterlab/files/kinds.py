"""Which format a file is in. Its first bytes decide, unless the format has none of its own."""

import re
from pathlib import Path

from . import arrays

#: What a folder run takes. A .txt or .csv among images is seldom an image, so it must be named.
FOLDER_SUFFIXES = (
    *(".png", ".tif", ".tiff", ".btf", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".jp2", ".j2k"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".npy", ".zarr", ".raw", ".avif", ".pdf"),
    *(".czi", ".nd2", ".lif", ".lsm", ".stk", ".svs"),
)
SUFFIXES = (*FOLDER_SUFFIXES, ".txt", ".csv")

_SIGNATURES = {
    "png": rb"\x89PNG",
    "jpeg": rb"\xff\xd8\xff",
    "bmp": rb"BM",
    "npy": rb"\x93NUMPY",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF....WEBP",
    "avif": rb"....ftyp(?:avi[fs]|m[is]f1(?:....)+avi[fs])",
    "heic": rb"....ftyp(?:he[iv][cxms]|m[is]f1)",
    "jpeg2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "pdf": rb"%PDF-",
    "pbm": rb"P[14][\s#]",
    "pgm": rb"P[25][\s#]",
    "ppm": rb"P[36][\s#]",
}
_BY_SUFFIX = {f".{kind}": kind for kind in ("raw", "txt", "csv", "czi", "nd2", "lif")}


def of(path: Path) -> str | None:
    """The name of the format, or None if it is none that is known."""
    if path.is_dir():
        if not arrays.is_zarr(path):
            raise ValueError("it is a folder, but no zarr store")
        return "zarr"
    with path.open("rb") as file:
        start = file.read(40)
    if not start:
        raise ValueError("it is empty")
    marked = (kind for kind, mark in _SIGNATURES.items() if re.match(mark, start, re.S))
    suffix = path.suffix.lower()
    unmarked = "pdf" if suffix == ".pdf" else None  # its mark may come after other bytes
    return _BY_SUFFIX.get(suffix) or next(marked, unmarked)
