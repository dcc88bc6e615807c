//! The kinds of control message.

/// A kind of control message, which the results count under its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageKind<'a> {
    /// A message that reports a broken route. Reports mark each one on their timelines.
    RouteError,
    /// Any other message, by its name.
    Other(&'a str),
}

impl<'a> MessageKind<'a> {
    /// The kind that a protocol or a daemon has given this name.
    pub fn named(name: &'a str) -> Self {
        if name == Self::RouteError.name() { Self::RouteError } else { Self::Other(name) }
    }

    /// The name in `control.NAME`.
    pub fn name(self) -> &'a str {
        match self {
            Self::RouteError => "rerr",
            Self::Other(name) => name,
        }
    }
}
