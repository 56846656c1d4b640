//! A station's connection: its cyclic frames, its watchdog and its alarms.

use std::net::SocketAddrV4;
use std::time::{Duration, Instant};

use crate::device::address::NETWORK_OPTIONS;
use crate::profinet::alarm::{self, Alarm, Channel, Heard};
use crate::profinet::connect::{ANY_FRAME, Answer, Expected, Request};
use crate::profinet::control::{Control, Step};
use crate::profinet::cyclic::{Content, FRAME_IDS, Stream};
use crate::profinet::rpc::{self, Message};
use crate::profinet::{Datagram, Frame, Layout, Mac, Packet, Status, difference};
use crate::simulator::Device;

const STARTUP: Duration = Duration::from_secs(10);
const CALL_AGAIN: Duration = Duration::from_millis(500);
const CYCLES: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_millis(512);
const ALARMS_ON: i32 = 1 << 5;
const ALARM_REFERENCE: u16 = 7;

pub struct Connection {
    id: u128,
    /// The station's and the controller's.
    macs: [Mac; 2],
    /// Of the inputs and of the outputs.
    streams: [(u16, Stream); 2],
    cycle: Duration,
    watchdog: Duration,
    due: Instant,
    deadline: Instant,
    /// The call that says that the station is ready.
    ready: (Message, Datagram),
    stage: Stage,
    /// The controller expects the modules that the station has.
    fits: bool,
    alarms: Alarms,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    TakingParameters,
    /// The call goes out, or out again, at this time.
    Calling(Instant),
    Running,
}

struct Alarms {
    channel: Channel,
    /// Of the module and the submodule that they come from.
    source: (u32, u32),
    count: u16,
    reported: Option<u16>,
    is_unacknowledged: bool,
}

impl Connection {
    /// With the blocks of the answer.
    pub fn open(
        request: Request,
        call: &Datagram,
        mac: Mac,
        layout: &Layout,
        now: Instant,
    ) -> Option<(Self, Vec<u8>)> {
        let [inputs, outputs] =
            request.relations.as_ref().filter(|it| CYCLES.contains(&it[0].cycle()))?;
        let output_id =
            if outputs.frame_id == ANY_FRAME { *FRAME_IDS.start() } else { outputs.frame_id };
        let is_wrong =
            |it: &&Expected| layout.submodules.iter().all(|own| Expected::from(own) != **it);
        let wrong: Vec<_> = request.expected.iter().filter(is_wrong).map(|it| it.place).collect();
        let known = Layout {
            submodules: layout
                .submodules
                .iter()
                .filter(|it| !wrong.contains(&it.place))
                .cloned()
                .collect(),
            ..layout.clone()
        };
        let control = Control {
            step: Step::ApplicationReady,
            connection: request.connection,
            session: request.session,
        };
        let ready = Message {
            operation: rpc::CONTROL,
            blocks: control.request(),
            ..Message::request(request.object, rpc::CONTROLLER_INTERFACE, !request.connection)
        };
        let to = SocketAddrV4::new(*call.from.ip(), rpc::PORT);
        let connection = Self {
            id: request.connection,
            macs: [mac, request.mac],
            streams: [
                (
                    inputs.frame_id,
                    Stream::new(inputs, &known, true).filter(|_| inputs.length <= 1440)?,
                ),
                (output_id, Stream::new(outputs, &known, false)?),
            ],
            cycle: inputs.cycle(),
            watchdog: outputs.watchdog_time(),
            due: now,
            deadline: now + STARTUP,
            ready: (ready.clone(), Datagram { to, from: call.to, body: ready.encode() }),
            stage: Stage::TakingParameters,
            fits: wrong.is_empty(),
            alarms: Alarms {
                channel: Channel::new(request.alarm_reference, ALARM_REFERENCE),
                source: layout.submodules.first().map(|it| (it.module_id, it.id))?,
                count: 0,
                reported: None,
                is_unacknowledged: false,
            },
        };
        let answer = Answer {
            mac,
            frame_ids: [inputs.frame_id, output_id],
            alarm_reference: ALARM_REFERENCE,
        };
        Some((connection, [request.accept(&answer), difference::report(&wrong)].concat()))
    }

    pub fn id(&self) -> u128 {
        self.id
    }

    pub fn end_parameters(&mut self, now: Instant) {
        if self.stage == Stage::TakingParameters {
            self.stage = Stage::Calling(now);
        }
    }

    pub fn hear_answer(&mut self, answer: &Message) {
        if answer.answers(&self.ready.0) && answer.status == Some(Status::OK) {
            self.stage = Stage::Running;
        }
    }

    /// Returns whether the connection goes on.
    pub fn receive(&mut self, frame: &Frame, device: &mut Device, now: Instant) -> bool {
        let (id, stream) = &mut self.streams[1];
        if frame.from != self.macs[1] || now >= self.deadline {
            return true;
        } else if frame.id == alarm::LOW {
            let heard = self.alarms.channel.receive(&frame.body);
            self.alarms.is_unacknowledged &= heard.is_none();
            return !matches!(heard, Some(Heard::Ended(_)));
        }
        if let Some(content) = (frame.id == *id).then(|| stream.decode(&frame.body)).flatten() {
            self.deadline = now + self.watchdog;
            if self.stage == Stage::Running && self.fits {
                device.take_outputs(content.data.unwrap_or_default());
            }
        }
        true
    }

    /// Returns when it has more, or `None` if the connection has ended.
    pub fn transmit(
        &mut self,
        device: &Device,
        now: Instant,
        out: &mut Vec<Packet>,
    ) -> Option<Instant> {
        let [from, to] = self.macs;
        let frame = |id, body| Packet::Frame(Frame { to, from, id, body });
        if self.stage == Stage::Running {
            self.alarms.follow(device);
        }
        match self
            .alarms
            .channel
            .transmit(now)
            .and_then(|it| (now < self.deadline).then_some(it).ok_or(Status::WATCHDOG))
        {
            Ok(body) => out.extend(body.map(|body| frame(alarm::LOW, body))),
            Err(status) => {
                out.push(frame(alarm::LOW, self.alarms.channel.farewell(status)));
                return None;
            }
        }
        if matches!(self.stage, Stage::Calling(due) if due <= now) {
            self.stage = Stage::Calling(now + CALL_AGAIN);
            out.push(Packet::Datagram(self.ready.1.clone()));
        }
        if now >= self.due {
            self.due = (self.due + self.cycle).max(now + self.cycle / 2);
            let is_up = self.stage != Stage::TakingParameters && self.fits;
            let has_problem = self.alarms.reported.is_some();
            let content = Content {
                data: is_up.then(|| device.inputs()),
                is_consuming: is_up && self.stage == Stage::Running,
                has_problem,
            };
            out.push(frame(self.streams[0].0, self.streams[0].1.encode(content)));
        }
        Some(self.due.min(self.deadline))
    }
}

impl Alarms {
    fn follow(&mut self, device: &Device) {
        let is_on = || device.parameter(NETWORK_OPTIONS).is_some_and(|bits| bits & ALARMS_ON != 0);
        let fault = device.fault().filter(|_| is_on());
        if self.is_unacknowledged || fault == self.reported {
            return;
        }
        let (code, appears) =
            self.reported.map_or((fault.unwrap_or(0), true), |gone| (gone, false));
        let alarm = Alarm::diagnosis(self.count, 0x100 | code, appears);
        self.channel.send(alarm.encode(self.source.0, self.source.1));
        (self.count, self.reported) = (self.count.wrapping_add(1), fault.filter(|_| appears));
        self.is_unacknowledged = true;
    }
}
