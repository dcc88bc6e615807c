//! A detached network, and the commands that act on it.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};

use crate::harness::{Ended, Lab, chain, shipped, wait_until};

/// A lab that takes its networks down even if the test fails.
pub struct Live(pub Lab);

impl Live {
    pub fn up(scenario: &str, flags: &str) -> Self {
        let live = Self(Lab::new(scenario));
        let up = live.0.run(format!("up topology.yaml --detach --out out --lifetime 5min {flags}").trim()).exited(0);
        assert!(up.stdout.contains("is up"), "{up:?}");
        live
    }

    pub fn next_hop(&self, from: &str, to: &str) -> Option<String> {
        let routes = self.0.run(&format!("status {from} --json")).exited(0).field("nodes.0.routes");
        routes
            .as_array()
            .unwrap()
            .iter()
            .find(|route| route["to"] == to)
            .map(|route| route["via"].as_str().unwrap().to_owned())
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.0.run("down");
    }
}

fn diamond() -> String {
    fs::read_to_string(shipped("diamond")).unwrap()
}

#[test]
#[ignore = "needs Debian's iputils-ping"]
fn a_new_user_pings_cuts_a_link_and_sees_the_route_change_without_root() {
    let lab = Lab::new(&diamond());
    Ended::from(lab.command_of("cp", &[crate::TESTBED, "testbed"]).output().unwrap()).exited(0);
    let user = if geteuid().is_root() { 65534 } else { geteuid().as_raw() };
    chown(lab.path(""), Some(user), None).unwrap();
    let testbed = |line: &str| {
        let mut command = lab.command_of(lab.path("testbed"), &Vec::from_iter(line.split(' ')));
        Ended::from(command.uid(user).output().unwrap())
    };
    let relay = || {
        assert!(testbed("exec node1 -- ping -c 3 -i 0.2 -w 20 node4").exited(0).stdout.contains("ttl=63"));
        let routes = testbed("status node1 --json").exited(0).field("nodes.0.routes");
        routes.as_array().unwrap().iter().find(|route| route["to"] == "node4").unwrap()["via"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    testbed("up topology.yaml --detach --lifetime 90s").exited(0);
    let first = relay();
    testbed(&format!("link node1 {first} down")).exited(0);
    let second = relay();
    assert!(first != second && ["node2", "node3"].contains(&second.as_str()), "{first} {second}");
    assert!(testbed("down").exited(0).stdout.contains("diamond: 4 nodes, aodv"));
    assert!(lab.read("results/diamond/plot.svg").contains(&format!("node1–{first} link out")));
    testbed("status").exited(2).said("no network is up");
}

#[test]
fn links_and_moves_change_the_routes_and_are_in_the_results() {
    let workload = "workloads: [{type: ping, from: node1, to: node4, interval: 20ms, start: 0s, stop: 300s}]";
    let live = Live::up(&format!("{}{workload}", diamond()), "--routing ideal --duration 5min");
    let (lab, via) = (&live.0, |wanted: Option<&str>| {
        wait_until("the route changes", || live.next_hop("node1", "node4").as_deref() == wanted);
        std::thread::sleep(std::time::Duration::from_millis(400));
    });
    via(Some("node2"));
    assert!(!lab.run("link node1 node2 down").exited(0).stdout.contains("node2"));
    via(Some("node3"));
    lab.run("move node3 -900 0").exited(0);
    via(None);
    lab.run("move node4 0 -100").exited(0);
    assert!(lab.run("link node4 node1 --delay 50ms").exited(0).stdout.contains("50"));
    via(Some("node4"));
    lab.run("link node1 node4 --rate 1Mbit/s").exited(2).said("joined by radio");
    lab.run("link node1 node3 up").exited(2).said("out of each other's range");
    lab.run("link node1 node3 down").exited(0);
    lab.run("link node1 node3 up").exited(0).said("have no link, since they are out of each other's range");
    lab.run("node node3 down").exited(0);
    lab.run("node node3 restart").exited(0).said("leaves the radio off");
    lab.run("link node1 node3 up").exited(2);
    assert_eq!(lab.run("node node3 up").exited(0).stderr, "");
    lab.run("move node9 0 0").exited(2).said("unknown node `node9`");

    let down = lab.run("down --json").exited(0);
    assert_eq!((down.field("partial"), down.field("drops.host")), (true.into(), 0.into()));
    assert!(down.number("summary.reachable") < 0.95 && down.number("drops.no_route") > 10.0);
    let packets = lab.packets();
    let mut routes =
        Vec::from_iter(packets.iter().filter(|packet| packet.delay_ms.is_some()).map(|packet| &packet.route));
    routes.retain(|route| route.split(' ').eq(route.split(' ').rev()));
    routes.dedup();
    assert_eq!(routes, ["node1 node2 node4 node2 node1", "node1 node3 node4 node3 node1", "node1 node4 node1"]);
    assert!(packets.iter().rev().find_map(|packet| packet.delay_ms).unwrap() > 100.0);
}

#[test]
fn exec_is_in_the_node_and_passes_on_input_exit_codes_and_signals() {
    let live = Live::up(&chain(2), "");
    let lab = &live.0;
    let shell = |script: &str| lab.command_of(crate::TESTBED, &["exec", "NODE2", "--", "sh", "-c", script]);
    let inside =
        Ended::from(shell("cat /proc/sys/kernel/hostname topology.yaml; ls /sys/class/net; exit 7").output().unwrap())
            .exited(7);
    assert!(inside.stdout.starts_with("node2\nnodes:") && inside.stdout.contains("wlan0"), "{inside:?}");
    Ended::from(shell("kill -USR1 $$").output().unwrap()).exited(138);
    lab.run("exec node1 no-such-program").exited(127);

    let child = shell("trap 'exit 42' TERM; touch started; sleep 60 >&- 2>&- & wait").spawn().unwrap();
    wait_until("it has started", || lab.path("started").exists());
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGTERM).unwrap();
    Ended::from(child).exited(42);

    lab.write("typed", "echo $((6 * 7))\n");
    let mut plain = lab.command_of(crate::TESTBED, &["exec", "node1"]);
    plain.env("SHELL", "/bin/sh").stdin(fs::File::open(lab.path("typed")).unwrap());
    assert_eq!(Ended::from(plain.output().unwrap()).exited(0).stdout, "42\n");

    let child = shell("rm started; exec sleep 60").spawn().unwrap();
    wait_until("it has started", || !lab.path("started").exists());
    lab.run("down").exited(0);
    assert!(Ended::from(child).code.is_some_and(|code| code > 128));
    assert_eq!(fs::read_dir(lab.path(&format!("testbed-{}", geteuid()))).unwrap().count(), 0);
}

#[test]
fn down_gives_the_verdict_even_of_a_network_that_has_ended_by_itself() {
    let live = Live::up(
        &format!("{}routing: {{command: [sh, -c, 'until [ -e end ]; do sleep 0.1; done; exit 9']}}", chain(2)),
        "",
    );
    live.0.write("end", "");
    wait_until("it has ended", || live.0.run("status").stderr.contains("has ended"));
    live.0.run("down").exited(3).said("exited with code 9");
    Live::up(&format!("{}expect: [received > 0]", chain(2)), "").0.run("down").exited(1);
}

#[test]
fn networks_are_told_apart_by_name_and_a_bad_one_never_detaches() {
    let live = Live::up(&chain(2), "");
    let lab = &live.0;
    lab.run("up topology.yaml --detach").exited(2).said("is up already");
    lab.run("up topology.yaml --detach --network bad --routing aodw").exited(2).said("did you mean `aodv`");
    lab.run("up topology.yaml --detach --clock virtual").exited(2);
    lab.run("up topology.yaml --detach --network other --lifetime 1min --routing none").exited(0);
    lab.run("status").exited(2).said("other, topology");
    assert_eq!(lab.run("down --network other --json").exited(0).field("routing"), "none");
    assert_eq!(lab.run("status --json").exited(0).field("nodes.1.routing"), "aodv");
}

#[test]
#[ignore = "needs root"]
fn another_user_gets_no_answer_even_with_the_socket_open_to_all() {
    let live = Live::up(&chain(2), "");
    let socket = live.0.path("testbed-0/topology.sock");
    let set_mode =
        |path: &std::path::Path, mode: u32| fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    socket.ancestors().take(3).for_each(|path| set_mode(path, 0o777));
    live.0.run("status").exited(3).said("not a folder that is yours alone");

    // The other user's own folder leads to root's socket.
    fs::create_dir(live.0.path("testbed-65534")).unwrap();
    set_mode(&live.0.path("testbed-65534"), 0o700);
    for name in ["topology.sock", "topology.json"] {
        std::os::unix::fs::symlink(socket.with_file_name(name), live.0.path("testbed-65534").join(name)).unwrap();
    }
    chown(live.0.path("testbed-65534"), Some(65534), None).unwrap();
    Ended::from(live.0.command_of("cp", &[crate::TESTBED, "testbed"]).output().unwrap()).exited(0);
    let stranger = live.0.command_of(live.0.path("testbed"), &["down"]).uid(65534).output();
    set_mode(socket.parent().unwrap(), 0o700);
    Ended::from(stranger.unwrap()).exited(3).said("does not answer");
    live.0.run("status").exited(0);
}

#[test]
fn a_node_is_watched_stopped_and_restarted_and_a_command_runs_in_all() {
    let workload = "workloads: [{type: ping, from: node1, to: node3, interval: 50ms, start: 0s, stop: 300s}]";
    let live = Live::up(&format!("{}{workload}", chain(3)), "--routing aodv-ns3 --duration 5min --pcap");
    let lab = &live.0;
    let capture =
        |flags: &[&str]| lab.command_of(crate::TESTBED, &[&["capture", "node2"], flags].concat()).spawn().unwrap();
    let frames = |bytes: &[u8]| {
        let mut reader = pcap_file::pcap::PcapReader::new(bytes).unwrap();
        std::iter::from_fn(|| reader.next_packet().map(|packet| drop(packet.unwrap()))).count()
    };
    assert_eq!(frames(&capture(&["--count", "20"]).wait_with_output().unwrap().stdout), 20);

    let all =
        lab.testbed(&["exec", "--all", "--", "sh", "-c", "hostname; [ $(hostname) != node2 ] || exit 7"]).exited(7);
    assert!((1..=3).all(|number| all.stdout.contains(&format!("node{number}: node{number}\n"))), "{}", all.stdout);

    let is_routed = || live.next_hop("node1", "node3").is_some();
    wait_until("there is a route", is_routed);
    lab.run("node node2 crash").exited(0);
    assert_eq!(lab.run("status node2 --json").field("nodes.0.state"), "stopped");
    lab.run("node node2 up").exited(2).said("`restart` undoes");
    wait_until("the route is gone", || !is_routed());
    lab.run("node node2 restart").exited(0);
    wait_until("the route is back", is_routed);

    let endless = capture(&[]);
    let endless = std::thread::spawn(|| endless.wait_with_output().unwrap());
    std::thread::sleep(std::time::Duration::from_secs(2));
    lab.run("down").exited(0);
    let endless = endless.join().unwrap();
    assert!(endless.status.success() && frames(&endless.stdout) > 0);
}

#[test]
fn a_quiet_networks_capture_is_on_the_disk_while_it_is_up() {
    let live = Live::up(
        &format!("{}workloads: [{{type: ping, from: node1, to: node2, start: 0s, count: 1}}]", chain(2)),
        "--routing none --pcap",
    );
    wait_until("the ping is in the file", || {
        fs::read(live.0.path("out/.running/pcap/node2.pcap")).unwrap().len() > 200
    });
}
