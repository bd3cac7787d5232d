"""The one place that warns. A warning names the user's line, however deep it arose."""

import sys
import warnings
from types import FrameType

_PACKAGE = __name__.partition(".")[0]


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning for the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_in_package(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_rounding(message: str) -> None:
    """Issue scipy's `LinAlgWarning`."""
    from scipy.linalg import LinAlgWarning  # not sooner, since it loads a BLAS

    warn(message, LinAlgWarning)


def _is_in_package(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__"))
    return module.partition(".")[0] == _PACKAGE
