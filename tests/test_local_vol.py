import numpy as np
import pytest
from closed_forms import black_scholes
from plain_grid import assert_agrees
from rough_tables import RATE, SPOTS, YIELD, draw, from_noisy_quotes, plain_put, with_weekends
from scipy.stats import ncx2

import fdx

CALL = fdx.Vanilla("call", 100, 1.0)
STRIKES = np.array([70.0, 100, 130])
TABLE = fdx.LocalVol.from_table([70, 100, 140], [0, 0.5, 1], [[0.4, 0.25, 0.2], [0.35, 0.2, 0.18], [0.3, 0.22, 0.2]])


def cev_call(strike, expiry, vol, power, rate):
    """For a volatility of vol (S / 100)^power, with a power below zero and absorption at zero."""
    growth = np.exp(-2 * rate * power * expiry)
    scale = 2 * rate / (-power * vol**2 * (growth - 1))
    x, y = scale * growth, scale * (strike / 100) ** (-2 * power)
    return 100 * ncx2.sf(y, 2 - 1 / power, x) - strike * np.exp(-rate * expiry) * ncx2.cdf(x, -1 / power, y)


@pytest.mark.parametrize("power", [-0.25, -0.5, -1.0])
@pytest.mark.parametrize(("vol", "expiry"), [(0.3, 0.1), (0.2, 1.0), (0.5, 3.0)])
def test_constant_elasticity_matches_its_formula(vol, expiry, power):
    market = fdx.Market(100, lambda spots, times: vol * (spots / 100) ** power, 0.04)
    result = fdx.price(fdx.Vanilla("call", STRIKES, expiry), market)
    assert result.price == pytest.approx(cev_call(STRIKES, expiry, vol, power, 0.04), abs=1e-3)


@pytest.mark.parametrize(
    ("vol", "variance"),
    [
        (lambda spots, times: 0.2, 0.04),
        (lambda spots, times: 0.3 * np.sqrt(times), 0.045),
        (lambda spots, times: np.where(times < 0.37, 0.1, 0.4), 0.1045),
        (fdx.LocalVol(lambda spots, times: np.where(times <= 0.37, 0.1, 0.4), times=[0.37]), 0.1045),
        (lambda spots, times: np.where(abs(times - 0.3) < 0.001, 1.5, 0.2), 0.04 * 0.998 + 2.25 * 0.002),
    ],
)
def test_a_function_of_time_is_integrated_even_if_it_jumps_unannounced(vol, variance):
    expected = black_scholes("call", 100, 1.0, 100, variance**0.5, 0.05)
    assert fdx.price(CALL, fdx.Market(100, vol, 0.05)).price == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        CALL,
        fdx.Vanilla("put", 100, 0.6, "american"),
        fdx.Barrier(CALL, upper=130),
        fdx.ProportionalStep(CALL, 5, lower=90),
    ],
)
def test_a_table_with_a_dividend(contract):
    assert_agrees(contract, fdx.Market(100, TABLE, 0.05, 0, [(0.4, 2)]))


def test_a_table_is_bilinear_inside_and_flat_outside():
    vols = TABLE.function(np.array([85, 10, 500, 100]), np.array([0.25, 0, 9, 0.75]))
    assert vols == pytest.approx([0.3, 0.4, 0.2, 0.21])


def test_the_function_is_called_on_large_arrays():
    sizes = []

    def vol(spots, times):
        sizes.append(spots.size)
        return 2 / np.sqrt(spots)

    result = fdx.price(CALL, fdx.Market(100, fdx.LocalVol(vol, times=[1.0])))
    assert len(sizes) < 100 and sum(sizes) > result.nodes * result.steps


def test_a_row_does_not_depend_on_its_neighbours():
    market = fdx.Market(100, lambda spots, times: (2 + (times > 0.3)) / np.sqrt(spots), 0.03)
    book = fdx.price(fdx.Vanilla("put", STRIKES, [0.2, 0.5, 1.0]), market)
    assert book.price[1] == fdx.price(fdx.Vanilla("put", 100, 0.5), market).price


