//! The keys of a workload, and which of them each type takes.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_yaml::Value;
use testbed_input::InputError;

use super::arrivals::ArrivalsKeys;
use super::kinds::{Preset, TYPES};
use crate::yaml::At;
use crate::yaml::values::{Bytes, Count, Ip, NameOr, PositiveTimeSpan, Rate, Text, TimePoint, TimeSpan, Tos};

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a workload, such as {type: ping, from: node1, to: node2}")]
pub struct WorkloadKeys {
    /// The name by which results and expectations refer to the workload.
    pub(super) name: Option<Text>,
    #[serde(rename = "type")]
    #[schemars(extend("enum" = Vec::from_iter(TYPES.iter().map(|(name, _)| name))))]
    pub(super) kind: Option<Text>,
    /// A traffic file from ns-2's cbrgen, which gives the workload's flows.
    pub(super) file: Option<Text>,
    pub(super) start: Option<TimePoint>,
    /// A node, or `all` for a flow from every other node.
    pub(super) from: Option<Text>,
    /// A node, an address in one of the nodes' `prefixes`, or `broadcast` for whichever nodes hear the source.
    pub(super) to: Option<Text>,
    /// The version of IP. The default is 4, or that of the address in `to`.
    pub(super) ip: Option<Ip>,
    /// The number of flows between pairs that are drawn from the seed, in place of `from` and `to`.
    pub(super) flows: Option<Count>,
    /// The size of the UDP payload, or of the ICMP message. For tcp, the bytes to transfer.
    pub(super) size: Option<Bytes>,
    pub(super) rate: Option<Rate>,
    pub(super) interval: Option<PositiveTimeSpan>,
    /// When packets are due, if not at a constant interval: `poisson`, or bursts.
    pub(super) arrivals: Option<NameOr<ArrivalsKeys>>,
    /// The period within which each flow starts at a random moment.
    pub(super) start_spread: Option<TimeSpan>,
    pub(super) stop: Option<TimePoint>,
    pub(super) count: Option<Count>,
    /// The longest delay that the application can tolerate.
    pub(super) max_delay: Option<PositiveTimeSpan>,
    /// The rate that each flow asks to be admitted for.
    pub(super) min_bandwidth: Option<Rate>,
    pub(super) tos: Option<Tos>,
    /// The kernel's algorithm for a tcp workload. The default is cubic.
    pub(super) congestion_control: Option<Text>,
    pub(super) node: Option<Text>,
    #[schemars(with = "Option<serde_json::Value>")]
    pub(super) command: Option<Value>,
    #[schemars(with = "Option<BTreeMap<String, serde_json::Value>>")]
    pub(super) env: Option<BTreeMap<Text, Value>>,
    /// For ping, the time after which a reply counts as lost. For exec, the time after which the program is killed.
    pub(super) timeout: Option<PositiveTimeSpan>,
    /// The exit code that the program must return. The default is 0, and `running` is for a server.
    pub(super) exit_code: Option<Text>,
    /// A regular expression that the program's output must contain.
    #[schemars(with = "Option<Text>")]
    pub(super) output: Option<Value>,
}

impl WorkloadKeys {
    pub(super) fn kind(&self) -> Option<String> {
        self.kind.as_ref().map(|kind| kind.0.to_lowercase()).or(self.file.as_ref().map(|_| "cbr".to_owned()))
    }

    /// Refuses a key that belongs to another `kind` of workload, or whose place a traffic file takes.
    pub(super) fn check_keys(&self, kind: &str, taken: &[&[&str]], at: &At<'_>) -> Result<(), InputError> {
        let conflict = |key: &str| at.key(key).error("does not go with `file`, whose flows are CBR and are as it says");
        if self.file.is_some() && kind != "cbr" {
            return Err(conflict("type"));
        }
        if let Some(key) = at.key_other_than(&[&["name", "type", "file"], &taken.concat()[..]].concat()) {
            return Err(at.key(key).error(format!("is not a key of `{kind}` workloads")));
        }
        let with_file = ["name", "type", "file", "start_spread", "stop", "max_delay", "tos", "ip"];
        self.file.as_ref().and_then(|_| at.key_other_than(&with_file)).map_or(Ok(()), |key| Err(conflict(key)))
    }

    /// These keys, with the defaults of their type filled in.
    pub(super) fn with_preset(&self) -> Self {
        let preset = TYPES.iter().find(|(name, _)| self.kind().is_some_and(|kind| kind == *name));
        let Some(Preset { size, interval, max_delay, tos }) = preset.and_then(|(_, it)| it.preset) else {
            return self.clone();
        };
        Self {
            size: self.size.or(Some(Bytes(size))),
            interval: self.interval.or(self.rate.is_none().then_some(PositiveTimeSpan(interval))),
            max_delay: self.max_delay.or(Some(PositiveTimeSpan(max_delay))),
            tos: self.tos.or((self.max_delay.is_none() && self.min_bandwidth.is_none()).then_some(Tos(tos))),
            ..self.clone()
        }
    }
}
