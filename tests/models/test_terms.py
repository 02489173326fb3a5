"""Each model's test goes red if the term that defines the model is taken out."""

from dataclasses import replace
from importlib import import_module
from pkgutil import resolve_name

import numpy as np
import pytest

from implicit_inpaint._grid.operators import laplacian
from implicit_inpaint._schemes.task import Step

MODELS = "implicit_inpaint._models"
pytestmark = pytest.mark.filterwarnings("ignore::implicit_inpaint.ConvergenceWarning")


def at_rest(*_, **__):
    yield Step(0.0, 0.0)


def without_third_derivatives(differences):
    return lambda patch: differences(patch) * (np.arange(9) < 5)[:, None]


def harmonic_variation(on):
    return lambda task, stars, eps, *_, **keywords: on(task, stars, eps, 0.0, **keywords)


def isotropic(_):
    return lambda structure, *_, **__: np.float32([1, 1, 0, 0]) + 0 * structure


def staying(_):
    return lambda task, side, seed, box: (box.nodes[box.hole], box.nodes[box.usable][0])


# The test with its arguments; what is replaced; and a function from that to its replacement.
CASES = {
    "harmonic": (
        ("linear", "test_second_order_convergence_to_a_manufactured_solution", "harmonic", 2),
        "harmonic.laplacian",
        lambda laplacian: lambda patch, rows: laplacian(_square_cells(patch), rows),
    ),
    "biharmonic": (
        ("linear", "test_biharmonic_equals_scikit_image"),
        "biharmonic.bilaplacian",
        lambda _: lambda patch, holes: laplacian(patch, patch.members(holes)),
    ),
    "anisotropic": (
        ("anisotropic", "test_it_joins_a_thin_bar", 20),
        "anisotropic.operator.diffusivity",
        isotropic,
    ),
    "ptv": (
        ("variation", "test_a_smaller_p_blurs_more_and_converges_sooner"),
        "ptv.Variation.on",
        harmonic_variation,
    ),
    "tv": (
        ("variation", "test_a_stripe_is_joined_only_if_wider_than_the_gap", "tv", 12, False),
        "tv.Variation.on",
        harmonic_variation,
    ),
    "tv-stokes": (
        ("tv_stokes", "test_the_flow_lowers_the_bending_of_its_start"),
        "tv_stokes.lagged",
        lambda _: at_rest,
    ),
    "joint": (
        ("joint", "test_it_joins_a_bar_that_tv_breaks_from_the_same_start", 0, 0.95),
        "joint.flows.implicit",
        lambda _: at_rest,
    ),
    "third-order": (
        ("third_order", "test_it_converges_to_exact_solutions", "circles"),
        "third_order.equation.differences",
        without_third_derivatives,
    ),
    "exemplar": (
        ("exemplar", "test_a_pattern_is_continued_in_phase", "waves"),
        "exemplar.match",
        staying,
    ),
    "spectral": (
        ("spectral", "test_sinusoids_are_restored_under_text"),
        "spectral.Sparsity.weight",
        lambda weight: lambda problem, raised: np.ones_like(weight(problem, raised)),
    ),
}


def _square_cells(patch):
    return replace(patch, grid=replace(patch.grid, spacing=(1.0, 1.0)))


@pytest.mark.parametrize("model", CASES)
def test_without_its_term(model, monkeypatch):
    (page, name, *arguments), target, change = CASES[model]
    check, target = getattr(import_module(f"models.test_{page}"), name), f"{MODELS}.{target}"
    check(*arguments)
    monkeypatch.setattr(target, change(resolve_name(target)))
    with pytest.raises(AssertionError):
        check(*arguments)
