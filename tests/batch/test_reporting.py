"""Doubts in a batch, and the page that shows every result."""

import base64
import io
import json
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import column, counting, run, squares, statuses
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.batch import computing
from napari_filterlab.batch.reporting import outliers, web_page
from napari_filterlab.batch.review import ResultsFolder


def test_the_doubts_of_all_steps_fill_a_column_also_after_a_resume(monkeypatch, capsys):
    carried_out = computing.carried_out

    def doubting(steps, given, *rest, **options):
        for done in carried_out(steps, given, *rest, **options):
            if given["image"].data.max() > 100 and not done.step.method.table:
                done.plan.run.doubt(f"Doubt {done.step.name}.")
            yield done

    Image.fromarray(squares(1)).save(
        "b.tif", save_all=True, append_images=[Image.fromarray(squares())]
    )
    tifffile.imwrite("a.tif", squares(1))
    counting()
    monkeypatch.setattr(computing, "carried_out", doubting)
    for status in ("done", "finished earlier"):
        assert run("run count.json a.tif b.tif -o out") == 0 and statuses() == [status] * 2
        assert column("doubt") == ["", "Page 2: Doubt step_1. Page 2: Doubt step_2."]
        assert f"2 {status}, 1 in doubt;" in capsys.readouterr().out.splitlines()[-1]


def test_a_file_far_from_those_of_earlier_runs_is_doubted_until_it_is_left_out():
    for i in range(5):
        tifffile.imwrite(f"{i}.tif", squares() + (100 if i < 4 else 0) + i)
    assert (
        run("apply binarize_otsu [0-3].tif -o out") == run("apply binarize_otsu 4.tif -o out") == 0
    )
    assert (
        column("doubt")[1:] == [""] * 4
        and "threshold 58, where most have 155" in column("doubt")[0]
    )
    review = ResultsFolder("out")
    odd = min(review.items, key=lambda item: item.urgency)
    review.leave_out(odd), review.flush()
    assert odd.title == "4.tif" and column("doubt") == [""] * 5


@pytest.mark.parametrize("count", [4, 6, 12, 30, 200])
def test_an_odd_value_is_found_among_many_numbers(count):
    random = np.random.default_rng(count)
    pages = [{f"n{i}": random.lognormal(3, 0.15) for i in range(30)} for _ in range(count)]
    for index, page in enumerate(pages):
        page |= {"diameter": 34.0 if index == 2 else 103.0 + index % 3 - 1, "dtype": "uint8"}
        page |= {"zero": 0.0, "none": float("nan"), "few": index % 3, "planes": [1.0, 2.0]}
    assert list(found := outliers.doubts(pages)) == [2]
    assert found[2].startswith(f"{outliers.FAR}: diameter 34, where most have 10")


@pytest.mark.parametrize(
    ("count", "treated"), [(5, 0), (8, 4), (12, 3), (40, 0), (40, 6), (300, 90)]
)
def test_good_files_are_seldom_doubted_even_in_two_conditions(count, treated):
    random, doubted = np.random.default_rng(0), 0
    for _ in range(600 // count):
        values = random.lognormal(3, random.uniform(0.05, 0.8, 12), (count, 12))
        values[:treated, :4] *= 6
        doubted += len(outliers.doubts([dict(enumerate(row)) for row in values.tolist()]))
    assert doubted <= 60


class Report(HTMLParser):
    def __init__(self, path="out/report.html"):
        super().__init__()
        self.tags, self.names, self.pictures, self.text = set(), [], [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.is_name = ("class", "name") in attributes
        self.pictures += [value for key, value in attributes if key == "src"]
        self.pictures += re.findall(r"url\((.*)\)", dict(attributes).get("style", ""))

    def handle_data(self, data):
        self.text += data
        if getattr(self, "is_name", False):
            self.names.append(data)

    def picture(self, index):
        source = self.pictures[index]
        stored = source.startswith(".")
        content = (
            Path("out", source).read_bytes() if stored else base64.b64decode(source.split(",")[1])
        )
        return np.array(Image.open(io.BytesIO(content))).astype(int)


def is_outline(picture):
    return picture[..., 0] - picture[..., 2] > 100


def test_the_report_shows_outlines_puts_failures_first_and_follows_review(counted, monkeypatch):
    monkeypatch.setattr(web_page, "_MOST_EMBEDDED", 1)
    odd = "&amp; 'x'.tif" if sys.platform == "win32" else "<script>&amp;\"'><img src=x>.tif"
    Path("plate", odd).write_text("torn")
    assert run("run count.json plate -o out --report") == 1
    report = Report()
    assert report.names == [odd, "a.tif", "b.tif"] and "script" not in report.tags
    assert [source[:5] for source in report.pictures] == ["data:", ".filt"]
    assert "Measure objects" in report.text and "level 50" in report.text
    assert f"numpy {np.__version__}" in report.text
    assert is_outline(report.picture(0))[:, 80:].any() and is_outline(report.picture(1)).any()
    review = ResultsFolder("out")
    review.correct(next(i for i in review.items if i.title == "a.tif"), squares(1) > 50)
    review.flush()
    outline = is_outline(Report().picture(0))
    assert "corrected" in Report().text and outline.any() and not outline[:, 40:].any()
    assert run("apply negative plate -o out --overwrite") == 1
    assert "Negative" in Report().text


def test_a_page_is_shown_black_on_white_and_the_users_own_report_stays():
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    tifffile.imwrite("page.tif", 255 - squares())
    assert run("apply binarize_otsu page.tif -o out --dark-objects --masks ink --report") == 0
    picture = Report("out/report-2.html").picture(0)
    assert picture[22, 16].max() < 30 and picture[50, 200].min() > 225
    assert Path("out/report.html").read_text() == "mine"


def test_a_page_that_is_left_out_keeps_its_place_in_the_lists():
    pages = [np.tile(np.uint8([0, 2 * level]), (4, 5)) for level in (10, 20, 30)]
    fl.join_pages("book.tif", pages)
    assert run("apply binarize_otsu book.tif -o out") == 0
    first, _, last = json.loads(column("threshold")[0])
    review = ResultsFolder(Path("out"))
    review.leave_out(next(item for item in review.items if item.page == 1), True)
    review.flush()
    assert column("threshold") == [f"[{first}, None, {last}]"] and first < last
