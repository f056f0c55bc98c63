"""What users may pass, and what they are told when it is wrong."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

import fdx

MARKET, PUT = fdx.Market(100, 0.2, 0.05), fdx.Vanilla("put", 100, 1.0, "american")
STRIKES = [90, 100, 110]


def prices(strike=STRIKES, kind="put", expiry=1.0):
    return fdx.price(fdx.Vanilla(kind, strike, expiry, "american"), MARKET).price


def test_scalars_give_python_numbers_and_arrays_the_broadcast_shape():
    one = fdx.price(PUT, MARKET)
    assert (type(one.price), type(one.nodes), one.status) == (float, int, fdx.Status.OK)
    many = fdx.price(fdx.Vanilla([["call"], ["put"]], STRIKES, 1.0), MARKET, tol=np.full((4, 1, 1), 1e-3))
    assert {value.shape for value in vars(many).values()} == {(4, 2, 3)}


@pytest.mark.parametrize(
    "strike",
    [
        np.array(STRIKES),
        np.array(STRIKES, np.float32),
        np.array(STRIKES, ">f8"),
        np.array([110.0, 0, 100, 0, 90])[::-2],
        np.frombuffer(np.array(STRIKES, float).tobytes()),
        tuple(map(Decimal, STRIKES)),
        range(90, 111, 10),
    ],
    ids=["integer", "single", "big-endian", "strided", "read-only", "decimal", "range"],
)
def test_any_array_gives_the_same_prices(strike):
    assert (prices(strike) == prices()).all()


@pytest.mark.parametrize(("module", "make"), [("pandas", "Series"), ("polars", "Series"), ("pyarrow", "array")])
def test_columns_of_table_libraries(module, make):
    column = getattr(pytest.importorskip(module), make)
    given = prices(column(STRIKES), column(["put", "call", "put"]), column([timedelta(days=73)] * 3))
    assert (given == prices(kind=["put", "call", "put"], expiry=0.2)).all()
    missing = fdx.price(fdx.Vanilla("put", column([90, None]), 1.0), MARKET, errors="flag")
    assert missing.status.tolist() == [fdx.Status.OK, fdx.Status.INVALID_INPUT]


@pytest.mark.parametrize("expiry", [timedelta(days=73), np.timedelta64(73 * 24, "h"), np.array([73], "m8[D]")])
def test_durations_count_as_days_over_365(expiry):
    assert (prices(expiry=expiry) == prices(expiry=0.2)).all()


@pytest.mark.parametrize("shape", [(0,), (0, 3), (2, 0)])
def test_empty_books_give_empty_results(shape):
    result = fdx.price(fdx.Vanilla("put", np.ones(shape), 1.0), MARKET, greeks="all")
    assert {value.shape for value in vars(result).values()} == {shape}


BAD_VALUES = [
    *[("spot", value) for value in (np.nan, np.inf, -1.0, 0.0)],
    *[(name, value) for name in ("vol", "strike", "expiry") for value in (np.nan, np.inf, -0.1)],
    *[(name, value) for name in ("rate", "div_yield") for value in (np.nan, -np.inf, 1e3)],
    *[("tol", value) for value in (np.nan, 0.0, -1.0)],
    ("vol", 50.0),
]


@pytest.mark.parametrize(("name", "value"), BAD_VALUES)
def test_a_bad_value_is_named_or_costs_its_own_row_only(name, value):
    def price(bad, **options):
        x = {"spot": 100, "vol": 0.2, "rate": 0.05, "div_yield": 0, "strike": 100, "expiry": 1, "tol": 1e-3}
        x[name] = bad if np.ndim(bad) == 0 else [x[name], *bad, x[name]]
        market = fdx.Market(x["spot"], x["vol"], x["rate"], x["div_yield"])
        return fdx.price(fdx.Vanilla("put", x["strike"], x["expiry"], "american"), market, tol=x["tol"], **options)

    with pytest.raises(ValueError, match=f"^{name} must be .*, got {value} in row 1"):
        price([value])
    with pytest.raises(ValueError, match=f"^{name} must be .*, got {value}$"):
        price(value)
    flagged = price([value], errors="flag", greeks="all")
    assert flagged.status.tolist() == [fdx.Status.OK, fdx.Status.INVALID_INPUT, fdx.Status.OK]
    assert flagged.price[0] == flagged.price[2] == fdx.price(PUT, MARKET).price
    assert np.isnan(
        [getattr(flagged, x)[1] for x in ("price", "error", "delta", "gamma", "theta", "vega", "rho")]
    ).all()
    assert price(value, errors="flag").status == fdx.Status.INVALID_INPUT


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: fdx.Vanilla("cal", 100, 1), ValueError, "kind must be 'call' or 'put', got 'cal'"),
        (lambda: fdx.Vanilla(["put", "Put"], 100, 1), ValueError, "got 'Put' in row 1"),
        (lambda: fdx.Vanilla("put", 100, 1, "asian"), ValueError, "exercise must be 'european' or 'american', a whole"),
        (lambda: fdx.Vanilla("put", 100, 1, 2.5), TypeError, "exercise must be"),
        (lambda: fdx.Vanilla("put", 100, 1, True), TypeError, "exercise must be"),
        (lambda: fdx.Vanilla("put", 100, 1, []), ValueError, "exercise must have at least one date"),
        (lambda: fdx.Vanilla("put", 100, 1, 10**9), ValueError, "exercise must be between 1 and 100,000"),
        (lambda: fdx.Vanilla("put", "100", 1), TypeError, "strike must be a number"),
        (lambda: fdx.Vanilla("put", None, 1), TypeError, "strike must be a number"),
        (lambda: fdx.Vanilla("put", 1j, 1), TypeError, "strike must be a number"),
        (lambda: fdx.Vanilla("put", [[1], [2, 3]], 1), ValueError, "strike must be a rectangular array"),
        (lambda: fdx.Vanilla("put", 100, "1/2/2030"), TypeError, "expiry must be years from today"),
        (
            lambda: fdx.Vanilla("put", [1, 2], [1, 2, 3]),
            ValueError,
            r"strike has shape \(2,\), expiry has shape \(3,\)",
        ),
        (lambda: fdx.price(fdx.Vanilla("put", [1, 2], 1), fdx.Market([1, 2, 3], 1)), ValueError, "spot has shape"),
        (lambda: fdx.Digital("put", 100, 1, "gold"), ValueError, "pays must be 'cash' or 'asset'"),
        (lambda: fdx.Barrier(fdx.Lookback("put", 1), 90), TypeError, "option must be a Vanilla"),
        (lambda: fdx.price(MARKET, PUT), TypeError, "contract must be"),
        (lambda: fdx.price(PUT, fdx.Market(100)), ValueError, "vol must be given"),
        (lambda: fdx.price(PUT, MARKET, greeks="vanna"), ValueError, "greeks must be .* got 'vanna'"),
        (lambda: fdx.price(PUT, MARKET, errors="ignore"), ValueError, "errors must be 'raise' or 'flag'"),
        (lambda: fdx.price(PUT, MARKET, threads=0), ValueError, "threads must be between 1"),
        (lambda: fdx.price(PUT, MARKET, method="bdf2"), TypeError, "method must be a Method or a Lattice"),
        (lambda: fdx.price(PUT, MARKET).vega, AttributeError, "pass greeks='vega'"),
    ],
)
def test_mistakes_are_named(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_terms_are_immutable_and_do_not_share_the_callers_array():
    strikes = np.array([90.0, 100.0])
    option = fdx.Vanilla("put", strikes, 1.0)
    strikes[0] = 0
    assert option.strike[0] == 90
    with pytest.raises(ValueError, match="read-only"):
        option.strike[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        option.expiry = 2.0


def test_terms_compare_and_print_by_their_arguments():
    barrier = fdx.Barrier(fdx.Vanilla("put", STRIKES, 1), upper=120, monitoring=52)
    assert repr(barrier) == (
        "Barrier(option=Vanilla(kind='put', strike=[ 90., 100., 110.], expiry=1.0), upper=120.0, monitoring=52)"
    )
    assert len({barrier, eval(repr(barrier), vars(fdx)), fdx.Barrier(PUT, upper=120)}) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fdx.price(fdx.Lookback("call", 1.0, 90), fdx.Market(np.nan, 0.2)), "^spot must be"),
        (lambda: fdx.implied_vol(fdx.Autocallable([1], (9, 9)), fdx.TwoAssetMarket((9, 9), (1, 1), 0), 5), "one asset"),
        (lambda: fdx.kernels.cell_average(fdx.Vanilla("put", 100, "2027-06-18"), [90, 100]), "^option .* in years"),
        (lambda: fdx.Market(100, fdx.RateCurve([1], [0.2])), "^vol must be .* a VolCurve"),
        (lambda: fdx.Market(100, fdx.Merton(1, 0, 0.1)), "pass it as jumps="),
        (lambda: fdx.Market(100, 0.2, lambda time: 0.05), "^rate must be .* a RateCurve"),
    ],
)
def test_a_message_blames_the_argument_at_fault(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.filterwarnings("error")
def test_broadcast_arrays_are_copied_without_a_warning():
    strikes = np.array([90.0, 100.0])
    option = fdx.Vanilla("put", *np.broadcast_arrays(strikes, np.ones((3, 1))))
    strikes[:] = 0
    assert option.strike.tolist() == [[90, 100]] * 3
