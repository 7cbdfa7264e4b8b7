"""The rules by which a reader finds things."""

import ast
from collections import Counter
from pathlib import Path

import napari_filterlab as fl

MODULES = list(Path(fl.__file__).parent.rglob("*.py"))


def test_no_folder_has_more_than_twenty_files():
    counts = Counter(module.parent for module in MODULES)
    assert {folder.name: n for folder, n in counts.items() if n > 20} == {}


def test_no_class_name_is_used_twice():
    trees = (ast.parse(module.read_text("utf-8")) for module in MODULES)
    classes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, n in counts.items() if n > 1] == []


def test_a_method_lives_in_its_familys_folder():
    homes = {m.name: m.body.__module__.split(".")[2] for m in fl.methods()}
    assert {m.name: homes[m.name] for m in fl.methods() if homes[m.name] != m.family} == {}
