//! A bus thread's loop: carries bytes, requests and the time to a master, and its image back.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant, SystemTime};

use super::alarm::Alarm;
use super::network::Network;
use super::opener::{News, Opener};
use super::{Bus, Relay};
use crate::bus::master::{Heritage, LONGEST_SHUTDOWN, Master, Request, Step};
use crate::config::{BusConfig, Port};
use crate::device::Protocol;
use crate::image::Responder;
use crate::profinet::Packet;
use crate::protocol::Telegram;

/// It does not go through the clients' queue, where a flood could turn it away.
#[derive(Debug)]
pub struct Reconfiguration {
    pub config: Arc<BusConfig>,
    pub heritage: Heritage,
    pub responder: Responder,
}

pub struct Driver {
    bus: Arc<Bus>,
    relay: Relay,
    orders: Receiver<Reconfiguration>,
    master: Master,
    leave_by: Option<Instant>,
}

impl Driver {
    /// `watchdog` is how long a PLC may be silent.
    pub fn new(
        relay: Relay,
        orders: Receiver<Reconfiguration>,
        heritage: &Heritage,
        watchdog: Duration,
    ) -> Self {
        let (bus, now) = (relay.bus().clone(), Instant::now());
        let master = Master::new(bus.config.clone(), heritage, watchdog, now);
        Self { bus, relay, orders, master, leave_by: None }
    }

    pub async fn run(self, alarm: Alarm) -> io::Result<()> {
        let (config, now) = (self.bus.config.clone(), Instant::now());
        match &config.port {
            Port::Interface(name) => self.run_network(Network::new(name.clone(), now), alarm).await,
            _ => self.run_serial(Opener::new(config, now), alarm).await,
        }
    }

    async fn run_serial(mut self, mut port: Opener, mut alarm: Alarm) -> io::Result<()> {
        let mut buffer = [0; 256];
        let mut until = Instant::now();
        loop {
            let requests = self.relay.take_requests(&self.master);
            let mut now = Instant::now();
            self.note_round(now);
            // A reply that is there must not count as lost because this thread was held up.
            if now >= until {
                self.take_news(port.receive_now(&mut buffer));
            }
            let news = (!self.master.is_lent()).then(|| port.maintain(now, now >= until)).flatten();
            if news.is_some() {
                self.take_news(news);
                now = Instant::now();
            }
            self.take_requests(requests, now);
            if self.master.is_lent() {
                self.take_news(Some(
                    port.close("the port is in use for replacing a device".into()),
                ));
            }
            until = self.transmit(&mut port, now);
            self.relay.publish(&mut self.master, now);
            if self.may_leave(now) {
                return Ok(());
            }
            tokio::select! {
                biased;
                news = port.wait(&mut buffer) => self.take_news(news),
                () = self.bus.shared.wake.notified() => {}
                rung = alarm.ring_by(until) => rung?,
            }
        }
    }

    async fn run_network(mut self, mut network: Network, mut alarm: Alarm) -> io::Result<()> {
        let bus = self.bus.clone();
        let trace = |direction: &str, packet: &Packet| {
            if bus.shared.tracing.load(Ordering::Relaxed) {
                tracing::info!(bus = bus.config.name, "{direction} {packet}");
            }
        };
        loop {
            network.receive(&mut self.master, |packet| trace("received", packet));
            let requests = self.relay.take_requests(&self.master);
            let now = Instant::now();
            self.note_round(now);
            self.take_requests(requests, now);
            let Step::Wait(until) = self.master.step(now) else { unreachable!("it has no bytes") };
            let is_leaving = self.may_leave(now);
            if is_leaving {
                self.master.leave(now);
            }
            network.send(&mut self.master, |packet| trace("sent", packet));
            self.relay.publish(&mut self.master, now);
            if is_leaving {
                return Ok(());
            }
            tokio::select! {
                biased;
                heard = network.wait() => heard?,
                () = self.bus.shared.wake.notified() => {}
                rung = alarm.ring_by(until) => rung?,
            }
        }
    }

    fn note_round(&mut self, now: Instant) {
        self.bus.shared.progress.store(true, Ordering::Relaxed);
        self.master.set_clocks(now, SystemTime::now());
    }

    fn may_leave(&self, now: Instant) -> bool {
        self.leave_by.is_some_and(|limit| now >= limit || self.master.is_at_rest())
    }

    fn take_news(&mut self, news: Option<News<'_>>) {
        match news {
            None => {}
            Some(News::Opened) => self.master.port_opened(Instant::now()),
            Some(News::Closed(cause)) => self.master.port_closed(Instant::now(), &cause),
            Some(News::Received(bytes)) => {
                self.trace("received", bytes);
                self.master.receive(bytes);
            }
        }
    }

    fn take_requests(&mut self, requests: Vec<Request>, now: Instant) {
        requests.into_iter().for_each(|request| self.master.request(now, request));
        if let Ok(Reconfiguration { config, heritage, responder }) = self.orders.try_recv() {
            self.master.reconfigure(now, config, heritage, responder);
        }
        if self.leave_by.is_none() && self.bus.shared.closing.load(Ordering::Relaxed) {
            self.leave_by = Some(now + LONGEST_SHUTDOWN);
            self.master.shut_down(now);
        }
    }

    /// Returns when the master wants to be asked again.
    fn transmit(&mut self, port: &mut Opener, mut now: Instant) -> Instant {
        loop {
            let bytes = match self.master.step(now) {
                Step::Send(bytes) => bytes,
                Step::Wait(until) => return until,
            };
            let news = port.send(&bytes, now);
            now = Instant::now();
            self.master.sent(now);
            self.trace("sent", &bytes);
            self.take_news(news);
        }
    }

    fn trace(&self, direction: &str, bytes: &[u8]) {
        if !self.bus.shared.tracing.load(Ordering::Relaxed) {
            return;
        }
        let bus = self.bus.config.name.as_str();
        let telegram = bytes.try_into().ok().and_then(|bytes| Telegram::decode(bytes).ok());
        match (self.bus.config.protocol, telegram) {
            (Protocol::Service, _) => tracing::info!(bus, "{direction} {}", bytes.escape_ascii()),
            (_, Some(telegram)) => tracing::info!(bus, "{direction} {bytes:02X?} {telegram}"),
            (_, None) => tracing::info!(bus, "{direction} {bytes:02X?}"),
        }
    }
}
