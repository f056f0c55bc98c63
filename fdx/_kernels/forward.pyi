import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array

PARAMETER_BLOCK: int

class March:
    def __init__(
        self,
        *,
        nodes: Array,
        spots: Array,
        length: Array,
        row: NDArray[np.intp],
        blend: Array,
        growth: Array,
        paid: Array,
        riskless: Array,
        read: NDArray[np.intp],
        strikes: Array,
    ) -> None: ...
    def time_values(self, *, vols: Array) -> Array: ...
    def derivatives(self, *, vols: Array, moves: Array, owners: Array, out: Array) -> None: ...

def deviations(*, strikes: Array, time_values: Array) -> Array: ...
