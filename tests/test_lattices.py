import numpy as np
import pytest
from closed_forms import black_scholes

import fdx
from fdx import Barrier, Lattice, Market, Vanilla, price
from fdx.analysis import convergence

TREES = ("crr", "jarrow-rudd", "trinomial")
MARKET, PUT = Market(100, 0.25, 0.06, 0.02), Vanilla("put", 103, 1, "american")
# The errors at 10 to 1280 steps, and those after extrapolation, in the lecture notes for MAFS5250, topic 3. In 1e-8.
TABLES = {
    "none": (
        (-18552506, -5399578, -191274, 1410255, 1496727, 1034461, 446058, -100635),
        (7753350, 5017031, 3011785, 1583199, 572194, -142345, -647328),
    ),
    "cell-average": (
        (49641997, 25124368, 12642076, 6341645, 3176181, 1589584, 795056, 397364),
        (606740, 159783, 41214, 10718, 2987, 528, -327),
    ),
    "black-scholes": (
        (8592189, 4385530, 2210462, 1102834, 545794, 269819, 136043, 70582),
        (178870, 35394, -4795, -11246, -6155, 2267, 5120),
    ),
}


@pytest.mark.parametrize("smoothing", TABLES)
def test_jarrow_rudd_reproduces_the_published_tables(smoothing):
    exact, tree = float(black_scholes("call", 100, 1, 100, 0.4, 0.06)), Lattice("jarrow-rudd", 10, smoothing)
    table = convergence(Vanilla("call", 100, 1), Market(100, 0.4, 0.06), tree, 8, exact=exact)
    errors, extrapolated = TABLES[smoothing]
    assert 1e8 * table.errors == pytest.approx(errors, abs=2)
    assert 1e8 * (table.extrapolated[1:] - exact) == pytest.approx(extrapolated, abs=2)


def by_hand(tree, steps, stretch, upper):
    dt, drift = 1 / steps, 0.04 - 0.25**2 / 2
    move = 0.25 * np.sqrt(dt) * (stretch or 1)
    up = (np.exp(0.04 * dt) - np.exp(-move)) / (2 * np.sinh(move)) if tree == "crr" else 0.5
    weights = np.array([1 - up, 0, up])
    if tree == "trinomial":
        weights = np.array([0.5, stretch**2 - 1, 0.5]) / stretch**2 + np.array([-1, 0, 1]) * drift * dt / (2 * move)
    values = np.zeros(2 * steps + 3)
    for step in range(steps, -1, -1):
        spots = 100 * np.exp(move * np.arange(-step, step + 1) + drift * step * dt * (tree == "jarrow-rudd"))
        values = np.maximum(np.exp(-0.06 * dt) * np.correlate(values, weights), 103 - spots) * (spots < upper)
    return values[0]


@pytest.mark.parametrize(
    ("tree", "stretch"), [("crr", None), ("jarrow-rudd", None), ("trinomial", 1.0), ("trinomial", 1.7)]
)
@pytest.mark.parametrize("steps", [1, 2, 25])
def test_each_tree_is_the_textbook_one(tree, stretch, steps):
    for contract, upper in ((PUT, np.inf), (Barrier(PUT, upper=118), 118)):
        found = price(contract, MARKET, method=Lattice(tree, steps, stretch=stretch)).price
        assert found == pytest.approx(by_hand(tree, steps, stretch, upper), abs=1e-11)


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (Vanilla("put", 103, 1, 5), MARKET),
        (Vanilla("call", 103, 1, "american"), Market(100, 0.25, 0.06, dividends=[(0.3, 2), (0.8, 3)])),
        (fdx.Custom(lambda spot: np.maximum(103 - spot, 0) + 10, 1, "american", [103]), MARKET),
        (fdx.Digital("call", 103, 1, cash=10), MARKET),
        (fdx.Lookback("put", 1, 104, monitoring=4), MARKET),
    ],
)
def test_a_smoothed_tree_finds_the_price_and_the_greeks(tree, contract, market):
    exact = price(contract, market, greeks="all")
    found = price(contract, market, greeks="all", method=Lattice(tree, 400, "cell-average"))
    assert np.isnan(found.error) and found.price == pytest.approx(exact.price, abs=0.02)
    for greek in ("delta", "gamma", "vega", "rho"):
        assert getattr(found, greek) == pytest.approx(getattr(exact, greek), rel=0.02), greek


@pytest.mark.parametrize("smoothing", TABLES)
@pytest.mark.parametrize(
    "contract",
    [
        Barrier(Vanilla("call", 97, 1), 80, 130, monitoring=4),
        Barrier(PUT, lower=90, knock="in"),
        fdx.ProportionalStep(Vanilla("call", 97, 1), 5, lower=90),
    ],
)
def test_a_tree_comes_near_a_contract_with_levels(contract, smoothing):
    found = price(contract, MARKET, method=Lattice("crr", 2000, smoothing))
    assert found.price == pytest.approx(price(contract, MARKET).price, abs=0.12)


def test_a_negative_probability_gives_a_warning():
    with pytest.warns(fdx.AccuracyWarning, match="negative weights"):
        price(PUT, Market(100, 0.01, 0.1), method=Lattice("crr", 10))


def test_what_a_tree_cannot_do_is_refused():
    with pytest.raises(ValueError, match="one volatility"):
        price(PUT, Market(100, fdx.VolCurve([1], [0.2])), method=Lattice("crr", 10))
    with pytest.raises(ValueError, match="no middle branch"):
        Lattice("crr", 10, stretch=2)
    for contract in (Barrier(PUT, upper=120), fdx.Digital("call", 103, 1)):
        with pytest.raises(ValueError, match="vega has no meaning"):
            price(contract, MARKET, greeks="vega", method=Lattice("crr", 10))
