"""Small cases, each of a kind that is easy to get wrong, with values that were found without fdx."""

import traceback
import warnings
from functools import partial

import numpy as np
import pytest
from closed_forms import black_scholes, digital, dupire, greeks, touch
from plain_grid import assert_agrees
from smiles import ssvi

import fdx
from fdx import Barrier, Choice, Claim, Custom, Digital, During, Market, Vanilla, When

FLAT = Market(100, 0.25, 0.05, 0.02)
CALL = Vanilla("call", 100, 1.0)


def rebate_alone(expiry, **terms):
    return Barrier(Digital("call", 0, expiry, cash=0), **terms)


def butterfly(spots):
    return np.interp(spots, [100, 110, 120], [0, 10, 0])


# The contract, the market, tol and the price.
PRICES = {
    # The level is out of reach, which leaves the discounted rebate.
    "an American knock-in call's rebate": (
        Barrier(Vanilla("call", 150, 1.0, "american"), 40, knock="in", rebate=10),
        Market(100, 0.1, 0.05, 0.01),
        1e-3,
        10 * np.exp(-0.05),
    ),
    "a Bermudan knock-in call's rebate, over an ex-date": (
        Barrier(Vanilla("call", 105, 0.02, 4), 85, knock="in", rebate=3),
        Market(100, 0.05, 0.05, dividends=[(0.006, 8)]),
        1e-3,
        3 * np.exp(-0.001),
    ),
    # From a fine grid with a node on each level.
    "an American payoff's kink next to the barrier": (
        Barrier(Custom(butterfly, 1.0, "american", [100, 110, 120]), upper=109.5, knock="in"),
        Market(100, 0.3, 0.05),
        1e-3,
        7.47110,
    ),
    # It is a one-touch, as is the gap call after it.
    "an American payoff's jump next to the barrier": (
        Barrier(Custom(lambda spots: np.where(spots >= 110, 10, 0), 1.0, "american", [110]), upper=110.3),
        Market(100, 0.25, 0.05),
        1e-3,
        7.13719,
    ),
    "an American gap call, with a yield that leaves no reason to wait": (
        Claim([Choice(During(0, 1), above=130, cash=-100, shares=1, then="end")]),
        Market(100, 0.2, 0.05, 0.2),
        1e-3,
        30 * touch(130, 1.0, 100, 0.2, 0.05, 0.2),
    ),
    # From the density of the time of the hit.
    "a rebate that jumps once": (
        rebate_alone(3.0, upper=110, rebate=lambda times: 5.0 * (times >= 1.22)),
        Market(100, 0.2, 0.03),
        1e-3,
        0.56460,
    ),
    "a rebate that jumps each quarter": (
        rebate_alone(2.0, lower=95, rebate=lambda times: np.ceil(4 * times) / 4),
        Market(100, 0.39, 0.03),
        1e-2,
        0.31213,
    ),
    "a local volatility that is steep today": (
        Vanilla("call", 100, 0.25),
        Market(100, dupire(ssvi(), 100, 0.02), 0.03, 0.01),
        0.1,
        black_scholes("call", 100, 0.25, 100, ssvi()(np.exp(-0.005), 0.25), 0.03, 0.01),
    ),
    "a rebate for a barrier that is hit today": (
        Barrier(CALL, upper=90, rebate=lambda times: np.where(times > 0, 5, 1)),
        FLAT,
        1e-3,
        1,
    ),
    "a level of zero, which a dividend takes the spot to": (
        Claim([When(During(0, 1), below=0, cash=10, then="end")]),
        Market(100, 0.8, 0.05, dividends=[(0.5, 60)]),
        0.05,
        10 * digital("put", 60, 0.5, 100, 0.8, 0.05),
    ),
    "a thousand digitals of one date": (
        Claim(When(1, above=level, cash=0.1) for level in np.linspace(50, 150, 1000)),
        FLAT,
        1e-3,
        0.1 * digital("call", np.linspace(50, 150, 1000), 1, 100, 0.25, 0.05, 0.02).sum(),
    ),
}


@pytest.mark.parametrize("name", PRICES)
def test_price(name):
    contract, market, tol, true = PRICES[name]
    assert fdx.price(contract, market, tol=tol).price == pytest.approx(true, abs=tol)


