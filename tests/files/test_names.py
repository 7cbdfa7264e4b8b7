"""Patterns of names: reading them, sorting files into sets by them, and proposing them."""

import itertools
import re
import uuid
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_filterlab.files.sets.finding import sets_among
from napari_filterlab.files.sets.pattern import NamePattern
from napari_filterlab.files.sets.proposing import proposed_names

FOLDER = Path("plate")
GUID = "0F3A56B1-1C2D-4E5F-8A9B-0C1D2E3F4A5B"


def every(form, *values):
    """Each GUID is another."""
    names = (form.format(*row) for row in itertools.product(*values))
    return [n.replace("GUID", str(uuid.uuid5(uuid.NAMESPACE_URL, n)).upper()) for n in names]


def found(names, pattern):
    return sets_among([FOLDER / name for name in names], FOLDER, pattern)


@pytest.mark.parametrize(
    ("pattern", "name", "fields"),
    [
        ("{a}/{b}_w{channel}.tif", "x y/B_2_w1.TIF", {"a": "x y", "b": "B_2", "channel": "1"}),
        (' ".\\{a}\\{ Z }.TIF" ', "x/3.tif", {"a": "x", "z": "3"}),
        ("*_{well}_w{channel}*.tif", f"a_b_C3_w1{GUID}.tif", {"well": "C3", "channel": "1"}),
        ("*d{channel}", "field1d0.ome.tiff", {"channel": "0"}),
        ("{row}{column}.*", "AB07.png", {"row": "AB", "column": "07"}),
        ("*{well}.tif", "plate_B07.tif", {"well": "B07"}),
        ("**/{a}/{b}.tif", "1/2/3/4.tif", {"subfolder": "1/2", "a": "3", "b": "4"}),
        ("**/{b}.tif", "4.tif", {"subfolder": "", "b": "4"}),
        ("[a]+({b}).tif", "[a]+(1).tif", {"b": "1"}),
        ("\u00e4{b}.tif", "a\u03081.tif", {"b": "1"}),
        ("{a}/{a}_{b}.tif", "x/x_1.tif", {"a": "x", "b": "1"}),
        ("{a}_thumb.tif", "x_thumb.tif", {"a": "x"}),
        ("{a}/{a}_{b}.tif", "x/y_1.tif", None),
        ("{a}.tif", "x/y.tif", None),
        ("{a}.tif", "x.png", None),
        ("{a}", "notes.txt", None),
        ("w{channel}*.tif", f"w1_Thumb{GUID}.tif", None),
        ("*a" * 25 + "b.tif", "a" * 200 + ".tif", None),
    ],
)
def test_what_fits(pattern, name, fields):
    fit = NamePattern.parse(pattern).fit(name.split("/"))
    assert (fit and fit.fields) == fields


@given(
    st.lists(st.sampled_from(["a", "_", "1", "{}_", "*_"]), min_size=1), st.text("a_1", max_size=9)
)
def test_a_name_fits_just_where_a_regular_expression_matches(pieces, name):
    pieces = pieces[:8]
    pattern = "".join(piece.replace("{}", f"{{f{i}}}") for i, piece in enumerate(pieces))
    expression = "".join(pieces).replace("*", ".*").replace("{}", ".+")
    fit = NamePattern.parse(f"{pattern}.tif").fit([f"{name}.tif"])
    assert (fit is not None) == bool(re.fullmatch(expression, name))


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (" ", "empty"),
        ("{well_w{channel}.tif", "brace"),
        ("{a/b}.tif", "brace"),
        ("{}.tif", "no field"),
        ("{z:03d}.tif", "just a word"),
        ("C:\\data\\{a}.tif", "inside the folder"),
        ("../{a}.tif", "inside the folder"),
        ("**/a/**/{a}.tif", "only once"),
    ],
)
def test_a_slip_in_a_pattern_is_named(pattern, words):
    with pytest.raises(ValueError, match=words):
        NamePattern.parse(pattern)


