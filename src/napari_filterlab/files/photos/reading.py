"""What Pillow reads, with the checks and the depth that it lacks, and JPEG 2000."""

import io
import struct
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...core import memory
from ...core.dtypes import Array
from ...images.picture import Picture
from ..shared import appearance, record
from ..shared.pages import noted
from . import decoded

#: Files are opened by their own classes, since `Image.open` takes any large scan for an attack.
_PLUGINS = {
    "png": "Png",
    "jpeg": "Jpeg",
    "bmp": "Bmp",
    "gif": "Gif",
    "webp": "WebP",
    "avif": "Avif",
}
_ORIENTATION, _X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 274, 282, 283, 296
_PNG_DEPTH_OFFSET = 24
#: Pillow's image, its bytes and the array exist side by side.
_COPIES = 3
_TOO_FEW = "it is truncated or damaged: it holds fewer than its {} x {} pixels"


def _opened(file: Any, kind: str) -> Any:
    from PIL import features

    if kind == "avif" and kind not in features.get_supported_modules():
        raise ValueError("this Pillow cannot read AVIF; run pip install --upgrade pillow")
    name = _PLUGINS[kind]
    return getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")(file)


def _pixels(image: Any) -> Array:
    if image.mode in ("P", "PA"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    elif image.mode not in ("1", "L", "LA", "RGB", "RGBA", "I;16"):
        image = image.convert("RGB")
    return np.array(image) != 0 if image.mode == "1" else np.array(image)


def _dpi(image: Any, kind: str) -> tuple[float, float]:
    """Pillow makes up 72 DPI for a JPEG that does not say."""
    if kind != "jpeg" or image.info.get("jfif_unit") in (1, 2):
        across, down = image.info.get("dpi", (0, 0))
        return float(across), float(down)
    exif = image.getexif()
    per_inch = {2: 1, 3: 2.54}.get(exif.get(_RESOLUTION_UNIT, 2), 0)
    try:
        across, down = (float(exif[tag]) * per_inch for tag in (_X_RESOLUTION, _Y_RESOLUTION))
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return 0, 0
    return (across, down) if np.isfinite(across + down) else (0, 0)


def _by_libpng(path: Path, image: Any) -> Array:
    import imagecodecs

    try:
        return np.asarray(imagecodecs.png_decode(path.read_bytes()))
    except imagecodecs.PngError as error:
        if "enough image data" in str(error):
            raise ValueError(_TOO_FEW.format(*image.size)) from None
        raise


def _ends_in_zeros(image: Any) -> bool:
    """Pillow leaves the rows that a PNG lacks at 0. If it is interlaced, every second one."""
    rows = range(max(0, image.height - 2), image.height)
    return not all(np.asarray(image.crop((0, y, image.width, y + 1))).any() for y in rows)


def _jpeg_ends_early(path: Path, pixels: Array) -> bool:
    """libjpeg makes the rest mid-grey. If it wanted more, bytes added at the end change that."""
    if np.abs(pixels[-1, -1].astype(int) - 128).max() > 1:
        return False
    content = path.read_bytes()
    end = content.rfind(b"\xff\xd9")
    longer = content[:end] + bytes(range(1, 255)) + content[end:]
    return end > 0 and not np.array_equal(_pixels(_opened(io.BytesIO(longer), "jpeg")), pixels)


def _gif_frames(frames: list[Array]) -> list[Array]:
    """GIF has only palettes, so one of greys stands for a grey image."""
    frames = [np.dstack([frame] * 3) if frame.ndim == 2 else frame for frame in frames]
    if any(frame.shape[-1] == 4 for frame in frames):
        opaque = np.full(frames[0].shape[:2], 255, np.uint8)
        return [np.dstack([frame, opaque])[..., :4] for frame in frames]
    grey = all((frame == frame[..., :1]).all() for frame in frames)
    return [frame[..., 0] for frame in frames] if grey else frames


def read(path: Path, kind: str) -> Picture:
    from PIL import ImageSequence

    with path.open("rb") as file:
        deep = kind == "png" and file.read(_PNG_DEPTH_OFFSET + 1)[_PNG_DEPTH_OFFSET:] == b"\x10"
        file.seek(0)
        image = _opened(file, kind)
        count, depth = getattr(image, "n_frames", 1), (1 if image.mode in ("1", "L") else 4) + deep
        memory.require(_COPIES * count * depth * image.width * image.height)
        frames, indices = [], []
        for frame in ImageSequence.Iterator(image):
            frames.append(_pixels(frame))
            if frame.mode == "P":
                indices.append(np.array(frame))
        orientation, dpi = image.getexif().get(_ORIENTATION, 1), _dpi(image, kind)
        if deep and image.mode != "I;16":  # Pillow keeps only 8 bits of 16-bit colour
            frames = [_by_libpng(path, image)]
        elif kind == "png" and count == 1 and _ends_in_zeros(image):
            _by_libpng(path, image)
    if kind == "jpeg" and _jpeg_ends_early(path, frames[0]):
        raise ValueError(_TOO_FEW.format(*image.size))
    if kind == "gif":
        frames = _gif_frames(frames)
    own = record.in_text(image.info.get(record.KEY, ""))
    picture = decoded.picture(frames, dpi, orientation, indices).holding(record.content_in(own))
    return noted(picture, "Only its first frame is read.") if len(frames) < count else picture


def _jpeg_2000_dpi(header: bytes) -> tuple[float, float]:
    """From the box for the resolution of capture, or else of display, in pixels per metre."""
    for name in (b"resc", b"resd"):
        if (at := header.find(struct.pack(">I", 18) + name)) >= 0:
            down, per_down, across, per_across, *powers = struct.unpack_from(
                ">4H2b", header, at + 8
            )
            if per_down and per_across:
                return (
                    across / per_across * 10.0 ** powers[1] * decoded.METRES_PER_INCH,
                    down / per_down * 10.0 ** powers[0] * decoded.METRES_PER_INCH,
                )
    return 0, 0


def read_jpeg_2000(path: Path) -> Picture:
    import imagecodecs

    content = path.read_bytes()
    start = content.find(b"\xff\x4f\xff\x51")
    if start < 0 or content.rfind(b"\xff\xd9") < start:
        raise ValueError("it is truncated")
    right, bottom, left, top, bands, depth = struct.unpack_from(">4I16xHB", content, start + 8)
    memory.require(6 * (right - left) * (bottom - top) * bands)  # OpenJPEG works in 32 bits
    pixels = imagecodecs.jpeg2k_decode(content)
    if pixels.dtype == np.uint8 and depth < 7:
        pixels = appearance.reaching_white(pixels, 2 ** (depth + 1) - 1)
    return decoded.picture([pixels], _jpeg_2000_dpi(content[:start]))
