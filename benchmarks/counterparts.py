"""Every method that OpenCV, DIPlib or SimpleITK also has, and the calls that do the same there.

Of the peers that a case lists, the first that takes the image is used. Where OpenCV needs a few
calls for the method's outputs, they are timed together.
"""

from functools import partial

import cv2
import diplib as dip
import numpy as np
import SimpleITK as sitk
from cases import FLAT, GREY, VOLUME, Peer, case, diplib, itk, opencv

import napari_filterlab as fl
from napari_filterlab.algorithms.colour.conversions import YIQ
from napari_filterlab.algorithms.shared import discs, masks

REFLECT = {"borderType": cv2.BORDER_REFLECT}
F32 = cv2.CV_32F


def white(image):
    return {"uint8": 255, "uint16": 4095}.get(image.dtype.name, 1)


def square(size):
    return dip.Kernel(size, "rectangular")


def footprint(shape, size):
    return np.uint8(discs.disc((size, size)) if shape == "disc" else np.ones((size, size)))


def gaussian(x, sigma):
    width = 2 * int(4 * sigma + 0.5) + 1
    return cv2.GaussianBlur(x, (width, width), sigma, **REFLECT)


def smoothing():
    for sigma in (1, 5):
        blur = opencv(partial(gaussian, sigma=sigma))
        volume = diplib(partial(dip.Gauss, sigmas=[sigma], truncation=4), VOLUME)
        yield case(f"Gaussian, sigma {sigma}", fl.gaussian_filter, blur, volume, sigma=sigma)
    recursive = diplib(partial(dip.Gauss, sigmas=[100]), GREY)
    yield case("Gaussian, sigma 100", fl.gaussian_filter, recursive, sigma=100)
    for size in (3, 15, 101):
        box = opencv(partial(cv2.blur, ksize=(size, size), **REFLECT))
        volume = diplib(partial(dip.Uniform, kernel=square(size)), VOLUME if size < 101 else ())
        yield case(f"Mean {size}", fl.mean_filter, box, volume, size=size)
    disc = footprint("disc", 15) / footprint("disc", 15).sum()
    in_disc = opencv(partial(cv2.filter2D, ddepth=-1, kernel=disc))
    yield case("Mean, disc 15", fl.mean_filter, in_disc, size=15, footprint="disc")
    binomial = opencv(partial(cv2.filter2D, ddepth=-1, kernel=np.float32(masks.BINOMIAL) / 16))
    yield case("Weighted mean 3", fl.weighted_mean_filter, binomial)
    for size, signed in ((5, False), (5, True), (21, False), (21, True)):
        kernel = np.random.default_rng(0).random((size, size)) - signed / 2
        peer = opencv(partial(cv2.filter2D, ddepth=F32, kernel=kernel))
        work = f"Convolution {size}, both signs" if signed else f"Convolution {size}"
        yield case(work, fl.convolve, peer, kernel=kernel)
    for size in (5, 15):

        def bilateral(x, size=size):
            pixels = np.float32(x) if x.dtype == np.uint16 else x
            return cv2.bilateralFilter(pixels, size, 0.1 * white(x), 3)

        yield case(f"Bilateral {size}", fl.bilateral_filter, opencv(bilateral), size=size)
    joint = opencv(
        lambda x: cv2.ximgproc.jointBilateralFilter(x, x, 9, 0.1 * white(x), 12),
        ("uint8", "float32", "RGB"),
    )
    yield case(
        "Joint bilateral 9", lambda x, **axes: fl.joint_bilateral_filter(x, x, **axes), joint
    )
    yield case("Add Gaussian noise", fl.add_gaussian_noise, diplib(dip.GaussianNoise, GREY))
    yield case("Add salt and pepper", fl.add_salt_pepper, diplib(dip.SaltPepperNoise, GREY))
    kuwahara = diplib(partial(dip.Kuwahara, kernel=square(3)), GREY)
    yield case("Kuwahara, radius 2", fl.kuwahara_filter, kuwahara)


