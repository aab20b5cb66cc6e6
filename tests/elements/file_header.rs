//! `time-source=file` labels each frame as the header of its file does, and `seek-to-start` finds a frame by its instant.

use crate::recording::index_of;
use crate::rig::*;

const FROM_FILE: &str = "uactimecodestamp time-source=file post-messages=true";
const AS_I420: &str = "videoconvert ! video/x-raw,format=I420";
const CODECS: [(&str, &str); 4] = [
    ("master.mov", "-c:v prores"),
    ("master.mxf", "-c:v mpeg2video -q:v 1 -g 12 -bf 2"),
    ("master.mp4", "-c:v libx264 -qp 5 -g 12"),
    ("master.mkv", "-c:v libx264 -qp 5 -g 12"),
];

/// Makes 100 pictures that [`index_of`] can tell apart.
fn paint(scratch: &Scratch, rate: &str, options: &str, name: &str) {
    scratch.run(&format!(
        r#"ffmpeg -v error -y -f lavfi -i "color=s=64x64:r={rate},format=yuv420p,geq=cb=128:cr=128:lum='30+12*if(lt(X,32),floor(N/16),mod(N,16))'" \
           -frames:v 100 {options} {name}"#
    ));
}

/// Makes a master that starts at 20:14:03:00 in Paris, and returns the elements that decode it.
fn master(scratch: &Scratch, rate: &str, (name, codec): (&str, &str)) -> String {
    paint(scratch, rate, codec, &format!("new-{name}"));
    scratch.run(&format!(
        "uactc stamp -f new-{name} {name} --start '2026-12-20 20:14:03:00' --zone Europe/Paris"
    ));
    decoded(scratch, name)
}

fn decoded(scratch: &Scratch, name: &str) -> String {
    let path = scratch.path(name);
    format!(
        "filesrc location={} ! decodebin ! {AS_I420}",
        path.display()
    )
}

fn label_of_picture(index: u64, frames_in_a_second: u64) -> String {
    let separator = if frames_in_a_second == 30 { ';' } else { ':' };
    let (seconds, frames) = (3 + index / frames_in_a_second, index % frames_in_a_second);
    format!("20:14:{seconds:02}{separator}{frames:02}")
}

#[test]
fn behind_an_encoder_video_that_starts_late_in_matroska_gets_no_wrong_label() {
    let scratch = Scratch::default();
    paint(&scratch, "25", "-c:v libx264 -qp 5 -g 12", "video.mkv");
    scratch.run(
        "ffmpeg -v error -itsoffset 0.08 -i video.mkv -f lavfi -i sine=d=4 -c:v copy -c:a pcm_s16le late.mkv
         uactc stamp late.mkv master.mkv --start '2026-12-20 20:14:03:00' --zone Europe/Paris",
    );
    let run = Run::new(&format!(
        "filesrc location={} ! matroskademux ! h264parse ! avdec_h264 ! x264enc pass=quant quantizer=5 ! avdec_h264 \
         ! {FROM_FILE} ! fakesink name=sink",
        scratch.path("master.mkv").display()
    ));
    let frames = run.tap("sink");
    run.play();
    let frames = Vec::from_iter(frames.try_iter());
    assert_eq!(frames.len(), 100);
    for frame in frames {
        let (index, label) = (index_of(&frame), stock_label(&frame));
        if index > 0 || label.is_some() {
            assert_eq!(label, Some(label_of_picture(index, 25)));
        }
    }
}

