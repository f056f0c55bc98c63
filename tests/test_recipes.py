"""The claims of docs/claims.md are worth what their descriptions say. The truth here knows nothing of events."""

from itertools import pairwise

import numpy as np
import pytest
from closed_forms import black_scholes, digital
from test_docs import ROOT, program_of

import fdx

PAGE = ROOT / "docs" / "claims.md"
SPOT, VOL, RATE, YIELD = MARKET = 100, 0.25, 0.05, 0.02


@pytest.fixture(scope="module")
def page():
    names = {}
    exec(program_of(PAGE), names)
    assert names["market"] == fdx.Market(*MARKET)
    return names


def quadrature(gap, *levels, width=0.02):
    """Gauss-Legendre nodes between the levels, and then today's spot; and the matrix that takes values back a `gap`."""
    ends = np.array([-1.8, *np.log(np.divide(levels, SPOT)), 1.8])
    edges = np.unique(np.concatenate([np.linspace(a, b, int((b - a) / width) + 2) for a, b in pairwise(ends)]))
    points, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[:, None] / 2
    x, weights = np.append(edges[:-1, None] + halves * (points + 1), 0), np.append(halves * weights, 0)
    z = (x - x[:, None] - (RATE - YIELD - VOL**2 / 2) * gap) / (VOL * gap**0.5)
    return SPOT * np.exp(x), weights * np.exp(-z * z / 2 - RATE * gap) / (VOL * (2 * np.pi * gap) ** 0.5)


def compound():
    spots, back = quadrature(0.5, width=0.01)
    return back[-1] @ np.maximum(black_scholes("call", 100, 0.5, spots, VOL, RATE, YIELD) - 5, 0)


def swing():
    spots, back = quadrature(1 / 12, 100, width=0.01)
    with_rights = np.zeros((4, len(spots)))
    for _ in range(12):
        with_rights[1:] = np.maximum(with_rights[1:], with_rights[:-1] + spots - 100) @ back.T
    return with_rights[3, -1]


def accumulator():
    spots, back = quadrature(1 / 52, 90, 105)
    values = 0 * spots
    for _ in range(52):
        values = back @ ((spots < 105) * (values + np.where(spots < 90, 2, 1) * (spots - 90)))
    return values[-1]


def range_accrual():
    weeks = np.arange(1, 53) / 52
    chances = (digital("call", 90, weeks, *MARKET) - digital("call", 110, weeks, *MARKET)) * np.exp(RATE * weeks)
    return 0.2 * chances.sum() * np.exp(-RATE)


def parisian():
    spots, back = quadrature(1 / 52, 90, 100)
    after_run = np.outer([1, 1, 1, 0], np.maximum(spots - 100, 0))
    for _ in range(52):
        after_run[:3] = np.where(spots < 90, after_run[1:], after_run[0]) @ back.T
    return after_run[0, -1]


@pytest.mark.parametrize("truth", [compound, swing, accumulator, range_accrual, parisian])
def test_a_recipe_is_worth_its_description(page, truth):
    assert fdx.price(page[truth.__name__], page["market"], tol=2e-4).price == pytest.approx(truth(), abs=3e-4)


def test_the_page_shows_the_table_that_is_printed(page):
    assert f"```text\n{page['note']}\n```" in PAGE.read_text(encoding="utf-8")
