//! One row of a model's table.

use std::ops::RangeInclusive;

use super::{Gear, Model, Protocol, Record, address};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Parameter {
    pub address: u8,
    pub name: &'static str,
    pub description: &'static str,
    pub direction: Direction,
    pub storage: Storage,
    pub effect: Effect,
    pub default: Option<i32>,
    /// The unit of the raw value, such as `0.1 V`; empty for a plain number.
    pub unit: &'static str,
    /// The meaning of the values 0, 1, 2 and so on; empty for a number.
    pub choices: &'static [&'static str],
    /// How the service protocol reaches it, if at all.
    pub route: Option<Route>,
    /// Whether SIKONETZ5 reaches it.
    pub on_bus: bool,
    /// A signed number of 16 bits, whose sign the device may or may not extend.
    pub is_short: bool,
    min: i32,
    /// `None` is the gear's top speed.
    max: Option<i32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ReadOnly,
    ReadWrite,
    WriteOnly,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// Lost at a power cycle, or not a setting at all.
    Volatile,
    /// Kept in the EEPROM.
    Stored(Class),
}

/// The groups that a partial factory reset works on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Standard,
    Controller,
    Display,
    Bus,
    /// Only reset together with everything else.
    General,
}

/// What a change of the parameter does to the gateway's view of the device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    None,
    /// The gateway's own checks depend on it, so it keeps a copy.
    Checks,
    /// It changes what a position or a set point means.
    Scaling,
    /// After its next restart, the device no longer answers as before.
    Connection,
    /// It can make a digital input that is already active start the axis.
    Inputs,
}

