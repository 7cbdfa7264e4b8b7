"""Harder copies of a field of nuclei.

Each takes the image and its true labels, and gives both back. Those in `WAYS` add a mask of the
pixels in which nothing is to be scored, or None.
"""

import numpy as np
from scipy import ndimage
from skimage import transform


def height(image, truth):
    return np.median(image[truth > 0]) - np.median(image[truth == 0])


def radius(truth):
    sizes = np.bincount(truth.ravel())[1:]
    return np.sqrt(np.median(sizes[sizes > 0]) / np.pi)


def resized(factor):
    def change(image, truth):
        shape = [round(n * factor) for n in image.shape]
        smooth = transform.resize(image.astype("f4"), shape, order=1)
        return smooth, transform.resize(truth, shape, order=0, anti_aliasing=False)

    return change


def noisy(image, truth):
    noise = np.random.default_rng(0).normal(0, height(image, truth) / 4, image.shape)
    return image + noise, truth


def unevenly_lit(image, truth):
    slope = np.linspace(0.5, 1, image.shape[1])
    return (image + height(image, truth)) * slope, truth


CHANGES = {
    "As they are": lambda *pair: pair,
    "Half the size": resized(0.5),
    "Twice the size": resized(2),
    "With noise of a quarter of a nucleus's height": noisy,
    "With haze, and light that falls to half": unevenly_lit,
}


def _with_dirt(image, truth, dirt, brightness):
    """Nuclei under the dirt are lost to any method, so they are not scored."""
    glow = ndimage.gaussian_filter(dirt.astype(float), 1) * brightness * height(image, truth)
    hidden = np.isin(truth, truth[ndimage.binary_dilation(dirt, iterations=2)]) & (truth > 0)
    return image + glow, truth, hidden


def _scaled(image, truth, factors):
    """Each nucleus and its surroundings, times its factor."""
    nearest = ndimage.distance_transform_edt(truth == 0, return_indices=True)
    near = np.where(nearest[0] < radius(truth) / 4, truth[tuple(nearest[1])], 0)
    gain = np.exp(ndimage.gaussian_filter(np.log(np.append(1, factors))[near], 0.7))
    background = np.median(image[truth == 0])
    return background + (image - background) * gain, truth, None


def specks(image, truth, random):
    """One two nuclei wide and five small ones, 30 times as bright. They may count as objects."""
    y, x = np.indices(image.shape)
    dirt = np.zeros(image.shape, bool)
    for size in (2, 0.6, 0.4, 0.3, 0.2, 0.2):
        row, column = random.uniform(0, image.shape)
        dirt |= np.hypot(y - row, x - column) < size * radius(truth)
    image, truth, hidden = _with_dirt(image, truth, dirt, 30)
    return image, truth, hidden | ndimage.binary_dilation(dirt, iterations=2)


def fibre(image, truth, random):
    """It winds across the field, a third of a nucleus wide and 5 times as bright."""
    y, x = np.indices(image.shape)
    rows, columns = image.shape
    winding = 0.08 * np.sin(5 * x / columns + random.uniform(0, 6))
    middle = rows * (0.3 + 0.4 * x / columns + winding)
    return _with_dirt(image, truth, np.abs(y - middle) < max(radius(truth) / 3, 1.5), 5)


def bright_cells(image, truth, random):
    """One nucleus in ten is 20 times as bright."""
    return _scaled(image, truth, np.where(random.permutation(truth.max()) % 10 == 0, 20, 1))


def dim_cells(image, truth, random):
    """One nucleus in three has a sixth of its brightness."""
    return _scaled(image, truth, np.where(random.permutation(truth.max()) % 3 == 0, 1 / 6, 1))


def padding(image, truth, random):
    """Zeros round a background that is three times as high as the nuclei."""
    return np.pad(image + 3 * height(image, truth), 60), np.pad(truth, 60), None


def _spotted(image, truth, spots, gain):
    background = np.median(image[truth == 0])
    change = 1 + (gain - 1) * ndimage.gaussian_filter((spots & (truth > 0)).astype(float), 0.7)
    return background + (image - background) * change, truth, None


def chromatin(image, truth, random):
    """A sixth of each nucleus is spots 2.5 times as bright."""
    grain = ndimage.gaussian_filter(random.normal(size=image.shape), radius(truth) / 10)
    return _spotted(image, truth, grain > grain.std(), 2.5)


def nucleoli(image, truth, random):
    """Each nucleus has a black spot off its centre, a third of its width."""
    spots, (y, x) = np.zeros(image.shape, bool), np.indices(image.shape)
    for label, box in enumerate(ndimage.find_objects(truth), 1):
        if box:
            inside = truth[box] == label
            size = np.sqrt(inside.sum() / np.pi)
            row, column = [a[box][inside].mean() + size * random.uniform(-0.3, 0.3) for a in (y, x)]
            spots[box] |= np.hypot(y[box] - row, x[box] - column) < size / 3
    return _spotted(image, truth, spots, 0.1)


WAYS = (specks, fibre, bright_cells, dim_cells, padding, chromatin, nucleoli)


def scored(truth, found, ignored):
    """Both without the objects that lie mostly in the ignored pixels."""
    if ignored is None:
        return truth, found

    def without(labels):
        mostly = 2 * np.bincount(labels.ravel(), ignored.ravel()) > np.bincount(labels.ravel())
        return np.where(mostly[labels], 0, labels)

    return without(truth), without(found)
