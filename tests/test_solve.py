import pickle
import subprocess
import sys

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, lookback
from scipy.optimize import brentq
from scipy.special import ndtr

import fdx
from fdx import Barrier, Lookback, Market, Method, Vanilla, solve

MARKET = Market(100, 0.25, 0.06, 0.02)
PAYING = Market(100, 0.25, 0.06, dividends=[(0.3, 2), (0.8, 3)])
NEGATIVE = Market(100, 0.08, -0.02, -0.04)
PUT, CALL = Vanilla("put", 100, 1, "american"), Vanilla("call", 100, 1)
SHARING = Market(100, 0.25, fdx.RateCurve([0.3, 1], [0.02, 0.05]), 0.02, [(0.5, 0.03)], dividend_model="proportional")
CASES = {
    "digital": (fdx.Digital("call", 100, 1, cash=100), MARKET),
    "american": (PUT, MARKET),
    "window": (Vanilla("put", 100, 1, "american", exercise_from=0.5), MARKET),
    "bermudan from today": (Vanilla("put", 100, 1, [0, 0.5]), MARKET),
    "dividends": (Vanilla("call", 100, 1, "american"), PAYING),
    "local volatility": (PUT, Market(100, lambda spot, time: 2.5 / np.sqrt(spot), 0.05)),
    "straddle": (fdx.Custom(lambda spot: abs(spot - 100), 1, "american", [100]), Market(100, 0.25, 0.06, 0.06)),
    "american knock-in": (Barrier(PUT, lower=90, knock="in"), MARKET),
    "discrete knock-out": (Barrier(CALL, 80, 130, rebate=1, monitoring=12), MARKET),
    "watched today": (Barrier(CALL, 80, 130, rebate=1, monitoring=[0, 0.5]), MARKET),
    "knocked out": (Barrier(CALL, lower=105, rebate=2), MARKET),
    "knocked in": (Barrier(CALL, lower=105, knock="in"), MARKET),
    "fixed lookback": (Lookback("call", 1, strike=105), SHARING),
    "step": (fdx.ProportionalStep(CALL, 5, lower=90), MARKET),
    "no time": (Vanilla("put", 100, 0, "american"), MARKET),
    "no volatility": (PUT, Market(100, 0, 0.03, 0.06, [(0.5, 1)])),
}


@pytest.mark.parametrize("case", CASES)
def test_the_grid_agrees_with_price_at_every_spot(case):
    solution = solve(*CASES[case])
    assert solution.price == fdx.price(*CASES[case]).price
    assert (np.diff(solution.spots) > 0).all() and (np.diff(solution.times) > 0).all()
    assert (solution.times[0], solution.times[-1]) == (0, CASES[case][0].expiry)
    assert solution.spots[0] <= 100 <= solution.spots[-1]
    some = slice(1, None, 9)
    priced = solution.at(solution.spots[some])
    assert solution.values[0, some] == pytest.approx(priced.price, abs=2e-3)
    for grid, truth, within in (("deltas", "delta", 5e-4), ("gammas", "gamma", 1e-4), ("thetas", "theta", 0.02)):
        assert np.quantile(abs(getattr(solution, grid)[some] - getattr(priced, truth)), 0.9) < within


@pytest.mark.parametrize(
    ("contract", "formula"),
    [
        (CALL, lambda *market: black_scholes("call", 100, *market)),
        (Barrier(CALL, lower=85, rebate=1), lambda *market: barrier("call", 100, *market, lower=85, rebate=1)),
        (Lookback("put", 1, 110), lambda *market: lookback("put", *market, extreme=110)),
        (Lookback("call", 1, strike=105), lambda *market: lookback("call", *market, extreme=100, strike=105)),
    ],
)
def test_the_surface_follows_the_closed_form(contract, formula):
    solution = solve(contract, MARKET)
    early = solution.times < 0.8
    truth = formula(1 - solution.times[early, None], solution.spots, 0.25, 0.06, 0.02)
    assert solution.values[early] == pytest.approx(truth, abs=2e-3)


