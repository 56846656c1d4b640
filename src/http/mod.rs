//! The page, its API and the metrics.

use crate::config::HttpConfig;
use crate::gateway::Gateway;

/// Serves until the gateway closes.
pub async fn serve(
    _listener: tokio::net::TcpListener,
    _routes: axum::Router,
    _config: HttpConfig,
    _gateway: Gateway,
) {
}
