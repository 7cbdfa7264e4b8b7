"""Recipes as Python."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..algorithms.threshold.learning.model import Model
from ..core.geometry.regions import are_regions
from ..images.channels import ALL
from .arrangement import Arrangement
from .following import owed
from .inputs import Input
from .spacing import pixel_size
from .step import Step
from .tables import role_of_channels, role_of_table, source_of

_LINE_LENGTH = 88
#: One of several named channels, in a loop. No recipe can have this name.
_EACH = "_channel"


def _literal(value: object) -> str:
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return json.dumps(value)
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _model_name(step: Step) -> str:
    return f"{step.name}_model".upper()


def _models(steps: Sequence[Step]) -> list[str]:
    """Each in one line, after the code that people read."""
    return [
        f"{_model_name(step)} = {dict(value.for_use())!r}  # learnt from marks"
        for step in steps
        for value in step.parameters.values()
        if isinstance(value, Model)
    ]


def _arranged(code: str, arrangement: Arrangement, colour: bool) -> str:
    axes, plane = arrangement.axes, arrangement.plane
    if axes:
        order = (*axes, len(axes)) if colour else axes
        code += f".transpose({', '.join(map(str, order))})"
    if plane:
        code += f"[{', '.join(f'{i}:{i + 1}' for i in plane)}]"
    return code


def _one_along(axis: int | None, ndim: int, colour: bool) -> str:
    """Counted from the end, so that an array which lacks the axis is an error."""
    return "" if axis is None else f"[..., i : i + 1{', :' * (ndim - 1 - axis + colour)}]"


def _second_image(step: Step, name: str, colour: bool, part_axis: int | None) -> str:
    """Its code may use `shape`, which is that of the first."""
    code, place = step.inputs[name], step.placements.get(name, ())
    if name == role_of_table(step.method):
        return code
    if name == role_of_channels(step.method) and code != _EACH:
        each = _second_image(replace(step, inputs={name: _EACH}), name, False, part_axis)
        return code if each == _EACH else f"{{n: {each} for n, {_EACH} in {code}.items()}}"
    ndim = len(step.made_on.axes) if step.made_on else 0
    if step.method.second_images[name].fit == "any":
        own_axis = place.index(max(place)) if place and part_axis is not None else None
        return code + _one_along(own_axis, len(place), colour)
    if not place and part_axis is None and step.arrangement == Arrangement():
        return code
    shape = f"(*shape, {code}.shape[-1])" if colour else "shape"
    if place:
        code = _arranged(code, Arrangement.of(np.argsort(place).tolist()), colour)
        code += f"[{', '.join(':' if axis in place else 'None' for axis in range(ndim))}]"
    code = _arranged(f"np.broadcast_to({code}, {shape})", step.arrangement, colour)
    return code + _one_along(part_axis, ndim, colour)


def _statements(step: Step, colours: dict[str, bool]) -> list[str]:
    method, arrangement, made_on = step.method, step.arrangement, step.made_on
    image, colour = step.images[0], colours[step.images[0]]
    if len(step.images) > 1:
        frames = method.joins == "frames"
        image = f"[{', '.join(step.images)}]"
        if not method.apart:
            image = f"np.stack({image}{'' if frames else ', axis=-1'})"
        colour = colour or not frames
    part_axis, ndim = (step.separated_axis(made_on), len(made_on.axes)) if made_on else (None, 0)
    arranged = _arranged(image, arrangement, colour)
    arguments = [arranged + _one_along(part_axis, ndim, colour)]
    for name, source in step.inputs.items():
        code = _second_image(step, name, colours[source], part_axis)
        in_turn = method.parameters[name].positional and len(arguments) == 1
        arguments.append(code if in_turn else f"{name}={code}")
    spreads = any("np.broadcast_to" in argument for argument in arguments)
    lines = [f"shape = {image}.shape{'[:-1]' if colour else ''}"] if spreads else []
    spacing = pixel_size(step, made_on).parameters if made_on else {}
    given = {**step.arguments, **spacing, **step.about_channels(colour, len(step.images) > 1)}
    given |= step.about_axes(made_on) if made_on else {}
    settings = {
        name: _model_name(step) if isinstance(value, Model) else _literal(value)
        for name, value in given.items()
    }
    if part_axis is not None and "seed" in method.parameters:
        settings["seed"] = f"{settings.get('seed', method.defaults['seed'])} + i"
    arguments += [f"{name}={code}" for name, code in settings.items()]
    if colour and not method.needs_colour:
        arguments.append("channel_axis=-1")
    components = method.outputs[0].components
    pick = f".{step.output}" if len(method.outputs) > 1 else ""
    pick = f"[..., {components.index(step.output)}]" if step.output in components else pick
    colours[step.name] = step.gives_colour(colour)
    back = Arrangement(tuple(np.argsort(arrangement.axes).tolist()))
    turn_back = "" if method.table else _arranged("", back, colours[step.name])
    if part_axis is None:
        return lines + _call(f"{step.name} = fl.{method.name}(", arguments, f"){pick}{turn_back}")
    return [
        *lines,
        f"{step.name} = np.concatenate([  # each channel or page has statistics of its own",
        *(f"    {line}" for line in _call(f"fl.{method.name}(", arguments, f"){pick}")),
        f"    for i in range({arranged}.shape[{part_axis - ndim - colour}])",
        f"], axis={part_axis - ndim - colours[step.name]}){turn_back}",
    ]


def _call(start: str, arguments: Sequence[str], end: str) -> list[str]:
    if len(one_line := f"{start}{', '.join(arguments)}{end}") <= _LINE_LENGTH - 4:
        return [one_line]
    return [start, *(f"    {argument}," for argument in arguments), end]


def _repeated(move: Step, name: str, other: str, colours: dict[str, bool]) -> list[str]:
    """The step on a second image too, if that is as the step's own image was."""

    def shape(image: str) -> str:
        whole = move.method.moves == "axes" or move.arrangement.axes
        first = "" if whole else -move.dims - colours[image]
        return f"{image}.shape[{first}:{-1 if colours[image] else ''}]"

    again = _statements(replace(move, name=name, images=(other,)), colours)
    if move.method.family == "pages":  # called again, it would find another angle or sheet
        cause = f"A script cannot repeat {move.method.name} on a second image"
        again = [f'raise ValueError("{cause}; save the recipe, and run that.")']
    same = f"if {shape(other)} == {shape(move.images[0])}:"
    return [same, *(f"    {line}" for line in again)]


