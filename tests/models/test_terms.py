"""Each model's test goes red if the term that defines the model is taken out."""

from importlib import import_module
from pkgutil import resolve_name

import numpy as np
import pytest

from implicit_inpaint import Linear
from implicit_inpaint._problems.steps import Step

MODELS = "implicit_inpaint._models"
VARIATION = "implicit_inpaint._problems.variation.Variation.on"
pytestmark = pytest.mark.filterwarnings("ignore::implicit_inpaint.ConvergenceWarning")


def at_rest(*_, **__):
    yield Step(0.0, 0.0)


def without_third_derivatives(differences):
    return lambda mesh: differences(mesh) * (np.arange(9) < 5)[:, None]


def harmonic_variation(on):
    return lambda iterate, gradients, eps, *_, **keywords: on(
        iterate, gradients, eps, 0.0, **keywords
    )


def isotropic(_):
    return lambda structure, *_, **__: np.float32([1, 1, 0, 0]) + 0 * structure


def without_covariance(init):
    return lambda self, sheet, u, references, floors, _: init(self, sheet, u, references, floors, 1)


def staying(_):
    return lambda iterate, side, seed, box: (box.nodes[box.hole], box.nodes[box.usable][0])


# The test with its arguments; what is replaced; and a function from that to its replacement.
CASES = {
    "harmonic": (
        ("linear", "test_second_order_convergence_to_a_manufactured_solution", "harmonic", 2),
        "harmonic.Harmonic.problem",
        lambda _: lambda self, domain: Linear(_without_spacing(domain)),
    ),
    "biharmonic": (
        ("linear", "test_biharmonic_equals_scikit_image"),
        "biharmonic.product",
        lambda _: lambda outer, inner: outer.scaled(-np.ones(outer.shape[0])),
    ),
    "anisotropic": (
        ("anisotropic", "test_it_joins_a_thin_bar", 20, "amg"),
        "anisotropic.operator.diffusivity",
        isotropic,
    ),
    "ptv": (
        ("variation", "test_a_smaller_p_blurs_more_and_converges_sooner"),
        VARIATION,
        harmonic_variation,
    ),
    "tv": (
        ("variation", "test_a_stripe_is_joined_only_if_wider_than_the_gap", "tv", 12, False),
        "tv.OnStrips",
        lambda on_strips: lambda _, symmetric: on_strips(100.0, symmetric),  # which is harmonic
    ),
    "tv-stokes": (
        ("tv_stokes", "test_the_flow_lowers_the_bending_of_its_start"),
        "implicit_inpaint._schemes.minimise.lagged_steps",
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
    "nonlocal": (
        ("nonlocal", "test_it_gains_where_the_picture_repeats_itself"),
        "nonlocal_groups.Groups.__init__",
        without_covariance,
    ),
    "spectral": (
        ("spectral", "test_sinusoids_are_restored_under_text"),
        "spectral.Sparsity.weight",
        lambda weight: lambda problem, raised: np.ones_like(weight(problem, raised)),
    ),
}


def _without_spacing(domain):
    return domain.laplacian.sign() - domain.identity * 3


@pytest.mark.parametrize("model", CASES)
def test_without_its_term(model, monkeypatch):
    (page, name, *arguments), target, change = CASES[model]
    check = getattr(import_module(f"models.test_{page}"), name)
    target = target if target.startswith("implicit_inpaint") else f"{MODELS}.{target}"
    check(*arguments)
    monkeypatch.setattr(target, change(resolve_name(target)))
    with pytest.raises(AssertionError):
        check(*arguments)
