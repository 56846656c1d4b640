//! Decides which telegram a node wants next, and writes it.

use std::time::{Duration, Instant};

use crate::bus::link::{Exchange, probe};
use crate::bus::master::node::Node;
use crate::bus::master::node::actuator::{QUICKEST_RESTART, Wish};
use crate::bus::master::node::parameters::Lock;
use crate::bus::master::node::purpose::{Asked, Need, Purpose};
use crate::bus::master::node::role::Role;
use crate::bus::master::node::travel::Travel;
use crate::bus::master::procedure::Call;
use crate::device::address::{ACTUAL, PROGRAMMING_LOCK, PROGRAMMING_MODE, SET_POINT};
use crate::device::{ActuatorControl, ActuatorStatus, SystemCommand};
use crate::protocol::Telegram;

/// An AP05 answers a factory reset only when its EEPROM is written.
const FACTORY_RESET: Duration = Duration::from_secs(1);

impl Node {
    pub fn need(&self, now: Instant) -> Option<Need> {
        self.plan(now).map(|(need, _)| need)
    }

    /// The telegram for what [`Self::need`] returned.
    pub fn serve(&mut self, now: Instant) -> Exchange {
        self.ask(self.plan(now).map_or(Purpose::Poll, |(_, purpose)| purpose), now)
    }

    pub fn poll(&mut self, now: Instant) -> Exchange {
        self.ask(Purpose::Poll, now)
    }

    /// The next attempt at a node that is absent or has missed a reply.
    pub fn retry(&mut self, now: Instant) -> Exchange {
        self.ask(self.presence.retry(self.owes_stop(), self.set_point.held().is_some()), now)
    }

    pub fn read_in_background(&mut self, now: Instant) -> Option<Exchange> {
        let parameter = self.is_answering().then(|| self.parameters.background.take_turn())??;
        Some(self.ask(Purpose::Read(parameter), now))
    }

    /// Orders the nodes that need a [`Self::retry`]: the likely to answer and the moving first.
    pub fn retry_rank(&self) -> Option<(u32, bool, Instant)> {
        let misses = match self.is_absent() {
            true => self.presence.awaits_blind_stop().into(),
            false => self.presence.misses(),
        };
        (misses > 0).then_some((misses, !self.may_move(), self.presence.last_asked()))
    }

    /// Orders the nodes that have a stop to deliver.
    pub fn stop_rank(&self) -> (bool, u32) {
        (!self.may_move(), self.presence.misses())
    }

    /// Orders the nodes that are being identified. Until a node's set point is known it cannot
    /// be stopped, so those go first, and first among them the ones that seem to be moving.
    pub fn setup_rank(&self) -> (bool, bool) {
        let stoppable = self.set_point.held().is_some();
        (stoppable, stoppable || !self.readings.status().intersects(ActuatorStatus::ACTIVE))
    }

    pub fn is_about_to_start(&self, now: Instant) -> bool {
        self.wish(now).is_some()
    }

    pub fn is_inching(&self) -> bool {
        self.role.motion().is_some_and(|motion| motion.bits().intersects(ActuatorControl::INCHING))
    }

    pub fn is_untried(&self) -> bool {
        self.presence.is_untried()
    }

    pub fn last_asked(&self) -> Instant {
        self.presence.last_asked()
    }

    pub fn last_polled(&self) -> Option<Instant> {
        self.readings.sample().map(|sample| sample.at)
    }

    /// Its next call may keep the bus waiting for a second.
    pub fn needs_quiet_bus(&self) -> bool {
        self.parameters.jobs.next_call().is_some_and(is_factory_reset)
    }

    pub fn freeze(&mut self, now: Instant) {
        self.readings.freeze(now);
        // The broadcast's control word has replaced this node's own.
        self.word.for_read(0, false);
    }

    fn plan(&self, now: Instant) -> Option<(Need, Purpose)> {
        if self.is_absent() {
            return None;
        }
        if self.word.is_urgent() && self.set_point.held().is_some() {
            return Some((Need::Stop, Purpose::Deliver));
        }
        if self.presence.misses() > 0 {
            return None;
        }
        if self.set_point.is_in_doubt() {
            return Some((Need::FollowUp, Purpose::Read(SET_POINT)));
        }
        let may_write = self.set_point.may_write(now);
        let wish = self.wish(now);
        let start_sent =
            self.role.actuator().is_some() && self.word.sent() & ActuatorControl::START.bits() != 0;
        if wish == Some(Wish::Start) {
            return Some((Need::FollowUp, Purpose::Deliver));
        }
        let turning = self
            .role
            .motion()
            .is_some_and(|motion| motion.travel() == Travel::Speed && motion.is_running());
        if start_sent && !turning && may_write && self.owes_write() {
            return Some((Need::FollowUp, Purpose::Deliver));
        }
        if let Some(parameter) = self.fault.due_read(now) {
            return Some((Need::FollowUp, Purpose::FaultCode(parameter)));
        }
        if let Some(Wish::Read(parameter)) = wish {
            return Some((Need::Drive, Purpose::Read(parameter)));
        }
        // A restarted device takes the held start bit at 0 rpm. A new speed would set it going.
        let unchecked = self.set_point.is_unchecked_for(QUICKEST_RESTART, now);
        if turning && unchecked && self.owes_write() {
            return Some((Need::Drive, Purpose::Read(SET_POINT)));
        }
        let check = self.scaling_check.next().map(|at| (Need::Check, Purpose::Read(at)));
        if check.is_some() && wish == Some(Wish::Prepare) {
            return check;
        }
        if may_write && (wish == Some(Wish::Prepare) || self.owes_write()) {
            let locked = matches!(self.role, Role::Indicator(_))
                && self.readings.settings().is_set(PROGRAMMING_LOCK);
            let closed = locked && self.parameters.lock != Lock::Open;
            return Some(match closed {
                true => (Need::Drive, Purpose::Lock(false)),
                false if wish.is_none() && self.word.holds(self.wanted_word()) => {
                    (Need::SetPoint, Purpose::Deliver)
                }
                false => (Need::Drive, Purpose::Deliver),
            });
        }
        if self.parameters.owes_locking(self.readings.settings().model()) {
            return Some((Need::FollowUp, Purpose::Lock(true)));
        }
        if check.is_some() && self.role.motion().is_none() {
            return check;
        }
        let starting = self.presence.is_starting();
        match self.parameters.jobs.next_call() {
            Some(Call::Pause(_)) => None,
            Some(call) => {
                Some((if starting { Need::Setup } else { Need::Job }, Purpose::Job(call)))
            }
            None if starting => Some((Need::Setup, Purpose::Poll)),
            None => Some((Need::Job, Purpose::Read(self.parameters.background.next_wanted()?))),
        }
    }

