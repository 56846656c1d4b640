//! One remote call at a time to one device.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::task::Poll;
use std::time::{Duration, Instant};

use crate::profinet::record::Access;
use crate::profinet::rpc::{self, Message};
use crate::profinet::{Datagram, Packet, Status, dcp::Nameplate};

#[derive(Debug)]
pub struct Caller {
    from: SocketAddrV4,
    to: SocketAddrV4,
    request: Message,
    /// How often the request may still go out, and how long each time waits for the answer.
    attempts: (u8, Duration),
    due: Option<Instant>,
    reply: Option<Reply>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reply {
    pub status: Status,
    pub blocks: Vec<u8>,
}

impl Caller {
    /// `activity` has to be new to the device. `instance` is for one that does not tell its own.
    pub fn new(
        from: Ipv4Addr,
        to: Ipv4Addr,
        device: &Nameplate,
        instance: u16,
        activity: u128,
    ) -> Self {
        let object = rpc::object(device.instance.unwrap_or(instance), device.device, device.vendor);
        let request = Message::request(object, rpc::DEVICE_INTERFACE, activity);
        Self {
            from: SocketAddrV4::new(from, rpc::PORT),
            to: SocketAddrV4::new(to, rpc::PORT),
            request: Message { sequence: u32::MAX, ..request },
            attempts: (0, Duration::ZERO),
            due: None,
            reply: None,
        }
    }

    pub fn peer(&self) -> Ipv4Addr {
        *self.to.ip()
    }

    /// Gives up the call before it.
    pub fn call(&mut self, operation: u16, blocks: Vec<u8>, attempts: u8, wait: Duration) {
        let sequence = self.request.sequence.wrapping_add(1);
        self.request = Message { operation, sequence, blocks, ..self.request };
        (self.attempts, self.due, self.reply) = ((attempts, wait), None, None);
    }

    /// Reads a record without a connection.
    pub fn peek(&mut self, index: u16) -> Access {
        let access = Access::new(0, 0, index);
        self.call(rpc::PEEK, access.request(None), 2, Duration::from_millis(500));
        access
    }

    pub fn receive(&mut self, datagram: &Datagram, message: &Message) {
        if datagram.from.ip() == self.to.ip()
            && let Some(status) = message.status.filter(|_| message.answers(&self.request))
        {
            (self.attempts.0, self.reply) =
                (0, Some(Reply { status, blocks: message.blocks.clone() }));
        }
    }

    /// `None` once the call has gone unanswered.
    pub fn poll(&mut self, now: Instant) -> Poll<Option<Reply>> {
        let is_over = self.reply.is_some() || self.attempts.0 == 0 && self.due <= Some(now);
        if is_over { Poll::Ready(self.reply.take()) } else { Poll::Pending }
    }

    pub fn transmit(&mut self, now: Instant, out: &mut Vec<Packet>) {
        if self.attempts.0 > 0 && self.due <= Some(now) {
            (self.attempts.0, self.due) = (self.attempts.0 - 1, Some(now + self.attempts.1));
            let body = self.request.encode();
            out.push(Packet::Datagram(Datagram { to: self.to, from: self.from, body }));
        }
    }
}
