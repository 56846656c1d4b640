//! Goes from one configuration to the next. An unchanged node goes on as it is.

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use super::lanes::{self, Medium};
use super::node::Node;
use super::{LONGEST_SHUTDOWN, Master};
use crate::config::{Budget, BusConfig, NodeConfig};
use crate::image::{Code, NodeImage, NodeMemory, Outcome, Problem, Responder};

/// What new nodes begin with.
#[derive(Debug, Default)]
pub struct Heritage {
    /// In the order of the nodes. Those of unchanged nodes are not used.
    pub memories: Vec<NodeMemory>,
    /// After a reload: the most interruptions that any node has had.
    pub interruptions: Option<u64>,
}

impl Heritage {
    /// For the gateway's start.
    pub fn of(memories: Vec<NodeMemory>) -> Self {
        Self { memories, interruptions: None }
    }

    pub(super) fn endow(&self, place: usize, config: &NodeConfig, now: Instant) -> Node {
        let memory = self.memories.get(place).cloned().unwrap_or_default();
        let mut node = Node::new(config.clone(), memory, now);
        self.interruptions.into_iter().for_each(|count| node.succeed(count, now));
        node
    }
}

/// Waits for the nodes that leave to come to rest.
pub struct Handover {
    next: Arc<BusConfig>,
    heritage: Heritage,
    latest: Instant,
    responder: Responder,
}

pub fn node_has_left() -> Problem {
    Code::Shutdown.with("a reload has changed or removed this node")
}

impl Master {
    pub fn reconfigure(
        &mut self,
        now: Instant,
        next: Arc<BusConfig>,
        heritage: Heritage,
        responder: Responder,
    ) {
        self.cx.now = now;
        let leaving = self.nodes.iter_mut().filter(|node| next.place_of(&node.config).is_none());
        leaving.for_each(|node| node.shut_down(&node_has_left(), &mut self.cx));
        self.handover =
            Some(Handover { next, heritage, latest: now + LONGEST_SHUTDOWN, responder });
    }

    /// Such a node takes only stops.
    pub(super) fn is_leaving(&self, node: usize) -> bool {
        let config = &self.nodes[node].config;
        self.handover.as_ref().is_some_and(|it| it.next.place_of(config).is_none())
    }

    pub(super) fn complete_handover(&mut self) {
        let (nodes, now, is_closed) = (&self.nodes, self.cx.now, self.medium.is_none());
        let is_due = |it: &mut Handover| {
            let is_ready =
                |node: &Node| it.next.place_of(&node.config).is_some() || node.is_at_rest();
            is_closed || now >= it.latest || nodes.iter().all(is_ready)
        };
        let Some(Handover { next, heritage, responder, .. }) = self.handover.take_if(is_due) else {
            return;
        };
        lanes::arrange(&mut self.lanes, &next, |node| next.place_of(&self.nodes[node].config), now);
        if let Some(Medium::Network(controller)) = &mut self.medium {
            controller.reconfigure(&next, now);
        }
        self.nodes.iter_mut().for_each(|node| node.post_memory(&mut self.cx));
        let mut old: Vec<_> =
            mem::take(&mut self.nodes).into_iter().zip(mem::take(&mut self.image.nodes)).collect();
        let keep_or_create = |(place, config): (_, &NodeConfig)| match old
            .iter()
            .position(|(node, _)| node.config == *config)
        {
            Some(place) => old.swap_remove(place),
            None => (heritage.endow(place, config, now), NodeImage::default()),
        };
        (self.nodes, self.image.nodes) = next.nodes.iter().enumerate().map(keep_or_create).unzip();
        self.cx.change_budget(Budget::of(&next));
        self.cx.bus = next;
        self.news = true;
        self.cx.finish(responder, Outcome::DONE);
    }
}
