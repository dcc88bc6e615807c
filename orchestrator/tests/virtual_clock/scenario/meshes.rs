//! What is refused or warned of in interfaces, prefixes, IPv6, TCP and convergence.

use testbed_results::Clock;

use crate::testing::parse;

const MESH: &str = "
duration: 10s
routing: ideal
nodes:
  a: {position: [0, 0]}
  b: {position: [100, 0], interfaces: [wlan0, eth0]}
  c: {position: [2000, 0], interfaces: [wlan0, eth0]}
  d: {position: [2100, 0], prefixes: [192.168.5.0/24]}
links: [{between: ['b:eth0', 'c:eth0']}]
workloads: [{name: load, type: ping, from: a, to: d}]
";
const LINE: &str = "{duration: 10s, nodes: {a: {}, b: {}}, layout: line, workloads: [{type: ping, from: a, to: b}]}";

#[test]
fn a_mistake_is_refused_with_its_cause() {
    for (text, changes, cause) in [
        (
            MESH,
            &["routing=olsr"][..],
            "t.yaml:6: nodes.b.interfaces.eth0: `olsr` routes on one interface, and b has a second, `eth0`",
        ),
        (MESH, &["nodes.b.interfaces=[wlan0, eth1]"], "b has no interface `eth0`: its `interfaces` are wlan0, eth1"),
        (MESH, &["nodes.a.interfaces=[x, X]"], "`X` is named twice"),
        (MESH, &["nodes.a.interfaces=[lo]"], "a name that Linux"),
        (MESH, &["nodes.a.interfaces=[]"], "from 1 to 64"),
        (MESH, &["links.0.between=['b:eth0', 'b:wlan0']"], "two different nodes"),
        (MESH, &["radio.channel=0"], "not a channel"),
        (MESH, &["events=[{at: 1s, node: 'b:eth0', state: crash}]"], "`crash` is for a node"),
        (MESH, &["events=[{at: 1s, link: [a, 'b:eth0'], state: down}]"], "a and b:eth0 have no link"),
        (MESH, &["nodes.d.prefixes=[192.168.5.1/24]"], "did you mean `192.168.5.0/24`"),
        (MESH, &["nodes.d.prefixes=[10.0.3.0/24]"], "the nodes' own addresses"),
        (MESH, &["nodes.d.prefixes=[224.0.0.0/8]"], "no router forwards"),
        (MESH, &["workloads.0.to=192.168.6.1"], "lies in no node's `prefixes`"),
        (MESH, &["workloads.0.to=192.168.5.1", "workloads.0.ip=6"], "is an IPv4 address"),
        (MESH, &["workloads.0.to=192.168.5.1", "workloads.0.from=d"], "behind the source itself"),
        (MESH, &["workloads.0.ip=6", "ipv6=false"], "a workload needs IPv6"),
        (MESH, &["workloads.0.ip=6", "workloads.0.size=1461"], "from 16 to 1460"),
        (MESH, &["workloads.0.ip=6", "routing=bird-ospf"], "a runs `bird-ospf`, which does not route IPv6"),
        (LINE, &["workloads.0.ip=6"], "a runs `aodv`, which does not route IPv6"),
        (LINE, &["routing={command: [d], ip: 6}"], "give the workload `ip: 6`"),
        (LINE, &["routing={command: [d], processes: [[e]]}"], "either `command` or `processes`"),
        (LINE, &["routing={command: [d, '{for interface}x']}"], "has no `{end}`"),
        (LINE, &["workloads.0={type: tcp, from: a, to: b, rate: 1Mbit/s}"], "is not a key of `tcp`"),
        (LINE, &["workloads.0={type: tcp, from: a, to: b, size: 1Mb}"], "could mean bits"),
        (LINE, &["workloads.0={type: exec, node: a, command: [x], output: '('}"], "not a regular expression"),
    ] {
        let error = parse(text, changes).map(drop).expect_err(cause).to_string();
        assert!(error.contains(cause), "{changes:?}: {error}");
    }
}

#[test]
fn what_is_unlikely_to_be_meant_gets_one_warning() {
    assert_eq!(parse(MESH, &[]).unwrap().warnings, [""; 0]);
    let star = "links=[{between: ['b:eth0', 'c:eth0']}, {between: ['b:eth0', d]}]";
    for (text, changes, cause) in [
        (MESH, &["nodes.a.interfaces=[wlan0, wlan1]"][..], "is on channel 1 like `wlan0`"),
        (MESH, &["nodes.a.interfaces=[eth0]"], "is a radio, since no item of `links` names it"),
        (MESH, &["nodes.a.radio.channel=6"], "no other node has a radio on channel 6"),
        (MESH, &["nodes.b.interfaces={wlan0: {}, eth0: {radio: {range: 9m}}}"], "is not on the air"),
        (MESH, &[star], "is wired to d and c:eth0, which have no link"),
        (MESH, &["routing={command: [d, '{interface}']}"], "is told only of `{interface}`"),
        (MESH, &["workloads.0={type: tcp, from: b, to: c}"], "the speed of this host"),
        (MESH, &["routing=babeld", "expect=[convergence < 9s]"], "give it `ready: none`"),
        (
            MESH,
            &["events=[{at: 1s, node: 'b:eth0', state: down}, {at: 2s, node: b, state: up}]"],
            "leaves an interface down",
        ),
        (LINE, &["nodes.a.prefixes=[0.0.0.0/0]"], "`aodv` does not announce 0.0.0.0/0"),
        (LINE, &["routing={profile: babeld, files: {babeld.cnf: x}}"], "no command or other file names it"),
        (LINE, &["routing={command: [d, '{type}']}"], "no block around it"),
        (LINE, &["ipv6=true"], "does not route IPv6"),
        (LINE, &["expect=[longest_loop < 1s]"], "`aodv` routes on demand"),
    ] {
        let warnings = parse(text, changes).unwrap().warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(cause)), "{changes:?}: {warnings:?}");
    }
}

#[test]
fn only_the_real_clock_takes_tcp_and_a_size_may_have_a_unit() {
    let scenario = parse(LINE, &["workloads.0={type: tcp, from: a, to: b, size: 1.5MB}"]).unwrap();
    assert_eq!(scenario.transfers[0].size, Some(1_500_000));
    assert_eq!(Clock::ALL.map(|clock| scenario.can_run_on(clock)), [true, true, false]);
}
