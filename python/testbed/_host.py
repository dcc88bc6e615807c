"""Loads protocols from their files and makes their instances, for the extension module."""

import difflib
import os
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from ._errors import InputError
from ._native import Node, Settings, note_file
from ._protocol import Address, Needs, Protocol

HANDLERS = [name for name in vars(Protocol) if name.startswith("on_")]
DECLARED = ["port", "proactive", "message_types", "mechanism_settings", "needs"]
PACKAGE = os.path.dirname(os.path.abspath(__file__))


class Scope:
    """What the protocols of one run share. The command has one scope, and each `Experiment` has its own."""

    def __init__(self) -> None:
        self.classes: dict[str, type[Protocol]] = {}
        self.instances: dict[int, Protocol] = {}
        self.failure: BaseException | None = None
        self.random_states: list[Any] = []

    @contextmanager
    def entered(self) -> Iterator[None]:
        """The run and the user's program each keep their own place in the global streams of random numbers."""
        global scope
        outer, scope = scope, self
        theirs = _swap_random_states(self.random_states)
        try:
            yield
        finally:
            self.random_states = _swap_random_states(theirs)
            scope = outer


scope = Scope()
is_loading = False
# The folder of the last protocol that was loaded, and the modules that were there before it.
_last_folder: str | None = None
_earlier_modules: set[str] = set()


def _generators() -> list[Any]:
    return [random, sys.modules["numpy"].random] if "numpy" in sys.modules else [random]


def _swap_random_states(states: list[Any]) -> list[Any]:
    old = [it.getstate() if it is random else it.get_state() for it in _generators()]
    for generator, state in zip(_generators(), states, strict=False):
        (generator.setstate if generator is random else generator.set_state)(state)
    return old


def _seed(seed: int) -> None:
    for generator in _generators():
        generator.seed(seed % 2**32)


def _is_installed(path: str) -> bool:
    is_standard = path.startswith((os.path.dirname(os.__file__) + os.sep, PACKAGE + os.sep))
    return is_standard or "/site-packages/" in path or "/dist-packages/" in path


def watch_files() -> None:
    """Tells a study which of the user's files a protocol imports or reads, so that it knows when a run is outdated."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            path = os.path.abspath(os.fsdecode(arguments[0]))
            if not _is_installed(path):
                note_file(path, arguments[2])
        elif event == "sqlite3.connect" and os.path.isfile(arguments[0]):
            note_file(os.path.abspath(os.fsdecode(arguments[0])), os.O_RDWR)

    sys.addaudithook(hook)


def watch_for_ctrl_c() -> None:
    """The command looks for signals only between events. This ends a protocol's endless loop, and shows where it was."""
    import signal

    was_pending = False

    def look(*_: object) -> None:
        nonlocal was_pending
        is_pending = bool(signal.sigpending() & {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
        is_stuck, was_pending = is_pending and was_pending, is_pending
        if is_stuck:
            raise KeyboardInterrupt

    signal.signal(signal.SIGVTALRM, look)
    signal.siginterrupt(signal.SIGVTALRM, False)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.5, 0.5)
    # The timer would otherwise kill the process once Python has taken its handlers away.
    __import__("atexit").register(signal.setitimer, signal.ITIMER_VIRTUAL, 0)


def refuse_within_protocol() -> None:
    if is_loading:
        raise InputError('a protocol\'s file must not start runs: put that under `if __name__ == "__main__":`')


def load(path: str, source: bytes) -> type[Protocol]:
    """Runs a file, unless this scope has, and returns the protocol that it defines."""
    if path not in scope.classes:
        module = _execute(path, source)
        found = {it for it in vars(module).values() if isinstance(it, type) and issubclass(it, Protocol)}
        own = {it for it in found if it.__module__ == module.__name__}
        last = [it for it in own if not any(it in other.__mro__[1:] for other in own)]
        if len(last) != 1:
            names = " and ".join(sorted(it.__name__ for it in last)) or "none"
            raise InputError(f"it must define one class that derives from testbed.Protocol, and defines {names}")
        scope.classes[path] = last[0]
    return scope.classes[path]


def _execute(path: str, source: bytes) -> ModuleType:
    """The file imports from its own folder, as a script does. Two folders may each have a module of one name."""
    global is_loading, _last_folder, _earlier_modules
    for name in _imported_from_last_folder():
        del sys.modules[name]
    if _last_folder in sys.path:
        sys.path.remove(_last_folder)
    _last_folder = os.path.dirname(path)
    sys.path.insert(0, _last_folder)
    module = ModuleType("_testbed_" + os.path.basename(path).partition(".")[0])
    module.__file__ = path
    sys.modules[module.__name__] = module
    _earlier_modules = set(sys.modules)
    if b"numpy" in source:
        # Its global generator can be seeded only once it is there.
        try:
            __import__("numpy")
        except ImportError:
            pass
    _seed(0)
    is_loading = True
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))  # noqa: S102
    finally:
        is_loading = False
    return module


