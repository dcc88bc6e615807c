//! Nodes above the ground, and the keys that a radio cannot honour.

use super::*;

fn pair(radio: &str, [a, b]: [[f64; 3]; 2], changes: &[&str]) -> Scenario {
    let nodes = format!("{{a: {{position: {a:?}}}, b: {{position: {b:?}}}}}");
    let text = format!(
        "{{duration: 5s, routing: ideal, radio: {radio}, nodes: {nodes}, workloads: [{{type: cbr, from: a, to: b, interval: 1s}}]}}"
    );
    parse(&text, changes).unwrap()
}

fn dbm(scenario: &Scenario) -> f64 {
    let signal = Topology::new(&scenario.world).signal(interface(0), interface(1), Time::ZERO).unwrap();
    (signal.dbm().0 * 10.0).round() / 10.0
}

#[test]
fn two_ray_adds_each_nodes_height_to_its_antennas() {
    let at = |a: f64, b: f64| pair("wavelan-250m", [[0.0, 0.0, a], [400.0, 0.0, b]], &[]);
    // 24.5 dBm, plus 20 log(ht hr) - 40 log(400), or minus the 83.7 dB of free space if that leaves less.
    assert_eq!(
        [at(0.0, 0.0), at(0.0, 1.5), at(100.0, 100.0), at(-5.0, -5.0)].map(|it| dbm(&it)),
        [-72.5, -66.5, -59.2, -72.5]
    );
    let measures = simulate(&at(100.0, 100.0)).summary.measures;
    assert_eq!([measures.delivery, measures.reachable], [Some(1.0); 2]);
    assert_eq!(at(100.0, 100.0).world.data_range(interface(0)).round(), 725.0);
    assert!(at(100.0, 100.0).warnings.is_empty() && at(-5.0, -5.0).warnings[0].contains("counts as on the ground"));
}

#[test]
fn a_signal_passes_over_a_wall_that_has_a_height() {
    let behind = |height: &str, z: f64| {
        let wall = format!("obstacles=[{{from: [25, -9], to: [25, 9], attenuation: 7dB{height}}}]");
        let scenario = pair("disk-160m", [[0.0, 0.0, 0.0], [100.0, 0.0, z]], &[&wall]);
        (dbm(&scenario), scenario.warnings.iter().any(|warning| warning.contains("has no `height`")))
    };
    // The line of sight meets the wall at a quarter of the far node's height.
    assert_eq!([behind(", height: 10m", 39.0), behind(", height: 10m", 41.0)], [(-57.0, false), (-50.0, false)]);
    assert_eq!(
        [behind("", 41.0), behind(", height: none", 41.0), behind("", 0.0)],
        [(-57.0, true), (-57.0, false), (-57.0, false)]
    );
}

#[test]
fn a_range_or_a_fading_that_changes_no_link_is_warned_of() {
    let warnings = |radio: &str| pair(radio, [[0.0; 3], [100.0, 0.0, 0.0]], &[]).warnings.concat();
    assert!(warnings("{profile: wavelan-250m, range: 300m}").contains("received only to 250 m"));
    for fading in ["{sigma: 4dB}", "{nakagami: 1}"] {
        assert!(warnings(&format!("{{fading: {fading}}}")).contains("has 40 dB to spare"));
        assert_eq!(warnings(&format!("{{profile: 802.11b-160m, fading: {fading}}}")), "");
        assert_eq!(warnings(&format!("{{profile: wavelan-250m, range: 300m, fading: {fading}}}")), "");
    }
    assert_eq!(warnings("{profile: wavelan-250m, range: 250m}") + &warnings("{range: 900m}"), "");
}
