"""The command line. Nothing heavy is imported here, so that ``--help`` answers at once."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .._catalog import MAX_PIXELS, MODELS, suggestion

_EXAMPLES = """\
examples:
  implicit-inpaint demo
  implicit-inpaint fill photo.jpg mask.png -o restored.png
  implicit-inpaint fill photo.jpg object.png -o removed.png --method exemplar
  implicit-inpaint fill scan.tif --mask-color red --dilate 2 -o clean.tif
  implicit-inpaint fill elevation.tif -o whole.tif --max-distance 50 --method biharmonic
  implicit-inpaint fill sst.nc -o whole.nc --variable sst --dims time,lat,lon
  implicit-inpaint fill frames/*.png --mask dust.png -o cleaned/
  implicit-inpaint compare photo.png mask.png -o sheet.png --truth original.png

reads and writes: PNG, TIFF, JPEG, WebP, BMP, GIF, PNM, .npy, NetCDF, GeoTIFF, .asc, .img, .hgt
reads only: AVIF, HEIC, JPEG 2000, JPEG XL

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
        # argparse takes a value such as -3.4e38 or -inf for a flag.
        words = list(argv[1:])
        if "--nodata" in words[:-1]:
            k = words.index("--nodata")
            words[k : k + 2] = [f"--nodata={words[k + 1]}"]
        return self.commands[argv[0]].parse_intermixed_args(
            words, argparse.Namespace(command=argv[0])
        )


def parser() -> Parser:
    methods = ""
    for name, entry in MODELS.items():
        methods += f"  {name:<13}{entry.summary}\n"
        if entry.parameters:
            methods += f"{'':<17}{entry.parameters}\n"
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
    add("--method", metavar="NAME", help="see below (default: anisotropic; for classes, nearest)")
    add(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of the method"
    )
    add("--scheme", default="implicit", metavar="NAME", help="such as explicit, lagged or newton")
    add("--report", type=Path, metavar="FILE.json", help="write the convergence history")
    add("--uncertainty", type=Path, metavar="FILE", help="write the half-widths of 90%% intervals")
    _shared(fill).add_argument("--no-mask", action="store_true", help="every FILE is an image")
    add = fill.add_argument_group("gaps", "Which of the holes to fill.").add_argument
    add("--max-distance", type=float, metavar="N", help="cells at most N from a known one")
    add("--max-area", type=_amount, metavar="N", help="gaps of at most N cells")
    add("--enclosed", action="store_true", help="gaps that do not touch the border")
    add = fill.add_argument_group("NetCDF").add_argument
    add("--variable", action="append", default=[], metavar="NAME", help="(default: all with gaps)")
    add("--dims", metavar="A,B", help="fill these together (default: the horizontal ones)")

    compare = commands.add_parser("compare", help="show all methods on one sheet", **style)
    add = compare.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="IMAGE [MASK]")
    add("-o", "--output", required=True, type=Path, metavar="SHEET.png")
    add("--truth", type=Path, metavar="IMAGE", help="for PSNR and SSIM (default: cross-validate)")
    add("--methods", metavar="A,B", help="only these")
    _shared(compare)

    ahead = commands.add_parser("compile", help="nothing to do: the package comes compiled")
    ahead.add_argument("--methods", metavar="A,B", help="only these")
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
    add("--spacing", type=_numbers, metavar="A,B", help="a cell's height and width; or as time=4")
    add("--modulo", type=float, metavar="N", help="the values are angles, with this period")
    add(
        "--periodic",
        type=int,
        action="append",
        metavar="AXIS",
        help="0: rows wrap round; 1: columns",
    )
    add("--no-clip", action="store_true", help="let the fill leave the range of the known values")
    add("--overwrite", action="store_true", help="allow the output to replace an input")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    group = command.add_argument_group(
        "masks", "White is filled. With no mask, NaN and nodata cells are."
    )
    add = group.add_argument
    add("--mask", type=Path, metavar="MASK", help="the mask, or a folder of them")
    add("--nodata", type=float, metavar="VALUE", help="cells of this value hold no data; or inf")
    add("--each-band", action="store_true", help="in RGB, nodata in one colour is a void too")
    add("--keep-alpha", action="store_true", help="fill the colours, and leave alpha as it was")
    add("--mask-alpha", action="store_true", help="fill what is transparent in the image")
    add("--invert-mask", action="store_true", help="black is filled")
    add("--dilate", type=_amount, default=0, metavar="N", help="grow the holes by N pixels")
    add("--mask-color", metavar="COLOR", help="fill this colour of the mask, or else of the image")
    add("--exclude", type=Path, metavar="MASK", help="pixels that are neither filled nor used")
    add("--exclude-color", metavar="COLOR", help="the same by colour: blue, '#0000ff' or 0,0,255")
    add("--color-tolerance", type=_amount, metavar="N", help="of 255 (default: 0; 48 if lossy)")
    return group


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that are keywords of `solve`, other than the method."""
    names = (
        "scheme",
        "tol",
        "max_iter",
        "workers",
        "spacing",
        "max_distance",
        "max_area",
        "enclosed",
        "modulo",
    )
    found = {name: getattr(options, name) for name in names if name in options}
    return found | {"periodic": tuple(options.periodic or ()), "clip": not options.no_clip}


def marks(options: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that are keywords of `fill_file`, and say where the holes are."""
    names = (
        *("exclude", "nodata", "each_band", "invert_mask", "mask_alpha", "keep_alpha"),
        *("mask_color", "exclude_color", "color_tolerance", "dilate", "max_pixels"),
    )
    return {name: getattr(options, name) for name in names}


def _numbers(text: str) -> tuple[float, ...] | dict[str, float]:
    try:
        if "=" in text:
            return {name: float(n) for name, n in (pair.split("=") for pair in text.split(","))}
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers like 2,1") from None


def _amount(text: str) -> int:
    try:
        if float(text) >= 0 and float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
