//! Third-party software: the programs that run in nodes, including routing daemons.

pub mod template;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use etherparse::{LaxSlicedPacket, TransportSlice};

use crate::node::IpVersion;

/// A program to run, with its arguments. No shell interprets them.
#[derive(Clone, Debug)]
pub struct Program {
    pub argv: Vec<String>,
    /// The working directory, which is the folder of the file that names the program.
    pub folder: PathBuf,
}

impl Program {
    /// Finds the file that would be run. The `sbin` folders are searched too, since an ordinary user's `PATH` often
    /// lacks them.
    pub fn executable(&self) -> Option<PathBuf> {
        let (name, path) = (&self.argv[0], std::env::var_os("PATH").unwrap_or_default());
        let folders = std::env::split_paths(&path).chain(["/usr/local/sbin", "/usr/sbin", "/sbin"].map(PathBuf::from));
        let folders = if name.contains('/') { vec![self.folder.clone()] } else { folders.collect() };
        folders.into_iter().map(|folder| folder.join(name)).find(|file| file.is_file())
    }
}

pub type Environment = BTreeMap<String, String>;

/// A routing daemon that runs unmodified. Its arguments, environment and files may hold [placeholders](template).
#[derive(Clone, Debug, Default)]
pub struct Daemon {
    /// The message type under which the daemon's control traffic is counted.
    pub name: String,
    /// The daemon's processes, in the order of their start. There are none if the kernel does the routing.
    pub processes: Vec<DaemonProcess>,
    /// Commands that each run once, and must succeed, before the daemon starts.
    pub setup: Vec<Program>,
    /// Commands that undo `setup` when the node restarts, after which `setup` runs again. They may fail.
    pub teardown: Vec<Program>,
    pub env: Environment,
    /// The text of each file to write, by its name in the node's own folder.
    pub files: BTreeMap<String, String>,
    pub ready: Option<Readiness>,
    pub ready_timeout: Duration,
    /// The time for which the daemon runs, once ready, before time zero.
    pub settle: Duration,
    /// Whether the node's interfaces have IPv6 link-local addresses.
    pub ipv6: bool,
    /// The versions of IP that the daemon routes, if its keys say so.
    pub ip: Option<Vec<IpVersion>>,
    /// Whether a packet with no route is sent as if to a neighbour.
    pub subnet_route: bool,
    /// Whether each interface has its IPv4 address as a /32, and so no subnet.
    pub unnumbered: bool,
    /// An interface that the daemon creates, and that takes the node's address.
    pub data_interface: Option<String>,
    /// Whether the daemon chooses that interface's address itself, and workloads go to that address.
    pub own_address: bool,
    /// Whether the daemon works on an 802.11 device, which only the hwsim backend has.
    pub needs_hwsim: bool,
    /// Folders that are replaced by an empty, private folder in each node.
    pub private: Vec<PathBuf>,
    /// The patterns of the daemon's messages. If the list is empty, every frame that is not known to be something else
    /// is control traffic.
    pub control: Vec<Signature>,
}

#[derive(Clone, Debug)]
pub struct DaemonProcess {
    pub program: Program,
    /// A file or a socket that must exist in the node before the process starts.
    pub wait_for: Option<String>,
}

impl Daemon {
    /// Whether the daemon may route this version of IP.
    pub fn routes(&self, version: IpVersion) -> bool {
        (self.ipv6 || version == IpVersion::V4) && self.ip.as_ref().is_none_or(|versions| versions.contains(&version))
    }

    /// Whether it is no program but a device of the kernel's, as batman-adv is.
    pub fn routes_in_kernel(&self) -> bool {
        self.processes.is_empty() && self.data_interface.is_some()
    }

    /// The time for which a stopped node's radio stays on, so that its daemon can send its last messages.
    pub const SHUTDOWN_GRACE: Duration = Duration::from_millis(100);

    /// Whether the kernel delivers to a neighbour for which the daemon has made no route.
    pub fn reaches_neighbours_without_routes(&self) -> bool {
        self.subnet_route && !self.unnumbered && self.data_interface.is_none()
    }

