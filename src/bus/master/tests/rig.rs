//! A master and a simulated bus on one virtual clock.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ether::{self, Ether};
use crate::bus::master::{Heritage, Master, Request, Step};
use crate::config::{Access, BusConfig, NodeConfig};
use crate::device::{FACTORY_BAUD, Protocol};
use crate::image::{
    BusImage, Code, Event, EventKind, NodeCommand, NodeImage, NodeMemory, Origin, Outcome, Output,
    Pending, PlcId,
};
use crate::protocol::Telegram;
use crate::simulator::{Bus, Device, Quirks, Spec};

pub const PLC: PlcId = PlcId { address: IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1)), bus: 0 };
pub const OTHER_PLC: PlcId = PlcId { address: IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2)), bus: 0 };
pub const WATCHDOG: Duration = Duration::from_secs(1);

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub fn go(target: i32) -> NodeCommand {
    NodeCommand::Move { target: target.into() }
}

pub const STOP: NodeCommand = NodeCommand::Stop { mode: None };

/// Node `n` has address `n`, so one number serves for both.
pub struct Rig {
    pub master: Master,
    pub wire: Bus,
    /// Takes the place of the serial line.
    ether: Option<Ether>,
    pub now: Instant,
    pub config: Arc<BusConfig>,
    pub telegrams: Vec<(Instant, Telegram)>,
    pub events: Vec<Event>,
    /// What a restart finds in the store.
    pub memories: Vec<NodeMemory>,
    /// How long the adapter holds received bytes back.
    pub latency: Duration,
    /// Keeps [`PLC`]'s watchdog fed.
    pub plc_alive: bool,
    in_adapter: VecDeque<(Instant, Vec<u8>)>,
}

impl Rig {
    /// `devices` are written as for `sn5gate simulate`. Returns once all are online.
    pub fn new(devices: &str) -> Self {
        Self::with(devices, Quirks::empty(), |_| {}).online()
    }

    /// One rig for each way of taking control words that the manuals allow.
    pub fn each_quirk(devices: &str) -> impl Iterator<Item = Self> {
        (0..16).map(|bits| Self::with(devices, Quirks::from_bits_truncate(bits), |_| {}).online())
    }

    pub fn with(devices: &str, quirks: Quirks, adjust: impl FnOnce(&mut BusConfig)) -> Self {
        let specs: Vec<Spec> =
            devices.split_whitespace().map(|spec| spec.parse().unwrap()).collect();
        let populate = |baud| {
            let mut wire = Bus::new(baud, Protocol::Sikonetz5, quirks);
            specs.iter().for_each(|spec| spec.add_to(&mut wire).unwrap());
            wire
        };
        let mut config = BusConfig { baud: 115_200, ..BusConfig::without_port() };
        let highest = populate(config.baud).devices().iter().map(Device::address).max().unwrap();
        config.nodes = (0..=highest).map(|n| NodeConfig::new(n, format!("node{n}"))).collect();
        adjust(&mut config);
        Self::assemble(populate(config.baud), config, None)
    }

    /// Over PROFINET, in this variant of the simulator's layouts.
    pub fn of_stations(
        devices: &str,
        variant: u8,
        quirks: Quirks,
        adjust: impl FnOnce(&mut BusConfig),
    ) -> Self {
        let mut wire = Bus::new(FACTORY_BAUD, Protocol::Profinet, quirks);
        devices
            .split_whitespace()
            .for_each(|it| it.parse::<Spec>().unwrap().add_to(&mut wire).unwrap());
        let mut config = ether::bus(variant, wire.devices().len() as u8);
        adjust(&mut config);
        Self::assemble(wire, config, Some(variant))
    }

    fn assemble(mut wire: Bus, config: BusConfig, variant: Option<u8>) -> Self {
        let (config, now) = (Arc::new(config), Instant::now());
        wire.advance(now);
        let mut rig = Self {
            master: Master::new(config.clone(), &Heritage::default(), WATCHDOG, now),
            memories: vec![NodeMemory::default(); config.nodes.len()],
            ether: variant.map(|variant| Ether::new(&mut wire, variant, now)),
            wire,
            now,
            config,
            telegrams: Vec::new(),
            events: Vec::new(),
            latency: Duration::ZERO,
            plc_alive: false,
            in_adapter: VecDeque::new(),
        };
        rig.open();
        rig
    }

