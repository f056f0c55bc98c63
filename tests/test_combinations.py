"""Features in combination: a sample of the seeded contracts, against the plain grid's stored verdicts.

`bench/combinations.py` runs them all. A seed on which fdx was once wrong belongs in `ONCE_WRONG`.
"""

import numpy as np
import pytest
from verdicts import draw, load, spell, trial

ONCE_WRONG = {"combinations": [10, 64, 369, 964, 1640, 2206], "claims": [], "models": [157, 160]}


def trials(book, seeds, greeks=()):
    stored = load(book)
    return {seed: trial(*draw(book, seed), stored[seed][1], greeks=greeks) for seed in seeds}


def assert_trustworthy(book, found, figures):
    """No large miss without a warning, few warnings, and estimates that cover the errors."""
    for seed, one in found.items():
        assert one.warned or (one.misses <= one.limits)[figures].all(), f"{seed}: {spell(draw(book, seed))}"
    assert np.mean([one.warned for one in found.values()]) <= 0.05
    assert np.mean([(one.misses <= one.allowed)[figures] for one in found.values()]) >= 0.95
    assert np.mean([(one.misses <= one.estimates)[figures] for one in found.values()]) >= 0.95


@pytest.mark.parametrize(("book", "count"), [("combinations", 150), ("claims", 60), ("models", 25)])
def test_prices(book, count):
    assert_trustworthy(book, trials(book, [*range(count), *ONCE_WRONG[book]]), slice(0, 1))


@pytest.mark.parametrize(("book", "count"), [("combinations", 60), ("claims", 20)])
def test_greeks(book, count):
    assert_trustworthy(book, trials(book, range(200, 200 + count), "all"), slice(1, None))
