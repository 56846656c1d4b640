use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::alarm::{Alarm, Channel};
use super::connect::{Answer, Relation, Request};
use super::control::{Control, Step};
use super::cyclic::{Content, Data, Stream};
use super::record::Access;
use super::*;
use crate::simulator::profinet::description::{gsdml as file, layout};
use crate::testing::seeded;

fn relations(layout: &Layout) -> [Relation; 2] {
    Relation::pair(layout, 0x8002, Duration::from_millis(16), Duration::from_millis(512))
}

fn request(layout: &Layout) -> Request {
    Request {
        kind: connect::FOR_DATA,
        connection: 7 << 100,
        session: 3,
        mac: Mac([2; 6]),
        object: rpc::object(1, 2, 3),
        has_advanced_startup: layout.has_advanced_startup,
        relations: Some(relations(layout)),
        alarm_reference: 9,
        expected: layout.submodules.iter().map(Into::into).collect(),
    }
}

fn parse(text: &str) -> Result<Layout, String> {
    gsdml::parse(text.as_bytes()).map(|description| description.layout(None).clone())
}

/// One message of each kind.
fn messages() -> Vec<Vec<u8>> {
    let (request, access) = (request(&layout(2)), Access::new(1, 2, 3));
    let answer = Answer { mac: Mac([4; 6]), frame_ids: [0x8002, 0x8000], alarm_reference: 1 };
    let identity = dcp::Nameplate { name: "a".into(), ..Default::default() }.blocks();
    let identity = dcp::Message { service: dcp::Service::Identified, number: 1, blocks: identity };
    let call = rpc::Message { blocks: access.request(None), ..rpc::Message::request(1, 2, 3) };
    let (alarm, mut channel) = (Alarm::diagnosis(1, 0x10C, true).encode(1, 2), Channel::new(0, 0));
    channel.send(alarm.clone());
    vec![
        request.encode("a"),
        [request.accept(&answer), difference::report(&[Place::DEVICE])].concat(),
        identity.encode(Mac([2; 6]), Mac([4; 6])).encode(),
        call.encode(),
        access.answer(Status::OK, &record::connections(true)),
        Control { step: Step::Release, connection: 1, session: 2 }.request(),
        alarm,
        channel.transmit(Instant::now()).unwrap().unwrap(),
    ]
}

fn decode_as_anything(bytes: &[u8]) {
    let (layout, frame) = (layout(2), Frame::decode(bytes));
    if let Some(message) = frame.and_then(|frame| dcp::Message::decode(&frame)) {
        let nameplate = message.nameplate(Mac::default()).unwrap_or_default();
        assert!(
            (nameplate.name + &nameplate.product).bytes().all(|byte| (b' '..=b'~').contains(&byte))
        );
        message.result();
    }
    let claimed =
        Request::decode(bytes).and_then(|request| request.relations).into_iter().flatten();
    for mut stream in
        claimed.chain(relations(&layout)).filter_map(|it| Stream::new(&it, &layout, true))
    {
        stream.decode(bytes);
        stream.encode(Content { data: None, is_consuming: true, has_problem: false });
    }
    let blocks = rpc::Message::decode(bytes).map_or(bytes.into(), |message| message.blocks);
    assert!(blocks.len() <= bytes.len());
    Access::new(1, 2, 3)
        .outcome(Status::OK, &blocks)
        .map(|data| data.map(record::lists_connections));
    _ = (
        Answer::decode(bytes),
        difference::find(bytes),
        Control::decode(bytes),
        Alarm::decode(bytes),
    );
    Channel::new(0, 0).receive(bytes);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_damaged_message_makes_a_decoder_panic(
        which: prop::sample::Index,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
        end: prop::sample::Index,
    ) {
        let mut bytes = which.get(&messages()).clone();
        damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        decode_as_anything(&bytes);
        decode_as_anything(&bytes[..end.index(bytes.len())]);
    }

    #[test]
    fn a_damaged_description_is_refused_or_still_has_all_fourteen_bytes(
        variant in 0..4u8, at: prop::sample::Index, length in 0..40usize, filling in "[0-9.<>/\" ]{0,6}",
    ) {
        let mut text = file(&layout(variant));
        let at = at.index(text.len() - length);
        text.replace_range(at..at + length, &filling);
        if let Ok(layout) = parse(&text) {
            let bytes = |is_input| layout.submodules.iter().filter_map(|it| it.length(is_input)).sum::<u16>();
            prop_assert_eq!([true, false].map(bytes), [7u16, 7]);
            let request = request(&layout);
            prop_assert_eq!(Request::decode(&request.encode("a")), Some(request));
        }
    }

    #[test]
    fn cyclic_data_arrive_as_they_were_sent_and_only_once(variant: u8, digital: u8, word: u16, value: i32) {
        let layout = layout(variant);
        let mut sender = Stream::new(&relations(&layout)[1], &layout, false).unwrap();
        let mut receiver = sender.clone();
        let content = Content { data: Some(Data { digital, word, value }), is_consuming: true, has_problem: false };
        let bad = Content { data: None, is_consuming: false, has_problem: true };
        let frames = [content, bad].map(|content| sender.encode(content));
        let heard = [0, 1, 1, 0].map(|which| receiver.decode(&frames[which]));
        prop_assert_eq!(heard, [Some(content), Some(bad), None, None]);
    }
}

