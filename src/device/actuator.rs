//! The parameters of the actuators: what all four share, and what each pair adds.

use super::Class::{Bus, Controller, Display, General, Standard};
use super::Effect::{Checks, Connection, Inputs, Scaling};
use super::Parameter as P;
use super::Route::{self, Binary, FaultMemory, Info, Long, Reading, Word};

/// Increments while `spindle_pitch` is 0, hundredths of a millimetre otherwise.
const LENGTH: &str = "counts";
const OFF_ON: &[&str] = &["off", "on"];

#[rustfmt::skip]
pub const SHARED: &[P] = &[
    P::new(0x10, "controller_p", "Proportional gain").number(1, 500, 300).stored(Controller).via(Word(0)),
    P::new(0x11, "controller_i", "Integral gain").number(0, 500, 2).stored(Controller).via(Word(1)),
    P::new(0x12, "controller_d", "Derivative gain").number(0, 500, 0).stored(Controller).via(Word(2)),
    P::new(0x13, "positioning_acceleration", "Ramp of a move").number(1, 100, 50).unit("%").stored(Controller).via(Word(3)),
    P::new(0x14, "positioning_speed", "Top speed of a move").speed(10).stored(Controller).via(Word(4)),
    P::new(0x15, "speed_mode_acceleration", "Ramp in speed mode").number(1, 100, 50).unit("%").stored(Controller).via(Word(5)),
    P::new(0x16, "inching_acceleration", "Ramp of a step or jog").number(1, 100, 50).unit("%").stored(Controller).via(Word(7)),
    P::new(0x17, "inching_speed", "Top speed of a step or jog").speed(10).stored(Controller).via(Word(8)),
    P::new(0x18, "gear_numerator", "External gear: turns going in").number(1, 10_000, 1).stored(Standard).effect(Scaling).via(Word(10)),
    P::new(0x19, "gear_denominator", "External gear: turns coming out").number(1, 10_000, 1).stored(Standard).effect(Scaling).via(Word(11)),
    P::new(0x1B, "sense_of_rotation", "Direction that counts up, facing the clamping ring (AG25 and AG26: the output shaft)").choice(&["i, counter-clockwise", "e, clockwise"], 0).stored(Standard).effect(Scaling).via(Route::Rotation),
    P::new(0x1C, "spindle_pitch", "Travel per turn; 0 counts 720 increments a turn").number(0, 1_000_000, 0).unit("0.01 mm").stored(Standard).effect(Scaling).via(Word(13)),
    P::new(0x1E, "offset", "Added to the position at once").number(-999_999, 999_999, 0).unit(LENGTH).stored(Standard).effect(Scaling).via(Long(5)),
    P::new(0x1F, "calibration_value", "The position after calibrating, before the offset").number(-999_999, 999_999, 0).unit(LENGTH).stored(Standard).via(Long(3)),
    P::new(0x20, "target_window", "Tolerance on each side of the set point").number(0, 1000, 10).unit(LENGTH).stored(Standard).effect(Checks).via(Word(9)),
    P::new(0x21, "positioning_type", "Side from which a target is approached").choice(&["direct", "loop, arriving upward", "loop, arriving downward"], 0).stored(Standard).effect(Checks).via(Route::PositioningType),
    P::new(0x22, "loop_length", "Overshoot of a loop").number(0, 30_000, 360).unit(LENGTH).stored(Standard).effect(Checks).via(Word(17)),
    P::new(0x23, "in_position_mode", "The motor once it has arrived").choice(&["holds position", "short-circuited", "released"], 0).stored(Standard).via(Word(16)),
    P::new(0x24, "step_distance", "Travel of one step (inching mode 1)").number(-1_000_000, 1_000_000, 720).unit(LENGTH).stored(Standard).effect(Checks).via(Long(4)),
    P::new(0x25, "jog_acceleration_type", "How a jog (inching mode 2) gains speed").choice(&["at once", "in stages"], 0).stored(Standard).via(Word(39)),
    P::new(0x26, "jog_speed_share", "Share of the inching speed that a jog uses").number(10, 100, 100).unit("%").via(Word(27)),
    P::new(0x27, "jog_stop_mode", "How a jog ends").choice(&["hard", "on the ramp"], 0).stored(Standard).via(Word(15)),
    P::new(0x28, "operating_mode", "What the set point means").choice(&["positioning", "speed"], 0).stored(Standard).effect(Scaling).via(Route::Mode),
    P::new(0x29, "limit_1", "Upper travel limit; equal limits switch the check off").number(-9_999_999, 9_999_999, 99_999).unit(LENGTH).stored(Standard).effect(Checks).via(Long(1)),
    P::new(0x2A, "limit_2", "Lower travel limit").number(-9_999_999, 9_999_999, -19_999).unit(LENGTH).stored(Standard).effect(Checks).via(Long(2)),
    P::new(0x2C, "current_limit", "Share of the nominal current").number(25, 110, 110).unit("%").stored(Standard).via(Word(24)),
    P::new(0x2D, "contouring_error_limit", "Lag behind the ramp that trips a fault").number(1, 30_000, 400).unit("increments").stored(Standard).via(Word(18)),
    P::new(0x60, "temperature", "Temperature of the output stage").short().unit("0.1 °C").via(Reading(0)),
    P::new(0x61, "control_voltage", "Supply of the electronics").short().unit("0.1 V").via(Reading(1)),
    P::new(0x62, "output_stage_voltage", "Supply of the motor").short().unit("0.1 V").via(Reading(2)),
    P::new(0x63, "battery_voltage", "Battery of the encoder").short().unit("0.01 V").via(Reading(3)),
    P::new(0x64, "motor_current", "Current in the motor").short().unit("mA").via(Reading(4)),
    P::new(0x65, "device_code", "0 AG05, 3 AG06, 25 AG25, 26 AG26").via(Info(0)),
    P::new(0x67, "firmware", "Motor controller software; 205 is V2.05").via(Info(1)),
    P::new(0x68, "serial_number", "Serial number").via(Info(5)),
    P::new(0x69, "production_date", "As DDMMYYYY").via(Info(6)),
    P::new(0x6A, "gear_reduction", "Built-in gear: 66, 98, 188 or 368 to 1").via(Info(4)),
    P::new(0x6B, "actual_position", "Position, in either mode").unit(LENGTH).via(Route::Position),
    P::new(0x6C, "actual_speed", "Speed, in either mode").unit("rpm").via(Route::Speed),
    P::new(0x80, "fault_count", "Entries in the fault memory").via(FaultMemory(0)),
    P::new(0x81, "fault_1", "Fault memory, oldest entry").via(FaultMemory(1)),
    P::new(0x82, "fault_2", "Fault memory").via(FaultMemory(2)),
    P::new(0x83, "fault_3", "Fault memory").via(FaultMemory(3)),
    P::new(0x84, "fault_4", "Fault memory").via(FaultMemory(4)),
    P::new(0x85, "fault_5", "Fault memory").via(FaultMemory(5)),
    P::new(0x86, "fault_6", "Fault memory").via(FaultMemory(6)),
    P::new(0x87, "fault_7", "Fault memory").via(FaultMemory(7)),
    P::new(0x88, "fault_8", "Fault memory").via(FaultMemory(8)),
    P::new(0x89, "fault_9", "Fault memory").via(FaultMemory(9)),
    P::new(0x8A, "fault_10", "Fault memory").via(FaultMemory(10)),
    P::new(0xA0, "system_command", "Runs a system command").command(1, 9).via(Route::System),
    P::new(0xFA, "system_status", "The service protocol's status word").via(Route::Status),
    P::new(0xFE, "actual_value", "Position, or speed in speed mode").via(Route::Actual),
    P::new(0xFF, "set_point", "Target position, or speed in speed mode").number(-9_999_999, 9_999_999, 0).via(Long(0)),
];

