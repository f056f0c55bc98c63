import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array

class Search:
    def __init__(
        self,
        *,
        quote: Array,
        expiry: Array,
        monotone: Array,
        finest: Array,
        coarsest: Array,
        distance: Array,
        scale: Array,
        intrinsic: Array,
    ) -> None: ...
    def step(
        self, *, active: NDArray[np.intp], price: Array, error: Array, status: Array, vol: Array, tol: Array
    ) -> int: ...
    def report(self, *, vol: Array, error: Array, status: Array, lowest: Array, highest: Array) -> None: ...
