//! `start-time` and `stop-time` on `uactimecodesync` let a stated span through.

use crate::programme::*;
use crate::rig::*;

/// Plays four seconds that start at `first`, and returns the numbers of the pictures and samples that come out.
fn cut(
    rate: &str,
    source: &str,
    first: &str,
    bounds: &str,
) -> (Vec<u64>, std::ops::Range<i32>, Posted) {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time={first} ! uactimecodesync name=sync {bounds} ! fakesink name=video \
         {} ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
        camera(120, rate, source),
        microphone(5, source)
    ));
    paint(&run);
    let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
    let posted = run.play();
    let numbers = pictures(&video)
        .into_iter()
        .map(|(_, number)| number)
        .collect();
    (numbers, samples(&audio).1, posted)
}

#[test]
fn a_span_is_cut_to_the_frame_and_the_sample_across_midnight_dst_and_a_leap_second() {
    for (first, bounds) in [
        (
            "2026-12-20T22:59:58Z",
            "start-time=\"2026-12-20 23:59:59\" stop-time=\"2026-12-21 00:00:01\" time-zone=Europe/Paris",
        ),
        (
            "2026-03-29T00:59:58Z",
            "start-time=\"2026-03-29 01:59:59\" stop-time=\"2026-03-29 03:00:01\" time-zone=Europe/Paris",
        ),
        (
            "2026-10-25T00:59:58Z",
            "start-time=2026-10-25T02:59:59+02:00 stop-time=2026-10-25T02:00:01+01:00",
        ),
        (
            "2016-12-31T23:59:58Z",
            "start-time=2016-12-31T23:59:59Z stop-time=2017-01-01T00:00:00Z",
        ),
    ] {
        let (pictures, samples, posted) = cut("25/1", "", first, bounds);
        assert_eq!(
            (pictures, samples),
            (Vec::from_iter(25..75), 48_000..144_000),
            "{bounds}"
        );
        assert_eq!(posted.warnings, [""; 0]);
    }
}

#[test]
fn gaps_in_the_sound_end_at_the_stop() {
    // `identity` sends a gap event for each buffer that it drops.
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T10:00:00Z \
         ! uactimecodesync name=sync start-time=2026-12-20T10:00:00Z stop-time=2026-12-20T10:00:01Z ! fakesink \
         {} ! identity drop-probability=1 ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
        camera(50, "25/1", ""),
        microphone(2, "")
    ));
    let (sender, gaps) = std::sync::mpsc::channel();
    let pad = run.by_name("audio").static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        if let Some(gst::EventView::Gap(gap)) = info.event().map(|event| event.view()) {
            let segment = pad.sticky_event::<gst::event::Segment>(0).unwrap();
            let segment = segment.segment().downcast_ref::<gst::ClockTime>().unwrap();
            sender.send(segment.to_running_time(gap.get().0)).unwrap();
        }
        gst::PadProbeReturn::Ok
    });
    run.play();
    let gaps = Vec::from_iter(gaps.try_iter());
    assert!(!gaps.is_empty());
    for gap in gaps {
        assert!(gap.is_some_and(|time| time < SECOND), "{gap:?}");
    }
}

#[test]
fn a_span_starts_with_the_frame_that_holds_its_start_however_little_of_it_is_left() {
    // At 25 frames a second, frame 25 starts on 12:00:01.
    for (start, stop, picture) in [
        ("00.9985", "00.998502", (0, 24)),
        ("00.9994", "00.999402", (0, 24)),
        ("00.999998", "01", (0, 24)),
        ("00.999999", "01.000001", (0, 24)),
        ("00.9999995", "01.0000015", (500, 25)),
        ("01", "01.000002", (0, 25)),
    ] {
        let bounds =
            format!("start-time=2026-12-20T12:00:{start}Z stop-time=2026-12-20T12:00:{stop}Z");
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! uactimecodesync {bounds} ! fakesink name=video",
            camera(30, "25/1", "")
        ));
        paint(&run);
        let video = timed(&run, "video");
        assert_eq!(run.play().warnings, [""; 0], "{start}");
        assert_eq!(pictures(&video), [picture], "{start}");
    }
}

#[test]
fn a_seek_past_the_frame_that_holds_the_start_does_not_show_that_frame() {
    // A key-unit seek makes upstream begin earlier than was asked. Here the probe does the same.
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T12:00:00Z \
         ! uactimecodesync name=sync start-time=2026-12-20T12:00:00.02Z ! fakesink name=video",
        camera(10, "25/1", "")
    ));
    paint(&run);
    let pad = run.by_name("sync").static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::EVENT_UPSTREAM, |_, info| {
        if let Some(gst::PadProbeData::Event(event)) = &mut info.data
            && event.type_() == gst::EventType::Seek
        {
            let (set, start) = (gst::SeekType::Set, gst::ClockTime::ZERO);
            let (flush, stop) = (gst::SeekFlags::FLUSH, gst::ClockTime::NONE);
            *event = gst::event::Seek::builder(1.0, flush, set, start, set, stop)
                .seqnum(event.seqnum())
                .build();
        }
        gst::PadProbeReturn::Ok
    });
    run.reach(gst::State::Paused);
    let video = timed(&run, "video");
    run.seek_to(100 * MS);
    assert_eq!(pictures(&video), [(0, 3)]);
}

