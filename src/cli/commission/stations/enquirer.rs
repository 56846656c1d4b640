//! Finds, asks and names stations without connecting to any. It can run beside a controller.

use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use super::{Failure, Port, failed, interface};
use crate::bus::link::profinet::Caller;
use crate::bus::port::Ethernet;
use crate::profinet::dcp::{self, Message, Nameplate};
use crate::profinet::{Mac, Packet, record, rpc};

const GLANCE: Duration = Duration::from_millis(2);
/// A search goes out twice, so that one lost frame hides no station.
const SEARCH: Duration = Duration::from_millis(500);
const SETTING: Duration = Duration::from_secs(3);
const MOST_STATIONS: usize = 1024;

pub struct Enquirer {
    pub ethernet: Ethernet,
    count: u32,
}

impl Enquirer {
    pub fn open(port: &Port) -> Result<Self, Failure> {
        let name = interface(port)?.to_string();
        let ethernet = Ethernet::open(&name, 0);
        let ethernet = ethernet.map_err(|cause| failed(format!("cannot open {name}: {cause}")))?;
        Ok(Self { count: ethernet.seed() as u32, ethernet })
    }

    /// By name.
    pub fn search(&mut self) -> Result<Vec<Nameplate>, Failure> {
        let mut found = Vec::<Nameplate>::new();
        for _ in 0..2 {
            let search = Message::identify(self.next_number(), None);
            self.converse(&search, dcp::EVERY_STATION, SEARCH, |answer, from| {
                let is_new = found.len() < MOST_STATIONS && found.iter().all(|it| it.mac != from);
                found.extend(answer.nameplate(from).filter(|_| is_new));
                None::<()>
            })?;
        }
        found.sort_by(|one, other| (&one.name, one.mac).cmp(&(&other.name, other.mac)));
        Ok(found)
    }

    /// The only one that fits. `what` describes it.
    pub fn find(
        &mut self,
        fits: impl Fn(&Nameplate) -> bool,
        what: &str,
    ) -> Result<Nameplate, Failure> {
        let found: Vec<_> = self.search()?.into_iter().filter(fits).collect();
        match &found[..] {
            [only] => Ok(only.clone()),
            [] => Err(failed(format!("no station answers as {what}; `sn5gate scan` lists them"))),
            _ => Err(failed(format!(
                "several stations answer as {what}; `assign --mac` renames one"
            ))),
        }
    }

    /// `make` gets the request's number. Returns the station's result.
    pub fn set(
        &mut self,
        station: &Nameplate,
        make: impl FnOnce(u32) -> Message,
    ) -> Result<u8, Failure> {
        let request = make(self.next_number());
        let result = self.converse(&request, station.mac, SETTING, |answer, _| answer.result())?;
        result.ok_or_else(|| failed(format!("{} does not answer", station.mac)))
    }

    /// `None` if it cannot be asked, or does not say.
    pub fn is_held(&mut self, station: &Nameplate) -> Result<Option<bool>, Failure> {
        Ok(self.read(station, record::CONNECTIONS)?.map(|data| record::lists_connections(&data)))
    }

    pub fn read(&mut self, station: &Nameplate, index: u16) -> Result<Option<Vec<u8>>, Failure> {
        let Some((to, own)) = station.address.and_then(|to| Some((to, self.ethernet.toward(to)?)))
        else {
            return Ok(None);
        };
        let activity = u128::from(own.seed) << 64 | u128::from(self.next_number());
        let mut caller = Caller::new(own.address.addr(), to.addr(), station, 1, activity);
        let access = caller.peek(index);
        loop {
            let mut packets = Vec::new();
            caller.transmit(Instant::now(), &mut packets);
            packets.iter().try_for_each(|packet| self.ethernet.send(packet)).map_err(failed)?;
            self.listen(|packet| {
                if let Packet::Datagram(datagram) = packet {
                    rpc::Message::decode(&datagram.body)
                        .inspect(|it| caller.receive(&datagram, it));
                }
            })?;
            if let Poll::Ready(reply) = caller.poll(Instant::now()) {
                return Ok(
                    reply.and_then(|it| Some(access.outcome(it.status, &it.blocks)?.ok()?.into()))
                );
            }
        }
    }

    /// Until `take` gives something, or the time is over.
    fn converse<T>(
        &self,
        request: &Message,
        to: Mac,
        time: Duration,
        mut take: impl FnMut(Message, Mac) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        self.ethernet
            .send(&Packet::Frame(request.encode(self.ethernet.mac(), to)))
            .map_err(failed)?;
        let (until, mut result) = (Instant::now() + time, None);
        while result.is_none() && Instant::now() < until {
            self.listen(|packet| {
                if let Packet::Frame(frame) = packet
                    && let Some(answer) =
                        Message::decode(&frame).filter(|it| it.number == request.number)
                {
                    result = result.take().or(take(answer, frame.from));
                }
            })?;
        }
        Ok(result)
    }

    fn listen(&self, take: impl FnMut(Packet)) -> Result<(), Failure> {
        thread::sleep(GLANCE);
        self.ethernet.receive(take).map_err(failed)
    }

    fn next_number(&mut self) -> u32 {
        self.count = self.count.wrapping_add(1);
        self.count
    }
}
