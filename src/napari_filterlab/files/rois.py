"""ImageJ's regions of interest: one in a .roi file, or several in a .zip.

ImageJ counts from the first pixel's corner and puts x first. Regions count from its centre.
"""

import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.dtypes import Array
from ..core.geometry.regions import Drawn, Regions, bridged
from . import atomic

SUFFIXES = (".roi", ".zip")
#: The format holds coordinates in 16 bits.
_RANGE = (-5000, 60_535)
#: The commands of a composite's path, with the number of points that each takes.
_MOVE, _POINTS = 0, {0: 1, 1: 1, 2: 2, 3: 3, 4: 0}


class RoiSet(NamedTuple):
    regions: Regions
    names: list[str]
    notes: Sequence[str] = ()


def _rings(path: Array) -> list[Array]:
    """The closed parts of a composite, with its curves as short straight pieces."""
    from scipy.interpolate import BPoly

    rings: list[list[Array]] = []
    while len(path):
        command, count = int(path[0]), _POINTS[int(path[0])]
        points, path = path[1 : 1 + 2 * count].reshape(-1, 2), path[1 + 2 * count :]
        if command == _MOVE:
            rings.append([])
        if count > 1:
            points = BPoly(np.array([rings[-1][-1], *points])[:, None], [0, 1])(
                np.linspace(0, 1, 33)
            )
        rings[-1].extend(points)
    return [np.array(ring, float) for ring in rings]


def _spline(knots: Array, closed: bool) -> Array:
    from scipy.interpolate import CubicSpline

    knots = np.vstack([knots, knots[:1]]) if closed else knots
    steps = np.maximum(np.hypot(*np.diff(knots, axis=0).T) ** 0.5, 0.001)
    along = np.concatenate([[0], steps.cumsum()])
    curve = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, along[-1], max(100, int((steps**2).sum() / 2))))


def _shapes(roi: Any) -> list[tuple[str, Array]]:
    """In ImageJ's coordinates."""
    from roifile import ROI_OPTIONS, ROI_TYPE

    box = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], float)
    if roi.multi_coordinates is not None:
        return [("polygon", bridged(_rings(roi.multi_coordinates)))]
    if roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size:
        radii = np.minimum(roi.rounded_rect_arc_size, box[1] - box[0]) / 2
        angles = (np.arange(4)[:, None] + np.linspace(0.001, 0.999, 24)).ravel() * np.pi / 2
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        return [("polygon", np.where(rays > 0, box[1] - radii, box[0] + radii) + rays * radii)]
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return [("rectangle" if roi.roitype == ROI_TYPE.RECT else "ellipse", box)]
    points = roi.coordinates().astype(float)
    closed = roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
    if roi.options & ROI_OPTIONS.SPLINE_FIT:
        points = _spline(points, closed)
    if roi.roitype == ROI_TYPE.POINT:
        return [("rectangle", np.add(np.floor(point + 0.5), [[0], [1]])) for point in points]
    # Lines and points are the exception: whole numbers are the centres of pixels.
    return [("polygon", points) if closed else ("path", points + 0.5)]


def _plane(roi: Any, leading: Sequence[str]) -> tuple[int, ...]:
    """Along the image's axes before rows and columns; empty if it does not name them all."""
    named = {"T": roi.t_position, "Z": roi.z_position, "C": roi.c_position}
    plane = [named.get(name, 0) for name in leading]
    if len(leading) == 1:
        plane = [plane[0] or roi.position or roi.z_position or roi.t_position]
    return tuple(n - 1 for n in plane) if all(plane) else ()


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [n for n in archive.namelist() if n.lower().endswith(".roi") and "__MACOSX" not in n]


