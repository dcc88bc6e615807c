//! A run on the guest starts, repeats, fails and ends as any other does.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::harness::{Ended, Lab, chain, use_guest, wait_until};
use crate::lockstep::{
    compile, on_a_busy_host, output, probe, repeats_on_a_busy_host_and_differs_by_seed, running_script,
};

fn running(script: &str) -> Lab {
    use_guest();
    running_script(script)
}

on_backends! {
    [air, netem, hwsim]
    fn tcp_on_a_lossy_link_repeats_in_a_capture_a_study_and_a_rerun(backend) {
        let lab = Lab::new(&format!(
            "{}duration: 10s
            backend: {backend}
            events: [{{at: 4s, link: [node2, node3], loss: 10%}}]
            workloads: [{{type: tcp, from: node1, to: node3}}, {{type: ping, from: node3, to: node1, interval: 100ms}}]",
            chain(3)
        ));
        let numbers = |flags: &[&str]| (lab.pass("lockstep", flags).field("workloads"), lab.read("out/packets.csv"));
        let capture = || fs::read(lab.path("out/pcap/node2.pcap")).unwrap();
        assert!(numbers(&["--seed", "2"]) != numbers(&[]));
        let (first, _, captured) = (numbers(&[]), numbers(&["--pcap"]), capture());
        assert!(first == on_a_busy_host(|| numbers(&["--pcap"])) && captured == capture());
        let study = lab.run("compare topology.yaml --seeds 1 --clock lockstep --out study --json").exited(0);
        assert_eq!(study.field("cells.0.means.delay_mean_ms.mean"), first.0[1]["delay_ms"]["mean"]);
        lab.run("rerun study --out again").exited(0);
        assert_eq!(lab.read("again/packets.csv"), first.1);
    }
}

#[test]
#[ignore = "needs the guest kernel, and Debian's babeld"]
fn a_daemon_gives_the_same_packets_on_a_busy_host() {
    use_guest();
    repeats_on_a_busy_host_and_differs_by_seed("babeld");
}

#[test]
#[ignore = "needs the guest kernel, and root to become another user"]
fn another_user_installs_the_guest_and_owns_the_results() {
    let lab = Lab::new(&format!(
        "{}duration: 3s\nbackend: hwsim\nworkloads: [{{type: ping, from: node1, to: node3}}]\nexpect: [lost == 0]",
        chain(3)
    ));
    let status = lab.run("kernel status").exited(0).stdout;
    fs::copy(status.lines().next().unwrap().trim_start_matches("file").trim(), lab.path("kernel")).unwrap();
    fs::copy(crate::TESTBED, lab.path("testbed")).unwrap();
    fs::set_permissions(lab.path(""), PermissionsExt::from_mode(0o777)).unwrap();
    let run = |line: &str| {
        let mut command = lab.command_of(lab.path("testbed"), &Vec::from_iter(line.split(' ')));
        command.env_clear().env("HOME", lab.path("")).uid(65534).gid(65534);
        Ended::from(command.output().unwrap()).exited(0)
    };
    run("kernel install kernel");
    let results = run("up topology.yaml --clock lockstep --kernel auto --out out --json");
    assert!(
        ["kernel.release", "kernel.build"].iter().all(|field| status.contains(results.field(field).as_str().unwrap()))
    );
    assert!(
        ["results.json", "logs/node1.log"]
            .iter()
            .all(|file| lab.path("out").join(file).metadata().unwrap().uid() == 65534)
    );
}

#[test]
#[ignore = "needs the guest kernel, and Debian's iproute2"]
fn the_guest_has_no_device_that_leads_out() {
    let lab = running(
        "nsenter -t 1 -n ip -o -d link | grep -v -e veth -e loopback -e hwsim0 -e dummy -e ifb; cat /proc/testbed 2>&1; :",
    );
    assert_eq!(output(&lab, &[]), "cat: /proc/testbed: Permission denied\n");
}

#[test]
#[ignore = "needs the guest kernel"]
fn ctrl_c_leaves_partial_results() {
    let lab = running("sleep 5; touch begun; while :; do sleep 0.001; done");
    let run = lab.up_command("lockstep", &["--duration", "1h"]).spawn().unwrap();
    wait_until("it has begun", || lab.path("begun").exists());
    kill(Pid::from_raw(run.id().cast_signed()), Signal::SIGINT).unwrap();
    let run = Ended::from(run).exited(130);
    assert_eq!([run.field("partial"), run.field("kernel.kind")], [true.into(), serde_json::json!("guest")]);
}

#[test]
#[ignore = "needs the guest kernel"]
fn a_signal_is_not_lost_while_the_guest_boots() {
    let lab = running("while :; do sleep 0.001; done");
    for delay_ms in (0..400).step_by(50) {
        let run = lab.up_command("lockstep", &["--duration", "1h"]).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(delay_ms));
        kill(Pid::from_raw(run.id().cast_signed()), Signal::SIGTERM).unwrap();
        assert!([Some(143), None].contains(&Ended::from(run).code));
    }
}

#[test]
#[ignore = "needs the guest kernel, and a C compiler"]
fn the_cycle_counter_counts_virtual_time() {
    let lab = running("./probe cycles");
    compile(&lab, "cc", &["-w", &probe("kernel_bound.c"), "-o", "probe"]);
    assert_eq!(output(&lab, &[]), "2000 2000\n");
}

#[test]
#[ignore = "needs the guest kernel"]
fn kill_9_leaves_no_process() {
    let lab = running("touch spinning; while :; do :; done");
    let mut run = lab.up_command("lockstep", &[]).env("TESTBED_SPIN_LIMIT", "60s").spawn().unwrap();
    wait_until("it spins", || lab.path("spinning").exists());
    let is_in_lab =
        |process: &fs::DirEntry| process.path().join("cwd").read_link().is_ok_and(|cwd| cwd.starts_with(lab.path("")));
    let processes = || fs::read_dir("/proc").unwrap().flatten().filter(is_in_lab).count();
    assert!(processes() >= 4);
    run.kill().and_then(|()| run.wait()).unwrap();
    wait_until("no process is left", || processes() == 0);
}

#[test]
#[ignore = "needs the guest kernel"]
fn a_spinning_program_a_full_guest_and_a_panic_each_have_their_error() {
    let fails = |script: &str, variable: &str, value: &str| {
        let lab = running(script);
        Ended::from(lab.up_command("lockstep", &[]).env(variable, value).output().unwrap()).exited(3)
    };
    fails("while :; do :; done", "TESTBED_SPIN_LIMIT", "300ms").said("cannot follow `sh` in a: it spins");
    fails("head -c 300000000 /dev/zero | tail", "TESTBED_GUEST_MEMORY", "128MiB").said("128 MiB of memory are full");
    // The kernel panics when its first process ends, which it does once its code has been wiped.
    let page = "$((0x$(grep -m1 r-xp /proc/1/maps | cut -d- -f1) / 4096))";
    let wipe = format!("uname -r | grep -q testbed && dd if=/dev/zero of=/proc/1/mem bs=4096 count=100 seek={page}");
    fails(&wipe, "TESTBED_SPIN_LIMIT", "5s").said("has panicked").said("Attempted to kill init");
}
