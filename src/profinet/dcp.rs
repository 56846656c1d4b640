//! DCP: finds stations, and gives them their names and addresses.

use std::net::Ipv4Addr;

use bytes::BufMut;
use ipnet::Ipv4Net;

use super::reader::{Reader, Writer};
use super::{Frame, Mac};

pub const EVERY_STATION: Mac = Mac([0x01, 0x0E, 0xCF, 0, 0, 0]);

// What a block is about: its option and suboption.
pub const ADDRESS: u16 = 0x0102;
pub const PRODUCT: u16 = 0x0201;
pub const NAME: u16 = 0x0202;
pub const IDS: u16 = 0x0203;
pub const ROLE: u16 = 0x0204;
pub const INSTANCE: u16 = 0x0207;
pub const RESULT: u16 = 0x0504;
pub const EVERYTHING: u16 = 0xFFFF;

// The results of a `Set`, besides 0.
pub const UNSUPPORTED: u8 = 2;
pub const NOT_SET: u8 = 3;
pub const IN_OPERATION: u8 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Service {
    Identify,
    Identified,
    Get,
    Got,
    Set,
    WasSet,
}

/// Each with its frame id, and the two bytes that begin it.
const SERVICES: [(Service, u16, u16); 6] = [
    (Service::Identify, 0xFEFE, 0x0500),
    (Service::Identified, 0xFEFF, 0x0501),
    (Service::Get, 0xFEFD, 0x0300),
    (Service::Got, 0xFEFD, 0x0301),
    (Service::Set, 0xFEFD, 0x0400),
    (Service::WasSet, 0xFEFD, 0x0401),
];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    pub service: Service,
    /// An answer repeats it.
    pub number: u32,
    pub blocks: Vec<(u16, Vec<u8>)>,
}

/// What a station says of itself. Its texts are printable ASCII.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct Nameplate {
    pub mac: Mac,
    pub name: String,
    pub product: String,
    pub vendor: u16,
    pub device: u16,
    pub instance: Option<u16>,
    pub address: Option<Ipv4Net>,
}

impl Message {
    /// Without a name, every station answers.
    pub fn identify(number: u32, name: Option<&str>) -> Self {
        let filter = name.map_or((EVERYTHING, Vec::new()), |name| (NAME, name.into()));
        Self { service: Service::Identify, number, blocks: vec![filter] }
    }

    /// It lasts through a power cycle.
    pub fn set_name(number: u32, name: &str) -> Self {
        let block = (NAME, [&[0, 1], name.as_bytes()].concat());
        Self { service: Service::Set, number, blocks: vec![block] }
    }

    pub fn set_address(number: u32, address: Ipv4Net, is_lasting: bool) -> Self {
        let block = (ADDRESS, encode_address(is_lasting.into(), Some(address)));
        Self { service: Service::Set, number, blocks: vec![block] }
    }

    pub fn decode(frame: &Frame) -> Option<Self> {
        let mut reader = Reader::new(&frame.body);
        let code = reader.u16()?;
        let (service, ..) = SERVICES.into_iter().find(|it| (it.1, it.2) == (frame.id, code))?;
        let (number, length) = (reader.u32()?, reader.skip(2)?.u16()?);
        let (mut reader, mut blocks) = (Reader::new(reader.take(length.into())?), Vec::new());
        while let Some(topic) = reader.u16() {
            let length = if service == Service::Get { 0 } else { reader.u16()?.into() };
            blocks.push((topic, reader.take(length)?.into()));
            // Some leave the last block's padding out.
            reader.skip(length % 2);
        }
        Some(Self { service, number, blocks })
    }

    pub fn encode(&self, from: Mac, to: Mac) -> Frame {
        let mut blocks = Vec::new();
        for (topic, data) in &self.blocks {
            blocks.put_words(&[*topic, data.len() as u16]);
            blocks.put_slice(data);
            blocks.put_bytes(0, data.len() % 2);
        }
        let (_, id, code) = SERVICES[self.service as usize];
        let mut body = code.to_be_bytes().to_vec();
        body.put_u32(self.number);
        // With a factor of 1, stations answer a search without delay.
        body.put_words(&[(self.service == Service::Identify).into(), blocks.len() as u16]);
        body.extend(blocks);
        Frame { to, from, id, body }
    }

