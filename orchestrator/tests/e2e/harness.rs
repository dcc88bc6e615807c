//! Runs scenarios in temporary folders.

use std::cell::Cell;
use std::fmt::Debug;
use std::fs;
use std::ops::RangeBounds;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

thread_local! {
    static KERNEL: Cell<&'static str> = const { Cell::new("host") };
}

/// Makes this test's later runs on the lockstep clock take the guest kernel. Otherwise they take the host's, so that a
/// test never depends on what is installed. A run that has `--kernel` keeps it.
pub fn use_guest() {
    KERNEL.set("guest");
}

pub fn kernel() -> &'static str {
    KERNEL.get()
}

/// Makes a test of each function for each clock and kernel. The function's argument is the value for `--clock`.
macro_rules! every_clock {
    ($(fn $name:ident($clock:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            fn check($clock: &str) $body

            #[test]
            fn real_clock() {
                check("real")
            }

            #[test]
            fn lockstep_clock() {
                check("lockstep")
            }

            #[test]
            #[ignore = "needs the guest kernel"]
            fn guest_kernel() {
                crate::harness::use_guest();
                check("lockstep")
            }

            #[test]
            fn virtual_clock() {
                check("virtual")
            }
        }
    )*};
}

/// Makes a test of each function on the guest kernel, for each of the backends named. The function's argument is the
/// value for `--backend`.
macro_rules! on_backends {
    ($([$($backend:ident),+] fn $name:ident($argument:ident) $body:block)*) => {$(
        mod $name {
            use super::*;

            fn check($argument: &str) $body

            $(
                #[test]
                #[ignore = "needs the guest kernel"]
                fn $backend() {
                    crate::harness::use_guest();
                    check(stringify!($backend))
                }
            )+
        }
    )*};
}

/// The `nodes:` section for a line in which only neighbours hear each other on the default radio.
pub fn chain(count: usize) -> String {
    let nodes: Vec<String> =
        (0..count).map(|index| format!("node{}: {{position: [{}, 0]}}", index + 1, 120 * index)).collect();
    format!("nodes: {{{}}}\n", nodes.join(", "))
}

/// The nodes and links of `a ~ b === c ~ d ~ e`: two channels, a wire, and two gateways with a default route.
pub const TWO_ISLANDS: &str = "nodes: {\
    a: {position: [0, 0], prefixes: [0.0.0.0/0]}, \
    b: {position: [120, 0], interfaces: [wlan0, eth0]}, \
    c: {position: [120, 50], interfaces: [wlan0, eth0], radio: {channel: 6}}, \
    d: {position: [240, 50], radio: {channel: 6}, prefixes: [0.0.0.0/0, '2001:db8::/48']}, \
    e: {position: [360, 50], radio: {channel: 6}, prefixes: [192.168.5.0/24]}}
links: [{between: ['b:eth0', 'c:eth0'], delay: 1ms, rate: 100Mbit/s}]
";

/// The path of a scenario that ships.
pub fn shipped(name: &str) -> String {
    format!("{}/../topologies/{name}.yaml", env!("CARGO_MANIFEST_DIR"))
}

/// A folder with `topology.yaml`, in which commands run. Results go to its subfolder `out`.
pub struct Lab(TempDir);

impl Lab {
    /// Writes the scenario to a new folder. The scenario may be indented as a whole.
    pub fn new(scenario: &str) -> Self {
        let lab = Self(TempDir::new().unwrap());
        let indent = scenario
            .lines()
            .skip(1)
            .filter(|line| line.starts_with(' '))
            .map(|line| line.len() - line.trim_start().len())
            .min();
        let margin = " ".repeat(indent.filter(|indent| *indent >= 8).unwrap_or(0));
        lab.write(
            "topology.yaml",
            &scenario
                .lines()
                .map(|line| line.strip_prefix(&margin).unwrap_or(line).to_owned() + "\n")
                .collect::<String>(),
        );
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn command_of(&self, program: impl AsRef<Path>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program.as_ref());
        let takes_kernel =
            arguments.windows(2).any(|pair| pair == ["--clock", "lockstep"]) && !arguments.contains(&"--kernel");
        command
            .args(arguments)
            .args(takes_kernel.then(|| format!("--kernel={}", kernel())))
            .current_dir(self.0.path())
            .env("TESTBED_TMPDIR", self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Runs a program in a network namespace that has only loopback.
    pub fn offline(&self, arguments: &[&str]) -> Ended {
        let prefix = ["--net", "--map-root-user", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"];
        Ended::from(self.command_of("unshare", &[&prefix, arguments].concat()).output().unwrap())
    }

    pub fn testbed(&self, arguments: &[&str]) -> Ended {
        Ended::from(self.command_of(crate::TESTBED, arguments).output().unwrap())
    }

    /// Runs a command whose words have no spaces in them.
    pub fn run(&self, line: &str) -> Ended {
        self.testbed(&Vec::from_iter(line.split(' ')))
    }

    pub fn up_command(&self, clock: &str, flags: &[&str]) -> Command {
        self.command_of(
            crate::TESTBED,
            &[&["up", "topology.yaml", "--json", "--out", "out", "--clock", clock], flags].concat(),
        )
    }

    pub fn up(&self, clock: &str, flags: &[&str]) -> Ended {
        Ended::from(self.up_command(clock, flags).output().unwrap())
    }

    /// Runs the scenario, which must meet its own expectations.
    #[track_caller]
    pub fn pass(&self, clock: &str, flags: &[&str]) -> Ended {
        self.up(clock, flags).exited(0)
    }

    pub fn log(&self, node: &str) -> String {
        self.read(&format!("out/logs/{node}.log"))
    }

    pub fn packets(&self) -> Vec<PacketRow> {
        csv::Reader::from_path(self.path("out/packets.csv")).unwrap().deserialize().map(Result::unwrap).collect()
    }
}

#[derive(Debug, serde::Deserialize)]
pub struct PacketRow {
    pub workload: String,
    pub sent_s: f64,
    pub delay_ms: Option<f64>,
    pub hops: Option<u8>,
    pub lost_to: Option<String>,
    pub lost_at: Option<String>,
    pub route: String,
    pub next_hop_chance: Option<f64>,
    pub heard_by: Option<u16>,
}

#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl From<Child> for Ended {
    fn from(child: Child) -> Self {
        child.wait_with_output().unwrap().into()
    }
}

impl Ended {
    #[track_caller]
    pub fn exited(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn said(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "wanted `{words}` in: {}", self.stderr);
        self
    }

    /// A field of the printed results, such as `workloads.0.sent`.
    #[track_caller]
    pub fn field(&self, path: &str) -> Value {
        let results: Value = serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        results
            .pointer(&format!("/{}", path.replace('.', "/")))
            .unwrap_or_else(|| panic!("no {path} in {}", self.stdout))
            .clone()
    }

    #[track_caller]
    pub fn number(&self, path: &str) -> f64 {
        self.field(path).as_f64().unwrap_or_else(|| panic!("{path} is no number in {}", self.stdout))
    }

    /// Asserts that a field is in a range. A failure shows the measured value, since a real run cannot be repeated.
    #[track_caller]
    pub fn within(&self, path: &str, wanted: impl RangeBounds<f64> + Debug) {
        let measured = self.number(path);
        assert!(wanted.contains(&measured), "wanted {path} in {wanted:?}, measured {measured}: {}", self.stdout);
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
