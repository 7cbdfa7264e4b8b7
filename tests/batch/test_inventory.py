"""Which files a batch takes, in which order, and which of them belong together."""

import errno
import sys
from concurrent.futures import wait
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from batches import areas, column, counting, read, rows, run, squares, statuses
from naive import picture

import napari_filterlab as fl
from napari_filterlab.batch import runner
from napari_filterlab.batch.review import ResultsFolder
from napari_filterlab.core.text import natural_key

NAMES = "--names {condition}/{well}_s{site}_w{channel}.tif"


def test_numbers_in_names_sort_as_numbers():
    ordered = ["2", "10", "a", "a01", "a1", "A2", "a2_s9", "a2_s10", "a10", "b", "x²"]
    assert sorted(set(ordered), key=natural_key) == ordered
    for name in ("a10", "a9"):
        fl.write_image(f"in/{name}.png", picture())
    for given in ("in", "in/*.png"):
        assert run(f"apply negative {given} -o out") == 0
        assert column("file") == ["a.png", "a9.png", "a10.png", "b.png", "c.png"]


@pytest.mark.parametrize("first", ["plate", "plate/results", "plate/deep/er"])
@pytest.mark.parametrize("ending", ["tif", "zarr"])
def test_nothing_that_a_run_wrote_is_found_by_a_folder_or_pattern(counted, first, ending):
    assert run(f"run count.json plate -o {first} --report --format npy") == 0
    assert run(f"apply binarize_otsu plate -o {first}/more --format {ending}") == 0
    review = ResultsFolder(first)
    review.correct(review.items[0], squares(1) > 50)
    for given in ("plate", "plate --subfolders", "plate/**/*", "plate/**/*.tif plate/**/.f*/*"):
        run(f"apply negative {given} -o second")
        done = [row["file"] for row in rows("second/results.csv") if row["file"] != "*"]
        assert done == ["a.tif", "b.tif"]


@pytest.mark.parametrize("given", ["out", "out/*", "out/*.tif", "out/a.tif out/b.tif"])
def test_results_that_are_named_are_the_input_of_a_second_recipe(counted, given):
    assert run(f"apply measure_objects {given} -o second") == 0
    assert areas("second") == areas("out")


def test_subfolders_are_taken_on_request_and_links_lead_nowhere_twice():
    Path("in/more").mkdir()
    fl.write_image("in/more/a.png", picture(seed=8))
    if sys.platform != "win32":
        Path("in/more/up").symlink_to("..")
    assert run("apply negative in -o out --subfolders") == 0
    assert column("output") == ["in_a.tif", "b.tif", "c.tif", "more_a.tif"]


def test_formats_are_listed_once_and_other_spellings_still_work(capsys):
    with pytest.raises(SystemExit):
        run("apply negative in -o out --format doc")
    listed = capsys.readouterr().err.partition("choose from")[2]
    assert "jpg" in listed and "jpeg" not in listed and "tiff" not in listed
    assert run("apply negative in/a.png -o out --format tiff") == 0 and Path("out/a.tiff").exists()


