//! The command line and the environment of a program, whether it is a daemon or an `exec` workload.

use std::collections::BTreeMap;

use serde_yaml::Value;
use testbed_input::InputError;
use testbed_model::program::{Environment, Program, template};

use crate::yaml::At;
use crate::yaml::values::{Text, scalar_text};

pub fn read_environment(keys: &BTreeMap<Text, Value>, at: &At<'_>) -> Result<Environment, InputError> {
    let variable = |(Text(name), value): (&Text, &Value)| match name.is_empty() || name.contains(['=', '\0']) {
        true => Err(at.key(name).error("cannot be the name of a variable")),
        false => Ok((name.clone(), read_word(value, &at.key(name))?)),
    };
    keys.iter().map(variable).collect()
}

pub fn read_program(words: &Value, at: &At<'_>) -> Result<Program, InputError> {
    let words = words.as_sequence().filter(|words| !words.is_empty());
    let words = words
        .ok_or_else(|| at.error("expected a list such as [program, argument]; no shell splits a line into words"))?;
    Ok(Program { argv: at.each(words, read_word)?, folder: at.folder() })
}

/// Reads a text that may hold placeholders.
pub fn read_word(word: &Value, at: &At<'_>) -> Result<String, InputError> {
    let word = as_typed(word, at)?;
    template::check(&word).map(|()| word).map_err(|cause| at.error(cause))
}

pub fn as_typed(word: &Value, at: &At<'_>) -> Result<String, InputError> {
    // To YAML a bare `{interface}` is a map with one empty key.
    let keys = word.as_mapping().map(|keys| Vec::from_iter(keys.iter()));
    match (keys.as_deref(), scalar_text(word)) {
        (Some([(Value::String(name), Value::Null)]), _) => Ok(format!("{{{name}}}")),
        (_, Ok(word)) if word.contains('\0') => Err(at.error("has a NUL character")),
        // YAML has made `0x10` into 16 and `1.10` into 1.1.
        (_, Ok(text)) if !word.is_string() => Ok(at.spelling().unwrap_or(text)),
        (_, text) => text.map_err(|cause| at.error(cause)),
    }
}
