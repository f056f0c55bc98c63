"""Named two-asset schemes, their analysis, and solutions over a rectangle of spots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from two_asset_truth import margrabe, stulz

import fdx
from fdx import Method, Status, TwoAsset, TwoAssetMarket, solve
from fdx.analysis import two_asset_stencils

TERMS = {"spot": (100, 95), "vol": (0.3, 0.2), "correlation": 0.4, "rate": 0.05, "div_yield": (0.02, 0.01)}
MARKET = TwoAssetMarket(**TERMS)
EXCHANGE, ON_MINIMUM = TwoAsset("call", 0, 1, "spread"), TwoAsset("call", 90, 1, "min")
FORMULAS = [(EXCHANGE, margrabe(1, **TERMS)), (ON_MINIMUM, stulz(90, 1, **TERMS))]
SCHEMES = ["nine-point", "kamrad-ritchken"]


@pytest.mark.parametrize(("contract", "expected"), FORMULAS)
@pytest.mark.parametrize("corner", [None, "axes", "diagonal"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_explicit_schemes_meet_margrabe_and_stulz_at_second_order(scheme, corner, contract, expected):
    coarse, fine = (
        fdx.price(contract, MARKET, method=Method(scheme, nodes, steps, corner=corner)).price - expected
        for nodes, steps in ((41, 50), (161, 800))
    )
    assert abs(fine) < 0.01
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("contract", "expected"), FORMULAS)
def test_the_compact_scheme_is_of_fourth_order_in_space_and_second_in_time(contract, expected):
    def error(nodes, steps):
        result = fdx.price(contract, MARKET, method=Method(nodes=nodes, steps=steps))
        assert (result.nodes, result.steps, np.isnan(result.error)) == (nodes, steps, True)
        return result.price - expected

    assert error(21, 400) / error(41, 400) == pytest.approx(16, rel=0.3)
    assert error(201, 10) / error(201, 20) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_without_a_grid_is_refined_to_the_tolerance(scheme):
    result = fdx.price(EXCHANGE, MARKET, method=Method(scheme), tol=5e-3, greeks="all")
    assert abs(result.price - margrabe(1, **TERMS)) < result.error < 5e-3
    assert_allclose(result.vega, fdx.price(EXCHANGE, MARKET, greeks="vega").vega, rtol=2e-3)


@pytest.mark.parametrize("exercise", ["american", 4, [0, 0.3]])
@pytest.mark.parametrize("scheme", ["explicit", "kamrad-ritchken", "compact"])
def test_every_scheme_agrees_on_early_exercise(scheme, exercise):
    contract = TwoAsset("put", 200, 1, "basket", exercise=exercise)
    named, default = (fdx.price(contract, MARKET, method=method, greeks="rho") for method in (Method(scheme, 81), None))
    assert named.price == pytest.approx(default.price, abs=0.03)
    for name in ("delta", "gamma", "cross_gamma", "theta", "rho"):
        assert_allclose(getattr(named, name), getattr(default, name), rtol=0.02)


@pytest.mark.parametrize("corner", [None, "axes", "diagonal"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_explicit_schemes_keep_both_forwards(scheme, corner):
    forwards = TwoAsset("call", 0, 1, "basket")
    exact, plain = (
        fdx.price(forwards, MARKET, method=Method(scheme, 21, corner=corner, exact_forward=flag)).price
        for flag in (True, False)
    )
    assert exact == pytest.approx(100 * np.exp(-0.02) + 95 * np.exp(-0.01), abs=1e-11)
    assert 1e-3 < abs(plain - exact) < 1


@pytest.mark.parametrize("corner", [None, "axes", "diagonal"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_stable_step_is_sharp(scheme, corner):
    def largest(steps):
        method = Method(scheme, 161, steps, corner=corner, smoothing="none", allow_unstable=True)
        return abs(solve(TwoAsset("put", 100, 1, "max"), MARKET, method=method).values).max()

    fewest = two_asset_stencils(EXCHANGE, MARKET, Method(scheme, 161, corner=corner)).fewest_steps
    assert largest(fewest) < 100
    with pytest.warns(fdx.AccuracyWarning, match="unstable"):
        assert not largest(int(0.88 * fewest)) < 1e4
    with pytest.raises(ValueError, match=f"at least {fewest} steps"):
        fdx.price(EXCHANGE, MARKET, method=Method(scheme, 161, fewest - 1, corner=corner))


def test_an_unstable_grid_loses_only_its_own_row():
    market = TwoAssetMarket(**TERMS | {"rate": [0.05, 0.6]})
    result = fdx.price(TwoAsset("call", 0, [1, 1], "spread"), market, method=Method("explicit", 81, 100), errors="flag")
    assert list(result.status) == [Status.UNSTABLE, Status.OK]
    assert np.isnan(result.price[0])
    assert result.price[1] == pytest.approx(margrabe(1, **TERMS), abs=0.3)


def test_a_drift_that_makes_weights_negative_is_reported():
    with pytest.warns(fdx.AccuracyWarning, match="negative weights"):
        result = fdx.price(EXCHANGE, TwoAssetMarket(**TERMS | {"rate": 0.6}), method=Method("explicit", 11, 100))
    assert result.status == Status.NEGATIVE_WEIGHTS


def test_weights_match_the_printed_formulas():
    method = Method("kamrad-ritchken", 101, 300, exact_forward=False, boundary="skew")
    report = two_asset_stencils(EXCHANGE, MARKET, method)
    vol, drift, dt = np.array([0.3, 0.2]), np.array([0.03 - 0.045, 0.04 - 0.02]), 1 / 300
    h = 2 * (5 + 0.1) / 100 * vol
    (m1, m2), s = drift * dt / h, vol[0] ** 2 * dt / h[0] ** 2
    assert report.weights["interior"][1, -1] == pytest.approx((s + m1 - m2 - 0.4 * s) / 4)
    assert report.weights["interior"][0, 0] == pytest.approx(1 - s)
    edge = report.weights["low, any"]
    assert edge[1, -1] + edge[1, 1] == pytest.approx(2 * m1 - s) == report.negative["low, any"]
    assert 1 < report.stable_step * report.fewest_steps < 1.1
    assert "high, low" in repr(report)


@pytest.mark.parametrize("correlation", [-0.9, 0.5])
def test_no_corner_is_free_of_negative_weights_and_the_diagonal_has_the_lesser_worst(correlation):
    market = TwoAssetMarket(**TERMS | {"correlation": correlation})
    worst = {}
    for corner in ("axes", "diagonal"):
        negative = two_asset_stencils(EXCHANGE, market, Method("explicit", 101, 300, corner=corner)).negative
        corners = [negative[f"{first}, {second}"] for first in ("low", "high") for second in ("low", "high")]
        assert max(corners) < -0.25
        worst[corner] = min(corners)
    assert worst["diagonal"] > worst["axes"]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Method("crank-nicolson"), "scheme must be one of"),
        (Method(coordinate="spot"), "coordinate must be"),
        (Method(boundary="zero-gamma"), "boundary must be"),
        (Method(exercise_solver="psor"), "exercise_solver has no meaning for two assets"),
        (Method(nodes=2002), "at most 2,001"),
        (Method("compact", boundary="skew"), "belong to the explicit schemes"),
    ],
)
def test_choices_without_meaning_are_refused(method, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(EXCHANGE, MARKET, method=method)


@pytest.mark.parametrize(("nodes", "steps", "name"), [(7, 50, "nodes"), (50, 1, "steps")])
def test_a_grid_too_coarse_for_the_volatility_is_refused(nodes, steps, name):
    with pytest.raises(ValueError, match=f"{name} must be at least"):
        fdx.price(EXCHANGE, TwoAssetMarket(**TERMS | {"vol": (0.3, 2)}), method=Method(nodes=nodes, steps=steps))


def test_two_asset_schemes_are_refused_for_one_asset():
    with pytest.raises(ValueError, match="for two assets"):
        fdx.price(fdx.Vanilla("put", 100, 1), fdx.Market(100, 0.2), method=Method("kamrad-ritchken"))


def test_an_explicit_scheme_needs_both_volatilities_but_not_at_expiry():
    market = TwoAssetMarket(**TERMS | {"vol": (0.3, 0)})
    with pytest.raises(ValueError, match=r"vol\[1\] must be positive"):
        fdx.price(EXCHANGE, market, method=Method("explicit", 21))
    assert fdx.price(TwoAsset("call", 0, 0, "spread"), market, method=Method("explicit", 21)).price == 5


def test_a_solution_has_the_values_over_spots_and_time():
    solution = solve(EXCHANGE, MARKET)
    terms = TERMS | {"spot": (solution.spots[0][:, None], solution.spots[1])}
    assert solution.result.price == fdx.price(EXCHANGE, MARKET).price
    assert_allclose(solution.surface([0, 0.4, 1]), [margrabe(left, **terms) for left in (1, 0.6, 0)], atol=1e-3)
    assert solution.at(300, 280).price == pytest.approx(margrabe(1, **TERMS | {"spot": (300, 280)}), abs=1e-3)
    assert not solution.exercised.any()
    with pytest.raises(ValueError, match="times must be between"):
        solution.surface([1.5])


def test_an_explicit_scheme_gives_the_surface_on_its_own_grid():
    solution = solve(EXCHANGE, MARKET, method=Method("explicit", 101))
    assert solution.values[50, 50] == solution.result.price
    terms = TERMS | {"spot": (solution.spots[0][40:60, None], solution.spots[1][40:60])}
    assert_allclose(solution.surface([0.5])[0, 40:60, 40:60], margrabe(0.5, **terms), atol=0.05)


def test_a_bermudan_surface_drops_the_dates_that_have_passed():
    solution = solve(TwoAsset("put", 200, 1, "basket", exercise=4), MARKET, tol=0.02)
    later = fdx.price(TwoAsset("put", 200, 0.5, "basket", exercise=[0, 0.25]), MARKET)
    assert solution.surface([0.5])[0, 12, 12] == pytest.approx(later.price, abs=0.02)


@pytest.mark.parametrize("method", [None, Method("explicit", 41)])
def test_a_call_on_the_maximum_is_exercised_away_from_the_diagonal(method):
    market = TwoAssetMarket((100, 100), (0.2, 0.2), 0, 0.05, (0.1, 0.1))
    solution = solve(TwoAsset("call", 100, 2, "max", exercise="american"), market, tol=0.02, method=method)
    assert solution.exercised[-2, 1]
    assert solution.exercised[1, -2]
    assert not solution.exercised.diagonal()[:-4].any()

    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = solution.plot()
    pyplot.close(figure)
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels == ["exercise now", f"today: {solution.result.price:.6g}"]
