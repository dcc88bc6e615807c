//! The scheduler's own copies of a process's descriptors, through which it sees whether a call would wait.

use std::cell::Cell;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::os::unix::fs::FileTypeExt;
use std::rc::Rc;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::epoll::{Epoll, EpollEvent, EpollFlags};
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::unistd::Pid;
use rustc_hash::FxHashMap;

use super::kernel::procfs::{self, SignalSet};
use super::kernel::sys::PidFd;

/// What a descriptor stands for, as far as the scheduler treats it differently.
pub enum Kind {
    Socket,
    /// A timerfd, with the id of its clock.
    Timer(i32),
    /// A signalfd. It is readable only to its owner, so the scheduler keeps an eventfd in the same state.
    Signals {
        mask: Cell<SignalSet>,
        stand_in: EventFd,
    },
    /// /dev/urandom or /dev/random.
    Random,
    /// /proc/sys/kernel/random/uuid.
    Uuid,
    /// /proc/uptime.
    Uptime,
    /// A file on a disk, for which no read waits.
    Regular,
    Other,
}

pub struct Descriptor {
    pub file: File,
    pub kind: Kind,
    owner: Pid,
    watcher: Rc<Epoll>,
    /// The events for which the watcher has it.
    watched: Cell<EpollFlags>,
}

impl Descriptor {
    fn classify(file: &File) -> nix::Result<Kind> {
        let (fd, file_type) = (file.as_raw_fd(), file.metadata().map(|about| about.file_type()));
        if file_type.as_ref().is_ok_and(FileTypeExt::is_socket) {
            return Ok(Kind::Socket);
        }
        Ok(match procfs::target_of(fd).as_str() {
            "anon_inode:[timerfd]" => {
                Kind::Timer(procfs::descriptor_field(fd, "clockid").and_then(|id| id.parse().ok()).unwrap_or_default())
            }
            "anon_inode:[signalfd]" => {
                let mask =
                    procfs::descriptor_field(fd, "sigmask").and_then(|digits| u64::from_str_radix(&digits, 16).ok());
                let stand_in = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
                Kind::Signals { mask: Cell::new(SignalSet(mask.unwrap_or_default())), stand_in }
            }
            "/dev/urandom" | "/dev/random" => Kind::Random,
            "/proc/sys/kernel/random/uuid" => Kind::Uuid,
            "/proc/uptime" => Kind::Uptime,
            path if path.starts_with('/') && file_type.is_ok_and(|kind| kind.is_file()) => Kind::Regular,
            _ => Kind::Other,
        })
    }

    /// Which of `events` have happened. Errors and hang-ups are always reported.
    pub fn ready(&self, events: PollFlags) -> PollFlags {
        let mut entry = [PollFd::new(self.as_fd(), events)];
        let _ = poll(&mut entry, PollTimeout::ZERO);
        entry[0].revents().unwrap_or(PollFlags::POLLHUP)
    }

    pub fn is_nonblocking(&self) -> bool {
        fcntl(&self.file, FcntlArg::F_GETFL)
            .is_ok_and(|flags| OFlag::from_bits_retain(flags).contains(OFlag::O_NONBLOCK))
    }

    /// Makes the watcher report the owner whenever one of `events` happens.
    pub fn watch(&self, events: PollFlags) {
        // poll(2) and epoll(7) give each event the same bit.
        let (before, wanted) =
            (self.watched.get(), EpollFlags::from_bits_truncate(events.bits().into()) | EpollFlags::EPOLLET);
        if !before.contains(wanted) {
            let mut event = EpollEvent::new(before | wanted, self.owner.as_raw() as u64);
            // A file that epoll refuses never changes its readiness.
            let _ =
                if before.is_empty() { self.watcher.add(self, event) } else { self.watcher.modify(self, &mut event) };
            self.watched.set(before | wanted);
        }
    }
}

impl AsFd for Descriptor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        if let Kind::Signals { stand_in, .. } = &self.kind { stand_in.as_fd() } else { self.file.as_fd() }
    }
}

impl Drop for Descriptor {
    /// The open file may outlive this copy, and epoll would go on reporting it.
    fn drop(&mut self) {
        if !self.watched.get().is_empty() {
            let _ = self.watcher.delete(&*self);
        }
    }
}

/// The copies of one process's descriptors. A copy keeps its file open, so it must go when the original does.
pub struct Descriptors {
    owner: Pid,
    pidfd: Option<Rc<PidFd>>,
    watcher: Rc<Epoll>,
    copies: FxHashMap<RawFd, Rc<Descriptor>>,
}

impl Descriptors {
    pub fn of(owner: Pid, watcher: Rc<Epoll>) -> nix::Result<Self> {
        Ok(Self { owner, pidfd: Some(Rc::new(PidFd::open(owner)?)), watcher, copies: FxHashMap::default() })
    }

    /// From now on keeps no pidfd and only the copies that are in use, which is slower but spares descriptors. Only a
    /// child of the testbed can do without a pidfd: no other process can take its id before the testbed has waited for it.
    pub fn keep_few(&mut self) {
        self.pidfd = None;
    }

    /// Fails with `ESRCH` if the pidfd has been released and the process is gone.
    pub fn pidfd(&self) -> nix::Result<Rc<PidFd>> {
        self.pidfd.clone().map_or_else(|| PidFd::open(self.owner).map(Rc::new), Ok)
    }

    /// Fails with `EBADF` if the process has no such descriptor.
    pub fn get(&mut self, fd: RawFd) -> nix::Result<Rc<Descriptor>> {
        if let Some(known) = self.copies.get(&fd) {
            return Ok(known.clone());
        }
        if self.pidfd.is_none() {
            let has_state = |copy: &Descriptor| matches!(copy.kind, Kind::Signals { .. });
            self.copies.retain(|_, copy| Rc::strong_count(copy) + Rc::weak_count(copy) > 1 || has_state(copy));
        }
        let file = File::from(self.pidfd()?.duplicate(fd)?);
        let (kind, watched) = (Descriptor::classify(&file)?, Cell::new(EpollFlags::empty()));
        let copy = Rc::new(Descriptor { file, kind, owner: self.owner, watcher: self.watcher.clone(), watched });
        self.copies.insert(fd, copy.clone());
        Ok(copy)
    }

    /// Drops the copies of the descriptors that the process is about to close.
    pub fn forget(&mut self, is_closed: impl Fn(u32) -> bool) {
        self.copies.retain(|fd, _| !is_closed(fd.cast_unsigned()));
    }

    /// Makes the stand-in of each signalfd readable if, and only if, one of its signals is pending.
    pub fn show_pending(&self, pending: SignalSet) {
        for copy in self.copies.values() {
            if let Kind::Signals { mask, stand_in } = &copy.kind {
                let _ =
                    if mask.get().overlaps(pending) { stand_in.write(1).map(drop) } else { stand_in.read().map(drop) };
            }
        }
    }
}
