//! How honestly a node routes, for studies of attacks. The testbed itself drops the data of a node that misbehaves.

use serde::{Deserialize, Serialize};

/// What a node tells others in its routing messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Conduct {
    /// It follows the protocol.
    #[default]
    Honest,
    /// It takes no part in finding other nodes' routes.
    Selfish,
    /// It claims to be next to every destination.
    BlackHole,
}
