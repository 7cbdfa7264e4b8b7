"""Reading what a batch wrote."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np

import napari_filterlab as fl
from napari_filterlab.cli import main


def rows(path="out/results.csv"):
    with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def statuses():
    return [row["status"] for row in rows()]


def read(path):
    return np.asarray(fl.read_image(path).data)


def run(line):
    return main(shlex.split(line))


def save_recipe(path, *steps):
    """Each step is a method's name, or that and its parameters."""
    pairs = [(step, {}) if isinstance(step, str) else step for step in steps]
    listed = [{"method": method, "parameters": given} for method, given in pairs]
    if listed[-1]["method"] == "measure_objects":
        listed[-1]["inputs"] = {"intensity": "image"}
    recipe = {"format": "napari-filterlab recipe", "version": 1, "steps": listed}
    Path(path).write_text(json.dumps(recipe))
    return fl.Recipe.load(path)


def counting(path="count.json", level=50):
    """A recipe that finds the `squares` above this level, and measures them."""
    return save_recipe(path, ("binarize", {"level": level}), "label_objects", "measure_objects")


def squares(count=3, side=6):
    """In a row, with the brightnesses 100, 110 and so on."""
    image = np.full((20, 100), 10, np.uint8)
    for i in range(count):
        image[4 : 4 + side, 2 + 12 * i : 2 + 12 * i + side] = 100 + 10 * i
    return image


def areas(folder="out"):
    """By file, from objects.csv."""
    found = {}
    for row in rows(f"{folder}/objects.csv"):
        found.setdefault(row["file"], []).append(float(row["area"]))
    return found


def column(name, folder="out"):
    return [row[name] for row in rows(f"{folder}/results.csv")]
