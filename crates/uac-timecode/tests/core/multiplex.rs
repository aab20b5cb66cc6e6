use crate::*;

/// Midnights, leap seconds, and changes of offset in the night and at midnight.
pub const EDGES: [(&str, &str); 12] = [
    ("UTC", "2026-12-21T00:00:00Z"),
    ("UTC", "2026-12-23T00:00:00Z"),
    ("UTC", "2017-01-01T00:00:00Z"),
    ("America/New_York", "2026-03-08T07:00:00Z"),
    ("America/New_York", "2026-11-01T06:00:00Z"),
    ("America/New_York", "2025-11-02T06:00:00Z"),
    ("Australia/Lord_Howe", "2024-04-06T15:00:00Z"),
    ("America/Santiago", "2024-04-07T03:00:00Z"),
    ("America/Santiago", "2024-09-08T04:00:00Z"),
    ("America/Havana", "2024-11-03T05:00:00Z"),
    ("America/Havana", "2023-11-05T05:00:00Z"),
    ("Pacific/Apia", "2011-12-30T10:00:00Z"),
];

/// Forty base-rate frames either side of an instant.
pub fn frames_around(rate: Rate, zone_text: &str, instant: &str) -> Vec<Frame> {
    let mut timeline = Timeline::new(rate, zone(zone_text), LeapTable::built_in());
    let multiplier = u64::from(rate.multiplier());
    let middle = at(&mut timeline, instant).number.0 / multiplier;
    ((middle - 40) * multiplier..(middle + 40) * multiplier)
        .map(|number| timeline.frame(FrameNumber(number)).unwrap())
        .collect()
}

const DATE: u32 = 2;
const OFFSET: u32 = 3;
const APPLICATION: u32 = 4;

fn check_schedule(application: Option<ApplicationData>, window: usize) {
    let binding = BindingCode::default();
    let groups = BinaryGroups::St262 {
        binding,
        application,
    };
    let page = |frame: &Frame| CodeWord::for_frame(frame, groups).unwrap().binary_groups() >> 29;
    for rate in all_rates() {
        for (zone, instant) in EDGES {
            let frames = frames_around(rate, zone, instant);
            let base_frames: Vec<_> = frames.chunks(rate.multiplier().into()).collect();
            let pages: Vec<_> = base_frames.iter().map(|frames| page(&frames[0])).collect();
            let context = format!("{rate:?} {zone} {instant} {pages:?}");
            for (place, frames) in base_frames.iter().enumerate().skip(1) {
                assert!(
                    frames.iter().all(|frame| page(frame) == pages[place]),
                    "{context}"
                );
                if frames[0].local != base_frames[place - 1][0].local {
                    assert_eq!(pages[place], OFFSET, "{context}");
                } else if frames[0].index.0 == 0 {
                    assert_eq!(pages[place], DATE, "{context}");
                }
            }
            for pages in pages.windows(window) {
                assert!(
                    pages.contains(&DATE) && pages.contains(&OFFSET),
                    "{context}"
                );
            }
            assert_eq!(pages.contains(&APPLICATION), application.is_some());
        }
    }
}

#[test]
fn any_three_base_frames_hold_date_and_offset() {
    check_schedule(None, 3);
}

#[test]
fn any_five_hold_them_beside_application_data() {
    check_schedule(Some(ApplicationData(0x1234)), 5);
}

#[test]
fn a_reader_of_every_nth_frame_still_gets_both() {
    let mut timeline = timeline("30", "UTC");
    let first = at(&mut timeline, "2026-12-20T10:00:00Z").number;
    for step in 2..=30 {
        let pages: Vec<_> = (0..40)
            .map(|count| word(&timeline.frame(first + count * step).unwrap()).binary_groups() >> 29)
            .collect();
        assert!(
            pages.contains(&DATE) && pages.contains(&OFFSET),
            "every {step}"
        );
    }
}
