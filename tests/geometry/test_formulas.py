"""Formulas are worked out as NumPy would, and all else is refused with a ValueError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_filterlab as fl
from napari_filterlab.algorithms.shared import formulas

A, B = np.array([[0.0, 1.5, -3, 200]]), np.array([[2.0, 0.5, 4, 200]])
seeded = settings(max_examples=150, deadline=None, derandomize=True)


def value(text, **columns):
    return formulas.evaluated(formulas.parsed(text), {"a": A, "b": B, **columns})


def joined(terms):
    signs = st.sampled_from(["+", "-", "*", "/", "//", "%"])
    return st.one_of(
        st.tuples(terms, signs, terms).map(" ".join),
        terms.map("({})".format),
        terms.map("-{}".format),
    )


@seeded
@given(st.recursive(st.sampled_from(["a", "b", "(b * 2.5)"]), joined, max_leaves=8))
def test_arithmetic_is_pythons(text):
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(value(text), eval(text, {"a": A, "b": B}))


@seeded
@given(st.text("ab019.e_+-*/%<>=!()[],:'`^& \n\0", max_size=14) | st.text(max_size=8))
def test_any_text_gives_numbers_or_a_value_error(text):
    try:
        result = value(text)
    except ValueError as error:
        result = "formula" in str(error) or error
    assert np.asarray(result).dtype.kind in "bf"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < a <= 2 or not b != 200", [0, 1, 0, 1]),
        ("(a > 0) + (b > 1) - (a > 100)", [1, 1, 1, 1]),
        ("where(a < 0, -a ** 2, min(a, b))", [0, 0.5, -9, 200]),
        ("\ufeff a \u2212 1\u00a0\u00d7 b²\r\n", [-4, 1.25, -19, -39800]),
        ("`centroid-0` / `Ki 67`", [0, 3, -0.75, 1]),
    ],
)
def test_worked_examples(text, expected):
    np.testing.assert_array_equal(value(text, **{"centroid-0": A, "Ki 67": B}), [expected])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "none of"),
        ("a.real", "cannot hold"),
        ("a[0]", "cannot hold"),
        ("(lambda: 1)()", "cannot hold"),
        ("a ^ 2", r"power as \*\*"),
        ("a * 1,5", "with a point"),
        ("a = 3", "compare with =="),
        ("a # 3", "cannot be read"),
        ("max(a)", "takes 2"),
        ("a + d", "names 'd'"),
        ("a + b", "image for b"),
        ("-" * 60 + "a", "limit of 40"),
        ("a+" * 300 + "a", "limit of 500"),
        ("", "cannot be read"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        fl.calculate(A[:, :2], formula=text)


def test_types_never_wrap_and_what_has_no_value_is_void():
    image = np.array([[0, 90]], np.uint8)
    assert fl.calculate(image, formula="a - 100").tolist() == [[-100, -10]]
    assert fl.calculate(image, formula="a * 1000 - 5", dtype="uint16").tolist() == [[0, 65535]]
    assert fl.calculate(image, formula="180 / a", dtype="uint8").tolist() == [[0, 2]]
    assert fl.calculate(image, formula="a > 5", dtype=bool).tolist() == [[False, True]]
    assert np.isnan(fl.calculate(image, formula="9 ** 9 ** 9 ** 9")).all()
