"""Answers the kernels' requests for the values of a user's functions, a whole array at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import Poll
from fdx._engine.quadrature import cardinal_average, cell_average
from fdx._method import SMOOTHINGS
from fdx._problem import Problem


def evaluate(name: str, function: Callable[..., Any], *, check: bool = True, **arguments: Array) -> Array:
    """A user's function sees flat arrays of its own, all of one length, and must give a finite number for each."""
    arrays = np.broadcast_arrays(*arguments.values())
    flat = [array.flatten() for array in arrays]
    try:
        values = np.asarray(function(*flat), dtype=np.float64)
    except (TypeError, ValueError) as error:
        wanted = " and ".join(f"an array of {argument}s" for argument in arguments)
        raise type(error)(f"{name} must take {wanted} and return numbers, but it raised: {error}") from error
    if values.shape not in ((), flat[0].shape):
        raise ValueError(f"{name} must return one value for each of {flat[0].size}, got shape {values.shape}")
    values = np.broadcast_to(values, flat[0].shape)
    good = np.isfinite(values) & ((values >= 0) if name == "vol" else True)
    if check and not good.all():
        at = int(good.argmin())
        where = " and ".join(
            f"{argument} {array.flat[at]:g}" for argument, array in zip(arguments, arrays, strict=True)
        )
        raise ValueError(f"{name} must be finite{' and not negative' * (name == 'vol')}, got {values[at]} at {where}")
    return values.reshape(arrays[0].shape)


class Host:
    """Requests and answers are [node][lane] arrays in the kernels' own memory, valid only during the request."""

    def __init__(self, poll: Poll) -> None:
        self.poll = poll

    def serve(self, problem: Problem, market: Any, settings: dict[str, Any]) -> None:
        self.problem, self.market, self.settings = problem, market, settings

    def answer(self, request: str, given: memoryview, answer: memoryview, width: int, lanes: int) -> None:
        self.poll()
        if request != "poll":
            question, out = (np.frombuffer(memory).reshape(-1, width) for memory in (given, answer))
            out[:, :lanes] = getattr(self, request)(question[:, :lanes].copy(), out[:, :lanes].copy())
            out[:, lanes:] = out[:, :1]

    def payoff(self, spots: Array, _: object = None) -> Array:
        assert self.problem.payoff is not None
        return evaluate("payoff", self.problem.payoff, spot=np.maximum(spots, 0))

    def rebate(self, times: Array, _: Array) -> Array:
        assert self.problem.rebate_at is not None
        return evaluate("rebate", self.problem.rebate_at, time=times)

    def local_vol(self, given: Array, out: Array) -> Array:
        """Each stage comes as its time, and then its spots."""
        stages = given.reshape(len(given) - len(out), -1, given.shape[1])
        spots = np.maximum(stages[:, 1:], 1e-12 * stages[:, 2:3])  # a grid in S may start at 0, where no vol counts
        return evaluate("vol", self.market.vol.function, spot=spots, time=stages[:, :1]).reshape(out.shape)

    def even_payoff(self, given: Array, _: Array) -> Array:
        return self._smoothed(given, even=True)

    def imaged_payoff(self, given: Array, _: Array) -> Array:
        """Between continuous barriers: the payoff goes on beyond each as its own odd image, which leaves no corner."""
        values = np.empty_like(given[:-2])
        for lane, (lower, upper) in enumerate(given[-2:].T):

            def imaged(spots: Array, lower: float = lower, upper: float = upper) -> Array:
                inside = np.clip(spots, lower * (1 + 1e-13), upper * (1 - 1e-13))
                image = self.payoff(inside * inside / spots)
                return np.where(inside == spots, image, 2 * self.payoff(inside) - image)

            everywhere = np.array([0.0]), np.array([np.inf])
            values[:, [lane]] = cardinal_average(imaged, given[:-2, [lane]], *everywhere, self.problem.breaks)
        return values

    def uneven_payoff(self, given: Array, _: Array) -> Array:
        return self._smoothed(given, even=False)

    def _smoothed(self, given: Array, even: bool) -> Array:
        """The nodes' spots come first, and then the two levels outside which the payoff is nothing."""
        spots, (lower, upper) = np.maximum(given[:-2], 0), given[-2:]
        smoothing = SMOOTHINGS[self.settings.get("smoothing", -1)]
        if smoothing == "none":
            return np.where((lower < spots) & (spots < upper), self.payoff(spots), 0)
        in_log = not self.settings.get("in_spot")
        binomial = self.settings.get("tree") in (1, 2)

        def average(function: Callable[[Array], Array], lower: Any, upper: Any, breaks: tuple[float, ...]) -> Array:
            if even and smoothing == "high-order":
                return cardinal_average(function, spots, lower, upper, breaks)
            return cell_average(function, spots, lower, upper, breaks, in_log, whole_neighbours=binomial)

        values = average(self.payoff, lower, upper, self.problem.breaks)
        if self.settings.get("exact_forward"):  # undo what averaging does to the payoff's local linear part
            mean = average(lambda spots: spots, 0 * lower, np.inf + upper, ())
            slope = np.gradient(values[3:-3], axis=0) / np.gradient(mean[3:-3], axis=0)
            values[3:-3] -= slope * (mean - spots)[3:-3]
        return values
