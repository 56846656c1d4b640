//! Decides who gets the next telegram slot.
//!
//! A cycle polls each answering node once, and then serves the rest within fixed allowances, so
//! that neither can starve the other. Stops, the ends of handshakes and one start a cycle cut in.

mod after_polls;
mod grid;

use std::mem;
use std::time::{Duration, Instant};

use super::context::Context;
use super::node::{Need, Node};
use crate::bus::link::Exchange;
use crate::bus::statistics::Statistics;
use crate::config::Budget;
use crate::device::address::FREEZE;
use crate::protocol::{Operation, Telegram};

/// Commands may use this many exchanges at once: enough to start every axis twice. Under a flood
/// they get one start in four cycles.
const COMMAND_BURST: u32 = 768;
/// The share of the time that absent nodes may cost, a little under the promised tenth.
const PROBE_SHARE: f64 = 0.095;
const INCHING_INTERVAL: Duration = Duration::from_millis(30);

pub enum Turn {
    Ask(Slot, Exchange),
    IdleUntil(Instant),
}

/// The exchange in flight, as the schedule sees it.
#[derive(Debug, Clone, Copy)]
pub struct Slot {
    /// Counts within its lane. `None` for a broadcast.
    pub node: Option<usize>,
    pub began: Instant,
    class: Class,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Class {
    Regular,
    Retry,
    Probe,
}

pub struct Schedule {
    pub statistics: Statistics,
    /// A running mean, which includes the delays of the adapter and the devices.
    exchange_time: Duration,
    cycle: Cycle,
    /// When the next fixed cycle is due.
    grid: Instant,
    command_credit: u32,
    probe_credit: Duration,
    last_first_miss: Instant,
    last_spare: Instant,
    last_background: Instant,
    /// The last slot went to an inching axis.
    watched_inching: bool,
    /// Setting up and driving take turns.
    setup_first: bool,
    slots_in_a_row: u32,
    /// Where the three round robins go on.
    next_driven: usize,
    next_job: usize,
    next_background: usize,
}

/// What the present cycle has used. The masks have one bit for each node.
struct Cycle {
    began: Instant,
    frozen: bool,
    polled: u32,
    retried: u32,
    given_set_point: u32,
    /// A retry or a probe has timed out.
    lost_time: bool,
    command_slots: u32,
    spare_used: bool,
    background_read: bool,
}

impl Cycle {
    fn new(began: Instant) -> Self {
        Self {
            began,
            frozen: false,
            polled: 0,
            retried: 0,
            given_set_point: 0,
            lost_time: false,
            command_slots: 0,
            spare_used: false,
            background_read: false,
        }
    }
}

impl Schedule {
    pub fn new(budget: &Budget, now: Instant) -> Self {
        Self {
            statistics: Statistics::default(),
            exchange_time: budget.exchange,
            cycle: Cycle::new(now),
            grid: now + budget.cycle,
            command_credit: COMMAND_BURST,
            probe_credit: Duration::ZERO,
            last_first_miss: now,
            last_spare: now,
            last_background: now,
            watched_inching: false,
            setup_first: false,
            slots_in_a_row: 0,
            next_driven: 0,
            next_job: 0,
            next_background: 0,
        }
    }

    /// Begins afresh on a port that has just been opened.
    pub fn restart(&mut self, budget: &Budget, now: Instant) {
        *self = Self { statistics: self.statistics, ..Self::new(budget, now) };
    }

    /// What a cycle without misses really takes.
    pub fn clean_cycle(&self, cx: &Context) -> Duration {
        cx.budget.cycle.max(self.exchange_time * (cx.budget.sharing + 1))
    }

    pub fn next(&mut self, nodes: &mut [Node], cx: &Context) -> Turn {
        if let Some(turn) = self.within_cycle(nodes, cx) {
            return turn;
        }
        if cx.bus.cycle.is_some() && !self.grid_reached(cx) {
            return self.watch_inching(nodes, cx.now).unwrap_or(Turn::IdleUntil(self.grid));
        }
        self.begin_cycle(cx);
        // Only a bus without nodes has nothing to do in a new cycle.
        self.within_cycle(nodes, cx).unwrap_or(Turn::IdleUntil(cx.now + cx.budget.cycle))
    }

    /// `useful` is false if the exchange was a miss.
    pub fn conclude(&mut self, slot: Slot, useful: bool, cx: &Context) {
        let took = cx.now - slot.began;
        if useful {
            // One slow exchange is no slow adapter.
            self.exchange_time = (self.exchange_time * 15 + took.min(2 * self.exchange_time)) / 16;
        } else if slot.node.is_some() {
            match slot.class {
                Class::Regular => self.last_first_miss = cx.now,
                Class::Retry | Class::Probe => self.cycle.lost_time = true,
            }
            if slot.class == Class::Probe {
                self.probe_credit = self.probe_credit.saturating_sub(took);
            }
        }
        self.note_overrun(cx);
    }

    fn begin_cycle(&mut self, cx: &Context) {
        let took = cx.now - self.cycle.began;
        self.statistics.count(took);
        self.probe_credit =
            (self.probe_credit + took.mul_f64(PROBE_SHARE)).min(2 * cx.budget.timeout);
        self.command_credit = (self.command_credit + 1).min(COMMAND_BURST);
        self.grid += cx.budget.cycle;
        self.cycle = Cycle::new(cx.now);
    }

