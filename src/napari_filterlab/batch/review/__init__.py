"""Looking through a results folder and correcting it, without a display. See `ResultsFolder`."""

from ..reports import PageReport
from .changing import FolderBusy
from .results_folder import ResultsFolder, is_results_folder

__all__ = ["FolderBusy", "PageReport", "ResultsFolder", "is_results_folder"]
