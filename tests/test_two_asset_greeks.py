"""Two-asset Greeks: their error estimates, and refinement for those that are asked for."""

import traceback

import numpy as np
import pytest
from two_asset_cases import GREEKS, KINDS, draw, misses_and_estimates, outputs

import fdx
from fdx import Method, Status, TwoAsset, TwoAssetMarket
from fdx._engine.two_asset.pricer import TwoAssetPricer

ALL = TwoAssetPricer.free_greeks + TwoAssetPricer.other_greeks
MARKET = TwoAssetMarket((100, 95), (0.3, 0.2), 0.4, 0.05, (0.02, 0.01))


@pytest.mark.parametrize("kind", KINDS)
def test_estimates_cover_the_errors_and_asking_shrinks_them(kind):
    plain, refined = [], []
    for seed in range(4, 9):
        contract, market, *truth = draw(kind, seed)
        unasked, asked = outputs(contract, market), outputs(contract, market, ALL)
        assert all(asked[name] == unasked[name] for name in ("price", "error", "nodes", "steps", "status"))
        plain.append(misses_and_estimates(unasked, *truth))
        refined.append(misses_and_estimates(asked, *truth))
    for misses, estimates in (np.swapaxes(plain, 0, 1), np.swapaxes(refined, 0, 1)):
        assert np.mean(misses <= estimates) >= 0.98 and (misses <= 2 * estimates).all()
    assert (np.array(refined)[:, 1] < np.array(plain)[:, 1] / 2).any()


@pytest.mark.parametrize("on", ["spread", "max"])
def test_a_greek_that_is_asked_for_meets_a_hundred_times_the_relative_tol(on):
    contract = TwoAsset("call", 4 if on == "spread" else 100, 1, on)
    unasked, asked = outputs(contract, MARKET), outputs(contract, MARKET, ALL)
    assert any(unasked[f"{name}_error"] > 1e-3 * abs(unasked[name]) for name in GREEKS)
    assert all(asked[f"{name}_error"] <= 1e-3 * abs(asked[name]) for name in GREEKS)


def test_only_the_bumps_that_were_asked_for_are_refined():
    contract = TwoAsset("call", 0, 1, "spread", exercise="american")
    unasked, asked = outputs(contract, MARKET, tol=3e-4), outputs(contract, MARKET, ("vega",), tol=3e-4)
    assert asked["vega2_error"] < unasked["vega2_error"] / 2
    assert asked["correlation_sensitivity"] == unasked["correlation_sensitivity"]


def perpetual_put(beyond):
    """A put of 20 years with the spot just `beyond` its exercise boundary, and its gamma."""
    power = 2 * 0.2 / 0.2**2
    boundary = 100 * power / (power + 1)
    spot = boundary * (1 + beyond)
    gamma = (100 - boundary) * (spot / boundary) ** -power * power * (power + 1) / spot**2
    contract = TwoAsset("put", 100, 20, "basket", (1, 0), "american")
    return contract, TwoAssetMarket((spot, 100), (0.2, 0.2), 0.5, 0.2), gamma * (beyond > 0)


@pytest.mark.parametrize("beyond", [-1e-3, 1e-5, 1e-3, 1e-2])
def test_the_estimate_of_gamma_knows_of_its_jump_at_the_exercise_boundary(beyond):
    contract, market, gamma = perpetual_put(beyond)
    found = outputs(contract, market, tol=1e-2)
    assert abs(found["gamma"] - gamma) <= found["gamma_error"] and found["theta"] <= 0


def test_a_greek_that_stays_far_off_is_reported_only_if_it_was_asked_for():
    contract, market, _ = perpetual_put(1e-5)
    assert outputs(contract, market, tol=1e-2)["status"] == Status.OK
    assert outputs(contract, market, ("gamma",), tol=1e-2)["status"] == Status.TOL_NOT_MET


@pytest.mark.parametrize("kind", ["spread", "bermudan exchange"])
def test_an_explicit_scheme_estimates_its_greeks_too(kind):
    contract, market, *truth = draw(kind, 1)
    misses, estimates = misses_and_estimates(outputs(contract, market, ALL, 0.05, Method("nine-point")), *truth)
    assert (misses <= estimates).all()


@pytest.mark.parametrize("scheme", ["compact", "nine-point"])
def test_one_fixed_grid_gives_greeks_but_no_estimates(scheme):
    found = outputs(TwoAsset("put", 200, 1, "basket", exercise="american"), MARKET, ALL, method=Method(scheme, 41))
    assert all(np.isfinite(found[name]) and np.isnan(found[f"{name}_error"]) for name in GREEKS)


@pytest.mark.parametrize(("expiry", "vol"), [(0, 0.3), (1, 0)])
def test_an_exact_limit_has_nearly_exact_greeks(expiry, vol):
    found = outputs(TwoAsset("call", 4, expiry, "spread"), TwoAssetMarket((100, 90), (vol, vol), 0.4), ALL)
    assert found["status"] == Status.OK and (found["delta"], found["delta2"]) == pytest.approx((1, -1))
    assert all(found[f"{name}_error"] < 1e-6 for name in GREEKS)


def test_refined_rows_have_the_same_bits_in_a_batch():
    strikes = np.array([170.0, 200, 215, 260])
    batch = outputs(TwoAsset("put", strikes, 1, "basket", exercise=3), MARKET, ALL)
    for row, strike in enumerate(strikes):
        alone = outputs(TwoAsset("put", strike, 1, "basket", exercise=3), MARKET, ALL)
        assert alone == {name: column[row] for name, column in batch.items()}


def test_a_traceback_keeps_only_memory_that_python_owns():
    def fails(first, second):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught:
        fdx.price(TwoAsset("call", 1, 1, fails), MARKET)
    kept = [x for frame, _ in traceback.walk_tb(caught.tb) for x in frame.f_locals.values()]
    buffers = [x for x in kept if isinstance(x, np.ndarray | memoryview | bytearray)]
    assert buffers
    for owner in buffers:
        while isinstance(owner, np.ndarray) and owner.base is not None:
            owner = owner.base
        assert not isinstance(owner, memoryview) or owner.obj is not None
