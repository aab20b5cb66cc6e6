use crate::*;

fn jammed(rate: &str, zone: &str, time: &str) -> Timeline {
    timeline(rate, zone).with_daily_jam(Some(time.parse().unwrap()))
}

fn labels(timeline: &mut Timeline, from: &str, count: i64) -> Vec<String> {
    let first = at(timeline, from).number;
    let frames = (0..count).map(|count| timeline.frame(first + count).unwrap());
    frames
        .map(|frame| format!("{} {}", &frame.day.to_string()[8..], frame.label))
        .collect()
}

/// ST 2059-1, 9.3, as it is written there.
fn drop_frame_address(frame: u64, jam_second: u64, local_offset: i64) -> String {
    let jam_frame = (jam_second * 30_000).div_ceil(1001);
    let local = (jam_frame * 1001 / 30_000)
        .checked_add_signed(local_offset)
        .unwrap();
    let (hh, mm) = (local / 3600 % 24, local / 60 % 60);
    let count = (107_892 * hh + 1798 * mm + 2 * (mm / 10) + frame - jam_frame) % 2_589_408;
    let (hh, rest) = (count / 107_892, count % 107_892);
    let mm = (rest + 2 * (rest / 1800) - 2 * (rest / 18_000)) / 1800;
    let rest = rest - 1798 * mm - 2 * (mm / 10);
    format!("{hh:02}:{mm:02}:{:02};{:02}", rest / 30, rest % 30)
}

#[test]
fn a_whole_day_follows_the_standards_formulae() {
    // 03:30 in New York on 2024-07-01.
    let jam_second = 1_719_819_037;
    let mut timeline = jammed("29.97", "America/New_York", "03:30");
    let first = (jam_second * 30_000_u64).div_ceil(1001);
    for number in (first..first + 2_589_410).step_by(7) {
        let frame = timeline.frame(FrameNumber(number)).unwrap();
        assert_eq!(
            frame.label.to_string(),
            drop_frame_address(number, jam_second, -14_437)
        );
        assert!(!frame.uac);
    }
}

#[test]
fn there_is_no_second_60_and_the_jam_repeats_the_spare_frames() {
    assert_eq!(
        labels(
            &mut jammed("29.97", "UTC", "00:00"),
            "2026-12-20T23:59:59.9Z",
            6
        ),
        [
            "20 23:59:59;29",
            "21 00:00:00;00",
            "21 00:00:00;01",
            "21 00:00:00;02",
            "21 00:00:00;00",
            "21 00:00:00;01"
        ]
    );
    let mut timeline = jammed("25", "UTC", "03:00");
    assert_eq!(
        labels(&mut timeline, "2016-12-31T23:59:60Z", 1),
        ["01 00:00:00:00"]
    );
    assert_eq!(
        labels(&mut timeline, "2017-01-01T02:59:59.96Z", 2),
        ["01 03:00:00:24", "01 03:00:00:00"]
    );
}

#[test]
fn a_change_of_offset_waits_for_the_jam_even_one_that_it_skips() {
    let mut timeline = jammed("50", "America/New_York", "02:30");
    assert_eq!(
        labels(&mut timeline, "2026-03-08T07:29:59.98Z", 2),
        ["08 02:29:59:49", "08 03:30:00:00"]
    );
}

#[test]
fn the_word_has_a_date_and_neither_uac_nor_colour_flag() {
    let word = word(&at(
        &mut jammed("29.97", "UTC", "00:00"),
        "2024-07-01 00:00:00;04 Z",
    ));
    assert_eq!(
        (word.0 >> 11 & 1, word.binary_groups() >> 16 & 0xFF),
        (0, 0x0E)
    );
}

#[test]
fn a_jam_is_on_a_multiple_of_ten_minutes() {
    assert!("3:30:00".parse::<DailyJam>().is_ok());
    for text in ["03:35", "24:00", "3", "03:30:01"] {
        assert!(text.parse::<DailyJam>().is_err(), "{text}");
    }
}
