"""``implicit-inpaint demo``."""

from argparse import Namespace

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from .._files import formats
from .._files.picture import Picture
from .._files.regions import Holes
from .._files.sheet import Sheet, psnr
from .._files.timing import timed_fill
from .._types import Array
from .console import DONE, show


def main(options: Namespace) -> int:
    options.output.mkdir(parents=True, exist_ok=True)
    truth = data.astronaut()
    mask = _damage(*truth.shape[:2])
    holes = Holes(mask)
    damaged = Picture(np.where(mask[..., None], np.uint8(255), truth))
    restored, _, seconds = timed_fill(damaged, holes, {})

    field = Picture(np.dstack([data.camera()] * 3))
    tripod = Holes(_tripod())
    removed, *_ = timed_fill(field, tripod, {"method": "exemplar"})

    quality = psnr(restored.pixels, truth, mask, 255)
    sheet = Sheet(damaged, holes)
    path = options.output / "before-after.png"
    sheet.add("damaged", damaged)
    sheet.add("restored by the default", restored)
    sheet.add("with a tripod", field)
    sheet.add("removed by the method exemplar", removed)
    sheet.save(path)
    for name, picture in (
        ("damaged", damaged),
        ("mask", Picture(mask[..., None])),
        ("restored", restored),
    ):
        formats.write(options.output / f"{name}.png", [picture])
    show(f"Filled {mask.sum():,} pixels in {seconds:.3f} s, at {quality:.1f} dB PSNR.")
    show(f"See {path}")
    return DONE


def _tripod() -> Array:
    canvas = Image.new("1", (512, 512))
    draw = ImageDraw.Draw(canvas)
    draw.polygon(
        [
            (281, 236),
            (304, 236),
            (304, 305),
            (340, 292),
            (342, 312),
            (318, 326),
            (418, 512),
            (226, 512),
            (272, 312),
            (281, 305),
        ],
        1,
    )
    return np.asarray(canvas.convert("L")) > 0


def _damage(height: int, width: int) -> Array:
    """Draw lines of text and a few scratches."""
    canvas = Image.new("L", (width, height))
    draw = ImageDraw.Draw(canvas)
    font = ImageFont.load_default(26)
    for top in range(20, height, 70):
        draw.text(
            (12, top), "Sparse systems fill the holes in a picture", 255, font, stroke_width=1
        )
    along = np.linspace(0, 1, 60)
    for start, end, phase in (0.05, 0.9, 0), (0.8, 0.2, 2), (0.45, 0.6, 4):
        x = width * (start + (end - start) * along + 0.03 * np.sin(9 * along + phase))
        draw.line(list(zip(x, height * along)), 255, 5, "curve")
    return np.asarray(canvas) > 64
