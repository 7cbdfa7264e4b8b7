"""images.csv and summary.csv, against pandas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from batches import counting, run, squares

import napari_filterlab as fl
from napari_filterlab.batch.inputs import BatchInput
from napari_filterlab.batch.reporting import groups, summary
from napari_filterlab.batch.reporting.aggregates import aggregated
from napari_filterlab.batch.review import ResultsFolder

#: By name, how many squares there are and how wide.
FIELDS = {"ctrl_1": (3, 6), "ctrl_2": (6, 4), "ctrl_3": (0, 1), "drug_1": (2, 7), "drug_2": (5, 3)}
NAMED = 'run count.json plate -o out --names "{condition}_{site}.tif"'


def table(name):
    return pd.read_csv(f"out/{name}.csv")


@pytest.fixture
def plate():
    Path("plate").mkdir()
    for name, (count, side) in FIELDS.items():
        tifffile.imwrite(f"plate/{name}.tif", squares(count, side))
    counting()


def assert_as_by_pandas(names):
    """From objects.csv alone, and the names of the images that count."""
    by_file = table("objects").groupby("file")
    images = by_file[["area", "intensity_mean"]].mean().add_prefix("mean_").reindex(names)
    images["objects"] = by_file.size().reindex(names, fill_value=0)
    np.testing.assert_allclose(table("images")[images.columns], images)
    by_group, found = images.groupby([name[:4] for name in names]), table("summary")
    assert found["condition"].tolist() == list(by_group.groups)
    assert found["images"].tolist() == by_group.size().tolist()
    assert found["objects"].tolist() == by_group["objects"].sum().tolist()
    for column in images:
        name = column.replace("objects", "objects_per_image")
        wanted = by_group[column].agg(["mean", "std", "count"])
        np.testing.assert_allclose(found[[name, f"{name}_sd", f"{name}_n"]], wanted)


def test_the_image_is_the_unit_and_what_fails_or_is_left_out_does_not_count(plate):
    Path("plate/drug_3.tif").write_text("torn")
    assert run(NAMED) == 1
    assert_as_by_pandas(list(FIELDS))
    assert table("summary")["mean_area"].tolist() == [(36 + 16) / 2, (49 + 9) / 2]
    assert "nan" not in Path("out/images.csv").read_text("utf-8")

    folder = ResultsFolder("out")
    first, _, _, fourth, *_ = folder.items
    labels = np.array(folder.result(first).data)
    folder.correct(first, np.where(labels == 1, 0, labels))
    folder.leave_out(fourth)
    folder.flush()
    assert_as_by_pandas([name for name in FIELDS if name != "drug_1"])
    assert table("summary")["objects"].tolist() == [8, 5]


def test_groups_are_chosen_in_the_command_in_review_and_in_python(plate, capsys):
    assert run(f"{NAMED} --group-by dose") == 2 and not Path("out").exists()
    assert "'dose', but by condition, site, folder" in capsys.readouterr().err
    assert run(f"{NAMED} --group-by site") == 0
    assert table("summary")["images"].tolist() == [2, 2, 1]
    folder = ResultsFolder("out")
    folder.choose_groups(["site", "condition"])
    folder.flush()
    assert run(NAMED) == 0 and len(table("summary")) == 5
    for rows, name in (("groups", "summary"), ("images", "images")):
        found = pd.DataFrame(fl.summarize("out", rows=rows)).astype({"site": int})
        pd.testing.assert_frame_equal(found, table(name))
    assert fl.summarize("out", "none")["objects"].tolist() == [16]
    assert fl.summarize("out", "condition, site")["site"].tolist() == list("12312")


def test_each_page_is_an_image_and_each_frame_has_its_rows():
    counting()
    with tifffile.TiffWriter("book.tif") as book:
        for page in (squares(2), squares(0)[:, :90], squares(4)[:, :80]):
            book.write(page, metadata=None)
    assert run("run count.json book.tif -o out") == 0
    assert table("images")[["page", "objects"]].values.tolist() == [[1, 2], [2, 0], [3, 4]]
    folder = ResultsFolder("out")
    folder.leave_out(folder.items[0])
    folder.correct(folder.items[1], squares(1)[:, :90] > 50)
    folder.flush()
    assert table("summary")[["images", "objects"]].values.tolist() == [[2, 5]]

    for name, counts in (("f1", (1, 0, 3, 0)), ("f2", (3, 2, 3, 0))):
        film = np.stack([squares(count) for count in counts])
        tifffile.imwrite(f"{name}.tif", film, imagej=True, metadata={"axes": "TYX"})
    assert run("run count.json f1.tif f2.tif -o films") == 0
    found = pd.read_csv("films/summary.csv")[["plane", "images", "objects_per_image"]]
    assert found.values.tolist() == [[0, 2, 2], [1, 2, 1], [2, 2, 3], [3, 2, 0]]


def test_sizes_in_different_units_are_not_averaged_together(plate):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite("plate/drug_2.tif", squares(5, 3), **about)
    assert run(NAMED) == 0
    found = table("summary")[["condition", "unit", "images", "mean_area"]].values.tolist()
    assert found == [["ctrl", "px", 3, 26], ["drug", "px", 1, 49], ["drug", "um", 1, 2.25]]


def test_objects_are_read_only_for_a_ledger_that_lacks_the_aggregates(plate, monkeypatch):
    assert run(NAMED) == 0
    with monkeypatch.context() as patch:
        patch.setattr(summary, "stored_rows", None)
        wanted = pd.DataFrame(fl.summarize("out"))
    ledger = Path("out/.filterlab-ledger.jsonl")
    lines = [json.loads(line) for line in ledger.read_text().splitlines() if line]
    for facts in (facts for line in lines for facts in line.get("pages", ())):
        for name in ("aggregates", "planes", "lengths"):
            facts.pop(name, None)
    ledger.write_text("\n".join(map(json.dumps, lines)))
    pd.testing.assert_frame_equal(pd.DataFrame(fl.summarize("out")), wanted)
    Path("out/summary.csv").unlink()
    assert run(NAMED) == 0
    assert_as_by_pandas(list(FIELDS))


def test_a_summary_of_the_users_own_stays_and_renames_nothing_else(plate):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    assert run("run count.json plate -o out") == run("run count.json plate -o out") == 0
    names = sorted(path.name for path in Path("out").glob("*.csv"))
    assert names == ["images.csv", "objects.csv", "results.csv", "summary-2.csv", "summary.csv"]
    assert Path("out/summary.csv").read_text() == "mine"
    assert table("summary-2")["prefix"].tolist() == ["ctrl", "drug"]


def test_a_recipe_without_a_table_is_summed_up_by_its_numbers(plate):
    assert run("apply binarize_otsu plate -o out --group-by prefix") == 0
    wanted = table("results").groupby(lambda row: row > 2)["threshold"].mean()
    np.testing.assert_allclose(table("summary")["threshold"], wanted)


def test_shares_and_means_that_pass_over_what_is_unknown():
    objects = {"label": np.arange(4), "ratio": np.array([1, np.nan, 2, np.inf])}
    objects["positive"] = np.array([True, False, False, False])
    assert aggregated({"objects": objects}, {}) == [
        {"objects": 4, "mean_ratio": 1.5, "share_positive": 0.25}
    ]


@pytest.mark.parametrize(
    ("fields", "values", "wanted"),
    [
        ("name number", "a 1, a 2, b 1, b 2", ["name"]),
        ("drug dose rep", "a 1 1, a 1 2, a 5 1, a 5 2, b 1 1", ["drug", "dose"]),
        ("condition sample", "a x, a y, b z", ["condition"]),
        ("group well site", "a A1 1, a A1 2, a A2 1, b A1 1", ["group"]),
        ("well site", "A1 1, A1 2, A2 1, A2 2", ["well"]),
        ("row column site", "1 1 1, 1 1 2, 1 2 1, 2 1 1", ["row", "column"]),
        ("condition", "a, b", ["condition"]),
        ("site", "1, 2, 3", []),
        ("well", "A1, A2, B1", []),
    ],
)
def test_the_usual_groups_by_fields(fields, values, wanted):
    sources = [
        BatchInput(Path("in"), one, [f"{one}.tif"], dict(zip(fields.split(), one.split())), {})
        for one in values.split(", ")
    ]
    assert groups.usual(groups.labels_of([(source, "") for source in sources])) == wanted


@pytest.mark.parametrize(
    ("images", "wanted"),
    [
        ("x/a/1.tif x/a/2.tif x/b/1.tif x/b/2.tif", ["a", "a", "b", "b"]),
        ("wt-01.ome.tif wt-02.ome.tif ko(1).tif", ["wt", "wt", "ko"]),
        ("p.zarr:B2/0 p.zarr:B2/1 p.zarr:B10/0", ["B2", "B2", "B10"]),
    ],
)
def test_the_usual_groups_without_a_pattern(images, wanted):
    split = (image.partition(":") for image in images.split())
    labels = groups.labels_of([(BatchInput.of(Path(path)), scene) for path, _, scene in split])
    (name,) = groups.usual(labels)
    assert [one[name] for one in labels] == wanted
