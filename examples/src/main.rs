//! The whole `testbed` command, with three more protocols:
//!
//! ```text
//! cargo run -p testbed-examples -- up topologies/ipaq-chain.yaml --routing distance-vector
//! ```

mod distance_vector;
mod source_route;
mod survey;

use std::process::ExitCode;

use node_agent::Registry;

#[global_allocator]
static ALLOCATOR: testbed::Allocator = testbed::Allocator;

fn main() -> ExitCode {
    let examples = [distance_vector::DEFINITION, source_route::DEFINITION, survey::DEFINITION];
    // With `node_agent::main` here, this program would be a daemon for a real device.
    testbed::main(&examples.into_iter().fold(Registry::standard(), Registry::with))
}
