//! `sn5gate scan`.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::probe::Probe;
use super::{BUS_BAUD_RATES, BUS_PROTOCOLS, Failure, Port, bus_baud, failed, list, note};
use super::{protocol, runtime, stations, table};
use crate::bus::link::{Blemish, Miss};
use crate::cli::stdout;
use crate::config::{self, BusConfig};
use crate::device::{BAUD_RATES, FACTORY_BAUD, Model, Protocol};
use crate::image::Identity;
use crate::protocol::{ErrorCode, MAX_ADDRESS};

/// The second looks that one baud rate may cost. They keep a noisy line's scan short.
const SECOND_LOOKS: usize = 12;
/// Garbled replies from more addresses than this are not a matter of duplicates.
const MOST_DUPLICATES: usize = 6;
/// Counted from the start. A scan is to take less than five seconds.
const SECOND_ROUND_ENDS: Duration = Duration::from_millis(4300);

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    port: Port,
    /// The devices' protocol.
    #[arg(long, default_value = "sikonetz5", value_parser = protocol(BUS_PROTOCOLS))]
    protocol: Protocol,
    /// Try only this baud rate, and not all three.
    #[arg(long, value_parser = bus_baud)]
    baud: Option<u32>,
    /// Wait this long for each reply, for an adapter that needs more than 30 ms.
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u64).range(30..=2000))]
    reply_timeout_ms: Option<u64>,
    /// Print an array of objects.
    #[arg(long, conflicts_with = "toml")]
    json: bool,
    /// Print a configuration for `sn5gate run`.
    #[arg(long)]
    toml: bool,
}

#[derive(Debug, Clone, Copy)]
struct Found {
    address: u8,
    baud: u32,
    identity: Identity,
}

impl Arguments {
    fn bus(&self, baud: u32) -> BusConfig {
        let bus = self.port.bus(baud);
        let reply_timeout = self.reply_timeout_ms.map_or(bus.reply_timeout, Duration::from_millis);
        BusConfig { reply_timeout, ..bus }
    }

    fn rates(&self, all: &[u32]) -> Vec<u32> {
        let only = self.baud.or(self.port.port.has_fixed_baud().then_some(FACTORY_BAUD));
        only.map_or(all.to_vec(), |baud| vec![baud])
    }
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    if arguments.protocol == Protocol::Profinet {
        return stations::scan::run(&arguments.port, arguments.json, arguments.toml);
    }
    arguments.port.check_rs485(arguments.baud.unwrap_or(FACTORY_BAUD))?;
    let found = runtime()?.block_on(scan(&arguments))?;
    if arguments.json {
        stdout::print(format!("{:#}\n", Value::from_iter(found.iter().map(as_json))))?;
    } else if arguments.toml && !found.is_empty() {
        stdout::print(configuration(&arguments, &found))?;
    } else if !found.is_empty() {
        let head = ["ADDRESS", "MODEL", "BAUD", "FIRMWARE", "SERIAL NUMBER"];
        stdout::print(table::align(head, found.iter().map(row)))?;
    }
    if found.is_empty() {
        return Err(failed(
            "no device was identified; check the power and the A and B wires, and give a slow \
             adapter `--reply-timeout-ms 100`",
        ));
    }
    Ok(())
}

