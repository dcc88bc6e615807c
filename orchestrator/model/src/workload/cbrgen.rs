//! The traffic files of ns-2's `cbrgen.tcl`: Tcl that joins a CBR source to a sink for each flow.

use indexmap::IndexMap;
use testbed_input::LineNote;
use testbed_input::Remarks;

use crate::mobility::formats::ns2::{for_each_command, index_in, words_of};
use crate::mobility::formats::number;

/// One period in which a CBR source sends. Its times are in seconds.
#[derive(Debug, PartialEq)]
pub struct Connection {
    pub line: usize,
    /// The `N` of the source's `$node_(N)`, and of the sink's.
    pub ends: [usize; 2],
    pub size: usize,
    pub interval: f64,
    pub start: f64,
    pub stop: f64,
}

/// An agent or an application, as far as the file has set it up.
#[derive(Default)]
struct Object {
    line: usize,
    is_cbr: bool,
    node: Option<usize>,
    /// An application's agent, or an agent's peer.
    partner: Option<String>,
    size: Option<f64>,
    /// The rate. ns-2 turns an interval into a rate at once, by the packet size of that moment.
    bits_per_second: Option<f64>,
    /// Whether the rate was last set as an interval.
    has_interval: bool,
    max_packets: Option<f64>,
    switches: Vec<Switch>,
}

/// A command that starts or stops an application.
#[derive(Clone, Copy)]
struct Switch {
    time: f64,
    is_start: bool,
    line: usize,
}

/// ns-2's defaults, from `ns-default.tcl`.
const DEFAULT_SIZE: f64 = 210.0;
const DEFAULT_BITS_PER_SECOND: f64 = 448e3;
const UDP_SEGMENT: f64 = 1000.0;

#[derive(Default)]
struct Script {
    objects: IndexMap<String, Object>,
    remarks: Remarks,
}

/// Reads a traffic file. Returns its connections and its warnings.
pub fn read(text: &str) -> Result<(Vec<Connection>, Vec<LineNote>), LineNote> {
    let mut script = Script::default();
    for_each_command(text, |words, command, line| {
        let words = Vec::from_iter(
            words.iter().map(|word| word.trim_matches(['[', ']', '\\'])).filter(|word| !word.is_empty()),
        );
        script.run(&words, command, line)
    })?;
    let mut connections = Vec::new();
    for source in script.objects.values().filter(|object| object.is_cbr) {
        let unjoined = || LineNote::new(source.line, "this source is not joined, by two agents, to a node at each end");
        connections.extend(source.connections(script.ends(source).ok_or_else(unjoined)?));
        let line_if = |applies: bool| applies.then_some(source.line);
        script.remarks.add("this source never starts", line_if(!source.switches.iter().any(|switch| switch.is_start)));
        let split = "ns-2 would split these packets at 1000 bytes, and here they go whole";
        script.remarks.add(split, line_if(source.size > Some(UDP_SEGMENT)));
    }
    if connections.is_empty() {
        return Err(LineNote::new(1, "no flow starts: expected the output of ns-2's `cbrgen.tcl -type cbr`"));
    }
    Ok((connections, script.remarks.notes().collect()))
}

