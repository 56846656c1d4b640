//! What clients get to see of a node.

use std::time::Duration;

use crate::bus::master::context::Context;
use crate::bus::master::node::Node;
use crate::bus::master::node::actuator::Actuator;
use crate::bus::master::node::indicator;
use crate::bus::master::node::plc::Plc;
use crate::bus::master::node::readings::Sample;
use crate::bus::master::node::role::Role;
use crate::device::address::*;
use crate::device::{ActuatorStatus as Status, Protocol};
use crate::image::{Diagnostics, Link, NodeImage, Owner, SwitchLock, Turn};

/// For a client to go from acknowledging a fault to lifting the switch lock.
const FAULT_RESET: Duration = Duration::from_millis(500);

impl Node {
    pub fn image(&self, cx: &Context) -> NodeImage {
        let (settings, sample) = (self.readings.settings(), self.readings.sample());
        let (identity, plc) = (self.presence.identity(), self.authority.plc());
        let was_indicator = identity.and_then(|it| it.model).is_some_and(|it| !it.is_actuator());
        let commanded = self.tasks.is_running().then_some(Owner::Command);
        let lasting = NodeImage {
            link: self.link(),
            identity,
            actual: sample.map(|sample| sample.actual),
            speed_mode: sample.is_some_and(|sample| sample.speed_mode),
            target: self.set_point.shown(),
            control: plc.and_then(Plc::word).unwrap_or(self.word.sent()),
            answered: sample.map(|sample| (sample.at, sample.wall_time)),
            owner: plc.map(|plc| Owner::Plc(plc.id().address)).or(commanded),
            start_inhibited: !was_indicator && plc.is_some_and(Plc::is_inhibited),
            plc_idle: plc.is_some_and(|plc| plc.is_idle(!was_indicator))
                && self.role.motion().is_none_or(|_| self.tasks.is_running()),
            doubt: self.trust.doubt(),
            counters: self.presence.counters(),
            interruptions: self.authority.interruptions(),
            at_work: self.is_at_work() && !self.is_absent(),
            settings_revision: self.parameters.revision(),
            last_interruption: self.authority.last_interruption(),
            ..NodeImage::default()
        };
        let Some(sample) = sample.filter(|_| self.presence.is_present()) else { return lasting };
        if cx.is_stale(sample.at) {
            return lasting.into_offline();
        }
        let status = Status::from_bits_retain(sample.status);
        NodeImage {
            status: self.shown_status(sample),
            in_position: self.is_in_position(),
            settled: self.is_settled(sample),
            switch_lock: self.switch_lock(sample),
            geometry: settings.geometry(),
            moving: settings.is_actuator() && status.contains(Status::MOVING),
            supplied: !settings.is_actuator() || self.readings.status().contains(Status::SUPPLY),
            turn: self.turn(sample),
            distance: self
                .set_point
                .target()
                .map(|target| settings.distance(sample.actual, target)),
            fault: self.fault.known(),
            warning: self.warning,
            set_point_refused: self.is_drivable() && self.set_point.is_refused(settings),
            limits: settings.limits(),
            window: settings.get(TARGET_WINDOW),
            diagnostics: Diagnostics {
                temperature: settings.get(TEMPERATURE),
                control_voltage: settings.get(CONTROL_VOLTAGE),
                output_stage_voltage: settings.get(OUTPUT_STAGE_VOLTAGE),
                battery_voltage: settings.get(BATTERY_VOLTAGE),
                motor_current: settings.get(MOTOR_CURRENT),
                thermal_load: settings.get(THERMAL_LOAD),
                digital_inputs: settings.get(DIGITAL_INPUTS),
            },
            ..lasting
        }
    }

    fn link(&self) -> Link {
        match self.readings.settings().model() {
            _ if self.is_absent() => Link::Offline,
            _ if self.presence.is_starting() => Link::Starting,
            None => Link::UnknownModel,
            Some(_) if !self.is_right_model() => Link::WrongModel,
            Some(_) if self.parameters.pinned.has_failed() => Link::Misconfigured,
            Some(_) => Link::Online,
        }
    }

