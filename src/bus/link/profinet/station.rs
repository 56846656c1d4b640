//! One station: connects to it again and again, and says why when it cannot.

use std::mem;
use std::net::Ipv4Addr;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::approach::Approach;
use super::caller::Caller;
use super::errand::{Errand, Standing};
use super::outputs::Passage;
use super::proof::{Doubt, Proof};
use super::session::Session;
use super::{Arrival, News};
use crate::bus::link::{Exchange, Link, Miss, Progress};
use crate::config::{Budget, BusConfig, NodeConfig, ProfinetConfig, StationConfig};
use crate::device::{ActuatorControl, Model};
use crate::profinet::alarm::Alarm;
use crate::profinet::cyclic::Data;
use crate::profinet::dcp::Nameplate;
use crate::profinet::{Interface, Layout, Mac, Packet};

const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(500);
/// Each attempt might take the other device from its own controller for a moment.
const AFTER_SHARED_ADDRESS: Duration = Duration::from_secs(10);
/// In a diagnosis, an actuator's fault code counts from here.
const FIRST_FAULT: u16 = 0x100;

/// What a connection is made from. Only the layout changes, after the station has refused one.
pub struct Plan {
    pub station: StationConfig,
    pub layout: Layout,
    pub interface: Interface,
    pub cycle: Duration,
    pub watchdog: Duration,
    /// For one exchange.
    pub timeout: Duration,
}

/// Why there is no connection, or none any more.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Obstacle {
    Taken,
    SharedAddress(Mac),
    /// Another of the description's layouts may fit. The texts go on from the station's name.
    Modules(String),
    Other(String),
}

pub struct Station {
    node: NodeConfig,
    plan: Plan,
    /// The likeliest first, and which of them is in the plan.
    layouts: (Vec<Layout>, usize),
    phase: Phase,
    errand: Option<Errand>,
    attempts: u32,
    /// What the last attempts have ended in, and whether that has been told.
    obstacle: Option<(Obstacle, bool)>,
    last_alarm: Option<String>,
    /// What the proof ahead of a start has found wrong.
    objection: Option<String>,
    farewells: Vec<Packet>,
    opened: Instant,
}

enum Phase {
    Resting(Instant),
    Approaching(Box<Approach>),
    Proving(Box<Session>, Proof),
    Serving(Box<Session>, Standing),
}

impl Plan {
    pub fn caller(&self, device: &Nameplate, to: Ipv4Addr, activity: u128) -> Caller {
        Caller::new(self.interface.address.addr(), to, device, self.layout.instance, activity)
    }
}

impl Station {
    pub fn new(
        node: &NodeConfig,
        bus: &BusConfig,
        config: &ProfinetConfig,
        interface: &Interface,
        now: Instant,
    ) -> Self {
        let cycle = config.cycle.as_millis() as u16;
        // The configuration has checked that the likeliest offers this cycle.
        let all = config.description.layouts(node.model).into_iter().enumerate();
        let usable = all.filter(|(rank, layout)| *rank == 0 || layout.cycles.contains(&cycle));
        let layouts: Vec<_> = usable.map(|(_, layout)| layout.clone()).collect();
        let plan = Plan {
            station: node.station.clone().expect("each node on PROFINET has a station"),
            layout: layouts[0].clone(),
            interface: interface.clone(),
            cycle: config.cycle,
            watchdog: config.watchdog,
            timeout: Budget::of(bus).timeout,
        };
        Self {
            node: node.clone(),
            plan,
            layouts: (layouts, 0),
            phase: Phase::Resting(now),
            errand: None,
            attempts: 0,
            obstacle: None,
            last_alarm: None,
            objection: None,
            farewells: Vec::new(),
            opened: now,
        }
    }

    pub fn serves(&self, node: &NodeConfig) -> bool {
        self.node == *node
    }

