//! The stored format. Fields may be added; none is ever renamed, removed or given another meaning.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::curves::Curves;
use super::findings::{Crash, FlowOutage, LastRoute, Loop};
use super::inputs::Inputs;
use super::plot_options::PlotOptions;
use super::statistics::Lateness;

/// The version of the stored format. It goes up only with a change that needs a migration.
pub const FORMAT: u32 = 1;
/// The revision of the models and the measures. It goes up with a change after which old numbers cannot be compared
/// with new numbers.
pub const REVISION: u32 = 1;

/// The content of `results.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    pub version: String,
    #[serde(default)]
    pub revision: u32,
    pub scenario: String,
    pub seed: u64,
    pub clock: Clock,
    /// The kernel that forwarded the packets. The virtual clock has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernel: Option<KernelUsed>,
    pub backend: String,
    pub routing: String,
    pub nodes: usize,
    /// How long the run lasted, which is less than planned if the run is partial.
    pub duration_s: f64,
    pub partial: bool,
    /// Why the run is partial.
    pub stopped_by: Option<String>,
    /// Whether the run reached its end, met every expectation and broke no bound.
    pub passed: bool,
    /// The results that no scenario can give. Each is a bug in the testbed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub broken_bounds: Vec<String>,
    pub summary: Summary,
    pub workloads: Vec<WorkloadResult>,
    pub execs: Vec<ExecResult>,
    /// The results of the events that have a name.
    #[serde(default)]
    pub events: Vec<EventResult>,
    /// Why `summary.convergence_ms` is `None`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_convergence: Option<String>,
    /// What `summary.convergence_ms` waited for, unless the routes had converged at time zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_route: Option<LastRoute>,
    /// The loop that lasted for `summary.longest_loop_ms`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub longest_loop: Option<Loop>,
    /// The outage that lasted for `summary.longest_outage_ms`, unless that is zero.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub longest_outage: Option<FlowOutage>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub crashes: Vec<Crash>,
    pub control: IndexMap<String, u64>,
    pub drops: IndexMap<DropCause, u64>,
    /// The radio's readings that a protocol needs and the backend could only estimate, each with the method used.
    #[serde(default)]
    pub estimates: IndexMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fidelity: Option<Fidelity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timing: Option<Timing>,
    pub expectations: Vec<Verdict>,
    /// The events and moves that were applied during the run, and so are not in its scenario.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub applied: Vec<Applied>,
    /// Only the runs of a study have these, since they keep no packets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curves: Option<Curves>,
    /// Only the runs of a study that start programs have these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Inputs>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Applied {
    pub at_s: f64,
    pub description: String,
    /// The event as it was given.
    pub event: serde_json::Value,
}

impl Results {
    /// Whether the host kept up with the run.
    pub fn is_sound(&self) -> bool {
        self.fidelity.as_ref().is_none_or(|fidelity| fidelity.ok)
    }

    pub fn guest_kernel(&self) -> Option<&KernelUsed> {
        self.kernel.as_ref().filter(|kernel| kernel.kind == Kernel::Guest)
    }

    /// The error for a run whose results break their bounds.
    pub fn bug(&self) -> Option<String> {
        const BUG: &str = "BUG IN TESTBED: this run's results are impossible, so do not trust its numbers. \
                           Please report it with resolved.yaml";
        (!self.broken_bounds.is_empty()).then(|| format!("{BUG}\n  {}", self.broken_bounds.join("\n  ")))
    }
}

/// What drives a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// Real namespaces, processes and sockets, in real time.
    Real,
    /// One event queue and no kernel. It is fast, and runs repeat exactly.
    Virtual,
    /// Real namespaces and processes on a clock that waits for them. It is fast, and runs repeat exactly.
    Lockstep,
}

impl Clock {
    #[doc(hidden)]
    pub const ALL: [Self; 3] = [Self::Real, Self::Lockstep, Self::Virtual];

    /// The word for it in flags, scenarios and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Virtual => "virtual",
            Self::Lockstep => "lockstep",
        }
    }

    /// Names it in a caption, with the backend where there is a choice of one.
    #[doc(hidden)]
    pub fn caption(self, is_on_guest: bool, backend: &str) -> String {
        match self {
            Self::Real => format!("real clock, {backend}"),
            _ if is_on_guest => format!("lockstep clock, guest kernel, {backend}"),
            _ => format!("{} clock", self.name()),
        }
    }
}

