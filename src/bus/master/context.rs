//! What every part of the master works with: the time, the watchdogs, and an outbox.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use super::watchdog::Watchdogs;
use crate::config::{Budget, BusConfig};
use crate::image::{Event, EventKind, Outcome, Remembered, Responder};

#[derive(Debug)]
pub struct Context {
    pub bus: Arc<BusConfig>,
    pub budget: Budget,
    pub now: Instant,
    /// The budget's `offline_after`, stretched for a bus that is slower than its wire.
    pub patience: Duration,
    /// One moment on both clocks. The wall clock may jump, so it only ever labels things.
    pub clocks: (Instant, SystemTime),
    pub watchdogs: Watchdogs,
    pub outbox: Outbox,
    /// The patience before a reload, and until when values of the old cycle are about.
    former_patience: Option<(Duration, Instant)>,
}

/// Delivered after the image, so that a client who hears of something can also see it.
#[derive(Debug, Default)]
pub struct Outbox {
    pub memories: Vec<Remembered>,
    pub events: Vec<Event>,
    pub results: Vec<(Responder, Outcome)>,
}

impl Context {
    pub fn new(bus: Arc<BusConfig>, watchdog: Duration, now: Instant) -> Self {
        let budget = Budget::of(&bus);
        let (patience, clocks) = (budget.offline_after, (now, SystemTime::UNIX_EPOCH));
        Self {
            bus,
            budget,
            now,
            patience,
            clocks,
            watchdogs: Watchdogs::new(watchdog),
            outbox: Outbox::default(),
            former_patience: None,
        }
    }

    pub fn change_budget(&mut self, budget: Budget) {
        self.former_patience = Some((self.patience, self.now + self.patience));
        (self.patience, self.budget) = (self.patience.max(budget.offline_after), budget);
    }

    /// `cycle` is what a cycle without misses really takes.
    pub fn note_cycle(&mut self, cycle: Duration) {
        self.former_patience.take_if(|(_, until)| *until <= self.now);
        let former = self.former_patience.map_or(Duration::ZERO, |(patience, _)| patience);
        self.patience = self.budget.offline_after.max(3 * cycle).max(former);
    }

    /// No value beyond this age counts as online.
    pub fn oldest_value(&self) -> Duration {
        self.budget.oldest_value - self.budget.offline_after + self.patience
    }

    /// A node whose last value is stale is shown offline.
    pub fn is_stale(&self, sampled: Instant) -> bool {
        self.now - sampled > self.oldest_value()
    }

    pub fn wall_time(&self, at: Instant) -> SystemTime {
        let (instant, wall) = self.clocks;
        let ahead = wall + at.saturating_duration_since(instant);
        ahead.checked_sub(instant.saturating_duration_since(at)).unwrap_or(wall)
    }

    pub fn finish(&mut self, responder: Responder, outcome: Outcome) {
        self.outbox.results.push((responder, outcome));
    }

    pub fn announce(&mut self, kind: EventKind, node: Option<&str>, message: impl Into<String>) {
        self.outbox.events.push(self.event(kind, node, message.into()));
    }

    /// Announces who has commanded what.
    pub fn attribute(&mut self, who: &Arc<str>, node: Option<&str>, message: impl Into<String>) {
        self.outbox.events.push(self.event(EventKind::Command, node, message.into()).by(who));
    }

    fn event(&self, kind: EventKind, node: Option<&str>, message: String) -> Event {
        let (bus, node) = (Some(self.bus.name.clone()), node.map(str::to_owned));
        Event { id: 0, time: self.wall_time(self.now), kind, bus, node, who: None, message }
    }
}
