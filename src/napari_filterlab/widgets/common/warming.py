"""Helper processes that fill the kernels' cache while the user is still looking around.

Compiling holds Python's lock, so in napari's own process it would slow the window and the first
previews. This file is also the helpers' program, and so imports neither Qt nor napari.
"""

import atexit
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...algorithms import find
from ...comparison import rivals
from ...comparison.candidates import warm_up
from ...core import dtypes, threads
from ...core.compiling.stand_ins import allowance

#: Set this variable to start no helper.
SWITCH = "NAPARI_FILTERLAB_NO_HELPER"
#: The chains and Compare need these, and no NumPy version can stand in for them.
_FIRST = (
    "filter_objects",
    "remove_noise",
    "binarize_document",
    "bilateral_filter",
    "weighted_mean_filter",
    "find_nuclei",
)
#: The exit code of a helper that finds no cache to write to. No other is started after it.
_NOWHERE_TO_KEEP = 73

#: At most one for the usual methods, and one for the method that was opened last.
_helpers: dict[str, subprocess.Popen[bytes]] = {}
_asked: set[tuple[str, ...]] = set()


def _may_start() -> bool:
    # In a frozen or embedding program, sys.executable would start that program again.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not os.environ.get(SWITCH) and threads.cores() > 1


def _start(role: str, names: list[str], layer: object) -> None:
    dtype = np.dtype(getattr(layer, "dtype", np.uint8))
    request = (dtype.name, "3" if getattr(layer, "rgb", False) else "0", *names)
    if request in _asked or dtype.kind not in "biuf" or not _may_start():
        return
    if any(helper.poll() == _NOWHERE_TO_KEEP for helper in _helpers.values()):
        return
    _asked.add(request)
    _stop(role)
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    # Python itself passes over entries that are no strings.
    folders = [folder for folder in sys.path if folder and isinstance(folder, str)]
    _helpers[role] = subprocess.Popen(
        # -P: a file in the current folder must not pass for a module.
        [sys.executable, "-P", "-m", __name__, str(os.getpid()), *request],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=flags,
    )
    allowance.help_is_coming = at_work


def warm_usual(layer: object = None) -> None:
    """The chains' and Compare's methods, for that layer's type or else for 8 bits."""
    with suppress(Exception):  # a dock must open without help; kernels then compile when needed
        compared = (
            name for family in rivals.FAMILIES for name, _ in rivals.family(family, False, True)
        )
        _start("usual", list(dict.fromkeys([*_FIRST, *compared])), layer)


def warm(name: str, layer: object = None) -> None:
    with suppress(Exception):
        _start("opened", [name], layer)


def at_work() -> bool:
    return any(helper.poll() is None for helper in list(_helpers.values()))


def _stop(role: str) -> None:
    """The cache is written file by file, so a helper may end at any moment."""
    if (helper := _helpers.pop(role, None)) and helper.poll() is None:
        helper.kill()
        helper.wait()
        _asked.discard(tuple(helper.args[5:]))  # type: ignore[index, arg-type]


@atexit.register
def stop() -> None:
    for role in list(_helpers):
        _stop(role)


def _end_with(parent: int) -> None:
    """For a napari that crashes or is killed."""
    import psutil

    with suppress(psutil.Error):
        napari = psutil.Process(parent)
        while napari.is_running() and napari.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(0)


def _help(parent: str, dtype: str, channels: str, *names: str) -> None:
    # Only numba knows where its cache goes, and napari's own process must not wait to import it.
    from ...core.compiling.disk_cache import is_writable

    if not is_writable():
        sys.exit(_NOWHERE_TO_KEEP)
    threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)
    allowance.seconds = 0
    denoisers = rivals.members("denoise") if len(names) > 1 else []
    for method in map(find, names):
        kinds, colours = [np.dtype(dtype)], 3 if method.needs_colour else int(channels)
        if method in denoisers:  # without a reference, Compare scores a denoiser on floats too
            kinds.append(dtypes.lossless_float(kinds[0]))
        for kind in kinds:
            with suppress(Exception):  # a real call will say what is wrong
                warm_up(method, method.viewer_defaults, kind, colours)


if __name__ == "__main__":
    _help(*sys.argv[1:])