    /// The device's start bit falls early, so its acknowledgement is the gateway's to show. It
    /// appears only with a status from after the start, where "no job" really means "finished".
    fn shown_status(&self, sample: Sample) -> u16 {
        let mut status = Status::from_bits_retain(sample.status);
        if let (Some(plc), Role::Actuator(_)) = (self.authority.plc(), &self.role) {
            status.set(Status::JOB_ACKNOWLEDGED, plc.is_acknowledged(sample.at));
        }
        // A start that waits behind a pause is a job, although the device has yet to hear of it.
        if self.role.is_paused() && self.role.motion().is_some() {
            status.insert(Status::JOB_ACTIVE);
        }
        if self.fault.is_pending() {
            status.insert(Status::FAULT);
        }
        status.bits()
    }

    pub(super) fn is_in_position(&self) -> bool {
        let Some(sample) = self.readings.sample() else { return false };
        let Some(target) = self.set_point.target_held_at(sample.at) else { return false };
        // In loop mode an indicator's arrows go on asking for the approach from the right side.
        let loops =
            self.readings.settings().is_set(POSITIONING_TYPE) && self.turn(sample).is_some();
        // Both the poll and whatever has come since have to agree.
        let both = Status::from_bits_retain(sample.status) & self.readings.status();
        self.is_settled(sample)
            && !loops
            && both.contains(Status::IN_WINDOW)
            && self.readings.settings().is_near(sample.actual, target)
    }

    fn is_settled(&self, sample: Sample) -> bool {
        let either = Status::from_bits_retain(sample.status) | self.readings.status();
        let is_driven = |it: &Actuator| it.motion().is_some() || either.intersects(Status::ACTIVE);
        self.link() == Link::Online
            && self.trust.doubt().is_none()
            && self.scaling_check.is_done()
            && !self.role.actuator().is_some_and(is_driven)
            && !sample.speed_mode
            && !self.fault.is_pending()
            && !either.contains(Status::FAULT)
    }

    fn switch_lock(&self, sample: Sample) -> SwitchLock {
        let is_lifting = self.role.actuator().is_some_and(Actuator::is_lifting_lock);
        match self.readings.locked_since() {
            _ if is_lifting || !self.readings.is_switch_locked() => SwitchLock::Off,
            Some(since) if sample.at - since > FAULT_RESET => SwitchLock::LeftOn,
            _ => SwitchLock::On,
        }
    }

    fn turn(&self, sample: Sample) -> Option<Turn> {
        // Arrows that point to an earlier target would send the operator the wrong way.
        let current = self.set_point.target_held_at(sample.at).is_some();
        indicator::arrow(sample.status)
            .filter(|_| current && matches!(self.role, Role::Indicator(_)))
    }

    pub(super) fn find_warning(&self, cx: &Context) -> Option<&'static str> {
        let (status, actuator) = (self.readings.status(), self.role.actuator().is_some());
        let bus_timeout = self
            .readings
            .settings()
            .get(BUS_TIMEOUT)
            .filter(|_| cx.bus.protocol == Protocol::Sikonetz5);
        let too_short = |tenths: i32| {
            Duration::from_millis(100) * tenths.unsigned_abs() < cx.budget.worst_cycle
        };
        Some(match (self.link(), bus_timeout) {
            (Link::UnknownModel, _) if self.config.station.is_some() => {
                "it does not match its description, so it is watched and never driven; see the log"
            }
            (Link::UnknownModel, _) => "the model is unknown, so it is watched and never driven",
            (Link::WrongModel, _) => "this is not the configured model, so it is never driven",
            (Link::Misconfigured, _) => "the device did not take its configured parameters",
            _ if let Some(doubt) = self.trust.doubt() => doubt.text(),
            _ if self
                .readings
                .sample()
                .is_some_and(|it| self.switch_lock(it) == SwitchLock::LeftOn) =>
            {
                "the switch lock is on after a fault; send `reset`"
            }
            _ if status.contains(Status::BATTERY_LOW) => "the battery is low; replace it",
            _ if actuator && status.intersects(Status::UPPER_LIMIT | Status::LOWER_LIMIT) => {
                "the axis is beyond a travel limit"
            }
            (_, Some(0)) if actuator => {
                "the bus timeout is 0, so nothing stops this actuator if the gateway fails; set `bus_timeout`"
            }
            (_, Some(tenths @ 1..)) if too_short(tenths) => {
                "the bus timeout is shorter than the worst cycle; raise `bus_timeout`"
            }
            _ => return None,
        })
    }
}
