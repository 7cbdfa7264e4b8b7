"""Microscope files with a known content, written by tifffile."""

import numpy as np
import tifffile

#: Each ball's middle and radius, in µm.
BALLS = (((7, 8, 8), 4.0), ((8, 9, 23), 5.0), ((7, 23, 15), 4.5))
VOXEL = (1.0, 0.5, 0.5)


def balls():
    """Labels of 15 x 64 x 64 voxels."""
    places = np.indices((15, 64, 64)) * np.reshape(VOXEL, (3, 1, 1, 1))
    inside = [
        np.linalg.norm(places - np.reshape(middle, (3, 1, 1, 1)), axis=0) < radius
        for middle, radius in BALLS
    ]
    return np.select(inside, [1, 2, 3])


def two_channels(seed=0):
    """ZCYX: a bright channel whose balls differ, and a dim one whose balls are alike."""
    noise = np.random.default_rng(seed).integers(0, 6, (15, 2, 64, 64))
    return (np.stack([2000 + 500 * balls(), 20 + 60 * (balls() > 0)], axis=1) + noise).astype("u2")


def write_stack(path, data, axes="ZCYX", names=("marker", "DAPI"), voxel=VOXEL):
    """OME-TIFF; `data` is ZCYX, or has these axes already if there are others among them."""
    if sorted(axes) == sorted("ZCYX"):
        data = data.transpose(["ZCYX".index(axis) for axis in axes])
    sizes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", voxel)}
    channels = {"Channel": {"Name": list(names)}} if names and "C" in axes else {}
    metadata = {"axes": axes, **sizes, **channels}
    tifffile.imwrite(path, data, photometric="minisblack", ome=True, metadata=metadata)
    return path
