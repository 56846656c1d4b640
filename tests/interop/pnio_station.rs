//! The outline of an AG25 on the `pnio` crate, which does all that is PROFINET.
//!
//! `pnio_station INTERFACE MAC IP GSDML-FILE` writes its description, and then serves. It arrives
//! at once wherever it is sent. A line on standard input raises a diagnosis.

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::RawFd;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, fs, io, thread};

use pnio::api::IoDevice;
use pnio::cm::{ReadReq, build_read_res};
use pnio::config::{DeviceConfig, Slot};
use pnio::data::FieldType::{Bool, Dint, Word};
use pnio::device::RtOptions;
use pnio::diag::{ChannelError, Severity};
use pnio::eth::{AfPacketTransport, MacAddr};
use pnio::gsdml::{GsdmlMeta, render};
use pnio::rpc::{NdrRequest, NdrResponse, PacketType, RpcError, RpcHeader};
use pnio::rpc::{RpcTransport, UdpRpcTransport};
use pnio::rt::RtRunner;

const INPUTS: Slot = Slot(2);
const OUTPUTS: Slot = Slot(5);

#[derive(Clone, Copy, Default)]
struct Axis {
    control: u16,
    target: i32,
    position: i32,
}

/// The crate has no records but its own, so an actuator's are answered ahead of it.
struct Records(UdpRpcTransport, Arc<Mutex<Axis>>);

impl Axis {
    fn obey(&mut self, control: u16, target: i32) {
        if control & 0x17 == 0x17 && self.control & 0x10 == 0 {
            self.position = target;
        }
        (self.control, self.target) = (control, target);
    }

    fn status(self) -> u16 {
        let bit = |is_set, bits| if is_set { bits } else { 0 };
        0x0001
            | bit(self.control & 0x07 == 0x07, 0x0102)
            | bit(self.position == self.target, 0x0020)
            | bit(self.control & 0x10 != 0, 0x0400)
    }

    fn record(self, index: u16) -> Option<Vec<u8>> {
        let (value, size) = match index {
            0x0003 => (self.target, 4),
            0x0101 | 0x0612..=0x0614 => (0, 1),
            0x0102 => (self.status().into(), 2),
            0x0103 => (self.position, 4),
            0x060A..=0x060C | 0x0617 => (1, 2),
            0x060D | 0x0610 | 0x0611 | 0x061C => (0, 4),
            0x060F => (9000, 4),
            0x0A0E => (1, 1),
            _ => return None,
        };
        Some(value.to_be_bytes()[4 - size..].into())
    }
}

impl Records {
    fn answer(&self, datagram: &[u8]) -> Option<Vec<u8>> {
        let call = RpcHeader::parse(datagram).ok().filter(|it| it.ptype == PacketType::Request)?;
        let (arguments, blocks) = NdrRequest::parse(&datagram[RpcHeader::LEN..], call.drep).ok()?;
        let read = ReadReq::parse(blocks).ok().filter(|it| (it.slot, it.subslot) == (0, 1))?;
        let blocks = build_read_res(&read, &self.1.lock().unwrap().record(read.index)?);
        let (frag_len, mut answer) = ((NdrResponse::LEN + blocks.len()) as u16, Vec::new());
        RpcHeader { ptype: PacketType::Response, frag_len, ..call }.write(&mut answer);
        NdrResponse::ok(arguments.args_max, blocks.len() as u32).write(&mut answer, call.drep);
        Some([answer, blocks].concat())
    }
}

impl RpcTransport for Records {
    fn send(&self, datagram: &[u8], to: SocketAddr) -> Result<(), RpcError> {
        self.0.send(datagram, to)
    }

    fn recv(&self, timeout: Option<Duration>) -> Result<Option<(Vec<u8>, SocketAddr)>, RpcError> {
        let Some((datagram, from)) = self.0.recv(timeout)? else { return Ok(None) };
        match self.answer(&datagram) {
            Some(answer) => self.send(&answer, from).map(|()| None),
            None => Ok(Some((datagram, from))),
        }
    }

    fn raw_fd(&self) -> Option<RawFd> {
        self.0.raw_fd()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [interface, mac, ip, file] = &arguments[..] else { return Err("four arguments".into()) };
    let [_, _, mac @ ..] = u64::from_str_radix(&mac.replace(':', ""), 16)?.to_be_bytes();
    let config = DeviceConfig::builder("foreign")
        .input(INPUTS, &[Dint, Bool, Word])
        .output(OUTPUTS, &[Word, Dint, Bool])
        .build()?;
    let [vendor_name, product_family, info_text] = ["Test"; 3].map(String::from);
    let meta = GsdmlMeta { vendor_name, product_family, info_text, date: (2026, 1, 1) };
    fs::write(file, render(&config, &meta))?;

    let axis = Arc::new(Mutex::new(Axis { position: 77, ..Axis::default() }));
    let records = Records(UdpRpcTransport::bind(([0; 4], 34_964).into())?, axis.clone());
    let (iface, ip) = (interface.clone(), ip.parse::<Ipv4Addr>()?.octets());
    let cyclic = RtOptions { iface, cpu_pin: None, rt_priority: None, lock_memory: false };
    let frames = AfPacketTransport::open(interface)?;
    let device = IoDevice::start_with(
        config,
        MacAddr(mac),
        ip,
        Some(cyclic),
        frames,
        records,
        RtRunner::spawn,
    )?;
    println!("ready");
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in io::stdin().lines() {
                device.raise_diagnosis(INPUTS, 0, ChannelError::Overload, Severity::Fault).unwrap();
            }
        });
        loop {
            let mut state = *axis.lock().unwrap();
            if let Ok(outputs) = device.outputs(OUTPUTS) {
                state.obey(outputs.word(0)?, outputs.dint(1)?);
            }
            *axis.lock().unwrap() = state;
            let write = device.with_inputs(INPUTS, |it| {
                it.dint(0, state.position).and(it.word(2, state.status()))
            });
            thread::sleep(Duration::from_millis(if write.is_ok() { 2 } else { 10 }));
        }
    })
}
