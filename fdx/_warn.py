"""Warnings about input that is allowed, but may not mean what the user thinks."""

import os
import sys
import warnings
from types import FrameType

PACKAGE = os.path.dirname(__file__) + os.sep


def warn_caller(message: str) -> None:
    """Warn at the line that called fdx, however deep inside it the doubt arose."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