impl Script {
    fn run(&mut self, words: &[&str], text: &str, line: usize) -> Result<(), String> {
        let is_simulator = words.first().is_some_and(|word| ["$ns_", "$ns"].contains(word));
        match (is_simulator, words) {
            (
                _,
                [
                    "set",
                    name,
                    "new",
                    class @ ("agent/udp" | "agent/null" | "agent/lossmonitor" | "application/traffic/cbr"),
                ],
            ) => {
                let object = Object { line, is_cbr: class.ends_with("cbr"), ..Object::default() };
                if self.objects.insert(format!("${name}"), object).is_some() {
                    return Err(format!("`{name}` is made twice"));
                }
            }
            (_, words)
                if words.iter().any(|word| word.contains("tcp") || word.contains("ftp")) && words[0] == "set" =>
            {
                return Err(
                    "only CBR flows are read: for TCP, run a program such as iperf3 in an `exec` workload".to_owned()
                );
            }
            (true, [_, "attach-agent", node, agent]) => {
                let index = index_in(node).and_then(|index| index.parse().ok());
                self.object(agent)?.node =
                    Some(index.ok_or_else(|| format!("`{node}` is not a node: expected `$node_(N)`"))?);
            }
            (true, [_, "connect", one, other]) => {
                self.object(one)?.partner = Some((*other).to_owned());
                self.object(other)?.partner = Some((*one).to_owned());
            }
            (true, [_, "at", time, name, verb @ ("start" | "stop")]) => {
                let time = Some(number(time)?).filter(|time| *time >= 0.0).ok_or("the time is negative")?;
                self.object(name)?.switches.push(Switch { time, is_start: *verb == "start", line });
            }
            (false, [name, "attach-agent", agent]) => self.object(name)?.partner = Some((*agent).to_owned()),
            (false, [name, "set", variable, value]) => {
                // The words are in lower case, and a rate's unit is not.
                let value = words_of(text).find(|word| word.eq_ignore_ascii_case(value)).unwrap_or(value);
                let remark = self.object(name)?.set(variable, value)?;
                remark.into_iter().for_each(|remark| self.remarks.add(remark, [line]));
            }
            _ => {
                return Err(
                    "not a line of a traffic file of ns-2's cbrgen, which is the only Tcl that is read".to_owned()
                );
            }
        }
        Ok(())
    }

    fn object(&mut self, name: &str) -> Result<&mut Object, String> {
        self.objects.get_mut(name).ok_or_else(|| format!("no line before this one makes `{name}`"))
    }

    fn ends(&self, source: &Object) -> Option<[usize; 2]> {
        let agent = self.objects.get(source.partner.as_ref()?)?;
        Some([agent.node?, self.objects.get(agent.partner.as_ref()?)?.node?])
    }
}

impl Object {
    /// Sets a variable. Returns a warning if the variable is ignored, or may not do what it seems to.
    fn set(&mut self, variable: &str, value: &str) -> Result<Option<&'static str>, String> {
        let positive = |number: f64| {
            Some(number).filter(|number| *number > 0.0).ok_or_else(|| format!("`{variable}` must be more than zero"))
        };
        match (self.is_cbr, variable) {
            (_, "fid_" | "class_" | "type_") => {}
            (true, "packetsize_" | "packet_size_") => {
                let size = positive(number(value)?.floor())?;
                if self.size.replace(size).unwrap_or(DEFAULT_SIZE) != size && self.has_interval {
                    return Ok(Some("this size comes after `interval_`, so it changes the interval, as in ns-2"));
                }
            }
            (true, "interval_") => {
                self.bits_per_second = Some(self.size.unwrap_or(DEFAULT_SIZE) * 8.0 / positive(number(value)?)?);
                self.has_interval = true;
            }
            (true, "rate_") => {
                let (bits_per_second, warning) = bandwidth(value)?;
                self.bits_per_second = Some(positive(bits_per_second)?);
                self.has_interval = false;
                return Ok(warning);
            }
            (true, "maxpkts_") => self.max_packets = Some(positive(number(value)?.floor())?),
            (true, "random_") if value == "0" || value.eq_ignore_ascii_case("false") => {}
            (true, "random_") => {
                return Ok(Some(
                    "`random_` is left out: packets go at the mean interval, where ns-2 varies it by up to half",
                ));
            }
            _ => return Ok(Some("this variable is left out")),
        }
        Ok(None)
    }

    /// The source's connections, one for each time that the source is started.
    fn connections(&self, ends: [usize; 2]) -> Vec<Connection> {
        let size = self.size.unwrap_or(DEFAULT_SIZE) as usize;
        let interval = size as f64 * 8.0 / self.bits_per_second.unwrap_or(DEFAULT_BITS_PER_SECOND);
        let mut switches = self.switches.clone();
        switches.sort_by(|a, b| a.time.total_cmp(&b.time));
        switches.dedup_by_key(|switch| switch.is_start);
        let (mut left, mut connections) = (self.max_packets.unwrap_or(f64::INFINITY), Vec::new());
        for (index, &Switch { time: start, line, .. }) in
            switches.iter().enumerate().filter(|(_, switch)| switch.is_start)
        {
            let stop = switches.get(index + 1).map_or(f64::INFINITY, |next| next.time).min(start + left * interval);
            connections.extend((start < stop).then_some(Connection { line, ends, size, interval, start, stop }));
            left = (left - ((stop - start) / interval).ceil()).max(0.0);
        }
        connections
    }
}

