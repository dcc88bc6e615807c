//! Keeps the kernel's own timers, which follow the host's clock, out of a run on the lockstep clock.

use anyhow::Result;
use indexmap::IndexSet;
use testbed_model::node::NodeId;
use testbed_scenario::Scenario;

use crate::netns::{Network, devices, firewall, sysctls};
use crate::scheduler::{Unfollowable, cannot_follow};

/// Fails if a node's kernel has come to depend on one of its timers. Call it when a process in the node has ended, which
/// may have set one up, and at the end of a phase. Only then is a neighbour that has not answered known never to.
pub fn audit(scenario: &Scenario, network: &Network, node: NodeId, is_end: bool) -> Result<()> {
    let daemon = scenario.node(node).daemon().map(|daemon| &daemon.name[..]);
    let execs = scenario.execs.iter().filter(|exec| exec.node == node).map(|exec| &exec.program.argv[0][..]);
    let programs: IndexSet<String> = daemon.into_iter().chain(execs).map(|name| format!("`{name}`")).collect();
    let Some(what) = find_timed(network, node, !programs.is_empty(), is_end)? else { return Ok(()) };
    let programs = if programs.is_empty() { "the kernel".to_owned() } else { Vec::from_iter(programs).join(" or ") };
    Err(cannot_follow(&programs, &scenario.node(node).name, what))
}

fn find_timed(network: &Network, node: NodeId, runs_programs: bool, is_end: bool) -> Result<Option<Unfollowable>> {
    if is_end && network.inside(node, || Ok(sysctls::is_reassembly_full()))? {
        return Ok(Some(Unfollowable::ReassemblyFull));
    }
    if !runs_programs {
        return Ok(None);
    }
    let backlog = || sysctls::has_full_backlog().then_some("a TCP connection that waits for room in a backlog");
    let of_stack = network.inside(node, || Ok(firewall::find_timed().or_else(backlog)))?;
    Ok(match devices::find_timed(network, node)?.or(of_stack.map(str::to_owned)) {
        Some(what) => Some(Unfollowable::SetsUp(what)),
        None if is_end => devices::find_unresolved(network, node)?.map(Unfollowable::Unresolved),
        None => None,
    })
}
