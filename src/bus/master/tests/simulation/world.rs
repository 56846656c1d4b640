//! One random machine, and the trouble that befalls it.

mod clients;
mod stations;

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::time::{Duration, Instant};

use fastrand::Rng;

use self::clients::{Button, PlcView, Sent};
use super::super::rig::{Rig, ms};
use super::observer::{Observer, Tally};
use crate::config::StopMode;
use crate::device::ActuatorControl;
use crate::device::address::{LIMIT_1, OPERATING_MODE};
use crate::protocol::Telegram;
use crate::simulator::{Bus, Device, Event, Quirks};

/// Nodes 0 to 2; node 3 is an indicator.
const ACTUATORS: u8 = 3;
const NODES: u8 = 4;

pub struct World<'a> {
    seed: u64,
    /// Notes every telegram too, which is slow.
    replaying: bool,
    random: Rng,
    rig: Rig,
    tally: &'a mut Tally,
    axes: [Axis; NODES as usize],
    /// The share of telegrams that are harmed.
    noise: f64,
    burst: u32,
    started: Instant,
    listening_since: Instant,
    /// When each PLC last wrote, and whether it keeps its watchdog fed.
    plcs: [(Option<Instant>, bool); 2],
    sent: Vec<Sent>,
    /// The latest happenings, to print after a violation.
    trail: VecDeque<(Duration, String)>,
}

#[derive(Default)]
struct Axis {
    observer: Observer,
    last_word: ActuatorControl,
    outage: Option<Outage>,
    button: Option<Button>,
    plc: Option<PlcView>,
    /// The position, and since when the device has had it.
    rest: Option<(i32, Instant)>,
}

#[derive(Clone, Copy)]
struct Outage {
    kind: OutageKind,
    until: Instant,
    missed: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum OutageKind {
    Power,
    Cable,
    Supply,
}

impl<'a> World<'a> {
    pub fn new(seed: u64, tally: &'a mut Tally) -> Self {
        let mut random = Rng::with_seed(seed);
        let devices = format!(
            "0=AG05,positioning_speed=40,step_distance=40,programming_lock={} \
             1=AG06,positioning_speed=30,step_distance=-25,limit_2=20,limit_1=900,position=50 \
             2=AG05,operating_mode={},set_point_reply=0,bus_timeout=0 3=AP05,programming_lock={}",
            random.u8(..2),
            random.u8(..2),
            random.u8(..2),
        );
        let mut rig =
            Rig::with(&devices, Quirks::from_bits_truncate(random.u16(..).into()), |bus| {
                bus.baud = random.choice([19_200, 57_600, 115_200]).unwrap();
                bus.cycle = random.choice([None, None, Some(ms(55)), Some(ms(200))]).unwrap();
                for node in &mut bus.nodes {
                    node.stop = random.choice(StopMode::NAMES).unwrap().1;
                }
            });
        rig.wire.echo = random.bool();
        Self::around(rig, seed, random, tally)
    }

    fn around(rig: Rig, seed: u64, mut random: Rng, tally: &'a mut Tally) -> Self {
        Self {
            seed,
            replaying: std::env::var_os("SN5GATE_SEED").is_some(),
            noise: random.choice([0.0, 0.002, 0.02, 0.1]).unwrap(),
            burst: 0,
            started: rig.now,
            listening_since: rig.now,
            random,
            rig,
            tally,
            axes: Default::default(),
            plcs: [(None, false); 2],
            sent: Vec::new(),
            trail: VecDeque::new(),
        }
    }

    pub fn run(mut self, exchanges: u64) {
        let end = self.tally.exchanges + exchanges;
        while self.tally.exchanges < end {
            let pause = self.random.choice([0, 2, 10, 40, 150, 400]).unwrap();
            let pause = Duration::from_micros(self.random.u64(..=1000 * pause));
            self.pass(pause);
            let node = self.random.u8(..NODES);
            match self.random.u8(..100) {
                0..45 => self.command(node),
                45..88 => self.plc_acts(node),
                _ => self.trouble(node),
            }
        }
        self.noise = 0.0;
        self.axes.iter_mut().filter_map(|axis| axis.button.as_mut()).for_each(Button::release);
        self.stop_all();
        let deadline = self.rig.now + Duration::from_secs(70);
        while !self.sent.is_empty() {
            self.check(if self.rig.now < deadline {
                Ok(())
            } else {
                Err(format!("no result: {:?}", self.sent))
            });
            self.pass(ms(100));
        }
    }

