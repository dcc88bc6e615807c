//! Looks for a schedule of faults under which the routing fails, and makes it as small as it can.

mod shrink;
mod trial;

pub use shrink::smaller_than;
pub use trial::{Failure, Outcome, Plain, Trial};
