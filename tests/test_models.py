"""What must hold under every model: transforms, reference books, the forward, and the limit of Black and Scholes."""

import pickle

import numpy as np
import pytest
from closed_forms import black_scholes
from random_models import draw_european
from reference_books import lines
from transforms import european
from verdicts import scale_of

import fdx
from fdx import Claim, Custom, Digital, Heston, Kou, Market, Merton, Vanilla, When

HESTON = Heston(0.04, 2.0, 0.05, 0.6, -0.7)
MODELS = {
    "default": {"vol": 0.2, "hazard": fdx.RateCurve([0.5, 2], [0.03, 0.08])},
    "Merton": {"vol": 0.2, "jumps": Merton(0.5, -0.15, 0.2)},
    "Kou": {"vol": 0.2, "jumps": Kou(1.0, 0.3, 0.05, 0.12)},
    "Heston": {"vol": HESTON},
    "Bates": {"vol": HESTON, "jumps": Merton(0.3, -0.1, 0.15), "hazard": 0.01},
}
EACH_MODEL = pytest.mark.parametrize("model", MODELS)
PUT = Vanilla("put", 105, 1.0)


def market_of(model, spot=100.0, rate=0.05, div_yield=0.02, **more):
    return Market(spot, rate=rate, div_yield=div_yield, **MODELS[model] | more)


def assert_trustworthy(cases, fraction=1e-5):
    """Of contracts, markets, true prices and their errors. Returns the share that warned."""
    covered, warned = [], []
    for contract, market, true, slack in cases:
        result = fdx.price(contract, market, tol=(tol := fraction * scale_of(contract, market)))
        miss = abs(result.price - true) - slack
        assert miss <= tol or result.status == fdx.Status.TOL_NOT_MET, (contract, market)
        covered.append(miss <= result.error)
        warned.append(result.status != fdx.Status.OK)
    assert np.mean(covered) >= 0.9
    return np.mean(warned)


@pytest.mark.filterwarnings("ignore::fdx.AccuracyWarning")
@pytest.mark.parametrize(
    ("model", "count", "fraction"),
    [("Merton", 100, 1e-5), ("Kou", 100, 1e-5), ("Heston", 36, 1e-4), ("Bates", 20, 1e-4)],
)
def test_random_europeans_match_transforms(model, count, fraction):
    drawn = (draw_european(model, seed) for seed in range(count))
    assert assert_trustworthy(((*case, european(*case), 0) for case in drawn), fraction) <= 2 / count


@pytest.mark.filterwarnings("ignore::fdx.AccuracyWarning")
def test_a_small_variance_with_a_correlation_near_minus_one():
    drawn = (draw_european("Heston", seed) for seed in (100, 220))
    assert_trustworthy((*case, european(*case), 0) for case in drawn)


@pytest.mark.parametrize(("book", "every"), [("jumps", 1), ("published", 1), ("heston", 1), ("heston_european", 6)])
def test_reference_book(book, every):
    assert_trustworthy(lines(book)[::every])


def test_the_transforms_match_the_reference_books():
    books = (line for book in ("heston_european", "jumps", "published") for line in lines(book))
    plain = [line for line in books if getattr(line.contract, "exercise", "") == "european"]
    assert len(plain) > 100
    assert [european(*line[:2]) for line in plain] == pytest.approx([line.expected for line in plain], abs=1e-8)


@EACH_MODEL
@pytest.mark.parametrize("pays", ["cash", "asset"])
def test_digitals_on_both_sides_of_the_forward(model, pays):
    market, tol = market_of(model), 1e-4 if pays == "cash" else 1e-2
    for contract in (Digital(kind, strike, 1.0, pays) for kind in ("call", "put") for strike in (85, 120)):
        assert fdx.price(contract, market, tol=tol).price == pytest.approx(european(contract, market), abs=tol)


@EACH_MODEL
def test_a_payoff_and_a_claim_are_the_sums_of_their_parts(model):
    market = market_of(model)
    strangle = Custom(lambda spots: np.maximum(abs(spots - 100) - 10, 0), 1.0)
    true = european(Vanilla("put", 90, 1.0), market) + european(Vanilla("call", 110, 1.0), market)
    assert fdx.price(strangle, market, tol=3e-3).price == pytest.approx(true, abs=3e-3)
    coupons = Claim([When([0.25, 0.5, 1], below=95, cash=3)])
    true = sum(european(Digital("put", 95, time, cash=3), market) for time in (0.25, 0.5, 1))
    assert fdx.price(coupons, market, tol=3e-3).price == pytest.approx(true, abs=3e-3)


@EACH_MODEL
def test_parity_and_the_forward_are_exact_at_any_tolerance(model):
    strikes = np.array([0, 80, 105, 140])
    calls, puts = fdx.price(Vanilla([["call"], ["put"]], strikes, 2.0), market_of(model), tol=0.5).price
    assert calls - puts == pytest.approx(100 * np.exp(-0.04) - strikes * np.exp(-0.1), abs=1e-11)


