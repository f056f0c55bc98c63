"""From a job on two assets to its table of outputs."""

from functools import partial
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import Poll
from fdx._engine.two_asset.compact import Compact
from fdx._engine.two_asset.explicit import Explicit
from fdx._engine.two_asset.greek_errors import ERRATIC, SLOW, SMOOTH, Refiner, sizes_at_the_money
from fdx._engine.two_asset.greeks import SPOT_GREEKS, Grids, sensitivity, spot_greeks
from fdx._engine.two_asset.methods import checked, is_explicit
from fdx._engine.two_asset.tables import Records, Solver, tabulate
from fdx._method import Method
from fdx._status import Status

PAIRS = ("delta", "gamma", "vega")
NOT_PRICED = {"status": Status.INVALID_INPUT, "nodes": 0, "steps": 0}
FINEST_ACCURACY = 1e-5  # relative, of a Greek; a finer one would run to the work limit at every tight `tol`


def _both(names: tuple[str, ...]) -> tuple[str, ...]:
    """With the second of each pair."""
    return (*names, *(f"{name}2" for name in names if name in PAIRS))


class TwoAssetPricer:
    """`bumped` names those of `other_greeks` to compute, and `asked` all the Greeks to refine for."""

    free_greeks = ("delta", "gamma", "cross_gamma", "theta")
    other_greeks = ("vega", "rho", "correlation_sensitivity")
    grain = 4

    def __init__(self, method: Any, bumped: tuple[str, ...], asked: tuple[str, ...] = ()) -> None:
        self.method, self.named = checked(method), tuple(dict.fromkeys((*bumped, *asked)))
        self.sensitivities, self.asked = _both(bumped), _both(asked)
        greeks = (*SPOT_GREEKS, *self.sensitivities)
        self.outputs: tuple[str, ...] = ("price", "error", *greeks, *(f"{x}_error" for x in greeks), *NOT_PRICED)

    def __call__(self, job: Any, poll: Poll, /) -> Array:
        with np.errstate(all="ignore"):
            options = tabulate(job)
            valid = ~np.isnan(options["tol"])
            moving = options["expiry"] * options["vol"].sum(axis=1) > 0
            table = np.array([[NOT_PRICED.get(name, np.nan)] for name in self.outputs]).repeat(len(options), axis=1)
            for rows, method in ((valid & moving, self.method), (valid & ~moving, None)):  # the rest are exact limits
                if rows.all():
                    return self._price(job, options, method, poll)
                if rows.any():
                    table[:, rows] = self._price(
                        job._rows(job._shape, np.flatnonzero(rows)), options[rows], method, poll
                    )
            return table

    def _price(self, job: Any, options: Records, method: Method | None, poll: Poll) -> Array:
        contract = job.contract
        sides = contract._side * np.ones(len(options))
        by_parity = contract.exercise == "european" and contract.on in ("spread", "basket") and method is None
        forwards = _turn_out_of_the_money(options, sides) if by_parity else np.zeros((len(options), 3))

        solver: Solver = (Explicit if is_explicit(method) else Compact)(options, sides, contract, method, poll)
        readings, status = solver.solve()
        overflowed = ~np.isfinite(readings["value"]) & (status != Status.UNSTABLE)
        readings["error"][overflowed], status[overflowed] = np.inf, Status.TOL_NOT_MET
        columns, missed = self._greeks(job, solver, readings, forwards)
        status[missed] = Status.TOL_NOT_MET
        if method is None:
            np.maximum(readings["value"], 0, out=readings["value"])
            if contract.exercise == "american":  # less time is never worth more
                columns["theta"] = np.minimum(columns["theta"], 0)
        columns |= {"price": readings["value"] + forwards.sum(axis=1), "error": readings["error"], "status": status}
        columns |= {"nodes": readings["nodes"], "steps": readings["steps"]}
        return np.array([columns[name] for name in self.outputs])

    def _greeks(self, job: Any, solver: Solver, readings: Records, forwards: Array) -> tuple[dict[str, Array], Any]:
        """The Greeks and their errors by name, and the rows in which one that was asked for is far off."""
        options, european = solver.options, job.contract.exercise == "european"
        spots = np.empty((len(options), 2))
        spots[:, 0], spots[:, 1] = job.market.spot
        accuracy = np.maximum(100 * options["tol"] / job.contract._scale(job.market), FINEST_ACCURACY)
        refiner = Refiner(solver, readings, sizes_at_the_money(options, readings, spots), accuracy, self.asked)
        read = SPOT_GREEKS + self.sensitivities * european

        def on_grid(grids: Grids) -> Array:
            greeks = spot_greeks(grids, spots[grids.rows], forwards[grids.rows], european)
            return np.array([greeks[name] for name in read])

        columns = refiner.find(read, on_grid, SMOOTH if european else SLOW if isinstance(solver, Explicit) else ERRATIC)
        for name in () if european else self.sensitivities:
            columns |= refiner.find([name], partial(sensitivity, name), SLOW)
        return columns, refiner.missed


def _turn_out_of_the_money(options: Records, sides: Array) -> Array:
    """Swap calls and puts that are in the money, and return the three parts of the forward that each then lacks.

    A call and a put are so the same solve, and parity holds to rounding.
    """
    forwards, expiry = np.empty((len(options), 3)), options["expiry"]
    forwards[:, :2] = options["amount"] * np.exp(-options["div_yield"] * expiry[:, None])
    forwards[:, 2] = options["cash"] * np.exp(-options["rate"] * expiry)
    total = forwards.sum(axis=1)
    swap = (total > 0) | ((total == 0) & (sides > 0))
    sign = 1.0 - 2 * swap
    options["amount"] *= sign[:, None]
    options["cash"] *= sign
    forwards *= swap[:, None]
    return forwards
