//! Tests of modbus.
