//! The commissioning commands over PROFINET.

pub mod assign;
mod enquirer;
pub mod scan;

use std::path::PathBuf;

use ipnet::Ipv4Net;

use self::enquirer::Enquirer;
use super::{Failure, Port, failed};
use crate::config::{self, BusConfig, NodeConfig, ProfinetConfig, StationConfig};
use crate::device::Model;
use crate::profinet::dcp;

/// One station, to connect to.
#[derive(Debug, clap::Args)]
#[group(id = "profinet")]
pub struct Target {
    /// For PROFINET: the station's name. `--node 1` stands for siko-ag2x-001.
    #[arg(long, value_name = "NAME", value_parser = dcp::station_name)]
    station: Option<String>,
    /// For PROFINET: an address for it, such as 192.0.2.21/24, unless it has one.
    #[arg(long, value_name = "ADDRESS", value_parser = dcp::station_address)]
    ip: Option<Ipv4Net>,
    /// For PROFINET: the maker's description.
    #[arg(long, value_name = "FILE", required_if_eq("protocol", "profinet"))]
    gsdml: Option<PathBuf>,
}

impl Target {
    pub fn is_given(&self) -> bool {
        self.station.is_some() || self.ip.is_some() || self.gsdml.is_some()
    }

    pub fn bus(
        &self,
        port: &Port,
        node: Option<u8>,
        model: Option<Model>,
    ) -> Result<BusConfig, Failure> {
        let name = self.station.clone().or(node.map(StationConfig::switched_name));
        let name = name.ok_or(Failure::Usage("give the station's name with `--station`".into()))?;
        let profinet = ProfinetConfig::load(&self.gsdml.clone().unwrap_or_default());
        let (profinet, interface) = (Some(profinet.map_err(Failure::Usage)?), interface(port)?);
        let mut enquirer = Enquirer::open(port)?;
        let own = enquirer.find(|it| it.name == name, &name)?.address;
        // An address that is only lent would erase one that the station keeps.
        let address = own.filter(|&own| enquirer.ethernet.toward(own).is_some()).or(self.ip).ok_or_else(|| {
            failed(format!("{name} has no IP address in the network of {interface}; lend it one with `--ip`"))
        })?;
        let station = Some(StationConfig { name, address });
        let nodes = vec![NodeConfig { model, station, ..NodeConfig::new(1, "device") }];
        Ok(BusConfig { profinet, nodes, ..BusConfig::new("main", interface) })
    }
}

pub fn needs_protocol() -> Failure {
    Failure::Usage("the options for a station need `--protocol profinet`".into())
}

fn interface(port: &Port) -> Result<config::Port, Failure> {
    config::Port::interface(&port.port.to_string())
        .map_err(|allowed| Failure::Usage(format!("for PROFINET, `--port` is {allowed}")))
}
