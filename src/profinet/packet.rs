//! What crosses an Ethernet port: frames of PROFINET's own type, and UDP datagrams.

use std::fmt;
use std::net::SocketAddrV4;
use std::str::FromStr;

use bytes::BufMut;
use ipnet::Ipv4Net;

use super::reader::{Reader, Writer};
use super::{alarm, cyclic};

pub const ETHER_TYPE: u16 = 0x8892;
const VLAN: u16 = 0x8100;
const SHORTEST_FRAME: usize = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Default)]
pub struct Mac(pub [u8; 6]);

/// The controller's own port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Interface {
    pub mac: Mac,
    pub address: Ipv4Net,
    /// Random, so that nothing from an earlier run passes for an answer.
    pub seed: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Packet {
    Frame(Frame),
    Datagram(Datagram),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    pub to: Mac,
    pub from: Mac,
    pub id: u16,
    /// A received one may end in padding.
    pub body: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datagram {
    pub to: SocketAddrV4,
    pub from: SocketAddrV4,
    pub body: Vec<u8>,
}

impl Interface {
    /// Without a router.
    pub fn can_reach(&self, station: Ipv4Net) -> bool {
        self.address.contains(&station.addr())
            && station.contains(&self.address.addr())
            && station.addr() != self.address.addr()
    }
}

impl Frame {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes);
        let (to, from) = (Mac(reader.array()?), Mac(reader.array()?));
        let kind = match reader.u16()? {
            VLAN => reader.skip(2)?.u16()?,
            kind => kind,
        };
        let id = reader.u16()?;
        (kind == ETHER_TYPE).then(|| Self { to, from, id, body: reader.rest().into() })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [self.to.0, self.from.0].concat();
        match self.id {
            alarm::LOW => bytes.put_words(&[VLAN, alarm::LOW_PRIORITY]),
            alarm::HIGH => bytes.put_words(&[VLAN, alarm::HIGH_PRIORITY]),
            id if cyclic::FRAME_IDS.contains(&id) => bytes.put_words(&[VLAN, cyclic::PRIORITY]),
            _ => {}
        }
        bytes.put_words(&[ETHER_TYPE, self.id]);
        bytes.put_slice(&self.body);
        bytes.resize(bytes.len().max(SHORTEST_FRAME), 0);
        bytes
    }
}

impl FromStr for Mac {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = text.split([':', '-']).map(|pair| u8::from_str_radix(pair, 16).ok());
        let bytes = bytes.collect::<Option<Vec<_>>>().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or("a MAC address looks like 02:00:00:00:00:01")
    }
}

impl fmt::Display for Mac {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

impl fmt::Display for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame(Frame { to, from, id, body }) => {
                write!(f, "{from} > {to} frame 0x{id:04X} {body:02X?}")
            }
            Self::Datagram(Datagram { to, from, body }) => write!(f, "{from} > {to} {body:02X?}"),
        }
    }
}
