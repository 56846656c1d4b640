//! Reads and writes of records, which is how parameters travel.

use bytes::BufMut;

use super::reader::{ANSWER, Reader, Writer};
use super::{Layout, Place, Status, connect};

/// Lists the device's connections. It is empty while there are none.
pub const CONNECTIONS: u16 = 0xF820;
/// Lists the modules that it has.
pub const MODULES: u16 = 0xF000;

const WRITE: u16 = 0x0008;
const READ: u16 = 0x0009;
const LONGEST_READ: usize = 1024;

/// The header of a request, which its answer repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Access {
    pub is_write: bool,
    pub sequence: u16,
    /// 0 without one.
    pub connection: u128,
    pub api: u32,
    pub place: Place,
    pub index: u16,
}

impl Access {
    /// A read of one of the device's own records.
    pub fn new(connection: u128, sequence: u16, index: u16) -> Self {
        Self { is_write: false, sequence, connection, api: 0, place: Place::DEVICE, index }
    }

    /// Of a request or an answer, with as much of its data as is there.
    pub fn decode(blocks: &[u8]) -> Option<(Self, &[u8])> {
        let mut reader = Reader::new(blocks);
        let (kind, mut body) = reader.block()?;
        let access = Self {
            is_write: kind & !ANSWER == WRITE,
            sequence: body.u16()?,
            connection: body.uuid()?,
            api: body.u32()?,
            place: Place { slot: body.u16()?, subslot: body.u16()? },
            index: body.skip(2)?.u16()?,
        };
        let data = reader.rest().get(..body.u32()? as usize).unwrap_or(reader.rest());
        matches!(kind & !ANSWER, READ | WRITE).then_some((access, data))
    }

    /// With `data`, it is a write.
    pub fn request(self, data: Option<&[u8]>) -> Vec<u8> {
        match data {
            Some(data) => [&self.header(WRITE, data.len(), Status::OK), data].concat(),
            None => self.header(READ, LONGEST_READ, Status::OK),
        }
    }

    pub fn answer(self, status: Status, data: &[u8]) -> Vec<u8> {
        match self.is_write {
            true => self.header(WRITE | ANSWER, 0, status),
            false => [&self.header(READ | ANSWER, data.len(), Status::OK), data].concat(),
        }
    }

    /// The data in the answer to this request. A write's answer has a status of its own.
    pub fn outcome(self, status: Status, blocks: &[u8]) -> Option<Result<&[u8], Status>> {
        if status != Status::OK {
            return Some(Err(status));
        }
        let (answered, data) = Self::decode(blocks).filter(|(it, _)| it.index == self.index)?;
        let own = if answered.is_write { Reader::new(blocks).skip(44)?.u32()? } else { 0 };
        Some(if own == 0 { Ok(data) } else { Err(Status(own)) })
    }

    fn header(self, kind: u16, length: usize, status: Status) -> Vec<u8> {
        let mut blocks = Vec::new();
        blocks.put_block(kind, |body| {
            body.put_u16(self.sequence);
            body.put_u128(self.connection);
            body.put_u32(self.api);
            body.put_words(&[self.place.slot, self.place.subslot, 0, self.index]);
            [length as u32, 0, status.0].into_iter().for_each(|number| body.put_u32(number));
            body.put_bytes(0, 16);
        });
        blocks
    }
}

/// Whether the record [`CONNECTIONS`] lists any.
pub fn lists_connections(data: &[u8]) -> bool {
    Reader::new(data).skip(6).and_then(Reader::u16).is_some_and(|count| count > 0)
}

/// The record [`CONNECTIONS`] with one or none. The entry has no more than its form.
pub fn connections(has_one: bool) -> Vec<u8> {
    let mut data = Vec::new();
    if has_one {
        data.put_block(0x0020, |body| {
            body.put_u16(1);
            body.put_u128(1);
            body.put_u16(connect::FOR_DATA);
            body.put_bytes(0, 52);
        });
    }
    data
}

/// The record [`MODULES`].
pub fn modules(layout: &Layout) -> Vec<u8> {
    let slots: Vec<_> = layout.submodules.chunk_by(|a, b| a.place.slot == b.place.slot).collect();
    let mut data = Vec::new();
    data.put_block(0x0013, |body| {
        // This block is in version 1.1.
        body[1] = 1;
        body.put_list(&[0], |body, &api| body.put_u32(api));
        body.put_list(&slots, |body, submodules| {
            body.put_u16(submodules[0].place.slot);
            body.put_u32(submodules[0].module_id);
            body.put_list(submodules, |body, submodule| {
                body.put_u16(submodule.place.subslot);
                body.put_u32(submodule.id);
            });
        });
    });
    data
}
