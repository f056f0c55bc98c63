"""The default two-asset scheme against independent prices, and the properties that any price must have."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from two_asset_truth import black, margrabe, quadrature, stulz

import fdx
from fdx import Method, Status, TwoAsset, TwoAssetMarket
from fdx._engine.price import prepare

TERMS = {"spot": (100, 95), "vol": (0.3, 0.2), "correlation": 0.4, "rate": 0.05, "div_yield": (0.02, 0.01)}
MARKET = TwoAssetMarket(**TERMS)
STRIKES = {"spread": 4, "basket": 200, "max": 105, "min": 90}


def market(**changes):
    return TwoAssetMarket(**TERMS | changes)


def draw(count, on, seed, wide=False):
    """Terms for `quadrature`, as arrays."""
    random = np.random.default_rng(seed)

    def between(low, high, rows=()):
        return np.exp(random.uniform(np.log(low), np.log(high), (*rows, count)))

    expiry, vol = (between(1e-4, 30), between(1e-3, 1, [2])) if wide else (between(0.1, 3), between(0.1, 0.6, [2]))
    first = between(1e-4, 1e7)
    second, level = first * between(0.3, 3, [2]) ** np.minimum(vol.max(axis=0) * expiry**0.5, 1)
    return {
        "kind": random.choice(["call", "put"], count),
        "strike": level + {"spread": -second, "basket": second}.get(on, 0),
        "expiry": expiry,
        "spot": np.array([first, second]),
        "vol": vol,
        "correlation": np.clip(random.uniform(-1.2, 1.2, count), -1, 1),
        "rate": random.uniform(-0.05, 0.3 if wide else 0.1, count),
        "div_yield": random.uniform(-0.02, 0.1, (2, count)),
    }


def price(on, kind, strike, expiry, exercise="european", tol=None, threads=None, greeks=(), **terms):
    contract = TwoAsset(kind, strike, expiry, on, exercise=exercise)
    return fdx.price(contract, TwoAssetMarket(**terms), tol=tol, threads=threads, greeks=greeks)


def row(terms, k):
    return {name: values[..., k] for name, values in terms.items()}


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("on", STRIKES)
def test_fresh_europeans_are_within_tol_and_within_the_estimate(on, wide):
    terms = draw(40, on, seed=len(on), wide=wide)
    result, tol = price(on, **terms), 1e-5 * terms["spot"][0]
    miss = abs(result.price - [quadrature(on=on, **row(terms, k)) for k in range(40)])
    assert (miss < tol).all()
    assert (miss < result.error + tol / 10).all()


def test_coarse_grids_that_agree_by_chance_are_not_trusted():
    terms = {"spot": (100, 84.73), "vol": (0.2521, 0.1309), "correlation": 0.6389, "rate": 0.0698}
    terms |= {"div_yield": (0.0353, 0.0292), "kind": "call", "strike": 26.52, "expiry": 2.0985}
    assert price("spread", tol=1e-5, **terms).price == pytest.approx(quadrature(on="spread", **terms), abs=1e-5)


def test_a_tight_tolerance_meets_the_formulas_of_margrabe_and_stulz():
    assert price("spread", "call", 0, 1, tol=1e-6, **TERMS).price == pytest.approx(margrabe(1, **TERMS), abs=1e-6)
    assert price("min", "call", 90, 1, tol=1e-6, **TERMS).price == pytest.approx(stulz(90, 1, **TERMS), abs=1e-6)


@pytest.mark.parametrize("correlation", [-1, -0.99, 0.4, 0.99, 1])
@pytest.mark.parametrize("on", ["spread", "max"])
def test_greeks_are_the_derivatives_of_the_true_price(on, correlation):
    terms = TERMS | {"correlation": correlation}

    def true(first=0, second=0, expiry=0, vol=0, vol2=0, rate=0, rho=0):
        moved = {"spot": (100 + first, 95 + second), "vol": (0.3 + vol, 0.2 + vol2), "rate": 0.05 + rate}
        return quadrature("call", STRIKES[on], 1 + expiry, on, **terms | moved | {"correlation": correlation + rho})

    def slope(name, step):
        return (true(**{name: step}) - true(**{name: -step})) / (2 * step)

    result, h, inward = price(on, "call", STRIKES[on], 1, greeks="all", **terms), 0.25, -1e-4 * np.sign(correlation)
    assert_allclose(result.delta, (slope("first", h), slope("second", h)), atol=3e-4)
    gamma = np.array([true(h) + true(-h), true(0, h) + true(0, -h)]) - 2 * true()
    assert_allclose(result.gamma, gamma / h**2, atol=1e-4)
    cross = true(h, h) + true(-h, -h) - true(h, -h) - true(-h, h)
    assert_allclose(result.cross_gamma, cross / (4 * h * h), atol=1e-4)
    assert_allclose((result.theta, result.rho), (-slope("expiry", 1e-3), slope("rate", 1e-3)), atol=0.03)
    assert_allclose(result.vega, (slope("vol", 1e-3), slope("vol2", 1e-3)), atol=0.1)
    assert_allclose(result.correlation_sensitivity, (true(rho=inward) - true()) / inward, atol=0.05)


@pytest.mark.parametrize("correlation", [0.4, 1])
def test_an_american_that_is_never_exercised_has_the_greeks_of_the_european(correlation):
    terms = TERMS | {"div_yield": (0, 0), "correlation": correlation}
    european, american = (
        price("basket", "call", 200, 1, how, greeks="all", **terms) for how in ("european", "american")
    )
    assert american.price == pytest.approx(european.price, abs=1e-3)
    for name in ("delta", "gamma", "cross_gamma", "theta", "vega", "rho", "correlation_sensitivity"):
        assert_allclose(getattr(american, name), getattr(european, name), rtol=0.01)


@pytest.mark.parametrize("on", ["spread", "basket"])
def test_parity_holds_to_rounding(on):
    terms = draw(50, on, seed=1)
    call, put = (price(on, **terms | {"kind": kind}).price for kind in ("call", "put"))
    first, second = terms["spot"] * np.exp(-terms["div_yield"] * terms["expiry"])
    forward = (
        first + (second if on == "basket" else -second) - terms["strike"] * np.exp(-terms["rate"] * terms["expiry"])
    )
    assert (abs(call - put - forward) < 1e-14 * (first + second)).all()


@pytest.mark.parametrize("exercise", ["european", "american", [0.001, 0.37]])
def test_the_grid_keeps_both_forwards(exercise):
    """With negative yields a call at no strike is never exercised, and is worth the two forwards."""
    contract = TwoAsset("call", 0, 2, "basket", (2, 3), exercise)
    result = fdx.price(contract, market(vol=(0.9, 0.4), div_yield=(-0.02, -0.01)), method=None, tol=1e-4)
    assert result.price == pytest.approx(200 * np.exp(0.04) + 285 * np.exp(0.02), abs=1e-7)


# A put on one asset, from a high-precision integral method: spot, strike, expiry, vol, rate, yield, price.
AMERICAN_PUTS = np.array(
    [
        [100.0, 100.74, 0.8534, 0.3745, 0.0785, 0.0102, 11.641720025],
        [100.0, 122.04, 0.03489, 0.3335, 0.0222, 0.0042, 22.04],
        [100.0, 95.8, 0.0381, 0.4367, 0.0162, 0.0451, 1.6722252042],
        [100.0, 97.58, 0.4759, 0.1273, 0.0027, 0.0423, 3.1537515595],
        [100.0, 120.35, 0.1675, 0.1636, 0.0591, 0.0098, 20.35],
    ]
).T


def test_an_american_exchange_option_is_a_one_asset_american():
    spot, strike, expiry, vol, rate, div_yield, expected = AMERICAN_PUTS
    first = np.sqrt(vol**2 + 0.2**2)  # the ratio of the spots has the volatility `vol`
    result = price(
        *("spread", "put", 0, expiry, "american", 1e-4),
        **{"spot": (spot, strike), "vol": (first, 0.2), "correlation": 0.2 / first, "div_yield": (div_yield, rate)},
    )
    assert (abs(result.price - expected) < result.error + 1e-5).all()


def test_a_spot_just_outside_the_exercise_region_is_not_taken_for_inside():
    """The perpetual put, which one of 20 years is at this rate, has a closed form."""
    power = 2 * 0.2 / 0.2**2
    boundary = 100 * power / (power + 1)
    spots = boundary * np.array([0.99, 1.002, 1.004])
    contract = TwoAsset("put", 100, 20, "basket", (1, 0), "american")
    result = fdx.price(contract, TwoAssetMarket((spots, 1), (0.2, 0.2), 0.5, 0.2), tol=1e-3)
    expected = np.where(spots > boundary, (100 - boundary) * (spots / boundary) ** -power, 100 - spots)
    assert_allclose(result.price, expected, atol=1e-3, rtol=0)
    assert (result.delta[0][0], result.gamma[0][0], result.theta[0]) == (-1, 0, 0)


def test_an_american_call_on_the_minimum_is_exercised_on_the_diagonal():
    """At no strike and no yields, it is exercised when the spots first meet, and is worth the lower spot today."""
    result = price("min", "call", 0, 1, "american", **TERMS | {"div_yield": (0, 0)})
    assert result.price == pytest.approx(95, abs=1e-3)


def test_a_call_on_the_minimum_with_a_fixed_second_asset_is_a_capped_call():
    """It pays cap - strike when the spot first reaches the cap, and is otherwise an up-and-out call."""
    from scipy.special import ndtr

    spot, cap, strike, vol, rate = 100, 120, 95, 0.3, 0.05

    def below_cap(s):
        forward = s * np.exp(rate)
        digital = ndtr(np.log(forward / cap) / vol - vol / 2)
        return np.exp(-rate) * (black(forward, strike, vol) - black(forward, cap, vol) - (cap - strike) * digital)

    power, z = 2 * rate / vol**2, np.log(cap / spot) / vol
    knocked_out = below_cap(spot) - (cap / spot) ** (power - 1) * below_cap(cap**2 / spot)
    drift = rate / vol + vol / 2
    hit = (cap / spot) ** power * ndtr(-z - drift) + spot / cap * ndtr(drift - z)
    result = fdx.price(
        TwoAsset("call", strike, 1, "min", exercise="american"),
        TwoAssetMarket((spot, cap), (vol, 0), 0, rate, (0, rate)),
    )
    assert abs(result.price - knocked_out - (cap - strike) * hit) < result.error < 1e-3


def test_the_usual_bermudan_call_on_the_maximum():
    spots = np.array([90, 100, 110])
    result = price(
        "max", "call", 100, 3, 9, spot=(spots, spots), vol=(0.2, 0.2), correlation=0, rate=0.05, div_yield=(0.1, 0.1)
    )
    assert_allclose(result.price, [8.0728, 13.9018, 21.3438], atol=1e-3)


def test_dense_dates_next_to_the_exercise_boundary_stay_within_the_estimate():
    terms = {
        "spot": (100, 108.9327),
        "vol": (0.52, 0.5326),
        "correlation": 0.9357,
        "rate": 0.0035,
        "div_yield": (0.0063, 0.048),
    }
    listed, counted = (
        price("spread", "put", 14.1532, 1, dates, tol, **terms)
        for dates, tol in ((np.arange(1, 301) / 300, 1e-2), (300, 1e-3))
    )
    assert abs(listed.price - counted.price) < listed.error + counted.error < 1e-3


def test_more_dates_are_worth_more_and_tend_to_the_american():
    schedules = ("european", [0.5], 4, [0.25, 0.5, 0.6, 0.75, 0.9], 20, 100, "american")
    prices = [price("basket", "put", 200, 1, exercise, **TERMS).price for exercise in schedules]
    assert (np.diff(prices) > 0).all()
    assert (prices[-1] - prices[-2]) * 100 == pytest.approx((prices[-1] - prices[-3]) * 20, abs=0.6)


@pytest.mark.parametrize("exercise", ["european", "american", 3, [0, 0.4]])
def test_a_function_prices_as_the_payoff_that_it_spells_out(exercise):
    strikes = [[290], [400]]
    named = fdx.price(TwoAsset(["call", "put"], strikes, 1, "basket", (2, 1), exercise), MARKET, tol=5e-3)
    spelt = fdx.price(
        TwoAsset(["call", "put"], strikes, 1, lambda a, b: 2 * a + b, exercise=exercise), MARKET, tol=5e-3
    )
    assert_allclose(spelt.price, named.price, atol=5e-3)
    assert_allclose(spelt.delta, named.delta, atol=5e-3)


def test_a_function_may_be_curved_or_jump():
    variance, forwards = 0.3**2 + 0.2**2, np.array([100 * np.exp(0.03), 95 * np.exp(0.04)])
    product = black(forwards.prod() * np.exp(0.024), 1e4, np.sqrt(variance + 0.048)) * np.exp(-0.05)
    assert fdx.price(TwoAsset("call", 1e4, 1, np.multiply), MARKET, tol=0.1).price == pytest.approx(product, abs=0.1)
    median = forwards[0] / forwards[1] * np.exp((0.2**2 - 0.3**2) / 2)
    digital = fdx.price(TwoAsset("call", 0, 1, lambda a, b: a > median * b), MARKET, tol=1e-4)
    assert digital.price == pytest.approx(np.exp(-0.05) / 2, abs=1e-4)


def test_no_time_or_no_volatility_gives_the_exact_limit():
    expired = price("spread", "call", 4, 0, **TERMS)
    assert (expired.price, expired.nodes, expired.steps) == (1, 0, 0)
    assert_allclose(expired.delta, (1, -1))
    still = TERMS | {"vol": (0, 0)}
    first_date = 220 * np.exp(-0.05 / 4) - 100 * np.exp(-0.02 / 4) - 95 * np.exp(-0.01 / 4)
    assert price("basket", "put", 220, 1, 4, **still).price == pytest.approx(first_date, abs=1e-10)
    meeting = np.log(1.2) / 0.1  # the first spot rises to meet the second as that falls
    crossing = price("min", "call", 90, 5, "american", 5e-3, **still | {"spot": (100, 120), "div_yield": (0, 0.1)})
    assert abs(crossing.price - (100 - 90 * np.exp(-0.05 * meeting))) < crossing.error


def test_a_tolerance_out_of_reach_is_reported():
    with pytest.warns(fdx.AccuracyWarning, match="out of reach"):
        result = price("spread", "call", 0, 1, tol=1e-14, **TERMS)
    assert result.status == Status.TOL_NOT_MET
    assert abs(result.price - margrabe(1, **TERMS)) < result.error < 1e-7


@pytest.mark.parametrize("exercise", ["european", "american", 3])
def test_a_row_has_the_same_bits_whatever_the_batch_and_the_threads(exercise):
    terms = draw(12, "max", seed=5)
    options = {"on": "max", "exercise": exercise, "greeks": "all"}
    whole, threaded = (price(**options, **terms, tol=terms["spot"][0] / 500, threads=n).to_columns() for n in (1, 3))
    alone = price(**options, **row(terms, 7), tol=terms["spot"][0, 7] / 500).to_columns()
    for name, column in whole.items():
        assert_array_equal(column, threaded[name])
        assert column[7] == alone[name][0]


def test_a_bad_row_is_named_or_flagged():
    bad = market(correlation=[0.4, 1.01, np.nan], spot=(100, [95, 95, 95]))
    with pytest.raises(ValueError, match=r"correlation must be between -1 and 1, got 1\.01 in row 1"):
        fdx.price(TwoAsset("call", 4, 1, "spread"), bad)
    result = fdx.price(TwoAsset("call", 4, 1, "spread"), bad, errors="flag")
    assert list(result.status) == [Status.OK, Status.INVALID_INPUT, Status.INVALID_INPUT]
    assert_array_equal(result.price, [price("spread", "call", 4, 1, **TERMS).price, np.nan, np.nan])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: market(spot=100), TypeError, "spot must be a pair"),
        (lambda: market(vol=(0.1, 0.2, 0.3)), TypeError, "vol must be a pair"),
        (lambda: TwoAsset("call", 1, 1, "ratio"), ValueError, "on must be 'spread'"),
        (lambda: TwoAsset("call", 1, 1, np.add, (1, 2)), ValueError, "weights has no meaning"),
        (lambda: fdx.price(TwoAsset("call", 1, 1, "max"), fdx.Market(100, 0.2)), TypeError, "TwoAssetMarket"),
        (lambda: price("max", "call", 1, 1, **TERMS | {"spot": (1, -1)}), ValueError, r"spot\[1\] must be positive"),
        (lambda: price("max", "call", 1, 1, **TERMS | {"vol": (19, 1)}), ValueError, r"vol\[0\] must be at most 18"),
        (lambda: price("max", "call", 1, 1, [0.5, 2], **TERMS), ValueError, "exercise must be dates between"),
        (lambda: price(lambda a, b: np.log(a - b), "call", 1, 1, **TERMS), ValueError, "on must be finite, got nan"),
        (lambda: price(lambda a, b: a[:3], "call", 1, 1, **TERMS), TypeError, "one number for each pair"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_terms_survive_pickling():
    contract = TwoAsset(["call", "put"], -3, 1, "spread", (1, [2, 3]), [0.5, 1])
    assert pickle.loads(pickle.dumps((contract, MARKET))) == (contract, MARKET)


@pytest.mark.parametrize("method", [None, Method(nodes=2001, steps=10**7), Method("explicit", 2001, 10**7)])
def test_a_poll_that_raises_stops_the_solve_and_restores_denormals(method):
    def poll():
        assert sys.float_info.min / 2 > 0
        raise KeyboardInterrupt

    job, pricer = prepare(TwoAsset("put", 200, 1, "basket", exercise="american"), MARKET, 1e-12, (), method, "raise")
    with pytest.raises(KeyboardInterrupt):
        pricer(job, poll)
    assert sys.float_info.min / 2 > 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux counts it")
def test_memory_does_not_grow_with_the_steps():
    script = """
import fdx
contract = fdx.TwoAsset("put", 200, 1, "basket", exercise="american")
market = fdx.TwoAssetMarket((100, 95), (0.3, 0.2), 0.4)
for steps in (10, 5000):
    fdx.price(contract, market, method=fdx.Method(nodes=60, steps=steps))
    print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert many - few < 2000  # kilobytes; every level would take 150,000
