"""`solve`: one contract, with more than its price."""

from collections.abc import Iterable
from typing import Any, overload

from fdx._contracts.base import Contract, OneAsset
from fdx._contracts.two_asset import TwoAsset
from fdx._engine.one_asset import OneAssetPricer
from fdx._engine.price import prepare
from fdx._engine.two_asset.pricer import TwoAssetPricer
from fdx._method import Lattice
from fdx._solving.solution import Solution
from fdx._solving.two_asset import TwoAssetSolution, solve_two_asset


@overload
def solve(contract: OneAsset, market: Any, **options: Any) -> Solution: ...
@overload
def solve(contract: TwoAsset, market: Any, **options: Any) -> TwoAssetSolution: ...
def solve(  # type: ignore[misc]
    contract: Contract,
    market: Any,
    *,
    tol: float | None = None,
    greeks: str | Iterable[str] = (),
    method: Any = None,
    threads: int | None = None,
) -> Solution | TwoAssetSolution:
    """Solve one contract in one market: its values over spot and time, Greeks at any spot, and where to exercise.

    The options are those of `price`.
    """
    job, pricer = prepare(contract, market, tol, greeks, method, "raise")
    if isinstance(pricer, TwoAssetPricer):
        return solve_two_asset(job, pricer, threads)
    assert isinstance(pricer, OneAssetPricer)
    if job._shape:
        raise ValueError(f"solve takes one contract in one market, got arrays of shape {job._shape}; use price")
    if isinstance(method, Lattice):
        raise ValueError("a Lattice reaches only today's spot, and has no surface: use price, or an explicit Method")
    return Solution(job, pricer.asked, method, threads)
