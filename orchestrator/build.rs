//! The profiles and the examples are compiled in, so a change to one must rebuild the crate.

fn main() {
    println!("cargo::rerun-if-changed=profiles");
    println!("cargo::rerun-if-changed=topologies");
}
