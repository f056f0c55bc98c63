"""Autocallable notes, and their analytics."""

import json
import pickle
import warnings
from datetime import date, timedelta

import numpy as np
import plain_grid
import pytest
from matplotlib import pyplot
from random_notes import draw_note, note_sheet, reference_rows
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import fdx
from fdx import Autocallable, notes

MARKET = fdx.Market(97, 0.3, 0.04, 0.01)
PAIR = fdx.TwoAssetMarket((97, 52), (0.3, 0.25), 0.5, 0.04)
QUARTERS = np.arange(1, 5) / 4
PHOENIX = {"coupon": 0.02, "coupon_level": 0.8, "memory": True, "knock_in": 0.7, "monitoring": "continuous"}
TODAY = date(2027, 1, 5)


def days(*counts):
    return [TODAY + timedelta(count) for count in counts]


def value(note, market=MARKET):
    return fdx.price(note, market).price


@pytest.mark.parametrize("row", reference_rows("autocallable") + reference_rows("worst_of")[:3])
def test_a_reference_note_is_within_its_estimate(row):
    note, market, expected, error = row
    result = fdx.price(note, market)
    assert abs(result.price - expected) - error <= result.error <= 1e-3


@pytest.mark.parametrize("seed", range(24))
def test_a_random_note_agrees_with_a_plain_grid(seed, monkeypatch):
    note, market = draw_note(seed)
    monkeypatch.setattr(plain_grid, "sheet_of", lambda note, _: note_sheet(note))
    values, errors = plain_grid.judge(note, market, 100, work=1e5)
    result = fdx.price(note, market)
    for name, expected, doubt in zip(("price", "delta", "gamma"), values, errors, strict=False):
        estimate = result.error if name == "price" else getattr(result, f"{name}_error")
        assert abs(getattr(result, name) - expected) <= estimate + doubt < 3e-3


@pytest.mark.parametrize("seed", [4, 9, 15, 20, 25])
def test_the_whole_problem_is_the_sum_of_its_legs(seed, monkeypatch):
    note, market = draw_note(seed)
    note = Autocallable(
        **note.__getstate__() | {"knock_in": 0.75, "monitoring": 5, "memory": True, "knocked_in": False}
    )
    in_legs = value(note, market)
    monkeypatch.setattr(type(note._problem(market.spot)), "legs", lambda problem: [problem])
    assert value(note, market) == pytest.approx(in_legs, abs=1e-3)


def on_the_eve(spot, eve, vol=0.3, rate=0.04):
    """The price, delta, gamma and theta of a note with one more date after `eve`, by quadrature over the next spot."""
    deviation, late = vol * eve**0.5, vol * 0.5**0.5
    cuts = np.clip((np.log(np.array([1, 80, 100, 1e4]) / spot) - (rate - vol**2 / 2) * eve) / deviation, -9, 9)
    points, weights = np.polynomial.legendre.leggauss(80)
    z = (cuts[:-1, None] + np.diff(cuts)[:, None] * (points + 1) / 2).ravel()
    weights = (np.diff(cuts)[:, None] * weights / 2).ravel() * np.exp(-z * z / 2 - rate * eve) / np.sqrt(2 * np.pi)
    then = spot * np.exp((rate - vol**2 / 2) * eve + deviation * z)
    above_70, above_80 = ((np.log(then / level) + rate / 2) / late - late / 2 for level in (70, 80))
    rest = np.exp(-rate / 2) * (100 * ndtr(above_70) + 3 * ndtr(above_80)) + then * ndtr(-above_70 - late)
    paid = weights * (3 * (then >= 80) + np.where(then >= 100, 100, rest))
    price, slope, bend = paid.sum(), paid @ z / deviation, paid @ (z * z - 1) / deviation**2
    theta = rate * (price - slope) - vol**2 / 2 * (bend - slope)
    return price, slope / spot, (bend - slope) / spot**2, theta


@pytest.mark.parametrize("eve", [1 / 365, 1 / 365 / 24])
@pytest.mark.parametrize("level", [80, 100])
@pytest.mark.parametrize("asked", [(), ("delta", "gamma", "theta")])
def test_greeks_next_to_a_level_on_the_eve_of_a_date(eve, level, asked):
    note = Autocallable([eve, eve + 0.5], 100, coupon=0.03, coupon_level=0.8, knock_in=0.7)
    spots = level * np.exp(0.3 * eve**0.5 * np.array([-3, -1, -0.1, 0, 0.02, 0.5, 2]))
    result = fdx.price(note, fdx.Market(spots, 0.3, 0.04), greeks=asked)
    price, *greeks = np.transpose([on_the_eve(spot, eve) for spot in spots])
    assert np.all(abs(result.price - price) <= result.error)
    for name, expected in zip(("delta", "gamma", "theta"), greeks, strict=True):
        miss = abs(getattr(result, name) - expected)
        assert np.all(miss <= getattr(result, f"{name}_error"))
        assert miss.max() < (1e-3 if asked else 1e-2) * abs(expected).max()  # only those asked for are refined


