use std::fs;
use std::path::Path;
use std::time::Duration;

use proptest::prelude::*;

use crate::config::{Access, Config, StopMode, WordOrder};
use crate::device::Model;
use crate::testing::seeded;

const FULL: &str = include_str!("../../../config/full.toml");
const BUS: &str = "[[bus]]\nport = '/dev/a'\n";
const NODE: &str = "[[bus.node]]\naddress = 1\n";

fn parse(text: &str) -> Result<Config, String> {
    Config::parse(text, Path::new("/etc/gate/my.toml"))
}

fn with_top(keys: &str) -> String {
    format!("{keys}\n{BUS}{NODE}")
}

fn with_bus(keys: &str) -> String {
    format!("{BUS}{keys}\n{NODE}")
}

fn with_node(keys: &str) -> String {
    format!("{BUS}{NODE}{keys}\n")
}

#[track_caller]
fn assert_refused(text: &str, expected: &str) {
    let message = parse(text).expect_err(text);
    assert!(message.starts_with("/etc/gate/my.toml"), "{message}");
    assert!(message.contains(expected), "{text}\ngave: {message}\nwanted: {expected}");
}

#[test]
fn empty_sections_get_the_documented_defaults() {
    let config = parse(&with_top("[modbus]\n[mqtt]\n[http]")).unwrap();
    let (modbus, mqtt, http) = (config.modbus.unwrap(), config.mqtt.unwrap(), config.http.unwrap());
    assert_eq!(modbus.listen.to_string(), "127.0.0.1:5020");
    assert_eq!(format!("{:?}", modbus.writers), "[127.0.0.0/8, ::1/128]");
    assert_eq!((modbus.access, modbus.word_order), (Access::Operate, WordOrder::HighFirst));
    assert_eq!((modbus.watchdog, modbus.max_connections), (Duration::from_secs(1), 64));
    assert_eq!((&*mqtt.broker.host, mqtt.broker.port, &*mqtt.prefix), ("127.0.0.1", 1883, "sn5"));
    assert_eq!((http.listen.port(), http.access), (8080, Access::Read));
    assert!(config.sparkplug.is_none());
}

#[test]
fn omitted_names_are_made_from_the_address() {
    let config = parse(&format!("{BUS}{NODE}[[bus]]\nport = 'b'\n{NODE}")).unwrap();
    let names: Vec<_> = config.buses.iter().map(|bus| (&*bus.name, &*bus.nodes[0].name)).collect();
    assert_eq!(names, [("bus1", "node1"), ("bus2", "bus2-node1")]);
    assert_eq!(config.buses[1].port, crate::config::Port::Device("/etc/gate/b".into()));
}

#[test]
fn choices_take_any_case_and_parameters_keep_their_order() {
    let keys = "model = 'ag05'\nstop = 'QUICK'\nscale = 2\n\
                [bus.node.parameters]\nspindle_pitch = 400\n0x14 = 30\nLimit_2 = -5";
    let config = parse(&with_node(keys)).unwrap();
    let node = &config.buses[0].nodes[0];
    assert_eq!((node.model, node.stop), (Some(Model::Ag05), StopMode::Quick));
    assert_eq!(node.scale.to_user(3), 6.0);
    let kept: Vec<_> = node.parameters.iter().map(|(name, value)| (&**name, *value)).collect();
    assert_eq!(kept, [("spindle_pitch", 400), ("0x14", 30), ("Limit_2", -5)]);
}

#[test]
fn broker_urls_are_taken_apart() {
    for (url, expected) in [
        ("mqtt://Broker.example/", ("broker.example", 1883, false)),
        ("MQTTS://broker", ("broker", 8883, true)),
        ("mqtt://[::1]", ("::1", 1883, false)),
        ("mqtts://[::1]:99", ("::1", 99, true)),
    ] {
        let broker = parse(&with_top(&format!("mqtt.url = '{url}'"))).unwrap().mqtt.unwrap().broker;
        assert_eq!((&*broker.host, broker.port, broker.tls.is_some()), expected);
    }
    for url in ["broker", "http://a", "mqtt://", "mqtt://a:0", "mqtt://a/b", "mqtt://::1"] {
        assert_refused(&with_top(&format!("mqtt.url = '{url}'")), "mqtt://HOST[:PORT]");
    }
}

