"""From option quotes to a local volatility.

`import fdx` loads only `calibrate`, `result` and `plots`, which need no SciPy.
"""
