//! Answers a controller's calls, and keeps the one connection that they may open.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::connection::Connection;
use crate::profinet::connect::{Answer, Request};
use crate::profinet::control::{Control, Step};
use crate::profinet::record::{self, Access};
use crate::profinet::rpc::{self, Message};
use crate::profinet::{Datagram, Frame, Layout, Mac, Packet, Place, Status};
use crate::simulator::{Device, Quirks};

const SLOW: Duration = Duration::from_millis(80);
const MOST_WAITING: usize = 8;

#[derive(Default)]
pub struct Calls {
    connection: Option<Connection>,
    /// The latest connection that is only for records, as a commissioning tool opens it.
    visitor: Option<u128>,
    /// A request that comes again gets this again, and does not run twice.
    last_answer: Option<Message>,
    waiting: VecDeque<(Instant, Datagram)>,
}

type Outcome = Result<Vec<u8>, Status>;

impl Calls {
    pub fn is_held(&self, device: &Device) -> bool {
        self.connection.is_some() || device.has_network_master()
    }

    pub fn receive_frame(&mut self, frame: &Frame, device: &mut Device, now: Instant) {
        if self.connection.take_if(|it| !it.receive(frame, device, now)).is_some() {
            device.lose_controller();
        }
    }

    pub fn receive(
        &mut self,
        datagram: &Datagram,
        mac: Mac,
        device: &mut Device,
        layout: &Layout,
        now: Instant,
    ) {
        let Some(request) = Message::decode(&datagram.body) else { return };
        if request.status.is_some() {
            return self.connection.iter_mut().for_each(|it| it.hear_answer(&request));
        } else if request.interface != rpc::DEVICE_INTERFACE || self.waiting.len() == MOST_WAITING {
            return;
        }
        let answer =
            self.last_answer.take().filter(|it| it.answers(&request)).unwrap_or_else(|| {
                let outcome = match request.operation {
                    rpc::CONNECT => self.connect(&request, datagram, mac, device, layout, now),
                    rpc::CONTROL | rpc::RELEASE => self.control(&request, device, now),
                    _ => return self.access(&request, device, layout),
                };
                match outcome {
                    Ok(blocks) => request.answer(Status::OK, blocks),
                    Err(status) => request.answer(status, Vec::new()),
                }
            });
        let due = if device.has_quirk(Quirks::SLOW_RECORDS) { now + SLOW } else { now };
        self.waiting.push_back((
            due,
            Datagram { to: datagram.from, from: datagram.to, body: answer.encode() },
        ));
        self.last_answer = Some(answer);
    }

    /// Returns when it has more.
    pub fn transmit(
        &mut self,
        device: &mut Device,
        now: Instant,
        out: &mut Vec<Packet>,
    ) -> Option<Instant> {
        while let Some((_, answer)) = self.waiting.pop_front_if(|(due, _)| *due <= now) {
            out.push(Packet::Datagram(answer));
        }
        let next_frame = self.connection.as_mut().and_then(|it| it.transmit(device, now, out));
        if self.connection.take_if(|_| next_frame.is_none()).is_some() {
            device.lose_controller();
        }
        next_frame.into_iter().chain(self.waiting.front().map(|(due, _)| *due)).min()
    }

    fn connect(
        &mut self,
        call: &Message,
        datagram: &Datagram,
        mac: Mac,
        device: &Device,
        layout: &Layout,
        now: Instant,
    ) -> Outcome {
        let request = Request::decode(&call.blocks).ok_or(Status::BAD_CONNECT)?;
        if request.relations.is_none() {
            self.visitor = Some(request.connection);
            return Ok(request.accept(&Answer { mac, frame_ids: [0; 2], alarm_reference: 0 }));
        } else if self.is_held(device) {
            return Err(Status::NO_ROOM);
        }
        let opened = Connection::open(request, datagram, mac, layout, now);
        let (connection, blocks) = opened.ok_or(Status::BAD_CONNECT)?;
        self.connection = Some(connection);
        Ok(blocks)
    }

    fn control(&mut self, call: &Message, device: &mut Device, now: Instant) -> Outcome {
        let control = Control::decode(&call.blocks).ok_or(Status::UNKNOWN_CONNECTION)?;
        if self.visitor == Some(control.connection) {
            return Ok(control.done());
        }
        let connection = self.connection.as_mut().filter(|it| it.id() == control.connection);
        let connection = connection.ok_or(Status::UNKNOWN_CONNECTION)?;
        if control.step == Step::Release {
            self.connection = None;
            device.lose_controller();
        } else {
            connection.end_parameters(now);
        }
        Ok(control.done())
    }

    fn access(&mut self, call: &Message, device: &mut Device, layout: &Layout) -> Message {
        let Some((access, data)) = Access::decode(&call.blocks) else {
            return call.answer(Status::of_record(false, Status::BAD_VALUE), Vec::new());
        };
        let is_connected = self.connection.as_ref().is_some_and(|it| it.id() == access.connection);
        let is_visitor = self.visitor == Some(access.connection);
        let may = match access.is_write {
            true => is_visitor && !self.is_held(device),
            false => is_visitor || call.operation == rpc::PEEK,
        };
        let outcome = match access.index {
            _ if !is_connected && !may => Err(Status::NO_ACCESS),
            record::MODULES => Ok(record::modules(layout)),
            record::CONNECTIONS => Ok(record::connections(self.is_held(device))),
            _ if (access.api, access.place) != (0, Place::DEVICE) => Err(Status::NO_SUCH_SLOT),
            index if access.is_write => device.write_record(index, data).map(|()| Vec::new()),
            index => device.read_record(index),
        };
        let status = outcome
            .as_ref()
            .map_or_else(|&cause| Status::of_record(access.is_write, cause), |_| Status::OK);
        call.answer(status, access.answer(status, &outcome.unwrap_or_default()))
    }
}
