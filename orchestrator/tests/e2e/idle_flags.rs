//! A flag that can have no effect is warned of.

use crate::harness::{Lab, chain};

#[test]
fn a_flag_that_does_nothing_says_so_and_one_that_does_something_does_not() {
    let lab = Lab::new(&format!("{}duration: 3s\nworkloads: [{{type: ping, from: node1, to: node2}}]", chain(2)));
    lab.write("wired.yaml", "duration: 1s\nnodes: 2\nlinks: [{between: [node1, node2]}]");
    let up = "up topology.yaml --clock virtual";
    let compare = "compare topology.yaml --out study --seeds 2 --vary radio.range=150,160 --vary duration=3s,4s \
                   --set plots.measures=[hops]";
    for (line, warning) in [
        (format!("{up} --out base --signals"), ""),
        (format!("{up} --jobs 2"), "--jobs 2 has no effect"),
        (format!("{up} --network mine"), "--network mine has no effect"),
        (format!("{up} --seed 2 --set seed=3"), "--seed 2 has no effect"),
        (format!("{up} --set compare.seeds=3"), "--set compare.seeds=3 has no effect"),
        (format!("{up} --baseline base --margin 5%,9%"), "--margin 5% has no effect"),
        (format!("{up} --signals --set nodes.node2.position=[9000,0]"), "no signal to show"),
        ("up wired.yaml --clock virtual --signals".to_owned(), "no signal to show"),
        ("trace topology.yaml --routing dsr".to_owned(), "--routing dsr has no effect"),
        (compare.to_owned(), ""),
        (format!("{compare} --include-unsound"), "--include-unsound has no effect"),
        (format!("{compare} --set compare.seeds=3"), "--set compare.seeds=3 has no effect"),
        ("report study --range hops=0,5 --scale radio.range=log --title-of overview=All".to_owned(), ""),
        ("report study --range delivery=0,5".to_owned(), "--range delivery has no effect"),
        ("report study --label time=When".to_owned(), "--label time has no effect"),
        ("report study --scale duration=log".to_owned(), "not along the x axis"),
        ("report study --difference on".to_owned(), "--difference has no effect"),
        ("report study --legend aodv=A --legend aodv=B".to_owned(), "--legend aodv is given twice"),
        ("rerun study --seed 1 --at duration=3s --at radio.range=150 --files .".to_owned(), "--files has no effect"),
        (format!("{compare} --shard 9/9"), "--shard 9/9 has no runs"),
    ] {
        let ended = lab.run(&line).exited(0).said(warning);
        assert_eq!(ended.stderr.contains("warning"), !warning.is_empty(), "{line}: {}", ended.stderr);
    }
}

#[test]
fn a_table_with_no_rows_has_its_header() {
    let lab = Lab::new(&format!("{}duration: 3s\nworkloads: [{{type: ping, from: node1, to: node2}}]", chain(2)));
    let read_all = || ["packets", "per-flow", "signals"].map(|name| lab.read(&format!("out/{name}.csv")));
    lab.pass("virtual", &["--signals"]);
    let headers = read_all().map(|text| text.lines().next().unwrap().to_owned() + "\n");
    lab.pass("virtual", &["--signals", "--set", "workloads=[]", "--set", "nodes.node2.position=[9000,0]"]);
    assert_eq!(read_all(), headers);
    assert!(headers[0].starts_with("workload,from,to,sent_s,"));
    lab.run("report out").exited(0);
}
