//! Whether a node can move. The master asks before each command, a changeover before all of them.

use super::{Code, Link, NodeImage, Owner, Problem};
use crate::config::NodeConfig;
use crate::device::Model;

impl NodeImage {
    /// The model, if the device is there and is the one that belongs there.
    pub fn check_present(&self, config: &NodeConfig) -> Result<Model, Problem> {
        let found = match (self.link, self.model()) {
            (Link::Online | Link::Misconfigured, Some(model)) => return Ok(model),
            (Link::Offline, _) => {
                return Code::Offline
                    .err("the node is offline; check its power, cable and address");
            }
            (Link::Starting, _) => {
                return Code::Offline.err("the node is still being identified; try again");
            }
            (_, Some(model)) => format!("an {model}"),
            (_, None) => "of an unknown model".into(),
        };
        let wanted = config.model.map_or("supported model".into(), |model| model.to_string());
        Code::WrongModel.err(format!("the device is {found}; connect the {wanted} instead"))
    }

    pub fn check_unowned(&self) -> Result<(), Problem> {
        match self.owner {
            Some(Owner::Plc(plc)) => Code::NotOwner
                .err(format!("the PLC at {plc} controls this node until it stops writing")),
            _ => Ok(()),
        }
    }

    /// What every kind of motion needs.
    pub fn check_ready(&self, config: &NodeConfig) -> Result<Model, Problem> {
        let model = self.check_present(config)?;
        self.check_unowned()?;
        if self.link == Link::Misconfigured {
            Code::Misconfigured
                .err("the device did not take its configured parameters; see the log")
        } else if let Some(fault) = self.fault {
            let text = format!("fault 0x{:02X}, {}", fault.code, fault.text);
            Code::Fault.err(format!("{text}; remove the cause, then send `reset`"))
        } else if !self.supplied {
            Code::NoSupply.err("the output stage has no supply; switch it on")
        } else {
            Ok(model)
        }
    }

    /// The raw set point of a move to `target`, which is in the user's units.
    pub fn check_move(&self, config: &NodeConfig, target: f64) -> Result<i32, Problem> {
        self.check_ready(config)?;
        if self.speed_mode {
            return Code::WrongMode.err("the actuator is in speed mode; set `operating_mode` to 0");
        }
        let (low, high) = self.limits.unwrap_or((i32::MIN, i32::MAX));
        config.scale.to_raw(target).filter(|raw| (low..=high).contains(raw)).ok_or_else(|| {
            let (low, high) = (config.scale.to_user(low), config.show(high));
            let target =
                if target.abs() < 1e15 { target.to_string() } else { format!("{target:e}") };
            Code::OutOfRange.with(format!("{target} is beyond the limits; choose {low} to {high}"))
        })
    }
}
