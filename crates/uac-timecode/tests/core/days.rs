use crate::*;

/// Steps a label as a hardware counter would, with no arithmetic shared with the crate.
fn successor((h, m, s, f): (u8, u8, u8, u16), rate: Rate) -> (u8, u8, u8, u16) {
    match () {
        _ if u32::from(f) + 1 < rate.nominal() => (h, m, s, f + 1),
        _ if s < 59 || (h, m) == (23, 59) => (h, m, s + 1, 0),
        _ if m == 59 => (h + 1, 0, 0, 0),
        _ if rate.is_drop_frame() && (m + 1) % 10 != 0 => (h, m + 1, 0, rate.nominal() as u16 / 15),
        _ => (h, m + 1, 0, 0),
    }
}

/// Each label is its predecessor's successor, and so unique; each word reads back to its frame.
fn walk(rate_text: &str, date: &str, leaps: LeapTable, length: i64, last_label: &str) {
    let rate = rate(rate_text);
    let mut timeline = Timeline::new(rate, Zone::UTC, leaps.clone());
    let (first, last) = timeline.first_and_last(date.parse().unwrap()).unwrap();
    assert_eq!(last.number - first.number + 1, length);
    assert_eq!(last.label.to_string(), last_label);

    let mut reader = Reader::new(leaps);
    let mut expected = (0, 0, 0, 0);
    for count in -4..=length {
        let number = first.number + count;
        let frame = timeline.frame_at(rate.start_of(number)).unwrap();
        let sighting = Sighting::new(word(&frame), Some(rate.duration(count)), None);
        let reading = reader.read(sighting).unwrap().unwrap();
        if count >= 0 {
            assert_eq!(
                (reading.frame, reading.day),
                (Some(number), Some(frame.day))
            );
        }
        if (0..length).contains(&count) {
            let label = reading.label;
            let digits = (
                label.hours(),
                label.minutes(),
                label.seconds(),
                label.frames(),
            );
            assert_eq!((digits, frame.day), (expected, first.day));
            expected = successor(expected, rate);
        }
    }
}

#[test]
fn every_frame_of_a_short_day() {
    walk(
        "29.97",
        "2026-12-20",
        LeapTable::built_in(),
        2_589_410,
        "23:59:60;01",
    );
}

#[test]
fn every_frame_of_a_long_day() {
    walk(
        "29.97",
        "2026-12-22",
        LeapTable::built_in(),
        2_589_412,
        "23:59:60;03",
    );
}

#[test]
fn every_frame_of_a_leap_second_day() {
    walk(
        "29.97",
        "2016-12-31",
        LeapTable::built_in(),
        2_589_440,
        "23:59:61;01",
    );
    walk(
        "25",
        "2016-12-31",
        LeapTable::built_in(),
        2_160_025,
        "23:59:60:24",
    );
}

#[test]
fn every_frame_of_a_negative_leap_second_day() {
    walk(
        "29.97",
        "2030-12-31",
        negative_leaps(),
        2_589_380,
        "23:59:59;01",
    );
}

#[test]
fn every_frame_of_a_day_at_23_976_and_at_59_94() {
    walk(
        "23.976",
        "2026-12-20",
        LeapTable::built_in(),
        2_071_528,
        "23:58:33:15",
    );
    walk(
        "59.94",
        "2026-12-20",
        LeapTable::built_in(),
        5_178_820,
        "23:59:60;03",
    );
}

/// Draft Table 1, with the threshold that a negative leap second needs.
struct Table1 {
    rate: &'static str,
    base: i64,
    short_day: i64,
    /// For a negative leap second, none, and a positive one.
    long_below: [i64; 3],
    per_day: i64,
    per_hour: i64,
    per_minute: i64,
    per_second: i64,
    in_1970: i64,
}

const TABLE_1: [Table1; 2] = [
    Table1 {
        rate: "29.97",
        base: 30,
        short_day: 2_589_410,
        long_below: [310, 295, 280],
        per_day: 706,
        per_hour: 947,
        per_minute: 900,
        per_second: 15,
        in_1970: 150,
    },
    Table1 {
        rate: "23.976",
        base: 24,
        short_day: 2_071_528,
        long_below: [248, 236, 224],
        per_day: 765,
        per_hour: 157,
        per_minute: 720,
        per_second: 12,
        in_1970: 120,
    },
];

