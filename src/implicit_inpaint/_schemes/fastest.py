"""``"implicit"`` for norms of the gradient: Newton's method from a start that is cheap and good.

Far from the minimiser, Newton's steps mostly find out the dual field, which first-order
steps do for less. In a wide hole those would take too long to reach the middle, so they begin
from the solution at half the resolution. The history shows all this as one step, "start".
"""

from itertools import islice

import numpy as np

from .._grid.gradients import Gradients
from .._linalg.blocks import Blocks
from .._linalg.krylov import Statistics
from .._linalg.threads import parallel_map
from .._problems.energies import Energy
from .._problems.iterate import Iterate
from .._problems.parts import Halved, Part, surroundings
from .._problems.steps import Step, Steps
from .._problems.variation import Variation
from .._types import Array
from . import first_order
from .newton import newton_steps

_DEEP = 20  # layers, beyond which a hole starts from a coarser one
_STEPS = 72  # of the first-order start, with one gradient for each pixel
_TAU = 0.05
_COARSE_TOL = 0.02
_COARSE_STEPS = 1
_STIFF = 1.0  # λ ε, above which a known pixel's move has died away within `_BAND` pixels
_BAND = 1


def newton_from_a_good_start(problem: Energy, iterate: Iterate, tol: float) -> Steps:
    energy = problem.on(iterate)
    fidelity = energy.terms.fidelity
    if fidelity is not None and energy.terms.force is None:
        least = fidelity[~iterate.missing[: len(fidelity)]].min()
        if least * energy.eps >= _STIFF and energy.gradients.is_even:
            yield from _alternate(iterate, energy, tol)
    if not iterate.started and energy.gradients.is_even and (energy.p == 1).all():
        _start(iterate, energy)
        yield Step(energy.evaluate(iterate.every_hole).sum(), 1.0, stage="start")
    elif not iterate.started and fidelity is None:
        problem.prepare(iterate)
        energy.start_from(iterate.x)
    yield from newton_steps(energy, tol)


def _start(iterate: Iterate, energy: Variation) -> None:
    steps = _STEPS * energy.gradients.share**0.5
    if iterate.depth.max() > _DEEP and iterate.missing[: len(iterate.x)].all():
        halved = Halved(iterate)
        cells = halved.iterate
        coarse = Variation.on(cells, Gradients.of(cells.mesh, False), 2 * energy.eps)
        _start(cells, coarse)
        if cells.depth.max() > _DEEP:
            _finish(coarse, _COARSE_TOL, _COARSE_STEPS)
        halved.enlarge()
        parent = halved.cells.cell_of(iterate.mesh.pixels)
        energy.start_from(iterate.x, _enlarged_dual(coarse, parent, energy.gradients))
        steps *= 1.5
    tau = np.full(iterate.mesh.holes, _TAU)
    first_order.primal_dual(energy, tau)(iterate.every_hole, int(steps))
    energy.project_dual()
    energy.publish()


def _enlarged_dual(coarse: Variation, parent: Array, gradients: Gradients) -> Array:
    """Give each one-sided gradient the vector of its cell, in its own directions."""
    ndim = gradients.ndim
    channels = coarse.image.shape[1]
    vectors = np.zeros((coarse.gradients.width, ndim, channels))
    vectors[coarse.gradients.nodes[:, 0]] = coarse.dual.reshape(len(coarse.p), ndim, -1)[
        ..., :channels
    ]
    signs = (2.0 * gradients.sides - 1)[gradients.kind] * (
        gradients.nodes[:, 1:] != gradients.nodes[:, :1]
    )
    return (vectors[parent[gradients.nodes[:, 0]]] * signs[..., None]).swapaxes(0, 1)


def _finish(problem: Variation, tol: float, most: int) -> tuple[float, Statistics]:
    """Take Newton's steps unseen; return the last residual, and the Krylov iterations."""
    krylov = Statistics()
    for step in islice(newton_steps(problem, tol), most):
        krylov = krylov.then(step.krylov)
        if step.residual <= tol:
            break
    return step.residual, krylov


def _alternate(iterate: Iterate, whole: Variation, tol: float) -> Steps:
    """For a large fidelity, under which the known pixels hardly move and hardly interact.

    Gradient steps on the whole image, which converge at once there, take turns with Newton's
    method on the holes and a narrow band. A known pixel is at most |gradient|/λ from its rest.
    """
    assert whole.terms.fidelity is not None and whole.terms.data is not None
    fidelity = whole.terms.fidelity[:, 0]
    every = iterate.every_hole
    data = whole.terms.data

    def setup(part: Part) -> tuple[Iterate, Variation, Array]:
        own = part.iterate(iterate, given=True)
        inner = part.nodes[: part.mesh.unknowns]
        problem = Variation.on(
            own, Gradients.of(own.mesh, False), whole.eps, fidelity=fidelity[inner]
        )
        problem.terms = problem.terms._replace(data=data.take(inner, axis=0))
        problem.scale = np.minimum(problem.scale, whole.scale.min())
        if not iterate.started:
            _start(own, problem)
        return own, problem, part.nodes

    def advance(state: tuple[Iterate, Variation, Array]) -> tuple[float, Statistics]:
        own, problem, nodes = state
        problem.u[len(own.x) :] = whole.u[nodes[len(own.x) :]]
        outcome = _finish(problem, tol, 100)
        whole.x[nodes[: len(own.x)]] = problem.x
        return outcome

    parts = parallel_map(setup, surroundings(iterate, _BAND))
    softness = np.divide(1, fidelity, out=np.zeros_like(fidelity), where=fidelity > 0)
    count = 2
    blocks = Blocks(whole.starts, every)
    move = np.empty_like(whole.x)
    while True:
        first_order.nesterov(whole)(every, count)
        residuals, statistics = zip((0.0, Statistics()), *parallel_map(advance, parts))
        energy = whole.evaluate(every).sum()
        whole.publish()
        blocks.weigh(softness, whole.gradient, move)
        far = float((blocks.peak(move) / whole.scale).max())
        yield Step(energy, max(far, *residuals), max(statistics))
        count = min(2 * count, 32)
