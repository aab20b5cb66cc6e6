//! Fixed vectors, since a round trip would hide a reversal.

use crate::*;

const WORD: CodeWord = CodeWord(0x4D02_0BF4_45D6_C417);
const VITC1: AtcPacket = AtcPacket {
    atc_type: AtcType::Vitc1,
    word: WORD,
};

fn packets(raster: Raster, frame: &Frame, field: Option<Field>) -> Vec<AncPacket> {
    let types = AtcTypes {
        vitc: true,
        ltc: true,
    };
    raster
        .atc_packets(frame.label, word(frame), types, field)
        .collect()
}

#[test]
fn the_code_word() {
    let frame = at(&mut timeline("29.97", "UTC"), "2024-07-01 12:34:56;07");
    // The vector leaves the colour-frame flag clear.
    assert_eq!(word(&frame).0, WORD.0 | 1 << 11);
    assert_eq!(WORD.binary_groups(), 0x400F_4DC1);
    let reading = Reader::new(LeapTable::built_in()).read(Sighting::new(WORD, None, None));
    let reading = reading.unwrap().unwrap();
    assert_eq!(
        (reading.label, reading.day, reading.uac),
        (frame.label, Some(frame.day), true)
    );
}

#[test]
fn flags_are_placed_by_family() {
    const FLAGS: u64 = 1 << 10 | 1 << 11 | 1 << 27 | 1 << 43 | 1 << 58 | 1 << 59;
    for (rate, groups, bits) in [
        ("29.97", BinaryGroups::default(), &[10, 11, 43, 58, 59][..]),
        ("30", BinaryGroups::St309, &[11, 58, 59]),
        ("24", BinaryGroups::default(), &[43, 58, 59]),
        ("25", BinaryGroups::default(), &[27, 43, 58]),
        ("25", BinaryGroups::St309, &[43, 58]),
        ("25", BinaryGroups::User(0), &[58]),
    ] {
        let frame = at(&mut timeline(rate, "UTC"), "2024-07-01T12:00Z");
        let word = CodeWord::for_frame(&frame, groups).unwrap();
        assert_eq!(
            word.0 & FLAGS,
            bits.iter().map(|bit| 1 << bit).sum(),
            "{rate} {groups:?}"
        );
    }
}

#[test]
fn the_ltc_bits() {
    assert_eq!(
        WORD.ltc_bytes(BaseRate::Fps30, true)[..],
        hex("17 C4 D6 4D F4 0B 02 4D FC BF")
    );
    assert_eq!(WORD.ltc_bytes(BaseRate::Fps30, false)[3], 0x45);
}

#[test]
fn the_atc_packet() {
    let words = [
        0x260, 0x260, 0x110, 0x278, 0x110, 0x140, 0x2C0, 0x260, 0x1D0, 0x250, 0x140, 0x140, 0x2F0,
        0x1B0, 0x200, 0x120, 0x200, 0x1D0, 0x140, 0x128,
    ];
    assert_eq!(VITC1.to_anc(9).words(), words);

    let word = CodeWord::from_label(Label::parse("01:00:00:00", rate("25")).unwrap());
    let mut words = [0x200; 20];
    (words[0], words[1], words[2], words[15], words[19]) = (0x260, 0x260, 0x110, 0x110, 0x2E0);
    assert_eq!(
        AtcPacket {
            atc_type: AtcType::Ltc,
            word
        }
        .to_anc(10)
        .words(),
        words
    );
}

const ST2038: &str =
    "00 02 40 02 60 98 11 09 E1 10 50 2C 09 81 D0 94 14 05 02 F0 6C 20 04 82 00 74 14 04 A3";

#[test]
fn the_st2038_bytes() {
    let mut packet = VITC1.to_anc(9);
    packet.horizontal_offset = 0;
    let mut bytes = Vec::new();
    st2038::write(&packet, &mut bytes);
    assert_eq!(bytes, hex(ST2038));

    let stuffed = hex(&format!("{ST2038} {ST2038} FF FF"));
    assert_eq!(
        st2038::read(&stuffed).collect::<Vec<_>>(),
        [Ok(packet.clone()), Ok(packet.clone())]
    );
    assert_eq!(AtcPacket::from_anc(&packet), Ok(Some(VITC1)));
}

#[test]
fn any_flipped_bit_of_a_packet_is_noticed() {
    for bit in 30..230 {
        let mut bytes = hex(ST2038);
        bytes[bit / 8] ^= 0x80 >> (bit % 8);
        let read = st2038::read(&bytes)
            .next()
            .unwrap()
            .and_then(|packet| AtcPacket::from_anc(&packet));
        // A flip in the value of the DID or SDID makes it somebody else's packet.
        let is_id = (32..40).contains(&bit) || (42..50).contains(&bit);
        assert!(read.is_err() || is_id && read == Ok(None), "bit {bit}");
    }
}

