use uac_timecode::Timeline;

use super::*;
use crate::clock::ptp::samples::{alternate_offset, announce, sync_metadata};

/// This is 2027-01-01T00:00:00Z in seconds of PTP time. The value assumes that there is no leap second at
/// that midnight, and the leap-second table lists none.
const NEW_YEAR: i64 = 1_798_761_637;
/// This is 2024-11-03T06:00:00Z in seconds of PTP time, when New York's clocks went back.
const FALL_BACK: i64 = 1_730_613_637;

fn at(second: i64) -> PtpTime {
    PtpTime::from_nanos(second as u64 * 1_000_000_000)
}

fn hear(announced: &mut Announcements, second: i64, flags: u8, offset: i16, tlv: &[u8]) {
    let announce = announce(flags, offset, tlv);
    let announcement = Announcement {
        properties: Some(announce.properties),
        sync_metadata: announce.sync_metadata,
        alternate_offset: announce.alternate_offset,
    };
    announced.update(at(second), &announcement, announcement.tai_minus_utc());
}

fn label(announced: &Announcements, jam: Option<DailyJam>, second: i64) -> String {
    let zone = announced.zone().unwrap_or(Zone::UTC);
    let timeline = Timeline::new("25".parse().unwrap(), zone, announced.leaps().clone());
    let frame = timeline.with_daily_jam(jam).frame_at(at(second)).unwrap();
    format!(
        "{} {}{}",
        frame.label,
        frame.local.offset,
        if frame.local.dst { " DST" } else { "" }
    )
}

fn nothing_announced() -> Announcements {
    Announcements::new(LeapTable::built_in())
}

#[test]
fn a_flagged_leap_second_is_taken_once_however_late_the_flag_clears() {
    let mut announced = nothing_announced();
    for second in NEW_YEAR - 5..NEW_YEAR + 5 {
        hear(&mut announced, second, 0x0D, 37, &[]);
        assert_eq!(label(&announced, None, NEW_YEAR), "23:59:60:00 +00:00");
    }
    hear(&mut announced, NEW_YEAR + 5, 0x0C, 38, &[]);
    hear(&mut announced, NEW_YEAR + 7200, 0x0C, 38, &[]);
    assert_eq!(label(&announced, None, NEW_YEAR), "23:59:60:00 +00:00");
    assert_eq!(
        label(&announced, None, NEW_YEAR + 86_401),
        "00:00:00:00 +00:00"
    );
}

#[test]
fn a_leap_second_that_the_table_has_is_not_taken_twice() {
    let mut announced = nothing_announced();
    for second in 1_483_228_830..1_483_228_840 {
        hear(&mut announced, second, 0x0D, 36, &[]);
        assert_eq!(announced.leaps(), &LeapTable::built_in());
    }
}

#[test]
fn a_negative_leap_second_and_its_withdrawal() {
    let mut announced = nothing_announced();
    hear(&mut announced, NEW_YEAR - 3600, 0x0E, 37, &[]);
    assert_eq!(label(&announced, None, NEW_YEAR - 1), "00:00:00:00 +00:00");
    hear(&mut announced, NEW_YEAR - 3000, 0x0C, 37, &[]);
    assert_eq!(label(&announced, None, NEW_YEAR - 1), "23:59:59:00 +00:00");
}

#[test]
fn only_a_valid_offset_overrules_the_table() {
    for (flags, offset, expected) in [
        (0x0C, 39, "23:59:58:00"),
        (0x08, 39, "00:00:00:00"),
        (0x0C, 0, "00:00:00:00"),
    ] {
        let mut announced = nothing_announced();
        hear(&mut announced, NEW_YEAR - 3600, flags, offset, &[]);
        assert_eq!(
            label(&announced, None, NEW_YEAR),
            format!("{expected} +00:00")
        );
    }
}

#[test]
fn the_sm_tlv_gives_a_leap_second_in_time_for_zones_far_east() {
    let mut announced = nothing_announced();
    let mut tlv = sync_metadata(14 * 3600 - 37, -1, NEW_YEAR + 1, 0, None);
    tlv[51] = 1;
    hear(&mut announced, NEW_YEAR - 20 * 3600, 0x0C, 37, &tlv);
    assert_eq!(
        label(&announced, None, NEW_YEAR - 14 * 3600),
        "23:59:60:00 +14:00"
    );
    // The Announce already gives the new TAI - UTC, while the TLV still gives the offset from before the
    // leap second.
    hear(&mut announced, NEW_YEAR + 1, 0x0C, 38, &tlv);
    assert_eq!(label(&announced, None, NEW_YEAR + 1), "14:00:00:00 +14:00");
}

