//! The tests that read a scenario from text. Most of them then run it on the virtual clock.

mod protocols;
mod radio;
mod results;
mod scenario;
mod testing;
