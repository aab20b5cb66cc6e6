use std::sync::mpsc;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use crate::rig::*;

const ON_PIPELINE_CLOCK: &str = "uactimecodestamp time-source=pipeline-clock";

fn rig_at_noon(properties: &str, rate: &str) -> Rig {
    let rig = Rig::new(
        &format!("{ON_PIPELINE_CLOCK} {properties}"),
        &raw_caps(rate),
    );
    rig.element().set_base_time(NOON);
    rig
}

#[test]
fn two_pipelines_on_one_clock_write_the_same_bits() {
    init();
    let (clock, mut random) = (gst_check::TestClock::new(), fastrand::Rng::with_seed(4));
    let midnight = 53_880_456_654;
    let [early, late] = [(400, 7), (250, 21)].map(|(lead, phase)| {
        let mut rig = Rig::new(ON_PIPELINE_CLOCK, &raw_caps("30000/1001"));
        let base_time = ntsc(midnight - lead) - phase * MS;
        rig.element().set_clock(Some(&clock)).unwrap();
        rig.element().set_base_time(base_time);
        let bits: Vec<_> = (midnight - lead..midnight + 100)
            .map(|number| {
                let jitter = gst::ClockTime::from_nseconds(random.u64(..=4_000_000));
                let buffer = rig.pass(frame(ntsc(number) - base_time + jitter - 2 * MS));
                assert_eq!(ptp_time(&buffer), ntsc(number));
                packet_bytes(&buffer)
            })
            .collect();
        bits
    });
    assert_eq!(early[150..], late);
}

#[test]
fn a_source_that_is_not_locked_slips_once_and_says_so() {
    for (period_us, skipped) in [(40_040, 1_i64), (39_960, -1)] {
        let mut rig = rig_at_noon("", "25/1");
        for count in 0..1500 {
            rig.pass(frame(gst::ClockTime::from_useconds(count * period_us)));
        }
        let posted = rig.posted();
        let [slip] = &posted.elements[..] else {
            panic!("{posted:?}")
        };
        assert_eq!(
            (slip.name().as_str(), slip.get("skipped")),
            ("uactimecode-slip", Ok(skipped))
        );
        assert_eq!(
            (
                count(&rig.element(), "slips"),
                count(&rig.element(), "jumps")
            ),
            (1, 0)
        );
    }
}

#[test]
fn offset_and_latency_move_the_label() {
    let mut rig = rig_at_noon("timecode-offset=-2", "25/1");
    rig.harness
        .push_upstream_event(gst::event::Latency::new(200 * MS));
    let buffer = rig.pass(frame(SECOND));
    assert_eq!(
        (stock_label(&buffer).unwrap(), ptp_time(&buffer)),
        ("12:00:00:23".into(), NOON + SECOND)
    );
    rig.element().set_property("include-latency", true);
    assert_eq!(rig.label_at(2 * SECOND), "12:00:02:03");
}

#[test]
fn a_clock_that_does_not_read_ptp_time_gives_no_label() {
    let mut rig = Rig::new(ON_PIPELINE_CLOCK, &raw_caps("25/1"));
    assert_eq!(stock_label(&rig.pass(frame(SECOND))), None);
    assert_contains(
        &rig.posted().warnings[0],
        "needs a clock that reads PTP time",
    );
}

#[test]
fn reference_timestamps_of_each_kind() {
    for source in ["auto", "reference-meta"] {
        for (caps, seconds) in [
            ("timestamp/x-ptp,domain=127", 1_704_110_437),
            ("timestamp/x-unix", 1_704_110_400),
            ("timestamp/x-ntp", 3_913_099_200),
        ] {
            let mut rig = Rig::new(
                &format!("uactimecodestamp time-source={source}"),
                &raw_caps("25/1"),
            );
            let buffer = with_reference(frame(SECOND), "timestamp/x-decklink-stream", SECOND);
            let buffer = rig.pass(with_reference(buffer, caps, seconds * SECOND));
            assert_eq!(
                (stock_label(&buffer).unwrap(), ptp_time(&buffer)),
                ("12:00:00:00".into(), NOON)
            );
            assert_eq!(rig.label_at(SECOND + 40 * MS), "12:00:00:01");
        }
    }
}

