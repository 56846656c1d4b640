//! The call that opens a connection: who asks, which modules it expects, and where their data go.

use std::time::Duration;

use bytes::BufMut;

use super::reader::{ANSWER, Reader, Writer};
use super::{ETHER_TYPE, Layout, Mac, Place, Submodule, alarm, cyclic};

const CONNECTION: u16 = 0x0101;
const RELATION: u16 = 0x0102;
const ALARMS: u16 = 0x0103;
const EXPECTED: u16 = 0x0104;

const INPUT: u16 = 1;
const OUTPUT: u16 = 2;
/// The kind of a connection with cyclic data.
pub const FOR_DATA: u16 = 1;
/// The frame id with which a controller leaves the choice to the device.
pub const ANY_FRAME: u16 = 0xFFFF;
/// Active, with its parameters from this controller.
const PROPERTIES: u32 = 0x11;
const ADVANCED_STARTUP: u32 = 1 << 30;
/// Unsynchronised real-time frames with an id from 0x8000, which is what class 1 has become.
const FRAME_CLASS: u32 = 2;
/// One millisecond, which every device can keep.
const SEND_CLOCK: u16 = 32;
const SHORTEST_DATA: u16 = 40;
/// After this long, in 100 ms, a device forgets a connection that has not come up.
const STARTUP_TIMEOUT: u16 = 100;
const LONGEST_ALARM: u16 = 200;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    pub kind: u16,
    pub connection: u128,
    pub session: u16,
    pub mac: Mac,
    pub object: u128,
    pub has_advanced_startup: bool,
    /// Of the inputs, then of the outputs. A connection that is only for records has none.
    pub relations: Option<[Relation; 2]>,
    pub alarm_reference: u16,
    pub expected: Vec<Expected>,
}

