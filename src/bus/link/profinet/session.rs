//! One connection. Its outputs begin at zero and end with it, so none outlasts a restart.

use std::task::{Poll, ready};
use std::time::{Duration, Instant};

use super::Arrival;
use super::caller::{Caller, Reply};
use super::process::Process;
use super::station::{Obstacle, Plan};
use crate::bus::link::{Miss, Refusal};
use crate::device::Record;
use crate::profinet::alarm::{self, Alarm, Channel, Heard};
use crate::profinet::connect::{Answer, Request};
use crate::profinet::control::{Control, Step};
use crate::profinet::difference::{self, Difference};
use crate::profinet::record::Access;
use crate::profinet::{Datagram, Frame, Mac, Packet, Status, rpc};
use crate::protocol::ErrorCode;

/// For a device to say that it is ready, and to send usable inputs.
const STARTUP: Duration = Duration::from_secs(10);
const CONTROL_ATTEMPTS: u8 = 3;
const CONTROL_WAIT: Duration = Duration::from_secs(1);

pub struct Session {
    pub process: Process,
    /// The controller's and the device's.
    macs: [Mac; 2],
    release: Control,
    caller: Caller,
    stage: Stage,
    began: Instant,
    channels: [(u16, Channel); 2],
    alarm: Option<Alarm>,
    record: Option<(Record, Access)>,
    records_asked: u16,
    /// The answer to the device's own call.
    owed: Option<Datagram>,
    ended: Option<Obstacle>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    EndingParameters,
    AwaitingDevice,
    Running,
}

impl Session {
    /// `blocks` are those of the answer.
    pub fn new(
        plan: &Plan,
        mut caller: Caller,
        request: &Request,
        answer: &Answer,
        blocks: &[u8],
        now: Instant,
    ) -> Self {
        let control =
            |step| Control { step, connection: request.connection, session: request.session };
        // No parameter is written here: a file's default values would undo the device's settings.
        caller.call(
            rpc::CONTROL,
            control(Step::ParametersEnd).request(),
            CONTROL_ATTEMPTS,
            CONTROL_WAIT,
        );
        let channel = Channel::new(answer.alarm_reference, request.alarm_reference);
        Self {
            process: Process::new(plan, answer.frame_ids, now),
            macs: [plan.interface.mac, answer.mac],
            release: control(Step::Release),
            caller,
            stage: Stage::EndingParameters,
            began: now,
            channels: [(alarm::LOW, channel.clone()), (alarm::HIGH, channel)],
            alarm: None,
            record: None,
            records_asked: 0,
            owed: None,
            ended: objection(blocks),
        }
    }

    pub fn end(&mut self, obstacle: Obstacle) {
        self.ended = Some(obstacle);
    }

    pub fn is_running(&self) -> bool {
        self.stage == Stage::Running && self.process.has_inputs()
    }

    pub fn take_alarm(&mut self) -> Option<Alarm> {
        self.alarm.take()
    }

    pub fn receive(&mut self, arrival: &Arrival, now: Instant) {
        match arrival {
            Arrival::Frame(frame) if frame.from == self.macs[1] => {
                self.process.receive(frame, now);
                self.receive_alarm(frame);
            }
            Arrival::Call(datagram, message) if *datagram.from.ip() == self.caller.peer() => {
                self.caller.receive(datagram, message);
                self.receive_call(datagram, message);
            }
            _ => {}
        }
    }

    /// Fails once the connection is over.
    pub fn advance(&mut self, now: Instant) -> Result<(), Obstacle> {
        self.ended.take().map_or(Ok(()), Err)?;
        let fail = |cause: &str| Err(Obstacle::Other(cause.into()));
        if self.stage == Stage::EndingParameters {
            match self.caller.poll(now) {
                Poll::Pending => {}
                Poll::Ready(Some(Reply { status: Status::OK, .. })) => {
                    self.stage = Stage::AwaitingDevice
                }
                Poll::Ready(Some(Reply { status, .. })) => {
                    return fail(&format!("refuses to start up: {status}"));
                }
                Poll::Ready(None) => return fail("has stopped answering while it started up"),
            }
        }
        match self.stage {
            _ if self.is_running() => self.process.supervise(now).or_else(fail),
            _ if now - self.began < STARTUP => Ok(()),
            Stage::Running => {
                fail("sends no usable inputs; check that the `gsdml` file is its own")
            }
            _ => fail("does not report that it is ready; check the firewall (UDP port 34964)"),
        }
    }

