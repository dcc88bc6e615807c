//! Real programs in the nodes.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use crate::harness::{Lab, chain, wait_until};

/// The test runs again inside two nodes, as the two ends of the connection.
#[test]
fn tcp_crosses_three_hops_intact() {
    let message: Vec<u8> = (0..100_000u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    let mut received = Vec::new();
    match std::env::var("TCP_END").as_deref() {
        Ok("server") => {
            let (mut stream, _) = TcpListener::bind("0.0.0.0:5000").unwrap().accept().unwrap();
            stream.read_to_end(&mut received).unwrap();
            assert!(received == message);
            stream.write_all(b"all here").unwrap();
        }
        Ok(_) => {
            let mut stream = None;
            wait_until("the server listens", || {
                TcpStream::connect("node4:5000").map(|open| stream = Some(open)).is_ok()
            });
            let mut stream = stream.unwrap();
            stream.write_all(&message).and_then(|()| stream.shutdown(Shutdown::Write)).unwrap();
            stream.read_to_end(&mut received).unwrap();
            assert_eq!(received, b"all here");
        }
        Err(_) => {
            let end = |name: &str, node: &str| {
                let test =
                    format!("{:?}, --exact, programs::tcp_crosses_three_hops_intact", std::env::current_exe().unwrap());
                format!("{{name: {name}, type: exec, node: {node}, command: [env, TCP_END={name}, {test}]}}")
            };
            let lab = Lab::new(&format!(
                "{}duration: 12s\nworkloads: [{}, {}]",
                chain(4),
                end("server", "node4"),
                end("client", "node1")
            ));
            lab.pass("real", &[]);
            assert!(
                lab.read("out/exec/server.log").contains("1 passed")
                    && lab.read("out/exec/client.log").contains("1 passed")
            );
        }
    }
}

#[test]
fn a_program_is_judged_by_its_exit_code_and_stopped_at_its_timeout() {
    let lab = Lab::new(&format!(
        "{}duration: 3s
        workloads:
          - {{name: fails, type: exec, node: node1, command: [sh, -c, 'echo \"$0\"; exit 7', '$HOME; *']}}
          - {{name: meant, type: exec, node: node1, command: [sh, -c, exit 7], exit_code: 7}}
          - {{name: hangs, type: exec, node: node2, command: [sleep, 100], timeout: 500ms}}",
        chain(2)
    ));
    let run = lab.up("real", &[]).exited(1);
    assert_eq!([0, 1, 2].map(|index| run.field(&format!("expectations.{index}.passed"))), [false, true, false]);
    assert_eq!(lab.read("out/exec/fails.log"), "$HOME; *\n");
}

#[test]
fn a_node_has_no_way_out() {
    let lab = Lab::new(&format!(
        "{}duration: 2s\nworkloads: [{{name: routes, type: exec, node: node1, command: [cat, /proc/net/route]}}]",
        chain(2)
    ));
    lab.pass("real", &[]);
    let routes = lab.read("out/exec/routes.log");
    let destinations: Vec<u32> =
        routes.lines().skip(1).map(|line| u32::from_str_radix(line.split('\t').nth(1).unwrap(), 16).unwrap()).collect();
    assert!(
        !destinations.is_empty() && destinations.iter().all(|address| address.to_ne_bytes()[..2] == [10, 0]),
        "{routes}"
    );
}

#[test]
fn a_routing_command_that_dies_or_is_missing_ends_the_run_with_its_name() {
    let lab = Lab::new(&format!("{}duration: 30s", chain(2)));
    let with =
        |command: &str| lab.up("real", &["--set", &format!("nodes.node2.routing={{command: {command}}}")]).exited(3);
    with("[sh, -c, 'sleep 0.5; echo no such option; exit 4']")
        .said("`sh` in node2 exited with code 4")
        .said("no such option");
    with("[no-such-daemon]").said("cannot start `no-such-daemon` in node2");
}
