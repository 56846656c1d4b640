//! Keeps a bus's line open: at the start, after an error, and after it has gone deaf.

use std::future::{pending, poll_fn};
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use super::Line;
use super::silence::Silence;
use crate::config::BusConfig;

pub const REOPEN_INTERVAL: Duration = Duration::from_millis(250);

pub struct Opener {
    config: Arc<BusConfig>,
    state: State,
    /// The master has been told that the port is open, and not that it has closed since.
    is_announced: bool,
    has_warned: bool,
}

enum State {
    Closed { until: Instant },
    Opening(Pin<Box<dyn Future<Output = Result<Line, String>>>>),
    Open(Line, Silence),
}

pub enum News<'a> {
    Opened,
    Closed(String),
    Received(&'a [u8]),
}

impl Opener {
    pub fn new(config: Arc<BusConfig>, now: Instant) -> Self {
        Self { config, state: State::Closed { until: now }, is_announced: false, has_warned: false }
    }

    /// A deaf line is opened anew without the master's knowledge, unless that fails. So
    /// `is_between_exchanges` says whether no reply can be lost by it.
    pub fn maintain(&mut self, now: Instant, is_between_exchanges: bool) -> Option<News<'static>> {
        match &self.state {
            State::Open(_, silence) if is_between_exchanges && silence.is_too_long(now) => {
                tracing::debug!("{} is silent, and is opened anew", self.config.port);
            }
            State::Closed { until } if now >= *until => {}
            _ => return None,
        }
        // This closes the old line before the new one is opened.
        let config = self.config.clone();
        self.state = State::Opening(Box::pin(async move { Line::open(&config).await }));
        match self.poll_opening(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(news) => news,
            Poll::Pending => None,
        }
    }

    /// Without a line the bytes are lost, and never sent later.
    pub fn send(&mut self, bytes: &[u8], now: Instant) -> Option<News<'static>> {
        let State::Open(line, silence) = &mut self.state else { return None };
        silence.sent(now);
        line.send(bytes).err().map(|error| self.fail(&error))
    }

    pub fn receive_now<'a>(&mut self, buffer: &'a mut [u8]) -> Option<News<'a>> {
        let State::Open(line, _) = &mut self.state else { return None };
        let received = line.receive_now(buffer);
        self.take(received)
    }

    /// Cancel safe.
    pub async fn wait<'a>(&mut self, buffer: &'a mut [u8]) -> Option<News<'a>> {
        match &mut self.state {
            State::Closed { .. } => pending().await,
            State::Opening(_) => poll_fn(|cx| self.poll_opening(cx)).await,
            State::Open(line, _) => {
                let received = line.receive(buffer).await;
                self.take(received)
            }
        }
    }

    fn poll_opening(&mut self, cx: &mut Context<'_>) -> Poll<Option<News<'static>>> {
        let State::Opening(opening) = &mut self.state else { return Poll::Ready(None) };
        opening.as_mut().poll(cx).map(|opened| match opened {
            Err(cause) => Some(self.close(cause)),
            Ok(line) => {
                if let Some(refusal) = line.rs485_refusal().filter(|_| !self.has_warned) {
                    tracing::warn!("{refusal}; remove `rs485 = true`");
                    self.has_warned = true;
                }
                self.state = State::Open(line, Silence::new(self.config.port.is_server()));
                (!std::mem::replace(&mut self.is_announced, true)).then_some(News::Opened)
            }
        })
    }

    fn take<'a>(&mut self, received: io::Result<&'a [u8]>) -> Option<News<'a>> {
        match (received, &mut self.state) {
            (Err(error), _) => Some(self.fail(&error)),
            (Ok(bytes @ [_, ..]), State::Open(_, silence)) => {
                silence.received();
                Some(News::Received(bytes))
            }
            _ => None,
        }
    }

    fn fail(&mut self, error: &io::Error) -> News<'static> {
        self.close(format!("lost {}: {error}", self.config.port))
    }

    /// Closes at once: a replugged adapter gets its old name only if nobody holds that open.
    pub fn close(&mut self, cause: String) -> News<'static> {
        self.state = State::Closed { until: Instant::now() + REOPEN_INTERVAL };
        self.is_announced = false;
        News::Closed(cause)
    }
}
