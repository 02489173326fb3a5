"""Everything about a call except its arrays, checked."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._grid.gaps import EVERY_GAP, Choice
from .._grid.grid import Grid
from .._linalg.methods import Method
from .._models.base import Footprint, Model, posed_by
from .._problems.iterate import Settings
from .._problems.problem import Problem
from .._schemes import catalog
from .._schemes.catalog import Scheme
from .._types import Array
from . import geometry, options
from .coordinates import Coordinates
from .record import Record

Callback = Callable[[Record, Array], Any]

_DEEPEST = 16  # models that may start from each other in turn


class Job(NamedTuple):
    """The keywords of `inpaint`, with names looked up."""

    model: Model
    scheme: Scheme = catalog.SCHEMES["implicit"]
    settings: Settings = Settings()
    spacing: Any = None
    periodic: int | Sequence[int] = ()
    data_range: float | None = None
    clip: bool = True
    max_iter: int | None = None  # as the kind of problem has it
    choice: Choice = EVERY_GAP
    workers: int | None = None  # all cores
    callback: Callback | None = None
    fields: bool = False  # whether a `Result` is wanted
    reserved: tuple[float, ...] = ()  # values that mean "no data", which no fill may take
    modulo: float | None = None
    coordinates: Coordinates | None = None  # give the spacing, once the spatial axes are known

    @classmethod
    def of(
        cls,
        method: str | Model,
        *,
        spacing: Any = None,
        periodic: Any = (),
        data_range: float | None = None,
        clip: bool = True,
        scheme: Any = "implicit",
        linear_solver: Any = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        choice: Choice = EVERY_GAP,
        workers: int | None = None,
        callback: Callback | None = None,
        fields: bool = False,
        modulo: float | None = None,
    ) -> "Job":
        """Check the keywords. A history is kept in full only if someone will see it."""
        model = options.as_model(method)
        name = type(model).__name__
        kind = posed_by(type(model))
        chosen = options.as_scheme(scheme, kind, name)
        options.check_linear_solver(linear_solver, chosen, kind, name)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        linear = Method(linear_solver, traced=fields or callback is not None)
        return cls(
            model,
            chosen,
            Settings(linear, options.positive("tol", tol), chosen._explicit),
            spacing,
            periodic,
            options.positive("data_range", data_range),
            bool(clip),
            options.count("max_iter", max_iter),
            choice,
            options.count("workers", workers),
            callback,
            fields,
            modulo=options.positive("modulo", modulo),
        )

    @property
    def step_limit(self) -> int:
        """The most outer steps. A model that does not say what it poses counts as quasilinear."""
        kind = posed_by(type(self.model)) or options.USUAL_PROBLEM
        return self.max_iter or (kind._max_explicit if self.settings.explicit else kind._max_iter)

    def start(self) -> "Job | None":
        """Return the job that makes the model's first guess, if it has one."""
        if self.model.start is None:
            return None
        model = options.as_model(self.model.start)
        return Job(model, spacing=self.spacing, periodic=self.periodic, workers=self.workers)

    def pose(self, domain: Any) -> Problem:
        """Return the model's problem, or raise if the scheme cannot solve it."""
        name = type(self.model).__name__
        problem = self.model.problem(domain)
        if not isinstance(problem, Problem):
            raise TypeError(
                f"{name}.problem must return a Linear or a Quasilinear, "
                f"not {type(problem).__name__}"
            )
        catalog.check(self.scheme._name, type(problem), name)
        return problem

    def grid(self, shape: tuple[int, ...]) -> Grid:
        """Check the arguments that depend on the spatial shape."""
        footprint = self.model._footprint()
        name = type(self.model).__name__
        if footprint.planar and (len(shape) < 2 or sum(n > 1 for n in shape) > 2):
            raise ValueError(f"{name} needs a 2-D image, but this one is {len(shape)}-D")
        self.model._check(shape, self.scheme._name)
        return geometry.as_grid(
            shape, self.spacing, self.periodic, None if footprint.curved else name
        )

    def footprint(self, grid: Grid) -> Footprint:
        footprint = self.model._footprint()
        if grid.is_nearly_square:
            return footprint
        return footprint._replace(reach=footprint.reach + footprint.uneven)

    def footprint_with_start(self, grid: Grid) -> Footprint:
        """The same, with a reach that covers what the first guess reads."""
        footprint = self.footprint(grid)
        job: Job | None = self
        for _ in range(_DEEPEST):
            job = job and job.start()
            if job is None:
                return footprint
            footprint = footprint._replace(reach=max(footprint.reach, job.footprint(grid).reach))
        raise ValueError(f"{type(self.model).__name__} starts from models that never end")

    def reporting_failures(self) -> tuple["Job", list[str]]:
        """Return the job for one run, and the list in which its linear solver will complain."""
        failures: list[str] = []
        linear = self.settings.linear
        settings = self.settings._replace(linear=Method(linear.kind, linear.traced, failures))
        return self._replace(settings=settings), failures