    fn open(&mut self) {
        match &mut self.ether {
            Some(ether) => ether.open(&mut self.master, self.now),
            None => self.master.port_opened(self.now),
        }
    }

    pub fn ether(&mut self) -> &mut Ether {
        self.ether.as_mut().unwrap()
    }

    pub fn online(mut self) -> Self {
        self.until(|rig| rig.image().all_online());
        self
    }

    /// As after a crash: the devices keep what they were last told.
    pub fn restart(&mut self) {
        self.master.image();
        self.deliver();
        self.master = Master::new(
            self.config.clone(),
            &Heritage::of(self.memories.clone()),
            WATCHDOG,
            self.now,
        );
        self.open();
    }

    /// Returns once all nodes are online.
    pub fn reload(&mut self, change: impl FnOnce(&mut BusConfig)) {
        change(Arc::make_mut(&mut self.config));
        let interruptions = self.image().nodes.iter().map(|node| node.interruptions).max();
        let (responder, pending) = Pending::new();
        let heritage = Heritage { memories: self.memories.clone(), interruptions };
        self.master.reconfigure(self.now, self.config.clone(), heritage, responder);
        self.finish(pending);
        self.until(|rig| rig.image().all_online());
    }

    /// Sends one telegram, or waits for one thing but not beyond `limit`.
    pub fn step(&mut self, limit: Instant) -> Option<Telegram> {
        self.step_with(limit, |_, _| {})
    }

    /// `before_sending` can tamper with the wire for one telegram.
    pub fn step_with(
        &mut self,
        limit: Instant,
        before_sending: impl FnOnce(&mut Bus, &Telegram),
    ) -> Option<Telegram> {
        if self.plc_alive {
            self.master.request(self.now, Request::Feed(PLC));
        }
        let step = self.master.step(self.now);
        self.deliver();
        match step {
            Step::Send(bytes) => {
                let telegram = Telegram::decode(bytes[..].try_into().unwrap()).unwrap();
                before_sending(&mut self.wire, &telegram);
                self.wire.write(self.now, &bytes);
                self.telegrams.push((self.now, telegram));
                Some(telegram)
            }
            Step::Wait(until) => {
                assert!(until > self.now, "the master would spin");
                if self.ether.is_some() {
                    self.run_ether(until.min(limit), true);
                    return None;
                }
                let released = self.in_adapter.front().map(|(time, _)| *time);
                let next = [self.wire.next_output(), released].into_iter().flatten();
                self.now = next.fold(until.min(limit), Instant::min).max(self.now);
                self.carry_bytes();
                None
            }
        }
    }

    fn run_ether(&mut self, until: Instant, may_wake: bool) {
        let ether = self.ether.as_mut().unwrap();
        ether.send(self.master.take_packets(), self.now);
        loop {
            let next = ether.run(&mut self.wire, self.now);
            let end = ether.next_call().filter(|_| may_wake).map_or(until, |call| call.min(until));
            if self.now >= end {
                return ether.deliver(&mut self.master, self.now);
            }
            self.now = next.min(end);
        }
    }

    fn carry_bytes(&mut self) {
        let mut bytes = Vec::new();
        self.wire.read(self.now, &mut bytes);
        if !bytes.is_empty() {
            self.in_adapter.push_back((self.now + self.latency, bytes));
        }
        while let Some((_, bytes)) = self.in_adapter.pop_front_if(|(time, _)| *time <= self.now) {
            self.master.receive(&bytes);
        }
    }

    /// The bus thread gets no processor time.
    pub fn stall(&mut self, time: Duration) {
        if self.ether.is_some() {
            return self.run_ether(self.now + time, false);
        }
        self.now += time;
        self.carry_bytes();
    }

    fn deliver(&mut self) {
        let outbox = self.master.take_outbox();
        for it in outbox.memories {
            self.memories[self.config.index_of(it.address).unwrap()] = it.memory;
        }
        self.events.extend(outbox.events);
        outbox.results.into_iter().for_each(|(responder, outcome)| responder.finish(outcome));
    }

