//! A workload that runs a program.

use node_agent_core::Time;
use regex_lite::RegexBuilder;
use testbed_input::InputError;
use testbed_model::workload::Exec;

use super::keys::WorkloadKeys;
use crate::sections::context::Context;
use crate::sections::in_effect::span;
use crate::sections::program::{as_typed, read_environment, read_program};
use crate::yaml::At;

pub fn resolve(
    keys: &WorkloadKeys,
    name: String,
    start: Time,
    at: &At<'_>,
    context: &Context<'_>,
) -> Result<Exec, InputError> {
    let node =
        context.names.find_at(keys.node.as_ref().ok_or_else(|| at.error("`node` is missing"))?, &at.key("node"))?;
    let program =
        read_program(keys.command.as_ref().ok_or_else(|| at.error("`command` is missing"))?, &at.key("command"))?;
    let expected_exit_code = match keys.exit_code.as_ref().map_or("0", |code| &code.0) {
        "running" => None,
        code => Some(
            code.parse::<u8>()
                .map_err(|_| at.key("exit_code").error("expected 0 to 255, or `running` for a server"))?
                .into(),
        ),
    };
    let deadline = keys.timeout.map_or(context.end, |timeout| context.end.min(start + timeout.0));
    let env = read_environment(&keys.env.clone().unwrap_or_default(), &at.key("env"))?;
    let pattern = keys.output.as_ref().map(|pattern| as_typed(pattern, &at.key("output"))).transpose()?;
    let expected_output = pattern.map(|pattern| RegexBuilder::new(&pattern).multi_line(true).build()).transpose();
    let expected_output =
        expected_output.map_err(|cause| at.key("output").error(format!("is not a regular expression: {cause}")))?;
    let exit_code = expected_exit_code.map_or_else(|| "running".to_owned(), |code: i32| code.to_string());
    let values =
        vec![("start", span(start - Time::ZERO)), ("timeout", span(deadline - start)), ("exit_code", exit_code)];
    context.in_effect.add(&format!("The workload {name}"), &values);
    Ok(Exec { name, node, program, env, start, deadline, expected_exit_code, expected_output })
}
