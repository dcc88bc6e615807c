"""These tests run against an installed wheel, each in an empty folder."""

import json
import subprocess
import sysconfig
import textwrap
from pathlib import Path

import pytest

COMMAND = Path(sysconfig.get_path("scripts"), "testbed")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def examples():
    return Path(__file__).parent.parent / "examples"


@pytest.fixture
def command():
    def call(*words, code=0, program=COMMAND):
        ended = subprocess.run([program, *map(str, words)], capture_output=True, text=True, timeout=300, check=False)
        assert ended.returncode == code, ended.stdout + ended.stderr
        return ended

    return call


@pytest.fixture
def chain():
    """Three nodes in a line, and 16 packets from one end to the other."""
    flow = {
        "name": "flow",
        "type": "cbr",
        "from": "node1",
        "to": "node3",
        "interval": "250ms",
        "start": "3s",
        "stop": "7s",
    }
    scenario = {"duration": "8s", "nodes": 3, "layout": {"type": "line", "spacing": "120m"}, "workloads": [flow]}
    Path("chain.yaml").write_text(json.dumps(scenario, indent=1))
    return scenario


@pytest.fixture
def protocol():
    """Writes a file with a protocol that has this body, which starts at line 3."""

    def write(body, name="mine.py", imports="random"):
        Path(name).parent.mkdir(exist_ok=True)
        header = f"import testbed, {imports}\nclass Mine(testbed.Protocol):\n"
        Path(name).write_text(header + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
        return name

    return write
