"""Contracts bound ahead of time, so that C can price them at any spot and volatility without Python."""

from contextlib import suppress
from math import nan, prod
from typing import NamedTuple

import numpy as np

from fdx._arguments import Array
from fdx._contracts.base import Contract
from fdx._contracts.lookback import Lookback
from fdx._engine.implied_vol import guides_for
from fdx._engine.job import Job
from fdx._engine.one_asset import FREE_GREEKS, OneAssetPricer
from fdx._engine.planes import PAIR_GREEKS
from fdx._engine.price import prepare
from fdx._engine.pricer import run
from fdx._kernels.binding import Bound
from fdx._kernels.search import Guides
from fdx._market import Market
from fdx._models import Heston
from fdx._result import HESTON_GREEKS
from fdx._terms import Terms
from fdx._two_asset_market import TwoAssetMarket
from fdx._units import warn_of_units


class Ahead(NamedTuple):
    """Some rows, and what C must know to replace their spots and volatilities."""

    job: Job  # of one dimension or none
    greeks: tuple[str, ...]  # those that the rows have
    bound: Bound | None = None  # None for a `TwoAsset`, which Python plans: see `price_two_assets`
    guides: Guides | None = None  # None for two assets, or if the volatility is a model
    scale_is_spot: bool = False  # the default tolerance may be a fraction of the spot
    vol_is_model: bool = False  # so no number can replace it
    spot_above: Array | None = None  # for each row, the escrowed dividends that are due
    moves_extreme: bool = False  # a spot beyond a lookback's extreme takes it along


def bind_ahead(contract: Contract, market: Market | TwoAssetMarket) -> Ahead:
    if isinstance(market, Market) and not isinstance(market.vol, Terms):  # the kernels check each call's own
        job, pricer = prepare(contract, market._replace(vol=0.0), None, (), None, "raise", units_known=True)
        job = job._replace(market=job.market._replace(vol=nan if market.vol is None else market.vol))
    else:
        job, pricer = prepare(contract, market, None, (), None, "raise", units_known=True)
    warn_of_units(job.market, job.contract.expiry)
    if job._shape:
        job = job._rows(job._shape, slice(0, prod(job._shape)))
    if not isinstance(pricer, OneAssetPricer):
        if callable(job.contract.on):
            raise ValueError("on must be a word here: a Python function cannot be used")
        return Ahead(job, PAIR_GREEKS)
    if isinstance(job.market, TwoAssetMarket):
        bound = pricer.bind(job, job.contract._problem(job.market.spot), None)
        return Ahead(job, PAIR_GREEKS, bound, scale_is_spot=_scale_is_spot(job))
    return _one_asset(job, pricer)


def _one_asset(job: Job, pricer: OneAssetPricer) -> Ahead:
    contract, market, count = job.contract, job.market, prod(job._shape)
    greeks = (*FREE_GREEKS, "vega", "rho", "yield_rho", *HESTON_GREEKS * isinstance(market.vol, Heston))
    with suppress(ValueError):  # from a contract that cannot default
        OneAssetPricer(None, ("hazard_sensitivity",), contract, market)
        greeks += ("hazard_sensitivity",)
    spot, moves_extreme = market.spot, False
    if isinstance(contract, Lookback):  # an extreme that is left to the spot starts beyond any
        spot = np.where(contract._floating_side > 0, 2.0**332, 2.0**-333)[()]
        moves_extreme = contract.extreme is None or contract.monitoring == "continuous"
    vol_is_model, escrowed = isinstance(market.vol, Terms), market.dividend_model == "escrowed"
    return Ahead(
        job,
        greeks,
        bound=pricer.bind(job, contract._problem(spot), None),
        guides=None if vol_is_model else guides_for(contract, market, count),
        scale_is_spot=_scale_is_spot(job),
        vol_is_model=vol_is_model,
        spot_above=np.full(count, market._due(contract.expiry), float) if escrowed else None,
        moves_extreme=moves_extreme,
    )


def _scale_is_spot(job: Job) -> bool:
    spot = job.market.spot
    doubled = job.market._replace(spot=(2 * spot[0], 2 * spot[1]) if isinstance(spot, tuple) else 2 * spot)
    return bool(np.any(job.contract._scale(doubled) != job.contract._scale(job.market)))


def price_two_assets(job: Job, scenarios: dict[str, Array], kept: float, greeks: list[str]) -> dict[str, Array]:
    """The outputs of a `TwoAsset`, by name. `kept` in a scenario stands for the job's own value."""

    def pair(name: str) -> tuple[Array, ...]:
        given = zip((scenarios[name], scenarios[name + "2"]), getattr(job.market, name), strict=True)
        return tuple(np.where(new == kept, own, new) for new, own in given)

    job = job._replace(market=job.market._replace(spot=pair("spot"), vol=pair("vol")))
    tol = np.where(scenarios["tol"] == 0, job.tolerance(), scenarios["tol"])
    job, pricer = prepare(job.contract, job.market, tol, greeks, None, "flag", units_known=True)
    return run(pricer, job, threads=1)