#[test]
fn without_a_reference_timestamp_frames_go_on_unlabelled() {
    let mut rig = Rig::new(
        "uactimecodestamp time-source=reference-meta",
        &raw_caps("25/1"),
    );
    for count in 0..5 {
        assert_eq!(our_meta(&rig.pass(frame(count * 40 * MS))), None);
    }
    assert_eq!(
        (
            rig.posted().warnings.len(),
            count(&rig.element(), "unlabelled")
        ),
        (1, 5)
    );
}

#[test]
fn unix_references_that_repeat_a_second_are_labelled_through_second_60() {
    let mut rig = Rig::new("uactimecodestamp post-messages=true", &raw_caps("25/1"));
    for count in 0..75 {
        let unix = 1_483_228_799 * SECOND + (if count < 25 { count } else { count - 25 }) * 40 * MS;
        rig.pass(with_reference(
            frame(count * 40 * MS),
            "timestamp/x-unix",
            unix,
        ));
    }
    let labels = rig.posted().labels();
    assert_eq!(
        [&labels[24], &labels[25], &labels[50]],
        ["23:59:59:24", "23:59:60:00", "00:00:00:00"]
    );
    assert_eq!(count(&rig.element(), "jumps"), 0);
}

/// Plays a file, seeks, pauses and resumes. Gives each frame's error, in milliseconds, against the
/// reading of `clock` for which the sink scheduled it.
fn play_out(stamper: &str, clock: gst::Clock, ptp_at_zero: gst::ClockTime) -> [Vec<u64>; 3] {
    let scratch = Scratch::default();
    let file = scratch.path("in.mp4").display().to_string();
    Run::new(&format!(
        "{} ! {X264} ! mp4mux ! filesink location={file}",
        test_source(1500, "25/1")
    ))
    .play();
    let run = Run::new(&format!(
        "filesrc location={file} ! decodebin ! queue ! {stamper} ! fakesink name=sink sync=true signal-handoffs=true"
    ));
    run.0.use_clock(Some(&clock));
    let (sender, rendered) = mpsc::channel();
    run.by_name("sink")
        .connect("handoff", false, move |values| {
            let (sink, buffer) = (
                values[0].get::<gst::Element>().unwrap(),
                values[1].get::<gst::Buffer>().unwrap(),
            );
            let segment = sink
                .static_pad("sink")
                .unwrap()
                .sticky_event::<gst::event::Segment>(0)
                .unwrap();
            let segment = segment.segment().downcast_ref::<gst::ClockTime>().unwrap();
            let scheduled = ptp_at_zero
                + sink.base_time().unwrap()
                + segment.to_running_time(buffer.pts()).unwrap();
            let error = ptp_time(&buffer).nseconds().abs_diff(scheduled.nseconds()) / 1_000_000;
            let _ = sender.send((segment.time().unwrap(), error));
            None
        });
    let test_clock = clock.downcast_ref::<gst_check::TestClock>();
    let five_frames = |from: gst::ClockTime| {
        let mut errors = Vec::new();
        let deadline = Instant::now() + PATIENCE.into();
        while errors.len() < 5 {
            assert!(Instant::now() < deadline, "the pipeline hangs");
            if let Some(id) = test_clock.and_then(|clock| clock.peek_next_pending_id()) {
                let clock = test_clock.unwrap();
                clock.set_time(id.time().max(clock.time()));
                clock.process_next_clock_id();
            }
            errors.extend(
                rendered
                    .try_iter()
                    .filter(|(time, _)| *time == from)
                    .map(|(_, error)| error),
            );
            std::thread::yield_now();
        }
        errors
    };

    assert_eq!(
        run.0.set_state(gst::State::Paused),
        Ok(gst::StateChangeSuccess::NoPreroll)
    );
    run.reach(gst::State::Playing);
    let at_start = five_frames(gst::ClockTime::ZERO);
    run.0
        .seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, 2 * SECOND)
        .unwrap();
    let after_seek = five_frames(2 * SECOND);
    run.reach(gst::State::Paused);
    match test_clock {
        Some(clock) => clock.advance_time(500_000_000),
        None => drop(clock.new_single_shot_id(clock.time() + 500 * MS).wait()),
    }
    rendered.try_iter().count();
    run.reach(gst::State::Playing);
    [at_start, after_seek, five_frames(2 * SECOND)]
}

fn assert_on_schedule([at_start, after_seek, after_pause]: [Vec<u64>; 3]) {
    // Only the frame that was in the sink may be stale.
    for errors in [&at_start[..], &after_seek, &after_pause[1..]] {
        assert!(
            errors.iter().all(|error| *error <= 21),
            "{at_start:?} {after_seek:?} {after_pause:?}"
        );
    }
}

