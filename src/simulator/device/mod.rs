//! One simulated device, and what a person standing beside it can see and do.

mod access;
mod base;
mod control;
mod dial;
mod drive;
mod faults;
mod lag;
#[cfg(feature = "profinet")]
mod records;
mod service;
mod settings;
mod shaft;
mod telegrams;

use std::time::{Duration, Instant};

use base::Base;
use dial::{Dial, Led};
use drive::Drive;
use lag::Lag;
use settings::*;

use super::{Event, Quirks, StopCause};
use crate::device::address::*;
use crate::device::{BAUD_RATES, FACTORY_BAUD, IndicatorStatus, Model, Protocol, Storage};
use crate::protocol::service::Dialect;

/// The time from a request's last byte to the first byte of its reply.
const TURNAROUND: Duration = Duration::from_micros(200);

/// Its methods act at the time to which its [`Bus`](super::Bus) was last advanced.
#[derive(Debug, Clone)]
pub struct Device {
    /// How long an actuator refuses further settings after storing one.
    pub eeprom_time: Duration,
    base: Base,
    role: Role,
    // These three follow their parameters only at a restart.
    address: u8,
    baud: u32,
    protocol: Protocol,
    powered: bool,
    muted: bool,
    network_master: bool,
    restarts: u64,
    booting_until: Duration,
    eeprom_busy_until: Duration,
    /// What the command being answered adds to the usual delay of a reply.
    extra_delay: Duration,
    frozen: Option<i32>,
    lag: Lag,
}

#[derive(Debug, Clone)]
enum Role {
    Actuator(Drive),
    Indicator(Dial),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Key {
    /// Jogs an actuator backward.
    Left,
    /// Acknowledges an indicator's fault, or else calibrates it.
    Star,
    /// Jogs an actuator forward; switches an indicator's incremental measuring.
    Up,
}

impl Device {
    /// A device at position 0 with its factory settings, but for the address.
    pub fn new(model: Model, address: u8) -> Self {
        let role = match model.is_actuator() {
            true => Role::Actuator(Drive::default()),
            false => Role::Indicator(Dial::default()),
        };
        let mut device = Self {
            eeprom_time: Duration::from_millis(10),
            base: Base::new(model, address),
            role,
            address,
            baud: FACTORY_BAUD,
            protocol: Protocol::Sikonetz5,
            powered: true,
            muted: false,
            network_master: false,
            restarts: 0,
            booting_until: Duration::ZERO,
            eeprom_busy_until: Duration::ZERO,
            extra_delay: Duration::ZERO,
            frozen: None,
            lag: Lag::default(),
        };
        device.restart();
        device
    }

    pub fn model(&self) -> Model {
        self.base.model
    }

    pub fn address(&self) -> u8 {
        self.address
    }

    pub fn baud(&self) -> u32 {
        self.baud
    }

    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    pub fn is_powered(&self) -> bool {
        self.powered
    }

    /// The position as the device would report it, were it not frozen.
    pub fn position(&self) -> i32 {
        match &self.role {
            Role::Actuator(_) => self.base.position(),
            Role::Indicator(dial) => dial.actual(&self.base),
        }
    }

    /// Where the shaft really is, in turns, whatever has become of scaling and calibration.
    pub fn turns(&self) -> f64 {
        self.base.shaft.angle + self.base.slip
    }

    /// The encoder forgets where it is, and raises this fault.
    pub fn lose_reference(&mut self, code: u16) {
        self.base.count_from(self.base.shaft.angle + 1.5);
        self.trip(code);
        self.settle();
    }

    /// Takes the place of `old` on its shaft, without being calibrated.
    pub fn succeed(&mut self, old: &Self) {
        self.base.slip = old.turns() - self.base.shaft.angle;
        if self.model().is_actuator() {
            self.base.settings[SERIAL_NUMBER] = old.base.settings[SERIAL_NUMBER] + 100;
        }
    }

    pub fn set_point(&self) -> i32 {
        self.base.settings[SET_POINT]
    }

    pub fn rpm(&self) -> i32 {
        self.base.rpm()
    }

