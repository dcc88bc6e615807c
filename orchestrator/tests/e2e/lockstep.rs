//! The lockstep clock: what programs see on it, that it repeats, and what it refuses.

use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::harness::{Ended, Lab, chain, wait_until};

/// Makes a scenario of 200 s in which node `a`, 100 ms from node `b`, runs one command.
pub fn running(command: &str) -> Lab {
    Lab::new(&format!(
        "duration: 200s
        routing: ideal
        wake_up_latency: 0s
        nodes: [a, b]
        links: [{{between: [a, b], delay: 100ms}}]
        workloads: [{{name: probe, type: exec, node: a, start: 1s, command: {command}}}]"
    ))
}

pub fn running_script(script: &str) -> Lab {
    let lab = running("[sh, script.sh]");
    lab.write("script.sh", script);
    lab
}

pub fn output(lab: &Lab, flags: &[&str]) -> String {
    let run = lab.up("lockstep", flags);
    let output = lab.read("out/exec/probe.log");
    assert_eq!(run.code, Some(0), "{output}\n{}", run.stderr);
    output
}

pub fn compile(lab: &Lab, compiler: &str, arguments: &[&str]) {
    Ended::from(lab.command_of(compiler, arguments).output().unwrap()).exited(0);
}

pub fn probe(name: &str) -> String {
    format!("{}/tests/e2e/probes/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// Does `work` while other threads keep every core busy.
pub fn on_a_busy_host<T>(work: impl FnOnce() -> T) -> T {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let _stopper = StopOnDrop(&is_done);
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        work()
    })
}

/// Returns all but the last line of a program's output. That line must repeat with the seed, and differ without it.
fn output_with_a_seeded_last_line(lab: &Lab) -> String {
    let first = output(lab, &[]);
    assert_eq!(first, on_a_busy_host(|| output(lab, &[])));
    assert_ne!(first.lines().last(), output(lab, &["--seed", "2"]).lines().last());
    first[..first.trim_end().rfind('\n').unwrap()].to_owned()
}

#[test]
fn a_shell_and_its_children_wait_on_the_lockstep_clock_and_draw_from_the_seed() {
    let lab = running_script(
        r#"last=$(date +%s)
        took() { now=$(date +%s); echo "$1 $((now - last))"; last=$now; }
        date -u +%FT%T
        sleep 20; took sleep
        sleep 3 & sleep 5 & wait; took background
        timeout 7 sleep 99; took "timeout $?"
        env -i "$(command -v sleep)" 2; took env
        (sleep 4; head -c 300000 /dev/zero) | (sleep 6; wc -c); took pipe
        mkfifo /run/fifo; (sleep 2; echo fifo > /run/fifo) & cat /run/fifo; took fifo
        trap 'took trap' USR1; (sleep 1; kill -USR1 $$) & sleep 9 & wait $!
        cut -d. -f1 /proc/uptime | cut -c1-3
        echo $$ $(head -c 8 /dev/urandom | od -An -tx1) $(cat /proc/sys/kernel/random/uuid)"#,
    );
    assert_eq!(
        output_with_a_seeded_last_line(&lab),
        "2026-01-01T00:00:01\nsleep 20\nbackground 5\ntimeout 124 7\nenv 2\n300000\npipe 6\nfifo\nfifo 2\ntrap 1\n104"
    );
}

#[test]
fn a_rust_programs_threads_take_turns_in_the_same_order_on_every_run() {
    let lab = running("[./threads]");
    compile(&lab, "rustc", &["--edition=2024", &probe("threads.rs")]);
    assert_eq!(
        output_with_a_seeded_last_line(&lab),
        "channel 8000 [1, 2, 3]\ncondvar 7000 true\nsocket 2000 true\nchild 4000 Some(0)"
    );
}

#[test]
#[ignore = "needs a C compiler and the kernel's headers"]
fn each_call_of_a_c_program_takes_the_time_that_it_asks_for() {
    let lab = running("[./calls]");
    compile(&lab, "cc", &["-pthread", "-w", &probe("calls.c"), "-o", "calls", "-lrt"]);
    let expected = "alarm 2000 8|poll-interrupted 1000 1|setitimer 700 5|timer_create 1500 0|timerfd 1000 1|\
        timerfd-missed 1100 4|sigtimedwait 400 -1|signalfd 3000 7|epoll 1000 0|pselect 2000 1|pthread_join 3000 0|\
        pthread_cond_timedwait 4000 1|shared-semaphore 2000 0|flock 1000 0|wait 0 5|system 2000 3|popen 1000 42|\
        kill 1000 9|crash 1000 11|full-pipe 2000 1048576|drained 0 1|SO_RCVTIMEO 1500 1|select-remainder 2000 3000|\
        SIOCGSTAMP 1000 1000|SO_TIMESTAMPNS 3000 3000|TCP_CORK 0 1|processor-time 0 0|\
        raw-clock 0 0|busy-wait 20 0|busy-poll 20 1|";
    assert_eq!(output(&lab, &[]), expected.replace('|', "\n"));
    assert_eq!(on_a_busy_host(|| output(&lab, &[])), expected.replace('|', "\n"));
}

