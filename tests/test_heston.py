"""Heston's model against the cases in which it is exactly something simpler. `test_models` has its Europeans."""

import numpy as np
import pytest
from plain_grid import judge
from transforms import double_no_touch, european
from verdicts import draw, load, spell, trial

import fdx
from fdx import Barrier, Choice, Claim, Digital, During, Heston, Market, Method, Vanilla, When

ONCE_WRONG = {"combinations": [81, 91], "claims": []}
TERMS = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
PUT, AMERICAN = Vanilla("put", 105, 1.0), Vanilla("put", 105, 1.0, "american")


@pytest.mark.parametrize("book", ["combinations", "claims"])
def test_a_variance_that_stands_still_gives_the_verdicts_on_random_contracts(book):
    stored, found = load(book), []
    for seed in [*range(30), *ONCE_WRONG[book]]:
        contract, market = draw(book, seed)
        if isinstance(market.vol, float) and market.dividend_model != "escrowed":
            still = Heston(market.vol**2, 1.5, market.vol**2, 1e-7, -0.5)
            same = Market(
                market.spot,
                still,
                market.rate,
                market.div_yield,
                market.dividends,
                dividend_model=market.dividend_model,
            )
            found.append(one := trial(contract, market, stored[seed][1], 1e-4, same=same))
            assert one.warned or one.misses[0] <= one.allowed[0], spell([contract, market])
    assert len(found) >= 10 and sum(one.warned for one in found) <= 1


CONTRACTS = {
    "American": AMERICAN,
    "knock-out": Barrier(PUT, upper=120, rebate=1),
    "American knock-in": Barrier(AMERICAN, lower=85, knock="in"),
    "monthly barrier": Barrier(Vanilla("call", 100, 1.0), lower=90, monitoring=12),
    "step": fdx.ProportionalStep(PUT, 5, lower=90),
    "callable": Claim(
        [
            When(During(0.25, 1), below=80, state="live", then="in"),
            Choice([0.5, 0.75], by="issuer", cash=100, then="end"),
            When(1, below=100, shares=1, state="in", then="end"),
            When(1, cash=104),
        ]
    ),
}


@pytest.mark.parametrize("name", CONTRACTS)
def test_at_a_correlation_of_one_the_variance_can_be_a_function_of_the_spot(name):
    """With kappa = sigma / 2 the two equations subtract to v = v0 + sigma ln(S / S0) + (kappa theta - sigma rate) t."""
    v0, theta, sigma, rate = 0.05, 0.4, 0.1, 0.04

    def local(spots, times):
        return np.sqrt(np.maximum(v0 + sigma * np.log(spots / 100) + sigma * (theta / 2 - rate) * times, 1e-8))

    true = judge(CONTRACTS[name], Market(100, local, rate), work=0).values[0]
    result = fdx.price(CONTRACTS[name], Market(100, Heston(v0, sigma / 2, theta, sigma, 1), rate), tol=3e-3)
    assert result.price == pytest.approx(true, abs=3e-3)


@pytest.mark.parametrize(
    ("sigma", "expiry", "width"), [(0.3, 1.0, 0.3), (1.5, 1.0, 0.2), (1.0, 0.02, 0.04), (0.8, 10, 0.8)]
)
def test_a_double_no_touch_without_correlation(sigma, expiry, width):
    market, levels = Market(100, Heston(0.04, 1.5, 0.06, sigma, 0), 0.03, 0.03), 100 * np.exp([-width, 0.8 * width])
    result = fdx.price(Barrier(Digital("call", 0, expiry), *levels), market, tol=3e-5)
    assert abs(result.price - double_no_touch(*levels, expiry, market)) <= result.error


@pytest.mark.parametrize("name", TERMS)
def test_the_sensitivity_to_each_parameter(name):
    up, down = (european(PUT, Market(100, Heston(**TERMS | {name: TERMS[name] + x}), 0.05)) for x in (1e-5, -1e-5))
    result = fdx.price(PUT, Market(100, Heston(**TERMS), 0.05), greeks=f"{name}_sensitivity")
    found, error = (getattr(result, f"{name}_sensitivity{suffix}") for suffix in ("", "_error"))
    assert abs(found - (up - down) / 2e-5) <= error <= 0.01 * abs(found)


@pytest.mark.parametrize("scheme", ["douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"])
def test_every_scheme(scheme):
    market = Market(100, Heston(**TERMS), fdx.RateCurve([0.5, 1], [0.02, 0.05]))
    assert fdx.price(PUT, market, tol=3e-3, method=Method(scheme)).price == pytest.approx(
        european(PUT, market), abs=3e-3
    )
