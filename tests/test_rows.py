"""A row's result is the same to the bit whatever its neighbours, its position and the number of threads."""

import numpy as np
import pytest

import fdx

COUNT = 300
RNG = np.random.default_rng(5)
KIND, STRIKE, EXPIRY = RNG.choice(["call", "put"], COUNT), RNG.uniform(70, 130, COUNT), RNG.uniform(0, 2, COUNT)
VOL = RNG.choice([0, 0.002, 0.2, 0.5, 1.5], COUNT, p=[0.03, 0.07, 0.4, 0.4, 0.1])
RATE, YIELD, LEVEL = RNG.uniform(-0.03, 0.1, COUNT), RNG.uniform(-0.03, 0.06, COUNT), RNG.uniform(70, 102, COUNT)
DIVIDENDS = [(RNG.uniform(0, 2, COUNT), RNG.choice([0, 1.5], COUNT)) for _ in range(2)]


def option(rows, exercise="european"):
    return fdx.Vanilla(KIND[rows], STRIKE[rows], EXPIRY[rows], exercise)


CONTRACTS = {
    "european": option,
    "american": lambda rows: option(rows, "american"),
    "bermudan": lambda rows: option(rows, 5),
    "knock-in": lambda rows: fdx.Barrier(option(rows), lower=LEVEL[rows], knock="in", rebate=1),
    "discrete": lambda rows: fdx.Barrier(option(rows), lower=LEVEL[rows], upper=140, monitoring=4),
    "step": lambda rows: fdx.ProportionalStep(option(rows), 5, lower=LEVEL[rows]),
    "lookback": lambda rows: fdx.Lookback(KIND[rows], EXPIRY[rows], strike=STRIKE[rows]),
    "custom": lambda rows: fdx.Custom(lambda s: np.minimum(abs(s - 100), 20), EXPIRY[rows], breaks=[80, 100, 120]),
}
CASES = [(name, False, None) for name in CONTRACTS] + [
    ("american", True, None),
    ("bermudan", True, None),
    ("american", True, fdx.Method("crank-nicolson", 41, 20, exercise_solver="psor")),
    ("american", False, fdx.Lattice("trinomial", 30)),
]


@pytest.mark.filterwarnings("ignore::fdx.AccuracyWarning")
@pytest.mark.parametrize(("name", "dividends", "method"), CASES)
def test_bits_do_not_depend_on_the_batch(name, dividends, method):
    def bits(rows, threads=1):
        paid = [(time[rows], amount[rows]) for time, amount in DIVIDENDS] if dividends else ()
        market = fdx.Market(100, VOL[rows], RATE[rows], YIELD[rows], paid)
        result = fdx.price(CONTRACTS[name](rows), market, tol=1e-2, greeks="all", method=method, threads=threads)
        return np.array(list(vars(result).values()), float)

    everything, order = bits(slice(None)), RNG.permutation(COUNT)
    np.testing.assert_array_equal(bits(order, threads=3), everything[:, order])
    np.testing.assert_array_equal(bits(order[:11]), everything[:, order[:11]])
    for row in order[:20]:
        np.testing.assert_array_equal(bits(row), everything[:, row])


def test_a_book_larger_than_a_chunk_keeps_its_order():
    spots, vols = np.linspace(80, 120, 150)[:, None], np.linspace(0.1, 0.5, 130)
    put = fdx.Vanilla("put", 100, 0.5, "american")
    grid = fdx.price(put, fdx.Market(spots, vols, 0.04), threads=2).price
    assert grid.shape == (150, 130)
    np.testing.assert_array_equal(grid[:, 77], fdx.price(put, fdx.Market(spots[:, 0], vols[77], 0.04)).price)