@pytest.mark.parametrize("contract", [Vanilla("call", 2.3, 1.0), Barrier(Vanilla("call", 2.3, 1.0), upper=1e8)])
def test_a_spot_that_is_no_martingale_is_priced_rightly_or_warned_of(contract):
    """Constant elasticity with a power above 1. Parity would give 0.6919."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        result = fdx.price(contract, Market(2.1, lambda spots, times: 0.75 * spots**0.45, 0.15, 0.15))
    assert abs(result.price - 0.463744) <= result.error
    assert result.error <= 2.1e-5 or [warning.category for warning in told] == [fdx.AccuracyWarning]


def test_vega_and_rho_where_the_exercise_boundary_is_at_rest():
    contract = Barrier(Vanilla("put", 106, 4.28, "american"), 82.92, 113.28, rebate=0.9)
    result = fdx.price(contract, Market(100, 0.0675, 0.036), greeks="all")
    assert (result.vega, result.rho) == pytest.approx((7.249, -6.738), rel=0.01)


def test_greeks_that_are_small_beside_the_price():
    formula = partial(black_scholes, "call", 119, div_yield=0.00105)
    true = greeks(formula, 126.953, 0.11567, 0.00105, 23 / 365)
    result = fdx.price(Vanilla("call", 119, 23 / 365), Market(126.953, 0.11567, 0.00105, 0.00105), greeks="all")
    assert {name: getattr(result, name) for name in true} == pytest.approx(true, rel=0.002)


def test_an_american_at_its_boundary_has_no_positive_theta():
    puts = Vanilla("put", np.linspace(118, 124, 200), 0.0028, "american")
    assert fdx.price(puts, Market(100, 1.18, 0.1064, 0.0688)).theta.max() <= 0


def running_mean(values):
    return np.cumsum(values) / np.arange(1, len(values) + 1)


@pytest.mark.parametrize(
    ("name", "contract", "market"),
    [
        ("payoff", Custom(lambda spots: np.maximum(running_mean(spots) - 100, 0), 1.0), FLAT),
        ("payoff", Custom(lambda spots: spots - spots.min(), 1.0), FLAT),
        ("payoff", Custom(lambda spots: spots.max() - spots, 1.0), FLAT),
        ("payoff", Custom(lambda spots: spots[-1] - 100, 1.0), FLAT),
        ("rebate", Barrier(CALL, 80, rebate=running_mean), FLAT),
        ("vol", CALL, Market(100, lambda spots, times: 0.2 * spots[0] / spots)),
    ],
)
def test_a_function_that_takes_its_array_for_a_path_is_refused(name, contract, market):
    with pytest.raises(ValueError, match=f"{name} must give each entry of its array a value of its own"):
        fdx.price(contract, market)


def test_a_functions_error_keeps_its_class_and_its_words():
    class Unknown(ValueError):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def fail(*arrays):
        raise Unknown("this", "that")

    for contract, market in (
        (Custom(fail, 1.0), FLAT),
        (Barrier(CALL, 80, rebate=fail), FLAT),
        (CALL, Market(100, fail)),
    ):
        with pytest.raises(Unknown, match="this and that"):
            fdx.price(contract, market)


def test_a_traceback_holds_no_view_of_the_kernels_memory():
    """A debugger prints the locals of each frame, long after the workspace is gone."""
    with pytest.raises(ValueError, match="vol must be finite") as caught:
        fdx.price(CALL, Market(100, lambda spots, times: np.where((times > 0.5) & (spots < 70), np.nan, 0.2)))
    frames = [frame for frame, _ in traceback.walk_tb(caught.tb)]
    arrays = [x for frame in frames for x in frame.f_locals.values() if isinstance(x, np.ndarray)]
    assert arrays
    for owner in arrays:
        while isinstance(owner, np.ndarray) and not owner.flags.owndata:
            owner = owner.base
        assert isinstance(owner, np.ndarray | bytes)


@pytest.mark.parametrize("name", ["upper", "rebate"])
@pytest.mark.parametrize(
    "function",
    [
        lambda times: 105 + 5 * np.ceil(4 * times),
        lambda times: 105 + 5 * np.floor(4 * times),
        lambda times: np.where(times == 0.5, 110, 140),
        lambda times: np.array([{0.25: 110, 0.5: 115, 0.75: 130, 1: 125}[time] for time in times]),
    ],
)
def test_a_function_that_jumps_on_a_monitoring_date_is_read_on_that_date(name, function):
    dates, terms = np.arange(1, 5) / 4, {"upper": 120, "rebate": 1}
    hits = (terms | {name: float(value)} for value in function(dates))
    events = [When(date, above=x["upper"], cash=x["rebate"], then="end") for date, x in zip(dates, hits, strict=True)]
    like = Claim([*events, When(1, above=100, cash=-100, shares=1)])
    assert_agrees(Barrier(CALL, **terms | {name: function}, monitoring=4), FLAT, like)
