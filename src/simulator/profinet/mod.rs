//! The devices of a [`Bus`] as PROFINET stations.
//!
//! A [`Network`] does no I/O and reads no clock. A [`Host`] runs one on a network interface.

mod calls;
mod connection;
pub mod description;
mod host;
mod station;

use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

pub use self::host::Host;
use self::station::Station;
use super::Bus;
use crate::profinet::{Layout, Mac, Packet};

/// Nothing that happens to a device goes unnoticed for longer.
const IDLE: Duration = Duration::from_millis(20);

pub struct Network {
    layout: Layout,
    /// In the order of the bus's devices.
    stations: Vec<Station>,
    /// Of the station that came last.
    mac: u64,
}

impl Network {
    /// The stations' addresses derive from `host`, so that those of two simulators differ.
    pub fn new(layout: Layout, Mac([.., a, b, c]): Mac) -> Self {
        Self { layout, stations: Vec::new(), mac: u64::from_be_bytes([0, 0, 2, a, b, c, 0, 0]) }
    }

    pub fn receive(&mut self, bus: &mut Bus, packet: &Packet, now: Instant) {
        self.follow_devices(bus, now);
        for (station, device) in self.stations.iter_mut().zip(bus.devices_mut()) {
            if device.is_on_network() {
                station.receive(packet, device, &self.layout, now);
            }
        }
    }

    /// Adds what is due to `out`, and returns when to call again.
    pub fn transmit(&mut self, bus: &mut Bus, now: Instant, out: &mut Vec<Packet>) -> Instant {
        self.follow_devices(bus, now);
        let mut next = now + IDLE;
        for (station, device) in self.stations.iter_mut().zip(bus.devices_mut()) {
            let before = out.len();
            next = station.transmit(device, now, out).map_or(next, |due| due.min(next));
            if !device.is_on_network() {
                out.truncate(before);
            }
        }
        next
    }

    /// Of the stations that can be reached.
    pub fn addresses(&self, bus: &Bus) -> impl Iterator<Item = (Ipv4Addr, Mac)> {
        let stations = self.stations.iter().zip(bus.devices()).filter(|(_, it)| it.is_on_network());
        stations.filter_map(|(it, _)| Some((it.nameplate().address?.addr(), it.nameplate().mac)))
    }

    /// The console may have added or removed some.
    fn follow_devices(&mut self, bus: &mut Bus, now: Instant) {
        bus.advance(now);
        for (place, device) in bus.devices().iter().enumerate() {
            match self.stations[place..].iter().position(|station| station.is_of(device)) {
                Some(further) => self.stations.swap(place, place + further),
                None => {
                    self.mac += 1;
                    let [_, _, mac @ ..] = self.mac.to_be_bytes();
                    self.stations.insert(place, Station::new(device, &self.layout, Mac(mac)));
                }
            }
        }
        self.stations.truncate(bus.devices().len());
    }
}
