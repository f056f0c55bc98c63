"""Compiled kernels. Each vector module is built once an instruction set; this picks the build to use."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

try:
    from fdx._kernels.cpu import instruction_sets
except ModuleNotFoundError as error:
    raise ImportError(
        f"the fdx in {os.path.dirname(__path__[0])} is a source tree whose kernels are not built. "
        "Run Python from another folder to use the installed fdx, or build this one with `pip install -e .`"
    ) from error

AVAILABLE = [name for name in instruction_sets() if find_spec(f"{__name__}.one_asset_{name}")]
FORCED = os.environ.get("FDX_ISA", "").strip().lower()
ISA = FORCED or next(iter(AVAILABLE), "portable")
if ISA not in AVAILABLE:
    raise ImportError(f"FDX_ISA is {ISA!r}, but this machine and build offer {', '.join(AVAILABLE)}")

# A few rows leave most of a wide vector empty, and run faster on AVX2. It rounds as AVX-512 does: the bits match.
NARROW_ISA = "avx2" if not FORCED and "avx2" in AVAILABLE else ISA


@cache
def load(module: str, isa: str = ISA) -> Any:
    """A build of a vector module: by default, that for the instruction set in use."""
    return import_module(f"{__name__}.{module}_{isa}")
