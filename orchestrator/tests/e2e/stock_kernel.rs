//! netem and hwsim on the real clock, in a kernel that the run shares with others. `.ci/stock-kernel` runs these under
//! Debian's kernel in QEMU, where a packet can be tens of milliseconds late.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;

use crate::harness::{Ended, Lab, chain, wait_until};

fn radio_count() -> usize {
    Path::new("/sys/class/mac80211_hwsim").read_dir().unwrap().count()
}

#[test]
#[ignore = "needs QEMU"]
fn an_unprivileged_user_runs_aodv_on_both_backends() {
    let lab = Lab::new(&format!(
        "{}duration: 5s\nrouting: aodv\nworkloads: [{{type: ping, from: node1, to: node3}}]\nexpect: [received >= 3, hops == 2]",
        chain(3)
    ));
    fs::copy(crate::TESTBED, lab.path("testbed")).unwrap();
    fs::set_permissions(lab.path(""), PermissionsExt::from_mode(0o777)).unwrap();
    for backend in ["netem", "hwsim"] {
        let mut command = lab.command_of(lab.path("testbed"), &["up", "topology.yaml", "--backend", backend]);
        Ended::from(command.uid(65534).gid(65534).output().unwrap()).exited(0);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn kill_9_leaves_no_radio() {
    let lab = Lab::new(&format!("{}duration: 60s\nrouting: aodv-ipaq", chain(3)));
    wait_until("earlier runs' radios are gone", || radio_count() == 0);
    for is_running in [false, true] {
        let mut run = lab.up_command("real", &["--backend", "hwsim"]).spawn().unwrap();
        let log = || std::fs::read_to_string(lab.path("out/.running/logs/node1.log")).unwrap_or_default();
        wait_until("it has radios", || {
            if is_running { radio_count() == 3 && log().contains("route to") } else { radio_count() > 0 }
        });
        run.kill().and_then(|()| run.wait()).unwrap();
        wait_until("no radio is left", || radio_count() == 0);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn two_runs_at_once_do_not_hear_each_other() {
    let workload = "workloads: [{type: ping, from: node1, to: node2, interval: 200ms, start: 3s, count: 20}]";
    let labs = [(); 2].map(|()| Lab::new(&format!("{}duration: 9s\nrouting: none\n{workload}", chain(2))));
    // Both runs have the same addresses and the same IBSS. If the runs met, the pair that has no link would get
    // answers.
    let runs = [(0, "nodes.node2.position=[100, 0]"), (1, "nodes.node2.position=[900, 0]")]
        .map(|(index, place)| labs[index].up_command("real", &["--backend", "hwsim", "--set", place]).spawn().unwrap());
    wait_until("both have their radios", || radio_count() == 4);
    assert_eq!(runs.map(|run| Ended::from(run).exited(0).number("summary.received")), [20.0, 0.0]);
}
