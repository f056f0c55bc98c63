"""Asian options, against quadrature and published values."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from asian_truth import Case, draw, greeks_of, value_of
from test_capi_rows import assert_same_risk, risk, scenarios_of

import fdx

MARKET = fdx.Market(100, 0.3, 0.05, 0.02)
TODAY = date(2027, 1, 5)
MONTHLY = Case("call", 100.0, 1.0, 12, (), 0.0, 100.0, 0.3, 0.05, 0.02)
# Linetsky (2004): spot, vol, rate, expiry, and the price of a continuous call struck at 2.
LINETSKY = [
    (2.0, 0.1, 0.02, 1, 0.0559860415),
    (2.0, 0.3, 0.18, 1, 0.2183875466),
    (2.0, 0.25, 0.0125, 2, 0.1722687410),
    (1.9, 0.5, 0.05, 1, 0.1931737903),
    (2.0, 0.5, 0.05, 1, 0.2464156905),
    (2.1, 0.5, 0.05, 1, 0.3062203648),
    (2.0, 0.5, 0.05, 2, 0.3500952190),
]


def days(*counts):
    return [TODAY + timedelta(count) for count in counts]


@pytest.mark.parametrize("tol", [2e-5, 1e-8])
def test_published_continuous_calls(tol):
    spot, vol, rate, expiry, expected = np.transpose(LINETSKY)
    result = fdx.price(fdx.Asian("call", 2, expiry), fdx.Market(spot, vol, rate), tol=tol)
    assert np.all(abs(result.price - expected) <= result.error + 1e-10) and np.all(result.error <= tol)


@pytest.mark.parametrize("seed", range(80))
def test_a_random_option_is_within_its_estimate(seed):
    case = draw(seed, most_deviation=1.5)
    expected, doubt = value_of(case), case.spot * (3e-8 if case.fixings == "continuous" else 1e-12)
    for fraction in (1e-3, 1e-5, 1e-7):
        result = fdx.price(*case.terms(), tol=fraction * case.spot)
        assert abs(result.price - expected) - doubt <= result.error <= fraction * case.spot


@pytest.mark.parametrize(
    "case",
    [
        replace(MONTHLY, expiry=3.0, vol=0.63, fixings=tuple(3 - np.arange(21)[::-1] / 365)),
        replace(MONTHLY, expiry=4.0, vol=1.2, fixings=1),
        replace(MONTHLY, expiry=5.0, vol=1.5, fixings=20),
        replace(MONTHLY, strike=None, expiry=3.0, fixings=(2.98, 2.99)),
        replace(MONTHLY, fixings=(0.0, 0.5, 0.5, 1.0)),
        replace(MONTHLY, vol=1e-7, strike=101.64315),
        replace(MONTHLY, vol=np.array([0.05, 0.05, 0.9, 0.05]), fixings=16),
    ],
)
def test_hard_options(case):
    result = fdx.price(*case.terms())
    assert abs(result.price - value_of(case)) <= result.error + 1e-12 <= 1e-3


@pytest.mark.parametrize("seed", [seed for seed in range(100, 125) if np.size(draw(seed).fixings) > 1][:10])
def test_greeks_are_within_their_estimates(seed):
    case = draw(seed, most_deviation=1.0)
    result = fdx.price(*case.terms(), greeks=["delta", "gamma", "vega", "rho", "yield_rho"])
    assert result.price == fdx.price(*case.terms()).price
    for name, expected in greeks_of(case).items():
        assert getattr(result, name) == pytest.approx(expected, rel=2e-5, abs=getattr(result, f"{name}_error") + 1e-9)


@pytest.mark.parametrize("strike", [100.0, None])
def test_theta_is_the_change_a_moment_later(strike):
    def later(step):
        case = replace(MONTHLY, strike=strike, expiry=1 - step)
        listed = replace(case, fixings=tuple(np.arange(1, 5) / 4 - step), past=(97.0, 100.0))
        running = replace(case, fixings="continuous", past=((48 + 100 * step) / (0.5 + step),), elapsed=0.5 + step)
        return np.array([value_of(listed), value_of(running)])

    fixed_today = fdx.Asian("call", strike, 1.0, np.arange(5) / 4, [97])
    thetas = [fdx.price(x, MARKET).theta for x in (fixed_today, fdx.Asian("call", strike, 1.0, past=96, elapsed=0.5))]
    assert thetas == pytest.approx((later(1e-4) - later(-1e-4)) / 2e-4, rel=2e-4)


def test_exact_limits():
    def price(*terms, market=MARKET):
        result = fdx.price(fdx.Asian(*terms), market)
        assert result.nodes == 0
        return result.price

    assert price("call", 90, 0.0) == price("call", 90, 0.0, 3) == pytest.approx(10)
    assert price("put", 100, 1.0, [], [90, 96]) == pytest.approx(7 * np.exp(-0.05))
    assert price("call", 40, 1.0, 1, [100]) == pytest.approx(10 * np.exp(-0.05) + 50 * np.exp(-0.02))
    assert price("put", None, 1.0, 1) == pytest.approx(0, abs=1e-12)
    still = fdx.Market(100, 0.0, 0.05)
    assert price("call", 100, 1.0, market=still) == pytest.approx((100 * np.expm1(0.05) / 0.05 - 100) * np.exp(-0.05))


def test_a_floating_option_whose_fixings_are_over_is_a_vanilla():
    vanilla = fdx.price(fdx.Vanilla("put", 95, 0.5), MARKET, tol=1e-6).price
    assert fdx.price(fdx.Asian("put", None, 0.5, [], [90, 100]), MARKET, tol=1e-6).price == pytest.approx(
        vanilla, abs=2e-6
    )


def test_a_row_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(0)
    kind, strike, expiry = rng.choice(["call", "put"], 150), rng.uniform(50, 150, 150), rng.uniform(0, 5, 150)
    past, vol = rng.uniform(80, 120, (150, 2)), rng.uniform(0, 0.7, 150)
    book, market = fdx.Asian(kind, strike, expiry, 30, past), fdx.Market(100, vol, 0.04)
    result = fdx.price(book, market, greeks="all", threads=2)
    for k in range(0, 150, 7):
        one = fdx.price(
            fdx.Asian(kind[k], strike[k], expiry[k], 30, past[k]), fdx.Market(100, vol[k], 0.04), greeks="all"
        )
        assert (one.price, one.error, one.vega) == (result.price[k], result.error[k], result.vega[k])
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(fdx.price(pickle.loads(pickle.dumps(book)), market, executor=pool).price, result.price)


def test_strikes_that_share_a_march_get_their_own_values():
    strikes = np.linspace(60, 160, 100)
    strip = fdx.price(fdx.Asian("call", strikes, 1.0, 12), MARKET, greeks="all")
    for k in range(0, 100, 9):
        one = fdx.price(fdx.Asian("call", strikes[k], 1.0, 12), MARKET, greeks="all")
        assert (one.price, one.vega, one.rho) == (strip.price[k], strip.vega[k], strip.rho[k])


def test_implied_volatility():
    option, vols = fdx.Asian("put", [90, 100, 110], 1.0, 12), np.array([0.2, 0.3, 0.9])
    quotes = [
        value_of(replace(MONTHLY, kind="put", strike=k, vol=vol)) for k, vol in zip(option.strike, vols, strict=True)
    ]
    assert fdx.implied_vol(option, MARKET, quotes).vol == pytest.approx(vols, abs=1e-4)


def test_the_c_api_gives_the_same_values():
    option, spots = fdx.Asian("put", 100, 1.0, 12, [97]), np.linspace(80, 120, 9)
    found = risk(fdx.capi.Prepared(option, MARKET), scenarios_of(spots), ["vega"])
    assert_same_risk(found, fdx.price(option, fdx.Market(spots, 0.3, 0.05, 0.02), greeks="vega"))


def test_the_longest_schedule_can_be_interrupted(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    option = fdx.Asian("call", 100, 1.0, 100_000)
    assert fdx.price(option, MARKET).price == pytest.approx(value_of(replace(MONTHLY, fixings="continuous")), abs=1e-3)
    monkeypatch.setattr("fdx._engine.pricer.carry_on", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fdx.price(option, MARKET)


def test_past_dates_need_their_spots():
    market, dates = fdx.Market(100, 0.3, 0.05, as_of=TODAY), days(-60, -30, 0, 30, 60)
    seasoned = fdx.Asian("call", 100, dates[-1], dates, [95, 104])
    assert fdx.from_dict(json.loads(json.dumps(seasoned.to_dict()))) == seasoned
    in_years = fdx.Asian("call", 100, 60 / 365, np.array([0, 30, 60]) / 365, [95, 104])
    assert fdx.price(seasoned, market).price == fdx.price(in_years, market).price
    assert fdx.price(fdx.Asian("call", 90, TODAY, dates[:2], [95, 104]), market).price == pytest.approx(9.5)
    with pytest.raises(ValueError, match="past must have the spots of the 2 fixings before as_of, got 0"):
        fdx.price(fdx.Asian("call", 100, dates[-1], dates), market)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"vol": lambda s, t: 0.2}, "vol: .* local volatility"),
        ({"vol": fdx.Heston(0.04, 2, 0.04, 0.5, -0.7)}, "vol: .*Heston"),
        ({"jumps": fdx.Merton(0.5, -0.1, 0.1)}, "jumps"),
        ({"hazard": 0.02}, "hazard must be 0"),
        ({"hazard": fdx.RateCurve([1, 2], [0.01, 0.02])}, "hazard must be 0"),
        ({"dividends": [(0.5, 1)]}, "dividends must be proportional"),
        ({"dividends": [(1.0, 1)], "dividend_model": "escrowed"}, "dividends must be proportional"),
    ],
)
def test_markets_where_the_reduction_fails(terms, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(fdx.Asian("call", 100, 1.0), fdx.Market(**{"spot": 100, "vol": 0.2} | terms))


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ({"fixings": [0.5, 0.25]}, {}, "fixings must be in rising order"),
        ({"fixings": [0.5, 1.5]}, {}, "fixings must be dates between today"),
        ({"fixings": []}, {}, "fixings must have at least one date"),
        ({"past": [100]}, {}, "past and elapsed must be given together"),
        ({"fixings": 4, "past": [100], "elapsed": 0.5}, {}, "elapsed is for fixings='continuous'"),
        ({"fixings": 4, "past": [100, np.nan]}, {}, r"past\[1\] must be finite"),
        ({}, {"method": fdx.Method("implicit")}, "method must be left out"),
        ({}, {"greeks": "hazard_sensitivity"}, "hazard_sensitivity"),
    ],
)
def test_bad_terms(terms, options, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(fdx.Asian("call", 100, 1.0, **terms), MARKET, **options)


def test_there_is_no_surface():
    with pytest.raises(ValueError, match="no surface in the spot"):
        fdx.solve(fdx.Asian("call", 100, 1.0), MARKET)


def test_a_bad_row_is_flagged():
    result = fdx.price(fdx.Asian("call", [100, -1], 1.0), MARKET, errors="flag")
    assert result.status.tolist() == [0, fdx.Status.INVALID_INPUT] and np.isnan(result.price).tolist() == [False, True]
