//! Composes an actuator's control word from what is asked of it. A stop overrides the rest.

mod motion;

use std::time::{Duration, Instant};

pub use self::motion::{Motion, QUICKEST_RESTART, Verdict, Wish};
use super::authority::{Permit, Resume};
use super::travel::Travel;
use super::word::Word;
use crate::config::StopMode;
use crate::device::{ActuatorControl as Control, ActuatorStatus as Status};

/// A stop is written again this often for as long as the device stays active.
const REPEAT_STOP: Duration = Duration::from_millis(500);

#[derive(Debug, Default)]
pub struct Actuator {
    /// The bits that act by their level: the three enables, pause and the key lock.
    level: Control,
    motion: Option<Motion>,
    halt: Option<Halt>,
    /// When a stop last ran its course.
    stood: Option<Instant>,
    switch_lock: SwitchLock,
}

/// A stop, latched until the device reports standstill and no job.
#[derive(Debug, Clone, Copy)]
struct Halt {
    cleared: Control,
    /// Lifting a pause ahead of the stop would let the job run on.
    paused: bool,
    /// An earlier status proves nothing: it may not show a start that has just gone out.
    since: Instant,
}

/// The falling edge of an enable bit lifts the switch lock that follows a fault.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum SwitchLock {
    #[default]
    Leave,
    Lift,
    /// One bit is flipped for one write. Going there or coming back, it falls.
    Flipped,
}

/// The bit that a stop of this kind clears.
pub fn stop_bit(mode: StopMode) -> Control {
    match mode {
        StopMode::Ramp => Control::NO_RAMP_STOP,
        StopMode::Quick => Control::NO_QUICK_STOP,
        StopMode::Release => Control::NO_RELEASE,
    }
}

impl Actuator {
    pub fn word(&self) -> Control {
        let mut word = self.level;
        if let Some(halt) = self.halt {
            word.remove(halt.cleared);
            word.set(Control::PAUSE, halt.paused);
        } else if self.switch_lock == SwitchLock::Flipped {
            word = word.flip_stop_bit();
        } else if let Some(motion) = &self.motion {
            word.insert(motion.bits());
        }
        word
    }

    /// A job keeps the set point that it started with; a newer one waits for the job's end.
    pub fn set_point(&self, requested: Option<i32>, active: bool) -> Option<i32> {
        match self.motion().map(Motion::travel) {
            _ if self.is_halting() => None,
            Some(Travel::Move(target)) => Some(target),
            Some(Travel::Speed) => requested,
            Some(Travel::Step | Travel::Jog(_)) => None,
            None => requested.filter(|_| !active),
        }
    }

    pub fn levels(&self) -> Control {
        self.level
    }

    pub fn motion(&self) -> Option<&Motion> {
        self.motion.as_ref()
    }

    pub fn motion_mut(&mut self) -> Option<&mut Motion> {
        self.motion.as_mut()
    }

    /// For a PLC, which sets the enable bits itself.
    pub fn start(&mut self, permit: Permit<Travel>, now: Instant) {
        self.motion = Some(Motion::new(permit.redeem(), now));
    }

    pub fn enable_and_start(&mut self, permit: Permit<Travel>, now: Instant) {
        self.level = Control::ENABLE;
        self.level.set(Control::PAUSE, permit.is_held_back());
        self.start(permit, now);
    }

    pub fn set_levels(&mut self, permit: Permit<Control>) {
        self.level = permit.redeem();
    }

    pub fn pause(&mut self) {
        self.level.insert(Control::PAUSE);
    }

    pub fn resume(&mut self, _: Permit<Resume>) {
        self.level.remove(Control::PAUSE);
    }

    pub fn end_motion(&mut self) {
        self.motion = None;
    }

    /// Keeps `bit`, and whatever the device has as 0, down beyond the stop that follows.
    pub fn disable(&mut self, bit: Control, word: &Word) {
        self.level &= Control::from_bits_truncate(word.sent()) - bit - Control::PAUSE;
    }

    pub fn is_halting(&self) -> bool {
        self.halt.is_some()
    }

    /// A stop from that time is complete, whatever stops have followed it.
    pub fn has_stood_since(&self, time: Instant) -> bool {
        !self.is_halting() || self.stood.is_some_and(|stood| stood > time)
    }

    pub fn is_paused(&self) -> bool {
        self.level.contains(Control::PAUSE)
    }

    pub fn is_lifting_lock(&self) -> bool {
        self.switch_lock != SwitchLock::Leave
    }

    /// A motion waits behind a stop, a pause and a switch lock.
    pub fn is_clear(&self) -> bool {
        !self.is_halting() && !self.is_paused() && !self.is_lifting_lock()
    }

    pub fn wish(&self, now: Instant) -> Option<Wish> {
        self.motion().filter(|_| self.is_clear())?.wish(now)
    }

    /// Ends the motion, sent or not. With nothing to clear, only its motion bit goes down.
    pub fn halt(&mut self, clear: Control, word: &Word, now: Instant) {
        let sent = Control::from_bits_truncate(word.sent());
        // What the device has as 0 stays 0: stopping never sets a bit.
        let cleared = clear | (Control::ENABLE - sent);
        let started = self.motion.as_ref().and_then(Motion::started_at);
        let since = started.map_or(now, |started| now.max(started + Status::LAG));
        let paused = sent.contains(Control::PAUSE);
        let halt = self.halt.get_or_insert(Halt { cleared, paused, since });
        halt.cleared |= cleared;
        self.motion = None;
    }

    /// Whether the stop should go out once more.
    pub fn polled(&mut self, status: Status, asked: Instant, word: &Word) -> bool {
        let Some(halt) = self.halt.filter(|_| word.holds(word.sent())) else { return false };
        let sent = Control::from_bits_truncate(word.sent());
        if asked < halt.since || sent.intersects(halt.cleared | Control::MOTION) {
            return false;
        }
        if !status.intersects(Status::ACTIVE) {
            (self.halt, self.stood) = (None, Some(asked));
        }
        self.is_halting()
            && word.confirmed().is_none_or(|confirmed| asked > confirmed + REPEAT_STOP)
    }

    pub fn lift_switch_lock(&mut self) {
        if self.switch_lock == SwitchLock::Leave {
            self.switch_lock = SwitchLock::Lift;
        }
    }

    /// Call only while the device has confirmed the present word. `shown_for` is the time from
    /// then to `status`.
    pub fn advance_switch_lock(&mut self, status: Status, shown_for: Duration) {
        let locked = status.contains(Status::SWITCH_LOCK) && !status.contains(Status::FAULT);
        self.switch_lock = match self.switch_lock {
            SwitchLock::Lift | SwitchLock::Flipped if self.is_halting() => SwitchLock::Lift,
            SwitchLock::Lift if locked => SwitchLock::Flipped,
            SwitchLock::Lift if shown_for < Status::LAG => SwitchLock::Lift,
            _ => SwitchLock::Leave,
        };
    }
}
