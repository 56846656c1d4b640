//! What a bus's cycle costs, worked out from its configuration alone.

use std::time::Duration;

use super::BusConfig;
use crate::device::Protocol;
use crate::protocol::{SILENCE, Telegram, wire_time};

/// A USB adapter starts sending a little after `write` returns.
const ADAPTER_MARGIN: Duration = Duration::from_millis(2);

/// The bytes of the service protocol's longest poll: status and twice the position, with replies.
const SERVICE_POLL: usize = 33;

const OFFLINE_AFTER: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Budget {
    /// How many nodes take turns with one another.
    pub sharing: u32,
    /// The least time from one background read to the next, for those nodes together.
    pub background_interval: Duration,
    /// One request and its reply on the wire, with the turnaround gap.
    pub exchange: Duration,
    /// What an unanswered request costs.
    pub timeout: Duration,
    /// Every node's poll and one slot for commands and parameters. No fixed cycle may be shorter.
    pub shortest_cycle: Duration,
    /// The configured cycle, or else the shortest.
    pub cycle: Duration,
    /// The cycle in which every node falls silent.
    pub worst_cycle: Duration,
    /// A node that misses a reply is offline once its value is this old.
    pub offline_after: Duration,
    /// No value counts as online beyond this age, whatever else happens on the bus.
    pub oldest_value: Duration,
}

impl Budget {
    pub fn of(bus: &BusConfig) -> Self {
        if let Some(profinet) = &bus.profinet {
            return Self::of_station(profinet.cycle, bus.reply_timeout);
        }
        let nodes = bus.nodes.len() as u32;
        let bytes = match bus.protocol {
            Protocol::Service => SERVICE_POLL,
            _ => 2 * Telegram::LEN,
        };
        let exchange = wire_time(bytes, bus.baud) + bus.turnaround;
        let request = wire_time(Telegram::LEN, bus.baud);
        let timeout = request + bus.reply_timeout + ADAPTER_MARGIN;
        // Nobody answers the broadcast, so the protocol's silence follows it.
        let freeze = if bus.freeze { request + SILENCE + ADAPTER_MARGIN } else { Duration::ZERO };
        let shortest_cycle = exchange * (nodes + 1) + freeze;
        let cycle = bus.cycle.unwrap_or(shortest_cycle);
        let offline_after = (3 * cycle).max(OFFLINE_AFTER);
        Self {
            sharing: nodes,
            background_interval: Duration::from_millis(20),
            exchange,
            timeout,
            shortest_cycle,
            cycle,
            worst_cycle: cycle.max(timeout * (nodes + 1) + freeze),
            offline_after,
            oldest_value: offline_after + 2 * timeout * nodes,
        }
    }

    /// No PROFINET station waits for another, and a poll is its next frame.
    fn of_station(cycle: Duration, reply_timeout: Duration) -> Self {
        let timeout = reply_timeout + 4 * cycle;
        Self {
            sharing: 1,
            background_interval: Duration::from_millis(500),
            exchange: cycle,
            timeout,
            shortest_cycle: cycle,
            cycle,
            worst_cycle: timeout,
            offline_after: OFFLINE_AFTER,
            oldest_value: OFFLINE_AFTER + 2 * timeout,
        }
    }
}
