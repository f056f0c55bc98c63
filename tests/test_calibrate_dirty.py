"""Bad quotes get a status and a reason, and leave the others alone. Bad arguments get an error."""

import numpy as np
import pytest
from smiles import black, random_quotes, ssvi

import fdx
from fdx import Status

MARKET = fdx.Market(100, rate=0.03, div_yield=0.01)
EXPIRIES = np.array([[0.1], [0.25], [0.5], [1.0], [2.0]])
STRIKES = 100 * np.exp(0.2 * np.sqrt(EXPIRIES) * np.linspace(-2.4, 1.5, 14))
KINDS, VOLS = np.where(STRIKES > 100, "call", "put"), ssvi()(STRIKES / 100, EXPIRIES)
OPTIONS, PRICES = fdx.Vanilla(KINDS, STRIKES, EXPIRIES), black(KINDS, STRIKES, EXPIRIES, VOLS, MARKET)


def change_in_surface(fit, clean, options):
    """At the quotes, as a fraction."""
    points = options.strike, options.expiry
    return abs(fit.market.vol.at(*points) / clean.market.vol.at(*points) - 1).max()


def test_each_fault_has_its_status_and_its_reason():
    bid, ask = 0.99 * PRICES, 1.01 * PRICES
    clean = fdx.calibrate(OPTIONS, MARKET, bid=bid, ask=ask)
    faults = {
        (0, 3): (1.02, 0.98, Status.CROSSED, "above the ask"),
        (0, 8): (np.nan, 1.01, Status.INVALID_INPUT, "bid is missing"),
        (1, 2): (0, 0, Status.INVALID_INPUT, "ask is zero"),
        (1, 9): (-1, 1.01, Status.INVALID_INPUT, "bid is negative"),
        (2, 4): (0.99, np.inf, Status.INVALID_INPUT, "infinite"),
        (2, 7): (1.5, 1.52, Status.ARBITRAGE, "arbitrage"),
        (3, 5): (0.5, 0.52, Status.ARBITRAGE, "arbitrage"),
        (3, 10): (100, 101, Status.ABOVE_RANGE, "above what any"),
        (4, 7): (1.04, 1.045, Status.STALE, "far off the smile"),
        (4, 1): (0, 1.01, Status.OK, ""),
        (4, 11): (1, 1, Status.OK, ""),
    }
    for place, (low, high, *_) in faults.items():
        bid[place], ask[place] = low * PRICES[place], high * PRICES[place]
    fit = fdx.calibrate(OPTIONS, MARKET, bid=bid, ask=ask)
    for place in np.ndindex(PRICES.shape):
        status, words = faults.get(place, (Status.OK, ""))[-2:]
        assert fit.status[place] == status and words in fit.reason[place] and bool(fit.reason[place]) == bool(status)
    assert fit.price == pytest.approx(PRICES, rel=0.01) and change_in_surface(fit, clean, OPTIONS) < 0.05
    assert fit.miss[2, 7] == pytest.approx(fit.price[2, 7] - bid[2, 7]) and fit.vol_miss[3, 5] > 0.02


def test_bad_terms_and_prices_under_intrinsic_value():
    strike, expiry = [80, 90, 100, 110, 130, np.nan, -5, 100, 100, 100], [1, 1, 1, 1, 1, 1, 1, 0, np.nan, 20270618]
    prices = np.append(black("put", np.array(strike[:4]), 1.0, 0.2, MARKET), [20, 1, 1, 1, 1, 1])
    fit = fdx.calibrate(fdx.Vanilla("put", strike, expiry), MARKET, price=prices)
    invalid = Status.INVALID_INPUT
    assert fit.status[4:].tolist() == [Status.BELOW_RANGE, invalid, invalid, Status.NOT_IDENTIFIABLE, invalid, invalid]
    assert fit.price[:4] == pytest.approx(prices[:4], abs=1e-3) and np.isnan(fit.price[5:]).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_stale_quotes_do_not_spoil_their_neighbours(seed):
    options, market, vols = random_quotes(seed)
    random = np.random.default_rng(seed)
    bad = random.random(vols.shape) < 0.06
    bad[:, [0, 1, -2, -1]] = False  # at the end of a smile, a stale quote may pass for a steep wing
    quoted = vols * np.exp(bad * random.choice([-1, 1], vols.shape) * random.uniform(0.08, 0.6, vols.shape))
    half = 0.004 * (seed % 2)

    def fit_to(vols):
        bid, ask = (black(options.kind, options.strike, options.expiry, vols * x, market) for x in (1 - half, 1 + half))
        return fdx.calibrate(options, market, **({"bid": bid, "ask": ask} if half else {"vol": vols}))

    fit = fit_to(quoted)
    assert np.array_equal(np.isin(fit.status, (Status.STALE, Status.ARBITRAGE)), bad) and not fit.status[~bad].any()
    assert abs(fit.vol_miss[~bad]).max() < 1e-4 and change_in_surface(fit, fit_to(vols), options) < 0.15