def ranks():
    for size in (3, 5, 15):
        fast = opencv(partial(cv2.medianBlur, ksize=size), FLAT if size < 7 else ("uint8", "RGB"))
        general = diplib(
            partial(dip.MedianFilter, kernel=square(size)), GREY + VOLUME if size < 5 else GREY
        )
        yield case(f"Median {size}", fl.median_filter, fast, general, size=size)
    in_disc = diplib(partial(dip.MedianFilter, kernel=dip.Kernel(7, "elliptic")), GREY)
    yield case("Median, disc 7", fl.median_filter, in_disc, size=7, footprint="disc")
    for name, ours, operation, theirs, windows in (
        ("Minimum", fl.min_filter, cv2.MORPH_ERODE, dip.Erosion, {"square": (3,), "disc": (7,)}),
        (
            "Maximum",
            fl.max_filter,
            cv2.MORPH_DILATE,
            dip.Dilation,
            {"square": (15, 101), "disc": (31,)},
        ),
        ("Opening", fl.opening, cv2.MORPH_OPEN, dip.Opening, {"square": (3,), "disc": (15,)}),
        ("Closing", fl.closing, cv2.MORPH_CLOSE, dip.Closing, {"square": (15,)}),
    ):
        for shape, size in ((kind, n) for kind, sizes in windows.items() for n in sizes):
            flat = opencv(partial(cv2.morphologyEx, op=operation, kernel=footprint(shape, size)))
            element = dip.SE(size, "elliptic" if shape == "disc" else "rectangular")
            volume = diplib(
                partial(theirs, se=element), VOLUME if size < (9 if shape == "disc" else 99) else ()
            )
            yield case(f"{name}, {shape} {size}", ours, flat, volume, size=size, footprint=shape)
    top_hat = opencv(partial(cv2.morphologyEx, op=cv2.MORPH_TOPHAT, kernel=footprint("disc", 31)))
    yield case("Top hat, radius 15", fl.subtract_background, top_hat, radius=15, method="opening")


def edges():
    def gradient(x, derivative=cv2.Sobel):
        gx, gy = derivative(x, F32, 1, 0), derivative(x, F32, 0, 1)
        return cv2.cartToPolar(gx, gy, angleInDegrees=True)

    def by_masks(x, names):
        components = (cv2.filter2D(x, F32, np.float32(masks.KERNELS[name])) for name in names)
        return cv2.cartToPolar(*components, angleInDegrees=True)

    def variance(x, size):
        mean = cv2.boxFilter(x, F32, (size, size))
        return cv2.subtract(cv2.sqrBoxFilter(x, F32, (size, size)), cv2.multiply(mean, mean))

    def itk_canny(x):
        high = 0.025 * (1 if x.GetPixelID() == sitk.sitkFloat32 else 4095)
        return sitk.CannyEdgeDetection(sitk.Cast(x, sitk.sitkFloat32), high / 2, high, [1.96] * 2)

    yield case(
        "Sobel",
        fl.sobel,
        opencv(gradient, GREY),
        itk(lambda x: sitk.SobelEdgeDetection(sitk.Cast(x, sitk.sitkFloat32)), VOLUME),
    )
    yield case("Scharr", fl.scharr, opencv(partial(gradient, derivative=cv2.Scharr), GREY))
    for name, ours, *pair in (
        ("Prewitt", fl.prewitt, "prewitt x", "prewitt y"),
        ("Roberts", fl.roberts, "roberts 45", "roberts 135"),
    ):
        yield case(name, ours, opencv(partial(by_masks, names=pair), GREY))
    yield case("Laplacian", fl.laplacian, opencv(partial(cv2.Laplacian, ddepth=F32), GREY))
    for sigma in (1.4, 5):
        peer = diplib(partial(dip.Laplace, sigmas=[sigma], truncation=4))
        yield case(
            f"Laplacian of Gaussian, sigma {sigma}", fl.laplacian_of_gaussian, peer, sigma=sigma
        )
    crossings = itk(lambda x: sitk.ZeroCrossingBasedEdgeDetection(x, 1.96), ("float32",))
    yield case("Zero crossings", fl.zero_crossings, itk(sitk.ZeroCrossing, ("float32",)))
    yield case("Marr-Hildreth", fl.marr_hildreth, crossings)
    canny = opencv(lambda x: cv2.Canny(gaussian(x, 1.4), 25.5, 51, L2gradient=True), ("uint8",))
    yield case("Canny", fl.canny, canny, itk(itk_canny, GREY))
    for size in (3, 15):
        volume = diplib(
            partial(dip.VarianceFilter, kernel=square(size)), VOLUME if size < 15 else ()
        )
        flat = opencv(partial(variance, size=size))
        yield case(f"Variance {size}", fl.variance_filter, flat, volume, size=size)
    for sigma in (1, 5):
        flat = opencv(lambda x, s=sigma: cv2.addWeighted(x, 2, gaussian(x, s), -1, 0, dtype=F32))
        volume = itk(
            lambda x, s=sigma: sitk.UnsharpMask(sitk.Cast(x, sitk.sitkFloat32), [s] * 3, 1), VOLUME
        )
        yield case(f"Unsharp mask, sigma {sigma}", fl.unsharp_mask, flat, volume, sigma=sigma)
    boost = np.pad([[2.0]], 1) - 1 / 9
    yield case(
        "High-boost", fl.sharpen_high_boost, opencv(partial(cv2.filter2D, ddepth=F32, kernel=boost))
    )


