"""Turns Python's values into what a scenario and the command's flags hold."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, TypeAlias

from ._errors import InputError
from ._protocol import Protocol

PathLike: TypeAlias = str | os.PathLike[str]
Scenario: TypeAlias = PathLike | Mapping[str, Any]
Routing: TypeAlias = PathLike | Mapping[str, Any] | type[Protocol]
Changes: TypeAlias = Mapping[str, Any] | Iterable[str]

# A scenario that is a dict goes by this name, and finds its files from the current folder.
NAME = "scenario"


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, type) and issubclass(value, Protocol):
        raise TypeError("only `routing=` of `run` and `Experiment` takes a class: here, give its file")
    raise TypeError("it is no number, string, list or dict")


def as_yaml(value: object) -> str:
    try:
        return json.dumps(value, default=_plain, ensure_ascii=False, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"a scenario cannot hold {value!r:.200}: {error}") from None


def changes_of(changes: Changes | None, **named: object) -> list[str]:
    """The values of `--set`, with the named arguments that are not `None`."""
    found = [f"{key}={as_yaml(value)}" for key, value in named.items() if value is not None]
    if isinstance(changes, Mapping):
        return found + [f"{key}={as_yaml(value)}" for key, value in changes.items()]
    return found + ([changes] if isinstance(changes, str) else list(changes or ()))


def without_line(message: str) -> str:
    """A dict has no lines."""
    return re.sub(rf"(?<![^ ]){NAME}:\d+:", f"{NAME}:", message)
