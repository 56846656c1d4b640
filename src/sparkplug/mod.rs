//! The Sparkplug B edge node.

use crate::config::SparkplugConfig;
use crate::gateway::Gateway;

/// Serves until the gateway closes.
pub async fn serve(_config: SparkplugConfig, _gateway: Gateway) {}
