"""Find the spot at which a barrier option is worth a target, by bisection inside a Numba function."""

import numba
import numpy as np

import fdx
import fdx.capi

workspace_size = fdx.capi.pointer("workspace_size")
price_prepared = fdx.capi.pointer("price_prepared")
RESULT = fdx.capi.RESULT


@numba.njit(nogil=True)
def break_even(contract, vol, target, low, high):
    workspace, result = np.empty(workspace_size(), np.uint8), np.empty(1, RESULT)
    while high - low > 1e-6:
        spot = (low + high) / 2
        if price_prepared(contract, spot, vol, 1e-6, result.ctypes, workspace.ctypes, workspace.size):
            raise ValueError("the contract could not be priced")
        low, high = (spot, high) if result[0].price < target else (low, spot)
    return low


if __name__ == "__main__":
    barrier = fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=80)
    prepared = fdx.capi.Prepared(barrier, fdx.Market(spot=100, rate=0.05))
    print(break_even(prepared.address, 0.2, 5.0, 80.0, 120.0))
