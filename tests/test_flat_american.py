"""An ordinary American call or put on a flat market has a plan and a march of its own."""

import closed_forms
import numpy as np
import pytest
from plain_grid import assert_agrees

import fdx

STRIKES = np.linspace(61.3, 157.1, 23)
BOTH = fdx.Vanilla([["put"], ["call"]], STRIKES, 1.0, "american")
TERMS = {"spot": 100.0, "vol": 0.25, "rate": 0.05, "div_yield": 0.02}


def everything(contract, market):
    return np.array(list(vars(fdx.price(contract, market, greeks="all")).values()), float)


@pytest.mark.parametrize("seed", range(60))
def test_random_terms_on_both_sides_of_its_limits(seed):
    rng = np.random.default_rng(seed)
    expiry, deviation, interest = np.exp(rng.uniform(np.log([2.5, 0.01, 0.003]), np.log([10, 2.5, 1.5])))
    interest = min(interest * deviation, 1.2)
    other = rng.choice([0, interest * rng.uniform(0.3, 3), interest + deviation * rng.uniform(-1.6, 1.6)])
    distance = np.clip(deviation * rng.normal(0, 1.5), -2, 2)
    rates = np.clip([interest, other], -0.15, 1.2) / expiry
    kind, side = ("put", 1) if seed % 2 else ("call", -1)
    option = fdx.Vanilla(kind, 100 * np.exp(side * distance), expiry, "american")
    assert_agrees(option, fdx.Market(100, deviation / expiry**0.5, *rates[::side]))


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-5, 1e-6])
def test_a_floor_that_earns_no_interest_does_not_clip_the_payoffs_ripples(tol, flat):
    strikes, vols = np.linspace(80, 125, 97), np.array([[0.1], [0.3], [1.0]])
    rate = 1e-11 if flat else fdx.RateCurve([1.0], [1e-11])
    result = fdx.price(fdx.Vanilla("put", strikes, 1.0, "american"), fdx.Market(100, vols, rate), tol=tol)
    assert result.price == pytest.approx(closed_forms.black_scholes("put", strikes, 1.0, 100, vols, 0), abs=tol)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(("kind", "rate", "div_yield"), [("put", 0.005, 0.06), ("call", 0.06, 0.005)])
def test_a_boundary_out_of_reach_leaves_the_european_in_one_step(kind, rate, div_yield, tol):
    def truth(**terms):
        return closed_forms.black_scholes(kind, STRIKES, div_yield=div_yield, **terms)

    market = fdx.Market(100, 0.25, rate, div_yield)
    result = fdx.price(fdx.Vanilla(kind, STRIKES, 0.7, "american"), market, tol=tol, greeks="all")
    assert (result.steps == 1).all()
    assert (abs(result.price - truth(spot=100, vol=0.25, rate=rate, expiry=0.7)) <= result.error).all()
    for name, expected in closed_forms.greeks(truth, 100.0, 0.25, rate, 0.7).items():
        assert getattr(result, name) == pytest.approx(expected, abs=1e-4 * abs(expected).max()), name


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_right_is_left_out_only_where_it_is_worth_less_than_the_error(tol):
    """The nearest rows that take one step, against the general plan, which keeps the floor."""
    rates = np.linspace(0.03, 0.2, 301)
    put, market = fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.15, rates, 0.2)
    result = fdx.price(put, market, tol=tol)
    last = np.flatnonzero(result.steps == 1)[-1]
    assert 0 < last < 300
    nearest = fdx.Market(100, 0.15, fdx.RateCurve([1.0], rates[last : last + 1]), 0.2)
    assert abs(result.price[last] - fdx.price(put, nearest, tol=tol / 100).price) <= result.error[last]


@pytest.mark.parametrize(
    "more",
    [
        {"dividends": [(1.5, 2.0)]},
        {"dividends": [(0.0, 2.0), (0.5, 0.0)]},
        {"hazard": np.zeros(len(STRIKES))},
        {"jumps": fdx.Merton(0, -0.1, 0.2)},
    ],
    ids=str,
)
def test_terms_of_no_effect_change_no_bit(more):
    np.testing.assert_array_equal(everything(BOTH, fdx.Market(**TERMS, **more)), everything(BOTH, fdx.Market(**TERMS)))


@pytest.mark.parametrize("terms", [{"upper": 1e4}, {"upper": 90, "knock": "in"}], ids=str)
def test_a_barrier_that_cannot_matter_changes_no_bit(terms):
    market = fdx.Market(**TERMS)
    np.testing.assert_array_equal(everything(fdx.Barrier(BOTH, **terms), market), everything(BOTH, market))


@pytest.mark.parametrize("shares", [-250, -0.1, 3])
def test_a_claim_on_any_number_of_shares(shares):
    choice = fdx.Choice(fdx.During(0, 1), cash=-105 * shares, shares=shares, then="end")
    assert_agrees(fdx.Claim([choice]), fdx.Market(100, 0.25, 0.05, 0.06))


@pytest.mark.parametrize("ratio", [1e-200, 1e-20, 2e-6, 1e-3])
def test_a_strike_far_from_the_spot(ratio):
    result = fdx.price(fdx.Vanilla(["put", "call"], 100 * ratio, 1.0, "american"), fdx.Market(**TERMS), greeks="all")
    assert result.price == pytest.approx([0, 100 - 100 * ratio], abs=1e-12)
    assert result.delta == pytest.approx([0, 1]) and result.vega == pytest.approx([0, 0])


def test_a_row_with_a_barrier_may_follow_one_without():
    put, market = fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(**TERMS)
    book = fdx.price(fdx.Barrier(put, upper=[1e4] * 32 + [120] * 32), market, threads=1).price
    assert book[-1] == fdx.price(fdx.Barrier(put, upper=120), market).price
