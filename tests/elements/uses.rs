//! What the instant is used for: the overlay, reference timestamps, key frames and age.

use gst::prelude::*;
use test_support::*;

use crate::rig::*;

#[test]
fn the_overlay_shows_second_60_marks_other_timecode_and_takes_no_markup() {
    for (stamper, format, expected) in [
        (
            "uactimecodestamp start-time='2026-12-20 23:59:60;01'",
            "",
            "2026-12-20 23:59:60;01 +00:00",
        ),
        (
            "timecodestamper drop-frame=false",
            "format='<b>R&D {{1}} {timecode}'",
            "&lt;b&gt;R&amp;D {1} 00:00:00:00\n(not UTC-aligned)",
        ),
        ("identity", "", "--:--:--:--"),
    ] {
        let description = format!(
            "videotestsrc num-buffers=1 pattern=black ! video/x-raw,format=GRAY8,width=640,height=120,framerate=30000/1001 ! {stamper} \
             ! uactimecodeoverlay name=overlay halignment=left valignment=top {format} ! fakesink name=sink"
        );
        let run = Run::new(&description.replace('\'', "\""));
        let frames = run.tap("sink");
        assert_eq!(run.play().warnings, [""; 0]);
        let text = run
            .by_name("overlay")
            .downcast::<gst::Bin>()
            .unwrap()
            .by_name("text")
            .unwrap();
        assert_eq!(text.property::<String>("text"), expected);
        let pixels = bytes_of(&frames.recv().unwrap());
        let first = pixels.iter().position(|luma| *luma > 128).unwrap();
        assert!(first / 640 < 50 && pixels[640 * 90..].iter().all(|luma| *luma < 128));
    }
    let refused = Scratch::default().try_run(
        "gst-launch-1.0 videotestsrc num-buffers=1 ! uactimecodeoverlay format={time} ! fakesink",
    );
    assert_contains(&refused.stderr, "{time} is unknown");
}

#[test]
fn each_kind_of_reference_is_attached_once_and_only_if_asked_for() {
    const UNIX: u64 = 1_704_110_400;
    let (ptp, unix, ntp) = (
        ("timestamp/x-ptp", UNIX + 37),
        ("timestamp/x-unix", UNIX),
        ("timestamp/x-ntp", UNIX + 2_208_988_800),
    );
    for (elements, expected) in [
        ("", vec![]),
        ("reference-timestamps=unix+ntp", vec![ntp, unix]),
        ("! uactimecodeparse", vec![ptp]),
        (
            "reference-timestamps=ptp ! uactimecodeparse reference-timestamps=ptp+unix",
            vec![ptp, unix],
        ),
        ("! uactimecodeparse reference-timestamps=ntp", vec![ntp]),
    ] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2024-01-01T12:00:00Z {elements} ! fakesink name=sink",
            test_source(5, "25/1")
        ));
        let frames = run.tap("sink");
        run.play();
        let first = frames.recv().unwrap();
        let mut found = Vec::from_iter(first.iter_meta::<gst::ReferenceTimestampMeta>().map(
            |meta| {
                (
                    meta.reference().structure(0).unwrap().name().to_string(),
                    meta.timestamp(),
                )
            },
        ));
        found.sort();
        assert_eq!(
            found,
            Vec::from_iter(
                expected
                    .iter()
                    .map(|(name, seconds)| (name.to_string(), *seconds * SECOND))
            ),
            "{elements}"
        );
    }
}

const ENCODER: &str = "x264enc key-int-max=1000 option-string=scenecut=0 speed-preset=ultrafast";

#[test]
fn encoders_that_start_apart_put_their_key_frames_on_the_same_frames() {
    // The second encoder is asked for a key frame before it has put out a frame.
    let slow = "x264enc key-int-max=1000 option-string=scenecut=0 threads=1 rc-lookahead=10";
    for (start, encoder) in [("00", ENCODER), ("07", ENCODER), ("20", slow)] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=\"2024-01-01 12:00:00:{start}\" key-unit-interval=25 ! {encoder} ! fakesink name=sink",
            test_source(55, "25/1")
        ));
        let frames = run.tap("sink");
        run.play();
        let keys = frames
            .try_iter()
            .filter(|frame| !frame.flags().contains(gst::BufferFlags::DELTA_UNIT));
        assert_eq!(
            Vec::from_iter(keys.skip(1).filter_map(|frame| stock_label(&frame))),
            ["12:00:01:00", "12:00:02:00"]
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow builds its peer"]
fn hlssink3_dates_the_segments_of_an_old_recording_and_two_encoders_cut_alike() {
    let Some(peer) = rtp_peer() else { return };
    let scratch = Scratch::default();
    let dates = [0, 7].map(|skipped| {
        scratch.run(&format!(
            "gst-launch-1.0 {} ! uactimecodestamp start-time='2025-07-01 12:00:00:0{skipped}' ! x264enc ! uactimecodesei ! mpegtsmux ! filesink location=in.ts
             gst-launch-1.0 --gst-plugin-load={} filesrc location=in.ts ! tsdemux ! h264parse ! uactimecodeparse ! avdec_h264 \
             ! uactimecodestamp key-unit-interval=25 reference-timestamps=unix ! {ENCODER} ! h264parse ! hlssink3 target-duration=1 send-keyframe-requests=false \
             playlist-length=0 enable-program-date-time=true program-date-time-reference=buffer-reference-timestamp",
            test_source(100 - skipped, "25/1"),
            peer.with_file_name("libgsthlssink3.so").display()
        ));
        scratch.run("sed -n 's/#EXT-X-PROGRAM-DATE-TIME:2025-07-01T12:00:\\(......\\).*/\\1/p' playlist.m3u8 | xargs").stdout
    });
    assert_eq!(
        dates,
        [
            "00.000 01.000 02.000 03.000\n",
            "00.280 01.000 02.000 03.000\n"
        ]
    );
}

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
