"""The results of a run and of a study."""

import base64
import html
import io
import json
import os
import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._arguments import PathLike
from ._errors import Error, InputError, warn

if TYPE_CHECKING:
    from pandas import DataFrame

# These columns hold names, even where a node is called 7 or NA.
TEXT_COLUMNS = ["workload", "from", "to", "node", "protocol", "lost_to", "lost_at", "next_hop", "route"]


class RunError(Error, RuntimeError):
    """The host could not run it, a node's routing failed, or the results are impossible. The command would exit with 3."""

    partial: "Result | Study | None" = None
    """What was stored all the same: a run up to its failure, or a study without its failed runs."""


class Scratch:
    """A temporary folder, which lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="testbed-"))
        self._removal = weakref.finalize(self, _remove, self.path, os.getpid())

    def keep(self) -> None:
        self._removal.detach()


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


def _pandas() -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("data frames need pandas: run `pip install 'manet-testbed[pandas]'`") from error
    return pandas


def _read_table(source: Path | io.BytesIO) -> "DataFrame":
    types = dict.fromkeys(TEXT_COLUMNS, str)
    frame: DataFrame = _pandas().read_csv(source, dtype=types, keep_default_na=False, na_values=[""])
    return frame


class Figure:
    """A plot, which a notebook shows."""

    def __init__(self, formats: dict[str, bytes]) -> None:
        self._formats = formats

    def save(self, path: PathLike) -> None:
        """Writes the plot in the format that the file's extension names: `.svg`, and in a study also `.png` or `.pdf`."""
        extension = Path(path).suffix.lower()
        if extension not in self._formats:
            raise InputError(f"{os.fspath(path)}: this plot can be saved as {' or '.join(sorted(self._formats))}")
        Path(path).write_bytes(self._formats[extension])

    def _repr_html_(self) -> str:
        data = base64.b64encode(self._formats[".svg"]).decode()
        return f'<img alt="A plot" style="max-width: 100%" src="data:image/svg+xml;base64,{data}">'


class _Folder:
    """Results whose files are read when they are first wanted."""

    _FILE: str
    _OVERVIEW: str

    def __init__(self, folder: Path, scratch: Scratch | None) -> None:
        self._folder = folder.absolute()
        self._scratch = scratch
        self._text = _native.summary_of(folder)
        self._stored_bytes = (folder / self._FILE).read_bytes()
        self._json: dict[str, Any] = json.loads(self._stored_bytes)

    @property
    def folder(self) -> Path:
        """Where the files are, such as `report.html`."""
        path = self._folder / self._FILE
        if not path.exists() or path.read_bytes() != self._stored_bytes:
            raise Error(f"{self._folder} no longer holds these results: give each run or study an `out` of its own")
        return self._folder

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The plots, by the names of their files."""
        figures = {}
        for svg in [*self.folder.glob("plot.svg"), *sorted(self.folder.glob("plots/*.svg"))]:
            files = [svg.with_suffix(extension) for extension in (".svg", ".png", ".pdf")]
            figures[svg.stem] = Figure({file.suffix: file.read_bytes() for file in files if file.exists()})
        return figures

    def _table(self, name: str) -> "DataFrame":
        path = self.folder / name
        if not path.exists():
            raise Error(f"these results have no {name}, since their backend or their release makes none")
        return _read_table(path)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        overview = self.figures.get(self._OVERVIEW)
        return f"<pre>{html.escape(self._text)}</pre>{overview._repr_html_() if overview else ''}"


class Result(_Folder):
    """The results of one run. It prints as the command's table."""

    _FILE = "results.json"
    _OVERVIEW = "plot"

    def __reduce__(self) -> tuple[Any, ...]:
        """A temporary folder goes with its process, so a result takes the files along to another."""
        folder = self.folder
        if not self._scratch:
            return Result, (folder, None)
        return _unpack, ({str(it.relative_to(folder)): it.read_bytes() for it in folder.rglob("*") if it.is_file()},)

    @property
    def json(self) -> dict[str, Any]:
        """All of `results.json`."""
        return self._json

    @property
    def summary(self) -> dict[str, Any]:
        """The measures over all workloads, such as `summary["delivery"]` and `summary["delay_ms"]["p95"]`."""
        return dict(self._json["summary"])

    @property
    def workloads(self) -> dict[str, dict[str, Any]]:
        """The measures of each workload, by its name."""
        return {workload["name"]: workload for workload in self._json["workloads"]}

    @property
    def passed(self) -> bool:
        """Whether the run reached its end, met every expectation and broke no bound."""
        return bool(self._json["passed"])

    @cached_property
    def packets(self) -> "DataFrame":
        """A row for each packet of the workloads, as in `packets.csv`."""
        return self._table("packets.csv")

    @cached_property
    def flows(self) -> "DataFrame":
        """A row for each flow, as in `per-flow.csv`."""
        return self._table("per-flow.csv")

    @cached_property
    def nodes(self) -> "DataFrame":
        """A row for each node, as in `per-node.csv`."""
        return self._table("per-node.csv")

    @cached_property
    def links(self) -> "DataFrame":
        """A row for each link that lost a broadcast or had a collision, as in `per-link.csv`."""
        return self._table("per-link.csv")


