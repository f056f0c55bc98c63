"""The C API: `cimport fdx.capi` from Cython, `fdx.h` from C and C++, and `pointer` for Numba and ctypes.

`VANILLA`, `RESULT`, `SCENARIO`, `RISK` and `IMPLIED_VOL` are the structs of `fdx.h` as NumPy dtypes. `GREEKS` has the
flag of each Greek by name, and `AS_PREPARED` stands for the prepared market's own spot or volatility.
"""

cimport cython
from cpython.exc cimport PyErr_SetInterrupt
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, NAN, isnan
from libc.stdint cimport SIZE_MAX
from libc.string cimport memset

cimport fdx._kernels.book as c
cimport fdx._kernels.search as search
from fdx._kernels.binding cimport Bound, kernels_for, kernels_for_book
from fdx._kernels.book cimport Book, Clause, Column, Entries, EventTerms, Leg, Outcome, Systems, Terms
from fdx._kernels.search cimport Guide, Guides

import ctypes
import json
from math import prod

import numpy as np

from fdx._arguments import word
from fdx._engine import job
from fdx._engine.prepared import bind_ahead, price_two_assets
from fdx._json import from_dict

include "_capi/rows.pyx"
include "_capi/greeks.pyx"
include "_capi/two_asset.pyx"
include "_capi/prices.pyx"
include "_capi/implied.pyx"
include "_capi/solvers.pyx"

__all__ = [
    "API_VERSION", "AS_PREPARED", "GREEKS", "IMPLIED_VOL", "RESULT", "RISK", "SCENARIO", "VANILLA", "Prepared",
    "pointer",
]


cdef object dtype_of(dict blank):
    """From a struct, which Cython turns into a dictionary of its fields in order."""
    fields = [
        (name, dtype_of(value) if isinstance(value, dict) else "i" if isinstance(value, int) else "d")
        for name, value in blank.items()
    ]
    return np.dtype(fields, align=True)


cdef Vanilla blank_vanilla
cdef Result blank_result
cdef Scenario blank_scenario
cdef Risk blank_risk
cdef ImpliedVol blank_implied_vol

API_VERSION = 2
VANILLA, RESULT, SCENARIO = dtype_of(blank_vanilla), dtype_of(blank_result), dtype_of(blank_scenario)
RISK, IMPLIED_VOL = dtype_of(blank_risk), dtype_of(blank_implied_vol)
GREEKS = {
    "delta": DELTA, "gamma": GAMMA, "theta": THETA, "vega": VEGA, "rho": RHO, "yield_rho": YIELD_RHO,
    "cross_gamma": CROSS_GAMMA, "correlation_sensitivity": CORRELATION_SENSITIVITY,
    "hazard_sensitivity": HAZARD_SENSITIVITY, "v0_sensitivity": V0_SENSITIVITY, "kappa_sensitivity": KAPPA_SENSITIVITY,
    "theta_sensitivity": THETA_SENSITIVITY, "sigma_sensitivity": SIGMA_SENSITIVITY, "rho_sensitivity": RHO_SENSITIVITY,
}
globals()["AS_PREPARED"] = <double>AS_PREPARED  # the name is a C constant too


