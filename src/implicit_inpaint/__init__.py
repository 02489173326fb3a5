"""Fill holes in images and gridded data by variational and PDE methods, solved implicitly.

Names are imported on first use, so that the command's help does not wait for numpy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._catalog import MODELS as _MODELS

if TYPE_CHECKING:
    from ._api import assemble as assemble
    from ._api import energy as energy
    from ._api import inpaint as inpaint
    from ._api import solve as solve
    from ._engine.geometry import Latitude as Latitude
    from ._engine.geometry import Longitude as Longitude
    from ._engine.plot import plot_field as plot_field
    from ._engine.record import Record as Record
    from ._engine.result import ConvergenceWarning as ConvergenceWarning
    from ._engine.result import LinearSystem as LinearSystem
    from ._engine.result import Result as Result
    from ._files.fill import fill_file as fill_file
    from ._linalg.methods import Krylov as Krylov
    from ._models.anisotropic import Anisotropic as Anisotropic
    from ._models.auto import Auto as Auto
    from ._models.base import Model as Model
    from ._models.biharmonic import Biharmonic as Biharmonic
    from ._models.diffusion import Diffusion as Diffusion
    from ._models.exemplar import Exemplar as Exemplar
    from ._models.harmonic import Harmonic as Harmonic
    from ._models.joint import JointInterpolation as JointInterpolation
    from ._models.nearest import Nearest as Nearest
    from ._models.nonlocal_groups import Nonlocal as Nonlocal
    from ._models.ptv import PTV as PTV
    from ._models.spectral import Spectral as Spectral
    from ._models.third_order import ThirdOrder as ThirdOrder
    from ._models.tv import TV as TV
    from ._models.tv_stokes import TVStokes as TVStokes
    from ._problems.domain import Domain as Domain
    from ._problems.equations import Linear as Linear
    from ._problems.equations import Quasilinear as Quasilinear
    from ._schemes.catalog import ArrowHurwicz as ArrowHurwicz
    from ._schemes.catalog import Explicit as Explicit
    from ._schemes.catalog import SplitBregman as SplitBregman
    from ._validate import cross_validate as cross_validate
    from ._validate import uncertainty as uncertainty

__version__ = "0.1.0"

_HOMES = {
    **dict.fromkeys(["inpaint", "solve", "assemble", "energy"], "_api"),
    **dict.fromkeys(["Result", "LinearSystem", "ConvergenceWarning"], "_engine.result"),
    **dict.fromkeys(["Explicit", "SplitBregman", "ArrowHurwicz"], "_schemes.catalog"),
    **dict.fromkeys(["Linear", "Quasilinear"], "_problems.equations"),
    **dict.fromkeys(["Latitude", "Longitude"], "_engine.geometry"),
    **dict.fromkeys(["uncertainty", "cross_validate"], "_validate"),
    "Model": "_models.base",
    "Domain": "_problems.domain",
    "Krylov": "_linalg.methods",
    "Diffusion": "_models.diffusion",
    "fill_file": "_files.fill",
    "Record": "_engine.record",
    "plot_field": "_engine.plot",
    **{entry.name: f"_models.{entry.module}" for entry in _MODELS.values()},
}
__all__ = list(_HOMES)


if not TYPE_CHECKING:  # a type checker would take any name for one of ours

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
