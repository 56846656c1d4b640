//! Keeps a bus's network interface open, and carries packets between it and the master.

use std::future::pending;
use std::io;
use std::time::Instant;

use super::Ethernet;
use super::opener::REOPEN_INTERVAL;
use super::readiness::{self, Readable};
use crate::bus::master::Master;
use crate::profinet::{Interface, Packet, rpc};

pub struct Network {
    name: String,
    ethernet: Option<Readable<Ethernet>>,
    reopen_at: Instant,
}

impl Network {
    pub fn new(name: String, now: Instant) -> Self {
        Self { name, ethernet: None, reopen_at: now }
    }

    /// Hands the master all that has come.
    pub fn receive(&mut self, master: &mut Master, trace: impl Fn(&Packet)) {
        let now = Instant::now();
        let Some(ethernet) = &self.ethernet else { return self.reopen(master, now) };
        let received = ethernet.get_ref().0.receive(|packet| {
            trace(&packet);
            master.receive_packet(&packet, now);
        });
        self.check(received, master);
    }

    /// Without an interface the packets are lost, and never sent later.
    pub fn send(&mut self, master: &mut Master, trace: impl Fn(&Packet)) {
        let packets = master.take_packets();
        let Some(ethernet) = &self.ethernet else { return };
        let sent =
            packets.iter().inspect(|it| trace(it)).try_for_each(|it| ethernet.get_ref().0.send(it));
        self.check(sent, master);
    }

    /// Until a call has come. Cancel safe.
    pub async fn wait(&self) -> io::Result<()> {
        let Some(ethernet) = &self.ethernet else { return pending().await };
        ethernet.readable().await.map(|mut ready| ready.clear_ready())
    }

    fn reopen(&mut self, master: &mut Master, now: Instant) {
        if now < self.reopen_at {
            return;
        }
        match self.open(master) {
            Ok((ethernet, interface)) => {
                self.ethernet = Some(ethernet);
                master.interface_opened(interface, now);
            }
            Err(cause) => self.close(&format!("cannot open {}: {cause}", self.name), master),
        }
    }

    fn open(&self, master: &Master) -> Result<(Readable<Ethernet>, Interface), String> {
        let ethernet = Ethernet::open(&self.name, rpc::PORT)?;
        let stations = || master.config().nodes.iter().filter_map(|node| node.station.as_ref());
        let network = stations().next().ok_or("it has no nodes")?.address.trunc();
        let interface = stations().find_map(|it| ethernet.toward(it.address)).ok_or_else(|| {
            format!("it needs an IP address of its own in {network}, where its stations are")
        })?;
        Ok((readiness::watch(ethernet).map_err(|error| error.to_string())?, interface))
    }

    fn check(&mut self, result: io::Result<()>, master: &mut Master) {
        if let Err(error) = result {
            self.close(&format!("lost {}: {error}", self.name), master);
        }
    }

    fn close(&mut self, cause: &str, master: &mut Master) {
        let now = Instant::now();
        (self.ethernet, self.reopen_at) = (None, now + REOPEN_INTERVAL);
        master.port_closed(now, cause);
    }
}
