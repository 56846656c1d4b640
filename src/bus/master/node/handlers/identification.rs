//! A device comes, is identified and configured, changes under the gateway, and goes.

use crate::bus::link::{Reply, is_harmless, probe};
use crate::bus::master::context::Context;
use crate::bus::master::node::Node;
use crate::bus::master::routines::Device;
use crate::device::address::*;
use crate::device::{Effect, Model, Parameter};
use crate::image::{Code, EventKind, Problem};
use crate::protocol::Telegram;

impl Node {
    fn device(&self, cx: &Context) -> Option<Device> {
        let settings = self.readings.settings();
        Some(Device { model: settings.model()?, protocol: cx.bus.protocol, gear: settings.gear() })
    }

    pub(super) fn found(&mut self, reply: Reply, cx: &mut Context) {
        self.presence.answer(cx.now);
        self.readings.take_status(reply.status);
        if let Ok(value) = reply.value {
            self.readings.learn(probe(self.config.address), value);
        }
        self.identify(cx);
    }

    pub(super) fn not_found(&mut self, cx: &mut Context) {
        // A station says for itself why it is not there.
        if self.is_untried() && self.config.station.is_none() {
            let address = self.config.address;
            self.announce(cx, EventKind::Offline, format!("nothing answers at address {address}"));
        }
        self.presence.miss_probe();
    }

    /// The device no longer answers, or the port is gone.
    pub fn lose(&mut self, cause: &str, cx: &mut Context) {
        self.asked = None;
        if self.is_absent() {
            return;
        }
        let owes_stop = self.may_move() || self.role.is_halting() && self.owes_write();
        let owed_stop = owes_stop.then(|| self.blind_set_point());
        if self.presence.is_present() {
            self.announce(cx, EventKind::Offline, format!("offline: {cause}"));
        }
        self.forget_device(Code::Offline.with(format!("the node went offline: {cause}")), cx);
        self.presence.lose(owed_stop);
    }

    /// Whatever answers here next may speak the service protocol, and must find no command in it.
    fn blind_set_point(&self) -> i32 {
        let usual = self.set_point.harmless(&self.readings);
        let near = (0..1000).flat_map(|off| [usual.saturating_sub(off), usual.saturating_add(off)]);
        let mut taken = near.chain([0]).filter(|&value| self.readings.settings().takes(value));
        let stop = |value| Telegram::write(self.config.address, SET_POINT, 0, value).encode();
        taken.find(|&value| is_harmless(&stop(value))).unwrap_or(usual)
    }

    /// The device still answers, but nothing that is known of it can be trusted.
    pub(super) fn restarted(&mut self, cause: &str, cx: &mut Context) {
        self.announce(cx, EventKind::Offline, format!("offline: {cause}"));
        self.forget_device(Code::Offline.with(cause), cx);
        self.presence.restart();
        self.identify(cx);
    }

    /// What clients want of the device outlasts this.
    fn forget_device(&mut self, problem: Problem, cx: &mut Context) {
        self.touched = true;
        self.interrupt(problem.clone(), cx);
        self.waiters.settle(cx, |_, _| Some(Err(problem.clone())));
        self.parameters.forget_device(&problem, cx);
        if let Some(plc) = self.authority.plc_mut() {
            plc.forget_acknowledgement();
        }
        self.set_point.forget_device();
        self.readings.forget();
        self.role.forget();
        (self.word, self.fault, self.asked, self.warning, self.scaling_check) = Default::default();
    }

    fn identify(&mut self, cx: &Context) {
        self.presence.start();
        let knows_firmware = self.readings.settings().get(FIRMWARE).is_some();
        self.parameters.identify(cx.bus.protocol, self.config.model, knows_firmware);
    }

    pub(super) fn identified(&mut self, result: Result<(), Problem>, cx: &mut Context) {
        let braking = self.readings.is_active();
        if result.as_ref().is_err_and(|problem| self.parameters.pinned.may_pass(problem, braking)) {
            return self.identify(cx);
        }
        let Some(device) = self.device(cx).filter(|_| self.is_right_model()) else { return };
        self.revise_trust(cx, |node| node.trust.meet(node.readings.settings()));
        if self.readings.settings().speed_mode() {
            self.set_point.forget_recalled();
        }
        match result.and_then(|()| self.parameters.pinned.resolve(&self.config.parameters, device))
        {
            Ok(()) => self.parameters.configure(device),
            Err(problem) => self.configured(Err(problem), cx),
        }
    }