#[rustfmt::skip]
pub const AG05: &[P] = &[
    P::new(0x00, "node_address", "Takes effect at the next restart").number(0, 31, 1).stored(General).effect(Connection).via(Word(14)),
    P::new(0x01, "baud_rate", "Takes effect at the next restart").choice(&["19200", "57600", "115200"], 1).stored(General).effect(Connection).via(Word(25)),
    P::new(0x02, "bus_timeout", "Silence that ends a travel job; 0 is off").number(0, 20, 20).unit("100 ms").stored(Bus).effect(Checks).via(Word(26)),
    P::new(0x03, "set_point_reply", "Value in the reply to a set point").choice(&["set point", "actual value", "temperature", "control voltage", "output stage voltage", "battery voltage", "motor current", "actual position", "actual speed", "thermal load"], 1).stored(Bus),
    P::new(0x04, "key_hold_time", "Key press that opens the menu").number(1, 60, 3).unit("s").stored(Display).via(Word(29)),
    P::new(0x05, "key_lock", "Moving the axis with its keys").choice(&["allowed", "locked"], 0).stored(Display).via(Word(28)),
    P::new(0x07, "led_orange", "LED 2 shows bus traffic").choice(OFF_ON, 1).stored(Display).via(Word(36)),
    P::new(0x08, "led_red", "LED 1 shows red outside the window").choice(OFF_ON, 1).stored(Display).via(Word(37)),
    P::new(0x09, "led_green", "LED 1 shows green inside the window").choice(OFF_ON, 1).stored(Display).via(Word(38)),
    P::new(0x0A, "decimal_places", "On the display").number(0, 4, 0).stored(Display).via(Word(32)),
    P::new(0x0B, "display_divisor", "Coarsens the position").choice(&["1", "10", "100", "1000"], 0).stored(Display).effect(Scaling).via(Word(31)),
    P::new(0x0C, "direction_arrows", "On the display").choice(&["on", "inverted", "off"], 0).stored(Display).via(Word(33)),
    P::new(0x0D, "display_orientation", "Turns the display").choice(&["0°", "180°"], 0).stored(Display).via(Word(30)),
    P::new(0x0E, "programming_lock", "Stored parameters need programming mode").choice(OFF_ON, 0).stored(General).effect(Checks),
    P::new(0x0F, "pin", "Guards the keypad's menu").number(0, 99_999, 0).stored(Display).via(Word(41)),
    P::new(0x1A, "encoder_resolution", "Increments per turn").via(Word(34)),
    P::new(0x30, "second_line", "Lower line of the display").choice(&["set point", "temperature", "control voltage", "output stage voltage", "battery voltage", "motor current", "actual position", "actual speed", "thermal load"], 0).stored(Display).via(Word(43)),
    P::new(0x33, "divisor_scope", "Where the display divisor applies").choice(&["display and interface", "display only"], 0).stored(Display).effect(Scaling).via(Word(44)),
    P::new(0x66, "display_firmware", "Display controller software").via(Info(2)),
    P::new(0x73, "thermal_load", "The motor trips at 100").unit("%").via(Reading(8)),
    P::new(0x98, "fault_counter", "Lifetime count of one fault, by index").via(Route::FaultCounter),
    P::new(0xA8, "programming_mode", "Lifts the programming lock").command(0, 1),
    P::new(0xAA, "freeze", "Holds the actual value until it is read").command(1, 1),
    P::new(0xE0, "protocol", "Takes effect at the next restart").choice(&["SIKONETZ5", "service"], 0).stored(General).effect(Connection).only_via(Word(40)),
    P::new(0xE1, "key_lock_inverted", "Inverts the key lock for now").choice(OFF_ON, 0).only_via(Word(42)),
];

