"""Fill holes in images and gridded data by variational and PDE methods, solved implicitly.

Names are imported on first use, so that the command's help does not wait for the compiler.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._catalog import MODELS as _MODELS

if _TYPE_CHECKING:
    from ._api import assemble as assemble
    from ._api import energy as energy
    from ._api import inpaint as inpaint
    from ._api import solve as solve
    from ._core.plot import plot_field as plot_field
    from ._core.result import ConvergenceWarning as ConvergenceWarning
    from ._core.result import LinearSystem as LinearSystem
    from ._core.result import Result as Result
    from ._files.fill import fill_file as fill_file
    from ._models.anisotropic import Anisotropic as Anisotropic
    from ._models.biharmonic import Biharmonic as Biharmonic
    from ._models.diffusion import Diffusion as Diffusion
    from ._models.exemplar import Exemplar as Exemplar
    from ._models.harmonic import Harmonic as Harmonic
    from ._models.joint import JointInterpolation as JointInterpolation
    from ._models.nearest import Nearest as Nearest
    from ._models.ptv import PTV as PTV
    from ._models.spectral import Spectral as Spectral
    from ._models.third_order import ThirdOrder as ThirdOrder
    from ._models.tv import TV as TV
    from ._models.tv_stokes import TVStokes as TVStokes
    from ._schemes.named import ArrowHurwicz as ArrowHurwicz
    from ._schemes.named import Explicit as Explicit
    from ._schemes.named import SplitBregman as SplitBregman
    from ._schemes.record import Record as Record

__version__ = "0.1.0"

_HOMES = {
    **dict.fromkeys(["inpaint", "solve", "assemble", "energy"], "_api"),
    **dict.fromkeys(["Result", "LinearSystem", "ConvergenceWarning"], "_core.result"),
    **dict.fromkeys(["Explicit", "SplitBregman", "ArrowHurwicz"], "_schemes.named"),
    "Diffusion": "_models.diffusion",
    "fill_file": "_files.fill",
    "Record": "_schemes.record",
    "plot_field": "_core.plot",
    **{entry.name: f"_models.{entry.module}" for entry in _MODELS.values()},
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
