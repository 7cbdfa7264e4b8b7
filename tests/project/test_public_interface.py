"""What `fl.` offers is kept for good. A change to public_interface.txt may only add to it."""

import dataclasses
import inspect
import pickle
from pathlib import Path

from calls import ALL, arguments, sample
from naive import picture

import napari_filterlab as fl


def signature(name, function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return f"{name}{found.replace(parameters=bare, return_annotation=found.empty)}"


def fields(result):
    names = (
        [f.name for f in dataclasses.fields(result)]
        if dataclasses.is_dataclass(result)
        else getattr(result, "_fields", ())
    )
    return f" -> {', '.join(names)}" if names else ""


def interface(folder):
    fl.write_image(folder / "a.png", picture())
    results = {
        name: getattr(fl, name)(sample(name), **arguments(name, sample(name)))
        for name in ALL
        if name != "fft_notch"
    }
    results["read_image"] = fl.read_image(folder / "a.png")
    results["compare"] = fl.compare(picture(), [("sobel", {})])[0]
    results["tune_threshold"] = fl.tune_threshold(picture(), picture() % 3)
    lines = [
        signature(name, getattr(fl, name)) + fields(results.get(name))
        for name in fl.__all__
        if name not in ("Recipe", "DoubtWarning")
    ]
    for name in (name for name in vars(fl.Recipe) if not name.startswith("_")):
        member = getattr(fl.Recipe, name)
        lines.append(signature(f"Recipe.{name}", member) if callable(member) else f"Recipe.{name}")
    return lines


def test_signatures_and_result_fields_are_as_released(tmp_path):
    assert (
        interface(tmp_path)
        == Path(__file__).with_name("public_interface.txt").read_text().splitlines()
    )


def test_functions_pickle_by_name():
    for method in fl.methods():
        assert pickle.loads(pickle.dumps(getattr(fl, method.name))) is method.function
