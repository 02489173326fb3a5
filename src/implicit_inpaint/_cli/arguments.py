"""The command line. Nothing heavy is imported here, so that ``--help`` answers at once."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._models.catalog import MODELS, suggestion

MAX_PIXELS = 3_000_000_000

_EXAMPLES = """\
examples:
  implicit-inpaint demo
  implicit-inpaint fill photo.jpg mask.png -o restored.png
  implicit-inpaint fill scan.tif --mask-color red --dilate 2 -o clean.tif
  implicit-inpaint fill elevation.tif -o whole.tif --method biharmonic --set tension=0.3
  implicit-inpaint fill frames/*.png --mask dust.png -o cleaned/
  implicit-inpaint compare photo.png mask.png -o sheet.png --truth original.png

reads: PNG, TIFF, JPEG, WebP, BMP, GIF, PNM, .npy, AVIF, HEIC, JPEG 2000, JPEG XL
writes: the first eight

exit status: 0 done, 2 bad input, 3 written but not converged, 130 interrupted"""


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and lets files and flags come in any order."""

    commands: dict[str, Any]

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")

    def parse_intermixed(self, argv: Sequence[str]) -> argparse.Namespace:
        if not argv or argv[0].startswith("-"):
            return self.parse_args(argv)
        if argv[0] not in self.commands:
            self.error(f"unknown command {argv[0]!r}; {suggestion(argv[0], list(self.commands))}")
        return self.commands[argv[0]].parse_intermixed_args(
            argv[1:], argparse.Namespace(command=argv[0])
        )


def parser() -> Parser:
    methods = "".join(
        f"  {name:<13}{entry.summary}\n"
        + f"{'':<15}  {entry.parameters}\n" * bool(entry.parameters)
        for name, entry in MODELS.items()
    )
    style: dict[str, Any] = {
        "epilog": f"methods, and their parameters for --set:\n{methods}\n{_EXAMPLES}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    main = Parser("implicit-inpaint", description="Fill holes in images and gridded data.", **style)
    main.add_argument("--version", action="version", version=__version__)
    commands = main.add_subparsers(dest="command", required=True)
    main.commands = commands.choices

    demo = commands.add_parser("demo", help="damage a sample photograph and restore it")
    demo.add_argument("-o", "--output", type=Path, default=Path("demo"), metavar="DIR")

    fill = commands.add_parser("fill", help="fill one image, or several with one mask", **style)
    add = fill.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="IMAGE... [MASK]; files or folders")
    add("-o", "--output", required=True, metavar="OUT", help="a file, or a folder")
    add("--method", default="anisotropic", metavar="NAME", help="see below")
    add(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the method"
    )
    add("--scheme", default="implicit", metavar="NAME", help="such as explicit, lagged or newton")
    add("--report", type=Path, metavar="FILE.json", help="write the convergence history")
    _shared(fill).add_argument("--no-mask", action="store_true", help="every FILE is an image")

    compare = commands.add_parser("compare", help="show all methods on one sheet", **style)
    add = compare.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="IMAGE [MASK]")
    add("-o", "--output", required=True, type=Path, metavar="SHEET.png")
    add("--truth", type=Path, metavar="IMAGE", help="the undamaged image, for PSNR and SSIM")
    add("--methods", default=",".join(MODELS), metavar="A,B", help="only these")
    _shared(compare)
    return main


def _shared(command: argparse.ArgumentParser) -> Any:
    """Add the flags of both fill and compare; return the group that is about masks."""
    add = command.add_argument
    add("--tol", type=float, help="the error to aim at, relative to the data's range")
    add("--max-iter", type=int, metavar="N", help="the most outer steps")
    add("--workers", type=int, metavar="N", help="threads (default: all cores)")
    add(
        "--max-pixels",
        type=_amount,
        default=MAX_PIXELS,
        metavar="N",
        help=f"refuse larger files (default: {MAX_PIXELS:.0e})",
    )
    add("--overwrite", action="store_true", help="allow the output to replace an input")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    group = command.add_argument_group(
        "masks", "White is filled. With no mask, NaN and nodata cells are."
    )
    add = group.add_argument
    add("--mask", type=Path, metavar="MASK", help="the mask, or a folder of them")
    add("--mask-alpha", action="store_true", help="fill what is transparent in the image")
    add("--invert-mask", action="store_true", help="black is filled")
    add("--dilate", type=_amount, default=0, metavar="N", help="grow the holes by N pixels")
    add("--mask-color", metavar="COLOR", help="fill this colour of the mask, or else of the image")
    add("--exclude", type=Path, metavar="MASK", help="pixels that are neither filled nor used")
    add("--exclude-color", metavar="COLOR", help="the same by colour: blue, '#0000ff' or 0,0,255")
    add("--color-tolerance", type=_amount, metavar="N", help="of 255 (default: 0; 48 if lossy)")
    return group


def _amount(text: str) -> int:
    try:
        if float(text) >= 0 and float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
