//! What an application can ask of the elements, and change in them, while they play.

use crate::rig::*;

fn describe(buffer: &gst::Buffer) -> Option<gst::Structure> {
    let parser = gst::ElementFactory::make("uactimecodeparse").build();
    parser.unwrap().emit_by_name("describe", &[buffer])
}

#[test]
fn describe_gives_the_fields_of_each_frames_message() {
    for (rate, groups) in [
        ("30000/1001", "st262"),
        ("50/1", "st262"),
        ("25/1", "st309"),
    ] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2026-12-20T22:59:59.9Z time-zone=Europe/Paris binding-code=7 binary-groups={groups} \
             post-messages=true ! fakesink name=sink",
            test_source(12, rate)
        ));
        let frames = run.tap("sink");
        let posted = run.play();
        assert_eq!(posted.frames().len(), 12);
        for (frame, message) in frames.try_iter().zip(posted.frames()) {
            let mut expected = message.clone();
            expected.remove_fields(["discont", "running-time", "error-bound"]);
            assert_eq!(describe(&frame), Some(expected), "{rate} {groups}");
        }
        let has_code = |message: &&gst::Structure| message.get("binding-code") == Ok(7_u32);
        assert_eq!(posted.frames().iter().any(has_code), groups == "st262");
    }
    assert_eq!(describe(&frame(gst::ClockTime::ZERO)), None);
}

#[test]
fn a_new_zone_applies_to_the_next_frame_and_a_bad_one_is_refused() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=\"2026-12-20 12:00:00:00\" time-zone=Europe/Paris",
        &raw_caps("25/1"),
    );
    assert_eq!(rig.label_at(gst::ClockTime::ZERO), "12:00:00:00");
    rig.element().set_property("time-zone", "Asia/Tokyo");
    assert_eq!(rig.label_at(40 * MS), "20:00:00:01");
    assert_eq!(rig.posted().warnings, [""; 0]);

    rig.element().set_property("time-zone", "Not/AZone");
    assert_eq!(rig.label_at(80 * MS), "20:00:00:02");
    assert_eq!(rig.element().property::<String>("time-zone"), "Asia/Tokyo");
    assert_contains(&rig.posted().warnings.concat(), "the zone stays as it was");
}

#[test]
fn a_setting_that_is_read_only_at_the_start_is_stored_with_a_warning() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2026-12-20T12:00:00Z",
        &raw_caps("25/1"),
    );
    rig.element()
        .set_property("start-time", "2026-12-20T13:00:00Z");
    assert_eq!(rig.label_at(gst::ClockTime::ZERO), "12:00:00:00");
    assert_eq!(
        rig.element().property::<String>("start-time"),
        "2026-12-20T13:00:00Z"
    );
    assert_contains(
        &rig.posted().warnings.concat(),
        "start-time takes effect only at the next start",
    );
}
