//! `sn5gate set`.

use super::connection::Connection;
use super::{Failure, Target, changes, failed, list, note};
use crate::cli::stdout;
use crate::device::address::{FREEZE, PROGRAMMING_MODE, SET_POINT, SYSTEM_COMMAND};
use crate::device::{Effect, Parameter, SystemCommand};
use crate::text::{self, excerpt};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// Restart the device afterwards, which puts a new protocol or baud rate into effect.
    #[arg(long)]
    restart: bool,
    /// Allow a factory reset.
    #[arg(long)]
    confirm: bool,
    /// Such as positioning_speed=30, key_lock=locked or system_command=calibrate.
    #[arg(required = true, value_name = "PARAMETER=VALUE", value_parser = assignment)]
    assignments: Vec<(String, String)>,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let mut device = Connection::open(arguments.target.bus()?)?;
    if arguments.restart && !SystemCommand::Restart.exists(device.model, device.protocol) {
        let protocol = device.protocol;
        return Err(Failure::Usage(format!("{protocol} cannot `--restart` it; cycle its power")));
    }
    let (mut values, mut actions) = (Vec::<(&Parameter, i32)>::new(), Vec::new());
    for (name, value) in &arguments.assignments {
        let (parameter, value) = resolve(&device, name, value)?;
        if let Some(action) = SystemCommand::from_write(parameter.address, value) {
            check_action(&device, action, &arguments)?;
            actions.push(action);
        } else if values.iter().any(|(earlier, _)| *earlier == parameter) {
            return Err(Failure::Usage(format!("`{}` is given twice", parameter.name)));
        } else {
            values.push((parameter, value));
        }
    }
    let changes = changes::plan(&mut device, values)?;
    for change in &changes {
        device.write(change.parameter, change.to)?;
        stdout::print(change.report())?;
    }
    for &action in &actions {
        let name = action.name();
        device.system(action)?.map_err(|problem| failed(format!("`{name}`: {problem}")))?;
        stdout::print(format!("{name}: done\n"))?;
    }
    if actions
        .iter()
        .any(|action| matches!(action, SystemCommand::ResetAll | SystemCommand::ResetBus))
    {
        note("From its next restart on, the device may have the factory's address and baud rate.");
    }
    if arguments.restart {
        device.restart()?;
        note("The device is restarting.");
    } else if changes.iter().any(|change| change.parameter.effect == Effect::Connection) {
        note("This takes effect at the next restart: cycle the power, or add `--restart`.");
    }
    Ok(())
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected PARAMETER=VALUE")?;
    Ok((name.into(), value.trim().into()))
}

fn resolve(
    device: &Connection,
    name: &str,
    value: &str,
) -> Result<(&'static Parameter, i32), Failure> {
    let parameter = device.model.find_parameter(name)?;
    let name = parameter.name;
    if matches!(parameter.address, SET_POINT | PROGRAMMING_MODE | FREEZE) {
        return Err(Failure::Usage(format!("`{name}` is no setting; the gateway operates it")));
    }
    let words = words(device, parameter);
    let by_word = || words.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
    // A number is always raw, even where the choices are called 1, 10 and 100.
    let number = text::parse_integer(value).or_else(|| by_word().map(|(_, raw)| (*raw).into()));
    let number = number.ok_or_else(|| {
        let allowed = match &words[..] {
            [] => "a whole number".into(),
            words => list(words.iter().map(|(word, raw)| format!("{raw} ({word})"))),
        };
        Failure::Usage(format!("`{name}` takes {allowed}, not `{}`", excerpt(value)))
    })?;
    Ok((parameter, parameter.check_write(number, device.gear(), device.protocol)?))
}

/// The values that have a name.
fn words(device: &Connection, parameter: &Parameter) -> Vec<(&'static str, i32)> {
    let actions = SystemCommand::ALL.into_iter().filter(|action| {
        action.as_write().0 == SYSTEM_COMMAND && action.exists(device.model, device.protocol)
    });
    match parameter.address {
        SYSTEM_COMMAND => actions.map(|action| (action.name(), action.as_write().1)).collect(),
        _ => parameter.choices.iter().copied().zip(0..).collect(),
    }
}

fn check_action(
    device: &Connection,
    action: SystemCommand,
    arguments: &Arguments,
) -> Result<(), Failure> {
    let (name, Connection { model, protocol, .. }) = (action.name(), device);
    let objection = if !action.exists(*model, *protocol) {
        format!("the {model} has no `{name}` over {protocol}")
    } else if action.is_factory_reset() && !arguments.confirm {
        format!("`{name}` erases the device's settings; add `--confirm`")
    } else if action.is_factory_reset() && arguments.assignments.len() > 1 {
        format!("`{name}` could undo the other values; run it on its own")
    } else {
        return Ok(());
    };
    Err(Failure::Usage(objection))
}
