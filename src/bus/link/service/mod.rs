//! Carries SIKONETZ5 exchanges over the service protocol, each as a few ASCII commands.
//!
//! That protocol has no checksum and no control word, and any one letter can start the motor.
//! Each layer makes up for one lack: [`line`] for framing, [`readings`] for the checksum,
//! [`control`] for the control word and [`device`] for the common addresses.

mod control;
mod device;
mod line;
mod readings;
mod session;
#[cfg(test)]
mod tests;
mod wire;

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use self::session::Session;
use self::wire::Wire;
use super::{Exchange, Link, Miss, Progress, Reply};
use crate::config::BusConfig;

/// An exchange under way. It owns the session, and hands it back with the result.
type Running = Pin<Box<dyn Future<Output = (Session, Result<Reply, Miss>)>>>;

pub struct ServiceLink {
    wire: Wire,
    ready_at: Instant,
    session: Option<Session>,
    running: Option<Running>,
}

impl ServiceLink {
    pub fn new(config: &BusConfig, now: Instant) -> Self {
        let wire = Wire::new(now);
        let session = Some(Session::new(config, wire.clone()));
        Self { wire, ready_at: now, session, running: None }
    }
}

impl Link for ServiceLink {
    fn ready_at(&self) -> Instant {
        self.ready_at
    }

    fn begin(&mut self, exchange: Exchange) {
        if let Some(mut session) = self.session.take() {
            self.wire.allow_start(true);
            self.running = Some(Box::pin(async move {
                let result = session.run(exchange).await;
                (session, result)
            }));
        }
    }

    fn step(&mut self, now: Instant) -> Progress {
        let Some(running) = &mut self.running else { return Progress::Done(Err(Miss::Silence)) };
        self.wire.set_time(now);
        match running.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Pending => self.wire.take_wish(),
            Poll::Ready((session, result)) => {
                (self.session, self.running, self.ready_at) = (Some(session), None, now);
                Progress::Done(result)
            }
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.wire.receive(bytes);
    }

    fn withdraw_start(&mut self) {
        self.wire.allow_start(false);
    }
}
