"""The judge is judged: by closed forms, by the reference books, and by its own stored verdicts."""

from functools import partial

import closed_forms
import numpy as np
import pytest
import verdicts
from combinations import Dice, Pieces
from plain_grid import FIGURES, allowances, judge
from reference_books import lines, load
from transforms import european

import fdx
from fdx import Barrier, Claim, During, When


def with_closed_form(seed):
    """A contract, its market, and its price as a function of spot, vol, rate and expiry."""
    dice = Dice(seed)
    kind, strike, div_yield = dice.pick("call", "put"), dice.level(), dice.between(-0.01, 0.07)
    contract, terms = fdx.Vanilla(kind, strike, dice.expiry), {}
    market = fdx.Market(dice.spot, dice.vol, dice.between(-0.02, 0.1), div_yield)
    if seed % 4 == 0:
        formula = closed_forms.black_scholes
    elif seed % 4 == 1:
        contract, formula = fdx.Digital(kind, strike, dice.expiry, "asset"), closed_forms.digital
        terms = {"pays": "asset"}
    else:
        sides = {"lower": -1, "upper": 1} if seed % 4 == 2 else dice.pick({"lower": -1}, {"upper": 1})
        terms = {
            name: dice.spot * np.exp(side * dice.spread(0.003, 3) * dice.deviation) for name, side in sides.items()
        }
        terms |= {"knock": dice.pick("in", "out"), "rebate": dice.cash(0, 1) * (len(sides) == 1)}
        contract, formula = fdx.Barrier(contract, **terms), closed_forms.barrier
    return contract, market, partial(formula, kind, strike, div_yield=div_yield, **terms)


def true_figures(formula, contract, market):
    at = {"spot": market.spot, "vol": market.vol, "rate": market.rate, "expiry": contract.expiry}
    figures = {"price": formula(**at)} | closed_forms.greeks(formula, **at)
    step = market.spot * min(market.vol * contract.expiry**0.5, 0.7) / 1000  # a smaller one leaves too much rounding
    near = formula(**at | {"spot": market.spot + step * np.arange(-2, 3)})
    figures["gamma"] = near @ [-1, 16, -30, 16, -1] / (12 * step**2)
    return [figures[name] for name in FIGURES]


@pytest.mark.parametrize("seed", range(40))
def test_errors_are_small_and_cover_the_distance_to_closed_forms(seed):
    contract, market, formula = with_closed_form(seed)
    values, errors = judge(contract, market)
    allowed = allowances(contract, market, values, 1e-5 * market.spot, market.spot)
    differencing = allowed * [0, 1e-3, 5e-3, 1e-3, 1e-3, 1e-3]  # the error of the formula's own Greeks
    assert (abs(values - true_figures(formula, contract, market)) <= errors + differencing).all()
    assert (errors < allowed / 4).all()


@pytest.mark.parametrize("name", ["american", "bermudan", "dividends", "barrier_discrete", "barrier_american", "step"])
def test_errors_cover_the_distance_to_the_reference_books(name):
    for contract, market, columns in load(name)[:3]:
        values, errors = judge(first_row(contract), first_row(market))
        assert abs(values[0] - columns["expected"][0]) <= errors[0] + columns["expected_error"][0]
        assert errors[0] < 1e-6 * columns["spot"][0]


@pytest.mark.parametrize(("claim", "market", "expected", "error"), lines("claim"))
def test_errors_cover_the_distance_to_the_reference_claims(claim, market, expected, error):
    values, errors = judge(claim, market)
    assert abs(values[0] - expected) <= errors[0] + error
    assert errors[0] < 2e-6 * market.spot


def test_a_window_and_a_level_that_steps_are_claims():
    market, put = fdx.Market(100, 0.3, 0.04, dividends=[(0.5, 3)]), fdx.Vanilla("put", 105, 1.0)
    steps, paid = Pieces((0.4,), ((85, 0, 0), (75, 0, 0))), When(1.0, below=105, cash=105, shares=-1, then="end")
    hits = [When(During(0.2, 0.4), below=85, cash=2, then="end"), When(During(0.4, 0.7), below=75, cash=2, then="end")]
    named = judge(Barrier(put, lower=steps, rebate=2.0, monitoring=During(0.2, 0.7)), market)
    spelt = judge(Claim([*hits, paid]), market)
    assert (abs(named.values - spelt.values) <= named.errors + spelt.errors).all()


def first_row(term):
    if isinstance(term, np.ndarray):
        return term[0].item()
    if isinstance(term, tuple):
        return tuple(map(first_row, term))
    if names := verdicts.ARGUMENTS.get(type(term).__name__):
        return type(term)(**{name: first_row(getattr(term, name)) for name in names.split()})
    return term


def test_a_rebate_that_jumps_is_a_difference_of_one_touches():
    rebate, terms = Pieces((1.22,), ((0, 0, 0), (5, 0, 0))), (100, 0.2, 0.03)
    values, errors = judge(fdx.Barrier(fdx.Digital("call", 0, 3, cash=0), upper=110, rebate=rebate), fdx.Market(*terms))
    truth = 5 * (closed_forms.touch(110, 3, *terms) - closed_forms.touch(110, 1.22, *terms))
    assert abs(values[0] - truth) <= errors[0] < 1e-4


@pytest.mark.parametrize("model", ["escrowed", "proportional"])
def test_dividends_and_curves_give_black_scholes_on_the_net_spot(model):
    vol, rate = fdx.VolCurve([0.3, 1], [0.4, 0.3]), fdx.RateCurve([0.5, 1], [0.01, 0.04])
    amount = 4 if model == "escrowed" else 0.04
    market = fdx.Market(100, vol, rate, 0.02, [(0.5, amount), (1, amount)], dividend_model=model)
    net = 100 - 4 * np.exp(0.005) - 4 * np.exp(-0.02) if model == "escrowed" else 100 * 0.96**2
    values, errors = judge(fdx.Vanilla("put", 95, 1.0), market)
    assert abs(values[0] - closed_forms.black_scholes("put", 95, 1.0, net, 0.3, 0.04, 0.02)) <= errors[0] < 1e-4


@pytest.mark.parametrize("jumps", [None, fdx.Merton(0.5, -0.15, 0.2), fdx.Kou(1.0, 0.3, 0.05, 0.12)])
def test_jumps_and_default_match_the_transform(jumps):
    put, market = fdx.Vanilla("put", 105, 1.0), fdx.Market(100, 0.2, 0.05, jumps=jumps, hazard=0.03)
    values, errors = judge(put, market)
    assert abs(values[0] - european(put, market)) <= errors[0] < 1e-4


@pytest.mark.parametrize("book", verdicts.GENERATORS)
def test_the_generator_still_draws_what_was_judged(book):
    stored = verdicts.load(book)
    assert list(stored) == list(range(verdicts.GENERATORS[book][1]))
    assert [
        seed for seed, (known, _) in stored.items() if verdicts.fingerprint(*verdicts.draw(book, seed)) != known
    ] == []


@pytest.mark.parametrize("book", verdicts.GENERATORS)
def test_stored_verdicts_are_those_of_the_plain_grid(book):
    for seed, (_, stored) in list(verdicts.load(book).items())[7::100][:6]:
        values, _ = verdicts.verdict_on(*verdicts.draw(book, seed))
        assert (abs(values - stored.values) <= stored.errors).all(), seed
