"""The building blocks against dense linear algebra, quadrature and a tree written out by hand."""

import itertools

import numpy as np
import pytest

import fdx
from fdx.kernels import cell_average, explicit_step, psor, solve_tridiagonal


def random_systems(shape, seed=0):
    """M-matrices, as implicit steps give, with right-hand sides and floors of both signs."""
    random = np.random.default_rng(seed)
    lower, upper = -random.uniform(0, 2, (2, *shape))
    return lower, random.uniform(0.1, 1, shape) - lower - upper, upper, *random.normal(size=(2, *shape))


def dense(lower, diagonal, upper):
    return np.diag(lower[1:], -1) + np.diag(diagonal) + np.diag(upper[:-1], 1)


def by_enumeration(matrix, known, floor):
    """Try every set of nodes at which the floor may bind."""
    for binds in map(np.array, itertools.product([False, True], repeat=len(known))):
        u = np.linalg.solve(np.where(binds[:, None], np.eye(len(known)), matrix), np.where(binds, floor, known))
        if (u >= floor - 1e-12).all() and (matrix @ u >= known - 1e-12).all():
            return u
    raise AssertionError("no solution")


@pytest.mark.parametrize("n", [1, 2, 3, 50])
def test_solves_and_steps_match_dense_algebra(n):
    *matrix, known, floor = random_systems((11, n))
    matrices = [dense(*rows) for rows in zip(*matrix, strict=True)]
    solved = [np.linalg.solve(a, b) for a, b in zip(matrices, known, strict=True)]
    product = [a @ b for a, b in zip(matrices, known, strict=True)]
    np.testing.assert_allclose(solve_tridiagonal(*matrix, known), solved, atol=1e-13)
    np.testing.assert_allclose(psor(*matrix, known, tol=1e-13).values, solved, atol=1e-11)
    np.testing.assert_allclose(explicit_step(*matrix, known), product, atol=1e-13)
    np.testing.assert_allclose(explicit_step(*matrix, known, floor), np.maximum(product, floor), atol=1e-13)


@pytest.mark.parametrize("n", [1, 2, 7])
def test_a_floor_is_met_exactly_wherever_it_binds(n):
    systems = random_systems((30, n), seed=n)
    expected = [by_enumeration(dense(*rows[:3]), *rows[3:]) for rows in zip(*systems, strict=True)]
    np.testing.assert_allclose(solve_tridiagonal(*systems), expected, atol=1e-12)
    np.testing.assert_allclose(psor(*systems, tol=1e-13).values, expected, atol=1e-11)


def test_a_floor_of_minus_infinity_is_no_floor():
    known = np.linspace(-1, 1, 101)
    free = solve_tridiagonal(-1, 2.5, -1, known)
    np.testing.assert_allclose(solve_tridiagonal(-1, 2.5, -1, known, -np.inf), free, atol=1e-14)


def test_a_system_does_not_depend_on_its_neighbours():
    systems = random_systems((3, 7, 60))
    direct, relaxed = solve_tridiagonal(*systems), psor(*systems)
    assert relaxed.iterations.shape == (3, 7)
    assert len(np.unique(relaxed.iterations)) > 1
    for index in np.ndindex(3, 7):
        alone = [array[index] for array in systems]
        assert (solve_tridiagonal(*alone) == direct[index]).all()
        assert (psor(*alone).values == relaxed.values[index]).all()
        assert psor(*alone).iterations == relaxed.iterations[index]


def test_arguments_broadcast_in_any_layout_and_stay_as_they_were():
    known = np.asfortranarray(np.random.default_rng(1).normal(size=(4, 20)))[:, ::-2]
    before, diagonals = known.copy(), np.array([3, 4, 5, 6])[:, None]
    expected = [np.linalg.solve(dense(-np.ones(10), np.full(10, 3.0 + k), np.ones(10)), known[k]) for k in range(4)]
    lower = [np.nan] + [-1] * 9
    np.testing.assert_allclose(solve_tridiagonal(lower, diagonals, 1, known), expected, atol=1e-14)
    np.testing.assert_allclose(psor(lower, diagonals, 1, known, relaxation=1).values, expected, atol=1e-9)
    assert (known == before).all()
    assert solve_tridiagonal(-1, 3, -1, np.empty((0, 5))).shape == (0, 5)


def test_one_psor_sweep_projects_each_node_before_the_next_uses_it():
    lower, diagonal, upper, known, floor = random_systems((12,))
    u = np.ones(14)
    u[[0, -1]] = 0
    for j in range(12):
        seidel = (known[j] - lower[j] * u[j] - upper[j] * u[j + 2]) / diagonal[j]
        u[j + 1] = max(floor[j], u[j + 1] + 1.3 * (seidel - u[j + 1]))
    with pytest.warns(fdx.AccuracyWarning, match="did not converge within max_iterations=1"):
        result = psor(lower, diagonal, upper, known, floor, start=1, relaxation=1.3, max_iterations=1)
    assert (result.iterations, result.converged) == (1, False)
    np.testing.assert_allclose(result.values, u[1:-1], atol=1e-14)


