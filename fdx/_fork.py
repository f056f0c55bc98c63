"""A child that is forked while another thread imports a module waits for that module for ever."""

import os
import threading
from importlib import import_module

from fdx._kernels import load

# What pricing imports on first use, directly or through NumPy, so that `import fdx` is quick.
LATE_IMPORTS = (
    "numpy.ma",
    "numpy.polynomial",
    "fdx._engine.scenarios",
    "fdx._books.tasks",
    "fdx._books.frames",
    "fdx._books.supplied",
)


def finish_imports() -> None:
    """Wait for those that are under way, and leave none for another thread to start."""
    if threading.active_count() > 1:
        for name in LATE_IMPORTS:
            import_module(name)
        load("two_asset")


def guard_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=finish_imports)
