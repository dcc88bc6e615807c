"""`run` and `compare`. Each starts the command, since namespaces need a process of their own."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from . import _command, _host
from ._arguments import NAME, Changes, PathLike, Routing, Scenario, as_yaml, changes_of, without_line
from ._errors import InputError, warn
from ._experiment import Experiment
from ._progress import Progress
from ._results import Result, RunError, Scratch, Study

Clock = Literal["real", "lockstep", "virtual"]
Kernel = Literal["auto", "host", "guest"]
Stored = TypeVar("Stored", Result, Study)

# A line of the command's standard error that has this character is a message in JSON from there on.
MARK = "\x1e"
# The comment by which a scenario's file says where its paths start.
ORIGIN = f"# Its paths are relative to this file if they are found there, and otherwise to {NAME}"


def run(
    scenario: Scenario,
    clock: Clock = "real",
    *,
    seed: int | None = None,
    routing: Routing | None = None,
    set: Changes | None = None,
    kernel: Kernel | None = None,
    out: PathLike | None = None,
    pcap: bool = False,
    progress: bool = True,
) -> Result:
    """Runs a scenario, as `testbed up` does. A failed expectation is no error: see `Result.passed`.

    Args:
        scenario: A file, the name of an example, or a dict with a scenario's keys.
        routing: In place of the scenario's: a name, a `.py` file, or a dict. On the virtual clock, also a class.
        set: Other values to replace, such as `{"mobility.max_speed": 5}`.
        out: The folder for the results. Without one, they are kept for as long as the `Result` is.

    Raises:
        InputError: The scenario or an argument is at fault.
        RunError: The host could not run it, or a node's routing failed.
    """
    scratch = Scratch() if out is None else None
    folder = scratch.path / "run" if scratch else Path(out or "")
    if isinstance(routing, type):
        if clock != "virtual" or kernel or pcap:
            raise InputError(
                'a class runs in this process, with `clock="virtual"` and no `pcap`: give its file instead'
            )
        with Experiment(scenario, seed=seed, routing=routing, set=set, out=folder) as experiment:
            experiment._run_until(experiment.duration, Progress(progress))
            experiment.finish()
        return Result(folder, scratch)
    flags = _flags(clock=clock, kernel=kernel, out=folder) + ["--pcap"] * pcap
    changes = changes_of(set, seed=seed, routing=routing)
    return _call(Result, "up", scenario, flags + [f"--set={change}" for change in changes], scratch, progress)


def compare(
    scenario: Scenario,
    protocols: Iterable[PathLike] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    clock: Clock | None = None,
    seed: int | None = None,
    routing: PathLike | Mapping[str, Any] | None = None,
    set: Changes | None = None,
    kernel: Kernel | None = None,
    jobs: int | None = None,
    include_unsound: bool = False,
    out: PathLike | None = None,
    progress: bool = True,
) -> Study:
    """Runs protocols by values by seeds, as `testbed compare` does. The defaults are the scenario's `compare`.

    Args:
        protocols: Names, profiles or `.py` files. Differences are taken from `aodv`, or else from the first.
        vary: The values that each key takes in turn, such as `{"mobility.max_speed": [1, 10, 20]}`.
        seeds: How many seeds, counted up from `seed`.
        out: The study's folder, from which the same call resumes it. The default is `results/NAME-study`.

    Raises:
        InputError: The scenario or an argument is at fault.
        RunError: Some runs failed. Its `partial` has the others.
    """
    if isinstance(protocols, str):
        protocols = protocols.split(",")
    design = {
        "compare.protocols": None if protocols is None else list(protocols),
        "compare.vary": None if vary is None else {key: _as_list(values) for key, values in vary.items()},
    }
    flags = (
        _flags(seeds=seeds, clock=clock, kernel=kernel, jobs=jobs, out=out) + ["--include-unsound"] * include_unsound
    )
    changes = changes_of(set, seed=seed, routing=routing, **design)
    return _call(Study, "compare", scenario, flags + [f"--set={change}" for change in changes], None, progress)


def _as_list(values: object) -> object:
    """What is not a list is left for the scenario's reader to refuse."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else values


def _flags(**values: object) -> list[str]:
    given = {
        name: os.fspath(it) if isinstance(it, os.PathLike) else it for name, it in values.items() if it is not None
    }
    return [f"--{name}={value}" for name, value in given.items()]


class _Listener:
    """Takes the lines of the command's standard error."""

    def __init__(self, file: str | None, progress: Progress) -> None:
        self.file = file
        self.progress = progress
        self.errors: list[str] = []
        self.other: list[str] = []
        self.folder: Path | None = None

    def take(self, line: str) -> None:
        text, _, message = line.partition(MARK)
        try:
            [(kind, value)] = json.loads(message).items()
        except (ValueError, AttributeError):
            text, kind, value = line, None, None
        if text:
            self.other = [*self.other[-9:], text]
            self.progress.clear()
            print(text, end="", file=sys.stderr)
        if kind in ("Warning", "Error") and self.file:
            value = without_line(value.replace(self.file, NAME))
        if kind == "Progress":
            self.progress.show(*value)
        elif kind == "Stored":
            self.folder = Path(value)
        elif kind == "Error":
            self.errors.append(value)
        elif kind == "Warning":
            self.progress.clear()
            warn(value)


def _call(
    kind: type[Stored], command: str, scenario: Scenario, flags: list[str], scratch: Scratch | None, progress: bool
) -> Stored:
    _host.refuse_within_protocol()
    with tempfile.TemporaryDirectory(prefix="testbed-") as folder:
        if isinstance(scenario, Mapping):
            file = os.path.join(folder, NAME)
            Path(file).write_text(f"{as_yaml(scenario)}\n{ORIGIN}\n", encoding="utf-8")
        else:
            file = os.fspath(scenario)
            if command == "up" and any(Path(file).glob("*.y*ml")):
                raise InputError(f"{file} is a folder: run each of its scenarios")
        listener = _Listener(file if isinstance(scenario, Mapping) else None, Progress(progress))
        code = _wait([command, *flags, "--", file], listener)
    stored = kind(listener.folder, scratch) if listener.folder else None
    if code in (0, 1) and stored:
        return stored
    text = "\n".join(listener.errors) or f"the command ended with {code}: {''.join(listener.other)}".strip()
    if code == 2:
        raise InputError(text)
    error = RunError(text)
    error.partial = stored
    # The text may name logs in the folder.
    if scratch and str(scratch.path) in text:
        scratch.keep()
    raise error


def _wait(arguments: list[str], listener: _Listener) -> int:
    """Runs the command. It is in a session of its own, so that it hears of Ctrl-C only once, from this process."""
    with subprocess.Popen(
        [*_command.words(), "testbed", *arguments],
        env={**os.environ, **_command.VARIABLES, _command.CALLER: "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            for line in process.stderr or ():
                listener.take(line)
            return process.wait()
        finally:
            listener.progress.clear()
            _stop(process)


def _stop(process: "subprocess.Popen[str]") -> None:
    """Lets the command store what it has, and kills one that does not end."""
    process.send_signal(signal.SIGINT)
    try:
        process.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()
