//! What the manuals say about each model, as data: parameters, bits and fault codes.

mod actuator;
pub mod address;
pub mod backup;
mod bits;
mod fault;
mod indicator;
mod model;
mod parameter;
mod profile;
mod record;
#[cfg(test)]
mod reference;
mod system;
#[cfg(test)]
mod tests;

pub use bits::{ActuatorControl, ActuatorStatus, IndicatorControl, IndicatorStatus, SystemStatus};
pub use fault::COUNTED_FAULTS;
pub use model::{Kind, Model, Protocol};
pub use parameter::{Class, Direction, Effect, Parameter, ParameterError, Route, Storage};
pub use profile::{Profile, Row};
pub use record::{NUMBERED_MODELS, Record};
pub use system::SystemCommand;

/// What a gear allows at the output shaft.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gear {
    pub reduction: i32,
    pub top_rpm: i32,
    /// Revolutions per second squared at an acceleration of 100 %.
    pub top_acceleration: f64,
}

impl Gear {
    pub const ALL: [Self; 4] = [
        Self { reduction: 66, top_rpm: 75, top_acceleration: 3.04 },
        Self { reduction: 98, top_rpm: 50, top_acceleration: 2.05 },
        Self { reduction: 188, top_rpm: 30, top_acceleration: 1.06 },
        Self { reduction: 368, top_rpm: 15, top_acceleration: 0.54 },
    ];

    /// An unknown gear gets the widest limits, which leaves the last word to the device.
    pub fn of(reduction: Option<i32>) -> Self {
        Self::ALL.into_iter().find(|gear| Some(gear.reduction) == reduction).unwrap_or(Self::ALL[0])
    }
}

/// The baud rates in the order of the `baud_rate` parameter. Only the AG25 and AG26 have the last.
pub const BAUD_RATES: [u32; 4] = [19_200, 57_600, 115_200, 9_600];

/// The baud rate of a new device.
pub const FACTORY_BAUD: u32 = 57_600;
pub const FACTORY_ADDRESS: u8 = 1;
