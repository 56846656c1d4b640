//! Parameters and system commands, whichever protocol asks.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::settings::*;
use super::{Device, Role};
use crate::device::address::*;
use crate::device::{
    ActuatorStatus, Class, Direction, Effect, Parameter, Protocol, Storage, SystemCommand,
};
use crate::protocol::ErrorCode;
use crate::simulator::{Event, Quirks};

/// How long a device hears nothing after a software reset.
const BOOT: Duration = Duration::from_millis(100);

/// How long a factory reset keeps the EEPROM busy.
const FACTORY_RESET: Duration = Duration::from_millis(90);

/// For a new fault, under the quirks that concern the fault memory.
const LATE_ENTRY: Duration = Duration::from_millis(20);
const BUSY_ENTRY: Duration = Duration::from_millis(200);

pub(super) const LAST_FAULT: u8 = FAULT_COUNT + FAULT_MEMORY_SIZE;

impl Device {
    /// The present value of a parameter, if the model has it. Asking changes nothing.
    pub fn parameter(&self, address: u8) -> Option<i32> {
        self.model().parameter(address).map(|_| self.value(address))
    }

    /// Sets a parameter or a measurement behind the master's back: no lock applies, no EEPROM
    /// write is counted, and an address, baud rate or protocol takes effect at once.
    pub fn preset(&mut self, address: u8, value: i32) -> Result<(), String> {
        let model = self.model();
        let parameter = model.parameter(address);
        let parameter = parameter.ok_or(format!("the {model} has no parameter 0x{address:02X}"))?;
        let name = parameter.name;
        let range = match (parameter.direction, address) {
            (Direction::ReadWrite, _) => self.range(parameter),
            (_, TEMPERATURE..=MOTOR_CURRENT | THERMAL_LOAD) => -9999..=9999,
            (_, DEVICE_CODE..=GEAR) => 0..=99_999_999,
            (_, DIGITAL_INPUTS) => 0..=15,
            _ => return Err(format!("`{name}` is neither a setting nor a measurement")),
        };
        if !range.contains(&value) {
            let (min, max) = range.into_inner();
            return Err(format!("`{name}` takes {min} to {max}, not {value}"));
        }
        self.store(address, value);
        if parameter.effect == Effect::Connection {
            self.adopt_connection();
        }
        Ok(())
    }

    pub(super) fn value(&self, address: u8) -> i32 {
        let (base, stored) = (&self.base, self.base.settings[address]);
        match (address, &self.role) {
            (ACTUAL, _) if base.in_speed_mode() => self.frozen.unwrap_or_else(|| base.rpm()),
            (ACTUAL, _) => self.frozen.unwrap_or_else(|| self.position()),
            (ACTUAL_POSITION, _) => self.position(),
            (ACTUAL_SPEED, _) => base.rpm(),
            (PENDING_FAULT, _) => self.fault().unwrap_or(0).into(),
            (FAULT_COUNT, _) => self.fault_memory().len() as i32,
            (FAULT_COUNT..=LAST_FAULT, _) => {
                let entry = self.fault_memory().get(usize::from(address - FAULT_COUNT - 1));
                entry.map_or(0, |code| (*code).into())
            }
            (STATUS, Role::Actuator(drive)) => drive.system_status(base).bits().into(),
            (STATUS, Role::Indicator(_)) => self.status_word().into(),
            (DIFFERENCE, Role::Indicator(dial)) => dial.difference(base),
            (OUTPUT_STAGE_VOLTAGE, Role::Actuator(drive)) if drive.supply_missing => 0,
            (MOTOR_CURRENT, Role::Actuator(drive)) if drive.is_straining() => stored + 2400,
            (MOTOR_CURRENT, _) if self.is_moving() => stored + 300 + 8 * base.rpm().abs(),
            (OUTPUT_FUNCTION_STATES, Role::Actuator(drive)) => {
                let in_window = drive.status(base).contains(ActuatorStatus::IN_WINDOW);
                i32::from(self.fault().is_some()) | i32::from(in_window) << 1 | 1 << 2
            }
            _ => stored,
        }
    }

    /// Whether its firmware has a parameter that its model's table lists.
    pub(super) fn has(&self, address: u8) -> bool {
        let is_old = self.base.quirks.contains(Quirks::OLD_FIRMWARE);
        !(is_old && matches!(address, THERMAL_LOAD | FAULT_COUNTER))
    }

    pub(super) fn is_storing_fault(&self) -> bool {
        self.has_young_fault(Quirks::BUSY_FAULT_MEMORY, BUSY_ENTRY)
    }

    fn fault_memory(&self) -> &[u16] {
        let memory = &self.base.faults.memory;
        let unwritten = self.has_young_fault(Quirks::LATE_FAULT_MEMORY, LATE_ENTRY);
        &memory[..memory.len().saturating_sub(unwritten.into())]
    }

    fn has_young_fault(&self, quirk: Quirks, age: Duration) -> bool {
        let base = &self.base;
        base.quirks.contains(quirk) && base.faults.raised_at.is_some_and(|at| base.now < at + age)
    }

    /// The lifetime count of the fault with this number, from 1.
    pub(super) fn fault_counter(&self, number: i32) -> Result<i32, ErrorCode> {
        let counters = &self.base.faults.counters;
        check(number, 1..=counters.len() as i32).map(|()| counters[number as usize - 1])
    }

