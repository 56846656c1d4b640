//! The wire and everything on it.

use std::time::{Duration, Instant};

use super::breach::{Breach, Breaches};
use super::wire::{Burst, Inbox, garble};
use super::{Device, Quirks};
use crate::device::Protocol;
use crate::protocol::service::{Command, Malformed};
use crate::protocol::{MAX_BYTE_GAP, Operation, SILENCE, Telegram, wire_time};

/// How far a master may write ahead of the wire before its bytes are lost.
const LONGEST_BACKLOG: Duration = Duration::from_secs(1);

/// An RS485 bus as its master sees it.
///
/// [`write`](Self::write) plays a request to its end at once, so the devices can be ahead of the
/// caller's clock by the request's wire time. In return [`next_output`](Self::next_output) is
/// exact.
#[derive(Debug, Clone)]
pub struct Bus {
    /// Whether the adapter hands the master its own bytes back.
    pub echo: bool,
    pub noise: Noise,
    /// What devices are set to when they are added.
    nominal: (u32, Protocol),
    /// The master's baud rate.
    baud: u32,
    quirks: Quirks,
    devices: Vec<Device>,
    breaches: Breaches,
    inbox: Inbox,
    /// The first instant seen. All other times count from it.
    origin: Option<Instant>,
    now: Duration,
    request: Vec<u8>,
    request_protocol: Protocol,
    sent_until: Duration,
    reply_until: Duration,
    unanswered: bool,
    /// The place of the byte that the last echo lacked.
    lost_byte: usize,
}

/// How many of the next requests and replies are lost or damaged.
#[derive(Debug, Clone, Copy, Default)]
pub struct Noise {
    pub drop_requests: u32,
    pub corrupt_requests: u32,
    pub drop_replies: u32,
    pub corrupt_replies: u32,
}

/// Uses up one of a [`Noise`] count.
fn strikes(remaining: &mut u32) -> bool {
    let strikes = *remaining > 0;
    *remaining -= u32::from(strikes);
    strikes
}

impl Bus {
    pub fn new(baud: u32, protocol: Protocol, quirks: Quirks) -> Self {
        Self {
            echo: false,
            noise: Noise::default(),
            nominal: (baud, protocol),
            baud,
            quirks,
            devices: Vec::new(),
            breaches: Breaches::default(),
            inbox: Inbox::default(),
            origin: None,
            now: Duration::ZERO,
            request: Vec::new(),
            request_protocol: protocol,
            sent_until: Duration::ZERO,
            reply_until: Duration::ZERO,
            unanswered: false,
            lost_byte: 0,
        }
    }

    /// Connects a device, set to the baud rate and protocol that the bus was made with.
    pub fn add(&mut self, mut device: Device) -> &mut Device {
        device.commission(self.nominal.0, self.nominal.1);
        device.join(self.origin, self.now, self.quirks);
        self.devices.push_mut(device)
    }

    /// Disconnects the device that was last added at `address`.
    pub fn remove(&mut self, address: u8) -> Option<Device> {
        let index = self.devices.iter().rposition(|device| device.address() == address)?;
        Some(self.devices.remove(index))
    }

    /// The first device that presently answers to `address`.
    pub fn device(&self, address: u8) -> Option<&Device> {
        self.devices.iter().find(|device| device.address() == address)
    }

    pub fn device_mut(&mut self, address: u8) -> Option<&mut Device> {
        self.devices.iter_mut().find(|device| device.address() == address)
    }

    pub fn devices(&self) -> &[Device] {
        &self.devices
    }

    pub fn devices_mut(&mut self) -> &mut [Device] {
        &mut self.devices
    }

    pub fn breaches(&self) -> &Breaches {
        &self.breaches
    }

    /// The baud rate and protocol that the bus was made with.
    pub fn nominal(&self) -> (u32, Protocol) {
        self.nominal
    }

    /// Changes the master's baud rate. Devices at any other hear nothing.
    pub fn set_baud(&mut self, baud: u32) {
        if baud != self.baud {
            self.baud = baud;
            self.request.clear();
            self.unanswered = false;
        }
    }

