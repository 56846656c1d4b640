//! Stands between a rig's master and its devices when they speak PROFINET.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use fastrand::Rng;
use ipnet::Ipv4Net;

use crate::bus::master::Master;
use crate::config::{BusConfig, NodeConfig, Port, ProfinetConfig, StationConfig};
use crate::profinet::dcp::{self, Message};
use crate::profinet::{Interface, Mac, Packet, cyclic, gsdml};
use crate::simulator::Bus;
use crate::simulator::profinet::{Network, description};

const OWN: Mac = Mac([2, 0, 0, 0, 0, 1]);

pub struct Ether {
    /// The share of packets that are lost, in either direction.
    pub loss: f64,
    /// Of each packet, in either direction.
    pub delay: Duration,
    /// Picks packets to lose.
    pub filter: fn(&Packet) -> bool,
    /// All that the master has sent.
    pub sent: Vec<(Instant, Packet)>,
    /// The node of each output frame, and whether it arrived.
    pub outputs: Vec<(u8, bool)>,
    network: Network,
    /// By node.
    macs: Vec<Mac>,
    to_devices: VecDeque<(Instant, Packet)>,
    to_master: VecDeque<(Instant, Packet)>,
    random: Rng,
}

/// Its description has been through a file.
pub fn bus(variant: u8, nodes: u8) -> BusConfig {
    let file = description::gsdml(&description::layout(variant));
    let profinet = Some(ProfinetConfig::new(gsdml::parse(file.as_bytes()).unwrap()));
    let nodes = (0..nodes).map(node).collect();
    BusConfig { profinet, nodes, ..BusConfig::new("main", Port::Interface("eth1".into())) }
}

pub fn node(n: u8) -> NodeConfig {
    let station = StationConfig { name: StationConfig::switched_name(n), address: address(20 + n) };
    NodeConfig { station: Some(station), ..NodeConfig::new(n, format!("node{n}")) }
}

pub fn address(host: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(192, 0, 2, host), 24)
}

impl Ether {
    pub fn new(wire: &mut Bus, variant: u8, now: Instant) -> Self {
        let (mut network, mut answers) =
            (Network::new(description::layout(variant), OWN), Vec::new());
        network.receive(
            wire,
            &Packet::Frame(Message::identify(0, None).encode(OWN, dcp::EVERY_STATION)),
            now,
        );
        network.transmit(wire, now, &mut answers);
        let mac =
            |it: &Packet| if let Packet::Frame(frame) = it { frame.from } else { unreachable!() };
        let mut ether = Self {
            loss: 0.0,
            delay: Duration::ZERO,
            filter: |_| false,
            sent: Vec::new(),
            outputs: Vec::new(),
            network,
            macs: answers.iter().map(mac).collect(),
            to_devices: VecDeque::new(),
            to_master: VecDeque::new(),
            random: Rng::with_seed(variant.into()),
        };
        // Address 0 stands for a station without a name.
        ether.set(0, Message::set_name(0, &StationConfig::switched_name(0)), now);
        ether
    }

    /// As a commissioning tool does.
    pub fn set(&mut self, node: u8, message: Message, now: Instant) {
        self.to_devices
            .push_back((now, Packet::Frame(message.encode(OWN, self.macs[usize::from(node)]))));
    }

    pub fn open(&mut self, master: &mut Master, now: Instant) {
        self.to_master.clear();
        master.interface_opened(
            Interface { mac: OWN, address: address(1), seed: self.random.u64(..) },
            now,
        );
    }

    pub fn send(&mut self, packets: Vec<Packet>, now: Instant) {
        for packet in packets {
            self.sent.push((now, packet.clone()));
            self.to_devices.push_back((now + self.delay, packet));
        }
    }

    /// Lets the devices hear and say what is due. Returns when they are next.
    pub fn run(&mut self, wire: &mut Bus, now: Instant) -> Instant {
        while let Some((_, packet)) = self.to_devices.pop_front_if(|(due, _)| *due <= now) {
            let arrives = self.passes(&packet);
            if let Packet::Frame(frame) = &packet
                && cyclic::FRAME_IDS.contains(&frame.id)
            {
                self.outputs.extend(
                    (0..).zip(&self.macs).find(|it| *it.1 == frame.to).map(|it| (it.0, arrives)),
                );
            }
            if arrives {
                self.network.receive(wire, &packet, now);
            }
        }
        let mut packets = Vec::new();
        let next = self.network.transmit(wire, now, &mut packets);
        packets.retain(|packet| self.passes(packet));
        self.to_master.extend(packets.into_iter().map(|packet| (now + self.delay, packet)));
        self.to_devices.front().map_or(next, |(due, _)| next.min(*due))
    }

    /// As with real sockets, only a datagram wakes the master.
    pub fn next_call(&self) -> Option<Instant> {
        self.to_master.iter().find(|it| matches!(it.1, Packet::Datagram(_))).map(|it| it.0)
    }

    pub fn deliver(&mut self, master: &mut Master, now: Instant) {
        while let Some((_, packet)) = self.to_master.pop_front_if(|(due, _)| *due <= now) {
            master.receive_packet(&packet, now);
        }
    }

    fn passes(&mut self, packet: &Packet) -> bool {
        self.random.f64() >= self.loss && !(self.filter)(packet)
    }
}
