//! Each setting of each protocol changes some result, or is known not to.

use node_agent_core::hosting::{Router, SettingInfo, SettingRole, SettingValues, parse_duration};

use super::*;

/// The settings that change no result and are not warned of: the protocols, or none for all, and the reason.
const WITHOUT_EFFECT: [(&str, &[&str], &str); 12] = [
    ("log_level", &[], "it changes only the log"),
    ("rt_log_interval", &[], "it changes only the log"),
    ("broadcast_address", &[], "every node hears both addresses; only other implementations care"),
    ("internet_gw_mode", &["aodv"], "any value but its default is refused"),
    (
        "k",
        &["qaodv", "c-qaodv", "cell"],
        "it sets how long a neighbour is watched after a HELLO, and theirs never pause",
    ),
    ("delete_period", &["qaodv", "c-qaodv"], "the same, and a next hop in use is watched anyway"),
    ("hold_packets", &["gpsr"], "it holds no packet"),
    ("hold_timeout", &["gpsr"], "the same"),
    ("external_routes", &["olsr"], "no simulated packet is for an address outside the subnet"),
    ("hna_hold_time", &["olsr"], "the same"),
    (
        "tos_max_delay",
        &["aodv", "amr", "olsr", "dsr", "dymo", "dsdv", "aomdv", "gpsr"],
        "they have no regard for delay",
    ),
    (
        "tos_min_bandwidth",
        &["aodv", "amr", "qmrs", "da-aodv", "da-aodvm", "olsr", "dsr", "dymo", "dsdv", "aomdv", "gpsr"],
        "they have no regard for bandwidth",
    ),
];

/// The switches that other settings depend on. Each test starts once from the defaults, and once with these on.
const SWITCHES: [&str; 5] =
    ["link_layer_feedback", "local_repair", "expanding_ring_search", "unidir_hack", "link_hysteresis"];

/// A busy network with a little of everything: movement, one-way links, restarts, bounds and a node out of reach.
fn outcome(protocol: &str, settings: &SettingValues, (nodes, seconds): (usize, u32)) -> Option<Vec<Option<u64>>> {
    let settings = String::from_iter(settings.iter().map(|(key, value)| format!(", {key}: '{value}'")));
    let strong = "{radio: {tx_power: 27dBm, range: 320m, data_rate: 5.5Mbit/s}}";
    let others = String::from_iter((4..=nodes).map(|number| format!("n{number}: {{}}, ")));
    let width = 35 * nodes;
    let text = format!(
        "duration: {seconds}s
radio: 802.11b-160m
routing: {{protocol: {protocol}{settings}}}
nodes: {{n1: {strong}, n2: {strong}, n3: {strong}, {others}absent: {{position: [9000, 0]}}}}
mobility: {{model: random-waypoint, area: [{width}, 250], max_speed: 20}}
events: [{{at: 6s, node: n4, state: restart}}, {{at: 9s, node: n5, state: restart}}]
workloads:
  - {{type: cbr, flows: 6, size: 200, interval: 250ms, start: 3s, tos: 32}}
  - {{type: cbr, flows: 3, size: 1000, rate: 32kbit/s, min_bandwidth: 32kbit/s, max_delay: 60ms, start: 3s}}
  - {{type: ping, from: n4, to: n5, interval: 4s, start: 2s}}
  - {{type: cbr, from: n6, to: absent, interval: 250ms, start: 3s}}"
    );
    let run = run(&parse(&text, &[]).ok()?);
    let delays = run.packets.iter().map(|packet| packet.delay_ms.map(f64::to_bits));
    Some(delays.chain(run.results.control.values().chain(run.results.drops.values()).copied().map(Some)).collect())
}

