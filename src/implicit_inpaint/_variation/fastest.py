"""``"implicit"`` for TV and p-TV: Newton's method from a start that is cheap and good.

Far from the minimiser, Newton's steps mostly find out the dual field, which a few dozen first-order
steps do for less. In a wide hole those would take too long to reach the middle, so they begin
from the solution at half the resolution. The history shows all this as one step, "start".
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .._grid.stars import Stars
from .._linalg.blocks import Blocks
from .._linalg.krylov import Effort
from .._linalg.threads import spread
from .._schemes.newton import newton
from .._schemes.subtasks import Halved, Part, surroundings
from .._schemes.task import Step, Task
from .._types import Array
from . import first_order
from .energy import Variation

_DEEP = 20  # layers, beyond which a hole starts from a coarser one
_STEPS, _TAU = 120, 0.05  # of the first-order start, with one star for each pixel
_COARSE_TOL, _COARSE_STEPS = 0.02, 8
_STIFF = 1.0  # λ ε, above which a known pixel's move has died away within `_BAND` pixels
_BAND = 1


def fastest(task: Task, problem: Variation, tol: float) -> Iterator[Step]:
    fidelity = problem.terms.fidelity
    if (
        fidelity is not None
        and fidelity[~task.missing[: len(fidelity)]].min() * problem.eps >= _STIFF
    ):
        yield from _alternate(task, problem, tol)
    if not task.guessed and (problem.p == 1).all():
        _start(task, problem)
        yield Step(problem.evaluate(np.ones(len(task.depth), bool)).sum(), 1.0, stage="start")
    yield from newton(problem, tol)


def _start(task: Task, problem: Variation) -> None:
    deep = task.depth.max() > _DEEP and task.missing[: len(task.x)].all()
    if deep:
        halved = Halved(task)
        coarse = Variation.on(halved.task, Stars.of(halved.task.patch, False), 2 * problem.eps)
        _start(halved.task, coarse)
        if halved.task.depth.max() > _DEEP:
            _finish(coarse, _COARSE_TOL, _COARSE_STEPS)
        halved.enlarge()
        problem.start_from(task.x, _enlarged_dual(coarse, halved.parent, problem.stars))
    count, steps = len(task.depth), int(_STEPS * problem.stars.share**0.5 * (1.5 if deep else 1))
    first_order.primal_dual(problem, np.full(count, _TAU))(np.ones(count, bool), steps)
    problem.publish()


def _enlarged_dual(coarse: Variation, parent: Array, stars: Stars) -> Array:
    """Give each star the vector of its cell, in its own directions."""
    ndim, channels = len(stars.factors), coarse.image.shape[1]
    vectors = np.zeros((coarse.stars.width, ndim, channels))
    vectors[coarse.stars.nodes[:, 0]] = coarse.dual.reshape(len(coarse.p), ndim, -1)[..., :channels]
    signs = (2.0 * stars.sides - 1)[stars.kind] * (stars.nodes[:, 1:] != stars.nodes[:, :1])
    return (vectors[parent[stars.nodes[:, 0]]] * signs[..., None]).swapaxes(0, 1)


def _finish(problem: Variation, tol: float, most: int) -> tuple[float, Effort]:
    """Take Newton's steps unseen; return the last residual, and the effort."""
    effort = Effort()
    for step in islice(newton(problem, tol), most):
        effort = effort.then(step.effort)
        if step.residual <= tol:
            break
    return step.residual, effort


def _alternate(task: Task, whole: Variation, tol: float) -> Iterator[Step]:
    """For a large fidelity, under which the known pixels hardly move and hardly interact.

    Gradient steps on the whole image, which converge at once there, take turns with Newton's
    method on the holes and a narrow band. A known pixel is at most |gradient|/λ from its rest.
    """
    assert whole.terms.fidelity is not None and whole.terms.data is not None
    fidelity, every, n = whole.terms.fidelity[:, 0], np.ones(len(task.depth), bool), len(task.x)
    data = whole.terms.data

    def setup(part: Part) -> tuple[Task, Variation, Array]:
        own, inner = part.task(task), part.nodes[: part.patch.unknowns]
        problem = Variation.on(own, Stars.of(own.patch, False), whole.eps, fidelity=fidelity[inner])
        problem.terms = problem.terms._replace(data=data.take(inner, axis=0))
        problem.scale = np.minimum(problem.scale, whole.scale.min())
        if not task.guessed:
            _start(own, problem)
        return own, problem, part.nodes

    def advance(state: tuple[Task, Variation, Array]) -> tuple[float, Effort]:
        own, problem, nodes = state
        problem.u[len(own.x) :] = whole.u[nodes[len(own.x) :]]
        outcome = _finish(problem, tol, 100)
        whole.x[nodes[: len(own.x)]] = problem.x
        return outcome

    parts = spread(setup, surroundings(task, _BAND))
    softness = np.divide(1, fidelity, out=np.zeros(n), where=fidelity > 0)
    count, blocks, move = 2, Blocks(whole.starts, every), np.empty_like(whole.x)
    while True:
        first_order.nesterov(whole)(every, count)
        residuals, efforts = zip((0.0, Effort()), *spread(advance, parts))
        energy = whole.evaluate(every).sum()
        whole.publish()
        blocks.weigh(softness, whole.gradient, move)
        far = float((blocks.peak(move) / whole.scale).max())
        yield Step(energy, max(far, *residuals), max(efforts))
        count = min(2 * count, 32)
