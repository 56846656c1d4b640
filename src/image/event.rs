//! Things that happen, as opposed to states that hold.

use std::time::SystemTime;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Event {
    pub time: SystemTime,
    pub kind: EventKind,
    pub bus: Option<String>,
    pub node: Option<String>,
    pub message: String,
}

/// Clients' programs test for these, in `snake_case`, so none is ever renamed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EventKind {
    PortOpen,
    PortClosed,
    Online,
    Offline,
    Fault,
    FaultCleared,
    Warning,
    Watchdog,
    /// A PLC took control of a node, or a setting changed under the gateway.
    Notice,
    /// Who commanded what.
    Command,
    Changeover,
    /// The recipe file was read anew.
    Recipes,
    RecipeError,
}

impl Event {
    /// An event of the gateway as a whole.
    pub fn now(kind: EventKind, message: impl Into<String>) -> Self {
        Self { time: SystemTime::now(), kind, bus: None, node: None, message: message.into() }
    }
}

impl EventKind {
    /// Someone should look into it.
    pub const fn is_trouble(self) -> bool {
        matches!(
            self,
            Self::PortClosed
                | Self::Offline
                | Self::Fault
                | Self::Warning
                | Self::Watchdog
                | Self::RecipeError
        )
    }
}
