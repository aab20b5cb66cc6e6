use proptest::prelude::*;

use crate::multiplex::{EDGES, frames_around};
use crate::*;

fn reader() -> Reader {
    Reader::new(LeapTable::built_in())
}

/// The frame's packets, as a progressive stream would carry them, `count` frames in.
fn sighting(frame: &Frame, groups: BinaryGroups, count: i64) -> Sighting {
    let rate = frame.label.rate();
    let word = CodeWord::for_frame(frame, groups).unwrap();
    let types = AtcTypes {
        vitc: true,
        ltc: true,
    };
    let packets = (Raster::Progressive.atc_packets(frame.label, word, types, None))
        .map(|packet| AtcPacket::from_anc(&packet).unwrap().unwrap());
    Sighting::of_packets(packets, Some(rate.duration(count)), Some(rate)).unwrap()
}

fn read_all(mut reader: Reader, frames: &[Frame], groups: BinaryGroups) -> Vec<Option<Reading>> {
    (frames.iter().zip(0..))
        .map(|(frame, count)| reader.read(sighting(frame, groups, count)).unwrap())
        .collect()
}

fn assert_not_wrong(reading: &Reading, frame: &Frame) {
    assert_eq!(reading.label, frame.label);
    assert!(
        reading.frame.is_none_or(|number| number == frame.number),
        "{reading:?} {frame:?}"
    );
    assert!(
        reading.day.is_none_or(|day| day == frame.day),
        "{reading:?} {frame:?}"
    );
    assert!(
        reading
            .local
            .is_none_or(|local| local.offset == frame.local.offset)
    );
}

#[test]
fn every_rate_reads_through_midnights_and_changes_of_offset() {
    for rate in all_rates() {
        for (zone, instant) in EDGES {
            let frames = frames_around(rate, zone, instant);
            let readings = read_all(reader(), &frames, BinaryGroups::default());
            let mut unknown = 0;
            for (place, (reading, frame)) in readings.iter().zip(&frames).enumerate() {
                let reading = reading.unwrap();
                assert_not_wrong(&reading, frame);
                let has_had_time = place >= 2 * usize::from(rate.multiplier());
                unknown += u8::from(has_had_time && reading.frame.is_none());
            }
            let changes_at_midnight = ["Santiago", "Havana", "Apia"]
                .iter()
                .any(|city| zone.ends_with(city));
            let allowed = if changes_at_midnight {
                2 * rate.multiplier()
            } else {
                0
            };
            assert!(unknown <= allowed, "{rate:?} {zone} {instant}: {unknown}");
        }
    }
}

#[test]
fn after_a_cut_there_is_no_instant_until_date_and_offset_are_seen_again() {
    let [mut here, mut there] = ["UTC", "+09:00"].map(|zone| timeline("25", zone));
    let first = at(&mut here, "2026-12-20 10:00:00:00").number;
    // Cuts that keep the digits within a frame or two of running on are the hardest to see.
    for start in [
        "2020-05-05 10:00:00:11",
        "2020-05-05 10:00:00:08",
        "2026-12-20 18:00:00:00",
    ] {
        let other = at(&mut there, start).number;
        let mut frames: Vec<_> = (0..10).map(|n| here.frame(first + n).unwrap()).collect();
        frames.extend((0..5).map(|n| there.frame(other + n).unwrap()));
        let readings = read_all(reader(), &frames, BinaryGroups::default());
        for (reading, frame) in readings.iter().zip(&frames) {
            assert_not_wrong(&reading.unwrap(), frame);
        }
        let after_cut = readings[10].unwrap();
        assert_eq!((after_cut.frame, after_cut.in_step), (None, false));
        assert!(readings[12].unwrap().frame.is_some());
    }
}

#[test]
fn words_without_timestamps_never_add_up() {
    let mut reader = reader();
    for frame in frames_around(rate("25"), "UTC", "2026-12-20T10:00Z") {
        let reading = reader
            .read(Sighting::new(word(&frame), None, None))
            .unwrap()
            .unwrap();
        assert_eq!((reading.label, reading.frame), (frame.label, None));
    }
}