    pub fn transmit(&mut self, now: Instant, is_cycle_due: bool, out: &mut Vec<Packet>) {
        let [from, to] = self.macs;
        let frame = |id, body| Packet::Frame(Frame { to, from, id, body });
        if is_cycle_due {
            let (id, body) = self.process.next_frame(now);
            out.push(frame(id, body));
        }
        for (id, channel) in &mut self.channels {
            match channel.transmit(now) {
                Ok(body) => out.extend(body.map(|body| frame(*id, body))),
                Err(_) => {
                    self.ended = Some(Obstacle::Other("does not confirm an alarm's receipt".into()))
                }
            }
        }
        out.extend(self.owed.take().map(Packet::Datagram));
        self.caller.transmit(now, out);
    }

    /// Nobody waits for an answer: the device's watchdog covers a goodbye that is lost.
    pub fn close(mut self, is_orderly: bool, now: Instant, out: &mut Vec<Packet>) {
        if is_orderly {
            self.caller.call(rpc::RELEASE, self.release.request(), 1, Duration::ZERO);
            return self.caller.transmit(now, out);
        }
        let ([from, to], [(id, channel), _]) = (self.macs, self.channels);
        out.push(Packet::Frame(Frame { to, from, id, body: channel.farewell(Status::GIVEN_UP) }));
    }

    /// Reads it, or writes `value`. It goes out once, since a system command must not run twice.
    pub fn ask(&mut self, record: Record, value: Option<i32>, wait: Duration) {
        self.records_asked = self.records_asked.wrapping_add(1);
        let access = Access::new(self.release.connection, self.records_asked, record.index);
        let access = Access { is_write: value.is_some(), ..access };
        let blocks = access.request(value.map(|value| record.encode(value)).as_deref());
        self.caller.call(if access.is_write { rpc::WRITE } else { rpc::READ }, blocks, 1, wait);
        self.record = Some((record, access));
    }

    /// What has come of [`Self::ask`]. A write gives 0.
    pub fn answer(&mut self, now: Instant) -> Poll<Result<Result<i32, Refusal>, Miss>> {
        let reply = ready!(self.caller.poll(now));
        let (Reply { status, blocks }, (record, access)) =
            reply.zip(self.record).ok_or(Miss::Silence)?;
        Poll::Ready(Ok(match access.outcome(status, &blocks).ok_or(Miss::Garbage)? {
            Ok(_) if access.is_write => Ok(0),
            Ok(data) => record.decode(data).ok_or(Refusal::RecordLength(data.len())),
            Err(status) => Err(refusal(status)),
        }))
    }

    fn receive_alarm(&mut self, frame: &Frame) {
        let Some((_, channel)) = self.channels.iter_mut().find(|(id, _)| *id == frame.id) else {
            return;
        };
        match channel.receive(&frame.body) {
            Some(Heard::Message(message)) if let Some(alarm) = Alarm::decode(&message) => {
                channel.send(alarm.acknowledgement());
                if alarm.changes_modules() {
                    self.ended =
                        Some(Obstacle::Other(format!("reports a change in {}", alarm.place)));
                }
                self.alarm = Some(alarm);
            }
            Some(Heard::Ended(status)) => {
                self.ended = Some(Obstacle::Other(format!("has ended the connection: {status}")));
            }
            _ => {}
        }
    }

    fn receive_call(&mut self, datagram: &Datagram, message: &rpc::Message) {
        let ready = Control { step: Step::ApplicationReady, ..self.release };
        if message.status.is_none() && Control::decode(&message.blocks) == Some(ready) {
            let body = message.answer(Status::OK, ready.done()).encode();
            self.owed = Some(Datagram { to: datagram.from, from: datagram.to, body });
            // This also proves that it has had the end of the parameters.
            self.stage = Stage::Running;
            self.ended = self.ended.take().or(objection(&message.blocks));
        }
    }
}

fn objection(blocks: &[u8]) -> Option<Obstacle> {
    Some(match difference::find(blocks)? {
        Difference::Taken => Obstacle::Taken,
        Difference::Module(slot) => Obstacle::Modules(format!(
            "has another module in slot {slot} than the `gsdml` file says"
        )),
    })
}

fn refusal(status: Status) -> Refusal {
    Refusal::Bus(match status.record_cause() {
        Some(Status::NO_SUCH_INDEX) => ErrorCode::UNKNOWN_PARAMETER,
        Some(Status::WRONG_STATE) => ErrorCode::BAD_STATE,
        Some(Status::NO_ACCESS) => ErrorCode::BAD_ACCESS,
        Some(Status::OUT_OF_RANGE | Status::BAD_VALUE) => ErrorCode::BAD_VALUE,
        Some(Status::BUSY) => ErrorCode::EEPROM_BUSY,
        _ => return Refusal::Profinet(status),
    })
}