#[test]
fn bad_gateway_settings_are_refused_with_what_is_allowed() {
    for (keys, expected) in [
        ("nmae = 'a'", "unknown key `nmae`; did you mean `name`?"),
        ("'modbus.listen' = 'a'", "unknown key `modbus.listen`"),
        ("name = 'a/b'", "`name` is \"a/b\"; it must be a name that can stand in a topic"),
        ("name = ''", "can stand in a topic"),
        ("name = 7", "`name` is 7; it must be text in quotes"),
        ("[[modbus]]", "single square brackets"),
        ("modbus.watchdog_ms = 1.6", "[modbus]: `watchdog_ms` is 1.6; it must be a whole number"),
        ("modbus.watchdog_ms = '500'", "from 50 to 60000, without quotes"),
        ("modbus.listen = 502", "an IP address and a port"),
        ("modbus.access = 'write'", "one of \"read\", \"operate\", \"configure\""),
        ("modbus.writers = ['plc']", "`writers` holds \"plc\""),
        ("modbus.writers = ['192.0.2.7/24']", "\"192.0.2.7\", or a whole network"),
        ("modbus = { watchdog_ms = 5000, idle_timeout_s = 1 }", "not be shorter"),
        ("modbus.listen = '127.0.0.1:8080'\n[http]", "both `listen`"),
        ("modbus.listen = '0.0.0.0:8080'\n[http]", "both `listen`"),
        ("mqtt.prefix = 'a//b'", "an empty level"),
        ("mqtt.ca_file = 'ca.pem'", "use an mqtts:// `url`"),
        ("mqtt = { url = 'mqtts://a', cert_file = 'c' }", "go together"),
        ("mqtt.client_id = 'a'\nsparkplug = { group = 'g', client_id = 'a' }", "same `client_id`"),
        ("[sparkplug]", "`group` is missing"),
        ("http.access = 'operate'", "needs `token_file` or `token_env`"),
        ("http.hosts = ['gate:8080']", "without scheme or port"),
        ("name = “a”", "use straight quotation marks"),
    ] {
        assert_refused(&with_top(keys), expected);
    }
}

#[test]
fn bad_buses_are_refused_with_what_is_allowed() {
    assert_refused("", "add a [[bus]] section");
    assert_refused(BUS, "bus #1: add a [[bus.node]] section");
    assert_refused("[bus]\nport = 'a'", "written as [[bus]] sections");
    assert_refused(&format!("{BUS}{NODE}{BUS}{NODE}"), "which another bus has");
    assert_refused(&(with_bus("protocol = 'service'") + NODE), "carries one node, not 2");
    for (keys, expected) in [
        ("baud = 38400", "19200, 57600 or 115200"),
        ("baud = 9600", "only an AG25 or AG26"),
        ("cycle_ms = 6", "at least 7 for 1 nodes at 57600 baud"),
        ("cycle_ms = -3.0", "`cycle_ms` is -3.0"),
        ("reply_timeout_ms = 29", "from 30 to 2000"),
        ("trace = 1", "true or false"),
        ("freeze = true", "model = \"AP05\" on every node"),
        ("protocol = 'service'", "`model` is missing"),
    ] {
        assert_refused(&with_bus(keys), expected);
    }
    assert!(parse(&with_bus("cycle_ms = 7")).is_ok());
    assert!(parse(&(with_bus("freeze = true") + "model = 'AP04'")).is_ok());
    assert!(parse(&(with_bus("protocol = 'service'\nbaud = 9600") + "model = 'AG26'")).is_ok());
}

#[test]
fn bad_nodes_are_refused_with_what_is_allowed() {
    for (keys, expected) in [
        ("[[bus.node]]\naddress = 32", "bus #1, node #2: `address` is 32"),
        ("[[bus.node]]\naddress = 1", "`address` is 1, as for \"node1\""),
        ("[[bus.node]]\nname = 'b'", "node #2 \"b\": `address` is missing"),
        ("name = 'Höhe'\n[[bus.node]]\naddress = 2\nname = 'HÖHE'", "another node has"),
        ("name = 'Number'", "recipe files have a column"),
        ("model = 'AG07'", "one of AG05, AG06"),
        ("model = 'AG25'", "needs protocol = \"service\""),
        ("scale = 0", "from 1e-9 to 1e9"),
        ("scale = nan", "from 1e-9 to 1e9"),
        ("parameters.target_windw = 1", "did you mean `target_window`?"),
        ("parameters.0x14 = 76", "`0x14`: `positioning_speed` takes 1 to 75, not 76"),
        ("parameters.0x14 = 1.5", "a whole number"),
        ("parameters = { 0x14 = 1, positioning_speed = 1 }", "the same parameter"),
        ("parameters.set_point = 1", "targets come from"),
        ("parameters.0xA0 = 1", "a command, not a setting"),
        ("parameters.baud_rate = 1", "how the device is reached"),
        ("parameters.temperature = 1", "read-only"),
        ("parameters = { target_window_2 = 1, limit_1 = 5 }", "has no parameter"),
        (
            "model = 'AG05'\nparameters.target_window_2 = 1",
            "the AG05 has no parameter `target_window_2`",
        ),
    ] {
        assert_refused(&with_node(keys), expected);
    }
    assert!(parse(&with_node("parameters.target_window_2 = 1")).is_ok());
}

#[test]
fn every_mistake_is_reported_at_once() {
    assert_refused(&format!("name = '#'\n{BUS}baud = 1\n{NODE}stpo = 1"), "has 3 mistakes");
}

