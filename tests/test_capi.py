"""The C API through ctypes: Python's bits for good values, and a status for any other."""

import gc
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fdx
from fdx import capi, kernels
from fdx.capi import pointer

BAD_CALL = -1
OUTPUTS = capi.RESULT.names
CALL, PUT = fdx.Vanilla("call", 100, 1.0), fdx.Vanilla("put", 100, 1.0, "american")
GOOD = dict(kind=-1, strike=100.0, expiry=1.0, exercise=1, spot=100.0, vol=0.2, rate=0.05, div_yield=0.0, tol=0.0)


def new_workspace(size=None):
    memory = np.empty(size or pointer("workspace_size")(), np.uint8)
    return memory.ctypes, memory.size


@pytest.fixture(scope="module")
def memory():
    return np.empty(pointer("workspace_size")(), np.uint8)


@pytest.fixture
def workspace(memory):
    """Starts full of NaNs, which would show if a kernel read what it had not written."""
    memory[: 16 << 20] = 0xFF
    return memory.ctypes, memory.size


def reprice(prepared, spot, vol, tol, workspace):
    result = np.zeros(1, capi.RESULT)
    status = pointer("price_prepared")(prepared.address, spot, vol, tol, result.ctypes, *workspace)
    assert status == result["status"][0]
    return result[0]


def outputs(result):
    return tuple(getattr(result, name) for name in OUTPUTS)


def random_vanillas(count):
    random, options = np.random.default_rng(7), np.zeros(count, capi.VANILLA)
    options["kind"], options["exercise"] = random.choice([1, -1], count), random.choice([0, 1], count)
    ranges = dict(strike=(50, 150), expiry=(0, 3), spot=(70, 130), vol=(0.05, 0.8), rate=(0, 0.1), div_yield=(0, 0.1))
    for name, (low, high) in ranges.items():
        options[name] = random.uniform(low, high, count)
    options["expiry"][:4] = options["vol"][4:8] = options["strike"][8:12] = 0
    return options


@pytest.mark.parametrize("tol", [None, 1e-4])
def test_an_array_of_vanillas_has_pythons_bits(workspace, tol):
    options = random_vanillas(700)
    options["tol"], results = tol or 0, np.zeros(len(options), capi.RESULT)
    assert pointer("price_vanillas")(len(options), options.ctypes, results.ctypes, *workspace) == 0
    for number, exercise in enumerate(["european", "american"]):
        rows = options["exercise"] == number
        kind, _, strike, expiry, *market, _ = (options[name][rows] for name in capi.VANILLA.names)
        contract = fdx.Vanilla(np.where(kind > 0, "call", "put"), strike, expiry, exercise)
        expected = fdx.price(contract, fdx.Market(*market), tol=tol)
        for name in OUTPUTS:
            np.testing.assert_array_equal(results[name][rows], getattr(expected, name))


def test_one_vanilla_has_pythons_bits(workspace):
    result = np.zeros(1, capi.RESULT)
    assert pointer("price_vanilla")(-1, 100, 1, 1, 93, 0.3, 0.05, 0.02, 0, result.ctypes, *workspace) == 0
    assert result[0].item() == outputs(fdx.price(PUT, fdx.Market(93, 0.3, 0.05, 0.02)))


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, value) for name in list(GOOD)[1:] if name != "exercise" for value in (np.nan, np.inf, -np.inf)]
    + [(name, -1.0) for name in ("strike", "expiry", "spot", "vol", "tol")]
    + [("kind", 0), ("kind", 2), ("exercise", 2), ("exercise", -1), ("spot", 0.0), ("vol", 21.0), ("rate", 51.0)],
)
def test_a_bad_value_costs_only_its_row(workspace, name, value):
    options, results = np.zeros(3, capi.VANILLA), np.zeros(3, capi.RESULT)
    for field, good in GOOD.items():
        options[field] = good
    options[name][1] = value
    assert pointer("price_vanillas")(3, options.ctypes, results.ctypes, *workspace) == fdx.Status.INVALID_INPUT
    assert results["status"].tolist() == [0, fdx.Status.INVALID_INPUT, 0]
    assert np.isnan(results[1].item()[:5]).all()
    assert results["price"][0] == results["price"][2] == fdx.price(PUT, fdx.Market(100, 0.2, 0.05)).price


