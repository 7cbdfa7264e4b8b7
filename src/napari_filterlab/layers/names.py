"""What result layers are called, and how settings are written out."""

from collections.abc import Mapping
from typing import Any

from .request import Request


def brief(value: Any) -> str:
    """A parameter or number as names, tables and read-outs show it."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], list | tuple):
            return f"{len(value)} x {len(value[0])}"
        return f"({', '.join(map(brief, value[:6]))}{', ...' * (len(value) > 6)})"
    return str(value)


def settings_text(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={brief(value)}" for name, value in parameters.items())


def full_name(request: Request, output: str) -> str:
    """The source, the method and its settings."""
    usual = request.method.viewer_defaults
    shown = {k: v for k, v in request.parameters.items() if k not in usual or usual[k] != v}
    shown |= {name: other.name for name, other in request.others.items()}
    if plane := request.arrangement.plane:
        shown["slice"] = plane if len(plane) > 1 else plane[0]
    # napari cuts long names in the middle, which would leave all thresholds looking alike.
    method = request.method.name.removeprefix("binarize_")
    title = f"{request.source.name}: {method} {output}".rstrip()
    return f"{title} ({settings_text(shown)})" if shown else title