    fn pass(&mut self, time: Duration) {
        let end = self.rig.now + time;
        while self.rig.now < end {
            self.keep_clients_going();
            self.end_outages();
            self.step(end.min(self.rig.now + ms(20)));
        }
        self.keep_clients_going();
        self.collect_results();
        self.rig.telegrams.clear();
        for event in std::mem::take(&mut self.rig.events) {
            if self.replaying {
                self.note(format!("{:?}: {}", event.node, event.message));
            }
        }
        self.check_image();
    }

    fn step(&mut self, limit: Instant) {
        if self.has_stations() {
            return self.step_stations(limit);
        }
        let harm = (self.burst > 0 || self.random.f64() < self.noise).then(|| self.random.u8(..4));
        let mut premature = false;
        let tamper = |wire: &mut Bus, telegram: &Telegram| {
            premature =
                wire.device(telegram.node).is_some_and(|device| is_premature(telegram, device));
            wire.noise = Default::default();
            match harm {
                Some(0) => wire.noise.drop_requests = 1,
                Some(1) => wire.noise.corrupt_requests = 1,
                Some(2) => wire.noise.drop_replies = 1,
                Some(_) => wire.noise.corrupt_replies = 1,
                None => {}
            }
        };
        let sent = self.rig.step_with(limit, tamper);
        if let Some(telegram) = sent.filter(|_| self.replaying) {
            self.note(format!("{telegram}, harm {harm:?}"));
        }
        self.check(if premature { Err("a start came ahead of its target".into()) } else { Ok(()) });
        self.observe();
        let Some(telegram) = sent else { return };
        self.burst = self.burst.saturating_sub(1);
        self.tally.exchanges += 1;
        let trace = (self.tally.fingerprint, self.rig.now - self.started, telegram);
        self.tally.fingerprint = BuildHasherDefault::<DefaultHasher>::new().hash_one(trace);
        self.tally.damaged_telegrams += u64::from(harm.is_some());
        let axis = &mut self.axes[usize::from(telegram.node)];
        axis.last_word = ActuatorControl::from_bits_truncate(telegram.word);
        let outage = axis.outage.as_mut().filter(|outage| outage.kind != OutageKind::Supply);
        let unreachable = outage.map(|outage| outage.missed += 1).is_some();
        if unreachable || harm.is_some() {
            axis.observer.disturbed(self.rig.now);
        } else {
            let verdict = axis.observer.heard();
            self.check(verdict.map_err(|why| format!("node {}: {why}", telegram.node)));
        }
    }

    fn observe(&mut self) {
        for node in 0..ACTUATORS {
            let mut events: Vec<_> = self.rig.device(node).drain_journal().map(|it| it.1).collect();
            // A stop has to carry some set point, and the axis never follows that.
            if let [.., Event::SpeedChanged(_), Event::Stopped { .. }] = events[..] {
                events.remove(events.len() - 2);
            }
            for event in events {
                self.note(format!("node {node}: {event:?}"));
                let verdict = self.axes[usize::from(node)].observer.see(event, self.tally);
                self.check(verdict.map_err(|why| format!("node {node}: {why}")));
            }
            self.check(self.axes[usize::from(node)].observer.check_time(self.rig.now));
        }
    }

    /// Old data never looks new.
    fn check_image(&mut self) {
        let now = self.rig.now;
        self.rig.master.supervise(now);
        for node in 0..NODES {
            let (shown, device) = (self.rig.node(node), self.rig.device(node));
            let (position, still) = (device.position(), !device.is_moving());
            let axis = &mut self.axes[usize::from(node)];
            axis.rest = axis
                .rest
                .filter(|(at, _)| *at == position)
                .or(Some((position, now)))
                .filter(|_| still);
            let asked_at_rest =
                axis.rest.zip(shown.answered).is_some_and(|((_, since), (at, _))| at > since);
            let sound = shown.online()
                && shown.fault.is_none()
                && !shown.moving
                && shown.distance.is_some_and(|off| off.abs() <= 11);
            let wrong = asked_at_rest && !shown.speed_mode && shown.actual != Some(position);
            if wrong || shown.in_position && !sound {
                self.check(Err(format!("node {node} is at {position}, and shown as {shown:?}")));
            }
        }
        let breaches = self.rig.wire.breaches();
        self.check(if breaches.count == 0 { Ok(()) } else { Err(format!("{breaches:?}")) });
    }

