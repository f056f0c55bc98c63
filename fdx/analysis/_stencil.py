"""A scheme as weights on a grid that is even in log spot, and what those alone say about it."""

from __future__ import annotations

from collections.abc import Callable
from math import factorial, inf, sqrt
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, number, numbers, sequence, word
from fdx._engine.job import passing
from fdx._figures import new_figure
from fdx._method import SCHEMES
from fdx._terms import positive

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DERIVATIVES = 9  # in a truncation error, from the value itself up
ANGLES = 4096
TR_BDF2 = 1 - sqrt(0.5)  # the implicit share of each of its stages


class Stencil:
    """A scheme `new . V[n + 1] = old . V[n] + older . V[n - 1]`, with weights from the lowest node to the highest.

    A two-level six-point scheme has three in `new` and three in `old`. The nodes are even in log spot.

    >>> trinomial = fdx.analysis.Stencil(new=[1], old=[0.25, 0.5, 0.25])
    >>> trinomial.stable, trinomial.positive
    (True, True)
    """

    def __init__(self, new: ArrayLike, old: ArrayLike, older: ArrayLike | None = None, *, name: str = "") -> None:
        self.new, self.old = _weights("new", new), _weights("old", old)
        self.older, self.name = None if older is None else _weights("older", older), name
        if not self.new.any():
            raise ValueError("new must have a weight that is not zero")

    @classmethod
    def named(cls, scheme: str, dx: float, dt: float, vol: float, rate: float = 0.0, div_yield: float = 0.0) -> Stencil:
        """One of `Method`'s schemes as the textbooks give it, which is with `exact_forward=False`.

        dx, dt: the spacing in log spot, and the time step in years.
        vol, rate, div_yield: as for `Market`.

        >>> fdx.analysis.Stencil.named("explicit", dx=0.02, dt=0.005, vol=0.2)
        Stencil(new=[0, 1, 0], old=[0.2525, 0.5, 0.2475])
        """
        mass, spatial = _space(word("scheme", scheme, SCHEMES), dx, vol, rate, div_yield)
        step = _positive("dt", dt) * (spatial - rate * mass)
        if scheme == "explicit":
            return cls(mass, (mass + dt * spatial) * np.exp(-rate * dt), name=scheme)
        if scheme == "implicit":
            return cls(mass - step, mass, name=scheme)
        if scheme == "bdf2":
            return cls(1.5 * mass - step, 2 * mass, -0.5 * mass, name=scheme)
        if scheme == "tr-bdf2":  # its two stages, multiplied out
            stage = mass - TR_BDF2 * step
            return cls(np.convolve(stage, stage), mass + (1 - 2 * TR_BDF2) * step, name=scheme)
        return cls(mass - step / 2, mass + step / 2, name=scheme)

    def amplification(self, angles: ArrayLike) -> NDArray[np.complex128]:
        """The complex factor by which a step multiplies the mode exp(i angle j), for each angle in radians.

        A three-level scheme has two factors, and this is the larger.

        >>> abs(fdx.analysis.Stencil([1], [0.25, 0.5, 0.25]).amplification([0, np.pi])).round(6).tolist()
        [1.0, 0.0]
        """
        old, older = self._symbols(np.asarray(numbers("angles", angles)))
        if self.older is None:
            return cast("NDArray[np.complex128]", old[()])
        root = np.sqrt(old * old + 4 * older)
        larger = np.where(abs(old + root) >= abs(old - root), old + root, old - root) / 2
        return cast("NDArray[np.complex128]", larger[()])

    @property
    def stable(self) -> bool:
        """Von Neumann's condition: no mode grows, or none faster than the constant does under a negative rate."""
        sizes = abs(self.amplification(np.linspace(0, np.pi, ANGLES + 1)))
        return bool(sizes.max() <= max(sizes[0], 1) + 1e-12)

    @property
    def positive(self) -> bool:
        """Whether a step leaves no negative value behind a spike. Only then are spurious oscillations ruled out."""
        responses = np.fft.ifft(self._symbols(np.linspace(0, 2 * np.pi, ANGLES, endpoint=False))).real
        return bool(responses.min() >= -1e-12)

    def truncation_error(self, dx: float, dt: float, vol: float, rate: float = 0.0, div_yield: float = 0.0) -> Array:
        """What the exact solution leaves in the scheme, per unit of time: entry k multiplies its k-th derivative in
        log spot at the new level. The equation has turned derivatives in time into these. The arguments are those of
        `named`.

        >>> implicit = fdx.analysis.Stencil.named("implicit", dx=0.01, dt=0.01, vol=0.2)
        >>> implicit.truncation_error(dx=0.01, dt=0.01, vol=0.2).shape
        (9,)
        """
        a, b = _coefficients(vol, rate, div_yield)
        dx, dt, powers = _positive("dx", dx), _positive("dt", dt), np.arange(DERIVATIVES)
        # For exp(s x), each weight gives a series in s, and a step back multiplies by exp(-dt (a s^2 + b s - rate)).
        back = np.exp(rate * dt) * sum(
            np.pad(polynomial.polypow([0, -b * dt, -a * dt], k), (0, DERIVATIVES))[:DERIVATIVES] / factorial(k)
            for k in range(DERIVATIVES)
        )
        residual = np.zeros(DERIVATIVES)
        for weights in (-self._older, -self.old, self.new):
            series = weights @ (dx * _offsets(weights)[:, None]) ** powers / [factorial(k) for k in powers]
            residual = np.convolve(residual, back)[:DERIVATIVES] + series
        error: Array = residual / (dt * (self.old.sum() + 2 * self._older.sum()))
        return error

    def plot(self, *others: Stencil) -> Figure:
        """Draw the size and the real part of the amplification factor, with others'. Returns the matplotlib figure.

        >>> len(fdx.analysis.Stencil.named("crank-nicolson", dx=0.01, dt=0.1, vol=0.2).plot().axes)
        2
        """
        figure, (size, real) = new_figure(2)
        angles = np.linspace(0, np.pi, 400)
        for stencil in (self, *others):
            factors = stencil.amplification(angles)
            size.plot(angles, abs(factors), label=stencil.name or "given weights")
            real.plot(angles, factors.real)
        for ax, title, bounds in ((size, "size", (1,)), (real, "real part", (-1, 1))):
            ax.set_xticks(np.array([0, 0.5, 1]) * np.pi, ["0", "π/2", "π"])
            ax.set(xlabel="angle from node to node", title=f"amplification: {title}")
            ax.hlines(bounds, 0, np.pi, color="black", linewidth=0.8, linestyle=":")
            ax.grid(alpha=0.25)
        figure.legend(frameon=False, loc="outside right center")
        return figure

    def __repr__(self) -> str:
        levels = (("new", self.new), ("old", self.old), ("older", self.older))
        shown = (f"{name}=[{', '.join(f'{w:.6g}' for w in level)}]" for name, level in levels if level is not None)
        return f"Stencil({', '.join(shown)})"

    @property
    def _older(self) -> Array:
        return np.zeros(1) if self.older is None else self.older

    def _symbols(self, angles: Array) -> NDArray[np.complex128]:
        new, *earlier = (np.exp(1j * angles[..., None] * _offsets(w)) @ w for w in (self.new, self.old, self._older))
        return np.array([level / new for level in earlier])


