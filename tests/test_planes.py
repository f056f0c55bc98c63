"""Heston's variance and a second asset, with every kind of event: against closed forms, `TwoAsset`, and the kernels for
one line, which share none of their steps."""

import numpy as np
import pytest
from closed_forms import black_scholes
from two_asset_truth import quadrature

import fdx
from fdx import Barrier, Choice, Claim, During, Heston, Market, Method, TwoAssetMarket, Vanilla, When

HESTON = Market(100, Heston(0.0625, 2.0, 0.05, 0.6, -0.7), 0.045, 0.01)
PUT, AMERICAN = Vanilla("put", 100, 1.0), Vanilla("put", 100, 1.0, "american")
SCHEMES = ("douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer")
QUARTERS = np.arange(1, 5) / 4
CONTRACTS = {
    "american call": Vanilla("call", 95, 1.0, "american"),
    "bermudan": Vanilla("put", 100, 1.0, 6),
    "capped american": fdx.Custom(lambda s: np.clip(s - 100, 0, 15), 1.0, "american"),
    "square": fdx.Custom(lambda s: s * s / 100, 1.0),
    "double barrier": Barrier(PUT, 80, 125, rebate=2.0),
    "american knock-in": Barrier(AMERICAN, upper=110, knock="in"),
    "window": Barrier(PUT, lower=85, monitoring=During(0.3, 0.7)),
    "moving barrier": Barrier(Vanilla("call", 100, 1.0), lower=lambda t: 80 + 10 * t),
    "step": fdx.ProportionalStep(PUT, 5.0, lower=90),
    "phoenix": fdx.Autocallable(QUARTERS, 100, coupon=0.02, coupon_level=0.8, memory=True, knock_in=0.7),
    "convertible": fdx.Convertible(2.0, 0.9, coupons=[(1.0, 3.0)], calls=[(1.0, 2.0, 105)], call_trigger=130),
}
EXTRAS = {
    "plain": {},
    "curve and dividends": {"rate": fdx.RateCurve([0.4, 1.0], [0.02, 0.05]), "dividends": [(0.45, 2.0)]},
    "jumps and default": {"jumps": fdx.Kou(0.5, 0.3, 0.05, 0.1), "hazard": 0.03},
}


def assert_agree(found, truth, tol, greeks=("delta", "gamma", "theta")):
    assert found.status == fdx.Status.OK
    assert abs(found.price - truth.price) <= tol + truth.error
    for greek in greeks:
        errors = np.add(getattr(found, f"{greek}_error"), getattr(truth, f"{greek}_error"))
        assert np.all(abs(np.subtract(getattr(found, greek), getattr(truth, greek))) <= 3 * errors + 1e-7), greek


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("name", CONTRACTS)
def test_a_variance_that_does_not_scatter_is_a_flat_volatility(name, extra):
    terms = {"rate": 0.04, "div_yield": 0.03} | EXTRAS[extra]
    found = fdx.price(CONTRACTS[name], Market(100, Heston(0.0625, 1.5, 0.0625, 0.0, -0.5), **terms), tol=5e-3)
    assert_agree(found, fdx.price(CONTRACTS[name], Market(100, 0.25, **terms)), 5e-3)


@pytest.mark.parametrize("contract", [AMERICAN, CONTRACTS["double barrier"], CONTRACTS["phoenix"]])
def test_a_variance_that_only_reverts_is_a_curve(contract):
    model, times = Heston(0.16, 3.0, 0.03, 0.0, 0.0), np.arange(1, 201) / 200
    curve = fdx.VolCurve(times, np.sqrt(model._total(times) / times))
    assert_agree(fdx.price(contract, Market(100, model, 0.04)), fdx.price(contract, Market(100, curve, 0.04)), 1e-3, ())


def test_vega_is_that_of_black_and_scholes_in_the_limit():
    found = fdx.price(PUT, Market(100, Heston(0.04, 1.0, 0.04, 0.0, 0.0), 0.03), greeks="vega")
    up, down = (black_scholes("put", 100, 1.0, 100, 0.2 + bump, 0.03) for bump in (1e-5, -1e-5))
    assert abs(found.vega - (up - down) / 2e-5) <= found.vega_error < 0.1


@pytest.mark.parametrize("name", Heston._fields)
def test_a_sensitivity_is_the_slope_of_the_price(name):
    contract, model, step = Barrier(PUT, upper=120), HESTON.vol, 0.02 * abs(getattr(HESTON.vol, name))
    found = fdx.price(contract, HESTON, greeks=f"{name}_sensitivity")
    moved = model._replace(**{name: getattr(model, name) + np.array([-step, step])})
    down, up = fdx.price(contract, HESTON._replace(vol=moved), tol=5e-5).price
    assert getattr(found, f"{name}_sensitivity") == pytest.approx((up - down) / (2 * step), rel=0.01)