    pub(super) fn write(&mut self, parameter: &Parameter, value: i32) -> Result<(), ErrorCode> {
        let address = parameter.address;
        if parameter.direction == Direction::ReadOnly {
            return Err(ErrorCode::READ_ONLY);
        }
        let guarded = parameter.is_stored() || address == SET_POINT && self.dial().is_some();
        if guarded && self.is_locked() {
            return Err(ErrorCode::LOCKED);
        }
        check(value, self.range(parameter))?;
        if parameter.effect == Effect::Scaling || address == INCHING_SPEED {
            self.require_standstill()?;
        }
        match address {
            SYSTEM_COMMAND | ALIGNMENT => {
                let command = SystemCommand::from_write(address, value)
                    .filter(|command| command.exists(self.model(), self.protocol));
                return self.run(command.ok_or(ErrorCode::BAD_VALUE)?);
            }
            FREEZE => {
                // A second freeze takes a new value.
                self.frozen = None;
                self.frozen = Some(self.value(ACTUAL));
            }
            _ if parameter.is_stored() => {
                self.occupy_eeprom(self.eeprom_time)?;
                self.base.record(Event::EepromWrite { parameter: address, value });
            }
            _ => {}
        }
        self.store(address, value);
        Ok(())
    }

    pub(super) fn run(&mut self, command: SystemCommand) -> Result<(), ErrorCode> {
        match (command, &mut self.role) {
            (SystemCommand::ResetAll, _) => self.factory_reset(command, None)?,
            (SystemCommand::ResetStandard, _) => {
                self.factory_reset(command, Some(Class::Standard))?
            }
            (SystemCommand::ResetController, _) => {
                self.factory_reset(command, Some(Class::Controller))?;
            }
            (SystemCommand::ResetDisplay, _) => {
                self.factory_reset(command, Some(Class::Display))?
            }
            (SystemCommand::ResetBus, _) => self.factory_reset(command, Some(Class::Bus))?,
            (SystemCommand::AcknowledgeFault, Role::Actuator(drive)) => {
                // The service protocol has no control word to lift a switch lock with.
                let on_bus = self.protocol == Protocol::Sikonetz5;
                drive.switch_lock |= drive.acknowledge(&mut self.base) && on_bus;
            }
            (SystemCommand::AcknowledgeFault, Role::Indicator(_)) => _ = self.base.acknowledge(),
            (SystemCommand::Calibrate, _) => {
                self.require_standstill()?;
                self.occupy_eeprom(self.eeprom_time)?;
                self.base.calibrate();
            }
            (SystemCommand::ClearFaults, _) => self.base.faults.memory.clear(),
            (SystemCommand::Restart, _) => {
                self.restart();
                self.booting_until = self.base.now + BOOT;
            }
            (SystemCommand::Align, Role::Indicator(dial)) => dial.aligning = true,
            (SystemCommand::Align, Role::Actuator(_)) => return Err(ErrorCode::BAD_VALUE),
        }
        self.settle();
        Ok(())
    }

    fn factory_reset(&mut self, by: SystemCommand, class: Option<Class>) -> Result<(), ErrorCode> {
        self.require_standstill()?;
        self.occupy_eeprom(FACTORY_RESET)?;
        if self.dial().is_some() {
            self.extra_delay = FACTORY_RESET;
        }
        let chosen = |storage| match storage {
            Storage::Stored(own) => class.is_none_or(|class| class == own),
            Storage::Volatile => false,
        };
        if chosen(Storage::Stored(Class::Standard)) {
            self.store(ROTATION, 0);
            self.store(OPERATING_MODE, 0);
        }
        self.base.settings.restore(self.base.model, chosen);
        let (parameter, value) = by.as_write();
        self.base.record(Event::EepromWrite { parameter, value });
        Ok(())
    }

    pub(super) fn store(&mut self, address: u8, value: i32) {
        if std::mem::replace(&mut self.base.settings[address], value) == value {
            return;
        }
        match address {
            ROTATION => self.base.shaft.angle = -self.base.shaft.angle,
            // A position must not turn into a speed.
            OPERATING_MODE if self.drive().is_some() => self.base.settings[SET_POINT] = 0,
            _ => {}
        }
        self.settle();
    }

    fn range(&self, parameter: &Parameter) -> RangeInclusive<i32> {
        let gear = self.base.settings.gear();
        match parameter.address {
            SET_POINT if self.base.in_speed_mode() => -gear.top_rpm..=gear.top_rpm,
            SET_POINT => self.base.limits().unwrap_or(parameter.range(gear)),
            _ => parameter.range(gear),
        }
    }

    fn is_locked(&self) -> bool {
        let settings = &self.base.settings;
        let closed = settings.is_on(PROGRAMMING_LOCK) && !settings.is_on(PROGRAMMING_MODE);
        closed && self.protocol == Protocol::Sikonetz5
    }

    fn require_standstill(&self) -> Result<(), ErrorCode> {
        let active = self.drive().is_some_and(|drive| drive.is_active(&self.base));
        if active { Err(ErrorCode::POSITIONING) } else { Ok(()) }
    }

    /// An indicator has no error for a busy EEPROM: it stores before it replies.
    fn occupy_eeprom(&mut self, time: Duration) -> Result<(), ErrorCode> {
        if self.drive().is_some() && self.base.now < self.eeprom_busy_until {
            return Err(ErrorCode::EEPROM_BUSY);
        }
        self.eeprom_busy_until = self.base.now + time;
        Ok(())
    }
}

fn check(value: i32, range: RangeInclusive<i32>) -> Result<(), ErrorCode> {
    match value {
        _ if value < *range.start() => Err(ErrorCode::TOO_LOW),
        _ if value > *range.end() => Err(ErrorCode::TOO_HIGH),
        _ => Ok(()),
    }
}
