use crate::*;

fn assert_says<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}

#[test]
fn rates_as_people_write_them() {
    for (text, fraction, drop_frame) in [
        ("30000/1001", (30000, 1001), true),
        ("29.97", (30000, 1001), true),
        (" 29,97 DF ", (30000, 1001), true),
        ("29.97NDF", (30000, 1001), false),
        ("2997/100", (30000, 1001), true),
        ("60000/2002", (30000, 1001), true),
        ("59.94p", (60000, 1001), true),
        ("23.976", (24000, 1001), false),
        ("23.98", (24000, 1001), false),
        ("47.95", (48000, 1001), false),
        ("119.88", (120_000, 1001), true),
        ("50P", (50, 1), false),
        ("25.00 fps", (25, 1), false),
        ("30/1", (30, 1), false),
    ] {
        let rate = rate(text);
        assert_eq!(
            (rate.fraction(), rate.is_drop_frame()),
            (fraction, drop_frame),
            "{text}"
        );
    }
    for text in ["15", "29.9", "24.975", "0", "25/0", "0/1", "1000"] {
        assert_says(text.parse::<Rate>(), "has no timecode");
    }
    assert_says("30df".parse::<Rate>(), "only 29.97 and its multiples");
    assert_says("50i".parse::<Rate>(), "give the frame rate");
    assert_says("fast".parse::<Rate>(), "is not a rate");
}

#[test]
fn a_rate_in_two_families_goes_to_30_then_25_then_24() {
    assert_eq!(rate("120").base(), BaseRate::Fps30);
    assert_eq!(rate("150").base(), BaseRate::Fps30);
    assert_eq!(rate("96").base(), BaseRate::Fps24);
    let film = rate("119.88").in_family(BaseRate::Fps24).unwrap();
    assert_eq!((film.multiplier(), film.is_drop_frame()), (5, false));
    assert_says(rate("50").in_family(BaseRate::Fps30), "use 25");
}

#[test]
fn labels_as_people_write_them() {
    for (rate_text, text, clean) in [
        ("29.97", "12:34:56,07", "12:34:56;07"),
        ("29.97", "12;34;56;07", "12:34:56;07"),
        ("29.97", "12:34:56:07", "12:34:56;07"),
        ("25", " 1:02: 3.04 ", "01:02:03:04"),
        ("50", "10:00:00:24.1", "10:00:00:49"),
        ("119.88", "00:01:00;008", "00:01:00;08"),
        ("119.88", "00:01:00;02.03", "00:01:00;11"),
    ] {
        assert_eq!(
            Label::parse(text, rate(rate_text)).unwrap().to_string(),
            clean
        );
    }
    for (rate_text, text, cause) in [
        ("29.97", "00:04:00;01", "the next label is 00:04:00;02"),
        ("119.88", "00:01:00;07", "the next label is 00:01:00;08"),
        ("25", "10:00:00:40", "frames end at 24"),
        ("25", "10:00:60:00", "seconds at 59"),
        ("25", "24:00:00:00", "hours end at 23"),
        ("25", "10:00:00;00", "drop-frame label"),
        ("50", "10:00:00:24.2", "ends at 1"),
        ("25", "10:00:00", "hh:mm:ss:ff"),
        ("25", "10:00:00:-1", "hh:mm:ss:ff"),
    ] {
        assert_says(Label::parse(text, rate(rate_text)), cause);
    }
}

#[test]
fn instants_as_people_write_them() {
    let mut timeline = timeline("25", "Europe/Berlin");
    for text in [
        "2024-01-01T12:00:00Z",
        "2024-01-01t12:00:00.000z",
        "2024/01/01 12:00 UTC",
        "2024-01-01T17:45:00+05:45",
        "2024-01-01 04:00:00,0 -0800",
        "2024-01-01 13:00:00",
        "2024-01-01 13:00:00:00",
        "2024-01-01T13:00:00:00+01:00",
        "PTP:1704110437",
    ] {
        assert_eq!(
            at(&mut timeline, text).start().to_string(),
            "1704110437.000000000",
            "{text}"
        );
    }
    for (text, cause) in [
        ("01/02/2024 12:00", "YYYY-MM-DD"),
        ("2023-02-29T12:00Z", "the calendar has no"),
        ("2024-01-01", "is not an instant"),
        ("2024-01-01T24:00:00Z", "is not an instant"),
        ("2024-01-01T23:59:60Z", "no leap second there"),
        ("1971-12-31T12:00:00Z", "1972-01-01 to"),
        ("2024-01-01T12:00:00+25:00", "is not a UTC offset"),
        ("ptp:-1", "is not a PTP time"),
    ] {
        assert_says(
            text.parse()
                .and_then(|moment: Moment| moment.frame(&mut timeline)),
            cause,
        );
    }
}
