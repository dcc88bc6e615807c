//! The netlink messages of traffic control. The names are those of linux/pkt_sched.h, linux/pkt_cls.h and
//! linux/tc_act/tc_mirred.h. netlink-packet-route has no types for netem or HTB, so these are built by hand.

use libc::{TCA_KIND, TCA_OPTIONS};
use node_agent::hosting::attributes::{attribute, nested, raw_message, text, u32_attribute};
use testbed_model::radio::{ETHERNET_HEADER, Shape};

pub const TC_H_ROOT: u32 = 0xFFFF_FFFF;
const TC_H_INGRESS: u32 = 0xFFFF_FFF1;
/// The handle of a port's ingress qdisc, `ffff:`.
pub const INGRESS_HANDLE: u32 = 0xFFFF_0000;
/// The handle of a port's HTB qdisc, `1:`.
pub const HTB_HANDLE: u32 = 1 << 16;

const TCA_HTB_PARMS: u16 = 1;
const TCA_HTB_INIT: u16 = 2;
const TC_HTB_PROTOVER: u32 = 3;
const TC_LINKLAYER_ETHERNET: u8 = 1;

const TCA_NETEM_DELAY_DIST: u16 = 2;
const TCA_NETEM_RATE: u16 = 6;
const TCA_NETEM_RATE64: u16 = 8;
const TCA_NETEM_LATENCY64: u16 = 10;
const TCA_NETEM_JITTER64: u16 = 11;

const TCA_U32_CLASSID: u16 = 1;
const TCA_U32_SEL: u16 = 5;
const TCA_U32_ACT: u16 = 7;
const TC_U32_TERMINAL: u8 = 1;

const TCA_MIRRED_PARMS: u16 = 2;
const TCA_EGRESS_MIRROR: u32 = 2;
/// The verdict that goes on to the next filter.
const TC_ACT_UNSPEC: u32 = u32::MAX;

const CREATE: u16 = (libc::NLM_F_CREATE | libc::NLM_F_EXCL) as u16;

/// Where a qdisc, a class or a filter is: the fields of `struct tcmsg`.
#[derive(Clone, Copy)]
pub struct Location {
    pub port: u32,
    pub handle: u32,
    pub parent: u32,
}

/// A u32 filter's test of four bytes: `struct tc_u32_key`.
#[derive(Clone, Copy)]
pub struct Match {
    /// The offset from the IP header. The Ethernet header has negative ones.
    pub offset: i32,
    pub mask: u32,
    pub value: u32,
}

fn message(kind: u16, flags: u16, location: Location, attributes: &[Vec<u8>]) -> Vec<u8> {
    const FIRST_PRIORITY_ANY_PROTOCOL: u32 = 1 << 16 | (libc::ETH_P_ALL as u16).to_be() as u32;
    let is_filter = [libc::RTM_NEWTFILTER, libc::RTM_DELTFILTER].contains(&kind);
    let (family, info) = (libc::AF_UNSPEC as u32, if is_filter { FIRST_PRIORITY_ANY_PROTOCOL } else { 0 });
    let Location { port, handle, parent } = location;
    raw_message(kind, flags, &words(&[family, port, handle, parent, info]), &attributes.concat())
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}

pub fn add_ingress(port: u32) -> Vec<u8> {
    let location = Location { port, handle: INGRESS_HANDLE, parent: TC_H_INGRESS };
    message(libc::RTM_NEWQDISC, CREATE, location, &[text(TCA_KIND, "ingress")])
}

pub fn add_htb(port: u32) -> Vec<u8> {
    // These are the fields of `struct tc_htb_glob`.
    let (rate_to_quantum, default_class, debug, direct_packets) = (10, 0, 0, 0);
    let settings = words(&[TC_HTB_PROTOVER, rate_to_quantum, default_class, debug, direct_packets]);
    let options = nested(TCA_OPTIONS, &[attribute(TCA_HTB_INIT, &settings)]);
    let location = Location { port, handle: HTB_HANDLE, parent: TC_H_ROOT };
    message(libc::RTM_NEWQDISC, CREATE, location, &[text(TCA_KIND, "htb"), options])
}

/// Adds a class that only holds a netem, so its own rate is the highest there is.
pub fn add_htb_class(port: u32, class: u32) -> Vec<u8> {
    // These are the fields of `struct tc_htb_opt`, which starts with a `struct tc_ratespec` each for the rate and the ceiling.
    let (cell_log, overhead_alignment_and_minimum) = (0, [0; 6]);
    let rate = [&[cell_log, TC_LINKLAYER_ETHERNET][..], &overhead_alignment_and_minimum, &words(&[u32::MAX])].concat();
    let (burst_ticks, quantum, level, priority) = (1 << 20, 60_000, 0, 0);
    let settings = [rate.clone(), rate, words(&[burst_ticks, burst_ticks, quantum, level, priority])].concat();
    let options = nested(TCA_OPTIONS, &[attribute(TCA_HTB_PARMS, &settings)]);
    let location = Location { port, handle: class, parent: HTB_HANDLE };
    message(libc::RTM_NEWTCLASS, CREATE, location, &[text(TCA_KIND, "htb"), options])
}

