"""`price`, the way in."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import at_row, numbers, word
from fdx._contracts.asian import Asian
from fdx._contracts.autocallable import Autocallable
from fdx._contracts.base import Contract, OneAsset
from fdx._contracts.claim import Claim
from fdx._contracts.two_asset import TwoAsset
from fdx._engine.job import Job
from fdx._engine.one_asset import BUMPED_GREEKS, OneAssetPricer, PairPricer
from fdx._engine.one_asset import FREE_GREEKS as FREE_GREEKS
from fdx._engine.planes import PAIR_GREEKS, pair_rules
from fdx._engine.pricer import Pricer, run
from fdx._engine.settings import method_rules
from fdx._engine.two_asset.methods import rules as two_asset_rules
from fdx._engine.two_asset.pricer import TwoAssetPricer
from fdx._market import Market
from fdx._method import PLANE_SCHEMES, Lattice, Method
from fdx._models import Heston
from fdx._result import HESTON_GREEKS, NAMED_ONLY, Result
from fdx._status import AccuracyWarning, Status
from fdx._today import in_years
from fdx._two_asset_market import TwoAssetMarket
from fdx._types import GreeksLike

if TYPE_CHECKING:
    from concurrent.futures import Executor

PAIRED = {f"{x}2{y}": x + y for x in ("delta", "gamma", "vega") for y in ("", "_error")}  # two assets have two of each
DOUBTS = {
    Status.TOL_NOT_MET: (
        "tol was out of reach, for the price or for a Greek that was asked for; `error`, or that Greek's own, says "
        "how close it is"
    ),
    Status.NOT_CONVERGED: "the exercise solver did not converge; raise max_iterations or take more steps",
    Status.NEGATIVE_WEIGHTS: "the explicit scheme has negative weights and may oscillate; take more nodes",
    Status.UNSTABLE: "the explicit scheme is unstable on this grid; take more steps",
}


def price(
    contract: Contract,
    market: Market | TwoAssetMarket,
    *,
    tol: ArrayLike | None = None,
    greeks: GreeksLike = (),
    method: Method | Lattice | None = None,
    threads: int | None = None,
    errors: Literal["raise", "flag"] = "raise",
    progress: bool = False,
    executor: Executor | None = None,
    base: Market | TwoAssetMarket | None = None,
) -> Result:
    """Price a contract, or a whole book of them, to a tolerance.

    contract, market: their arrays broadcast into rows.
    tol: in price units; it broadcasts. By default 1e-5 of the spot, or of a contract's `cash`, `notional` or `face`.
    greeks: a name or a list of names: "vega", "rho", "yield_rho", "hazard_sensitivity" or "correlation_sensitivity".
        "all" leaves out "yield_rho" and "hazard_sensitivity". Delta, gamma and theta always come with the price.
        Each Greek that is named, those three too, is refined to its own accuracy.
    method: a `Method` or a `Lattice`, to choose the scheme or the grid yourself.
    threads: by default FDX_NUM_THREADS, or else the processors that this process may use.
    errors: "raise" stops at a bad value; "flag" gives that row NaN and a status, and prices the others.
    progress: show a tqdm bar.
    executor: a `concurrent.futures.Executor` that prices the chunks; `threads` is then its number of workers.
    base: a market of which the rows are scenarios. They get its grids, so that differences between them are smooth,
        and those that differ only in spot share the work. Each still meets `tol`.

    Returns a `Result`. An `AccuracyWarning` says if some row may be less accurate than `tol`.

    >>> put, market = fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05)
    >>> round(fdx.price(put, market, tol=1e-5).price, 4)
    6.0904
    """
    job, pricer = prepare(contract, market, tol, greeks, method, errors)
    if base is None:
        outputs = run(pricer, job, threads, progress, executor)
    else:
        from fdx._engine.scenarios import run_on_base

        outputs = run_on_base(pricer, job, base, tol, errors, (threads, progress, executor))
    if job._shape or base is not None or outputs["status"]:
        report(outputs, errors)
    for second, first in PAIRED.items() if "delta2" in outputs else ():
        if second in outputs:
            outputs[first] = (outputs[first], outputs.pop(second))
    return Result(outputs)


def prepare(
    contract: Any, market: Any, tol: Any, greeks: Any, method: Any, errors: str, units_known: bool = False
) -> tuple[Job, Pricer]:
    """Check a call's arguments, and choose what prices it."""
    word("errors", errors, ("raise", "flag"))
    if getattr(contract, "_dated", False) or getattr(market, "_dated", False):
        contract, market = in_years(contract, market, errors)
    if isinstance(contract, Autocallable) and isinstance(market, Market | TwoAssetMarket):
        contract = contract._under(market)
    if isinstance(contract, TwoAsset):
        if not isinstance(market, TwoAssetMarket):
            raise TypeError(f"market must be a TwoAssetMarket for a TwoAsset, got {market!r:.80}")
        job = Job(contract, market, None if tol is None else numbers("tol", tol))
        asked = _asked(greeks, (*TwoAssetPricer.free_greeks, *TwoAssetPricer.other_greeks))
        two = TwoAssetPricer(method, tuple(x for x in asked if x in TwoAssetPricer.other_greeks), asked)
        return job.checked(errors, two_asset_rules(two.method, contract, market), units_known), two
    if not isinstance(contract, OneAsset):
        raise TypeError(f"contract must be one of fdx's contracts, such as Vanilla, got {contract!r:.80}")
    if getattr(contract, "on", None):
        if not isinstance(market, TwoAssetMarket):
            raise TypeError(f"market must be a TwoAssetMarket for a claim with on=, got {market!r:.80}")
        both = PairPricer(method, _asked(greeks, PAIR_GREEKS), contract, market)
        job = Job(contract, market, None if tol is None else numbers("tol", tol))
        return job.checked(errors, pair_rules(contract, market), units_known), both
    if isinstance(contract, Claim) and isinstance(market, TwoAssetMarket):
        raise ValueError("on must be given for a Claim on two assets: it says what the events take for the spot")
    if not isinstance(market, Market):
        raise TypeError(f"market must be a Market for a {type(contract).__name__}, got {market!r:.80}")
    if isinstance(method, Method) and (method.scheme in PLANE_SCHEMES or method.corner):
        raise ValueError(f"corner and the schemes {PLANE_SCHEMES} are for two assets, got {method!r}")
    asked = _asked(greeks, FREE_GREEKS + BUMPED_GREEKS + (HESTON_GREEKS if isinstance(market.vol, Heston) else ()))
    if isinstance(contract, Asian):
        contract._check_options(method, asked)
    pricer = OneAssetPricer(method, asked, contract, market)
    if market.vol is None:
        raise ValueError("vol must be given to price; a market without one is for implied_vol")
    job = Job(contract, market, None if tol is None else numbers("tol", tol))
    return job.checked(errors, () if method is None else method_rules(method, contract, market), units_known), pricer


