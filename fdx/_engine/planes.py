"""What can be asked of a grid with a second factor: Heston's variance, or a second asset."""

from collections.abc import Iterator
from typing import Any

from fdx._method import ADI_SCHEMES, Method
from fdx._models import Heston
from fdx._problem import Problem
from fdx._terms import Rule
from fdx._two_asset_market import TwoAssetMarket

PAIR_GREEKS = ("delta", "gamma", "cross_gamma", "theta", "vega", "rho", "correlation_sensitivity")
# The kernels take derivatives in the claim's spot and in the ratio of the two, and each of these needs several.
REFINED_FOR = {"delta": ("delta2",), "gamma": ("gamma2", "cross_gamma"), "cross_gamma": ("gamma", "gamma2")}
REFINED_FOR["vega"] = ("vega2",)
MOST_NODES = 2001  # of a `Method`'s one grid. With half as many lines, each array takes 16 MB.
ADI_OPTIONS = ("scheme", "nodes", "steps", "rannacher")


def has_plane(market: Any) -> bool:
    return isinstance(market, TwoAssetMarket) or isinstance(market.vol, Heston)


def plane_settings(method: Any, problem: Problem, market: Any) -> dict[str, Any]:
    """The kernels' settings, after refusing what has no meaning."""
    if not isinstance(market, TwoAssetMarket):
        _check_heston(problem, market)
    if method is None or method == Method():
        return {}
    grid = "a claim on two assets" if isinstance(market, TwoAssetMarket) else "Heston"
    if not isinstance(method, Method):
        raise TypeError(f"method must be a Method for {grid}, whose grid has two directions, got {method!r:.80}")
    if method.scheme not in (None, *ADI_SCHEMES):
        raise ValueError(f"scheme must be one of {ADI_SCHEMES} for {grid}, got {method.scheme!r}")
    for name in Method._fields:
        if name not in ADI_OPTIONS and getattr(method, name) != getattr(Method(), name):
            raise ValueError(f"{name} has no meaning here: for {grid} a Method may give only {', '.join(ADI_OPTIONS)}")
    if isinstance(method.nodes, tuple) or not 12 <= (method.nodes or 12) <= MOST_NODES:
        raise ValueError(f"nodes must be a count from 12 to {MOST_NODES:,} for {grid}, got {method.nodes!r:.80}")
    undamped = method.scheme in ("douglas", "craig-sneyd")  # in one direction they are Crank and Nicolson's
    return {
        "scheme": method.scheme or "modified-craig-sneyd",
        "nodes": method.nodes or 0,
        "steps": method.steps or 0,
        "rannacher": 2 * undamped if method.rannacher is None else method.rannacher,
    }


def _check_heston(problem: Problem, market: Any) -> None:
    if any(event.action == "reset" for event in problem.events):
        raise ValueError(
            "vol: a Lookback is priced in extreme / spot, on a grid that reflects at the extreme, and the grid for "
            "Heston has no such edge. Use a volatility that does not move at random"
        )
    whole_spot = problem.payoff is not None or any(x.end is not None and x.has_level for x in problem.events)
    if whole_spot and market.dividends and market.dividend_model == "escrowed":
        raise ValueError(
            "dividend_model='escrowed' gives Heston's variance to the spot net of dividends, but a continuous level "
            "and a Custom payoff each need a grid in the whole spot. Use 'cash'"
        )


def pair_rules(contract: Any, market: TwoAssetMarket) -> Iterator[Rule]:
    first, second = market.vol
    moves = ((first * first + second * second) * contract.expiry > 1e-15) | (contract.expiry == 0)
    yield "vol[0]", first, moves, "positive if vol[1] is not, since a claim on two assets is priced only on a grid"
