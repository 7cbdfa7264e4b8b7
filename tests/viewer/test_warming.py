"""The helper processes that compile in the background."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from napari_filterlab.widgets.common import warming


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    monkeypatch.setattr(warming, "_may_start", lambda: True)
    monkeypatch.setattr(warming, "_asked", set())
    monkeypatch.setattr(warming.allowance, "help_is_coming", bool)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    yield warming._helpers
    warming.stop()


def test_the_docks_ask_for_help_and_tests_get_none(lab, page, monkeypatch):
    asked, start = [], warming._start
    monkeypatch.setattr(
        warming, "_start", lambda *request: asked.append(request) or start(*request)
    )
    lab.open("lab").show_entry("negative")
    (_, usual, layer), opened = asked
    assert {"binarize_sauvola", "remove_noise"} < set(usual) and layer is page
    assert opened == ("opened", ["negative"], page) and not warming._helpers


def test_a_helper_compiles_for_the_layers_type_and_ends(helpers, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    layer = SimpleNamespace(dtype="uint16", rgb=True)
    warming.warm("rgb_to_gray", layer)
    helper = helpers["opened"]
    assert warming.allowance.help_is_coming()
    assert helper.wait(120) == 0 and not warming.allowance.help_is_coming()
    assert [file.name.split("-")[0] for file in tmp_path.rglob("*.nbc")] == ["field._whole_luma"]
    warming.warm("rgb_to_gray", layer)
    assert helpers["opened"] is helper


def test_opening_another_method_replaces_the_helper(helpers):
    warming.warm("sobel")
    first = helpers["opened"]
    warming.warm("kirsch")
    assert first.poll() is not None and warming.at_work()
    warming.warm("sobel")  # it was cut short, so it is asked for again
    assert helpers["opened"].args[-1] == "sobel"


def test_a_helper_ends_when_napari_is_killed(tmp_path):
    napari = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    endless = "from napari_filterlab.widgets.common import warming as w; import sys, time\n"
    endless += "w.warm_up = lambda *_: print(flush=True) or time.sleep(999)\n"
    endless += "w._help(sys.argv[1], 'uint8', '0', 'sobel')"
    command = [sys.executable, "-c", endless, str(napari.pid)]
    with napari, subprocess.Popen(command, stdout=subprocess.PIPE) as helper:
        try:
            assert helper.stdout.readline() and helper.poll() is None
            napari.kill()
            assert helper.wait(30) == 0
        finally:
            helper.kill()


def test_only_the_switch_keeps_helpers_from_tests(monkeypatch):
    monkeypatch.setattr(warming.threads, "cores", lambda: 2)
    assert not warming._may_start()
    monkeypatch.delenv(warming.SWITCH)
    assert warming._may_start()


def test_a_path_object_in_sys_path_is_passed_over(helpers, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    warming.warm("negative")
    assert "opened" in helpers


@pytest.mark.parametrize("error", [OSError, ValueError, RuntimeError, MemoryError])
def test_a_helper_that_cannot_start_is_done_without(helpers, monkeypatch, error):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(warming.subprocess, "Popen", refuse)
    warming.warm_usual()
    warming.warm("sobel")
    warming.warm("sobel", SimpleNamespace(dtype="no type"))
    assert not helpers and not warming.allowance.help_is_coming()


def test_with_nowhere_to_keep_kernels_one_helper_gives_up_and_no_other_starts(helpers, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    warming.warm("remove_noise")
    first = helpers["opened"]
    assert first.wait(60) == warming._NOWHERE_TO_KEEP
    warming.warm("sobel")
    warming.warm_usual()
    assert list(helpers.values()) == [first]
