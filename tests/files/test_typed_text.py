"""Matrices, text tables and raw names, as people type and save them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import picture

import napari_filterlab as fl
from napari_filterlab.core.parameters import Matrix

MATRIX = ((1, -2, 0.5), (4, 5, 6), (7, 8, 9))
PIECES = [*"0123456789,.;-+e/ \t\n\r[](){}\"'#x−", "nan", "1e999", "array(", "\ufeff", "\0", "٣"]
TYPED = st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.text(max_size=30)


def matrix(text):
    return Matrix("").check("kernel", text)


@pytest.mark.parametrize(
    "text",
    [
        "1 -2 .5\n4 5 6\n7 8 9",
        "\ufeff1\t−2\t0.5\r\n4\t5\t6\r\n\r\n7\t8\t9\r\n",
        "1,-2,0.5\n4,5,6,\n7,8,9",
        "1, -2, 1/2\n4 , 5 , 6\n7, 8, 9",
        "1;-2;0.5\n4;5;6\n7;8;9",
        "1 -2 0.5; 4 5 6; 7 8 9",
        "1 -2 0.5 / 4 5 6 / 7 8 9",
        "[1, -2, 0.5; 4, 5, 6; 7, 8, 9]",
        "[[1, -2, 5e-1], [4, 5, 6],\n [7, 8,\n 9]]",
        "((1,-2,0.5),(4,5,6),(7,8,9))",
        "k = np.array([[ 1. , -2. ,  0.5],\n [ 4., 5., 6.],\n [7, 8, 9]], dtype=np.float32)",
        "[[ 1.  -2.   0.5]\n [ 4.   5.   6. ]\n [ 7.   8.   9. ]]",
        '"1","-2","0.5"\n"4","5","6"\n"7","8","9"',
        "1\u00a0-2\u00a00.5\n4 5 6\n7 8 +9",
    ],
)
def test_matrix_forms(text):
    assert matrix(text) == MATRIX


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5\n7 8 9", "Row 2 has 2 numbers, but row 1 has 3"),
        ("1 2\n3 4", "2 x 2.*odd"),
        ("1 2 3\n4 five 6\n7 8 9", "Row 2: 'five' is not a number"),
        ("1\t\t3\n4\t5\t6\n7\t8\t9", "Row 1: A number is missing"),
        ("1 nan 3", "finite"),
        (" \n", "empty"),
        *(
            (text, "ambiguous")
            for text in (
                "0,5 1 0,5",
                "0,5\t1\t0,5",
                "1,5;2,5;3,5",
                "0,5, 1, 0,5",
                "0,5;1;0,5",
                '"0,5",1,"0,5"',
            )
        ),
    ],
)
def test_matrix_errors_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        matrix(text)


@settings(max_examples=1500)
@given(TYPED)
def test_any_text_is_a_matrix_or_a_value_error(text):
    with suppress(ValueError):
        rows = np.array(matrix(text), float)
        assert rows.ndim == 2 and rows.size % 2 and np.isfinite(rows).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("separator", [" ", "\t", ",", ";", ", ", "   "])
@pytest.mark.parametrize("title", ["", "Échantillon 3", "a b c", "# 2 3", "2024 scan"])
def test_table_forms(tmp_path, encoding, separator, title):
    lines = [
        title,
        "",
        separator.join(["0", "17", "255"]),
        "",
        separator.join(["3", "4", "300"]),
        "",
    ]
    (tmp_path / "t.txt").write_bytes("\r\n".join(lines).encode(encoding))
    expected = np.array([[0, 17, 255], [3, 4, 300]], np.uint16)
    np.testing.assert_array_equal(fl.read_image(tmp_path / "t.txt").data, expected, strict=True)


@pytest.mark.parametrize("row", ["n/a,2", "about 1,about 2", "not yet known,2"])
def test_a_title_that_may_be_a_row_gets_a_note(tmp_path, row):
    (tmp_path / "t.csv").write_text(f"a,b\n{row}\n3,4")
    with pytest.warns(UserWarning, match="Line 2 is taken for a title"):
        assert fl.read_image(tmp_path / "t.csv").data.tolist() == [[3, 4]]


def test_table_decimal_commas_are_read_only_where_they_can_mean_nothing_else(tmp_path):
    (tmp_path / "t.txt").write_text("0,5;1\n-2,25;3")
    assert fl.read_image(tmp_path / "t.txt").data.tolist() == [[0.5, 1], [-2.25, 3]]
    (tmp_path / "t.txt").write_text("1,234\t1\n2,000\t3")
    with pytest.raises(ValueError, match="t.txt: Line 1.*ambiguous"):
        fl.read_image(tmp_path / "t.txt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n\n4 5", "Line 3 has 2"),
        ("1 2 x\n4 5 6", "Line 1: 'x'"),
        ("1,2,about 3\n4,5,6", "Line 1"),
        ("a,b,c\nabout 1.5,20,300\n4,5,6", "Line 2"),
        ("a b c\nca. 1 2 3\n4 5 6", "Line 2: 'ca.'"),
        ("n/a;2;3\n4;5;6", "Line 1: 'n/a'"),
        ("1 2\nend", "Line 2"),
        ("Dear all", "no table"),
    ],
)
def test_table_errors_name_file_and_line(tmp_path, text, cause):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(ValueError, match=f"t.txt: .*{cause}"):
        fl.read_image(tmp_path / "t.txt")


@pytest.mark.parametrize(
    ("name", "dtype", "shape"),
    [
        ("ant(gray)60x40.raw", "uint8", (40, 60)),
        ("scan 2024 60 X 40.RAW", "uint16", (40, 60)),
        ("蚂蚁60×40.raw", "uint8", (40, 60, 3)),
        ("ct_60x40x5.raw", "uint8", (5, 40, 60)),
        ("7x7 mean of 60x40.raw", "float32", (40, 60)),
    ],
)
def test_raw_size_from_the_name_and_depth_from_the_length(tmp_path, name, dtype, shape):
    picture(dtype, shape).tofile(tmp_path / name)
    read = fl.read_image(tmp_path / name)
    np.testing.assert_array_equal(read.data, picture(dtype, shape), strict=True)
    assert read.channel_axis == (-1 if shape[-1] == 3 else None)


def test_raw_without_a_size_or_cut_short(tmp_path):
    picture("uint16").astype(">u2").tofile(tmp_path / "ant.raw")
    with pytest.raises(ValueError, match="ant.raw.*shape="):
        fl.read_image(tmp_path / "ant.raw")
    read = fl.read_image(tmp_path / "ant.raw", shape=(13, 17), dtype=">u2")
    np.testing.assert_array_equal(read.data, picture("uint16"), strict=True)
    (tmp_path / "ant60x40.raw").write_bytes(bytes(2000))
    with pytest.raises(ValueError, match="2,000 bytes.*truncated"):
        fl.read_image(tmp_path / "ant60x40.raw")


@settings(max_examples=300)
@given(name=st.text("0123468x×X _a", max_size=30), text=TYPED)
def test_any_name_or_table_is_an_image_or_a_message(tmp_path_factory, name, text):
    folder = tmp_path_factory.getbasetemp()
    for path, content in (
        (folder / f"a{name}.raw", bytes(48)),
        (folder / "any.txt", text.encode()),
    ):
        path.write_bytes(content)
        try:
            assert fl.read_image(path).data.ndim >= 2
        except ValueError as error:
            assert path.name in str(error) and type(error.__cause__) is ValueError
