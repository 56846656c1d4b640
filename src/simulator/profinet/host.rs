//! A network of stations running in real time on an interface.
//!
//! Each station has its own MAC and IP address, of which the kernel knows nothing. So ARP, IP and
//! UDP are answered here.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::AsFd;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use etherparse::{
    ArpEthIpv4Packet, ArpOperation, LinkSlice, NetSlice, PacketBuilder, SlicedPacket,
    TransportSlice,
};
use nix::poll::{PollFd, PollFlags, ppoll};

use super::Network;
use crate::bus::port::{LONGEST_FRAME, PacketSocket};
use crate::profinet::{Datagram, Frame, Layout, Mac, Packet, rpc};
use crate::simulator::Bus;

const MOST_PEERS: usize = 256;
const MOST_AT_ONCE: usize = 256;
const EVERYONE: Mac = Mac([0xFF; 6]);

pub struct Host {
    socket: PacketSocket,
    devices: Mutex<(Bus, Network)>,
}

/// Whose address is whose.
#[derive(Default)]
struct Neighbours {
    stations: Vec<(Ipv4Addr, Mac)>,
    peers: HashMap<Ipv4Addr, Mac>,
}

impl Host {
    pub fn open(interface: &str, bus: Bus, layout: Layout) -> Result<Self, String> {
        let socket = PacketSocket::open(interface, libc::ETH_P_ALL as u16)?;
        Ok(Self { devices: (bus, Network::new(layout, socket.mac)).into(), socket })
    }

    /// Runs one line of the simulator's console.
    pub fn command(&self, line: &str) -> Result<String, String> {
        let serial = ["drop", "corrupt", "deafen", "unplug", "replug", "breaches"];
        if line.split_whitespace().next().is_some_and(|name| serial.contains(&name)) {
            return Err("that is for a serial bus; `mute` cuts a station's cable".into());
        }
        let bus = &mut self.lock().0;
        bus.advance(Instant::now());
        bus.command(line)
    }

    /// Never returns. An interface that is down only loses frames.
    pub fn run(&self) -> ! {
        let (mut neighbours, mut buffer) = (Neighbours::default(), [0; LONGEST_FRAME]);
        loop {
            let (mut devices, mut packets) = (self.lock(), Vec::new());
            let (bus, network) = &mut *devices;
            for _ in 0..MOST_AT_ONCE {
                let Ok(Some(bytes)) = self.socket.receive(&mut buffer) else { break };
                let packet = Frame::decode(bytes).map(Packet::Frame);
                let packet = packet.or_else(|| self.unwrap(bytes, &mut neighbours));
                packet.iter().for_each(|packet| network.receive(bus, packet, Instant::now()));
            }
            let next = network.transmit(bus, Instant::now(), &mut packets);
            let before =
                std::mem::replace(&mut neighbours.stations, network.addresses(bus).collect());
            drop(devices);
            // A station announces a new address, which may have been another one's.
            for &station in neighbours.stations.iter().filter(|it| !before.contains(it)) {
                self.send_arp(ArpOperation::REQUEST, station, (station.0, EVERYONE)).ok();
            }
            packets.iter().for_each(|packet| _ = self.send(packet, &neighbours));
            let mut sources = [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)];
            ppoll(&mut sources, Some(next.saturating_duration_since(Instant::now()).into()), None)
                .ok();
        }
    }

    fn lock(&self) -> MutexGuard<'_, (Bus, Network)> {
        self.devices.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Answers ARP on the way.
    fn unwrap(&self, bytes: &[u8], neighbours: &mut Neighbours) -> Option<Packet> {
        let sliced = SlicedPacket::from_ethernet(bytes).ok()?;
        let Some(LinkSlice::Ethernet2(link)) = sliced.link else { return None };
        match (sliced.net?, sliced.transport) {
            (NetSlice::Arp(arp), _) if arp.operation() == ArpOperation::REQUEST => {
                let arp = arp.to_packet().try_eth_ipv4().ok()?;
                let station = neighbours.station(arp.target_ipv4.into())?;
                self.send_arp(
                    ArpOperation::REPLY,
                    station,
                    (arp.sender_ipv4.into(), Mac(arp.sender_mac)),
                )
                .ok();
                None
            }
            (NetSlice::Ipv4(ip), Some(TransportSlice::Udp(udp)))
                if udp.destination_port() == rpc::PORT =>
            {
                let (from, to) = (ip.header().source_addr(), ip.header().destination_addr());
                if neighbours.peers.len() == MOST_PEERS {
                    neighbours.peers.clear();
                }
                neighbours.peers.insert(from, Mac(link.source()));
                Some(Packet::Datagram(Datagram {
                    to: SocketAddrV4::new(to, rpc::PORT),
                    from: SocketAddrV4::new(from, udp.source_port()),
                    body: udp.payload().into(),
                }))
            }
            _ => None,
        }
    }

    fn send(&self, packet: &Packet, neighbours: &Neighbours) -> io::Result<()> {
        let Datagram { to, from, body } = match packet {
            Packet::Frame(frame) => return self.socket.send(&frame.encode()),
            Packet::Datagram(datagram) => datagram,
        };
        let Some(((_, own), peer)) =
            neighbours.station(*from.ip()).zip(neighbours.peers.get(to.ip()))
        else {
            return Ok(());
        };
        let (link, mut bytes) = (PacketBuilder::ethernet2(own.0, peer.0), Vec::new());
        let udp = link.ipv4(from.ip().octets(), to.ip().octets(), 64).udp(from.port(), to.port());
        udp.write(&mut bytes, body).map_err(io::Error::other)?;
        self.socket.send(&bytes)
    }

    fn send_arp(
        &self,
        operation: ArpOperation,
        from: (Ipv4Addr, Mac),
        to: (Ipv4Addr, Mac),
    ) -> io::Result<()> {
        let arp = ArpEthIpv4Packet {
            operation,
            sender_mac: from.1.0,
            sender_ipv4: from.0.octets(),
            target_mac: to.1.0,
            target_ipv4: to.0.octets(),
        };
        let mut bytes = Vec::new();
        PacketBuilder::ethernet2(from.1.0, to.1.0)
            .arp(arp.into())
            .write(&mut bytes)
            .map_err(io::Error::other)?;
        self.socket.send(&bytes)
    }
}

impl Neighbours {
    fn station(&self, address: Ipv4Addr) -> Option<(Ipv4Addr, Mac)> {
        self.stations.iter().copied().find(|(own, _)| *own == address)
    }
}