/// The likeliest rate goes first, and keeps a device that answers at several.
async fn scan(arguments: &Arguments) -> Result<Vec<Found>, Failure> {
    let deadline = Instant::now() + SECOND_ROUND_ENDS;
    refuse_service_protocol(arguments).await?;
    let mut rates = arguments.rates(BUS_BAUD_RATES);
    if arguments.port.port.has_fixed_baud() && arguments.baud.is_none() {
        note(format!(
            "The server sets the baud rate. It is taken to be {FACTORY_BAUD}; `--baud` names another."
        ));
    }
    rates.sort_by_key(|&baud| baud != FACTORY_BAUD);
    let mut rounds = Vec::new();
    for baud in rates {
        let mut round = Round { baud, ..Round::default() };
        round.ask(arguments, None).await?;
        note(format!("{baud} baud: {} found", round.found.len()));
        rounds.push(round);
    }
    let (mut found, mut named) = (Vec::<Found>::new(), HashSet::new());
    for mut round in rounds {
        let (baud, at_first) = (round.baud, round.found.len());
        // One lost telegram must not leave a device out of the configuration.
        if round.heard_anything || arguments.baud.is_some() {
            round.ask(arguments, Some(deadline)).await?;
        }
        if let more @ 1.. = round.found.len() - at_first {
            note(format!("{baud} baud: {more} more at a second try; the line loses telegrams"));
        }
        warn_of_garbage(baud, &round.garbled.into_keys().collect::<Vec<_>>());
        let is_listed = |new: &Found| {
            found.iter().any(|old| (old.address, old.identity) == (new.address, new.identity))
        };
        let (listed, new): (Vec<_>, Vec<_>) = round.found.into_values().partition(is_listed);
        if !listed.is_empty() {
            note(format!(
                "warning: these addresses also answer at {baud} baud, and are listed once: {}. \
                 Either the port ignores the baud rate, or each is a duplicate address",
                list(listed.iter().map(|device| device.address))
            ));
        }
        found.extend(new);
        if let Some(blemish) = round.blemish.filter(|&it| named.insert(it)) {
            note(format!("warning: {}", blemish.likely_cause()));
        }
    }
    warn_of_checksum_faults(arguments, &found).await?;
    Ok(found)
}

/// An actuator may take a telegram at another baud rate for one with a wrong checksum.
async fn warn_of_checksum_faults(arguments: &Arguments, found: &[Found]) -> Result<(), Failure> {
    let mut faulted = Vec::new();
    for devices in found.chunk_by(|one, next| one.baud == next.baud) {
        let mut probe = Probe::open(&arguments.bus(devices[0].baud)).await?;
        for device in devices.iter().filter(|it| it.identity.model.is_some_and(Model::is_actuator))
        {
            if probe.pending_fault(device.address).await? == Some(ErrorCode::CHECKSUM.0.into()) {
                faulted.push(device.address);
            }
        }
    }
    if !faulted.is_empty() {
        note(format!(
            "warning: fault 0x80 (wrong checksum) is pending at these addresses: {}. The scan's \
             telegrams at other baud rates are the likely cause; the gateway's `reset` clears it",
            list(faulted)
        ));
    }
    Ok(())
}

/// At any baud rate, since such a device could read a command into what is sent at another.
async fn refuse_service_protocol(arguments: &Arguments) -> Result<(), Failure> {
    let is_fixed = arguments.port.port.has_fixed_baud();
    for baud in if is_fixed { arguments.rates(&BAUD_RATES) } else { BAUD_RATES.to_vec() } {
        if Probe::open(&arguments.bus(baud)).await?.hears_service_protocol().await? {
            return Err(failed(format!(
                "a device answers in the service protocol at {baud} baud. It would take a scan's \
                 telegrams for commands, so the scan ends here. Reach it with `--protocol service \
                 --model MODEL --baud {baud}`; `set` with `protocol=sikonetz5 --restart` moves an AG05, AG06 or \
                 AP05 to SIKONETZ5"
            )));
        }
    }
    Ok(())
}

/// What one baud rate has brought to light.
#[derive(Default)]
struct Round {
    baud: u32,
    found: BTreeMap<u8, Found>,
    garbled: BTreeMap<u8, u32>,
    heard_anything: bool,
    blemish: Option<Blemish>,
}

impl Round {
    /// Asks every address at which nothing has been found yet.
    async fn ask(
        &mut self,
        arguments: &Arguments,
        deadline: Option<Instant>,
    ) -> Result<(), Failure> {
        let Self { baud, found, garbled, heard_anything, blemish } = self;
        let mut probe = Probe::open(&arguments.bus(*baud)).await?;
        let mut queue: VecDeque<u8> =
            (0..=MAX_ADDRESS).filter(|at| !found.contains_key(at)).collect();
        let (mut second_looks, mut previous) = (0, None);
        while let Some(address) = queue.pop_front()
            && deadline.is_none_or(|deadline| Instant::now() < deadline)
        {
            show_progress(&format!("{baud} baud: address {address}"));
            let mut again = Vec::new();
            let result = probe.identify(address).await?;
            *heard_anything |= result != Err(Miss::Silence);
            match result {
                Ok(identity) => {
                    *blemish = probe.blemish().or(*blemish);
                    garbled.remove(&address);
                    found.insert(address, Found { address, baud: *baud, identity });
                }
                Err(Miss::Silence) => _ = garbled.remove(&address),
                Err(Miss::Late) => again.extend(previous.into_iter().chain([address])),
                Err(Miss::Garbage | Miss::Echo) => {
                    let count = garbled.entry(address).or_default();
                    *count += 1;
                    again.extend((*count < 3).then_some(address));
                }
            }
            second_looks += again.len();
            queue.extend(again.into_iter().filter(|_| second_looks <= SECOND_LOOKS));
            previous = Some(address);
        }
        show_progress("");
        Ok(())
    }
}

