"""Contracts bound ahead of time, so that C can price them at any spot and volatility without Python."""

from math import nan, prod
from typing import NamedTuple

import numpy as np

from fdx._contracts.autocallable import Autocallable
from fdx._contracts.base import Contract, OneAsset
from fdx._contracts.lookback import Lookback
from fdx._engine.implied_vol import guides_for
from fdx._engine.job import Job
from fdx._engine.one_asset import OneAssetPricer
from fdx._kernels.binding import Bound
from fdx._kernels.search import Guides
from fdx._market import Market
from fdx._terms import Terms
from fdx._today import in_years
from fdx._units import warn_of_units


class Ahead(NamedTuple):
    """A book, and what C must know to replace its spots and volatilities."""

    bound: Bound
    guides: Guides
    shape: tuple[int, ...]
    scale_is_spot: bool  # the default tolerance is a fraction of the spot
    vol_is_model: bool  # so no number can replace it
    escrowed: bool  # the spot must be above the dividends that are due
    moves_extreme: bool  # a spot beyond a lookback's extreme takes it along


def bind_ahead(contract: Contract, market: Market) -> Ahead:
    if not isinstance(contract, OneAsset):
        raise TypeError(f"contract must be one of fdx's one-asset contracts, such as Barrier, got {contract!r:.80}")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market, got {market!r:.80}")
    contract, market = in_years(contract, market)
    job = Job(contract._under(market) if isinstance(contract, Autocallable) else contract, market, 1.0)
    if shape := job._shape:
        job = job._rows(shape, slice(0, prod(shape)))
    contract, market = job.contract, job.market
    vol_is_model = isinstance(market.vol, Terms)
    any_vol = market if vol_is_model else market._replace(vol=0.0)  # the kernels check each call's own
    job._replace(market=any_vol).checked("raise", units_known=True)
    warn_of_units(market, contract.expiry)
    if market.vol is None:
        job = job._replace(market=market._replace(vol=nan))

    spot, moves_extreme = market.spot, False
    if isinstance(contract, Lookback):  # an extreme that is left to the spot starts beyond any
        spot = np.where(contract._floating_side > 0, 2.0**332, 2.0**-333)[()]
        moves_extreme = contract.extreme is None or contract.monitoring == "continuous"
    return Ahead(
        bound=OneAssetPricer(None, (), contract, market).bind(job, contract._problem(spot), None),
        guides=guides_for(contract, market, prod(shape)),
        shape=shape,
        scale_is_spot=bool(np.isnan(contract._scale(market._replace(spot=nan))).any()),
        vol_is_model=vol_is_model,
        escrowed=market.dividend_model == "escrowed",
        moves_extreme=moves_extreme,
    )
