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
ISA = os.environ.get("FDX_ISA", "").strip().lower() or (AVAILABLE or instruction_sets())[0]
if AVAILABLE and ISA not in AVAILABLE:
    raise ImportError(f"FDX_ISA is {ISA!r}, but this machine and build offer {', '.join(AVAILABLE)}")


@cache
def load(module: str) -> Any:
    """The build of a vector module for the instruction set in use."""
    return import_module(f"{__name__}.{module}_{ISA}")
