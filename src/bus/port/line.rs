//! An open line to a bus, wherever its port is.

use std::io;

use super::serial::Serial;
use super::server::ServerConnection;
use crate::config::{BusConfig, Port};

pub enum Line {
    Local(Serial),
    Remote(ServerConnection),
}

impl Line {
    /// A local port opens without waiting. Needs a tokio runtime.
    pub async fn open(config: &BusConfig) -> Result<Self, String> {
        let opened = match &config.port {
            Port::Device(path) => Serial::open(path, config).map(Self::Local),
            Port::Server(server) => ServerConnection::open(server, config).await.map(Self::Remote),
            Port::Interface(_) => Err("it is not a serial port".into()),
        };
        opened.map_err(|cause| format!("cannot open {}: {cause}", config.port))
    }

    /// Why the driver has refused `rs485`, if it has.
    pub fn rs485_refusal(&self) -> Option<&str> {
        if let Self::Local(serial) = self { serial.rs485_refusal() } else { None }
    }

    /// Never waits: a line that cannot take one telegram at once is stuck.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Local(serial) => serial.send(bytes),
            Self::Remote(server) => server.send(bytes),
        }
    }

    /// Waits for at least one byte. Cancel safe.
    pub async fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let count = match self {
            Self::Local(serial) => serial.receive(buffer).await?,
            Self::Remote(server) => server.receive(buffer).await?,
        };
        Ok(&buffer[..count])
    }

    /// Whatever has come, even if the runtime has not heard of it yet.
    pub fn receive_now<'a>(&mut self, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let count = match self {
            Self::Local(serial) => serial.receive_now(buffer)?,
            Self::Remote(server) => server.receive_now(buffer)?,
        };
        Ok(&buffer[..count])
    }
}
