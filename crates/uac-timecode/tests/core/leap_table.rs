use crate::*;

#[test]
fn the_leap_second_of_2016_is_in_its_place() {
    let leaps = LeapTable::built_in();
    for (ptp, utc, tai_minus_utc) in [
        ("1483228800", "2016-12-31T23:59:24", 36),
        ("1483228835", "2016-12-31T23:59:59", 36),
        ("1483228836", "2016-12-31T23:59:60", 36),
        ("1483228837", "2017-01-01T00:00:00", 37),
        ("63072010", "1972-01-01T00:00:00", 10),
    ] {
        let ptp = ptp.parse().unwrap();
        assert_eq!(leaps.utc(ptp).to_string(), format!("{utc}.000000000Z"));
        assert_eq!(leaps.ptp(leaps.utc(ptp)), Ok(ptp));
        assert_eq!(leaps.tai_minus_utc(ptp), tai_minus_utc);
    }
}

#[test]
fn a_negative_leap_second_removes_23_59_59() {
    let removed = UtcTime::from_unix_nanos(1_924_991_999_000_000_000);
    let error = negative_leaps().ptp(removed).unwrap_err().to_string();
    assert!(
        error.starts_with("2030-12-31T23:59:59.000000000Z does not exist"),
        "{error}"
    );
}

#[test]
fn past_its_expiry_a_table_keeps_its_last_offset() {
    let leaps = negative_leaps();
    assert_eq!(leaps.expiry().to_string(), "2031-06-28");
    let expiry = PtpTime::from_nanos((4_149_360_000 - 2_208_988_800 + 36) * 1_000_000_000);
    assert!(leaps.has_expired_at(expiry));
    assert!(!leaps.has_expired_at(expiry - Interval::from_nanos(1)));
    assert_eq!(leaps.tai_minus_utc("4000000000".parse().unwrap()), 36);
}

#[test]
fn a_list_saved_on_windows_reads_the_same() {
    let saved = format!(
        "\u{feff}{}",
        NEGATIVE_LEAP_LIST
            .replace('\n', "\r\n\r\n")
            .replace('\t', " ")
    );
    assert_eq!(LeapTable::parse(&saved), Ok(negative_leaps()));
}

#[test]
fn a_hash_word_may_lack_its_leading_zeros() {
    // From sha1sum of the digits.
    let list = "#$ 4118515200\n#@ 4149360000\n2272060800 10\n#h c97a7b50 1c39572 236f9eb3 b0cec43b cf180f61\n";
    assert_eq!(
        LeapTable::parse(list).unwrap().expiry().to_string(),
        "2031-06-28"
    );
}

#[test]
fn a_damaged_list_is_refused_with_the_cause() {
    for (list, cause) in [
        (
            NEGATIVE_LEAP_LIST.replace("\t37", "\t35"),
            "do not match its hash",
        ),
        (NEGATIVE_LEAP_LIST[..300].to_owned() + "1 1", "line"),
        (NEGATIVE_LEAP_LIST.replace("#h", "# "), "no hash"),
        (
            "Leap 1972 Jun 30 23:59:60 + S".to_owned(),
            "line 1 is not a row",
        ),
        (String::new(), "no hash"),
    ] {
        let error = LeapTable::parse(&list).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
