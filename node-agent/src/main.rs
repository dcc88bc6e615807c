//! The `node-agent` daemon, with the protocols that ship.

fn main() -> std::process::ExitCode {
    node_agent::main(&node_agent::Registry::standard())
}
