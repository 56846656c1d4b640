//! `sn5gate assign` on a network interface.

use ipnet::Ipv4Net;

use super::{Enquirer, Failure, Port, failed};
use crate::cli::stdout;
use crate::profinet::Mac;
use crate::profinet::dcp::{self, Message, Nameplate};

#[derive(Debug, clap::Args)]
#[group(id = "profinet")]
pub struct Arguments {
    /// For PROFINET: the station's present name.
    #[arg(long, value_name = "NAME", value_parser = dcp::station_name, conflicts_with = "mac")]
    station: Option<String>,
    /// For PROFINET: its MAC address, for one without a name of its own.
    #[arg(long, value_name = "ADDRESS")]
    mac: Option<Mac>,
    /// For PROFINET: its new name.
    #[arg(long, value_name = "NAME", value_parser = dcp::station_name)]
    to_station: Option<String>,
    /// For PROFINET: an address that it keeps, such as 192.0.2.21/24. The gateway needs none.
    #[arg(long, value_name = "ADDRESS", value_parser = dcp::station_address)]
    to_ip: Option<Ipv4Net>,
}

pub fn run(
    port: &Port,
    Arguments { station, mac, to_station, to_ip }: Arguments,
) -> Result<(), Failure> {
    let what = station.clone().or(mac.map(|mac| mac.to_string()));
    let Some(what) = what.filter(|_| to_station.is_some() || to_ip.is_some()) else {
        return Err(Failure::Usage(
            "give `--station` or `--mac`, and `--to-station` or `--to-ip`".into(),
        ));
    };
    let is_meant = |it: &Nameplate| Some(it.mac) == mac || Some(&it.name) == station.as_ref();
    let mut enquirer = Enquirer::open(port)?;
    let mut device = enquirer.find(is_meant, &what)?;
    let has_ip = |it: &Nameplate| {
        to_ip.is_some_and(|ip| it.address.is_some_and(|own| own.addr() == ip.addr()))
    };
    let is_rival =
        |it: &Nameplate| !is_meant(it) && (Some(&it.name) == to_station.as_ref() || has_ip(it));
    if let Some(rival) = enquirer.search()?.into_iter().find(is_rival) {
        return Err(failed(format!(
            "{} has that name or address already; choose another",
            rival.mac
        )));
    }
    let held =
        || failed(format!("a controller holds {what}, so it is left alone; stop that first"));
    let check = |result| match result {
        0 => Ok(()),
        dcp::IN_OPERATION => Err(held()),
        code => Err(failed(format!(
            "{what} refuses (DCP error {code}); its DIP switches may fix its name"
        ))),
    };
    // A station in operation refuses an address. A name, though, may end its connection.
    match enquirer.is_held(&device)? {
        Some(true) => return Err(held()),
        None if device.address.is_some() && (to_ip.is_none() || has_ip(&device)) => {
            return Err(failed(format!(
                "{what} does not say whether a controller holds it; add `--to-ip` with \
                 a new address, which it refuses if one does"
            )));
        }
        _ => {}
    }
    if let Some(address) = to_ip {
        check(enquirer.set(&device, |number| Message::set_address(number, address, true))?)?;
    }
    if let Some(name) = &to_station {
        check(enquirer.set(&device, |number| Message::set_name(number, name))?)?;
    }
    device = enquirer.find(|it| it.mac == device.mac, &device.mac.to_string())?;
    if to_station.as_ref().is_some_and(|name| *name != device.name)
        || to_ip.is_some() && !has_ip(&device)
    {
        return Err(failed(format!("{what} has agreed, but not changed; check its DIP switches")));
    }
    let address = device.address.map(|address| format!(" at {address}")).unwrap_or_default();
    stdout::print(format!("{} now answers as \"{}\"{address}.\n", device.mac, device.name))
}
