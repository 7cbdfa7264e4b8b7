"""Pages and scenes whose angle, corners and paper are known."""

import math
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

PROSE = (
    "the of a quick judge and in to scanner page with by light paper every while through morning "
    "River Archive 1874 is on that letter gravity, people. written between for as house would quay"
)
WORDS = PROSE.split()
FACES = ["DejaVuSans", "DejaVuSerif", "LiberationSerif-Regular", "LiberationSerif-Italic"]
FACES += ["LiberationMono-Regular", "LiberationSans-Bold", "C059-Roman", "Z003-MediumItalic"]
LAYOUTS = ["prose", "columns", "table", "picture", "frame", "few lines"]
DESKS = ["dark", "wood", "speckled", "light", "coloured", "black lid", "white lid", "bed's corner"]


@cache
def fonts():
    """Those that this machine has, and Pillow's own."""
    files = Path("/usr/share/fonts").rglob("*.[ot]tf")
    return [None, *sorted(str(file) for file in files if file.stem in FACES)]


def _write(draw, font, box, pitch, rng):
    left, top, right, bottom = box
    for y in np.arange(top, bottom - pitch, pitch):
        words, room = [], (right - left) * (1 if rng.random() < 0.85 else rng.random())
        while font.getlength(" ".join([*words, word := rng.choice(WORDS)])) < room:
            words.append(word)
        draw.text((left, round(y)), " ".join(words), 25, font)


def page(layout, dpi, rng):
    """A4, in black on 245."""
    width, height = round(8.27 * dpi), round(11.69 * dpi)
    image, size = Image.new("L", (width, height), 245), rng.uniform(8, 14) * dpi / 72
    face = fonts()[rng.integers(len(fonts()))]
    font = ImageFont.truetype(face, size) if face else ImageFont.load_default(size)
    draw, pitch = ImageDraw.Draw(image), size * rng.uniform(1.15, 1.7)
    margin, rule = dpi * rng.uniform(0.5, 1), max(dpi // 100, 1)
    left, top, right, bottom = margin, margin, width - margin, height - margin
    if layout == "columns":
        edges = np.linspace(left, right + dpi / 5, rng.integers(3, 5))
        for a, b in zip(edges, edges[1:]):  # noqa: RUF007
            _write(draw, font, (a, top + rng.random() * pitch, b - dpi / 5, bottom), pitch, rng)
    elif layout == "table":
        for y in np.arange(top, bottom - 2 * pitch, 2 * pitch):
            for x in np.linspace(left, right, 5, endpoint=False):
                draw.rectangle((x, y, x + (right - left) / 5, y + 2 * pitch), None, 25, rule)
                draw.text((x + size, round(y + size / 2)), str(rng.integers(10**5)), 25, font)
    elif layout == "picture":
        photo = Image.fromarray(rng.choice([0.5, 1]) * data.camera()).convert("L")
        tall = int(height * rng.uniform(0.3, 0.7))
        image.paste(photo.resize((int(right - left), tall)), (int(left), int(top)))
        _write(draw, font, (left, top + tall + pitch, right, bottom), pitch, rng)
    elif layout == "frame":
        box = left, top, right, bottom
        draw.rectangle(box, None, 25, int(rule * rng.choice([1, 4, 16])))
        _write(draw, font, np.add(box, np.array([1, 1, -1, -1]) * dpi / 3), pitch, rng)
    else:
        last = top + 4.5 * pitch if layout == "few lines" else bottom
        _write(draw, font, (left, top, right, last), pitch, rng)
    return np.array(image)


def scanned(image, rng, noise=3):
    grain = rng.standard_normal(image.shape, np.float32) * noise
    return (cv2.GaussianBlur(image, (0, 0), 0.6) + grain).round().clip(0, 255).astype(np.uint8)


def turned(image, angle):
    """Anticlockwise, by another program than ours."""
    return np.array(Image.fromarray(image).rotate(angle, Image.BICUBIC, True, fillcolor=245))


def _clouds(shape, cells, rng):
    return cv2.resize(rng.standard_normal(cells, np.float32), shape[::-1], interpolation=2)


def lit(image, rng, hard=False):
    """Under uneven light, and a shadow from one side."""
    shape = image.shape[:2]
    y, x = np.indices(shape, np.float32) / max(shape)
    turn = rng.uniform(0, 2 * math.pi)
    beyond = (y - y.mean()) * math.cos(turn) + (x - x.mean()) * math.sin(turn) - 0.15
    shadow = 0.5 + 0.5 * np.tanh(beyond / (0.008 if hard else 0.08))
    light = (0.9 + 0.04 * _clouds(shape, (3, 3), rng)) * (1 - rng.uniform(0.1, 0.45) * shadow)
    return image * (light[..., None] if image.ndim == 3 else light)


def scene(sheet, desk, rng):
    """The sheet on a desk or a scanner's bed, and its corners there as (row, column)."""
    height, width = sheet.shape
    shape, is_scan = (int(1.35 * height), int(1.5 * width)), "lid" in desk or "bed" in desk
    own = np.array([(0, 0), (0, width), (height, width), (height, 0)], float)
    tilt = [0, 0] if is_scan else rng.uniform(-0.4, 0.4, 2)
    turn = rng.uniform(-0.06, 0.06) if is_scan else rng.uniform(-0.25, 0.25)
    points = np.pad(own - (height / 2, width / 2), ((0, 0), (0, 1)))
    points = points @ cv2.Rodrigues(np.array([*tilt, turn]))[0].T
    focus = math.hypot(*shape) * rng.uniform(0.6, 1)
    distance = focus * (1 if is_scan else rng.uniform(1, 1.5))
    corners = points[:, :2] * focus / (distance + points[:, 2:]) + np.divide(shape, 2)
    if desk == "bed's corner":
        corners -= corners[[0, 1], [0, 0]].max() + 2, corners[[0, 3], [1, 1]].max() + 2
    colours = {"wood": (150, 105, 60), "speckled": 120, "light": 205, "coloured": (170, 215, 240)}
    ground = np.ones((*shape, 3), np.float32) * (colours | {"white lid": 254}).get(desk, 35)
    if desk == "wood":
        ground *= 1 + 0.15 * _clouds(shape, (150, 5), rng)[..., None]
    if desk == "speckled":
        ground *= 1 + 0.3 * _clouds(shape, (300, 220), rng)[..., None]
    matrix = cv2.getPerspectiveTransform(*(np.float32(c[:, ::-1] - 0.5) for c in (own, corners)))
    cover, laid = (
        cv2.warpPerspective(np.float32(one), matrix, shape[::-1])[..., None]
        for one in (np.ones(sheet.shape), sheet)
    )
    shade = np.roll(cv2.GaussianBlur(cover, (0, 0), height / 500), (2, 2), (0, 1))[..., None]
    image = ground * (1 - 0.3 * shade) * (1 - cover) + laid * (1, 0.99, 0.95)
    return scanned(image if is_scan else lit(image, rng, rng.random() < 0.3), rng), corners
