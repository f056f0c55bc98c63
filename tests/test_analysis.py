import numpy as np
import pytest
from closed_forms import black_scholes

import fdx
from fdx import Market, Method, Vanilla, solve
from fdx.analysis import Stencil, convergence, difference_weights, limits, order, oscillations, richardson

MARKET, CALL = Market(100, 0.25, 0.06, 0.02), Vanilla("call", 100, 1)
ANGLES = np.linspace(0, np.pi, 9)
ORDERS = {"explicit": (1, 2), "implicit": (1, 2), "crank-nicolson": (2, 2), "tr-bdf2": (2, 2), "bdf2": (2, 2)}
ORDERS["compact"] = (2, 4)


def test_amplification_factors_are_the_textbook_ones():
    binomial = Stencil([0, 1, 0], np.array([0.4, 0, 0.6]) * 0.99)
    assert binomial.amplification(ANGLES) == pytest.approx((np.cos(ANGLES) + 0.2j * np.sin(ANGLES)) * 0.99)
    half = -0.04 * 0.1 / 0.02**2 * np.sin(ANGLES / 2) ** 2 + 0.03 * 0.1 / 0.04 * 1j * np.sin(ANGLES) - 0.05 * 0.1 / 2
    found = Stencil.named("crank-nicolson", 0.02, 0.1, 0.2, 0.05).amplification(ANGLES)
    assert found == pytest.approx((1 + half) / (1 - half))


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_smooth_mode_decays_as_the_equation_says(scheme):
    found = Stencil.named(scheme, 0.01, 1e-3, 0.2, 0.05, 0.01).amplification(0.02)
    assert np.log(found) / 1e-3 == pytest.approx(-0.02 * 2**2 + 0.02 * 2j - 0.05, rel=1e-3)


@pytest.mark.parametrize("scheme", list(ORDERS)[1:])
def test_implicit_schemes_are_stable_at_any_step(scheme):
    assert all(Stencil.named(scheme, 0.01, dt, 0.2, 0.05).stable for dt in (1e-5, 0.1, 100))
    assert limits(scheme, 0.01, 0.2, 0.05).stable_dt == np.inf


@pytest.mark.parametrize(("vol", "div_yield"), [(0.2, 0), (0.02, 0.1)])
def test_the_explicit_scheme_turns_unstable_at_its_limit(vol, div_yield):
    longest = limits("explicit", 0.02, vol, 0, div_yield).stable_dt
    assert Stencil.named("explicit", 0.02, longest, vol, 0, div_yield).stable
    assert not Stencil.named("explicit", 0.02, 1.01 * longest, vol, 0, div_yield).stable


@pytest.mark.parametrize("scheme", ["explicit", "crank-nicolson", "tr-bdf2", "compact"])
def test_a_weight_vanishes_at_the_limit_of_positivity(scheme):
    longest = limits(scheme, 0.02, 0.2, 0.05).positive_dt
    stencil = Stencil.named(scheme, 0.02, longest, 0.2, 0.05)
    assert stencil.positive and stencil.old[1] == pytest.approx(0, abs=1e-12)
    assert not Stencil.named(scheme, 0.02, 30 * longest, 0.2, 0.05).positive


def test_too_wide_a_spacing_makes_a_weight_negative():
    widest = limits("explicit", 0.01, 0.05, 0.1).positive_dx
    assert widest == pytest.approx(0.05**2 / (0.1 - 0.05**2 / 2))
    for scheme in ("explicit", "implicit"):
        assert [Stencil.named(scheme, k * widest, 0.01, 0.05, 0.1).positive for k in (0.99, 1.01)] == [True, False]


def test_the_explicit_truncation_error_has_the_textbook_terms():
    dx, dt, a, b = 2e-3, 1e-5, 0.02, -0.02
    expected = dt / 2 * np.array([0, 0, b * b, 2 * a * b, a * a]) - dx**2 * np.array([0, 0, 0, b / 6, a / 12])
    found = Stencil.named("explicit", dx, dt, 0.2).truncation_error(dx, dt, 0.2)
    assert found[2:5] == pytest.approx(expected[2:], rel=1e-3)
    assert found[:2] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("scheme", ORDERS)
def test_the_truncation_error_gives_each_scheme_its_order(scheme):
    assert order(scheme) == ORDERS[scheme]


