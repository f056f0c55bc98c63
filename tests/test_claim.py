"""A `Claim` works with everything that a named contract works with."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, digital, touch
from plain_grid import FIGURES, allowances, assert_agrees, judge

import fdx
from fdx import Choice, Claim, During, Lattice, Market, Method, When

FLAT = 100, 0.25, 0.05, 0.02
MARKET = Market(*FLAT)
QUARTERS = np.arange(1, 5) / 4
CALL_AT_1 = When(1, above=100, cash=-100, shares=1)
AMERICAN = Claim([Choice(During(0, 1), cash=100, shares=-1, then="end")])


def note(level=75.0, coupon=2.5, time=lambda years: years):
    return Claim(
        [
            When(During(time(0), time(1)), below=level, state="live", then="in"),
            When([time(t) for t in QUARTERS], cash=coupon),
            Choice([time(t) for t in QUARTERS[1:-1]], by="issuer", cash=100, then="end"),
            When(time(1), below=100, shares=1, state="in", then="end"),
            When(time(1), cash=100, then="end"),
        ]
    )


def ladder(levels):
    return Claim([When(During(0, 1), above=x, cash=1, state=k, then=k + 1) for k, x in enumerate(levels)], start=0)


def cash_call(strike, expiry):
    return digital("call", strike, expiry, *FLAT)


CLOSED_FORMS = {
    "knock-in": (
        [When(During(0, 1), below=85, state="live", then="in"), When(1, below=100, cash=100, shares=-1, state="in")],
        barrier("put", 100, 1, *FLAT, lower=85, knock="in"),
    ),
    "chooser": (
        [
            Choice(0.5, state="live", then="call"),
            Choice(1, cash=100, shares=-1, state="live"),
            Choice(1, cash=-100, shares=1, state="call"),
        ],
        black_scholes("call", 100, 1, *FLAT) + np.exp(-0.01) * black_scholes("put", 100 * np.exp(-0.015), 0.5, *FLAT),
    ),
    "short put": ([Choice(1, by="issuer", cash=-100, shares=1)], -black_scholes("put", 100, 1, *FLAT)),
    "strip": (
        [When(k / 50, above=k + 50, cash=1) for k in range(1, 101)],
        cash_call(np.arange(51, 151), np.arange(1, 101) / 50).sum(),
    ),
    "a day and ten years": (
        [When(1 / 365, above=101, cash=10), When(10, above=100, cash=10)],
        10 * (cash_call(101, 1 / 365) + cash_call(100, 10)),
    ),
    "a thin band": ([When(1, above=110, below=110.01, cash=1e4)], 1e4 * (cash_call(110, 1) - cash_call(110.01, 1))),
    "a band of no width": ([When(During(0, 1), above=110, below=110, cash=10, then="end")], 10 * touch(110, 1, *FLAT)),
    "a window of no length": ([When(During(0.5, 0.5), above=100, cash=3, then="end")], 3 * cash_call(100, 0.5)),
    "a window with no level": ([When(During(0.3, 1), cash=10, then="end")], 10 * np.exp(-0.015)),
    "a large amount far away": ([When(During(0, 1), below=25, cash=1e8, then="end")], 1e8 * touch(25, 1, *FLAT)),
    "both ends count today": ([When(0, above=100, cash=3), When(0, below=100, cash=1)], 4),
    "paid, then ended": ([When(1, cash=1), When(1, then="end")], np.exp(-0.05)),
    "ended before it is paid": ([When(1, then="end"), When(1, cash=1)], 0),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    events, true = CLOSED_FORMS[name]
    result = fdx.price(Claim(events), MARKET, tol=1e-3)
    assert abs(result.price - true) <= result.error + 1e-12 <= 1e-3


@pytest.mark.parametrize("levels", [[105, 110, 120, 135], [110, 110, 110]])
def test_continuous_events_follow_one_another(levels):
    assert fdx.price(ladder(levels), MARKET).price == pytest.approx(touch(np.array(levels), 1, *FLAT).sum(), abs=1e-3)


@pytest.mark.parametrize(
    "market",
    [
        *(Market(100, 0.25, 0.05, dividends=[(0.5, 3), (1, 2)], dividend_model=x) for x in ("cash", "escrowed")),
        Market(100, 0.25, 0.05, dividends=[(0.5, 0.03)], dividend_model="proportional"),
        Market(100, fdx.VolCurve([0.3, 1], [0.35, 0.25]), fdx.RateCurve([0.4, 2], [0.02, 0.05])),
        Market(100, fdx.LocalVol.from_table([70, 100, 140], [0, 1], [[0.4, 0.25, 0.2], [0.3, 0.22, 0.2]]), 0.04),
        Market(100, lambda spots, times: 2.5 / np.sqrt(spots + 1) + 0.05 * times, 0.04),
    ],
    ids=["cash", "escrowed", "proportional", "curves", "table", "function"],
)
def test_every_market(market):
    assert_agrees(note(), market)


@pytest.fixture(scope="module")
def verdict():
    return judge(note(), MARKET)


def test_greeks_are_within_their_errors(verdict):
    result = fdx.price(note(), MARKET, tol=1e-3, greeks="all")
    misses = abs([getattr(result, name) for name in FIGURES] - verdict.values) - verdict.errors
    assert (misses <= [result.error, *(getattr(result, f"{name}_error") for name in FIGURES[1:])]).all()
    assert (misses <= allowances(note(), MARKET, verdict.values, 1e-3, 100)).all()


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank-nicolson", "tr-bdf2", "bdf2", "compact"])
def test_every_scheme(verdict, scheme):
    assert fdx.price(note(), MARKET, tol=0.01, method=Method(scheme)).price == pytest.approx(verdict[0][0], abs=0.01)


@pytest.mark.parametrize("tree", ["crr", "jarrow-rudd", "trinomial"])
def test_every_tree(verdict, tree):
    """A barrier falls between a tree's nodes, which costs it up to a cell."""
    assert fdx.price(note(), MARKET, method=Lattice(tree, 1000)).price == pytest.approx(verdict[0][0], abs=0.2)


