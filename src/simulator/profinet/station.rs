//! One device's name and address, and the way to its calls and its connection.

use std::time::Instant;

use ipnet::Ipv4Net;

use super::calls::Calls;
use crate::config::StationConfig;
use crate::device::address::SERIAL_NUMBER;
use crate::profinet::dcp::{self, Message, Nameplate, Service};
use crate::profinet::{Frame, Layout, Mac, Packet};
use crate::simulator::Device;

/// The beginning and the end of a transaction, and the request to blink.
const WITHOUT_EFFECT: [u16; 3] = [0x0501, 0x0502, 0x0503];

pub struct Station {
    /// The device's address and serial number.
    device: (u8, Option<i32>),
    restarts: u64,
    nameplate: Nameplate,
    /// What it has after a restart.
    lasting_address: Option<Ipv4Net>,
    calls: Calls,
    answer: Vec<Frame>,
}

impl Station {
    /// As with the DIP switches, address 0 leaves it without a name.
    pub fn new(device: &Device, layout: &Layout, mac: Mac) -> Self {
        let name = (device.address() > 0).then(|| StationConfig::switched_name(device.address()));
        let nameplate = Nameplate {
            mac,
            name: name.unwrap_or_default(),
            product: format!("{} (simulated)", device.model()),
            vendor: layout.vendor,
            device: layout.device,
            instance: Some(layout.instance),
            address: None,
        };
        Self {
            device: (device.address(), device.parameter(SERIAL_NUMBER)),
            restarts: device.restarts(),
            nameplate,
            lasting_address: None,
            calls: Calls::default(),
            answer: Vec::new(),
        }
    }

    pub fn is_of(&self, device: &Device) -> bool {
        self.device.0 == device.address() && self.device.1 == device.parameter(SERIAL_NUMBER)
    }

    pub fn nameplate(&self) -> &Nameplate {
        &self.nameplate
    }

    pub fn receive(&mut self, packet: &Packet, device: &mut Device, layout: &Layout, now: Instant) {
        self.follow_restart(device);
        let Nameplate { mac, address, .. } = self.nameplate;
        match packet {
            Packet::Frame(frame) if ![mac, dcp::EVERY_STATION].contains(&frame.to) => {}
            Packet::Frame(frame) => match Message::decode(frame) {
                Some(request) => {
                    let answer = self.serve(request, frame.to == mac, device);
                    self.answer.extend(answer.map(|answer| answer.encode(mac, frame.from)));
                }
                None => self.calls.receive_frame(frame, device, now),
            },
            Packet::Datagram(datagram)
                if address.is_some_and(|it| it.addr() == *datagram.to.ip()) =>
            {
                self.calls.receive(datagram, mac, device, layout, now);
            }
            Packet::Datagram(_) => {}
        }
    }

    /// Returns when it has more.
    pub fn transmit(
        &mut self,
        device: &mut Device,
        now: Instant,
        out: &mut Vec<Packet>,
    ) -> Option<Instant> {
        self.follow_restart(device);
        out.extend(self.answer.drain(..).map(Packet::Frame));
        self.calls.transmit(device, now, out)
    }

    fn follow_restart(&mut self, device: &Device) {
        if std::mem::replace(&mut self.restarts, device.restarts()) != device.restarts() {
            (self.calls, self.nameplate.address) = (Calls::default(), self.lasting_address);
        }
    }

    fn serve(&mut self, request: Message, is_addressed: bool, device: &Device) -> Option<Message> {
        let own = self.nameplate.blocks();
        let find = |topic: u16| own.iter().find(|(own, _)| *own == topic);
        let result = |topic: u16, code| (dcp::RESULT, [&topic.to_be_bytes()[..], &[code]].concat());
        let asked = request.blocks.iter();
        let (service, blocks) = match request.service {
            Service::Identify => {
                let fits = |(topic, data): &(u16, Vec<u8>)| {
                    *topic == dcp::EVERYTHING || find(*topic).is_some_and(|own| own.1[2..] == *data)
                };
                asked.clone().all(fits).then(|| (Service::Identified, own.clone()))?
            }
            Service::Get if is_addressed => {
                let get =
                    |topic| find(topic).cloned().unwrap_or_else(|| result(topic, dcp::UNSUPPORTED));
                (Service::Got, asked.take(4).map(|(topic, _)| get(*topic)).collect())
            }
            Service::Set if is_addressed => {
                let results = asked
                    .take(8)
                    .map(|(topic, data)| result(*topic, self.set(*topic, data, device)));
                (Service::WasSet, results.collect())
            }
            _ => return None,
        };
        Some(Message { service, blocks, ..request })
    }

    fn set(&mut self, topic: u16, data: &[u8], device: &Device) -> u8 {
        let Some(([_, is_lasting], value)) = data.split_first_chunk() else { return dcp::NOT_SET };
        match topic {
            dcp::ADDRESS | dcp::NAME if self.calls.is_held(device) => return dcp::IN_OPERATION,
            dcp::ADDRESS => {
                self.nameplate.address = dcp::decode_address(value);
                self.lasting_address = self.nameplate.address.filter(|_| is_lasting & 1 == 1);
            }
            dcp::NAME => match dcp::station_name(&value.escape_ascii().to_string()) {
                Err(_) if !value.is_empty() => return dcp::NOT_SET,
                name => self.nameplate.name = name.unwrap_or_default(),
            },
            _ if WITHOUT_EFFECT.contains(&topic) => {}
            _ => return dcp::UNSUPPORTED,
        }
        0
    }
}
