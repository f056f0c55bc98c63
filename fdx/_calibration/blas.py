"""Keep BLAS to one thread during a fit.

NumPy and SciPy each bring a pool of threads that spin while they wait. On matrices this small they gain nothing, and
on a busy machine they make a fit many times slower.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit, _fits = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting belongs to the process, so of several fits at once the last to end puts it back."""
    global _fits
    pools = _pools()
    try:
        with _lock:
            _fits += 1
            if _fits == 1 and pools:
                _limit.enter_context(pools.limit(limits=1, user_api="blas"))
        yield
    finally:
        with _lock:
            _fits -= 1
            if not _fits:
                _limit.close()


@cache
def _pools() -> Any:
    """Those of the libraries that are loaded by now. Without threadpoolctl a fit gives the same, in more time."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()
