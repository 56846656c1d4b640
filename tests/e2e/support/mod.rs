//! Processes and clients for the tests.

pub mod mqtt;

pub mod modbus;
