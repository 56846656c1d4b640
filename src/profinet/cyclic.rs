//! The frames that each side sends once a cycle.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytes::BufMut;

use super::connect::Relation;
use super::reader::Reader;
use super::{Item, Layout};

pub const FRAME_IDS: RangeInclusive<u16> = 0x8000..=0xFBFF;
/// As a VLAN tag has it.
pub const PRIORITY: u16 = 0xC000;
/// The unit of send clocks and of the cycle counter.
pub const TICK: Duration = Duration::from_nanos(31_250);

const GOOD: u8 = 0x80;
/// Of the data status: primary, valid and running.
const USABLE: u8 = 0x15;
const NO_PROBLEM: u8 = 0x20;
/// A counter that is further ahead than this is behind.
const LONGEST_STEP: u16 = 0xF000;

/// The seven bytes of one direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Data {
    pub digital: u8,
    pub word: u16,
    pub value: i32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Content {
    /// `None` if its sender marks any of it as bad.
    pub data: Option<Data>,
    /// The sender uses what it is sent.
    pub is_consuming: bool,
    pub has_problem: bool,
}

/// One direction of a connection, at either end.
#[derive(Debug, Clone)]
pub struct Stream {
    length: usize,
    items: Vec<(Item, usize)>,
    /// The status bytes, each with whether it is about any data.
    provided: Vec<(usize, bool)>,
    consumed: Vec<(usize, bool)>,
    step: u16,
    counter: Option<u16>,
}

impl Data {
    pub fn get(self, item: Item) -> i32 {
        match item {
            Item::Digital => self.digital.into(),
            Item::Word => self.word.into(),
            Item::Value => self.value,
        }
    }
}

impl Stream {
    /// `None` if the relation has no room for what it lists. What the layout lacks is left out.
    pub fn new(relation: &Relation, layout: &Layout, is_input: bool) -> Option<Self> {
        let find = |place, is_input| {
            layout.submodules.iter().find(|submodule| submodule.place == place)?.items(is_input)
        };
        let (mut items, mut provided, mut consumed) = (Vec::new(), Vec::new(), Vec::new());
        for &(place, offset) in &relation.data {
            let (Some(own), mut offset) = (find(place, is_input), usize::from(offset)) else {
                continue;
            };
            for &item in own {
                items.push((item, offset));
                offset += item.size();
            }
            provided.push((offset, !own.is_empty()));
        }
        for &(place, offset) in &relation.receipts {
            consumed.extend(find(place, !is_input).map(|own| (offset.into(), !own.is_empty())));
        }
        let length = relation.length.into();
        let step = relation.clock.wrapping_mul(relation.reduction);
        let fits = provided.iter().chain(&consumed).all(|&(offset, _)| offset < length);
        fits.then_some(Self { length, items, provided, consumed, step, counter: None })
    }

    pub fn encode(&mut self, content: Content) -> Vec<u8> {
        let mut body = vec![0; self.length];
        for &(item, offset) in &self.items {
            let bytes = content.data.unwrap_or_default().get(item).to_be_bytes();
            body[offset..][..item.size()].copy_from_slice(&bytes[4 - item.size()..]);
        }
        let marks =
            [(&self.provided, content.data.is_some()), (&self.consumed, content.is_consuming)];
        for (places, is_good) in marks {
            places.iter().for_each(|&(offset, _)| body[offset] = if is_good { GOOD } else { 0 });
        }
        let counter = self.counter.map_or(0, |last| last.wrapping_add(self.step));
        self.counter = Some(counter);
        body.put_u16(counter);
        body.put_slice(&[USABLE | if content.has_problem { 0 } else { NO_PROBLEM }, 0]);
        body
    }

    /// `None` for a frame that is repeated or overtaken, too.
    pub fn decode(&mut self, body: &[u8]) -> Option<Content> {
        let mut reader = Reader::new(body);
        let (bytes, counter) = (reader.take(self.length)?, reader.u16()?);
        let [status, 0] = reader.array()? else { return None };
        if self.counter.is_some_and(|it| !(1..=LONGEST_STEP).contains(&counter.wrapping_sub(it))) {
            return None;
        }
        self.counter = Some(counter);
        let are_good = |places: &[(usize, bool)]| {
            places.iter().all(|&(offset, matters)| !matters || bytes[offset] & GOOD != 0)
        };
        let mut data = Data::default();
        for &(item, offset) in &self.items {
            let bytes = &bytes[offset..][..item.size()];
            let number = bytes.iter().fold(0, |number, &byte| number << 8 | i32::from(byte));
            match item {
                Item::Digital => data.digital = number as u8,
                Item::Word => data.word = number as u16,
                Item::Value => data.value = number,
            }
        }
        Some(Content {
            data: (status & USABLE == USABLE && are_good(&self.provided)).then_some(data),
            is_consuming: are_good(&self.consumed),
            has_problem: status & NO_PROBLEM == 0,
        })
    }
}
