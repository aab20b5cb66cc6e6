//! Conversions to and from text, the standard library and jiff.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use uac_timecode::jiff::{SignedDuration, Timestamp, civil, tz};
use uac_timecode::*;

#[test]
fn an_instant_is_the_same_in_every_type() {
    for text in ["2026-12-20T18:00:00.25+05:30", "1972-01-01T00:00:00Z"] {
        let (ours, theirs): (UtcTime, Timestamp) = (text.parse().unwrap(), text.parse().unwrap());
        assert_eq!(
            (ours, Timestamp::try_from(ours)),
            (theirs.into(), Ok(theirs))
        );
        let system = SystemTime::try_from(theirs).unwrap();
        assert_eq!(SystemTime::from(ours), system);
        assert_eq!(UtcTime::try_from(system), Ok(ours));
    }
    let leap: UtcTime = "2016-12-31T23:59:60.5Z".parse().unwrap();
    assert!(leap.in_leap_second());
    assert_eq!(
        SystemTime::from(leap),
        UNIX_EPOCH + Duration::from_millis(1_483_228_799_500)
    );
    assert_eq!(
        UtcTime::try_from(UNIX_EPOCH - Duration::from_millis(1))
            .unwrap()
            .unix_nanos(),
        -1_000_000
    );
    assert!("2026-12-20T18:00:00".parse::<UtcTime>().is_err());
}

#[test]
fn intervals_days_and_offsets_convert_where_they_fit() {
    let back = Interval::from_millis(-40);
    assert_eq!(
        (
            SignedDuration::from(back),
            SignedDuration::from_millis(-40).try_into()
        ),
        (SignedDuration::from_millis(-40), Ok(back))
    );
    assert_eq!(
        (
            Duration::try_from(-back),
            Duration::from_millis(40).try_into()
        ),
        (Ok(Duration::from_millis(40)), Ok(-back))
    );
    assert!(Duration::try_from(back).is_err() && Interval::try_from(Duration::MAX).is_err());
    let day: Day = "2028-02-29".parse().unwrap();
    assert_eq!(
        (civil::Date::from(day), civil::date(2028, 2, 29).try_into()),
        (civil::date(2028, 2, 29), Ok(day))
    );
    let offset: UtcOffset = "-05:00".parse().unwrap();
    assert_eq!(
        (tz::Offset::from(offset), tz::offset(-5).try_into()),
        (tz::offset(-5), Ok(offset))
    );
    assert_eq!(
        "-05:00".parse(),
        Ok(Zone::from(tz::TimeZone::fixed(tz::offset(-5))))
    );
    assert!(
        "Europe/Paris"
            .parse::<Zone>()
            .unwrap_err()
            .to_string()
            .contains("jiff")
    );
}

#[test]
fn the_alternate_form_of_a_rate_parses_back() {
    for (text, plain, alternate) in [
        ("29.97ndf", "30000/1001", "30000/1001ndf"),
        ("59.94", "60000/1001", "60000/1001"),
        ("23.976", "24000/1001", "24000/1001"),
        ("30", "30", "30"),
    ] {
        let rate: Rate = text.parse().unwrap();
        assert_eq!([rate.to_string(), format!("{rate:#}")], [plain, alternate]);
        assert_eq!(alternate.parse(), Ok(rate));
    }
}