@cython.final
cdef class Prepared:
    """Prepared(contract, market)

    A contract, or an array of them, checked and made ready for the C API. Each call may replace the market's spot and
    volatility. Neither the contract nor the market may hold a Python function.

    address: what the C functions take. It is valid for as long as this object lives.
    rows: how many contracts it holds. An array of several axes is flattened.

    >>> prepared = fdx.capi.Prepared(fdx.Vanilla("put", [90, 100], 1.0), fdx.Market(100, 0.2))
    >>> prepared.rows
    2
    """

    cdef Template template
    cdef object ahead  # owns all that the template points to
    cdef tuple arguments

    def __cinit__(self, contract, market):
        cdef Template* template = &self.template
        ahead = self.ahead = bind_ahead(contract, market)
        self.arguments = contract, market
        if ahead.bound is not None:
            template.book = (<Bound?>ahead.bound).book
        if ahead.guides is not None:
            template.guides = (<Guides?>ahead.guides).rows
        if ahead.spot_above is not None:
            template.spot_above = <const double*><size_t>ahead.spot_above.ctypes.data
        template.book.rows, template.book.moves_extreme = prod(ahead.job._shape), ahead.moves_extreme
        template.owner, template.flags = <void*>self, sum(map(GREEKS.get, ahead.greeks))
        template.one_contract, template.in_python = not ahead.job._shape, ahead.bound is None
        template.scale_is_spot, template.vol_is_model = ahead.scale_is_spot, ahead.vol_is_model

    @property
    def address(self):
        return <size_t>&self.template

    @property
    def rows(self):
        return self.template.book.rows

    def __reduce__(self):
        return Prepared, self.arguments

    def __repr__(self):
        return f"Prepared{self.arguments!r}"


cdef const void* prepare(const char* contract, const char* market) except NULL:
    cdef Prepared prepared = Prepared(terms_in("contract", contract), terms_in("market", market))
    Py_INCREF(prepared)
    return &prepared.template


cdef object terms_in(str name, const char* text):
    if not text:
        raise ValueError(f"{name} must be JSON, got NULL")
    try:
        data = json.loads(<bytes>text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} must be JSON, but: {error}") from None
    return from_dict(data)


cdef void release(const void* prepared) noexcept:
    if prepared:
        Py_DECREF(<object>(<const Template*>prepared).owner)


cdef struct Table:
    # `fdx_api` in `fdx.h`.
    int version
    void* functions[14]

cdef Table table
table.version = API_VERSION
table.functions[:] = [
    <void*>workspace_size, <void*>price_vanilla, <void*>price_vanillas, <void*>price_prepared,
    <void*>solver_workspace_size, <void*>solve_tridiagonal, <void*>psor,
    <void*>prepared_workspace_size, <void*>risk_vanillas, <void*>risk_prepared, <void*>implied_vol_vanillas,
    <void*>implied_vol_prepared, <void*>prepare, <void*>release,
]
_table = PyCapsule_New(&table, "fdx.capi._table", NULL)

# Those that need no GIL, in the table's order: what each returns, and then what it takes.
cdef dict TYPES = {"i": ctypes.c_int, "d": ctypes.c_double, "n": ctypes.c_size_t, "p": ctypes.c_void_p}
cdef dict SIGNATURES = {
    "workspace_size": "n",
    "price_vanilla": "iiddidddddppn",
    "price_vanillas": "inpppn",
    "price_prepared": "ipdddppn",
    "solver_workspace_size": "nn",
    "solve_tridiagonal": "inpppppppn",
    "psor": "inppppppddippn",
    "prepared_workspace_size": "np",
    "risk_vanillas": "inpippn",
    "risk_prepared": "ipnpippn",
    "implied_vol_vanillas": "inppppn",
    "implied_vol_prepared": "ipnppppn",
}


def pointer(name):
    """The function of `fdx.h` with this name, as a ctypes function. Numba and ctypes both call it without the GIL.

    >>> workspace = np.empty(fdx.capi.pointer("workspace_size")(), np.uint8)
    >>> put = np.array([(-1, 1, 100, 1.0, 100, 0.2, 0.05, 0, 0)], fdx.capi.VANILLA)
    >>> risk, vega = np.empty(1, fdx.capi.RISK), fdx.capi.GREEKS["vega"]
    >>> fdx.capi.pointer("risk_vanillas")(1, put.ctypes, vega, risk.ctypes, workspace.ctypes, workspace.size)
    0
    >>> risk["greeks"]["vega"].round(1)
    array([37.5])
    """
    types = [TYPES[letter] for letter in SIGNATURES[word("name", name, SIGNATURES)]]
    return ctypes.CFUNCTYPE(*types)(<size_t>table.functions[<int>list(SIGNATURES).index(name)])