    pub fn receive(&mut self, arrival: &Arrival, now: Instant) {
        match &mut self.phase {
            Phase::Resting(_) => {}
            Phase::Approaching(approach) => approach.receive(arrival, &self.plan, now),
            Phase::Proving(session, _) | Phase::Serving(session, _) => {
                session.receive(arrival, now)
            }
        }
    }

    pub fn advance(&mut self, now: Instant) -> Option<News> {
        self.try_advance(now).unwrap_or_else(|obstacle| self.give_up(obstacle, now))
    }

    pub fn transmit(&mut self, now: Instant, is_cycle_due: bool, out: &mut Vec<Packet>) {
        out.append(&mut self.farewells);
        match &mut self.phase {
            Phase::Resting(_) => {}
            Phase::Approaching(approach) => approach.transmit(now, out),
            Phase::Proving(session, _) | Phase::Serving(session, _) => {
                session.transmit(now, is_cycle_due, out);
            }
        }
    }

    pub fn leave(&mut self, now: Instant, out: &mut Vec<Packet>) {
        self.take_session(now).into_iter().for_each(|session| session.close(true, now, out));
    }

    fn try_advance(&mut self, now: Instant) -> Result<Option<News>, Obstacle> {
        match &mut self.phase {
            Phase::Resting(until) if now < *until => {}
            Phase::Resting(_) => {
                self.attempts = self.attempts.wrapping_add(1);
                let id =
                    u128::from(self.plan.interface.seed) << 64 | u128::from(self.attempts) << 8;
                self.phase = Phase::Approaching(Approach::new(&self.plan, id, now).into());
            }
            Phase::Approaching(approach) => {
                if let Poll::Ready(session) = approach.poll(&self.plan, now)? {
                    self.phase =
                        Phase::Proving(session.into(), Proof::of_connection(4 * self.plan.timeout));
                }
            }
            Phase::Proving(session, proof) => {
                session.advance(now)?;
                if session.is_running()
                    && let Poll::Ready(verdict) = proof.poll(session, now)
                {
                    let model = proof.model();
                    return match verdict {
                        Ok(()) => {
                            self.serve(model, now);
                            Ok(None)
                        }
                        Err(Doubt::Disagrees(why)) => {
                            Ok(Some(News::Trouble(self.distrust(&why, now))))
                        }
                        Err(Doubt::Unanswered(_)) => {
                            Err(Obstacle::Other("does not answer for its records".into()))
                        }
                    };
                }
            }
            Phase::Serving(session, standing) => {
                session.advance(now)?;
                if let Some(why) = self.objection.take() {
                    return Ok(Some(News::Lost(self.distrust(&why, now))));
                }
                let alarm = session.take_alarm().map(|alarm| describe(alarm, standing.model));
                let is_new =
                    |text: &String| self.last_alarm.replace(text.clone()).as_ref() != Some(text);
                return Ok(alarm.filter(is_new).map(News::Alarm));
            }
        }
        Ok(None)
    }

    fn serve(&mut self, model: Option<Model>, now: Instant) {
        let is_trusted =
            model.is_some() && self.node.model.is_none_or(|wanted| model == Some(wanted));
        let Some(mut session) = self.take_session(now) else { return };
        session.process.outputs.set_passage(Passage::Closed);
        (self.phase, self.obstacle) =
            (Phase::Serving(session, Standing { model, is_trusted }), None);
    }

    /// For the rest of this connection. Returns what to tell.
    fn distrust(&mut self, why: &str, now: Instant) -> String {
        self.serve(None, now);
        let name = &self.plan.station.name;
        format!("station {name} does not match its description, and is only watched: {why}")
    }

