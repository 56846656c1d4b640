//! A PROFINET IO controller that gives each of its stations a [`Link`]. No I/O and no clock.
//!
//! | Part | Job |
//! | --- | --- |
//! | [`station`] | Connects again and again, and says why it cannot |
//! | [`approach`] | Finds a station, makes sure that it is free, and asks for a connection |
//! | [`session`] | One connection: its start-up, alarms and records |
//! | [`process`], [`outputs`] | Its cyclic data and their watchdog |
//! | [`proof`] | Checks the description's layout against the device itself |
//! | [`errand`] | Makes one of the master's exchanges out of frames and records |
//! | [`caller`] | One remote call at a time |

mod approach;
mod caller;
mod errand;
mod outputs;
mod process;
mod proof;
mod session;
mod station;

use std::time::{Duration, Instant};

pub use self::caller::Caller;
use self::station::Station;
use super::Link;
use crate::bus::statistics::Statistics;
use crate::config::{BusConfig, ProfinetConfig};
use crate::profinet::{Datagram, Frame, Interface, Packet, dcp, rpc};

/// Frames wait this long at most, in the socket, to be looked at together.
const LONGEST_TICK: Duration = Duration::from_millis(8);

pub struct Controller {
    config: ProfinetConfig,
    interface: Interface,
    /// In the order of the nodes.
    stations: Vec<Station>,
    /// When the next frames are due, and when the last went out.
    grid: (Instant, Instant),
    statistics: Statistics,
    farewells: Vec<Packet>,
}

/// What a station has to tell besides the results of its exchanges.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum News {
    /// The connection has ended, and the device has set its outputs to zero.
    Lost(String),
    Trouble(String),
    Alarm(String),
}

/// A packet, decoded once for all stations.
enum Arrival<'a> {
    Dcp(&'a Frame, dcp::Message),
    Frame(&'a Frame),
    Call(&'a Datagram, rpc::Message),
}

impl Controller {
    /// `None` for a bus of another protocol.
    pub fn new(bus: &BusConfig, interface: Interface, now: Instant) -> Option<Self> {
        let mut controller = Self {
            config: bus.profinet.clone()?,
            interface,
            stations: Vec::new(),
            grid: (now, now),
            statistics: Statistics::default(),
            farewells: Vec::new(),
        };
        controller.reconfigure(bus, now);
        Some(controller)
    }

    /// An unchanged node keeps its connection.
    pub fn reconfigure(&mut self, bus: &BusConfig, now: Instant) {
        let mut old = std::mem::take(&mut self.stations);
        for node in &bus.nodes {
            self.interface.seed = self.interface.seed.wrapping_add(1);
            self.stations.push(match old.iter().position(|station| station.serves(node)) {
                Some(place) => old.swap_remove(place),
                None => Station::new(node, bus, &self.config, &self.interface, now),
            });
        }
        old.iter_mut().for_each(|station| station.leave(now, &mut self.farewells));
    }

    pub fn link(&mut self, node: usize) -> &mut dyn Link {
        &mut self.stations[node]
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    pub fn receive(&mut self, packet: &Packet, now: Instant) {
        let arrival = match packet {
            Packet::Frame(frame) if frame.to != self.interface.mac => return,
            Packet::Frame(frame) => match dcp::Message::decode(frame) {
                Some(message) => Arrival::Dcp(frame, message),
                None => Arrival::Frame(frame),
            },
            Packet::Datagram(datagram) => match rpc::Message::decode(&datagram.body) {
                Some(message) => Arrival::Call(datagram, message),
                None => return,
            },
        };
        self.stations.iter_mut().for_each(|station| station.receive(&arrival, now));
    }

    /// Hand over all received packets first. Returns the news with the places of their nodes.
    pub fn advance(&mut self, now: Instant) -> Vec<(usize, News)> {
        let stations = self.stations.iter_mut().enumerate();
        stations.filter_map(|(node, station)| Some((node, station.advance(now)?))).collect()
    }

    /// Adds what is due to `out`, and returns when to call again.
    pub fn transmit(&mut self, now: Instant, out: &mut Vec<Packet>) -> Instant {
        let (cycle, (due, last)) = (self.config.cycle, self.grid);
        let is_due = now >= due;
        if is_due {
            // Cycles that were missed are never made up for.
            let missed =
                u32::try_from((now - due).as_nanos() / cycle.as_nanos()).unwrap_or(u32::MAX);
            self.grid = (due + cycle * missed + cycle, now);
            self.statistics.count(now - last);
            self.statistics.overruns += u64::from(missed);
        }
        out.append(&mut self.farewells);
        self.stations.iter_mut().for_each(|station| station.transmit(now, is_due, out));
        self.grid.0.min(now + LONGEST_TICK)
    }

    /// Ends every connection, so that no device waits for its watchdog.
    pub fn leave(&mut self, now: Instant, out: &mut Vec<Packet>) {
        self.stations.iter_mut().for_each(|station| station.leave(now, out));
    }
}