#[test]
fn a_scheduled_jump_holds_before_and_after_the_tlv_is_refreshed() {
    let with_flags = [
        sync_metadata(-14_437, -3600, FALL_BACK, 0b001, None),
        sync_metadata(-18_037, 0, 0, 0, None),
    ];
    let without = [
        alternate_offset(-14_437, -3600, FALL_BACK),
        alternate_offset(-18_037, 0, 0),
    ];
    for [stale, fresh] in [with_flags, without] {
        let mut announced = nothing_announced();
        for (second, tlv) in [
            (-9, &stale),
            (0, &stale),
            (1, &stale),
            (2, &fresh),
            (9, &fresh),
        ] {
            hear(&mut announced, FALL_BACK + second, 0x0C, 37, tlv);
            assert_eq!(
                label(&announced, None, FALL_BACK - 1),
                "01:59:59:00 -04:00 DST"
            );
            assert_eq!(label(&announced, None, FALL_BACK), "01:00:00:00 -05:00");
        }
    }
}

#[test]
fn an_unannounced_offset_applies_from_now_and_nonsense_not_at_all() {
    let mut announced = nothing_announced();
    for (second, offset) in [(0, -37), (10, 3563), (20, i32::MAX), (30, i32::MIN)] {
        hear(
            &mut announced,
            NEW_YEAR + second,
            0x0C,
            37,
            &sync_metadata(offset, offset, 0, 0, None),
        );
    }
    assert_eq!(label(&announced, None, NEW_YEAR + 9), "00:00:09:00 +00:00");
    assert_eq!(label(&announced, None, NEW_YEAR + 40), "01:00:40:00 +01:00");
}

#[test]
fn a_jump_reaches_a_jammed_count_at_the_next_jam() {
    // The jam is at 03:00 local time: two hours after the clocks go back.
    let (previous, next) = (FALL_BACK - 23 * 3600, FALL_BACK + 2 * 3600);
    let mut announced = nothing_announced();
    hear(
        &mut announced,
        FALL_BACK - 9,
        0x0C,
        37,
        &sync_metadata(
            -14_437,
            -3600,
            FALL_BACK,
            0b101,
            Some((previous, -14_437, next)),
        ),
    );
    for _refreshed in 0..2 {
        assert_eq!(
            label(&announced, announced.jam("25".parse().unwrap()), next - 1),
            "03:59:59:00 -04:00 DST"
        );
        assert_eq!(
            label(&announced, announced.jam("25".parse().unwrap()), next),
            "03:00:00:00 -05:00"
        );
        hear(
            &mut announced,
            next + 1,
            0x0C,
            37,
            &sync_metadata(-18_037, 0, 0, 0, Some((next, -18_037, next + 86_400))),
        );
    }
}

#[test]
fn a_utc_grandmasters_jump_is_read_as_utc_and_its_zone_outlasts_a_step() {
    let mut announced = nothing_announced();
    let sync_metadata = announce(
        0,
        0,
        &sync_metadata(-14_400, -3600, FALL_BACK - 37, 1, None),
    )
    .sync_metadata;
    let announcement = Announcement {
        sync_metadata,
        ..Announcement::default()
    }
    .read_as_utc(announced.leaps());
    announced.update(at(FALL_BACK - 20), &announcement, None);
    assert_eq!(
        label(&announced, None, FALL_BACK - 1),
        "01:59:59:00 -04:00 DST"
    );
    announced.restart(LeapTable::built_in());
    assert_eq!(label(&announced, None, FALL_BACK), "02:00:00:00 -04:00 DST");
}

#[test]
fn any_time_of_the_previous_jam_leaves_the_labels_on_the_time_of_day() {
    let (now, start_of_2016) = (FALL_BACK, 1_451_606_436);
    for (previous, next) in [
        (1, 0),
        (now - 4975, 0),
        (start_of_2016, 0),
        (now - 4975, now + 3600),
    ] {
        let mut announced = nothing_announced();
        hear(
            &mut announced,
            now,
            0x0C,
            37,
            &sync_metadata(-37, 0, 0, 0, Some((previous, -37, next))),
        );
        let jam = announced.jam("25".parse().unwrap()).unwrap_or_default();
        assert_eq!(
            label(&announced, Some(jam), now),
            "06:00:00:00 +00:00",
            "{previous}"
        );
    }
}

#[test]
fn a_jump_that_tz2alt_gives_in_unix_time_comes_at_the_right_moment() {
    for stated in [FALL_BACK - 37, FALL_BACK] {
        let mut announced = nothing_announced();
        for second in [FALL_BACK - 60, FALL_BACK - 20] {
            hear(
                &mut announced,
                second,
                0x0C,
                37,
                &alternate_offset(-14_437, -3600, stated),
            );
        }
        assert_eq!(
            label(&announced, None, FALL_BACK - 1),
            "01:59:59:00 -04:00 DST"
        );
        assert_eq!(label(&announced, None, FALL_BACK), "01:00:00:00 -05:00");
    }
}
