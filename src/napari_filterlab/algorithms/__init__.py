"""The methods, by family. Every module here is imported, so a new one needs no registering."""

import importlib
import pkgutil
from functools import cache

from ..core.declaration import DECLARED, FAMILIES, Method, close_match


@cache
def methods() -> tuple[Method, ...]:
    """The declarations of all methods, each with a `.name`, a `.title` and a `.family`."""
    for module in pkgutil.walk_packages(__path__, f"{__name__}."):
        importlib.import_module(module.name)
    order = list(FAMILIES)
    return tuple(sorted(DECLARED.values(), key=lambda m: (order.index(m.family), m.title.lower())))


def find(name: str) -> Method:
    names = [m.name for m in methods()]
    if name not in names:
        raise ValueError(f"There is no method {name!r}{close_match(str(name), names)}")
    return DECLARED[name]
