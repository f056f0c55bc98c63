"""Fit a surface to European quotes: loosely at first, to see which quotes stand apart, then ever more closely."""

from collections.abc import Callable

import numpy as np

from fdx._arguments import Array
from fdx._calibration.bands import Bands
from fdx._calibration.loss import Loss
from fdx._calibration.outliers import outliers, spoilers, stale_expiries
from fdx._calibration.search import Model, Trial, descend
from fdx._calibration.surface import Surface
from fdx._market import Market
from fdx._status import Status

# Fractions of a quote's implied volatility. The slack is what `Loss` adds to every spread.
LOOSE = 0.01  # the slack while outliers are looked for. Less lets the surface bend to them, and more hides real shape.
DOUBTS = (0.3, 0.08, 0.025, 0.015)  # in each of those steps, the miss that takes three quarters of a quote's weight
TIGHT = 2e-5  # the least slack. Less fits exact quotes more closely, with a rougher surface.
NOISE = 3e-3  # a typical miss this large is noise, and sets the slack. Far smaller ones are chased.
EXACT = 2e-4  # quotes whose half spread is less count as having none

SHRINK = 10  # the slack falls by this factor in a step. Faster saves steps on clean quotes, and overshoots on others.
HOLD = 3e-3  # over the slack: what it costs to leave the loose fit. More keeps peaks and wings tame, and misses more.
LEAST_GAIN = 0.05  # of the cost, for a step to be followed by another
CLOSE = 3e-5  # in volatility: a miss of an exact quote that is not worth another step
MOST_STEPS = 16


class Fit:
    """Starts as the loose fit, and calls `advance` after each step.

    `trial` is the surface so far, and `status` says why a quote is left out.
    """

    def __init__(self, market: Market, bands: Bands, advance: Callable[[], object]) -> None:
        landmarks = bands.where(bands.low > 0).tightest()
        stale = stale_expiries(landmarks)
        self.surface = Surface(market, landmarks.where(~np.isin(landmarks.expiry, stale)))
        self._barred = np.isin(bands.expiry, stale) * Status.ARBITRAGE.value  # for good
        self._loose = self.surface.guess
        self._advance, self._slack, self._noise, self._residue = advance, LOOSE, 0.0, np.zeros_like(bands.low)
        self._aim(market, bands, self._loose)
        for doubt in DOUBTS:
            excess = self._measure()
            if doubt < DOUBTS[0] and excess.max() < LOOSE:
                break
            self._step((self._barred == 0) / (1 + (excess / doubt) ** 2) ** 2)
            self._loose = self.trial.parameters

    def adjust(self, market: Market, bands: Bands) -> None:
        """Take a small change in the same quotes, or in the market."""
        self._aim(market, bands, self.trial.parameters)

    def _aim(self, market: Market, bands: Bands, parameters: Array) -> None:
        self._bands, self._model = bands, Model(market, self.surface, bands)
        self.trial = Trial(self._model, parameters)
        self._telling = (bands.low > 0) & (self._barred == 0)  # a long tail of worthless options must set no limit
        self._spread = float(np.quantile(((bands.high - bands.low) / (2 * bands.scale))[self._telling], 0.25))

    def tighten(self) -> None:
        """Fit closely. A doubtful quote has the benefit of the doubt, and loses it if its smile then cannot be met."""
        doubts = self._measure()
        self._settle()
        if (guilty := spoilers(self._bands, self.status == 0, doubts, self._measure(), self._noise)).any():
            self._barred[guilty] = Status.STALE
            self.trial, self._slack, self._residue = Trial(self._model, self._loose), LOOSE, np.zeros_like(doubts)
            self._settle()

    def _settle(self) -> None:
        """Take in the slack, until the finest grid agrees that the quotes are met or that a step gains little."""
        gain = 1.0
        for _ in range(MOST_STEPS):
            slack, missed = self._review(gain)
            if not slack:
                self._residue = self.trial.finest - self.trial.fine
                slack, truly_missed = self._review(1.0)
                if not slack or truly_missed < (1 + LEAST_GAIN) * missed:
                    return
            self._slack = slack
            gain = self._step((self.status == 0) * 1.0)

    def _review(self, gain: float) -> tuple[float, float]:
        """Choose the quotes to leave out. Returns the next step's slack (zero to stop) and the sum of the misses."""
        excess, exact = self._measure(), self._spread < EXACT
        typical = float(np.median(excess[self._telling]))
        self._noise = max(self._noise, typical)
        self.status = np.where(self._barred, self._barred, outliers(self._bands, excess, self._noise, exact))
        misses = excess[self.status == 0]
        worst = float(misses.max(initial=0))
        crowding = 1 - len(self._loose) / self._telling.sum()  # no surface could follow the noise of so many quotes
        noise = 2 * typical * min(max(typical / NOISE, crowding), 1)
        slack = min(max(noise, min(self._slack, worst) / SHRINK, TIGHT + self._spread / 50), self._slack)
        in_vols = (excess * self._bands.high / np.sqrt(self._bands.expiry))[self.status == 0]
        done = in_vols.max(initial=0) <= CLOSE * exact or (gain < LEAST_GAIN and slack > self._slack / 2)
        return 0.0 if done else slack, float(misses.sum())

    def _measure(self) -> Array:
        """How far each quote is missed. `_residue` is what the finest grid added when it was last asked."""
        return self._bands.excess(self.trial.fine + self._residue)

    def _step(self, trust: Array) -> float:
        """Returns the fraction by which the cost fell."""
        loss = Loss(self._bands, self.trial.fine + self._residue - self.trial.coarse, self._slack, trust)
        hold = HOLD / (self._slack + self._spread) * self.surface.firmness
        self.trial, gain = descend(self._model, self.trial, loss, self._loose, hold)
        self._advance()
        return gain
