//! Wires the buses to the interfaces, and takes them apart again in a safe order.

use std::io;
use std::net::SocketAddr;

use crate::config::Config;

/// A running gateway.
#[derive(Debug)]
pub struct Daemon {
    pub modbus_address: Option<SocketAddr>,
    pub http_address: Option<SocketAddr>,
}

impl Daemon {
    /// Binds the listeners, then opens the ports. `routes` are served beside the page's own.
    pub async fn start(_config: Config, _routes: axum::Router) -> io::Result<Self> {
        Err(io::Error::other("not built yet"))
    }

    /// Runs until SIGTERM or SIGINT, then stops every actuator and closes the interfaces.
    pub async fn run(self) -> io::Result<()> {
        Ok(())
    }
}
