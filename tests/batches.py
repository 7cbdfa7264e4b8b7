"""Reading what a batch wrote."""

import csv

import numpy as np

import napari_filterlab as fl


def rows(path="out/results.csv"):
    with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def statuses():
    return [row["status"] for row in rows()]


def read(path):
    return np.asarray(fl.read_image(path).data)
