"""The default solver: the compiled compact scheme in decorrelated coordinates."""

from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._contracts.base import dates
from fdx._engine.chunks import Poll
from fdx._engine.two_asset.tables import Indices, Records, blank_readings, payoff
from fdx._kernels import load
from fdx._status import Status


class Compact:
    def __init__(self, options: Records, sides: Array, contract: Any, method: Any, poll: Poll) -> None:
        self.options, self.sides, self.contract, self.poll = options, sides, contract, poll
        self.nodes, self.steps = (0, 0) if method is None else (method.nodes or 0, method.steps or 0)
        self.ladders = blank_readings(len(options), load("two_asset").LEVEL_COUNT)

    def solve(self) -> tuple[Records, Any]:
        readings = self._run(self.options, self.options, self.sides, ladders=self.ladders)
        return readings, (readings["error"] > self.options["tol"]) * int(Status.TOL_NOT_MET)

    def on_levels(self, rows: Indices, levels: Indices, options: Records) -> Records:
        return self._run(options, self.options.take(rows), self.sides[rows], levels=levels.astype(float))

    def _run(self, options: Records, like: Records, sides: Array, **levels_or_ladders: Array | Records) -> Records:
        def paid(row: int, first: bytearray, second: bytearray) -> Array:
            return payoff(options[row], np.frombuffer(first), np.frombuffer(second), self.contract.on, sides[row])

        exercise, readings = self.contract.exercise, blank_readings(len(options))
        load("two_asset").solve(
            options=options,
            like=like,
            readings=readings,
            american=exercise == "american",
            dates=np.array(exercise) if isinstance(exercise, tuple) else dates(exercise),
            nodes=self.nodes,
            steps=self.steps,
            payoff=paid,
            poll=self.poll,
            **levels_or_ladders,
        )
        return readings