@pytest.mark.parametrize("method", [None, Method("crank-nicolson", 101, 50), Lattice("crr", 100)])
def test_an_american_as_a_claim_is_the_named_one(method):
    own, named = (fdx.price(x, MARKET, method=method) for x in (AMERICAN, fdx.Vanilla("put", 100, 1.0, "american")))
    assert (own.price, own.delta, own.nodes) == pytest.approx((named.price, named.delta, named.nodes), abs=1e-9)


def test_each_row_of_arrays_gets_the_bits_that_it_gets_alone():
    levels, coupons, spots = [70.0, 85.0], [1.0, 2.5, 4.0], [95.0, 100.0]
    book = fdx.price(note(np.c_[levels], coupons), Market(np.reshape(spots, (2, 1, 1)), 0.25, 0.05), greeks="vega")
    assert book.price.shape == (2, 2, 3)
    for i, j, k in np.ndindex(2, 2, 3):
        alone = fdx.price(note(levels[j], coupons[k]), Market(spots[i], 0.25, 0.05), greeks="vega")
        assert (alone.price, alone.vega) == (book.price[i, j, k], book.vega[i, j, k])


def test_the_ends_of_a_window_broadcast_and_a_bad_one_costs_its_row():
    ends = np.array([0.25, 1, -1, np.nan, 2])
    result = fdx.price(Claim([When(During(0, ends), above=120, cash=1, then="end")]), MARKET, tol=1e-5, errors="flag")
    good = ends > 0
    assert list(result.status == fdx.Status.INVALID_INPUT) == list(~good)
    assert result.price[good] == pytest.approx(touch(120, ends[good], *FLAT), abs=1e-5)


def test_threads_and_processes_give_the_same_bits():
    book = note(np.linspace(60, 95, 70))
    expected = fdx.price(book, MARKET, threads=1).price
    assert (fdx.price(book, MARKET, threads=3).price == expected).all()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert (fdx.price(book, MARKET, threads=2, executor=pool).price == expected).all()


def test_the_surface_is_that_of_the_first_state():
    solution = fdx.solve(Claim(CLOSED_FORMS["knock-in"][0]), MARKET)
    i, alive = np.searchsorted(solution.times, 0.5), solution.spots > 85
    true = barrier("put", 100, 1 - solution.times[i], solution.spots[alive], *FLAT[1:], lower=85, knock="in")
    assert solution.values[i, alive] == pytest.approx(true, abs=5e-3)