/// A uniform distribution from -4 to 4 times netem's jitter, in its unit of 1/8192. Without a table netem takes a
/// 32-bit random number modulo the range in nanoseconds, which favours short delays and ends at 2.1 s.
fn uniform_table() -> Vec<u8> {
    const STEP: i16 = 64;
    (i16::MIN + STEP / 2..i16::MAX).step_by(STEP as usize).flat_map(i16::to_ne_bytes).collect()
}

/// Lays out `struct tc_netem_qopt`. The latency and the jitter go in attributes, which have 64 bits.
fn netem_settings(limit: u32, loss: f64) -> Vec<u8> {
    let (latency, gap, duplicate, jitter) = (0, 0, 0, 0);
    words(&[latency, limit, (loss * f64::from(u32::MAX)) as u32, gap, duplicate, jitter])
}

/// Adds a netem, or changes the one that `exists`. `limit` is the most frames in its queue.
pub fn set_netem(location: Location, shape: &Shape, limit: u32, exists: bool) -> Vec<u8> {
    const UNLIMITED: u32 = 1_000_000;
    let bytes_per_second = shape.rate.map_or(0, |rate| ((rate.0 / 8.0).round() as u64).max(1));
    // netem counts the Ethernet header.
    let overhead = shape.overhead_bytes.wrapping_sub(ETHERNET_HEADER as u32);
    let (cell_size, cell_overhead) = (0, 0);
    let rate = words(&[bytes_per_second.try_into().unwrap_or(u32::MAX), overhead, cell_size, cell_overhead]);
    let options = [
        netem_settings(if shape.rate.is_some() { limit } else { UNLIMITED }, shape.loss),
        attribute(TCA_NETEM_RATE, &rate),
        attribute(TCA_NETEM_RATE64, &bytes_per_second.to_ne_bytes()),
        attribute(TCA_NETEM_LATENCY64, &(shape.delay.as_nanos() as u64).to_ne_bytes()),
        attribute(TCA_NETEM_JITTER64, &(shape.jitter.as_nanos() as u64 / 4).to_ne_bytes()),
        if shape.jitter.is_zero() { Vec::new() } else { attribute(TCA_NETEM_DELAY_DIST, &uniform_table()) },
    ];
    let attributes = [text(TCA_KIND, "netem"), attribute(TCA_OPTIONS, &options.concat())];
    message(libc::RTM_NEWQDISC, if exists { 0 } else { CREATE }, location, &attributes)
}

/// Adds a netem at a port's root and deletes it again, which shows whether the kernel has the module.
pub fn probe_netem(port: u32) -> Vec<u8> {
    let root = Location { port, handle: 0, parent: TC_H_ROOT };
    let attributes = [text(TCA_KIND, "netem"), attribute(TCA_OPTIONS, &netem_settings(0, 0.0))];
    [message(libc::RTM_NEWQDISC, CREATE, root, &attributes), message(libc::RTM_DELQDISC, 0, root, &[])].concat()
}

/// What a filter does with a frame that passes all its tests.
#[derive(Clone, Copy)]
pub enum Effect {
    /// No later filter sees the frame.
    Stop,
    /// The frame goes into this class.
    Classify(u32),
    /// A copy leaves by this port, and later filters see the frame too.
    MirrorTo(u32),
}

impl Effect {
    fn attribute(self) -> Vec<u8> {
        const FIRST_ACTION: u16 = 1;
        match self {
            Self::Stop => Vec::new(),
            Self::Classify(class) => u32_attribute(TCA_U32_CLASSID, class),
            Self::MirrorTo(port) => {
                // These are the fields of `struct tc_mirred`.
                let (index, capabilities, references, bindings) = (0, 0, 0, 0);
                let settings =
                    words(&[index, capabilities, TC_ACT_UNSPEC, references, bindings, TCA_EGRESS_MIRROR, port]);
                let options = nested(TCA_OPTIONS, &[attribute(TCA_MIRRED_PARMS, &settings)]);
                nested(TCA_U32_ACT, &[nested(FIRST_ACTION, &[text(TCA_KIND, "mirred"), options])])
            }
        }
    }
}

pub fn add_filter(location: Location, matches: &[Match], effect: Effect) -> Vec<u8> {
    // `struct tc_u32_sel` has flags, an offset's shift and the number of keys. The rest is for hashing, and stays zero.
    const SELECTOR_BYTES: usize = 16;
    let mut selector = vec![TC_U32_TERMINAL, 0, matches.len() as u8];
    selector.resize(SELECTOR_BYTES, 0);
    for Match { offset, mask, value } in matches {
        let offset_mask = [0; 4];
        selector.extend([mask.to_be_bytes(), value.to_be_bytes(), offset.to_ne_bytes(), offset_mask].as_flattened());
    }
    let options = nested(TCA_OPTIONS, &[attribute(TCA_U32_SEL, &selector), effect.attribute()]);
    message(libc::RTM_NEWTFILTER, CREATE, location, &[text(TCA_KIND, "u32"), options])
}

pub fn delete_filter(location: Location) -> Vec<u8> {
    message(libc::RTM_DELTFILTER, 0, location, &[text(TCA_KIND, "u32")])
}