@pytest.mark.parametrize("method", [None, *(Method(scheme, 41, 12) for scheme in SCHEMES)])
def test_parity_and_forwards_are_exact(method):
    call, put = fdx.price(Vanilla(["call", "put"], 103, 1.0), HESTON, method=method).price
    assert call - put == pytest.approx(100 * np.exp(-0.01) - 103 * np.exp(-0.045), abs=1e-12)
    strip = fdx.price(Claim([When(QUARTERS, cash=-90, shares=1)]), HESTON, method=method).price
    forwards = np.sum(100 * np.exp(-0.01 * QUARTERS) - 90 * np.exp(-0.045 * QUARTERS))
    assert strip == pytest.approx(forwards, rel=1e-9)  # but for a trace from the edges of the grid


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_has_its_order_and_meets_tol(scheme):
    prices = [fdx.price(PUT, HESTON, method=Method(scheme, 81, steps)).price for steps in (48, 96, 192)]
    assert np.log2((prices[1] - prices[0]) / (prices[2] - prices[1])) == pytest.approx(
        1 + (scheme != "douglas"), abs=0.25
    )
    # Ikonen and Toivanen's American put.
    market = Market(10, Heston(0.0625, 5.0, 0.16, 0.9, 0.1), 0.1)
    found = fdx.price(Vanilla("put", 10, 0.25, "american"), market, method=Method(scheme))
    assert abs(found.price - 0.520038) <= 1e-4


def test_what_is_paid_after_a_default_is_discounted_over_every_interval():
    market, coupons = HESTON._replace(hazard=0.2), Claim([When(np.arange(1, 13) / 4, cash=10)])
    truth = 10 * np.exp(-0.045 * np.arange(1, 13) / 4).sum()
    assert fdx.price(coupons, market).price == pytest.approx(truth, abs=1e-3)
    assert fdx.price(coupons, market._replace(vol=0.2), method=Method("crank-nicolson")).price == pytest.approx(
        truth, abs=1e-3
    )


def test_rows_do_not_depend_on_their_neighbours():
    model = Heston([0.04, 0.09], 2.0, 0.05, [[0.3], [0.9]], -0.5)
    book = fdx.price(AMERICAN, Market(100, model, 0.04))
    assert book.price[1, 0] == fdx.price(AMERICAN, Market(100, Heston(0.04, 2.0, 0.05, 0.9, -0.5), 0.04)).price


def test_a_payoff_whose_mean_is_infinite_is_not_priced_in_silence():
    with pytest.warns(fdx.AccuracyWarning):
        fdx.price(fdx.Custom(lambda s: s**3 / 1e4, 5.0), Market(100, Heston(0.09, 0.5, 0.09, 1.0, 0.5)), tol=1.0)


def test_solve_gives_values_and_the_boundary_over_spot_and_variance():
    solution = fdx.solve(AMERICAN, HESTON)
    variances, values, boundary = solution.variances, solution.values_by_variance, solution.boundary_by_variance
    assert values.shape == (len(variances), *solution.values.shape) == solution.exercised_by_variance.shape
    assert np.all(np.diff(boundary[:, 0]) < 0.05) and boundary[0, 0] > boundary[-1, 0] + 10
    assert np.interp(100, solution.spots, solution.values[0]) == pytest.approx(solution.price, abs=5e-3)
    k, i, j = (
        np.searchsorted(variances, 0.12),
        np.searchsorted(solution.times, 0.4),
        np.searchsorted(solution.spots, 90),
    )
    later = HESTON._replace(spot=solution.spots[j], vol=HESTON.vol._replace(v0=variances[k]))
    truth = fdx.price(Vanilla("put", 100, 1 - solution.times[i], "american"), later).price
    assert values[k, i, j] == pytest.approx(truth, abs=5e-3)
    assert not hasattr(fdx.solve(AMERICAN, Market(100, 0.2)), "variances")
    pytest.importorskip("matplotlib").use("agg")
    assert {"value today", "exercise boundary"} <= {ax.get_title() for ax in solution.plot().axes}


@pytest.mark.parametrize(
    ("contract", "terms", "options", "reason"),
    [
        (fdx.Lookback("put", 1.0), {}, {}, "reflects at the extreme"),
        (Barrier(PUT, 80), {"dividends": [(0.5, 1)], "dividend_model": "escrowed"}, {}, "whole spot"),
        (PUT, {}, {"method": Method("tr-bdf2")}, "scheme must be one of"),
        (PUT, {}, {"method": Method(concentration=4)}, "concentration has no meaning"),
        (PUT, {"vol": 0.2}, {"method": Method("douglas")}, "it is for Heston"),
        (PUT, {"vol": 0.2}, {"greeks": "v0_sensitivity"}, "greeks"),
    ],
)
def test_what_cannot_work_is_refused(contract, terms, options, reason):
    with pytest.raises(ValueError, match=reason):
        fdx.price(contract, HESTON._replace(**terms), **options)


PAIR = {"spot": (100.0, 48.0), "vol": (0.3, 0.2), "rate": 0.04, "div_yield": (0.03, 0.01)}
PAIR_GREEKS = ("delta", "gamma", "cross_gamma", "theta", "vega", "rho", "correlation_sensitivity")


