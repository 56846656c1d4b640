//! A gateway from SIKO actuators and position indicators to Modbus TCP, MQTT and Sparkplug B.
//!
//! The crate is a program. Its library offers the program's entry point, [`main`], and the
//! devices' two serial [`protocol`]s.

mod cli;
mod device;
pub mod protocol;
mod simulator;
#[cfg(test)]
mod testing;
mod text;

pub use cli::main;
