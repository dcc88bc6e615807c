//! The kernel's interfaces through which the scheduler watches and steers other processes.

mod filter;
pub mod memory;
pub mod procfs;
pub mod sys;

pub use filter::{FIOSETOWN, NATIVE_ARCH, SIOCSPGRP, TIOCSPTLCK, filter, filter_of};
