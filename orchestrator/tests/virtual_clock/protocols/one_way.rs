//! Beside a link that works one way only, each protocol finds the path that works both ways. Where its specification
//! cannot, its page says why and gives the settings that can.

use super::*;

/// The protocols that need settings, those settings, and the page.
const REMEDIES: [(&[&str], &str, &str); 6] = [
    (&["dsdv"], "two_way_check: true", "dsdv"),
    (&["aodv"], "link_layer_feedback: true, hello: false", "aodv"),
    (&["da-aodv", "da-aodvm"], "link_layer_feedback: true, hello: false", "da-aodv"),
    (&["qmrs", "amr"], "link_layer_feedback: true", "qmrs"),
    (&["qaodv"], "link_layer_feedback: true", "qaodv"),
    (&["c-qaodv"], "link_layer_feedback: true, two_way_hellos: true", "qaodv"),
];

/// A chain with one shortcut, from b to d, of which an event takes one direction away.
const NODES: [(&str, f64, f64); 5] =
    [("b", 0.0, 0.0), ("c", 0.5, 0.85), ("d", 1.0, 0.0), ("a", -1.0, 0.0), ("e", 2.0, 0.0)];
/// How many of those nodes there are, and the ends of the flow.
const FLOWS: [(usize, &str, &str); 5] = [(3, "b", "d"), (5, "b", "d"), (5, "a", "d"), (5, "b", "e"), (5, "a", "e")];
const BOTH_DIRECTIONS: [&str; 2] = ["b, d", "d, b"];

/// The cases in which the protocol does not settle on the two-way path. `dead` are the directions to take away in turn.
fn faults(radio: ShippedRadio, protocol: &str, settings: &str, dead: &[&str]) -> Vec<String> {
    let mut faults = Vec::new();
    for (dead, (count, from, to)) in dead.iter().flat_map(|dead| FLOWS.map(|flow| (dead, flow))) {
        for (kind, seed) in ["cbr", "ping"].into_iter().flat_map(|kind| seeds(2).map(move |seed| (kind, seed))) {
            let run = run(&scenario(&format!(
                "duration: 80s
                seed: {seed}
                radio: {}
                routing: {{protocol: {protocol}, log_level: 0, {settings}}}
                nodes: {}
                events: [{{at: 0s, link: [{dead}], state: down, one_way: true}}]
                workloads: [{{type: {kind}, from: {from}, to: {to}, interval: 250ms, start: 10s}}]",
                radio.without_gray_zone(),
                radio.place(&NODES[..count]),
            )));
            assert_eq!(run.results.summary.measures.reachable, Some(1.0));
            let delivered = delivery(&run.packets, 25.0..80.0);
            let case = format!("{kind} from {from} to {to} among {count}, with [{dead}] down, seed {seed}");
            faults.extend((delivered < 0.99).then(|| format!("{protocol} on {}, {case}: {delivered:.2}", radio.name)));
        }
    }
    faults
}

#[test]
fn each_protocol_finds_the_two_way_path_with_the_settings_that_its_page_gives() {
    let mut all = Vec::new();
    for protocol in protocols() {
        let remedy = REMEDIES.iter().find(|(names, ..)| names.contains(&protocol));
        if let Some((_, settings, page)) = remedy {
            let path = format!("{}/../docs/protocols/{page}.md", env!("CARGO_MANIFEST_DIR"));
            let text = std::fs::read_to_string(&path).unwrap();
            let section = text.split("\n## ").find(|section| section.starts_with("One-way links"));
            all.extend(
                (!section.is_some_and(|section| section.contains(settings)))
                    .then(|| format!("{path} lacks {settings}")),
            );
            let is_needless = faults(radios()[0], protocol, "", &BOTH_DIRECTIONS).is_empty();
            all.extend(is_needless.then(|| format!("{protocol} needs no settings")));
        }
        let settings = remedy.map_or("", |(_, settings, _)| settings);
        all.extend(radios().into_iter().flat_map(|radio| faults(radio, protocol, settings, &BOTH_DIRECTIONS)));
    }
    assert_none(&all);
}

#[test]
fn qmrs_and_amr_drop_a_direct_path_that_answers_no_inspection_with_no_help_from_the_radio() {
    for protocol in ["qmrs", "amr"] {
        assert_none(&Vec::from_iter(radios().into_iter().flat_map(|radio| faults(radio, protocol, "", &["b, d"]))));
    }
}

#[test]
fn clusters_over_one_way_links_need_two_way_hellos() {
    assert!(!faults(radios()[0], "c-qaodv", "link_layer_feedback: true", &BOTH_DIRECTIONS).is_empty());
}
