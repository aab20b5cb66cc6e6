//! `uactimecodeoverlay`.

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
