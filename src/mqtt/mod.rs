//! The JSON topics.

use crate::config::MqttConfig;
use crate::gateway::Gateway;

/// Serves until the gateway closes.
pub async fn serve(_config: MqttConfig, _gateway: Gateway) {}
