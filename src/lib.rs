//! A gateway from SIKO actuators and position indicators to Modbus TCP, MQTT and Sparkplug B.
//!
//! The crate is a program. Its library offers the program's entry point, [`main`], and the
//! devices' two serial [`protocol`]s.

mod broker;
mod changeover;
mod cli;
mod config;
mod daemon;
#[cfg(feature = "demo")]
mod demo;
mod device;
mod gateway;
mod http;
mod image;
mod link;
mod master;
mod modbus;
mod mqtt;
mod payload;
mod port;
pub mod protocol;
mod simulator;
mod sparkplug;
#[cfg(test)]
mod testing;
mod text;

pub use cli::main;
