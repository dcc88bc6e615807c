//! The calls that read a clock, sleep, or set a timer.

use std::time::Duration;

use nix::errno::Errno;
use nix::unistd::Pid;
use node_agent::Time;

use super::{Failure, Outcome, done, is_poll, legacy, pass};
use crate::scheduler::Scheduler;
use crate::scheduler::clock_page::{ProgramClock, TICK};
use crate::scheduler::descriptors::Kind;
use crate::scheduler::kernel::memory::{Fraction, Pointer};
use crate::scheduler::kernel::sys::{self, Reply, Syscall};
use crate::scheduler::refusal::Unfollowable;
use crate::scheduler::tasks::FREE_POLLS;
use crate::scheduler::timers::{Expiry, Setting, Timer, TimerId};
use crate::scheduler::wait::{Condition, Wait};

/// The size of a `timespec` or a `timeval`. A timer's setting is two of them: the interval, and then the first expiry.
const TIME_BYTES: u64 = 16;

fn clock_for_timer(id: i32) -> Result<ProgramClock, Unfollowable> {
    ProgramClock::with_id(id).ok_or(Unfollowable::Uses("a timer of processor time"))
}

/// How long a call of a busy-wait takes, after `steps` of them beyond those that take no time.
fn busy_wait_step(steps: u32) -> Result<Duration, Unfollowable> {
    const STEP: Duration = Duration::from_micros(50);
    const MAX_BUSY_WAIT: Duration = Duration::from_secs(1);
    if STEP * steps > MAX_BUSY_WAIT { Err(Unfollowable::BusyWaits(MAX_BUSY_WAIT)) } else { Ok(STEP * steps.min(1)) }
}

impl Scheduler {
    /// Answers a read of a clock that did not go through the preloaded library. Processing takes no time, so every
    /// count of processor time is zero.
    pub(super) fn read_clock(&mut self, call: &Syscall) -> Outcome {
        let (wall, place) = (ProgramClock::WALL.reading_at(self.now), call.pointer(0).non_null());
        match call.number {
            libc::SYS_clock_gettime => {
                let reading = ProgramClock::with_id(call.int(0)).map(|clock| clock.reading_at(self.now));
                call.pointer(1).write_time(reading.unwrap_or_default(), Fraction::Nanos)?;
                done(0)
            }
            libc::SYS_gettimeofday => {
                done(place.map_or(Ok(()), |place| place.write_time(wall, Fraction::Micros)).map(|()| 0)?)
            }
            legacy::TIME => done(
                place.map_or(Ok(()), |place| place.write_words([wall.as_secs()])).map(|()| wall.as_secs() as i64)?,
            ),
            _ => {
                place.map_or(Ok(()), |place| place.write_words([0; 4]))?;
                done((self.monotonic_reading().as_nanos() / TICK.as_nanos()) as i64)
            }
        }
    }

    /// Answers sysinfo(2) with the host's memory, the lockstep clock's uptime and no load.
    pub(super) fn sysinfo(&mut self, call: &Syscall) -> Outcome {
        let mut info = sys::sysinfo();
        info[..4].copy_from_slice(&[self.monotonic_reading().as_secs(), 0, 0, 0]);
        call.pointer(0).write_words(info)?;
        done(0)
    }

    pub(super) fn sleep(&mut self, call: &Syscall) -> Outcome {
        let is_plain = call.number == libc::SYS_nanosleep;
        let (clock, first) = if is_plain { (ProgramClock::MONOTONIC, 0) } else { (clock_for_timer(call.int(0))?, 2) };
        let time = call.pointer(first).read_time(Fraction::Nanos)?;
        let is_absolute = !is_plain && call.int(1) & libc::TIMER_ABSTIME != 0;
        let deadline = self.deadline_at(call, if is_absolute { clock.time_of(time) } else { self.now + time });
        let remainder =
            call.pointer(first + 1).non_null().filter(|_| !is_absolute).map(|place| (place, Fraction::Nanos));
        Ok(Wait { remainder, ..Wait::until(Condition::Nothing, deadline, Reply::Value(0)) })
    }

