//! One device, reached through the gateway's own master.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::broadcast;

use super::{Failure, failed, note, runtime};
use crate::bus::port::{Bus, BusThreads};
use crate::config::{Access, BusConfig};
use crate::device::{Gear, Model, Parameter, Protocol, SystemCommand};
use crate::image::{
    Answer, Code, Event, EventKind, Identity, Link, NodeCommand, NodeImage, Origin, Outcome,
    Problem,
};

/// Nothing here is urgent, and a laptop's adapter may be slow.
const REPLY_TIMEOUT: Duration = Duration::from_millis(100);
/// A device is given up after this many unanswered requests.
const USUAL_TRIES: u64 = 6;
/// About five seconds' worth, for one that is restarting.
const RESTART_TRIES: u64 = 50;
/// For a device that answers, but never for long enough to be identified.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
const ATTEMPTS: usize = 3;

pub struct Connection {
    pub model: Model,
    pub protocol: Protocol,
    pub identity: Identity,
    master: RunningMaster,
}

struct RunningMaster {
    /// Dropping this lets a write finish and closes the programming lock, so a signal is
    /// turned into an error and does not end the process.
    threads: BusThreads,
    events: broadcast::Receiver<Arc<Event>>,
    signals: [Signal; 2],
    runtime: Runtime,
}

impl Connection {
    pub fn open(bus: BusConfig) -> Result<Self, Failure> {
        Self::open_within(bus, USUAL_TRIES)
    }

    pub fn open_after_restart(bus: BusConfig) -> Result<Self, Failure> {
        Self::open_within(bus, RESTART_TRIES)
    }

    fn open_within(bus: BusConfig, tries: u64) -> Result<Self, Failure> {
        let (protocol, reply_timeout) = (bus.protocol, REPLY_TIMEOUT.max(2 * bus.reply_timeout));
        let mut master = RunningMaster::start(BusConfig { reply_timeout, ..bus })?;
        let image = master.wait_until_online(tries)?;
        let model = image.check_present(&master.bus().config.nodes[0]).map_err(failed)?;
        Ok(Self { model, protocol, identity: image.identity.unwrap_or_default(), master })
    }

    pub fn gear(&self) -> Gear {
        Gear::of(self.identity.gear)
    }

    pub fn can_read(&self, parameter: &Parameter) -> bool {
        parameter.check_read(self.model, self.protocol).is_ok()
    }

    pub fn read(&mut self, parameter: &Parameter) -> Result<i32, Failure> {
        self.try_read(parameter)?.map_err(|problem| cannot_read(parameter, &problem))
    }

    /// `None`, with a warning, for one that this device's firmware lacks.
    pub fn read_if_offered(&mut self, parameter: &Parameter) -> Result<Option<i32>, Failure> {
        match self.try_read(parameter)? {
            Err(problem) if problem.is_missing_parameter() => {
                note(format!("warning: this firmware has no `{}`", parameter.name));
                Ok(None)
            }
            value => value.map(Some).map_err(|problem| cannot_read(parameter, &problem)),
        }
    }

    fn try_read(&mut self, parameter: &Parameter) -> Result<Result<i32, Problem>, Failure> {
        Ok(match self.insist(NodeCommand::Read { parameter: parameter.name.into() })? {
            Ok(Answer::Value { value, .. }) => Ok(value),
            Ok(_) => Code::Unsupported.err("it has no value"),
            Err(problem) => Err(problem),
        })
    }

    /// The master writes only what differs, lifts the programming lock for it, and reads it back.
    pub fn write(&mut self, parameter: &Parameter, value: i32) -> Result<(), Failure> {
        let name = parameter.name;
        let write =
            NodeCommand::Write { parameter: name.into(), value: value.into(), confirm: true };
        let result = self.insist(write)?.map(drop);
        result.map_err(|problem| failed(format!("cannot set `{name}` to {value}: {problem}")))
    }

    /// Runs once, whatever comes back.
    pub fn system(&mut self, action: SystemCommand) -> Result<Result<(), Problem>, Failure> {
        self.master.wait_until_online(RESTART_TRIES)?;
        Ok(self.master.command(NodeCommand::System { action, confirm: true })?.map(drop))
    }

    /// A device may well restart before it has answered.
    pub fn restart(mut self) -> Result<(), Failure> {
        match self.system(SystemCommand::Restart)? {
            Err(problem) if !is_loss(&problem) => Err(failed(format!("cannot restart: {problem}"))),
            _ => Ok(()),
        }
    }

