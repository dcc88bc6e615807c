//! Compares what a scenario needs with what each clock can do. Every refusal of such a combination is made here.

use std::fmt;

use testbed_input::InputError;
use testbed_results::{Clock, Kernel};

use crate::Scenario;
use crate::sections::wake_up_latency;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ability {
    /// To wait for a person, who works in the network.
    Live,
    /// To let the host's own speed limit a transfer.
    ProcessingTime,
    Tcp,
    Programs,
    /// To run netem or hwsim.
    KernelLinks,
    KernelRouting,
}

fn can(clock: Clock, kernel: Kernel, ability: Ability) -> bool {
    match (clock, kernel) {
        (Clock::Real, _) => true,
        (Clock::Lockstep, Kernel::Host) => ability == Ability::Programs,
        (Clock::Lockstep, _) => ![Ability::Live, Ability::ProcessingTime].contains(&ability),
        (Clock::Virtual, _) => false,
    }
}

/// One thing that a scenario needs, and the place where it asks for that.
#[derive(Clone, Debug)]
pub struct Need {
    pub ability: Ability,
    pub reason: InputError,
}

/// A need that a clock cannot meet, with the remedy.
#[derive(Debug)]
pub struct Refusal(pub Need);

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.reason.fmt(f)
    }
}

impl std::error::Error for Refusal {}

impl Scenario {
    pub fn can_run_on(&self, clock: Clock) -> bool {
        self.unmet_need(clock, Kernel::Auto).is_none()
    }

    fn unmet_need(&self, clock: Clock, kernel: Kernel) -> Option<&Need> {
        self.needs.iter().find(|need| !can(clock, kernel, need.ability))
    }

    /// Why the lockstep clock needs the guest kernel, if that can be known before any program has run.
    pub fn why_guest(&self) -> Option<&InputError> {
        self.unmet_need(Clock::Lockstep, Kernel::Host).map(|need| &need.reason)
    }

    pub fn starts_on_guest(&self, clock: Clock, kernel: Kernel) -> bool {
        clock == Clock::Lockstep && (kernel == Kernel::Guest || kernel == Kernel::Auto && self.why_guest().is_some())
    }

    /// Whether the scenario has anything that only a kernel can run.
    pub fn needs_kernel(&self) -> bool {
        self.needs.iter().any(|need| need.ability != Ability::Live)
    }

    /// Refuses a clock that cannot run the scenario. Otherwise returns warnings of what that clock ignores.
    pub fn check_clock(&self, clock: Clock, kernel: Kernel) -> Result<Vec<String>, Refusal> {
        if let Some(mut need) = self.unmet_need(clock, kernel).cloned() {
            let able = Clock::ALL.into_iter().filter(|clock| self.can_run_on(*clock));
            let flag = |able: Clock| {
                if able == clock { "`--kernel guest`".into() } else { format!("`--clock {}`", able.name()) }
            };
            let flags = Vec::from_iter(able.map(flag)).join(" or ");
            let other = if need.ability == Ability::KernelLinks { "`--backend air`, or " } else { "" };
            need.reason.cause += &format!(": use {other}{flags}");
            return Err(Refusal(need));
        }
        let ignores_latency = clock == Clock::Real && self.wake_up_latency != wake_up_latency::DEFAULT;
        let ignores_kernel = clock != Clock::Lockstep && kernel != Kernel::Auto;
        let warnings = [
            ignores_latency
                .then(|| "`wake_up_latency` has no effect on the real clock, where the host decides it".into()),
            ignores_kernel.then(|| {
                format!(
                    "the kernel `{}` has no effect on the {} clock: use `--clock lockstep`",
                    kernel.name(),
                    clock.name()
                )
            }),
        ];
        Ok(warnings.into_iter().flatten().collect())
    }
}
