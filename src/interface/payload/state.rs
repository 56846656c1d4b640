//! Nodes and buses as clients see them. Every key is always present; what is unknown is null.

use std::time::Duration;

use serde::Serialize;

use crate::config::{BusConfig, NodeConfig};
use crate::device::{Kind, Model};
use crate::image::{BusImage, Counters, Fault, NodeImage, Owner, Turn};
use crate::time::Timestamp;

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NodeState {
    pub online: bool,
    pub link: &'static str,
    pub actual: Option<f64>,
    pub target: Option<f64>,
    pub distance: Option<f64>,
    pub unit: String,
    pub in_position: bool,
    pub position_trusted: bool,
    pub moving: bool,
    pub turn: Option<&'static str>,
    pub fault: Option<FaultReport>,
    pub warning: Option<&'static str>,
    pub status_word: u16,
    pub flags: Vec<String>,
    pub owner: Option<&'static str>,
    pub start_inhibited: bool,
    pub set_point_refused: bool,
    pub interruptions: u64,
    pub timestamp: Option<Timestamp>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct FaultReport {
    pub code: u16,
    pub text: &'static str,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NodeInfo {
    pub bus: String,
    pub address: u8,
    pub model: Option<&'static str>,
    pub kind: Option<&'static str>,
    pub device_code: Option<i32>,
    pub firmware: Option<String>,
    pub serial_number: Option<i32>,
    pub production_date: Option<String>,
    pub gear: Option<i32>,
    pub min_target: Option<f64>,
    pub max_target: Option<f64>,
    pub window: Option<f64>,
}

/// In °C, V, A and %.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NodeDiagnostics {
    pub temperature: Option<f64>,
    pub control_voltage: Option<f64>,
    pub output_stage_voltage: Option<f64>,
    pub battery_voltage: Option<f64>,
    pub motor_current: Option<f64>,
    pub thermal_load: Option<i32>,
    pub digital_inputs: Option<i32>,
    #[serde(flatten)]
    pub counters: CounterReport,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct BusState {
    pub port_open: bool,
    pub port_error: Option<String>,
    pub protocol: &'static str,
    pub baud: u32,
    pub nodes: Vec<String>,
    pub nodes_online: usize,
    pub all_in_position: bool,
    pub watchdog_tripped: bool,
    pub cycles: u64,
    pub cycle_ms: f64,
    pub longest_cycle_ms: f64,
    pub overruns: u64,
    #[serde(flatten)]
    pub counters: CounterReport,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct CounterReport {
    pub exchanges: u64,
    pub timeouts: u64,
    pub corrupt_replies: u64,
    pub refusals: u64,
}

impl NodeState {
    pub fn new(config: &NodeConfig, node: &NodeImage) -> Self {
        let to_user = |raw| node.to_user(config, raw);
        Self {
            online: node.online(),
            link: node.link.name(),
            actual: node.actual.map(to_user),
            target: node.target.map(to_user),
            distance: node.distance.map(to_user),
            unit: node.unit(config).to_owned(),
            in_position: node.in_position,
            position_trusted: node.doubt.is_none(),
            moving: node.moving,
            turn: node.turn.map(|turn| match turn {
                Turn::Clockwise => "clockwise",
                Turn::CounterClockwise => "counter_clockwise",
            }),
            fault: node.fault.map(FaultReport::from),
            warning: node.warning,
            status_word: node.status,
            flags: node.kind().map(|kind| kind.flags(node.status)).unwrap_or_default(),
            owner: node.owner.map(Owner::name),
            start_inhibited: node.start_inhibited,
            set_point_refused: node.set_point_refused,
            interruptions: node.interruptions,
            timestamp: node.answered.map(|(_, time)| Timestamp(time)),
        }
    }
}

impl NodeInfo {
    pub fn new(bus: &BusConfig, config: &NodeConfig, node: &NodeImage) -> Self {
        let identity = node.identity.unwrap_or_default();
        let to_user = |raw| node.to_user(config, raw);
        Self {
            bus: bus.name.clone(),
            address: config.address,
            model: identity.model.map(Model::name),
            kind: node.kind().map(|kind| match kind {
                Kind::Actuator => "actuator",
                Kind::Indicator => "indicator",
            }),
            device_code: node.identity.map(|identity| identity.device_code),
            firmware: identity.firmware.map(|raw| format!("{:.2}", f64::from(raw) / 100.0)),
            serial_number: identity.serial_number,
            production_date: identity.production_date.and_then(iso_date),
            gear: identity.gear,
            min_target: node.limits.map(|(low, _)| to_user(low)),
            max_target: node.limits.map(|(_, high)| to_user(high)),
            window: node.window.map(to_user),
        }
    }
}

fn iso_date(ddmmyyyy: i32) -> Option<String> {
    let (day, month, year) = (ddmmyyyy / 1_000_000, ddmmyyyy / 10_000 % 100, ddmmyyyy % 10_000);
    let (day, month, year) = (day.try_into().ok()?, month.try_into().ok()?, year.try_into().ok()?);
    jiff::civil::Date::new(year, month, day).ok().map(|date| date.to_string())
}

impl NodeDiagnostics {
    pub fn new(node: &NodeImage) -> Self {
        // Dividing rounds correctly where multiplying by 0.1 would leave a residue.
        let per = |raw: Option<i32>, divisor: f64| raw.map(|raw| f64::from(raw) / divisor);
        let raw = node.diagnostics;
        Self {
            temperature: per(raw.temperature, 10.0),
            control_voltage: per(raw.control_voltage, 10.0),
            output_stage_voltage: per(raw.output_stage_voltage, 10.0),
            battery_voltage: per(raw.battery_voltage, 100.0),
            motor_current: per(raw.motor_current, 1000.0),
            thermal_load: raw.thermal_load,
            digital_inputs: raw.digital_inputs,
            counters: node.counters.into(),
        }
    }
}

impl BusState {
    pub fn new(config: &BusConfig, bus: &BusImage) -> Self {
        let millis = |time: Duration| time.as_micros() as f64 / 1000.0;
        Self {
            port_open: bus.port_open,
            port_error: bus.port_error.as_deref().map(str::to_owned),
            protocol: config.protocol.name(),
            baud: config.baud,
            nodes: config.nodes.iter().map(|node| node.name.clone()).collect(),
            nodes_online: bus.nodes_online(),
            all_in_position: bus.all_in_position(),
            watchdog_tripped: bus.watchdog_tripped,
            cycles: bus.cycles,
            cycle_ms: millis(bus.cycle_time),
            longest_cycle_ms: millis(bus.longest_cycle),
            overruns: bus.overruns,
            counters: bus.counters.into(),
        }
    }
}

impl From<Fault> for FaultReport {
    fn from(Fault { code, text }: Fault) -> Self {
        Self { code, text }
    }
}

impl From<Counters> for CounterReport {
    fn from(Counters { exchanges, timeouts, corrupt, refusals }: Counters) -> Self {
        Self { exchanges, timeouts, corrupt_replies: corrupt, refusals }
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Instant, UNIX_EPOCH};

    use serde_json::{json, to_value};

    use super::*;
    use crate::config::Scale;
    use crate::image::{Diagnostics, Identity, Link};

    fn width() -> (NodeConfig, NodeImage) {
        let scale = Scale::new(0.01).unwrap();
        let config = NodeConfig { scale, unit: "mm".into(), ..NodeConfig::new(1, "width") };
        let identity = Identity {
            model: Some(Model::Ag05),
            firmware: Some(205),
            production_date: Some(1_032_021),
            ..Identity::default()
        };
        let node = NodeImage {
            link: Link::Online,
            identity: Some(identity),
            actual: Some(-12_345),
            status: 0x0081,
            fault: Some(Fault::of(Model::Ag05, 0x0C)),
            answered: Some((Instant::now(), UNIX_EPOCH + Duration::from_secs(86_400))),
            diagnostics: Diagnostics { temperature: Some(-3), ..Diagnostics::default() },
            ..NodeImage::default()
        };
        (config, node)
    }

    #[test]
    fn a_state_is_in_the_users_terms() {
        let (config, node) = width();
        let state = to_value(NodeState::new(&config, &node)).unwrap();
        assert_eq!(state["actual"].to_string(), "-123.45");
        assert_eq!(state["flags"], json!(["supply", "fault"]));
        assert_eq!(state["fault"], json!({"code": 12, "text": "shaft blocked"}));
        assert_eq!(state["timestamp"], "1970-01-02T00:00:00.000Z");
        assert_eq!(state.get("owner"), Some(&json!(null)));
    }

    #[test]
    fn a_speed_is_not_scaled() {
        let (config, node) = width();
        let node = NodeImage { speed_mode: true, actual: Some(30), ..node };
        let state = NodeState::new(&config, &node);
        assert_eq!((state.actual, state.unit.as_str()), (Some(30.0), "rpm"));
    }

    #[test]
    fn the_devices_encodings_are_undone() {
        let (config, node) = width();
        let info = NodeInfo::new(&BusConfig::without_port(), &config, &node);
        assert_eq!(info.firmware.as_deref(), Some("2.05"));
        assert_eq!(info.production_date.as_deref(), Some("2021-03-01"));
        assert_eq!([iso_date(0), iso_date(i32::MIN)], [None, None]);
        assert_eq!(NodeDiagnostics::new(&node).temperature, Some(-0.3));
    }
}
