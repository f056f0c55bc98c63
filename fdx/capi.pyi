from collections.abc import Callable
from typing import final

import numpy as np

from fdx._contracts.base import OneAsset
from fdx._market import Market

__all__ = ["API_VERSION", "RESULT", "VANILLA", "Prepared", "pointer"]

API_VERSION: int
VANILLA: np.dtype[np.void]
RESULT: np.dtype[np.void]

@final
class Prepared:
    def __init__(self, contract: OneAsset, market: Market) -> None: ...
    @property
    def address(self) -> int: ...

def pointer(name: str) -> Callable[..., int]: ...