#[test]
#[ignore = "needs Debian's python3"]
fn pythons_threads_event_loop_and_children_follow_the_clock() {
    let command = format!("[/usr/bin/python3, '{}']", probe("waits.py"));
    let lab = running(&format!("{command}}}, {{type: exec, node: b, command: {command}"));
    assert_eq!(
        output_with_a_seeded_last_line(&lab),
        "thread 2000 late\nasyncio 3000 b'TCP\\n'\nsubprocess 4000 True\npool 2000 4\nudp 200 b'hello'"
    );
}

#[test]
#[ignore = "needs Debian's iputils-ping"]
fn iputils_ping_sees_exactly_the_links_delay() {
    assert!(output(&running("[ping, -c, 30, b]"), &[]).contains("min/avg/max/mdev = 200.000/200.000/200.000/0.000 ms"));
}

#[test]
fn a_program_wakes_after_a_latency_that_the_seed_draws() {
    let lab = running_script("for round in $(seq 100); do date +%s%N; sleep 1; done");
    let latencies_us = |flags: &[&str]| {
        let output = output(&lab, &[&["--set", "wake_up_latency=2ms"], flags].concat());
        let times = Vec::from_iter(output.lines().map(|line| line.parse::<u64>().unwrap() / 1000));
        // A timed wait is 50 µs late in any case.
        Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0] - 1_000_050))
    };
    let first = latencies_us(&[]);
    let mean = first.iter().sum::<u64>() / first.len() as u64;
    assert!((1600..2400).contains(&mean) && first.iter().all(|latency| *latency <= 4001), "{first:?}");
    assert!(first == latencies_us(&[]) && first != latencies_us(&["--seed", "2"]));
}

#[test]
#[ignore = "needs Debian's bird2"]
fn daemons_that_one_frame_wakes_do_not_all_send_at_once() {
    let lab = Lab::new(
        r#"duration: 80s
        seed: 2
        nodes: 6
        layout: {type: grid, spacing: 10m}
        routing: bird-babel
        workloads: [{name: probe, type: exec, node: node1, start: 79s, command: [birdc, -s, /run/bird.ctl, show, babel, neighbors]}]"#,
    );
    let fewest_of_16_hellos = |flags: &[&str]| {
        let hellos = |line: &str| line.split_whitespace().nth(4).unwrap().parse::<u8>().unwrap();
        output(&lab, flags).lines().filter(|line| line.starts_with("fe80")).map(hellos).min().unwrap()
    };
    assert!(fewest_of_16_hellos(&[]) >= 14);
    assert!(fewest_of_16_hellos(&["--set", "wake_up_latency=0s"]) < 14);
}

pub fn repeats_on_a_busy_host_and_differs_by_seed(routing: &str) {
    let lab = Lab::new(&format!(
        "duration: 40s
        routing: {routing}
        nodes: 12
        mobility: {{model: random-waypoint, area: [450, 250], max_speed: 10}}
        events: [{{at: 15s, node: node3, state: restart}}]
        workloads: [{{type: cbr, flows: 4, rate: 8kbit/s}}, {{type: ping, from: node1, to: node2}}]
        expect: [delivery > 20%, fidelity.ok]"
    ));
    let numbers = |flags: &[&str]| (lab.pass("lockstep", flags).field("control"), lab.read("out/packets.csv"));
    let first = numbers(&[]);
    assert!(first == on_a_busy_host(|| numbers(&[])));
    assert!(first != numbers(&["--seed", "2"]));
}

#[test]
fn agents_give_the_same_packets_on_a_busy_host() {
    repeats_on_a_busy_host_and_differs_by_seed("aodv");
}

#[test]
#[ignore = "needs Debian's babeld, batmand and bird2"]
fn daemons_give_the_same_packets_on_a_busy_host() {
    ["babeld", "batmand", "bird-babel"].into_iter().for_each(repeats_on_a_busy_host_and_differs_by_seed);
}

