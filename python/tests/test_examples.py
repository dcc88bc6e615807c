import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from gymnasium.utils.env_checker import check_env

import testbed


def test_q_routing_keeps_what_it_has_learnt(examples):
    example = runpy.run_path(str(examples / "q_routing.py"), run_name="__main__")
    hops = example["hops_by_run"]
    # The corners of the grid are 8 hops apart.
    assert hops[0] > 12 and 8 <= max(hops[-3:]) < 9.5
    routing = {"python": examples / "q_routing.py", "tables": "q_tables.json"}
    assert 8 <= testbed.run(example["GRID"], "lockstep", routing=routing, seed=99).summary["hops"] < 9.5


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_environment_passes_gymnasiums_checker_and_rewards_a_good_policy(examples):
    example = runpy.run_path(str(examples / "relay_env.py"))
    env, play = example["RelayEnv"](), example["play"]
    check_env(env, skip_render_check=True)
    still, steered = (sum(play(env, seed, gain) for seed in range(8)) for gain in (0, 15))
    assert 0 < still < 0.9 * steered <= 8 * 60


def test_the_reactive_protocol_delivers_about_what_aodv_does(examples):
    own, aodv = (
        testbed.run("qmrs-80", "virtual", routing=it).summary for it in (examples / "on_demand.py", "aodv-ns3")
    )
    assert own["delivery"] == pytest.approx(aodv["delivery"], abs=0.05)


def test_the_stubs_match_the_extension():
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "testbed._native"], check=True)


@pytest.mark.parametrize("page", ["tutorials/python.md", "guides/python.md"])
def test_a_page_prints_what_it_shows(examples, page):
    """A block that opens with `# File: NAME` is saved. In a `console` block, a line of `...` stands for any lines."""
    text, commands = (examples.parent.parent / "docs" / page).read_text(), 0
    for language, body in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if name := re.match(r"# File: (.+)", body):
            Path(name[1]).write_text(body)
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", body * (language == "console"), re.MULTILINE):
            script = f"exec 2>&1; PATH='{Path(sys.executable).parent}':$PATH; {command}"
            output = subprocess.run(["sh", "-c", script], stdout=subprocess.PIPE, text=True, check=False).stdout
            wanted, printed = ([line.rstrip() for line in it.splitlines() if line.strip()] for it in (shown, output))
            pattern = "".join("(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in wanted)
            assert re.fullmatch(pattern, "".join(line + "\n" for line in printed)), output
            commands += 1
    assert commands >= 2
