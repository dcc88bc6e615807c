//! The words that a workload's `type` can be. A new type is a row here.

use std::time::Duration;

use testbed_model::workload::{Kind, Transport};

const TRAFFIC: &[&str] = &["start", "stop", "from", "to", "flows", "ip", "size", "tos"];
const PACKETS: &[&str] = &["rate", "interval", "arrivals", "start_spread", "count", "max_delay", "min_bandwidth"];
const PROGRAM: &[&str] = &["start", "node", "command", "env", "timeout", "exit_code", "output"];

#[derive(Clone, Copy)]
pub struct Type {
    /// The groups of keys that it takes.
    pub keys: &'static [&'static [&'static str]],
    /// What the workload is in the results. A program has no line there.
    pub kind: Option<Kind>,
    pub preset: Option<Preset>,
}

/// The defaults that describe an application.
#[derive(Clone, Copy)]
pub struct Preset {
    pub size: usize,
    pub interval: Duration,
    pub max_delay: Duration,
    pub tos: u8,
}

const CBR: Type = Type { keys: &[TRAFFIC, PACKETS], kind: Some(Kind::Flows(Transport::Udp)), preset: None };

const fn application(size: usize, interval_micros: u64, max_delay_millis: u64, tos: u8) -> Type {
    let interval = Duration::from_micros(interval_micros);
    Type { preset: Some(Preset { size, interval, max_delay: Duration::from_millis(max_delay_millis), tos }), ..CBR }
}

pub const TYPES: &[(&str, Type)] = &[
    ("ping", Type { keys: &[TRAFFIC, PACKETS, &["timeout"]], kind: Some(Kind::Flows(Transport::Echo)), preset: None }),
    ("cbr", CBR),
    // Voice is G.729 in RTP, with two frames in each packet.
    ("voice", application(32, 20_000, 150, 192)),
    // Video is 128 kbit/s.
    ("video", application(1000, 62_500, 400, 160)),
    ("tcp", Type { keys: &[TRAFFIC, &["congestion_control"]], kind: Some(Kind::Transfers), preset: None }),
    ("exec", Type { keys: &[PROGRAM], kind: None, preset: None }),
];
