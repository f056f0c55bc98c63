"""`implied_vol`: the volatility at which `price` gives a quote."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, numbers
from fdx._contracts.asian import Asian
from fdx._contracts.base import OneAsset
from fdx._contracts.lookback import Lookback
from fdx._contracts.vanilla import Vanilla
from fdx._curves import accrued
from fdx._engine.chunks import Poll
from fdx._engine.job import Job
from fdx._engine.one_asset import OneAssetPricer
from fdx._engine.price import prepare, warn
from fdx._engine.pricer import Pricer, run
from fdx._kernels.search import Guides, Search
from fdx._market import Market
from fdx._method import Lattice, Method
from fdx._result import ImpliedVol
from fdx._status import Status
from fdx._terms import Terms
from fdx._two_asset_market import TwoAssetMarket

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Under jumps or default, a price with hardly any volatility needs very fine grids. A search then starts here, and goes
# back to zero only for a lower quote. A higher value would be quicker to price, and be above more roots.
SHORTCUT = 0.06


def implied_vol(
    contract: OneAsset,
    market: Market,
    price: ArrayLike,
    *,
    tol: ArrayLike | None = None,
    method: Method | Lattice | None = None,
    threads: int | None = None,
    errors: Literal["raise", "flag"] = "raise",
    progress: bool = False,
    executor: Executor | None = None,
) -> ImpliedVol:
    """The constant volatility at which each contract is worth `price`. The market's own `vol` is ignored.

    A quote that no volatility gives, or that many do, gets NaN and a status, and never costs the other rows.
    Only a single quote that is missing or out of range raises, unless `errors="flag"`.

    price: the quotes, in the units of the spot.
    tol: in price units. By default that of `price`, and up to ten times finer to get the volatility to 1e-4.

    The other arguments are those of `price`. Returns an `ImpliedVol`, whose `vol` is 0.2 for 20% a year.

    >>> round(fdx.implied_vol(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, rate=0.05), 6.09).vol, 3)
    0.2
    """
    if not isinstance(contract, OneAsset) or isinstance(market, TwoAssetMarket):
        raise TypeError(f"contract and market must be on one asset for an implied volatility, got {contract!r:.80}")
    if isinstance(market, Market):
        market = market._replace(vol=0.0)
    job, pricer = prepare(contract, market, tol, (), method, errors)
    quotes = Quotes(job, numbers("price", price))
    if type(pricer) is OneAssetPricer:
        pricer.outputs = ("price", "error", "status")
    outputs = run(VolFinder(pricer, refines=tol is None), quotes, threads, progress, executor)
    if errors == "raise" and not quotes._shape:
        _refuse(quotes.price, outputs)
    if quotes._shape or outputs["status"]:
        warn(np.asarray(outputs["status"]))
    return ImpliedVol(outputs)


class Quotes(Terms):
    """A job, and the price that each of its rows should have."""

    _fields = ("job", "price")
    job: Job
    price: Column

    def __init__(self, job: Job, price: Column) -> None:
        self._set(job=job, price=price)


class VolFinder:
    """Prices the rows that are still searching, round after round, at the volatilities that their searches name."""

    outputs: tuple[str, ...] = ("vol", "error", "status", "lowest", "highest")

    def __init__(self, pricer: Pricer, refines: bool) -> None:
        self.pricer, self.grain, self.refines = pricer, pricer.grain, refines

    def __call__(self, quotes: Quotes, poll: Poll) -> Array:
        count = quotes._shape[0] if quotes._shape else 1
        job = quotes.job
        spots, prices, tols = (np.full(count, x, float) for x in (job.market.spot, quotes.price, job.tolerance()))
        guides, vols = guides_for(job.contract, job.market, count), np.zeros(count)
        search = Search(guides, spot=spots, quote=prices, vol=vols, tol=tols, refines=self.refines)
        found, active = np.empty((len(self.outputs), count)), np.arange(count, dtype=np.intp)
        lines = {name: self.pricer.outputs.index(name) for name in ("price", "error", "status")}
        while count:
            poll()
            rows = job._rows(quotes._shape, active[:count]) if count < len(active) else job
            vol, tol = (vols[:count], tols[:count]) if quotes._shape else (float(vols[0]), float(tols[0]))
            table = self.pricer(Job(rows.contract, rows.market._replace(vol=vol), tol), poll)
            count = search.step(active=active, vol=vols, tol=tols, **{name: table[k] for name, k in lines.items()})
        search.report(**dict(zip(self.outputs, found, strict=True)))
        return found


def guides_for(contract: OneAsset, market: Market, count: int) -> Guides:
    """What steers each row's search. None of it depends on the spot, so the C API can keep it.

    The price of a vanilla or a lookback rises with volatility, but for one case. A dividend D that may take the whole
    spot makes a put a spread between the strikes D and K + D, which falls at first below their geometric mean.
    """
    expiry = contract.expiry
    guide: dict[str, Column] = {"expiry": expiry, "side": 0.0, "strike": 0.0, "keep": 1.0, "due": 0.0}
    guide["rises_above"] = 0.0 if isinstance(contract, Vanilla | Lookback | Asian) else np.inf
    guide["shortcut"] = SHORTCUT if market.jumps is not None or market._defaults else 0.0
    with np.errstate(all="ignore"):
        guide["interest"], guide["carry"] = accrued(market.rate, expiry), market._carry(expiry)
        if market.dividends and market.dividend_model == "proportional":
            guide["keep"] = 1 - market._replace(spot=1.0)._due(expiry)
        elif market.dividends:
            guide["due"] = market._due(expiry)
        if isinstance(contract, Vanilla):
            guide["side"], guide["strike"] = contract._side, contract.strike
            if market.dividends and market.dividend_model == "cash":
                due, strike = guide["due"], contract.strike * np.exp(-guide["carry"])
                guide["rises_above"] = np.where(contract._side > 0, 0.0, np.sqrt(2 * due * (strike + due)))
    return Guides(**{name: np.full(count, value, float) for name, value in guide.items()})


def _refuse(price: float, outputs: dict[str, Any]) -> None:
    if outputs["status"] in (Status.BELOW_RANGE, Status.ABOVE_RANGE):
        reach = f"between {outputs['lowest']:.8g} and {outputs['highest']:.8g}"
        raise ValueError(f"price must be {reach} for some volatility to give it, got {price}")
    if outputs["status"] == Status.INVALID_INPUT:
        raise ValueError(f"price must be finite, got {price}")
