from collections.abc import Callable
from typing import final

import numpy as np

from fdx._contracts.base import Contract
from fdx._market import Market
from fdx._two_asset_market import TwoAssetMarket

__all__ = [
    "API_VERSION",
    "AS_PREPARED",
    "GREEKS",
    "IMPLIED_VOL",
    "RESULT",
    "RISK",
    "SCENARIO",
    "VANILLA",
    "Prepared",
    "pointer",
]

API_VERSION: int
AS_PREPARED: float
GREEKS: dict[str, int]
VANILLA: np.dtype[np.void]
RESULT: np.dtype[np.void]
SCENARIO: np.dtype[np.void]
RISK: np.dtype[np.void]
IMPLIED_VOL: np.dtype[np.void]

@final
class Prepared:
    def __init__(self, contract: Contract, market: Market | TwoAssetMarket) -> None: ...
    @property
    def address(self) -> int: ...
    @property
    def rows(self) -> int: ...

def pointer(name: str) -> Callable[..., int]: ...