#[test]
fn every_picture_gets_the_headers_label_before_and_after_seeks() {
    let scratch = Scratch::default();
    for (rate, nominal) in [("25", 25), ("30000/1001", 30)] {
        for format in &CODECS {
            let source = master(&scratch, rate, *format);
            let run = Run::new(&format!("{source} ! {FROM_FILE} ! fakesink name=sink"));
            let frames = run.tap("sink");
            let posted = run.play();
            assert_eq!(posted.warnings, [""; 0], "{format:?}");
            let first = posted.frames()[0];
            assert_eq!(text(first, "date"), "2026-12-20");
            assert_eq!(first.get("utc-offset"), Ok(3600));
            assert_contains(&text(first, "utc"), "2026-12-20T19:14:0");
            assert_eq!(posted.frames().len(), 100, "{format:?}");
            run.reach(gst::State::Paused);
            for position in [2500, 130, 1999] {
                run.seek_to(position * MS);
            }
            for frame in frames.try_iter() {
                let label = label_of_picture(index_of(&frame), nominal);
                assert_eq!(stock_label(&frame), Some(label), "{format:?} at {rate}");
            }
        }
    }
}

#[test]
fn a_cameras_timecode_stays_undated_and_a_tapes_break_is_followed() {
    let scratch = Scratch::default();
    paint(
        &scratch,
        "25",
        "-c:v prores -timecode 01:02:03:24",
        "camera.mov",
    );
    let source = decoded(&scratch, "camera.mov");
    let posted = Run::new(&format!("{source} ! {FROM_FILE} ! fakesink")).play();
    assert_eq!(posted.labels()[..2], ["01:02:03:24", "01:02:04:00"]);
    assert!(!posted.frames()[0].has_field("date"));

    let tape = case_file("tape-break.mov").display().to_string();
    let listed = scratch.run(&format!("uactc read --json {tape}"));
    let label =
        |row: &str| serde_json::from_str::<serde_json::Value>(row).unwrap()["timecode"].clone();
    let posted = Run::new(&format!(
        "filesrc location={tape} ! decodebin ! video/x-raw ! {FROM_FILE} ! fakesink"
    ))
    .play();
    assert_eq!(
        Vec::from_iter(listed.stdout.lines().map(label)),
        posted.labels()
    );
    assert_eq!(posted.named("uactimecode-jump").len(), 1);
}

#[test]
fn the_error_says_what_to_do_if_the_header_cannot_be_used() {
    let scratch = Scratch::default();
    let stamped = master(&scratch, "25", CODECS[0]);
    let bare = decoded(&scratch, "new-master.mov");
    for (pipeline, advice) in [
        (
            format!("{bare} ! {FROM_FILE} ! fakesink"),
            "has no timecode in its header: give it one with uactc stamp",
        ),
        (
            format!("videotestsrc ! {FROM_FILE} ! fakesink"),
            "upstream names no file",
        ),
        (
            format!("{stamped} ! {FROM_FILE} rate=50 ! fakesink"),
            "unset rate",
        ),
    ] {
        assert_contains(&Run::new(&pipeline).try_play().errors[0], advice);
    }

    // Behind `concat`, a frame of the second file must never get a label of the first.
    scratch.run("uactc stamp new-master.mov second.mov --start 2026-12-20T01:00:00Z");
    let second = decoded(&scratch, "second.mov");
    let posted = Run::new(&format!(
        "concat name=join ! {FROM_FILE} ! fakesink {stamped} ! join. {second} ! join."
    ))
    .try_play();
    let labels = posted.labels();
    assert!(
        labels
            .iter()
            .skip(100)
            .all(|label| label.starts_with("01:00:0")),
        "{labels:?}"
    );
    assert!(
        labels.len() == 200 || posted.errors[0].contains("give each file a stamper of its own")
    );
}

#[test]
fn ffprobe_and_mediainfo_show_the_masters_timecode_in_its_proxy() {
    let scratch = Scratch::default();
    for (rate, start) in [("25", "20:14:03:00"), ("30000/1001", "20:14:03;00")] {
        for format in &CODECS[..2] {
            let source = master(&scratch, rate, *format);
            let proxy = scratch.path("proxy.mov");
            Run::new(&format!(
                "{source} ! {FROM_FILE} ! {X264} ! uactimecodesei ! h264parse ! qtmux ! filesink location={}",
                proxy.display()
            ))
            .play();
            let shown = scratch.run(
                "ffprobe -v error -select_streams d -show_entries stream_tags=timecode -of csv=p=0 proxy.mov
                 mediainfo --Inform='Other;%TimeCode_FirstFrame%' proxy.mov
                 uactc read --check --summary proxy.mov >/dev/null",
            );
            assert_eq!(
                Vec::from_iter(shown.stdout.lines()),
                [start; 2],
                "{format:?}"
            );
        }
    }
}

