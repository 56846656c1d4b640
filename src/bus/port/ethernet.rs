//! A controller's two sockets on its network interface: one for frames, and one for calls.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};

use ipnet::Ipv4Net;
use ring::rand::{SystemRandom, generate};
use socket2::{Domain, Socket, Type};

use super::packet_socket::{LONGEST_FRAME, PacketSocket};
use crate::profinet::{Datagram, ETHER_TYPE, Frame, Interface, Mac, Packet, rpc};

/// From each socket at one time, so that a flood cannot keep the controller from sending.
const MOST_AT_ONCE: usize = 512;

#[derive(Debug)]
pub struct Ethernet {
    frames: PacketSocket,
    calls: UdpSocket,
    seed: u64,
}

impl Ethernet {
    /// Devices call their controller at [`rpc::PORT`]. Whoever only asks can do with port 0.
    pub fn open(name: &str, port: u16) -> Result<Self, String> {
        let frames = PacketSocket::open(name, ETHER_TYPE)?;
        let bind = || {
            let socket = Socket::new(Domain::IPV4, Type::DGRAM.nonblocking(), None)?;
            socket.bind_device(Some(name.as_bytes()))?;
            socket.bind(&SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port).into())?;
            Ok(socket.into())
        };
        let calls = bind().map_err(|error: io::Error| match error.kind() {
            ErrorKind::AddrInUse => {
                format!("a running gateway or another controller has its UDP port {}", rpc::PORT)
            }
            _ => error.to_string(),
        })?;
        let seed =
            generate(&SystemRandom::new()).map_err(|_| "the system has no random numbers")?;
        Ok(Self { frames, calls, seed: u64::from_ne_bytes(seed.expose()) })
    }

    pub fn mac(&self) -> Mac {
        self.frames.mac
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn addresses(&self) -> &[Ipv4Net] {
        &self.frames.addresses
    }

    /// With the address that it has in this station's network.
    pub fn toward(&self, station: Ipv4Net) -> Option<Interface> {
        let interface = |&address| Interface { mac: self.mac(), address, seed: self.seed };
        self.addresses().iter().map(interface).find(|it| it.can_reach(station))
    }

    pub fn send(&self, packet: &Packet) -> io::Result<()> {
        match packet {
            Packet::Frame(frame) => self.frames.send(&frame.encode()),
            // A call that cannot go out is one without an answer, and no matter for the others.
            Packet::Datagram(Datagram { to, body, .. }) => {
                self.calls.send_to(body, to).map(drop).or(Ok(()))
            }
        }
    }

    /// What has come since the last call.
    pub fn receive(&self, mut take: impl FnMut(Packet)) -> io::Result<()> {
        let mut buffer = [0; LONGEST_FRAME];
        for _ in 0..MOST_AT_ONCE {
            let Some(bytes) = self.frames.receive(&mut buffer)? else { break };
            Frame::decode(bytes).into_iter().for_each(|frame| take(Packet::Frame(frame)));
        }
        let to = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, rpc::PORT);
        for _ in 0..MOST_AT_ONCE {
            let Ok((length, SocketAddr::V4(from))) = self.calls.recv_from(&mut buffer) else {
                break;
            };
            take(Packet::Datagram(Datagram { to, from, body: buffer[..length].into() }));
        }
        Ok(())
    }
}

/// Only calls wake anyone. Waking for each of 32 stations' frames would cost more than all else.
impl AsFd for Ethernet {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.calls.as_fd()
    }
}