def _imported_from_last_folder() -> list[str]:
    new = sys.modules.keys() - _earlier_modules if _last_folder else ()
    files = {name: str(getattr(sys.modules[name], "__file__", None)) for name in new}
    return [
        name for name, file in files.items() if file.startswith(f"{_last_folder}{os.sep}") and not _is_installed(file)
    ]


def declaration(protocol: type[Protocol]) -> tuple[int, bool, list[tuple[int, str]], list[str]]:
    """Checks what a class declares. Returns its port, whether it is proactive, its types and its own settings."""
    for name in set(dir(protocol)) - set(dir(Protocol)):
        known = HANDLERS if name.startswith("on_") else [] if callable(getattr(protocol, name, None)) else DECLARED
        for likely in difflib.get_close_matches(name, known, 1, 0.85):
            raise InputError(f"{protocol.__name__}.{name} has no effect: did you mean `{likely}`?")
    # The workloads have port 9, and carried packets take the port after the protocol's.
    if not isinstance(protocol.port, int) or not 10 <= protocol.port < 65535:
        raise InputError(f"{protocol.__name__}.port must be a number from 10 to 65534")
    types = list(protocol.message_types.items()) if hasattr(protocol.message_types, "items") else [(-1, "")]
    if not all(byte in range(256) and isinstance(name, str) and name.isidentifier() for byte, name in types):
        raise InputError(f"{protocol.__name__}.message_types must name first bytes with words, as in {{1: 'hello'}}")
    if isinstance(protocol.mechanism_settings, str):
        raise InputError(f"{protocol.__name__}.mechanism_settings must be a list of names")
    return protocol.port, bool(protocol.proactive), types, list(protocol.mechanism_settings)


def create(key: str, settings: Settings, node: Node) -> Protocol:
    protocol = scope.classes[key]
    instance = protocol.__new__(protocol)
    instance.node = node
    # A node that draws its initial state here draws the same in every run.
    states = _swap_random_states([])
    _seed(0)
    try:
        protocol.__init__(instance, settings)
    finally:
        _swap_random_states(states)
    for name in vars(instance).keys() & set(DECLARED) - {"needs"}:
        raise InputError(f"{protocol.__name__} sets `{name}` in __init__, where it has no effect: set it in the class")
    if not isinstance(instance.needs, Needs):
        raise InputError(f"{protocol.__name__}.needs must be a testbed.Needs")
    for handler, need in ("on_link_failed", "link_failures"), ("on_overheard", "overhearing"):
        is_ever_asked = "needs" in vars(instance) or getattr(instance.needs, need)
        if getattr(protocol, handler) is not getattr(Protocol, handler) and not is_ever_asked:
            raise InputError(f"{protocol.__name__}.{handler} would never be called: set `needs = Needs({need}=True)`")
    return instance


def start(instance: Protocol, address: Address, seed: int) -> random.Random:
    """Returns the node's own generator."""
    scope.instances[address] = instance
    # A study takes a variable of the environment to matter if a file that was read names it.
    for path in (key for key, protocol in scope.classes.items() if protocol is type(instance) and os.path.isabs(key)):
        note_file(path, os.O_RDONLY)
    _seed(seed >> 32)
    return random.Random(seed)


def describe(error: BaseException) -> str:
    """The traceback, without the frames of this package."""
    import traceback

    scope.failure = scope.failure or error
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__package__") == __package__:
        frames = frames.tb_next
    if type(error) is InputError and not frames:
        return str(error)
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
