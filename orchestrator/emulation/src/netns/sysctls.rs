//! The kernel's settings inside the run's own namespaces. The host's settings are never touched.

use std::fs;

use anyhow::{Context, Result, bail};
use testbed_scenario::Node;

use crate::host::diagnosis;

/// Configures the namespace that this thread is in. Call it before the node has an interface, which then inherits
/// the settings. Returns whether IPv6 is on.
pub fn configure_node(node: &Node, has_global_ipv6: bool) -> Result<bool> {
    set_sysctl("ipv4/ip_forward", "1")?;
    for scope in ["all", "default"] {
        for setting in ["send_redirects", "accept_redirects", "rp_filter"] {
            set_sysctl(&format!("ipv4/conf/{scope}/{setting}"), "0")?;
        }
    }
    if node.agent().is_some() || !node.routes.is_empty() {
        // Linux would drop in silence a packet that a loop brings back to its source, and the host would get the blame.
        accept_own_addresses()?;
    }
    // IPv6 would put frames on the air that the virtual clock does not. Other people's daemons may need it.
    match (has_global_ipv6, fs::exists("/proc/sys/net/ipv6")?) {
        (true, false) => bail!("the scenario uses IPv6, which this kernel lacks or has turned off"),
        (false, false) => return Ok(false),
        (false, true) if node.daemon().is_none_or(|daemon| !daemon.ipv6) => return disable_ipv6().map(|()| false),
        (_, true) => {}
    }
    // The link-local address is made from the MAC address, and can be used at once.
    let settings = [
        ("all/forwarding", "1"),
        ("all/accept_dad", "0"),
        ("default/accept_dad", "0"),
        ("default/addr_gen_mode", "0"),
        ("default/disable_ipv6", "0"),
    ];
    settings.into_iter().try_for_each(|(name, value)| set_sysctl(&format!("ipv6/conf/{name}"), value)).map(|()| true)
}

/// Lets the namespace that this thread is in take packets whose source is one of its own addresses.
pub fn accept_own_addresses() -> Result<()> {
    set_sysctl("ipv4/conf/all/accept_local", "1")
}

/// Takes the host's clock and the host's randomness out of the IP stack of the namespace that this thread is in.
///
/// ICMP errors get no rate limit. A neighbour is never asked for twice and never goes stale, fragments never expire,
/// and the choice among equal routes follows `seed`.
pub fn stop_timers(interface: &str, seed: u64) -> Result<()> {
    const NEVER_MS: &str = "1000000000";
    const NEVER_S: &str = "1000000";
    // A zero would make the kernel choose, and kernels before 6.11 always do.
    let _ = set_sysctl("ipv4/fib_multipath_hash_seed", &(seed as u16 as u32 + 1).to_string());
    let of_ipv4 = [("icmp_ratemask", "0"), ("ipfrag_time", NEVER_S)];
    let of_ipv6 = [("icmp/ratemask", "\n"), ("ip6frag_time", NEVER_S), ("auto_flowlabels", "0")];
    let of_neighbours =
        [("retrans_time_ms", NEVER_MS), ("base_reachable_time_ms", NEVER_MS), ("delay_first_probe_time", NEVER_S)];
    let ipv6 = fs::exists("/proc/sys/net/ipv6")?.then_some(("ipv6", &of_ipv6[..]));
    for (version, settings) in [("ipv4", &of_ipv4[..])].into_iter().chain(ipv6) {
        settings.iter().try_for_each(|(name, value)| set_sysctl(&format!("{version}/{name}"), value))?;
        of_neighbours
            .iter()
            .try_for_each(|(name, value)| set_sysctl(&format!("{version}/neigh/{interface}/{name}"), value))?;
    }
    Ok(())
}

/// Whether incomplete packets have used up the memory for reassembly in the namespace that this thread is in.
pub fn is_reassembly_full() -> bool {
    let last_number = |path: &str, label: &str| {
        let text = fs::read_to_string(path).ok()?;
        text.lines().find(|line| line.starts_with(label))?.split_whitespace().last()?.parse::<u64>().ok()
    };
    [("sockstat", "ipv4/ipfrag_high_thresh"), ("sockstat6", "ipv6/ip6frag_high_thresh")].into_iter().any(
        |(counts, limit)| {
            let used = last_number(&format!("/proc/thread-self/net/{counts}"), "FRAG").filter(|used| *used > 0);
            used.is_some_and(|used| {
                last_number(&format!("/proc/sys/net/{limit}"), "").is_some_and(|limit| used >= limit / 10 * 9)
            })
        },
    )
}

/// Whether a TCP listener has dropped a connection for want of room, in the namespace that this thread is in.
pub fn has_full_backlog() -> bool {
    let counters = fs::read_to_string("/proc/thread-self/net/netstat").unwrap_or_default();
    let [names, values] = [0, 1].map(|line| counters.lines().nth(line).unwrap_or_default().split(' '));
    names.zip(values).any(|(name, value)| name == "ListenOverflows" && value != "0")
}

pub fn disable_ipv6() -> Result<()> {
    if fs::exists("/proc/sys/net/ipv6")? { set_sysctl("ipv6/conf/default/disable_ipv6", "1") } else { Ok(()) }
}

fn set_sysctl(name: &str, value: &str) -> Result<()> {
    fs::write(format!("/proc/sys/net/{name}"), value)
        .with_context(|| format!("cannot set net/{name} in a new namespace"))
        .map_err(diagnosis::explain)
}
