//! The lockstep clock on the guest kernel, and the backends that it brings. `testbed kernel build` makes the guest.

mod both;
mod drawn_links;
mod hwsim;
mod moving;
mod netem;
mod ordinary_run;
mod routing;
