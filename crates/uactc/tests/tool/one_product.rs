//! What the plugin writes the tool reads alike, and the other way round. The tool's commands agree with each other too.

use std::path::Path;

use crate::probe::*;
use crate::*;

/// Records frames that start at 20:14:03:00 in Paris, and hold their time in SEI.
fn record(scratch: &Scratch, muxer: &str, name: &str) {
    scratch.run(&format!(
        "gst-launch-1.0 -q videotestsrc num-buffers=30 ! video/x-raw,format=I420,width=320,height=180,framerate=25/1 \
         ! uactimecodestamp start-time=2026-12-20T19:14:03Z time-zone=Europe/Paris ! x264enc tune=zerolatency ! uactimecodesei \
         ! h264parse ! {muxer} ! filesink location={name}"
    ));
}

#[test]
fn our_dated_frames_outrank_a_muxers_creation_time_and_its_timecode_of_zero() {
    let scratch = Scratch::default();
    for (muxer, ending) in [("mxfmux", "mxf"), ("matroskamux", "mkv"), ("mp4mux", "mp4")] {
        record(&scratch, muxer, &format!("in.{ending}"));
        for options in [
            "",
            "--start frames",
            "--shift 0",
            &format!("--like in.{ending}"),
        ] {
            scratch.run(&format!(
                "uactc stamp -f in.{ending} out.{ending} {options}; uactc read --check out.{ending}"
            ));
            let account = info(&scratch, &format!("out.{ending}"));
            assert_eq!(
                (&account["timecode"], &account["utc"]),
                (
                    &"20:14:03:00".into(),
                    &"2026-12-20T19:14:03.000000000Z".into()
                ),
                "{muxer} {options}"
            );
        }
    }
    let shown =
        scratch.run("ffprobe -v error -show_entries format_tags=timecode -of csv=p=0 out.mxf");
    assert_eq!(shown.stdout.trim(), "20:14:03:00");
}

#[test]
fn a_header_that_contradicts_our_dated_frames_fails_the_check() {
    let scratch = Scratch::default();
    record(&scratch, "mxfmux", "in.mxf");
    let checked = scratch.try_run("uactc read --summary --check in.mxf");
    assert_eq!(checked.status, Some(1));
    assert_contains(
        &checked.stderr,
        "starts on 00:00:00:00 and its frames on 20:14:03:00",
    );
    let account = info(&scratch, "in.mxf");
    assert_eq!(account["utc"], "2026-12-20T19:14:03.000000000Z");
    assert_contains(
        &account["warnings"].to_string(),
        "its frames on 20:14:03:00",
    );

    scratch.run(&format!(
        "uactc read --summary --check {}",
        case_file("two-tracks.mov").display()
    ));
}

#[test]
fn a_printed_label_rate_gives_the_same_frame_again() {
    for rate in ["29.97ndf", "29.97", "59.94ndf", "25"] {
        let there = objects(&run(&format!(
            "uactc at 2026-12-20T20:14:05Z --rate {rate} --json"
        )))
        .remove(0);
        let back = run(&format!(
            "uactc when 2026-12-20 {} --rate {} --json",
            there["timecode"], there["label_rate"]
        ));
        assert_eq!(objects(&back)[0]["frame"], there["frame"], "{rate}");
    }
}

#[test]
fn every_command_takes_folders_and_the_same_rate_options() {
    let scratch = Scratch::default();
    scratch.run("mkdir -p card/{a,b}; touch card/a/notes.txt");
    ffmpeg(&scratch, &format!("{SMALL} card/a/clip.mov"));
    let stamped = scratch.run("cp card/a/clip.mov card/b; uactc stamp card --out-dir out --rate 29.97 --start 10:00:00:00");
    assert_contains(&stamped.stderr, "drop");
    assert_eq!(
        scratch.run("find out -type f | sort").stdout,
        "out/a/clip.mov\nout/b/clip.mov\n"
    );
    let summaries = objects(&scratch.run("uactc read --summary --json out"));
    assert_eq!(
        column(&summaries, "file"),
        ["out/a/clip.mov", "out/b/clip.mov"]
    );
    for command in ["read", "info", "sync", "stamp", "find", "at"] {
        assert_contains(
            &scratch.run(&format!("uactc {command} --help")).stdout,
            "--base-rate",
        );
    }
}

/// Says whether the recording could be compared: whether its header has timecode, and GStreamer shows its pictures.
fn assert_plugin_labels_as_the_tool_lists(path: &Path) -> bool {
    let scratch = Scratch::default();
    let path = path.display();
    let rows = objects(&scratch.try_run(&format!("uactc read --json '{path}'")));
    let is_in_header = |row: &&Value| {
        ["tmcd", "mxf", "tag"]
            .iter()
            .any(|carrier| row["carrier"] == *carrier)
    };
    let Some(first) = rows.iter().find(is_in_header) else {
        return false;
    };
    let listed = Vec::from_iter(
        rows.iter()
            .filter(|row| row["stream"] == first["stream"] && row["carrier"] == first["carrier"])
            .cloned(),
    );
    // On a busy machine, the older `decodebin` may lose the EOS of a short file that has two streams.
    let play = |element: &str| {
        scratch.try_run(&format!(
            "G_DEBUG= timeout 30 gst-launch-1.0 -m filesrc location='{path}' ! decodebin3 ! video/x-raw ! {element} ! fakesink"
        ))
    };
    let played = play("uactimecodestamp time-source=file post-messages=true");
    if played.status != Some(0) {
        assert_ne!(
            play("identity").status,
            Some(0),
            "{path}: {}",
            played.stderr
        );
        return false;
    }
    let label_in = |line: &str| {
        let (label, _) = line
            .split_once("uactimecode, timecode=(string)")?
            .1
            .split_once(',')?;
        Some(label.replace(['"', '\\'], ""))
    };
    let mut labels = Vec::from_iter(played.stdout.lines().filter_map(label_in));
    // If the video is faster than its timecode, several pictures share each label that the tool lists.
    if labels.len() >= 2 * listed.len() {
        labels.dedup();
    }
    assert_eq!(labels, column(&listed, "timecode"), "{path}");
    true
}

/// Takes only the containers whose header has timecode. Given an SDP file, `uactc read` would listen on the network.
fn count_compared(folder: &Path) -> usize {
    let pattern = r".*\.(mov|mp4|mxf|mkv|flv)";
    let files = run(&format!(
        "find '{}' -type f -regextype egrep -iregex '{pattern}' | sort",
        folder.display()
    ))
    .stdout;
    files
        .lines()
        .filter(|file| assert_plugin_labels_as_the_tool_lists(Path::new(file)))
        .count()
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_plugin_labels_each_hard_case_as_the_tool_lists_it() {
    assert!(count_compared(&case_file("")) >= 15);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_plugin_labels_each_recording_as_the_tool_lists_it_using_samples() {
    let Some(samples) = sample("") else { return };
    assert!(count_compared(&samples) >= 4);
}
