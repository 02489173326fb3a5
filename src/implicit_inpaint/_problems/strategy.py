"""How a model may take some holes out of the engine's hands, to fill them sooner."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

from .._grid import holes
from .._grid.runs import Runs
from .._grid.scene import Scene
from .._types import Array
from .iterate import Settings
from .steps import Steps


class Request(NamedTuple):
    """A call with one of a strategy's `schemes`."""

    settings: Settings
    span: float  # the data range
    given: bool  # whether the caller supplied a start
    stepwise: bool  # whether someone may see the image after each step


class Shortcut(NamedTuple):
    """Pixels that are filled straight from the caller's image, without a mesh."""

    runs: Runs
    bytes: float  # that it needs for each pixel
    # Takes the array that it is to write the fill in, in the image's units, and returns its steps.
    steps: Callable[[Array], Steps]
    # Brings that array up to date, if the steps leave it until someone looks.
    write: Callable[[Array], None] | None = None


class Strategy:
    """The plain one: no short cut, and each hole whole."""

    schemes: ClassVar[tuple[str, ...]] = ("implicit",)  # that it serves

    def shortcuts(self, scene: Scene, unknown: Runs, request: Request) -> list[Shortcut]:
        """Return short cuts for some of the holes of a plane. The rest must not depend on them."""
        return []

    def batches(
        self, unknown: Runs, reach: int, known: holes.Test, request: Request
    ) -> list[holes.Batch]:
        """Sort the rest into batches."""
        return holes.batches(unknown, reach)