    fn configure(&mut self, cx: &Context) {
        if let Some(device) = self.device(cx) {
            self.parameters.configure(device);
        }
    }

    pub(super) fn configured(&mut self, result: Result<(), Problem>, cx: &mut Context) {
        if self.parameters.pinned.conclude(&result, self.readings.is_active()) {
            self.configure(cx);
        } else if let Err(problem) = result {
            let message = format!("the device cannot be configured: {problem}");
            self.announce(cx, EventKind::Warning, &message);
            self.interrupt(Code::Misconfigured.with(message), cx);
        }
    }

    /// Puts a drifted parameter right, once the axis is at rest.
    pub(super) fn correct_drift(&mut self, cx: &mut Context) {
        let busy = self.role.motion().is_some() || self.readings.is_active();
        let work = &mut self.parameters;
        if !work.pinned.has_drifted() || busy || work.jobs.is_configuring() {
            return;
        }
        if work.pinned.allow_correction(cx.now) {
            self.configure(cx);
        } else {
            self.configured(Code::Misconfigured.err("its parameters keep changing"), cx);
        }
    }

    pub(super) fn come_online(&mut self, cx: &mut Context) {
        let is_first_time = self.presence.identity().is_none();
        self.presence.identify_as(self.readings.settings().identity());
        self.parameters.begin_watching(self.device(cx));
        self.scaling_check.accept(self.readings.position());
        self.resume_plc();
        let name = self.readings.settings().model().map_or("unknown model", Model::name);
        self.announce(cx, EventKind::Online, format!("online: {name}"));
        if is_first_time {
            self.warn_of_keys(cx);
        }
    }

    /// Every value that is read passes through here, whoever asked for it.
    pub(super) fn learn(&mut self, address: u8, value: i32, cx: &mut Context) {
        self.parameters.background.read(address);
        let before = self.readings.learn(address, value);
        if matches!(address, DEVICE_CODE | SERIAL_NUMBER) && before.is_some() {
            return self.restarted("another device has taken its place", cx);
        }
        if address == DEVICE_CODE {
            self.readings.identify(Model::identify(value, cx.bus.protocol, self.config.model));
        }
        let model = self.readings.settings().model();
        if let Some(model) = model {
            self.role.identify(model.kind());
        }
        // A device that is being identified is judged as a whole, once all of it has been read.
        if self.is_right_model()
            && (self.presence.is_present() || self.parameters.jobs.is_writing())
        {
            self.revise_trust(cx, |node| node.trust.compare(node.readings.settings()));
        }
        if !self.presence.is_present() {
            return;
        }
        self.presence.identify_as(self.readings.settings().identity());
        if let Some((parameter, before)) = model.and_then(|it| it.parameter(address)).zip(before) {
            self.changed(parameter, before, value, cx);
        }
    }

    fn changed(&mut self, parameter: &Parameter, before: i32, value: i32, cx: &mut Context) {
        let name = parameter.name;
        if parameter.is_stored() && !self.parameters.jobs.is_writing() {
            let message = format!("`{name}` was changed at the device, from {before} to {value}");
            self.announce(cx, EventKind::Notice, message);
        }
        self.parameters.pinned.compare(parameter.address, value);
        if parameter.effect != Effect::None {
            self.set_point.forget_refusal();
        }
        if parameter.effect == Effect::Scaling {
            self.interrupt(Code::WrongMode.with(format!("`{name}` has changed")), cx);
            // A PLC's set point is raw, and stays whatever it wrote.
            if !self.has_plc() {
                self.set_point.request(None);
            }
            self.set_point.rescale();
            self.parameters.background.recheck(&[OPERATING_MODE, LIMIT_1, LIMIT_2, TARGET_WINDOW]);
        }
    }
}
