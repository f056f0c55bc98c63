"""Price an array of vanillas with one call through ctypes."""

import numpy as np

import fdx.capi

PUT, AMERICAN, DEFAULT_TOL = -1, 1, 0.0

rows = [(PUT, AMERICAN, strike, 1.0, 100.0, 0.2, 0.05, 0.0, DEFAULT_TOL) for strike in (90.0, 100.0, 110.0)]
options = np.array(rows, fdx.capi.VANILLA)
results = np.empty(len(options), fdx.capi.RESULT)
workspace = np.empty(fdx.capi.pointer("workspace_size")(), np.uint8)

price_vanillas = fdx.capi.pointer("price_vanillas")
status = price_vanillas(len(options), options.ctypes, results.ctypes, workspace.ctypes, workspace.size)
if status:
    raise SystemExit(f"the rows ended with statuses {results['status']}")
print(*results["price"].tolist())
