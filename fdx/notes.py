"""What a desk asks of an `Autocallable` or a `Convertible` besides its price."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Column, numbers
from fdx._contracts.autocallable import Autocallable
from fdx._contracts.claim import Claim
from fdx._contracts.convertible import Accrual, Convertible
from fdx._contracts.during import During
from fdx._contracts.events import When
from fdx._curves import accrued
from fdx._engine import price as pricing
from fdx._figures import new_figure
from fdx._market import Market
from fdx._result import Result
from fdx._status import Status
from fdx._two_asset_market import TwoAssetMarket
from fdx._types import Floats, Statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["BondValues", "Outcomes", "ParCoupon", "bond_values", "outcomes", "par_coupon", "plot"]

C = TypeVar("C", Autocallable, Convertible)


@dataclass(frozen=True)
class ParCoupon:
    """What `par_coupon` returns.

    coupon: a fraction of the notional, for one date. It is NaN, with the status `NOT_IDENTIFIABLE`, if the note is
        almost sure never to pay it.
    error: an estimate of how far off it is.
    note: the note with that coupon.

    >>> market = fdx.Market(100, 0.25, 0.03)
    >>> found = fdx.notes.par_coupon(fdx.Autocallable([0.5, 1], 100, knock_in=0.7), market)
    >>> round(fdx.price(found.note, market).price, 2)
    100.0
    """

    coupon: Floats
    error: Floats
    status: Statuses
    note: Autocallable


@dataclass(frozen=True)
class Outcomes:
    """What `outcomes` returns. Each figure has an estimate of its error.

    called: the chance of a call on each date that is not past, along the last axis.
    knocked_in: the chance that the note knocks in before it ends, whether or not it is called afterwards.
    life: the expected years until it ends.

    >>> found = fdx.notes.outcomes(fdx.Autocallable([0.5, 1], 100), fdx.Market([90, 100, 110], 0.25))
    >>> found.called.shape, found.life.shape
    ((3, 2), (3,))
    """

    called: Floats
    called_error: Floats
    knocked_in: Floats
    knocked_in_error: Floats
    life: Floats
    life_error: Floats
    status: Statuses


@dataclass(frozen=True)
class BondValues:
    """What `bond_values` returns, in the units of the price.

    accrued: the interest since the last coupon, or all of a coupon that is due today. The clean price is the price
        less this.
    parity: the value of the shares that the bond converts into.
    bond_floor, bond_floor_error: the dirty price of the same bond without the right to convert, and its error.

    >>> bond, market = fdx.Convertible(2, 0.8), fdx.Market(100, 0.3, 0.04)
    >>> round(fdx.price(bond, market).price / fdx.notes.bond_values(bond, market).parity - 1, 2)  # the premium
    0.27
    """

    accrued: Floats
    parity: Floats
    bond_floor: Floats
    bond_floor_error: Floats
    status: Statuses


def par_coupon(
    note: Autocallable, market: Market | TwoAssetMarket, price: ArrayLike | None = None, *, tol: ArrayLike | None = None
) -> ParCoupon:
    """The coupon at which a note is worth `price`, by default its notional.

    A note with premiums and no coupon, such as a snowball, has its `call_premium` and `final_premium` scaled together
    instead, and the largest of them is reported. `tol` is that of `fdx.price`, in the units of the price.

    >>> note = fdx.Autocallable(np.arange(1, 9) / 4, 100, coupon_level=0.7, knock_in=0.6)
    >>> round(fdx.notes.par_coupon(note, fdx.Market(100, 0.25, 0.03)).coupon, 4)
    0.018
    """
    today, market = _checked(note, Autocallable, market)
    wanted = today.notional if price is None else numbers("price", price)
    if not np.all(np.isfinite(wanted)):
        raise ValueError(f"price must be finite, got {price!r:.80}")
    premium = reduce(np.maximum, map(abs, (*vars(note)["call_premium"], note.final_premium)))
    in_premiums = bool(np.all(premium)) and not np.any(note.coupon)

    def paying(terms: Autocallable, amount: Column) -> Autocallable:
        if not in_premiums:
            return terms._replace(coupon=numbers("coupon", amount))
        *calls, final = (
            numbers("premium", x * amount / premium) for x in (*vars(terms)["call_premium"], terms.final_premium)
        )
        return terms._replace(call_premium=tuple(calls), final_premium=final)

    # The price is linear in the coupon, so two prices give it. The second is at a coupon on the high side.
    trial = premium if in_premiums else 0.2 * max(today.expiry, 0.1) / len(today.dates)
    low, high = (pricing.price(paying(today, amount), market, tol=tol) for amount in (0.0, trial))
    doubt = low.error + high.error + 1e-14 * today.notional
    rise = np.where(abs(high.price - low.price) > 2 * doubt, high.price - low.price, np.nan)
    share = (wanted - low.price) / rise
    error = trial * (abs(1 - share) * low.error + abs(share) * high.error) / (abs(rise) - doubt)
    status = np.where(np.isnan(share), Status.NOT_IDENTIFIABLE, np.maximum(low.status, high.status))
    return ParCoupon(_plain(trial * share), _plain(error), _status(status), paying(note, trial * share))


def outcomes(note: Autocallable, market: Market | TwoAssetMarket, *, tol: float = 1e-4) -> Outcomes:
    """The chances that a note is called and that it knocks in, and its expected life, under the pricing measure.

    tol: of each chance.

    >>> found = fdx.notes.outcomes(fdx.Autocallable([0.5, 1], 100, knock_in=0.8), fdx.Market(100, 0.25, 0.03))
    >>> found.called.round(3), round(found.knocked_in, 3), round(found.life, 3)
    (array([0.499, 0.125]), 0.17, 0.751)
    """
    note, market = _checked(note, Autocallable, market)
    dates, level = np.array(note.dates), note._knock_in_level()
    shape = np.broadcast_shapes(note._shape, market._shape)

    def worth_one(date: float) -> Column:
        return np.exp(accrued(market.rate, date))

    def chance(first: list[When], on_calls: Any, at_expiry: float) -> Result:
        """Of a claim that ends when the note is called."""
        levels = zip(note.dates, note._along_dates("call_level"), on_calls, strict=True)
        calls = [When(t, above=x * note._unit, cash=paid * worth_one(t), then="end") for t, x, paid in levels]
        events = [*first, *calls, When(note.expiry, cash=at_expiry * worth_one(note.expiry) * np.ones(shape))]
        claim = Claim(events, on=note.on, weights=note.weights) if note.weights else Claim(events)
        return pricing.price(claim, market, tol=tol)

    calls = chance([], np.eye(len(dates)).reshape(len(dates), len(dates), *[1] * len(shape)), 0)
    called, called_error = np.moveaxis(calls.price, 0, -1).clip(0, 1), np.moveaxis(calls.error, 0, -1)
    spared = chance([When(_watched(note), below=level, then="end")], np.ones(len(dates)), 1)
    return Outcomes(
        called=_plain(called),
        called_error=_plain(called_error),
        knocked_in=_plain(np.where(level == inf, 1, np.clip(1 - spared.price, 0, 1))),
        knocked_in_error=_plain(np.where(level == inf, 0, spared.error)),
        life=_plain(note.expiry - called @ (note.expiry - dates)),
        life_error=_plain(called_error @ (note.expiry - dates)),
        status=_status(np.maximum(calls.status.max(axis=0), spared.status)),
    )


def bond_values(bond: Convertible, market: Market, *, tol: ArrayLike | None = None) -> BondValues:
    """A convertible's accrued interest, parity and bond floor. `tol` is that of `fdx.price`.

    >>> bond = fdx.Convertible(1.75, 0.8, coupons=[(-0.25, 3), (0.75, 3), (1.75, 3)], recovery=0.4)
    >>> found = fdx.notes.bond_values(bond, fdx.Market(100, 0.3, 0.04, hazard=0.02))
    >>> round(found.accrued, 2), found.parity, round(found.bond_floor, 2)
    (0.75, 80.0, 96.93)
    """
    bond, market = _checked(bond, Convertible, market)
    rows = np.ones(np.broadcast_shapes(bond._shape, market._shape))
    floor = pricing.price(bond._replace(ratio=_plain(0 * rows)), market, tol=tol)
    interest = Accrual.of(bond.coupons)(0.0) + sum(amount for time, amount in bond.coupons if time == 0)
    return BondValues(
        _plain(interest * rows), _plain(bond.ratio * market.spot * rows), floor.price, floor.error, floor.status
    )


def plot(note: Autocallable | Convertible, market: Market | TwoAssetMarket, spots: ArrayLike | None = None) -> Figure:
    """Today's value and delta over the spot, with the note's next levels. It needs the `plot` extra.

    spots: by default from 40% to 140% of a note's `initial`, or to twice a bond's conversion price. On two assets
        they are the first asset's, and the second moves in proportion.

    >>> figure = fdx.notes.plot(fdx.Autocallable([0.02, 0.5], 100, coupon=0.03, knock_in=0.7), fdx.Market(98, 0.25))
    >>> [axes.get_title() for axes in figure.axes]
    ['value 104.1', 'delta -0.079...']
    """
    terms, given = _checked(note, Convertible if isinstance(note, Convertible) else Autocallable, market)  # type: ignore[type-var]
    if terms._shape or given._shape:
        raise ValueError("plot takes one note in one market, not arrays")
    today = np.ravel(given.spot)
    levels, usual = _landmarks(terms, today)
    spots = usual if spots is None else np.sort(np.ravel(numbers("spots", spots)))
    moved = np.append(spots, today[0]) * (today / today[0])[:, None]
    result = pricing.price(terms, given._replace(spot=tuple(moved) if len(today) == 2 else moved[0]), greeks="delta")
    figure, axes = new_figure(2)
    for ax, name, output in zip(axes, ("value", "delta"), (result.price, result.delta), strict=True):
        curves = np.atleast_2d(output)
        for k, curve in enumerate(curves):
            ax.plot(spots, curve[:-1], color=f"C{k}", label=f"asset {k + 1}" if len(curves) > 1 else None)
            ax.plot(today[0], curve[-1], "o", color="C3", markersize=4)
        for k, (label, level) in enumerate(levels.items()):
            if spots[0] <= level <= spots[-1]:
                ax.axvline(level, color=f"C{k + 4}", linewidth=1, linestyle=":", label=label if ax is axes[0] else None)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False, fontsize="small")
        ax.set(xlabel="spot", title=f"{name} {', '.join(f'{x:.4g}' for x in curves[:, -1])}")
        ax.grid(alpha=0.25)
    shown: Figure = figure
    return shown


def _landmarks(terms: Autocallable | Convertible, spots: Column) -> tuple[dict[str, float], Column]:
    """The first spot at each level, and spots that show them all."""
    if isinstance(terms, Convertible):
        at_par = terms.face / terms.ratio if terms.ratio else spots[0]
        levels = {"conversion price": at_par, "call trigger": terms.call_trigger}
        return levels, np.linspace(0.05 * min(at_par, spots[0]), max(2 * at_par, 1.1 * spots[0]), 80)
    unit = spots[0] / np.min(spots / np.ravel(terms.initial))
    levels = {name.replace("_", " "): unit * terms._along_dates(name)[0] for name in ("call_level", "coupon_level")}
    levels["knock-in"] = terms._knock_in_level() / terms._unit * unit
    return levels, np.linspace(min(0.4 * unit, 0.9 * spots[0]), max(1.4 * unit, 1.1 * spots[0]), 200 // len(spots) ** 2)


def _checked(terms: C, kind: type[C], market: Any) -> tuple[C, Any]:
    """Both with their dates in years, and their values checked."""
    if not isinstance(terms, kind):
        raise TypeError(f"the first argument must be of the class {kind.__name__}, got {terms!r:.80}")
    job, _ = pricing.prepare(terms, market, None, (), None, "raise", units_known=True)
    return job.contract, job.market


def _watched(note: Autocallable) -> Any:
    if isinstance(note.monitoring, int):
        return note.expiry * np.arange(1, note.monitoring + 1) / note.monitoring
    if isinstance(note.monitoring, str):
        return note.expiry if note.monitoring == "expiry" else During(0, note.expiry)
    return note.monitoring


def _plain(values: ArrayLike) -> Any:
    return np.asarray(values, float) if np.ndim(values) else float(np.asarray(values))


def _status(codes: Any) -> Any:
    return codes.astype(np.uint8) if np.ndim(codes) else Status(int(codes))
