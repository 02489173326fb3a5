"""The public functions."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _engine, _options
from ._engine import Callback, Job
from ._models.base import Model
from ._problem import as_problem
from ._result import LinearSystem, Result


def make_job(
    method: str | Model,
    *,
    spacing: float | Sequence[float] | None = None,
    periodic: int | Sequence[int] = (),
    data_range: float | None = None,
    clip: bool = True,
    scheme: str = "implicit",
    linear_solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
    workers: int | None = None,
    fields: bool = False,
) -> Job:
    model = _options.as_model(method)
    return Job(model, _options.as_settings(scheme, linear_solver, tol), spacing, periodic, data_range, clip, _options.step_limit(max_iter, model, scheme), _options.thread_count(workers), callback, None, fields)

def solve(image, mask=None, method="anisotropic", *, channel_axis=None, exclude=None, initial=None, **k):
    return _engine.run(as_problem(image, mask, exclude, initial, channel_axis), make_job(method, fields=True, **k))
def inpaint(*a, **k):
    return solve(*a, **k).image
