"""Every reference book holds: nearly all rows within tol, none far beyond it, and an estimate that covers the truth."""

import numpy as np
import pytest
from reference_books import NAMES, joined, load

import fdx

# The others converge at second order, or have references that are not that good.
TO_SEVEN_DIGITS = (
    *("american", "european_wide", "digital", "bermudan", "dividends", "step"),
    *("barrier", "barrier_double", "barrier_discrete", "lookback", "lookback_discrete"),
)
CASES = [(name, fraction) for name in NAMES for fraction in (1e-4, None)] + [(name, 1e-7) for name in TO_SEVEN_DIGITS]


@pytest.mark.parametrize(("name", "fraction"), CASES)
def test_book_is_within_tol_and_its_estimate_is_honest(name, fraction):
    groups = load(name)
    results = [fdx.price(*group[:2], tol=fraction and fraction * group.columns["spot"]) for group in groups]
    price, estimate = (np.concatenate([getattr(result, x) for result in results]) for x in ("price", "error"))
    tol = (fraction or 1e-5) * joined(groups, "spot")
    error = np.maximum(abs(price - joined(groups, "expected")) - joined(groups, "expected_error"), 0)
    assert np.mean(error <= tol) >= 0.995
    assert (error <= 3 * tol).all()
    assert np.mean(error <= estimate + 1e-12 * joined(groups, "spot")) >= 0.95
    assert (estimate <= tol).all()
