"""Recipes as JSON. Reading builds plain data and checks all of it; nothing in a file is run."""

import itertools
import json
import keyword
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..algorithms import find
from ..core.declaration import close_match
from ..core.parameters import Number, shown
from ..images.channels import ALL, OTHER
from ..images.description import Axis, Description
from .arrangement import Arrangement
from .inputs import Input
from .operands import Placement
from .spacing import pixel_size
from .step import Step, checked, output_names
from .tables import check_tables

FORMAT = "napari-filterlab recipe"
VERSION = 3
#: Names that a recipe's script and `Recipe.run` need for themselves.
RESERVED = frozenset({"fl", "np", "self", "process", "shape", "channel_axis"})

_STEP_KEYS = (
    "name",
    "method",
    "image",
    "parameters",
    "inputs",
    "output",
    "axes",
    "plane",
    "made_on",
    "through_z",
    "aligned",
)
_UNNAMED = "?"
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def to_text(inputs: Mapping[str, Input], steps: Sequence[Step]) -> str:
    """In the oldest format that holds it, so that it stays the same recipe to a batch's ledger."""
    taken = {name: _input_entry(one) for name, one in inputs.items()}
    listed = [_step_entry(step) for step in steps]
    if any(
        s.through_z or s.aligned or (s.method.table and s is not steps[-1]) for s in steps
    ) or any(one.channel in (ALL, OTHER) for one in inputs.values()):
        version = 3
    elif any(len(e) > 1 for e in taken.values()) or any("made_on" in e for e in listed):
        version = 2
    else:
        version = 1
    document = {"format": FORMAT, "version": version, "inputs": taken, "steps": listed}
    text = json.dumps(document, indent=2)
    numbers = re.compile(r"(?<=\s)\[\n[-+\d.e,\s]+\]")  # keep each row of numbers on one line
    return numbers.sub(lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def _input_entry(one: Input) -> dict[str, Any]:
    entry: dict[str, Any] = {"colour": one.colour}
    if one.channel is not None:
        entry["channel"] = one.channel
    return entry | ({"same_file": True} if one.same_file else {})


def _made_on_entry(step: Step) -> dict[str, Any]:
    """Only what the step's result depends on."""
    made_on, entry = step.made_on, dict[str, Any]()
    if made_on is None:
        return entry
    by_position = step.arrangement != Arrangement() or step.method.moves == "axes"
    named = any(axis.name for axis in made_on.axes)
    by_name = step.placements or step.separated_axis(made_on) is not None
    if named and (by_position or by_name or (step.through_z and step.dims == 3)):
        entry["axes"] = "".join(axis.name or _UNNAMED for axis in made_on.axes)
    if step.placements:
        entry["inputs"] = dict(step.placements)
    if pixel_size(step, made_on).parameters or step.arguments != step.parameters:
        entry["scale"] = made_on.steps
    return entry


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
        _made_on_entry(step),
        step.through_z,
        step.aligned,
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


def _made_on(entry: Any, ndim: int) -> Description | None:
    entry = _entries(entry, ("axes", "scale", "inputs"), "made_on")
    letters = _typed(entry.get("axes", ""), str, "axes of made_on")
    if len(set(letters) & set("TZCYXP")) != len(letters.replace(_UNNAMED, "")):
        raise ValueError(f"axes of made_on must be unlike letters of TZCYXP, not {shown(letters)}.")
    scale = _typed(entry.get("scale", []), list, "scale")
    steps = [Number("", 0, above=True).check("scale", step) for step in scale]
    counts = {len(letters), len(steps), ndim} - {0}
    if len(counts) > 1 or counts == {1}:
        raise ValueError("axes and scale of made_on need an entry for each axis of the image.")
    pairs = itertools.zip_longest(letters, steps)
    axes = tuple(Axis((name or "").strip(_UNNAMED), step) for name, step in pairs)
    return Description(axes) if axes else None


def _placements(made_on: Mapping[str, Any], roles: Sequence[str]) -> dict[str, Placement]:
    places, ndim = (
        _entries(made_on.get("inputs", {}), roles, "inputs of made_on"),
        len(made_on.get("axes", "")),
    )
    for place in places.values():
        axes = [
            a for a in _typed(place, list, "An input's axes") if type(a) is int and 0 <= a < ndim
        ]
        if not axes or len(set(axes)) + place.count(-1) != len(place):
            raise ValueError(f"{shown(place)} must name axes of the image, each once.")
    return {role: tuple(map(int, place)) for role, place in places.items()}


def _input(entry: Any, name: str) -> Input:
    entry = _entries(entry, Input._fields, f"The input {name!r}")
    channel = entry.get("channel")
    if not (channel is None or isinstance(channel, str) or (type(channel) is int and channel >= 0)):
        raise ValueError(f"channel must be a name or an index from 0, not {shown(channel)}.")
    same_file = _typed(entry.get("same_file", False), bool, "same_file")
    if channel == OTHER and not same_file:
        raise ValueError(f'The channel "{OTHER}" is for a second image with same_file.')
    if same_file and (name == "image" or channel is None):
        raise ValueError("same_file is for a second image, and needs its channel.")
    return Input(_typed(entry.get("colour", False), bool, "colour"), channel, same_file)


def _step(entry: Any, number: int, known: list[str], previous: str) -> Step:
    entry = _entries(entry, _STEP_KEYS, "The step")
    method = find(_typed(entry.get("method"), str, "method"))
    images = entry.get("image", previous)
    images = tuple(
        _known_name(n, known) for n in (images if isinstance(images, list) else [images])
    )
    any_number = isinstance(method.joins, str)
    several = len(images) > 1 if any_number else len(images) == len(method.joins) > 0
    if len(images) != 1 and not several:
        raise ValueError(f"{method.name} cannot run on {len(images)} images.")
    given = _typed(entry.get("parameters", {}), dict, "parameters")
    inputs = _entries(entry.get("inputs", {}), list(method.second_images), "inputs")
    if method.moves == "axes" and not method.joins and (entry.get("axes") or entry.get("plane")):
        raise ValueError(f"{method.name} works on the whole stack, so it takes no axes or plane.")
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
    through_z = _typed(entry.get("through_z", False), bool, "through_z")
    parameters = checked(method, given, through_z, _indices(entry, "plane"))
    aligned = _typed(entry.get("aligned", []), list, "aligned")
    return Step(
        method,
        parameters,
        Arrangement(axes, _indices(entry, "plane")),
        output,
        _made_on(entry.get("made_on", {}), len(axes)),
        _new_name(entry.get("name", f"step_{number}"), known),
        images,
        {name: _known_name(source, known) for name, source in inputs.items()},
        _placements(entry.get("made_on", {}), list(inputs)),
        through_z,
        aligned=tuple(_known_name(role, list(inputs)) for role in aligned),
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"The key {max(keys, key=keys.count)!r} stands twice in one object.")
    return dict(pairs)


def from_text(text: str) -> tuple[dict[str, Input], list[Step]]:
    """The inputs and the steps, or a ValueError that says what is wrong."""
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
    inputs = {"image": Input()}
    for name, entry in _typed(document.get("inputs", {}), dict, "inputs").items():
        inputs[_new_name(name, [])] = _input(entry, name)
    entries = _typed(document.get("steps"), list, "steps")
    if not entries:
        raise ValueError("It has no steps.")
    steps: list[Step] = []
    for number, entry in enumerate(entries, 1):
        known = [*inputs, *(step.name for step in steps)]
        try:
            steps.append(_step(entry, number, known, steps[-1].name if steps else "image"))
            if steps[-1].method.table and number < len(entries) and version < 3:
                raise ValueError(f"Before version 3, {steps[-1].method.name} must come last.")
            if not steps[-1].method.outputs:
                raise ValueError(f"{steps[-1].method.name} gives numbers, and no image.")
        except (TypeError, ValueError) as error:
            raise ValueError(f"Step {number}: {error}") from None
    check_tables(steps)
    return inputs, steps
