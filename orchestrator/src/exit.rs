//! The exit codes.

use testbed_input::InputError;
use testbed_run::recording::Stop;
use testbed_scenario::{Ability, Refusal};

pub const PASSED: u8 = 0;
pub const EXPECTATION_FAILED: u8 = 1;
pub const BAD_INPUT: u8 = 2;
pub const COULD_NOT_RUN: u8 = 3;

pub fn exit_code_for(error: &anyhow::Error) -> u8 {
    match error.downcast_ref::<Stop>() {
        Some(stop) => exit_code_of(stop),
        None if error.is::<InputError>() => BAD_INPUT,
        // Routing in the kernel has the code of all else that the lockstep clock cannot follow in a program.
        None if error.downcast_ref().is_some_and(|Refusal(need)| need.ability != Ability::KernelRouting) => BAD_INPUT,
        None => COULD_NOT_RUN,
    }
}

pub fn exit_code_of(stop: &Stop) -> u8 {
    match stop {
        Stop::Signal(signal) => 128 + *signal as u8,
        Stop::Fault(_) | Stop::NeedsGuest(_) | Stop::Down | Stop::Unfinished => COULD_NOT_RUN,
    }
}
