//! The keys that only a PROFINET bus and its nodes have.

use std::time::Duration;

use super::section::{Section, as_integer, unquoted};
use crate::config::{BusConfig, ProfinetConfig, StationConfig};
use crate::profinet::dcp;

/// A slower one would hold a stop back for too long.
const CYCLES: [i64; 7] = [1, 2, 4, 8, 16, 32, 64];
/// The standard allows no fewer, and no longer time.
const FEWEST_WATCHDOG_CYCLES: u32 = 3;
const LONGEST_WATCHDOG_MS: i64 = 1920;
const SERIAL_KEYS: [&str; 6] = ["baud", "echo", "turnaround_us", "low_latency", "rs485", "freeze"];

pub fn forbid(section: &mut Section) {
    for key in ["gsdml", "watchdog_ms", "station", "ip"] {
        section.forbid(key, "needs protocol = \"profinet\" on its bus");
    }
}

pub fn read_bus(section: &mut Section) -> Option<ProfinetConfig> {
    SERIAL_KEYS.iter().for_each(|key| section.forbid(key, "is for a serial bus; remove it"));
    section.require("gsdml", "\"GSDML-maker.xml\"");
    let cycle = section.value("cycle_ms", |value| {
        let cycle = as_integer(value).filter(|cycle| CYCLES.contains(cycle));
        cycle.ok_or_else(|| unquoted(value, "1, 2, 4, 8, 16, 32 or 64 on PROFINET"))
    });
    let watchdog = section.millis("watchdog_ms", 3..=LONGEST_WATCHDOG_MS);
    let loaded = ProfinetConfig::load(&section.path("gsdml")?);
    let default = loaded.map_err(|cause| section.complain(format!("`gsdml`: {cause}"))).ok()?;
    let cycle = cycle.map_or(default.cycle, |cycle| Duration::from_millis(cycle.unsigned_abs()));
    let cycles =
        watchdog.unwrap_or(default.watchdog).as_millis().div_ceil(cycle.as_millis()) as u32;
    if cycles < FEWEST_WATCHDOG_CYCLES {
        let least = (cycle * FEWEST_WATCHDOG_CYCLES).as_millis();
        section.complain(format!("`watchdog_ms` must be at least three cycles, which is {least}"));
    }
    Some(ProfinetConfig { cycle, watchdog: cycle * cycles, ..default })
}

pub fn read_station(section: &mut Section, bus: &BusConfig) -> Option<StationConfig> {
    section.require("station", "\"siko-ag2x-001\"");
    section.require("ip", "\"192.0.2.21/24\"");
    let name = section.parsed("station", dcp::station_name);
    let (address, name) = (section.parsed("ip", dcp::station_address)?, name?);
    let mistake = bus.nodes.iter().find_map(|node| {
        let (other, node) = (node.station.as_ref()?, &node.name);
        if other.name == name {
            Some(format!("`station` is \"{name}\", as for \"{node}\"; each needs its own"))
        } else if other.address.addr() == address.addr() {
            Some(format!("`ip` is {address}, as for \"{node}\"; each needs its own"))
        } else {
            let network = other.address.trunc();
            (network != address.trunc())
                .then(|| format!("`ip` is {address}; it must be in {network}, as \"{node}\" is"))
        }
    });
    mistake.iter().for_each(|mistake| section.complain(mistake));
    mistake.is_none().then_some(StationConfig { name, address })
}

pub fn check_cycle(section: &Section, bus: &BusConfig) {
    let Some(ProfinetConfig { description, cycle, .. }) = &bus.profinet else { return };
    let cycle = cycle.as_millis() as u16;
    let mut offers = bus.nodes.iter().map(|node| &description.layout(node.model).cycles);
    if let Some(offer) = offers.find(|offer| !offer.contains(&cycle)) {
        section.complain(format!("`cycle_ms` is {cycle}, but the `gsdml` file offers {offer:?}"));
    }
}