def test_the_surface_ends_in_the_payoff_and_stays_above_it():
    solution = solve(PUT, MARKET)
    payoff = np.maximum(100 - solution.spots, 0)
    assert (solution.values[-1] == payoff).all() and (solution.values >= payoff).all()
    assert not solution.values.flags.writeable


def integral_equation_boundary(strike, left, vol, rate, div_yield):
    """A put's boundary at these times to expiry, by fixed-point iteration on Kim's equation."""
    roots = np.linspace(0, 1, 101) ** 2 * np.sqrt(max(left))
    life, edge = roots[1:, None] ** 2, np.full(101, strike * min(1.0, rate / div_yield))
    points, weights = np.polynomial.legendre.leggauss(64)
    angle = (points + 1) * np.pi / 4
    wait, weights = life * np.sin(angle) ** 2, life * np.sin(2 * angle) * weights * np.pi / 4
    for _ in range(60):
        sums = []
        for own, half in ((rate, -0.5), (div_yield, 0.5)):
            drift, now = rate - div_yield + half * vol**2, edge[1:, None]
            later = np.interp(np.sqrt(life - wait), roots, edge)
            early = np.exp(-own * wait) * ndtr((np.log(now / later) + drift * wait) / (vol * np.sqrt(wait)))
            final = np.exp(-own * life) * ndtr((np.log(now / strike) + drift * life) / (vol * np.sqrt(life)))
            sums.append(final[:, 0] + own * (early * weights).sum(axis=1))
        edge[1:] = strike * sums[0] / sums[1]
    return np.interp(np.sqrt(left), roots, edge)


@pytest.mark.parametrize(("spot", "rate", "div_yield"), [(100, 0.06, 0.02), (100, 0.02, 0.06), (400, 0.06, 0.02)])
def test_the_american_boundary_solves_the_integral_equation(spot, rate, div_yield):
    put = solve(PUT, Market(spot, 0.25, rate, div_yield), tol=1e-3)
    early = put.times < 0.9
    truth = integral_equation_boundary(100, 1 - put.times[early], 0.25, rate, div_yield)
    assert put.boundary[early] == pytest.approx(truth, rel=1e-3)
    assert np.isfinite(put.boundary[:-1]).all() and put.boundaries.shape[1] == 1
    call = solve(Vanilla("call", 100, 1, "american"), Market(1e4 / spot, 0.25, div_yield, rate))
    assert call.boundary[0] == pytest.approx(1e4 / truth[0], rel=1e-3)


def test_negative_rates_make_two_boundaries_that_prices_confirm():
    solution = solve(PUT, NEGATIVE, tol=1e-4)
    assert solution.boundary[0] == solution.boundaries[0, 1]
    for edge, outward in zip(solution.boundaries[0], (-1, 1), strict=True):
        spots = edge * (1 + outward * np.array([0.008, 0.016, 0.024]))
        excess = fdx.price(PUT, Market(spots, 0.08, -0.02, -0.04), tol=5e-5).price - (100 - spots)
        assert edge == pytest.approx(np.polyfit(np.sqrt(excess), spots, 2)[-1], rel=5e-4)


@pytest.mark.parametrize(("market", "brackets"), [(MARKET, [(60, 99)]), (NEGATIVE, [(30, 75), (75, 99.9)])])
def test_a_bermudan_is_exercised_where_the_payoff_passes_the_european(market, brackets):
    def gain(spot):
        return 100 - spot - black_scholes("put", 100, 0.5, spot, market.vol, market.rate, market.div_yield)

    solution = solve(Vanilla("put", 100, 1, 2), market)
    (date,) = np.flatnonzero(solution.exercised.any(axis=1))
    assert solution.times[date] == 0.5
    assert solution.boundaries[date] == pytest.approx([brentq(gain, *bracket) for bracket in brackets], rel=1e-4)


def test_a_call_is_exercised_just_before_a_dividend():
    solution = solve(Vanilla("call", 100, 1, "american"), PAYING)
    truth = brentq(lambda spot: spot - 100 - black_scholes("call", 100, 0.2, spot - 3, 0.25, 0.06), 100, 200)
    assert solution.times[np.isfinite(solution.boundary)].tolist() == [0.8]
    assert np.nanmax(solution.boundary) == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("exercise", ["american", 4])
