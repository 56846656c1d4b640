//! `sn5gate check`.

use std::time::Duration;

use super::{ConfigFile, Failure, sandbox, stdout};
use crate::config::{BrokerConfig, Budget, BusConfig, Config, NodeConfig, ProfinetConfig};
use crate::device::{Model, Protocol, address};
use crate::interface::{broker, http};
use crate::machine::recipes::{self, Reading};
use crate::profinet::Layout;

/// The unit of an actuator's `bus_timeout`.
const BUS_TIMEOUT_STEP: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let config = arguments.file.load()?;
    let file = arguments.file.config.display();
    let recipes =
        check_named_files(&config).map_err(|why| Failure::Usage(format!("{file}: {why}")))?;

    let mut lines = vec![format!("{file} is valid.")];
    lines.extend(interfaces(&config));
    lines.extend(config.warning.iter().map(|warning| row("warning", warning)));
    lines.extend(
        sandbox::warnings(&arguments.file.config, &config).iter().map(|it| row("warning", it)),
    );
    lines.extend(recipes.into_iter().flat_map(describe_recipes));
    let folder = config.state.folder.as_ref().map(|folder| folder.display().to_string());
    lines.push(row("store", folder.unwrap_or("none, for want of a home; set `state_dir`".into())));
    for (bus, unit) in config.buses.iter().zip(1..) {
        lines.push(String::new());
        lines.extend(match &bus.profinet {
            Some(profinet) => stations(bus, profinet, unit),
            None => budget(bus, unit),
        });
    }
    stdout::print(lines.join("\n") + "\n")
}

fn describe_recipes(Reading { recipes, remarks, warnings }: Reading) -> Vec<String> {
    let mut lines = vec![row("recipes", recipes.len())];
    lines.extend(remarks.iter().map(|remark| row("", remark)));
    if recipes.first().is_some_and(|recipe| recipe.number == 0) {
        lines.push(row("", "the file has no numbers, so the store gives each recipe one"));
    }
    lines.extend(warnings.iter().map(|warning| row("warning", warning)));
    lines
}

/// The recipes, once their file and the certificates have proved readable.
fn check_named_files(config: &Config) -> Result<Option<Reading>, String> {
    let recipes = recipes::check(config);
    let brokers = brokers(config).filter_map(|(section, broker, _)| {
        broker::check(broker).err().map(|mistake| format!("[{section}]: {mistake}"))
    });
    let page = config
        .http
        .iter()
        .filter_map(|it| http::check(it).err().map(|mistake| format!("[http]: {mistake}")));
    let mistakes: Vec<_> = brokers.chain(page).chain(recipes.as_ref().err().cloned()).collect();
    if mistakes.is_empty() { recipes } else { Err(mistakes.join("\n  ")) }
}

fn brokers(config: &Config) -> impl Iterator<Item = (&str, &BrokerConfig, &str)> {
    let mqtt = config.mqtt.iter().map(|mqtt| ("mqtt", &mqtt.broker, mqtt.access.name()));
    let sparkplug = config.sparkplug.iter();
    mqtt.chain(sparkplug.map(|edge| ("sparkplug", &edge.broker, edge.access.name())))
}

fn interfaces(config: &Config) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(modbus) = &config.modbus {
        let writers: Vec<_> = modbus.writers.iter().map(ToString::to_string).collect();
        let writers = if writers.is_empty() { "nobody".into() } else { writers.join(", ") };
        lines.push(row(
            "modbus",
            format!("{}, {} for {writers}", modbus.listen, modbus.access.name()),
        ));
    }
    for (section, broker, access) in brokers(config) {
        let tls = if broker.tls.is_some() { " with TLS" } else { "" };
        lines.push(row(section, format!("{} port {}{tls}, {access}", broker.host, broker.port)));
    }
    if let Some(http) = &config.http {
        lines.push(row("http", format!("{}, {}", http.listen, http.access.name())));
    }
    if lines.is_empty() {
        lines.push(row(
            "warning",
            "no interface is on; add [modbus], [mqtt], [sparkplug] or [http]",
        ));
    }
    lines
}

fn heading(bus: &BusConfig, unit: usize) -> String {
    let (name, port, count) = (&bus.name, &bus.port, bus.nodes.len());
    let nodes = if count == 1 { "node" } else { "nodes" };
    format!("Bus \"{name}\" (Modbus unit {unit}): {count} {nodes} on {port}")
}

