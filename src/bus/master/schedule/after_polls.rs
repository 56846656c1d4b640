//! What is served besides a cycle's polls, and how much of it.

use std::time::{Duration, Instant};

use super::Schedule;
use crate::bus::link::Exchange;
use crate::bus::master::context::Context;
use crate::bus::master::node::{Need, Node};

/// The exchanges for setting up and driving nodes that one free-running cycle may add.
const MOST_COMMAND_SLOTS: u32 = 48;
/// The exchanges that may come ahead of the polls: enough for one start with all its checks.
const MOST_EARLY_SLOTS: u32 = 14;
/// The most exchanges that lead up to a start.
const HANDSHAKE: u32 = 4;
/// A command's two steps pay in advance for the start and the stop, which never wait for credit.
const STEP_COST: u32 = 3;
/// A fixed cycle without any slack is overrun this often for parameter traffic.
const STARVED: Duration = Duration::from_millis(500);

impl Schedule {
    /// The first start of a cycle does not wait for its end, unless that would cost the grid.
    pub(super) fn next_early_slot(&mut self, nodes: &[Node], cx: &Context) -> Option<usize> {
        let unpolled = (nodes.len() as u32).saturating_sub(self.cycle.polled.count_ones());
        let has_room = self.cycle.command_slots < MOST_EARLY_SLOTS
            && !self.cycle.lost_time
            // Alone in its lane, a node with slow checks would only keep its own poll waiting.
            && (cx.budget.sharing > 1 || cx.now - self.cycle.began < cx.patience / 4)
            && (cx.bus.cycle.is_none() || self.fits(self.exchange_time * (unpolled + 3), cx));
        let is_starting = |node: &Node| has_room && node.is_about_to_start(cx.now);
        let index = self.next_drive(nodes, is_starting, false, cx.now)?;
        self.cycle.command_slots += 1;
        Some(index)
    }

    /// Setting a node up, or driving it.
    pub(super) fn next_command_slot(&mut self, nodes: &[Node], cx: &Context) -> Option<usize> {
        // A start takes two slots in a row.
        let in_slack = cx.bus.cycle.is_some() && self.fits(2 * self.exchange_time, cx);
        let room = match cx.bus.cycle {
            Some(_) => in_slack || self.cycle.command_slots == 0 && cx.now < self.grid,
            // The next polls must come long before their nodes count as out of touch.
            None => {
                self.cycle.command_slots == 0
                    || self.cycle.command_slots < MOST_COMMAND_SLOTS
                        && cx.now - self.cycle.began < cx.patience / 2
            }
        };
        if !room {
            return None;
        }
        let settings_up =
            nodes.iter().enumerate().filter(|(_, node)| node.need(cx.now) == Some(Need::Setup));
        let setup = settings_up.min_by_key(|(_, node)| node.setup_rank()).map(|(index, _)| index);
        let index = match setup {
            Some(index) if self.setup_first => index,
            _ => self.next_drive(nodes, |_| true, in_slack, cx.now).or(setup)?,
        };
        self.setup_first = setup != Some(index);
        self.cycle.command_slots += 1;
        Some(index)
    }

    fn next_drive(
        &mut self,
        nodes: &[Node],
        is_meant: impl Fn(&Node) -> bool,
        in_slack: bool,
        now: Instant,
    ) -> Option<usize> {
        let index = round(self.next_driven, nodes).filter(|&index| is_meant(&nodes[index])).find(
            |&index| {
                let wanted = match nodes[index].need(now) {
                    Some(Need::Drive) => true,
                    // A start that has begun does not wait for credit.
                    Some(Need::Check) => return true,
                    // A PLC may change it faster than the wire can follow.
                    Some(Need::SetPoint) => self.cycle.given_set_point & 1 << index == 0,
                    _ => false,
                };
                wanted && (in_slack || self.command_credit >= STEP_COST || nodes[index].has_plc())
            },
        )?;
        let node = &nodes[index];
        if node.need(now) == Some(Need::Check) {
            self.command_credit = self.command_credit.saturating_sub((!in_slack).into());
            self.next_driven = index;
            return Some(index);
        }
        let last_step = node.need(now) == Some(Need::SetPoint);
        self.cycle.given_set_point |= u32::from(last_step) << index;
        if !in_slack && !node.has_plc() {
            self.command_credit -= if last_step { 1 } else { STEP_COST };
        }
        // Staying with a node finishes its handshake soonest, but it cannot keep the turn for ever.
        self.slots_in_a_row =
            if index == self.next_driven { self.slots_in_a_row % HANDSHAKE + 1 } else { 1 };
        self.next_driven = index + usize::from(last_step || self.slots_in_a_row >= HANDSHAKE);
        Some(index)
    }

    /// Parameter requests and background reads share one slot a cycle, and a fixed cycle's slack.
    pub(super) fn use_spare_slot(
        &mut self,
        nodes: &mut [Node],
        cx: &Context,
    ) -> Option<(usize, Exchange)> {
        let room = match cx.bus.cycle {
            Some(_) => self.fits(self.exchange_time, cx) || cx.now - self.last_spare > STARVED,
            None => !self.cycle.spare_used,
        };
        if !room {
            return None;
        }
        let moving = nodes.iter().any(Node::may_move);
        let has_job = |node: &Node| {
            node.need(cx.now) == Some(Need::Job) && !(moving && node.needs_quiet_bus())
        };
        let job = round(self.next_job, nodes).find(|&index| has_job(&nodes[index]));
        let background_due = !self.cycle.background_read
            && cx.now - self.last_background >= cx.budget.background_interval
            && (job.is_none() || self.statistics.cycles.is_multiple_of(8));
        let turn = background_due
            .then(|| self.read_in_background(nodes, cx.now))
            .flatten()
            .or_else(|| {
                self.next_job = job? + 1;
                Some((job?, nodes[job?].serve(cx.now)))
            })?;
        (self.cycle.spare_used, self.last_spare) = (true, cx.now);
        Some(turn)
    }

    fn read_in_background(
        &mut self,
        nodes: &mut [Node],
        now: Instant,
    ) -> Option<(usize, Exchange)> {
        (self.cycle.background_read, self.last_background) = (true, now);
        let index =
            round(self.next_background, nodes).find(|&index| nodes[index].is_answering())?;
        self.next_background = index + 1;
        Some((index, nodes[index].read_in_background(now)?))
    }
}

/// Every node's index, going round from `start`.
fn round(start: usize, nodes: &[Node]) -> impl Iterator<Item = usize> {
    (start..start + nodes.len()).map(|index| index % nodes.len())
}