def test_exercise_that_gains_nothing_is_not_reported(exercise):
    assert not solve(Vanilla("put", 100, 1, exercise), Market(100, 0.2)).exercised.any()


def test_without_volatility_the_surface_follows_the_one_path():
    solution = solve(CALL, Market(100, 0, fdx.RateCurve([0.5, 1], [0.02, 0.04])))
    accrued = 0.04 - np.interp(solution.times, [0, 0.5, 1], [0, 0.01, 0.04])
    assert solution.values == pytest.approx(np.maximum(solution.spots - 100 * np.exp(-accrued)[:, None], 0))


def test_a_named_grid_is_shown_whole():
    method = Method("crank-nicolson", 101, 20, "spot", domain=(0, 200), rannacher=0, smoothing="none")
    solution = solve(CALL, MARKET, method=method)
    assert solution.spots == pytest.approx(np.linspace(0, 200, 101))
    assert solution.times == pytest.approx(np.linspace(0, 1, 21))
    assert solution.values[0, 50] == pytest.approx(solution.price, abs=1e-12)


def test_many_steps_are_thinned_and_dates_are_kept():
    solution = solve(Vanilla("put", 100, 1, 7), MARKET, method=Method("explicit", 51, 5000))
    assert 200 < len(solution.times) < 530
    assert solution.times[solution.exercised.any(axis=1)] == pytest.approx(np.arange(1, 7) / 7)


def test_a_lookback_keeps_its_extreme_at_other_spots():
    found = solve(Lookback("call", 1), MARKET).at([90, 120]).price
    assert found == pytest.approx(lookback("call", 1, np.array([90, 120]), 0.25, 0.06, 0.02, [90, 100]), abs=1e-3)


def test_far_past_a_discrete_extreme_the_value_is_proportional_to_the_spot():
    # On the first date the maximum becomes the spot, and what is left is a put struck there.
    solution = solve(Lookback("put", 1, monitoring=[0.01, 1]), MARKET)
    far = solution.spots > 120
    share = black_scholes("put", 1, 0.99, 1, 0.25, 0.06, 0.02)
    assert solution.values[0, far] == pytest.approx(share * np.exp(-0.02 * 0.01) * solution.spots[far], abs=1e-3)


def test_arrays_that_miss_the_tolerance_say_so():
    solution = solve(Vanilla("call", 270, 5), Market(100, 0.01, 0.2))
    with pytest.warns(fdx.AccuracyWarning, match="arrays of this solution"):
        _ = solution.values


def test_what_has_no_solution_is_refused():
    with pytest.raises(ValueError, match="one contract"):
        solve(Vanilla("put", [90, 100], 1), MARKET)
    with pytest.raises(ValueError, match="Lattice"):
        solve(PUT, MARKET, method=fdx.Lattice("crr", 10))
    with pytest.raises(AttributeError, match="greeks='vega'"):
        _ = solve(PUT, MARKET).vega


def test_a_solution_pickles():
    solution = solve(PUT, MARKET, greeks="all")
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.vega == solution.vega and (copy.values == solution.values).all()


def test_two_assets_have_a_solution_too():
    contract, market = fdx.TwoAsset("call", 0, 1, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.4)
    assert solve(contract, market).result.price == fdx.price(contract, market).price


@pytest.mark.parametrize(("case", "count"), [("american", 6), ("dividends", 6), ("knocked out", 5), ("no time", 4)])
def test_a_plot_has_the_panels_that_apply(case, count):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    solution = solve(*CASES[case])
    assert sum(bool(ax.get_title()) for ax in solution.plot().axes) == count
    assert solution.plot("delta").axes[0].lines[0].get_ydata()[5] == solution.deltas[5]
    pyplot.close("all")


def test_analysis_and_plots_load_only_when_used():
    code = "import sys, fdx; assert not {'fdx.analysis', 'matplotlib'} & set(sys.modules); fdx.analysis.__all__"
    subprocess.run([sys.executable, "-c", code], check=True)
