//! A device's side of SIKONETZ5.

use std::time::Duration;

use super::access::LAST_FAULT;
use super::settings::*;
use super::{Device, Role, control};
use crate::device::address::*;
use crate::device::{Direction, IndicatorControl};
use crate::protocol::{ErrorCode, Operation, Telegram};
use crate::simulator::Quirks;

/// The parameters that `set_point_reply` chooses from.
const ACTUATOR_REPLIES: &[u8] = &[
    SET_POINT,
    ACTUAL,
    TEMPERATURE,
    CONTROL_VOLTAGE,
    OUTPUT_STAGE_VOLTAGE,
    BATTERY_VOLTAGE,
    MOTOR_CURRENT,
    ACTUAL_POSITION,
    ACTUAL_SPEED,
    THERMAL_LOAD,
];
const INDICATOR_REPLIES: &[u8] = &[SET_POINT, ACTUAL, DIFFERENCE];

/// A reply, and how long after the request it begins.
type Answer = Option<(Duration, Telegram)>;

impl Device {
    pub(in crate::simulator) fn reserved_control_bits(&self) -> u16 {
        match self.role {
            Role::Actuator(_) => control::reserved_bits(&self.base),
            Role::Indicator(_) => !IndicatorControl::all().bits(),
        }
    }

    pub(in crate::simulator) fn answer_telegram(&mut self, request: &Telegram) -> Answer {
        self.base.last_heard = Some(self.base.now);
        if request.operation != Operation::Broadcast && request.node != self.address {
            return None;
        }
        let (quirks, status_before) = (self.base.quirks, self.status_word());
        let ignored =
            request.operation == Operation::Read && quirks.contains(Quirks::READ_IGNORES_CONTROL);
        let first = quirks.contains(Quirks::CONTROL_BEFORE_DATA);
        if first && !ignored {
            self.obey(request.word);
        }
        let result = self.serve(request);
        // A device that restarts has forgotten the telegram that told it to.
        if !first && !ignored && self.base.now >= self.booting_until {
            self.obey(request.word);
        }
        if quirks.contains(Quirks::LAGGING_STATUS) {
            self.lag.note(self.base.now, status_before, self.status_word());
        }
        let delay = self.reply_delay();
        if request.operation == Operation::Broadcast {
            return None;
        }
        let reply = match result {
            Ok((source, value)) => {
                let mut reply = request.reply(self.reported_status(), value);
                if quirks.contains(Quirks::REPLY_NAMES_PARAMETER) {
                    reply.parameter = source;
                }
                if source == ACTUAL {
                    self.frozen = None;
                }
                reply
            }
            Err(code) => self.refuse(request, code),
        };
        Some((delay, reply))
    }

    pub(in crate::simulator) fn answer_corrupt(&mut self, bytes: &[u8; Telegram::LEN]) -> Answer {
        let request = match *bytes {
            [0, node, parameter, ..] => Telegram::read(node, parameter, 0),
            [1, node, parameter, ..] => Telegram::write(node, parameter, 0, 0),
            _ => return None,
        };
        if request.node != self.address {
            return None;
        }
        self.base.faults.count(ErrorCode::CHECKSUM.0);
        self.hear_garbage();
        let answers = self.base.quirks.contains(Quirks::ANSWERS_CORRUPT);
        answers.then(|| (self.reply_delay(), self.refuse(&request, ErrorCode::CHECKSUM)))
    }

    fn refuse(&mut self, request: &Telegram, code: ErrorCode) -> Telegram {
        if self.dial().is_some() {
            self.base.raise(code.0);
        }
        request.refusal(self.reported_status(), code)
    }

    pub(super) fn reported_status(&self) -> u16 {
        self.lag.apply(self.base.now, self.status_word())
    }

    /// Bytes that make no telegram.
    pub(in crate::simulator) fn hear_garbage(&mut self) {
        if self.base.quirks.contains(Quirks::CORRUPT_TRIPS) && self.drive().is_some() {
            self.trip(ErrorCode::CHECKSUM.0);
        }
    }

    pub(super) fn obey(&mut self, word: u16) {
        match &mut self.role {
            Role::Actuator(drive) => drive.obey(&mut self.base, word),
            Role::Indicator(dial) => dial.obey(&mut self.base, word),
        }
    }

    /// Reads or writes. The result is the parameter that the reply reports, and its value.
    fn serve(&mut self, request: &Telegram) -> Result<(u8, i32), ErrorCode> {
        let address = request.parameter;
        let parameter =
            self.model().parameter(address).filter(|known| known.on_bus && self.has(address));
        let parameter = parameter.ok_or(ErrorCode::UNKNOWN_PARAMETER)?;
        if request.operation == Operation::Read {
            return match address {
                _ if parameter.direction == Direction::WriteOnly => Err(ErrorCode::WRITE_ONLY),
                FAULT_COUNTER => Ok((address, self.fault_counter(request.data)?)),
                FAULT_COUNT..=LAST_FAULT if self.is_storing_fault() => Err(ErrorCode::EEPROM_BUSY),
                _ if parameter.is_short && self.base.quirks.contains(Quirks::UNEXTENDED_SIGN) => {
                    Ok((address, self.value(address) & 0xFFFF))
                }
                _ => Ok((address, self.value(address))),
            };
        }
        self.write(parameter, request.data)?;
        if address != SET_POINT {
            return Ok((address, request.data));
        }
        let replies = if self.drive().is_some() { ACTUATOR_REPLIES } else { INDICATOR_REPLIES };
        let choice = self.base.settings[SET_POINT_REPLY] as usize;
        let source = replies.get(choice).copied().unwrap_or(SET_POINT);
        Ok((source, self.value(source)))
    }
}
