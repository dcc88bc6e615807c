import json
import os
import re
from pathlib import Path

import pytest

import testbed

CLOCKS = ["virtual", "lockstep", "real"]
# `cargo build -p testbed-examples` makes a command that has the protocols in Rust, and no Python.
NO_PYTHON = os.environ.get("TESTBED_EXAMPLES")
needs_cargo = pytest.mark.skipif(not NO_PYTHON, reason="TESTBED_EXAMPLES must name the program testbed-examples")


def logged(result, node):
    lines = (result.folder / "logs" / f"{node}.log").read_text().splitlines()
    return [json.loads(line.split(" ", 1)[1]) for line in lines if re.match(r"[\d:.]+ [\[{]", line)]


@needs_cargo
@pytest.mark.parametrize(("scenario", "clock"), [("qmrs-80", "virtual"), ("iron-door", "lockstep")])
def test_the_distance_vector_gives_the_packets_of_its_twin_in_rust(examples, command, scenario, clock):
    assert len((examples / "distance_vector.py").read_text().splitlines()) < 100
    changes = ["duration=40s", "expect=[]", "events=[{at: 20s, node: node2, state: restart}]"][
        : 2 + (clock == "virtual")
    ]
    flags = [f"--set={change}" for change in changes]
    command("up", scenario, "--clock", clock, "--routing=distance-vector", "--out=rust", *flags, program=NO_PYTHON)
    command("up", scenario, "--clock", clock, "--routing", examples / "distance_vector.py", "--out=python", *flags)
    rust, python = testbed.load("rust"), testbed.load("python")
    assert python.summary == rust.summary and python.packets.equals(rust.packets) and rust.summary["received"] > 10


@needs_cargo
def test_a_command_without_python_names_the_remedy(command, protocol):
    Path("topology.yaml").write_text(f"nodes: 2\nlayout: line\nrouting: {{python: {protocol('pass')}}}\nduration: 1s\n")
    error = command("up", "topology.yaml", code=2, program=NO_PYTHON).stderr
    assert "topology.yaml:3: routing.python" in error and "pip install manet-testbed" in error


@pytest.mark.parametrize("clock", CLOCKS)
def test_one_file_routes_on_each_clock(examples, chain, clock):
    result = testbed.run(chain, clock, routing={"python": examples / "on_demand.py", "search_wait": "2s"})
    assert (result.summary["received"], result.summary["hops"]) == (16, 2)
    assert result.json["control"] == {"rreq": 2, "rrep": 2, "rerr": 0, "message": 0}
    assert "search_wait: 2s" in (result.folder / "resolved.yaml").read_text()


@pytest.mark.skipif(
    not os.environ.get("TESTBED_HAS_GUEST"), reason="TESTBED_HAS_GUEST says that the guest kernel is there"
)
def test_one_file_routes_on_the_guest_kernel(examples, chain):
    result = testbed.run({**chain, "backend": "hwsim"}, "lockstep", routing=examples / "on_demand.py")
    assert (result.json["kernel"]["kind"], result.summary["received"]) == ("guest", 16)