    /// Of the answer to a `Set`: 0 if all of it was taken.
    pub fn result(&self) -> Option<u8> {
        let results = self.blocks.iter().filter(|(topic, _)| *topic == RESULT);
        let worst = results.filter_map(|(_, data)| data.get(2).copied()).max();
        worst.filter(|_| self.service == Service::WasSet)
    }

    pub fn nameplate(&self, mac: Mac) -> Option<Nameplate> {
        let block = |wanted| self.blocks.iter().find(|it| it.0 == wanted)?.1.get(2..);
        let text = |topic| block(topic).unwrap_or_default().escape_ascii().to_string();
        let mut ids = Reader::new(block(IDS).filter(|_| self.service == Service::Identified)?);
        Some(Nameplate {
            mac,
            name: text(NAME),
            product: text(PRODUCT),
            vendor: ids.u16()?,
            device: ids.u16()?,
            instance: block(INSTANCE).and_then(|data| Reader::new(data).u16()),
            address: block(ADDRESS).and_then(decode_address),
        })
    }
}

impl Nameplate {
    pub fn blocks(&self) -> Vec<(u16, Vec<u8>)> {
        let block = |topic, data: &[u8]| (topic, [&[0, 0], data].concat());
        vec![
            block(PRODUCT, self.product.as_bytes()),
            block(NAME, self.name.as_bytes()),
            block(IDS, &[self.vendor.to_be_bytes(), self.device.to_be_bytes()].concat()),
            block(ROLE, &[1, 0]),
            block(INSTANCE, &self.instance.unwrap_or(1).to_be_bytes()),
            (ADDRESS, encode_address(self.address.is_some().into(), self.address)),
        ]
    }
}

/// `None` for 0.0.0.0 too.
pub fn decode_address(data: &[u8]) -> Option<Ipv4Net> {
    let mut reader = Reader::new(data);
    let (address, mask) = (Ipv4Addr::from(reader.u32()?), Ipv4Addr::from(reader.u32()?));
    Ipv4Net::with_netmask(address, mask).ok().filter(|_| !address.is_unspecified())
}

/// A station that is its own router has none.
fn encode_address(qualifier: u8, address: Option<Ipv4Net>) -> Vec<u8> {
    let address = address.unwrap_or_default();
    let parts = [address.addr(), address.netmask(), address.addr()].map(|part| part.octets());
    [&[0, qualifier], parts.as_flattened()].concat()
}

/// Fails with what is allowed.
pub fn station_name(text: &str) -> Result<String, String> {
    let name = text.trim().to_ascii_lowercase();
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && label.trim_matches('-') == label
    };
    let port = name.strip_prefix("port-").and_then(|rest| rest.get(..3));
    let is_reserved = name.parse::<Ipv4Addr>().is_ok()
        || port.is_some_and(|number| number.bytes().all(|byte| byte.is_ascii_digit()));
    if name.len() > 240 || is_reserved || !name.split('.').all(is_label) {
        return Err("a name like siko-ag2x-001, of letters, digits, hyphens and dots, \
                    which is no IP address and not port-001"
            .into());
    }
    Ok(name)
}

/// Fails with what is allowed.
pub fn station_address(text: &str) -> Result<Ipv4Net, String> {
    let is_host = |it: &Ipv4Net| {
        ![it.network(), it.broadcast()].contains(&it.addr())
            && it.prefix_len() > 0
            && !matches!(it.addr().octets()[0], 0 | 127 | 224..)
    };
    let address = text.trim().parse().ok().filter(is_host);
    address.ok_or_else(|| "a host's address with its prefix, such as 192.0.2.21/24".into())
}
