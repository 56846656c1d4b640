//! Alarms, and the channel that carries each of them once over a network that loses frames.

use std::time::{Duration, Instant};

use bytes::BufMut;

use super::reader::{Reader, Writer};
use super::{Place, Status};

// The frame ids of the two channels, and their priorities as a VLAN tag has them.
pub const HIGH: u16 = 0xFC01;
pub const LOW: u16 = 0xFE01;
pub const HIGH_PRIORITY: u16 = 0xC000;
pub const LOW_PRIORITY: u16 = 0xA000;

pub const TIMEOUT: Duration = Duration::from_millis(200);
pub const RETRIES: u16 = 5;

const DATA: u8 = 0x11;
const RECEIPT: u8 = 0x13;
const ERROR: u8 = 0x14;
const WINDOW: u8 = 0x01;
const WANTS_RECEIPT: u8 = 0x10;
/// The number before a channel's first. Those after that go round in 15 bits.
const NONE_YET: u16 = 0xFFFE;

const DIAGNOSIS: u16 = 0x0001;
const DIAGNOSIS_ENDS: u16 = 0x000C;
const CHANNEL_DIAGNOSIS: u16 = 0x8000;
const WHOLE_SUBMODULE: u16 = 0x8000;
const APPEARS: u16 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Alarm {
    /// Its block's type, which says how urgent it is.
    block: u16,
    kind: u16,
    api: u32,
    pub place: Place,
    specifier: u16,
    /// The error's type, and whether it has come or gone.
    pub error: Option<(u16, bool)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Heard {
    Message(Vec<u8>),
    /// The other side has ended the connection.
    Ended(Status),
}

/// One priority at one end. It carries one message at a time.
#[derive(Debug, Clone)]
pub struct Channel {
    /// The other side's, and this one's.
    references: [u16; 2],
    sent: u16,
    received: u16,
    owes_receipt: bool,
    /// With the number of times that it has gone out, and when it is due again.
    unconfirmed: Option<(Vec<u8>, u16, Option<Instant>)>,
}

impl Alarm {
    /// A diagnosis of the device as a whole.
    pub fn diagnosis(number: u16, error: u16, appears: bool) -> Self {
        let (kind, state) = if appears { (DIAGNOSIS, 0xA800) } else { (DIAGNOSIS_ENDS, 0) };
        let (specifier, error) = (state | number & 0x7FF, Some((error, appears)));
        Self { block: 2, kind, api: 0, place: Place::DEVICE, specifier, error }
    }

    pub fn decode(message: &[u8]) -> Option<Self> {
        let (block @ (1 | 2), mut body) = Reader::new(message).block()? else { return None };
        let (kind, api) = (body.u16()?, body.u32()?);
        let place = Place { slot: body.u16()?, subslot: body.u16()? };
        let specifier = body.skip(8)?.u16()?;
        let mut error = || {
            // The extended and the qualified diagnosis begin as the plain one does.
            body.u16().filter(|format| matches!(format, 0x8000 | 0x8002 | 0x8003))?;
            let appears = body.skip(2)?.u16()? >> 11 & 3 == APPEARS && kind != DIAGNOSIS_ENDS;
            Some((body.u16()?, appears))
        };
        Some(Self { block, kind, api, place, specifier, error: error() })
    }

    /// Pulled, plugged, or taken over or released by someone else.
    pub fn changes_modules(&self) -> bool {
        matches!(self.kind, 3 | 4 | 8..=0xA | 0x1F)
    }

    pub fn encode(&self, module_id: u32, submodule_id: u32) -> Vec<u8> {
        let mut message = Vec::new();
        message.put_block(self.block, |body| {
            self.put_source(body);
            body.put_u32(module_id);
            body.put_u32(submodule_id);
            body.put_u16(self.specifier);
            if let Some((error, appears)) = self.error {
                let properties = if appears { APPEARS } else { 2 } << 11;
                body.put_words(&[CHANNEL_DIAGNOSIS, WHOLE_SUBMODULE, properties, error]);
            }
        });
        message
    }

    /// The device sends no further alarm of this priority until it has this.
    pub fn acknowledgement(&self) -> Vec<u8> {
        let mut message = Vec::new();
        message.put_block(self.block | 0x8000, |body| {
            self.put_source(body);
            body.put_u16(self.specifier);
            body.put_u32(Status::OK.0);
        });
        message
    }

    fn put_source(&self, body: &mut Vec<u8>) {
        body.put_u16(self.kind);
        body.put_u32(self.api);
        body.put_words(&[self.place.slot, self.place.subslot]);
    }
}

impl Channel {
    pub fn new(other: u16, own: u16) -> Self {
        let (sent, received) = (NONE_YET, NONE_YET);
        Self { references: [other, own], sent, received, owes_receipt: false, unconfirmed: None }
    }

    /// Only once the other side has answered the message before, which proves that it has come.
    pub fn send(&mut self, message: Vec<u8>) {
        self.unconfirmed = Some((message, 0, None));
    }

    pub fn receive(&mut self, frame: &[u8]) -> Option<Heard> {
        let mut reader = Reader::new(frame);
        reader.u16().filter(|&to| to == self.references[1])?;
        let (kind, number) = (reader.skip(2)?.u8()?, reader.skip(1)?.u16()?);
        let (confirmed, length) = (reader.u16()?, reader.u16()?);
        let message = reader.take(length.into())?;
        if kind == ERROR {
            return Some(Heard::Ended(Status(Reader::new(message).u32()?)));
        }
        self.unconfirmed.take_if(|(_, count, _)| *count > 0 && confirmed == self.sent);
        // One that is repeated gets its receipt again.
        self.owes_receipt |= kind == DATA;
        (kind == DATA && number == successor(self.received)).then(|| {
            self.received = number;
            Heard::Message(message.into())
        })
    }

    /// The next frame that is due. Fails once a message has been repeated in vain.
    pub fn transmit(&mut self, now: Instant) -> Result<Option<Vec<u8>>, Status> {
        if std::mem::take(&mut self.owes_receipt) {
            return Ok(Some(self.frame(RECEIPT, self.sent, &[])));
        }
        let Some((message, count, _)) = self.unconfirmed.take_if(|it| it.2 <= Some(now)) else {
            return Ok(None);
        };
        if count == 0 {
            self.sent = successor(self.sent);
        }
        let frame = self.frame(DATA, self.sent, &message);
        self.unconfirmed = Some((message, count + 1, Some(now + TIMEOUT)));
        if count > RETRIES { Err(Status::ALARM_LOST) } else { Ok(Some(frame)) }
    }

    /// Tells the other side at once that the connection has ended.
    pub fn farewell(&self, status: Status) -> Vec<u8> {
        self.frame(ERROR, self.sent, &status.0.to_be_bytes())
    }

    fn frame(&self, kind: u8, number: u16, message: &[u8]) -> Vec<u8> {
        let mut frame = Vec::new();
        frame.put_words(&self.references);
        frame.put_slice(&[kind, if kind == DATA { WINDOW | WANTS_RECEIPT } else { WINDOW }]);
        frame.put_words(&[number, self.received, message.len() as u16]);
        frame.put_slice(message);
        frame
    }
}

fn successor(number: u16) -> u16 {
    if number == NONE_YET { 0xFFFF } else { number.wrapping_add(1) & 0x7FFF }
}
