//! The remote calls that carry everything but cyclic data, alarms and DCP. One datagram each.

use bytes::BufMut;

use super::Status;
use super::reader::Reader;

pub const PORT: u16 = 34_964;

pub const DEVICE_INTERFACE: u128 = 0xDEA0_0001_6C97_11D1_8271_00A0_2442_DF7D;
pub const CONTROLLER_INTERFACE: u128 = 0xDEA0_0002_6C97_11D1_8271_00A0_2442_DF7D;

pub const CONNECT: u16 = 0;
pub const RELEASE: u16 = 1;
pub const READ: u16 = 2;
pub const WRITE: u16 = 3;
pub const CONTROL: u16 = 4;
/// A read that needs no connection.
pub const PEEK: u16 = 5;

const VERSION: u8 = 4;
const REQUEST: u8 = 0;
const RESPONSE: u8 = 2;
const LITTLE_ENDIAN: u8 = 0x10;
/// How many bytes of blocks an answer may have. With its headers, that fills one frame.
const CAPACITY: u32 = 1340;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    /// `None` in a request.
    pub status: Option<Status>,
    pub object: u128,
    pub interface: u128,
    /// This and `sequence` tell which request an answer is for.
    pub activity: u128,
    pub sequence: u32,
    pub operation: u16,
    pub is_little_endian: bool,
    /// Of an answer in fragments, only what the first one holds.
    pub blocks: Vec<u8>,
}

/// Names one device or controller.
pub const fn object(instance: u16, device: u16, vendor: u16) -> u128 {
    0xDEA0_0000_6C97_11D1_8271 << 48
        | (instance as u128) << 32
        | (device as u128) << 16
        | vendor as u128
}

impl Message {
    /// Operation, sequence and blocks are for the caller to fill in.
    pub fn request(object: u128, interface: u128, activity: u128) -> Self {
        Self {
            status: None,
            object,
            interface,
            activity,
            sequence: 0,
            operation: CONNECT,
            is_little_endian: true,
            blocks: Vec::new(),
        }
    }

    pub fn answer(&self, status: Status, blocks: Vec<u8>) -> Self {
        Self { status: Some(status), blocks, ..*self }
    }

    pub fn answers(&self, request: &Self) -> bool {
        self.status.is_some()
            && (self.activity, self.sequence) == (request.activity, request.sequence)
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes);
        let [VERSION, kind @ (REQUEST | RESPONSE), _, _, format, _, _, _] = reader.array()? else {
            return None;
        };
        let is_little_endian = format & LITTLE_ENDIAN != 0;
        let mut reader = reader.little_endian(is_little_endian);
        let (object, interface, activity) = (reader.uuid()?, reader.uuid()?, reader.uuid()?);
        let (sequence, operation) = (reader.skip(8)?.u32()?, reader.u16()?);
        let fragment = reader.skip(6)?.u16()?;
        let (status, length) = (reader.skip(2)?.u32()?, reader.u32()?);
        let rest = reader.skip(12)?.rest();
        (fragment == 0).then(|| Self {
            status: (kind == RESPONSE).then_some(Status(status)),
            object,
            interface,
            activity,
            sequence,
            operation,
            is_little_endian,
            blocks: rest.get(..length as usize).unwrap_or(rest).into(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        // A request may be repeated. An answer is the last of its fragments, and needs no receipt.
        let (kind, flags) = if self.status.is_some() { (RESPONSE, 0x0A) } else { (REQUEST, 0x20) };
        let format = if self.is_little_endian { LITTLE_ENDIAN } else { 0 };
        let mut bytes = vec![VERSION, kind, flags, 0, format, 0, 0, 0];
        let put = |bytes: &mut Vec<u8>, number: u64, size| match self.is_little_endian {
            true => bytes.put_uint_le(number, size),
            false => bytes.put_uint(number, size),
        };
        for uuid in [self.object, self.interface, self.activity] {
            for (shift, size) in [(96, 4), (80, 2), (64, 2)] {
                put(&mut bytes, (uuid >> shift) as u64, size);
            }
            bytes.put_u64(uuid as u64);
        }
        let length = self.blocks.len() as u32;
        let (boot_time, version, no_hint) = (0, 1, 0xFFFF);
        let capacity = CAPACITY.max(length);
        let first = self.status.map_or(capacity, |status| status.0);
        let mut put_all = |size, numbers: &[u32]| {
            numbers.iter().for_each(|&number| put(&mut bytes, number.into(), size));
        };
        put_all(4, &[boot_time, version, self.sequence]);
        put_all(2, &[self.operation.into(), no_hint, no_hint, length + 20, 0, 0]);
        put_all(4, &[first, length, capacity, 0, length]);
        bytes.put_slice(&self.blocks);
        bytes
    }
}