#[test]
fn programs_that_are_due_together_start_in_order_at_different_times_that_follow_the_seed() {
    let lab = Lab::new(
        "duration: 2s
        routing: {command: [sh, -c, 'date +%s%N; exec sleep 9']}
        nodes: 3
        layout: grid
        workloads: [{name: first, type: exec, node: node2, start: 1s, command: [date, +%s%N]},
                    {name: second, type: exec, node: node1, start: 1s, command: [date, +%s%N]}]",
    );
    let gaps = |flags: &[&str]| {
        lab.pass("lockstep", flags);
        let nanos = |log: &str| lab.read(&format!("out/{log}.log")).trim().parse::<i64>().unwrap();
        [("logs/node1", "logs/node2"), ("logs/node2", "logs/node3"), ("exec/first", "exec/second")]
            .map(|(earlier, later)| nanos(later) - nanos(earlier))
    };
    let first = gaps(&[]);
    assert!(first.iter().all(|gap| (1_000_000..3_000_000).contains(gap)), "{first:?}");
    assert_eq!(first, gaps(&[]));
    assert_ne!(first, gaps(&["--seed", "2"]));
}

#[test]
fn a_daemon_that_is_told_to_end_reads_the_full_duration() {
    let lab = Lab::new("duration: 100s\nnodes: [a, b]\nlayout: line\nrouting: {command: [sh, daemon.sh]}");
    lab.write("daemon.sh", "trap 'date +%M:%S; exit' TERM; sleep 999 & wait");
    for flags in [&[][..], &["--pcap"]] {
        lab.pass("lockstep", flags);
        assert_eq!(lab.log("a"), "01:40\n");
    }
}

#[test]
fn a_parent_gets_to_write_before_its_child_has_executed_a_program_and_ended() {
    let lab = running("[./parent]");
    lab.write(
        "parent.rs",
        r#"use std::{io::*, os::unix::process::CommandExt, process::*};
        unsafe extern "C" { fn fork() -> i32; }
        fn main() {
            let (reader, mut writer) = pipe().unwrap();
            if unsafe { fork() } == 0 { panic!("{}", Command::new("true").stdin(reader).exec()) }
            drop(reader);
            (0..80).for_each(|_| drop(std::fs::File::open("/dev/null")));
            println!("{:?}", writer.write(b"request"));
        }"#,
    );
    compile(&lab, "rustc", &["--edition=2024", "parent.rs"]);
    assert_eq!(output(&lab, &[]), "Ok(7)\n");
}

#[test]
#[ignore = "needs Debian's python3 and iproute2"]
fn a_run_that_has_come_to_depend_on_the_kernels_timers_is_refused() {
    let send = |count: u32, bytes: u32, to: &str| {
        format!(
            "/usr/bin/python3 -c 'import socket, time\nfor _ in range({count}): socket.socket(2, 2).sendto(bytes({bytes}), (\"{to}\", 9)); time.sleep(0.05)'"
        )
    };
    let lossy = ["--set", "links.0.loss=10%"];
    output(&running_script(&send(100, 8000, "b")), &lossy);
    for (script, cause) in [
        (send(1800, 8000, "b"), "the kernel in b: incomplete packets have filled"),
        (
            format!("ip route add 10.9.0.0/24 dev wlan0; {}", send(1, 8, "10.9.0.1")),
            "`sh` in a: its node asked for the neighbour 10.9.0.1",
        ),
    ] {
        running_script(&script).up("lockstep", &lossy).exited(3).said(cause);
    }
}

#[test]
fn ctrl_c_ends_a_run_in_which_a_program_spins() {
    let lab = running_script("touch spinning; while :; do :; done");
    let run = lab.up_command("lockstep", &[]).env("TESTBED_SPIN_LIMIT", "60s").spawn().unwrap();
    wait_until("it spins", || lab.path("spinning").exists());
    kill(Pid::from_raw(run.id().cast_signed()), Signal::SIGINT).unwrap();
    assert_eq!(Ended::from(run).exited(130).field("partial"), true);
}

#[test]
fn a_program_that_spins_is_named_and_a_limit_on_computing_can_be_raised() {
    let refused = |script: &str| {
        let lab = running_script(script);
        Ended::from(lab.up_command("lockstep", &[]).env("TESTBED_SPIN_LIMIT", "300ms").output().unwrap()).exited(3)
    };
    refused("while :; do :; done").said("cannot follow `sh` in a: it spins").said("TESTBED_SPIN_LIMIT");
    refused("yes > /dev/null; :").said("`yes` (started by `sh`) in a: it spins");
    refused("while [ $(date +%s) -lt 2000000000 ]; do :; done").said("in a: it spins");
}