def _unpack(files: dict[str, bytes]) -> Result:
    scratch = Scratch()
    for name, content in files.items():
        (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch.path / name).write_bytes(content)
    return Result(scratch.path, scratch)


class ResultInMemory(Result):
    """An experiment's results, which are written to a temporary folder only if a table is wanted."""

    def __init__(self, run: _native.Run) -> None:
        self._run = run
        self._json = json.loads(run.json())

    @cached_property
    def folder(self) -> Path:
        self._scratch = Scratch()
        self._run.write(str(self._scratch.path))
        return self._scratch.path

    @cached_property
    def _text(self) -> str:  # type: ignore[override]
        return str(self._run)


class Study(_Folder):
    """The results of `compare`. It prints as the command's tables."""

    _FILE = "summary.json"
    _OVERVIEW = "overview"

    def __init__(self, folder: Path, scratch: Scratch | None) -> None:
        super().__init__(folder, scratch)
        # These are small, and the next study in this folder replaces them.
        self._runs = (folder / "runs.csv").read_bytes()
        self.figures = self.figures

    @property
    def summary(self) -> dict[str, Any]:
        """All of `summary.json`."""
        return self._json

    @cached_property
    def runs(self) -> "DataFrame":
        """A row for each run, as in `runs.csv`."""
        return _read_table(io.BytesIO(self._runs))

    @cached_property
    def means(self) -> "DataFrame":
        """A row for each protocol, varied value and measure: the `mean` of `n` runs, and its 95% interval `ci95`."""
        return self._estimates("means")

    @cached_property
    def differences(self) -> "DataFrame":
        """The same for the paired differences from the baseline."""
        return self._estimates("differences")

    def _estimates(self, field: str) -> "DataFrame":
        keys = self._json["keys"]
        rows = [
            [cell["protocol"], *cell["values"], measure, estimate["mean"], estimate["ci95"], estimate["n"]]
            for cell in self._json["cells"]
            for measure, estimate in cell[field].items()
        ]
        frame: DataFrame = _pandas().DataFrame(rows, columns=["protocol", *keys, "measure", "mean", "ci95", "n"])
        for key in keys:
            numbers = _pandas().to_numeric(frame[key], errors="coerce")
            frame[key] = numbers if numbers.notna().all() else frame[key]
        return frame.astype({"mean": float, "ci95": float})


def load(path: PathLike) -> Result | Study:
    """Opens stored results, by their folder or by their `results.json` or `summary.json`."""
    folder = Path(path).parent if Path(path).name in (Result._FILE, Study._FILE) else Path(path)
    if (folder / Result._FILE).is_file():
        result = Result(folder, None)
        if result.json["partial"]:
            warn(f"{folder} holds a partial run: {result.json.get('stopped_by')}")
        if not (result.json.get("fidelity") or {}).get("ok", True) or result.json.get("broken_bounds"):
            warn(f"{folder} holds a run whose numbers cannot be trusted: print it to see why")
        return result
    if (folder / "study.json").is_file() and (folder / Study._FILE).is_file():
        study = Study(folder, None)
        if study.summary["missing"]:
            warn(f"{folder} lacks {study.summary['missing']} of its {study.summary['planned']} runs")
        return study
    raise InputError(f"{os.fspath(path)} is not the folder of a run or of a study: `run` and `compare` make those")
