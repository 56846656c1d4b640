//! Carries the nodes' exchanges, one at a time in each lane.
//!
//! A serial bus is one lane that all its nodes share. On PROFINET each node has its own.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::Master;
use super::schedule::{Schedule, Slot, Turn};
use crate::bus::link::profinet::{Controller, News};
use crate::bus::link::{self, Link, Miss, Progress, Reply};
use crate::config::{Budget, BusConfig};
use crate::image::EventKind;

/// How long the driver may sleep when nothing at all is due.
pub const IDLE: Duration = Duration::from_millis(250);

pub enum Medium {
    Serial(Box<dyn Link>),
    Network(Box<Controller>),
}

pub struct Lane {
    nodes: Range<usize>,
    pub schedule: Schedule,
    pub in_flight: Option<Slot>,
}

impl Medium {
    fn link(&mut self, lane: usize) -> &mut dyn Link {
        match self {
            Self::Serial(link) => &mut **link,
            Self::Network(controller) => controller.link(lane),
        }
    }
}

impl Lane {
    /// The place on the bus of the node whose exchange is in flight.
    fn busy_node(&self) -> Option<usize> {
        Some(self.nodes.start + self.in_flight?.node?)
    }
}

/// Lays the lanes out for `bus`. `moved` gives a node's new place, and its exchange goes with it.
pub fn arrange(
    lanes: &mut Vec<Lane>,
    bus: &BusConfig,
    moved: impl Fn(usize) -> Option<usize>,
    now: Instant,
) {
    let (budget, count, is_shared) = (Budget::of(bus), bus.nodes.len(), bus.profinet.is_none());
    let flights: Vec<_> = lanes
        .iter()
        .filter_map(|lane| Some((lane.busy_node().and_then(&moved), lane.in_flight?)))
        .collect();
    let empty = || Lane { nodes: 0..0, schedule: Schedule::new(&budget, now), in_flight: None };
    lanes.resize_with(if is_shared { 1 } else { count }, empty);
    for (index, lane) in lanes.iter_mut().enumerate() {
        lane.nodes = if is_shared { 0..count } else { index..index + 1 };
        lane.schedule.restart(&budget, now);
        lane.in_flight = flights.iter().find(|(node, _)| is_shared || *node == Some(index)).map(
            |&(node, mut slot)| {
                slot.node = node.map(|node| node - lane.nodes.start);
                slot
            },
        );
    }
}

impl Master {
    /// What has been stopped since its exchange began must not go out as it was.
    pub(super) fn hold_back_starts(&mut self) {
        let Some(medium) = &mut self.medium else { return };
        for (index, lane) in self.lanes.iter().enumerate() {
            let Some(node) = lane.busy_node().map(|node| &self.nodes[node]) else { continue };
            if node.must_not_start() {
                medium.link(index).withdraw_start();
            }
            node.urgent_word().into_iter().for_each(|word| medium.link(index).overtake(word));
        }
    }

    pub(super) fn hear_stations(&mut self) {
        let Some(Medium::Network(controller)) = &mut self.medium else { return };
        for (node, news) in controller.advance(self.cx.now) {
            let node = &mut self.nodes[node];
            let (kind, message) = match news {
                News::Lost(cause) if !node.is_absent() => {
                    node.lose(&cause, &mut self.cx);
                    continue;
                }
                News::Lost(message) | News::Trouble(message) => (EventKind::Warning, message),
                News::Alarm(message) => (EventKind::Notice, message),
            };
            self.cx.announce(kind, Some(&node.config.name), message);
        }
    }

    /// `None` if the lane is free.
    pub(super) fn advance_exchange(&mut self, lane: usize) -> Option<super::Step> {
        let slot = self.lanes[lane].in_flight?;
        match self.medium.as_mut()?.link(lane).step(self.cx.now) {
            Progress::Send(bytes) => Some(super::Step::Send(bytes)),
            Progress::Wait(until) => Some(super::Step::Wait(until)),
            Progress::Done(result) => {
                self.conclude(lane, slot, result);
                None
            }
        }
    }

    /// For a free lane. Returns when to try again if there is nothing to begin.
    pub(super) fn begin_exchange(&mut self, index: usize) -> Option<Instant> {
        let Some(medium) = &mut self.medium else { return Some(self.cx.now + IDLE) };
        let (link, lane) = (medium.link(index), &mut self.lanes[index]);
        if self.cx.now < link.ready_at() {
            return Some(link.ready_at());
        }
        match lane.schedule.next(&mut self.nodes[lane.nodes.clone()], &self.cx) {
            Turn::Ask(slot, exchange) => {
                link.begin(exchange);
                lane.in_flight = Some(slot);
                None
            }
            Turn::IdleUntil(until) => Some(until.min(self.cx.now + IDLE)),
        }
    }

    fn conclude(&mut self, lane: usize, slot: Slot, result: Result<Reply, Miss>) {
        let lane = &mut self.lanes[lane];
        let mut useful = false;
        if let Some(node) = lane.busy_node().map(|index| &mut self.nodes[index]) {
            link::count(&mut self.image.counters, &result);
            if let Some(Medium::Serial(link)) = &self.medium {
                let hints = [
                    self.diagnosis.observe(node.config.address, &result, self.cx.now - slot.began),
                    result.ok().and_then(|_| self.diagnosis.observe_blemish(link.blemish())),
                ];
                for hint in hints.into_iter().flatten() {
                    self.cx.announce(EventKind::Warning, None, hint);
                }
            }
            useful = node.conclude(result, &mut self.cx);
        }
        lane.in_flight = None;
        lane.schedule.conclude(slot, useful, &self.cx);
        self.cx.note_cycle(lane.schedule.clean_cycle(&self.cx));
    }
}