def report(outputs: dict[str, Any], errors: str) -> None:
    """Raise for a grid that was refused, and give one warning for all the rows in doubt."""
    status = np.asarray(outputs["status"])
    if not status.any():
        return
    if errors == "raise" and (invalid := status == Status.INVALID_INPUT).any():
        raise ValueError(f"vol is too large for any grid{at_row(int(invalid.argmax()), status.shape)}")
    refused = (status == Status.UNSTABLE) & np.isnan(outputs["error"]) & (np.asarray(outputs["nodes"]) == 0)
    if errors == "raise" and refused.any():
        steps = np.where(refused, outputs["steps"], 0)
        raise ValueError(
            f"steps: the explicit scheme is unstable on this grid{at_row(int(steps.argmax()), status.shape)}. "
            f"Take at least {steps.max()} steps or fewer nodes, or pass allow_unstable=True to see it blow up"
        )
    warn(np.where(refused, Status.OK, status), stacklevel=4)


def warn(status: Any, stacklevel: int = 3) -> None:
    doubts = []
    for doubt, text in DOUBTS.items():
        if (rows := status == doubt).any():
            others = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
            where = f"{at_row(int(rows.argmax()), status.shape)}{others}: ".lstrip() if status.shape else ""
            doubts.append(where + text)
    if doubts:
        warnings.warn(". ".join(doubts), AccuracyWarning, stacklevel=stacklevel)


def _asked(greeks: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    """The Greeks that `greeks` names, in their usual order. "all" leaves out those that few contracts need."""
    if greeks is None or (type(greeks) is tuple and not greeks):
        return ()
    names = greeks if isinstance(greeks, Iterable) and not isinstance(greeks, str) else [greeks]
    asked = {word("greeks", name, (*known, "all")) for name in names}
    return tuple(name for name in known if name in asked or ("all" in asked and name not in NAMED_ONLY))