@pytest.mark.parametrize(("row", "factor"), [(2, 0.6), (2, 1.6), (0, 1.9), (4, 0.6)])
def test_of_two_expiries_in_a_calendar_arbitrage_the_odd_one_goes(row, factor):
    vols = VOLS * np.where(np.arange(5) == row, factor, 1)[:, None]
    fit = fdx.calibrate(OPTIONS, MARKET, vol=vols)
    assert (fit.status[row] == Status.ARBITRAGE).all() and not np.delete(fit.status, row, axis=0).any()
    assert np.min(fit.market.vol.function.vols) > 0.08


def test_a_small_arbitrage_is_shared():
    strikes, vols = np.arange(90.0, 111), np.full(21, 0.2)
    vols[10] += 4e-4
    fit = fdx.calibrate(fdx.Vanilla("put", strikes, 1.0), MARKET, vol=vols)
    assert not fit.status.any() and 2e-5 < abs(fit.vol_miss).max() < 4e-4


def test_prices_in_whole_cents_are_taken_as_rounded():
    fit = fdx.calibrate(OPTIONS, MARKET, price=PRICES.round(2))
    assert not fit.status.any() and abs(fit.miss).max() < 0.01
    assert change_in_surface(fit, fdx.calibrate(OPTIONS, MARKET, vol=VOLS), OPTIONS) < 0.2


def test_a_wrong_forward_is_warned_of_and_the_quotes_out_of_the_money_prevail():
    kind = np.array(["call", "put"])[:, None, None]
    mid = black(kind, STRIKES, EXPIRIES, VOLS, fdx.Market(100, None, 0.03, 0.013))
    with pytest.warns(fdx.AccuracyWarning, match="misses .* forwards=True"):
        fit = fdx.calibrate(fdx.Vanilla(kind, STRIKES, EXPIRIES), MARKET, bid=mid - 0.005, ask=mid + 0.005)
    assert np.mean(fit.status[kind == KINDS] == 0) > 0.7 and np.mean(fit.status[kind != KINDS] == 0) < 0.3


def test_a_table_may_repeat_its_spot_on_every_row():
    fit = fdx.calibrate(OPTIONS, fdx.Market(np.full(14, 100.0), rate=np.full((5, 1), 0.03), div_yield=0.01), vol=VOLS)
    assert fit.market == fdx.calibrate(OPTIONS, MARKET, vol=VOLS).market


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"options": fdx.Vanilla("put", [90, 100], 1), "vol": 0.2}, ValueError, "too few quotes.* 3 .* found 2"),
        ({"options": fdx.Vanilla("put", [], 1), "vol": 0.2}, ValueError, "too few quotes"),
        ({"options": fdx.Vanilla(["put", "call", "put"], 90, 1), "vol": 0.2}, ValueError, "found 1 among the 3"),
        ({"vol": np.nan}, ValueError, "For 70, the vol is missing"),
        ({"vol": 100 * VOLS}, ValueError, "percentage"),
        ({"vol": None, "price": 1e4}, ValueError, "For 70, the quote has no implied volatility"),
        ({"vol": None, "bid": 0, "ask": PRICES}, ValueError, "too few quotes"),
        ({"vol": None}, TypeError, "vol, or price, or both bid and ask, got none"),
        ({"vol": None, "bid": PRICES}, TypeError, "got bid"),
        ({"price": PRICES}, TypeError, "got vol and price"),
        ({"vol": VOLS.T}, ValueError, r"vol has shape \(14, 5\)"),
        ({"vol": "0.2"}, TypeError, "vol must be a number"),
        ({"forwards": True}, ValueError, "a call and a put with the same strike"),
        ({"forwards": "no"}, TypeError, "forwards must be True or False"),
        ({"options": fdx.Digital("put", 100, 1)}, TypeError, "options must be a Vanilla"),
        ({"market": 100}, TypeError, "market must be a Market"),
        ({"market": fdx.Market([100, 101])}, ValueError, "market must have one spot"),
        ({"market": fdx.Market(100, jumps=fdx.Merton(1, 0, 0.1))}, ValueError, "market must have no jumps"),
        ({"market": fdx.Market(-1)}, ValueError, "spot must be positive"),
        ({"market": fdx.Market(100, rate=np.nan)}, ValueError, "rate must be finite"),
        ({"options": fdx.Vanilla("put", STRIKES, "2027-01-05")}, ValueError, "as_of"),
    ],
)
def test_bad_arguments_are_named(changes, error, words):
    with pytest.raises(error, match=words):
        fdx.calibrate(**({"options": OPTIONS, "market": MARKET, "vol": VOLS} | changes))
