"""A file's own settings: the parameters in which it differs from the recipe for all.

They are kept by method, so that they outlast changes to the recipe's other steps and parameters.
"""

import json
from collections import Counter
from typing import Any

from ...recipes import document
from ...recipes.recipe import Recipe, parts
from ...recipes.tables import measured_sets, table_names

#: By step: the parameters to "set", and those to "unset", which return to their defaults.
OwnSettings = dict[str, dict[str, Any]]
#: A recipe as its file holds it.
Document = dict[str, Any]

#: It stands beside a step's parameters, but is a setting like them.
_THROUGH_Z = "through_z"


def as_document(recipe: Recipe) -> Document:
    return json.loads(document.to_text(*parts(recipe)))


def as_recipe(written: Document) -> Recipe:
    return Recipe(*document.from_text(json.dumps(written)))


def _steps(written: Document) -> dict[str, dict[str, Any]]:
    """By their methods; the second step of one method is "gaussian_filter 2"."""
    steps, counts = {}, Counter[str]()
    for step in written["steps"]:
        method = step["method"]
        counts[method] += 1
        steps[method if counts[method] == 1 else f"{method} {counts[method]}"] = step
    return steps


def _settings(step: dict[str, Any]) -> dict[str, Any]:
    return step["parameters"] | ({_THROUGH_Z: True} if step.get(_THROUGH_Z) else {})


def difference(usual: Document, own: Document) -> OwnSettings:
    steps, own_steps = _steps(usual), _steps(own)
    if list(steps) != list(own_steps) or usual["inputs"] != own["inputs"]:
        raise ValueError("One file can have other settings, but no other steps or channels.")
    check_for_all(usual, own)
    found = {}
    for name, step in steps.items():
        before, after = _settings(step), _settings(own_steps[name])
        changed = {k: v for k, v in after.items() if k not in before or before[k] != v}
        if before != after:
            found[name] = {"set": changed, "unset": sorted(before.keys() - after.keys())}
    return found


def applied(usual: Document, own: OwnSettings) -> Document:
    changed = json.loads(json.dumps(usual))
    for name, step in _steps(changed).items():
        if name in own:
            kept = {k: v for k, v in _settings(step).items() if k not in own[name]["unset"]}
            step["parameters"] = kept | own[name]["set"]
            step.pop(_THROUGH_Z, None)
            if step["parameters"].pop(_THROUGH_Z, False):
                step[_THROUGH_Z] = True
    return changed


def unused(usual: Document, own: OwnSettings) -> list[str]:
    """The steps that it has settings for, and the recipe lacks."""
    return [name for name in own if name not in _steps(usual)]


def check_for_all(usual: Document, changed: Document) -> None:
    """The outputs and tables that are there must remain the right ones."""

    def ends(written: Document) -> tuple[object, ...]:
        last = written["steps"][-1]
        steps = parts(as_recipe(written))[1]
        tables = list(table_names(steps).values()), list(measured_sets(steps))
        return list(written["inputs"]), last["method"], last.get("output"), tables

    if ends(usual) != ends(changed):
        raise ValueError(
            "A recipe with other tables, other inputs or another last step needs a new batch."
        )
