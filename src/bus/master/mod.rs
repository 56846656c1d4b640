//! The bus master, as a state machine without I/O and without a clock.
//!
//! Its driver hands it the time, the received bytes and the clients' requests. [`Master::step`]
//! says what to send and when to call again. Every safety rule lives here, once for all
//! interfaces.

mod calibration;
mod context;
mod handover;
mod lanes;
mod loan;
mod node;
mod procedure;
mod request;
mod routines;
mod schedule;
#[cfg(all(test, feature = "profinet"))]
mod tests;
mod watchdog;

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

pub use context::Outbox;
pub use handover::{Heritage, node_has_left};
pub use loan::Loan;
pub use request::Request;

use self::context::Context;
use self::handover::Handover;
use self::lanes::{IDLE, Lane, Medium};
use self::loan::Claim;
use self::node::{Node, Waiters};
use crate::bus::link::profinet::Controller;
use crate::bus::link::{self, Diagnosis};
use crate::config::BusConfig;
use crate::image::{BusImage, Code, EventKind, NodeImage, PlcId};
use crate::profinet::{Interface, Packet};

/// A stop is in the device long before this. What is left then is the rest of a slow ramp.
pub const LONGEST_SHUTDOWN: Duration = Duration::from_secs(4);

pub struct Master {
    cx: Context,
    nodes: Vec<Node>,
    lanes: Vec<Lane>,
    /// `None` while the port is closed.
    medium: Option<Medium>,
    packets: Vec<Packet>,
    diagnosis: Diagnosis,
    awaited_stops: Waiters<()>,
    /// The client whose watchdog has lapsed.
    tripped: Option<PlcId>,
    supervised: Instant,
    closing: bool,
    handover: Option<Handover>,
    claim: Claim,
    image: BusImage,
    /// The image has changed in more than counters and times since it was last taken.
    news: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Step {
    /// Write this, and call [`Master::sent`].
    Send(Vec<u8>),
    /// Call again at this time, or after bytes or a request have come.
    Wait(Instant),
}

impl Master {
    /// `watchdog` is how long a PLC may be silent.
    pub fn new(
        config: Arc<BusConfig>,
        heritage: &Heritage,
        watchdog: Duration,
        now: Instant,
    ) -> Self {
        let node = |(place, config)| heritage.endow(place, config, now);
        let (cx, mut lanes) = (Context::new(config.clone(), watchdog, now), Vec::new());
        lanes::arrange(&mut lanes, &config, Some, now);
        Self {
            nodes: config.nodes.iter().enumerate().map(node).collect(),
            lanes,
            medium: None,
            packets: Vec::new(),
            diagnosis: Diagnosis::new(&config),
            awaited_stops: Waiters::default(),
            tripped: None,
            supervised: now,
            closing: false,
            handover: None,
            claim: Claim::default(),
            image: BusImage {
                nodes: vec![NodeImage::default(); config.nodes.len()],
                ..BusImage::default()
            },
            news: false,
            cx,
        }
    }

    /// It changes only in [`Self::step`]. Requests and the image count nodes by this.
    pub fn config(&self) -> &Arc<BusConfig> {
        &self.cx.bus
    }

    /// Tells the wall time, for timestamps.
    pub fn set_clocks(&mut self, now: Instant, wall: SystemTime) {
        self.cx.clocks = (now, wall);
    }

    pub fn port_opened(&mut self, now: Instant) {
        let link = link::open(&self.cx.bus, now);
        let (ready_at, baud) = (link.ready_at(), self.cx.bus.baud);
        self.open(Some(Medium::Serial(link)), &format!("at {baud} baud"), ready_at, now);
    }

    pub fn interface_opened(&mut self, interface: Interface, now: Instant) {
        let how = format!("for PROFINET, as {}", interface.address);
        let controller = Controller::new(&self.cx.bus, interface, now);
        self.open(controller.map(|it| Medium::Network(it.into())), &how, now, now);
    }

    fn open(&mut self, medium: Option<Medium>, how: &str, ready_at: Instant, now: Instant) {
        (self.cx.now, self.medium) = (now, medium);
        self.lanes.iter_mut().for_each(|lane| lane.schedule.restart(&self.cx.budget, ready_at));
        (self.image.port_open, self.image.port_error, self.news) = (true, None, true);
        self.cx.announce(EventKind::PortOpen, None, format!("{} is open {how}", self.cx.bus.port));
    }

    /// Also for a port that cannot be opened. The same cause is announced only once.
    pub fn port_closed(&mut self, now: Instant, cause: &str) {
        self.cx.now = now;
        if self.image.port_error.as_deref() == Some(cause) {
            return;
        }
        self.medium = None;
        self.lanes.iter_mut().for_each(|lane| lane.in_flight = None);
        (self.image.port_open, self.image.port_error, self.news) =
            (false, Some(cause.into()), true);
        self.cx.announce(EventKind::PortClosed, None, format!("{cause}; trying again"));
        self.nodes.iter_mut().for_each(|node| node.lose("the port is closed", &mut self.cx));
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        if let Some(Medium::Serial(link)) = &mut self.medium {
            link.receive(bytes);
        }
    }

