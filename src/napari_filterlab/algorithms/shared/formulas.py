"""Formulas on images and on tables' columns. They are parsed and checked, and never run as code."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.declaration import close_match
from ...core.parameters import Spec, shown

LONGEST, DEEPEST = 500, 40

#: Each with the number of values that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "log2", "log10")},
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "tan", "floor", "ceil")},
    "round": (np.rint, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_OPERATORS = _ARITHMETIC | _TESTS
_HINTS = {
    "^": "write a power as **",
    "&": 'write "and"',
    "|": 'write "or"',
    ",": "write decimals with a point",
    "=": "compare with ==",
}
#: As word processors write them.
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
    | {"²": "**2", "³": "**3", "\ufeff": "", "\u200b": ""}
)


class _Call(NamedTuple):
    function: Callable[..., Any]
    terms: tuple["Term", ...]


#: A number, a name, or a function of further terms.
Term = float | str | _Call


def _refusal(text: str, problem: str) -> ValueError:
    hint = next((f"; {hint}" for sign, hint in _HINTS.items() if sign in text), "")
    return ValueError(f"The formula {problem}{hint}.")


def _term(node: ast.expr, quoted: Mapping[str, str], depth: int) -> Term:
    if depth > DEEPEST:
        raise ValueError(f"The formula is nested past the limit of {DEEPEST} levels.")

    def call(function: Callable[..., Any], *nodes: ast.expr) -> _Call:
        return _Call(function, tuple(_term(one, quoted, depth + 1) for one in nodes))

    def chained(function: Callable[..., Any], terms: list[Term]) -> Term:
        return functools.reduce(lambda a, b: _Call(function, (a, b)), terms)

    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return float(number)
        case ast.Name(id=name):
            return quoted.get(name, name)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return call(_OPERATORS[type(op)], left, right)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return call(_OPERATORS[type(op)], operand)
        case ast.BoolOp(op, values):
            return chained(_TESTS[type(op)], [_term(one, quoted, depth + 1) for one in values])
        case ast.Compare(left, ops, rest) if all(type(op) in _TESTS for op in ops):
            pairs = zip(ops, [left, *rest], rest)
            return chained(np.logical_and, [call(_TESTS[type(op)], a, b) for op, a, b in pairs])
        case ast.Call(ast.Name(id=name), values, []):
            if name not in FUNCTIONS:
                raise ValueError(f"The formula's {name!r} is none of {', '.join(FUNCTIONS)}.")
            function, count = FUNCTIONS[name]
            if len(values) != count:
                raise ValueError(f"In the formula, {name} takes {count} values, not {len(values)}.")
            return call(function, *values)
    part = ast.unparse(node) if sum(1 for _ in ast.walk(node)) < DEEPEST else "that"
    raise _refusal(part, f"cannot hold {shown(part)}")


@functools.lru_cache(maxsize=64)
def parsed(text: str) -> Term:
    """A name with other characters than letters, digits and _ stands in backticks."""
    if len(text) > LONGEST:
        raise ValueError(f"The formula has {len(text)} characters, past the limit of {LONGEST}.")
    parts = re.split("`([^`]+)`", text)
    quoted = {f"_quoted_{i}": name for i, name in enumerate(parts[1::2])}
    parts[1::2] = [f" {name} " for name in quoted]
    plain = " ".join("".join(parts).translate(_SIGNS).split())
    try:
        if "#" in plain:  # Python would drop the rest
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(plain, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _refusal(re.sub("[<>=!]=", "", plain), f"{shown(text)} cannot be read") from None
    return _term(tree.body, quoted, 0)


def names_in(term: Term) -> set[str]:
    if isinstance(term, _Call):
        return set().union(*map(names_in, term.terms))
    return {term} if isinstance(term, str) else set()


def evaluated(term: Term, values: Mapping[str, Any], dtype: Any = np.float64) -> Any:
    """Worked out in floats of that type. A comparison gives bool, which counts as 0 and 1."""
    if isinstance(term, float):
        return term
    if isinstance(term, str):
        if term not in values:
            raise ValueError(f"The formula names an unknown {term!r}{close_match(term, [*values])}")
        return np.asarray(values[term], dtype)
    with np.errstate(all="ignore"):
        terms = [np.asarray(evaluated(one, values, dtype), dtype) for one in term.terms]
        return term.function(*terms)


@dataclass(frozen=True)
class FormulaText(Spec):
    def check(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise TypeError(f"{name} must be text, not {shown(value)}.")
        parsed(value)
        return value

    def describe(self) -> str:
        return f"a formula of up to {LONGEST} characters"

    def parse(self, typed: str) -> str:
        return typed
