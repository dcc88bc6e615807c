//! The `testbed` command, with the protocols that ship.

fn main() -> std::process::ExitCode {
    testbed::main(&node_agent::Registry::standard())
}
