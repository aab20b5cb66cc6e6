use crate::*;

fn refusal(timeline: &mut Timeline, text: &str) -> Error {
    text.parse::<Moment>().unwrap().frame(timeline).unwrap_err()
}

#[test]
fn noon_utc_in_other_zones() {
    for (zone, label) in [
        ("UTC", "12:00:00:00"),
        ("-08:00", "04:00:00:00"),
        ("+05:30", "17:30:00:00"),
    ] {
        assert_eq!(
            at(&mut timeline("25", zone), "ptp:1704110437")
                .label
                .to_string(),
            label
        );
    }
}

#[test]
fn the_hour_that_comes_twice_needs_its_offset() {
    let mut timeline = timeline("25", "America/New_York");
    for (utc, offset, dst) in [("05:30", "-04:00", true), ("06:30", "-05:00", false)] {
        let frame = at(&mut timeline, &format!("2026-11-01T{utc}Z"));
        assert_eq!(
            (frame.label.to_string().as_str(), frame.local.dst),
            ("01:30:00:00", dst)
        );
        assert_eq!(
            at(&mut timeline, &format!("2026-11-01 01:30:00:00 {offset}")),
            frame
        );
    }
    for text in ["2026-11-01 01:30:00:00", "2026-11-01 01:30:00"] {
        let error = refusal(&mut timeline, text);
        assert_eq!(error.kind(), ErrorKind::Ambiguous);
        assert!(error.to_string().ends_with("-04:00 or -05:00"), "{error}");
    }
}

#[test]
fn times_that_never_come_are_refused() {
    for (zone, text, cause) in [
        ("America/New_York", "2026-03-08 02:30:00;00", "go forward"),
        ("America/New_York", "2026-03-08 02:30", "go forward"),
        (
            "America/New_York",
            "2026-07-01 12:00:00;00 -05:00",
            "is -04:00, not -05:00",
        ),
        ("UTC", "2026-12-20 23:59:60;02", "ends at 23:59:60;01"),
        ("Pacific/Apia", "2011-12-30 12:00:00;00", "go forward"),
        (
            "Africa/Monrovia",
            "1972-01-03 12:00:00;00",
            "-00:44:30 is no multiple of 15",
        ),
    ] {
        let error = refusal(&mut timeline("29.97", zone), text).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn dublin_saves_daylight_in_summer_however_the_database_puts_it() {
    for rules in ["IST-1GMT0,M10.5.0,M3.5.0/1", "GMT0IST,M3.5.0/1,M10.5.0"] {
        let zone = jiff::tz::TimeZone::posix(rules).unwrap().into();
        let mut timeline = Timeline::new(rate("25"), zone, LeapTable::built_in());
        assert!(!at(&mut timeline, "2026-01-15T12:00Z").local.dst);
        assert!(at(&mut timeline, "2026-07-15T12:00Z").local.dst);
    }
}

#[test]
fn a_leap_second_is_taken_at_the_end_of_the_local_day() {
    let mut tokyo = timeline("25", "Asia/Tokyo");
    assert_eq!(
        at(&mut tokyo, "2016-12-31T15:00:00Z").label.to_string(),
        "23:59:60:00"
    );
    assert_eq!(
        at(&mut tokyo, "2017-01-01T08:59:60+09:00")
            .label
            .to_string(),
        "08:59:59:00"
    );
    assert_eq!(
        at(&mut tokyo, "2017-01-01T00:00:00Z").label.to_string(),
        "09:00:00:00"
    );
}
