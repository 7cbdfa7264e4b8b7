"""A batch's summary, for scripts."""

import math
import os
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...core.plan import Columns
from ..reporting.summary import headings_of
from .results_folder import ResultsFolder


def summarize(
    folder: str | os.PathLike[str],
    group_by: str | Sequence[str] | None = None,
    *,
    rows: Literal["groups", "images"] = "groups",
) -> Columns:
    """The summary of a batch's results folder, as a dict of columns. Nothing is written.

    Parameters
    ----------
    folder
        The folder that the batch wrote.
    group_by
        Fields of the file names, "folder", "prefix", "file", "well" or "scene"; or "none" for one
        group. By default as in the folder's summary.csv.
    rows
        "groups" gives the rows of summary.csv, and "images" those of images.csv.
    """
    if rows not in ("groups", "images"):
        raise ValueError(f"rows must be 'groups' or 'images', not {rows!r}.")
    summary = ResultsFolder(folder).summary(group_by)
    found, columns = summary.groups() if rows == "groups" else summary.images(), {}
    for name in headings_of(found):
        lacking = "" if any(isinstance(row.get(name), str) for row in found) else math.nan
        columns[name] = np.array([row.get(name, lacking) for row in found])
    return columns
