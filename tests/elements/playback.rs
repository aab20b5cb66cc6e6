//! Players, seeks and pauses: each frame gets its true time on the clock, or none.

use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use crate::recording::*;
use crate::rig::*;

const ON_CLOCK: &str = "uactimecodestamp time-source=pipeline-clock";
const SINK: &str = "fakesink name=sink sync=true processing-deadline=0 signal-handoffs=true";

fn movie() -> Recording {
    Recording::new(250, "25/1", STAMP, X264, "h264parse ! mp4mux")
}

/// A pipeline on a test clock that reads PTP time, and moves only when something waits for it.
struct Player {
    run: Run,
    clock: gst_check::TestClock,
    shown: Receiver<Shown>,
}

#[derive(Clone, Copy, Debug)]
struct Shown {
    pts: gst::ClockTime,
    at: gst::ClockTime,
    label: Option<gst::ClockTime>,
}

impl Shown {
    fn is_wrong(&self) -> bool {
        self.label
            .is_some_and(|label| label.absdiff(self.at) > 21 * MS)
    }
}

impl Player {
    fn new(run: Run, sink: &gst::Element) -> Self {
        let (clock, (sender, shown)) = (gst_check::TestClock::with_start_time(NOON), channel());
        run.0.use_clock(Some(&clock));
        let reader = clock.clone();
        sink.connect("handoff", false, move |values| {
            let buffer = values[1].get::<gst::Buffer>().unwrap();
            let label = our_meta(&buffer).map(|_| ptp_time(&buffer));
            let _ = sender.send(Shown {
                pts: buffer.pts().unwrap(),
                at: reader.time(),
                label,
            });
            None
        });
        Self { run, clock, shown }
    }

    fn of(description: &str) -> Self {
        let run = Run::new(description);
        let sink = run.by_name("sink");
        Self::new(run, &sink)
    }

    fn frames(&self, count: usize) -> Vec<Shown> {
        let (mut frames, deadline) = (Vec::new(), Instant::now() + PATIENCE.into());
        while frames.len() < count {
            assert!(
                Instant::now() < deadline,
                "the pipeline hangs after {frames:?}"
            );
            if let Ok(frame) = self.shown.try_recv() {
                frames.push(frame);
            } else if let Some(id) = self.clock.peek_next_pending_id() {
                // The frame before it has been shown by now.
                frames.extend(self.shown.try_iter());
                self.clock.set_time(id.time().max(self.clock.time()));
                self.clock.process_next_clock_id();
            }
            std::thread::yield_now();
        }
        frames
    }

    /// Lets the sink take the next frame and wait for its time.
    fn settle(&self) {
        self.clock.wait_for_next_pending_id();
        self.shown.try_iter().count();
    }

    fn seek(&self, rate: f64, flags: gst::SeekFlags, from: Option<u64>, to: Option<u64>) {
        self.settle();
        let kind = |time: Option<u64>| time.map_or(gst::SeekType::None, |_| gst::SeekType::Set);
        let time = |time: Option<u64>| time.map(|seconds| seconds * SECOND);
        self.run
            .0
            .seek(rate, flags, kind(from), time(from), kind(to), time(to))
            .unwrap();
    }
}

#[track_caller]
fn assert_true_or_none(frames: &[Shown]) {
    assert!(
        !frames.iter().any(Shown::is_wrong) && frames.last().unwrap().label.is_some(),
        "{frames:#?}"
    );
}

fn assert_plays_and_seeks(player: &Player) {
    player.run.reach(gst::State::Paused);
    player.clock.advance_time(700_000_000);
    player.run.0.set_state(gst::State::Playing).unwrap();
    assert_true_or_none(&player.frames(25));
    player.seek(
        1.0,
        gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE,
        Some(6),
        None,
    );
    let frames = player.frames(25);
    assert!(frames[1].pts >= 6 * SECOND);
    assert_true_or_none(&frames);
    // It has not been made live.
    assert_ne!(
        player.run.0.set_state(gst::State::Paused),
        Ok(gst::StateChangeSuccess::NoPreroll)
    );
}

#[test]
fn playbin_prerolls_with_a_stamper_as_its_filter_or_in_its_sink() {
    let movie = movie();
    for playbin in ["playbin", "playbin3"] {
        for is_in_sink in [false, true] {
            println!("{playbin} {is_in_sink}");
            let run = Run::new(&format!("{playbin} uri=file://{}", movie.path));
            let bin =
                |description: &str| gst::parse::bin_from_description(description, true).unwrap();
            let sink = bin(&if is_in_sink {
                format!("videoconvert ! {ON_CLOCK} ! {SINK}")
            } else {
                SINK.into()
            });
            run.0.set_property("video-sink", &sink);
            if !is_in_sink {
                run.0
                    .set_property("video-filter", gst::parse::launch(ON_CLOCK).unwrap());
            }
            assert_plays_and_seeks(&Player::new(run, &sink.by_name("sink").unwrap()));
        }
    }
}

