//! The age of a frame, as the parser reports it.

use crate::rig::*;

#[test]
fn age_is_given_only_in_a_live_pipeline() {
    init();
    let clock = gst_check::TestClock::with_start_time(NOON + 300 * MS);
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2024-01-01T12:00:00Z ! uactimecodeparse name=parse post-messages=true",
        &raw_caps("25/1"),
    );
    rig.harness
        .element()
        .unwrap()
        .set_clock(Some(&clock))
        .unwrap();
    (0..6).for_each(|count| drop(rig.pass(frame(count * 40 * MS))));
    let ages = Vec::from_iter(
        rig.posted()
            .frames()
            .iter()
            .filter_map(|message| message.get::<i64>("age").ok()),
    );
    assert!(
        ages.ends_with(&[180_000_000, 140_000_000, 100_000_000]),
        "{ages:?}"
    );
    let parser = rig
        .harness
        .element()
        .unwrap()
        .downcast::<gst::Bin>()
        .unwrap()
        .by_name("parse")
        .unwrap();
    let stats = parser.property::<gst::Structure>("stats");
    assert_eq!(
        [stats.get("least-age"), stats.get("greatest-age")],
        [Ok(100_000_000_i64), Ok(ages[0])]
    );

    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=now ! uactimecodeparse post-messages=true ! fakesink",
        test_source(5, "25/1")
    ));
    assert_eq!(
        Vec::from_iter(
            run.play()
                .frames()
                .iter()
                .map(|message| message.has_field("age"))
        ),
        [false; 5]
    );
}
