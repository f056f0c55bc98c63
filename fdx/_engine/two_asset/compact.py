"""The default solver: the compiled compact scheme in decorrelated coordinates."""

from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._contracts.base import dates
from fdx._engine.chunks import Poll
from fdx._engine.two_asset.tables import ERROR, LEVEL, READING, TOL, VALUE, payoff
from fdx._kernels import load
from fdx._status import Status


class Compact:
    def __init__(self, options: Array, sides: Array, contract: Any, method: Any, poll: Poll) -> None:
        self.options, self.sides, self.contract, self.poll = options, sides, contract, poll
        self.grid = (0, 0) if method is None else (method.nodes or 0, method.steps or 0)

    def solve(self) -> tuple[Array, Any]:
        readings = self._run(slice(None), self.options, np.zeros(len(self.options)))
        return readings, (readings[:, ERROR] > self.options[:, TOL]) * int(Status.TOL_NOT_MET)

    def again(self, rows: Any, bumped: Array, readings: Array) -> Array:
        return self._run(rows, bumped, readings[rows, LEVEL].copy())[:, VALUE]

    def _run(self, rows: Any, options: Array, levels: Array) -> Array:
        def fill(row: int, first: Any, second: Any, discount: float, out: memoryview) -> None:
            spots = (
                np.outer(np.frombuffer(x) * (a / discount), np.frombuffer(y)).ravel() for a, x, y in (first, second)
            )
            paid = payoff(options[row], next(spots), next(spots), self.contract.on, sides[row])
            np.multiply(paid, discount, out=np.frombuffer(out))

        sides, exercise = self.sides[rows], self.contract.exercise
        when = np.array(exercise) if isinstance(exercise, tuple) else dates(exercise)
        readings = np.empty((len(options), READING))
        load("two_asset").solve(
            options, self.options[rows], levels, readings, exercise == "american", when, *self.grid, fill, self.poll
        )
        return readings
