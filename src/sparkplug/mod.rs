//! The Sparkplug B edge node.

mod command;
mod host;
mod metric;
mod reporter;
mod session;
mod tags;
mod wire;

use self::host::PrimaryHost;
use self::session::Session;
use self::wire::EdgeNode;
use crate::broker::{Desk, Dialer, converse};
use crate::config::SparkplugConfig;
use crate::gateway::Gateway;
use crate::image::Origin;

/// Serves until the gateway closes.
pub async fn serve(config: SparkplugConfig, gateway: Gateway) {
    let (name, health) = (&gateway.config.name, &gateway.health.sparkplug);
    let client_id = format!("sn5gate-spB-{}-{name}", config.group);
    let mut dialer = Dialer::new("Sparkplug", client_id, &config.broker, &gateway, health);
    let mut desk =
        Desk::new(&gateway, Origin::new("sparkplug", config.access), |all| &all.sparkplug);
    let mut edge = EdgeNode::new(&config.group, name);
    let mut host = config.primary_host.as_deref().map(PrimaryHost::new);

    while let Some(mut connection) = dialer.connect(&edge.death()).await {
        let session = Session::new(&config, &gateway, &mut edge, host.as_mut());
        dialer.ended(converse(session, &mut connection, &mut desk, &gateway).await);
        edge.end_session();
    }
}
