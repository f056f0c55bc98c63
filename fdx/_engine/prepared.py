"""A contract bound ahead of time, so that C can price it at any spot and volatility without Python."""

from math import nan
from typing import Any, NamedTuple

from fdx._contracts.base import OneAsset
from fdx._contracts.lookback import Lookback
from fdx._curves import LocalVol, VolCurve
from fdx._engine.job import Job
from fdx._engine.one_asset import OneAssetPricer
from fdx._kernels.binding import Bound
from fdx._market import Market
from fdx._today import in_years


class Ahead(NamedTuple):
    """A book of one row, and all that Python would have derived from the spot."""

    bound: Bound
    scale: float  # of the default tolerance; NaN if that is the spot
    spot_above: float
    moves_extreme: bool  # a spot beyond a lookback's extreme takes it along


def bind_ahead(contract: Any, market: Any) -> Ahead:
    if not isinstance(contract, OneAsset):
        raise TypeError(f"contract must be one of fdx's one-asset contracts, such as Barrier, got {contract!r:.80}")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market, got {market!r:.80}")
    contract, market = in_years(contract, market)
    if isinstance(market.vol, VolCurve | LocalVol):
        raise ValueError(f"vol must be a number or None, since each call replaces it, got {market.vol!r:.80}")
    if shape := Job(contract, market, None)._shape:
        raise ValueError(f"contract and market must be one row to be prepared, got shape {shape}")
    market = market._replace(vol=0.0)
    Job(contract, market, None).checked("raise")
    escrow = market._due(contract.expiry) if market.dividend_model == "escrowed" else 0.0

    moves_extreme = isinstance(contract, Lookback) and (contract.extreme is None or contract.monitoring == "continuous")
    if isinstance(contract, Lookback):  # an extreme that is left to the spot starts beyond any
        market = market._replace(spot=2.0**332 if contract._floating_side > 0 else 2.0**-333)
    problem = contract._problem(market.spot)
    bound = OneAssetPricer(None, (), contract, market).bind(Job(contract, market, 1.0), problem, None)
    scale = contract._scale(market._replace(spot=nan))
    return Ahead(bound, float(scale), float(escrow), moves_extreme)
