"""`solve`: one contract, with more than its price."""

from __future__ import annotations

from typing import overload

from fdx._contracts.asian import Asian
from fdx._contracts.base import Contract
from fdx._engine.one_asset import OneAssetPricer, PairPricer
from fdx._engine.price import prepare
from fdx._engine.two_asset.pricer import TwoAssetPricer
from fdx._market import Market
from fdx._method import Lattice, Method
from fdx._solving.solution import Solution
from fdx._solving.two_asset import TwoAssetSolution, solve_two_asset
from fdx._two_asset_market import TwoAssetMarket
from fdx._types import GreeksLike


@overload
def solve(
    contract: Contract,
    market: Market,
    *,
    tol: float | None = None,
    greeks: GreeksLike = (),
    method: Method | None = None,
    threads: int | None = None,
) -> Solution: ...
@overload
def solve(
    contract: Contract,
    market: TwoAssetMarket,
    *,
    tol: float | None = None,
    greeks: GreeksLike = (),
    method: Method | None = None,
    threads: int | None = None,
) -> TwoAssetSolution: ...
def solve(
    contract: Contract,
    market: Market | TwoAssetMarket,
    *,
    tol: float | None = None,
    greeks: GreeksLike = (),
    method: Method | None = None,
    threads: int | None = None,
) -> Solution | TwoAssetSolution:
    """Solve one contract in one market: its values over spot and time, Greeks at any spot, and where to exercise.

    The arguments are those of `price`, but may hold no arrays. Returns a `Solution`, or a `TwoAssetSolution`.

    >>> solution = fdx.solve(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05))
    >>> round(solution.price, 2), round(solution.boundary[0])
    (6.09, 81)
    """
    job, pricer = prepare(contract, market, tol, greeks, method, "raise")
    if isinstance(pricer, TwoAssetPricer):
        return solve_two_asset(job, pricer, threads)
    assert isinstance(pricer, OneAssetPricer)
    if isinstance(pricer, PairPricer):
        raise ValueError(
            "solve has no arrays for a claim on two assets, whose grid runs along the claim's own spot and the ratio "
            "of the two. Give price arrays of spots instead"
        )
    if isinstance(job.contract, Asian):
        raise ValueError("an Asian's value depends on its mean so far too, so it has no surface in the spot: use price")
    if job._shape:
        raise ValueError(f"solve takes one contract in one market, got arrays of shape {job._shape}; use price")
    if isinstance(method, Lattice):
        raise ValueError("a Lattice reaches only today's spot, and has no surface: use price, or an explicit Method")
    return Solution(job, pricer.asked, method, threads)
