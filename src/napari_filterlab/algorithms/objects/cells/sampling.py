"""The same few parts of an image and of a second one, from which settings are found."""

from ....core.dtypes import Array
from ....core.field import Field
from ....core.statistics.patches import read_patches
from ..planes import sample_boxes

#: By the number of axes: the pixels in a part, and how many parts are read.
_SAMPLING = {2: (1 << 19, 8), 3: (1 << 21, 2)}


def sampled(image: Field) -> list[Array]:
    """Planes or volumes, at the same places in all images of one shape."""
    key, settled = (sampled, image.port.token, image.dims), image.run.settled
    if key not in settled:
        parts = read_patches(image, sample_boxes(image.shape, image.dims, *_SAMPLING[image.dims]))
        settled[key] = [part.reshape(part.shape[-image.dims :]) for part in parts]
    return settled[key]