#[test]
fn st309_gives_an_instant_only_when_told_to_assume_the_count() {
    // At 25 and 50 the field mark makes these flags look like ST 262 at 24.
    for rate in ["25", "50", "29.97", "59.94"].map(rate) {
        let frames = frames_around(rate, "America/New_York", "2026-07-02T04:00Z");
        let plain = read_all(reader(), &frames, BinaryGroups::St309);
        let assumed = read_all(reader().assume_uac(true), &frames, BinaryGroups::St309);
        for ((plain, assumed), frame) in plain.iter().zip(assumed).zip(&frames) {
            let plain = plain.unwrap();
            assert_eq!((plain.label, plain.day), (frame.label, Some(frame.day)));
            assert_eq!((plain.local, plain.frame), (Some(frame.local), None));
            assert_eq!(assumed.unwrap().frame, Some(frame.number));
        }
    }
}

#[test]
fn an_offset_without_an_st309_code_comes_from_the_readers_zone() {
    let frames = frames_around(rate("25"), "Asia/Kathmandu", "2026-07-02T04:00Z");
    let read = |zone| {
        read_all(
            reader().assume_uac(true).zone(zone),
            &frames,
            BinaryGroups::St309,
        )[0]
        .unwrap()
    };
    assert_eq!(
        (read(None).day, read(None).frame),
        (Some(frames[0].day), None)
    );
    assert_eq!(
        read(Some(zone("Asia/Kathmandu"))).frame,
        Some(frames[0].number)
    );
}

#[test]
fn frames_that_their_words_do_not_number_are_counted_from_a_change_of_address() {
    let frames = &frames_around(rate("119.88"), "UTC", "2026-12-21T00:00Z")[1..];
    let readings = read_all(reader(), frames, BinaryGroups::User(7));
    assert_eq!(readings[..3], [None; 3]);
    for (reading, frame) in readings.iter().zip(frames).skip(3) {
        assert_eq!(reading.unwrap().label, frame.label);
    }
}

#[test]
fn user_bits_are_not_taken_for_a_date() {
    // 02:00:00:01 with user bits 00000013 and all flags 0.
    let word = CodeWord(0x0002_0000_0000_1031);
    let reading = reader()
        .read(Sighting::new(word, None, Some(rate("25"))))
        .unwrap()
        .unwrap();
    assert_eq!(reading.label.to_string(), "02:00:00:01");
    assert_eq!(
        (reading.binary_groups, reading.day, reading.uac),
        (0x13, None, false)
    );
}

#[test]
fn impossible_words_are_refused_and_an_illegal_flag_is_reported() {
    let read = |word, rate| reader().read(Sighting::new(CodeWord(word), None, rate));
    assert_eq!(
        read(0x0A, Some(rate("25"))).unwrap_err().kind(),
        ErrorKind::Corrupt
    );
    assert_eq!(
        read(0x0205, Some(rate("25"))).unwrap_err().kind(),
        ErrorKind::OutOfRange
    );
    assert!(read(0, None).is_err());
    let flagged = read(0x0001_0000_0000_0400, Some(rate("24")))
        .unwrap()
        .unwrap();
    assert!(flagged.illegal_drop_frame);
    assert_eq!(flagged.label.to_string(), "01:00:00:00");
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn lost_and_reordered_frames_never_give_a_wrong_instant(
        rate in prop::sample::select(all_rates()),
        // Not Apia: a jump over the date line leaves the addresses in step, as no other does.
        (zone, instant) in prop::sample::select(&EDGES[..11]),
        fates in prop::collection::vec((0..3, 0..8_usize, -200..200_i64), 97),
    ) {
        let frames = frames_around(rate, zone, instant);
        let mut order: Vec<_> = (0..frames.len()).filter(|place| fates[place % 97].0 != 0).collect();
        order.sort_by_key(|place| place + fates[place % 97].1);
        let mut reader = reader();
        let mut known = 0;
        for place in &order {
            let mut sighting = sighting(&frames[*place], BinaryGroups::default(), *place as i64);
            let jitter = Interval::from_nanos(rate.duration(1).nanos() * fates[place % 97].2 / 1000);
            sighting.timestamp = sighting.timestamp.map(|timestamp| timestamp + jitter);
            let reading = reader.read(sighting).unwrap().unwrap();
            assert_not_wrong(&reading, &frames[*place]);
            known += usize::from(reading.frame.is_some());
        }
        prop_assert!(known > order.len() / 2);
    }
}
