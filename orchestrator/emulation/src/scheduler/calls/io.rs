//! The calls that read from one descriptor, or that change what a descriptor stands for.

use std::io::{Seek, SeekFrom};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::PollFlags;
use nix::sys::socket::{getsockopt, setsockopt, sockopt};
use nix::sys::time::TimeValLike;
use testbed_model::node::SUBNET;

use super::{Outcome, done, pass};
use crate::scheduler::Scheduler;
use crate::scheduler::clock_page::ProgramClock;
use crate::scheduler::descriptors::{Descriptor, Kind};
use crate::scheduler::kernel::memory::{Fraction, Pointer};
use crate::scheduler::kernel::sys::{self, Reply, Syscall};
use crate::scheduler::refusal::Unfollowable;
use crate::scheduler::wait::{Condition, Wait};

/// A longer read of random bytes is cut short, as a signal could cut it.
const MAX_RANDOM_BYTES: usize = 1 << 24;

/// Where a read wants its bytes, and how many. For readv(2) this is its first buffer that has room.
fn buffer_of(call: &Syscall) -> nix::Result<(Pointer, usize)> {
    match call.number {
        libc::SYS_read | libc::SYS_pread64 => Ok((call.pointer(1), call.args[2] as usize)),
        libc::SYS_readv | libc::SYS_preadv | libc::SYS_preadv2 => {
            for index in 0..call.args[2].min(libc::UIO_MAXIOV as u64) {
                let [address, length] = call.pointer(1).offset(16 * index).read_words()?;
                if length > 0 {
                    return Ok((call.pointer(1).at(address), length as usize));
                }
            }
            Ok((call.pointer(1), 0))
        }
        _ => Err(Errno::ENOTSOCK),
    }
}