    /// For commands that do no harm when they run twice.
    fn insist(&mut self, command: NodeCommand) -> Result<Result<Answer, Problem>, Failure> {
        for _ in 1..ATTEMPTS {
            match self.master.command(command.clone())? {
                Err(problem) if is_loss(&problem) => self.find_again()?,
                result => return Ok(result),
            }
        }
        self.master.command(command)
    }

    fn find_again(&mut self) -> Result<(), Failure> {
        let image = self.master.wait_until_online(USUAL_TRIES)?;
        if self.is_same_as(image.identity.unwrap_or_default()) {
            return Ok(());
        }
        Err(failed("another device has taken its place"))
    }

    fn is_same_as(&self, other: Identity) -> bool {
        (other.model, other.serial_number) == (self.identity.model, self.identity.serial_number)
    }
}

fn cannot_read(parameter: &Parameter, problem: &Problem) -> Failure {
    failed(format!("cannot read `{}`: {problem}", parameter.name))
}

fn is_loss(problem: &Problem) -> bool {
    matches!(problem.code, Code::Offline | Code::NoAnswer)
}

impl RunningMaster {
    fn start(bus: BusConfig) -> Result<Self, Failure> {
        let runtime = runtime()?;
        let listen = |kind| runtime.block_on(async { signal(kind) }).map_err(failed);
        let signals = [listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?];
        // No PLC will ever write, so the watchdog's period does not matter.
        let mut threads = BusThreads::new(&[Arc::new(bus)], Duration::from_secs(1));
        let events = threads.buses().events();
        threads.start(|_| Vec::new()).map_err(failed)?;
        Ok(Self { threads, events, signals, runtime })
    }

    fn bus(&self) -> &Bus {
        &self.threads.buses()[0]
    }

    fn command(&mut self, command: NodeCommand) -> Result<Result<Answer, Problem>, Failure> {
        let pending = self.bus().command(0, command, Origin::new("sn5gate", Access::Configure));
        self.unless_interrupted(pending.finished()).map(Outcome::into_result)
    }

    fn wait_until_online(&mut self, tries: u64) -> Result<NodeImage, Failure> {
        let (began, before) = (Instant::now(), self.bus().image().counters);
        loop {
            let image = self.bus().image();
            if let Some(cause) = &image.port_error {
                return Err(failed(cause));
            }
            // A station says why it cannot be had, and may take seconds to start up.
            let is_station = self.bus().config.profinet.is_some();
            let mut events = std::iter::from_fn(|| self.events.try_recv().ok());
            let node = image.nodes[0];
            if let Some(warning) = events.find(|it| is_station && it.kind == EventKind::Warning)
                && matches!(node.link, Link::Offline | Link::UnknownModel)
            {
                return Err(failed(&warning.message));
            }
            if node.online() {
                return Ok(node);
            }
            let garbled = image.counters.corrupt - before.corrupt;
            let silent = image.counters.timeouts - before.timeouts;
            if node.link == Link::Offline && garbled + silent >= tries && !is_station
                || began.elapsed() > LONGEST_WAIT
            {
                return Err(failed(no_answer(&self.bus().config, garbled > silent)));
            }
            self.unless_interrupted(async { tokio::time::sleep(Duration::from_millis(10)).await })?;
        }
    }

    fn unless_interrupted<T>(&mut self, work: impl Future<Output = T>) -> Result<T, Failure> {
        let [interrupt, terminate] = &mut self.signals;
        let result = self.runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => None,
                _ = terminate.recv() => None,
                result = work => Some(result),
            }
        });
        result.ok_or_else(|| failed("interrupted"))
    }
}

fn no_answer(bus: &BusConfig, garbled: bool) -> String {
    let (node, baud) = (&bus.nodes[0], bus.baud);
    match (bus.protocol, garbled) {
        (Protocol::Profinet, _) => "the station does not come online".into(),
        (Protocol::Service, _) => format!(
            "no {} answers in the service protocol at {baud} baud; check `--model`, `--baud` and \
             the device's protocol",
            node.model.map_or("device", Model::name)
        ),
        (Protocol::Sikonetz5, true) => format!(
            "the replies from address {} are garbled: likely a duplicate address (every new \
             device has address 1), or a device in the service protocol",
            node.address
        ),
        (Protocol::Sikonetz5, false) => format!(
            "nothing answers at address {} and {baud} baud; `sn5gate scan` tries them all",
            node.address
        ),
    }
}