/// Overwrites itself, so only a terminal gets it.
fn show_progress(text: &str) {
    if io::stderr().is_terminal() {
        write!(io::stderr(), "\r{text:30}\r").ok();
    }
}

fn warn_of_garbage(baud: u32, addresses: &[u8]) {
    if addresses.len() > MOST_DUPLICATES {
        return note(format!(
            "warning: at {baud} baud the line carries something else than replies: another \
             master, noise, or a device in the service protocol"
        ));
    }
    for address in addresses {
        note(format!(
            "warning: the replies from address {address} are garbled: likely a duplicate \
             address. Every new device has address 1; connect and `assign` one at a time"
        ));
    }
}

fn as_json(&Found { address, baud, identity }: &Found) -> Value {
    json!({
        "address": address,
        "model": identity.model.map(Model::name),
        "baud": baud,
        "device_code": identity.device_code,
        "firmware": identity.firmware,
        "serial_number": identity.serial_number,
    })
}

fn row(&Found { address, baud, identity }: &Found) -> [String; 5] {
    let unknown = || format!("unknown (code {})", identity.device_code);
    let version = |number: i32| format!("V{}.{:02}", number / 100, number % 100);
    [
        address.to_string(),
        identity.model.map_or_else(unknown, |model| model.to_string()),
        baud.to_string(),
        identity.firmware.map(version).unwrap_or_default(),
        identity.serial_number.map(|number| number.to_string()).unwrap_or_default(),
    ]
}

/// A bus has one baud rate, so this takes the one with the most devices.
fn configuration(Arguments { port, reply_timeout_ms, .. }: &Arguments, found: &[Found]) -> String {
    let count = |baud: &&u32| found.iter().filter(|device| device.baud == **baud).count();
    let baud = BUS_BAUD_RATES.iter().max_by_key(count).copied().unwrap_or_default();
    let path = match &port.port {
        config::Port::Device(path) if let Ok(path) = std::path::absolute(path) => {
            path.display().to_string()
        }
        other => other.to_string(),
    };
    // A JSON string is also a TOML string.
    let path = Value::from(path);
    let mut text = format!(
        "# Found by `sn5gate scan`. Name the nodes, give them their `scale` and `unit`, and\n\
         # switch on the interfaces that you need, such as these.\n\
         # [modbus]\n# [http]\n\n\
         [[bus]]\nname = \"main\"\nport = {path}\nbaud = {baud}\n"
    );
    if port.rs485 {
        text += "rs485 = true\n";
    }
    text.extend(reply_timeout_ms.map(|timeout| format!("reply_timeout_ms = {timeout}\n")));
    for &Found { address, baud: own, identity } in found {
        if own == baud {
            text += &format!("\n[[bus.node]]\naddress = {address}\nname = \"node-{address}\"\n");
            text.extend(identity.model.map(|model| format!("model = \"{model}\"\n")));
            if identity.model.is_none() {
                text += "# Its model is unknown, so it is only watched. An indicator can be given a\n\
                         # profile = \"FILE\"\n";
            } else if identity.model.is_some_and(|model| !model.is_actuator()) {
                text += "# One press of a key can falsify the position. To lock both keys:\n\
                         # parameters = { key_calibration = 0, key_incremental = 0 }\n";
            }
        } else {
            let advice = format!(
                "address {address} is left out because it runs at {own} baud; `sn5gate assign \
                 --to-baud {baud}` changes that"
            );
            text += &format!("\n# The device at {advice}.\n");
            note(format!("warning: {advice}"));
        }
    }
    text
}
