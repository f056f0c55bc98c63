"""From a chain to a market. Each round takes the premiums off the quotes, fits what is left, and prices them again."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._calibration import premiums
from fdx._calibration.bands import Bands
from fdx._calibration.carry import Carry, Options, dividends
from fdx._calibration.chain import Chain
from fdx._calibration.fit import Fit
from fdx._calibration.forward import accurate_time_values
from fdx._calibration.parity import Pairs
from fdx._market import Market

MOST_ROUNDS = 6
PARITY_ROUNDS = 4  # for a first estimate of the curves, where premiums depend on them
SETTLED = 0.1  # of a half spread: a premium that moves by less does not call for another round
# Shares of a European's vega. An option with little is nearly exercised, and would magnify the error of its premium.
LEAST_SHARE = 0.15  # one with less is not fitted
SAFE_SHARE = 0.3  # one with less counts as having this much, and is met in more rounds
DEEP = 0.05  # time value over intrinsic value


class Rounds:
    """The whole fit. It leaves the `market`, and for each of the chain's columns:

    `prices` in that market, with the `premium` above a European in them, and the `status` of a quote left out.
    """

    def __init__(self, chain: Chain, market: Market, forwards: bool, advance: Callable[[], object]) -> None:
        self._chain, self.market, self._advance = chain, market, advance
        self._pairs = Pairs(market, chain.side, chain.strike, chain.expiry, chain.sound) if forwards else None
        self.premium, self._slopes = np.zeros_like(chain.mid), np.zeros((2, len(chain.mid)))
        self.prices, self._share = chain.mid.copy(), np.ones_like(chain.mid)
        self._fit_forwards()
        if chain.early:
            self._estimate_premiums()
        self._used = self._choose()
        self._fit = Fit(self.market, self._bands(self._used), advance)
        self._can_run_dry = market.dividend_model == "cash" and len(dividends(market)[0]) > 0
        if chain.early or self._can_run_dry:
            self._follow_premiums()
        else:
            self._fit.tighten()
            self._price(np.ones_like(self._used))
        self.market = self._with_surface()
        self.status = np.zeros(len(chain.mid), np.int8)
        self.status[self._used] = self._fit.status

    def _fit_forwards(self) -> None:
        if self._pairs:
            self.market = self._pairs.market(self._chain.mid, self._chain.half_spread, self.premium, self._slopes)

    def _estimate_premiums(self) -> None:
        if self._pairs:
            for _ in range(PARITY_ROUNDS):
                self.premium, self._slopes = premiums.of_pairs(self._chain, self._pairs, self.market)
                self._fit_forwards()
                self._advance()
        self.premium, self._share = premiums.at_constant_vols(self._chain, self.market)

    def _follow_premiums(self) -> None:
        """Only the quotes that steer the fit are priced in each round, and the others at the end."""
        chain, steering = self._chain, self._used.copy()
        enough = np.maximum(SETTLED * chain.half_spread, 2 * chain.grain)
        if self._pairs:
            steering[self._pairs.calls] = steering[self._pairs.puts] = True
        for turn in range(MOST_ROUNDS + 1):
            before = self.premium.copy()
            self._price(steering)
            met = abs(self.prices - chain.mid) < np.maximum(chain.half_spread, enough)
            settled = abs(self.premium - before) < enough
            if turn == MOST_ROUNDS or (turn and (met[steering].all() or settled[self._used].all())):
                break
            self._fit_forwards()
            self._fit.adjust(self.market, self._bands(self._used))
            self._fit.tighten()
        self._price(~steering)

    def _choose(self) -> NDArray[np.bool_]:
        """The quotes to fit. One in the money must bound the volatility on both sides, and agree with its twin.

        Without a spread it is often a mid that says little. It then yields to its twin in any case, and in an expiry
        that has such twins it is not trusted deep in the money either.
        """
        chain, outside = self._chain, self._options().intrinsic == 0
        bands = self._bands(np.ones_like(outside))
        usable = chain.sound & (self._share > LEAST_SHARE) & (bands.ask > 0) & (bands.bid < np.minimum(bands.strike, 1))
        inside, outside = usable & ~outside & (bands.low > 0), usable & outside
        if outside.any():
            twins = bands.where(outside).tightest()
            twins = twins.where(np.minimum(twins.points.searchsorted(bands.points), len(twins.low) - 1))
            twinned = inside & (twins.points == bands.points)
            inside &= ~(twinned & (chain.exact | (bands.bid > twins.ask) | (bands.ask < twins.bid)))
            if chain.exact:
                inside &= (bands.ask > DEEP * abs(1 - bands.strike)) | ~np.isin(chain.expiry, chain.expiry[twinned])
        used: NDArray[np.bool_] = outside | inside
        chain.require(used & (bands.low > 0))
        return used

    def _options(self) -> Options:
        return Options.on(self.market, self._chain.side, self._chain.strike, self._chain.expiry)

    def _bands(self, rows: NDArray[np.bool_]) -> Bands:
        """The Europeans' prices that would bring the options to their bids and asks."""
        chain, options, share = self._chain, self._options(), np.maximum(self._share, SAFE_SHARE)
        bid, ask = (
            options.time_values(self.prices - self.premium + (chain.mid + half - self.prices) / share)[rows]
            for half in (-chain.half_spread, chain.half_spread)
        )
        return Bands.of(options.expiry[rows], options.strike[rows], options.intrinsic[rows], bid, ask)

    def _with_surface(self) -> Market:
        return self.market._replace(vol=self._fit.surface.local_vol(self.market.spot, self._fit.trial.vols))

    def _price(self, rows: NDArray[np.bool_]) -> None:
        """Bring `prices` and `premium` up to date with the fit."""
        chain, options, others = self._chain, self._options(), rows & ~self._used
        time_values = np.zeros_like(options.strike)
        time_values[self._used] = self._fit.trial.time_values
        time_values[others] = self._time_values(options.expiry[others], options.strike[others])
        european = options.prices(time_values)[rows]
        if chain.early:
            tol = np.fmax(SETTLED * chain.half_spread, premiums.FINEST * self.market.spot)[rows]
            early = chain.options._rows(rows.shape, np.flatnonzero(rows))
            self.prices[rows] = premiums.early_prices(early, self._with_surface(), tol, self._advance)
        elif self._can_run_dry:  # a put then loses what one struck at zero would be worth if the spot went on falling
            zero = Carry.at(self.market, chain.expiry[rows]).paid
            lost = self._time_values(chain.expiry[rows], zero) + np.maximum(zero - 1, 0)
            self.prices[rows] = european - (chain.side[rows] < 0) * options.unit[rows] * lost
        else:
            self.prices[rows] = european
        self.premium[rows] = self.prices[rows] - european

    def _time_values(self, expiries: Array, strikes: Array) -> Array:
        if not len(strikes):
            return strikes
        return accurate_time_values(self.market, self._fit.surface, self._fit.trial.vols, expiries, strikes)