def thresholds():
    def level(kind, forms):
        return opencv(lambda x: cv2.threshold(x, white(x) / 2, 255, kind), forms)

    yield case(
        "Fixed threshold",
        lambda x: fl.binarize(x, level=white(x) / 2),
        level(cv2.THRESH_BINARY, GREY),
    )
    yield case(
        "Otsu", fl.binarize_otsu, level(cv2.THRESH_OTSU, GREY[:2]), diplib(dip.OtsuThreshold, GREY)
    )
    triangle = level(cv2.THRESH_TRIANGLE, GREY[:1]), diplib(dip.TriangleThreshold, GREY)
    yield case("Triangle", fl.binarize_triangle, *triangle)
    for name, ours, theirs in (
        ("Huang", partial(fl.binarize_imagej, method="Huang"), sitk.HuangThreshold),
        ("Li", fl.binarize_li, sitk.LiThreshold),
        ("Yen", fl.binarize_yen, sitk.YenThreshold),
        ("Isodata", fl.binarize_isodata, sitk.IsoDataThreshold),
        ("Maximum entropy", fl.binarize_max_entropy, sitk.MaximumEntropyThreshold),
    ):
        yield case(name, ours, itk(theirs, GREY))
    yield case("Minimum error", fl.binarize_min_error, diplib(dip.MinimumErrorThreshold, GREY))
    for size in (5, 51):
        peer = opencv(lambda x, w=size: cv2.adaptiveThreshold(x, 255, 0, 0, w, 5), GREY[:1])
        yield case(f"Local mean with offset {size}", fl.binarize_adaptive_mean, peer, window=size)
    for name, ours, kind in (
        ("Niblack", fl.binarize_niblack, cv2.ximgproc.BINARIZATION_NIBLACK),
        ("Sauvola", fl.binarize_sauvola, cv2.ximgproc.BINARIZATION_SAUVOLA),
        ("Wolf", fl.binarize_wolf, cv2.ximgproc.BINARIZATION_WOLF),
    ):
        theirs = partial(cv2.ximgproc.niBlackThreshold, binarizationMethod=kind)
        peer = opencv(lambda x, theirs=theirs: theirs(x, 255, 0, 25, 0.2), GREY[:1])
        yield case(f"{name} 25", ours, peer, window=25)


