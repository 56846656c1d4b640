//! The commands with which a technician sets devices up. None of them starts an axis.

pub mod assign;
pub mod backup;
mod backup_file;
mod changes;
mod connection;
pub mod get;
pub mod monitor;
mod probe;
pub mod restore;
pub mod scan;
pub mod set;
mod stations;
pub mod survey;
mod table;
mod traffic;

use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;

use super::{Failure, failed, protocol, runtime};
use crate::bus::port::Line;
use crate::config::{self, BusConfig, NodeConfig, load_profile};
use crate::device::{BAUD_RATES, FACTORY_BAUD, Model, ParameterError, Protocol};
use crate::protocol::MAX_ADDRESS;

#[derive(Debug, Clone, clap::Args)]
struct Port {
    /// The serial port, such as /dev/ttyUSB0, or tcp://HOST:PORT or rfc2217://HOST:PORT. For
    /// PROFINET, the network interface.
    #[arg(long, value_name = "PATH")]
    port: config::Port,
    /// The adapter needs the kernel to switch its transmitter with RTS.
    #[arg(long)]
    rs485: bool,
}

/// One device, in any protocol.
#[derive(Debug, clap::Args)]
struct Target {
    #[command(flatten)]
    port: Port,
    /// The device's baud rate.
    #[arg(long, default_value_t = FACTORY_BAUD)]
    baud: u32,
    /// The device's address. The service protocol needs none.
    #[arg(long, value_parser = address())]
    node: Option<u8>,
    /// The device's protocol. An AG25 or AG26 speaks `service` and `profinet`.
    #[arg(long, default_value = "sikonetz5", value_parser = protocol(&Protocol::NAMES))]
    protocol: Protocol,
    #[command(flatten)]
    station: stations::Target,
    /// The device's model. The service protocol needs it; otherwise it is only checked.
    #[arg(long, required_if_eq("protocol", "service"))]
    model: Option<Model>,
    /// The profile file of an indicator that has no built-in table.
    #[arg(long, value_name = "FILE", conflicts_with = "model")]
    profile: Option<PathBuf>,
}

impl Port {
    fn bus(&self, baud: u32) -> BusConfig {
        BusConfig { baud, rs485: self.rs485, ..BusConfig::new("main", self.port.clone()) }
    }

    /// Without this, a refused `--rs485` would look like a bus without devices.
    fn check_rs485(&self, baud: u32) -> Result<(), Failure> {
        if self.rs485 && self.port.is_server() {
            return Err(Failure::Usage("`--rs485` is for a local port".into()));
        } else if self.rs485 {
            let runtime = runtime()?;
            let line = runtime.block_on(Line::open(&self.bus(baud))).map_err(failed)?;
            if let Some(refusal) = line.rs485_refusal() {
                note(format!("warning: {refusal}; leave `--rs485` out"));
            }
        }
        Ok(())
    }

    fn node(&self, baud: u32, address: u8) -> BusConfig {
        BusConfig { nodes: vec![NodeConfig::new(address, "device")], ..self.bus(baud) }
    }
}

impl Target {
    fn bus(&self) -> Result<BusConfig, Failure> {
        let (protocol, service) = (self.protocol, self.protocol == Protocol::Service);
        if let Some(model) = self.model.filter(|model| !model.speaks(protocol)) {
            let names = model.protocols_as("`--protocol *`");
            return Err(Failure::Usage(format!("the {model} needs {names}")));
        } else if protocol == Protocol::Profinet {
            return self.station.bus(&self.port, self.node, self.model);
        } else if self.station.is_given() {
            return Err(stations::needs_protocol());
        }
        let address = self.node.or(service.then_some(1));
        let address = address.ok_or(Failure::Usage("give the address with `--node`".into()))?;
        let rates = self.model.map_or(BUS_BAUD_RATES, Model::baud_rates);
        let mut bus = self.port.node(one_of(rates, self.baud).map_err(Failure::Usage)?, address);
        (bus.protocol, bus.nodes[0].model) = (protocol, described(&self.profile)?.or(self.model));
        self.port.check_rs485(bus.baud)?;
        Ok(bus)
    }
}

fn described(profile: &Option<PathBuf>) -> Result<Option<Model>, Failure> {
    profile.as_deref().map(load_profile).transpose().map_err(Failure::Usage)
}

/// Those with more than one device on a port.
const BUS_PROTOCOLS: &[(&str, Protocol)] = &[Protocol::NAMES[0], Protocol::NAMES[2]];
const BUS_BAUD_RATES: &[u32] = BAUD_RATES.split_at(3).0;

fn address() -> clap::builder::RangedI64ValueParser<u8> {
    clap::value_parser!(u8).range(..=i64::from(MAX_ADDRESS))
}

fn bus_baud(text: &str) -> Result<u32, String> {
    one_of(BUS_BAUD_RATES, text.parse().map_err(|_| "a baud rate is a whole number")?)
}

fn one_of(rates: &[u32], baud: u32) -> Result<u32, String> {
    let known = rates.contains(&baud).then_some(baud);
    known.ok_or_else(|| format!("the baud rate is one of {}, not {baud}", list(rates)))
}

fn list(items: impl IntoIterator<Item: Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Progress and advice. Unlike `eprintln!`, this survives a closed pipe.
fn note(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

impl From<ParameterError> for Failure {
    fn from(error: ParameterError) -> Self {
        Self::Usage(error.to_string())
    }
}
