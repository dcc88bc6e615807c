//! Chooses the driver of a run.

use std::fs;
use std::sync::Arc;

use anyhow::Result;
use testbed_emulation::guest::Guest;
use testbed_emulation::{Caller, Lockstep, RealTime};
use testbed_results::folder::{CAPTURES, EXEC_OUTPUT, LOGS, NODE_FILES};
use testbed_results::{Clock, Kernel};
use testbed_run::Driver;
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::simulation::Simulation;
use testbed_scenario::Scenario;

pub fn open<'a>(
    scenario: &'a Arc<Scenario>,
    clock: Clock,
    options: &RunOptions,
    caller: Caller,
) -> Result<Box<dyn Driver + 'a>> {
    Ok(match clock {
        Clock::Virtual => Box::new(Simulation::open(scenario, options)?),
        Clock::Lockstep if scenario.starts_on_guest(clock, caller.kernel) => {
            let reason = scenario.why_guest().filter(|_| caller.kernel == Kernel::Auto).map(ToString::to_string);
            Box::new(Guest::open(scenario, options, &caller, reason)?)
        }
        Clock::Lockstep => Box::new(Lockstep::open(scenario.clone(), options, caller)?),
        Clock::Real => Box::new(RealTime::open(scenario.clone(), options, caller)?),
    })
}

pub fn may_move(stop: &Stop, caller: Caller) -> bool {
    matches!(stop, Stop::NeedsGuest(_)) && caller.kernel == Kernel::Auto
}

/// Starts a run again on the guest kernel, if that is the remedy for the `error` which ended it on the host's.
pub fn move_to_guest<'a>(
    scenario: &Scenario,
    options: &RunOptions,
    caller: Caller,
    error: anyhow::Error,
    warnings: &mut Vec<String>,
) -> Result<Box<dyn Driver + 'a>> {
    let Some(Stop::NeedsGuest(cause)) = error.downcast_ref().filter(|stop| may_move(stop, caller)) else {
        return Err(error);
    };
    let reason = format!("on the host's kernel, the lockstep clock cannot follow {cause}");
    // The nodes must find nothing of their first try.
    for folder in [LOGS, EXEC_OUTPUT, NODE_FILES, CAPTURES].map(|name| options.folder.join(name)) {
        if fs::remove_dir_all(&folder).is_ok() {
            fs::create_dir(folder)?;
        }
    }
    let guest = Guest::open(scenario, options, &caller, Some(reason.clone()))?;
    warnings
        .push(format!("{reason}. The run has started again on the guest kernel, which `--kernel guest` takes at once"));
    warnings.last().inspect(|note| (caller.notify)(note));
    Ok(Box::new(guest))
}
