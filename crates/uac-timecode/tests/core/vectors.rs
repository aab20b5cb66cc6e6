//! The vectors were computed apart from this crate, through the draft's phase-index formulae.

use std::collections::HashMap;

use crate::*;

fn rows(text: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

fn check_labels(text: &str, leaps: LeapTable) -> usize {
    let rows = rows(text);
    for row in &rows {
        let rate = rate(&row["rate"]).with_drop_frame(row["drop_frame"] == "true");
        let mut timeline = Timeline::new(rate, zone(&row["zone"]), leaps.clone());
        let number = FrameNumber(row["frame"].parse().unwrap());
        let frame = timeline.frame(number).unwrap();
        let multiplexes = [
            Multiplex::Date(frame.day),
            Multiplex::Offset(frame.local, BindingCode::default()),
        ];
        let [date_bits, offset_bits] = multiplexes.map(|m| m.binary_groups(frame.label, true));
        for (column, ours) in [
            ("ptp", frame.start().to_string()),
            ("utc", leaps.utc(frame.start()).to_string()),
            ("date", frame.day.to_string()),
            ("utc_offset", frame.local.offset.seconds().to_string()),
            ("dst", frame.local.dst.to_string()),
            ("media_index", frame.index.to_string()),
            ("timecode", frame.label.to_string()),
            ("multiplex_1", format!("{date_bits:08X}")),
            ("multiplex_2", format!("{offset_bits:08X}")),
        ] {
            assert_eq!(ours, row[column], "{column} of {row:?}");
        }
        assert!([date_bits, offset_bits].contains(&word(&frame).binary_groups()));

        assert_eq!(at(&mut timeline, &row["utc"]), frame);
        assert_eq!(at(&mut timeline, &format!("ptp:{}", row["ptp"])), frame);
        let label = Label::parse(&row["timecode"], rate).unwrap();
        let offset = UtcOffset::from_seconds(row["utc_offset"].parse().unwrap()).unwrap();
        let found = timeline.find(row["date"].parse().unwrap(), label, Some(offset));
        assert_eq!(found.unwrap().number, number, "{row:?}");

        // From the row's own bits, put together here, back to its frame.
        let mut reader = Reader::new(leaps.clone());
        let [_, reading] = ["multiplex_1", "multiplex_2"].map(|column| {
            let groups = u64::from_str_radix(&row[column], 16).unwrap();
            let groups: u64 = (0..8)
                .map(|n| (groups >> (4 * n) & 15) << (8 * n + 4))
                .sum();
            let flags = 1 << 27 | 1 << 43 | 1 << 58 | 1 << 59;
            let word = CodeWord(CodeWord::from_label(label).0 | groups | flags);
            let sighting = Sighting::new(word, Some(Interval::ZERO), None);
            reader.read(sighting).unwrap().unwrap()
        });
        assert_eq!(reading.frame, Some(number), "{row:?}");
        assert_eq!((reading.label, reading.local), (label, Some(frame.local)));
    }
    rows.len()
}

#[test]
fn labels_hold_in_both_directions() {
    let text = include_str!("../vectors/labels.csv");
    assert_eq!(check_labels(text, LeapTable::built_in()), 561);
}

#[test]
fn labels_around_a_negative_leap_second_hold_in_both_directions() {
    let text = include_str!("../vectors/negative-leap-labels.csv");
    assert_eq!(
        check_labels(text, negative_leaps()),
        text.lines().count() - 1
    );
}

#[test]
fn days_hold_in_both_directions() {
    let rows = rows(include_str!("../vectors/days.csv"));
    assert_eq!(rows.len(), 90);
    for row in rows {
        let (rate, date) = (rate(&row["rate"]), row["date"].parse().unwrap());
        let offset = UtcOffset::from_seconds(row["utc_offset"].parse().unwrap()).unwrap();
        let day = TimecodeDay::new(rate, date, offset, &LeapTable::built_in());
        assert_eq!(day.phase_index().to_string(), row["phase_index"], "{row:?}");
        assert_eq!(day.first_frame().to_string(), row["first_frame"], "{row:?}");
        assert_eq!(day.length().to_string(), row["length"], "{row:?}");

        let mut timeline = Timeline::new(rate, offset.into(), LeapTable::built_in());
        let first = FrameNumber(row["first_frame"].parse().unwrap());
        let length: i64 = row["length"].parse().unwrap();
        let mut date_of = |frames| timeline.frame(first + frames).unwrap().day;
        assert!(date_of(-1) < date && date < date_of(length), "{row:?}");
        assert_eq!((date_of(0), date_of(length - 1)), (date, date));
    }
}
