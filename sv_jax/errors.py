"""The errors and warnings that users can catch or filter."""

import warnings
from pathlib import Path
from sys import _getframe


class InputError(ValueError):
    """Something in the data, the priors or the arguments cannot be used."""


class InputWarning(UserWarning):
    """The input was usable, but was rearranged or looks like a mistake."""


class ConvergenceWarning(UserWarning):
    """The chains are too short, or disagree, so their draws should not be trusted yet."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn from the caller's own line, however deep in the package the cause was found."""
    package = str(Path(__file__).parent)
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
