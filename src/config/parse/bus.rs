//! The sections `[[bus]]` and `[[bus.node]]`.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use config::ValueKind;

use super::section::{Section, as_integer, unquoted};
use super::{name, parameters, profile, profinet};
use crate::config::{Budget, BusConfig, Echo, NodeConfig, Port, Scale, StopMode};
use crate::device::{BAUD_RATES, Model, Protocol};
use crate::protocol::MAX_ADDRESS;

/// Each bus is a Modbus unit, and their ids end here.
const MOST_BUSES: usize = 247;

pub const STAGES: std::ops::RangeInclusive<i64> = 0..=1_000_000;

/// The columns of a recipe file that are not nodes.
const RECIPE_COLUMNS: [&str; 2] = ["number", "name"];

/// What may occur only once in the gateway. Names are in lower case, as recipes match them.
#[derive(Default)]
struct Taken {
    bus_names: HashSet<String>,
    node_names: HashSet<String>,
    ports: HashSet<Port>,
}

pub fn read_all(root: &mut Section) -> Vec<Arc<BusConfig>> {
    let sections = root.sections("bus", "[[bus]]");
    if sections.len() > MOST_BUSES {
        root.complain(format!("there are {} buses; at most {MOST_BUSES} fit", sections.len()));
    }
    let mut taken = Taken::default();
    let numbered = sections.into_iter().zip(1..);
    numbered.map(|(section, number)| Arc::new(read_bus(section, number, &mut taken))).collect()
}

fn read_bus(mut section: Section, number: usize, taken: &mut Taken) -> BusConfig {
    let name = section.parsed("name", name::topic_level).unwrap_or(format!("bus{number}"));
    claim_name(&section, &name, "bus", &mut taken.bus_names);
    let protocol = section.choice("protocol", &Protocol::NAMES).unwrap_or_default();
    let (port, profinet) = if protocol == Protocol::Profinet {
        section.require("port", "\"eth1\"");
        (section.parsed("port", Port::interface), profinet::read_bus(&mut section))
    } else {
        section.require("port", "\"/dev/ttyUSB0\"");
        profinet::forbid(&mut section);
        (section.port("port"), None)
    };
    if let Some(port) = &port
        && !taken.ports.insert(port.identity())
    {
        section
            .complain(format!("`port` is \"{port}\", which another bus has; each needs its own"));
    }

    let port = port.unwrap_or(Port::Device("".into()));
    let mut bus =
        read_settings(&mut section, BusConfig { protocol, profinet, ..BusConfig::new(name, port) });
    let name_prefix = if number == 1 { String::new() } else { format!("{}-", bus.name) };
    let nodes = section.sections("node", "[[bus.node]]");
    if bus.protocol == Protocol::Service && nodes.len() > 1 {
        let count = nodes.len();
        section.complain(format!("`protocol` is \"service\", which carries one node, not {count}"));
    }
    for node in nodes {
        bus.nodes.extend(read_node(node, &bus, &name_prefix, taken));
    }
    match protocol {
        Protocol::Profinet => profinet::check_cycle(&section, &bus),
        _ => check_serial(&section, &bus),
    }
    section.finish();
    bus
}

fn read_settings(section: &mut Section, default: BusConfig) -> BusConfig {
    let echoes = [("auto", Echo::Auto), ("on", Echo::On), ("off", Echo::Off)];
    let turnaround = section.integer("turnaround_us", 0..=10_000).map(Duration::from_micros);
    BusConfig {
        baud: section.value("baud", baud).unwrap_or(default.baud),
        cycle: section.millis("cycle_ms", 1..=10_000),
        echo: section.choice("echo", &echoes).unwrap_or(default.echo),
        reply_timeout: section
            .millis("reply_timeout_ms", 30..=2000)
            .unwrap_or(default.reply_timeout),
        turnaround: turnaround.unwrap_or(default.turnaround),
        low_latency: section.flag("low_latency").unwrap_or(default.low_latency),
        rs485: section.flag("rs485").unwrap_or(default.rs485),
        trace: section.flag("trace").unwrap_or(default.trace),
        freeze: section.flag("freeze").unwrap_or(default.freeze),
        realtime_priority: section.integer("realtime_priority", 1..=99),
        cpu: section.integer("cpu", 0..=1023),
        ..default
    }
}

fn check_serial(section: &Section, bus: &BusConfig) {
    let all_are =
        |test: fn(Model) -> bool| bus.nodes.iter().all(|node| node.model.is_some_and(test));
    let common_rate = Model::Ag05.baud_rates().contains(&bus.baud);
    if !common_rate && !all_are(|model| model.baud_rates() == BAUD_RATES) {
        section.complain(format!(
            "`baud` is {}, which only an AG25 or AG26 offers; choose 19200, 57600 or 115200",
            bus.baud
        ));
    }
    if bus.freeze && (bus.protocol == Protocol::Service || !all_are(|model| !model.is_actuator())) {
        section.complain(
            "`freeze` is true, which needs SIKONETZ5 and model = \"AP05\" on every node: \
             the broadcast would cancel an actuator's job",
        );
    }
    if bus.rs485 && bus.port.is_server() {
        section.complain("`rs485` is for a local port; choose RS485 in the server's own settings");
    }
    let shortest = Budget::of(bus).shortest_cycle;
    if let Some(cycle) = bus.cycle.filter(|cycle| *cycle < shortest) {
        section.complain(format!(
            "`cycle_ms` is {}; it must be at least {} for {} nodes at {} baud, or left out",
            cycle.as_millis(),
            shortest.as_nanos().div_ceil(1_000_000),
            bus.nodes.len(),
            bus.baud
        ));
    }
}

