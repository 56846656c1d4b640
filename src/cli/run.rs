//! `sn5gate run`.

use super::{ConfigFile, Failure, logging};
use crate::daemon::Daemon;
use crate::{broker, config::Config};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// How log lines are written.
    #[arg(long, value_enum, default_value_t)]
    log_format: logging::Format,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let config = arguments.file.load()?;
    check_certificates(&config).map_err(Failure::Usage)?;
    let _logs = logging::start(arguments.log_format, "info");
    tracing::info!("sn5gate {} starts as `{}`", env!("CARGO_PKG_VERSION"), config.name);
    let serve = async { Daemon::start(config, axum::Router::new()).await?.run().await };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let result = runtime.and_then(|runtime| {
        let result = runtime.block_on(serve);
        // A name lookup that hangs must not hold up the exit.
        runtime.shutdown_background();
        result
    });
    result.map_err(|error| Failure::Failed(error.to_string()))
}

fn check_certificates(config: &Config) -> Result<(), String> {
    let mqtt = config.mqtt.iter().map(|mqtt| &mqtt.broker);
    mqtt.chain(config.sparkplug.iter().map(|sparkplug| &sparkplug.broker))
        .try_for_each(broker::check)
}