/// The kernel on which the lockstep clock runs the nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kernel {
    /// The host's, unless the scenario or one of its programs needs the guest.
    #[default]
    Auto,
    /// The host's own. It is faster, but its timers keep the host's time.
    Host,
    /// Linux run as a program, with all its timers on virtual time.
    Guest,
}

impl Kernel {
    #[doc(hidden)]
    pub const ALL: [Self; 3] = [Self::Auto, Self::Host, Self::Guest];

    /// The word for it in flags, scenarios and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Host => "host",
            Self::Guest => "guest",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KernelUsed {
    pub kind: Kernel,
    /// What `uname -r` prints.
    pub release: String,
    /// The hash of the guest's file, or what `uname -v` prints on the host.
    pub build: String,
    /// Why the run was on the guest, unless the user chose that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    #[serde(flatten)]
    pub measures: Measures,
    /// The number of control packets, or `None` if the testbed cannot tell some daemon's messages from data.
    pub control_packets: Option<u64>,
    /// The time from zero until the forwarding tables led between all nodes that a path joined.
    pub convergence_ms: Option<f64>,
    /// How long the longest loop in the forwarding tables lasted.
    pub longest_loop_ms: Option<f64>,
    /// The whole time for which the forwarding tables had not converged.
    pub unconverged_ms: Option<f64>,
    /// The length of the results' `crashes`.
    #[serde(default)]
    pub crashes: u64,
    /// The IP bytes of the control packets.
    pub control_bytes: Option<u64>,
    /// The control packets for each packet that was delivered.
    pub routing_load: Option<f64>,
    /// The energy that all radios used.
    pub energy_j: Option<f64>,
    /// That energy for each bit of payload that was delivered.
    pub energy_per_bit_uj: Option<f64>,
    /// When the first battery was empty, if one was.
    pub lifetime_s: Option<f64>,
    /// The nodes that had not run out of charge at the end. It is `None` if no node has a battery.
    pub alive: Option<u64>,
    /// The mean of the flows' own goodput.
    pub goodput_per_flow_kbps: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkloadResult {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub flows: usize,
    #[serde(flatten)]
    pub measures: Measures,
    /// The sum of its flows' rates of payload, if all of them sent packets at a constant interval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offered_kbps: Option<f64>,
    /// Why a TCP transfer never connected, or ended early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl WorkloadResult {
    pub const TCP: &str = "tcp";

    pub fn is_tcp(&self) -> bool {
        self.kind == Self::TCP
    }
}

/// The measures of a set of flows. A measure with no packets to go on is `None`, never zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measures {
    pub sent: u64,
    pub received: u64,
    pub lost: u64,
    pub delivery: Option<f64>,
    pub loss: Option<f64>,
    pub reachable: Option<f64>,
    /// Of the packets sent with a `max_delay`, the share that arrived within it.
    pub on_time: Option<f64>,
    /// The shares of the sent packets that arrived within the two bounds of ITU-T G.114.
    pub within_150ms: Option<f64>,
    pub within_400ms: Option<f64>,
    /// The mean length of the times for which a flow stalled although a path existed.
    pub recovery_ms: Option<f64>,
    /// The longest time that any flow went without an arrival, beyond the flow's interval.
    pub longest_outage_ms: Option<f64>,
    pub goodput_kbps: Option<f64>,
    pub delay_ms: Delays,
    pub jitter_ms: Option<f64>,
    pub hops: Option<f64>,
    /// The segments that TCP sent again.
    pub retransmissions: Option<u64>,
    /// The time that the slowest TCP transfer with a size took. It is `None` if one did not finish.
    pub completion_ms: Option<f64>,
    /// The mean of a received packet's hops over those of the shortest path when it was sent.
    pub stretch: Option<f64>,
    /// The mean time for which a source waited for a route although a path existed.
    pub route_discovery_ms: Option<f64>,
    /// Jain's index of the flows' delivery, or of the transfers' goodput.
    pub fairness: Option<f64>,
    /// The share of the nodes in range of each broadcast packet that received it.
    pub broadcast_delivery: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delays {
    pub min: Option<f64>,
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EventResult {
    pub name: String,
    pub at_s: f64,
    /// The time until every flow that was running delivered again and went on doing so. It is `None` if some flow
    /// never did, or if no flow was running.
    pub recovery_ms: Option<f64>,
    pub workloads: Vec<WorkloadRecovery>,
    /// The time until the forwarding tables led between all nodes that a path joined.
    pub convergence_ms: Option<f64>,
    /// Why `convergence_ms` is `None`, where convergence is measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_convergence: Option<String>,
    /// What `convergence_ms` waited for, unless the event broke no route.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_route: Option<LastRoute>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WorkloadRecovery {
    pub name: String,
    pub recovery_ms: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExecResult {
    pub name: String,
    pub node: String,
    /// The exit code, or `None` if the program was still running at its deadline. A signal counts as 128 plus its
    /// number.
    pub exit_code: Option<i32>,
    /// Whether the program was killed at its `timeout`, before the end of the run.
    #[serde(default)]
    pub timed_out: bool,
    /// The file with the program's standard output and error, relative to the results.
    pub output: String,
    /// Whether the output has the workload's `output` pattern, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output_matches: Option<bool>,
    /// The last lines of the output, for the program's verdict.
    #[serde(skip)]
    pub last_lines: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DropCause {
    NoRoute,
    HoldOverflow,
    HoldTimeout,
    QueueFull,
    QueueTimeout,
    RetryLimit,
    LinkLoss,
    NodeDown,
    TtlExpired,
    /// The packet was still held for a route when the run ended, or when its node restarted.
    AwaitingRoute,
    /// The packet was still queued or on the air when the run ended.
    InFlight,
    /// The packet entered a node and did not come out. The node's routing is a command, or a protocol that discarded
    /// the packet.
    InsideNode,
    /// The machine that ran the testbed lost the packet.
    Host,
    /// The reply came after the ping's `timeout`.
    PingTimeout,
    /// A black hole, a grey hole or a selfish node dropped the packet.
    Misbehaviour,
}

impl DropCause {
    pub const ALL: [(Self, &'static str); 15] = [
        (Self::NoRoute, "no_route"),
        (Self::HoldOverflow, "hold_overflow"),
        (Self::HoldTimeout, "hold_timeout"),
        (Self::QueueFull, "queue_full"),
        (Self::QueueTimeout, "queue_timeout"),
        (Self::RetryLimit, "retry_limit"),
        (Self::LinkLoss, "link_loss"),
        (Self::NodeDown, "node_down"),
        (Self::TtlExpired, "ttl_expired"),
        (Self::AwaitingRoute, "awaiting_route"),
        (Self::InFlight, "in_flight"),
        (Self::InsideNode, "inside_node"),
        (Self::Host, "host"),
        (Self::PingTimeout, "ping_timeout"),
        (Self::Misbehaviour, "misbehaviour"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fidelity {
    pub ok: bool,
    /// The lateness of the medium or of the workloads, whichever is worse at each quantile.
    pub lateness_us: Lateness,
    pub medium_lateness_us: Lateness,
    pub workload_lateness_us: Lateness,
    /// The longest time that a timer or a message waited for its agent.
    pub agent_lateness_max_us: f64,
    /// The share of the agents' timers and messages that waited over 40 ms.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent_late_share: Option<f64>,
    pub host_drops: u64,
    /// The reasons why `ok` is false.
    pub problems: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timing {
    pub setup_s: f64,
    pub teardown_s: f64,
    /// What the nodes' wall clock read at time zero.
    pub time_zero_unix_s: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdict {
    pub expectation: String,
    pub passed: bool,
    /// Whether the expectation was skipped, because it is about the real clock and the run was on the virtual clock.
    pub skipped: bool,
    /// The measured value in the unit of its field. `measured` is the same value as it is shown.
    pub value: Option<f64>,
    pub measured: String,
    /// The last lines that a failed program wrote.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
}

/// The content of `timeline.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timeline {
    pub format: u32,
    pub outages: Vec<Outage>,
    /// When each RERR was sent, in seconds.
    pub route_errors_s: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transfers: Vec<TransferProgress>,
    /// The time of each event, and its name or else its description.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<(f64, String)>,
    /// The scenario's `plots`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plots: Option<PlotOptions>,
}

/// How the bytes of a `tcp` workload arrived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TransferProgress {
    pub workload: String,
    pub step_s: f64,
    /// The bytes that arrived in each step, from time zero on.
    pub bytes: Vec<u64>,
}

/// A time during which a link that is otherwise there would not carry data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outage {
    pub link: [String; 2],
    pub from_s: f64,
    pub until_s: f64,
}
