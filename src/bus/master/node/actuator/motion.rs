//! One start of an actuator, from the checks before it to the standstill after it.

use std::time::{Duration, Instant};

use crate::bus::master::node::settings::Settings;
use crate::bus::master::node::travel::Travel;
use crate::device::address::STEP_DISTANCE;
use crate::device::{ActuatorControl as Control, ActuatorStatus as Status};
use crate::image::{Code, Problem};

/// No device restarts within this time of a reply. After a restart it would hold set point 0,
/// so a start bit goes out only this close behind the proof that the target is in place.
const FRESH: Duration = Duration::from_millis(20);
/// How long the start bit is repeated, back to back, for a device that is slow to acknowledge.
const LONGEST_EDGE: Duration = Duration::from_millis(60);
/// The pause between two looks at a device that is not ready yet.
const READY_POLL: Duration = Duration::from_millis(20);
/// For the device to report ready, and to acknowledge a start.
const HANDSHAKE: Duration = Duration::from_secs(1);
/// For the status bits to agree once the axis stands.
const SETTLING: Duration = Duration::from_millis(500);
const STALL: Duration = Duration::from_secs(10);
/// With a coarse display divisor, a slow axis really takes this long for two counts.
const CRAWL: Duration = Duration::from_secs(180);
/// The manuals give no figure.
pub const QUICKEST_RESTART: Duration = Duration::from_millis(100);
const STARTS: u8 = 3;

#[derive(Debug)]
pub struct Motion {
    travel: Travel,
    phase: Phase,
    /// When the phase began, or the running axis last made progress.
    since: Instant,
    /// Since when it has been free to start, as far as a pause is concerned.
    requested: Instant,
    starts: u8,
    /// When a motion bit last went up.
    started_at: Option<Instant>,
    /// The last reply since then, as long as no gap could have hidden a restart.
    watched_until: Option<Instant>,
    /// The position before the start, and at the last progress.
    origin: i32,
    mark: i32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Reading settings that the keypad may have changed. Counts those already read.
    Check(usize),
    /// Writing the set point and the enable bits, without a motion bit. Holds the last try.
    Prepare(Option<Instant>),
    /// The device has taken both.
    Armed,
    /// The motion bit is up.
    Edge,
    /// The start bit is down again without an acknowledgement. True if a reply was lost.
    Unsure(bool),
    Running,
}

/// The exchange that the handshake needs next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wish {
    Read(u8),
    Prepare,
    /// Has to be the very next telegram.
    Start,
}

/// `None` while the motion goes on.
pub type Verdict = Option<Result<(), Problem>>;

impl Motion {
    pub(super) fn new(travel: Travel, now: Instant) -> Self {
        Self {
            travel,
            phase: Phase::Check(0),
            since: now,
            requested: now,
            starts: 0,
            started_at: None,
            watched_until: None,
            origin: 0,
            mark: 0,
        }
    }

    pub fn travel(&self) -> Travel {
        self.travel
    }

    /// For how long it has been waiting to start. A pause sets that back.
    pub fn waiting_time(&mut self, paused: bool, now: Instant) -> Duration {
        if paused {
            self.requested = now;
        }
        if self.is_running() { Duration::ZERO } else { now - self.requested }
    }

    pub fn is_running(&self) -> bool {
        self.phase == Phase::Running
    }

    /// The device may have seen a motion bit.
    pub fn has_started(&self) -> bool {
        self.starts > 0
    }

    pub fn started_at(&self) -> Option<Instant> {
        self.started_at
    }

    pub fn bits(&self) -> Control {
        let up = self.phase == Phase::Edge || self.is_running() && self.travel.is_held();
        if up { self.travel.bit() } else { Control::empty() }
    }

    pub fn wish(&self, now: Instant) -> Option<Wish> {
        match self.phase {
            Phase::Check(done) => self.travel.checks().get(done).copied().map(Wish::Read),
            Phase::Prepare(Some(tried)) if now - tried < READY_POLL => None,
            Phase::Prepare(_) => Some(Wish::Prepare),
            Phase::Armed | Phase::Edge => Some(Wish::Start),
            Phase::Unsure(_) | Phase::Running => None,
        }
    }

    /// Takes back what is no longer safe, now that the last reply is from `answered`.
    pub fn age(&mut self, now: Instant, answered: Instant) {
        let stale = now - answered > FRESH;
        match self.phase {
            Phase::Armed if stale => self.phase = Phase::Prepare(None),
            Phase::Edge if stale || now - self.since > LONGEST_EDGE => self.lower_edge(false),
            _ => {}
        }
    }

    /// Another telegram comes between those of the start, and must not carry a start bit.
    pub fn disarm(&mut self) {
        match self.phase {
            Phase::Armed => self.phase = Phase::Prepare(None),
            Phase::Edge => self.lower_edge(false),
            _ => {}
        }
    }

    /// Returns whether that was the last check.
    pub fn checked(&mut self, parameter: u8) -> bool {
        let checks = self.travel.checks();
        if let Phase::Check(done) = self.phase
            && checks.get(done) == Some(&parameter)
        {
            let more = done + 1 < checks.len();
            self.phase = if more { Phase::Check(done + 1) } else { Phase::Prepare(None) };
            return !more;
        }
        false
    }