#[test]
fn gst_launch_plays_a_file_through_playbin() {
    let movie = Recording::ts(10, "25/1", X264);
    for playbin in ["playbin", "playbin3"] {
        let ran = Scratch::default().run(&format!(
            "timeout 100 gst-launch-1.0 -m {playbin} uri=file://{} video-sink=fakesink video-filter='uactimecodestamp time-source=system post-messages=true'",
            movie.path
        ));
        assert_contains(&ran.stdout, "uactimecode, timecode=");
    }
}

#[test]
fn a_stamper_added_in_pad_added_never_uses_a_stale_base_time() {
    let movie = movie();
    for goes_straight_to_playing in [false, true] {
        let run = Run::new(&format!(
            "filesrc location={} ! decodebin name=decoder",
            movie.path
        ));
        let branch =
            gst::parse::bin_from_description(&format!("{ON_CLOCK} ! {SINK}"), true).unwrap();
        let (pipeline, sink) = (run.0.downgrade(), branch.by_name("sink").unwrap());
        run.by_name("decoder").connect_pad_added(move |_, pad| {
            pipeline.upgrade().unwrap().add(&branch).unwrap();
            branch.sync_state_with_parent().unwrap();
            pad.link(&branch.static_pad("sink").unwrap()).unwrap();
        });
        let player = Player::new(run, &sink);
        if goes_straight_to_playing {
            player.run.0.set_state(gst::State::Playing).unwrap();
            let frames = player.frames(5);
            assert_true_or_none(&frames);
            assert!(frames[1].label.is_some());
        } else {
            assert_plays_and_seeks(&player);
        }
    }
}

#[test]
fn labels_keep_to_the_time_on_air_at_other_speeds_and_in_reverse() {
    let movie = movie();
    let player = Player::of(&format!(
        "filesrc location={} ! qtdemux ! h264parse ! avdec_h264 ! queue ! {ON_CLOCK} ! {SINK}",
        movie.path
    ));
    player.run.0.set_state(gst::State::Playing).unwrap();
    let frames = player.frames(5);
    assert!(
        frames[0].label.is_some(),
        "a static pipeline labels its first frame"
    );
    for speed in [2.0, 0.5, 1.0] {
        player.seek(speed, gst::SeekFlags::INSTANT_RATE_CHANGE, None, None);
        // One frame was in the sink already.
        let frames = &player.frames(50)[1..];
        assert_eq!(
            (frames[41].at - frames[40].at).mseconds() as f64 * speed,
            40.0
        );
        assert_true_or_none(frames);
    }
    player.seek(
        -1.0,
        gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE,
        Some(0),
        Some(4),
    );
    let frames = player.frames(20);
    assert!(frames[10].pts < frames[9].pts);
    assert_true_or_none(&frames[1..]);
}

#[test]
fn a_frame_that_was_in_the_encoder_during_a_pause_keeps_its_time_of_capture() {
    let run = Run::new(&format!(
        "videotestsrc is-live=true ! video/x-raw,width=64,height=64,framerate=25/1 ! identity name=captured \
         ! x264enc threads=1 bframes=0 rc-lookahead=10 ! {ON_CLOCK} ! fakesink name=sink signal-handoffs=true async=false"
    ));
    let (sink, captured) = (run.by_name("sink"), run.by_name("captured"));
    let player = Player::new(run, &sink);
    let (sender, times) = channel();
    let clock = player.clock.clone();
    captured
        .static_pad("sink")
        .unwrap()
        .add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            let _ = sender.send(clock.time());
            gst::PadProbeReturn::Ok
        });
    player.run.0.set_state(gst::State::Playing).unwrap();
    let mut frames = player.frames(5);
    player.clock.wait_for_next_pending_id();
    player.clock.advance_time(10_000_000);
    player.run.reach(gst::State::Paused);
    player.clock.advance_time(3_000_000_000);
    player.run.0.set_state(gst::State::Playing).unwrap();
    frames.extend(player.frames(30));
    let labels: Vec<_> = frames.iter().map(|frame| frame.label.unwrap()).collect();
    for (label, captured) in labels.iter().zip(times.try_iter()) {
        assert!(label.absdiff(captured) <= 20 * MS, "{label} for {captured}");
    }
    assert!(labels[34] - labels[0] > 4 * SECOND);
}

#[test]
fn a_creation_time_belongs_to_the_start_of_the_file_whatever_is_played_first() {
    let mut rig = Rig::new("uactimecodestamp start-time=tag", &raw_caps("25/1"));
    rig.segment(|segment| {
        segment.set_start(4 * SECOND);
        segment.set_time(4 * SECOND);
    });
    let mut tags = gst::TagList::new();
    let created = gst::DateTime::from_iso8601_string("2024-07-01T10:00:00Z").unwrap();
    tags.make_mut()
        .add::<gst::tags::DateTime>(&created, gst::TagMergeMode::Replace);
    rig.harness.push_event(gst::event::Tag::new(tags));
    assert_eq!(rig.label_at(4 * SECOND), "10:00:04:00");
    rig.flush();
    rig.segment(|_| {});
    assert_eq!(rig.label_at(40 * MS), "10:00:00:01");
}