    /// Lets time pass. It never runs backwards.
    pub fn advance(&mut self, now: Instant) {
        let origin = *self.origin.get_or_insert_with(|| {
            for device in &mut self.devices {
                device.join(Some(now), Duration::ZERO, self.quirks);
            }
            now
        });
        let now = now.saturating_duration_since(origin);
        if now > self.now {
            self.now = now;
            self.devices.iter_mut().for_each(|device| device.advance(now));
        }
    }

    /// The master starts sending at `now`, or once its earlier bytes are out.
    pub fn write(&mut self, now: Instant, bytes: &[u8]) {
        self.advance(now);
        for piece in bytes.chunks(Telegram::LEN) {
            let start = self.now.max(self.sent_until);
            if start - self.now > LONGEST_BACKLOG {
                return;
            }
            self.play_back(start + wire_time(piece.len(), self.baud), piece);
            let mut collided = false;
            let mut begin = start;
            for (index, &byte) in piece.iter().enumerate() {
                let pause = begin - self.sent_until;
                self.sent_until = start + wire_time(index + 1, self.baud);
                if begin >= self.reply_until {
                    self.receive(byte, pause);
                } else if !std::mem::replace(&mut collided, true) {
                    self.breaches.record(Breach::Collision);
                    self.inbox.garble_unfinished(begin);
                }
                begin = self.sent_until;
            }
        }
    }

    /// When [`read`](Self::read) next has something.
    pub fn next_output(&self) -> Option<Instant> {
        Some(self.origin? + self.inbox.next()?)
    }

    /// Appends the replies and echoes that have arrived completely by `now`.
    pub fn read(&mut self, now: Instant, into: &mut Vec<u8>) {
        self.advance(now);
        self.inbox.take(self.now, into);
    }

    /// What the adapter hears of a piece that it sends.
    fn play_back(&mut self, complete: Duration, piece: &[u8]) {
        if self.echo {
            let mut echo = Burst::new(piece);
            if self.quirks.contains(Quirks::SHORT_ECHO) && piece.len() == Telegram::LEN {
                self.lost_byte = (self.lost_byte + 1) % piece.len();
                echo.remove(self.lost_byte);
            }
            self.inbox.push(complete, echo);
        }
        if self.quirks.contains(Quirks::STRAY_ZERO) {
            self.inbox.push(complete, Burst::new(&[0]));
        }
    }

    fn receive(&mut self, byte: u8, pause: Duration) {
        if std::mem::take(&mut self.unanswered) && pause < SILENCE {
            self.breaches.record(Breach::ShortSilence(pause));
        }
        // People type service commands, so only telegrams have to be quick.
        let in_telegram = self.request_protocol == Protocol::Sikonetz5 && !self.request.is_empty();
        if in_telegram && pause > MAX_BYTE_GAP {
            self.breaches.record(Breach::ByteGap(pause));
            self.request.clear();
        }
        if self.request.is_empty() {
            // A device can be switched from one protocol to the other while the bus runs.
            let service = byte > Operation::Broadcast as u8 && self.service_device().is_some();
            self.request_protocol = if service { Protocol::Service } else { Protocol::Sikonetz5 };
        }
        let any_case = self.quirks.contains(Quirks::TAKES_LOWER_CASE);
        let letter = if any_case { byte.to_ascii_uppercase() } else { byte };
        self.request.push(if self.request_protocol == Protocol::Service { letter } else { byte });
        if self.request_protocol == Protocol::Service {
            self.try_service_command();
        } else if let Ok(bytes) = self.request[..].try_into() {
            self.request.clear();
            self.deliver_telegram(bytes);
            // A device in the service protocol hears it too. Its refusals of the earlier bytes
            // are lost under the master's own.
            if self.service_device().is_some() && letter.is_ascii_graphic() {
                self.request.push(letter);
                self.try_service_command();
                self.request.clear();
            }
        }
    }