def test_bad_calls_write_nothing(workspace):
    (memory, size), options, results = workspace, random_vanillas(12), np.zeros(12, capi.RESULT)
    price = pointer("price_vanillas")
    assert price(12, options.ctypes, results.ctypes, memory, size - 1) == BAD_CALL
    assert price(12, options.ctypes, results.ctypes, None, size) == BAD_CALL
    assert price(12, None, results.ctypes, memory, size) == BAD_CALL
    assert price(12, options.ctypes, None, memory, size) == BAD_CALL
    assert price(-1, options.ctypes, results.ctypes, memory, size) == BAD_CALL
    assert pointer("price_prepared")(None, 100, 0.2, 0, results.ctypes, memory, size) == BAD_CALL
    assert price(0, None, None, memory, size) == 0
    assert not any(results.tobytes())


CONTRACTS = [
    PUT,
    fdx.Vanilla("put", 100, 1.0, [0.3, 0.7]),
    fdx.Digital("call", 100, 1.0, cash=7),
    fdx.Digital("put", 100, 1.0, pays="asset"),
    fdx.Barrier(CALL, lower=90, rebate=2),
    fdx.Barrier(PUT, upper=115, knock="in"),
    fdx.Barrier(fdx.Digital("call", 100, 1.0), 80, 130, monitoring=12),
    fdx.ProportionalStep(CALL, 5.0, lower=95),
    *(
        fdx.Lookback(kind, 1.0, extreme, strike, monitoring)
        for kind in ("call", "put")
        for strike in (None, 104)
        for extreme, monitoring in ((None, "continuous"), (None, 4), (100, 4), (100, [0, 0.5]))
    ),
]


@pytest.mark.parametrize("contract", CONTRACTS, ids=repr)
def test_a_prepared_contract_has_pythons_bits_at_any_spot(workspace, contract):
    prepared = capi.Prepared(contract, fdx.Market(100, None, 0.05, 0.02))
    for spot, vol, tol in [(85, 0.3, None), (100, 0.2, 1e-3), (104, 0.25, None), (121.3, 0.4, None), (97, 0, None)]:
        expected = fdx.price(contract, fdx.Market(spot, vol, 0.05, 0.02), tol=tol)
        np.testing.assert_array_equal(reprice(prepared, spot, vol, tol or 0, workspace).item(), outputs(expected))


@pytest.mark.parametrize("contract", CONTRACTS, ids=repr)
def test_a_result_does_not_depend_on_what_the_workspace_held(memory, contract):
    """The low volatility lets the drift dominate, which takes other paths through the kernels."""
    prepared = capi.Prepared(contract, fdx.Market(100, rate=0.1))
    for vol in (0.3, 0.002):
        results = set()
        for byte in (0x00, 0x7F, 0xFF):
            memory[: 16 << 20] = byte
            results.add(repr(reprice(prepared, 96, vol, 1e-2, (memory.ctypes, memory.size))))
        assert len(results) == 1


@pytest.mark.parametrize(
    ("kind", "strike", "extreme_of"), [("call", None, min), ("put", None, max), ("call", 104, max), ("put", 96, min)]
)
def test_a_spot_that_passes_a_watched_extreme_becomes_the_extreme(workspace, kind, strike, extreme_of):
    prepared = capi.Prepared(fdx.Lookback(kind, 1.0, 100, strike), fdx.Market(100, rate=0.05))
    for spot in (90, 98, 100, 102, 110):
        expected = fdx.price(fdx.Lookback(kind, 1.0, extreme_of(spot, 100), strike), fdx.Market(spot, 0.2, 0.05))
        assert reprice(prepared, spot, 0.2, 0, workspace).item() == outputs(expected)