#[test]
fn seek_to_start_gives_the_right_picture_and_skips_what_lies_before_it() {
    let scratch = Scratch::default();
    for format in &CODECS {
        let source = master(&scratch, "25", *format);
        let run = Run::new(&format!(
            "{source} ! {FROM_FILE} ! uactimecodesync name=sync start-time=2026-12-20T19:14:06.04Z seek-to-start=true ! fakesink name=sink"
        ));
        let frames = run.tap("sink");
        assert_eq!(run.play().warnings, [""; 0]);
        assert_eq!(
            Vec::from_iter(frames.try_iter().map(|frame| index_of(&frame))),
            Vec::from_iter(76..100)
        );
        assert!(count(&run.by_name("sync"), "frames") < 35, "{format:?}");
    }
}

#[test]
fn seek_to_start_decodes_from_the_start_if_upstream_cannot_seek() {
    let run = Run::new(&format!(
        "{} ! identity name=wall ! uactimecodestamp start-time=2026-12-20T12:00:00Z \
         ! uactimecodesync start-time=2026-12-20T12:00:02Z seek-to-start=true ! fakesink name=sink",
        test_source(60, "25/1")
    ));
    let wall = run.by_name("wall").static_pad("src").unwrap();
    wall.add_probe(gst::PadProbeType::EVENT_UPSTREAM, |_, _| {
        gst::PadProbeReturn::Handled
    });
    let frames = run.tap("sink");
    assert_contains(&run.play().warnings.concat(), "upstream cannot seek");
    let labels = Vec::from_iter(frames.try_iter().filter_map(|frame| stock_label(&frame)));
    assert_eq!((labels[0].as_str(), labels.len()), ("12:00:02:00", 10));
}

#[test]
fn frames_without_instants_get_a_warning_before_the_first_one_leaves() {
    let mut rig = Rig::new(
        "uactimecodesync start-time=2024-01-01T12:00:00Z",
        &raw_caps("25/1"),
    );
    let mut pts = (0..).map(|count| count * 40 * MS);
    while rig.harness.buffers_in_queue() == 0 {
        rig.harness.push(frame(pts.next())).unwrap();
    }
    assert_contains(
        &rig.posted().warnings.concat(),
        "the frames have no instants",
    );
    assert_eq!(rig.pull_all().len(), 5);
}

#[test]
fn a_clip_whose_first_frame_is_cut_short_keeps_its_labels() {
    let scratch = Scratch::default();
    let source = master(&scratch, "25", CODECS[0]);
    for (start, muxer, name) in [
        ("03.03", "qtmux", "a.mov"),
        ("03.01", "qtmux", "b.mov"),
        ("03.03", "matroskamux", "c.mkv"),
    ] {
        Run::new(&format!(
            "{source} ! {FROM_FILE} ! uactimecodesync start-time=2026-12-20T19:14:{start}Z stop-time=2026-12-20T19:14:05Z \
             ! {X264} pass=quant quantizer=4 ! uactimecodesei ! h264parse ! {muxer} ! filesink location={}",
            scratch.path(name).display()
        ))
        .play();
        scratch.run(&format!("uactc stamp {name} stamped-{name}"));
        let run = Run::new(&format!(
            "{} ! {FROM_FILE} ! fakesink name=sink",
            decoded(&scratch, &format!("stamped-{name}"))
        ));
        let frames = run.tap("sink");
        assert_eq!(run.play().frames().len(), 50);
        run.reach(gst::State::Paused);
        run.seek_to(SECOND);
        for frame in frames.try_iter() {
            assert_eq!(
                stock_label(&frame),
                Some(label_of_picture(index_of(&frame), 25)),
                "{name}"
            );
        }
    }
}
