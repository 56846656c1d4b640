//! What reaches a master from above.

use std::net::IpAddr;

use crate::image::{NodeCommand, Origin, Output, Responder};

#[derive(Debug)]
pub enum Request {
    Command {
        node: usize,
        command: NodeCommand,
        origin: Origin,
        responder: Responder,
    },
    StopAll {
        origin: Origin,
        responder: Responder,
    },
    Outputs {
        outputs: Vec<Output>,
        origin: Origin,
        responder: Responder,
    },
    /// A sign of life for this client's watchdog.
    Feed(IpAddr),
}