    fn ask(&mut self, purpose: Purpose, now: Instant) -> Exchange {
        let telegram = match purpose {
            Purpose::Probe | Purpose::Job(Call::Pause(_)) => self.read(probe(self.config.address)),
            Purpose::BlindStop(set_point) => self.write(SET_POINT, set_point),
            Purpose::Poll => self.read(ACTUAL),
            Purpose::Deliver => self.deliver(now),
            Purpose::Lock(close) => self.write(PROGRAMMING_MODE, (!close).into()),
            Purpose::Read(parameter)
            | Purpose::FaultCode(parameter)
            | Purpose::Resync(parameter) => self.read(parameter),
            Purpose::Job(Call::Read { parameter, index }) => {
                Telegram { data: index, ..self.read(parameter) }
            }
            Purpose::Job(Call::Write { parameter, value }) => {
                if self.parameters.jobs.note_write() {
                    self.authority.interrupt(now, None);
                }
                self.trust.note_write(parameter, value);
                self.write(parameter, value)
            }
        };
        self.asked = Some(Asked { purpose, telegram, at: now });
        self.presence.ask(now);
        let delivering = purpose == Purpose::Deliver && self.role.is_halting();
        let slow = matches!(purpose, Purpose::Job(call) if is_factory_reset(call));
        Exchange {
            halt: delivering || matches!(purpose, Purpose::BlindStop(_)),
            patience: if slow { FACTORY_RESET } else { Duration::ZERO },
            ..Exchange::new(telegram, self.readings.settings().model())
        }
    }

    fn deliver(&mut self, now: Instant) -> Telegram {
        if self.wish(now) == Some(Wish::Start)
            && let Some(motion) = self.role.motion_mut()
        {
            motion.raise_edge(self.readings.position(), now);
        }
        let value =
            self.set_point_to_send().unwrap_or_else(|| self.set_point.harmless(&self.readings));
        let wanted = self.wanted_word();
        self.set_point.write(value);
        Telegram::write(self.config.address, SET_POINT, self.word.for_write(wanted), value)
    }

    fn read(&mut self, parameter: u8) -> Telegram {
        Telegram::read(self.config.address, parameter, self.passing_word())
    }

    fn write(&mut self, parameter: u8, value: i32) -> Telegram {
        if parameter == PROGRAMMING_MODE {
            self.parameters.lock = Lock::Unsure;
        }
        Telegram::write(self.config.address, parameter, self.passing_word(), value)
    }

    /// The word for every telegram but a set point write.
    fn passing_word(&mut self) -> u16 {
        if let Some(motion) = self.role.motion_mut() {
            motion.disarm();
        }
        let (wanted, actuator) = (self.wanted_word(), self.role.actuator().is_some());
        self.word.for_read(wanted, actuator)
    }

    /// For a link that can carry a stop past the exchange in flight. Its own telegram follows.
    pub fn urgent_word(&self) -> Option<u16> {
        (self.word.is_urgent() || self.is_absent()).then(|| self.wanted_word())
    }

    fn wish(&self, now: Instant) -> Option<Wish> {
        self.role.actuator()?.wish(now)
    }

    pub(super) fn wanted_word(&self) -> u16 {
        self.role.word(self.is_drivable()) | self.word.raised()
    }

    pub(super) fn owes_write(&self) -> bool {
        let Some(held) = self.set_point.held() else { return false };
        !self.word.holds(self.wanted_word())
            || self.set_point_to_send().is_some_and(|value| value != held)
    }

    pub(super) fn owes_stop(&self) -> bool {
        (self.role.is_halting() || self.role.is_paused()) && self.may_move() && self.owes_write()
    }

    fn set_point_to_send(&self) -> Option<i32> {
        let requested = self.set_point.requested().filter(|&value| {
            self.is_drivable() && self.set_point.accepts(value, self.readings.settings())
        });
        self.role.set_point(requested, self.readings.is_active())
    }
}

fn is_factory_reset(call: Call) -> bool {
    let Call::Write { parameter, value } = call else { return false };
    SystemCommand::from_write(parameter, value).is_some_and(SystemCommand::is_factory_reset)
}
