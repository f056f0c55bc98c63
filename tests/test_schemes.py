"""The schemes by name: each is the textbook's to rounding, and converges as the textbook says."""

from functools import cache

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, lookback

import fdx
from fdx import Barrier, Lookback, Market, Method, ProportionalStep, Vanilla, price, solve
from fdx.analysis import Stencil, convergence

SCHEMES = ("explicit", "implicit", "crank-nicolson", "tr-bdf2", "bdf2", "compact")
BOUNDARIES = ("dirichlet", "zero-gamma", "skew")
TERMS = (100, 0.25, 0.06, 0.02)
MARKET, CALL, PUT = Market(*TERMS), Vanilla("call", 97, 1), Vanilla("put", 103, 1, "american")
PLAIN = {"exact_forward": False, "smoothing": "none"}
DX = 0.04
LOG_NODES = 100 * np.exp(DX * np.arange(-15, 16))


def today(contract, method, market=MARKET):
    return solve(contract, market, method=method).values[0]


def dense_march(scheme, coordinate, boundary, spots, steps):
    """The call on full matrices, straight from the formulas."""
    n, dt, in_spot = len(spots), 1 / steps, coordinate == "spot"
    h, same = np.diff(spots if in_spot else np.log(spots))[0], np.eye(n)
    slope, bend = (np.eye(n, k=1) - np.eye(n, k=-1)) / 2, np.eye(n, k=1) - 2 * same + np.eye(n, k=-1)
    slope[0, :3], slope[-1, -3:] = (-1.5, 2, -0.5), (0.5, -2, 1.5)
    bend[0, :4], bend[-1, -4:] = (2, -5, 4, -1), (-1, 4, -5, 2)
    a, b = (0.25**2 / 2 * spots[:, None] ** 2, 0.04 * spots[:, None]) if in_spot else (0.25**2 / 2, 0.04 - 0.25**2 / 2)
    space = a * bend / h**2 + b * slope / h
    whole = space - 0.06 * same

    def stage(implicit, known):
        matrix = same - implicit * whole
        if boundary == "zero-gamma":
            matrix[[0, -1]], known[[0, -1]] = bend[[0, -1]], 0
        return np.linalg.solve(matrix, known)

    values, older, share = np.maximum(spots - 97, 0), None, 2 - np.sqrt(2)
    for _ in range(steps):
        if scheme == "explicit":
            new = stage(0, np.exp(-0.06 * dt) * (values + dt * space @ values))
        elif scheme == "crank-nicolson":
            new = stage(dt / 2, values + dt / 2 * whole @ values)
        elif scheme == "tr-bdf2":
            middle = stage(share * dt / 2, values + share * dt / 2 * whole @ values)
            new = stage((1 - share) / (2 - share) * dt, (middle - (1 - share) ** 2 * values) / (share * (2 - share)))
        elif scheme == "bdf2" and older is not None:
            new = stage(2 * dt / 3, (4 * values - older) / 3)
        else:
            new = stage(dt, values.copy())
        values, older = new, values
    return values


