//! The Modbus TCP server.
//!
//! A request passes from [`listener`] and [`connection`] (sockets) through [`frame`] (bytes) to
//! [`service`], which looks it up in the [`map`] and hands it to the buses.

mod backlog;
mod bursts;
mod button;
mod connection;
mod courtesy;
mod edges;
mod exception;
mod fields;
mod frame;
mod identification;
mod inputs;
mod listener;
mod map;
mod outputs;
mod panel;
mod reception;
mod refusals;
mod service;
mod stops;
mod tags;
mod window;

#[cfg(test)]
pub use backlog::Listener;
pub use listener::serve;
pub use tags::{Tag, tags};