    /// Whether the shaft turns or is about to. The status word says so only from 2 rpm.
    pub fn is_moving(&self) -> bool {
        let driven = |drive: &Drive| drive.running().is_some() && !drive.is_straining();
        self.base.shaft.speed != 0.0 || self.drive().is_some_and(driven)
    }

    /// The SIKONETZ5 status word.
    pub fn status_word(&self) -> u16 {
        match &self.role {
            Role::Actuator(drive) => drive.status(&self.base).bits(),
            Role::Indicator(dial) => {
                let mut status = dial.status(&self.base);
                status.set(IndicatorStatus::FROZEN, self.frozen.is_some());
                status.bits()
            }
        }
    }

    /// The control word that last took effect.
    pub fn control_word(&self) -> u16 {
        self.base.control
    }

    pub fn fault(&self) -> Option<u16> {
        self.base.faults.pending
    }

    /// How many motions have begun, ever.
    pub fn starts(&self) -> u64 {
        self.base.journal.starts
    }

    pub fn eeprom_writes(&self) -> u64 {
        self.base.journal.eeprom_writes
    }

    /// Takes the events since the last call, oldest first. Only the latest 256 are kept.
    pub fn drain_journal(&mut self) -> impl Iterator<Item = (Instant, Event)> {
        std::iter::from_fn(|| self.base.journal.take_oldest())
    }

    /// An indicator's LED.
    pub fn led(&self) -> Option<Led> {
        self.dial().map(|dial| dial.led(&self.base))
    }

    /// The two lines of an indicator's display.
    pub fn display(&self) -> Option<[String; 2]> {
        self.dial().map(|dial| dial.display(&self.base))
    }

    /// The level of an AG25's or AG26's digital output.
    pub fn output(&self) -> Option<bool> {
        let settings = &self.base.settings;
        let states = self.parameter(OUTPUT_FUNCTION_STATES)?;
        let active = match settings[OUTPUT_FUNCTION] {
            0 => settings.is_on(DIGITAL_OUTPUT),
            function => states & (1 << (function - 1)) != 0,
        };
        Some(active != (settings[OUTPUT_POLARITY] & 1 != 0))
    }

    /// Puts the shaft somewhere else without passing anything on the way.
    pub fn set_position(&mut self, position: i32) {
        self.base.shaft.angle = self.base.angle_at(position);
        self.settle();
    }

    /// Turns the hand wheel, or forces an actuator's shaft round.
    pub fn turn(&mut self, counts: i32) {
        match &mut self.role {
            Role::Actuator(_) => self.set_position(self.position().saturating_add(counts)),
            Role::Indicator(dial) => dial.turn(&mut self.base, counts),
        }
    }

    pub fn key(&mut self, key: Key, down: bool) {
        match &mut self.role {
            _ if !self.powered => {}
            Role::Actuator(drive) => drive.key(&mut self.base, key, down),
            Role::Indicator(dial) => dial.key(&mut self.base, key, down),
        }
    }

    /// Raises a fault whose cause is gone at once.
    pub fn trip(&mut self, code: u16) {
        match &mut self.role {
            Role::Actuator(drive) => drive.trip(&mut self.base, code),
            Role::Indicator(_) => self.base.raise(code),
        }
    }

    /// Raises a fault that cannot be acknowledged until [`mend`](Self::mend) is called.
    pub fn trip_lasting(&mut self, code: u16) {
        self.base.faults.lasting = Some(code);
        self.trip(code);
    }

    pub fn mend(&mut self) {
        self.base.faults.lasting = None;
    }

    /// Switches the supply of the electronics. The device answers again as soon as it is on.
    pub fn power(&mut self, on: bool) {
        if std::mem::replace(&mut self.powered, on) != on {
            self.restart();
        }
    }

    /// A loss of power so short that no telegram is missed.
    pub fn power_cycle(&mut self) {
        self.power(false);
        self.power(true);
    }

    /// Switches the supply of an actuator's output stage.
    pub fn supply(&mut self, on: bool) {
        if let Role::Actuator(drive) = &mut self.role {
            drive.set_supply(&mut self.base, on);
        }
    }

