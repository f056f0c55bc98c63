"""Finite-difference option pricing to a tolerance.

Describe a contract, such as `Vanilla`, `Barrier`, `Autocallable` or any `Claim`, and a `Market`; then call `price`.
Times are years from today, or dates if the market has an `as_of`. Rates and volatilities are decimals: 0.2 is 20%.

>>> result = fdx.price(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(spot=100, vol=0.2, rate=0.05))
>>> round(result.price, 2), round(result.delta, 2)
(6.09, -0.41)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from fdx import _fork, _pickles
from fdx._books.tables import TableResult, implied_vol_table, price_table
from fdx._calibration.calibrate import calibrate
from fdx._calibration.result import Calibration
from fdx._config import get_include, show_config
from fdx._contracts.asian import Asian
from fdx._contracts.autocallable import Autocallable
from fdx._contracts.barrier import Barrier
from fdx._contracts.claim import Claim
from fdx._contracts.convertible import Convertible
from fdx._contracts.custom import Custom
from fdx._contracts.digital import Digital
from fdx._contracts.during import During
from fdx._contracts.events import Choice, When
from fdx._contracts.lookback import Lookback
from fdx._contracts.step import ProportionalStep
from fdx._contracts.two_asset import TwoAsset
from fdx._contracts.vanilla import Vanilla
from fdx._curves import LocalVol, RateCurve, VolCurve, _DiscountCurve, _VolTable
from fdx._engine.implied_vol import implied_vol
from fdx._engine.price import price
from fdx._json import from_dict
from fdx._market import Market
from fdx._method import Lattice, Method
from fdx._models import Heston, Kou, Merton
from fdx._result import ImpliedVol, Result
from fdx._schedules import date_schedule
from fdx._solving.solution import Solution
from fdx._solving.solve import solve
from fdx._solving.two_asset import TwoAssetSolution
from fdx._status import AccuracyWarning, Status
from fdx._two_asset_market import TwoAssetMarket

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Asian",
    "Autocallable",
    "Barrier",
    "Calibration",
    "Choice",
    "Claim",
    "Convertible",
    "Custom",
    "Digital",
    "During",
    "Heston",
    "ImpliedVol",
    "Kou",
    "Lattice",
    "LocalVol",
    "Lookback",
    "Market",
    "Merton",
    "Method",
    "ProportionalStep",
    "RateCurve",
    "Result",
    "Solution",
    "Status",
    "TableResult",
    "TwoAsset",
    "TwoAssetMarket",
    "TwoAssetSolution",
    "Vanilla",
    "VolCurve",
    "When",
    "calibrate",
    "date_schedule",
    "from_dict",
    "get_include",
    "implied_vol",
    "implied_vol_table",
    "price",
    "price_table",
    "show_config",
    "solve",
]

_pickles.pickle_by_public_name((*map(globals().__getitem__, __all__), _DiscountCurve, _VolTable))
_restore = _pickles._restore
_fork.guard_forks()

if TYPE_CHECKING:
    from fdx import analysis as analysis
    from fdx import capi as capi
    from fdx import kernels as kernels
    from fdx import notes as notes
else:

    def __getattr__(name):
        """The other public modules are imported when first used."""
        if name not in ("analysis", "capi", "kernels", "notes"):
            raise AttributeError(f"module 'fdx' has no attribute {name!r}")
        return _import_module(f"fdx.{name}")
