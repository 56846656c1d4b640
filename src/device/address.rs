//! Addresses of the parameters that code has to name. The tables hold all the others.

pub const NODE_ADDRESS: u8 = 0x00;
pub const BAUD_RATE: u8 = 0x01;
pub const BUS_TIMEOUT: u8 = 0x02;
pub const SET_POINT_REPLY: u8 = 0x03;
/// An indicator's.
pub const KEY_CALIBRATION: u8 = 0x05;
pub const LED_BLINKING: u8 = 0x06;
pub const LED_RED: u8 = 0x08;
pub const LED_GREEN: u8 = 0x09;
pub const DECIMAL_PLACES: u8 = 0x0A;
pub const DISPLAY_DIVISOR: u8 = 0x0B;
pub const PROGRAMMING_LOCK: u8 = 0x0E;
pub const ROTATION: u8 = 0x1B;
pub const SPINDLE_PITCH: u8 = 0x1C;
pub const OFFSET: u8 = 0x1E;
pub const CALIBRATION_VALUE: u8 = 0x1F;
pub const TARGET_WINDOW: u8 = 0x20;
pub const POSITIONING_TYPE: u8 = 0x21;
pub const LOOP_LENGTH: u8 = 0x22;
pub const STEP_DISTANCE: u8 = 0x24;
pub const OPERATING_MODE: u8 = 0x28;
pub const LIMIT_1: u8 = 0x29;
pub const LIMIT_2: u8 = 0x2A;
pub const DIVISOR_SCOPE: u8 = 0x33;
pub const KEY_INCREMENTAL: u8 = 0x35;
pub const TEMPERATURE: u8 = 0x60;
pub const CONTROL_VOLTAGE: u8 = 0x61;
pub const OUTPUT_STAGE_VOLTAGE: u8 = 0x62;
pub const BATTERY_VOLTAGE: u8 = 0x63;
pub const MOTOR_CURRENT: u8 = 0x64;
pub const DEVICE_CODE: u8 = 0x65;
pub const DISPLAY_FIRMWARE: u8 = 0x66;
pub const FIRMWARE: u8 = 0x67;
pub const SERIAL_NUMBER: u8 = 0x68;
pub const PRODUCTION_DATE: u8 = 0x69;
pub const GEAR: u8 = 0x6A;
pub const POSITION: u8 = 0x6B;
pub const THERMAL_LOAD: u8 = 0x73;
/// The fault memory's entries follow, oldest first.
pub const FAULT_COUNT: u8 = 0x80;
/// A read takes the counter's number, from 1, as its data.
pub const FAULT_COUNTER: u8 = 0x98;
pub const SYSTEM_COMMAND: u8 = 0xA0;
pub const PROGRAMMING_MODE: u8 = 0xA8;
pub const FREEZE: u8 = 0xAA;
pub const ALIGNMENT: u8 = 0xC3;
pub const PENDING_FAULT: u8 = 0xFD;
pub const ACTUAL: u8 = 0xFE;
pub const SET_POINT: u8 = 0xFF;

// SIKONETZ5 leaves 0xE0 to 0xF7 unused. They stand for what it lacks.
pub const PROTOCOL: u8 = 0xE0;
pub const NETWORK_OPTIONS: u8 = 0xE4;
pub const INPUT_POLARITY: u8 = 0xE9;
pub const DIGITAL_OUTPUT: u8 = 0xEC;
pub const DIGITAL_INPUTS: u8 = 0xF0;

/// The number of entries that the fault memory holds.
pub const FAULT_MEMORY_SIZE: u8 = 10;