const INPUT_FUNCTIONS: &[&str] = &[
    "general use",
    "limit switch 1",
    "limit switch 2",
    "jog positive",
    "jog negative",
    "calibrate",
    "acknowledge fault",
    "step",
    "start stored move",
    "stored move bit 0",
    "stored move bit 1",
    "stored move bit 2",
];

#[rustfmt::skip]
pub const AG25: &[P] = &[
    P::new(0x1A, "encoder_resolution", "Increments per turn").only_as_record(),
    P::new(0x01, "baud_rate", "Of the service interface").choice(&["19200", "57600", "115200", "9600"], 1).stored(General).effect(Connection).only_via(Word(25)),
    P::new(0xE2, "positioning_deceleration", "Braking ramp of a move; 101 copies the acceleration").number(1, 101, 101).unit("%").stored(Controller).only_via(Word(44)),
    P::new(0xE3, "led_function", "What LEDs 5 to 8 show").choice(&["drive state", "digital inputs"], 0).stored(Standard).only_via(Word(45)),
    P::new(0xE4, "network_options", "Bits: 0 SHICP, 1 web server, 2 its parameter access, 3 FTP, 4 FTP administrator, 5 alarms, 6 automatic reset").number(0, 65_535, 15).stored(General).only_via(Word(61)),
    P::new(0xE5, "input_1_function", "Digital input 1").choice(INPUT_FUNCTIONS, 0).stored(Standard).effect(Inputs).only_via(Word(49)),
    P::new(0xE6, "input_2_function", "Digital input 2").choice(INPUT_FUNCTIONS, 0).stored(Standard).effect(Inputs).only_via(Word(50)),
    P::new(0xE7, "input_3_function", "Digital input 3").choice(INPUT_FUNCTIONS, 0).stored(Standard).effect(Inputs).only_via(Word(51)),
    P::new(0xE8, "input_4_function", "Digital input 4").choice(INPUT_FUNCTIONS, 0).stored(Standard).effect(Inputs).only_via(Word(52)),
    P::new(0xE9, "input_polarity", "A set bit makes its input active low").number(0, 15, 0).stored(Standard).effect(Inputs).only_via(Word(54)),
    P::new(0xEA, "output_function", "Digital output").choice(&["general use", "fault", "in position", "always on"], 0).stored(Standard).only_via(Word(46)),
    P::new(0xEB, "output_polarity", "Bit 0 makes the output active low").number(0, 15, 0).stored(Standard).only_via(Word(48)),
    P::new(0xEC, "digital_output", "The output, while in general use").choice(OFF_ON, 0).only_via(Word(60)),
    P::new(0xF0, "digital_inputs", "Bits 0 to 3 are inputs 1 to 4").only_via(Reading(5)),
    P::new(0xF1, "input_function_states", "Bit n is set while input function n + 1 is active").only_via(Binary(1029)),
    P::new(0xF2, "output_function_states", "Bits: 0 fault, 1 in position, 2 always on").only_via(Binary(770)),
    P::new(0xF3, "ethernet_firmware", "Ethernet module software; 10263 is 01:02:63").only_via(Info(2)),
    P::new(0xF4, "motor_power", "Rated power").unit("W").only_via(Info(7)),
];

/// The four settings of a move that the digital inputs can start.
#[rustfmt::skip]
macro_rules! stored_moves {
    ($($number:literal)*) => { &[$(
        P::new(0x40 + $number, concat!("stored_move_", $number, "_position"), "Target of a move that the digital inputs start").number(i32::MIN, i32::MAX, 0).unit(LENGTH).stored(Standard).only_as_record(),
        P::new(0x48 + $number, concat!("stored_move_", $number, "_acceleration"), "Ramp of a stored move").number(1, 100, 50).unit("%").stored(Standard).only_as_record(),
        P::new(0x50 + $number, concat!("stored_move_", $number, "_speed"), "Top speed of a stored move").speed(10).stored(Standard).only_as_record(),
        P::new(0x58 + $number, concat!("stored_move_", $number, "_deceleration"), "Braking ramp of a stored move; 101 copies the acceleration").number(1, 101, 101).unit("%").stored(Standard).only_as_record(),
    )*] };
}

pub const STORED_MOVES: &[P] = stored_moves!(1 2 3 4 5 6 7);
