//! From a station's name to a connection, without disturbing one that another controller holds.

use std::task::{Poll, ready};
use std::time::{Duration, Instant};

use super::Arrival;
use super::caller::{Caller, Reply};
use super::session::Session;
use super::station::{Obstacle, Plan};
use crate::profinet::connect::{self, Answer, Relation, Request};
use crate::profinet::dcp::{self, Message, Nameplate};
use crate::profinet::record::{self, Access};
use crate::profinet::{Mac, Packet, Status, cyclic, rpc};

const NAME: &str = "sn5gate";
const OBJECT: u128 = rpc::object(1, 1, 0xFFFF);
/// The standard gives a station 400 ms.
const SEARCH: Duration = Duration::from_millis(500);
/// After the first answer, for a second station of the same name.
const SECOND_ANSWER: Duration = Duration::from_millis(50);
const CENSUS: Duration = Duration::from_millis(200);
/// A station may first look for another one with the address.
const ADDRESSING: Duration = Duration::from_secs(3);
const CONNECT_ATTEMPTS: u8 = 4;
const CONNECT_WAIT: Duration = Duration::from_secs(1);

pub struct Approach {
    /// Tells this attempt from every other one.
    id: u128,
    stage: Stage,
    unsent: Option<Packet>,
}

enum Stage {
    Searching {
        until: Instant,
        found: Vec<Nameplate>,
    },
    /// Whether it has a connection already.
    Asking(Nameplate, Caller, Access),
    /// Whether another station has the address that it is about to get.
    Listening {
        device: Nameplate,
        until: Instant,
        rival: Option<Mac>,
    },
    Addressing {
        device: Nameplate,
        until: Instant,
        result: Option<u8>,
    },
    Connecting(Nameplate, Option<Caller>, Request),
}

impl Approach {
    pub fn new(plan: &Plan, id: u128, now: Instant) -> Self {
        let search = Message::identify(number(id), Some(&plan.station.name));
        let unsent = Some(Packet::Frame(search.encode(plan.interface.mac, dcp::EVERY_STATION)));
        Self { id, stage: Stage::Searching { until: now + SEARCH, found: Vec::new() }, unsent }
    }

    pub fn receive(&mut self, arrival: &Arrival, plan: &Plan, now: Instant) {
        match (arrival, &mut self.stage) {
            (Arrival::Dcp(frame, message), Stage::Listening { device, rival, .. }) => {
                let address = message.nameplate(frame.from).and_then(|it| it.address);
                if address.is_some_and(|it| it.addr() == plan.station.address.addr())
                    && frame.from != device.mac
                {
                    *rival = Some(frame.from);
                }
            }
            (Arrival::Dcp(_, message), _) if message.number != number(self.id) => {}
            (Arrival::Dcp(frame, message), Stage::Searching { until, found }) => {
                let is_new = found.len() < 2 && found.iter().all(|it| it.mac != frame.from);
                let is_meant =
                    |it: &Nameplate| is_new && it.name.eq_ignore_ascii_case(&plan.station.name);
                if let Some(device) = message.nameplate(frame.from).filter(is_meant) {
                    found.push(device);
                    *until = (*until).min(now + SECOND_ANSWER);
                }
            }
            (Arrival::Dcp(frame, message), Stage::Addressing { device, result, .. })
                if frame.from == device.mac =>
            {
                *result = message.result().or(*result);
            }
            (Arrival::Call(datagram, message), _) => {
                self.caller().into_iter().for_each(|caller| caller.receive(datagram, message));
            }
            _ => {}
        }
    }

    pub fn transmit(&mut self, now: Instant, out: &mut Vec<Packet>) {
        // One question to all stations serves everyone who has it.
        let unsent = self.unsent.take().filter(|packet| !out.contains(packet));
        out.extend(unsent);
        self.caller().into_iter().for_each(|caller| caller.transmit(now, out));
    }

