"""A testbed for mobile ad hoc networks.

`run` and `compare` do what `testbed up` and `testbed compare` do, and `load` opens their results. An `Experiment` is a
run that you step and steer. Derive from `Protocol` to write a routing protocol.
"""

import importlib
from typing import TYPE_CHECKING

from ._errors import Error, InputError, RunWarning, SettingError
from ._native import Message, Node, Packet, Settings, Timer, __version__
from ._protocol import Address, Heard, LinkFailure, Needs, Overheard, Position, Protocol, RouteEntry

if TYPE_CHECKING:
    from ._experiment import Experiment, Link, Route
    from ._results import Figure, Result, RunError, Study, load
    from ._running import compare, run
else:
    # Each node's agent imports this package, and would start at half the speed with these modules.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for part in "._results", "._experiment", "._running":
                module = importlib.import_module(part, __name__)
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Address",
    "Error",
    "Experiment",
    "Figure",
    "Heard",
    "InputError",
    "Link",
    "LinkFailure",
    "Message",
    "Needs",
    "Node",
    "Overheard",
    "Packet",
    "Position",
    "Protocol",
    "Result",
    "Route",
    "RouteEntry",
    "RunError",
    "RunWarning",
    "SettingError",
    "Settings",
    "Study",
    "Timer",
    "__version__",
    "compare",
    "load",
    "run",
]