class Limits(NamedTuple):
    """What `limits` returns. Infinity stands for no limit.

    stable_dt: the longest stable time step, in years, discounting aside.
    positive_dt, positive_dx: the longest step, and the widest spacing in log spot, that keep the weights' signs.

    >>> fdx.analysis.limits("implicit", dx=0.01, vol=0.2).stable_dt
    inf
    """

    stable_dt: float
    positive_dt: float
    positive_dx: float


class Order(NamedTuple):
    """What `order` returns: the error falls as `dt ** time` and as `dx ** space`.

    >>> fdx.analysis.order("compact").space
    4
    """

    time: int
    space: int


def limits(scheme: str, dx: float, vol: float, rate: float = 0.0, div_yield: float = 0.0) -> Limits:
    """A named scheme's limits at a spacing `dx` in log spot.

    BDF2 always has a negative weight. The compact scheme has one for very short steps too: ask `Stencil.positive`.
    The units are those of `Market`. Returns `Limits`.

    >>> round(fdx.analysis.limits("explicit", dx=0.01, vol=0.2).stable_dt, 6)
    0.0025
    """
    mass, spatial = _space(word("scheme", scheme, SCHEMES), dx, vol, rate, div_yield)
    a, b = _coefficients(vol, rate, div_yield)
    widest = 2 * a / abs(b) if b else inf
    if scheme == "explicit":
        return Limits(min(dx, widest) ** 2 / (2 * a), dx**2 / (2 * a), widest)
    share = {"implicit": 0, "bdf2": inf, "tr-bdf2": 1 - 2 * TR_BDF2}.get(scheme, 0.5)  # of a step, taken explicitly
    decay = share * float(rate - spatial[1] / mass[1])
    return Limits(inf, 1 / decay if decay > 0 else inf, widest)