    fn within_cycle(&mut self, nodes: &mut [Node], cx: &Context) -> Option<Turn> {
        let now = cx.now;
        let (node, exchange, class) = if let Some(index) = Self::next_stop(nodes, now) {
            (index, nodes[index].serve(now), Class::Regular)
        } else if let Some(index) = self.overdue(nodes) {
            self.cycle.polled |= 1 << index;
            (index, nodes[index].poll(now), Class::Regular)
        } else if let Some(index) =
            nodes.iter().position(|node| node.need(now) == Some(Need::FollowUp))
        {
            (index, nodes[index].serve(now), Class::Regular)
        } else if !mem::take(&mut self.watched_inching)
            && let Some(turn) = self.watch_inching(nodes, now)
        {
            return Some(turn);
        } else if let Some(index) = self.next_early_slot(nodes, cx) {
            (index, nodes[index].serve(now), Class::Regular)
        } else if let Some(turn) = self.freeze(nodes, cx) {
            return Some(turn);
        } else if let Some(index) = self.next_poll(nodes) {
            self.cycle.polled |= 1 << index;
            let node = &mut nodes[index];
            (index, if node.is_absent() { node.retry(now) } else { node.poll(now) }, Class::Regular)
        } else if let Some((index, class)) = self.next_retry(nodes, cx) {
            self.cycle.retried |= 1 << index;
            (index, nodes[index].retry(now), class)
        } else if let Some(index) = self.next_command_slot(nodes, cx) {
            (index, nodes[index].serve(now), Class::Regular)
        } else {
            let (index, exchange) = self.use_spare_slot(nodes, cx)?;
            (index, exchange, Class::Regular)
        };
        Some(Turn::Ask(Slot { node: Some(node), began: now, class }, exchange))
    }

    fn next_stop(nodes: &[Node], now: Instant) -> Option<usize> {
        let stops = nodes.iter().enumerate().filter(|(_, node)| node.need(now) == Some(Need::Stop));
        stops.min_by_key(|(_, node)| node.stop_rank()).map(|(index, _)| index)
    }

    /// When many nodes die at once, a moving axis is not left to wait for all their timeouts.
    fn overdue(&self, nodes: &[Node]) -> Option<usize> {
        let waiting = |node: &Node| node.last_asked() < self.last_first_miss;
        nodes.iter().position(|node| waiting(node) && node.is_answering() && node.may_move())
    }

    /// A held inching bit would start a restarted device anew. Asked this often, the device
    /// cannot restart without missing two telegrams. This takes every other slot at most.
    fn watch_inching(&mut self, nodes: &mut [Node], now: Instant) -> Option<Turn> {
        let due = |node: &Node| !node.is_answering() || now - node.last_asked() >= INCHING_INTERVAL;
        let inching =
            nodes.iter_mut().enumerate().filter(|(_, node)| node.is_inching() && due(node));
        let (index, node) = inching.min_by_key(|(_, node)| node.last_asked())?;
        self.watched_inching = true;
        let exchange = if node.is_answering() { node.poll(now) } else { node.retry(now) };
        Some(Turn::Ask(Slot { node: Some(index), began: now, class: Class::Regular }, exchange))
    }

    fn freeze(&mut self, nodes: &mut [Node], cx: &Context) -> Option<Turn> {
        let safe =
            || nodes.iter().all(Node::tolerates_broadcast) && nodes.iter().any(Node::is_answering);
        if !cx.bus.freeze || mem::replace(&mut self.cycle.frozen, true) || !safe() {
            return None;
        }
        nodes.iter_mut().for_each(|node| node.freeze(cx.now));
        let telegram =
            Telegram { operation: Operation::Broadcast, ..Telegram::write(0, FREEZE, 0, 1) };
        let slot = Slot { node: None, began: cx.now, class: Class::Regular };
        Some(Turn::Ask(slot, Exchange::new(telegram, None)))
    }

    fn next_poll(&self, nodes: &[Node]) -> Option<usize> {
        let due = |index: &usize| self.cycle.polled & 1 << index == 0;
        (0..nodes.len())
            .filter(due)
            .find(|&index| nodes[index].is_answering() || nodes[index].is_untried())
    }

    fn next_retry(&self, nodes: &[Node], cx: &Context) -> Option<(usize, Class)> {
        let alone = !nodes.iter().any(Node::is_answering);
        let free = cx.bus.cycle.is_some() && self.fits(cx.budget.timeout, cx);
        if self.cycle.lost_time && !(alone && free) {
            return None;
        }
        let candidates =
            || nodes.iter().enumerate().filter(|(index, _)| self.cycle.retried & 1 << index == 0);
        if let Some((_, index)) =
            candidates().filter_map(|(index, node)| Some((node.retry_rank()?, index))).min()
        {
            return Some((index, Class::Retry));
        }
        let affordable = alone || free || self.probe_credit >= cx.budget.timeout;
        let absent = candidates().filter(|(_, node)| affordable && node.is_absent());
        let (index, _) = absent.min_by_key(|(_, node)| node.last_asked())?;
        Some((index, if alone { Class::Retry } else { Class::Probe }))
    }
}
