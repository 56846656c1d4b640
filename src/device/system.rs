//! System commands, and how each protocol spells them for each model.

use super::{Model, Protocol, address};
use crate::protocol::service::{Command, Dialect};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SystemCommand {
    ResetAll,
    ResetStandard,
    ResetController,
    ResetDisplay,
    ResetBus,
    AcknowledgeFault,
    Calibrate,
    ClearFaults,
    Restart,
    Align,
}

impl SystemCommand {
    pub const ALL: [Self; 10] = [
        Self::ResetAll,
        Self::ResetStandard,
        Self::ResetController,
        Self::ResetDisplay,
        Self::ResetBus,
        Self::AcknowledgeFault,
        Self::Calibrate,
        Self::ClearFaults,
        Self::Restart,
        Self::Align,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::ResetAll => "factory_reset",
            Self::ResetStandard => "factory_reset_standard",
            Self::ResetController => "factory_reset_controller",
            Self::ResetDisplay => "factory_reset_display",
            Self::ResetBus => "factory_reset_bus",
            Self::AcknowledgeFault => "acknowledge_fault",
            Self::Calibrate => "calibrate",
            Self::ClearFaults => "clear_faults",
            Self::Restart => "software_reset",
            Self::Align => "alignment",
        }
    }

    pub fn is_factory_reset(self) -> bool {
        matches!(self.as_write(), (address::SYSTEM_COMMAND, 1..=5))
    }

    /// Afterwards nothing that was known of the device holds.
    pub fn renews_device(self) -> bool {
        self == Self::Restart || self.is_factory_reset()
    }

    /// The parameter and the value that run it.
    pub fn as_write(self) -> (u8, i32) {
        match self {
            Self::Align => (address::ALIGNMENT, 1),
            numbered => (address::SYSTEM_COMMAND, numbered as i32 + 1),
        }
    }

    pub fn from_write(parameter: u8, value: i32) -> Option<Self> {
        Self::ALL.into_iter().find(|command| command.as_write() == (parameter, value))
    }

    /// The codes overlap dangerously: 11105 clears an actuator's fault memory, and starts an
    /// indicator's boot loader.
    pub fn as_service(self, dialect: Dialect) -> Option<Command> {
        let indicator = dialect == Dialect::Ap05;
        Some(match self {
            Self::ResetAll => Command::System(11100),
            Self::ResetStandard => Command::System(11101),
            Self::ResetController if !indicator => Command::System(11102),
            Self::ResetBus if indicator => Command::System(11102),
            Self::ResetDisplay if dialect == Dialect::Ag05 => Command::System(11003),
            Self::AcknowledgeFault => Command::System(11103),
            Self::Calibrate if indicator => Command::Calibrate,
            Self::Calibrate => Command::System(11104),
            Self::ClearFaults if !indicator => Command::System(11105),
            Self::Restart => Command::Restart,
            Self::Align if indicator => Command::System(100),
            _ => return None,
        })
    }

    pub fn exists(self, model: Model, protocol: Protocol) -> bool {
        match protocol {
            _ if let Some(profile) = model.profile() => {
                profile.system_commands.iter().any(|(command, _)| *command == self)
            }
            Protocol::Service => self.as_service(model.dialect()).is_some(),
            Protocol::Profinet => {
                !matches!(self, Self::ResetDisplay | Self::ResetBus | Self::Restart | Self::Align)
            }
            Protocol::Sikonetz5 if model.is_actuator() => self != Self::Align,
            Protocol::Sikonetz5 => !matches!(
                self,
                Self::ResetController
                    | Self::ResetDisplay
                    | Self::AcknowledgeFault
                    | Self::ClearFaults
            ),
        }
    }
}
