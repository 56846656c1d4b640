//! `sn5gate assign`.

use std::path::PathBuf;

use super::connection::Connection;
use super::probe::Probe;
use super::{BUS_BAUD_RATES, BUS_PROTOCOLS, Failure, Port, address, bus_baud, described, failed};
use super::{note, protocol, runtime, stations};
use crate::cli::stdout;
use crate::device::{FACTORY_BAUD, Protocol};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    port: Port,
    /// The device's protocol.
    #[arg(long, default_value = "sikonetz5", value_parser = protocol(BUS_PROTOCOLS))]
    protocol: Protocol,
    #[command(flatten)]
    station: stations::assign::Arguments,
    /// The device's present baud rate.
    #[arg(long, default_value_t = FACTORY_BAUD, value_parser = bus_baud)]
    baud: u32,
    /// The device's present address. A new device has 1.
    #[arg(long, value_parser = address(), required_unless_present = "profinet", conflicts_with = "profinet")]
    node: Option<u8>,
    /// Its new address.
    #[arg(long, value_name = "ADDRESS", value_parser = address(), required_unless_present = "profinet")]
    to: Option<u8>,
    /// Its new baud rate.
    #[arg(long, value_name = "BAUD", value_parser = bus_baud)]
    to_baud: Option<u32>,
    /// The profile file of an indicator that has no built-in table.
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
}

fn stored_but(cause: Failure) -> Failure {
    failed(format!("the new address is stored, but {cause}. Cycle the device's power"))
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let Arguments { port, protocol, station, baud, node, to, to_baud, profile } = arguments;
    if protocol == Protocol::Profinet {
        return stations::assign::run(&port, station);
    }
    let (node, to) = node.zip(to).ok_or_else(stations::needs_protocol)?;
    let to_baud = to_baud.unwrap_or(baud);
    let expected = described(&profile)?;
    let bus = |baud, address| {
        let mut bus = port.node(baud, address);
        bus.nodes[0].model = expected;
        bus
    };
    port.check_rs485(baud)?;
    let can_follow = to_baud == baud || !port.port.has_fixed_baud();
    let is_taken = async { Probe::open(&port.bus(to_baud)).await?.is_taken(to).await };
    if (to, to_baud) != (node, baud) && can_follow && runtime()?.block_on(is_taken)? {
        return Err(failed(format!("address {to} is in use at {to_baud} baud; choose another")));
    }

    let mut device = Connection::open(bus(baud, node))?;
    let model = device.model;
    let choice = BUS_BAUD_RATES.iter().zip(0..).find(|(rate, _)| **rate == to_baud);
    device.write(model.find_parameter("node_address")?, to.into())?;
    device.write(model.find_parameter("baud_rate")?, choice.map_or(1, |(_, choice)| choice))?;
    device.restart().map_err(stored_but)?;
    if !can_follow {
        note(format!("Stored, but not verified: set the server to {to_baud} baud, and `scan`."));
        return Ok(());
    }

    Connection::open_after_restart(bus(to_baud, to)).map_err(stored_but)?;
    stdout::print(format!("The {model} now answers at address {to} and {to_baud} baud.\n"))
}