/// Reads a bandwidth such as `0.2Mb` or `64k` in bits per second, with a warning if it could be misread. As in TclCL's
/// `bw_atof`, a capital `B` means bytes only after a prefix.
fn bandwidth(text: &str) -> Result<(f64, Option<&'static str>), String> {
    let text = text.trim_end_matches("ps");
    let (has_capital, text) = (text.ends_with('B'), text.trim_end_matches(['b', 'B']));
    let prefixed = |(prefix, factor): ([char; 2], f64)| Some((text.strip_suffix(prefix)?, factor));
    match [(['k', 'K'], 1e3), (['m', 'M'], 1e6), (['g', 'G'], 1e9)].into_iter().find_map(prefixed) {
        Some((digits, factor)) => Ok((number(digits)? * factor * if has_capital { 8.0 } else { 1.0 }, None)),
        None => {
            let warning = "this rate is read as bits, as in ns-2, where `B` means bytes only after a prefix: `0.5KB`";
            Ok((number(text)?, has_capital.then_some(warning)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLOW: &str = "#\n# 4 connecting to 5\nset udp_(0) [new Agent/UDP]\n$ns_ attach-agent $node_(4) $udp_(0)\n\
        set null_(0) [new Agent/Null]\n$ns_ attach-agent $node_(5) $null_(0)\nset cbr_(0) [new Application/Traffic/CBR]\n\
        $cbr_(0) set packetSize_ 512\n$cbr_(0) set interval_ 0.25\n$cbr_(0) set random_ 1\n$cbr_(0) set maxpkts_ 100\n\
        $cbr_(0) attach-agent $udp_(0)\n$ns_ connect $udp_(0) $null_(0)\n$ns_ at 2.5 \"$cbr_(0) start\"\n";

    #[test]
    fn a_flow_sends_from_its_start_until_it_is_stopped_or_has_sent_its_packets() {
        let (flows, warnings) = read(FLOW).unwrap();
        assert_eq!(flows, [Connection { line: 14, ends: [4, 5], size: 512, interval: 0.25, start: 2.5, stop: 27.5 }]);
        assert!(warnings.len() == 1 && warnings[0].line == 10);
        let (flows, _) = read(&format!("{FLOW}$ns_ at 50 \"$cbr_(0) start\"\n$ns_ at 12.5 \"$cbr_(0) stop\"")).unwrap();
        assert_eq!(Vec::from_iter(flows.iter().map(|flow| [flow.start, flow.stop])), [[2.5, 12.5], [50.0, 65.0]]);
    }

    #[test]
    fn a_rate_is_in_bits_unless_a_capital_b_follows_its_prefix() {
        let interval =
            |rate: &str| read(&FLOW.replace("interval_ 0.25", &format!("rate_ {rate}"))).unwrap().0[0].interval;
        assert_eq!(
            ["4096", "4.096kb", "0.004096Mb", "4096B", "0.512KB", "\t0.512KB", "\"0.512KB\""].map(interval),
            [1.0; 7]
        );
        assert!(read(&FLOW.replace("interval_ 0.25", "rate_ 512B")).unwrap().1[0].text.contains("read as bits"));
    }

    #[test]
    fn a_size_after_the_interval_changes_the_interval_with_a_warning() {
        let (flows, warnings) = read(&format!("{FLOW}$cbr_(0) set packetSize_ 256")).unwrap();
        assert_eq!((flows[0].interval, warnings[1].line), (0.125, 15));
    }

    #[test]
    fn a_bad_file_is_refused_at_its_line() {
        for (text, line, cause) in [
            ("set tcp_(0) [$ns_ create-connection TCP $node_(1) TCPSink $node_(2) 0]".to_owned(), 1, "only CBR"),
            (FLOW.replace("interval_ 0.25", "interval_ 0"), 9, "more than zero"),
            (FLOW.replace("$ns_ connect", "# "), 7, "not joined"),
            (FLOW.replace("$node_(4)", "$n4"), 4, "not a node"),
            (format!("{FLOW}for {{set i 0}} {{$i < 9}} {{incr i}}"), 15, "the only Tcl"),
            (String::new(), 1, "no flow"),
        ] {
            let error = read(&text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }
}
