//! Real files, through gst-launch, checked by ffprobe.

use crate::rig::*;

fn start_timecode(scratch: &Scratch, file: &str) -> String {
    let ran = scratch.run(&format!(
        "ffprobe -v error -select_streams v -show_entries stream_tags=timecode -of csv=p=0 {file}"
    ));
    assert_eq!(ran.stderr, "");
    ran.stdout.trim().into()
}

#[test]
fn a_camera_file_is_stamped_from_its_creation_time_using_samples() {
    let Some(file) = sample("tmcd/gopro_max.mp4") else {
        return;
    };
    let scratch = Scratch::default();
    let ran = scratch.run(&format!(
        "gst-launch-1.0 -m filesrc location={} ! qtdemux ! h264parse \
         ! uactimecodestamp start-time=tag-local time-zone=America/Los_Angeles \
         ! uactimecodeparse post-messages=true ! qtmux ! filesink location=out.mov",
        file.display()
    ));
    init();
    let messages = ran
        .stdout
        .lines()
        .filter_map(|line| line.split_once("(element): ")?.1.parse().ok());
    let posted = Posted {
        elements: messages.collect(),
        ..Posted::default()
    };
    let (frames, labels) = (posted.shown(), posted.labels());
    assert_eq!(
        (labels.len(), labels[0].as_str(), labels[314].as_str()),
        (315, "15:45:32;01", "15:45:42;15")
    );
    assert!(
        frames
            .iter()
            .all(|frame| text(frame, "date") == "2019-11-18")
    );
    assert_eq!(text(frames[0], "utc"), "2019-11-18T23:45:31.987433334Z");
    let info = scratch.run("mediainfo --Inform='Other;%TimeCode_FirstFrame%' out.mov");
    assert_eq!(info.stdout.trim(), "15:45:32;01");
    // With GStreamer 1.26 and FFmpeg 7, ffprobe cannot open what qtmux makes of this file, stamped or not.
    let control = format!(
        "gst-launch-1.0 filesrc location={} ! qtdemux ! h264parse ! qtmux ! filesink location=plain.mov; ffprobe plain.mov",
        file.display()
    );
    if scratch.try_run(&control).status == Some(0) {
        assert_eq!(start_timecode(&scratch, "out.mov"), "15:45:32;01");
    }
}

#[test]
fn qtmux_and_mp4mux_write_the_first_label() {
    for muxer in ["qtmux", "mp4mux force-create-timecode-trak=true"] {
        let scratch = Scratch::default();
        scratch.run(&format!(
            "gst-launch-1.0 {} ! uactimecodestamp start-time='2026-12-20 10:00:00;00' ! {X264} ! {muxer} ! filesink location=out.mov",
            test_source(10, "30000/1001")
        ));
        assert_eq!(start_timecode(&scratch, "out.mov"), "10:00:00;00");
    }
}

#[test]
fn the_same_file_twice_runs_on() {
    let scratch = Scratch::default();
    let file = scratch.path("in.mp4").display().to_string();
    Run::new(&format!(
        "{} ! {X264} ! mp4mux ! filesink location={file}",
        test_source(5, "25/1")
    ))
    .play();
    let source = format!("filesrc location={file} ! qtdemux ! h264parse ! c.");
    let run = Run::new(&format!(
        "concat name=c ! uactimecodestamp start-time=2024-01-01T10:00Z post-messages=true ! fakesink {source} {source}"
    ));
    assert_eq!(run.play().labels()[4..6], ["10:00:00:04", "10:00:00:05"]);
}