#[test]
fn the_rfc8331_payload() {
    let bytes = hex("00 00 00 20 01 00 00 00 00 9F FE 00 98 26 04 42 78 44 14 0B
         02 60 74 25 05 01 40 BC 1B 08 01 20 80 1D 05 01 28 00 00 00");
    let payload = rfc8331::Payload {
        packets: vec![VITC1.to_anc(9)],
        ..Default::default()
    };
    assert_eq!(payload.to_bytes(), Ok(bytes.clone()));
    assert_eq!(rfc8331::Payload::parse(&bytes), Ok(payload));
    assert!(rfc8331::Payload::parse(&bytes[..38]).is_err());
}

#[test]
fn timecode_is_found_behind_packets_of_any_length() {
    let mut packets: Vec<_> = [8, 6, 4]
        .map(|n| AncPacket::new(0x41, 5, &vec![7; n], 9).unwrap())
        .into();
    packets.push(VITC1.to_anc(9));
    let payload = rfc8331::Payload {
        packets,
        ..Default::default()
    };
    let bytes = payload.to_bytes().unwrap();
    assert_eq!(bytes.len(), 8 + 20 + 20 + 16 + 32);
    assert_eq!(bytes[64..68], hex("00 9F FE 00"));
    assert_eq!(rfc8331::Payload::parse(&bytes), Ok(payload));
}

#[test]
fn empty_payloads_and_their_field_bits() {
    let field =
        |bits: u8| rfc8331::Payload::parse(&[0, 0, 0, 0, 0, bits << 6, 0, 0]).map(|p| p.field);
    assert_eq!(field(0b00), Ok(None));
    assert_eq!(field(0b10), Ok(Some(Field::First)));
    assert_eq!(field(0b11), Ok(Some(Field::Second)));
    assert!(field(0b01).is_err());
}

#[test]
fn st262_multiplexes() {
    let day = Multiplex::Date("2024-07-01".parse().unwrap());
    let offset = |offset: &str, dst, binding| {
        let local = LocalOffset {
            offset: offset.parse().unwrap(),
            dst,
        };
        Multiplex::Offset(local, BindingCode::new(binding).unwrap())
    };
    for (multiplex, rate_text, frames, bits) in [
        (day, "29.97", 0, 0x400F_4DC1),
        (offset("-04:00", true, 0), "29.97", 0, 0x600F_7001),
        (offset("+05:45", false, 5), "50", 1, 0x6119_170A),
        (day, "960", 31, 0x5FCD_4DC1),
        (
            Multiplex::Application(ApplicationData(0x2020)),
            "25",
            0,
            0x8009_2020,
        ),
    ] {
        let label = Label::new(0, 0, 0, frames, rate(rate_text)).unwrap();
        assert_eq!(multiplex.binary_groups(label, true), bits);
    }
}

#[test]
fn st309_dates() {
    let summer = LocalOffset {
        offset: "-04:00".parse().unwrap(),
        dst: true,
    };
    for (zone, date, groups, bits) in [
        (
            "America/New_York",
            "2024-07-01",
            BinaryGroups::St309,
            0x4424_0701,
        ),
        (
            "America/Los_Angeles",
            "2021-07-19",
            BinaryGroups::St309,
            0x4721_0719,
        ),
        ("UTC", "2024-12-31", BinaryGroups::St309, 0x0024_1231),
        ("UTC", "1999-12-31", BinaryGroups::St309, 0x0099_1231),
        ("+05:45", "2024-12-31", BinaryGroups::St309, 0x3824_1231),
        (
            "UTC",
            "2024-07-01",
            BinaryGroups::St309Mjd(LocalOffset::default()),
            0x8006_0492,
        ),
        (
            "UTC",
            "2024-07-01",
            BinaryGroups::St309Mjd(summer),
            0xC406_0492,
        ),
    ] {
        let frame = at(&mut timeline("30", zone), &format!("{date} 12:00"));
        let word = CodeWord::for_frame(&frame, groups).unwrap();
        assert_eq!(word.binary_groups(), bits);
        let reading =
            Reader::new(LeapTable::built_in()).read(Sighting::new(word, None, Some(rate("30"))));
        let reading = reading.unwrap().unwrap();
        assert_eq!(reading.day, Some(frame.day));
        assert_eq!(reading.local, (zone != "+05:45").then_some(frame.local));
    }
    let frame = at(&mut timeline("30", "UTC"), "2024-12-31 00:00");
    let word = CodeWord::for_frame(&frame, BinaryGroups::St309).unwrap();
    assert_eq!(
        word.0.to_le_bytes().map(|byte| byte >> 4),
        [1, 3, 2, 1, 4, 2, 0, 0]
    );

    let far = at(&mut timeline("30", "+01:00"), "2070-01-01 12:00");
    assert!(CodeWord::for_frame(&far, BinaryGroups::St309).is_err());
    assert!(CodeWord::for_frame(&far, BinaryGroups::St309Mjd(summer)).is_err());
}

#[test]
fn all_st309_zone_codes() {
    let table = "+00:00 -01:00 -02:00 -03:00 -04:00 -05:00 -06:00 -07:00 -08:00 -09:00 -00:30 -01:30 -02:30 -03:30 -04:30 -05:30
                 -10:00 -11:00 -12:00 +13:00 +12:00 +11:00 +10:00 +09:00 +08:00 +07:00 -06:30 -07:30 -08:30 -09:30 -10:30 -11:30
                 +06:00 +05:00 +04:00 +03:00 +02:00 +01:00 none   none   none   none   +11:30 +10:30 +09:30 +08:30 +07:30 +06:30
                 none   none   +12:45 none   none   none   none   none   none   none   +05:30 +04:30 +03:30 +02:30 +01:30 +00:30";
    let table: Vec<Option<UtcOffset>> = table
        .split_whitespace()
        .map(|text| text.parse().ok())
        .collect();
    for quarters in -64..64 {
        let offset = UtcOffset::from_seconds(quarters * 900).unwrap();
        let code = table.iter().position(|entry| *entry == Some(offset));
        assert_eq!(offset.st309_code().map(usize::from), code, "{offset}");
    }
}

#[test]
fn the_second_frame_of_a_pair_travels_as_the_first_plus_the_mark() {
    for (rate, label, tens_and_units, marked_user_word) in [
        ("50", "10:00:00:49", (2, 4), 15),
        ("59.94", "10:00:00;59", (2, 9), 7),
    ] {
        let frame = at(&mut timeline(rate, "UTC"), &format!("2026-12-20 {label}"));
        let word = CodeWord::from_label(frame.label);
        let types = AtcTypes {
            vitc: true,
            ltc: false,
        };
        let packet = Raster::Progressive
            .atc_packets(frame.label, word, types, None)
            .next()
            .unwrap();
        let user_word = |number: usize| packet.words()[number + 2];
        assert_eq!(
            (user_word(3) >> 4 & 3, user_word(1) >> 4 & 15),
            tens_and_units
        );
        assert_eq!(user_word(marked_user_word) & 0x80, 0x80);

        let sighting = Sighting::of_packets(
            AtcPacket::from_anc(&packet).unwrap(),
            None,
            Some(frame.label.rate()),
        );
        let reading = Reader::new(LeapTable::built_in()).read(sighting.unwrap());
        assert_eq!(reading.unwrap().unwrap().label.to_string(), label);
    }
}

#[test]
fn which_packets_go_on_which_lines() {
    use AtcType::*;
    for (rate, frames, raster, field, expected) in [
        (
            "25",
            1,
            Raster::Progressive,
            None,
            &[(Vitc1, 9), (Ltc, 10)][..],
        ),
        (
            "25",
            1,
            Raster::interlaced(1080),
            None,
            &[(Vitc1, 9), (Ltc, 10), (Vitc2, 571)],
        ),
        (
            "25",
            1,
            Raster::interlaced(576),
            Some(Field::Second),
            &[(Vitc2, 321)],
        ),
        (
            "30",
            1,
            Raster::interlaced(486),
            Some(Field::First),
            &[(Vitc1, 12), (Ltc, 13)],
        ),
        ("50", 2, Raster::Progressive, None, &[(Vitc1, 9), (Ltc, 10)]),
        ("50", 3, Raster::Progressive, None, &[(Vitc2, 9), (Ltc, 10)]),
        ("100", 1, Raster::Progressive, None, &[(Vitc1, 9)]),
    ] {
        let frame = at(
            &mut timeline(rate, "UTC"),
            &format!("2026-12-20 10:00:00:{frames}"),
        );
        let mark = if rate == "30" { 27 } else { 59 };
        let found: Vec<_> = (packets(raster, &frame, field).iter())
            .map(|packet| {
                let atc = AtcPacket::from_anc(packet).unwrap().unwrap();
                assert_eq!(atc.word.0 >> mark & 1 == 1, atc.atc_type == Vitc2);
                (atc.atc_type, packet.line)
            })
            .collect();
        assert_eq!(found, expected, "{rate} {raster:?}");
    }
}

#[test]
fn vitc_has_the_vectors_crc_and_no_wrong_cell_passes() {
    // Ten samples a cell, from sample 32.
    let line = Vec::from_iter(vitc::draw(WORD, 960));
    let byte = |group: usize| {
        (0..8).rev().fold(0, |byte, bit| {
            byte << 1 | line[57 + 100 * group + 10 * bit] >> 7
        })
    };
    assert_eq!(
        Vec::from_iter((0..9).map(byte)),
        [0x17, 0xC4, 0xD6, 0x45, 0xF4, 0x0B, 0x02, 0x4D, 0xD3]
    );
    for cell in 0..90 {
        let mut damaged = line.clone();
        damaged[32 + 10 * cell..][..10].fill(!line[37 + 10 * cell]);
        assert_eq!(vitc::read(&damaged, Some(BaseRate::Fps30)), None, "{cell}");
    }
}

#[test]
fn vitc_is_read_at_any_width_and_with_other_makers_cells() {
    for width in vitc::LEAST_WIDTH..2000 {
        assert_eq!(
            vitc::read(&Vec::from_iter(vitc::draw(WORD, width)), None),
            Some(WORD),
            "{width}"
        );
    }
    for drawn in [692, 735] {
        let line = vitc::draw(WORD, drawn)
            .chain(std::iter::repeat(0))
            .take(720);
        assert_eq!(
            vitc::read(&Vec::from_iter(line), None),
            Some(WORD),
            "{drawn}"
        );
    }
}