    pub fn poll(&mut self, plan: &Plan, now: Instant) -> Poll<Result<Session, Obstacle>> {
        self.stage = match &mut self.stage {
            Stage::Searching { until, .. }
            | Stage::Listening { until, .. }
            | Stage::Addressing { until, result: None, .. }
                if now < *until =>
            {
                return Poll::Pending;
            }
            Stage::Searching { found, .. } => {
                let device = choose(found, plan)?;
                match device.address.filter(|it| plan.interface.can_reach(*it)) {
                    Some(address) => {
                        let mut caller = plan.caller(&device, address.addr(), self.id + 1);
                        let access = caller.peek(record::CONNECTIONS);
                        Stage::Asking(device, caller, access)
                    }
                    // A station in operation refuses a new address.
                    None => self.listen(device, plan, now),
                }
            }
            Stage::Asking(device, caller, access) => {
                let reply = ready!(caller.poll(now));
                let list =
                    reply.as_ref().and_then(|it| access.outcome(it.status, &it.blocks)?.ok());
                // One that does not tell refuses a second controller itself.
                if list.is_some_and(record::lists_connections) {
                    return Poll::Ready(Err(Obstacle::Taken));
                }
                let device = device.clone();
                match device.address == Some(plan.station.address) {
                    true => self.connect(device, plan),
                    false => self.listen(device, plan, now),
                }
            }
            Stage::Listening { rival: Some(rival), .. } => {
                return Poll::Ready(Err(Obstacle::SharedAddress(*rival)));
            }
            Stage::Listening { device, .. } => {
                let message = Message::set_address(number(self.id), plan.station.address, false);
                self.unsent = Some(Packet::Frame(message.encode(plan.interface.mac, device.mac)));
                Stage::Addressing { device: device.clone(), until: now + ADDRESSING, result: None }
            }
            Stage::Addressing { device, result, .. } => {
                let (device, address) = (device.clone(), plan.station.address);
                match result {
                    Some(0) => self.connect(device, plan),
                    Some(dcp::IN_OPERATION) => return Poll::Ready(Err(Obstacle::Taken)),
                    Some(code) => {
                        return fail(format!("refuses the address {address} (DCP error {code})"));
                    }
                    None => return fail(format!("does not confirm the address {address}")),
                }
            }
            Stage::Connecting(device, caller, request) => {
                let reply = ready!(caller.as_mut().map_or(Poll::Pending, |it| it.poll(now)));
                let (Some(reply), Some(caller)) = (reply, caller.take()) else {
                    return fail(format!(
                        "answers DCP, but no call at {}; check the firewall (UDP port {}), and that \
                         nothing else has that address",
                        plan.station.address.addr(),
                        rpc::PORT
                    ));
                };
                let answer = accepted(&reply)?;
                let mut session = Session::new(plan, caller, request, &answer, &reply.blocks, now);
                if answer.mac != device.mac {
                    session.end(Obstacle::SharedAddress(answer.mac));
                }
                return Poll::Ready(Ok(session));
            }
        };
        Poll::Pending
    }

    fn listen(&mut self, device: Nameplate, plan: &Plan, now: Instant) -> Stage {
        let census = Message::identify(1, None).encode(plan.interface.mac, dcp::EVERY_STATION);
        self.unsent = Some(Packet::Frame(census));
        Stage::Listening { device, until: now + CENSUS, rival: None }
    }

    fn connect(&self, device: Nameplate, plan: &Plan) -> Stage {
        // Another id for each attempt, so that no frame of an earlier connection counts.
        let input_id = cyclic::FRAME_IDS.start() + 2 + number(self.id) as u16 % 0x3000;
        let request = Request {
            kind: connect::FOR_DATA,
            connection: self.id + 2,
            session: (number(self.id) as u16).max(1),
            mac: plan.interface.mac,
            object: OBJECT,
            has_advanced_startup: plan.layout.has_advanced_startup,
            relations: Some(Relation::pair(&plan.layout, input_id, plan.cycle, plan.watchdog)),
            alarm_reference: number(self.id) as u16,
            expected: plan.layout.submodules.iter().map(Into::into).collect(),
        };
        let mut caller = plan.caller(&device, plan.station.address.addr(), self.id);
        caller.call(rpc::CONNECT, request.encode(NAME), CONNECT_ATTEMPTS, CONNECT_WAIT);
        Stage::Connecting(device, Some(caller), request)
    }

    fn caller(&mut self) -> Option<&mut Caller> {
        match &mut self.stage {
            Stage::Asking(_, caller, _) => Some(caller),
            Stage::Connecting(_, caller, _) => caller.as_mut(),
            Stage::Searching { .. } | Stage::Listening { .. } | Stage::Addressing { .. } => None,
        }
    }
}

/// An id has the station's seed in its upper half, and the count of its attempts below that.
fn number(id: u128) -> u32 {
    ((id >> 64) as u32).wrapping_mul(1021).wrapping_add((id >> 8) as u32)
}

fn fail<T>(cause: String) -> Poll<Result<T, Obstacle>> {
    Poll::Ready(Err(Obstacle::Other(cause)))
}

fn choose(found: &[Nameplate], plan: &Plan) -> Result<Nameplate, Obstacle> {
    let Plan { layout, interface, station, .. } = plan;
    Err(Obstacle::Other(match found {
        [] => "does not answer; check its power, cable and name with `sn5gate scan`".into(),
        [one, other, ..] => {
            let (one, other) = (one.mac.min(other.mac), one.mac.max(other.mac));
            format!("is the name of two devices, {one} and {other}; rename one")
        }
        [it] if (it.vendor, it.device) != (layout.vendor, layout.device) => format!(
            "is device 0x{:04X} of vendor 0x{:04X}, but the `gsdml` file is for 0x{:04X} of 0x{:04X}",
            it.device, it.vendor, layout.device, layout.vendor
        ),
        [_] if !interface.can_reach(station.address) => {
            format!(
                "cannot have the `ip` {}, for the interface has {}",
                station.address, interface.address
            )
        }
        [device] => return Ok(device.clone()),
    }))
}

fn accepted(Reply { status, blocks }: &Reply) -> Result<Answer, Obstacle> {
    let refusal = format!("refuses the connection: {status}");
    match *status {
        Status::OK => Answer::decode(blocks)
            .ok_or(Obstacle::Other("answers the connection with something unreadable".into())),
        status if status.means_taken() => Err(Obstacle::Taken),
        status if status.means_other_modules() => Err(Obstacle::Modules(refusal)),
        _ => Err(Obstacle::Other(refusal)),
    }
}