@pytest.mark.parametrize(("model", "amount"), [("cash", 3), ("escrowed", 3), ("proportional", 0.03)])
def test_a_prepared_contract_owns_its_dividends_and_curves(workspace, model, amount):
    def market(spot, vol):
        curve = fdx.RateCurve([0.5, 2.0], [0.02, 0.05])
        return fdx.Market(spot, vol, curve, 0.01, [(0.25, amount), (0.75, amount)], dividend_model=model)

    prepared = pickle.loads(pickle.dumps(capi.Prepared(PUT, market(100, 0.5))))
    gc.collect()
    assert reprice(prepared, 92, 0.3, 0, workspace).item() == outputs(fdx.price(PUT, market(92, 0.3)))
    if model == "escrowed":
        assert reprice(prepared, 5, 0.3, 0, workspace)["status"] == fdx.Status.INVALID_INPUT


@pytest.mark.parametrize("contract", [CONTRACTS[2], CONTRACTS[4], CONTRACTS[8], CONTRACTS[-2]], ids=repr)
def test_a_prepared_contract_refuses_bad_values(workspace, contract):
    prepared = capi.Prepared(contract, fdx.Market(100))
    for bad in (np.nan, np.inf, -np.inf, -1):
        for arguments in [(bad, 0.2, 0), (100, bad, 0), (100, 0.2, bad), (0, 0.2, 0), (100, 25, 0)]:
            result = reprice(prepared, *arguments, workspace)
            assert result["status"] == fdx.Status.INVALID_INPUT
            assert np.isnan(result["price"])


@pytest.mark.parametrize(
    ("contract", "market", "message"),
    [
        (fdx.Vanilla("put", -1, 1.0), fdx.Market(100), "strike must be"),
        (fdx.Custom(np.sqrt, 1.0), fdx.Market(100), "Python function"),
        (fdx.Barrier(CALL, 80, rebate=np.exp), fdx.Market(100), "Python function"),
        (CALL, fdx.Market(100, lambda spot, time: 0.2), "Python function"),
        (fdx.TwoAsset("call", 0, 1.0, "spread"), fdx.Market(100), "TwoAssetMarket"),
        (fdx.TwoAsset("call", 0, 1.0, np.hypot), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5), "Python function"),
        (CALL, None, "market must be"),
    ],
)
def test_what_cannot_be_prepared_is_refused(contract, market, message):
    with pytest.raises((TypeError, ValueError), match=message):
        capi.Prepared(contract, market)


def test_threads_share_a_prepared_contract():
    contract, spots = CONTRACTS[4], np.linspace(91, 140, 100)
    prepared = capi.Prepared(contract, fdx.Market(100, rate=0.05))

    def ladder(vol):
        workspace = new_workspace()
        return [reprice(prepared, spot, vol, 0, workspace)["price"] for spot in spots]

    vols = np.array([0.1, 0.2, 0.3, 0.4])
    with ThreadPoolExecutor(4) as pool:
        prices = list(pool.map(ladder, vols))
    assert prices == fdx.price(contract, fdx.Market(spots, vols[:, None], 0.05)).price.tolist()