def test_faults_are_named():
    with pytest.raises(ValueError, match=r"vol must be finite and not negative, got -.* at spot"):
        fdx.price(CALL, fdx.Market(100, lambda spots, times: 1.2 - spots / 100))
    with pytest.raises(TypeError, match="vol must take an array of spots and an array of times"):
        fdx.price(CALL, fdx.Market(100, lambda spots: 0.2))
    with pytest.raises(ValueError, match=r"scales with the spot.*local volatility"):
        fdx.price(fdx.Lookback("put", 1.0), fdx.Market(100, TABLE))
    with pytest.raises(ValueError, match=r"vols must have shape \(times, spots\)"):
        fdx.LocalVol.from_table([90, 100, 110], [0, 1], np.full((3, 2), 0.2))


@pytest.mark.parametrize(
    ("seed", "tol"),
    [(seed, 1e-5 * SPOTS) for seed in (2, 29, 33, 65, 78, 85, 109, 116, 137, 151, 155, 168, 170)]
    + [(seed, 1e-5 * SPOTS) for seed in (1007, 1012, 1022, 2027, 2093, 3084, 5047, 6040)]
    + [(1062, 4e-3), (3036, 1e-2), (3274, 1e-2)],
)
def test_random_rough_tables(seed, tol):
    """On each of these, coarse grids agree on a wrong price."""
    table, expiry = draw(seed)
    result = fdx.price(fdx.Vanilla("put", 100, expiry), fdx.Market(SPOTS, table, RATE, YIELD), tol=tol)
    assert (abs(result.price - plain_put(table, expiry, SPOTS)) <= tol).all()
    assert not result.status.any()


@pytest.mark.parametrize(("seed", "expiry"), [(0, 0.1), (2, 0.1), (4, 0.1), (0, 0.33)])
def test_weekends_neither_fool_the_estimate_nor_pass_for_bursts(seed, expiry):
    table, spots = with_weekends(seed), np.linspace(90, 130, 21)
    truth = plain_put(table, expiry, spots)
    for tol in 2e-2, 1e-2, 5e-3, 1e-3:
        result = fdx.price(fdx.Vanilla("put", 100, expiry), fdx.Market(spots, table, RATE, YIELD), tol=tol)
        assert result.price == pytest.approx(truth, abs=tol)
        assert (result.nodes * result.steps).max() < 500_000


def test_a_spiky_dupire_table_needs_no_huge_grid():
    table = from_noisy_quotes(5e-3, 1)
    result = fdx.price(fdx.Vanilla("put", 100, 1.0), fdx.Market(100, table, RATE, YIELD))
    assert result.price == pytest.approx(plain_put(table, 1.0, 100), abs=1e-3)
    assert result.nodes * result.steps < 500_000


def bursting(count, noise=0.0):
    spots, peaks = np.linspace(60, 160, 21), np.linspace(0.1, 0.9, count)
    times = (peaks[:, None] + [-0.002, 0, 0.002]).ravel()
    vols = np.tile([0.2, 0.7, 0.2], count)[:, None] * (spots / 100) ** -0.5
    return fdx.LocalVol.from_table(spots, times, vols * np.exp(np.random.default_rng(0).normal(0, noise, vols.shape)))


@pytest.mark.parametrize("count", [1, 8, 9])
def test_bursts_whether_or_not_their_rows_can_all_be_dates(count):
    result = fdx.price(fdx.Vanilla("put", 100, 1.0), fdx.Market(100, bursting(count), RATE, YIELD))
    assert result.price == pytest.approx(plain_put(bursting(count), 1.0, 100), abs=1e-3)


@pytest.mark.parametrize(
    "contract", [fdx.Vanilla("put", 100, 1.0, "american"), fdx.Barrier(CALL, upper=130, monitoring=4)], ids=repr
)
def test_a_spiky_table_with_bursts_beside_dividends_and_a_curve(contract):
    curve = fdx.RateCurve([0.25, 0.5, 1], [0.03, 0.05, 0.04])
    assert_agrees(contract, fdx.Market(100, bursting(2, noise=0.1), curve, 0, [(0.4, 1), (0.9, 1)]))


def test_rows_on_a_spiky_table_do_not_depend_on_their_neighbours():
    market, expiries = fdx.Market(100, bursting(2, noise=0.1), RATE), np.linspace(0.05, 1.2, 12)
    book = fdx.price(fdx.Vanilla("put", 100, expiries), market, tol=1e-2).price
    assert book.tolist() == [fdx.price(fdx.Vanilla("put", 100, time), market, tol=1e-2).price for time in expiries]
