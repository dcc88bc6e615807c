//! The registry, in which protocols are found by name.

use crate::protocol::Definition;
use crate::protocols::STANDARD;

/// The protocols that a program can run.
#[derive(Clone, Debug)]
pub struct Registry(Vec<Definition>);

impl Registry {
    /// The protocols that ship with this crate.
    pub fn standard() -> Self {
        Self(STANDARD.to_vec())
    }

    /// Adds a protocol, in place of any other protocol of the same name.
    #[must_use]
    pub fn with(mut self, definition: Definition) -> Self {
        self.0.retain(|known| known.name() != definition.name());
        self.0.push(definition);
        self
    }

    /// The protocol called `name`, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Definition> {
        self.0.iter().find(|known| known.name().eq_ignore_ascii_case(name))
    }

    /// The names of all the protocols.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|known| known.name())
    }
}
