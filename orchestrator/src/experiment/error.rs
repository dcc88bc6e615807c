//! The error that programs get.

use std::fmt;
use std::path::Path;

use testbed_input::{InputError, Place};
use testbed_scenario::Refusal;

/// Why an experiment could not do what was asked. Its text is what the `testbed` command would show.
pub struct Error(anyhow::Error);

impl Error {
    fn input_error(&self) -> Option<&InputError> {
        self.0.downcast_ref().or_else(|| self.0.downcast_ref().map(|Refusal(need)| &need.reason))
    }

    /// Whether the scenario or an argument is at fault, and not the host or a node's program.
    pub fn is_bad_input(&self) -> bool {
        self.input_error().is_some()
    }

    pub(super) fn exit_code(&self) -> u8 {
        crate::exit::exit_code_for(&self.0)
    }

    /// The file and the line that are at fault, if the error has them.
    pub fn location(&self) -> Option<(&Path, usize)> {
        let Place::Line { file, line, .. } = &self.input_error()?.place else { return None };
        Some((file, *line))
    }
}

#[doc(hidden)]
impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        Self(error)
    }
}

#[doc(hidden)]
impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self(error.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

/// This is the same text, since it is what a `main` that fails shows.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
