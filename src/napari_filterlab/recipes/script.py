"""Recipes as Python."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrangement import Arrangement
from .step import Step

_LINE_LENGTH = 88


def _literal(value: Any) -> str:
    if isinstance(value, tuple) and value and isinstance(value[0], tuple):
        return json.dumps(value)
    return json.dumps(value) if isinstance(value, str) else repr(value)


def _arranged(code: str, arrangement: Arrangement, colour: bool, second: bool = False) -> str:
    axes, plane = arrangement.axes, arrangement.plane
    if second and (axes or plane):  # it may have fewer axes than the image
        code = (
            f"np.broadcast_to({code}, (*shape, {code}.shape[-1]))"
            if colour
            else f"np.broadcast_to({code}, shape)"
        )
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
    arguments = [_arranged(image, arrangement, colour)]
    for name, source in step.inputs.items():
        code = source
        if method.second_images[name].fit != "any" and arrangement != Arrangement():
            lines = [f"shape = {image}.shape{'[:-1]' * colour}"]
            code = _arranged(source, arrangement, colours[source], second=True)
        arguments.append(code if method.parameters[name].positional else f"{name}={code}")
    arguments += [f"{name}={_literal(value)}" for name, value in step.parameters.items()]
    if colour and not method.needs_colour:
        arguments.append("channel_axis=-1")
    components = method.outputs[0].components
    pick = f".{step.output}" if len(method.outputs) > 1 else ""
    pick = f"[..., {components.index(step.output)}]" if step.output in components else pick
    colours[step.name] = step.gives_colour(colour)
    if arrangement.axes:
        back = Arrangement(tuple(np.argsort(arrangement.axes).tolist()))
        pick = _arranged(pick, back, colours[step.name])
    start = f"{step.name} = fl.{method.name}("
    if len(one_line := f"{start}{', '.join(arguments)}){pick}") <= _LINE_LENGTH - 4:
        return [*lines, one_line]
    return [*lines, start, *(f"    {argument}," for argument in arguments), f"){pick}"]


def to_python(inputs: Mapping[str, bool], steps: Sequence[Step]) -> str:
    colours = dict(inputs)
    body = [line for step in steps for line in _statements(step, colours)]
    imports = ["import numpy as np", ""] * any("np." in line for line in body)
    files = ", ".join(f'fl.read_image("{name}.tif").data' for name in inputs)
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
        f"# result = process({files})",
    ]
    return "\n".join(lines) + "\n"