    pub fn sent(&mut self, now: Instant) {
        if let Some(Medium::Serial(link)) = &mut self.medium {
            link.sent(now);
        }
    }

    pub fn receive_packet(&mut self, packet: &Packet, now: Instant) {
        if let Some(Medium::Network(controller)) = &mut self.medium {
            controller.receive(packet, now);
        }
    }

    /// What [`Self::step`] has for a network interface. All of it is to go out at once.
    pub fn take_packets(&mut self) -> Vec<Packet> {
        mem::take(&mut self.packets)
    }

    pub fn step(&mut self, now: Instant) -> Step {
        self.cx.now = now;
        self.complete_handover();
        self.hear_stations();
        self.hold_back_starts();
        let mut wakes = Vec::new();
        loop {
            // A reply comes first: it may be what keeps its node from being given up.
            for lane in 0..self.lanes.len() {
                match self.advance_exchange(lane) {
                    Some(Step::Wait(until)) => wakes.push(until),
                    Some(send) => return send,
                    None => {}
                }
            }
            self.supervise(now);
            for lane in 0..self.lanes.len() {
                if self.lanes[lane].in_flight.is_none() {
                    wakes.extend(self.begin_exchange(lane));
                }
            }
            // A lane without a time has just begun an exchange.
            if wakes.len() == self.lanes.len() {
                break;
            }
            wakes.clear();
        }
        self.hold_back_starts();
        if let Some(Medium::Network(controller)) = &mut self.medium {
            wakes.push(controller.transmit(now, &mut self.packets));
        }
        let nodes = self.nodes.iter().filter_map(|node| node.deadline(&self.cx));
        let first = nodes.chain(self.cx.watchdogs.next_lapse()).chain(wakes).min();
        Step::Wait(first.unwrap_or(now + IDLE))
    }

    /// Stops every actuator, and refuses whatever could start one.
    pub fn shut_down(&mut self, now: Instant) {
        (self.cx.now, self.closing) = (now, true);
        let problem = Code::Shutdown.with("the gateway is shutting down");
        self.nodes.iter_mut().for_each(|node| node.shut_down(&problem, &mut self.cx));
    }

    /// After [`Self::shut_down`]: the port may be closed.
    pub fn is_at_rest(&self) -> bool {
        self.medium.is_none() || self.nodes.iter().all(Node::is_at_rest)
    }

    /// The very last call. Its goodbyes are in [`Self::take_packets`].
    pub fn leave(&mut self, now: Instant) {
        if let Some(Medium::Network(controller)) = &mut self.medium {
            controller.leave(now, &mut self.packets);
        }
    }

    /// The present image, and whether it is worth waking anyone for.
    pub fn image(&mut self) -> (&BusImage, bool) {
        let (cx, image) = (&mut self.cx, &mut self.image);
        let oldest_value = cx.oldest_value();
        image.valid_until = None;
        for (node, shown) in self.nodes.iter_mut().zip(&mut image.nodes) {
            let expiry = |shown: &NodeImage| {
                shown.answered.filter(|_| shown.online()).map(|(at, _)| at + oldest_value)
            };
            if node.take_news() || expiry(shown).is_some_and(|expiry| cx.now > expiry) {
                node.post_memory(cx);
                let before = mem::replace(shown, node.image(cx));
                self.news |= *shown
                    != NodeImage { answered: shown.answered, counters: shown.counters, ..before };
            }
            image.valid_until = image.valid_until.into_iter().chain(expiry(shown)).min();
        }
        self.news |= mem::replace(&mut image.watchdog_tripped, self.tripped.is_some())
            != self.tripped.is_some();
        let statistics = match (&self.medium, &self.lanes[..]) {
            (Some(Medium::Network(controller)), _) => controller.statistics(),
            (_, [lane]) if cx.bus.profinet.is_none() => lane.schedule.statistics,
            _ => Default::default(),
        };
        (image.cycles, image.cycle_time) = (statistics.cycles, statistics.last);
        (image.longest_cycle, image.overruns) = (statistics.longest, statistics.overruns);
        (image, mem::take(&mut self.news))
    }

    pub fn is_exchanging(&self) -> bool {
        self.lanes.iter().any(|lane| lane.in_flight.is_some())
    }

    pub fn take_outbox(&mut self) -> Outbox {
        mem::take(&mut self.cx.outbox)
    }

    fn supervise(&mut self, now: Instant) {
        (self.cx.now, self.supervised) = (now, now);
        while let Some(client) = self.cx.watchdogs.take_lapsed(now) {
            let concerned =
                self.nodes.iter_mut().map(|node| node.watchdog_lapsed(client, &mut self.cx));
            if concerned.filter(|&concerned| concerned).count() > 0 {
                self.tripped = Some(client);
                let period = self.cx.watchdogs.period.as_millis();
                let message = format!(
                    "watchdog: the PLC at {client} was silent for {period} ms; its actuators are stopped"
                );
                self.cx.announce(EventKind::Watchdog, None, message);
            }
        }
        self.nodes.iter_mut().for_each(|node| node.supervise(&mut self.cx));
        self.finish_awaited_stops();
    }
}
