//! How a real run ends, and what it leaves.

use std::fs;
use std::process::Child;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use node_agent::Random;

use crate::harness::{Ended, Lab, chain, wait_until};

/// Every process of a run inherits this variable, even a process that detaches itself.
const MARK: &str = "TESTBED_TEST_RUN";

pub struct Running {
    pub lab: Lab,
    child: Option<Child>,
}

impl Running {
    /// Returns once node1 has a route to node3.
    pub fn start(duration: &str, flags: &[&str]) -> Self {
        let lab = Lab::new(&format!(
            "{}duration: {duration}
            routing: {{log_level: 6}}
            workloads:
              - {{type: ping, from: node1, to: node3, interval: 20ms, start: 0s}}
              - {{type: exec, node: node2, command: [sh, -c, 'trap \"\" TERM; (sleep 100 &); sleep 100'], start: 0s, exit_code: running}}",
            chain(3)
        ));
        let child = lab.up_command("real", flags).env(MARK, lab.path("")).spawn().unwrap();
        let log = || fs::read_to_string(lab.path("out/.running/logs/node1.log")).unwrap_or_default();
        wait_until("there is a route", || log().contains("route to 10.0.0.3 through"));
        Self { lab, child: Some(child) }
    }

    pub fn processes(&self) -> Vec<(Pid, String)> {
        let mark = format!("{MARK}={}\0", self.lab.path("").display());
        let read = |pid: i32, file: &str| {
            String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/{file}")).unwrap_or_default()).into_owned()
        };
        let pids =
            fs::read_dir("/proc").unwrap().flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        pids.filter(|pid| read(*pid, "environ").contains(&mark))
            .map(|pid| (Pid::from_raw(pid), read(pid, "cmdline").replace('\0', " ")))
            .collect()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.as_ref().unwrap().id().cast_signed()), signal).unwrap();
    }

    /// The run's namespaces have no names, so only a process or a mount could keep a namespace alive.
    pub fn end(&mut self) -> Ended {
        let ended = Ended::from(self.child.take().unwrap());
        wait_until("no process is left", || self.processes().is_empty());
        ended
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

fn host_state() -> Vec<String> {
    let read = |path: &str| fs::read_to_string(path).unwrap();
    let interfaces =
        read("/proc/net/dev").lines().filter_map(|line| Some(line.split_once(':')?.0.to_owned())).collect();
    let settings = ["all", "default"].iter().flat_map(|scope| {
        ["forwarding", "send_redirects", "accept_redirects", "rp_filter"]
            .map(|name| read(&format!("/proc/sys/net/ipv4/conf/{scope}/{name}")))
    });
    settings.chain([interfaces]).chain(["/proc/net/route", "/proc/self/mountinfo", "/etc/hosts"].map(read)).collect()
}

#[test]
fn nothing_is_left_however_a_run_ends() {
    let before = host_state();
    for (duration, signal, code) in
        [("3s", None, Some(0)), ("60s", Some(Signal::SIGTERM), Some(143)), ("60s", Some(Signal::SIGKILL), None)]
    {
        let mut run = Running::start(duration, &[]);
        let names: Vec<String> = run.processes().into_iter().map(|(_, name)| name).collect();
        assert!(
            names.contains(&"node-agent agent node3 ".to_owned()) && names.contains(&"sleep 100 ".to_owned()),
            "{names:?}"
        );
        assert_eq!(host_state(), before);
        signal.inspect(|signal| run.signal(*signal));
        assert_eq!(run.end().code, code);
        assert_eq!(host_state(), before);
    }
}

#[test]
fn nothing_is_left_after_kill_9_at_any_moment() {
    kill_at_any_moment("real", 100);
}

#[test]
fn nothing_is_left_after_kill_9_on_the_lockstep_clock() {
    kill_at_any_moment("lockstep", 40);
}

fn kill_at_any_moment(clock: &str, kills: usize) {
    let lab = Lab::new(&format!(
        "{}duration: 100ms
        workloads:
          - {{type: ping, from: node1, to: node3, interval: 5ms, start: 0s, stop: 90ms}}
          - {{type: exec, node: node2, command: [sh, -c, '(sleep 100 &); sleep 100'], start: 0s, exit_code: running}}",
        chain(12)
    ));
    let (before, began) = (host_state(), Instant::now());
    let timing = lab.pass(clock, &[]);
    let [setup, teardown] = ["timing.setup_s", "timing.teardown_s"].map(|field| timing.number(field));
    // Set-up, the run, the teardown and the writing of results each get a quarter of the kills.
    let end = setup + if clock == "real" { 0.1 } else { 0.01 };
    let mut phases = [0.0, setup, end, end + teardown, began.elapsed().as_secs_f64()];
    let (mut run, mut random, mut killed) = (Running { lab, child: None }, Random::new(1, "kills", 0), 0);
    for round in 0..1000 {
        let [from, until] = [0, 1].map(|end| Duration::from_secs_f64(phases[round % 4 + end]));
        run.child = Some(run.lab.up_command(clock, &[]).env(MARK, run.lab.path("")).spawn().unwrap());
        std::thread::sleep(from + random.duration_up_to(until.saturating_sub(from)));
        run.signal(Signal::SIGKILL);
        match run.end().code {
            None => killed += 1,
            // The run that was timed may have met a busier host than the later ones do.
            Some(_) => phases = phases.map(|time| 0.9 * time),
        }
        assert_eq!(host_state(), before);
        if killed == kills {
            break;
        }
    }
    assert_eq!(killed, kills);
    // The next run clears what a killed run was writing.
    run.lab.pass(clock, &[]);
    let names = |folder: &str| run.lab.path(folder).read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(Vec::from_iter(names("out").filter(|name| name.as_encoded_bytes()[0] == b'.')), [".testbed"]);
    assert_eq!(names("").count(), 2);
}

#[test]
fn ctrl_c_keeps_the_results_so_far_as_partial() {
    let mut run = Running::start("60s", &[]);
    std::thread::sleep(Duration::from_millis(500));
    run.signal(Signal::SIGINT);
    let ended = run.end().exited(130).said("interrupted");
    assert_eq!([ended.field("partial"), ended.field("passed")], [true, false]);
    assert!(ended.number("summary.received") > 0.0 && ended.number("duration_s") < 30.0);
    assert_eq!(run.lab.read("out/results.json"), ended.stdout);
    assert!(run.lab.read("out/plot.svg").contains("PARTIAL"));
}

#[test]
fn an_agent_that_dies_ends_the_run_with_its_name() {
    let mut run = Running::start("60s", &[]);
    let (agent, _) = run.processes().into_iter().find(|(_, name)| name.contains("agent node2")).unwrap();
    kill(agent, Signal::SIGKILL).unwrap();
    assert_eq!(run.end().exited(3).said("the agent in node2 was killed by SIGKILL").field("partial"), true);
}

#[test]
fn a_medium_that_is_starved_of_cpu_says_so() {
    let mut run = Running::start("4s", &["--set", "expect=[fidelity.ok]"]);
    let medium: Vec<Pid> =
        run.processes().into_iter().filter(|(_, name)| name.contains(" up ")).map(|(pid, _)| pid).collect();
    // The run is paused as a CPU quota would pause it. A busy loop would not do, since root's medium has real-time
    // priority.
    for _ in 0..15 {
        for (signal, millis) in [(Signal::SIGSTOP, 90), (Signal::SIGCONT, 10)] {
            medium.iter().for_each(|pid| kill(*pid, signal).unwrap());
            std::thread::sleep(Duration::from_millis(millis));
        }
    }
    let ended = run.end().exited(1).said("UNSOUND");
    assert_eq!(ended.field("fidelity.ok"), false);
    assert!(ended.number("fidelity.lateness_us.p99") > 40_000.0);
}

#[test]
fn an_agent_that_is_often_late_makes_the_run_unsound_though_the_medium_keeps_time() {
    let mut run = Running::start("6s", &["--set", "expect=[fidelity.ok]"]);
    let (agent, _) = run.processes().into_iter().find(|(_, name)| name.contains("agent node2")).unwrap();
    for _ in 0..25 {
        for (signal, millis) in [(Signal::SIGSTOP, 150), (Signal::SIGCONT, 5)] {
            kill(agent, signal).unwrap();
            std::thread::sleep(Duration::from_millis(millis));
        }
    }
    let ended = run.end().exited(1).said("of their timers and messages over 40ms late");
    ended.within("fidelity.agent_late_share", 0.01..0.7);
}

#[test]
fn two_runs_at_once_do_not_disturb_each_other() {
    // Both runs have the same addresses and the same folder. If the runs met, the pair that has no link would get
    // answers.
    let lab = Lab::new(&format!(
        "{}duration: 3s\nworkloads: [{{type: ping, from: node1, to: node2, interval: 100ms, count: 20}}]",
        chain(2)
    ));
    let runs = ["nodes.node2.position=[100, 0]", "nodes.node2.position=[900, 0]"].map(|place| {
        lab.command_of(crate::TESTBED, &["up", "topology.yaml", "--json", "--set", place]).spawn().unwrap()
    });
    assert_eq!(runs.map(|run| Ended::from(run).exited(0).number("summary.received")), [20.0, 0.0]);
    assert!(lab.read("results/topology/results.json") != lab.read("results/topology-2/results.json"));
}

#[test]
fn a_folder_that_another_run_holds_is_not_judged_by_its_list_of_names() {
    // A run that reads the list just before the holder fills it, and looks at the files just after, sees this.
    let lab = Lab::new(&format!("{}duration: 1s", chain(2)));
    std::fs::create_dir_all(lab.path("results/topology")).unwrap();
    lab.write("results/topology/junit.xml", "the holder's");
    let marker = std::fs::File::create(lab.path("results/topology/.testbed")).unwrap();
    marker.lock().unwrap();
    lab.run("up topology.yaml --clock virtual").exited(0);
    assert!(lab.path("results/topology-2/results.json").exists());
    lab.run("up topology.yaml --clock virtual --out results/topology").exited(2).said("another run is writing");
    marker.unlock().unwrap();
    lab.run("up topology.yaml --clock virtual").exited(2).said("junit.xml was not made by a run");
    assert_eq!(lab.read("results/topology/junit.xml"), "the holder's");
}