@pytest.mark.parametrize("clock", ["virtual", "lockstep"])
def test_a_node_gives_its_readings_and_events(protocol, chain, clock):
    file = protocol(
        """
        needs = testbed.Needs(True, True, True, True, True, header_room=4, overhearing=True)
        def note(self, *values): self.node.log(json.dumps(values))
        def on_start(self, rebooted):
            node = self.node
            print("printing does no harm")
            if node.address == 0x0A000003: node.call_later(1.5, node.send, node.address - 2, b"far")
            if node.address == testbed.Address.parse("10.0.0.2"):
                node.call_later(1, node.send, node.address - 1, bytearray(b"near"))
                node.call_later(1.7, node.broadcast, b"never").cancel()
                node.call_later(2, node.set_external_route, "192.168.0.0/24", node.address + 1)
                node.call_later(2, lambda: self.note("radio", node.position(), node.channel_busy_time() > 0,
                    node.delay_to(node.address - 1) == node.queue_delay() + node.access_delay() > 0,
                    node.is_external("10.0.0.0/24"), node.now, node.shared_time))
        def on_message(self, message):
            heard = self.node.heard(message.sender)
            self.note(message.data.decode(), str(message.sender), message.broadcast, message.signal == heard.signal < 0)
        def on_overheard(self, it):
            if it.message: self.note("overheard", str(it.sender), str(it.receiver), it.message.decode())
        def on_link_failed(self, it): self.note("failed", str(it.neighbour), it.message.decode())
        def on_no_route(self, packet):
            node = self.node
            node.hold_back(packet, 1)
            assert node.take_held_if(lambda it, max_delay: False) == []
            [packet] = node.take_held_if(lambda it, max_delay: max_delay == 0.15)
            node.carry(packet, node.address + 1, b"head")
        def on_carried(self, sender, header, packet):
            assert header == b"head" and packet.source == 0x0A000001 and len(packet.data) > 28
            if packet.destination == self.node.address: self.node.deliver(packet)
            else: self.node.carry(packet, packet.destination, header)
        def routing_table(self): return [testbed.RouteEntry(0x0A000009, 0x0A000008, hops=7)]
        """,
        imports="json",
    )
    result = testbed.run(chain, clock, routing=file, set={"workloads.flow.max_delay": "150ms"})
    assert result.summary["received"] == 16
    assert logged(result, "node1") == [["near", "10.0.0.2", False, True]]
    assert logged(result, "node2")[-1] == ["radio", [120, 0, 0], True, True, False, 2, 2]
    assert logged(result, "node3") == [["overheard", "10.0.0.2", "10.0.0.1", "near"], ["failed", "10.0.0.1", "far"]]
    log = (result.folder / "logs/node2.log").read_text()
    assert re.search(r"10.0.0.9 +10.0.0.8 +7", log) and "route to 192.168.0.0/24 through 10.0.0.3" in log


def test_every_method_of_the_node_in_rust_has_its_match(examples):
    source = (examples.parent.parent / "node-agent/core/src/protocol/node.rs").read_text()
    public = set(re.findall(r"(?<!hidden\)\])\n    pub fn (\w+)", source))
    assert len(public) > 30 and public <= set(dir(testbed.Node))


def test_a_timer_finds_that_its_time_has_come_and_does_not_drift(chain):
    class Ticking(testbed.Protocol):
        ticks = 0

        def on_start(self, rebooted, due=0):
            self.ticks += 1
            self.last = self.node.now
            assert self.last >= due
            self.node.call_later(1 / 300, self.on_start, rebooted, self.last + 1 / 300)

    run = testbed.Experiment(chain, routing=Ticking)
    run.run_until(7.001)
    assert (run.protocol("node1").ticks, run.protocol("node1").last) == (2101, pytest.approx(7, abs=2e-6))


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_exception_shows_its_traceback_its_node_and_its_time(protocol, chain, clock):
    file = protocol("def on_no_route(self, packet): self.deep(5)\ndef deep(self, n): return 1 / n + self.deep(n - 1)")
    with pytest.raises(testbed.RunError) as raised:
        testbed.run(chain, clock, routing=file)
    for part in "in node1", r"at 3\.\d+ s", "Traceback", 'mine.py", line 3, in on_no_route', "ZeroDivisionError":
        raised.match(part)
    assert raised.value.partial.json["partial"] and raised.value.partial.summary["crashes"] == 1


