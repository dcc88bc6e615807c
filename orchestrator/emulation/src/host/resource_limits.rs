//! The host's limits on what a run needs: each is raised where that affects the run alone, and otherwise named.

use anyhow::{Result, bail};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::getuid;
use testbed_results::Clock;
use testbed_run::recording::RunOptions;
use testbed_scenario::Scenario;

use super::diagnosis::sysctl;

/// So many nodes keep a netlink socket open. The rest open one for each request, which is slower but spares descriptors.
pub const KEPT_NETLINK_SOCKETS: usize = 1024;

/// Raises the limits that the run needs. Call it before entering the run's user namespace, which hides the limits
/// that still bind the run.
pub fn raise_for(scenario: &Scenario, clock: Clock, options: &RunOptions) -> Result<()> {
    if clock == Clock::Virtual {
        return Ok(());
    }
    let nodes = scenario.nodes.len();
    let has_mounts = scenario.runs_programs() || scenario.daemons().next().is_some();
    let for_workloads = (2 * scenario.flows.len()).min(4 * nodes)
        + scenario.transfers.iter().map(|transfer| 4 + transfer.to.owners.len()).sum::<usize>();
    let daemons = scenario.daemons().count();
    let daemon_processes: usize = scenario.daemons().map(|(_, daemon)| daemon.processes.len()).sum();
    // A node has its namespace and the socket to its agent.
    let for_each_node = 2 + 2 * usize::from(has_mounts) + usize::from(scenario.logs_routes(options.replay));
    let captures = if options.capture { scenario.world.interfaces.count() } else { 0 };
    let files = 64 + for_each_node * nodes + captures + nodes.min(KEPT_NETLINK_SOCKETS) + for_workloads;
    // The scheduler has a listener for each program and a copy of each descriptor that it waits on, which for an agent is one.
    let files = files + if clock == Clock::Lockstep { 2 * nodes + 3 * daemon_processes } else { 0 };
    if clock == Clock::Lockstep {
        let generous = files + 4096 + 64 * (daemon_processes + scenario.execs.len());
        let _ = raise(Resource::RLIMIT_NOFILE, getrlimit(Resource::RLIMIT_NOFILE)?.1.min(generous as u64));
    }
    if let Err(limit) = raise(Resource::RLIMIT_NOFILE, files as u64) {
        bail!("{nodes} nodes need {files} open files, and the limit is {limit}: raise it with `ulimit -n`");
    }
    let processes = 8 + (nodes + daemon_processes.saturating_sub(daemons) + scenario.execs.len()) as u64;
    if let (Err(limit), false) = (raise(Resource::RLIMIT_NPROC, processes), getuid().is_root()) {
        bail!("{nodes} nodes need {processes} processes, and the limit is {limit}: raise it with `ulimit -u`");
    }
    // The limits on namespaces bind other programs too, and a change would outlive a run that is killed.
    for (kind, needed) in
        [("net", nodes + 1 + usize::from(clock == Clock::Lockstep)), ("mnt", daemons + 1), ("uts", daemons)]
    {
        let name = format!("user.max_{kind}_namespaces");
        if let Some(limit) = sysctl(&name).and_then(|limit| limit.parse().ok()).filter(|limit: &usize| *limit < needed)
        {
            bail!(
                "{nodes} nodes need {needed} {kind} namespaces, and {name} is {limit}\n  \
                 remedy: run `sudo sysctl -w {name}=30000`, or use `--clock virtual`, which needs none"
            );
        }
    }
    Ok(())
}

/// The user's other processes count too, so the run takes all that it may have. Root has no such limit.
pub fn take_all_processes() {
    let _ = getrlimit(Resource::RLIMIT_NPROC).map(|(_, hard)| raise(Resource::RLIMIT_NPROC, hard));
}

/// Raises a limit to `needed`. The error is the hard limit, if that cannot be passed.
fn raise(resource: Resource, needed: u64) -> Result<(), u64> {
    match getrlimit(resource) {
        Ok((soft, hard)) if soft < needed => setrlimit(resource, needed, hard.max(needed)).map_err(|_| hard),
        _ => Ok(()),
    }
}
