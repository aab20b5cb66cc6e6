//! Key frames that the stamper asks encoders for, and the segments cut at them.

use crate::rig::*;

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

/// Returns the labels of the key frames after the first, among 80 frames from `start` on.
fn key_labels(rate: &str, start: &str, zone: &str, duration: gst::ClockTime) -> Vec<String> {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time={start} time-zone={zone} key-unit-duration={} ! {ENCODER} tune=zerolatency ! fakesink name=sink",
        test_source(80, rate),
        duration.nseconds()
    ));
    let frames = run.tap("sink");
    run.play();
    let keys = frames
        .try_iter()
        .filter(|frame| !frame.flags().contains(gst::BufferFlags::DELTA_UNIT));
    keys.skip(1)
        .filter_map(|frame| stock_label(&frame))
        .collect()
}

#[test]
fn key_frames_fall_on_round_times_of_the_local_clock() {
    const HOUR: gst::ClockTime = gst::ClockTime::from_seconds(3600);
    for (start, zone, duration, expected) in [
        (
            "2026-12-21T09:59:59Z",
            "UTC",
            2 * SECOND,
            &["10:00:00:00", "10:00:02:00"][..],
        ),
        // 1,797,847,200 s is a multiple of 1.92 s.
        (
            "2026-12-21T09:59:59Z",
            "UTC",
            1920 * MS,
            &["10:00:00:00", "10:00:01:23"],
        ),
        (
            "2026-12-21T09:29:59Z",
            "Asia/Kolkata",
            HOUR,
            &["15:00:00:00"],
        ),
        ("2026-12-21T09:59:59Z", "Asia/Kolkata", HOUR, &[]),
        (
            "2026-03-29T00:59:59Z",
            "Europe/Paris",
            2 * HOUR,
            &["03:00:00:00"],
        ),
        (
            "2026-10-25T00:59:59Z",
            "Europe/Paris",
            HOUR,
            &["02:00:00:00"],
        ),
        ("2026-10-25T00:59:59Z", "Europe/Paris", 3 * HOUR, &[]),
        (
            "2016-12-31T23:59:58.5Z",
            "UTC",
            SECOND,
            &["23:59:59:00", "00:00:00:00"],
        ),
    ] {
        assert_eq!(
            key_labels("25/1", start, zone, duration),
            expected,
            "{start} {zone}"
        );
    }
}

#[test]
fn at_29_97_the_key_frame_is_the_first_that_starts_on_or_after_the_round_time() {
    let holder = Scratch::default()
        .run("uactc at 2026-12-21T10:00:00.0333Z --rate 29.97 --csv | tail -1 | cut -d, -f8");
    assert_eq!(
        key_labels("30000/1001", "2026-12-21T09:59:59Z", "UTC", 60 * SECOND),
        [holder.stdout.trim()]
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_recorder_cuts_a_day_with_a_change_of_dst_into_quarter_hours_and_loses_nothing() {
    // One picture a second and sound at 8 kHz keep the day short. It has 25 hours.
    let scratch = Scratch::with_time_limit(std::time::Duration::from_secs(600));
    scratch.run(
        "ffmpeg -v error -f lavfi -i sine=r=8000:d=63.872 -b:a 8k minute.aac
         for _ in $(seq 1410); do echo minute.aac; done | xargs cat >day.aac
         gst-launch-1.0 -q videotestsrc num-buffers=90100 ! video/x-raw,format=I420,width=16,height=16,framerate=1/1 \
             ! uactimecodestamp rate=25 start-time=2026-10-24T21:59:00Z time-zone=Europe/Paris key-unit-duration=900000000000 \
             ! x264enc tune=zerolatency speed-preset=ultrafast threads=1 key-int-max=70 ! uactimecodesei ! h264parse ! queue \
             ! mpegtsmux name=mux pat-interval=900000 pmt-interval=900000 pcr-interval=90000 ! multifilesink next-file=key-unit-event location=%03d.ts \
             filesrc location=day.aac ! aacparse ! queue ! mux.
         for file in *.ts; do
             ffmpeg -v error -i $file -map 0:a -c copy -f adts - >>joined.aac
             ffprobe -v error -select_streams v -show_entries frame_tags=timecode -of default=nw=1:nk=1 $file >labels
             echo $(head -1 labels) $(wc -l <labels) >>starts
         done
         cmp day.aac joined.aac",
    );
    let quarters = (0..3)
        .chain(2..24)
        .flat_map(|hour| [0, 15, 30, 45].map(|minute| format!("{hour:02}:{minute:02}:00:00 900")));
    let expected = ["23:59:00:00 60".to_string()]
        .into_iter()
        .chain(quarters)
        .chain(["00:00:00:00 40".into()]);
    let starts = std::fs::read_to_string(scratch.path("starts")).unwrap();
    assert_eq!(Vec::from_iter(starts.lines()), Vec::from_iter(expected));
}
