//! Rebuilds the crate when a compiled-in file changes.

fn main() {
    println!("cargo::rerun-if-changed=profiles");
    println!("cargo::rerun-if-changed=topologies");
}
