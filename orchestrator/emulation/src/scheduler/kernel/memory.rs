//! Reads and writes the memory of a stopped thread, where the arguments and results of its system call are.

use std::io::{IoSlice, IoSliceMut};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::uio::{RemoteIoVec, process_vm_readv, process_vm_writev};
use nix::unistd::Pid;

/// An address in another process.
#[derive(Clone, Copy, Debug)]
pub struct Pointer {
    pub thread: Pid,
    pub address: u64,
}

/// The unit of the second half of a time: a `timespec` has nanoseconds, and a `timeval` microseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fraction {
    Nanos = 1,
    Micros = 1000,
}

impl Pointer {
    pub fn non_null(self) -> Option<Self> {
        (self.address != 0).then_some(self)
    }

    pub fn offset(self, bytes: u64) -> Self {
        Self { address: self.address.wrapping_add(bytes), ..self }
    }

    /// Another address in the same process.
    pub fn at(self, address: u64) -> Self {
        Self { address, ..self }
    }

    fn span(self, len: usize) -> [RemoteIoVec; 1] {
        [RemoteIoVec { base: self.address as usize, len }]
    }

    pub fn read_into(self, bytes: &mut [u8]) -> nix::Result<()> {
        let span = self.span(bytes.len());
        let length = process_vm_readv(self.thread, &mut [IoSliceMut::new(bytes)], &span)?;
        if length == bytes.len() { Ok(()) } else { Err(Errno::EFAULT) }
    }

    pub fn read<const N: usize>(self) -> nix::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_into(&mut bytes).map(|()| bytes)
    }

    pub fn read_words<const N: usize>(self) -> nix::Result<[u64; N]> {
        let mut words = [[0; 8]; N];
        self.read_into(words.as_flattened_mut()).map(|()| words.map(u64::from_ne_bytes))
    }

    /// Reads a path up to its NUL. No read crosses a page, since the next page may not be mapped.
    pub fn read_text(self) -> nix::Result<Vec<u8>> {
        const CHUNK: u64 = 256;
        let mut text = Vec::new();
        while text.len() < libc::PATH_MAX as usize {
            let (known, next) = (text.len(), self.offset(text.len() as u64));
            text.resize(known + (CHUNK - next.address % CHUNK) as usize, 0);
            next.read_into(&mut text[known..])?;
            if let Some(end) = text.iter().position(|byte| *byte == 0) {
                text.truncate(end);
                return Ok(text);
            }
        }
        Err(Errno::ENAMETOOLONG)
    }

    pub fn write(self, bytes: &[u8]) -> nix::Result<()> {
        let length = process_vm_writev(self.thread, &[IoSlice::new(bytes)], &self.span(bytes.len()))?;
        if length == bytes.len() { Ok(()) } else { Err(Errno::EFAULT) }
    }

    pub fn write_words<const N: usize>(self, words: [u64; N]) -> nix::Result<()> {
        self.write(words.map(u64::to_ne_bytes).as_flattened())
    }

    /// Reads a `timespec` or a `timeval`, and fails as the kernel would if it is out of range.
    pub fn read_time(self, unit: Fraction) -> nix::Result<Duration> {
        let [seconds, fraction] = self.read_words()?;
        // select(2) accepts a million microseconds and more.
        let is_valid =
            seconds.cast_signed() >= 0 && fraction < if unit == Fraction::Nanos { 1_000_000_000 } else { 1 << 40 };
        is_valid
            .then(|| Duration::from_secs(seconds) + Duration::from_nanos(fraction * unit as u64))
            .ok_or(Errno::EINVAL)
    }

    pub fn write_time(self, time: Duration, unit: Fraction) -> nix::Result<()> {
        self.write_words([time.as_secs(), u64::from(time.subsec_nanos()) / unit as u64])
    }
}
