//! A protocol's definition, by which a program finds and builds it.

use std::fmt;

use super::{PythonClass, PythonFile};
use crate::{Protocol, SettingError, Settings};

type Build = fn(&mut Settings) -> Result<Box<dyn Protocol>, SettingError>;

/// A protocol's name, its port, and the function that builds an instance of it.
#[derive(Clone, Copy)]
pub struct Definition {
    name: &'static str,
    summary: &'static str,
    port: u16,
    code: Code,
    message_types: &'static [&'static str],
    classify: fn(&[u8]) -> &'static str,
    pub(crate) mechanism_settings: &'static [&'static str],
    is_proactive: bool,
    heeds_conduct: bool,
}

#[derive(Clone, Copy)]
enum Code {
    Rust(Build),
    Python(&'static dyn PythonClass),
}

/// The output leaves out the functions' addresses, which differ from one process to the next.
impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Definition");
        fields.field("name", &self.name).field("port", &self.port);
        if let Some(file) = self.python_file() {
            fields.field("digest", &file.digest);
        }
        fields.finish_non_exhaustive()
    }
}

impl Definition {
    /// Defines a protocol whose messages use UDP `port`. The packets that the protocol carries use the next port.
    pub const fn new(name: &'static str, port: u16, build: Build) -> Self {
        Self::of(name, port, Code::Rust(build))
    }

    #[doc(hidden)]
    pub fn in_python(
        name: &'static str,
        port: u16,
        types: &'static [&'static str],
        class: &'static dyn PythonClass,
    ) -> Self {
        Self { message_types: types, ..Self::of(name, port, Code::Python(class)) }
    }

    const fn of(name: &'static str, port: u16, code: Code) -> Self {
        Self {
            name,
            summary: "",
            port,
            code,
            message_types: &["message"],
            classify: |_| "message",
            mechanism_settings: &[],
            is_proactive: false,
            heeds_conduct: false,
        }
    }

    /// Names the protocol's message types and tells them apart, so that results count each type. Reports mark each
    /// message of the type `rerr` as a route error.
    pub const fn with_message_types(self, names: &'static [&'static str], classify: fn(&[u8]) -> &'static str) -> Self {
        Self { message_types: names, classify, ..self }
    }

    /// Sets the one-line description of the protocol that `testbed list` shows.
    pub const fn with_summary(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    /// Names the settings that are part of the protocol's own mechanism.
    ///
    /// `testbed compare` gives every setting that two protocols share the same value in both. It leaves these at the
    /// protocol's own defaults, and lists them among the settings that differ.
    pub const fn with_mechanism_settings(self, keys: &'static [&'static str]) -> Self {
        Self { mechanism_settings: keys, ..self }
    }

    /// Says that the protocol keeps a route to every node whether or not there is traffic. The testbed then measures
    /// how long its routes take to converge.
    pub const fn proactive(self) -> Self {
        Self { is_proactive: true, ..self }
    }

    /// Says that the protocol lies in a black hole, and keeps a selfish node off other nodes' routes.
    pub(crate) const fn heeding_conduct(self) -> Self {
        Self { heeds_conduct: true, ..self }
    }

    #[doc(hidden)]
    pub const fn heeds_conduct(&self) -> bool {
        self.heeds_conduct
    }

    /// Whether the protocol keeps a route to every node. By default it finds routes on demand.
    pub const fn is_proactive(&self) -> bool {
        self.is_proactive
    }

    /// The description for `testbed list`, which is empty if none was set.
    pub const fn summary(&self) -> &'static str {
        self.summary
    }

    /// The name that scenarios and `--protocol` use.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// The UDP port of the protocol's messages.
    pub const fn port(&self) -> u16 {
        self.port
    }

    /// The names of the protocol's message types.
    pub const fn message_types(&self) -> &'static [&'static str] {
        self.message_types
    }

    /// The type of the message with this UDP payload.
    pub fn message_type(&self, bytes: &[u8]) -> &'static str {
        match self.code {
            Code::Rust(_) => (self.classify)(bytes),
            Code::Python(class) => class.message_type(bytes),
        }
    }

    #[doc(hidden)]
    pub fn python_file(&self) -> Option<&'static PythonFile> {
        if let Code::Python(class) = self.code { class.file() } else { None }
    }

    pub(crate) fn build(&self, settings: &mut Settings) -> Result<Box<dyn Protocol>, SettingError> {
        match self.code {
            Code::Rust(build) => build(settings),
            Code::Python(class) => class.build(settings),
        }
    }
}
