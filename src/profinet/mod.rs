//! PROFINET IO as bytes, for both ends of a connection, and a maker's description of a device.
//!
//! Every decoder gives `None` for what it does not understand.

pub mod alarm;
pub mod connect;
pub mod control;
pub mod cyclic;
pub mod dcp;
pub mod difference;
#[cfg(feature = "profinet")]
pub mod gsdml;
mod layout;
mod packet;
mod reader;
pub mod record;
pub mod rpc;
mod status;
#[cfg(all(test, feature = "profinet"))]
mod tests;
#[cfg(feature = "profinet")]
mod xml;

pub use layout::{Description, Item, Layout, Place, Submodule};
pub use packet::{Datagram, ETHER_TYPE, Frame, Interface, Mac, Packet};
pub use status::Status;

/// For whoever asks for PROFINET in a program that was built without it.
pub const NOT_BUILT: &str = "this program was built without its `profinet` feature";