def test_a_holders_choice_has_the_boundary_of_the_named_option():
    own, named = fdx.solve(AMERICAN, MARKET), fdx.solve(fdx.Vanilla("put", 100, 1.0, "american"), MARKET)
    assert own.boundary[0] == pytest.approx(named.boundary[0], abs=0.05)


def test_an_issuers_choice_shows_on_its_dates_and_is_plotted():
    pytest.importorskip("matplotlib")
    solution = fdx.solve(note(), MARKET)
    assert solution.times[solution.exercised.any(axis=1)] == pytest.approx(QUARTERS[1:-1])
    assert len(solution.plot("value", "boundary").axes) == 2


def test_implied_volatility(verdict):
    found = fdx.implied_vol(note(), MARKET, verdict.values[0])
    assert found.status == fdx.Status.LOWEST_ROOT and abs(found.vol - 0.25) <= found.error < 1e-3


def test_dates_stand_for_times_and_past_ones_drop_out():
    today = date(2027, 1, 5)
    dated = note(time=lambda years: today + timedelta(round(360 * years)))
    market = Market(*FLAT, as_of=today, day_count="act/360")
    assert fdx.price(dated, market).price == pytest.approx(fdx.price(note(), MARKET).price, abs=1e-9)

    left = [When(During(0, 0.4), below=75, state="live", then="in"), When([0.15, 0.4], cash=2.5)]
    left += [Choice(0.15, by="issuer", cash=100, then="end"), When(0.4, below=100, shares=1, state="in", then="end")]
    later = Market(*FLAT, as_of=today + timedelta(216), day_count="act/360")
    expected = judge(Claim([*left, When(0.4, cash=100)]), MARKET).values[0]
    assert fdx.price(dated, later).price == pytest.approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match="must not be before as_of"):
        fdx.price(dated, Market(*FLAT, as_of="2029-01-01"))


@pytest.mark.parametrize(
    "claim", [note(), note([70, 80]), ladder([105, 110]), Claim([When(["2027-03-01", "2027-06-01"], cash=1)])]
)
def test_a_claim_is_stored_whole(claim):
    for copy in (pickle.loads(pickle.dumps(claim)), fdx.from_dict(claim.to_dict())):
        assert copy == claim and hash(copy) == hash(claim) and repr(copy) == repr(claim)
    assert claim != note(coupon=2.6)


def test_a_when_is_not_a_choice():
    assert When(1, cash=1) != Choice(1, cash=1) != Choice(1, cash=1, by="issuer")


@pytest.mark.parametrize(
    ("event", "cells"),
    [
        (CALL_AT_1, "1 any >= 100 spot - 100"),
        (When([0.5, 1], above=90, below=110, cash=-2), "0.5, 1 any 90 to 110 -2"),
        (Choice(During(0, 2), cash=100, shares=-0.5, then="end"), "0 to 2 any holder 100 - 0.5 spot end"),
        (When("2027-03-01", cash=[1, 2]), "2027-03-01 any [1., 2.]"),
    ],
)
def test_an_event_prints_as_a_row(event, cells):
    assert repr(Claim([event])).splitlines()[2].split()[1:] == cells.split()


def test_a_long_claim_prints_its_ends():
    lines = repr(Claim(When(k, cash=1) for k in range(1, 1001))).splitlines()
    assert len(lines) < 70 and lines[-1].split()[:2] == ["999", "1000"]


def knock(then="in", state="in"):
    return Claim([When(During(0, 1), below=80, state="live", then=then), When(1, cash=1, state=state)])