def test_an_experiment_keeps_the_exception_for_a_debugger(protocol, chain):
    run = testbed.Experiment(chain, routing=protocol("def on_no_route(self, packet): {}['key']"))
    with pytest.raises(testbed.RunError, match="node1 raised an exception at 3.000000 s") as raised:
        run.finish()
    assert isinstance(raised.value.__cause__, KeyError) and not run.finish().passed


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def on_start(self:", r'mine.py", line 3(.|\n)*SyntaxError'),
        ("pass\nraise SystemExit", "SystemExit"),
        ("def on_mesage(self, message): pass", "did you mean `on_message`"),
        ("def on_link_failed(self, failure): pass", r"never be called: set `needs = Needs\(link_failures=True"),
        ("need = testbed.Needs()", "did you mean `needs`"),
        ("def __init__(self, settings): self.message_types = {}", "set it in the class"),
        ("def on_start(self, _): yield", "never runs"),
        ("def on_start(self, _): self.node.send(self.node.address, b'')", "not another node's"),
        ("port = 9", "port must be"),
        ("message_types = ['hello']", "message_types must"),
        ("needs = {'signal': True}", "must be a testbed.Needs"),
        ("def __init__(self): pass", "TypeError"),
        ("def __init__(self, settings): self.node.address", "from `on_start` on"),
        ("def __init__(self, settings): raise testbed.SettingError('alpha', 'is odd')", "alpha: is odd"),
        ("testbed.run('diamond')", "must not start runs"),
        ("def on_start(self, _): self.node.position()", r"Needs\(position=True"),
        ("def on_start(self, _): self.node.broadcast('text')", "bytes-like"),
        ("def on_start(self, _): self.node.broadcast(bytes(1473))", "at most 1472"),
        ("def on_start(self, _): self.node.set_route('10.0.0.2', 1)", "not an address"),
        ("def on_start(self, _): self.node.call_later(-1, print)", "0 or more"),
        ("all = []\ndef on_start(self, _): self.all.append(self); self.all[0].node.now", "its own protocol"),
    ],
)
def test_a_mistake_in_a_protocol_is_named(protocol, chain, body, cause):
    with pytest.raises(testbed.Error, match=cause):
        testbed.run(chain, "virtual", routing=protocol(body))


def test_a_setting_is_refused_at_its_line(protocol):
    protocol("def __init__(self, settings): settings.number('alpha', 0.5, 0, 1)")
    for setting, cause in ("alpha: 2", "not a number from 0 to 1"), ("alhpa: 1", "did you mean `alpha`"):
        Path("topology.yaml").write_text(
            f"nodes: 2\nlayout: line\nrouting:\n  python: mine.py\n  {setting}\nduration: 1s\n"
        )
        with pytest.raises(testbed.InputError, match=f"^topology.yaml:5: .*{cause}"):
            testbed.run("topology.yaml")


@pytest.mark.parametrize("clock", ["virtual", "lockstep"])
def test_runs_repeat_whatever_source_of_chance_a_protocol_uses(protocol, chain, clock):
    body = """
        at_import = random.random()
        def __init__(self, settings): self.own = numpy.random.rand()
        def on_start(self, rebooted):
            drawn = [self.node.random.random(), random.random(), numpy.random.rand(), self.node.jitter(1)]
            self.node.log(json.dumps([drawn, self.at_import, self.own, list(set("abcdefgh"))]))
        """
    file = protocol(body, imports="json, numpy, random")
    first, again, other = (logged(testbed.run(chain, clock, routing=file, seed=seed), "node2")[0] for seed in (1, 1, 2))
    assert first == again and not set(first[0]) & set(other[0])


