"""Work for which Filter Lab has kernels of its own, beside the fastest peer that we know."""

import itertools
from functools import partial

import cv2
import diplib
import doxapy
import numpy as np
import SimpleITK
from common import line, photograph, table, timed
from pykuwahara import kuwahara
from skimage import filters

import napari_filterlab as fl
from napari_filterlab.algorithms.shared.masks import KERNELS


def doxa_sauvola(image):
    mask = np.empty_like(image)
    binarization = doxapy.Binarization(doxapy.Binarization.Algorithms.SAUVOLA)
    binarization.initialize(image)
    binarization.to_binary(mask, {"window": 25, "k": 0.2})
    return mask


def opencv_kirsch(image):
    responses = np.array(
        [cv2.filter2D(image, -1, np.float32(KERNELS[f"kirsch {i}"])) for i in range(8)]
    )
    return responses.max(axis=0), responses.argmax(axis=0)


def opencv_adaptive_median(image):
    result, open_ = image.copy(), np.ones(image.shape, bool)
    for size in (3, 5, 7):
        square = np.ones((size, size), np.uint8)
        low, median, high = (
            cv2.erode(image, square),
            cv2.medianBlur(image, size),
            cv2.dilate(image, square),
        )
        decided = open_ & (low < median) & (median < high)
        np.copyto(result, median, where=decided & ((image == low) | (image == high)))
        open_ &= ~decided
    np.copyto(result, median, where=open_)
    return result


def numpy_vector_median(image):
    height, width = image.shape[:2]
    padded = np.pad(image.astype(np.float32), [(2, 2), (2, 2), (0, 0)], "symmetric")
    shifted = np.array([padded[y : y + height, x : x + width] for y, x in np.ndindex(5, 5)])
    sums = np.zeros(shifted.shape[:3], np.float32)
    for a, b in itertools.combinations(range(25), 2):
        distance = np.linalg.norm(shifted[a] - shifted[b], axis=-1)
        sums[a] += distance
        sums[b] += distance
    return np.take_along_axis(shifted, sums.argmin(axis=0)[None, ..., None], 0)[0]


def diplib_median(image):
    return diplib.MedianFilter(image, diplib.Kernel(15, "rectangular"))


def races():
    """The work, the peer's name, the image, the peer, and ours."""
    u8, u16, f32 = (photograph(dtype) for dtype in ("uint8", "uint16", "float32"))
    rgb, small = photograph(colour=True), photograph(colour=True, shape=(512, 512))
    yield ("Sauvola 25, uint8", "doxapy", u8, doxa_sauvola, partial(fl.binarize_sauvola, window=25))
    yield (
        "Kuwahara radius 3, uint8",
        "pykuwahara",
        u8,
        partial(kuwahara, method="mean", radius=3),
        partial(fl.kuwahara_filter, radius=3),
    )
    yield "Kirsch, float32", "8 OpenCV filters", f32, opencv_kirsch, fl.kirsch
    yield "Median 15, 12-bit", "DIPlib", u16, diplib_median, partial(fl.median_filter, size=15)
    itk = SimpleITK.GetImageFromArray(f32)
    yield (
        "Marr-Hildreth sigma 2, float32",
        "SimpleITK",
        f32,
        lambda _: SimpleITK.ZeroCrossingBasedEdgeDetection(itk, 4.0),
        partial(fl.marr_hildreth, sigma=2),
    )
    yield (
        "Local equalisation 31, uint8",
        "scikit-image",
        u8,
        partial(filters.rank.equalize, footprint=np.ones((31, 31), bool)),
        fl.equalize_local,
    )
    yield (
        "Joint bilateral 9, RGB",
        "OpenCV ximgproc",
        rgb,
        lambda x: cv2.ximgproc.jointBilateralFilter(u8, x, 9, 25, 12),
        lambda x: fl.joint_bilateral_filter(x, u8, channel_axis=-1),
    )
    yield (
        "Adaptive median 7, 20% impulses",
        "OpenCV parts",
        fl.add_salt_pepper(u8),
        opencv_adaptive_median,
        fl.adaptive_median_filter,
    )
    yield (
        "Vector median 5, RGB 512 x 512",
        "NumPy",
        small,
        numpy_vector_median,
        partial(fl.vector_median_filter, channel_axis=-1),
    )
    yield (
        "Butterworth low-pass, float32",
        "scikit-image",
        f32,
        partial(filters.butterworth, cutoff_frequency_ratio=0.1, high_pass=False),
        partial(fl.fft_lowpass, pad=False),
    )


def report(words=()):
    table("Work", "Peer", "Peer, ms", "Ours, ms", "Ratio")
    for work, name, image, peer, ours in races():
        if all(word.lower() in work.lower() for word in words):
            theirs, own = timed(partial(peer, image), partial(ours, image), seconds=0.6, longest=1)
            line(work, name, theirs, own, theirs / own)