/// A stamper on the system clock, in a pipeline whose own clock is the monotonic one plus `lead`.
fn on_another_clock(properties: &str) -> (Rig, impl Fn(i64) -> gst::ClockTime + use<>) {
    let rig = Rig::new(&format!("uactimecodestamp {properties}"), &raw_caps("50/1"));
    let clock: gst::Clock = glib::Object::new::<gst::SystemClock>().upcast();
    let base_time = clock.time() + 100 * SECOND;
    rig.element().set_clock(Some(&clock)).unwrap();
    rig.element().set_base_time(base_time);
    // A clock's time never goes back, but its calibration may.
    let set_lead = move |lead_ms: i64| {
        let now = clock.internal_time();
        clock.set_calibration(now, now + (100_000 + lead_ms) as u64 * MS, 1, 1);
        clock.time().saturating_sub(base_time)
    };
    (rig, set_lead)
}

#[test]
fn a_pipeline_clock_that_jitters_makes_no_label_jump() {
    // Frames are paced by a clock that is off by up to 20 ms either way, in real time.
    let (mut rig, set_lead) = on_another_clock("time-source=system");
    let (mut random, pace) = (fastrand::Rng::with_seed(3), gst::SystemClock::obtain());
    let start = pace.time();
    let times: Vec<_> = (0..80)
        .map(|count| {
            let _ = pace.new_single_shot_id(start + count * 45 * MS).wait();
            set_lead(if count % 2 == 0 {
                random.i64(15..=20)
            } else {
                random.i64(-20..=-15)
            });
            ptp_time(&rig.pass(frame(count * 20 * MS)))
        })
        .collect();
    // While the first readings are averaged, the label may slip.
    assert!(
        times[10..]
            .windows(2)
            .all(|pair| pair[1] == pair[0] + 20 * MS),
        "{times:?}"
    );
}

#[test]
fn a_clock_that_stops_in_paused_is_compared_afresh() {
    let mut rig = Rig::new(
        "uactimecodestamp time-source=system include-latency=true",
        &raw_caps("50/1"),
    );
    let clock = rig.harness.testclock().unwrap();
    let system = || {
        gst::ClockTime::try_from(std::time::UNIX_EPOCH.elapsed().unwrap()).unwrap() + 37 * SECOND
    };
    // Until it has settled, the clock is compared for every frame.
    for _ in 0..3 {
        rig.pass(frame(clock.time()));
    }
    rig.element().set_state(gst::State::Paused).unwrap();
    let pace = gst::SystemClock::obtain();
    let _ = pace.new_single_shot_id(pace.time() + 55 * MS).wait();
    rig.element().set_state(gst::State::Playing).unwrap();
    let resumed = system();
    assert!(ptp_time(&rig.pass(frame(clock.time()))) + 11 * MS > resumed);
}

#[test]
fn a_change_of_source_is_warned_of_with_its_size() {
    let (mut rig, set_lead) = on_another_clock("");
    let pts = set_lead(0);
    let by_clock = ptp_time(&rig.pass(frame(pts)));
    rig.pass(with_reference(
        frame(pts + 20 * MS),
        "timestamp/x-ptp",
        by_clock - 180_480 * MS,
    ));
    let [warning] = &rig.posted().warnings[..] else {
        panic!()
    };
    assert_contains(
        warning,
        "changes from system to reference-meta: the first reference timestamp has come, and moves the labels by -180.",
    );
}

#[test]
fn a_live_source_that_falls_behind_is_warned_of() {
    for (period, warnings) in [(40, 0), (44, 1)] {
        let mut rig = Rig::new(ON_CLOCK, &raw_caps("25/1"));
        rig.element().set_base_time(NOON);
        for count in 0..250 {
            rig.harness
                .set_time(NOON + SECOND + count * period * MS)
                .unwrap();
            rig.pass(frame(count * 40 * MS));
        }
        let posted = rig.posted();
        assert_eq!(posted.warnings.len(), warnings);
        posted
            .warnings
            .iter()
            .for_each(|text| assert_contains(text, "ever further behind the clock, by 0.3"));
    }
}

#[test]
fn corrected_settings_count_after_a_start_that_failed() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp name=stamp ! fakesink",
        test_source(3, "25/1")
    ));
    let stamper = run.by_name("stamp");
    for (zone, errors) in [("UTC", 0), ("ptp", 1), ("UTC", 0)] {
        stamper.set_property("time-zone", zone);
        assert_eq!(run.try_play().errors.len(), errors);
        run.0.set_state(gst::State::Ready).unwrap();
        run.0.bus().unwrap().iter().count();
    }
    assert_eq!(
        [count(&stamper, "frames"), count(&stamper, "unlabelled")],
        [3, 0]
    );
}
