use crate::*;

#[test]
fn counts_and_labels_from_bug_reports_against_other_tools() {
    for (rate_text, count, text) in [
        ("29.97", 1798, "00:00:59;28"),
        ("29.97", 1799, "00:00:59;29"),
        ("29.97", 1800, "00:01:00;02"),
        ("29.97", 17981, "00:09:59;29"),
        ("29.97", 17982, "00:10:00;00"),
        ("29.97", 17983, "00:10:00;01"),
        ("29.97", 107_892, "01:00:00;00"),
        ("29.97", 2_589_407, "23:59:59;29"),
        ("29.97ndf", 1_700_260, "15:44:35:10"),
        ("59.94", 3599, "00:00:59;59"),
        ("59.94", 3600, "00:01:00;04"),
        ("119.88", 7199, "00:00:59;119"),
        ("119.88", 7200, "00:01:00;08"),
        ("23.976", 2_073_599, "23:59:59:23"),
    ] {
        let rate = rate(rate_text);
        assert_eq!(Label::from_count(count, rate).to_string(), text);
        assert_eq!(Label::parse(text, rate).unwrap().count(), Ok(count));
    }
}

#[test]
fn the_count_wraps_after_a_day_and_has_no_second_60() {
    let rate = rate("29.97");
    assert_eq!(
        Label::from_count(2_589_408, rate).to_string(),
        "00:00:00;00"
    );
    assert!(Label::parse("23:59:60;00", rate).unwrap().count().is_err());
}

#[test]
fn seconds_round_down_to_a_frame() {
    let rate = rate("29.97");
    assert_eq!(rate.whole_frames("90.5".parse().unwrap()), 2712);
    assert_eq!(rate.whole_frames("1.000999999".parse().unwrap()), 29);
    assert_eq!(rate.whole_frames("1.001".parse().unwrap()), 30);
    assert_eq!(rate.duration(107_892).to_string(), "3599.996400000");
}

#[test]
fn second_60_is_held_at_the_last_ordinary_label() {
    let held = |text| {
        Label::parse(text, rate("59.94"))
            .unwrap()
            .held()
            .to_string()
    };
    assert_eq!(held("23:59:61;03"), "23:59:59;59");
    assert_eq!(held("23:59:59;03"), "23:59:59;03");
}

#[test]
fn a_label_follows_its_predecessor_or_the_end_of_a_day() {
    for (rate_text, earlier, later, follows) in [
        ("29.97", "00:00:59;29", "00:01:00;02", true),
        ("29.97", "00:00:59;28", "00:01:00;02", false),
        ("29.97", "23:59:60;01", "00:00:00;00", true),
        ("23.976", "23:58:33:15", "00:00:00:00", true),
        ("25", "23:58:33:15", "00:00:00:00", false),
    ] {
        let [earlier, later] =
            [earlier, later].map(|text| Label::parse(text, rate(rate_text)).unwrap());
        assert_eq!(later.follows(earlier), follows, "{earlier} {later}");
    }
}
