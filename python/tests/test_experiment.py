import random
import threading

import pytest

import testbed


def test_a_run_is_stepped_read_and_steered(chain):
    run = testbed.Experiment(chain)
    assert (run.now, run.duration, run.nodes) == (0, 8, ["node1", "node2", "node3"])
    assert run.measure("delivery") is None and str(run.address("node3")) == "10.0.0.3"
    run.run_until(4.9)
    assert run.position("node2") == (120, 0, 0) and ("node3", "node2", "wlan0") in run.routes("node1")
    assert len(run.links()) == 4 and run.measure("flow.received") == 8
    run.cut("node2", "node3")
    assert {(link.sender, link.receiver) for link in run.links()} == {("node1", "node2"), ("node2", "node1")}
    run.run_until(5.9)
    assert (run.results().summary["sent"], run.measure("received")) == (12, 8)
    run.mend("node2", "node3")
    run.move("node3", (100, 50))
    assert run.position("node3") == (100, 50, 0) and len(run.links()) == 6
    result = run.finish()
    assert [event["at_s"] for event in result.json["applied"]] == [4.9, 5.9, 5.9]
    assert result.packets.delay_ms.notna().sum() == result.summary["received"] >= 12
    with pytest.raises(testbed.Error, match="finished"):
        run.run_until(9)


def test_mistakes_are_refused_and_the_run_goes_on(chain):
    run = testbed.Experiment(chain, out="out")
    for mistake, cause in [
        (lambda: run.cut("node1", "node9"), "node9"),
        (lambda: run.move("node1", (float("nan"), 0)), "."),
        (lambda: run.move("node1", (1,)), "a position is"),
        (lambda: run.measure("delivry"), "did you mean `delivery`"),
        (lambda: run.run_until(float("nan")), "not a number"),
        (lambda: run.protocol("node1"), "not a Python protocol"),
    ]:
        with pytest.raises(testbed.InputError, match=cause):
            mistake()
    errors = []
    thread = threading.Thread(target=lambda: errors.append(pytest.raises(testbed.Error, run.links)))
    thread.start()
    thread.join()
    assert errors[0].match("thread")
    assert run.finish().summary == testbed.run(chain, "virtual").summary == testbed.load("out").summary


def test_a_run_and_its_caller_do_not_disturb_each_others_random_numbers(chain):
    class Chatty(testbed.Protocol):
        def on_start(self, rebooted):
            self.node.broadcast(b"hello")
            self.node.call_later(random.random(), self.on_start, rebooted)

    whole = testbed.run(chain, "virtual", routing=Chatty).summary
    random.seed(5)
    run, drawn = testbed.Experiment(chain, routing=Chatty), []
    for second in range(8):
        run.run_until(second)
        drawn.append(random.random())
    assert run.finish().summary == whole and whole["control_packets"] > 30
    random.seed(5)
    assert drawn == [random.random() for _ in range(8)]
    with pytest.raises(testbed.InputError, match="give its file"):
        testbed.run(chain, "lockstep", routing=Chatty)
