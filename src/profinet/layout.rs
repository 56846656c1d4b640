//! Where an actuator has its seven bytes of inputs, and its seven of outputs.

use std::fmt;

use crate::device::{Model, NUMBERED_MODELS};

/// What a maker's file says, with one layout for each way into the device. It has at least one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Description(pub Vec<Layout>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    pub name: String,
    pub vendor: u16,
    pub device: u16,
    pub instance: u16,
    pub has_advanced_startup: bool,
    /// The cycles that it can keep, in ms.
    pub cycles: Vec<u16>,
    /// The file has values for a controller to write at each connection.
    pub has_startup_values: bool,
    /// In the order of their places.
    pub submodules: Vec<Submodule>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Submodule {
    pub place: Place,
    pub module_id: u32,
    pub id: u32,
    pub inputs: Vec<Item>,
    pub outputs: Vec<Item>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub slot: u16,
    pub subslot: u16,
}

/// Each direction has one of each. Their sizes differ, and so tell them apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    /// The digital inputs, or the digital output.
    Digital = 1,
    /// The status word, or the control word.
    Word = 2,
    /// The actual value, or the set point.
    Value = 4,
}

impl Description {
    pub fn layout(&self, model: Option<Model>) -> &Layout {
        self.layouts(model)[0]
    }

    /// Those that name the model come first, and those that name another one last.
    pub fn layouts(&self, model: Option<Model>) -> Vec<&Layout> {
        let mut layouts: Vec<_> = self.0.iter().collect();
        layouts.sort_by_key(|layout| {
            let names = |model: Model| layout.name.to_uppercase().contains(model.name());
            (!model.is_some_and(names), NUMBERED_MODELS.into_iter().any(names))
        });
        layouts
    }
}

impl Place {
    /// Where the device as a whole is asked.
    pub const DEVICE: Self = Self { slot: 0, subslot: 1 };
}

impl Item {
    pub const ALL: [Self; 3] = [Self::Digital, Self::Word, Self::Value];

    pub fn size(self) -> usize {
        self as usize
    }

    pub fn name(self, is_input: bool) -> &'static str {
        match (self, is_input) {
            (Self::Digital, true) => "digital inputs",
            (Self::Digital, false) => "digital output",
            (Self::Word, true) => "status word",
            (Self::Word, false) => "control word",
            (Self::Value, true) => "actual value",
            (Self::Value, false) => "set point",
        }
    }
}

impl Submodule {
    /// `None` if it has no part in that direction. One without any data counts as an input.
    pub fn items(&self, is_input: bool) -> Option<&[Item]> {
        let items = if is_input { &self.inputs } else { &self.outputs };
        (!items.is_empty() || is_input && self.outputs.is_empty()).then_some(items)
    }

    pub fn length(&self, is_input: bool) -> Option<u16> {
        self.items(is_input).map(|items| items.iter().map(|item| item.size() as u16).sum())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "slot {}.{}", self.slot, self.subslot)
    }
}