def tones():
    def counts(x):
        bins = 256 if x.dtype == np.uint8 else 4096
        top = 1.001 if x.dtype.kind == "f" else bins
        return [cv2.calcHist([x], [c], None, [bins], [0, top]) for c in range(x[0, 0].size)]

    def with_itself(function):
        return lambda x, **settings: function(x, x, **settings)

    roots = np.uint8(255 * np.linspace(0, 1, 256) ** 0.5)
    bytes_only = ("uint8", "RGB")
    yield case("Histogram", fl.histogram, opencv(counts))
    equalisers = opencv(cv2.equalizeHist, GREY[:1]), diplib(dip.HistogramEqualization, GREY)
    yield case("Equalisation", fl.equalize_histogram, *equalisers)
    matching = itk(with_itself(sitk.HistogramMatching), GREY)
    yield case("Match histogram", with_itself(fl.match_histogram), matching)
    yield case("CLAHE", fl.clahe, opencv(lambda x: cv2.createCLAHE(2, (8, 8)).apply(x), GREY[:2]))
    yield case("Negative", fl.negative, opencv(lambda x: cv2.subtract((white(x),) * 4, x)))
    table = opencv(lambda x: cv2.LUT(x, roots), bytes_only)
    yield case(
        "Gamma", fl.gamma_transform, table, opencv(lambda x: cv2.pow(x, 0.7), GREY[2:]), gamma=0.7
    )
    yield case(
        "Contrast stretch",
        fl.contrast_stretch,
        diplib(partial(dip.ContrastStretch, lowerBound=1, upperBound=99), GREY),
    )
    logarithm = opencv(lambda x: cv2.log(x + 1), GREY[2:])
    yield case("Logarithm", fl.log_transform, table, logarithm)
    in_range = opencv(lambda x: cv2.inRange(x, 0.4 * white(x), 0.6 * white(x)), GREY)
    yield case("Level slicing", fl.slice_levels, in_range)
    to_bytes = opencv(lambda x: cv2.normalize(x, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U))
    yield case("Normalise", fl.normalize, to_bytes)
    for name, ours, theirs in (
        ("Subtract", fl.subtract, partial(cv2.subtract, dtype=F32)),
        ("Add", fl.combine, partial(cv2.add, dtype=F32)),
        ("Divide", partial(fl.combine, operation="divide"), partial(cv2.divide, dtype=F32)),
        ("Greater of two", partial(fl.combine, operation="max"), cv2.max),
    ):
        yield case(name, with_itself(ours), opencv(with_itself(theirs)))
    for name, theirs in (("max", dip.Maximum), ("mean", dip.Mean), ("median", dip.Median)):
        peer = diplib(partial(theirs, process=[False, False, True]), VOLUME)
        yield case(
            f"Project, {name}", lambda x, spatial_dims, n=name: fl.project(x, method=n), peer
        )


def colours():
    def converting(code):
        def call(x):
            return cv2.cvtColor(x if x.dtype.kind == "f" else np.float32(x), code)

        return opencv(call, ("RGB", "RGB float32"))

    def in_colour(x):
        image = dip.Image(x)
        image.SetColorSpace("RGB")
        return image

    grey = opencv(lambda x: cv2.cvtColor(x, cv2.COLOR_RGB2GRAY), ("RGB", "RGB float32"))
    yield case("RGB to grey", fl.rgb_to_gray, grey)
    yield case("RGB to HSV, as floats", fl.rgb_to_hsv, converting(cv2.COLOR_RGB2HSV))
    to_yiq = opencv(lambda x: cv2.transform(np.float32(x), YIQ), ("RGB", "RGB float32"))
    yield case("RGB to YIQ", fl.rgb_to_yiq, to_yiq)
    to_hsi = Peer("DIPlib", lambda x: dip.ColorSpaceManager.Convert(in_colour(x), "HSI"), ("RGB",))
    yield case("RGB to HSI", fl.rgb_to_hsi, to_hsi)
    back = converting(cv2.COLOR_HSV2RGB)._replace(forms=("RGB float32",))
    yield case("HSV to RGB", fl.hsv_to_rgb, back)


def frequencies():
    def spectrum(x):
        return cv2.log(
            1 + cv2.magnitude(*cv2.split(cv2.dft(np.float32(x), flags=cv2.DFT_COMPLEX_OUTPUT)))
        )

    yield case("Spectrum", fl.spectrum, opencv(spectrum, GREY))
    lowpass = diplib(partial(dip.GaussFT, sigmas=[3]), GREY)
    yield case("Low-pass by FFT", fl.fft_lowpass, lowpass, pad=False)


def cases():
    for family in (smoothing, ranks, edges, thresholds, tones, colours, frequencies):
        yield from family()
