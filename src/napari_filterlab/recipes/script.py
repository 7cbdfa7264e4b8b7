"""Recipes as Python."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from .arrangement import Arrangement
from .inputs import Input
from .spacing import pixel_size
from .step import Step

_LINE_LENGTH = 88


def _literal(value: object) -> str:
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return json.dumps(value)
    return json.dumps(value) if isinstance(value, str) else repr(value)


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
        image = f"np.stack([{', '.join(step.images)}]{'' if frames else ', axis=-1'})"
        colour = colour or not frames
    part_axis, ndim = (step.separated_axis(made_on), len(made_on.axes)) if made_on else (None, 0)
    arranged = _arranged(image, arrangement, colour)
    arguments = [arranged + _one_along(part_axis, ndim, colour)]
    for name, source in step.inputs.items():
        code = _second_image(step, name, colours[source], part_axis)
        arguments.append(code if method.parameters[name].positional else f"{name}={code}")
    spreads = any("np.broadcast_to" in argument for argument in arguments)
    lines = [f"shape = {image}.shape{'[:-1]' if colour else ''}"] if spreads else []
    spacing = pixel_size(step, made_on).parameters if made_on else {}
    given = {**step.arguments, **spacing, **step.about_channels(colour, len(step.images) > 1)}
    settings = {name: _literal(value) for name, value in given.items()}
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


def to_python(inputs: Mapping[str, Input], steps: Sequence[Step]) -> str:
    colours = {name: one.colour for name, one in inputs.items()}
    needed = [name for name, one in inputs.items() if not one.is_optional]
    optional = [name for name in inputs if name not in needed]
    body = [f"{name} = image if {name} is None else {name}" for name in optional]
    body += [line for step in steps for line in _statements(step, colours)]
    imports = ["import numpy as np", ""] if any("np." in line for line in body) else []
    files = ", ".join(f'fl.read_image("{name}.tif").data' for name in needed)
    remarks = [f"# {name} is the file's other channel, if it has one" for name in optional]
    remarks += [
        f"# {name} is one channel of the file: {inputs[name].channel!r}"
        for name in needed
        if inputs[name].channel is not None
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
        *remarks,
        f"# result = process({files})",
    ]
    return "\n".join(lines) + "\n"
