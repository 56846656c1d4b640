//! `sn5gate scan` on a network interface.

use std::collections::HashSet;

use ipnet::Ipv4Net;
use serde_json::{Value, json};

use super::super::{note, table};
use super::{Enquirer, Failure, Port, failed};
use crate::cli::stdout;
use crate::device::{Model, NUMBERED_MODELS, Record};
use crate::profinet::dcp::{self, Nameplate};
use crate::protocol::MAX_ADDRESS;

struct Found {
    station: Nameplate,
    is_actuator: bool,
    model: Option<Model>,
    /// `None` for one that cannot be asked, such as without an IP address.
    is_held: Option<bool>,
}

pub fn run(port: &Port, as_json: bool, as_toml: bool) -> Result<(), Failure> {
    let mut enquirer = Enquirer::open(port)?;
    let stations = enquirer.search()?.into_iter();
    let found = stations.map(|it| examine(it, &mut enquirer)).collect::<Result<Vec<_>, _>>()?;
    if as_json {
        stdout::print(format!("{:#}\n", Value::from_iter(found.iter().map(json))))?;
    }
    if found.is_empty() {
        return Err(failed("no station answers; check the power and the cable"));
    } else if as_toml {
        stdout::print(configuration(port, &found, enquirer.ethernet.addresses()))?;
    } else if !as_json {
        let head = ["STATION", "MAC", "IP", "MODEL", "VENDOR/DEVICE", "CONTROLLER", "PRODUCT"];
        stdout::print(table::align(head, found.iter().map(row)))?;
    }
    Ok(())
}

fn examine(station: Nameplate, enquirer: &mut Enquirer) -> Result<Found, Failure> {
    let texts = format!("{} {}", station.name, station.product).to_uppercase();
    let is_actuator = ["SIKO", "AG2"].iter().any(|mark| texts.contains(mark));
    let is_held = enquirer.is_held(&station)?;
    // On another maker's device, this record could be anything.
    let record = if is_actuator { enquirer.read(&station, Record::MODEL.index)? } else { None };
    let number = record.and_then(|data| Record::MODEL.decode(&data));
    let mut named = NUMBERED_MODELS.into_iter().filter(|model| texts.contains(model.name()));
    let model =
        number.and_then(Model::from_number).or(named.next().filter(|_| named.next().is_none()));
    Ok(Found { station, is_actuator, model, is_held })
}

fn json(Found { station, model, is_held, .. }: &Found) -> Value {
    json!({
        "station": station.name,
        "mac": station.mac.to_string(),
        "ip": station.address.map(|address| address.to_string()),
        "model": model.map(Model::name),
        "vendor_id": station.vendor,
        "device_id": station.device,
        "held": is_held,
        "product": station.product,
    })
}

fn row(Found { station, model, is_held, .. }: &Found) -> [String; 7] {
    [
        if station.name.is_empty() { "(no name)".into() } else { station.name.clone() },
        station.mac.to_string(),
        station.address.map_or("-".into(), |address| address.to_string()),
        model.map_or("-", Model::name).into(),
        format!("0x{:04X}/0x{:04X}", station.vendor, station.device),
        is_held.map_or("-", |is_held| if is_held { "connected" } else { "none" }).into(),
        station.product.clone(),
    ]
}

/// A station keeps an address that fits the interface. The others get ones that no station has.
fn configuration(port: &Port, found: &[Found], own: &[Ipv4Net]) -> String {
    let network = own.first().copied().unwrap_or_else(|| {
        note(format!(
            "warning: {} has no IP address; give it 192.0.2.1/24, or change each `ip`",
            port.port
        ));
        Ipv4Net::new_assert([192, 0, 2, 1].into(), 24)
    });
    let mut used: HashSet<_> =
        found.iter().filter_map(|it| Some(it.station.address?.addr())).collect();
    used.insert(network.addr());
    let hosts = network.hosts().skip(20).chain(network.hosts().take(20));
    let mut free = hosts
        .filter(|it| !used.contains(it))
        .map(|it| Ipv4Net::new_assert(it, network.prefix_len()));
    let mut addresses = (1..=MAX_ADDRESS).chain([0]);
    // A JSON string is also a TOML string.
    let mut text = format!(
        "# Found by `sn5gate scan`. Name the maker's GSDML file and the nodes, and make sure that\n\
         # nothing else has their `ip`. Switch on the interfaces that you need, such as these.\n\
         # [modbus]\n# [http]\n\n\
         [[bus]]\nname = \"main\"\nprotocol = \"profinet\"\nport = {}\ngsdml = \"GSDML-maker.xml\"\n",
        Value::from(port.port.to_string())
    );
    for Found { station, is_actuator, model, is_held } in found {
        let Nameplate { name, mac, .. } = station;
        let kept = station.address.filter(|address| address.trunc() == network.trunc());
        let why = if !is_actuator {
            "it does not look like an AG25 or AG26"
        } else if *is_held == Some(true) {
            "a controller holds it"
        } else if dcp::station_name(name).is_err()
            || found.iter().filter(|it| it.station.name == *name).count() > 1
        {
            "it needs a name of its own from `sn5gate assign`"
        } else if let Some((address, ip)) = addresses.next().zip(kept.or_else(|| free.next())) {
            text += &format!("\n[[bus.node]]\naddress = {address}\nname = \"node-{address}\"\n");
            text.extend(model.map(|model| format!("model = \"{model}\"\n")));
            text += &format!("station = \"{name}\"\nip = \"{ip}\"\n");
            continue;
        } else {
            "the bus or its network is full"
        };
        let advice = format!("{mac} \"{name}\" is left out: {why}");
        text += &format!("\n# {advice}.\n");
        note(format!("warning: {advice}"));
    }
    text
}
