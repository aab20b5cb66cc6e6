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
