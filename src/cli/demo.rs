//! `sn5gate demo`.

use super::{Failure, failed, logging, runtime};
use crate::demo::{self, Ports};

#[derive(Debug, clap::Args)]
#[command(after_help = "Port 0 is any free port. So is a default port that is taken.")]
pub struct Arguments {
    /// The page's port [default: 8080]
    #[arg(long, value_name = "PORT")]
    http_port: Option<u16>,
    /// The Modbus TCP port [default: 5020]
    #[arg(long, value_name = "PORT")]
    modbus_port: Option<u16>,
    /// The built-in MQTT broker's port [default: 1883]
    #[arg(long, value_name = "PORT")]
    mqtt_port: Option<u16>,
}

pub fn run(Arguments { http_port, modbus_port, mqtt_port }: Arguments) -> Result<(), Failure> {
    // Only trouble is logged, so that the page's address stays on the screen.
    let _logs = logging::start(logging::Format::Text, "error,sn5gate=warn");
    let ports = Ports { http: http_port, modbus: modbus_port, mqtt: mqtt_port };
    runtime()?.block_on(demo::run(ports)).map_err(failed)
}
