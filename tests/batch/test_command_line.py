import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
import zarr
from batches import read, rows, statuses
from calls import ALL
from naive import picture
from PIL import Image

import napari_filterlab as fl
from napari_filterlab.cli import main
from napari_filterlab.files import samples, writing

RECIPE = str(samples.folder() / "clean_page.json")


@pytest.mark.parametrize("name", ALL)
def test_every_method_is_listed_and_described(name, capsys):
    assert main(["list"]) == 0 and f"  {name} " in capsys.readouterr().out
    assert main(["describe", name]) == 0 and name in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        main(["apply", name, "--help"])


def test_masks_are_0_and_255_and_numbers_go_into_the_table():
    assert main(["apply", "binarize_otsu", "in", "-o", "out", "--dark-objects", "--jobs", "2"]) == 0
    with Image.open("out/b.tif") as saved:
        np.testing.assert_array_equal(
            saved, 255 * fl.binarize_otsu(picture(seed=1), dark_objects=True)
        )
    assert [int(row["threshold"]) for row in rows()] == [
        fl.global_threshold(picture(seed=s)).level for s in range(3)
    ]


@pytest.mark.parametrize(
    ("line", "output", "expected"),
    [
        (
            ["binarize_niblack", "--k", "-0.5", "--window", "3,7"],
            "a",
            lambda x: 255 * fl.binarize_niblack(x, k=-0.5, window=(3, 7)),
        ),
        (
            ["convolve", "--kernel", "1 0 -1; 2 0 -2; 1 0 -1", "--no-flip"],
            "a",
            lambda x: -fl.convolve(x, kernel="sobel x", flip=False),
        ),
        (["kirsch"], "a_orientation", lambda x: fl.kirsch(x).orientation),
        (["subtract", "--other", "in/b.png"], "a", lambda x: fl.subtract(x, picture(seed=1))),
        (
            ["match_histogram", "--target", "0.2 0.8"],
            "a",
            lambda x: fl.match_histogram(x, [0.2, 0.8]),
        ),
        (
            ["negative", "--value-range", "0,200"],
            "a",
            lambda x: fl.negative(x, value_range=(0, 200)),
        ),
        (
            ["fft_notch", "--points", "0,0.25;0.1,0.1"],
            "a",
            lambda x: fl.fft_notch(x, points=[(0, 0.25), (0.1, 0.1)]),
        ),
        (
            ["pseudocolor_slices", "--levels", "3"],
            "a",
            lambda x: fl.pseudocolor_slices(x, levels=3),
        ),
    ],
)
def test_options(line, output, expected):
    assert main(["apply", line[0], "in/a.png", "-o", "out", *line[1:]]) == 0
    np.testing.assert_array_equal(read(f"out/{output}.tif"), expected(picture()))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("apply sauvola in -o out", "did you mean 'binarize_sauvola'"),
        ("apply binarize_sauvola in -o out --window 4", "odd"),
        ("apply gaussian_filter in -o out --sigma 1,5", "ambiguous"),
        ("apply subtract in -o out", "--other"),
        ("apply negative in -o out --jobs 0", "--jobs"),
        ("run gone.json in -o out", "gone.json"),
    ],
)
def test_bad_commands_start_nothing(line, cause, capsys, tmp_path):
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_each_file_says_whether_it_is_colour_and_keeps_its_scale():
    rgb = picture(shape=(9, 9, 3))
    fl.write_image("in/rgb.tif", rgb, scale=(0.5, 0.25))
    fl.write_image("in/slide.zarr", picture())
    assert main(["apply", "gaussian_filter", "in/*.tif", "in/slide.zarr", "-o", "out"]) == 0
    np.testing.assert_array_equal(read("out/rgb.tif"), fl.gaussian_filter(rgb, channel_axis=-1))
    np.testing.assert_array_equal(read("out/slide.zarr"), fl.gaussian_filter(picture()))
    assert fl.read_image("out/rgb.tif").scale == (0.5, 0.25)


def test_one_bad_file_stops_nothing(tmp_path, capsys):
    (tmp_path / "in/b.png").write_bytes(b"junk")
    assert main(["run", RECIPE, "in", "none*.png", "-o", "out"]) == 1
    assert statuses() == ["done", "failed", "done", "failed"]
    assert "b.png" in capsys.readouterr().err and not (tmp_path / "out/b.tif").exists()