@pytest.mark.filterwarnings("ignore:.*(has changed|They do not count here):testbed.RunWarning")
@pytest.mark.parametrize("clock", ["virtual", "lockstep"])
def test_a_study_varies_a_setting_and_runs_again_what_an_edit_has_outdated(protocol, chain, clock, command):
    body = """
        def __init__(self, settings): self.times = settings.integer("times", 1)
        def on_start(self, rebooted):
            for n in range(self.times * helper.FACTOR * int(open("weights").read()) * OWN):
                self.node.call_later(n / 10, self.node.broadcast, b"hello")
        """

    def control_packets(own, factor, weight):
        protocol(body.replace("OWN", str(own)), "v1/mine.py", imports="helper")
        Path("v1/helper.py").write_text(f"FACTOR = {factor}{' ' * factor}")
        Path("weights").write_text(str(weight))
        vary = {"routing.times": [1, 2]}
        study = testbed.compare(
            chain, ["v2/mine.py", "v1/mine.py"], routing="v1/mine.py", vary=vary, seeds=1, clock=clock
        )
        return study.runs.groupby("protocol").control_packets.apply(sorted).to_dict()

    protocol(body.replace("OWN", "1").replace('int(open("weights").read())', "1"), "v2/mine.py", imports="helper")
    Path("v2/helper.py").write_text("FACTOR = 7")
    assert control_packets(1, 1, 1) == {"v1/mine.py": [3, 6], "v2/mine.py": [21, 42]}
    stored = {path: path.stat().st_ino for path in Path("results/scenario-study/runs").iterdir()}
    control_packets(1, 1, 1)
    assert stored == {path: path.stat().st_ino for path in stored}
    assert [control_packets(*edit)["v1/mine.py"][0] for edit in [(2, 1, 1), (2, 3, 1), (2, 3, 2)]] == [6, 18, 36]


def test_a_hunt_shrinks_the_faults_that_raise_an_exception(protocol, chain, command):
    protocol("def on_start(self, rebooted): assert not (rebooted and helper.BUG)", imports="helper")
    faults = "faults={kinds: [crash, link], count: 6}"
    for code, text in enumerate(["BUG = False", "BUG = True"]):
        Path("helper.py").write_text(text)
        command("hunt", "chain.yaml", "--routing=mine.py", "--set", faults, "--runs=4", "--out=hunt", code=code)
    assert "AssertionError" in command("up", "hunt/smallest.yaml", "--clock=virtual", code=3).stderr
    assert Path("hunt/smallest.yaml").read_text().count("state:") == 2


@pytest.mark.parametrize("clock", ["virtual", "lockstep"])
def test_a_packet_that_a_protocol_keeps_is_not_blamed_on_the_host(protocol, chain, clock):
    assert (
        testbed.run(chain, clock, routing=protocol("def on_no_route(self, _): pass")).json["drops"]["inside_node"] == 16
    )


def test_the_commands_that_start_other_commands_work(examples, chain, command):
    Path("mine.py").write_text((examples / "on_demand.py").read_text())
    command("up", "chain.yaml", "--routing=mine.py", "--clock=lockstep", "--seeds=2", "--set=expect=[received == 16]")
    command("compare", "chain.yaml", "--protocols=aodv,mine.py", "--seeds=1", "--out=study")
    said = command("rerun", "study", "--protocol=mine.py").stderr
    assert "the measures are those of the study's run" in said and "warning" not in said


def test_an_edit_reaches_a_late_import_and_a_variable_outdates_a_study(protocol, chain, monkeypatch):
    body = "def on_start(self, _):\n  import late\n  for _ in range(late.N * int(os.environ['TIMES'])): self.node.broadcast(b'')"
    file = protocol(body, imports="os")
    monkeypatch.setenv("TIMES", "1")
    for text, sent in ("N = 1", 3), ("N = 10", 30):
        Path("late.py").write_text(text)
        assert testbed.Experiment(chain, routing=file).finish().summary["control_packets"] == sent
    assert testbed.compare(chain, [file], seeds=1).runs.control_packets[0] == 30
    monkeypatch.setenv("TIMES", "2")
    with pytest.warns(testbed.RunWarning, match="TIMES"):
        assert testbed.compare(chain, [file], seeds=1).runs.control_packets[0] == 60


@pytest.mark.filterwarnings("ignore:.*identical:testbed.RunWarning")
def test_a_study_says_when_it_replaces_a_default_with_another_protocols(protocol, chain):
    files = [protocol(f"def __init__(self, settings): settings.duration('interval', {n})", f"p{n}.py") for n in (1, 2)]
    with pytest.warns(testbed.RunWarning) as warnings:
        testbed.compare(chain, files, seeds=1)
    assert "`p2.py` runs with `interval: 1s` as another protocol does" in str(warnings[0].message)