    /// Jams or frees an actuator's shaft.
    pub fn block(&mut self, blocked: bool) {
        if let Role::Actuator(drive) = &mut self.role {
            drive.blocked_since = blocked.then(|| drive.blocked_since.unwrap_or(self.base.now));
            if blocked {
                self.base.shaft.speed = 0.0;
            }
        }
    }

    /// Cuts or mends the bus cable. The device keeps running.
    pub fn mute(&mut self, muted: bool) {
        self.muted = muted;
    }

    /// Gives control to a fieldbus master, which leaves the service protocol only reading.
    pub fn network_master(&mut self, in_control: bool) {
        self.network_master = in_control;
    }

    pub(super) fn commission(&mut self, baud: u32, protocol: Protocol) {
        if let Some(index) = self.model().baud_rates().iter().position(|rate| *rate == baud) {
            self.base.settings[BAUD_RATE] = index as i32;
        }
        self.base.settings[PROTOCOL] = (protocol == Protocol::Service).into();
        self.adopt_connection();
    }

    pub(super) fn join(&mut self, origin: Option<Instant>, now: Duration, quirks: Quirks) {
        self.base.journal.origin = origin;
        self.base.quirks = quirks;
        self.advance(now);
    }

    pub(super) fn listens(&self, at: Duration, baud: u32, protocol: Protocol) -> bool {
        let alive = self.powered && !self.muted && at >= self.booting_until;
        alive && self.baud == baud && self.protocol == protocol
    }

    pub(super) fn advance(&mut self, to: Duration) {
        match &mut self.role {
            Role::Actuator(drive) => drive.advance(&mut self.base, to),
            Role::Indicator(dial) => dial.advance(&mut self.base, to),
        }
        self.base.now = self.base.now.max(to);
    }

    fn drive(&self) -> Option<&Drive> {
        if let Role::Actuator(drive) = &self.role { Some(drive) } else { None }
    }

    fn dial(&self) -> Option<&Dial> {
        if let Role::Indicator(dial) = &self.role { Some(dial) } else { None }
    }

    /// Brings everything that follows from the settings and the position up to date.
    fn settle(&mut self) {
        match &mut self.role {
            _ if !self.powered => {}
            Role::Actuator(drive) => {
                drive.follow_set_point(&mut self.base);
                if self.base.model.dialect() == Dialect::Ag25 {
                    drive.scan_inputs(&mut self.base);
                }
            }
            Role::Indicator(dial) => dial.update(&self.base),
        }
    }

    /// Forgets all that is volatile. The encoder's battery keeps the position.
    fn restart(&mut self) {
        match &mut self.role {
            Role::Actuator(drive) => {
                drive.stop(&mut self.base, StopCause::Power);
                *drive = drive.restarted();
            }
            Role::Indicator(dial) => *dial = Dial::default(),
        }
        let base = &mut self.base;
        base.settings.restore(base.model, |storage| storage == Storage::Volatile);
        base.settings[PROGRAMMING_MODE] = 0;
        base.faults.pending = base.faults.lasting;
        (base.control, base.last_heard, self.frozen) = (0, None, None);
        (self.lag, self.restarts) = (Lag::default(), self.restarts + 1);
        self.adopt_connection();
        self.settle();
    }

    fn adopt_connection(&mut self) {
        let settings = &self.base.settings;
        let service = settings.is_on(PROTOCOL) || !self.model().speaks(Protocol::Sikonetz5);
        self.address = settings[NODE_ADDRESS] as u8;
        self.baud = BAUD_RATES.get(settings[BAUD_RATE] as usize).copied().unwrap_or(FACTORY_BAUD);
        self.protocol = if service { Protocol::Service } else { Protocol::Sikonetz5 };
    }

    fn reply_delay(&mut self) -> Duration {
        let cycles = self.base.settings[RESPONSE_DELAY].unsigned_abs();
        TURNAROUND + Duration::from_micros(500) * cycles + std::mem::take(&mut self.extra_delay)
    }
}
