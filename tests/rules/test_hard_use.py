"""Threads, clusters, locked-down installs and absurd sizes, each in a process of its own."""

import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from calls import IMAGE_METHODS, assert_same, call, sample
from distributed import Client, LocalCluster

import napari_filterlab as fl
from napari_filterlab.cli import main


def run(code, **environment):
    paths = os.pathsep.join([str(Path(__file__).parents[1]), environment.pop("PYTHONPATH", "")])
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command,
        env={**os.environ, "PYTHONPATH": paths, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_every_method_from_eight_threads_at_once():
    """Under numba's workqueue layer, which aborts if two threads enter a parallel kernel."""
    run(
        """
        from concurrent.futures import ThreadPoolExecutor
        from calls import ALL, assert_same, call, sample

        with ThreadPoolExecutor(8) as pool:
            for name in ALL:
                image = sample(name, shape=(40, 40) if name == "fit_median_weights" else (370, 370))
                results = list(pool.map(lambda _: call(name, image), range(8)))
                for result in results:
                    assert_same(result, results[0])
                assert_same(call(name, image), results[0])
        """,
        NUMBA_THREADING_LAYER="workqueue",
    )


def test_no_writable_cache_folder(tmp_path):
    # A file in the place of each folder blocks it even for root, who ignores permissions.
    package = tmp_path / "napari_filterlab"
    shutil.copytree(Path(fl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(p for p in package.rglob("*") if p.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "home")
    run(
        f"""
        import numpy as np, napari_filterlab as fl
        assert fl.__file__.startswith({str(package)!r})
        assert fl.kirsch(np.array([[0, 100]], np.uint8)).magnitude.max() == 1500
        """,
        PYTHONPATH=str(tmp_path),
        HOME=blocked,
        XDG_CACHE_HOME=blocked,
        NUMBA_CACHE_DIR="",
    )
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_absurd_sizes_are_refused_under_a_memory_cap():
    run(
        """
        import resource, psutil, pytest
        from calls import METHODS, call, sample

        cap = psutil.Process().memory_info().vms + 2**30
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for name, method in METHODS.items():
            for key, parameter in method.parameters.items():
                if getattr(parameter.spec, "whole", False) or getattr(parameter.spec, "unit", ""):
                    with pytest.raises(ValueError, match="limit|must be"):
                        call(name, sample(name), **{key: 10**12 + 1})
        for name, options in (("min_filter", {"size": 2001}), ("gaussian_filter", {"sigma": 99})):
            with pytest.raises(ValueError, match="limit"):
                call(name, sample(name, shape=(5, 6, 7)), spatial_dims=3, **options)
        """
    )


def test_importing_loads_nothing_heavy_and_arrays_need_no_viewer():
    run(
        """
        import sys, napari_filterlab as fl
        assert not {"numpy", "numba"} & set(sys.modules)
        fl.binarize_sauvola([[1, 2], [3, 4]]), fl.compare, fl.Recipe, fl.read_image
        assert not {"napari", "qtpy", "dask"} & set(sys.modules)
        """
    )


def test_a_cluster_gives_the_same_pixels_and_starts_no_threads(tmp_path):
    def our_threads():
        import threading

        import cv2

        return [t.name for t in threading.enumerate() if "filterlab" in t.name], cv2.getNumThreads()

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        for name in IMAGE_METHODS:
            image = sample(name, "uint16", (40, 40))
            lazy = da.from_array(image, 20)
            assert_same(da.compute(*call(name, lazy)), call(name, image))
        large = sample("sobel", shape=(1200, 1200))
        blobs = fl.gaussian_filter(large[:800, :400], sigma=3) > 132
        for name in ("split_objects", "measure_objects"):  # wide enough not to be merged
            assert_same(da.compute(*call(name, da.from_array(blobs, 400))), call(name, blobs))
        road = np.where(blobs, 60, 150).astype(np.uint8) + large[:800, :400] // 4
        marks = np.zeros(road.shape, np.uint8)
        marks[:100:9, :100:9] = 2 - blobs[:100:9, :100:9]
        model = fl.learn_from_marks(road[:100, :100], marks[:100, :100])
        likely = fl.classify_pixels(da.from_array(road, 400), model, only=1, probability=True)
        assert likely.npartitions > 1
        expected = fl.classify_pixels(road, model, only=1, probability=True)
        assert np.mean((expected > 0.5) == blobs) > 0.9
        np.testing.assert_array_equal(likely.compute(), expected)
        assert_same(
            [fl.median_filter(da.from_array(large, (600, 1200))).compute()],
            [fl.median_filter(large)],
        )
        assert list(client.run(our_threads).values()) == [([], 1)] * 2
        fl.write_image(tmp_path / "in.png", large)
        tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        line = ["apply", "binarize_otsu", str(tmp_path / "in.png"), "-o", str(tmp_path)]
        assert main([*line, "--scheduler", cluster.scheduler_address]) == 0
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > tasks
    np.testing.assert_array_equal(
        fl.read_image(tmp_path / "in.tif").data, 255 * fl.binarize_otsu(large)
    )