    fn give_up(&mut self, obstacle: Obstacle, now: Instant) -> Option<News> {
        let was_serving = matches!(self.phase, Phase::Serving(..));
        let is_taken = obstacle == Obstacle::Taken;
        let (pause, text) = match &obstacle {
            // An earlier run of the gateway holds it for as long as that watchdog runs.
            Obstacle::Taken => {
                (self.plan.watchdog, "is held by another controller, and is left alone".into())
            }
            Obstacle::SharedAddress(mac) => {
                (AFTER_SHARED_ADDRESS, format!("cannot have its `ip`, because {mac} has it"))
            }
            Obstacle::Modules(text) | Obstacle::Other(text) => (Duration::ZERO, text.clone()),
        };
        if let Some(session) = self.take_session(now + BETWEEN_ATTEMPTS + pause) {
            session.close(!was_serving, now, &mut self.farewells);
        }
        let text = format!("station {} {text}", self.plan.station.name);
        if was_serving {
            (self.errand, self.objection) = (None, None);
            return Some(News::Lost(text));
        }
        if let (Obstacle::Modules(_), (layouts, chosen)) = (&obstacle, &mut self.layouts) {
            *chosen = (*chosen + 1) % layouts.len();
            self.plan.layout = layouts[*chosen].clone();
            // Only the last of them is worth a word.
            (*chosen == 0).then_some(())?;
        }
        let was_told = self.obstacle.take().filter(|(last, _)| *last == obstacle).map(|it| it.1);
        let is_told = was_told.is_some() || !is_taken;
        self.obstacle = Some((obstacle, is_told));
        (is_told && was_told != Some(true)).then_some(News::Trouble(text))
    }

    /// Leaves it resting until then.
    fn take_session(&mut self, until: Instant) -> Option<Box<Session>> {
        match mem::replace(&mut self.phase, Phase::Resting(until)) {
            Phase::Proving(session, _) | Phase::Serving(session, _) => Some(session),
            Phase::Resting(_) | Phase::Approaching(_) => None,
        }
    }
}

impl Link for Station {
    fn ready_at(&self) -> Instant {
        self.opened
    }

    fn begin(&mut self, exchange: Exchange) {
        self.errand = Some(Errand::new(exchange));
    }

    fn step(&mut self, now: Instant) -> Progress {
        let Some(errand) = &mut self.errand else { return Progress::Done(Err(Miss::Silence)) };
        let result = match &mut self.phase {
            Phase::Serving(session, standing) if self.objection.is_none() => {
                errand.poll(session, *standing, &self.plan, now)
            }
            _ => Poll::Pending,
        };
        let result = match result {
            Poll::Ready(Ok(reply)) => Ok(reply),
            Poll::Ready(Err(Doubt::Unanswered(miss))) => Err(miss),
            Poll::Ready(Err(Doubt::Disagrees(why))) => {
                self.objection = Some(why);
                Err(Miss::Garbage)
            }
            Poll::Pending if errand.is_overdue(&self.plan, now) => Err(Miss::Silence),
            // The controller's own tick comes sooner.
            Poll::Pending => return Progress::Wait(now + self.plan.timeout),
        };
        self.errand = None;
        Progress::Done(result)
    }

    fn overtake(&mut self, word: u16) {
        self.errand.iter_mut().for_each(|errand| errand.overtake(word));
        if let Phase::Serving(session, _) = &mut self.phase {
            let outputs = session.process.outputs.wanted();
            session
                .process
                .outputs
                .want(Data { word: ActuatorControl::lowered(outputs.word, word), ..outputs });
        }
    }
}

fn describe(alarm: Alarm, model: Option<Model>) -> String {
    let Some((error, appears)) = alarm.error else { return format!("alarm from {}", alarm.place) };
    let change = if appears { "has come" } else { "has gone" };
    match (error.checked_sub(FIRST_FAULT).filter(|&code| code < FIRST_FAULT), model) {
        (Some(code), Some(model)) => {
            format!("diagnosis alarm: fault 0x{code:02X}, {}, {change}", model.fault_text(code))
        }
        _ => format!("diagnosis alarm: error 0x{error:04X} in {} {change}", alarm.place),
    }
}