def test_sets_and_their_planes_come_in_the_order_of_numbers():
    names = every("{}/s{}_z{}_w{}.tif", ["b", "A"], [10, 2], [10, -2, 0.5, -10], [2, 1])
    extras = ["A/s2_z10_w1 (copy).tif", "A/s2_z10_w1_thumb.tif", "notes.txt"]
    sets, not_taken = found(names + extras, "{condition}/s{site}_z{z}_w{channel}.tif")
    assert [one.name for one in sets] == ["A_2", "A_10", "b_2", "b_10"]
    assert sets[1].fields == {"condition": "A", "site": "10"}
    assert sets[1].axes == {"channel": ("1", "2"), "z": ("-10", "-2", "0.5", "10")}
    assert [path.name for path in sets[1].files[3:5]] == ["s10_z10_w1.tif", "s10_z-10_w2.tif"]
    assert not any(one.problem for one in sets)
    assert not_taken == [FOLDER / name for name in extras]


@pytest.mark.parametrize(
    ("gone", "added", "words"),
    [
        ("B_z._w2", [], "channel 2 at z 1, .* and more is missing"),
        ("B_z4_w1", [], "channel 1 at z 4 is missing"),
        ("B_z2", [], "z 2.* missing"),
        ("B_z1", [], "z 1.* missing"),
        ("B_z4", [], "z 4.* missing"),
        ("none", ["B_z01_w1.TIF"], "more than one file for channel 1 at z .?1: .*B_z01_w1.TIF"),
        ("none", every("B_z{}_w3.tif", "1234"), "channel 3, which most others lack"),
    ],
)
def test_a_missing_or_doubled_partner_fails_that_image_alone(gone, added, words):
    names = [n for n in every("{}_z{}_w{}.tif", "ABCDE", "1234", "12") if not re.match(gone, n)]
    sets, _ = found(names + added, "{well}_z{z}_w{channel}.tif")
    assert [one.name for one in sets if one.problem] == ["B"]
    assert re.search(words, sets[1].problem)


def test_stacks_may_differ_in_depth_and_times_need_not_be_even():
    short, deep = found(every("a{}.tif", "12") + every("b{}.tif", "123"), "{name}{z}.tif").sets
    assert not short.problem and not deep.problem and not deep.notes
    assert short.notes == ("Its files end at z 2, where others go on to 3.",)
    for names in (every("{}{}.tif", "ab", "0124"), ["a1.tif", "a30.tif", "b5.tif", "b35.tif"]):
        assert [one.problem for one in found(names, "{name}{t}.tif").sets] == ["", ""]
    assert "z 3 is missing" in found(every("{}.tif", "1245"), "{z}.tif").sets[0].problem


def test_what_a_star_skips_may_be_all_that_tells_images_apart():
    sets, _ = found(["a_w1.tif", "a_w2.tif", "b_w1.tif"], "*_w{channel}.tif")
    assert [(one.name, bool(one.problem)) for one in sets] == [("a", False), ("b", True)]
    sets, _ = found(every("{}/{}.tif", "x", "ab"), "{condition}/*.tif")
    assert [(one.name, one.problem) for one in sets] == [("x_a", ""), ("x_b", "")]
    (one,), _ = found(["A_w1_x.tif", "A_w1_y.tif", "A_w2_x.tif"], "{well}_w{channel}_*.tif")
    assert "more than one" in one.problem


def test_plain_names_settle_how_others_are_read():
    (one,), _ = found(["A1_DAPI.tif", "A1_Alexa_488.tif"], "{well}_{channel}.tif")
    assert one.axes == {"channel": ("Alexa_488", "DAPI")}


def test_no_two_sets_share_a_name():
    sets, _ = found(["a_b/c.tif", "a/b_c.tif", "A/b_c.tif"], "{x}/{y}.tif")
    assert len({one.name.lower() for one in sets}) == 3


