//! The devices' side of the wire.
//!
//! A [`Bus`] of [`Device`]s does no I/O and reads no clock, so a test can run it in virtual
//! time. A [`Host`] runs one in real time behind a pseudo-terminal.

mod breach;
mod bus;
mod console;
mod device;
mod host;
mod journal;
#[cfg(feature = "profinet")]
pub mod profinet;
mod pty;
mod quirks;
mod spec;
#[cfg(test)]
mod tests;
mod wire;

pub use bus::Bus;
pub use device::{Device, Key};
#[cfg(feature = "demo")]
pub use host::Handle;
pub use host::Host;
pub use journal::{Event, Heading, Motion, StopCause};
pub use quirks::Quirks;
pub use spec::Spec;