#[test]
fn no_message_shows_a_secret() {
    for keys in [
        "password = 'hunter2'",
        "password = hunter2",
        "password = 'hunter2",
        "pasword = 'hunter2'",
        "password_env = 'hunter2'",
        "password_file = 'hunter2'",
        "url = 'mqtt://me:hunter2@broker'",
        "url = ['mqtt://me:hunter2@broker']",
        "[http]\ntoken = 'hunter2'",
    ] {
        let message = parse(&with_top(&format!("[mqtt]\nusername = 'me'\n{keys}"))).unwrap_err();
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_secret_file_loses_its_mark_and_line_end() {
    let folder = tempfile::tempdir().unwrap();
    let token = |content: &str| {
        fs::write(folder.path().join("token"), content).unwrap();
        let config =
            Config::parse(&with_top("http.token_file = 'token'"), &folder.path().join("c"));
        config.map(|config| config.http.unwrap().token.unwrap().expose().to_owned())
    };
    assert_eq!(token("\u{FEFF}0123456789abcdef\r\n").unwrap(), "0123456789abcdef");
    assert!(token("0123456789abcde\n").unwrap_err().contains("at least 16"));
    assert!(token("\n").unwrap_err().contains("is empty"));
}

#[test]
fn deep_nesting_is_refused_without_exhausting_the_stack() {
    assert!(parse(&format!("a = {}", "[".repeat(100_000))).is_err());
    assert!(parse(&format!("{}a = 1", "a.".repeat(100_000))).is_err());
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn arbitrary_bytes_are_no_configuration(bytes: Vec<u8>) {
        prop_assert!(crate::encoding::decode(&bytes, None).and_then(|it| parse(&it.text)).is_err());
    }

    #[test]
    fn any_value_under_any_key_is_taken_or_refused_by_file(
        line: prop::sample::Index,
        value in r"-?[0-9]{1,20}|-?[0-9]\.[0-9]e[0-9]{1,3}|'\PC{0,9}'|\[(1|'a'|\{\})?\]|\{\}|true",
    ) {
        let mut lines: Vec<String> = FULL.lines().map(Into::into).collect();
        let line = line.get_mut(&mut lines);
        if let Some((key, _)) = line.trim_start_matches('#').split_once(" = ") {
            *line = format!("{key} = {value}");
        }
        if let Err(message) = parse(&lines.join("\n")) {
            prop_assert!(message.starts_with("/etc/gate/my.toml"));
        }
    }
}

#[test]
#[cfg(feature = "profinet")]
fn a_profinet_bus_has_its_own_keys() {
    use crate::simulator::profinet::description::{gsdml, layout};
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let slow = gsdml(&layout(0)).replace("MinDeviceInterval=\"32\"", "MinDeviceInterval=\"128\"");
    std::io::Write::write_all(&mut file, slow.as_bytes()).unwrap();
    let path = file.path().display().to_string();
    let whole = format!(
        "[[bus]]\nprotocol = 'profinet'\nport = 'eth1'\ngsdml = '{path}'\n#bus\n\
         {NODE}station = 'Lift'\nip = '192.0.2.21/24'\n\
         [[bus.node]]\naddress = 2\nstation = 'b'\nip = '192.0.2.22/24'\n#node\n"
    );
    let times = |keys| {
        let bus = parse(&whole.replace("#bus", keys)).unwrap().buses.remove(0);
        assert_eq!(bus.nodes[0].station.as_ref().unwrap().name, "lift");
        bus.profinet
            .as_ref()
            .map(|it| [it.cycle, it.watchdog].map(|time| time.as_millis()))
            .unwrap()
    };
    assert_eq!(
        ["", "cycle_ms = 8\nwatchdog_ms = 100", "cycle_ms = 64\nwatchdog_ms = 1920"].map(times),
        [[16, 512], [8, 104], [64, 1920]]
    );
    for (from, to, expected) in [
        ("#bus", "cycle_ms = 10", "1, 2, 4, 8, 16, 32 or 64"),
        ("#bus", "cycle_ms = 2", "the `gsdml` file offers [4, 8"),
        ("#bus", "watchdog_ms = 32", "three cycles, which is 48"),
        ("#bus", "baud = 57600", "`baud` is for a serial bus"),
        ("#node", "model = 'AG05'", "must be AG25 or AG26"),
        ("'eth1'", "'/dev/ttyUSB0'", "a network interface, such as eth1"),
        (&path, "/nowhere.xml", "`gsdml`: /nowhere.xml: cannot read it"),
        ("'b'", "'LIFT'", "each needs its own"),
        ("'b'", "'my_axis'", "a name like siko-ag2x-001"),
        ("station = 'b'", "", "`station` is missing"),
        ("2.22/24", "2.21/24", "each needs its own"),
        ("2.22/24", "3.22/24", "it must be in 192.0.2.0/24"),
        ("2.22/24", "2.22", "with its prefix"),
        ("2.22/24", "2.255/24", "a host's address"),
        ("protocol = 'profinet'", "", "`gsdml` needs protocol = \"profinet\""),
    ] {
        assert_refused(&whole.replace(from, to), expected);
    }
}
