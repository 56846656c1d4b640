//! The `[[bus]]` and `[[bus.node]]` sections.

use std::time::Duration;

use super::{Port, ProfinetConfig, Scale, StationConfig};
use crate::device::{FACTORY_BAUD, Model, Parameter, Protocol};
use crate::protocol::SILENCE;

/// A serial device server collects bytes for a while before it sends them on.
const SERVER_REPLY_TIMEOUT: Duration = Duration::from_millis(100);
/// A record passes through an Ethernet module and the processor behind it.
const RECORD_TIMEOUT: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, PartialEq)]
pub struct BusConfig {
    pub name: String,
    pub port: Port,
    /// 0 on PROFINET.
    pub baud: u32,
    pub protocol: Protocol,
    pub profinet: Option<ProfinetConfig>,
    /// `None` runs as fast as the wire allows.
    pub cycle: Option<Duration>,
    pub echo: Echo,
    /// From a request's last byte on the wire. Never below the protocol's [`SILENCE`].
    pub reply_timeout: Duration,
    /// The pause after a reply, for adapters that are slow to change direction.
    pub turnaround: Duration,
    pub low_latency: bool,
    /// The kernel switches the transmitter with RTS.
    pub rs485: bool,
    pub trace: bool,
    /// Each cycle samples all positions at one instant. Only for a bus of indicators.
    pub freeze: bool,
    /// The `SCHED_FIFO` priority of the bus thread.
    pub realtime_priority: Option<u8>,
    pub cpu: Option<usize>,
    pub nodes: Vec<NodeConfig>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct NodeConfig {
    pub address: u8,
    pub name: String,
    pub model: Option<Model>,
    /// Only on PROFINET, where `address` merely chooses the registers.
    pub station: Option<StationConfig>,
    pub scale: Scale,
    pub unit: String,
    pub stop: StopMode,
    pub plc_outputs: bool,
    pub stage: u32,
    /// For a target above the present position, and for one below it.
    pub stage_rising: Option<u32>,
    pub stage_falling: Option<u32>,
    /// Allows jogging although the device's travel limits are switched off.
    pub unlimited_jog: bool,
    /// Allows speed mode over the service protocol, where a cut cable would not end it.
    pub unguarded_speed: bool,
    /// By name or address, in the file's order. Without `model`, only the device can tell
    /// which table applies.
    pub parameters: Vec<(String, i64)>,
}

/// Whether the adapter receives what it sends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Echo {
    #[default]
    Auto,
    On,
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum StopMode {
    /// OFF3.
    #[default]
    Ramp,
    /// OFF2.
    Quick,
    /// OFF1.
    Release,
}

impl BusConfig {
    /// A bus without nodes, and with every default.
    pub fn new(name: impl Into<String>, port: Port) -> Self {
        let (protocol, baud, reply_timeout) = match port {
            Port::Device(_) => (Protocol::Sikonetz5, FACTORY_BAUD, SILENCE),
            Port::Server(_) => (Protocol::Sikonetz5, FACTORY_BAUD, SERVER_REPLY_TIMEOUT),
            Port::Interface(_) => (Protocol::Profinet, 0, RECORD_TIMEOUT),
        };
        Self {
            name: name.into(),
            port,
            baud,
            protocol,
            profinet: None,
            cycle: None,
            echo: Echo::default(),
            reply_timeout,
            turnaround: Duration::ZERO,
            low_latency: true,
            rs485: false,
            trace: false,
            freeze: false,
            realtime_priority: None,
            cpu: None,
            nodes: Vec::new(),
        }
    }

    #[cfg(test)]
    pub fn without_port() -> Self {
        Self::new("main", Port::Device("port".into()))
    }

    /// The place in `nodes` of the node with this address.
    pub fn index_of(&self, address: u8) -> Option<usize> {
        self.nodes.iter().position(|node| node.address == address)
    }

    /// The place of a node from another configuration, if it is unchanged in this one.
    pub fn place_of(&self, node: &NodeConfig) -> Option<usize> {
        self.index_of(node.address).filter(|&place| self.nodes[place] == *node)
    }

    /// Whether a running bus can go from this to `next` with its port open.
    pub fn can_become(&self, next: &Self) -> bool {
        // The service protocol's link is made for its one device.
        let nodes = if self.protocol == Protocol::Service { &self.nodes } else { &next.nodes };
        let Self { cycle, freeze, trace, .. } = *next;
        *next == Self { nodes: nodes.clone(), cycle, freeze, trace, ..self.clone() }
    }
}

impl NodeConfig {
    /// For a move by this many counts.
    pub fn stage_for(&self, way: i64) -> u32 {
        let by_direction = match way {
            1.. => self.stage_rising,
            ..0 => self.stage_falling,
            0 => None,
        };
        by_direction.unwrap_or(self.stage)
    }

    /// Whether `parameters` has it.
    pub fn pins(&self, model: Model, parameter: &Parameter) -> bool {
        self.parameters.iter().any(|(name, _)| model.find_parameter(name) == Ok(parameter))
    }

    /// A node with every default.
    pub fn new(address: u8, name: impl Into<String>) -> Self {
        Self {
            address,
            name: name.into(),
            model: None,
            station: None,
            scale: Scale::ONE,
            unit: String::new(),
            stop: StopMode::default(),
            plc_outputs: true,
            stage: 1,
            stage_rising: None,
            stage_falling: None,
            unlimited_jog: false,
            unguarded_speed: false,
            parameters: Vec::new(),
        }
    }

    /// A raw position as its users know it, such as `123.45 mm`.
    pub fn show(&self, raw: i32) -> String {
        format!("{} {}", self.scale.to_user(raw), self.unit).trim_end().to_owned()
    }
}

impl StopMode {
    pub const NAMES: [(&str, Self); 3] =
        [("ramp", Self::Ramp), ("quick", Self::Quick), ("release", Self::Release)];
}
