"""Recipes as Python."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from .arrangement import Arrangement
from .inputs import Input
from .step import Step

_LINE_LENGTH = 88


def _literal(value: object) -> str:
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return json.dumps(value)
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _arranged(code: str, arrangement: Arrangement, colour: bool) -> str:
    axes, plane = arrangement.axes, arrangement.plane
    if axes:
        code += f".transpose({', '.join(map(str, axes + (len(axes),) * colour))})"
    if plane:
        code += f"[{', '.join(f'{i}:{i + 1}' for i in plane)}]"
    return code


def _statements(step: Step, colours: dict[str, bool]) -> list[str]:
    method, arrangement, lines = step.method, step.arrangement, []
    image, colour = step.images[0], colours[step.images[0]]
    if len(step.images) > 1:
        frames = method.joins == "frames"
        image = f"np.stack([{', '.join(step.images)}]{'' if frames else ', axis=-1'})"
        colour = colour or not frames
    channel_axis = step.separated_axis(step.made_on) if step.made_on else None
    after = 0 if step.made_on is None else len(step.made_on.axes) - 1 - (channel_axis or 0)
    one_channel = "" if channel_axis is None else f"[..., i : i + 1{', :' * (after + colour)}]"
    arguments = [_arranged(image, arrangement, colour) + one_channel]
    for name, source in step.inputs.items():
        code = source
        if method.second_images[name].fit != "any" and (
            arrangement != Arrangement() or one_channel
        ):
            lines = [f"shape = {image}.shape{'[:-1]' * colour}"]
            shape = f"(*shape, {source}.shape[-1])" if colours[source] else "shape"
            code = f"np.broadcast_to({source}, {shape})"  # it may have fewer axes than the image
            code = _arranged(code, arrangement, colours[source])
            code += one_channel and f"[..., i : i + 1{', :' * (after + colours[source])}]"
        arguments.append(code if method.parameters[name].positional else f"{name}={code}")
    spacing = step.spacing(step.made_on)[0] if step.made_on else {}
    arguments += [f"{k}={_literal(v)}" for k, v in {**step.parameters, **spacing}.items()]
    if colour and not method.needs_colour:
        arguments.append("channel_axis=-1")
    components = method.outputs[0].components
    pick = f".{step.output}" if len(method.outputs) > 1 else ""
    pick = f"[..., {components.index(step.output)}]" if step.output in components else pick
    colours[step.name] = step.gives_colour(colour)
    back = Arrangement(tuple(np.argsort(arrangement.axes).tolist()))
    turn_back = "" if method.table else _arranged("", back, colours[step.name])
    if channel_axis is None:
        return lines + _call(f"{step.name} = fl.{method.name}(", arguments, f"){pick}{turn_back}")
    count = f"{_arranged(image, arrangement, colour)}.shape[{-1 - after - colour}]"
    return [
        *lines,
        f"{step.name} = np.concatenate([  # each channel or page has statistics of its own",
        *(f"    {line}" for line in _call(f"fl.{method.name}(", arguments, f"){pick}")),
        f"    for i in range({count})",
        f"], axis={-1 - after - colours[step.name]}){turn_back}",
    ]


def _call(start: str, arguments: Sequence[str], end: str) -> list[str]:
    if len(one_line := f"{start}{', '.join(arguments)}{end}") <= _LINE_LENGTH - 4:
        return [one_line]
    return [start, *(f"    {argument}," for argument in arguments), end]


def to_python(inputs: Mapping[str, Input], steps: Sequence[Step]) -> str:
    colours = {name: one.colour for name, one in inputs.items()}
    body = [line for step in steps for line in _statements(step, colours)]
    imports = ["import numpy as np", ""] * any("np." in line for line in body)
    files = ", ".join(f'fl.read_image("{name}.tif").data' for name in inputs)
    remarks = [
        f"# {name} is one channel of the file: {one.channel!r}"
        for name, one in inputs.items()
        if one.channel is not None
    ]
    lines = [
        *imports,
        "import napari_filterlab as fl",
        "",
        "",
        f"def process({', '.join(inputs)}):",
        *(f"    {line}" for line in body),
        f"    return {steps[-1].name}",
        "",
        "",
        *remarks,
        f"# result = process({files})",
    ]
    return "\n".join(lines) + "\n"
