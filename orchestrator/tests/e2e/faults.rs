//! A host that runs short of something, and a node that tries to get out.

use crate::harness::{Ended, Lab, chain};

fn pings(nodes: usize) -> Lab {
    let workload = "workloads: [{type: ping, from: node1, to: node2, start: 0s, interval: 100ms, count: 3}]";
    Lab::new(&format!("{}duration: 2s\n{workload}\nexpect: [received == 3]", chain(nodes)))
}

/// Runs a shell script in which `$0` is the testbed.
fn shell(lab: &Lab, before: &[&str], script: &str) -> Ended {
    let words = [before, &["sh", "-c", script, crate::TESTBED]].concat();
    Ended::from(lab.command_of(words[0], &words[1..]).output().unwrap())
}

/// A command prefix for new namespaces, in which limits and mounts do not affect the host.
const OWN_NAMESPACES: [&str; 4] = ["unshare", "--user", "--map-root-user", "--mount"];

#[test]
fn a_low_soft_limit_on_open_files_is_raised() {
    shell(&pings(60), &[], r#"ulimit -Sn 20 && exec "$0" up topology.yaml --pcap"#).exited(0);
}

#[test]
#[ignore = "needs Debian's util-linux"]
fn a_limit_that_cannot_be_raised_is_named_first_and_the_number_asked_for_is_enough() {
    let lab = pings(30);
    for (set, name) in
        [("ulimit -n N", "ulimit -n"), ("echo N > /proc/sys/user/max_net_namespaces", "user.max_net_namespaces")]
    {
        let with = |limit: &str| {
            let script = format!(r#"{} && exec "$0" up topology.yaml --pcap --out out"#, set.replace('N', limit));
            shell(&lab, &OWN_NAMESPACES, &script)
        };
        let refused = with("20").exited(3).said(name);
        let needed = refused.stderr.split("30 nodes need ").nth(1).unwrap().split(' ').next().unwrap();
        with(needed).exited(0);
    }
}

#[test]
fn a_large_lockstep_network_needs_five_open_files_a_node_and_its_set_up_is_not_taken_for_a_spin() {
    let workload = "workloads: [{type: ping, from: node1100, to: node1097, start: 0s, interval: 100ms, count: 3}]";
    let lab = Lab::new(&format!("{}duration: 2s\n{workload}\nexpect: [received == 3]", chain(1100)));
    let limit = 5 * 1100;
    let script = format!(r#"ulimit -n {limit} && TESTBED_SPIN_LIMIT=1s exec "$0" up topology.yaml --clock lockstep"#);
    shell(&lab, &[], &script).exited(0);
}

#[test]
#[ignore = "needs Debian's util-linux"]
fn a_limit_on_namespaces_that_the_run_cannot_see_is_named_when_it_is_met() {
    let script =
        r#"echo 5 > /proc/sys/user/max_net_namespaces && exec unshare --user --map-root-user "$0" up topology.yaml"#;
    shell(&pings(10), &OWN_NAMESPACES, script).exited(3).said("user.max_net_namespaces, is used up");
}

#[test]
#[ignore = "needs Debian's util-linux"]
fn a_disk_that_is_full_or_read_only_is_named_and_the_earlier_results_stay_whole() {
    let lab = pings(2);
    let fill = "head -c 9000000 /dev/zero > disk/filler";
    lab.write("filling.yaml", &format!("{}duration: 1s\nworkloads: [{{type: exec, node: node1, start: 0s, exit_code: 1, command: [sh, -c, '{fill}']}}]", chain(2)));
    std::fs::create_dir(lab.path("disk")).unwrap();
    for (fault, again, cause, has_run) in [
        (fill, "up topology.yaml", "the disk is full", false),
        (fill, "report", "No space left on device", false),
        ("mount -o remount,ro disk", "up topology.yaml", "Read-only file system", false),
        ("true", "up filling.yaml", "No space left on device", true),
    ] {
        let again = if again == "report" { "report disk/out".to_owned() } else { format!("{again} --out disk/out") };
        let script = format!(
            r#"mount -t tmpfs -o size=4m disk disk && "$0" up topology.yaml --clock virtual --out disk/out > /dev/null || exit 9
            rm -rf before; cp -r disk/out before; {fault} 2> /dev/null
            "$0" {again}; code=$?
            diff -r -x .testbed -x junit.xml -x summary.md before disk/out >&2 || exit 8
            exit $code"#
        );
        let ended = shell(&lab, &OWN_NAMESPACES, &script).exited(3).said(cause).said("disk/out");
        assert_eq!(ended.stderr.contains("is an earlier run's"), has_run);
        assert_eq!(ended.stdout.contains("real clock"), has_run, "{}", ended.stdout);
    }
}

#[test]
#[ignore = "needs Debian's util-linux"]
fn a_full_disk_leaves_no_half_file_and_a_study_names_it_and_resumes() {
    let lab = pings(2);
    std::fs::create_dir(lab.path("disk")).unwrap();
    let on_disk = |size: &str, script: &str| {
        shell(&lab, &OWN_NAMESPACES, &format!("mount -t tmpfs -o size={size} disk disk || exit 9\n{script}"))
    };
    for command in [
        "trace qmrs-80 --export disk/new",
        "trace qmrs-80 --export disk/link",
        "trace qmrs-80 --plot disk/p.svg",
        "init --out disk",
    ] {
        let script = format!(
            r#"echo old > disk/old; ln -s old disk/link; "$0" {command}; echo $? $(ls -A disk) $(cat disk/old)"#
        );
        assert_eq!(on_disk("12k", &script).said("the disk is full").stdout, "3 link old old\n", "{command}");
    }
    let study = r#""$0" compare topology.yaml --seeds 100 --out disk/out > /dev/null"#;
    let ended = on_disk("300k", &format!("{study}; echo $?; mount -o remount,size=20m disk && {study}")).exited(0);
    let ended = ended.said("cannot write to disk/out: the disk is full").said("of 100 runs are done already");
    assert!(ended.stdout == "3\n" && !ended.stderr.contains("failed"), "{ended:?}");
}

#[test]
fn a_lack_of_memory_ends_a_run_or_a_studys_worker_with_a_message() {
    let flood = "workloads: [{type: cbr, from: node1, to: node2, interval: 1us, start: 0s}]";
    let lab = Lab::new(&format!("{}duration: 40s\nrouting: none\n{flood}", chain(2)));
    for command in ["up topology.yaml --clock virtual", "compare topology.yaml --seeds 1"] {
        shell(&lab, &[], &format!(r#"ulimit -v 200000 && exec "$0" {command}"#)).exited(3).said("out of memory: ");
    }
}

#[test]
#[ignore = "needs Debian's iproute2 and iputils-ping"]
fn no_node_can_reach_the_network_that_the_run_was_started_in() {
    let lab = Lab::new(&format!(
        "{}duration: 6s\nworkloads: [{{type: exec, node: node1, start: 0s, command: [sh, escape.sh]}}]",
        chain(2)
    ));
    lab.write(
        "escape.sh",
        "ping -c 1 -W 1 192.0.2.1 && exit 1
        ip route add default via 10.0.0.2 dev wlan0 onlink || exit 2
        ping -c 1 -W 1 192.0.2.1 && exit 3
        ip route replace default dev wlan0 || exit 4
        ping -c 1 -W 1 192.0.2.1 && exit 5
        exit 0",
    );
    // The outside world is a namespace that this test makes, with one address.
    let script = r#"ip address add 192.0.2.1/32 dev lo || exit 9
        heard() { awk '/^Ip: [0-9]/ { print $4 }' /proc/net/snmp; }
        "$0" up topology.yaml >&2 || exit
        heard; ping -c 1 192.0.2.1 >&2; heard"#;
    assert_eq!(lab.offline(&["sh", "-c", script, crate::TESTBED]).exited(0).stdout, "0\n2\n");
}