#[test]
fn on_the_hosts_kernel_what_keeps_its_time_is_refused_with_the_programs_name() {
    let refused = |source: &str, flags: &[&str]| {
        let lab = running("[./culprit]");
        lab.write("culprit.rs", source);
        compile(&lab, "rustc", &[&["--edition=2024", "culprit.rs"], flags].concat());
        lab.up("lockstep", &[]).exited(3).said("`--clock real`")
    };
    refused("fn main() { std::net::TcpStream::connect(\"b:80\").ok(); }", &[]).said("`culprit` in a: it opened a TCP");
    refused("fn main() { let t = std::time::Instant::now(); while t.elapsed().as_secs() < 9 {} }", &["-O"])
        .said("`culprit` in a: it spins: it polled for 1s");
    // Go's linker marks its programs with this section.
    refused(
        "#[used] #[unsafe(link_section = \".go.buildinfo\")] static MARK: u8 = 1; fn main() {}",
        &["-Clink-dead-code"],
    )
    .said("it is a Go program");
    // execl takes the environment as it stands, past the library.
    let stripped = "unsafe extern \"C\" { fn clearenv(); fn execl(path: *const u8, name: *const u8, ...); }
        fn main() { unsafe { clearenv(); execl(b\"/bin/sh\\0\".as_ptr(), b\"sh\\0\".as_ptr(), 0usize) } }";
    refused(stripped, &[]).said("`sh` (started by `culprit`) in a: it did not load the clock's library");
}

#[test]
#[ignore = "needs Debian's busybox-static"]
fn a_static_program_is_refused_even_as_a_scripts_child() {
    running_script("sleep 1; busybox true; :")
        .up("lockstep", &[])
        .exited(3)
        .said("`busybox` (started by `sh`) in a: it is linked statically");
}

#[test]
fn on_the_hosts_kernel_other_backends_a_live_network_and_routing_in_the_kernel_are_refused_before_the_start() {
    let lab = Lab::new(&format!("{}duration: 5s\nbackend: netem", chain(2)));
    lab.up("lockstep", &[]).exited(2).said("topology.yaml:3").said("netem is part of the kernel");
    lab.run("compare topology.yaml --clock lockstep --backend hwsim").exited(2).said("hwsim is part of the kernel");
    lab.run("up topology.yaml --backend air --clock lockstep --detach").exited(2).said("needs the real clock");
    lab.up("lockstep", &["--backend", "air", "--routing", "batman-adv"])
        .exited(3)
        .said("`batman-adv` in node1: it uses routing in the kernel");
}

#[test]
fn a_study_runs_on_it_and_one_on_the_real_clock_points_to_it() {
    let lab = Lab::new(&format!("{}duration: 3s\nworkloads: [{{type: ping, from: node1, to: node3}}]", chain(3)));
    let study = lab.run("compare topology.yaml --protocols aodv,ideal --seeds 2 --clock lockstep --json").exited(0);
    assert_eq!((study.field("clock"), study.number("cells.0.means.delivery.mean")), ("lockstep".into(), 1.0));
    assert!(!study.stderr.contains("note:"));
    lab.run("compare topology.yaml --protocols ideal --seeds 1 --clock real --include-unsound --out real")
        .exited(0)
        .said("with `--clock lockstep`");
}

#[test]
fn with_no_guest_kernel_the_error_gives_the_reason_and_the_command() {
    let lab = Lab::new(&format!("{}duration: 5s\nbackend: netem", chain(2)));
    let without_guest = |line: &str| {
        let mut command = lab.command_of(crate::TESTBED, &Vec::from_iter(line.split(' ')));
        Ended::from(command.env("XDG_CACHE_HOME", lab.path("")).env_remove("TESTBED_GUEST_KERNEL").output().unwrap())
    };
    for (command, reason) in [("up", "netem is part of the kernel"), ("compare", "this study needs the guest kernel")] {
        let run =
            without_guest(&format!("{command} topology.yaml --clock lockstep --kernel auto")).exited(3).said(reason);
        assert_eq!(run.stderr.matches("testbed kernel build").count(), 1, "{}", run.stderr);
    }
    let instant =
        ["--set", "links=[{between: [node1, node2]}]", "--set", "workloads=[{type: tcp, from: node1, to: node2}]"];
    lab.up("lockstep", &[&instant[..], &["--kernel", "guest"]].concat()).exited(2).said("would take no virtual time");
    without_guest("kernel status").exited(3).said("testbed kernel build");
    assert!(without_guest("doctor").stdout.contains("--kernel guest    NO: the guest kernel is not installed"));
    without_guest("kernel install topology.yaml")
        .exited(2)
        .said("topology.yaml")
        .said("not the testbed's guest kernel");
    without_guest("kernel build --source missing.tar.xz").exited(2).said("missing.tar.xz");
}
