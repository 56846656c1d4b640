//! Writes docs/devices.md from the tables, so that the two cannot disagree.

use std::{env, fs};

use bitflags::Flags;

use super::*;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/devices.md");
const REWRITE: &str = "SN5GATE_UPDATE_DOCS";

const FAMILIES: [(&str, Model); 3] = [
    ("AG05 and AG06", Model::Ag05),
    ("AP04 and AP05", Model::Ap05),
    ("AG25 and AG26", Model::Ag25),
];

const INTRODUCTION: &str = "\
# Device reference

The parameters, bits and fault codes of each model. This page is generated from the tables in
`src/device`; `SN5GATE_UPDATE_DOCS=1 cargo test reference` rewrites it.

- The indicators' table follows the AP05's manual for the firmware SW05. For other firmware and
  models, see [Profiles](profiles.md).
- Values are raw. A count is an increment while an actuator's `spindle_pitch` is 0, and 0.01 mm
  otherwise. On an indicator, `spindle_pitch` counts make a turn.
- *Stored* names the group of factory reset that a parameter belongs to; `general` is reset only
  with all others. Parameters without a group are lost at a power cycle. The AG25's manual names no
  groups, so its are inferred from the AG05's.
- *Service* is the command that reaches the parameter in the
  [service protocol](service-protocol.md), and a dash where none does.
- *Record* is the parameter's number in the AG25's manual, and its index over
  [PROFINET](profinet.md).
- Addresses 0xE0 to 0xF7, and those of the stored moves, are the gateway's own.
";

const ACTUATOR_CONTROL: [&str; 10] = [
    "0 is OFF1: the job ends and the motor is released",
    "0 is OFF2: the job ends with the hardest braking",
    "0 is OFF3: the job ends on the ramp",
    "Intermediate stop; the move goes on when the bit falls",
    "A rising edge starts the move. Speed mode runs while it is set",
    "A rising edge acknowledges the fault",
    "Inching mode 1: one step, while it is set",
    "Inching mode 2, upward, while it is set",
    "Inching mode 2, downward, while it is set",
    "Inverts `key_lock` (AG05 and AG06)",
];

const ACTUATOR_STATUS: [&str; 13] = [
    "The output stage has its supply",
    "Ready for a job",
    "Above the upper travel limit",
    "Below the lower travel limit",
    "Turning at 2 rpm or more",
    "Within `target_window` of the set point",
    "A job is running or paused",
    "A fault is pending",
    "Control bits 0 to 2 are set, and nothing bars the motor",
    "After an acknowledged fault, until one of control bits 0 to 2 falls",
    "The start was taken, and its bit is still set",
    "The encoder's battery is low",
    "The motor current is being limited",
];

const INDICATOR_CONTROL: [&str; 6] = [
    "Extends the display's range",
    "A rising edge clears `window_reached`",
    "A rising edge acknowledges the fault",
    "Lights the LED green, if the device does not drive it itself",
    "Lights it red",
    "Makes it blink",
];

const INDICATOR_STATUS: [&str; 14] = [
    "The arrow asks for a clockwise turn",
    "The arrow asks for a counter-clockwise turn",
    "The shaft was turned too fast",
    "Within `target_window_2`",
    "Has been within `target_window` since this bit was cleared",
    "Within `target_window`",
    "The position is above the set point",
    "A fault is pending",
    "The actual value is frozen",
    "Incremental measuring is on",
    "The encoder's battery is low",
    "The ← key is pressed",
    "The * key is pressed",
    "The ↑ key is pressed",
];

/// A column that is empty throughout is left out.
fn table<const N: usize>(
    title: &str,
    head: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let used: Vec<_> = (0..N).filter(|&at| rows.iter().any(|row| !row[at].is_empty())).collect();
    let rows = [head.map(String::from), ["---"; N].map(String::from)].into_iter().chain(rows);
    let rows = rows.map(|row| used.iter().map(|&at| row[at].clone()).collect::<Vec<_>>());
    let lines: String = rows.map(|row| format!("| {} |\n", row.join(" | "))).collect();
    format!("\n### {title}\n\n{lines}")
}

fn bits<F: Flags<Bits = u16>>(title: &str, meanings: &[&str]) -> String {
    let single: Vec<_> =
        F::FLAGS.iter().filter(|flag| flag.value().bits().is_power_of_two()).collect();
    assert_eq!(single.len(), meanings.len(), "{title}: each bit needs its meaning");
    let rows = single.iter().zip(meanings).map(|(flag, meaning)| {
        let bit = flag.value().bits().trailing_zeros();
        [bit.to_string(), format!("`{}`", flag.name().to_lowercase()), meaning.to_string()]
    });
    table(title, ["Bit", "Name", "Meaning"], rows)
}

fn parameters(model: Model) -> String {
    let head =
        ["Address", "Name", "Values", "Unit", "Factory", "Stored", "Service", "Record", "Meaning"];
    let rows = model.parameters().iter().map(|parameter| {
        let stored = match parameter.storage {
            Storage::Stored(class) => format!("{class:?}").to_lowercase(),
            Storage::Volatile => String::new(),
        };
        [
            format!("0x{:02X}", parameter.address),
            format!("`{}`", parameter.name),
            values(parameter),
            parameter.unit.into(),
            parameter.default.map(|default| default.to_string()).unwrap_or_default(),
            stored,
            parameter.route.map_or("-".into(), |route| commands(model, parameter, route)),
            match Record::of(parameter.address) {
                _ if !model.speaks(Protocol::Profinet) => String::new(),
                record => record.map_or("-".into(), |it| format!("0x{:04X}", it.index)),
            },
            parameter.description.into(),
        ]
    });
    table("Parameters", head, rows)
}

