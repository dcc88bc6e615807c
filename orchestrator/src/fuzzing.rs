//! The bodies of the fuzz targets in `fuzz/`. Each takes any bytes, and panics only at a fault of the project's.

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Duration;

use node_agent::hosting::{
    Identity, Input, RadioStatus, Readings, Router, SettingValues, decode_text, inner_packet, parse_bit_rate,
    parse_duration, parse_switch,
};
use node_agent::{Dbm, Packet, Position, Registry, Settings, Time};
use testbed_input::units::{parse_attenuation, parse_fraction, parse_rate};
use testbed_model::mobility::formats::{Coordinates, Format, Hints};
use testbed_model::radio::Frame;
use testbed_model::workload::wire::Inspected;
use testbed_results::{Expectation, MeasureNames};
use testbed_scenario::{Scenario, Source};

/// The first byte picks a protocol. Then come events: a kind, a neighbour, a wait, a length and that many bytes.
pub fn messages(bytes: &[u8]) {
    let Some((choice, mut rest)) = bytes.split_first() else { return };
    let registry = Registry::standard();
    let name = registry.names().nth(usize::from(*choice) % registry.names().count());
    let definition = name.and_then(|name| registry.find(name)).expect("a protocol");
    let settings = SettingValues::from_iter([("log_level".to_owned(), "7".to_owned())]);
    let mut router = Router::new(definition, Settings::new(&settings), Identity::placeholder()).expect("its defaults");
    let (own, mut now, mut actions) = (router.identity().address, Time::ZERO, Vec::new());
    router.handle(now, Input::Start { rebooted: false }, &mut SteadyReadings(now), &mut actions);
    while let Some((&[kind, neighbour, wait, length], tail)) = rest.split_first_chunk() {
        let (bytes, from) = (&tail[..tail.len().min(length.into())], Ipv4Addr::new(10, 0, 0, neighbour));
        rest = &tail[bytes.len()..];
        now = now + Duration::from_millis(u64::from(wait).pow(2));
        definition.message_type(bytes);
        let input = match kind % 5 {
            0 => Input::Message { from, to: own, ttl: kind / 5, bytes },
            1 => Input::Message { from, to: Ipv4Addr::BROADCAST, ttl: kind / 5, bytes },
            2 => Input::Carried { from, bytes },
            3 if kind >= 128 => Input::Overheard(bytes),
            3 => Input::NoRoute(bytes),
            _ => Input::LinkFailed { neighbour: from, packet: bytes },
        };
        for input in [Input::Timer, input] {
            router.handle(now, input, &mut SteadyReadings(now), &mut actions);
        }
        actions.clear();
    }
    router.table_text(now);
}

/// Every neighbour is in use and well heard.
struct SteadyReadings(Time);

impl Readings for SteadyReadings {
    fn last_sent_to(&mut self, _: Ipv4Addr) -> Option<Time> {
        Some(self.0)
    }

    fn last_received_from(&mut self, _: Ipv4Addr) -> Option<Time> {
        Some(self.0)
    }

    fn last_data(&mut self) -> Option<Time> {
        Some(self.0)
    }

    fn last_frame(&mut self, neighbour: Ipv4Addr) -> Option<(Time, Dbm)> {
        Some((self.0, self.message_signal(neighbour)?))
    }

    fn message_signal(&mut self, _: Ipv4Addr) -> Option<Dbm> {
        Some(Dbm(-60.0))
    }

    fn radio(&mut self) -> Option<RadioStatus> {
        let (delay, position) = (Duration::from_millis(1), Some(Position::default()));
        Some(RadioStatus {
            busy_time: (self.0 - Time::ZERO) / 10,
            queue_delay: delay,
            access_delay: delay,
            position,
            battery: None,
        })
    }
}

/// What a program in a node can put on the air.
pub fn frames(bytes: &[u8]) {
    testbed_emulation::look_into_frame(bytes);
    let Some(frame) = Frame::parse(bytes) else { return };
    let payload = frame.payload();
    let views = [Inspected::of(payload), Inspected::within(bytes), inner_packet(payload).and_then(Inspected::of)];
    std::hint::black_box((views.map(|packet| packet?.id()), frame.receiver_address()));
    if let Some(mut packet) = Packet::parse(payload)
        && packet.count_hop()
    {
        assert_eq!(Packet::parse(packet.bytes()).map(|relayed| relayed.destination()), Some(packet.destination()));
    }
}

