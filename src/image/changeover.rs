//! The state of the running or the last changeover.

use super::{NodeId, Problem};

#[derive(Debug, Clone, PartialEq, Default)]
pub struct ChangeoverImage {
    pub state: ChangeoverState,
    /// The number and name of the recipe that `state` is about.
    pub recipe: Option<(u16, String)>,
    /// The number of the last recipe that was applied to its end; 0 if none.
    pub applied: u16,
    /// The stage that is running.
    pub stage: Option<u32>,
    /// The nodes that have yet to arrive, in the order of their stages.
    pub awaited: Vec<NodeId>,
    pub problem: Option<Problem>,
}

/// The numbers appear in register 119.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ChangeoverState {
    #[default]
    Idle = 0,
    Running = 1,
    Done = 2,
    Failed = 3,
}