/// The service protocol's commands for a parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// `G` and `H`.
    Word(u8),
    /// `E` and `F`.
    Long(u8),
    /// `B`.
    Reading(u8),
    /// `A`; the value is the number in its text.
    Info(u8),
    /// `J`.
    FaultMemory(u8),
    /// `U` with a PROFINET parameter number.
    Binary(u16),
    /// `T`, read back with `Q` where that exists. So are the next two, with `L` and `X`.
    Rotation,
    PositioningType,
    Mode,
    FaultCounter,
    Position,
    Speed,
    /// The position, or the speed in speed mode.
    Actual,
    Status,
    /// See [`SystemCommand`](super::SystemCommand).
    System,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum ParameterError {
    #[error("the {model} has no parameter `{name}`{}", crate::text::did_you_mean(*.nearest))]
    Unknown { model: Model, name: String, nearest: Option<&'static str> },
    #[error("`{name}` cannot be {verb} over {protocol}")]
    Unreachable { name: &'static str, verb: &'static str, protocol: Protocol },
    #[error("`{0}` is read-only")]
    ReadOnly(&'static str),
    #[error("`{0}` is write-only")]
    WriteOnly(&'static str),
    #[error("`{name}` takes {allowed}, not {value}")]
    OutOfRange { name: &'static str, value: i64, allowed: String },
}

impl Parameter {
    pub fn range(&self, gear: Gear) -> RangeInclusive<i32> {
        self.min..=self.max.unwrap_or(gear.top_rpm)
    }

    pub fn depends_on_gear(&self) -> bool {
        self.max.is_none()
    }

    pub fn is_stored(&self) -> bool {
        self.storage != Storage::Volatile
    }

    /// Scaling comes before the values that it gives their meaning, and the lock comes last.
    /// An input that got its function before its polarity could start the axis.
    pub fn write_order(&self) -> u8 {
        match (self.address, self.effect) {
            (address::PROGRAMMING_LOCK, _) => 2,
            (_, Effect::Scaling) | (address::INPUT_POLARITY, _) => 0,
            _ => 1,
        }
    }

    /// Why a write has to be confirmed, if it has to.
    pub fn risk(&self) -> Option<&'static str> {
        match self.effect {
            Effect::Connection => Some("the gateway may lose the device at its next restart"),
            Effect::Inputs => Some("an input that is active may start the axis"),
            Effect::None | Effect::Checks | Effect::Scaling => None,
        }
    }

    /// A raw value with its meaning or its unit, such as `1 (on)`, `30 rpm` or `20 x 100 ms`.
    pub fn show(&self, value: i32) -> String {
        match (self.meaning(value), self.unit) {
            (Some(meaning), _) => format!("{value} ({meaning})"),
            (None, "") => value.to_string(),
            (None, unit) if unit.starts_with(char::is_numeric) => format!("{value} x {unit}"),
            (None, unit) => format!("{value} {unit}"),
        }
    }

    /// What `value` stands for, if this is a choice.
    pub fn meaning(&self, value: i32) -> Option<&'static str> {
        self.choices.get(usize::try_from(value).ok()?).copied()
    }

    pub fn reachable(&self, protocol: Protocol) -> bool {
        match protocol {
            Protocol::Sikonetz5 => self.on_bus,
            Protocol::Service => self.route.is_some(),
            Protocol::Profinet => Record::of(self.address).is_some(),
        }
    }

    pub fn check_read(&self, model: Model, protocol: Protocol) -> Result<(), ParameterError> {
        // An indicator has no `Q` to read these back with.
        let blind = protocol == Protocol::Service
            && !model.is_actuator()
            && matches!(self.route, Some(Route::Rotation | Route::Mode));
        if self.direction == Direction::WriteOnly {
            Err(ParameterError::WriteOnly(self.name))
        } else if blind || !self.reachable(protocol) {
            Err(ParameterError::Unreachable { name: self.name, verb: "read", protocol })
        } else {
            Ok(())
        }
    }

    /// The value as it goes on the wire, if the device would take it.
    pub fn check_write(
        &self,
        value: i64,
        gear: Gear,
        protocol: Protocol,
    ) -> Result<i32, ParameterError> {
        if self.direction == Direction::ReadOnly {
            return Err(ParameterError::ReadOnly(self.name));
        }
        if !self.reachable(protocol) {
            return Err(ParameterError::Unreachable { name: self.name, verb: "written", protocol });
        }
        let (min, mut max) = self.range(gear).into_inner();
        if protocol == Protocol::Service && matches!(self.route, Some(Route::Word(_))) {
            max = max.min(99_999);
        }
        i32::try_from(value).ok().filter(|value| (min..=max).contains(value)).ok_or_else(|| {
            let allowed = match self.choices {
                [] => format!("{min} to {max}"),
                _ => self.describe_choices(),
            };
            ParameterError::OutOfRange { name: self.name, value, allowed }
        })
    }

    /// Such as `0 (off), 1 (on)`.
    pub fn describe_choices(&self) -> String {
        let choices = self.choices.iter().enumerate();
        choices
            .map(|(value, meaning)| format!("{value} ({meaning})"))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// The vocabulary of the tables.
impl Parameter {
    pub(super) const fn new(address: u8, name: &'static str, description: &'static str) -> Self {
        Self {
            address,
            name,
            description,
            direction: Direction::ReadOnly,
            storage: Storage::Volatile,
            effect: Effect::None,
            default: None,
            unit: "",
            choices: &[],
            route: None,
            on_bus: true,
            is_short: false,
            min: i32::MIN,
            max: Some(i32::MAX),
        }
    }

    pub(super) const fn number(self, min: i32, max: i32, default: i32) -> Self {
        let direction = Direction::ReadWrite;
        Self { direction, min, max: Some(max), default: Some(default), ..self }
    }

    pub(super) const fn choice(self, choices: &'static [&'static str], default: i32) -> Self {
        Self { choices, ..self.number(0, choices.len() as i32 - 1, default) }
    }

    pub(super) const fn speed(self, default: i32) -> Self {
        Self { max: None, unit: "rpm", ..self.number(1, 1, default) }
    }

    pub(super) const fn command(self, min: i32, max: i32) -> Self {
        Self { direction: Direction::WriteOnly, min, max: Some(max), ..self }
    }

    pub(super) const fn short(self) -> Self {
        Self { is_short: true, ..self }
    }

    pub(super) const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    pub(super) const fn stored(self, class: Class) -> Self {
        Self { storage: Storage::Stored(class), ..self }
    }

    pub(super) const fn effect(self, effect: Effect) -> Self {
        Self { effect, ..self }
    }

    pub(super) const fn via(self, route: Route) -> Self {
        Self { route: Some(route), ..self }
    }

    pub(super) const fn only_as_record(self) -> Self {
        Self { on_bus: false, ..self }
    }

    pub(super) const fn only_via(self, route: Route) -> Self {
        Self { on_bus: false, ..self.via(route) }
    }
}