    /// Lets the other threads go first. A thread that keeps yielding waits for time to pass, so it is made to sleep.
    pub(super) fn yield_turn(&mut self, call: &Syscall) -> Outcome {
        const FREE_YIELDS: u32 = 16;
        let thread = self.tasks.threads.get_mut(&call.thread).ok_or(Errno::ESRCH)?;
        thread.yields += 1;
        let steps = thread.yields.saturating_sub(FREE_YIELDS);
        Ok(Wait::until(Condition::Signal(Default::default()), self.now + busy_wait_step(steps)?, Reply::Value(0)))
    }

    /// Lets the time move for a thread that does nothing but poll with a timeout of zero, as FRR does in the last
    /// millisecond before each of its timers.
    pub(super) fn follow_busy_polling(&mut self, call: &Syscall, wait: Wait) -> Outcome {
        let Some(thread) = self.tasks.threads.get_mut(&call.thread) else { return Ok(wait) };
        if wait.is_on_descriptors() && wait.deadline <= self.now && is_poll(call.number) && !thread.job.is_agent {
            thread.instant_polls += 1;
        } else if call.number != libc::SYS_sched_yield {
            thread.instant_polls = 0;
        }
        Ok(match thread.instant_polls.saturating_sub(FREE_POLLS) {
            steps if steps == 0 || !is_poll(call.number) => wait,
            steps => Wait { deadline: self.now + busy_wait_step(steps)?, remainder: None, ..wait },
        })
    }

    /// Reads a timer's new setting.
    fn read_setting(&self, place: Pointer, unit: Fraction, absolute: Option<ProgramClock>) -> nix::Result<Setting> {
        let (interval, first) = (place.read_time(unit)?, place.offset(TIME_BYTES).read_time(unit)?);
        let next = absolute.map_or(self.now + first, |clock| clock.time_of(first));
        Ok(Setting { next: if first.is_zero() { Time::NEVER } else { next }, interval })
    }

    /// Reports a timer's setting, unless `place` is null.
    fn write_setting(&self, id: TimerId, place: Pointer, unit: Fraction) -> nix::Result<()> {
        let setting = self.timers.get(id).map_or(Setting::DISARMED, |timer| timer.setting);
        let Some(place) = place.non_null() else { return Ok(()) };
        place.write_time(setting.interval, unit)?;
        place.offset(TIME_BYTES).write_time(setting.remaining(self.now), unit)
    }

    /// Handles alarm(2), setitimer(2) and getitimer(2).
    pub(super) fn alarm(&mut self, call: &Syscall) -> Outcome {
        let id = TimerId::Alarm(self.tasks.threads[&call.thread].process);
        let left = self.timers.get(id).map_or(Duration::ZERO, |timer| timer.setting.remaining(self.now));
        let (setting, value) = match call.number {
            legacy::ALARM => {
                let seconds = u64::from(call.args[0] as u32);
                let next = if seconds == 0 { Time::NEVER } else { self.now + Duration::from_secs(seconds) };
                // The kernel rounds to the nearest second, but never to zero.
                let seconds_left = (left.as_secs_f64().round() as i64).max((!left.is_zero()).into());
                (Setting { next, ..Setting::DISARMED }, seconds_left)
            }
            libc::SYS_getitimer if call.int(0) != libc::ITIMER_REAL => return pass(),
            libc::SYS_getitimer => return done(self.write_setting(id, call.pointer(1), Fraction::Micros).map(|()| 0)?),
            _ => {
                let given = call.pointer(1).non_null().map(|place| self.read_setting(place, Fraction::Micros, None));
                let setting = given.unwrap_or(Ok(Setting::DISARMED))?;
                match call.int(0) {
                    libc::ITIMER_REAL => self.write_setting(id, call.pointer(2), Fraction::Micros)?,
                    _ if setting.next == Time::NEVER => return pass(),
                    _ => return Err(Unfollowable::Uses("a timer of processor time").into()),
                }
                (setting, 0)
            }
        };
        let expiry = Expiry::Signal { number: libc::SIGALRM, thread: None, value: 0 };
        self.timers.insert(id, Timer { clock: ProgramClock::MONOTONIC, setting, expiry });
        done(value)
    }

