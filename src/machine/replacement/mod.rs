//! Gives a new device the address and the settings of the one that it replaces.

mod newcomer;

use std::time::Duration;

use tokio::time::timeout;

use self::newcomer::Newcomer;
use super::backups;
use super::gateway::Gateway;
use crate::bus::master::Loan;
use crate::bus::port::Bus;
use crate::config::{Access, NodeConfig};
use crate::device::backup::Backup;
use crate::device::{FACTORY_ADDRESS, FACTORY_BAUD, Parameter, Protocol};
use crate::image::{
    BusImage, ChangeoverState, Code, Event, EventKind, Identity, NodeCommand, NodeId, NodeImage,
    Origin, Problem,
};

/// For a restart, and for an absent node's turn to be probed.
const LONGEST_RETURN: Duration = Duration::from_secs(30);

struct Replacement<'a> {
    gateway: &'a Gateway,
    bus: &'a Bus,
    index: usize,
    node: &'a NodeConfig,
    backup: Backup,
    origin: Origin,
}

/// Leaves the node online and untrusted. After a failure it can be run again.
pub async fn replace(gateway: &Gateway, id: NodeId, origin: Origin) -> Result<(), Problem> {
    origin.check_access(Access::Configure)?;
    let (bus, node) = (&*gateway.buses[id.bus], gateway.buses.config(id));
    if bus.config.protocol != Protocol::Sikonetz5 {
        return Code::Unsupported
            .err(format!("over {}, use `sn5gate restore`", bus.config.protocol));
    }
    let busy = |_| Code::Busy.with("another replacement or a reload is running");
    let _turn = gateway.upkeep.try_lock().map_err(busy)?;
    let (backup, _) = backups::recall(&gateway.store, node)?;
    let replacement = Replacement { gateway, bus, index: id.node, node, backup, origin };
    replacement.check_idle()?;
    if !replacement.image().online() {
        replacement.assign().await?;
        if !replacement.wait_until(|bus| bus.nodes[id.node].online()).await {
            return Code::Offline.err("the device has stored its address, but is not there; cycle its power, and ask again");
        }
    }
    replacement.restore().await
}

