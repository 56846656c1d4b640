//! The Modbus TCP server.

use crate::config::ModbusConfig;
use crate::gateway::Gateway;

/// Serves until the gateway closes.
pub async fn serve(_listener: tokio::net::TcpListener, _config: ModbusConfig, _gateway: Gateway) {}