impl Scheduler {
    /// Handles read(2), accept(2) and their relatives.
    pub(super) fn read(&mut self, call: &Syscall) -> Outcome {
        let descriptor = self.descriptor(call, call.int(0))?;
        match descriptor.kind {
            Kind::Regular => return pass(),
            Kind::Random => return self.write_random(call, buffer_of(call)?),
            Kind::Uuid => {
                let hex: String = self.random_bytes(call, 16).iter().map(|byte| format!("{byte:02x}")).collect();
                let text =
                    format!("{}-{}-4{}-8{}-{}\n", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..]);
                return read_text(call, &descriptor, &text);
            }
            Kind::Uptime => {
                let seconds = ProgramClock::MONOTONIC.reading_at(self.now).as_secs_f64();
                return read_text(call, &descriptor, &format!("{seconds:.2} {seconds:.2}\n"));
            }
            Kind::Socket | Kind::Other if !descriptor.ready(PollFlags::POLLIN).is_empty() => {
                return self.pass_batch(call, &descriptor);
            }
            _ => {}
        }
        if descriptor.is_nonblocking() || (call.number == libc::SYS_read && call.args[2] == 0) {
            return Ok(Wait::until(Condition::Readable(descriptor), self.now, Reply::Continue));
        }
        self.pass_batch(call, &descriptor)?;
        let timeout =
            getsockopt(&descriptor.file, sockopt::ReceiveTimeout).map_or(0, |timeout| timeout.num_microseconds());
        let deadline = self.deadline_after(call, (timeout > 0).then(|| Duration::from_micros(timeout as u64)));
        Ok(Wait::until(Condition::Readable(descriptor), deadline, Reply::Error(Errno::EAGAIN)))
    }

    /// Handles pread(2) and its relatives.
    pub(super) fn read_at(&mut self, call: &Syscall) -> Outcome {
        const CURRENT_OFFSET: u64 = u64::MAX;
        match self.descriptor(call, call.int(0))?.kind {
            Kind::Random => self.write_random(call, buffer_of(call)?),
            Kind::Regular => pass(),
            Kind::Uuid | Kind::Uptime => Err(Unfollowable::Does("reads /proc's uptime or UUID with pread").into()),
            _ if call.number == libc::SYS_preadv2 && call.args[3] == CURRENT_OFFSET => {
                Err(Unfollowable::Does("waits in preadv2").into())
            }
            _ => pass(),
        }
    }

    /// Refuses a recvmmsg(2) that would go on waiting inside the kernel after its first packet.
    fn pass_batch(&self, call: &Syscall, descriptor: &Descriptor) -> Outcome {
        let waits_for_all =
            call.number == libc::SYS_recvmmsg && call.int(2) > 1 && call.int(3) & libc::MSG_WAITFORONE == 0;
        if waits_for_all && !descriptor.is_nonblocking() {
            Err(Unfollowable::Uses("recvmmsg without MSG_WAITFORONE").into())
        } else {
            pass()
        }
    }

    /// Ends a call whose descriptor has become readable.
    pub(in crate::scheduler) fn finish_read(
        &mut self,
        call: &Syscall,
        descriptor: &Rc<Descriptor>,
    ) -> nix::Result<Reply> {
        let Kind::Timer(_) = descriptor.kind else { return Ok(Reply::Continue) };
        let (buffer, length) = buffer_of(call)?;
        if length < size_of::<u64>() {
            return Err(Errno::EINVAL);
        }
        buffer.write_words([self.timers.take_expirations(descriptor, self.now)])?;
        Ok(Reply::Value(size_of::<u64>() as i64))
    }

    fn random_bytes(&self, call: &Syscall, length: usize) -> Vec<u8> {
        let mut random = self.tasks.threads[&call.thread].job.random.borrow_mut();
        std::iter::repeat_with(|| (random.below(1 << 32) as u32).to_le_bytes()).flatten().take(length).collect()
    }

    fn write_random(&self, call: &Syscall, (buffer, length): (Pointer, usize)) -> Outcome {
        let bytes = self.random_bytes(call, length.min(MAX_RANDOM_BYTES));
        buffer.write(&bytes)?;
        done(bytes.len() as i64)
    }

    pub(super) fn getrandom(&mut self, call: &Syscall) -> Outcome {
        self.write_random(call, (call.pointer(0), call.args[1] as usize))
    }

    /// Handles the calls that close descriptors, which include those that put another in their place.
    pub(super) fn close(&mut self, call: &Syscall) -> Outcome {
        let [first, second] = [0, 1].map(|place| call.args[place] as u32);
        let closed = match call.number {
            libc::SYS_close => first..=first,
            libc::SYS_close_range => first..=second,
            _ => second..=second,
        };
        self.tasks.process_of(call.thread).ok_or(Errno::ESRCH)?.descriptors.forget(|fd| closed.contains(&fd));
        pass()
    }

    /// Refuses TCP to another node, and takes the kernel's timers out of TCP within a node.
    pub(super) fn connect_or_listen(&mut self, call: &Syscall) -> Outcome {
        let socket = self.descriptor(call, call.int(0))?;
        // Nagle's algorithm would hold data until a delayed ACK. Only a TCP socket has this option.
        if setsockopt(&socket.file, sockopt::TcpNoDelay, &true).is_err() || call.number == libc::SYS_listen {
            return pass();
        }
        let node = self.tasks.threads[&call.thread].job.node;
        self.tcp_clients.insert(node, self.name_of(call.thread));
        let interface = node.first_interface();
        match peer_address(call.pointer(1))?.map(|address| address.to_canonical()) {
            Some(IpAddr::V4(peer)) if SUBNET.contains_host(peer) && peer != interface.address() => {
                Err(Unfollowable::Tcp.into())
            }
            Some(IpAddr::V6(peer)) if peer.is_unicast_link_local() && peer != interface.link_local() => {
                Err(Unfollowable::Tcp.into())
            }
            _ => pass(),
        }
    }

    /// Handles the ioctls that ask for the stamp of a socket's last packet.
    pub(super) fn last_stamp(&mut self, call: &Syscall) -> Outcome {
        let socket = self.descriptor(call, call.int(0))?;
        let stamp = self.page.convert_stamp(sys::last_stamp(&socket.file)?);
        let unit = if call.args[1] as u32 == sys::SIOCGSTAMP { Fraction::Micros } else { Fraction::Nanos };
        call.pointer(2).write_time(stamp, unit)?;
        done(0)
    }
}

/// Reads the IP address out of a `struct sockaddr`.
fn peer_address(place: Pointer) -> nix::Result<Option<IpAddr>> {
    Ok(match i32::from(u16::from_ne_bytes(place.read()?)) {
        libc::AF_INET => Some(Ipv4Addr::from(place.offset(4).read::<4>()?).into()),
        libc::AF_INET6 => Some(Ipv6Addr::from(place.offset(8).read::<16>()?).into()),
        _ => None,
    })
}

/// Answers a read as if the file held `text`.
fn read_text(call: &Syscall, descriptor: &Descriptor, text: &str) -> Outcome {
    let ((buffer, length), mut file) = (buffer_of(call)?, &descriptor.file);
    let start = file.stream_position().map_or(text.len(), |position| text.len().min(position as usize));
    let part = &text.as_bytes()[start..text.len().min(start.saturating_add(length))];
    buffer.write(part)?;
    file.seek(SeekFrom::Start((start + part.len()) as u64)).map_err(|_| Errno::EIO)?;
    done(part.len() as i64)
}
