import gc
import json
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbclient
import nbformat
import pytest

import testbed


def test_a_run_gives_what_the_command_gives(command):
    result = testbed.run("qmrs-80", clock="virtual")
    assert result.summary == json.loads(command("up", "qmrs-80", "--clock=virtual", "--json").stdout)["summary"]
    assert result.passed and testbed.load("results/qmrs-80").json == result.json
    assert str(result) == command("up", "qmrs-80", "--clock=virtual").stdout
    assert testbed.Experiment("qmrs-80").finish().summary == result.summary
    packets = result.packets
    assert len(packets) == result.summary["sent"] == result.flows.sent.sum() == result.nodes.sent.sum()
    assert packets.delay_ms.mean() == pytest.approx(result.summary["delay_ms"]["mean"], abs=1e-3)
    assert packets.lost_to.value_counts().to_dict() == {cause: n for cause, n in result.json["drops"].items() if n}
    assert packets.reachable.dtype == bool and result.links.collisions.sum() > 0


@pytest.mark.parametrize("clock", ["virtual", "lockstep", "real"])
def test_a_dict_runs_on_each_clock_and_finds_its_files_from_the_current_folder(chain, clock, command):
    Path("quick.yaml").write_text("{profile: aodv, hello_interval: 500ms}")
    changes = {"workloads.flow.size": 100, "expect": ["hops == 1"]}
    result = testbed.run({**chain, "routing": Path("quick.yaml")}, clock, seed=7, set=changes)
    assert (result.json["seed"], result.json["clock"], result.summary["hops"]) == (7, clock, 2)
    assert not result.passed and set(result.packets["size"]) == {100}
    assert not Path("results").exists()
    command("validate", result.folder / "resolved.yaml")


def test_names_that_look_like_numbers_or_like_nothing_stay_names():
    nodes = {"NA": {"position": [0, 0]}, "null": {"position": [9, 0]}}
    flow = {"name": "nan", "type": "cbr", "from": "NA", "to": "null", "interval": "1s"}
    flows = testbed.run({"duration": "5s", "nodes": nodes, "workloads": [flow]}, "virtual").flows
    assert flows.loc[0, ["workload", "from", "to"]].tolist() == ["nan", "NA", "null"]


def test_errors_and_warnings_have_the_commands_text(chain, command):
    Path("bad.yaml").write_text("nodes: 2\nlayout: lien\nduration: 1s")
    for start in lambda: testbed.run("bad.yaml", "virtual"), lambda: testbed.Experiment("bad.yaml"):
        with pytest.raises(testbed.InputError) as raised:
            start()
        assert f"error: {raised.value}\n" == command("up", "bad.yaml", code=2).stderr
    for start in testbed.run, testbed.compare, testbed.Experiment:
        with pytest.raises(testbed.InputError, match=r"^scenario: layout.*did you mean `line`"):
            start({**chain, "layout": "lien"})
    with pytest.raises(testbed.InputError, match="invalid value 'quick'"):
        testbed.run(chain, "quick")
    with pytest.raises(testbed.InputError, match="cannot hold"):
        testbed.run({"nodes": {1, 2}})
    twice = ["seed=1", "seed=2"]
    for start in lambda: testbed.run("chain.yaml", "virtual", set=twice), lambda: testbed.Experiment(chain, set=twice):
        with pytest.warns(testbed.RunWarning, match="^--set seed=1 has no effect") as warnings:
            start()
        assert [warning.filename for warning in warnings] == [__file__]


def test_results_are_not_mixed_with_a_later_run_and_take_their_temporary_folder_with_them(chain):
    first = testbed.run(chain, "virtual", out="same")
    testbed.run(chain, "virtual", out="same", seed=2)
    with pytest.raises(testbed.Error, match="no longer holds these results"):
        len(first.packets)
    folder = (result := testbed.run(chain, "virtual")).folder
    assert (folder / "report.html").exists()
    del result
    gc.collect()
    assert not folder.exists()
    with pytest.raises(testbed.InputError, match="not the folder of a run"):
        testbed.load(".")


def test_a_study_has_its_runs_and_their_means_and_differences(chain):
    study = testbed.compare(chain, ["aodv", "dsdv"], vary={"workloads.flow.size": range(100, 1200, 1000)}, seeds=3)
    runs, size = study.runs, "workloads.flow.size"
    assert len(runs) == 12 and "Paired differences" in str(study)
    means = study.means.set_index(["measure", "protocol", size]).sort_index()["mean"]
    by_hand = runs.groupby(["protocol", size]).control_packets.mean()
    assert means["control_packets"].to_dict() == pytest.approx(by_hand.to_dict())
    difference = study.differences.query("measure == 'control_packets'")["mean"].tolist()
    assert difference == pytest.approx((by_hand["dsdv"] - by_hand["aodv"]).tolist())
    study.figures["delivery"].save("delivery.pdf")
    assert Path("delivery.pdf").read_bytes().startswith(b"%PDF")
    assert testbed.load("results/scenario-study").runs.equals(runs)


def test_a_result_goes_to_another_process_with_its_tables(chain):
    for start in lambda: testbed.run(chain, "virtual"), lambda: testbed.Experiment(chain).finish():
        sent = pickle.dumps(start())
        gc.collect()
        assert len(pickle.loads(sent).packets) == 16


def test_all_but_data_frames_works_without_pandas(chain, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    result = testbed.run(chain, "virtual")
    assert result.summary["sent"] == 16
    with pytest.raises(ImportError, match=r"manet-testbed\[pandas\]"):
        len(result.packets)


@pytest.mark.parametrize(
    "call",
    [
        "testbed.run('qmrs-80', 'virtual', set=long)",
        "testbed.run('diamond', 'real', set=long)",
        "testbed.compare('qmrs-80')",
        "testbed.Experiment('qmrs-80', set=long).finish()",
        "testbed.Experiment('diamond', routing='stuck.py')",
        "testbed.run('diamond', 'virtual', routing='stuck.py')",
    ],
)
def test_ctrl_c_ends_a_call_and_leaves_no_process(call, protocol, tmp_path):
    protocol("def on_start(self, rebooted):\n  while True: pass", "stuck.py")
    script = f"import testbed; long = {{'duration': '20000s'}}; print(flush=True); {call}"
    process = subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    process.stdout.readline()
    time.sleep(2)
    process.send_signal(signal.SIGINT)
    try:
        assert process.communicate(timeout=9)[1].endswith("KeyboardInterrupt\n")
    finally:
        process.kill()
    folders = subprocess.run(
        "readlink /proc/[0-9]*/cwd", shell=True, cwd="/", capture_output=True, text=True, check=False
    )
    assert folders.stdout.splitlines().count(str(tmp_path)) == 1


def test_a_notebook_shows_progress_and_figures():
    code = "import testbed\ntestbed.compare('qmrs-80', ['aodv', 'dsr'], seeds=2, vary={'mobility.max_speed': [1, 5]})"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    shown = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Watching(notebook, timeout=300).execute()
    assert any("<progress" in html and " of 8 runs" in html for html in shown)
    page = notebook.cells[0].outputs[-1].data["text/html"]
    assert "Paired differences" in page and "data:image/svg+xml" in page
