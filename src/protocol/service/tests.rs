use proptest::prelude::*;

use super::Dialect::{Ag05, Ag25, Ap05};
use super::*;
use crate::testing::seeded;

#[track_caller]
fn exchange(dialect: Dialect, command: Command, sent: &[u8], received: &[u8], reply: Reply) {
    assert_eq!(command.encode(dialect).unwrap(), sent);
    assert_eq!(Command::decode(dialect, sent), Ok(Some((command, sent.len()))));
    let shape = command.reply_shape(dialect);
    assert_eq!(shape.format(dialect, &reply), received);
    assert_eq!(shape.parse(received), Ok(Some(reply)));
    for length in 0..received.len() {
        assert_eq!(shape.parse(&received[..length]), Ok(None), "after {length} bytes");
    }
}

#[test]
fn the_ag25_manuals_examples() {
    exchange(Ag25, Command::WriteLong(0, 500), b"F0+0000500", b">\r", Reply::Done);
    exchange(Ag25, Command::ReadLong(0), b"E0", b"+0000500>\r", Reply::Number(500));
    exchange(Ag25, Command::Start, b"M", b">\r", Reply::Done);
}

#[test]
fn the_manuals_type_plates() {
    let text = |text: &str| Reply::Text(text.into());
    exchange(Ag25, Command::Info(0), b"A0", b"AG25    >\r", text("AG25"));
    exchange(Ag25, Command::Info(1), b"A1", b"V1.00   >\r", text("V1.00"));
    exchange(Ag25, Command::Info(2), b"A2", b"01:02:63>\r", text("01:02:63"));
    exchange(Ag25, Command::Info(3), b"A3", b"EPN     >\r", text("EPN"));
    exchange(Ag25, Command::Info(4), b"A4", b"98      >\r", text("98"));
    exchange(Ag25, Command::Info(5), b"A5", b"12345678>\r", text("12345678"));
    exchange(Ag25, Command::Info(6), b"A6", b"DDMMYYYY>\r", text("DDMMYYYY"));
    exchange(Ap05, Command::Info(1), b"A1", b"AP04_SN5_SWV101>\r", text("AP04_SN5_SWV101"));
    exchange(Ag25, Command::Info(7), b"A7", b"50W     >\r", text("50W"));
}

#[test]
fn the_manuals_status_word_is_text_from_an_actuator_and_binary_from_an_indicator() {
    exchange(Ag05, Command::Status, b"R", b"0x2948>\r", Reply::Number(0x2948));
    exchange(Ag25, Command::Status, b"R", b"0x2948>\r", Reply::Number(0x2948));
    exchange(Ap05, Command::Status, b"R", &[0x29, 0x48], Reply::Number(0x2948));
}

#[test]
fn field_widths_differ() {
    exchange(Ap05, Command::WriteLong(0, -500), b"F0-00000500", b">\r", Reply::Done);
    exchange(Ap05, Command::Position, b"Z", b"-00000012>\r", Reply::Number(-12));
    exchange(Ap05, Command::Reading(3), b"B3", b"+00000298>\r", Reply::Number(298));
    exchange(Ag05, Command::Reading(3), b"B03", b"+0000298>\r", Reply::Number(298));
    exchange(Ag05, Command::FaultCounter(12), b"S50012", b"000000003>\r", Reply::Number(3));
    exchange(Ag05, Command::WriteWord(4, 15), b"H0400015", b">\r", Reply::Done);
    let short = Command::Reading(3).reply_shape(Ap05).parse(b"+0000298>\r");
    assert_eq!(short, Ok(Some(Reply::Number(298))));
}

#[test]
fn a_letter_keeps_to_its_dialect() {
    exchange(Ap05, Command::Calibrate, b"L", b">\r", Reply::Done);
    exchange(Ag05, Command::PositioningType(1), b"L1", b">\r", Reply::Done);
    assert_eq!(Command::PositioningType(1).encode(Ap05), Err(EncodeError::Unsupported));
    assert_eq!(Command::Calibrate.encode(Ag05), Err(EncodeError::Unsupported));
    assert_eq!(Command::Start.encode(Ap05), Err(EncodeError::Unsupported));
}

#[test]
fn some_replies_are_binary_or_absent() {
    exchange(Ag25, Command::BinaryPosition, b"W", &[0xFF, 0xFF, 0xFF, 0x0D], Reply::Number(-243));
    exchange(Ag25, Command::ReadBinary(770), b"U0770", &[0, 0, 0, 6], Reply::Number(6));
    exchange(Ap05, Command::SensorData, b"U", b"?123456\r89\r", Reply::Raw(b"?123456\r89".into()));
    exchange(Ag05, Command::JogPositive, b",", b"", Reply::Done);
    exchange(Ag05, Command::Restart, b"K", b"", Reply::Done);
    exchange(Ag25, Command::Restart, b"K", b">\r", Reply::Done);
}

#[test]
fn refusals_have_one_digit_or_two() {
    let refused = |code| Reply::Refused(Refusal(code));
    exchange(Ag25, Command::Start, b"M", b"?03\r", refused(3));
    exchange(Ag25, Command::ReadBinary(1), b"U0001", b"?01\r", refused(1));
    exchange(Ap05, Command::ReadWord(99), b"G99", b"?1\r", refused(1));
    assert!(Refusal::NETWORK_MASTER.to_string().contains("network master has control"));
}

#[test]
fn a_value_wider_than_its_field_is_never_sent() {
    for command in [
        Command::WriteWord(13, 100_000),
        Command::WriteWord(13, -1),
        Command::WriteLong(0, 10_000_000),
        Command::Mode(10),
    ] {
        assert_eq!(command.encode(Ag05), Err(EncodeError::Overflow), "{command:?}");
    }
}

#[test]
fn a_reply_of_another_shape_is_malformed() {
    for bytes in
        [&b"+000050>\r"[..], b"+00000500>\r", b"00000500>\r", b"+00005x0>\r", b"+0000500>>", b">\r"]
    {
        assert_eq!(Shape::Signed(7).parse(bytes), Err(Malformed), "{}", bytes.escape_ascii());
    }
}

fn line() -> impl Strategy<Value = Vec<u8>> {
    let plausible = "[A-Z,.?]?[0-9]{0,2}[+-]?(0x)?[0-9]{0,9}>?\r?".prop_map(String::into_bytes);
    prop_oneof![plausible, prop::collection::vec(any::<u8>(), 0..20)]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_parses_survives_a_round_trip(command in line(), reply in line()) {
        for dialect in [Ag05, Ap05, Ag25] {
            let Ok(Some((command, _))) = Command::decode(dialect, &command) else { continue };
            prop_assert!(command.encode(dialect).is_ok());
            let shape = command.reply_shape(dialect);
            if let Ok(Some(reply @ Reply::Number(_))) = shape.parse(&reply) {
                prop_assert_eq!(shape.parse(&shape.format(dialect, &reply)), Ok(Some(reply)));
            }
        }
    }
}
