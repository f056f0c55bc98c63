"""The `fdx` command."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fdx._cli.command import run
from fdx._cli.options import parse

REFUSED, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 if every row is OK, 1 if some row is not, and 2 if the command or the book was refused."""
    try:
        options = parse(arguments)
        with _unwinding():
            return run(options)
    except KeyboardInterrupt:
        print("fdx: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    except MemoryError:
        message = "out of memory"
    except ValueError as error:
        message = str(error)
    print(f"fdx: {message}", file=sys.stderr)
    return REFUSED


@contextmanager
def _unwinding() -> Iterator[None]:
    """Turn a request to terminate into an exception, so that no partial output stays behind."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
