//! `sn5gate simulate`.

use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::thread;

use nix::sys::signal::{SigSet, Signal};

use super::{Failure, failed, protocol};
use crate::device::{FACTORY_BAUD, Protocol};
use crate::protocol::MAX_ADDRESS;
use crate::simulator::{Bus, Host, Quirks, Spec};

const LONGEST_LINE: u64 = 1024;

#[derive(Debug, clap::Args)]
#[command(after_help = "Lines on standard input act on the devices; `help` lists the commands.")]
pub struct Arguments {
    /// Where to put the symbolic link to the simulated port.
    #[arg(long, value_name = "PATH", required_unless_present_any = ["interface", "write_gsdml"])]
    link: Option<PathBuf>,
    /// For PROFINET: the network interface on which the stations appear.
    #[arg(long, value_name = "NAME", conflicts_with_all = ["link", "baud", "echo"])]
    interface: Option<String>,
    /// For PROFINET: write the stations' description. Without `--interface`, do nothing else.
    #[arg(long, value_name = "FILE", conflicts_with = "link")]
    write_gsdml: Option<PathBuf>,
    /// For PROFINET: each number gives the stations other identifiers and another order of slots.
    #[arg(long, value_name = "NUMBER", default_value_t = 0, conflicts_with = "link")]
    layout: u8,
    /// The devices' baud rate.
    #[arg(long, default_value_t = FACTORY_BAUD)]
    baud: u32,
    /// The devices' protocol.
    #[arg(long, default_value = "sikonetz5", value_parser = protocol(&Protocol::NAMES))]
    protocol: Protocol,
    /// Send the master's bytes back to it, as many adapters do.
    #[arg(long)]
    echo: bool,
    /// Take the other reading of a point that the manuals leave open, or add a fault of the line,
    /// such as answers-corrupt or stray-zero. A wrong name lists them all.
    #[arg(long = "quirk", value_name = "NAME")]
    quirks: Vec<Quirks>,
    /// Such as 1=AG05, 3-8=AP05 or 2=AG06,position=500,positioning_speed=30.
    #[arg(required = true, value_name = "ADDRESS=MODEL")]
    devices: Vec<Spec>,
}

/// Answers one line of the console.
type Console = Box<dyn Fn(&str) -> Result<String, String> + Send>;

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let bus = build(&arguments).map_err(Failure::Usage)?;
    // Threads inherit the mask, so only `wait` sees these, and the link is always removed.
    // Blocking SIGTTIN keeps a job in the background from being stopped for reading its terminal.
    (endings() | Signal::SIGTTIN).thread_block().map_err(failed)?;
    let usage = |text: &str| Err(Failure::Usage(text.into()));
    match (arguments.protocol, &arguments.link) {
        (Protocol::Profinet, None) => run_stations(bus, &arguments),
        (Protocol::Profinet, Some(_)) => usage("PROFINET needs `--interface` in place of `--link`"),
        (_, None) => usage("`--interface` and `--write-gsdml` need `--protocol profinet`"),
        (_, Some(link)) => run_serial(bus, link),
    }
}

fn run_serial(bus: Bus, path: &Path) -> Result<(), Failure> {
    let (devices, (baud, protocol), link) = (count(&bus), bus.nominal(), path.display());
    let host = Host::start(bus, path);
    let host = host.map_err(|error| failed(format!("cannot simulate at {link}: {error}")))?;
    let handle = host.handle();
    let console = Box::new(move |line: &str| handle.command(line));
    attend(format!("ready: {devices} on {link}, {baud} baud, {protocol}"), console)
}

#[cfg(feature = "profinet")]
fn run_stations(bus: Bus, arguments: &Arguments) -> Result<(), Failure> {
    use crate::simulator::profinet::{Host, description};

    let (devices, layout) = (count(&bus), description::layout(arguments.layout));
    if let Some(file) = &arguments.write_gsdml {
        std::fs::write(file, description::gsdml(&layout))
            .map_err(|error| failed(format!("cannot write {}: {error}", file.display())))?;
    }
    let Some(interface) = &arguments.interface else { return Ok(()) };
    let host = Host::open(interface, bus, layout);
    let host = host.map_err(|cause| failed(format!("cannot simulate on {interface}: {cause}")))?;
    let host: &Host = Box::leak(Box::new(host));
    thread::Builder::new().name("simulator".into()).spawn(|| host.run()).map_err(failed)?;
    attend(
        format!("ready: {devices} on {interface}, PROFINET"),
        Box::new(|line| host.command(line)),
    )
}

#[cfg(not(feature = "profinet"))]
fn run_stations(_: Bus, _: &Arguments) -> Result<(), Failure> {
    Err(Failure::Usage(crate::profinet::NOT_BUILT.into()))
}

/// Until a signal comes. A console that fails, stalls or ends leaves the devices running.
fn attend(ready: String, console: Console) -> Result<(), Failure> {
    let talk = move || {
        writeln!(io::stdout(), "{ready}").ok();
        converse(&console)
    };
    thread::Builder::new().spawn(talk).map_err(failed)?;
    endings().wait().map(drop).map_err(failed)
}

fn endings() -> SigSet {
    SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP])
}

fn count(bus: &Bus) -> String {
    match bus.devices().len() {
        1 => "1 device".into(),
        count => format!("{count} devices"),
    }
}

fn build(arguments: &Arguments) -> Result<Bus, String> {
    let service = arguments.protocol == Protocol::Service;
    let mut bus =
        Bus::new(arguments.baud, arguments.protocol, arguments.quirks.iter().copied().collect());
    bus.echo = arguments.echo;
    arguments.devices.iter().try_for_each(|spec| spec.add_to(&mut bus))?;
    if service && bus.devices().len() > 1 {
        return Err("the service protocol has no addresses: give exactly one device".into());
    }
    for address in 0..=MAX_ADDRESS {
        let count = bus.devices().iter().filter(|device| device.address() == address).count();
        if count > 1 {
            eprintln!("warning: {count} devices share address {address}; their replies collide");
        }
    }
    Ok(bus)
}

/// Answers each line of standard input with one line.
fn converse(console: &Console) -> io::Result<()> {
    let mut input = io::stdin().lock();
    loop {
        let mut line = Vec::new();
        let length = input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)?;
        let answer = match length as u64 {
            0 => return Ok(()),
            LONGEST_LINE if !line.ends_with(b"\n") => {
                input.skip_until(b'\n')?;
                Err(format!("a line has at most {LONGEST_LINE} bytes"))
            }
            _ => console(&String::from_utf8_lossy(&line)),
        };
        writeln!(io::stdout(), "{}", answer.unwrap_or_else(|error| format!("error: {error}")))?;
    }
}