def option_on(on, side, dates, weights=(1, 2), *before):
    strike = 200 if on == "basket" else 100
    return Claim([*before, Choice(dates, cash=-side * strike, shares=side, then="end")], on=on, weights=weights), strike


@pytest.mark.parametrize("on", ["min", "max", "basket"])
@pytest.mark.parametrize("watched", [False, True])
def test_an_option_on_two_assets_has_the_greeks_of_two_asset(on, watched):
    """A continuous level, though it changes nothing here, puts the nodes in the claim's own spot."""
    idle = [When(During(0, 1), below=1e-3, then="end")] * watched
    (claim, strike), market = option_on(on, 1, 1.0, (1, 2), *idle), TwoAssetMarket(correlation=0.5, **PAIR)
    truth = fdx.price(fdx.TwoAsset("call", strike, 1.0, on, (1, 2)), market, greeks="all")
    assert_agree(fdx.price(claim, market, greeks="all", tol=4e-3), truth, 4e-3, PAIR_GREEKS)


@pytest.mark.parametrize(("on", "correlation"), [("min", -1.0), ("min", 1.0), ("basket", -0.9), ("basket", 1.0)])
def test_assets_that_move_almost_as_one(on, correlation):
    terms = PAIR | {"spot": (100.0, 96.0)}
    claim, strike = option_on(on, -1, 1.0, (1, 1))
    found = fdx.price(claim, TwoAssetMarket(correlation=correlation, **terms), tol=4e-3)
    truth = quadrature("put", strike, 1.0, on, correlation=correlation, **terms)
    assert found.status == fdx.Status.OK and abs(found.price - truth) <= 4e-3


@pytest.mark.parametrize(("on", "side"), [("min", -1), ("max", 1), ("basket", -1)])
def test_an_american_on_two_assets(on, side):
    (claim, strike), market = option_on(on, side, During(0, 1)), TwoAssetMarket(correlation=0.3, **PAIR)
    truth = fdx.price(fdx.TwoAsset("call" if side > 0 else "put", strike, 1.0, on, (1, 2), "american"), market)
    assert_agree(fdx.price(claim, market, tol=4e-3), truth, 4e-3, ("delta",))


@pytest.mark.parametrize("on", ["min", "max", "basket"])
def test_volatilities_far_apart(on):
    terms = {"spot": (100.0, 76.8), "vol": (0.5, 0.04), "correlation": 0.71, "rate": 0.023, "div_yield": (0.01, 0.069)}
    found = fdx.price(Claim([Choice(5.5, cash=-48, shares=1, then="end")], on=on), TwoAssetMarket(**terms), tol=1e-3)
    assert abs(found.price - quadrature("call", 48, 5.5, on, **terms)) <= found.error <= 1e-3


def test_a_continuous_barrier_on_the_worse_of_two_independent_assets():
    """The chance that neither touches it is the product of their own."""
    events = [When(During(0, 1), below=75, then="end"), When(1, cash=100)]
    found = fdx.price(Claim(events, on="min"), TwoAssetMarket((100, 95), (0.3, 0.2), 0.0), tol=4e-3)
    first, second = fdx.price(Claim(events), Market([100, 95], [0.3, 0.2]), tol=1e-5).price
    assert found.status == fdx.Status.OK and abs(found.price - first * second / 100) <= 4e-3


def test_events_of_today_see_both_assets():
    market = TwoAssetMarket(correlation=0.5, **PAIR)
    ended = fdx.price(
        Claim([When(0, above=90, shares=3, then="end"), When(1, cash=1)], on="min", weights=(1, 2)), market
    )
    assert (ended.price, *ended.delta, *ended.gamma) == pytest.approx((288, 0, 6, 0, 0), abs=1e-7)
    both = fdx.price(Claim([When([0, 1], shares=1)], on="basket", weights=(1, 2)), market)
    assert both.delta == pytest.approx((1 + np.exp(-0.03), 2 + 2 * np.exp(-0.01)), abs=1e-4)
    assert (*both.gamma, both.cross_gamma) == pytest.approx((0, 0, 0), abs=1e-5)


def test_a_claim_on_two_assets_refuses_with_the_reason():
    events, market = [When(1, shares=1)], TwoAssetMarket(correlation=0.5, **PAIR)
    for call, reason in [
        (lambda: Claim(events, on="spread"), "stays positive"),
        (lambda: Claim(events, weights=(1, 2)), "needs `on`"),
        (lambda: fdx.price(Claim(events), market), "on must be given"),
        (lambda: fdx.price(Claim(events, on="min", weights=(1, -1)), market), r"weights\[1\] must be positive"),
        (lambda: fdx.price(Claim(events, on="min"), market._replace(vol=(0.0, 0.0))), "only on a grid"),
        (lambda: fdx.solve(Claim(events, on="min"), market), "arrays of spots"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
