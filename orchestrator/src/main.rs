//! The `testbed` command, with the protocols that ship.

#[global_allocator]
static ALLOCATOR: testbed::Allocator = testbed::Allocator;

fn main() -> std::process::ExitCode {
    testbed::main(&node_agent::Registry::standard())
}
