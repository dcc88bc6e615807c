//! What the host's scheduler cannot follow, it must notice. The run then moves to the guest, and gives the right times.

use crate::harness::{Ended, Lab, use_guest};
use crate::lockstep::{compile, output, probe, running, running_script};

const AUTO: [&str; 2] = ["--kernel", "auto"];

/// Returns the probe's output, and the reason why the run moved.
fn run_anywhere(lab: &Lab) -> (String, Option<String>) {
    let run = lab.pass("lockstep", &AUTO);
    let reason = run.field("kernel")["reason"].as_str().map(str::to_owned);
    assert_eq!(run.field("kernel.kind"), if reason.is_some() { "guest" } else { "host" });
    assert_eq!(run.stderr.contains("started again on the guest kernel"), reason.is_some(), "{}", run.stderr);
    (lab.read("out/exec/probe.log").trim().to_owned(), reason)
}

#[test]
#[ignore = "needs the guest kernel, and a C compiler"]
fn calls_that_involve_the_kernels_time_take_as_long_as_on_a_host() {
    let lab = running("[sh, script.sh]");
    compile(&lab, "cc", &["-pthread", "-Wall", "-Werror", &probe("kernel_bound.c"), "-o", "probe", "-lrt"]);
    for (case, milliseconds, result, cause) in [
        ("dlsym", 2000, 2, None),
        ("more", 0, 1, None),
        ("backlog", 1000, 1, Some("backlog")),
        ("linger", 2000, 0, Some("lingers")),
        ("terminal", 300, 0, Some("pseudo-terminal")),
        ("stop", 3000, 7, Some("stops a process")),
        ("owner", 1000, 1, Some("signal-driven")),
        ("mq_notify", 1000, 1, Some("mq_notify")),
        ("futex_waitv", 2000, 1, Some("futex_waitv")),
        ("overrun", 1050, 9, Some("overrun")),
        ("main-exits", 2000, 0, Some("main thread")),
    ] {
        lab.write("script.sh", &format!("./probe {case}"));
        let (output, reason) = run_anywhere(&lab);
        let numbers = Vec::from_iter(output.split(' ').map(|word| word.parse::<i64>().unwrap()));
        // Some of the kernel's timers count its ticks, of 1 ms.
        assert!((numbers[0] - milliseconds).abs() <= 2 && numbers[1] == result, "{case}: {output}");
        assert_eq!(reason.is_some(), cause.is_some(), "{case}: {reason:?}");
        assert!(reason.unwrap_or_default().contains(cause.unwrap_or_default()), "{case}");
    }
    lab.write("script.sh", "./probe pread");
    for kernel in ["host", "guest"] {
        let drawn = |seed: &str| output(&lab, &["--kernel", kernel, "--seed", seed]);
        assert!(drawn("1") == drawn("1") && drawn("1") != drawn("2"));
    }
}

#[test]
#[ignore = "needs the guest kernel, and Debian's nftables, iproute2 and iputils-ping"]
fn a_firewalls_limit_and_a_pacing_qdisc_count_virtual_time() {
    let limit = "nft 'add table ip t; add chain ip t c { type filter hook input priority 0; }; \
                 add rule ip t c limit rate over 1/second burst 1 packets drop'";
    // One reply in five passes the limit. The rule is gone before the run ends.
    let script = format!("{limit}; ping -c 50 -i 0.21 b | grep -o '[0-9]* received'; nft flush ruleset");
    let (received, reason) = run_anywhere(&running_script(&script));
    assert!(received == "10 received" && reason.unwrap().contains("`limit`"), "{received}");
    for qdisc in ["fq", "fq_codel"] {
        // A host that lacks the qdisc fails the command, and has no timer to notice.
        let lab = running_script(&format!("tc qdisc add dev wlan0 root {qdisc} 2>/dev/null && echo added; :"));
        let (added, reason) = run_anywhere(&lab);
        assert_eq!(added == "added", reason.is_some_and(|reason| reason.contains(qdisc)));
        assert_eq!(output(&lab, &["--kernel", "guest"]), "added\n");
    }
}

#[test]
#[ignore = "needs the guest kernel, a C compiler, and Debian's gdb and strace"]
fn a_sanitizer_a_debugger_and_a_tracer_work() {
    let lab = running("[sh, script.sh]");
    compile(&lab, "cc", &["-g", "-w", &probe("kernel_bound.c"), "-o", "probe"]);
    compile(&lab, "cc", &["-fsanitize=address", "-w", &probe("kernel_bound.c"), "-o", "sanitized"]);
    for (script, wanted) in [
        ("./sanitized dlsym", "2000 2"),
        ("./sanitized overflow 2>&1; :", "heap-buffer-overflow"),
        ("strace -T -e clock_nanosleep ./probe dlsym", "= 0 <2.0000"),
        ("gdb -batch -nx -ex 'break finish' -ex run -ex continue --args ./probe dlsym", "finish (result=2)"),
    ] {
        lab.write("script.sh", script);
        let (output, _) = run_anywhere(&lab);
        assert!(output.contains(wanted), "{output}");
    }
}

#[test]
#[ignore = "needs the guest kernel, and Debian's busybox-static"]
fn a_run_that_moves_keeps_nothing_of_its_first_try_and_a_study_says_that_it_mixed_kernels() {
    let lab = running_script("echo once; busybox sleep 100; date -u +%M");
    assert_eq!(run_anywhere(&lab).0, "once\n01");
    let vary = "workloads.probe.command=[sleep, 1],[busybox, sleep, 1]";
    let study = |flags: &[&str]| -> Ended {
        lab.testbed(
            &[&["compare", "topology.yaml", "--seeds", "1", "--clock", "lockstep", "--vary", vary], flags].concat(),
        )
    };
    let mixed = study(&["--kernel", "auto", "--out", "mixed"]).exited(0);
    assert!(mixed.stdout.contains("--kernel guest"), "{mixed:?}");
    use_guest();
    assert!(!study(&["--out", "pure"]).exited(0).stdout.contains("--kernel guest"));
}