    /// The device has confirmed a write of the right set point and control word.
    pub fn prepared(&mut self, status: Status, now: Instant) -> Verdict {
        let Phase::Prepare(tried) = self.phase else { return None };
        if tried.is_none() {
            self.since = now;
        }
        // Beyond a limit the device is never ready, yet it may be brought back.
        let willing = status.intersects(Status::READY | Status::UPPER_LIMIT | Status::LOWER_LIMIT);
        if willing && status.contains(Status::ENABLED) && !status.intersects(Status::ACTIVE) {
            self.phase = Phase::Armed;
        } else if now - self.since > HANDSHAKE {
            let word = status.bits();
            let text = format!("the actuator did not become ready; its status is 0x{word:04X}");
            return Some(Code::NoAcknowledgement.err(text));
        } else {
            self.phase = Phase::Prepare(Some(now));
        }
        None
    }

    pub fn raise_edge(&mut self, position: i32, now: Instant) {
        if self.phase == Phase::Armed {
            (self.phase, self.since, self.origin, self.mark) =
                (Phase::Edge, now, position, position);
            (self.starts, self.started_at) = (self.starts + 1, Some(now));
            self.watched_until = Some(now);
        }
    }

    pub fn missed(&mut self) {
        if self.phase == Phase::Edge {
            self.lower_edge(true);
        }
        self.disarm();
    }

    /// After a gap that could hide a restart, no motion bit may go out again.
    pub fn outlasts_gap(&mut self) -> bool {
        if matches!(self.phase, Phase::Edge | Phase::Unsure(_)) {
            self.lower_edge(false);
        }
        !self.travel.is_held() && matches!(self.phase, Phase::Unsure(_) | Phase::Running)
    }

    fn lower_edge(&mut self, lost: bool) {
        self.phase = if self.travel.is_held() { Phase::Running } else { Phase::Unsure(lost) };
    }

    /// Any reply from a device that is known to hold the right set point.
    pub fn answered(&mut self, status: Status, now: Instant) -> Verdict {
        let watched = self.watched_until.filter(|last| now - *last < QUICKEST_RESTART);
        self.watched_until = watched.and(Some(now));
        // The target is still in place, which rules out a restart unless that target is 0.
        let no_restart = self.travel != Travel::Move(0) || watched.is_some();
        let taken = status.intersects(Status::JOB_ACKNOWLEDGED | Status::JOB_ACTIVE);
        match self.phase {
            Phase::Edge if taken || self.travel.is_held() => self.phase = Phase::Running,
            // A short job can be over before anyone looks.
            Phase::Unsure(lost) if taken || lost && status.contains(Status::IN_WINDOW) => {
                self.phase = Phase::Running;
            }
            Phase::Unsure(_) if now - self.since < Status::LAG => {}
            Phase::Unsure(true) if self.starts < STARTS && no_restart => {
                self.phase = Phase::Prepare(None)
            }
            Phase::Unsure(_) if now - self.since > HANDSHAKE => {
                return Some(unacknowledged(status));
            }
            _ => {}
        }
        None
    }

    /// A position, with the status of the same moment.
    pub fn polled(
        &mut self,
        actual: i32,
        status: Status,
        paused: bool,
        settings: &Settings,
        now: Instant,
    ) -> Verdict {
        if !self.is_running() {
            return None;
        }
        let active = status.intersects(Status::ACTIVE);
        if paused || actual.abs_diff(self.mark) > 1 {
            (self.since, self.mark) = (now, actual);
        }
        let still = now - self.since;
        let target = match self.travel {
            Travel::Jog(_) => return None,
            // At 0 rpm a device need not show a job.
            Travel::Speed if active || actual == 0 && status.contains(Status::IN_WINDOW) => {
                self.since = now;
                return None;
            }
            Travel::Speed => return (still > HANDSHAKE).then(|| unacknowledged(status)),
            Travel::Move(target) => target,
            Travel::Step => self.origin.saturating_add(settings.get(STEP_DISTANCE).unwrap_or(0)),
        };
        let arrived = settings.is_near(actual, target)
            && match self.travel {
                // Below 2 rpm no status bit shows that a step is still under way.
                Travel::Step => still > SETTLING || actual == target && actual != self.origin,
                _ => status.contains(Status::IN_WINDOW),
            };
        if active {
            let limit = if status.contains(Status::MOVING) { CRAWL } else { STALL };
            (still > limit).then(|| Code::Timeout.err("the actuator makes no progress"))
        } else if arrived {
            Some(Ok(()))
        } else {
            let off = settings.distance(actual, target).abs();
            let text = || format!("the actuator came to rest {off} counts from its target");
            (still > SETTLING).then(|| Code::NotInWindow.err(text()))
        }
    }
}

fn unacknowledged(status: Status) -> Result<(), Problem> {
    let advice = match status.intersects(Status::UPPER_LIMIT | Status::LOWER_LIMIT) {
        true => "; it is beyond a travel limit, so jog it back first",
        false => "",
    };
    Code::NoAcknowledgement.err(format!("the actuator is not running the job{advice}"))
}