#[test]
fn the_rule_matches_the_drafts_phase_formulae_from_1972_through_2031() {
    let steps: Vec<(i64, i64)> = (NEGATIVE_LEAP_LIST.lines())
        .filter_map(|line| line.split_once('\t'))
        .filter_map(|(ntp, dtai)| {
            Some((ntp.parse::<i64>().ok()? / 86400 - 25567, dtai.parse().ok()?))
        })
        .collect();
    let dtai = |day| steps.iter().rfind(|step| step.0 <= day).unwrap().1;
    let leaps = negative_leaps();
    for table in TABLE_1 {
        let rate = rate(table.rate);
        let mut phases = std::collections::HashSet::new();
        for minutes in [-720_i64, -300, -210, 0, 345, 540, 840] {
            let offset = UtcOffset::from_seconds(minutes as i32 * 60).unwrap();
            let shift = minutes.signum()
                * (minutes.abs() / 60 * (1001 - table.per_hour)
                    + minutes.abs() % 60 * (1001 - table.per_minute));
            for number in 730..22_645 {
                let in_utc =
                    table.in_1970 + (dtai(number) - 10) * table.per_second + number * table.per_day;
                let phase = (in_utc + shift).rem_euclid(1001);
                let leap = dtai(number + 1) - dtai(number);
                let is_long = phase < table.long_below[(leap + 1) as usize];
                let length = table.short_day + 2 * i64::from(is_long) + leap * table.base;

                let day = TimecodeDay::new(rate, Day::from_number(number).unwrap(), offset, &leaps);
                let ours = (i64::from(day.phase_index()), i64::from(day.length()));
                assert_eq!(ours, (phase, length), "{day:?}");
                phases.insert(phase);
            }
        }
        assert_eq!(phases.len(), 1001);
    }
}

#[test]
fn every_rate_shares_its_base_rates_day() {
    for rate in all_rates() {
        let base = Rate::new(rate.base(), 1, rate.is_fractional()).unwrap();
        let [(first, last), (base_first, base_last)] =
            [rate, base.with_drop_frame(rate.is_drop_frame())].map(|rate| {
                let mut timeline = Timeline::new(rate, zone("+05:45"), LeapTable::built_in());
                timeline
                    .first_and_last("2016-12-31".parse().unwrap())
                    .unwrap()
            });
        let multiplier = u16::from(rate.multiplier());
        assert_eq!(first.start(), base_first.start());
        assert_eq!(last.label.seconds(), base_last.label.seconds());
        assert_eq!(
            last.label.frames() + 1,
            (base_last.label.frames() + 1) * multiplier
        );
    }
}

#[test]
fn labels_either_side_of_a_dropped_pair_are_one_frame_apart() {
    let mut timeline = timeline("29.97", "UTC");
    let before = at(&mut timeline, "2026-12-20 12:00:59;29");
    let after = at(&mut timeline, "2026-12-20 12:01:00;02");
    assert_eq!(after.number - before.number, 1);
    assert!((33_366_666..=33_366_667).contains(&(after.start() - before.start()).nanos()));
}

#[test]
fn an_instant_within_a_2000th_of_a_frame_of_a_boundary_rounds() {
    let mut timeline = timeline("25", "UTC");
    let mut label = |text| at(&mut timeline, text).label.to_string();
    assert_eq!(label("2026-01-01T10:00:00.039979999Z"), "10:00:00:00");
    assert_eq!(label("2026-01-01T10:00:00.039980000Z"), "10:00:00:01");
}

#[test]
fn dates_at_the_ends_of_the_range() {
    let mut timeline = timeline("25", "+14:00");
    assert_eq!(
        at(&mut timeline, "1972-01-01 00:00:00:00").day.mjd(),
        41_317
    );
    let last = at(&mut timeline, "2149-06-06 23:59:59:24");
    for number in [FrameNumber(0), last.number + 1, FrameNumber(u64::MAX)] {
        let error = timeline.frame(number).unwrap_err().to_string();
        assert!(error.contains("1972-01-01 to 2149-06-06"), "{error}");
    }
}
