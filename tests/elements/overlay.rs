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

const PICTURE: &str = "video/x-raw,format=I420,width=320,height=180,framerate=50/1";

#[test]
fn the_font_may_change_while_it_plays_and_the_frames_are_counted() {
    let run = Run::new(&format!(
        "videotestsrc num-buffers=300 pattern=black ! {PICTURE} ! uactimecodestamp start-time=now ! uactimecodeoverlay name=overlay ! fakesink"
    ));
    let overlay = run.by_name("overlay");
    run.reach(gst::State::Paused);
    std::thread::scope(|scope| {
        let playing = scope.spawn(|| run.play());
        for font in ["Sans 12", "Monospace 16"]
            .into_iter()
            .cycle()
            .take_while(|_| !playing.is_finished())
        {
            overlay.set_property("font-desc", font);
        }
    });
    assert_eq!(
        [count(&overlay, "frames"), count(&overlay, "unlabelled")],
        [300, 0]
    );
}

#[test]
fn a_change_shows_on_the_next_frame_and_a_bad_format_gives_a_plain_warning() {
    let mut rig = Rig::new("uactimecodeoverlay", PICTURE);
    let brightest = |rig: &mut Rig| {
        let mut picture = gst::Buffer::from_mut_slice(vec![16; 320 * 270]);
        picture.make_mut().set_pts(gst::ClockTime::ZERO);
        *bytes_of(&rig.pass(picture))[..320 * 180]
            .iter()
            .max()
            .unwrap()
    };
    assert!(brightest(&mut rig) > 200);
    rig.element().set_property("color", 0xFF40_4040_u32);
    assert!(brightest(&mut rig) < 100);
    rig.element().set_property("format", "{bad}");
    assert!(rig.posted().warnings[0].starts_with("format: {bad} is unknown"));
}

#[test]
fn a_parsed_bin_takes_video_at_its_sink() {
    init();
    let bin =
        gst::parse::bin_from_description("uactimecodestamp ! uactimecodeoverlay ! fakesink", true)
            .unwrap();
    let target = bin
        .static_pad("sink")
        .and_downcast::<gst::GhostPad>()
        .unwrap()
        .target()
        .unwrap();
    assert_eq!(
        target.parent_element().unwrap().factory().unwrap().name(),
        "uactimecodestamp"
    );
}