impl Replacement<'_> {
    fn image(&self) -> NodeImage {
        self.bus.image().nodes[self.index]
    }

    /// The bus's other nodes.
    fn others(&self) -> Vec<(&NodeConfig, NodeImage)> {
        let image = self.bus.image();
        let nodes = self.bus.config.nodes.iter().zip(image.nodes.iter().copied());
        nodes.filter(|(config, _)| *config != self.node).collect()
    }

    fn check_idle(&self) -> Result<(), Problem> {
        let node = self.image();
        if node.online() && node.doubt.is_none() {
            return Code::NotReady
                .err("the node is online and trusted, so nothing has been replaced");
        } else if self.gateway.changeover.numbers().0 == ChangeoverState::Running {
            return Code::Busy.err("a changeover is running; wait for it, or stop it");
        } else if let Some((other, _)) = self.others().iter().find(|(_, it)| it.at_work) {
            return Code::Busy
                .err(format!("`{}` on the same bus is moving or has a command", other.name));
        }
        node.check_unowned()
    }

    async fn assign(&self) -> Result<(), Problem> {
        let (line, others) = (&self.bus.config, self.others());
        if line.baud != FACTORY_BAUD && line.port.has_fixed_baud() {
            let advice = "the device server keeps its baud rate; use `sn5gate assign` on a bench";
            return Code::Unsupported.err(advice);
        }
        let rival = others.iter().find(|(other, _)| other.address == FACTORY_ADDRESS);
        if let Some((rival, _)) = rival.filter(|_| line.baud == FACTORY_BAUD) {
            return cannot_tell(format!(
                "`{}` has the factory's address and baud rate",
                rival.name
            ));
        }
        let loan = Loan::default();
        self.bus.lend(&loan).finished().await.into_result()?;
        let newcomer = Newcomer::connect(line, self.backup.model).await?;
        let assign = async {
            self.check_identity(newcomer.identify().await?, &others)?;
            self.withdraw_trust().await?;
            self.announce("gives a new device this node's address");
            newcomer.assign(self.node.address, line.baud).await
        };
        let assigned = assign.await;
        newcomer.leave().await;
        drop(loan);
        // The answer is to find the bus as it was.
        let online = others.iter().filter(|(_, image)| image.online()).count();
        self.wait_until(|bus| bus.port_open && bus.nodes_online() >= online).await;
        assigned
    }

    /// `others` are as they were before the port was lent.
    fn check_identity(
        &self,
        found: Identity,
        others: &[(&NodeConfig, NodeImage)],
    ) -> Result<(), Problem> {
        self.check_model(found)?;
        let serial_number = found.serial_number.map(i64::from);
        for (other, image) in others.iter().filter(|(_, image)| !image.online()) {
            let known = backups::recall(&self.gateway.store, other).ok().map(|(it, _)| it);
            let model =
                known.as_ref().map(|it| it.model).or(image.identity.and_then(|it| it.model));
            // Two such devices would answer as one, and both take the address.
            if serial_number.is_none()
                && model.or(other.model).is_none_or(|it| it == self.backup.model)
            {
                return cannot_tell(format!(
                    "it has no serial number, and `{}` is missing too",
                    other.name
                ));
            } else if serial_number.is_some()
                && known.and_then(|it| it.fact("serial_number")) == serial_number
            {
                return cannot_tell(format!("it has the serial number of `{}`", other.name));
            }
        }
        Ok(())
    }

    fn check_model(&self, found: Identity) -> Result<(), Problem> {
        let (model, name) =
            (self.backup.model, found.model.map_or("unknown model", |it| it.name()));
        let gear = self.backup.fact("gear_reduction").zip(found.gear);
        if found.model != Some(model) {
            Code::WrongModel
                .err(format!("the new device is an {name}, and the old one was an {model}"))
        } else if let Some((old, new)) = gear.filter(|&(old, new)| old != i64::from(new)) {
            Code::WrongModel
                .err(format!("the new device's gear is {new}:1, and the old one's was {old}:1"))
        } else {
            Ok(())
        }
    }

    async fn wait_until(&self, condition: impl Fn(&BusImage) -> bool) -> bool {
        let mut changes = self.gateway.buses.changes();
        let wait =
            async { while !condition(&self.bus.image()) && changes.changed().await.is_ok() {} };
        timeout(LONGEST_RETURN, wait).await.is_ok()
    }

    async fn restore(&self) -> Result<(), Problem> {
        self.check_model(self.image().identity.unwrap_or_default())?;
        // A doubt that rests on the settings alone would end when they are back.
        self.withdraw_trust().await?;
        let is_pinned = |parameter| self.node.pins(self.backup.model, parameter);
        let mut values: Vec<_> =
            self.backup.values.iter().filter(|(it, _)| !is_pinned(it)).collect();
        values.sort_by_key(|(parameter, _)| parameter.write_order());
        // A device might convert its lengths when its scaling changes. Only what differs is written.
        for &&(parameter, value) in values.iter().chain(&values) {
            write(self.bus, self.index, (parameter, value), &self.origin).await?;
        }
        // A calibration in the meantime was made with half of them.
        self.withdraw_trust().await?;
        self.announce("has restored the settings; calibrate the new device");
        Ok(())
    }

    async fn withdraw_trust(&self) -> Result<(), Problem> {
        self.bus.note_replacement(self.node.address).finished().await.into_result().map(drop)
    }

    fn announce(&self, deed: &str) {
        let (bus, node) = (Some(self.bus.config.name.clone()), Some(self.node.name.clone()));
        let event = Event::now(EventKind::Command, format!("{} {deed}", self.origin.name));
        self.gateway.buses.announce(Event { bus, node, ..event }.by(&self.origin.name));
    }
}

/// The master reads it back. A setting that this firmware lacks is left out.
async fn write(
    bus: &Bus,
    node: usize,
    (parameter, value): (&Parameter, i32),
    origin: &Origin,
) -> Result<(), Problem> {
    let name = parameter.name;
    let write = NodeCommand::Write { parameter: name.into(), value: value.into(), confirm: true };
    match bus.command(node, write, origin.clone()).finished().await.into_result() {
        Err(problem) if !problem.is_missing_parameter() => {
            problem.code.err(format!("cannot set `{name}` to {value}: {problem}; ask again"))
        }
        _ => Ok(()),
    }
}

fn cannot_tell<T>(why: String) -> Result<T, Problem> {
    Code::NotReady.err(format!(
        "the new device cannot be told from another: {why}; give it its address with `sn5gate assign`"
    ))
}