def test_the_order_of_a_scheme_of_ones_own():
    def upwind(dx, dt, vol, rate):
        diffusion, drift = vol**2 / 2 * dt / dx**2, (rate - vol**2 / 2) * dt / dx
        return Stencil([1], [diffusion, 1 - 2 * diffusion - drift - rate * dt, diffusion + drift])

    assert order(upwind) == (1, 1)


@pytest.mark.parametrize(
    ("offsets", "derivative", "weights"),
    [
        ((-1, 0, 1), 1, (-0.5, 0, 0.5)),
        ((-1, 0, 1), 2, (1, -2, 1)),
        ((0, 1, 2), 1, (-1.5, 2, -0.5)),
        ((0, -1, -2, -3), 2, (2, -5, 4, -1)),
        ((-0.1, 0, 0.3), 2, (50, -200 / 3, 50 / 3)),
        ((0,), 0, (1,)),
    ],
)
def test_difference_weights(offsets, derivative, weights):
    assert difference_weights(offsets, derivative) == pytest.approx(weights)


def test_undamped_crank_nicolson_oscillates_at_the_strike_and_rannacher_cures_it():
    ringing = oscillations(solve(CALL, MARKET, method=Method("crank-nicolson", 401, 20, rannacher=0)))
    assert len(ringing) and ringing == pytest.approx(100, abs=5)
    assert not len(oscillations(solve(CALL, MARKET, method=Method("crank-nicolson", 401, 20))))


@pytest.mark.parametrize(
    "contract",
    [Vanilla("put", 100, 1, "american"), fdx.ProportionalStep(CALL, 5, 90), fdx.Barrier(CALL, 90, knock="in")],
)
def test_a_true_jump_in_gamma_is_no_oscillation(contract):
    for method in (None, Method("tr-bdf2", 201, 100)):
        assert not len(oscillations(solve(contract, MARKET, method=method)))


def test_richardson_takes_out_each_order_in_turn():
    steps = 1 / 3.0 ** np.arange(4)
    assert richardson(5 + 2 * steps**0.5 - steps**3, [0.5, 3], ratio=3) == pytest.approx([5, 5])


def test_a_convergence_table():
    table = convergence(CALL, MARKET, Method("crank-nicolson", 41, 10), 3)
    assert table.exact == pytest.approx(black_scholes("call", 100, 1, 100, 0.25, 0.06, 0.02), abs=1e-5)
    assert (table.nodes.tolist(), table.steps.tolist()) == ([41, 81, 161], [10, 20, 40])
    assert table.ratios[1:] == pytest.approx(4, abs=0.1) and table.orders[1:] == pytest.approx(2, abs=0.05)
    assert abs(table.extrapolated[-1] - table.exact) < abs(table.errors[-1]) / 50
    assert repr(table).splitlines()[-1].split()[:3] == ["161", "40", f"{table.prices[-1]:.8f}"]


def test_a_table_divides_given_nodes_and_takes_two_assets():
    table = convergence(CALL, MARKET, Method("compact", np.geomspace(30, 300, 41), 20), 2)
    assert table.nodes.tolist() == [41, 81]
    contract, market = fdx.TwoAsset("call", 0, 1, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.4)
    assert convergence(contract, market, Method("nine-point", 21), 3).orders[-1] == pytest.approx(2, abs=0.1)


def test_plots_draw_a_line_for_each():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    first, second = (convergence(CALL, MARKET, Method(scheme), 2) for scheme in ("implicit", "bdf2"))
    assert first.plot(second).axes[0].lines[1].get_ydata() == pytest.approx(abs(second.errors))
    stencil = Stencil.named("explicit", 0.02, 0.02, 0.2)
    assert stencil.plot().axes[0].lines[0].get_ydata()[-1] == pytest.approx(3)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Stencil([1, 2], [1]), "new"),
        (lambda: Stencil.named("leapfrog", 0.1, 0.1, 0.2), "scheme"),
        (lambda: limits("explicit", 0, 0.2), "dx"),
        (lambda: difference_weights([0, 0, 1]), "offsets"),
        (lambda: difference_weights([0, 1], 2), "derivative"),
        (lambda: richardson([1, 2], [1, 2]), "values"),
        (lambda: convergence(Vanilla("call", [1, 2], 1), MARKET, Method("bdf2")), "one contract"),
        (lambda: convergence(Vanilla("call", 1, 0), MARKET, Method("bdf2")), "exact limit"),
    ],
)
def test_bad_input_is_named(call, name):
    with pytest.raises(ValueError, match=name):
        call()
