"""The schemes' steps on linear and quasilinear equations."""

from collections.abc import Callable

import numpy as np

from .._linalg import lanes
from .._linalg.blocks import Blocks
from .._linalg.krylov import Statistics
from .._linalg.solver import LinearSolver
from .._native import kernels
from .._problems.equations import Equations, Frozen, Linear, Operator, Planned
from .._problems.iterate import Iterate
from .._problems.steps import Status, Step, Steps, until
from .._problems.tuning import EXPLICIT, TENSOR
from .._types import Array
from .anderson import Anderson
from .drift import Drift
from .stepping import CYCLE, cycles, descend

_RESTARTS = 4
_LAGGED_TOL = 2e-4
_REDUCTION = 0.01  # of the residual, in a solve whose coefficients are about to change


class Refreezer:
    """Freezes an operator and solves, again and again, with one solver for each kind of system."""

    def __init__(self, operator: Operator, iterate: Iterate) -> None:
        self._operator = operator
        self._iterate = iterate
        self._solvers: dict[tuple[object, ...], LinearSolver] = {}

    def step(
        self, holes: Array, tol: float, reduction: Callable[[Frozen], Array | float]
    ) -> tuple[Array, Statistics, bool]:
        """Return the move, the iterations, and whether every system was solved as asked."""
        move = np.zeros_like(self._iterate.x)
        krylov = Statistics()
        solved = True
        for system in self._operator.freeze(holes):
            key = system.tuning, system.kind
            if key not in self._solvers:
                self._solvers[key] = system.solver(self._iterate)
            solution = system.correct(self._iterate, self._solvers[key], tol, reduction(system))
            move -= solution.x
            krylov = max(krylov, solution.krylov)
            solved &= bool((solution.error <= 1).all())
        return move, krylov, solved


def solve_once(problem: Linear, iterate: Iterate) -> Steps:
    """Solve the one system. Should the Krylov method run out of iterations, restart it."""
    (system,) = problem._operator(iterate).freeze(iterate.every_hole)
    solver = system.solver(iterate)
    tol = iterate.settings.tol or system.tuning.tol
    for _ in range(_RESTARTS):
        solution = system.correct(iterate, solver, tol)
        energy = problem._energy(iterate, iterate.u, {}) if iterate.settings.linear.traced else None
        error = solution.error.max()
        yield Step(energy, tol * error, solution.krylov, "tolerance" if error <= 1 else None)


def as_planned(problem: Planned, iterate: Iterate) -> Steps:
    """Follow the problem's own plan, unless the caller asks for a tolerance."""
    if iterate.settings.tol is None:
        return problem.plan(iterate)
    return until_settled(problem, iterate)


def until_settled(problem: Planned, iterate: Iterate) -> Steps:
    """Freeze and solve in each hole, until it moves by less than the tolerance."""
    tol = iterate.settings.tol or TENSOR.tol
    refreezer = Refreezer(problem._operator(iterate), iterate)
    holes = iterate.every_hole
    while True:
        move, krylov, solved = refreezer.step(holes, tol / 4, lambda _: _REDUCTION)
        change = iterate.size(move)
        holes = holes & (change > tol)
        last: Status = "settled" if solved else "stalled"
        yield Step(None, change.max(), krylov, None if holes.any() else last)


def lagged(problem: Equations, iterate: Iterate, accelerate: bool = True) -> Steps:
    """Freeze and solve, until the path says that the fixed point is near.

    No energy can judge Anderson's extrapolation here. So a hole whose plain step has grown goes
    without it for that step.
    """
    tol = iterate.settings.tol or _LAGGED_TOL
    refreezer = Refreezer(problem._operator(iterate), iterate)
    blocks = Blocks.every(iterate.mesh.starts)
    anderson = Anderson(iterate.mesh.holes)
    drift = Drift(iterate.x, iterate.size, shortest=3, most=1e3)
    previous = np.full(iterate.mesh.holes, np.inf)
    while True:
        move, krylov, solved = refreezer.step(blocks.chosen, 1e-12, lambda _: _REDUCTION)
        length = blocks.dot(move, move)
        jump = anderson.extrapolate(blocks, iterate.x, move) if accelerate else None
        if jump is not None:
            blocks.only(length < previous).combine(1.0, jump, 1.0, iterate.x)
        previous = length

        drift.update(iterate.x)
        error = np.maximum(drift.error, iterate.size(move))
        blocks = blocks.only(error > tol)
        last: Status = "tolerance" if solved else "stalled"
        residual = min(error.max(), tol) if not blocks.chosen.any() else error.max()
        yield Step(None, residual, krylov, None if blocks.chosen.any() else last)