    pub fn run(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.step(end);
        }
    }

    /// Returns how long it took.
    #[track_caller]
    pub fn until(&mut self, mut condition: impl FnMut(&mut Self) -> bool) -> Duration {
        let start = self.now;
        loop {
            self.master.supervise(self.now);
            if condition(self) {
                return self.now - start;
            }
            assert!(
                self.now - start < Duration::from_secs(90),
                "in vain; events: {:#?}",
                self.events
            );
            self.step(self.now + ms(50));
        }
    }

    pub fn next_telegram(&mut self) -> Telegram {
        std::iter::repeat_with(|| self.step(self.now + ms(50))).flatten().next().unwrap()
    }

    /// Runs up to the first telegram that `chosen` picks, and applies `harm` to just that one.
    pub fn sabotage(&mut self, chosen: impl Fn(&Telegram) -> bool, harm: impl Fn(&mut Bus)) {
        let tamper = |wire: &mut Bus, telegram: &Telegram| {
            if chosen(telegram) {
                harm(wire)
            }
        };
        let deadline = self.now + Duration::from_secs(10);
        while !self.step_with(deadline, tamper).is_some_and(|telegram| chosen(&telegram)) {
            assert!(self.now < deadline, "no such telegram was sent");
        }
    }

    pub fn image(&mut self) -> &BusImage {
        self.master.image().0
    }

    pub fn node(&mut self, node: u8) -> NodeImage {
        self.image().nodes[usize::from(node)]
    }

    pub fn device(&mut self, node: u8) -> &mut Device {
        self.wire.device_mut(node).unwrap()
    }

    pub fn send_from(&mut self, origin: Origin, node: u8, command: NodeCommand) -> Pending {
        let (responder, pending) = Pending::new();
        self.request(Request::Command {
            node: node.into(),
            command,
            origin,
            sent: self.now,
            responder,
        });
        pending
    }

    pub fn send(&mut self, node: u8, command: NodeCommand) -> Pending {
        self.send_from(Origin::new("test", Access::Configure), node, command)
    }

    pub fn stop_all(&mut self) -> Pending {
        let (responder, pending) = Pending::new();
        self.request(Request::StopAll { origin: Origin::new("test", Access::Operate), responder });
        pending
    }

    pub fn write_from(
        &mut self,
        plc: PlcId,
        node: u8,
        set_point: Option<i32>,
        control: Option<u16>,
    ) -> Outcome {
        let (responder, mut pending) = Pending::new();
        let outputs = vec![Output { node: node.into(), set_point, control }];
        let origin = Origin { plc: Some(plc), ..Origin::new("plc", Access::Operate) };
        self.request(Request::Outputs { outputs, origin, responder });
        pending.try_finished().unwrap()
    }

    /// Writes these control words one right after another, and keeps the watchdog fed.
    pub fn write(&mut self, node: u8, set_point: i32, words: &[u16]) {
        self.plc_alive = true;
        for &word in words {
            assert_eq!(self.write_from(PLC, node, Some(set_point), Some(word)), Outcome::DONE);
        }
    }

    fn request(&mut self, request: Request) {
        self.master.request(self.now, request);
        self.deliver();
    }

    #[track_caller]
    pub fn finish(&mut self, mut pending: Pending) -> Outcome {
        let mut outcome = None;
        self.until(|rig| {
            rig.deliver();
            outcome = pending.try_finished();
            outcome.is_some()
        });
        outcome.unwrap()
    }

    #[track_caller]
    pub fn command(&mut self, node: u8, command: NodeCommand) -> Outcome {
        let pending = self.send(node, command);
        self.finish(pending)
    }

    /// Returns once the axis is well on its way.
    #[track_caller]
    pub fn start_move(&mut self, node: u8, target: i32) -> Pending {
        let pending = self.send(node, go(target));
        self.until(|rig| rig.node(node).moving);
        pending
    }

    pub fn messages(&self, kind: EventKind) -> Vec<&str> {
        self.events.iter().filter(|event| event.kind == kind).map(|event| &*event.message).collect()
    }
}

/// The status and the error code, as a client sees them.
pub fn verdict(outcome: Outcome) -> (&'static str, Option<Code>) {
    (outcome.status(), outcome.problem().map(|problem| problem.code))
}

pub fn rejected(code: Code) -> (&'static str, Option<Code>) {
    ("rejected", Some(code))
}

pub fn failed(code: Code) -> (&'static str, Option<Code>) {
    ("failed", Some(code))
}
