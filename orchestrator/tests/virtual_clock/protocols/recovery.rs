//! After a fault, each protocol recovers within a bound that follows from its own timers, and stays recovered.

use super::*;

/// `spare` is another way from b to c. Nothing reaches `absent`.
const NODES: [(&str, f64, f64); 6] =
    [("a", 0.0, 0.0), ("b", 1.0, 0.0), ("c", 2.0, 0.0), ("d", 3.0, 0.0), ("spare", 1.5, 0.8), ("absent", 50.0, 0.0)];
/// When the last event of each fault comes. Until then the source's number climbs, as it seeks `absent`.
const FAULT_S: f64 = 100.0;
/// No fault that cuts a link in use comes before this.
const CALM_UNTIL_S: f64 = 80.0;
const WATCHED_S: f64 = 40.0;

/// So light that HELLOs seldom collide with it. Two that are lost in a row break a link, fault or no fault.
const LIGHT: [&str; 3] = [
    "type: cbr, size: 500, interval: 250ms, max_delay: 150ms",
    "type: cbr, size: 500, interval: 250ms",
    "type: ping, interval: 250ms",
];

fn assert_recovery(events: &str, options: &[&str], bound: fn(&Bounds) -> f64) {
    assert_recovery_under(&LIGHT, events, options, bound);
}

fn assert_recovery_under(traffic: &[&str], events: &str, options: &[&str], bound: fn(&Bounds) -> f64) {
    let mut faults = Vec::new();
    for (radio, protocol) in
        radios().into_iter().flat_map(|radio| protocols().into_iter().map(move |name| (radio, name)))
    {
        for (option, traffic) in options.iter().flat_map(|option| traffic.iter().map(move |traffic| (option, traffic)))
        {
            let option = if *option == PATIENT { patient(protocol) } else { option };
            // GPSR keeps no state that a reboot could leave stale.
            let option = if protocol == "gpsr" && option.contains("wait_on_reboot") { "" } else { option };
            for seed in seeds(1) {
                let text = |duration: f64| {
                    format!(
                        "duration: {duration}s
                        seed: {seed}
                        radio: {}
                        routing: {{protocol: {protocol}, log_level: 0, {option}}}
                        nodes: {}
                        events: [{events}]
                        workloads:
                        - {{name: flow, {traffic}, from: a, to: d, start: 70s, stop: {}s}}
                        - {{type: cbr, from: a, to: absent, interval: 2s, start: 1s, stop: 60s}}
                        - {{type: cbr, from: d, to: absent, interval: 2s, start: 2s, stop: 60s}}",
                        radio.without_gray_zone(),
                        radio.place(&NODES),
                        duration - 1.0,
                    )
                };
                let sample = scenario(&text(2.0 * FAULT_S));
                let bounds = Bounds::with(protocol, &sample.nodes[0].agent().unwrap().settings);
                let (bound, is_link_state) = (bound(&bounds), bounds.loops_end.is_some());
                let (from, until) = (FAULT_S + bound, FAULT_S + bound + WATCHED_S);
                let run = run(&scenario(&text(until + 1.0)));
                let case = format!("{protocol} on {}, {option}, {traffic}, seed {seed}", radio.name);
                let [before, after] = [72.0..CALM_UNTIL_S, from..until].map(|seconds| delivery(&run.packets, seconds));
                if before < 0.95 || after < 0.99 {
                    faults.push(format!(
                        "{case}: delivered {before} before the fault, and {after} from {bound} s after it"
                    ));
                }
                let may_loop = |packet: &PacketRow| is_link_state && (CALM_UNTIL_S..from).contains(&packet.sent_s);
                faults.extend(
                    run.packets
                        .iter()
                        .find(|packet| most_visits(packet) > 1 && !may_loop(packet) && protocol != "gpsr")
                        .map(|packet| format!("{case}: {packet:?}")),
                );
            }
        }
    }
    assert_none(&faults);
}

const SENSING: [&str; 2] = ["link_layer_feedback: false", "link_layer_feedback: true"];
/// Five HELLOs may be lost in a row.
const PATIENT: &str = "link_layer_feedback: true, allowed_hello_loss: 5, active_route_timeout: 6s";
const REBOOTS: [&str; 2] = ["wait_on_reboot: true", "wait_on_reboot: false, link_layer_feedback: true"];

/// `PATIENT` in a protocol's own settings.
fn patient(protocol: &str) -> &'static str {
    match protocol {
        "olsr" => "link_layer_feedback: true, neighb_hold_time: 10s",
        "dsr" | "dymo" | "dsdv" | "gpsr" => "link_layer_feedback: true",
        _ => PATIENT,
    }
}

#[test]
fn from_a_cut_that_leaves_a_longer_way() {
    let events =
        "{at: 0s, node: spare, state: down}, {at: 90s, node: spare, state: up}, {at: 100s, link: [b, c], state: down}";
    assert_recovery(events, &SENSING, |bounds| bounds.after_cut);
}

#[test]
fn from_a_cut_of_a_second_at_the_source() {
    assert_recovery("{at: 99s, link: [a, b], state: down}, {at: 100s, link: [a, b], state: up}", &SENSING, |bounds| {
        bounds.after_cut
    });
}

#[test]
fn from_a_partition_that_heals() {
    assert_recovery("{at: 80s, partition: [a, b]}, {at: 100s, partition: heal}", &SENSING, |bounds| {
        bounds.after_healing
    });
}

#[test]
fn from_a_partition_behind_which_a_backlog_has_built_up() {
    let video =
        ["type: cbr, size: 1000, interval: 62.5ms, max_delay: 150ms", "type: cbr, size: 1000, interval: 62.5ms"];
    let events = "{at: 90s, partition: [a, b]}, {at: 100s, partition: heal}";
    assert_recovery_under(&video, events, &[PATIENT], |bounds| bounds.after_healing);
}

#[test]
fn from_a_restart_of_the_source() {
    assert_recovery("{at: 100s, node: a, state: restart}", &REBOOTS, |bounds| bounds.after_restart);
}

#[test]
fn from_a_restart_of_a_relay() {
    assert_recovery("{at: 100s, node: b, state: restart}", &REBOOTS, |bounds| bounds.after_restart);
}

#[test]
fn from_a_restart_of_the_destination() {
    assert_recovery("{at: 100s, node: d, state: restart}", &REBOOTS, |bounds| bounds.after_restart);
}

/// While the flow lasts, other nodes may keep the number that its source had before the restart.
#[test]
fn from_a_cut_long_after_a_restart_of_the_source() {
    let events =
        "{at: 65s, node: a, state: restart}, {at: 96s, link: [a, b], state: down}, {at: 100s, link: [a, b], state: up}";
    assert_recovery(events, &["wait_on_reboot: false", REBOOTS[1]], |bounds| bounds.after_cut);
}