    pub(super) fn create_timer(&mut self, call: &Syscall) -> Outcome {
        let (clock, process) = (clock_for_timer(call.int(0))?, self.tasks.threads[&call.thread].process);
        let number =
            if let Some(TimerId::Posix(_, last)) = self.timers.posix_timers(process).pop() { last + 1 } else { 0 };
        let expiry = match call.pointer(1).non_null() {
            None => Expiry::Signal { number: libc::SIGALRM, thread: None, value: number as u64 },
            Some(event) => read_event(event)?,
        };
        call.pointer(2).write(&number.to_ne_bytes())?;
        self.timers.insert(TimerId::Posix(process, number), Timer { clock, setting: Setting::DISARMED, expiry });
        done(0)
    }

    /// Handles the calls on a timer that timer_create(2) has made.
    pub(super) fn posix_timer(&mut self, call: &Syscall) -> Outcome {
        let id = TimerId::Posix(self.tasks.threads[&call.thread].process, call.int(0));
        let clock = self.timers.get(id).ok_or(Errno::EINVAL)?.clock;
        match call.number {
            libc::SYS_timer_gettime => self.write_setting(id, call.pointer(1), Fraction::Nanos)?,
            libc::SYS_timer_delete => drop(self.timers.remove(id)),
            libc::SYS_timer_settime => {
                let setting = self.replace_setting(call, id, clock)?;
                let timer = self.timers.remove(id).ok_or(Errno::EINVAL)?;
                self.timers.insert(id, Timer { setting, ..timer });
            }
            // An overrun would have ended the run.
            _ => {}
        }
        done(0)
    }

    pub(super) fn timerfd(&mut self, call: &Syscall) -> Outcome {
        let descriptor = self.descriptor(call, call.int(0))?;
        let Kind::Timer(clock) = descriptor.kind else { return pass() };
        let (id, clock) = (self.timers.id_of(&descriptor), clock_for_timer(clock)?);
        if call.number == libc::SYS_timerfd_gettime {
            self.write_setting(id, call.pointer(1), Fraction::Nanos)?;
        } else {
            let setting = self.replace_setting(call, id, clock)?;
            self.timers.insert(id, Timer { clock, setting, expiry: Expiry::Readable(descriptor) });
        }
        done(0)
    }

    /// Reads the new setting of timer_settime(2) or timerfd_settime(2), and reports the old one.
    fn replace_setting(&self, call: &Syscall, id: TimerId, clock: ProgramClock) -> Result<Setting, Failure> {
        let absolute = (call.int(1) & libc::TIMER_ABSTIME != 0).then_some(clock);
        let setting = self.read_setting(call.pointer(2), Fraction::Nanos, absolute)?;
        self.write_setting(id, call.pointer(3), Fraction::Nanos)?;
        Ok(setting)
    }
}

/// Reads a `struct sigevent`.
fn read_event(event: Pointer) -> nix::Result<Expiry> {
    let [value, signal_and_kind, thread] = event.read_words()?;
    let (number, kind) = (signal_and_kind as i32, (signal_and_kind >> 32) as i32);
    let thread = (kind == libc::SIGEV_THREAD_ID).then(|| Pid::from_raw(thread as i32));
    Ok(if kind == libc::SIGEV_NONE { Expiry::Nothing } else { Expiry::Signal { number, thread, value } })
}