/// `None` without a usable address, so that a bus never holds more than 32.
fn read_node(
    mut section: Section,
    bus: &BusConfig,
    name_prefix: &str,
    taken: &mut Taken,
) -> Option<NodeConfig> {
    section.require("address", "1");
    let address: Option<u8> = section.integer("address", 0..=MAX_ADDRESS.into());
    let twin = address.and_then(|address| bus.index_of(address)).map(|index| &bus.nodes[index]);
    if let Some(NodeConfig { address, name, .. }) = twin {
        section.complain(format!("`address` is {address}, as for \"{name}\"; each needs its own"));
    }
    let address = address.filter(|_| twin.is_none());
    let name = section.parsed("name", column_name);
    let name = name.or(address.map(|address| format!("{name_prefix}node{address}")));
    if let Some(name) = &name {
        claim_name(&section, name, "node", &mut taken.node_names);
    }
    if bus.protocol == Protocol::Service {
        section.require("model", "\"AG25\"");
    }

    let default = NodeConfig::new(address.unwrap_or_default(), name.unwrap_or_default());
    let model = read_model(&mut section, bus.protocol);
    let station = if bus.protocol == Protocol::Profinet {
        profinet::read_station(&mut section, bus)
    } else {
        profinet::forbid(&mut section);
        None
    };
    let node = NodeConfig {
        model,
        station,
        scale: section.value("scale", scale).unwrap_or(default.scale),
        unit: section.parsed("unit", name::one_line).unwrap_or_default(),
        stop: section.choice("stop", &StopMode::NAMES).unwrap_or(default.stop),
        plc_outputs: section.flag("plc_outputs").unwrap_or(default.plc_outputs),
        stage: section.integer("stage", STAGES).unwrap_or(default.stage),
        stage_rising: section.integer("stage_rising", STAGES),
        stage_falling: section.integer("stage_falling", STAGES),
        unlimited_jog: section.flag("unlimited_jog").unwrap_or(default.unlimited_jog),
        unguarded_speed: section.flag("unguarded_speed").unwrap_or(default.unguarded_speed),
        parameters: section
            .section("parameters")
            .map(|section| parameters::read(section, model, bus.protocol))
            .unwrap_or_default(),
        ..default
    };
    section.finish();
    address.and(Some(node))
}

fn read_model(section: &mut Section, protocol: Protocol) -> Option<Model> {
    if section.has("model") {
        section.forbid("profile", "and `model` exclude each other; keep one");
    }
    if protocol == Protocol::Profinet {
        section.forbid("profile", "describes an indicator, and none speaks PROFINET");
    }
    let described = section.path("profile").and_then(|file| {
        profile::load_profile(&file).map_err(|mistakes| section.complain(mistakes)).ok()
    });
    described.or(section.parsed("model", |name| model(name, protocol)))
}

pub fn claim_name(section: &Section, name: &str, kind: &str, taken: &mut HashSet<String>) {
    if !taken.insert(name.to_lowercase()) {
        section.complain(format!(
            "`name` is \"{name}\", which another {kind} has; names must differ in more than case"
        ));
    }
}

pub fn column_name(name: &str) -> Result<String, String> {
    if RECIPE_COLUMNS.contains(&name.to_lowercase().as_str()) {
        return Err("another name, since recipe files have a column of this one".into());
    }
    name::topic_level(name)
}

fn model(name: &str, protocol: Protocol) -> Result<Model, String> {
    let model: Model = name.parse()?;
    if model.speaks(protocol) {
        return Ok(model);
    }
    let fitting =
        if protocol == Protocol::Profinet { "AG25 or AG26" } else { "AG05, AG06, AP04 or AP05" };
    Err(format!(
        "{fitting}; an {model} needs {} on its bus",
        model.protocols_as("protocol = \"*\"")
    ))
}

fn baud(value: &ValueKind) -> Result<u32, String> {
    let known = BAUD_RATES.into_iter().find(|rate| as_integer(value) == Some((*rate).into()));
    known.ok_or_else(|| unquoted(value, "19200, 57600 or 115200 (AG25 and AG26: also 9600)"))
}

fn scale(value: &ValueKind) -> Result<Scale, String> {
    let factor = match *value {
        ValueKind::Float(factor) => Some(factor),
        _ => as_integer(value).map(|factor| factor as f64),
    };
    factor.and_then(Scale::new).ok_or_else(|| unquoted(value, "a number from 1e-9 to 1e9"))
}
