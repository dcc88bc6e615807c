"""A run that the user's program steps and steers."""

import json
import math
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from . import _host, _native
from ._arguments import Changes, PathLike, Routing, Scenario, as_yaml, changes_of, without_line
from ._errors import Error, InputError, warn
from ._progress import Progress
from ._protocol import Address, Position, Protocol
from ._results import Result, ResultInMemory, RunError

Value = TypeVar("Value")


class Route(NamedTuple):
    """A route in a node's kernel. Nodes go by their names."""

    to: str
    via: str
    interface: str | None


class Link(NamedTuple):
    """One direction of a link."""

    sender: str
    receiver: str
    signal_dbm: float
    loss: float
    """The chance that a full frame, alone on the channel, is lost in one attempt."""
    delay_ms: float
    """The delay that the link adds to the radio's own."""
    rate_kbps: float | None
    sender_interface: str
    receiver_interface: str


class Experiment:
    """A run on the virtual clock, in this process. It stands still between calls, and reading it changes no result.

    The arguments are those of `run`. Without `out`, it writes no files and draws no plots. Times are in seconds.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        seed: int | None = None,
        routing: Routing | None = None,
        set: Changes | None = None,
        out: PathLike | None = None,
    ) -> None:
        _host.refuse_within_protocol()
        self._scope = _host.Scope()
        self._thread = threading.get_ident()
        self._is_busy = False
        self._is_dict = isinstance(scenario, Mapping)
        self._out = None if out is None else Path(out).absolute()
        self._warned = 0
        self._step = 1e-3
        if isinstance(routing, type):
            if not issubclass(routing, Protocol):
                raise InputError(f"{routing.__name__} does not derive from testbed.Protocol")
            name = f"class {routing.__name__}"
            self._scope.classes[name] = routing
            routing = name
        source = as_yaml(scenario) if isinstance(scenario, Mapping) else os.fspath(scenario)
        changes = changes_of(set, seed=seed, routing=routing)
        classes, folder = dict(self._scope.classes), self._out and str(self._out)
        self._native = self._call(_native.Experiment, source, self._is_dict, changes, classes, folder)
        self._warn()
        self.run_until(0)

    def _call(self, work: Callable[..., Value], *arguments: object) -> Value:
        if threading.get_ident() != self._thread:
            raise Error("an experiment can be used only by the thread that opened it")
        if self._is_busy:
            raise Error("a protocol cannot use the experiment that it runs in")
        self._is_busy = True
        try:
            # Entering a scope takes longer than most calls, and only protocols in Python need one.
            with self._scope.entered() if self._scope.classes or work is _native.Experiment else nullcontext():
                return work(*arguments)
        except Error as error:
            cause = self._scope.failure
            if cause and not isinstance(cause, Exception):
                raise cause from None
            raise type(error)(self._reworded(str(error))) from cause
        finally:
            self._is_busy = False
            self._scope.failure = None

    def _reworded(self, text: str) -> str:
        return without_line(text) if self._is_dict else text

    def _warn(self) -> None:
        for warning in self._native.warnings(self._warned):
            self._warned += 1
            warn(self._reworded(warning))

    @property
    def now(self) -> float:
        """The time that the run has reached."""
        return self._call(self._native.times)[0]

    @property
    def duration(self) -> float:
        """The time at which the run ends."""
        return self._call(self._native.times)[1]

    @property
    def nodes(self) -> list[str]:
        """The names of the nodes."""
        return self._call(self._native.nodes)

    def run_until(self, time: float) -> None:
        """Runs all that comes before `time`, or to the end if that is earlier. A time that is past does nothing."""
        self._run_until(time, None)

    def _run_until(self, end: float, progress: Progress | None) -> None:
        if math.isnan(end):
            raise InputError("the time is not a number")
        try:
            self._call(self._take_steps, end, progress)
        finally:
            if progress:
                progress.clear()

    def _take_steps(self, end: float, progress: Progress | None) -> None:
        """Each step takes about a tenth of a second, so that Ctrl-C and other threads get their turn."""
        now, duration = self._native.times()
        while True:
            now, started = max(now, min(now + self._step, end, duration)), time.monotonic()
            self._native.run_until(now)
            if now >= min(end, duration):
                return
            self._step = max(1e-3, self._step * (2 if time.monotonic() - started < 0.1 else 0.5))
            if progress:
                progress.show(now / duration, f"{now:.0f} of {duration:g} s")

    def position(self, node: str) -> Position | None:
        """Where a node is, unless it has only declared links."""
        return self._call(self._native.position, node)

    def address(self, node: str) -> Address:
        """The address by which protocols know a node."""
        return self._call(self._native.address, node)

    def links(self) -> list[Link]:
        """Each direction in which one node can now receive another."""
        fields = "from", "to", "signal_dbm", "loss", "delay_ms", "rate_kbps", "from_interface", "to_interface"
        return [Link(*(link[field] for field in fields)) for link in json.loads(self._call(self._native.links))]

    def routes(self, node: str) -> list[Route]:
        """The routes in a node's kernel. This fails for a protocol that carries packets behind a header of its own."""
        return [Route(*route) for route in self._call(self._native.routes, node)]

    def protocol(self, node: str) -> Protocol:
        """The instance of a Python protocol that runs in a node. A node that restarts gets a new one."""
        instance = self._scope.instances.get(self.address(node))
        if instance is None:
            raise InputError(f"the routing of {node} is not a Python protocol")
        return instance

    def measure(self, name: str) -> float | None:
        """A measure so far by its name in `expect`, such as "delivery" or "probe.delay.p95", in the unit of the results.

        Packets that are under way count as lost. With nothing to go on, a measure is `None`.
        """
        return self._call(self._native.measure, name)

    def move(self, node: str, position: Sequence[float]) -> None:
        """Moves a node to `(x, y)` at its height, or to `(x, y, z)`. It then no longer follows its trace or model."""
        if len(position) not in (2, 3):
            raise InputError(f"a position is (x, y) or (x, y, z), and not {position!r}")
        height = [(self.position(node) or Position(0, 0)).z]
        self._call(self._native.move_node, node, *[*map(float, position), *height][:3])
        self._warn()

    def cut(self, a: str, b: str) -> None:
        """Cuts the link between two nodes, in both directions."""
        self.apply({"link": [a, b], "state": "down"})

    def mend(self, a: str, b: str) -> None:
        """Undoes `cut`."""
        self.apply({"link": [a, b], "state": "up"})

    def apply(self, event: Mapping[str, Any]) -> None:
        """Applies an item of a scenario's `events` now, such as `{"node": "node2", "state": "crash"}`."""
        self._call(self._native.apply, as_yaml(event))
        self._warn()

    def results(self) -> Result:
        """The results of a run that ended now. Each call goes through all the packets so far."""
        return _checked(ResultInMemory(self._call(self._native.results)))

    def finish(self) -> Result:
        """Runs to the end, and stores the results if there is a folder for them. After a failure, they are partial."""
        if not self._call(self._native.has_stopped):
            self.run_until(math.inf)
        run = self._call(self._native.finish)
        return _checked(Result(self._out, None) if self._out else ResultInMemory(run))

    def close(self) -> None:
        """Frees the run, and stores nothing. So does the end of a `with` block."""
        self._call(self._native.close)

    def __enter__(self) -> "Experiment":  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _checked(result: Result) -> Result:
    if result.json.get("broken_bounds"):
        error = RunError(f"BUG IN TESTBED: these results are impossible: {'; '.join(result.json['broken_bounds'])}")
        error.partial = result
        raise error
    return result
