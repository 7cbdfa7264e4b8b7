"""What the simple formats cannot hold: refusals for pixels, and notes for their meaning."""

from collections.abc import Sequence

from ...core import lazy
from ...core.dtypes import Array
from ...core.run import Progress
from ...images import units
from ...images.picture import Picture

ADVICE = "use .tif, .npy or .zarr"


def refusal(picture: Picture, title: str, types: Sequence[str], channels: Sequence[int]) -> str:
    """Why a format of one plane, with these types and channels, cannot hold it; or ""."""
    name, own = picture.data.dtype.name, picture.data.shape[-1] if picture.colour else 1
    if types and name not in types:
        advice = f"{ADVICE}, or normalize the image first"
        return f"{title} cannot hold {name} values without loss; {advice}"
    if any(n > 1 for n in picture.shape[:-2]):
        return f"{title} holds one plane, not a stack of {picture.shape}; {ADVICE}"
    if own == 4 and 3 in channels and 4 not in channels:
        return f"{title} would lose the alpha channel; {ADVICE}, or .png"
    if own not in channels:
        return f"{title} cannot hold a {'colour' if picture.colour else 'grey'} image; {ADVICE}"
    return ""


def only_plane(picture: Picture, progress: Progress) -> Array:
    return lazy.in_memory(picture.data[(0,) * (len(picture.shape) - 2)], progress)


def notes(
    picture: Picture, title: str, *, pixel_size_kept: bool = False, plane_kept: bool = False
) -> list[str]:
    """For a format that holds no description, or only the size of a pixel, or that of one plane."""
    axes = picture.description.axes
    unheld = axes[:-2] if plane_kept else axes
    lost = {
        "the pixel size": not pixel_size_kept and any(a.step for a in unheld[len(axes) - 2 :]),
        "the step between planes": any(axis.step for axis in axes[:-2]),
        "the origin": any(axis.origin for axis in unheld),
        "the names of the axes": any(a.name and n > 1 for a, n in zip(axes[:-2], picture.shape)),
        "the names of the channels": any(picture.description.channel_names),
    }
    names = [name for name, is_lost in lost.items() if is_lost]
    listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return [f"{title} cannot hold {listed}."] if names else []


def unit_notes(picture: Picture, title: str) -> list[str]:
    """For the OME formats, which have a fixed list of units."""
    unknown = {a.unit for a in picture.description.axes if a.unit and not units.kind(a.unit)}
    return [
        f"{title} has no unit {unit!r}, so other programs will not see it."
        for unit in sorted(unknown)
    ]