def test_a_date_today_is_decided_by_the_spot():
    note = Autocallable([0, 1], 100, call_premium=0.05, coupon=0.02, coupon_level=0.8, memory=True, missed=2)
    later = {"call_premium": 0.05, "coupon": 0.02, "coupon_level": 0.8, "memory": True}
    for spot, paid, owed in [(80, 6, 0), (79, 0, 3)]:
        market = fdx.Market(spot, 0.3)
        assert value(note, market) == pytest.approx(
            paid + value(Autocallable([1], 100, missed=owed, **later), market), abs=1e-3
        )
    assert value(note, fdx.Market(100, 0.3)) == pytest.approx(111)


@pytest.mark.parametrize("monitoring", ["expiry", "continuous", 12])
def test_a_book_is_priced_as_its_notes_are(monitoring):
    terms = {
        "initial": np.array([100, 90.0]),
        "call_level": np.array([[np.inf, 1, 0.95, 0.9], [1.05, 1.05, np.inf, 1]]),
        "coupon_level": np.array([[0.8], [0.0]]),
        "knocked_in": np.array([True, False]),
        "missed": np.array([0, 3]),
    }
    shared = PHOENIX | {"monitoring": monitoring}
    rows = [Autocallable(QUARTERS, **shared | {k: x[row].squeeze() for k, x in terms.items()}) for row in range(2)]
    book = Autocallable(QUARTERS, **shared | terms)
    assert value(book) == pytest.approx([*map(value, rows)], abs=1e-3)
    assert (
        pickle.loads(pickle.dumps(book))
        == fdx.from_dict(json.loads(json.dumps(book.to_dict(), allow_nan=False)))
        == book
    )


def test_two_rows_stay_rows_on_the_way_to_a_worker():
    job, _ = fdx._engine.price.prepare(Autocallable(QUARTERS, [100, 90]), MARKET, None, (), None, "raise")
    assert pickle.loads(pickle.dumps(job))._shape == (2,)


def test_a_pair_broadcasts_as_one_term():
    book = Autocallable([0.5], (100, 50), coupon=[0.0, 0.01, 0.02])
    assert np.diff(fdx.price(book, PAIR).price) == pytest.approx(np.exp(-0.02), abs=2e-3)
    with pytest.raises(ValueError, match="initial must be a pair"):
        fdx.price(Autocallable([0.5], 100), PAIR)


def test_past_dates_drop_out_with_their_terms():
    market, watched = fdx.Market(97, 0.3, as_of=TODAY), days(-150, -50, 50, 150)
    terms = PHOENIX | {"knocked_in": False, "missed": 1}
    dated = Autocallable(days(-100, -10, 80, 170), 100, [1.1, 1.05, 1, 0.95], **terms | {"monitoring": watched})
    rest = Autocallable(np.array([80, 170]) / 365, 100, [1, 0.95], **terms | {"monitoring": np.array([50, 150]) / 365})
    assert value(dated, market) == value(rest, market)
    over = Autocallable(days(-10, 80), 100, knock_in=0.9, monitoring=watched[:2], knocked_in=[False, True])
    assert value(over, market) == pytest.approx([100, value(Autocallable([80 / 365], 100), market)], abs=1e-3)


