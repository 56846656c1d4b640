//! The clients' side of one bus thread. Nothing here waits, or makes the thread wait.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

use arc_swap::ArcSwap;
use nix::sys::eventfd::{EfdFlags, EventFd};
use tokio::sync::mpsc;

use crate::config::{Access, BusConfig};
use crate::image::{BusImage, Code, NodeCommand, NodeImage, Origin, Outcome, Output, Pending};
use crate::master::Request;

/// One queue keeps starts and stops in their order. Its last places are kept for stops and
/// for PLCs' outputs, which may carry stops.
const QUEUE: usize = 2048;
const ORDINARY_SHARE: usize = 256;
const OUTPUT_SHARE: usize = 1536;

#[derive(Debug)]
pub struct Bus {
    pub config: Arc<BusConfig>,
    pub(super) image: ArcSwap<BusImage>,
    pub(super) wake: EventFd,
    /// One bit for each node whose stop found even the reserved places taken.
    pub(super) overflowed_stops: AtomicU32,
    requests: mpsc::Sender<Request>,
}

impl Bus {
    pub(super) fn new(config: Arc<BusConfig>) -> io::Result<(Self, mpsc::Receiver<Request>)> {
        let (requests, queue) = mpsc::channel(QUEUE);
        let nodes = vec![NodeImage::default(); config.nodes.len()];
        let bus = Self {
            config,
            image: ArcSwap::from_pointee(BusImage { nodes, ..BusImage::default() }),
            wake: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?,
            overflowed_stops: AtomicU32::new(0),
            requests,
        };
        Ok((bus, queue))
    }

    /// The latest snapshot. If the thread is held up, it shows every node as offline.
    pub fn image(&self) -> Arc<BusImage> {
        let mut image = self.image.load_full();
        if image.valid_until.is_some_and(|limit| Instant::now() > limit) {
            Arc::make_mut(&mut image).nodes.iter_mut().for_each(|node| *node = node.into_offline());
        }
        image
    }

    /// Queues the command before it returns, so commands run in the order of the calls.
    pub fn command(&self, node: usize, command: NodeCommand, origin: Origin) -> Pending {
        let (responder, pending) = Pending::new();
        let share = if command.halts() { QUEUE } else { ORDINARY_SHARE };
        self.submit(Request::Command { node, command, origin, responder }, share);
        pending
    }

    /// Done once every actuator on this bus stands. The stop is on its way at `accepted`.
    pub fn stop_all(&self, origin: Origin) -> Pending {
        let (responder, pending) = Pending::new();
        self.submit(Request::StopAll { origin, responder }, QUEUE);
        pending
    }

    /// Done as soon as the image shows the outputs. `origin` names the PLC.
    pub fn write_outputs(&self, outputs: Vec<Output>, origin: Origin) -> Pending {
        let (responder, pending) = Pending::new();
        self.submit(Request::Outputs { outputs, origin, responder }, OUTPUT_SHARE);
        pending
    }

    pub(super) fn submit(&self, request: Request, share: usize) {
        let has_room = QUEUE - self.requests.capacity() < share;
        match self.requests.try_reserve() {
            Ok(place) if has_room => place.send(request),
            Err(mpsc::error::TrySendError::Closed(())) => {}
            _ => self.overflow(request),
        }
        self.wake();
    }

    pub(super) fn wake(&self) {
        // This fails only if the counter is full, and then the thread is awake anyway.
        let _ = self.wake.write(1);
    }

    fn overflow(&self, request: Request) {
        let (stops, origin, responder) = match request {
            Request::Command { node, command, origin, responder } => {
                (u32::from(command.halts()) << node, origin, responder)
            }
            Request::StopAll { origin, responder } => (u32::MAX, origin, responder),
            Request::Outputs { origin, responder, .. } => (0, origin, responder),
            Request::Feed(_) => return,
        };
        responder.finish(if stops != 0 && origin.access >= Access::Operate {
            self.overflowed_stops.fetch_or(stops, Ordering::SeqCst);
            Outcome::Failed(Code::Busy.with("the stop is on its way, but cannot be followed up"))
        } else {
            Outcome::Rejected(Code::Busy.with("too many commands are waiting; send fewer"))
        });
    }
}