def _body(steps: Sequence[Step], colours: dict[str, bool], named: Collection[str]) -> list[str]:
    lines: list[str] = []
    moves, drawn = dict[str, list[Step]](), dict[str, object]()
    for step in steps:
        table = role_of_table(step.method)  # all else takes the objects that were measured
        inputs = {r: n if r == table else source_of(n, steps) for r, n in step.inputs.items()}
        step = replace(step, images=tuple(source_of(name, steps) for name in step.images))
        first = moves.get(step.images[0], [])
        for role, other in dict(inputs).items():
            if step.follows(role) and (due := owed(moves.get(other, []), first)):
                inputs[role] = name = f"{other}_for_{step.name}"
                colours[name] = colours[other]
                lines.append(f"{name} = {other}  # cut, resized and turned as the image was")
                each = _EACH if role == role_of_channels(step.method) and other in named else name
                again = [line for i in due for line in _repeated(first[i], each, each, colours)]
                if each == _EACH:
                    lines.append(f"for n, {each} in {other}.items():")
                    again.append(f"{name} = {{**{name}, n: {each}}}")
                lines += [f"    {line}" if each == _EACH else line for line in again]
        step = replace(step, inputs=inputs)
        moves[step.name] = [*first, step] if step.method.moves else first
        for regions in filter(are_regions, step.parameters.values()):
            drawn[step.name] = regions
        if step.method.table and inputs and step.images[0] in drawn:  # which may overlap
            lines.append(f"{step.images[0]} = {_literal(drawn[step.images[0]])}")
        lines += _statements(step, colours)
    return lines


def to_python(inputs: Mapping[str, Input], steps: Sequence[Step]) -> str:
    colours = {name: one.colour for name, one in inputs.items()}
    needed = [name for name, one in inputs.items() if not one.is_optional]
    optional = [name for name in inputs if name not in needed]
    named = [name for name, one in inputs.items() if one.channel == ALL]
    colours |= {name: colours["image"] for name in optional if name not in named}
    own = "dict(zip(('red', 'green', 'blue'), np.moveaxis(image, -1, 0)))"
    own = own if colours["image"] else "{0: image}"
    body = [f"{n} = {own if n in named else 'image'} if {n} is None else {n}" for n in optional]
    body += _body(steps, colours | {_EACH: False}, named)
    imports = ["import numpy as np", ""] if any("np." in line for line in body) else []
    files = ", ".join(f'fl.read_image("{name}.tif").data' for name in needed)
    remarks = [
        f"# {n} is the file's other channel, if it has one" for n in optional if n not in named
    ]
    remarks += [f'# {name} = fl.read_image("image.tif").by_channel()' for name in named]
    remarks += [
        f"# {name} is one channel of the file: {inputs[name].channel!r}"
        for name in needed
        if inputs[name].channel not in (None, ALL)
    ]
    signature = ", ".join([*needed, *(f"{name}=None" for name in optional)])
    lines = [
        *imports,
        "import napari_filterlab as fl",
        "",
        "",
        f"def process({signature}):",
        *(f"    {line}" for line in body),
        f"    return {steps[-1].name}",
        "",
        "",
        *_models(steps),
        *remarks,
        f"# result = process({files})",
    ]
    return "\n".join(lines) + "\n"
