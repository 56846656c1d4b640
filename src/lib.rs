//! A gateway from SIKO actuators and position indicators to Modbus TCP, MQTT and Sparkplug B.
//!
//! The crate is a program. Its library offers the program's entry point, [`main`], and the
//! devices' two serial [`protocol`]s.

// The feature only takes the ways into PROFINET away. The linker drops what lies behind them.
#![cfg_attr(not(feature = "profinet"), allow(dead_code))]

mod bus;
mod cli;
mod clock;
mod config;
mod daemon;
#[cfg(feature = "demo")]
mod demo;
mod device;
mod encoding;
mod image;
mod interface;
mod machine;
mod profinet;
pub mod protocol;
#[cfg(test)]
mod simulation;
mod simulator;
mod tcp;
#[cfg(test)]
mod testing;
mod text;
mod time;

pub use cli::main;