@EACH_MODEL
def test_greeks_match_differences_of_the_transform(model):
    def true(spot=100.0, time=0.0, rate=0.05, vol=0.0):
        terms = {"vol": 0.2 + vol}
        if model in ("Heston", "Bates"):
            terms["vol"] = Heston((0.04**0.5 + vol) ** 2, 2.0, (0.05**0.5 + vol) ** 2, 0.6, -0.7)
        if model == "default":  # the curve's knots come closer too
            terms["hazard"] = (0.015 - 0.03 * time + 0.145 / 3) / (1 - time)
        return european(Vanilla("put", 105, 1 - time), market_of(model, spot, rate, **terms))

    expected = {"delta": (true(100.01) - true(99.99)) / 0.02, "gamma": (true(100.1) - 2 * true() + true(99.9)) / 0.01}
    for greek, name, base in ("theta", "time", 0), ("vega", "vol", 0), ("rho", "rate", 0.05):
        expected[greek] = (true(**{name: base + 1e-4}) - true(**{name: base - 1e-4})) / 2e-4
    result = fdx.price(PUT, market_of(model), greeks="all")
    for greek, value in expected.items():
        assert abs(getattr(result, greek) - value) <= getattr(result, f"{greek}_error") + 3e-5 * abs(value), greek
        assert getattr(result, greek) == pytest.approx(value, rel=2e-3), greek


@pytest.mark.parametrize(
    "terms",
    [
        {"vol": 0.2, "hazard": 1e-9},
        {"vol": 0.2, "jumps": Merton(0, -0.5, 0.3)},
        {"vol": 0.2, "jumps": Merton(1e-9, -0.5, 0.3)},
        {"vol": 0.2, "jumps": Merton(3, 0, 0)},
        {"vol": 0.2, "jumps": Kou(3, 0.4, 0, 0)},
        {"vol": 0.2, "jumps": Kou(3, 0.4, 1e-5, 1e-5)},
        {"vol": Heston(0.04, 2, 0.04, 0, -0.7)},
        {"vol": Heston(0.04, 0, 0.5, 1e-6, 0.9)},
    ],
    ids=repr,
)
def test_each_model_tends_to_black_scholes(terms):
    market = Market(100, rate=0.05, **terms)
    assert fdx.price(PUT, market).price == pytest.approx(black_scholes("put", 105, 1, 100, 0.2, 0.05), abs=1e-3)
    assert fdx.price(Vanilla("put", 100, 1.0, "american"), market).price == pytest.approx(6.090371, abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        lambda x: {"vol": 0.2, "hazard": x},
        lambda x: {"vol": 0.2, "jumps": Merton(x, -0.1, x)},
        lambda x: {"vol": 0.2, "jumps": Kou(x, 0.3, x, 0.1)},
        lambda x: {"vol": Heston(0.04, 2, 0.05, x, -0.5)},
    ],
)
def test_parameters_broadcast_and_a_bad_one_costs_its_row(terms):
    american, values = Vanilla("put", 100, 0.5, "american"), [0.1, -1.0, 0.0, 0.3]
    book = fdx.price(american, Market(100, rate=0.05, **terms(values)), tol=0.01, errors="flag")
    assert book.status[1] == fdx.Status.INVALID_INPUT
    for k in (0, 2, 3):
        assert book.price[k] == fdx.price(american, Market(100, rate=0.05, **terms(values[k])), tol=0.01).price


@EACH_MODEL
def test_a_market_is_stored_whole(model):
    market = market_of(model)
    assert (
        pickle.loads(pickle.dumps(market)) == market == fdx.from_dict(market.to_dict()) != Market(100, 0.2, 0.05, 0.02)
    )


@EACH_MODEL
@pytest.mark.parametrize(
    ("contract", "method", "message"),
    [(fdx.Lookback("put", 1.0), None, "a Lookback is priced in"), (PUT, fdx.Lattice("crr", 100), "Lattice")],
)
def test_what_a_model_cannot_price_is_refused_with_the_reason(model, contract, method, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fdx.price(contract, market_of(model), method=method)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"hazard": -0.01}, "hazard must be finite and not negative"),
        ({"hazard": fdx.RateCurve([0.5, 1], [0.1, 0.01])}, "hazard must be finite and not negative"),
        ({"jumps": Merton(2000, 0, 0.01)}, "intensity must be at most 1,000 / expiry"),
        ({"jumps": Merton(1, 0, -0.1)}, "stdev must be from 0 to 3"),
        ({"jumps": Kou(1, 1.2, 0.1, 0.1)}, "p_up must be from 0 to 1"),
        ({"jumps": Kou(1, 0.5, 1, 0.1)}, "mean_up must be from 0 to below 1, or the forward is infinite"),
        ({"jumps": Kou(1, 0.5, 0.1, -0.1)}, "mean_down must be from 0 to 5"),
        ({"vol": Heston(0.04, 2, 0.04, 0.5, -70)}, "rho must be from -1 to 1"),
        ({"vol": Heston(np.nan, 2, 0.04, 0.5, 0)}, "v0 must be finite"),
    ],
)
def test_a_parameter_out_of_range_is_named(terms, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(PUT, Market(100, **{"vol": 0.2} | terms))