#[test]
fn every_simulated_layout_comes_back_from_its_file() {
    for layout in (0..=u8::MAX).map(layout) {
        assert_eq!(parse(&file(&layout)), Ok(layout));
    }
}

#[test]
fn the_ways_in_which_makers_write_a_file_give_the_same_layout() {
    let (layout, text) = (layout(0), file(&layout(0)));
    let word = r#"<DataItem DataType="Unsigned16" TextId="status word"/>"#;
    for text in [
        text.replace("\" FixedInSlots=\"3\"", "\" AllowedInSlots=\"1..6\" UsedInSlots=\"3\""),
        (1..=6).fold(text.clone(), |text, n| {
            text.replace(&format!("FixedInSlots=\"{n}\""), "AllowedInSlots=\"0..6\"")
        }),
        text.replace(word, &r#"<DataItem DataType="Unsigned8" TextId="half"/>"#.repeat(2)),
        text.replace(
            word,
            r#"<DataItem DataType="OctetString" Length="2"><BitDataItem/></DataItem>"#,
        ),
        text.replace(
            "<DeviceAccessPointList>",
            "<DeviceAccessPointList><DeviceAccessPointItem ID=\"other\"/>",
        ),
        format!("\u{FEFF}{}", text.replace('\n', "\r\n")),
    ] {
        assert_eq!(parse(&text).as_ref(), Ok(&layout), "{text}");
    }
    let german = text.replace("Simulated actuator", "Stellgerät");
    let latin = gsdml::parse(&encoding_rs::WINDOWS_1252.encode(&german).0).unwrap();
    assert_eq!(latin.layout(None).name, "Stellgerät");
}

#[test]
fn a_file_that_does_not_fit_is_explained() {
    let text = file(&layout(0));
    for (text, explanation) in [
        (String::new(), "no GSDML file"),
        ("PK\x03\x04".into(), "unpack it"),
        (text[..text.find("<ModuleList>").unwrap()].into(), "cut off"),
        (text.replace("</IOData>", "</Data>"), "not well-formed XML: line 4"),
        ("<a>".repeat(100_000), "too deeply nested"),
        (text.replace("\"Unsigned16\"", "\"Unsigned32\""), "inputs are items of [1, 4, 4] bytes"),
        (
            text.replace("\"Integer32\"", "\"OctetString\" Length=\"7\""),
            "slot 3.1: it has 7 bytes in one piece",
        ),
        (text.replace("\"Integer32\"", "\"Float32\""), "no data of the type `Float32`"),
        (text.replace("FixedInSlots=\"6\"", "FixedInSlots=\"5\""), "two submodules into slot 5.1"),
        (
            text.replace("FixedInSlots=\"6\"", "FixedInSlots=\"6..65535\""),
            "more than 16 submodules",
        ),
        (text.replace("ID=\"M2\"", "ID=\"M9\""), "refers to `M2`"),
        (text.replace("VendorID=\"0xFFFF\"", "VendorID=\"0x10000\""), "no usable `VendorID`"),
        (text.replace("ID=\"S2\"", "ID=\"S2\" API=\"14848\""), "not to API 0"),
    ] {
        let error = parse(&text).unwrap_err();
        assert!(error.contains(explanation), "{explanation}: {error}");
    }
}

#[test]
fn a_file_for_both_models_gives_each_its_own_layout() {
    use crate::device::Model::{Ag25, Ag26};
    let named = |name: &str| Layout { name: name.into(), ..layout(0) };
    let description = Description(vec![named("AG25"), named("Actuator"), named("ag26 RT")]);
    let names = [Some(Ag25), Some(Ag26), None].map(|model| &*description.layout(model).name);
    assert_eq!(names, ["AG25", "ag26 RT", "Actuator"]);
}
