"""Fits to clean quotes. Each is judged by pricing the quotes again with `fdx.price`, which shares no code with it."""

import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from smiles import black, random_quotes, ssvi
from threadpoolctl import threadpool_info, threadpool_limits

import fdx
from fdx import Status

MARKET = fdx.Market(100, rate=0.03, div_yield=0.01)
EXPIRIES, STRIKES = np.array([[0.25], [0.5], [1.0]]), np.arange(75.0, 130, 5)
KINDS, VOLS = np.where(STRIKES > 100, "call", "put"), ssvi(0.3, -0.5, 0.8)(STRIKES / 100, EXPIRIES)
OPTIONS = fdx.Vanilla(KINDS, STRIKES, EXPIRIES)
DIVIDENDS = [(0.15, 1.5), (0.5, 1.0), (0.9, 2.0)]


def flat(market, vol):
    return fdx.Market(**(market.__getstate__() | {"vol": vol}))


def vol_misses(options, vols, market, fit):
    quoted = fdx.price(options, flat(market, vols), tol=1e-7 * market.spot, greeks="vega")
    tol = np.maximum(4e-5 * quoted.vega, 2e-7 * market.spot)
    return abs(fdx.price(options, fit.market, tol=tol).price - quoted.price) / (tol / 4e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_smile_comes_back(seed):
    options, market, vols = random_quotes(seed, scattered=seed % 2)
    fit = fdx.calibrate(options, market, vol=vols)
    assert not fit.status.any() and abs(fit.vol_miss).max() < 1e-4
    some = np.random.default_rng(seed).choice(vols.size, 25)
    kind, strike, expiry, vol = (np.ravel(x)[some] for x in (options.kind, options.strike, options.expiry, vols))
    assert vol_misses(fdx.Vanilla(kind, strike, expiry), vol, market, fit).max() < 1e-4


def test_every_quote_may_have_its_own_expiry():
    expiry, distance = np.random.default_rng(0).uniform([0.05, -2.5], [2, 1.5], (150, 2)).T
    strike = 100 * np.exp(0.2 * np.sqrt(expiry) * distance)
    options, vols = fdx.Vanilla("put", strike, expiry), ssvi()(strike / 100, expiry)
    fit = fdx.calibrate(options, fdx.Market(100), vol=vols)
    assert len(fit.market.vol.times) <= 120 and abs(fit.vol_miss).max() < 1e-4
    assert vol_misses(fdx.Vanilla("put", strike[:20], expiry[:20]), vols[:20], fdx.Market(100), fit).max() < 1e-4


@pytest.mark.parametrize("given", ["vol", "price"])
def test_a_long_tail_of_options_without_time_value_changes_nothing(given):
    expiry, strike = np.array([[1 / 365], [7 / 365], [1 / 12], [0.25], [1]]), np.arange(20.0, 300, 2)
    vols = ssvi()(strike / 100, expiry)
    prices = np.maximum(black("call", strike, expiry, vols, MARKET), 1e-12)
    fit = fdx.calibrate(fdx.Vanilla("call", strike, expiry), MARKET, **{given: prices if given == "price" else vols})
    assert not fit.status.any() and fit.price == pytest.approx(prices, abs=1e-3)
    assert np.isnan(fit.vol_miss[0, 0]) and np.min(fit.market.vol.function.vols) > 0.1


def test_a_known_local_volatility_is_found_and_its_wings_level_off():
    """Under a constant elasticity of one half, Hagan's expansion gives the implied volatility to about 1e-5."""
    mean = (100 + STRIKES) / 2
    vols = 2 / np.sqrt(mean) * (1 + 5 / 96 * ((100 - STRIKES) / mean) ** 2 + EXPIRIES / (24 * mean))
    local = fdx.calibrate(OPTIONS, fdx.Market(100), vol=vols).market.vol.function
    spots, times = np.broadcast_arrays(np.linspace(80, 120, 41), np.linspace(0, 1.5, 31)[:, None])
    assert local(spots, times) == pytest.approx(2 / np.sqrt(spots), abs=3e-3)
    assert 0.14 < np.min(local.vols) < np.max(local.vols) < 0.3


def test_a_flat_smile_gives_a_flat_surface_and_barriers_as_usual():
    fit = fdx.calibrate(OPTIONS, MARKET, vol=0.25)
    assert np.array(fit.market.vol.function.vols) == pytest.approx(0.25, abs=2e-3)
    barrier = fdx.Barrier(fdx.Vanilla("call", 100, 0.8), upper=130)
    assert fdx.price(barrier, fit.market).price == pytest.approx(fdx.price(barrier, flat(MARKET, 0.25)).price, abs=3e-3)


def test_an_event_stays_in_its_own_expiry():
    expiry = np.array([[2], [7], [14], [60]]) / 365
    vols = np.sqrt(0.3**2 + 0.08**2 / expiry)
    options = fdx.Vanilla("call", [90, 93, 95, 98, 100, 102, 105, 108, 111], expiry)
    fit = fdx.calibrate(options, MARKET, vol=vols)
    assert not fit.status.any() and vol_misses(options, vols, MARKET, fit).max() < 2e-4
    assert fit.market.vol.at(100.0, 10 / 365) == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize(
    ("strike", "expiry", "vol"),
    [
        ([90, 100, 110], 1.0, [0.23, 0.2, 0.19]),
        (100, [0.1, 0.5, 1, 3], [0.4, 0.25, 0.22, 0.24]),
        ([99.8, 100, 100.2, 100.4], 1 / 3650, [0.22, 0.2, 0.195, 0.2]),
        ([30, 100, 300, 1000], 30.0, [0.3, 0.27, 0.25, 0.24]),
        ([30, 100, 300, 1000], 1.0, [1.9, 1.8, 1.85, 1.95]),
        ([101, 102, 103], 1.0, [0.011, 0.01, 0.011]),
        ([90, 100, 100, 110], [[1.0], [1 + 1e-9]], [0.23, 0.2, 0.2, 0.19]),
    ],
)
def test_few_or_extreme_quotes(strike, expiry, vol):
    options = fdx.Vanilla("put", strike, expiry)
    fit = fdx.calibrate(options, MARKET, vol=vol)
    assert not fit.status.any() and vol_misses(options, np.array(vol), MARKET, fit).max() < 3e-4


@pytest.mark.parametrize("model", ["cash", "escrowed", "proportional"])
def test_dividends_and_curves(model):
    dividends = [(time, amount / 100) for time, amount in DIVIDENDS] if model == "proportional" else DIVIDENDS
    rate, div_yield = fdx.RateCurve([0.3, 1], [0.06, 0.04]), fdx.RateCurve([0.1, 0.7], [0.0, 0.01])
    market = fdx.Market(100, None, rate, div_yield, dividends, dividend_model=model)
    fit = fdx.calibrate(OPTIONS, market, vol=VOLS)
    assert flat(fit.market, None) == market and vol_misses(OPTIONS, VOLS, market, fit).max() < 1e-4


@pytest.mark.parametrize(
    ("exercise", "dividends", "model"),
    [("european", DIVIDENDS, "cash"), ("european", DIVIDENDS, "escrowed"), ("american", (), "cash")],
)
def test_default_explains_its_own_part_of_the_skew(exercise, dividends, model):
    terms = {"dividends": dividends, "dividend_model": model, "hazard": fdx.RateCurve([0.5, 1], [0.02, 0.04])}
    options = fdx.Vanilla([["call"], ["put"]], STRIKES, EXPIRIES[:, None], exercise)
    prices = fdx.price(options, fdx.Market(100, 0.3, 0.04, 0.01, **terms), tol=1e-4).price
    fit = fdx.calibrate(options, fdx.Market(100, **terms), price=prices, forwards=True)
    assert not fit.status.any() and fdx.price(options, fit.market).price == pytest.approx(prices, abs=3e-3)
    assert fit.market.vol.at(STRIKES, 0.7) == pytest.approx(0.3, abs=0.01)


def test_dividends_that_can_take_the_whole_spot():
    market, options = fdx.Market(100, rate=0.02, dividends=[(1.5, 25.0)]), fdx.Vanilla("put", [40, 60, 80, 100], 2.0)
    fit = fdx.calibrate(options, market, vol=0.7)
    assert fit.price == pytest.approx(fdx.price(options, flat(market, 0.7)).price, abs=5e-3)
    assert fit.price == pytest.approx(fdx.price(options, fit.market).price, abs=5e-3)


@pytest.mark.parametrize(
    ("kind", "exercise"), [(KINDS, "american"), ("put", "american"), ("call", "american"), (KINDS, 4)]
)
def test_early_exercise_with_dividends(kind, exercise):
    spots = np.geomspace(30, 250, 41)
    truth = fdx.LocalVol.from_table(spots, [0, 1], [0.33 * (spots / 100) ** -0.6, 0.27 * (spots / 100) ** -0.4])
    market, options = fdx.Market(100, truth, 0.05, 0, DIVIDENDS), fdx.Vanilla(kind, STRIKES, EXPIRIES, exercise)
    prices = fdx.price(options, market).price
    fit = fdx.calibrate(options, market, price=prices)
    assert not fit.status.any() and fit.price == pytest.approx(prices, abs=5e-3)
    assert fdx.price(options, fit.market).price == pytest.approx(fit.price, abs=2e-3)


def test_a_put_that_is_quoted_around_its_exercise_value_does_not_steer_the_fit():
    spots = np.geomspace(30, 250, 41)
    market = fdx.Market(100, fdx.LocalVol.from_table(spots, [0], [0.18 * (spots / 100) ** -1]), 0.05)
    options = fdx.Vanilla("put", np.arange(70, 150, 8), [[1.0], [2.0]], "american")
    prices = fdx.price(options, market).price
    fit = fdx.calibrate(options, market, bid=0.998 * prices - 0.01, ask=1.006 * prices + 0.01)
    assert not fit.status.any() and fit.market.vol.at(120.0, 1.5) == pytest.approx(0.15, abs=0.03)


def test_american_vols_are_those_of_implied_vol():
    options = fdx.Vanilla(KINDS, STRIKES, EXPIRIES, "american")
    fit = fdx.calibrate(options, MARKET, vol=VOLS)
    assert fdx.implied_vol(options, MARKET, fdx.price(options, fit.market).price).vol == pytest.approx(VOLS, abs=5e-4)


def test_spreads_are_met_by_a_surface_smoother_than_their_mids_ask():
    random = np.random.default_rng(3)
    mid = black(KINDS, STRIKES, EXPIRIES, VOLS, MARKET) + random.uniform(-0.02, 0.02, VOLS.shape)
    fit = fdx.calibrate(OPTIONS, MARKET, bid=mid - 0.03, ask=mid + 0.03)
    assert not fit.status.any() and not fit.miss.any()
    assert abs(fdx.price(OPTIONS, fit.market).price - mid).max() < 0.031

    def roughness(fit):
        return abs(np.diff(fit.market.vol.at(STRIKES, EXPIRIES), 2)).mean()

    assert roughness(fit) < roughness(fdx.calibrate(OPTIONS, MARKET, price=mid)) / 3


@pytest.mark.parametrize("half_spread", [0, 0.02])
def test_forwards_come_from_calls_and_puts(half_spread):
    expiry, kind = EXPIRIES[:, None], np.array([["call"], ["put"]])
    rates, yields = np.array([0.05, 0.047, 0.043]), np.array([0.01, 0.025, 0.018])
    truth = fdx.Market(100, VOLS[:, None], fdx.RateCurve(EXPIRIES[:, 0], rates), fdx.RateCurve(EXPIRIES[:, 0], yields))
    options = fdx.Vanilla(kind, STRIKES, expiry)
    mid = fdx.price(options, truth, tol=1e-6).price
    mid[1, 0, 4] += 2  # a stale call must not bend the curves
    quotes = {"bid": mid - half_spread, "ask": mid + half_spread} if half_spread else {"price": mid}
    fit = fdx.calibrate(options, fdx.Market(100), forwards=True, **quotes)
    assert fit.market.rate.zero_rates == pytest.approx(rates, abs=2e-3 if half_spread else 1e-5)
    assert fit.market.div_yield.zero_rates == pytest.approx(yields, abs=2e-3 if half_spread else 1e-5)
    assert np.argwhere(fit.status).tolist() == [[1, 0, 4]]


def test_forwards_from_american_quotes():
    spots = np.geomspace(30, 250, 41)
    truth = fdx.Market(100, fdx.LocalVol.from_table(spots, [0], [0.3 * (spots / 100) ** -0.5]), 0.05, 0.015, DIVIDENDS)
    options = fdx.Vanilla([["call"], ["put"]], STRIKES[2:-2], EXPIRIES[:, None], "american")
    mid = fdx.price(options, truth).price
    fit = fdx.calibrate(
        options, fdx.Market(100, rate=0.03, dividends=DIVIDENDS), bid=mid - 0.02, ask=mid + 0.02, forwards=True
    )
    assert not fit.status.any() and fdx.price(options, fit.market).price == pytest.approx(mid, abs=0.021)
    assert np.subtract(fit.market.rate.zero_rates, fit.market.div_yield.zero_rates) == pytest.approx(0.035, abs=3e-3)


def test_dates_count_as_in_price():
    market = fdx.Market(100, rate=0.03, dividends=[("2026-12-01", 1.0), ("2027-05-03", 1.5)], as_of="2027-01-05")
    options = fdx.Vanilla(KINDS, STRIKES, [["2027-01-04"], ["2027-04-16"], ["2027-12-17"]])
    fit = fdx.calibrate(options, market, vol=VOLS)
    assert set(fit.reason[0]) == {"the option has expired"} and not fit.status[1:].any()
    assert flat(fit.market, None) == market and len(fit.plot("2027-12-17").axes) == 3
    assert vol_misses(fdx.Vanilla(KINDS, STRIKES, "2027-12-17"), VOLS[2], market, fit).max() < 1e-4


def test_bumped_quotes_move_the_fit_in_proportion():
    def price(bump):
        return fdx.calibrate(OPTIONS, MARKET, vol=VOLS + bump).price[1, 5]

    vega = fdx.price(fdx.Vanilla("put", 100, 0.5), flat(MARKET, VOLS[1, 5]), greeks="vega").vega
    for size in (1e-3, 3e-3):
        own, other = (size * (np.arange(33).reshape(3, 11) == index) for index in (16, 17))
        assert [(price(bump) - price(0)) / size for bump in (own, other)] == pytest.approx([vega, 0], abs=0.03 * vega)


def test_the_result_shows_itself_and_can_be_stored():
    fit = fdx.calibrate(OPTIONS, MARKET, vol=np.where(STRIKES == 90, np.nan, VOLS))
    assert "3 x 11 rows, 3 not ok" in repr(fit) and "the vol is missing" in fit._repr_html_()
    assert list(fit.to_columns()) == ["price", "miss", "vol_miss", "status", "reason"]
    assert pickle.loads(pickle.dumps(fit)).market == fdx.from_dict(fit.market.to_dict()) == fit.market
    assert Status(fit.status[0, 3]) is Status.INVALID_INPUT


def test_the_plot_has_the_surface_and_each_smile_with_its_faults():
    from matplotlib import pyplot

    mid = black(KINDS, STRIKES, EXPIRIES, VOLS, MARKET)
    mid[1, 4] *= 1.4
    axes = fdx.calibrate(OPTIONS, MARKET, bid=mid - 0.02, ask=mid + 0.02).plot().axes
    assert [ax.get_title() for ax in axes[:4]] == ["local volatility", "91.2 days", "182 days", "1 year"]
    lines = {line.get_label(): line for line in axes[2].lines}
    assert lines["fit"].get_ydata() == pytest.approx(VOLS[1], abs=2e-3) and set(lines["not met"].get_xdata()) == {95}
    pyplot.close("all")


def test_progress_is_shown_when_asked_for(capsys):
    fdx.calibrate(OPTIONS, MARKET, vol=VOLS)
    assert not capsys.readouterr().err
    fdx.calibrate(OPTIONS, MARKET, vol=VOLS, progress=True)
    assert "calibrating" in (shown := capsys.readouterr().err) and " 0 steps" not in shown.split("\r")[-1]


def test_ctrl_c_stops_a_fit_at_once(monkeypatch):
    from fdx._calibration import fit

    steps, descend = [], fit.descend

    def interrupted(*arguments):
        steps.append(os.kill(os.getpid(), signal.SIGINT) if steps else None)
        return descend(*arguments)

    monkeypatch.setattr(fit, "descend", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fdx.calibrate(OPTIONS, MARKET, vol=VOLS)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(steps) == 1


def test_fits_in_several_threads_agree_and_leave_blas_as_it_was():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        markets = set(pool.map(lambda _: fdx.calibrate(OPTIONS, MARKET, vol=VOLS).market, range(6)))
        assert len(markets) == 1 and threadpool_info() == before


def test_without_scipy_the_error_names_the_extra(python):
    script = """import sys, fdx
sys.modules["scipy"] = None
try: fdx.calibrate(fdx.Vanilla("put", [90, 100, 110], 1), fdx.Market(100), vol=0.2)
except ImportError as error: print(error)"""
    assert "`calibrate` extra" in python("-c", script)