def test_the_chosen_relaxation_beats_gauss_seidel():
    system = -50, 101, -50, np.sin(np.linspace(0, 3, 200)), 0.3
    assert 4 * psor(*system).iterations < psor(*system, relaxation=1).iterations


def test_psor_names_the_system_that_diverges():
    with pytest.warns(fdx.AccuracyWarning, match="in row 1"):
        result = psor(-1, [[3], [0.5]], -1, np.ones(10), relaxation=1)
    assert result.converged.tolist() == [True, False]


def test_explicit_steps_make_a_binomial_tree():
    steps, move, discount = 100, 0.02, np.exp(-0.05 / 100)
    up = (1 / discount - np.exp(-move)) / (2 * np.sinh(move))
    values = payoff = np.maximum(100 - 100 * np.exp(move * np.arange(-steps, steps + 1)), 0)
    tree = payoff[::2]
    for k in range(1, steps + 1):
        values = explicit_step(discount * (1 - up), 0, discount * up, values, payoff)
        tree = np.maximum(discount * (up * tree[1:] + (1 - up) * tree[:-1]), payoff[k:-k:2])
    assert values[steps] == pytest.approx(tree[0], abs=1e-12)


@pytest.mark.parametrize("coordinate", ["log", "spot"])
@pytest.mark.parametrize(("kind", "side"), [("call", 1), ("put", -1)])
def test_cell_averages_match_quadrature(coordinate, kind, side):
    spots, strikes = np.array([70, 85, 96, 103, 115, 140]), np.array([0, 60, 96, 101, 500])
    there, back = (np.log, np.exp) if coordinate == "log" else (np.array, np.array)
    nodes = there(spots)
    walls = np.r_[1.5 * nodes[0] - nodes[1] / 2, (nodes[1:] + nodes[:-1]) / 2, 1.5 * nodes[-1] - nodes[-2] / 2]
    points = back(walls[:-1, None] + np.diff(walls)[:, None] * (np.arange(20_000) + 0.5) / 20_000)
    gain = side * (points - strikes[:, None, None])
    for option, payoff, error in [
        (fdx.Vanilla(kind, strikes, 1.0), np.maximum(gain, 0), 1e-7),
        (fdx.Digital(kind, strikes, 1.0, cash=2), 2 * (gain > 0), 1e-4),
        (fdx.Digital(kind, strikes, 1.0, "asset"), points * (gain > 0), 5e-3),
    ]:
        np.testing.assert_allclose(cell_average(option, spots, coordinate), payoff.mean(axis=-1), atol=error)


@pytest.mark.parametrize("diagonal", [[1, 1], [1, 0], [1, 1e-20]])
def test_a_matrix_that_is_singular_or_needs_pivoting_is_refused(diagonal):
    with pytest.raises(np.linalg.LinAlgError, match="in row 1"):
        solve_tridiagonal(1, [[3, 3], diagonal], 1, [1, 2])


PUT = fdx.Vanilla("put", 100, 1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_tridiagonal([1, 1], [4, 4, 4], [1, 1], [1, 2, 3]), r"lower has shape \(2,\)"),
        (lambda: solve_tridiagonal(1, 4, 1, 1), "at least one node"),
        (lambda: solve_tridiagonal(1, 4, 1, []), "at least one node"),
        (lambda: solve_tridiagonal(1, 4, 1, [1, np.nan]), "known must be finite, got nan at index 1"),
        (lambda: solve_tridiagonal(1, 4, 1, [1, 2], np.inf), "floor must be finite"),
        (lambda: solve_tridiagonal(1, 4, 1, [1j, 2]), "known must be a number"),
        (lambda: explicit_step(1, np.inf, 1, [1, 2]), "diagonal must be finite"),
        (lambda: psor(1, [4, 0], 1, [1, 2]), "diagonal must be positive"),
        (lambda: psor(1, 4, 1, [1, 2], relaxation=2), "relaxation must be between 0 and 2"),
        (lambda: psor(1, 4, 1, [1, 2], tol=0), "tol must be"),
        (lambda: psor(1, 4, 1, [1, 2], max_iterations=0), "max_iterations must be"),
        (lambda: cell_average(PUT, [100, 90]), "spots must be"),
        (lambda: cell_average(PUT, [0, 90]), "spots must be"),
        (lambda: cell_average(PUT, [90, 100], "sinh"), "coordinate must be"),
        (lambda: cell_average(fdx.Vanilla("put", -1, 1.0), [90, 100]), "strike must be"),
        (lambda: cell_average(fdx.Lookback("put", 1.0), [90, 100]), "option must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