/// The frames of one direction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Relation {
    pub reference: u16,
    pub frame_id: u16,
    pub length: u16,
    pub clock: u16,
    pub reduction: u16,
    /// In cycles.
    pub watchdog: u16,
    /// Where each submodule's data begin. Its provider status follows them.
    pub data: Vec<(Place, u16)>,
    /// Where the consumer status for the other direction is.
    pub receipts: Vec<(Place, u16)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Expected {
    pub place: Place,
    pub module_id: u32,
    pub id: u32,
    /// Of the inputs and of the outputs.
    pub lengths: [Option<u16>; 2],
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Answer {
    pub mac: Mac,
    /// Of the inputs and of the outputs.
    pub frame_ids: [u16; 2],
    pub alarm_reference: u16,
}

impl From<&Submodule> for Expected {
    fn from(it: &Submodule) -> Self {
        let lengths = [it.length(true), it.length(false)];
        Self { place: it.place, module_id: it.module_id, id: it.id, lengths }
    }
}

impl Relation {
    /// Both directions, with the data packed in the layout's order.
    pub fn pair(layout: &Layout, input_id: u16, cycle: Duration, watchdog: Duration) -> [Self; 2] {
        [(INPUT, input_id), (OUTPUT, ANY_FRAME)].map(|(reference, frame_id)| {
            let (mut data, mut receipts, mut end) = (Vec::new(), Vec::new(), 0);
            for submodule in &layout.submodules {
                if let Some(length) = submodule.length(reference == INPUT) {
                    data.push((submodule.place, end));
                    end += length + 1;
                }
                if submodule.length(reference != INPUT).is_some() {
                    receipts.push((submodule.place, end));
                    end += 1;
                }
            }
            let (length, reduction) = (end.max(SHORTEST_DATA), cycle.as_millis() as u16);
            let watchdog = (watchdog.as_millis() / cycle.as_millis()) as u16;
            Self {
                reference,
                frame_id,
                length,
                clock: SEND_CLOCK,
                reduction,
                watchdog,
                data,
                receipts,
            }
        })
    }

    pub fn cycle(&self) -> Duration {
        cyclic::TICK * self.clock.into() * self.reduction.into()
    }

    pub fn watchdog_time(&self) -> Duration {
        self.cycle() * self.watchdog.into()
    }

    fn decode(mut body: Reader) -> Option<(u16, Self)> {
        let (direction, reference) = (body.u16()?, body.u16()?);
        let (length, frame_id) = (body.skip(6)?.u16()?, body.u16()?);
        let (clock, reduction) = (body.u16()?, body.u16()?);
        let watchdog = body.skip(10)?.u16()?;
        let place =
            |it: &mut Reader| Some((Place { slot: it.u16()?, subslot: it.u16()? }, it.u16()?));
        let (data, receipts) = (body.skip(14)?.list(place)?, body.list(place)?);
        Some((
            direction,
            Self { reference, frame_id, length, clock, reduction, watchdog, data, receipts },
        ))
    }

    fn encode(&self, direction: u16, body: &mut Vec<u8>) {
        let (phase, sequence, whenever) = (1, 0, u32::MAX);
        body.put_words(&[direction, self.reference, ETHER_TYPE]);
        body.put_u32(FRAME_CLASS);
        body.put_words(&[self.length, self.frame_id, self.clock, self.reduction, phase, sequence]);
        body.put_u32(whenever);
        body.put_words(&[self.watchdog, self.watchdog, cyclic::PRIORITY]);
        body.put_slice(&Mac::default().0);
        body.put_list(&[0], |body, &api| body.put_u32(api));
        for places in [&self.data, &self.receipts] {
            body.put_list(places, |body, (at, offset)| {
                body.put_words(&[at.slot, at.subslot, *offset]);
            });
        }
    }
}

impl Request {
    pub fn decode(blocks: &[u8]) -> Option<Self> {
        let blocks = Reader::new(blocks);
        let mut head = blocks.blocks(CONNECTION).next()?;
        let relation = |direction| {
            let mut all = blocks.blocks(RELATION).filter_map(Relation::decode);
            all.find(|it| it.0 == direction).map(|it| it.1)
        };
        let modules = blocks.blocks(EXPECTED).map(|mut body| body.list(decode_module));
        let alarms = blocks.blocks(ALARMS).next();
        Some(Self {
            kind: head.u16()?,
            connection: head.uuid()?,
            session: head.u16()?,
            mac: Mac(head.array()?),
            object: head.uuid()?,
            has_advanced_startup: head.u32()? & ADVANCED_STARTUP != 0,
            relations: relation(INPUT).zip(relation(OUTPUT)).map(Into::into),
            alarm_reference: alarms.map_or(Some(0), |mut body| body.skip(12)?.u16())?,
            expected: modules.collect::<Option<Vec<_>>>()?.concat().concat(),
        })
    }

    /// `name` is the controller's.
    pub fn encode(&self, name: &str) -> Vec<u8> {
        let mut blocks = Vec::new();
        blocks.put_block(CONNECTION, |body| {
            self.put_identity(body, self.mac);
            body.put_u128(self.object);
            body.put_u32(PROPERTIES | if self.has_advanced_startup { ADVANCED_STARTUP } else { 0 });
            body.put_words(&[STARTUP_TIMEOUT, ETHER_TYPE, name.len() as u16]);
            body.put_slice(name.as_bytes());
        });
        for (relation, direction) in self.relations.iter().flatten().zip([INPUT, OUTPUT]) {
            blocks.put_block(RELATION, |body| relation.encode(direction, body));
        }
        for module in self.expected.chunk_by(|one, next| one.place.slot == next.place.slot) {
            blocks.put_block(EXPECTED, |body| body.put_list(&[module], put_module));
        }
        blocks.put_block(ALARMS, |body| {
            let timeout = (alarm::TIMEOUT.as_millis() / 100) as u16;
            body.put_words(&[1, ETHER_TYPE, 0, 0, timeout, alarm::RETRIES, self.alarm_reference]);
            body.put_words(&[LONGEST_ALARM, alarm::HIGH_PRIORITY, alarm::LOW_PRIORITY]);
        });
        blocks
    }

    pub fn accept(&self, answer: &Answer) -> Vec<u8> {
        let mut blocks = Vec::new();
        blocks.put_block(CONNECTION | ANSWER, |body| {
            self.put_identity(body, answer.mac);
            body.put_u16(ETHER_TYPE);
        });
        let Some(relations) = &self.relations else { return blocks };
        for ((relation, direction), id) in
            relations.iter().zip([INPUT, OUTPUT]).zip(answer.frame_ids)
        {
            let words = [direction, relation.reference, id];
            blocks.put_block(RELATION | ANSWER, |body| body.put_words(&words));
        }
        let words = [1, answer.alarm_reference, LONGEST_ALARM];
        blocks.put_block(ALARMS | ANSWER, |body| body.put_words(&words));
        blocks
    }

    fn put_identity(&self, body: &mut Vec<u8>, mac: Mac) {
        body.put_u16(self.kind);
        body.put_u128(self.connection);
        body.put_u16(self.session);
        body.put_slice(&mac.0);
    }
}

impl Answer {
    pub fn decode(blocks: &[u8]) -> Option<Self> {
        let blocks = Reader::new(blocks);
        let frame_id = |direction| {
            blocks.blocks(RELATION | ANSWER).find_map(|mut body| {
                body.u16().filter(|&own| own == direction).and(body.skip(2)?.u16())
            })
        };
        Some(Self {
            mac: Mac(blocks.blocks(CONNECTION | ANSWER).next()?.skip(20)?.array()?),
            frame_ids: [frame_id(INPUT)?, frame_id(OUTPUT)?],
            alarm_reference: blocks.blocks(ALARMS | ANSWER).next()?.skip(2)?.u16()?,
        })
    }
}

fn decode_module(body: &mut Reader) -> Option<Vec<Expected>> {
    let (slot, module_id) = (body.skip(4)?.u16()?, body.u32()?);
    body.skip(2)?.list(|body| {
        let (place, id) = (Place { slot, subslot: body.u16()? }, body.u32()?);
        let (has_both, mut lengths) = (body.u16()? & 3 == INPUT | OUTPUT, [None; 2]);
        for _ in 0..=usize::from(has_both) {
            let (direction, length) = (body.u16()?, body.u16()?);
            lengths[usize::from(direction == OUTPUT)] = Some(length);
            body.skip(2)?;
        }
        Some(Expected { place, module_id, id, lengths })
    })
}

fn put_module(body: &mut Vec<u8>, submodules: &&[Expected]) {
    body.put_u32(0);
    body.put_u16(submodules[0].place.slot);
    body.put_u32(submodules[0].module_id);
    body.put_u16(0);
    body.put_list(submodules, |body, submodule| {
        let directions = || [INPUT, OUTPUT].into_iter().zip(submodule.lengths);
        body.put_u16(submodule.place.subslot);
        body.put_u32(submodule.id);
        body.put_u16(directions().filter(|it| it.1 > Some(0)).map(|it| it.0).sum());
        // The provider's status and the consumer's are one byte each.
        let described = directions().filter_map(|(it, length)| Some([it, length?, 0x0101]));
        described.for_each(|words| body.put_words(&words));
    });
}
