"""What the experiments share: their command line, measurements, tables and figures."""

import argparse
import ctypes
import re
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage.metrics import structural_similarity

from implicit_inpaint import ConvergenceWarning

Array = np.ndarray
Row = dict[str, Any]


class Study:
    """Writes NAME.md, with tables that are also printed, and NAME.png."""

    def __init__(
        self, name: str, summary: str | None, argv: Sequence[str] | None, **flags: dict[str, Any]
    ) -> None:
        parser = argparse.ArgumentParser(description=summary)
        parser.add_argument("--quick", action="store_true", help="tiny cases, as a smoke test")
        parser.add_argument("-o", "--output", type=Path, default=Path("results"), metavar="DIR")
        for flag, settings in flags.items():
            parser.add_argument(f"--{flag}", **settings)
        self.options = parser.parse_args(argv)
        self.quick: bool = self.options.quick
        self.options.output.mkdir(parents=True, exist_ok=True)
        self._stem = self.options.output / name
        self._text = ""

    def choose(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def table(self, title: str, rows: Sequence[Row]) -> None:
        columns = list(dict.fromkeys(name for row in rows for name in row))
        lines = [columns, ["---"] * len(columns)]
        lines += [[_format(row.get(name, "")) for name in columns] for row in rows]
        text = f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"
        print(text, end="", flush=True)
        self._text += text
        self._stem.with_suffix(".md").write_text(self._text, encoding="utf-8")

    @contextmanager
    def figure(
        self, rows: int, columns: int, size: tuple[float, float] = (4, 3.2)
    ) -> Iterator[Any]:
        """Lend a grid of axes, and then save it."""
        figure = Figure(
            (size[0] * columns, size[1] * rows), layout=self.choose("constrained", None)
        )
        yield figure.subplots(rows, columns, squeeze=False)
        figure.savefig(self._stem.with_suffix(".png"), dpi=self.choose(100, 20))


def _format(value: Any) -> str:
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return (
            f"{value:,.0f}"
            if abs(value) >= 100
            else f"{value:.2f}"
            if abs(value) >= 1
            else f"{value:.3g}"
        )
    return str(value)


def plot(
    axes: Any, rows: Sequence[Row], x: str, ys: Iterable[str], title: str, scale: str = "log"
) -> None:
    """Draw columns of a table against another."""
    for y in ys:
        axes.plot([row[x] for row in rows], [row.get(y, np.nan) for row in rows], "o-", label=y)
    axes.set(xlabel=x, title=title, xscale=scale, yscale="log")
    axes.legend(fontsize="small")


def show(axes: Any, image: Array, title: str = "", holes: Array | None = None) -> None:
    """Draw an image of uint8, or of floats in [0, 1], with any holes in magenta."""
    values = image / 255 if image.dtype == np.uint8 else image
    rgb = np.clip(values if values.ndim == 3 else np.dstack([values] * 3), 0, 1)
    if holes is not None:
        rgb[holes] = 1, 0, 1
    axes.imshow(rgb, interpolation="antialiased")
    axes.set_title(title, fontsize="medium")
    axes.set_axis_off()


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def race(runners: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Time functions in turn, so that the machine's moods affect all alike; return medians."""
    times = [[timed(runner)[1] for runner in runners.values()] for _ in range(rounds)]
    return dict(zip(runners, np.median(times, axis=0)))


def resident(which: str = "VmHWM") -> float:
    """Return this process's peak resident memory in MB. It is NaN except on Linux."""
    with suppress(OSError):
        return (
            int(re.findall(rf"{which}:\s*(\d+)", Path("/proc/self/status").read_text())[0])
            / 976.5625
        )
    return np.nan


def measured(function: Callable[[], Any]) -> tuple[Any, float, float]:
    """Return a function's result, its seconds, and the most MB that it added to the process."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    return *timed(function), resident() - before


@contextmanager
def unconverged() -> Iterator[None]:
    """Allow runs that are cut short on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def psnr(image: Array, truth: Array, holes: Array, span: float = 255) -> float:
    error = np.mean(np.square(image[holes].astype(float) - truth[holes]))
    return float(10 * np.log10(span**2 / max(error, 1e-30)))


def ssim(image: Array, truth: Array, holes: Array) -> float:
    channels = -1 if truth.ndim == 3 else None
    return float(
        structural_similarity(image, truth, channel_axis=channels, full=True)[1][holes].mean()
    )


def coarse_psnr(image: Array, truth: Array, holes: Array) -> float:
    """PSNR after both pictures are smoothed, which does not punish texture for being shifted."""
    blurred = (ndimage.gaussian_filter(a.astype(float), 4, axes=(0, 1)) for a in (image, truth))
    return psnr(*blurred, holes)


def grain_error(image: Array, truth: Array, holes: Array) -> float:
    """The mean of |ln| of the ratio of grain, which is 1 + the local r.m.s. gradient, of 255."""

    def grain(picture: Array) -> Array:
        squares = np.square(np.gradient(np.atleast_3d(picture).mean(axis=2))).sum(axis=0)
        return 1 + np.sqrt(ndimage.gaussian_filter(squares, 4))

    return float(abs(np.log(grain(image) / grain(truth)))[holes].mean())


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))
