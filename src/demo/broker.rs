//! An MQTT broker inside the program, on a thread of its own as if it were another program.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc;
use std::thread;

use mqtt5::broker::config::{BrokerConfig, StorageBackend, StorageConfig};
use mqtt5::broker::server::MqttBroker;

/// Serves until the program ends, and returns the port.
pub fn start(port: u16) -> io::Result<u16> {
    // By default it would listen on every interface, and store to the working folder.
    let config = BrokerConfig::new()
        .with_bind_address(SocketAddr::from((Ipv4Addr::LOCALHOST, port)))
        .with_storage(StorageConfig::new().with_backend(StorageBackend::Memory))
        .with_sys_topics_enabled(false);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (report, started) = mpsc::channel();
    let serve = async move {
        let mut broker = MqttBroker::with_config(config).await?;
        let _ = report.send(broker.local_addr());
        broker.run().await
    };
    thread::Builder::new().name("broker".into()).spawn(move || {
        if let Err(error) = runtime.block_on(serve) {
            tracing::error!("the demo's broker: {error}");
        }
    })?;
    let address = started.recv().ok().flatten();
    let failure = || io::Error::other(format!("cannot start the MQTT broker on port {port}"));
    address.map(|address| address.port()).ok_or_else(failure)
}
