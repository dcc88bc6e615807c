"""The package's exceptions that carry no results, and its warning."""

import sys
import warnings
from types import FrameType


class Error(Exception):
    """What the `testbed` command would show as an error, with the same text."""


class InputError(Error, ValueError):
    """The scenario, a file that it names, or an argument is at fault. The command would exit with 2."""


class SettingError(InputError):
    """Raise this in a protocol's `__init__` to refuse a setting. The testbed adds the file and the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


class RunWarning(UserWarning):
    """What the `testbed` command would show as a warning, with the same text."""


def warn(text: str) -> None:
    """Warns at the line of the user's program that has called this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, RunWarning, stacklevel=level)