/// Values to try in place of a setting's own. Those that the protocol refuses are passed over.
fn other_values(setting: &SettingInfo) -> Vec<String> {
    let words = |words: &[&str]| Vec::from_iter(words.iter().map(|word| (*word).to_owned()));
    match (setting.key, setting.value.as_deref().unwrap_or_default()) {
        ("tos_max_delay", _) => words(&["32=5ms"]),
        ("tos_min_bandwidth", _) => words(&["32=5Mbit/s"]),
        ("channel_rate", _) => words(&["10kbit/s"]),
        ("broadcast_address", _) => words(&["subnet"]),
        ("rt_log_interval", _) => words(&["300ms"]),
        ("variant", _) => words(&["ns-2"]),
        ("planarization", _) => words(&["gabriel", "none"]),
        ("route_cache", _) => words(&["paths"]),
        ("willingness", _) => words(&["7"]),
        ("hna_networks", _) => words(&["192.168.5.0/24, 192.168.6.0/24"]),
        (_, "true") => words(&["false"]),
        (_, "false") => words(&["true"]),
        (_, value) if value.parse::<u32>().is_ok() => words(&["1", "5", "40"]),
        (_, value) if value.parse::<f64>().is_ok() => words(&["0.1", "0.6"]),
        (_, value) if parse_duration(value).is_ok() => words(&["1ms", "10ms", "300ms", "20s"]),
        (_, value) => {
            let unit = value.trim_start_matches(|letter: char| letter.is_ascii_digit());
            vec![format!("1{unit}"), format!("400{unit}")]
        }
    }
}

fn faults_of(protocol: &str) -> Vec<String> {
    let definition = *Registry::standard().find(protocol).unwrap();
    let defaults = Router::describe_settings(&definition, &SettingValues::new());
    let has = |key: &&str| defaults.iter().any(|setting| setting.key == *key && setting.role != SettingRole::Fixed);
    let mut switched: SettingValues = SWITCHES.into_iter().filter(has).map(|key| (key.into(), "true".into())).collect();
    switched.extend(has(&"optimized_hellos").then(|| ("optimized_hellos".into(), "false".into())));
    switched.extend(has(&"rreq_ratelimit").then(|| ("rreq_ratelimit".into(), "1".into())));
    switched.extend(has(&"control_traffic_limit").then(|| ("control_traffic_limit".into(), "5".into())));
    switched.extend(has(&"active_interval").then(|| ("active_interval".into(), "1s".into())));
    switched.extend(has(&"hna_networks").then(|| ("hna_networks".into(), "192.168.5.0/24".into())));
    // Most settings show in a small run, and only the rest need a large one.
    let sizes = [(14, 12), (22, 60)].into_iter();
    let starts = sizes.flat_map(|size| [(switched.clone(), size), (SettingValues::new(), size)]);
    let starts = Vec::from_iter(starts.map(|(values, size)| (outcome(protocol, &values, size).unwrap(), values, size)));
    let mut faults = Vec::new();
    for setting in Router::describe_settings(&definition, &switched) {
        let changes_a_result = |runs: usize| {
            starts[..runs].iter().any(|(before, values, size)| {
                other_values(&setting).into_iter().any(|value| {
                    let values = values.clone().into_iter().chain([(setting.key.to_owned(), value)]).collect();
                    outcome(protocol, &values, *size).is_some_and(|after| after != *before)
                })
            })
        };
        let is_listed = |(key, protocols, _reason): &(&str, &[&str], &str)| {
            *key == setting.key && (protocols.is_empty() || protocols.contains(&protocol))
        };
        let is_said_not_to =
            matches!(setting.role, SettingRole::Unused(_) | SettingRole::Fixed) || WITHOUT_EFFECT.iter().any(is_listed);
        if changes_a_result(if is_said_not_to { 2 } else { starts.len() }) == is_said_not_to {
            let fault = if is_said_not_to { "changes a result, and is said not to" } else { "changes no result" };
            faults.push(format!("{protocol}: {} {fault}", setting.key));
        }
    }
    faults
}

#[test]
fn each_setting_changes_some_result_or_is_known_not_to() {
    assert_none(&Vec::from_iter(protocols().into_iter().flat_map(faults_of)));
}

#[test]
fn a_setting_that_changes_nothing_is_warned_of_where_it_was_written() {
    let warnings =
        |routing: &str| scenario(&format!("duration: 1s\nnodes: 2\nlayout: line\nrouting: {routing}")).warnings;
    assert_eq!(
        warnings("{protocol: qmrs, ttl_start: 3}"),
        ["t.yaml:4: routing.ttl_start: has no effect on qmrs: `expanding_ring_search` is off"]
    );
    assert_eq!(warnings("{protocol: cell, wait_on_reboot: false}").len(), 1);
    // The profile's own `ttl_start` is not the user's to answer for.
    assert_eq!(warnings("{profile: aodv-ns3, expanding_ring_search: false}"), [""; 0]);
}