def holds_rois(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return path.suffix.lower() == ".roi"
    with zipfile.ZipFile(path) as archive:
        return bool(_members(archive))


def read_rois(path: Path, leading: Sequence[str] = ()) -> RoiSet:
    """For an image whose axes before rows and columns have these names."""
    import roifile

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                stored = [(Path(n).stem, archive.read(n)) for n in _members(archive)]
        else:
            stored = [(path.stem, path.read_bytes())]
        rois = [(name, roifile.ImagejRoi.frombytes(data)) for name, data in stored]
        found = [(roi.name or name, roi, *one) for name, roi in rois for one in _shapes(roi)]
        flat = Drawn("").check("it", [(kind, xy[:, ::-1] - 0.5) for _, _, kind, xy in found])
    except (ValueError, TypeError, LookupError, struct.error, zipfile.BadZipFile) as error:
        raise ValueError(f"{path.name} is no ImageJ region, or is damaged: {error}") from None
    if not found:
        raise ValueError(f"{path.name} holds no ImageJ regions.")
    planes, notes = [_plane(roi, leading) for _, roi, _, _ in found], []
    if any(planes) and not all(planes):
        notes.append("Only some regions name their plane, so all of them serve every plane.")
        planes = [()] * len(planes)
    if any(kind == "path" for kind, _ in flat):
        notes.append("A line covers its nearest pixels, whereas ImageJ interpolates along it.")
    regions = tuple(
        (kind, tuple((*plane, *point) for point in points))
        for (kind, points), plane in zip(flat, planes)
    )
    return RoiSet(regions, [name for name, *_ in found], notes)


def _as_roi(kind: str, points: Array, name: str) -> Any:
    from roifile import ROI_TYPE, ImagejRoi

    corners = points[:, ::-1] + 0.5
    (left, top), (right, bottom) = box = np.array([corners.min(axis=0), corners.max(axis=0)])
    if box.min() < _RANGE[0] or box.max() > _RANGE[1]:
        raise ValueError(f"ImageJ's regions must lie within {_RANGE[0]} to {_RANGE[1]} pixels.")
    upright = ((corners == box[0]) | (corners == box[1])).all()
    if kind in ("rectangle", "ellipse") and upright and not (box % 1).any():
        sides = {"left": left, "top": top, "right": right, "bottom": bottom}
        roi = ImagejRoi(name=name, **{side: int(at) for side, at in sides.items()})  # type: ignore[arg-type]
        roi.roitype = ROI_TYPE.RECT if kind == "rectangle" else ROI_TYPE.OVAL
        return roi
    if kind == "ellipse":
        angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        corners = corners.mean(axis=0) + rays @ (corners[[1, 3]] - corners[0]) / 2
    is_line = kind in ("line", "path")
    roi = ImagejRoi.frompoints(corners - 0.5 if is_line else corners, name=name)
    roi.roitype = ROI_TYPE.POLYLINE if is_line else ROI_TYPE.POLYGON
    return roi


def write_rois(path: Path, rois: RoiSet, leading: Sequence[str] = ()) -> None:
    """`leading` names the axes of the regions' planes."""
    as_zip = path.suffix.lower() == ".zip"
    if not rois.regions:
        raise ValueError("There is no shape or object to save.")
    if len(rois.regions) > 1 and not as_zip:
        raise ValueError(f"A .roi file holds one region; save these {len(rois.regions)} as .zip.")
    stored: dict[str, bytes] = {}
    for (kind, points), name in zip(rois.regions, rois.names):
        roi, plane = _as_roi(kind, np.array(points)[:, -2:], name), points[0][:-2]
        spare = [letter for letter in "CTZ" if letter not in leading]
        for axis, index in zip(reversed(leading), reversed(plane)):
            axis = axis if axis in ("T", "Z", "C") else spare.pop()
            setattr(
                roi, "position" if len(plane) == 1 else f"{axis.lower()}_position", round(index) + 1
            )
        plain = name.replace("/", "_").replace("\\", "_")
        stored[f"{plain}-{len(stored) + 1}" if plain in stored else plain] = roi.tobytes()
    with atomic.replacing(path) as partial:
        if not as_zip:
            partial.write_bytes(*stored.values())
            return
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in stored.items():
                archive.writestr(f"{name}.roi", data)