def test_equal_stems_do_not_collide_and_formulas_stay_text(tmp_path):
    (tmp_path / "more").mkdir()
    names = ["in/a.tif", "in/A.bmp", "more/a.png", "in/a_png.png", "in/=1+1.png"]
    for seed, name in enumerate(names, 5):
        fl.write_image(name, picture(seed=seed))
    assert main(["apply", "negative", "in", "more", "-o", "out"]) == 0
    assert len({row["output"].lower() for row in rows()}) == 8
    assert "'=1+1.png" in [row["file"] for row in rows()]
    for row in rows():
        source = f"{row['folder']}/{row['file'].lstrip(chr(39))}"
        np.testing.assert_array_equal(
            read(f"out/{row['output'].lstrip(chr(39))}"), 255 - read(source)
        )


def test_inputs_are_never_written_over(tmp_path):
    before = (tmp_path / "in/a.png").read_bytes()
    try:
        (tmp_path / "alias").symlink_to("in", target_is_directory=True)
    except OSError:
        pytest.skip("Windows lets only some users make links")
    assert main(["apply", "negative", "in", "-o", "alias", "--format", "png", "--overwrite"]) == 1
    assert (tmp_path / "in/a.png").read_bytes() == before


def test_outputs_beside_the_inputs_are_not_taken_for_inputs():
    for _ in range(2):
        assert main(["apply", "negative", "in", "-o", "in"]) == 0
    assert [row["file"] for row in rows("in/results.csv")] == ["a.png", "b.png", "c.png"]


def test_other_recipes_outputs_are_neither_finished_nor_replaced():
    assert main(["apply", "negative", "in", "-o", "out"]) == 0
    assert main(["apply", "median_filter", "in", "-o", "out"]) == 1
    np.testing.assert_array_equal(read("out/a.tif"), 255 - picture())
    assert statuses() == ["done"] * 3 and "--overwrite" in rows("out/results-2.csv")[0]["message"]
    assert main(["apply", "median_filter", "in", "-o", "out", "--overwrite"]) == 0
    np.testing.assert_array_equal(read("out/a.tif"), fl.median_filter(picture()))
    assert int(rows()[0]["black_before"]) == (picture() == 0).sum()
    fl.write_image("in/a.png", picture(seed=9))
    assert main(["apply", "median_filter", "in", "-o", "out"]) == 1
    assert statuses() == ["failed", "finished earlier", "finished earlier"]


def test_the_same_command_finishes_after_an_interruption(tmp_path, monkeypatch):
    write_pages = writing.write_pages

    def interrupted(path, *arguments, **options):
        notes = write_pages(path, *arguments, **options)
        if path.name != "a.tif":
            raise KeyboardInterrupt
        return notes

    with monkeypatch.context() as patch:
        patch.setattr(writing, "write_pages", interrupted)
        assert main(["apply", "binarize_otsu", "in", "-o", "out", "--jobs", "1"]) == 130
    left = sorted(p.name for p in (tmp_path / "out").iterdir())
    assert left == [".filterlab-ledger.jsonl", ".filterlab-lock", "a.tif", "results.csv"]
    assert main(["apply", "binarize_otsu", "in", "-o", "out"]) == 0
    assert statuses() == ["finished earlier", "done", "done"] and all(
        row["threshold"] for row in rows()
    )


def test_it_needs_neither_napari_nor_qt():
    code = (
        "import sys; from napari_filterlab.cli import main; status = main(sys.argv[1:]); "
        "assert not {'napari', 'qtpy', 'magicgui'} & set(sys.modules); sys.exit(status)"
    )
    environment = {k: v for k, v in os.environ.items() if k != "DISPLAY"}
    subprocess.run(
        [sys.executable, "-c", code, "run", RECIPE, "in", "-o", "out"], env=environment, check=True
    )
    assert statuses() == ["done"] * 3


def test_overwriting_spares_originals_stores_and_the_users_table(tmp_path):
    fl.write_image("in/a.tif", picture("uint16"))
    (tmp_path / "in/results.csv").write_text("mine")
    zarr.create_group("in/raw.zarr").create_array("raw", data=picture())
    assert (
        main(["apply", "negative", "in/a.png", "in/raw.zarr/raw", "-o", "in", "--overwrite"]) == 1
    )
    assert [row["status"] for row in rows("in/results-2.csv")] == ["failed"] * 2
    np.testing.assert_array_equal(read("in/a.tif"), picture("uint16"))
    np.testing.assert_array_equal(read("in/raw.zarr/raw"), picture())
    assert (tmp_path / "in/results.csv").read_text() == "mine"


def test_a_volume_runs_through_z_and_not_through_channels():
    stack = picture("uint16", (5, 2, 9, 11))
    tifffile.imwrite("h.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    assert main(["apply", "gaussian_filter", "h.tif", "-o", "out", "--spatial-dims", "3"]) == 0
    np.testing.assert_array_equal(
        read("out/h.tif")[:, 1], fl.gaussian_filter(stack[:, 1], spatial_dims=3)
    )
