//! Whether a node can move. The master asks before each command, a changeover before all of them.

use super::{Code, Link, NodeImage, Owner, Problem, SwitchLock};
use crate::config::NodeConfig;
use crate::device::{Kind, Model};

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
            (_, None) if config.station.is_some() => {
                return Code::WrongModel
                    .err("the station does not match its description; the log says how");
            }
            (_, None) if config.model.is_none() => {
                return Code::WrongModel
                    .err("the device is of an unknown model; a profile can describe an indicator");
            }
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
        } else if self.switch_lock != SwitchLock::Off {
            Code::Fault.err("the switch lock is on after a fault; send `reset`")
        } else if !self.supplied {
            Code::NoSupply.err("the output stage has no supply; switch it on")
        } else {
            Ok(model)
        }
    }

    pub fn check_trusted(&self) -> Result<(), Problem> {
        self.doubt.map_or(Ok(()), |doubt| Code::PositionUntrusted.err(doubt.text()))
    }

    /// The raw set point of a move to `target`, which is in the user's units.
    pub fn check_move(&self, config: &NodeConfig, target: f64) -> Result<i32, Problem> {
        self.check_ready(config)?;
        if self.speed_mode {
            return Code::WrongMode.err("the actuator is in speed mode; set `operating_mode` to 0");
        }
        self.check_trusted()?;
        let (low, high) = self.limits.unwrap_or((i32::MIN, i32::MAX));
        let is_inside = |raw: &i32| (low..=high).contains(raw);
        let refuse = |what: &str| {
            let target =
                if target.abs() < 1e15 { target.to_string() } else { format!("{target:e}") };
            let range = format!("choose {} to {}", config.scale.to_user(low), config.show(high));
            Code::OutOfRange.with(match self.geometry.divisor.and(self.kind()) {
                Some(Kind::Actuator) => format!(
                    "{target} {what} if they are read with or without `display_divisor`; \
                     set `divisor_scope` to 1"
                ),
                _ => format!("{target} {what}; {range}"),
            })
        };
        let raw = config.scale.to_raw(target).filter(is_inside);
        let raw = raw.ok_or_else(|| refuse("is beyond the limits"))?;
        // A loop overshoots a target that it would reach from the wrong side.
        let (overshoot, way) =
            (self.geometry.overshoot, raw.saturating_sub(self.actual.unwrap_or(raw)));
        if way.signum() == overshoot.signum() && !is_inside(&raw.saturating_add(overshoot)) {
            return Err(refuse("needs a loop (`loop_length`) beyond the limits"));
        }
        Ok(raw)
    }
}
