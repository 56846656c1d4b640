//! Devices as a user names them: `3-8=AP05,position=250,target_window=20`.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Bus, Device};
use crate::device::Model;
use crate::protocol::MAX_ADDRESS;
use crate::text::{self, excerpt};

/// Twice what a real bus carries leaves room for duplicate addresses.
const MOST_DEVICES: usize = 64;

#[derive(Debug, Clone)]
pub struct Spec {
    pub addresses: RangeInclusive<u8>,
    pub model: Model,
    pub presets: Vec<(String, i32)>,
}

impl FromStr for Spec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = text.split(',').map(|part| part.split_once('='));
        let (addresses, model) =
            parts.next().flatten().ok_or("expected ADDRESS=MODEL, such as 1=AG05 or 3-8=AP05")?;
        let (first, last) = addresses.split_once('-').unwrap_or((addresses, addresses));
        let addresses = address(first)?..=address(last)?;
        if addresses.is_empty() {
            return Err("a range of addresses starts with the lower one".into());
        }
        let model = model
            .parse()
            .map_err(|known| format!("unknown model `{}`: expected {known}", excerpt(model)))?;
        let presets = parts.map(|part| {
            let (name, value) = part.ok_or("expected PARAMETER=VALUE after a comma")?;
            Ok((name.to_owned(), number(value)?))
        });
        Ok(Self { addresses, model, presets: presets.collect::<Result<_, String>>()? })
    }
}

impl Spec {
    /// Adds all of its devices to `bus`, or none.
    pub fn add_to(&self, bus: &mut Bus) -> Result<(), String> {
        let (model, (baud, protocol)) = (self.model, bus.nominal());
        if !model.speaks(protocol) {
            return Err(format!("the {model} needs {}", model.protocols_as("`--protocol *`")));
        }
        if !model.baud_rates().contains(&baud) {
            return Err(format!("the {model} cannot run at {baud} baud"));
        }
        if bus.devices().len() + self.addresses.len() > MOST_DEVICES {
            return Err(format!("the simulator takes at most {MOST_DEVICES} devices"));
        }
        self.preset(&mut Device::new(model, 0))?;
        self.addresses
            .clone()
            .try_for_each(|address| self.preset(bus.add(Device::new(model, address))))
    }

    fn preset(&self, device: &mut Device) -> Result<(), String> {
        self.presets.iter().try_for_each(|(name, value)| preset(device, name, *value))
    }
}

/// Sets the position, or a parameter by its name or address.
pub(super) fn preset(device: &mut Device, name: &str, value: i32) -> Result<(), String> {
    if name != "position" {
        let parameter = device.model().find_parameter(name).map_err(|error| error.to_string())?;
        return device.preset(parameter.address, value);
    }
    if !(-9_999_999..=9_999_999).contains(&value) {
        return Err(format!("a position has at most seven digits, not {value}"));
    }
    device.set_position(value);
    Ok(())
}

pub(super) fn address(word: &str) -> Result<u8, String> {
    let address = word.parse().ok().filter(|address| *address <= MAX_ADDRESS);
    address.ok_or_else(|| format!("`{}` is not an address from 0 to {MAX_ADDRESS}", excerpt(word)))
}

pub(super) fn number<T: TryFrom<i64>>(word: &str) -> Result<T, String> {
    let number = text::parse_integer(word)
        .ok_or_else(|| format!("`{}` is not a whole number", excerpt(word)))?;
    T::try_from(number).map_err(|_| format!("{number} is out of range"))
}