    fn trouble(&mut self, node: u8) {
        let choice = self.random.u8(..20);
        self.note(format!("trouble {choice} for node {node}"));
        match choice {
            0..3 => {
                self.tally.faults += 1;
                self.rig.device(node).trip(if node < ACTUATORS { 0x0B } else { 0x19 });
            }
            3..6 => self.begin_outage(node, OutageKind::Power),
            6..8 => self.begin_outage(node, OutageKind::Cable),
            8..10 => self.begin_outage(node, OutageKind::Supply),
            10..13 => self.burst = self.random.u32(1..8),
            13 => self.restart_gateway(),
            14 => {
                let time = ms(self.random.u64(..700));
                self.rig.stall(time);
            }
            15 if node == 0 => _ = self.rig.device(0).preset(LIMIT_1, self.random.i32(300..2000)),
            _ => {
                let target = self.rig.device(3).set_point();
                self.rig.device(3).set_position(target + self.random.i32(-9..9));
                self.axes[3].rest = None;
            }
        }
        self.observe();
    }

    fn begin_outage(&mut self, node: u8, kind: OutageKind) {
        let axis = &mut self.axes[usize::from(node)];
        if axis.outage.is_none() {
            let longest = self.random.choice([150, 1500]).unwrap();
            let until = self.rig.now + ms(self.random.u64(100..longest));
            axis.outage = Some(Outage { kind, until, missed: 0 });
            self.tally.power_cycles += u64::from(kind == OutageKind::Power);
            self.switch(node, kind, false);
        }
    }

    fn end_outages(&mut self) {
        for node in 0..NODES {
            let now = self.rig.now;
            let Some(outage) =
                self.axes[usize::from(node)].outage.take_if(|outage| outage.until <= now)
            else {
                continue;
            };
            let (shown, has_stations) = (self.rig.node(node), self.has_stations());
            let Axis { observer, last_word, .. } = &mut self.axes[usize::from(node)];
            observer.disturbed(now);
            match outage.kind {
                OutageKind::Supply if shown.online() && !shown.supplied => observer.withdraw(),
                OutageKind::Power if outage.missed >= 2 || has_stations => observer.withdraw(),
                OutageKind::Power | OutageKind::Supply => observer.unseen_restart(*last_word),
                OutageKind::Cable if !shown.online() && outage.missed >= 2 => observer.withdraw(),
                OutageKind::Cable => {}
            }
            self.switch(node, outage.kind, true);
        }
    }

    fn switch(&mut self, node: u8, kind: OutageKind, on: bool) {
        self.note(format!("node {node}: {kind:?} is {}", if on { "back" } else { "gone" }));
        let device = self.rig.device(node);
        match kind {
            OutageKind::Power => device.power(on),
            OutageKind::Cable => device.mute(!on),
            OutageKind::Supply => device.supply(on),
        }
    }

    /// Half the time it is asked to leave, and otherwise it crashes.
    fn restart_gateway(&mut self) {
        self.tally.gateway_restarts += 1;
        self.stop_observers();
        if self.random.bool() {
            self.note("the gateway shuts down".into());
            self.rig.master.shut_down(self.rig.now);
            let limit = self.rig.now + ms(4000);
            while !self.rig.master.is_at_rest() && self.rig.now < limit {
                self.step(limit);
            }
        }
        self.note("the gateway starts".into());
        self.rig.stall(ms(self.random.u64(50..3000)));
        self.sent.clear();
        self.rig.restart();
        self.listening_since = self.rig.now;
        for axis in &mut self.axes {
            axis.observer.disturbed(self.rig.now);
            axis.plc = None;
            axis.button.iter_mut().for_each(Button::interrupt);
        }
    }

    fn stop_observers(&mut self) {
        for axis in &mut self.axes {
            axis.observer.stop(self.rig.now, self.tally);
            axis.button.iter_mut().for_each(Button::interrupt);
        }
    }

    fn note(&mut self, what: String) {
        if self.trail.len() == 120 {
            self.trail.pop_front();
        }
        self.trail.push_back((self.rig.now - self.started, what));
    }

    #[track_caller]
    fn check(&self, verdict: Result<(), String>) {
        verdict.unwrap();
    }
}

/// Whatever has failed, a check here or one in the rig, this tells how to replay it.
impl Drop for World<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for (time, what) in &self.trail {
                println!("{:>10.4} {what}", time.as_secs_f64());
            }
            println!("SN5GATE_SEED={}", self.seed);
        }
    }
}

/// A start bit in a telegram whose set point the device does not hold yet.
fn is_premature(telegram: &Telegram, device: &Device) -> bool {
    let positioning = device.model().is_actuator() && device.parameter(OPERATING_MODE) == Some(0);
    positioning
        && device.is_powered()
        && telegram.word & 0x10 != 0
        && telegram.data != device.set_point()
}