@pytest.mark.parametrize(
    ("terms", "asked"),
    [
        ({"memory": True}, "missed"),
        ({"knock_in": 0.7, "monitoring": "continuous"}, "knocked_in"),
        ({"knock_in": 0.7, "monitoring": days(-1, 1)}, "knocked_in"),
        ({"knock_in": 0.7, "monitoring": fdx.During(*days(-9, -1))}, "knocked_in"),
    ],
)
def test_history_is_asked_for(terms, asked):
    market = fdx.Market(97, 0.3, as_of=TODAY)
    with pytest.warns(UserWarning, match=f"{asked} is taken as"):
        assumed = value(Autocallable(days(-10, 80), 100, **terms), market)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert value(Autocallable(days(-10, 80), 100, **terms, **{asked: 0}), market) == assumed


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"dates": [0.5, 0.25]}, "dates must be in rising order, got 0.25 after 0.5"),
        ({"dates": days(90, -5, 180)}, "dates must be in rising order"),
        ({"dates": [-0.5, 0.25]}, "dates must be today"),
        ({"call_level": [1, 0.9]}, "call_level must .* each of the 4 dates"),
        ({"call_level": [1, 0.9, np.nan, 1]}, r"call_level\[2\] must be 0 or more"),
        ({"knock_in": 0.7, "monitoring": [0.5, 2]}, "monitoring must be dates between today"),
        ({"strike": 0}, "strike must be positive"),
        ({"missed": 1.5}, "missed must be a whole number"),
        ({"knocked_in": "no"}, "knocked_in must be True or False"),
        ({"memory": "no"}, "memory must be True or False"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        value(Autocallable(**{"dates": QUARTERS, "initial": 100} | terms))


@pytest.mark.parametrize(
    "terms",
    [{"knock_in": 70}, {"call_level": [np.inf, 4400, 1, 1]}, {"coupon": 2}, {"final_premium": 15}, {"initial": 1}],
)
def test_terms_in_the_wrong_units_are_doubted(terms):
    with pytest.warns(UserWarning, match=f"^{next(iter(terms))} is"):
        value(Autocallable(**{"dates": QUARTERS, "initial": 100} | terms))


def test_a_bad_row_is_flagged_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fdx.price(Autocallable(QUARTERS, 100, strike=[1, 0]), MARKET, errors="flag").status.tolist() == [0, 2]
        assert fdx.price(Autocallable(QUARTERS, (0, 50)), PAIR, errors="flag").status == fdx.Status.INVALID_INPUT


def test_the_default_tolerance_follows_the_notional():
    small, large = (fdx.price(Autocallable(QUARTERS, 100, notional=x, **PHOENIX), MARKET) for x in (1, 1e6))
    assert small.error <= 1e-5 and large.price == pytest.approx(1e6 * small.price, abs=10)


@pytest.mark.parametrize(
    ("note", "market"),
    [
        (Autocallable(QUARTERS, [100, 95], **PHOENIX), MARKET),
        (Autocallable(QUARTERS, 100, 1.03, 0.1 * QUARTERS, knock_in=0.8, monitoring=52, final_premium=0.1), MARKET),
        (Autocallable(days(-9, 90), 100, call_premium=[0.01, 0.02]), fdx.Market(97, 0.3, as_of=TODAY)),
        (Autocallable([0.25, 0.5], (100, 50), coupon_level=0.8, knock_in=0.7), PAIR),
    ],
)
def test_the_par_coupon_prices_the_note(note, market):
    found = notes.par_coupon(note, market, 99)
    assert value(found.note, market) == pytest.approx(99, abs=2e-3)
    assert np.all((found.error > 0) & (found.error < 1e-4)) and not np.any(found.status)


def test_the_par_coupon_of_a_bond_and_of_a_coupon_out_of_reach():
    found = notes.par_coupon(Autocallable(QUARTERS, 100, np.inf, coupon_level=[[0], [np.inf]], knock_in=0), MARKET)
    assert found.coupon[0] == pytest.approx(np.expm1(0.01), abs=found.error[0] + 1e-15)
    assert np.isnan(found.coupon[1]) and found.status.tolist() == [0, fdx.Status.NOT_IDENTIFIABLE]


def test_outcomes_against_the_normal_distribution():
    def below(level, time):
        return (np.log(level / 97) + 0.015 * time) / (0.3 * time**0.5)

    def both_below(first, second):
        return multivariate_normal(cov=[[1, 0.4**0.5], [0.4**0.5, 1]]).cdf([below(first, 0.4), below(second, 1)])

    found = notes.outcomes(Autocallable([0.2, 0.4, 1], 100, [np.inf, 1.05, 0.95], knock_in=0.7), MARKET)
    first = 1 - ndtr(below(105, 0.4))
    assert np.all(abs(found.called - [0, first, 1 - first - both_below(105, 95)]) <= found.called_error + 1e-7)
    assert abs(found.knocked_in - both_below(105, 70)) <= found.knocked_in_error + 1e-7 < 1.1e-4
    assert abs(found.life - (1 - 0.6 * first)) <= found.life_error < 2e-4


def test_the_chance_of_a_continuous_knock_in():
    book = Autocallable([1], 100, knock_in=0.7, monitoring="continuous", knocked_in=[False, True])
    found, distance = notes.outcomes(book, MARKET), np.log(70 / 97)
    touches = ndtr((distance + 0.015) / 0.3) + np.exp(-0.03 * distance / 0.09) * ndtr((distance - 0.015) / 0.3)
    assert found.knocked_in == pytest.approx([touches, 1], abs=1e-4) and found.called.shape == (2, 1)


def test_the_outcomes_of_a_worst_of():
    rises = [(np.log(s) + 0.04 - v * v / 2) / v for s, v in ((0.97, 0.3), (1.04, 0.25))]
    expected = multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf(rises)
    assert notes.outcomes(Autocallable([1], (100, 50)), PAIR).called == pytest.approx([expected], abs=1e-4)


@pytest.mark.parametrize(("initial", "market"), [(100, MARKET), ((100, 50), PAIR)])
def test_the_plot_shows_prices_and_levels(initial, market):
    note = Autocallable([0.1], initial, coupon=0.02, coupon_level=0.8, knock_in=0.7)
    values, deltas = notes.plot(note, market, [60, 97, 110]).axes
    assert values.lines[0].get_ydata()[1] == pytest.approx(value(note, market), abs=1e-3)
    assert deltas.lines[0].get_ydata()[1] == pytest.approx(np.ravel(fdx.price(note, market).delta)[0], abs=1e-3)
    assert [line.get_xdata()[0] for line in values.lines[2:]] == pytest.approx([100, 80, 70])
    pyplot.close("all")
