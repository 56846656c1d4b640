//! `sn5gate scan`.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, IsTerminal, Write};

use serde_json::{Value, json};

use super::probe::Probe;
use super::{BUS_BAUD_RATES, Failure, Port, bus_baud, failed, note, runtime, table};
use crate::cli::stdout;
use crate::device::Model;
use crate::image::Identity;
use crate::link::Miss;
use crate::protocol::MAX_ADDRESS;

/// The second looks that one baud rate may cost. They keep a noisy line's scan short.
const SECOND_LOOKS: usize = 12;
/// Garbled replies from more addresses than this are not a matter of duplicates.
const MOST_DUPLICATES: usize = 6;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    port: Port,
    /// Try only this baud rate, and not all three.
    #[arg(long, value_parser = bus_baud)]
    baud: Option<u32>,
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

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let runtime = runtime()?;
    let mut found = Vec::new();
    for &baud in arguments.baud.as_ref().map_or(BUS_BAUD_RATES, std::slice::from_ref) {
        found.extend(runtime.block_on(scan(&arguments.port, baud))?);
    }
    if arguments.json {
        stdout::print(format!("{:#}\n", Value::from_iter(found.iter().map(as_json))))?;
    } else if arguments.toml && !found.is_empty() {
        stdout::print(configuration(&arguments.port, &found))?;
    } else if !found.is_empty() {
        let head = ["ADDRESS", "MODEL", "BAUD", "FIRMWARE", "SERIAL NUMBER"];
        stdout::print(table::align(head, found.iter().map(row)))?;
    }
    if found.is_empty() {
        return Err(failed(
            "no device was identified; check the power and the A and B wires. A scan cannot find \
             a device in the service protocol, such as an AG25",
        ));
    }
    Ok(())
}

async fn scan(port: &Port, baud: u32) -> Result<Vec<Found>, Failure> {
    let mut probe = Probe::open(&port.bus(baud))?;
    let (mut found, mut garbled) = (BTreeMap::new(), BTreeMap::<u8, u32>::new());
    let mut queue: VecDeque<u8> = (0..=MAX_ADDRESS).collect();
    let (mut second_looks, mut previous) = (0, None);
    while let Some(address) = queue.pop_front() {
        show_progress(&format!("{baud} baud: address {address}"));
        let mut again = Vec::new();
        match probe.identify(address).await? {
            Ok(identity) => {
                garbled.remove(&address);
                found.insert(address, Found { address, baud, identity });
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
    note(format!("{baud} baud: {} found", found.len()));
    warn_of_garbage(baud, &garbled.into_keys().collect::<Vec<_>>());
    Ok(found.into_values().collect())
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
fn configuration(port: &Port, found: &[Found]) -> String {
    let count = |baud: &&u32| found.iter().filter(|device| device.baud == **baud).count();
    let baud = BUS_BAUD_RATES.iter().max_by_key(count).copied().unwrap_or_default();
    let path = std::path::absolute(&port.port).unwrap_or_else(|_| port.port.clone());
    // A JSON string is also a TOML string.
    let path = Value::from(path.to_string_lossy());
    let mut text = format!(
        "# Found by `sn5gate scan`. Name the nodes, give them their `scale` and `unit`, and\n\
         # switch on the interfaces that you need, such as these.\n\
         # [modbus]\n# [http]\n\n\
         [[bus]]\nname = \"main\"\nport = {path}\nbaud = {baud}\n"
    );
    if port.rs485 {
        text += "rs485 = true\n";
    }
    for &Found { address, baud: own, identity } in found {
        if own == baud {
            text += &format!("\n[[bus.node]]\naddress = {address}\nname = \"node-{address}\"\n");
            text.extend(identity.model.map(|model| format!("model = \"{model}\"\n")));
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
