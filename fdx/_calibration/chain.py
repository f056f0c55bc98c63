"""The quotes as given, turned into bids and asks, and the faults that each shows by itself."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, numbers
from fdx._calibration.black import time_values
from fdx._calibration.carry import Options, dividends
from fdx._contracts.vanilla import Vanilla
from fdx._engine.price import price
from fdx._market import Market
from fdx._status import Status
from fdx._units import unusual_vol

# Fractions of the spot to within which an exact quote is taken, so that a worthless option cannot steer the fit.
VOL_GRAIN = 3e-9  # from Black's formula
PRICE_GRAIN = 5e-7  # of a European price
EARLY_GRAIN = 3e-6  # where `fdx.price` must find the early-exercise premium. Less costs time.
LARGEST_TICK = 1e-3  # prices that are all multiples of a tick are taken as rounded, but by no more than this

LONGEST, FURTHEST = 100.0, 1e8  # an expiry in years, and a strike over the spot or under it
FEWEST = 3


class Chain:
    """Flat columns for the options whose terms are valid. `rows` says which they are, among all that were given.

    `sound` quotes have no fault of their own; the others are NaN. `exact` ones came without a spread, and
    `half_spread` is then their `grain`. `status` and `reason` have an entry for every option given.
    """

    def __init__(self, options: Vanilla, market: Market, given: dict[str, ArrayLike]) -> None:
        quotes = {name: numbers(name, value) for name, value in given.items()}
        self.shape = _common_shape(options, quotes)
        columns = {"side": options._side, "strike": options.strike, "expiry": options.expiry, **quotes}
        flat = {name: np.broadcast_to(column, self.shape).astype(float).ravel() for name, column in columns.items()}
        self.status = np.zeros(len(flat["side"]), np.int8)
        self.reason = np.full(len(self.status), "", object)
        self._screen_terms(options, flat["strike"] / market.spot, flat["expiry"])
        self.rows = np.flatnonzero(self.status == 0)
        self._screen_quotes(flat)
        self.sound = self.status[self.rows] == 0
        self.side, self.strike, self.expiry = (flat[name][self.rows] for name in ("side", "strike", "expiry"))
        self.require(self.sound)

        self.options, self.early = options._rows(self.shape, self.rows), options.exercise != "european"
        now = options.exercise == "american" and self.options.exercise_from == 0
        self.exercise_value = now * np.maximum(self.side * (market.spot - self.strike), 0)  # today
        self.exact, self.grain = "bid" not in quotes, (EARLY_GRAIN if self.early else PRICE_GRAIN) * market.spot
        quotes = {name: np.where(self.sound, flat[name][self.rows], np.nan) for name in quotes}
        if "vol" in quotes:
            quotes["price"] = np.where(
                self.sound, self._price_at(np.nan_to_num(quotes["vol"], nan=0.2), market), np.nan
            )
        elif "price" in quotes:
            self.grain = max(self.grain, min(_tick(quotes["price"][self.sound]), LARGEST_TICK * market.spot) / 2)
        self.bid, self.ask = (quotes["price" if self.exact else name] for name in ("bid", "ask"))
        self.mid, self.half_spread = (self.bid + self.ask) / 2, np.maximum((self.ask - self.bid) / 2, self.grain)

    def flag(self, rows: NDArray[Any], status: Status, reason: str) -> None:
        """`rows` are among all that were given. A quote keeps the first fault that is found."""
        rows = np.arange(len(self.status))[rows]
        rows = rows[self.status[rows] == 0]
        self.status[rows], self.reason[rows] = status, reason

    def require(self, usable: NDArray[np.bool_]) -> None:
        """Raise unless enough of the columns' quotes are usable."""
        count = len(np.unique(self.expiry[usable] + 1j * self.strike[usable]))
        if count < FEWEST:
            reasons = Counter(self.reason[self.status != 0])
            reasons["the quote has no implied volatility in this market"] = int(np.sum(self.sound & ~usable))
            faults = "".join(f". For {n:,}, {reason}" for reason, n in reasons.most_common() if n)
            raise ValueError(
                f"too few quotes: calibrate needs usable ones for at least {FEWEST} pairs of strike and expiry, but "
                f"found {count} among the {len(self.status):,} given{faults}"
            )

    def _screen_terms(self, options: Vanilla, strike: Array, expiry: Array) -> None:
        invalid, start = Status.INVALID_INPUT, np.broadcast_to(options.exercise_from, self.shape).ravel()
        self.flag(np.isnan(strike) | np.isnan(expiry), invalid, "the strike or the expiry is missing")
        self.flag(~((strike > 1 / FURTHEST) & (strike < FURTHEST)), invalid, "the strike is out of all range")
        self.flag(expiry < 0, invalid, "the option has expired")
        self.flag(expiry > LONGEST, invalid, "the expiry is over a century: it must be in years, or a date")
        self.flag(expiry < 1e-8, Status.NOT_IDENTIFIABLE, "the option has no time left")
        self.flag(~((start >= 0) & (start <= expiry)), invalid, "exercise_from is not between today and expiry")
        if isinstance(options.exercise, tuple):
            self.flag(options.exercise[-1] > expiry * (1 + 1e-12), invalid, "an exercise date is after expiry")

    def _screen_quotes(self, flat: dict[str, Array]) -> None:
        invalid = Status.INVALID_INPUT
        for name in (name for name in ("vol", "price", "bid", "ask") if name in flat):
            self.flag(np.isnan(flat[name]), invalid, f"the {name} is missing")
            self.flag((flat[name] < 0) | np.isinf(flat[name]), invalid, f"the {name} is negative or infinite")
            if name != "bid":
                self.flag(flat[name] == 0, invalid, f"the {name} is zero, which stands for a missing one")
        if "vol" in flat:
            with np.errstate(all="ignore"):
                percent = unusual_vol(flat["vol"], flat["expiry"])
            self.flag(percent, invalid, "the vol looks like a percentage: pass 0.2 for 20%")
        if "bid" in flat:
            self.flag(flat["bid"] > flat["ask"], Status.CROSSED, "the bid is above the ask")

    def _price_at(self, vols: Array, market: Market) -> Array:
        """What `fdx.price` gives at constant volatilities."""
        if self.early or (len(dividends(market)[0]) and market.dividend_model != "proportional"):
            return np.asarray(price(self.options, market._replace(vol=vols), tol=self.grain / 2).price)
        self.grain, options = VOL_GRAIN * market.spot, Options.on(market, self.side, self.strike, self.expiry)
        return options.prices(time_values(options.strike, vols * np.sqrt(self.expiry)))


def _common_shape(options: Vanilla, quotes: dict[str, Array]) -> tuple[int, ...]:
    shapes = {"options": options._shape} | {name: np.shape(value) for name, value in quotes.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"shapes do not broadcast: {listed}") from None


def _tick(prices: Array) -> float:
    """The largest step, such as 0.05 or 0.025, of which every price is a multiple. Zero if there is none."""
    for tick in np.outer(10.0 ** np.arange(0, -7, -1), (1, 0.5, 0.25)).ravel():
        if np.all(abs(prices / tick - np.round(prices / tick)) < 1e-4):
            return float(tick)
    return 0.0