fn values(parameter: &Parameter) -> String {
    let (min, max) = parameter.range(Gear::of(None)).into_inner();
    match parameter.direction {
        Direction::ReadOnly => "read-only".into(),
        Direction::WriteOnly if min == max => format!("{min}, write-only"),
        Direction::WriteOnly => format!("{min} to {max}, write-only"),
        _ if parameter.depends_on_gear() => format!("{min} to the [gear's](#gears) top speed"),
        _ if parameter.choices.is_empty() => format!("{min} to {max}"),
        _ => parameter.describe_choices(),
    }
}

fn commands(model: Model, parameter: &Parameter, route: Route) -> String {
    let (read, write) = match route {
        Route::Word(number) => (format!("G{number:02}"), format!("H{number:02}")),
        Route::Long(number) => (format!("E{number}"), format!("F{number}")),
        Route::Reading(number) if model.is_actuator() => (format!("B{number:02}"), "".into()),
        Route::Reading(number) => (format!("B{number}"), "".into()),
        Route::Info(number) => (format!("A{number}"), "".into()),
        Route::FaultMemory(number) => (format!("J{number:02}"), "".into()),
        Route::Binary(number) => (format!("U{number:04}"), "".into()),
        Route::Rotation => ("Q".into(), "T".into()),
        Route::PositioningType => ("Q".into(), "L".into()),
        Route::Mode => ("Q".into(), "X".into()),
        Route::FaultCounter => ("S500".into(), "".into()),
        Route::Actual if model.is_actuator() => ("Z` or `V".into(), "".into()),
        Route::Position | Route::Actual => ("Z".into(), "".into()),
        Route::Speed => ("V".into(), "".into()),
        Route::Status => ("R".into(), "".into()),
        Route::System => ("".into(), "S".into()),
    };
    let read = parameter.check_read(model, Protocol::Service).is_ok().then_some(read);
    let write = (parameter.direction != Direction::ReadOnly).then_some(write);
    let both: Vec<_> =
        read.into_iter().chain(write).map(|command| format!("`{command}`")).collect();
    both.join(", ")
}

fn system_commands(model: Model) -> String {
    let rows = SystemCommand::ALL.into_iter().filter_map(|command| {
        let (address, value) = command.as_write();
        let on_bus =
            model.speaks(Protocol::Sikonetz5) && command.exists(model, Protocol::Sikonetz5);
        let service = command.as_service(model.dialect()).map(|command| {
            format!("`{}`", command.encode(model.dialect()).unwrap().escape_ascii())
        });
        (on_bus || service.is_some()).then(|| {
            let name = format!("`{}`", command.name());
            let bus = if on_bus { "yes" } else { "-" }.into();
            let profinet = match command.exists(model, Protocol::Profinet) {
                _ if !model.speaks(Protocol::Profinet) => "",
                true => "yes",
                false => "-",
            };
            let service = service.unwrap_or("-".into());
            [name, format!("0x{address:02X} = {value}"), bus, service, profinet.into()]
        })
    });
    table("System commands", ["Action", "Parameter", "SIKONETZ5", "Service", "PROFINET"], rows)
}

fn faults(model: Model) -> String {
    let rows =
        model.faults().iter().map(|(code, text)| [format!("0x{code:02X}"), text.to_string()]);
    table("Faults", ["Code", "Meaning"], rows)
}

fn reference() -> String {
    let gears = Gear::ALL.map(|Gear { reduction, top_rpm, top_acceleration }| {
        [format!("{reduction}:1"), format!("{top_rpm} rpm"), format!("{top_acceleration} turns/s²")]
    });
    let mut parts = vec![
        INTRODUCTION.into(),
        "\n## Actuators\n".into(),
        bits::<ActuatorControl>("Control word of an actuator", &ACTUATOR_CONTROL),
        bits::<ActuatorStatus>("Status word of an actuator", &ACTUATOR_STATUS),
        table("Gears", ["Reduction", "Top speed", "Ramp at 100 %"], gears),
        "\n## Indicators\n".into(),
        bits::<IndicatorControl>("Control word of an indicator", &INDICATOR_CONTROL),
        bits::<IndicatorStatus>("Status word of an indicator", &INDICATOR_STATUS),
    ];
    for (title, model) in FAMILIES {
        parts.push(format!("\n## {title}\n"));
        parts.extend([parameters(model), system_commands(model), faults(model)]);
    }
    parts.concat()
}

#[test]
fn the_reference_is_up_to_date() {
    if env::var_os(REWRITE).is_some() {
        fs::write(FILE, reference()).unwrap();
    }
    let current = fs::read_to_string(FILE).is_ok_and(|text| text == reference());
    assert!(current, "docs/devices.md is out of date: run `{REWRITE}=1 cargo test reference`");
}
