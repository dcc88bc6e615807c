//! The constants of section 18, and the settings that are refused or warned of.

use super::*;
use crate::Settings;
use crate::protocol::Identity;
use crate::router::Router;
use crate::settings::{SettingRole, SettingValues};

fn in_effect(given: &[(&str, &str)], keys: &str) -> String {
    let given = SettingValues::from_iter(given.iter().map(|(key, value)| (key.to_string(), value.to_string())));
    let known = Router::describe_settings(&DEFINITION, &given);
    let value = |key| known.iter().find(|setting| setting.key == key).unwrap().value.clone().unwrap();
    Vec::from_iter(keys.split(' ').map(value)).join(" ")
}

#[test]
fn the_constants_are_the_rfcs_and_follow_from_each_other() {
    let times = "hello_interval neighb_hold_time maxjitter tc_interval top_hold_time hna_interval hna_hold_time";
    assert_eq!(in_effect(&[], times), "2s 6s 500ms 5s 15s 5s 15s");
    assert_eq!(in_effect(&[("hello_interval", "1s"), ("tc_interval", "2s")], times), "1s 3s 250ms 2s 6s 2s 6s");
    assert_eq!(
        [&[][..], &[("maxjitter", "80ms")]].map(|given| in_effect(given, "broadcast_jitter")),
        ["500ms", "80ms"]
    );
    let others =
        "dup_hold_time willingness tc_redundancy mpr_coverage hyst_threshold_high hyst_threshold_low hyst_scaling";
    assert_eq!(in_effect(&[], others), "30s 3 0 1 0.8 0.3 0.5");
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let cases: [&[(&str, &str)]; 13] = [
        &[("hello_interval", "10ms")],
        &[("tc_interval", "30min")],
        &[("neighb_hold_time", "2s")],
        &[("top_hold_time", "4000s")],
        &[("maxjitter", "1001ms")],
        &[("broadcast_jitter", "1001ms")],
        &[("willingness", "8")],
        &[("tc_redundancy", "1"), ("willingness", "0")],
        &[("hyst_threshold_low", "0.9")],
        &[("hyst_scaling", "NaN")],
        &[("hna_networks", "192.168.5.1/24")],
        &[("hna_networks", "192.168.5.0/33")],
        &[("hna_networks", "224.0.0.0/4")],
    ];
    for given in cases {
        let error = Router::new(&DEFINITION, Settings::new(given.iter().copied()), Identity::placeholder()).err();
        assert_eq!(error.unwrap().key(), given[0].0);
    }
}

#[test]
fn settings_that_change_nothing_are_warned_of() {
    let cases: [&[(&str, &str)]; 5] = [
        &[("hold_packets", "5")],
        &[("wait_on_reboot", "off")],
        &[("hna_interval", "1s")],
        &[("hyst_scaling", "0.1")],
        &[("maxjitter", "1s"), ("fixed_intervals", "on"), ("broadcast_jitter", "10ms")],
    ];
    for given in cases {
        let settings = Settings::new(given.iter().copied());
        let (_, warnings) = Router::with_warnings(&DEFINITION, settings, Identity::placeholder()).unwrap();
        assert_eq!(Vec::from_iter(warnings.iter().map(|warning| warning.key())), [given[0].0]);
    }
}

#[test]
fn an_announced_network_within_the_subnet_is_warned_of_in_the_log() {
    let is_logged = |network| {
        let actions = Bench::new(&[("hna_networks", network)]).node.actions;
        actions.iter().any(|(_, action)| matches!(action, Action::Log(line) if line.contains("within the subnet")))
    };
    assert_eq!(["10.0.5.0/24", "10.1.5.0/24"].map(is_logged), [true, false]);
}

#[test]
fn a_study_leaves_the_hello_interval_and_the_jitter_alone_and_shares_link_layer_feedback() {
    let known = Router::describe_settings(&DEFINITION, &SettingValues::new());
    let role = |key| known.iter().find(|setting| setting.key == key).unwrap().role;
    assert_eq!(["hello_interval", "broadcast_jitter"].map(role), [SettingRole::Mechanism; 2]);
    assert_eq!(role("link_layer_feedback"), SettingRole::Common);
}