    fn deliver_telegram(&mut self, mut bytes: [u8; Telegram::LEN]) {
        let broadcast = bytes[0] == Operation::Broadcast as u8;
        self.unanswered = !broadcast;
        if let Ok(telegram) = Telegram::decode(&bytes) {
            self.inspect(&telegram);
        }
        if strikes(&mut self.noise.drop_requests) {
            return;
        }
        if strikes(&mut self.noise.corrupt_requests) {
            garble(&mut bytes);
        }
        let (now, telegram) = (self.sent_until, Telegram::decode(&bytes));
        let everyone = broadcast || self.quirks.contains(Quirks::OTHERS_FEED_TIMEOUT);
        let mut answer: Option<(Duration, Burst)> = None;
        for device in &mut self.devices {
            if device.baud() != self.baud && device.listens(now, device.baud(), Protocol::Sikonetz5)
            {
                device.hear_garbage();
            }
            let concerned = everyone || device.address() == bytes[1];
            if !concerned || !device.listens(now, self.baud, Protocol::Sikonetz5) {
                continue;
            }
            device.advance(now);
            let reply = match &telegram {
                Ok(telegram) => device.answer_telegram(telegram),
                Err(_) => device.answer_corrupt(&bytes),
            };
            match (reply, &mut answer) {
                (Some(_), Some((_, first))) => first.garbled = true,
                (Some((delay, reply)), None) => answer = Some((delay, Burst::new(&reply.encode()))),
                (None, _) => {}
            }
        }
        if let Some((delay, reply)) = answer {
            self.send_reply(delay, reply);
        }
    }

    /// Judges what the master meant to send, whatever becomes of it on the wire.
    fn inspect(&mut self, telegram: &Telegram) {
        let broadcast = telegram.operation == Operation::Broadcast;
        if broadcast && self.devices.iter().any(|device| device.model().is_actuator()) {
            self.breaches.record(Breach::Broadcast);
        }
        for device in &self.devices {
            if broadcast || device.address() == telegram.node {
                let bits = telegram.word & device.reserved_control_bits();
                if bits != 0 {
                    self.breaches.record(Breach::ReservedBits { node: device.address(), bits });
                }
            }
        }
    }

    /// The service protocol has no addresses, so it is for whichever device speaks it.
    fn service_device(&self) -> Option<usize> {
        self.devices.iter().position(|device| device.protocol() == Protocol::Service)
    }

    fn try_service_command(&mut self) {
        let Some(index) = self.service_device() else { return self.request.clear() };
        let device = &mut self.devices[index];
        // Terminals like to end their lines.
        if matches!(self.request[..], [b'\r' | b'\n']) {
            return self.request.clear();
        }
        let decoded = Command::decode(device.model().dialect(), &self.request);
        let Some(mut command) = decoded.transpose() else { return };
        self.request.clear();
        let lost = strikes(&mut self.noise.drop_requests);
        if lost || !device.listens(self.sent_until, self.baud, Protocol::Service) {
            return;
        }
        if strikes(&mut self.noise.corrupt_requests) {
            command = Err(Malformed);
        }
        device.advance(self.sent_until);
        let is_jog = matches!(command, Ok((Command::JogPositive | Command::JogNegative, _)));
        let (delay, reply) = device.answer_command(command.map(|(command, _)| command));
        if is_jog && !reply.is_empty() {
            // Nobody waits for this one, so it crosses whatever is sent next.
            self.inbox.push(self.sent_until + delay, Burst::new(&reply));
        } else if !reply.is_empty() {
            self.send_reply(delay, Burst::new(&reply));
        }
    }

    fn send_reply(&mut self, delay: Duration, mut reply: Burst) {
        if strikes(&mut self.noise.drop_replies) {
            return;
        }
        reply.garbled |= strikes(&mut self.noise.corrupt_replies);
        self.unanswered = false;
        self.reply_until = self.sent_until + delay + wire_time(reply.len(), self.baud);
        self.inbox.push(self.reply_until, reply);
    }
}
