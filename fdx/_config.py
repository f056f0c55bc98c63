"""What this installation is, and where its parts are."""

from __future__ import annotations

import os
import sys

import numpy as np

from fdx._engine.chunks import thread_count
from fdx._kernels import AVAILABLE, FORCED, ISA


def get_include() -> str:
    """The folder that holds `fdx.h`, for a C or C++ compiler's include path.

    >>> import os
    >>> os.listdir(fdx.get_include())
    ['fdx.h']
    """
    return os.path.join(os.path.dirname(__file__), "include")


def show_config() -> None:
    """Print the version, the instruction set in use and the thread count, as a report of a fault or a timing should.

    >>> fdx.show_config()
    fdx: ...
    instruction set: ...
    """
    import platform

    from fdx import __version__
    from fdx.capi import API_VERSION

    facts = {
        "fdx": f"{__version__} in {os.path.dirname(__file__)}",
        "instruction set": ISA + " (set by FDX_ISA)" * bool(FORCED),
        "available": ", ".join(AVAILABLE),
        "threads": thread_count(None),
        "C API": API_VERSION,
        "Python": sys.version.split()[0],
        "NumPy": np.__version__,
        "platform": platform.platform(),
    }
    print("\n".join(f"{name + ':':17}{value}" for name, value in facts.items()))