def test_only_a_few_files_are_waited_for_at_once(monkeypatch):
    for i in range(9):
        fl.write_image(f"in/{i}.png", picture())
    counts = []
    monkeypatch.setattr(runner, "wait", lambda fs, *a: counts.append(len(fs)) or wait(fs, *a))
    assert run("apply negative in -o out --jobs 2") == 0 and max(counts) == 4


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_drive_without_locks_works_with_a_note(monkeypatch, capsys, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    assert run("apply negative in -o out") == 0 and "no locks" in capsys.readouterr().err
    review = ResultsFolder("out")
    assert review.leave_out(review.items[0]).left_out and "no locks" in review.note


@pytest.fixture
def sets():
    """Channel 1 has as many squares as the site's number says, and channel 2 is flat."""
    for condition, site in (("ctrl", 2), ("ctrl", 10), ("drug", 2)):
        Path("sets", condition).mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(f"sets/{condition}/A1_s{site}_w1.tif", squares(min(site, 4)))
        tifffile.imwrite(
            f"sets/{condition}/A1_s{site}_w2.tif", 0 * squares() + site + len(condition)
        )
    tifffile.imwrite("sets/ctrl/A1_s2_w1_thumb.tif", squares())
    counting()
    text = Path("count.json").read_text().replace('"intensity": "image"', '"intensity": "marker"')
    inputs = '{"image": {"channel": "1"}, "marker": {"channel": "2", "same_file": true}}'
    Path("count.json").write_text(text.replace('"version": 1', f'"version": 2, "inputs": {inputs}'))


def test_each_set_is_measured_against_its_own_partner_and_its_fields_are_columns(sets, capsys):
    Path("sets/drug/A1_s3_w1.tif").write_bytes(Path("sets/drug/A1_s2_w1.tif").read_bytes())
    assert run(f"run count.json sets -o sets/out {NAMES}") == 1
    assert "A1_s2_w1_thumb.tif" in capsys.readouterr().err
    found = [
        (r["condition"], r["well"], r["site"], r["objects"]) for r in rows("sets/out/results.csv")
    ]
    assert found == [
        ("ctrl", "A1", "2", "2"),
        ("ctrl", "A1", "10", "4"),
        ("drug", "A1", "2", "2"),
        ("drug", "A1", "3", ""),
    ]
    assert "channel 2 is missing" in column("message", "sets/out")[3]
    measured = {(r["site"], r["intensity_mean"]) for r in rows("sets/out/objects.csv")}
    assert measured == {("2", "6.0"), ("10", "14.0")}
    assert run("run count.json sets -o out --names {well}-{channel}.tif") == 2
    assert 'Try "' in capsys.readouterr().err and not Path("out").exists()


def test_a_change_in_any_file_of_a_set_is_noticed_and_review_works_on_sets(sets):
    assert run(f"run count.json sets -o out {NAMES}") == 0
    Path("sets").rename("moved")
    review = ResultsFolder("out")
    assert review.find_inputs(".") == []
    item = review.items[0]
    assert review.image(item).description.channel_names == ("1", "2")
    review.correct(item, squares(1) > 50), review.flush()
    assert [row["site"] for row in rows("out/objects.csv")] == ["2", *["10"] * 4, "2", "2"]
    tifffile.imwrite("moved/drug/A1_s2_w2.tif", 0 * squares() + 77)
    assert run(f"run count.json moved -o out {NAMES} --overwrite") == 0
    assert statuses() == ["finished earlier", "finished earlier", "done"]
    assert column("review")[0] == "corrected"
    assert rows("out/objects.csv")[-1]["intensity_mean"] == "77.0"


def test_a_field_gives_way_to_a_column_and_one_partner_for_all_gets_a_hint(sets, capsys):
    assert run("run count.json sets/ctrl -o out --names {area}_s{status}_w{channel}.tif") == 0
    assert column("status (from the name)") == ["2", "10"] and statuses() == ["done"] * 2
    assert rows("out/objects.csv")[0]["area (from the name)"] == "A1"
    assert run("apply subtract sets/ctrl/*w1.tif --other sets/ctrl/A1_s2_w2.tif -o one") == 0
    assert "try --names" in capsys.readouterr().err
    np.testing.assert_array_equal(read("one/A1_s10_w1.tif"), squares(4) - 6.0)


def test_a_typed_number_is_the_channel_of_that_name(sets):
    assert run(f"apply negative sets -o out {NAMES} --channel 1") == 0
    np.testing.assert_array_equal(read("out/drug_A1_2.tif"), 255 - squares(2))
    assert run(f"apply negative sets -o none {NAMES} --channel 0") == 1


def test_a_multi_file_ome_tiff_is_counted_once_and_any_of_its_files_is_watched():
    Path("ome").mkdir()
    images = "".join(
        f'<Image ID="Image:{i}" Name="Pos{i}"><Pixels ID="Pixels:{i}" DimensionOrder="XYZCT" '
        'Type="uint8" SizeX="100" SizeY="20" SizeZ="1" SizeC="1" SizeT="1">'
        f'<Channel ID="Channel:{i}:0" SamplesPerPixel="1"/><TiffData IFD="0" PlaneCount="1">'
        f'<UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID></TiffData></Pixels></Image>'
        for i in range(2)
    )

    def write(i, count):
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        xml = f'<?xml version="1.0"?><OME xmlns="{schema}" UUID="urn:uuid:{i}">{images}</OME>'
        tifffile.imwrite(f"ome/{i}.ome.tif", squares(count), description=xml, metadata=None)

    write(0, 1), write(1, 2), counting()
    assert run("run count.json ome -o out") == 0 and column("objects") == ["3"]
    write(1, 4)
    assert run("run count.json ome/1.ome.tif ome/0.ome.tif -o out --overwrite") == 0
    assert column("objects") == ["5"]


def test_rows_carry_the_wells_name():
    plate = zarr.open_group("plate.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"version": "0.4", "wells": [{"path": "B/2"}, {"path": "B/10"}]}
    axes = [{"name": name, "type": "space"} for name in "yx"]
    for name, count in (("B/2", 1), ("B/10", 2)):
        well = plate.require_group(name)
        well.attrs["well"] = {"version": "0.4", "images": [{"path": "0"}]}
        image = well.require_group("0")
        image.create_array("0", data=squares(count))
        image.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [{"path": "0"}]}]
    counting()
    assert run("run count.json plate.zarr -o out") == 0
    wells = [row["scene"].replace("/", "") for row in rows("out/objects.csv")]
    assert wells == ["B2", "B10", "B10"] and "10" in ResultsFolder("out").items[1].title


def test_small_files_are_done_several_at_a_time_as_memory_allows(monkeypatch):
    monkeypatch.setattr(runner.threads, "cores", lambda: 16)
    monkeypatch.setattr(runner, "_MOST_USUAL_JOBS", 4)

    def jobs(gigabytes):
        monkeypatch.setattr(runner.memory, "total", lambda: gigabytes << 30)
        return runner.Batch(counting(), ["in"], Path("out")).usual_jobs()

    assert [jobs(2), jobs(8), jobs(64)] == [1, 2, 4]
    assert run("run count.json in -o out") == run("run count.json in -o single --jobs 1") == 0
    for table in ("results.csv", "objects.csv", "summary.csv"):
        assert rows(f"out/{table}") == rows(f"single/{table}") != []
    tifffile.imwrite("in/A_1.tif", squares())
    assert jobs(64) == 1
    Path("in/A_1.tif").unlink()
    tifffile.imwrite("in/large.tif", np.zeros((3000, 3000), np.uint8))
    assert jobs(64) == 1
