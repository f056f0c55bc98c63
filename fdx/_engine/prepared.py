"""A contract bound ahead of time, so that C can price it at any spot and volatility without Python."""

from math import inf, nan
from typing import Any, NamedTuple

from fdx._contracts.base import OneAsset
from fdx._contracts.lookback import Lookback
from fdx._curves import LocalVol, VolCurve
from fdx._engine.job import Job
from fdx._engine.one_asset import OneAssetPricer
from fdx._kernels.binding import Bound
from fdx._market import Market


class Ahead(NamedTuple):
    """A book of one row, and all that Python would have derived from the spot."""

    bound: Bound
    scale: float  # of the default tolerance; NaN if that is the spot
    spot_above: float
    pushed: bool  # the spot takes a reflecting level along


def bind_ahead(contract: Any, market: Any) -> Ahead:
    if not isinstance(contract, OneAsset):
        raise TypeError(f"contract must be one of fdx's one-asset contracts, such as Barrier, got {contract!r:.80}")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market, got {market!r:.80}")
    if isinstance(market.vol, VolCurve | LocalVol):
        raise ValueError(f"vol must be a number or None, since each call replaces it, got {market.vol!r:.80}")
    if shape := Job(contract, market, None)._shape:
        raise ValueError(f"contract and market must be one row to be prepared, got shape {shape}")
    market = market._replace(vol=0.0)
    Job(contract, market, None).checked("raise")
    escrow = market._due(contract.expiry) if market.dividend_model == "escrowed" else 0.0

    pushed = False
    if isinstance(contract, Lookback):
        # Bind at a spot that passes no level, and see whether one that passes them all would have moved it.
        within, beyond = (inf, 0.0) if contract._floating_side > 0 else (0.0, inf)
        moves = contract._problem(within).constant != contract._problem(beyond).constant
        market, pushed = market._replace(spot=within), moves or contract.monitoring == "continuous"
    bound = OneAssetPricer(None, (), contract, market).bind(Job(contract, market, 1.0), None)
    scale = contract._scale(market._replace(spot=nan))
    return Ahead(bound, float(scale), float(escrow), bool(pushed))
