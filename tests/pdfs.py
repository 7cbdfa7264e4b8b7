"""PDFs that are put together by hand, and poppler's view of any."""

import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

needs_poppler = pytest.mark.skipif(not shutil.which("pdfimages"), reason="poppler is missing")


def poppler(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    assert done.stderr == ""  # where it says what it had to mend
    return done.stdout


def listed(path):
    """Each image's bits, coding and DPI across and down."""
    rows = [line.split() for line in poppler("pdfimages", "-list", path).splitlines()[2:]]
    return [(int(row[7]), row[8], int(row[12]), int(row[13])) for row in rows]


def images(path):
    """Each image as it is shown, in 8 bits."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        poppler("pdfimages", "-png", path, Path(folder, "page"))
        for file in sorted(Path(folder).iterdir()):
            with Image.open(file) as image:
                found.append(np.array(image.convert("L") if image.mode == "1" else image))
    return found


def stream(entries, content):
    return f"<<{entries}/Length {len(content)}>>\nstream\n".encode() + content + b"\nendstream"


def image(data, entries="", content=None):
    bits = 1 if data.dtype == bool else 8
    space = "/DeviceRGB" if data.ndim == 3 else "/DeviceGray"
    if "ImageMask" not in entries and "ColorSpace" not in entries:
        entries += f"/ColorSpace{space}"
    if content is None:
        content = zlib.compress((np.packbits(data, axis=1) if bits == 1 else data).tobytes())
    size = f"/Width {data.shape[1]}/Height {data.shape[0]}/BitsPerComponent {bits}"
    coding = "" if "/Filter" in entries else "/Filter/FlateDecode"
    return stream(f"/Type/XObject/Subtype/Image{size}{coding}{entries}", content)


def by_hand(path, orders, *things, page="", box="0 0 96 64", trailer=""):
    """One page. The things are the objects from 5 on, and are called /A, /B and so on."""
    names = "".join(f"/{'ABCD'[i]} {5 + i} 0 R" for i in range(len(things)))
    font = "/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
    resources = f"/Resources<</XObject<<{names}>>{font}/ExtGState<</Half<</ca 0.5>>>>>>"
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Count 1/Kids[3 0 R]>>" if box else b"<</Type/Pages/Count 0/Kids[]>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[{box}]/Contents 4 0 R{resources}{page}>>".encode(),
        stream("", orders.encode()),
        *things,
    ]
    content, count = b"%PDF-1.6\n", len(objects) + 1
    table = b"xref\n0 %d\n0000000000 65535 f \n" % count
    for number, body in enumerate(objects, 1):
        table += b"%010d 00000 n \n" % len(content)
        content += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    end = f"trailer\n<</Size {count}/Root 1 0 R{trailer}>>\nstartxref\n{len(content)}\n%%EOF\n"
    path.write_bytes(content + table + end.encode())
    return path


def printed(number, shape=(120, 160)):
    """Grey paper with `number` + 1 bars of ink, and where they are."""
    ink = np.zeros(shape, bool)
    for bar in range(number + 1):
        ink[20:60, 10 + 12 * bar : 14 + 12 * bar] = True
    noise = np.random.default_rng(number).integers(0, 6, shape)
    return (np.where(ink, 30, 210) + noise).astype(np.uint8), ink


def scanned(path, pages, dpi=150):
    """By Pillow, which stores grey and colour as JPEG, and one bit as Group 4."""
    first, *rest = map(Image.fromarray, pages)
    options = {} if any(page.dtype == bool for page in pages) else {"quality": 95}
    first.save(path, save_all=True, append_images=rest, resolution=dpi, **options)
    return path
