"""For a method that lets the user choose another method to run."""

import inspect
from collections.abc import Callable, Mapping

from ...core.field import Field


def with_own_parameters(
    method: Callable[..., Field], image: Field, offered: Mapping[str, object]
) -> Field:
    """Call `method` with those of the offered parameters that it has, and that are set."""
    own = list(inspect.signature(method).parameters)[1:]
    return method(image, **{name: offered[name] for name in own if offered.get(name) is not None})
