import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array

class Guides:
    def __init__(
        self,
        *,
        expiry: Array,
        rises_above: Array,
        shortcut: Array,
        side: Array,
        strike: Array,
        interest: Array,
        carry: Array,
        keep: Array,
        due: Array,
    ) -> None: ...

class Search:
    def __init__(self, guides: Guides, *, spot: Array, quote: Array, vol: Array, tol: Array, refines: bool) -> None: ...
    def step(
        self, *, active: NDArray[np.intp], price: Array, error: Array, status: Array, vol: Array, tol: Array
    ) -> int: ...
    def report(self, *, vol: Array, error: Array, status: Array, lowest: Array, highest: Array) -> None: ...
