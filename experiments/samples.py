"""Images and masks for experiments and tests: scikit-image's bundled ones, and generated ones."""

import string
from pathlib import Path

import numpy as np
from matplotlib import cbook
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

Array = np.ndarray
MASKS = ("text", "scratches", "blocks", "scatter")
PHOTOS = {"type": Path, "metavar": "DIR", "help": "default: scikit-image's photographs"}
WIDE_MASKS = {"type": Path, "metavar": "DIR", "help": "one for each photograph; default: blobs"}


def photographs(folder: Path | None = None) -> dict[str, Array]:
    """Return every image of a folder as 8-bit RGB, or by default scikit-image's photographs."""
    if folder is None:
        found = {
            name: getattr(data, name)() for name in ("astronaut", "chelsea", "coffee", "rocket")
        }
        return found | {"motorcycle": data.stereo_motorcycle()[0]}
    paths = [
        p for p in sorted(folder.iterdir()) if p.suffix.lower() in Image.registered_extensions()
    ]
    if not paths:
        raise SystemExit(f"{folder} holds no images")
    return {path.stem: np.array(Image.open(path).convert("RGB")) for path in paths}


def named_mask(folder: Path | None, kind: str, image: Array) -> Array:
    """Return the folder's mask of this kind for an image, or without a folder a generated one."""
    shape = image.shape[:2]
    return read_mask(folder / f"{kind}.png", shape) if folder else mask(kind, shape)


def enlarged(image: Array, factor: float) -> Array:
    size = round(factor * image.shape[1]), round(factor * image.shape[0])
    return np.array(Image.fromarray(image).resize(size, Image.Resampling.BICUBIC))


