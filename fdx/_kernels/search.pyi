import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array

class Search:
    def __init__(self, given: Array, found: Array) -> None: ...
    def step(self, active: NDArray[np.intp], prices: Array, trials: Array) -> int: ...
