"""Stochastic variance and jumps: what a `Market` may have besides a volatility."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Column, numbers
from fdx._terms import Rule, Terms, not_negative

MOST_JUMPS = 1000  # expected over a contract's life. Each needs a time step, and so many are as good as a volatility.


class Heston(Terms):
    """A variance v that moves: dv = kappa (theta - v) dt + sigma sqrt(v) dW. It is given as a `Market`'s `vol`.

    v0, theta: today's variance and its long-run level, 0.04 for a volatility of 20%.
    kappa: how fast the variance returns to `theta`, a year.
    sigma: the volatility of the variance.
    rho: its correlation with the spot, from -1 to 1.

    >>> fdx.Market(100, fdx.Heston(v0=0.04, kappa=2.0, theta=0.05, sigma=0.6, rho=-0.7)).vol.theta
    0.05
    """

    _fields = ("v0", "kappa", "theta", "sigma", "rho")
    v0: Column
    kappa: Column
    theta: Column
    sigma: Column
    rho: Column

    def __init__(self, v0: ArrayLike, kappa: ArrayLike, theta: ArrayLike, sigma: ArrayLike, rho: ArrayLike) -> None:
        given = zip(self._fields, (v0, kappa, theta, sigma, rho), strict=True)
        self._set(**{name: numbers(name, value) for name, value in given})

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        for name in ("v0", "kappa", "theta", "sigma"):
            yield not_negative(name, getattr(self, name))
        yield "rho", self.rho, abs(self.rho) <= 1, "from -1 to 1"

    def _total(self, time: Column) -> Column:
        """The expected variance from today to `time`."""
        decays = np.maximum(self.kappa * time, 1e-12)
        return time * (self.theta - (self.v0 - self.theta) * np.expm1(-decays) / decays)


class Jumps(Terms):
    """Jumps in log spot, which come at random, `intensity` times a year on average."""

    intensity: Column

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        yield not_negative("intensity", self.intensity)
        yield "intensity", self.intensity, np.logical_not(self.intensity * expiry > MOST_JUMPS), _FEW_ENOUGH


_FEW_ENOUGH = f"at most {MOST_JUMPS:,} / expiry; for more jumps than that, raise vol instead"


class Merton(Jumps):
    """Jumps whose size in log spot is normal. They are given as a `Market`'s `jumps`.

    intensity: the expected number of jumps a year.
    mean, stdev: of one jump in log spot; a mean of -0.1 is a fall of about 10%.

    >>> market = fdx.Market(100, 0.15, 0.05, jumps=fdx.Merton(intensity=0.1, mean=-0.9, stdev=0.45))
    >>> round(fdx.price(fdx.Vanilla("put", 100, 0.25), market).price, 3)
    3.149
    """

    _fields = ("intensity", "mean", "stdev")
    mean: Column
    stdev: Column

    def __init__(self, intensity: ArrayLike, mean: ArrayLike, stdev: ArrayLike) -> None:
        self._set(intensity=numbers("intensity", intensity), mean=numbers("mean", mean), stdev=numbers("stdev", stdev))

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        yield from super()._rules(expiry)
        yield "mean", self.mean, (self.mean >= -20) & (self.mean <= 3), "from -20 to 3, with -0.1 for a fall of 10%"
        yield "stdev", self.stdev, (self.stdev >= 0) & (self.stdev <= 3), "from 0 to 3, with 0.2 for 20%"


class Kou(Jumps):
    """Jumps whose size in log spot is exponential, up or down. They are given as a `Market`'s `jumps`.

    intensity: the expected number of jumps a year.
    p_up: the chance that a jump is up.
    mean_up, mean_down: the mean size of a jump each way, in log spot. Both are positive, and `mean_up` is below 1.

    >>> market = fdx.Market(100, 0.16, 0.05, jumps=fdx.Kou(intensity=1.0, p_up=0.4, mean_up=0.1, mean_down=0.2))
    >>> round(fdx.price(fdx.Vanilla("call", 98, 0.5), market).price, 2)
    9.15
    """

    _fields = ("intensity", "p_up", "mean_up", "mean_down")
    p_up: Column
    mean_up: Column
    mean_down: Column

    def __init__(self, intensity: ArrayLike, p_up: ArrayLike, mean_up: ArrayLike, mean_down: ArrayLike) -> None:
        given = zip(self._fields, (intensity, p_up, mean_up, mean_down), strict=True)
        self._set(**{name: numbers(name, value) for name, value in given})

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        up, down = self.mean_up, self.mean_down
        yield from super()._rules(expiry)
        yield "p_up", self.p_up, (self.p_up >= 0) & (self.p_up <= 1), "from 0 to 1"
        yield "mean_up", up, (up >= 0) & (up < 1), "from 0 to below 1, or the forward is infinite (it is 1 / eta)"
        yield "mean_down", down, (down >= 0) & (down <= 5), "from 0 to 5: the mean size of a fall, 0.1 for about 10%"
