//! Compares what a scenario needs with what each clock can do. Every refusal of such a combination is made here.

use std::fmt;

use testbed_input::InputError;
use testbed_results::Clock;

use crate::Scenario;
use crate::sections::wake_up_latency;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ability {
    /// To wait for a person, who works in the network.
    Live,
    Tcp,
    Programs,
    /// To run netem or hwsim.
    KernelLinks,
    KernelRouting,
}

fn can(clock: Clock, ability: Ability) -> bool {
    match clock {
        Clock::Real => true,
        Clock::Lockstep => ability == Ability::Programs,
        Clock::Virtual => false,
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
        self.needs.iter().all(|need| can(clock, need.ability))
    }

    /// Whether the scenario has anything that only a kernel can run.
    pub fn needs_kernel(&self) -> bool {
        self.needs.iter().any(|need| need.ability != Ability::Live)
    }

    /// Refuses a clock that cannot run the scenario. Otherwise returns a warning of what that clock ignores.
    pub fn check_clock(&self, clock: Clock) -> Result<Option<String>, Refusal> {
        if let Some(mut need) = self.needs.iter().find(|need| !can(clock, need.ability)).cloned() {
            let able = Clock::ALL.into_iter().filter(|clock| self.can_run_on(*clock));
            let flags = Vec::from_iter(able.map(|clock| format!("`--clock {}`", clock.name()))).join(" or ");
            let other = if need.ability == Ability::KernelLinks { "`--backend air`, or " } else { "" };
            need.reason.cause += &format!(": use {other}{flags}");
            return Err(Refusal(need));
        }
        let ignores_latency = clock == Clock::Real && self.wake_up_latency != wake_up_latency::DEFAULT;
        Ok(ignores_latency
            .then(|| "`wake_up_latency` has no effect on the real clock, where the host decides it".into()))
    }
}