@pytest.mark.parametrize("scheme", SCHEMES[:-1])
@pytest.mark.parametrize(("coordinate", "boundary"), [("log", "skew"), ("spot", "skew"), ("spot", "zero-gamma")])
def test_each_scheme_is_the_textbook_one(scheme, coordinate, boundary):
    spots, steps = LOG_NODES if coordinate == "log" else np.linspace(55, 175, 25), 100 if scheme == "explicit" else 9
    undamped = {"rannacher": 0} if scheme == "crank-nicolson" else {}
    truth = dense_march(scheme, coordinate, boundary, spots, steps)
    for grid in ({"nodes": spots}, {"nodes": len(spots), "domain": (spots[0], spots[-1])}):
        method = Method(scheme, steps=steps, coordinate=coordinate, boundary=boundary, **grid, **undamped, **PLAIN)
        assert today(CALL, method) == pytest.approx(truth, rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank-nicolson", "tr-bdf2", "compact"])
def test_the_analysis_describes_the_scheme_that_runs(scheme):
    undamped = {"rannacher": 0} if scheme in ("crank-nicolson", "compact") else {}
    values = solve(CALL, MARKET, method=Method(scheme, LOG_NODES, 50, **undamped, **PLAIN)).values
    stencil = Stencil.named(scheme, DX, 1 / 50, *TERMS[1:])
    new, old = np.correlate(values[0], stencil.new, "same"), np.correlate(values[1], stencil.old, "same")
    assert new[2:-2] == pytest.approx(old[2:-2], abs=1e-6 if scheme == "compact" else 1e-11)


def test_rannacher_steps_are_two_implicit_half_steps():
    damped = today(CALL, Method("crank-nicolson", LOG_NODES, 3, rannacher=3))
    assert damped == pytest.approx(today(CALL, Method("implicit", LOG_NODES, 6)), abs=1e-12)


def test_the_explicit_step_option_scheme_damps_before_each_step():
    weights, values = Stencil.named("explicit", DX, 1 / 400, *TERMS[1:]).old, np.maximum(LOG_NODES - 97, 0)
    for _ in range(15):
        values = np.correlate(values * np.where(LOG_NODES <= 98, np.exp(-20 / 400), 1), weights, "same")
    contract = ProportionalStep(Vanilla("call", 97, 15 / 400), 20, lower=98)
    assert today(contract, Method("explicit", LOG_NODES, 15, **PLAIN))[15] == pytest.approx(values[15], abs=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("coordinate", ["log", "spot"])
def test_parity_is_exact_on_a_coarse_grid(scheme, coordinate):
    pair, steps = Vanilla(["call", "put"], 111, 2), 2000 if scheme == "explicit" else 7
    uneven = 50 + 150 * np.linspace(0, 1, 41) ** 1.3 + np.random.default_rng(0).uniform(0, 0.4, 41)
    for boundary in BOUNDARIES:
        for grid in ({"nodes": 41}, {"nodes": 41, "concentration": 3}, {"nodes": uneven}):
            method = Method(scheme, steps=steps, coordinate=coordinate, boundary=boundary, **grid)
            call, put = price(pair, MARKET, method=method).price
            assert call - put == pytest.approx(100 * np.exp(-0.04) - 111 * np.exp(-0.12), abs=1e-9)


@pytest.mark.parametrize("smoothing", ["none", "cell-average", "black-scholes"])
def test_only_the_exact_forward_keeps_parity_whatever_the_smoothing(smoothing):
    def miss(exact):
        method = Method("crank-nicolson", 41, 7, exact_forward=exact, smoothing=smoothing)
        call, put = price(Vanilla(["call", "put"], 111, 2), MARKET, method=method).price
        return abs(call - put - 100 * np.exp(-0.04) + 111 * np.exp(-0.12))

    assert miss(True) < 1e-9 and miss(False) > 1e-4


def test_at_zero_rates_the_fitted_variance_is_le_flochs():
    values = solve(CALL, Market(100, 0.25), method=Method("implicit", LOG_NODES, 4, smoothing="none")).values
    new, fitted = values[0], 0.25**2 * DX / 2 / np.tanh(DX / 2)
    change = fitted / 2 * np.diff(new, 2) / DX**2 - 0.25**2 / 2 * (new[2:] - new[:-2]) / (2 * DX)
    assert (new - values[1])[1:-1] == pytest.approx(change / 4, abs=1e-11)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("grid", [{}, {"coordinate": "spot"}, {"concentration": 3}, {"exact_forward": False}], ids=str)
def test_each_scheme_has_its_stated_orders(scheme, grid):
    """Differences between grids leave out the error of the step that is held fixed."""

    def observed(method, refine):
        coarse, fine = np.diff(convergence(CALL, MARKET, method, 3, refine=refine, exact=0).prices)
        return np.log2(coarse / fine)

    first_order = scheme in ("explicit", "implicit")
    assert observed(Method(scheme, 41, 400, **grid), "steps") == pytest.approx(1 if first_order else 2, abs=0.05)
    in_space = observed(Method(scheme, 61, 8000 if scheme == "explicit" else 400, **grid), "nodes")
    assert in_space > 3.8 if scheme == "compact" else in_space == pytest.approx(2, abs=0.05)


@cache
def truth(contract, market=MARKET):
    return price(contract, market, tol=5e-5).price


@pytest.mark.parametrize(
    ("contract", "on_node", "midway"),
    [
        (Barrier(CALL, lower=90), 1, 0.5),
        (Barrier(CALL, lower=90, monitoring=4), 0.5, 1),
        (Lookback("call", 1, 90), 1, None),
        (Lookback("call", 1, 90, monitoring=4), 1, 1),
        (ProportionalStep(CALL, 5, lower=90), 0.5, 1),
    ],
)
def test_where_a_level_falls_sets_the_order_in_time(contract, on_node, midway):
    """The explicit scheme without smoothing, and so with a strike that no node need find."""
    if not isinstance(contract, Lookback):
        contract = contract._replace(option=Vanilla("call", 1, 1))
    for placement, expected in (("node", on_node), ("midway", midway), (None, 1)):
        if expected:
            method = Method("explicit", 101, 1000, placement=placement, smoothing="none")
            table = convergence(contract, MARKET, method, 3, exact=truth(contract))
            assert table.orders[-1] / 2 == pytest.approx(expected, abs=0.1)


def test_the_centred_mirror_is_of_first_order_in_time_and_cheuk_vorsts_of_one_half():
    contract, terms = Lookback("call", 1, 100 * np.exp(-0.1)), (100, 0.1, 0.04, 0.02)
    exact = float(lookback("call", 1, *terms, extreme=contract.extreme))
    for reflection, expected in (("centred", 1), ("cheuk-vorst", 0.5)):
        table = convergence(contract, Market(*terms), Method("explicit", 51, reflection=reflection), 4, exact=exact)
        assert table.orders[-1] / 2 == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("scheme", SCHEMES[2:])
@pytest.mark.parametrize("smoothing", ["high-order", "black-scholes"])
def test_a_jump_at_a_barrier_leaves_the_second_order(scheme, smoothing):
    exact = float(barrier("call", 97, 1, *TERMS, upper=130))
    table = convergence(Barrier(CALL, upper=130), MARKET, Method(scheme, 81, 40, smoothing=smoothing), 3, exact=exact)
    assert table.orders[-1] == pytest.approx(2, abs=0.2)


PAYING = Market(100, 0.25, 0.06, dividends=[(0.3, 2), (0.8, 3)])
CASES = {
    "american": (PUT, MARKET),
    "two boundaries": (PUT, Market(100, 0.12, -0.02, -0.04)),
    "dividends": (Vanilla("call", 103, 1, "american"), PAYING),
    "curves": (PUT, Market(100, fdx.VolCurve([0.5, 1], [0.2, 0.3]), fdx.RateCurve([0.3, 1], [0.02, 0.05]))),
    "local volatility": (PUT, Market(100, lambda spot, time: 2.5 / np.sqrt(spot), 0.05)),
    "straddle": (fdx.Custom(lambda spot: abs(spot - 103), 1, "american", [103]), Market(100, 0.25, 0.06, 0.06)),
    "american knock-in": (Barrier(PUT, lower=90, knock="in"), MARKET),
    "american knock-out": (Barrier(PUT, upper=120, rebate=1), MARKET),
    "two regions": (Barrier(Vanilla("put", 130, 1, "american"), upper=110, monitoring=4), MARKET),
    "american step": (ProportionalStep(PUT, 2, upper=110), MARKET),
    "bermudan": (Vanilla("put", 103, 1, 6), MARKET),
    "digital": (fdx.Digital("call", 103, 1, cash=100), MARKET),
    "timed rebate": (Barrier(CALL, 80, 135, rebate=lambda time: 1 + time), MARKET),
    "discrete knock-in": (Barrier(CALL, 80, 130, "in", monitoring=[0.2, 0.5]), MARKET),
    "lookback": (Lookback("call", 1, strike=105), MARKET),
    "discrete lookback": (Lookback("put", 1, 104, monitoring=4), MARKET),
}
MIXED = [
    Method("explicit", boundary="zero-gamma", smoothing="cell-average"),
    Method("implicit", coordinate="spot", exact_forward=False),
    Method("crank-nicolson", boundary="skew", exercise_solver="psor"),
    Method("tr-bdf2", coordinate="spot", boundary="zero-gamma", concentration=3),
    Method("bdf2", concentration=4, exercise_solver="policy-iteration"),
    Method("compact", coordinate="spot", boundary="skew"),
]


@pytest.mark.parametrize("case", CASES)
def test_every_scheme_refines_to_the_tolerance_with_an_honest_error(case):
    exact = price(*CASES[case], tol=5e-4)
    for method in MIXED:
        result = price(*CASES[case], method=method, tol=0.02)
        assert abs(result.price - exact.price) - exact.error <= result.error <= 0.02, method


def test_the_floor_does_not_clip_the_smoothing_of_the_strike():
    call, market = Vanilla("call", 110.77, 0.2969, "american"), Market(100, 0.3147, 0.0476, 0.0188)
    result = price(call, market, method=Method("bdf2"), tol=4e-3)
    assert abs(result.price - 3.2780122) <= result.error


def test_a_grid_in_the_spot_follows_a_wide_distribution():
    terms = (4306, 1.428, 0.0649, 0.0357)
    result = price(Vanilla("put", 6425, 0.37), Market(*terms), method=Method("compact", coordinate="spot"), tol=0.8)
    assert abs(result.price - black_scholes("put", 6425, 0.37, *terms)) <= result.error <= 0.8


@pytest.mark.parametrize("case", list(CASES)[:10])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_exercise_solvers_agree(case, boundary):
    one_region = case not in ("straddle", "two regions", "american step")
    for scheme in SCHEMES[1:]:
        solvers = (None, "psor", "policy-iteration", "brennan-schwartz")[: 3 + one_region]
        methods = [Method(scheme, 61, 20, boundary=boundary, exercise_solver=solver) for solver in solvers]
        assert np.ptp([price(*CASES[case], method=method).price for method in methods]) < 1e-6


@pytest.mark.parametrize("solver", ["psor", "policy-iteration", "brennan-schwartz"])
@pytest.mark.parametrize("boundary", BOUNDARIES[1:])
def test_long_steps_with_a_floor_do_not_unsettle_a_wide_edge(solver, boundary):
    random, grid = np.random.default_rng(1), {"nodes": 201, "steps": 10, "coordinate": "spot", "domain": (0, 500)}
    book = Vanilla(random.choice(["call", "put"], 40), random.uniform(70, 140, 40), 1.5, "american")
    market = Market(100, random.uniform(0.15, 0.4, 40), *random.uniform(-0.04, 0.12, (2, 40)))
    found = price(book, market, method=Method("implicit", boundary=boundary, exercise_solver=solver, **grid))
    assert found.price == pytest.approx(price(book, market, method=Method("implicit", **grid)).price, abs=0.01)


def psor(**options):
    return price(PUT, MARKET, method=Method("implicit", LOG_NODES, 5, exercise_solver="psor", **PLAIN, **options))


def test_psor_iterates_as_the_textbook_does():
    """From Black-Scholes values, and then from an extrapolation, until the 2-norm of a sweep's change is small."""
    weights, floor = Stencil.named("implicit", DX, 0.2, *TERMS[1:]).new, 103 - LOG_NODES
    old, values, sweeps = np.maximum(floor, 0), black_scholes("put", 103, 0.2, LOG_NODES, *TERMS[1:]), 0
    for _ in range(5):
        change = np.inf
        while change >= 1e-3:
            before, sweeps = values.copy(), sweeps + 1
            values[0], values[-1] = floor[0], 0
            for j in range(1, 30):
                values[j] = max(values[j] + (old[j] - weights @ values[j - 1 : j + 2]) / weights[1], floor[j])
            change = np.linalg.norm(values - before)
        old, values = values, 2 * values - old
    result = psor(relaxation=1, psor_tol=1e-3)
    assert result.iterations == sweeps and result.price == pytest.approx(old[15], abs=1e-5)


def test_the_chosen_relaxation_beats_gauss_seidel():
    assert psor().iterations < psor(relaxation=1).iterations / 2


@pytest.mark.parametrize("solver", ["psor", "policy-iteration"])
def test_a_solver_that_runs_out_of_turns_says_so(solver):
    with pytest.warns(fdx.AccuracyWarning, match="did not converge"):
        result = price(PUT, MARKET, method=Method("implicit", 201, 3, exercise_solver=solver, max_iterations=1))
    assert result.status == fdx.Status.NOT_CONVERGED


@pytest.mark.parametrize("case", ["american", "dividends", "curves", "local volatility", "discrete knock-in"])
def test_an_unstable_grid_is_refused_with_steps_that_do(case):
    with pytest.raises(ValueError, match="unstable") as refusal:
        price(*CASES[case], method=Method("explicit", 101, 20))
    steps = int(str(refusal.value).split("at least ")[1].split()[0])
    assert price(*CASES[case], method=Method("explicit", 101, steps)).price == pytest.approx(
        truth(*CASES[case]), abs=0.05
    )
    with pytest.raises(ValueError, match="unstable"):
        price(*CASES[case], method=Method("explicit", 101, int(0.9 * steps)))


@pytest.mark.parametrize("exercise", ["american", 4])
def test_a_knock_in_out_of_reach_keeps_a_grid_as_wide_as_its_options(exercise):
    # One that only served the rebate would need 273 explicit steps.
    option, market = fdx.Vanilla("put", 93, 0.12, exercise), fdx.Market(100, 0.35, 0.07, 0.01)
    result = price(fdx.Barrier(option, lower=22, knock="in", rebate=2), market, method=Method("explicit", 100, 110))
    assert result.price == pytest.approx(2 * np.exp(-0.07 * 0.12), abs=1e-6)


def test_an_unstable_grid_blows_up_on_request():
    with pytest.warns(fdx.AccuracyWarning, match="unstable"):
        assert abs(price(CALL, MARKET, method=Method("explicit", 101, 40, allow_unstable=True)).price) > 1e6


def test_the_explicit_scheme_crosses_a_stretch_without_volatility():
    market = Market(100, fdx.VolCurve([0.5, 1], [0.25 * np.sqrt(2), 0.25]), 0.06, 0.02)
    with pytest.warns(fdx.AccuracyWarning, match="negative weights"):
        found = price(CALL, market, method=Method("explicit", 101))
    assert found.price == pytest.approx(black_scholes("call", 97, 1, *TERMS), abs=0.01)


def test_negative_weights_give_a_warning():
    with pytest.warns(fdx.AccuracyWarning, match="negative weights"):
        price(CALL, Market(100, 0.02, 0.1), method=Method("explicit", LOG_NODES, 100))


@pytest.mark.parametrize(
    "method", [Method("explicit", 31), Method("tr-bdf2", 41, 9, exercise_solver="psor"), fdx.Lattice("crr", 30)]
)
def test_a_row_does_not_depend_on_its_neighbours(method):
    strikes = np.linspace(80, 120, 11)
    book = price(Vanilla("put", strikes, strikes / 100, "american"), PAYING, method=method).price
    assert book.tolist() == [
        price(Vanilla("put", k, k / 100, "american"), PAYING, method=method).price for k in strikes
    ]


@pytest.mark.parametrize(
    ("contract", "options", "reason"),
    [
        (PUT, {"scheme": "explicit", "exercise_solver": "psor"}, "plain maximum"),
        (CALL, {"scheme": "bdf2", "rannacher": 1}, "damps Crank-Nicolson"),
        (PUT, {"relaxation": 1.2}, "belongs to exercise_solver='psor'"),
        (CALL, {"domain": (50, 200)}, "refinement cannot see"),
        (CALL, {"domain": (0, 200), "nodes": 41}, "only with coordinate='spot'"),
        (CALL, {"domain": (120, 200), "nodes": 41}, "spot must be on the grid"),
        (CALL, {"reflection": "centred"}, "only a Lookback"),
        (Lookback("call", 1), {"smoothing": "black-scholes"}, "does not cover a Lookback"),
        (Barrier(CALL, lower=90), {"nodes": LOG_NODES}, "lower must be one of the nodes"),
        (Barrier(PUT, upper=120, rebate=1, monitoring=4), {"smoothing": "black-scholes"}, "rebate must be 0"),
        (CASES["two regions"][0], {"exercise_solver": "brennan-schwartz"}, "one exercise region"),
    ],
)
def test_a_combination_without_a_meaning_is_refused_with_the_reason(contract, options, reason):
    with pytest.raises(ValueError, match=reason):
        price(contract, MARKET, method=Method(**options))
