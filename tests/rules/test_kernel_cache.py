"""Compiled kernels are kept between runs, and never used stale or damaged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import napari_filterlab as fl
from napari_filterlab.core.compiled import Kernel
from napari_filterlab.core.compiling import sources
from napari_filterlab.core.compiling.disk_cache import DiskCache
from napari_filterlab.core.run import COMPILING, Progress


def doubled(value):
    return 2 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.config.reload_config()
    yield tmp_path
    monkeypatch.undo()
    numba.config.reload_config()


def compiles():
    """Whether a new process has to compile the kernel."""
    kernel = Kernel(doubled)
    assert kernel(21) == 42
    return bool(kernel._compiled.stats.cache_misses)


@pytest.mark.parametrize("moved", ["caching", "serialize"])
def test_a_kernel_runs_uncached_when_numba_moves_its_internals(folder, monkeypatch, moved):
    monkeypatch.setattr(f"{DiskCache.__module__}.{moved}", object())
    assert compiles() and compiles()


def test_a_kernel_is_compiled_once_for_each_build(folder, monkeypatch):
    assert compiles() and not compiles()
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "0" if numba.config.BOUNDSCHECK else "1")
    numba.config.reload_config()
    assert compiles() and not compiles()


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:999], lambda b: b[:999] + b"\x99" * 9 + b[1008:]]
)
def test_a_damaged_file_is_replaced(folder, damage):
    assert compiles()
    (file,) = folder.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles() and not compiles()


def test_a_full_disk_only_means_compiling_again(folder, monkeypatch):
    def full(path, _content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert compiles() and compiles()
    assert {file.suffix for file in folder.rglob("*doubled*")} <= {".lock"}


def test_compiling_is_named_to_those_who_wait_and_loading_is_not(folder, monkeypatch):
    progress, seen, load = Progress(), [], DiskCache.load_overload
    progress.begin("Filtering", 4)
    monkeypatch.setattr(
        DiskCache, "load_overload", lambda *given: seen.append(progress.activity) or load(*given)
    )
    assert compiles() and not compiles()
    assert seen == [COMPILING, "Filtering"]


def test_the_key_follows_imports_and_nothing_else():
    package = Path(fl.__file__).parent

    def reached(file, found):
        for other in set(sources._read(file)[1]) - found:
            reached(other, found.add(other) or found)
        return found

    found = reached(package / "algorithms/threshold/local.py", set())
    assert {package / "algorithms/shared/float_sums.py", package / "core/compiled.py"} <= found
    assert package / "algorithms/dither.py" not in found


def test_an_upgrade_that_changes_a_constant_two_files_away_takes_effect(tmp_path):
    """The files keep their sizes and dates, and the cache stays where it is."""
    package = tmp_path / "napari_filterlab"
    shutil.copytree(Path(fl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    files = {
        "constant": "STEP = 1",
        "step": "from .core.compiled import helper\nfrom .constant import (\n    STEP,\n)\n"
        "step = helper(lambda x: x + STEP)",
        "walk": "from . import step\nfrom .core.compiled import kernel\n"
        "@kernel\ndef walk(x):\n    return step.step(x)",
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)

    def result():
        code = "from napari_filterlab.walk import walk; print(walk(10))"
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", code]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert result() == 11
    before = (package / "constant.py").stat()
    (package / "constant.py").write_text("STEP = 2")
    os.utime(package / "constant.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert result() == 12
    assert len(list(package.rglob("*.nbc"))) == 1


def test_declaring_methods_and_a_first_small_job_need_no_numba():
    code = (
        "import sys, numpy as np, napari_filterlab as fl; x = np.eye(99, dtype='u1'); fl.methods();"
        "fl.binarize_sauvola(fl.gaussian_filter(x)), fl.binarize_otsu(fl.median_filter(x));"
        "sys.exit('numba' in sys.modules)"
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_BOUNDSCHECK"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