def middle(image: Array, side: int) -> Array:
    top, left = (max(length - side, 0) // 2 for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def mask(kind: str, shape: tuple[int, ...], seed: int = 0) -> Array:
    """Return bold text (a quarter of the pixels), scratches, 16-pixel blocks or 80% scatter."""
    rng = np.random.default_rng(seed)
    height, width = shape[:2]
    if kind == "scatter":
        return rng.random((height, width)) < 0.8
    if kind == "blocks":
        chosen = rng.random((height // 32 + 1, width // 32 + 1)) < 0.23
        chosen[0, 0] = True
        y, x = np.ogrid[:height, :width]
        return chosen[y // 32, x // 32] & (y % 32 >= 16) & (x % 32 >= 16)
    canvas = Image.new("L", (width, height))
    draw = ImageDraw.Draw(canvas)
    if kind == "text":
        font = ImageFont.load_default(24)
        letters = list(string.ascii_letters + " " * 8)
        for top in range(8, height, 44):
            draw.text((4, top), "".join(rng.choice(letters, width // 9)), 255, font, stroke_width=1)
    else:
        for _ in range(height * width // 25_000 + 1):
            angle = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.2, 12))
            path = np.cumsum(20 * np.stack([np.cos(angle), np.sin(angle)], axis=1), axis=0)
            path += rng.random(2) * (width, height) - path[6]
            draw.line(path.ravel().tolist(), 255, int(rng.integers(3, 6)), "curve")
    return np.asarray(canvas) > 96


def disc(radius: float, shape: tuple[int, ...]) -> Array:
    y, x = np.ogrid[: shape[0], : shape[1]]
    return (y - (shape[0] - 1) / 2) ** 2 + (x - (shape[1] - 1) / 2) ** 2 < radius**2


def _centred(side: int) -> tuple[Array, Array]:
    y, x = np.indices((side, side)) - (side - 1) / 2
    return y, x


def bar(width: int, gap: int, degrees: float = 0) -> tuple[Array, Array]:
    """A bright bar, and a hole across it."""
    y, x = _centred(gap + 36)
    angle = np.radians(degrees)
    image = abs(y * np.cos(angle) - x * np.sin(angle)) < width / 2
    return 1.0 * image, (abs(x) < gap / 2) & (abs(y) < max(gap, width + 12) / 2)


def corner(side: int = 80) -> tuple[Array, Array]:
    """A bright quadrant, with a disc over its corner."""
    y, x = _centred(side)
    return 1.0 * ((x > 0) & (y > 0)), disc(side / 5, (side, side))


def four_discs() -> tuple[Array, Array]:
    """Four discs, each a quarter hidden by one square."""
    y, x = _centred(96)
    return 1.0 * (np.hypot(abs(x) - 22, abs(y) - 22) < 14), np.maximum(abs(x), abs(y)) < 22


def island() -> tuple[Array, Array]:
    """A disc that reaches through a square hole's island to one side of its rim."""
    y, x = _centred(80)
    square = np.maximum(abs(x), abs(y))
    return 1.0 * (np.hypot(x + 18, y) < 18), (square < 22) & (square > 6)


def two_tones() -> tuple[Array, Array, Array]:
    """An edge through a rectangular hole; and the lower half of its rim, to be excluded."""
    y, x = _centred(60)
    hole = (abs(x) < 16) & (abs(y) < 12)
    rim = (abs(x) < 18) & (abs(y) < 14)
    return np.where(x < 0, 0.2, 0.8), hole, rim & ~hole & (y > 0)


def right(fill: Array, truth: Array, holes: Array) -> float:
    """Return the part of the holes that is right after thresholding."""
    return float(np.mean((fill > 0.5)[holes] == (truth > 0.5)[holes]))


def terrain(coast: bool = False) -> Array:
    """Return heights in metres, from matplotlib's samples: hills, or a coast with its sea floor."""
    name, key = ("topobathy.npz", "topo") if coast else ("jacksboro_fault_dem.npz", "elevation")
    return cbook.get_sample_data(name)[key].astype(float)


def gaps(shape: tuple[int, ...], radius: float, seed: int = 0, share: float = 0.08) -> Array:
    """Return discs at random places, over about this share of the pixels."""
    rng = np.random.default_rng(seed)
    centres = np.ones(shape[:2], bool)
    count = max(round(share * centres.size / (np.pi * radius**2)), 2)
    centres[rng.integers(0, shape[0], count), rng.integers(0, shape[1], count)] = False
    return ndimage.distance_transform_edt(centres) <= radius


def blobs(shape: tuple[int, ...], seed: int = 0) -> Array:
    """Return a few ragged holes of the size of objects, over 8% of the pixels."""
    noise = np.random.default_rng(seed).normal(size=shape[:2])
    field = ndimage.gaussian_filter(noise, min(shape[:2]) / 12, mode="constant")
    return field > np.quantile(field, 0.92)


def dust(shape: tuple[int, ...], count: int = 300) -> Array:
    """Return specks that are five pixels across."""
    return gaps(shape, 2.1, share=count * np.pi * 2.1**2 / (shape[0] * shape[1]))


def mirrored(image: Array, height: int, width: int) -> Array:
    """Return an image of this size that is as sharp as the given one."""
    more = [(0, max(n - have, 0)) for n, have in zip((height, width), image.shape)]
    return np.pad(image, more + [(0, 0)] * (image.ndim - 2), "symmetric")[:height, :width].copy()


def read_mask(path: Path, shape: tuple[int, ...]) -> Array:
    with Image.open(path) as file:
        return np.array(file.convert("L").resize(shape[1::-1], Image.Resampling.NEAREST)) > 127


def wide_pairs(
    photos: Path | None, masks: Path | None, side: int | None
) -> list[tuple[Array, Array]]:
    """Return photographs with the masks of the same names, or else with `blobs`."""
    images = {name: middle(image, side or 10**6) for name, image in photographs(photos).items()}
    return [
        (image, read_mask(masks / f"{name}.png", image.shape) if masks else blobs(image.shape, k))
        for k, (name, image) in enumerate(images.items())
    ]