fn stations(bus: &BusConfig, profinet: &ProfinetConfig, unit: usize) -> Vec<String> {
    let mut lines = vec![
        format!("{} over PROFINET", heading(bus, unit)),
        row("cycle", ms(profinet.cycle)),
        row("watchdog", format!("{}; a station then releases its motor", ms(profinet.watchdog))),
    ];
    let is_used = |layout: &&Layout| {
        bus.nodes.iter().any(|node| profinet.description.layout(node.model) == *layout)
    };
    for layout in profinet.description.0.iter().filter(is_used) {
        let Layout { name, vendor, device, .. } = layout;
        lines.push(row(
            "description",
            format!("{name}: vendor 0x{vendor:04X}, device 0x{device:04X}"),
        ));
        for it in layout.submodules.iter().filter(|it| it.length(true) != Some(0)) {
            let inputs = it.inputs.iter().map(|item| item.name(true));
            let items: Vec<_> =
                inputs.chain(it.outputs.iter().map(|item| item.name(false))).collect();
            lines.push(row(
                "",
                format!("{}, module 0x{:08X}: {}", it.place, it.module_id, items.join(", ")),
            ));
        }
        let unwritten =
            "the file's start-up values are not written, so each device keeps its settings";
        lines.extend(layout.has_startup_values.then(|| row("", unwritten)));
    }
    lines
}

fn budget(bus: &BusConfig, unit: usize) -> Vec<String> {
    let budget = Budget::of(bus);
    let cycle = match bus.cycle {
        Some(cycle) => {
            format!("{}, of which {} slack", ms(cycle), ms(cycle - budget.shortest_cycle))
        }
        None => "as fast as the wire allows".into(),
    };
    let mut lines = vec![
        format!("{} at {} baud", heading(bus, unit), bus.baud),
        row("exchange", format!("{}; {} if unanswered", ms(budget.exchange), ms(budget.timeout))),
        row("wire time", format!("{}, with one slot for commands", ms(budget.shortest_cycle))),
        row("cycle", cycle),
        row("worst cycle", format!("{}, if every node falls silent", ms(budget.worst_cycle))),
        row("offline after", format!("{}, for one silent node", ms(budget.offline_after))),
        row("oldest value", format!("{}, whatever else fails", ms(budget.oldest_value))),
    ];
    lines.extend(timeout_margin(bus, budget.worst_cycle));
    lines
}

/// After a crash only their own bus timeout stops the actuators, so it must be on, and yet
/// must not run out within a cycle.
fn timeout_margin(bus: &BusConfig, worst_cycle: Duration) -> Vec<String> {
    let actuators = bus.nodes.iter().filter(|node| node.model.is_none_or(Model::is_actuator));
    let mut lines = Vec::new();
    let mut shortest = None;
    for node in actuators {
        let timeout = bus_timeout(node);
        let trouble = if bus.protocol == Protocol::Service {
            "the service protocol has no bus timeout; a cut cable does not stop it".into()
        } else if timeout.is_zero() {
            "its bus timeout is off; a cut cable or a crash does not stop it".into()
        } else if timeout <= worst_cycle {
            format!("its bus timeout of {} may run out within the worst cycle", ms(timeout))
        } else {
            shortest = Some(timeout.min(shortest.unwrap_or(timeout)));
            continue;
        };
        lines.push(row("warning", format!("\"{}\": {trouble}", node.name)));
    }
    let margin = shortest.map(|timeout| {
        row("bus timeout", format!("{}, a margin of {}", ms(timeout), ms(timeout - worst_cycle)))
    });
    margin.into_iter().chain(lines).collect()
}

/// The configured value, or else the factory's.
fn bus_timeout(node: &NodeConfig) -> Duration {
    let model = node.model.unwrap_or(Model::Ag05);
    let configured = node.parameters.iter().find(|(name, _)| {
        model.find_parameter(name).is_ok_and(|found| found.address == address::BUS_TIMEOUT)
    });
    let factory = model.parameter(address::BUS_TIMEOUT).and_then(|parameter| parameter.default);
    let steps = configured.map(|(_, steps)| *steps).or(factory.map(i64::from));
    BUS_TIMEOUT_STEP * steps.and_then(|steps| u32::try_from(steps).ok()).unwrap_or(0)
}

fn row(label: &str, text: impl std::fmt::Display) -> String {
    format!("  {label:<14} {text}")
}

fn ms(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1e3)
}
