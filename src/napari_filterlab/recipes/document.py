"""Recipes as JSON. Reading builds plain data and checks all of it; nothing in a file is run."""

import json
import keyword
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..algorithms import find
from ..core.declaration import close_match
from ..core.parameters import shown
from .arrangement import Arrangement
from .step import Step, output_names

FORMAT = "napari-filterlab recipe"
VERSION = 1
#: Names that a recipe's script and `Recipe.run` need for themselves.
RESERVED = frozenset({"fl", "np", "self", "process", "shape", "channel_axis"})

_STEP_KEYS = ("name", "method", "image", "parameters", "inputs", "output", "axes", "plane")
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}


def to_text(inputs: Mapping[str, bool], steps: Sequence[Step]) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "inputs": {name: {"colour": colour} for name, colour in inputs.items()},
        "steps": [_step_entry(step) for step in steps],
    }
    text = json.dumps(document, indent=2)
    numbers = re.compile(r"\[[-+\d.e,\s]+\]")  # keep each row of numbers on one line
    return numbers.sub(lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def _step_entry(step: Step) -> dict[str, Any]:
    values = (
        step.name,
        step.method.name,
        step.images[0] if len(step.images) == 1 else step.images,
        dict(step.parameters),
        dict(step.inputs),
        step.output,
        step.arrangement.axes,
        step.arrangement.plane,
    )
    return {key: value for key, value in zip(_STEP_KEYS, values) if value or key == "parameters"}


def _typed(value: Any, kind: type, what: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"{what} must be {_KINDS[kind]}, not {shown(value)}.")
    return value


def _entries(value: Any, known: Sequence[str], what: str) -> dict[str, Any]:
    for key in _typed(value, dict, what):
        if key not in known:
            raise ValueError(f"{what} has the unknown key {key!r}{close_match(key, known)}")
    return value


def _new_name(name: Any, taken: Sequence[str]) -> str:
    plain = re.fullmatch(r"[A-Za-z]\w*", _typed(name, str, "A name"), re.A)
    if not plain or keyword.iskeyword(name) or name in RESERVED:
        raise ValueError(f"{shown(name)} cannot be a name; use letters, digits and underscores.")
    if name in taken:
        raise ValueError(f"The name {name!r} is used twice.")
    return name


def _known_name(name: Any, known: Sequence[str]) -> str:
    if _typed(name, str, "An image's name") not in known:
        raise ValueError(f"{name!r} is no input or earlier step{close_match(name, known)}")
    return name


def _indices(entry: Mapping[str, Any], key: str) -> tuple[int, ...]:
    values = _typed(entry.get(key, []), list, key)
    if not all(type(value) is int and value >= 0 for value in values):
        raise ValueError(f"{key} must be whole numbers from 0, not {shown(values)}.")
    return tuple(values)


def _step(entry: Any, number: int, known: list[str], previous: str) -> Step:
    entry = _entries(entry, _STEP_KEYS, "The step")
    method = find(_typed(entry.get("method"), str, "method"))
    images = entry.get("image", previous)
    images = tuple(
        _known_name(n, known) for n in (images if isinstance(images, list) else [images])
    )
    several = len(images) > 1 if method.joins == "frames" else len(images) == len(method.joins) > 0
    if len(images) != 1 and not several:
        raise ValueError(f"{method.name} cannot run on {len(images)} images.")
    given = _typed(entry.get("parameters", {}), dict, "parameters")
    inputs = _entries(entry.get("inputs", {}), list(method.second_images), "inputs")
    if "channel_axis" in given:
        raise ValueError('channel_axis is no parameter of a step; set "colour" on the input.')
    for name, spec in method.second_images.items():
        if spec.is_image(given.get(name)):
            raise ValueError(f'{name} is an image, so it belongs under "inputs".')
        if name not in inputs and name not in method.defaults:
            raise ValueError(f'{method.name} needs {name} under "inputs".')
    output, offered = _typed(entry.get("output", ""), str, "output"), output_names(method)
    if output not in offered and (output or len(method.outputs) > 1):
        raise ValueError(f"output must be one of {offered}, not {output!r}.")
    axes = _indices(entry, "axes")
    if sorted(axes) != list(range(len(axes))):
        raise ValueError(f"axes must name each axis once, not {list(axes)}.")
    return Step(
        _new_name(entry.get("name", f"step_{number}"), known),
        method,
        images,
        method.check(given),
        {name: _known_name(source, known) for name, source in inputs.items()},
        output,
        Arrangement(axes, _indices(entry, "plane")),
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"The key {max(keys, key=keys.count)!r} stands twice in one object.")
    return dict(pairs)


def from_text(text: str) -> tuple[dict[str, bool], list[Step]]:
    """Whether each input is colour, and the steps; or a ValueError that says what is wrong."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"It is not valid JSON: {error.msg}, at line {error.lineno}.") from None
    except RecursionError:
        raise ValueError("It is nested too deeply to be a recipe.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'It is no recipe, for it lacks "format": "{FORMAT}".')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"version must be a whole number from 1, not {shown(version)}.")
    if version > VERSION:
        raise ValueError(
            f"It has format version {version}, newer than the {VERSION} that this release reads; "
            "update napari-filterlab."
        )
    _entries(document, ("format", "version", "inputs", "steps"), "The recipe")
    inputs = {"image": False}
    for name, entry in _typed(document.get("inputs", {}), dict, "inputs").items():
        colour = _entries(entry, ["colour"], f"The input {name!r}").get("colour", False)
        if not isinstance(colour, bool):
            raise ValueError(f"colour must be true or false, not {shown(colour)}.")
        inputs[_new_name(name, [])] = colour
    entries = _typed(document.get("steps"), list, "steps")
    if not entries:
        raise ValueError("It has no steps.")
    steps: list[Step] = []
    for number, entry in enumerate(entries, 1):
        known = [*inputs, *(step.name for step in steps)]
        try:
            steps.append(_step(entry, number, known, steps[-1].name if steps else "image"))
            if not steps[-1].method.outputs:
                raise ValueError(f"{steps[-1].method.name} gives numbers, and no image.")
        except (TypeError, ValueError) as error:
            raise ValueError(f"Step {number}: {error}") from None
    return inputs, steps
