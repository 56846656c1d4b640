//! Gives the line to someone else for a while, such as to reach a new device.

use std::sync::{Arc, Weak};

use super::Master;
use crate::image::{Code, Problem};

/// The port stays closed until this is dropped.
#[derive(Debug, Default)]
pub struct Loan(Arc<()>);

/// The master's end of a [`Loan`].
#[derive(Debug, Default)]
pub struct Claim(Weak<()>);

impl Loan {
    pub fn claim(&self) -> Claim {
        Claim(Arc::downgrade(&self.0))
    }
}

impl Master {
    /// Its driver has to close the port before it sends anything more.
    pub fn is_lent(&self) -> bool {
        self.claim.0.strong_count() > 0
    }

    pub(super) fn lend(&mut self, claim: Claim) -> Result<(), Problem> {
        self.check_open()?;
        if self.medium.is_none() || self.is_lent() || self.handover.is_some() {
            return Code::Busy.err("the bus's port is closed, or in use for another repair");
        }
        if let Some(node) = self.nodes.iter().find(|node| node.is_at_work()) {
            let name = &node.config.name;
            return Code::Busy.err(format!("`{name}` on the same bus is moving or has a command"));
        }
        self.claim = claim;
        Ok(())
    }
}