#[test]
fn playout_is_labelled_with_its_time_on_a_ptp_clock() {
    init();
    let clock = gst_check::TestClock::with_start_time(NOON + 7 * MS);
    assert_on_schedule(play_out(
        ON_PIPELINE_CLOCK,
        clock.upcast(),
        gst::ClockTime::ZERO,
    ));
}

#[test]
fn playout_is_labelled_with_its_time_on_the_wall_clock() {
    init();
    let clock = gst::SystemClock::obtain();
    let ptp_at_zero = (0..9).map(|_| {
        let unix = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
        gst::ClockTime::try_from(unix).unwrap() + 37 * SECOND - clock.time()
    });
    let ptp_at_zero = ptp_at_zero.max().unwrap();
    assert_on_schedule(play_out("uactimecodestamp", clock, ptp_at_zero));
}

#[test]
fn a_step_of_the_system_clock_is_followed_and_reported() {
    // libfaketime reads the offset from a file on every call, and leaves the monotonic clock alone.
    let scratch = Scratch::default();
    let ran = scratch.run(&format!(
        r#"{TRUE_TIME}; echo +0 > offset
        library=$(faketime -f +0 printenv LD_PRELOAD)
        LD_PRELOAD=$library FAKETIME_TIMESTAMP_FILE=offset FAKETIME_NO_CACHE=1 DONT_FAKE_MONOTONIC=1 \
            stdbuf -oL gst-launch-1.0 -m videotestsrc is-live=true num-buffers=50 \
            ! video/x-raw,width=16,height=16,framerate=25/1 ! uactimecodestamp post-messages=true ! fakesink |
        while read -r line; do
            echo "$line"
            case $line in *'uactimecode, '*) echo -3600 > next && mv next offset ;; esac
        done"#,
    ));
    let messages = |name: &str| -> Vec<gst::Structure> {
        init();
        let structures = ran
            .stdout
            .lines()
            .filter_map(|line| line.split_once("(element): ")?.1.parse().ok());
        structures
            .filter(|structure: &gst::Structure| structure.has_name(name))
            .collect()
    };
    let [step] = &messages("uactimecode-clock-step")[..] else {
        panic!("{}", ran.stdout)
    };
    assert_eq!(
        (step.get::<i64>("step").unwrap() - 5_000_000) / 10_000_000,
        -360_000
    );
    assert_eq!(step.get("leap-second"), Ok(false));
    let [jump] = &messages("uactimecode-jump")[..] else {
        panic!("{}", ran.stdout)
    };
    assert!(
        (jump.get::<i64>("skipped").unwrap() + 90_000).abs() <= 1,
        "{jump}"
    );
}

#[test]
fn clock_tai_and_a_real_time_pipeline_clock_are_not_37_seconds_off() {
    init();
    let clock = |clock_type: gst::ClockType| {
        gst::glib::Object::builder::<gst::SystemClock>()
            .property("clock-type", clock_type)
            .build()
    };
    let (utc, tai) = (clock(gst::ClockType::Realtime), clock(gst::ClockType::Tai));
    let kernel_knows_tai = tai.time().saturating_sub(utc.time()) > SECOND;
    for (source, warns) in [("tai", !kernel_knows_tai), ("pipeline-clock", true)] {
        let mut rig = Rig::new(
            &format!("uactimecodestamp time-source={source}"),
            &raw_caps("25/1"),
        );
        let second = utc.time().seconds() * SECOND;
        rig.element().set_clock(Some(&utc)).unwrap();
        rig.element().set_base_time(second);
        for count in 0..3 {
            assert_eq!(
                ptp_time(&rig.pass(frame(count * 40 * MS))),
                second + 37 * SECOND + count * 40 * MS
            );
        }
        assert_eq!(rig.posted().warnings.len(), usize::from(warns));
    }
}

#[test]
fn a_daily_jam_has_no_second_60() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2016-12-31T23:59:60Z count-mode=daily-jam jam-time=03:00 ! uactimecodeparse post-messages=true",
        &raw_caps("25/1"),
    );
    assert_eq!(
        [0, 1].map(|count| rig.label_at(count * 40 * MS)),
        ["00:00:00:00", "00:00:00:01"]
    );
    let posted = rig.posted();
    let last = posted.frames()[1];
    assert_eq!(
        (
            text(last, "date").as_str(),
            last.get("uac"),
            last.has_field("utc")
        ),
        ("2017-01-01", Ok(false), false)
    );
}
