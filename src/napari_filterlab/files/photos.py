"""PNG, JPEG and BMP."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.dtypes import Array
from ..images.picture import Picture
from .on_disk import upright

_EXIF_ORIENTATION = 0x0112
_PNG_DEPTH_OFFSET = 24


def _pixels(image: Any) -> Array:
    if image.mode in ("P", "PA"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode not in ("1", "L", "LA", "RGB", "RGBA"):
        image = image.convert("RGB")
    return np.array(image) != 0 if image.mode == "1" else np.array(image)


def read(path: Path, kind: str) -> Picture:
    import psutil
    from PIL import BmpImagePlugin, ImageSequence, JpegImagePlugin, PngImagePlugin

    # Opened by their own classes, since `Image.open` takes any large scan for an attack.
    opener: Any = {
        "png": PngImagePlugin.PngImageFile,
        "jpeg": JpegImagePlugin.JpegImageFile,
        "bmp": BmpImagePlugin.BmpImageFile,
    }[kind]
    with path.open("rb") as file:
        deep = kind == "png" and file.read(_PNG_DEPTH_OFFSET + 1)[_PNG_DEPTH_OFFSET:] == b"\x10"
        file.seek(0)
        image = opener(file)
        if 8 * image.width * image.height > psutil.virtual_memory().total:
            raise ValueError(f"{image.width} x {image.height} pixels do not fit in memory")
        frames = [_pixels(frame) for frame in ImageSequence.Iterator(image)]
        orientation = image.getexif().get(_EXIF_ORIENTATION, 1)
        grey = image.mode in ("1", "L", "LA", "I;16")
    if deep:  # Pillow keeps only 8 bits of 16-bit colour
        import imagecodecs

        frames = [imagecodecs.png_decode(path.read_bytes())]
    if frames[0].ndim == 3 and (grey or frames[0].shape[-1] == 2):
        frames = [frame[..., 0] for frame in frames]
    colour = frames[0].ndim == 3
    data = upright(frames[0] if len(frames) == 1 else np.stack(frames), orientation, colour)
    return Picture(np.ascontiguousarray(data), -1 if colour else None)


def write(path: Path, picture: Picture, kind: str) -> None:
    from PIL import Image

    held = ("bool", "uint8", "uint16") if kind == "png" else ("bool", "uint8")
    advice = "use .tif, .npy or .zarr"
    if picture.data.dtype.name not in held:
        raise ValueError(
            f"{kind.upper()} cannot hold {picture.data.dtype.name} values without loss; {advice}, "
            "or normalize the image first"
        )
    if any(n > 1 for n in picture.shape[:-2]):
        raise ValueError(
            f"{kind.upper()} holds one plane, not a stack of {picture.shape}; {advice}"
        )
    data = np.asarray(picture.data)[(0,) * (len(picture.shape) - 2)]
    if data.ndim == 3 and data.shape[-1] == 4 and kind != "png":
        raise ValueError(f"{kind.upper()} would lose the alpha channel; {advice}, or .png")
    if data.dtype == bool and (data.ndim == 3 or kind == "jpeg"):
        data = data * np.uint8(255)
    if data.dtype.name == "uint16":
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(data, np.uint16)))
    else:
        options: dict[str, Any] = {"quality": 95, "subsampling": 0} if kind == "jpeg" else {}
        Image.fromarray(data).save(path, kind, **options)