#[test]
fn labels_bound_a_span_at_29_97() {
    let bounds = "start-time=\"2026-12-20 10:00:59;25\" stop-time=\"2026-12-20 10:01:00;27\"";
    let (pictures, samples, _) = cut("30000/1001", "", "\"2026-12-20 10:00:59;00\"", bounds);
    // Five frames last 8008 samples, and the labels ;00 and ;01 are dropped.
    assert_eq!(
        (pictures, samples),
        (Vec::from_iter(25..55), 5 * 8008..11 * 8008)
    );
}

#[test]
fn a_live_feed_is_recorded_from_the_start_to_the_stop_and_then_ends_by_itself() {
    for clock in ["", "time-source=pipeline-clock"] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp time-source=pipeline-clock \
             ! uactimecodesync name=sync {clock} start-time=2024-01-01T12:00:01Z stop-time=2024-01-01T12:00:02.5Z ! fakesink name=video \
             {} ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
            camera(200, "25/1", "is-live=true"),
            microphone(8, "is-live=true")
        ));
        paint(&run);
        let [video, audio] = ["video", "audio"].map(|sink| timed(&run, sink));
        let clock = gst_check::TestClock::with_start_time(NOON);
        assert_eq!(run.play_on(&clock).warnings, [""; 0]);
        assert_eq!(
            Vec::from_iter(pictures(&video).iter().map(|shown| shown.1)),
            Vec::from_iter(25..63)
        );
        assert_eq!(samples(&audio).1, 48_000..120_000);
    }
}

#[test]
fn compressed_video_ends_on_the_same_frame_once_it_is_decoded() {
    for encoder in [X264, "x264enc tune=zerolatency"] {
        for last in 20..25 {
            let run = Run::new(&format!(
                "{} ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! {encoder} pass=quant quantizer=4 \
                 ! uactimecodesync start-time=2026-12-20T12:00:00Z stop-time=\"2026-12-20 12:00:00:{last}\" ! avdec_h264 ! fakesink name=video",
                camera(60, "25/1", "")
            ));
            paint(&run);
            let video = timed(&run, "video");
            run.play();
            let numbers = Vec::from_iter(pictures(&video).iter().map(|shown| shown.1));
            assert_eq!(numbers, Vec::from_iter(0..last), "{encoder}");
        }
    }
}

#[test]
fn the_stop_of_one_branch_leaves_the_other_branches_of_a_tee_alone() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! tee name=t ! queue ! fakesink name=all \
         t. ! queue max-size-buffers=1 ! uactimecodesync start-time=2026-12-20T12:00:00Z stop-time=2026-12-20T12:00:01Z ! fakesink name=part",
        camera(100, "25/1", "")
    ));
    let received = ["all", "part"].map(|sink| run.tap(sink));
    run.play();
    assert_eq!(received.map(|frames| frames.try_iter().count()), [100, 25]);
}

#[test]
fn bounds_in_the_wrong_order_are_refused_and_an_empty_span_gets_a_warning() {
    let play = |properties: &str| {
        let source = camera(5, "25/1", "");
        Run::new(&format!("{source} ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! uactimecodesync {properties} ! fakesink")).try_play()
    };
    for (properties, error) in [
        (
            "start-time=2026-12-20T12:00:00Z stop-time=2026-12-20T12:00:00Z",
            "is not after start-time",
        ),
        (
            "start-time=\"2026-12-20 23:00:00:00\" stop-time=\"2026-12-20 01:00:00:00\"",
            "is not after start-time",
        ),
        ("stop-time=tomorrow", "stop-time"),
        (
            "schedule=true start-time=2026-12-20T12:00:00Z",
            "schedule does not go with start-time",
        ),
    ] {
        assert_contains(&play(properties).errors[0], error);
    }
    for day in [19, 21] {
        let posted = play(&format!(
            "start-time=2026-12-{day}T12:00:00Z stop-time=2026-12-{day}T13:00:00Z"
        ));
        assert_contains(&posted.warnings.concat(), "no frame lies between");
    }
}

#[test]
fn stop_time_alone_ends_a_recording_whose_sound_comes_first() {
    let run = Run::new(&format!(
        "{} ! identity name=gate ! uactimecodestamp start-time=2026-12-20T12:00:00Z \
         ! uactimecodesync name=sync stop-time=2026-12-20T12:00:02Z ! fakesink name=video async=false \
         {} ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio async=false",
        camera(100, "25/1", ""),
        microphone(1, "")
    ));
    let (heard, video) = (std::sync::Mutex::new(run.tap("audio")), run.tap("video"));
    run.by_name("gate").static_pad("src").unwrap().add_probe(
        gst::PadProbeType::BUFFER,
        move |_, _| {
            heard.lock().unwrap().recv_timeout(PATIENCE.into()).unwrap();
            gst::PadProbeReturn::Remove
        },
    );
    run.play();
    assert_eq!(video.try_iter().count(), 50);
}