def order(scheme: str | Callable[[float, float, float, float], Stencil]) -> Order:
    """A scheme's orders of accuracy, measured from its truncation error.

    scheme: a name, or a function of dx, dt, vol and rate that returns a `Stencil`.

    >>> fdx.analysis.order("implicit")
    Order(time=1, space=2)
    """
    vol, rate = 0.4, 0.2

    def measured(grids: list[tuple[float, float]]) -> int:
        stencils = (
            scheme(*grid, vol, rate) if callable(scheme) else Stencil.named(scheme, *grid, vol, rate) for grid in grids
        )
        errors = [stencil.truncation_error(*grid, vol, rate) for stencil, grid in zip(stencils, grids, strict=True)]
        coarse, fine = abs(np.diff(errors, axis=0)).sum(axis=1)  # differences, in which the other step's error cancels
        return round(float(np.log2(coarse / fine)))

    halves = (1, 0.5, 0.25)
    return Order(measured([(2e-3, 0.04 * h) for h in halves]), measured([(0.2 * h, 1e-5) for h in halves]))


def _space(scheme: str, dx: float, vol: float, rate: float, div_yield: float) -> tuple[Array, Array]:
    """The rows of `mass u' = spatial u`."""
    (a, b), dx = _coefficients(vol, rate, div_yield), _positive("dx", dx)
    same, slope, bend = np.array([0.0, 1, 0]), np.array([-0.5, 0, 0.5]) / dx, np.array([1.0, -2, 1]) / dx**2
    if scheme != "compact":
        return same, a * bend + b * slope
    # The equation itself gives the third and fourth derivatives in the error of the centred differences.
    return same + dx**2 / 12 * (bend + b / a * slope), (a + (b * dx) ** 2 / (12 * a)) * bend + b * slope


def _coefficients(vol: float, rate: float, div_yield: float) -> tuple[float, float]:
    diffusion = _positive("vol", vol) ** 2 / 2
    return diffusion, number("rate", rate) - number("div_yield", div_yield) - diffusion


def _positive(name: str, value: float) -> float:
    passing([positive(name, value := number(name, value))], (), "raise")
    return value


def _weights(name: str, values: ArrayLike) -> Array:
    weights = np.array(sequence(name, values))
    if len(weights) % 2 == 0:
        raise ValueError(f"{name} must be an odd number of weights, centred on the node, got {len(weights)}")
    return weights


def _offsets(weights: Array) -> Array:
    return np.arange(len(weights), dtype=np.float64) - len(weights) // 2