def forever(event):
    while True:
        yield event


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: knock("knocked", "knokced"), ValueError, "nothing leads to the state 'knokced'.*mean 'knocked'"),
        (lambda: Claim([When(1, cash=1, state="in")]), ValueError, "nothing leads to the state 'in' from the start"),
        (lambda: knock("ended", "live"), ValueError, "then='ended'.*did you mean 'end'"),
        (lambda: Claim([When(0.5, then="dead"), CALL_AT_1]), ValueError, "then='end' ends it"),
        (lambda: Claim([*knock().events, When(During(0, 1), above=90, state="in", then="live")]), ValueError, "cycle"),
        (lambda: When(During(0, 1), cash=1), ValueError, "then must be given for a During"),
        (lambda: When(1, state="end"), ValueError, "state must not be 'end'"),
        (lambda: When(1, then=1.5), TypeError, "then must be a state's name"),
        (lambda: When([]), ValueError, "at least one date"),
        (lambda: When([[1, 2], [3, 4]]), TypeError, "dates must be a flat list"),
        (lambda: Choice(1, by="bank"), ValueError, "by must be"),
        (lambda: Claim([CALL_AT_1], start="end"), ValueError, "start must not be 'end'"),
        (lambda: Claim([]), ValueError, "at least one event"),
        (lambda: Claim(CALL_AT_1), TypeError, "events must be a list"),
        (lambda: Claim([CALL_AT_1, 1]), TypeError, r"events\[1\] must be a When or a Choice"),
        (lambda: Claim([When(1, cash=[1, 2]), When(1, cash=[1, 2, 3])]), ValueError, "do not broadcast"),
        (lambda: ladder(range(101, 357)), ValueError, "at most 256 states, got 257"),
        (lambda: Claim(forever(CALL_AT_1)), ValueError, "at most 10,000 events"),
        (lambda: Claim(forever(When(np.arange(1000), cash=1))), ValueError, "at most 300,000 dates"),
    ],
)
def test_a_slip_is_refused_when_the_claim_is_built(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (When([-0.5, 1], cash=1), "dates must be finite and not negative"),
        (When(During(1, 0.5), then="end"), r"dates \(end\) must be at or after the start"),
        (When(1, above=110, below=90, cash=1), "above must be at most below.*each side of a corridor"),
        (When(1, below=-1), "below must be a level that is not negative"),
        (When(1, shares=[1, np.nan]), "shares must be finite.*row 1"),
    ],
)
def test_a_bad_value_is_named_with_its_event(event, message):
    with pytest.raises(ValueError, match=r"events\[1\]\." + message):
        fdx.price(Claim([CALL_AT_1, event]), MARKET)


def test_as_many_states_as_the_limit_are_priced():
    """It pays on the 256th date, if the spot was above 1 on them all."""
    dates = np.arange(1, 257) / 256
    steps = [When(dates[k], above=1, state=k, then=k + 1) for k in range(255)]
    claim = Claim([*steps, When(1, above=100, cash=10, state=255)], start=0)
    assert fdx.price(claim, MARKET, tol=0.01).price == pytest.approx(10 * cash_call(100, 1), abs=0.01)


def test_a_long_chain_of_continuous_events():
    levels = np.linspace(101, 140, 100)
    result = fdx.price(ladder(levels), MARKET, tol=0.05)
    assert result.price == pytest.approx(touch(levels, 1, *FLAT).sum(), abs=0.05)


def test_a_claim_may_start_in_a_later_state():
    begun = Claim(CLOSED_FORMS["knock-in"][0], start="in")
    assert fdx.price(begun, MARKET).price == pytest.approx(black_scholes("put", 100, 1, *FLAT), abs=1e-3)


@pytest.mark.parametrize(("spot", "cash", "tol"), [(40_000, 1, 1e-3), (1.1, 1e6, 1e-2)])
def test_payments_in_other_units_than_the_spot_set_the_default_tolerance(spot, cash, tol):
    result = fdx.price(Claim([When(During(0, 1), above=1.1 * spot, cash=cash, then="end")]), Market(spot, *FLAT[1:]))
    assert abs(result.price - cash * touch(110, 1, *FLAT)) <= result.error <= tol


def test_a_band_that_is_thinner_than_a_cell_is_not_lost():
    with pytest.raises(ValueError, match="a Lattice can step over a band"):
        fdx.price(Claim(CLOSED_FORMS["a band of no width"][0]), MARKET, method=Lattice("crr", 100))
    events, true = CLOSED_FORMS["a thin band"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdx.AccuracyWarning)
        result = fdx.price(Claim(events), MARKET, tol=0.1, method=Method("tr-bdf2", smoothing="none"))
    assert abs(result.price - true) <= result.error