WELLS = ["A01", "B12", "C03"]
PROPOSALS = {
    "AS_0912_{well}f{site}d{channel}.tif": every("AS_0912_{}f0{}d{}.tif", WELLS, "01", "012"),
    "AS_D03f00d{channel}.tif": every("AS_D03f00d{}.tif", "012"),
    "01_POS{site}_{channel}.TIF": every("01_POS{}_{}.TIF", ["002", "076"], "DFR"),
    "1-162hr{channel}2.tif": ["1-162hrh2ax2.tif", "1-162hrhoe2.tif"],
    "0_{number}_N_{channel}.png": every("0_{}_N_{}.png", "12", "GR"),
    "Channel {channel}-{number}-A.tif": every("Channel {}-0{}-A.tif", "12", "123"),
    "C{channel}-{name}.tif": every("C{}-{}.tif", "12", ["wild type", "mutant"]),
    "{name}_{channel}.tif": [*every("{}_{}.tif", ["wt", "drug_10"], ["DAPI", "Sox2"]), "map.tif"],
    "TimePoint_{t}/ZStep_{z}/p_{well}_s{site}_w{channel}*.tif": every(
        "TimePoint_{}/ZStep_{}/p_{}_s{}_w{}{}GUID.tif",
        "12",
        "12",
        WELLS,
        "12",
        "12",
        ["", "_thumb"],
    ),
    "{group}/{well}_s{site}_w{channel}.tif": every(
        "{}/{}_s{}_w{}.tif", ["control", "drug 10uM"], WELLS, [1, 10], "12"
    ),
    "x_{channel}_s{site}_t{t}.TIF": every("x_{}_s{}_t{}.TIF", ["w1DAPI", "w2Cy5"], "12", "123"),
    "r{row}c{column}f{site}p{z}-ch{channel}sk{t}fk1fl1.tiff": every(
        "r0{}c0{}f0{}p0{}-ch{}sk{}fk1fl1.tiff", *["12"] * 6
    ),
    "{channel}/VID7_{well}_{site}_{t}.tif": every(
        "{}/VID7_{}_{}_0{}d04h00m.tif", ["Green", "Phase"], ["A1", "B10"], "12", "01"
    ),
    "V_{well}_1_{t}.png": every("V_{}_1_2021y03m0{}d_1{}h00m.png", ["C1", "B10"], "12", "04"),
    "Pos{site}/img_{t}_{channel}_{z}.tif": every(
        "Pos{}/img_00000000{}_{}_00{}.tif", "01", "01", ["Left", "Right"], "012"
    ),
    "img_channel{channel}_position{site}_time{t}_z{z}.tif": every(
        "img_channel00{}_position00{}_time00000000{}_z00{}.tif", *["01"] * 4
    ),
    "x_{name}_z{z}_ch{channel}.tif": every("x_Series00{}_z0{}_ch0{}.tif", "15", "012", "01"),
    "{group}/{name}_s{site}z{z}c{channel}_ORG.tif": every(
        "{0}/{0}_s{1}z{2}c{3}_ORG.tif", ["liver", "lung"], "12", "12", "12"
    ),
    "p_{well}_T0001F{site}L01A*Z{z}C{channel}.tif": every(
        "p_{0}_T0001F00{1}L01A0{3}Z0{2}C0{3}.tif", WELLS, "12", "12", "12"
    ),
}


@pytest.mark.parametrize("pattern", PROPOSALS)
def test_the_names_of_instruments_get_their_pattern(pattern):
    assert proposed_names([FOLDER / name for name in PROPOSALS[pattern]], FOLDER) == pattern


@pytest.mark.parametrize(
    "names",
    [
        [],
        ["a_w1.tif"],
        ["cat.png", "coins.png", "cells.tif"],
        every("IMG_{}.jpg", range(4001, 4020)),
        every("page{}_{}.png", "123", ["front", "back"]),
        every("scan{}{}.png", "123", ["", "_gt"]),
        every("{}_{}.tif", ["control", "treated"], "123"),
        every("mouse{}_d{}.tif", "12", "137"),
        every("{}_s{}.tif", ["C01", "C02"], "12"),
        every("book_ch{}_p{}.png", "12", "123")[:4] + every("book_ch3_p{}.png", "789"),
        ["control_DAPI.tif", "treated_GFP.tif"],
        ["red_car.jpg", "blue_sky.jpg", "green_tea.jpg"],
        every("{{x}}_{}.tif", "12"),
    ],
)
def test_independent_files_get_none(names):
    assert proposed_names([FOLDER / name for name in names]) == ""