def test_the_solvers_have_pythons_bits_and_statuses():
    n = 40
    arrays = [np.full(n, -1.0), np.full(n, 2.3), np.full(n, -0.9), np.sin(np.arange(n) / 3), np.zeros(n)]
    system, workspace = [array.ctypes for array in arrays], new_workspace(pointer("solver_workspace_size")(n))
    values, sweeps = np.zeros(n), np.zeros(1, np.intc)

    def solve(count=n):
        return pointer("solve_tridiagonal")(count, *system, values.ctypes, *workspace)

    def relax(relaxation=0, tol=1e-10, turns=1000):
        values[:] = arrays[3]
        return pointer("psor")(n, *system, values.ctypes, relaxation, tol, turns, sweeps.ctypes, *workspace)

    assert solve() == 0
    assert (values == kernels.solve_tridiagonal(*arrays)).all()
    assert relax() == 0
    expected = kernels.psor(*arrays)
    assert (values == expected.values).all()
    assert sweeps[0] == expected.iterations
    assert (relax(turns=3), sweeps[0]) == (fdx.Status.NOT_CONVERGED, 3)
    assert {relax(relaxation=2), relax(relaxation=np.nan), relax(tol=0), relax(turns=0)} == {fdx.Status.INVALID_INPUT}
    assert (solve(0), solve(n + 1), solve(-1)) == (0, BAD_CALL, BAD_CALL)
    arrays[1][-1], system[-1] = 0, None
    assert (solve(), relax()) == (fdx.Status.UNSTABLE, fdx.Status.INVALID_INPUT)
    arrays[3][5] = np.nan
    assert solve() == fdx.Status.INVALID_INPUT
    assert np.isnan(values).all()


def test_published_signatures_never_change():
    """Cython compares these texts when it imports a module that was compiled against an earlier release."""
    vanilla, result = "__pyx_t_3fdx_4capi_Vanilla const *", "__pyx_t_3fdx_4capi_Result *"
    scenario, risk, implied = (f"__pyx_t_3fdx_4capi_{name}" for name in ("Scenario const *", "Risk *", "ImpliedVol *"))
    system = "size_t, " + "double const *, " * 5 + "double *"
    published = {
        "workspace_size": "size_t (void)",
        "price_vanilla": f"int (int, double, double, int, {'double, ' * 5}{result}, void *, size_t)",
        "price_vanillas": f"int (size_t, {vanilla}, {result}, void *, size_t)",
        "price_prepared": f"int (void const *, double, double, double, {result}, void *, size_t)",
        "solver_workspace_size": "size_t (size_t)",
        "solve_tridiagonal": f"int ({system}, void *, size_t)",
        "psor": f"int ({system}, double, double, int, int *, void *, size_t)",
        "prepared_workspace_size": "size_t (void const *)",
        "risk_vanillas": f"int (size_t, {vanilla}, int, {risk}, void *, size_t)",
        "risk_prepared": f"int (void const *, size_t, {scenario}, int, {risk}, void *, size_t)",
        "implied_vol_vanillas": f"int (size_t, {vanilla}, double const *, {implied}, void *, size_t)",
        "implied_vol_prepared": f"int (void const *, size_t, {scenario}, double const *, {implied}, void *, size_t)",
        "prepare": "void const *(char const *, char const *)",
        "release": "void (void const *)",
    }
    assert {name: repr(capsule).split('"')[1] for name, capsule in capi.__pyx_capi__.items()} == published
    structs = capi.VANILLA, capi.RESULT, capi.SCENARIO, capi.RISK, capi.IMPLIED_VOL
    assert [struct.itemsize for struct in structs] == [64, 48, 40, 296, 40]


def test_the_header_and_the_pxd_agree_on_every_number_and_field():
    header = Path(fdx.get_include(), "fdx.h").read_text()
    declarations = Path(fdx.__file__).with_name("capi.pxd").read_text()
    assert re.findall(r"FDX_(\w+) = (-?\d+)", header) == re.findall(r"(\w+) = (-?\d+)", declarations) != []
    in_c = re.findall(r"typedef struct {([^}]*)} fdx_(?!api)", header)
    in_cython = re.findall(r"ctypedef struct \w+:\n((?: .*\n)+)", declarations)
    assert [re.findall(r"(\w+)[,;]", body) for body in in_c] == [re.findall(r"(\w+)[,\n]", body) for body in in_cython]
    assert len(in_c) == 6
    assert f"#define FDX_API_VERSION {capi.API_VERSION}\n" in header


def test_an_unknown_name_lists_the_functions():
    with pytest.raises(ValueError, match="'price_vanilla'"):
        pointer("price")
