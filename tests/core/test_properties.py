"""Each property holds in one and two dimensions, and fails once a fault is planted."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fdswitch import testing
from fdswitch.core.solvers import howard
from fdswitch.core.solvers.tridiagonal import marcher
from fdswitch.core.space.generator import operators
from fdswitch.core.space.generator.rates import spacing
from fdswitch.core.time import schemes
from fdswitch.io.netcdf import layout
from tests.core import properties


def in_the_kernels_tables(name, spoil):
    def plant(patch):
        real = marcher.tables

        def tables(discrete, stages):
            sound = real(discrete, stages)
            return sound._replace(**{name: np.ascontiguousarray(spoil(getattr(sound, name)))})

        patch.setattr(marcher, "tables", tables)

    return plant


def only_to_neighbours(costs):
    index = np.arange(costs.shape[1])
    return np.where((np.abs(index - index[:, None]) > 1)[..., None], np.inf, costs)


def trapezoid_for_implicit(patch):
    patch.setitem(schemes.SCHEMES, "implicit", schemes.Scheme(1, 0.0, ((0.5, 0.5, 1, 0, 1, 1),)))


def plain_central_differences(patch):
    def rates(x, drift, variance, edges):
        below, above, lower, upper = spacing(x)
        down, up = (variance - drift * above) * lower, (variance + drift * below) * upper
        down[..., 0] = up[..., -1] = 0
        return down, up

    patch.setattr(operators, "rates", rates)


def a_diagonal_that_leaks(patch):
    real = operators.assemble

    def assemble(*arguments):
        matrix = real(*arguments).tolil()
        matrix[1, 1] *= 1 + 1e-9
        return matrix.tocsr()

    patch.setattr(operators, "assemble", assemble)


def switching_too_eagerly(patch):
    real = howard.improve

    def improve(options, value, policy):
        eager = options.copy()
        eager[0, 1] -= 0.5
        return real(eager, value, policy)

    patch.setattr(howard, "improve", improve)


def single_precision_files(patch):
    real = layout.encode_values

    def encode_values(values, place):
        return real(values.astype("f4") if values.dtype.kind == "f" else values, place)

    patch.setattr(layout, "encode_values", encode_values)


FAULTS = [
    (properties.no_switch_beats_the_value, in_the_kernels_tables("costs", lambda c: c + 1e-3)),
    (
        properties.the_equation_or_an_obstacle_is_tight,
        in_the_kernels_tables("variance", lambda v: v / 2),
    ),
    (
        properties.every_check_of_verify_holds_without_correlation,
        in_the_kernels_tables("drift", np.negative),
    ),
    (properties.higher_payoffs_never_lower_the_value, trapezoid_for_implicit),
    (properties.higher_costs_never_raise_the_value, in_the_kernels_tables("costs", np.abs)),
    (properties.the_operator_is_a_generator_under_any_drift, plain_central_differences),
    (properties.the_operator_is_a_generator_under_any_drift, a_diagonal_that_leaks),
    (
        properties.scaling_money_scales_the_value,
        in_the_kernels_tables("payoffs", lambda f: f.round(10)),
    ),
    (
        properties.the_order_of_the_modes_does_not_matter,
        in_the_kernels_tables("costs", only_to_neighbours),
    ),
    (
        properties.free_switches_give_the_best_payoff_everywhere,
        in_the_kernels_tables("costs", lambda c: np.maximum(c, 1e-6)),
    ),
    (
        properties.prohibitive_costs_leave_each_mode_alone,
        in_the_kernels_tables("costs", lambda c: np.where(np.isinf(c), c, np.minimum(c, 1))),
    ),
    (properties.howard_iterates_rise, switching_too_eagerly),
    (
        properties.the_default_method_agrees_with_sparse_algebra,
        in_the_kernels_tables("lumps", lambda lumps: lumps + 1e-3),
    ),
    (properties.save_then_load_changes_nothing, single_precision_files),
]
PROPERTIES = list(dict.fromkeys(fact for fact, _ in FAULTS))


def search(fact, factors, **options):
    @settings(**options)
    @given(st.data())
    def run(data):
        fact(data, factors)

    run()


@pytest.mark.parametrize("factors", [1, 2])
@pytest.mark.parametrize("fact", PROPERTIES)
def test_property_holds(fact, factors):
    search(fact, factors, max_examples=30 if factors == 1 else 12)


@pytest.mark.parametrize(("fact", "plant"), FAULTS)
def test_property_catches_a_planted_fault(fact, plant, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError):
        search(fact, 1, phases=[Phase.generate], report_multiple_bugs=False)


@given(st.data())
def test_algorithm_1_agrees_with_howard_on_the_same_scheme(data):
    problem, solve = properties.case(data, 1, kinds=("finite",), min_fee=0.01)
    testing.assert_same_values(solve(problem, method="gauss-seidel"), solve(problem), rtol=1e-8)
