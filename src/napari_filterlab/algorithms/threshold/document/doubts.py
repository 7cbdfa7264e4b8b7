"""Why a page's mask may be wrong. All is read from what has been measured anyway."""

from ....core.run import Run
from ....core.statistics.measuring import Key
from ...pages.reduced import doubt_pages
from .edges import EdgeLimits
from .overview import WRITING
from .survey import Page

#: Light marks have less than this share of their detail on the dark side.
_NEGATIVE = 0.08
#: Cells have more than this share of their area in round pieces.
_CELLS = 0.3


def _not_a_page(page: Page, limits: EdgeLimits, dark_background: bool) -> str | None:
    seen = page.overview
    if seen.dark_share < _NEGATIVE and dark_background:
        return "The marks are darker than their background, so try without dark_background"
    if seen.dark_share < _NEGATIVE:
        return (
            "The marks are lighter than their background, so set dark_background for light "
            "writing, or try find_nuclei or a global threshold for fluorescence"
        )
    if seen.dark_share < WRITING:
        return "This looks like a photograph or micrograph, so try a global threshold or a dither"
    if seen.round_share > _CELLS and limits.smallness < 0.5:  # small letters blur into blobs
        return "The marks are round like cells, not writing, so try find_nuclei or Otsu's threshold"
    return None


def _doubt(page: Page, limits: EdgeLimits, dark_background: bool) -> str:
    if page.split is not None:
        return ""
    if cause := _not_a_page(page, limits, dark_background):
        return cause
    if page.overview.has_picture:
        return "The page seems to hold a picture that a mask will destroy, so try Whiten the paper"
    if limits.leaves_out_writing:
        return "Much that looks like faint writing was left out, so try a higher sensitivity"
    return ""


def report(
    run: Run, pages: dict[Key, Page], limits: dict[Key, EdgeLimits], dark_background: bool
) -> None:
    found = {key[0] or (): _doubt(one, limits[key], dark_background) for key, one in pages.items()}
    doubt_pages(run, found)