    pub fn new(name: &str) -> Self {
        let ready_timeout = Duration::from_secs(60);
        Self { name: name.to_owned(), ready_timeout, ipv6: true, subnet_route: true, ..Self::default() }
    }

    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        let check = if let Some(Readiness::Command(program)) = &self.ready { Some(program) } else { None };
        self.setup
            .iter()
            .chain(&self.teardown)
            .chain(self.processes.iter().map(|process| &process.program))
            .chain(check)
    }

    /// Every text of the daemon's that may hold placeholders.
    pub fn templates(&self) -> impl Iterator<Item = &str> {
        let paths = self.processes.iter().filter_map(|process| process.wait_for.as_ref());
        let words = self.programs().flat_map(|program| &program.argv).chain(paths);
        words.chain(self.env.values()).chain(self.files.values()).map(String::as_str)
    }

    /// Whether an Ethernet frame that holds no workload packet is one of this daemon's messages.
    pub fn sent_as_control(&self, frame: &[u8]) -> bool {
        const ICMP_IGMP_AND_ICMPV6: [u8; 3] = [1, 2, 58];
        let Ok(packet) = LaxSlicedPacket::from_ethernet(frame) else { return false };
        let protocol = packet.ip_payload().map(|payload| payload.ip_number.0);
        if self.control.is_empty() {
            return protocol.is_none_or(|protocol| !ICMP_IGMP_AND_ICMPV6.contains(&protocol));
        }
        self.control.iter().any(|signature| match (signature, &packet.transport) {
            (Signature::Udp(port), Some(TransportSlice::Udp(udp))) => {
                [udp.source_port(), udp.destination_port()].contains(port)
            }
            (Signature::Tcp(port), Some(TransportSlice::Tcp(tcp))) => {
                [tcp.source_port(), tcp.destination_port()].contains(port)
            }
            (Signature::Ip(wanted), _) => protocol == Some(*wanted),
            (Signature::Ether(start), _) => frame.get(12..).is_some_and(|rest| rest.starts_with(start)),
            _ => false,
        })
    }
}

#[derive(Clone, Debug)]
pub enum Readiness {
    /// The kernel has a route to every node that the daemon could reach.
    Routes,
    /// The daemon's log contains this text.
    Log(String),
    /// This command succeeds.
    Command(Program),
}

/// A pattern that matches a daemon's control messages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Signature {
    Udp(u16),
    Tcp(u16),
    Ip(u8),
    /// The EtherType, and the bytes that follow it.
    Ether(Vec<u8>),
}

impl Signature {
    pub fn parse(text: &str) -> Result<Self, String> {
        let lower = text.to_lowercase();
        let hex = |word: &str| u16::from_str_radix(word.trim_start_matches("0x"), 16).ok();
        let signature = match Vec::from_iter(lower.split([' ', '/', ':']).filter(|word| !word.is_empty()))[..] {
            ["udp", port] => port.parse().ok().map(Self::Udp),
            ["tcp", port] => port.parse().ok().map(Self::Tcp),
            ["ip", protocol] => protocol.parse().ok().map(Self::Ip),
            ["ether", kind, ref first_bytes @ ..] => hex(kind).and_then(|kind| {
                let rest = first_bytes.iter().map(|byte| u8::try_from(hex(byte)?).ok());
                kind.to_be_bytes().map(Some).into_iter().chain(rest).collect::<Option<_>>().map(Self::Ether)
            }),
            _ => None,
        };
        signature.ok_or_else(|| format!("`{text}` is not like `udp 6696`, `tcp 179`, `ip 89` or `ether 0x4305 0x00`"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::Frame;
    use crate::workload::wire::IpBuilder;

    #[test]
    fn control_traffic_is_what_matches_or_else_all_but_the_kernels_own() {
        let envelope = IpBuilder { source: [10, 0, 0, 1].into(), destination: [10, 0, 0, 2].into(), ttl: 1, tos: 0 };
        let ip = [envelope.udp(6696, b"x"), envelope.udp(53, b"x"), envelope.icmp(&[3; 8])];
        let mut frames = ip.map(|packet| Frame::with_ip([2; 6], [4; 6], &packet).bytes().to_vec()).to_vec();
        frames.extend([0, 0x40].map(|kind| [&[2; 12][..], &[0x43, 0x05, kind]].concat()));
        let counted = |signatures: &[&str]| {
            let control = signatures.iter().map(|text| Signature::parse(text).unwrap()).collect();
            let daemon = Daemon { control, ..Daemon::new("d") };
            Vec::from_iter(frames.iter().map(|frame| daemon.sent_as_control(frame)))
        };
        assert_eq!(counted(&[]), [true, true, false, true, true]);
        assert_eq!(counted(&["UDP/6696", "ether 0x4305 0x00"]), [true, false, false, true, false]);
        assert_eq!(counted(&["ip 1", "tcp 53"]), [false, false, true, false, false]);
        assert!(Signature::parse("udp 70000").is_err() && Signature::parse("ether 4305 100").is_err());
    }
}