def forward_euler(problem: Equations, iterate: Iterate, dt: float | None) -> Steps:
    """Step along the residual. By default each pixel's step is the longest that is surely stable.

    For a linear problem that is 2/∑|row|. If the coefficients move, it is half of that.
    """
    operator = problem._operator(iterate)
    volumes = iterate.mesh.volumes

    def length(system: Frozen) -> Array | float:
        if dt is not None:
            return dt if volumes is None else dt / volumes[: len(iterate.x), None]
        sums = system.row_sums()
        return 2 / sums.max() if isinstance(problem, Linear) else 1 / sums

    def freeze() -> list[tuple[Frozen, Array | float]]:
        return [(system, length(system)) for system in operator.freeze(iterate.every_hole)]

    constant = freeze() if isinstance(problem, Linear) else None

    def increment() -> tuple[float | None, Array]:
        change = np.zeros_like(iterate.x)
        for system, step in constant or freeze():
            change -= step * system.residual(iterate.u)
        return problem._energy(iterate, iterate.u, {}), change

    steps = descend(iterate.x, increment, iterate.mesh.starts, iterate.scale.min(axis=1))
    return until(steps, iterate.settings.tol or EXPLICIT, _verdict(problem))


def _verdict(problem: Equations) -> Status:
    return "settled" if isinstance(problem, Planned) else "tolerance"


def accelerated(problem: Equations, iterate: Iterate) -> Steps:
    """Richardson's iteration with momentum.

    A linear problem of second order takes Polyak's, at the optimum for a strip as deep as each
    hole. The others take fast explicit diffusion, in the stable form of Hafner, Ochs, Weickert and
    others (2016): coefficients hold for a cycle, whose n steps cover n (n + 1)/3 stable ones.
    """
    operator = problem._operator(iterate)
    mesh = iterate.mesh
    polyak = isinstance(problem, Linear) and problem.order <= 2
    if polyak:
        slowest = 1 - (1 - np.cos(np.pi / (2 * iterate.depth + 1))) / mesh.ndim
        weights = np.tile(2 / (1 + np.sqrt(1 - slowest**2))[:, None], CYCLE)
    else:
        k = np.arange(np.clip(6 * iterate.depth.max(), CYCLE, 400))
        weights = np.tile((4 * k + 2) / (2 * k + 3), (mesh.holes, 1))
    momentum = _Momentum(iterate)
    lengths: dict[int, Array] = {}

    def cycle(holes: Array) -> float | None:
        if not polyak:
            momentum.rest()
            lengths.clear()
        for number, system in enumerate(operator.freeze(holes)):
            system = system._replace(factors=(system.rows,))
            if number not in lengths:
                lengths[number] = 2 / system.row_sums()
            momentum.run(system, lengths[number], weights)
        return problem._energy(iterate, iterate.u, {})

    tol = iterate.settings.tol or EXPLICIT
    steps = cycles(iterate.x, cycle, mesh.starts, iterate.scale.min(axis=1), tol)
    return until(steps, tol, _verdict(problem))


class _Momentum:
    """u ← u₋ + α (u − step · (Au + constant) − u₋), where u₋ is the iterate before u."""

    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self.rest()

    def rest(self) -> None:
        u = self._iterate.u
        self._pairs = [(part, np.stack([lanes.pad(u[:, part])] * 2)) for part in lanes.groups(u)]

    def run(self, system: Frozen, step: Array, weights: Array) -> None:
        """Take a step for each column of `weights`, of which there must be an even number."""
        if system.kind == "unsymmetric":
            raise ValueError("scheme='accelerated' needs a symmetric problem; take 'explicit'")
        x = self._iterate.x
        blocks = Blocks(self._iterate.mesh.starts, system.holes)
        for part, (now, before) in self._pairs:
            b = np.zeros(0) if system.constant is None else lanes.pad(-system.constant[:, part])
            kernels.richardson(system.rows, b, blocks, step, weights, now, before)
            x[:, part] = now[: len(x), : x[:, part].shape[1]]
