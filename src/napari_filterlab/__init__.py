"""Filter Lab: classic image processing for napari and for scripts.

Use it as ``import napari_filterlab as fl``. The names on this module are the public interface; the
subpackages are internal. Names load on first use, so importing is instant.
"""

from importlib import import_module as _import_module

__version__ = "0.1.0"

_TOOLS = {
    "DoubtWarning": "core.run",
    "Recipe": "recipes.recipe",
    "apply": "layers.applying",
    "compare": "comparison.candidates",
    "join_pages": "batch.review.binding",
    "learn_from_marks": "comparison.learning",
    "methods": "algorithms",
    "open_image": "layers.opening",
    "read_image": "files.reading",
    "save_figure": "layers.tools.figure",
    "save_layer": "layers.saving",
    "summarize": "batch.review.summarizing",
    "tune_threshold": "comparison.tuning",
    "write_image": "files.writing",
}


def _functions() -> dict[str, object]:
    return {m.name: m.function for m in _import_module(".algorithms", __name__).methods()}


def __getattr__(name: str) -> object:
    if name in _TOOLS:
        value = getattr(_import_module(f".{_TOOLS[name]}", __name__), name)
    elif name == "__all__":
        value = __dir__()
    elif not name.startswith("_") and name in (functions := _functions()):
        value = functions[name]
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*_TOOLS, *_functions()])
