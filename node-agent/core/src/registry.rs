//! The registry, in which protocols are found by name.

use std::path::Path;

use crate::protocol::{Definition, PythonLoader};
use crate::protocols::STANDARD;

/// The protocols that a program can run.
#[derive(Clone, Debug)]
pub struct Registry {
    protocols: Vec<Definition>,
    /// The names of those that do not ship.
    added: Vec<&'static str>,
    python: Option<PythonLoader>,
}

impl Registry {
    /// The protocols that ship with this crate.
    pub fn standard() -> Self {
        Self { protocols: STANDARD.to_vec(), added: Vec::new(), python: None }
    }

    /// Adds a protocol, in place of any other protocol of the same name.
    #[must_use]
    pub fn with(mut self, definition: Definition) -> Self {
        self.protocols.retain(|known| known.name() != definition.name());
        self.protocols.push(definition);
        self.added.push(definition.name());
        self
    }

    /// The protocol called `name`, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Definition> {
        self.protocols.iter().find(|known| known.name().eq_ignore_ascii_case(name))
    }

    #[doc(hidden)]
    pub fn is_added(&self, name: &str) -> bool {
        self.added.contains(&name)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_python(self, loader: PythonLoader) -> Self {
        Self { python: Some(loader), ..self }
    }

    #[doc(hidden)]
    pub fn load_python(&self, name: &str, path: &Path) -> Result<Definition, String> {
        const NO_PYTHON: &str = "this build of testbed has no Python\n  \
            remedy: run `pip install manet-testbed`, and use the `testbed` command that comes with that";
        self.python.ok_or(NO_PYTHON)?(name, path)
    }

    /// The names of all the protocols.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.protocols.iter().map(|known| known.name())
    }
}
