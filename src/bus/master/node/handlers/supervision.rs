//! What happens because time has passed, or because something else has been completed.

use std::mem;
use std::time::{Duration, Instant};

use crate::bus::master::context::Context;
use crate::bus::master::node::Node;
use crate::bus::master::node::actuator::Actuator;
use crate::bus::master::node::role::Role;
use crate::bus::master::node::task::TaskKind;
use crate::bus::master::node::travel::Travel;
use crate::bus::master::node::waiters::{Condition, LONGEST_STOP};
use crate::device::ActuatorStatus as Status;
use crate::image::{Code, EventKind, Outcome, Problem};

/// While something is under way, its timeouts are looked at this often.
const TICK: Duration = Duration::from_millis(10);

impl Node {
    /// Runs before every decision, so that none is made on a state that has lapsed.
    pub fn supervise(&mut self, cx: &mut Context) {
        if self.is_absent() {
            return self.supervise_waiters(cx);
        }
        if self.presence.deadline(cx.patience).is_some_and(|deadline| cx.now >= deadline) {
            return self.lose("it does not answer", cx);
        }
        // Without any miss, this is the gateway's own thread having been held up.
        if cx.now - self.presence.last_answered() > cx.patience && self.asked.is_none() {
            self.bridge_gap(cx);
            self.touched = true;
        }
        if !self.touched && !self.is_busy() {
            return;
        }
        self.touched = true;
        self.supervise_motion(cx);
        self.supervise_task(cx);
        self.supervise_word(cx);
        self.correct_drift(cx);
        self.run_jobs(cx);
        self.supervise_waiters(cx);
        self.supervise_warning(cx);
    }

    /// When [`Self::supervise`] has to run again at the latest.
    pub fn deadline(&self, cx: &Context) -> Option<Instant> {
        if self.is_absent() {
            return None;
        }
        let tick = self.is_busy().then_some(cx.now + TICK);
        [self.presence.deadline(cx.patience), self.tasks.held_until(), tick]
            .into_iter()
            .flatten()
            .min()
    }

    fn is_busy(&self) -> bool {
        self.role.motion().is_some()
            || self.word.is_pulsing()
            || self.fault.is_reading()
            || self.role.actuator().is_some_and(Actuator::is_lifting_lock)
            || self.tasks.held_until().is_some()
            || !self.waiters.is_empty()
            || !self.parameters.jobs.is_empty()
    }

    fn supervise_motion(&mut self, cx: &mut Context) {
        let paused = self.role.is_paused();
        let is_stale = self.last_polled().is_some_and(|at| cx.is_stale(at));
        let Some(motion) = self.role.motion_mut() else { return };
        // Its clients have seen it offline, and so expect no start.
        if is_stale && !motion.is_running() {
            return self
                .interrupt(Code::Offline.with("the node was out of touch before it started"), cx);
        }
        if motion.waiting_time(paused, cx.now) > LONGEST_STOP {
            return self
                .abort(Code::Timeout.with("the start could not go out within a minute"), cx);
        }
        // The reply to a start may take its time; only what is sent next has to be fresh.
        if self.asked.is_none() {
            motion.age(cx.now, self.presence.last_answered());
        }
        let (travel, started) = (motion.travel(), motion.has_started());
        if motion.is_running() {
            self.acknowledge_to_plc(cx);
        }
        if (!started || matches!(travel, Travel::Jog(_)))
            && let Err(problem) = self.limits(cx).check(travel)
        {
            self.abort(problem, cx);
        }
    }

    fn supervise_task(&mut self, cx: &mut Context) {
        match self.tasks.kind() {
            Some(TaskKind::Held { until }) if cx.now >= until => {
                // Repeats that were held up must not set it going again.
                self.authority.note_stop(cx.now, None);
                self.halt(None, cx);
                if let Some(responder) = self.tasks.hand_over() {
                    self.waiters.add(Condition::Stopped, responder, cx);
                }
            }
            Some(TaskKind::Guide) => {
                let (polled, inside) = (self.last_polled(), self.is_in_position());
                if let Role::Indicator(indicator) = &mut self.role
                    && indicator.has_settled(polled, inside)
                {
                    self.tasks.end(Outcome::DONE, cx);
                }
            }
            _ => {}
        }
    }

    fn supervise_word(&mut self, cx: &Context) {
        let status = self.readings.status();
        let was_raised = self.word.raised() != 0;
        self.word.advance_pulse(cx.now, status.contains(Status::FAULT));
        // A fault that outlasts its acknowledgement may be another one by now.
        if was_raised
            && self.word.raised() == 0
            && self.fault.known().is_some()
            && let Some(model) = self.readings.settings().model()
        {
            self.fault.read_code(model, cx.now);
        }
        let word = &self.word;
        if !word.is_pulsing()
            && word.holds(self.wanted_word())
            && let Some(confirmed) = word.confirmed()
            && let Some(actuator) = self.role.actuator_mut()
        {
            let shown_for = self.presence.last_answered().saturating_duration_since(confirmed);
            actuator.advance_switch_lock(status, shown_for);
        }
    }

    fn supervise_waiters(&mut self, cx: &mut Context) {
        let (mut waiters, now) = (mem::take(&mut self.waiters), cx.now);
        let overdue = || Code::Timeout.err("the device has not followed within a minute");
        waiters.settle(cx, |until, since| {
            self.outcome(until, since).or_else(|| (now - since > LONGEST_STOP).then(overdue))
        });
        self.waiters = waiters;
    }

    fn outcome(&self, until: Condition, since: Instant) -> Option<Result<(), Problem>> {
        let delivered = !self.owes_write() && !self.word.is_pulsing();
        // A poll from after the delivery, so that the image agrees with the result.
        let proof = self.word.confirmed().unwrap_or(since).max(since);
        let seen = delivered && self.last_polled().is_some_and(|polled| polled >= proof);
        let caught_up = self.last_polled().is_some_and(|polled| polled >= proof + Status::LAG);
        match until {
            Condition::Stopped => self.stopped(since),
            Condition::Delivered => delivered.then_some(Ok(())),
            Condition::Paused if !self.role.is_paused() && self.role.motion().is_some() => {
                Some(Code::Superseded.err("the axis was told to go on before it stood"))
            }
            Condition::Paused => {
                (seen && caught_up && !self.readings.status().contains(Status::MOVING))
                    .then_some(Ok(()))
            }
            Condition::Reset
                if !seen || self.role.actuator().is_some_and(|it| it.is_lifting_lock()) =>
            {
                None
            }
            Condition::Reset if self.fault.is_reading() => None,
            Condition::Reset if !caught_up && self.readings.is_switch_locked() => None,
            Condition::Reset if !caught_up && self.fault.is_pending() => None,
            Condition::Reset => Some(match self.fault.known() {
                Some(fault) => Code::Fault.err(format!("{}; remove the cause first", fault.text)),
                None if self.readings.is_switch_locked() => {
                    Code::Fault.err("the switch lock stays on")
                }
                None => Ok(()),
            }),
        }
    }

    fn supervise_warning(&mut self, cx: &mut Context) {
        let warning = if self.presence.is_present() { self.find_warning(cx) } else { None };
        if let Some(warning) = warning.filter(|&warning| self.warning != Some(warning)) {
            self.announce(cx, EventKind::Warning, warning);
        }
        self.warning = warning;
    }
}
