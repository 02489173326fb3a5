"""The default's plan, on any mesh and with any linear solver. `fused` is its compiled twin."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from ..._grid.structure import LAG, smooth, structure_tensor
from ..._linalg.krylov import Statistics
from ..._problems.equations import Frozen
from ..._problems.iterate import Iterate, Settings
from ..._problems.parts import Part
from ..._problems.steps import Step, Steps
from ..._problems.tuning import TENSOR
from ..._schemes.equations import Refreezer
from ..._types import Array
from . import wide
from .operator import Operator
from .rims import CELL_REDUCTION, NARROW, PLATE_REDUCTION, REACH, REDUCTION, SPECK, WINDOW, Rims

_CELL_WINDOW = (1, 1)
_CLOSELY = 0.03


def planned_steps(iterate: Iterate, reduction: float = REDUCTION) -> Steps:
    """Take two rounds. Wide holes take the first on their cells and the second on pixels."""
    rims = Rims.of(iterate, iterate.missing)
    numbers = _to_coarsen(iterate, rims)
    if not numbers:
        window = NARROW if _is_specks(iterate) else WINDOW
        yield from _rounds(Operator(iterate, window, rims), 2, reduction)
        return

    holes = [_coarsened(iterate, k, rims[[k]]) for k in numbers]
    coarse = [_solve_on_cells(iterate, hole) for hole in holes]
    if len(numbers) < iterate.mesh.holes:
        coarse.append(_solve_others(iterate, numbers))
    yield merged(coarse)._replace(status=None)
    yield merged(_refine(iterate, hole) for hole in holes)


def fill_as_planned(iterate: Iterate) -> None:
    """Give an iterate the default fill of its own values, which need not be the image's.

    It is solved closely, since a model that starts from it may magnify what is left.
    """
    part = Part.of(iterate.mesh, iterate.mesh.unknown, REACH, 2)
    own = part.iterate(replace(iterate, settings=Settings()), given=False)
    for _ in planned_steps(own, _CLOSELY):
        part.give_back(own, iterate)


def merged(steps: Iterable[Step]) -> Step:
    """Report steps that were taken side by side as one."""
    _, residuals, statistics, statuses, *_ = zip(*steps)
    return Step(
        None, max(residuals), max(statistics), "stalled" if "stalled" in statuses else "planned"
    )


def in_turn(steps: Iterable[Step]) -> Step:
    """Report steps that were taken one after another as one."""
    taken = list(steps)
    return taken[-1]._replace(krylov=reduce(Statistics.then, [step.krylov for step in taken]))


def _rounds(operator: Operator, count: int, reduction: float = REDUCTION) -> Steps:
    iterate = operator.iterate
    refreezer = Refreezer(operator, iterate)

    def reduction_for(system: Frozen) -> float:
        return reduction if len(system.factors) == 1 else min(reduction, PLATE_REDUCTION)

    holes = iterate.every_hole
    while holes.any():
        move, krylov, solved = refreezer.step(holes, TENSOR.tol / 4, reduction_for)
        count -= 1
        holes = ~operator.rims.brief & (count > 0)
        step = Step(None, iterate.size(move).max(), krylov)
        yield step if holes.any() else step._replace(status="planned" if solved else "stalled")


def _is_specks(iterate: Iterate) -> bool:
    mesh = iterate.mesh
    if mesh.sizes.max() > SPECK or not mesh.grid.is_nearly_square:
        return False
    return bool(np.bincount(mesh.unknown.label(REACH), mesh.unknown.lengths).max() <= SPECK)


def _to_coarsen(iterate: Iterate, rims: Rims) -> list[int]:
    """Return the wide holes. One that a wall comes near is left out: its cells would leak."""
    mesh = iterate.mesh
    if iterate.given or mesh.ndim != 2 or mesh.grid.metric is not None:
        return []
    numbers = wide.is_wide(rims).nonzero()[0].tolist()
    return [k for k in numbers if not mesh.hole(k).dilate(2, 2).without(mesh.present).size]


def _coarsened(iterate: Iterate, k: int, rim: Rims) -> wide.WideHole:
    mesh = iterate.mesh
    hole = mesh.hole(k)
    known = mesh.present.near(hole, REACH).without(mesh.unknown)
    values = iterate.u.take(mesh.nodes_of(known), axis=0)
    return wide.WideHole(hole, known, values, rim, iterate.scale[k].max())


def _solve_on_cells(iterate: Iterate, hole: wide.WideHole) -> Step:
    cells = hole.cells
    coarse = Iterate.of(
        cells.mesh, hole.u, cells.missing, iterate.settings, scale=np.array(hole.scale)
    )
    step = in_turn(_rounds(OnCells(coarse, hole), 2, CELL_REDUCTION))
    hole.enlarge(iterate.mesh.locate(hole.hole.start), iterate.u)
    return step


def _solve_others(iterate: Iterate, numbers: list[int]) -> Step:
    mesh = iterate.mesh
    others = mesh.runs(mesh.members(~np.isin(range(mesh.holes), numbers)))
    part = Part.of(mesh, others, REACH + LAG - 1, 2)
    own = part.iterate(iterate, given=False)
    step = in_turn(_rounds(Operator(own, masked=iterate.missing[part.nodes]), 2))
    part.give_back(own, iterate)
    return step


def _refine(iterate: Iterate, hole: wide.WideHole) -> Step:
    pixels, rounds = hole.to_refine()
    part = Part.of(iterate.mesh, pixels, sum(NARROW) + LAG, 2)
    own = part.iterate(iterate, given=True, scale=np.array(hole.scale))
    operator = Operator(own, NARROW, hole.rim[[0] * part.mesh.holes], iterate.missing[part.nodes])
    step = in_turn(_rounds(operator, rounds))
    part.give_back(own, iterate)
    return step


class OnCells(Operator):
    """The operator on a wide hole's cells, where a known cell has the tensor of its pixels."""

    def __init__(self, coarse: Iterate, hole: wide.WideHole) -> None:
        super().__init__(coarse, rims=hole.rim_on_cells[[0] * coarse.mesh.holes])
        self.extended = ~self.rims.smooth
        self._factor = hole.factor
        self._known = hole.known_structure(coarse.unit)

    def _structure_of_rims(self) -> Array:
        return self._known.copy()

    def _structure(self, trust: Array) -> Array:
        own = self.iterate
        field = structure_tensor(own.mesh, own.u, trust, own.unit * self._factor, (), np.float32)
        field[own.mesh.unknowns :] = self._known[own.mesh.unknowns :]
        return smooth(own.mesh, field, _CELL_WINDOW)
