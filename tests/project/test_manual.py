"""Every example in the README and the manual runs, and every link leads somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_filterlab as fl
from napari_filterlab.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{i}")
        for page in PAGES
        for i, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


@pytest.fixture(autouse=True)
def beside_the_samples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("code", examples("python"))
def test_python(code):
    if "@method" in code:  # the example of a new method: run its own example too
        code += (
            "import doctest, sys, napari_filterlab as fl\n"
            "outcome = doctest.testmod(extraglobs={'fl': fl})\n"
            "sys.exit(outcome.failed or not outcome.attempted)\n"
        )
    Path("example.py").write_text(code, "utf-8")
    done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("code", examples("console"))
def test_commands(code):
    for line in code.splitlines():
        assert main(shlex.split(line.removeprefix("$ napari-filterlab "))) == 0


@pytest.mark.parametrize("code", examples("json"))
def test_recipes(code):
    Path("recipe.json").write_text(code)
    recipe, cat = fl.Recipe.load("recipe.json"), fl.read_image("sample_data/cat.png").data
    assert recipe.run(cat, **dict.fromkeys(recipe.inputs[1:], cat[..., 0])).any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_manifest_stub_and_reference_are_not_stale():
    assert runpy.run_path(str(ROOT / "scripts" / "generate.py"))["stale"]() == []
