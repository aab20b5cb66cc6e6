//! A reference timestamp dates the frames after it for two seconds, and no longer.

use gst::prelude::*;

use crate::recording::*;
use crate::rig::*;

fn referenced(pts: gst::ClockTime) -> gst::Buffer {
    with_reference(frame(pts), "timestamp/x-ptp", NOON + pts)
}

#[test]
fn frames_go_without_a_label_from_two_seconds_after_the_last_reference() {
    let mut rig = Rig::new(
        "uactimecodestamp time-source=reference-meta",
        &raw_caps("25/1"),
    );
    rig.pass(referenced(gst::ClockTime::ZERO));
    assert_eq!(rig.label_at(1960 * MS), "12:00:01:24");
    for pts in [2040 * MS, 30 * 86_400 * SECOND] {
        assert_eq!(stock_label(&rig.pass(frame(pts))), None);
    }
    assert_eq!(count(&rig.element(), "unlabelled"), 2);
    assert_contains(&rig.posted().warnings.concat(), "none has come within 2 s");
}

#[test]
fn a_reference_that_never_changes_is_warned_of() {
    let mut rig = Rig::new("uactimecodestamp", &raw_caps("25/1"));
    for place in 0..=51 {
        let frozen = with_reference(frame(place * 40 * MS), "timestamp/x-ptp", NOON);
        // The reference states no duration, so its picture may still be showing after 40 ms.
        assert_eq!(stock_label(&rig.pass(frozen)).is_some(), place < 2);
    }
    assert_eq!(count(&rig.element(), "unlabelled"), 50);
    assert_contains(
        &rig.posted().warnings.concat(),
        "has not changed for over 2 s",
    );
}

/// Plays a frame with a reference, and then one that comes three seconds later without a reference.
fn after_the_references_stop(is_live: bool) -> (Run, Posted, gst::Buffer) {
    let run = Run::new(&format!(
        "appsrc name=source format=time is-live={is_live} caps={} ! uactimecodestamp name=stamper ! fakesink name=sink",
        raw_caps("25/1")
    ));
    let frames = run.tap("sink");
    run.0.set_state(gst::State::Playing).unwrap();
    let source = run.by_name("source");
    for buffer in [referenced(gst::ClockTime::ZERO), frame(3 * SECOND)] {
        source
            .emit_by_name::<gst::FlowReturn>("push-buffer", &[&buffer])
            .into_result()
            .unwrap();
    }
    source
        .emit_by_name::<gst::FlowReturn>("end-of-stream", &[])
        .into_result()
        .unwrap();
    let posted = run.play();
    let [first, second] = [(); 2].map(|()| frames.try_recv().unwrap());
    assert_eq!(ptp_time(&first), NOON);
    (run, posted, second)
}

#[test]
fn a_live_stream_changes_to_the_clock_and_says_so() {
    let (run, posted, frame) = after_the_references_stop(true);
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(ptp_time(&frame).seconds().abs_diff(now + 37) < 60);
    assert_eq!(count(&run.by_name("stamper"), "stale-references"), 1);
    assert_contains(
        &posted.warnings.concat(),
        "reference timestamps have stopped",
    );
}

#[test]
fn a_recording_never_changes_to_the_clock() {
    let (_, posted, frame) = after_the_references_stop(false);
    assert_eq!(stock_label(&frame), None);
    assert_contains(&posted.warnings.concat(), "a frame goes without timecode");
}

#[test]
fn a_picture_keeps_its_instant_through_another_pipeline() {
    let recording = Recording::ts(50, "25/1", X264);
    let channel = recording.path.replace('/', "-");
    let sender = Run::new(&format!(
        "filesrc location={} ! tsdemux ! h264parse ! uactimecodeparse ! avdec_h264 ! intervideosink channel={channel}",
        recording.path
    ));
    let receiver = Run::new(&format!(
        "intervideosrc channel={channel} timeout=60000000000 ! video/x-raw,framerate=25/1 \
         ! uactimecodestamp time-source=reference-meta ! fakesink name=sink sync=true"
    ));
    let frames = receiver.tap("sink");
    sender.reach(gst::State::Paused);
    receiver.0.set_state(gst::State::Playing).unwrap();
    sender.play();
    drop(receiver);
    // A copy of a picture gets the time of its own place, so only the first of each is compared.
    let mut shown = Vec::from_iter(frames.try_iter().filter(|frame| instant(frame).is_some()));
    shown.dedup_by_key(|frame| index_of(frame));
    assert!(shown.len() > 5);
    for frame in shown {
        assert_eq!(instant(&frame), Some(40 * index_of(&frame) as i64));
    }
}

#[test]
fn the_bound_grows_by_100_ppm_from_a_reference_until_max_error_clears_the_flag() {
    let mut rig = Rig::new(
        "uactimecodestamp time-source=reference-meta max-error=100000 post-messages=true",
        &raw_caps("25/1"),
    );
    for buffer in [
        referenced(gst::ClockTime::ZERO),
        frame(1000 * MS),
        frame(1040 * MS),
        referenced(1080 * MS),
    ] {
        rig.pass(buffer);
    }
    let posted = rig.posted();
    let frames = posted.frames().into_iter().map(|frame| {
        (
            frame.get::<u64>("error-bound").unwrap(),
            frame.get::<bool>("uac").unwrap(),
        )
    });
    assert_eq!(
        Vec::from_iter(frames),
        [(0, true), (100_000, true), (104_000, false), (0, true)]
    );
    assert_contains(&posted.warnings.concat(), "more than max-error");
}

#[test]
fn after_a_seek_the_clock_does_not_stand_in_for_a_first_frame_that_lacks_its_reference() {
    let mut rig = Rig::new("uactimecodestamp", &raw_caps("25/1"));
    rig.pass(referenced(gst::ClockTime::ZERO));
    rig.flush();
    rig.segment(|_| {});
    assert_eq!(stock_label(&rig.pass(frame(400 * MS))), None);
    assert_eq!(ptp_time(&rig.pass(referenced(440 * MS))), NOON + 440 * MS);
}

#[test]
fn no_frame_is_counted_on_from_a_picture_that_a_seek_has_cut() {
    // The seek lands 30 ms into picture 10, or exactly at its start.
    for (position, next) in [(430, None), (400, Some(440))] {
        let recording = Recording::new(20, "25/1", STAMP, X264, "h264parse ! mp4mux");
        let run = Run::new(&format!(
            "filesrc location={} ! qtdemux ! h264parse ! uactimecodeparse ! avdec_h264 ! identity name=sparse \
             ! uactimecodestamp time-source=reference-meta ! fakesink name=sink",
            recording.path
        ));
        let sparse = run.by_name("sparse").static_pad("src").unwrap();
        sparse.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            let picture = info.buffer_mut().unwrap();
            if index_of(picture) == 11 {
                let remove = gst::buffer::BufferMetaForeachAction::Remove;
                picture
                    .make_mut()
                    .foreach_meta_mut(|_| std::ops::ControlFlow::Continue(remove));
            }
            gst::PadProbeReturn::Ok
        });
        run.reach(gst::State::Paused);
        let frames = run.tap("sink");
        run.seek_to(position * MS);
        run.play();
        let times = Vec::from_iter(frames.try_iter().take(3).map(|frame| instant(&frame)));
        assert_eq!(times, [Some(400), next, Some(480)], "{position}");
    }
}