/// Movement, links and graphs, as detected and as each format that a user can name.
pub fn traces(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let columns = ["time id x y", "id date time lat lon alt", "from to start end", "time from to loss"];
    let columns = columns.map(|columns| Vec::from_iter(columns.split(' ').map(String::from)));
    let plain = Hints::default();
    let formats = Format::ALL.map(|(_, format)| Hints { format: Some(format), ..plain });
    let tables = columns.iter().map(|columns| Hints { columns: Some(columns), ..plain });
    for hints in
        formats.into_iter().chain(tables).chain([plain, Hints { coordinates: Some(Coordinates::Degrees), ..plain }])
    {
        match Source::read(&text, hints) {
            Ok(Source::Movement(trace)) => {
                for track in trace.nodes.iter().map(|node| &node.track) {
                    assert!(track.waypoints().is_sorted_by(|a, b| a.seconds <= b.seconds));
                    for seconds in track.waypoints().iter().map(|waypoint| waypoint.seconds) {
                        let Position { x, y, z } = track.leg(seconds).position(seconds);
                        assert!((x + y + z).is_finite(), "a node is nowhere at {seconds} s");
                    }
                }
            }
            Ok(Source::Graph(_) | Source::Links(_)) => {}
            Err(note) => assert!((1..=text.lines().count() + 1).contains(&note.line), "{note:?}"),
        }
    }
}

/// The Tcl beside an ns-2 trace: cbrgen's traffic, and traceExporter's activity.
pub fn scripts(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    for flow in testbed_model::workload::cbrgen::read(&text).map(|(flows, _)| flows).unwrap_or_default() {
        assert!(0.0 <= flow.start && flow.start < flow.stop && flow.interval > 0.0, "{flow:?}");
    }
    let mut source = Source::read("0 100 200\n0 300 400", Hints::default()).expect("two still nodes");
    if let (Ok(_), Source::Movement(trace)) = (source.add_activity((Path::new(""), &text)), &source) {
        assert!(trace.nodes.iter().all(|node| node.stays.iter().flat_map(|(first, last)| [first, last]).is_sorted()));
    }
}

/// Times, rates, shares and switches.
pub fn units(bytes: &[u8]) {
    let text = &String::from_utf8_lossy(bytes);
    std::hint::black_box((parse_duration(text).ok(), parse_switch(text).ok()));
    assert!(parse_fraction(text).ok().is_none_or(|share| (0.0..=1.0).contains(&share)));
    assert!(parse_rate(text).ok().is_none_or(|rate| rate.0 > 0.0 && rate.0.is_finite()));
    assert!(parse_bit_rate(text).ok().is_none_or(f64::is_finite));
    assert!(parse_attenuation(text).ok().is_none_or(|loss| loss.0.is_finite()));
}

/// One line of `expect:`. With nothing measured, none may pass but those that the virtual clock skips.
pub fn expectations(bytes: &[u8]) {
    let measure_names = MeasureNames {
        workloads: vec![("probe", false), ("bulk", true)],
        message_types: vec!["rerr"],
        events: vec!["cut"],
    };
    if let Ok(expectation) = Expectation::parse(&String::from_utf8_lossy(bytes), &measure_names) {
        let verdict = expectation.judge(&serde_json::json!({}));
        assert_eq!(verdict.passed, verdict.skipped);
    }
}

/// A whole scenario. It is not run.
pub fn scenarios(bytes: &[u8]) {
    // A slash could name any file or device, so the only ones left are those of units.
    let Ok(text) = decode_text(bytes) else { return };
    if !text.replace("/s", "").contains('/') && !text.contains('\\') {
        let _ = Scenario::parse(text, Path::new("t.yaml"), &[], &Registry::standard());
    }
}

#[cfg(test)]
mod tests {
    use node_agent::Random;

    use super::*;

    /// `fuzz/seeds` has a start for each target, and each input that has found a fault.
    #[test]
    fn every_seed_passes_whole_and_damaged() {
        let targets = [
            ("messages", messages as fn(&[u8])),
            ("frames", frames),
            ("traces", traces),
            ("scripts", scripts),
            ("units", units),
            ("expectations", expectations),
            ("scenarios", scenarios),
        ];
        for (name, target) in targets {
            for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("../fuzz/seeds").join(name).read_dir().unwrap() {
                let (seed, mut random) = (std::fs::read(entry.unwrap().path()).unwrap(), Random::new(1, name, 0));
                target(&seed);
                for _ in 0..100 {
                    let (mut damaged, mut place) = (seed.clone(), || random.below(seed.len() as u64) as usize);
                    damaged[place()] = seed[place()];
                    damaged.truncate(2 * place());
                    target(&damaged);
                }
            }
        }
    }
}
