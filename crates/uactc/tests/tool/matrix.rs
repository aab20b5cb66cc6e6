//! Each container with each codec that FFmpeg allows in it. Every rate is tried with B-frames, and one without.

use crate::lossless::{assert_lossless, assert_lossless_for_ffmpeg};
use crate::probe::*;
use crate::*;

const RATES: [(&str, &str); 5] = [
    ("24000/1001", "10:00:59:20"),
    ("25", "10:00:59:20"),
    ("30000/1001", "10:00:59;20"),
    ("50", "10:00:59:41"),
    ("60000/1001", "10:00:59;53"),
];
const FRAGMENTED: &str = "-movflags frag_keyframe+empty_moov fragments.mp4";
const FRAMES: usize = 14;

/// Pairs each number of B-frames with the rates at which it is tried.
fn b_frames_and_rates() -> [(u8, &'static [(&'static str, &'static str)]); 2] {
    [(0, &RATES[2..3]), (2, &RATES)]
}

fn for_each_file(codec: &str, outputs: &[&str], rates: &[(&str, &str)]) {
    for (rate, start) in rates {
        let scratch = Scratch::default();
        let each = outputs
            .iter()
            .map(|output| format!("-timecode '{start}' -g 6 {codec} {output}"));
        let source = format!(
            "-f lavfi -i testsrc=s=256x128:r={rate},trim=end_frame={FRAMES} -f lavfi -i sine=r=48000:d=0.7"
        );
        ffmpeg(
            &scratch,
            &format!("{source} {}", each.collect::<Vec<_>>().join(" ")),
        );
        for file in outputs
            .iter()
            .map(|output| output.rsplit(' ').next().unwrap())
        {
            let context = format!("{codec} {rate} {file}");
            let probed = scratch.run(&format!("ffprobe -v error -count_packets -show_streams -show_format {file}; mediainfo -f {file}")).stdout;
            assert!(
                probed.contains(&format!("nb_read_packets={FRAMES}")),
                "{context}"
            );
            let row = info(&scratch, file);
            assert_eq!(
                (&row["frames"], row["rate"].as_str()),
                (&FRAMES.into(), Some(*rate)),
                "{context}"
            );
            let has_timecode = probed.contains(start);
            assert_eq!(
                row["timecode"].as_str(),
                has_timecode.then_some(*start),
                "{context}"
            );
            if has_timecode {
                let rows = read(&scratch, file, row["carrier"].as_str().unwrap());
                assert_eq!(
                    (rows.len(), rows[0]["timecode"].as_str()),
                    (FRAMES, Some(*start)),
                    "{context}"
                );
                assert!(rows.iter().all(|row| row["event"].is_null()), "{context}");
            }
            // The rate changes only the numbers that are written, so the other programs judge one rate.
            if !file.ends_with("flv") && *rate == "25" {
                assert_lossless(&scratch, file, "");
            } else if !file.ends_with("flv") {
                assert_lossless_for_ffmpeg(&scratch, file);
            }
        }
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn h264_in_every_container() {
    for (frames, rates) in b_frames_and_rates() {
        let outputs = [
            "in.mov",
            "in.mp4",
            FRAGMENTED,
            "in.mkv",
            "in.mxf",
            "in.ts",
            "-ar 44100 in.flv",
            "in.h264",
        ];
        for_each_file(
            &format!("-c:v libx264 -pix_fmt yuv420p -bf {frames}"),
            &outputs,
            rates,
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn h265_in_every_container() {
    for (frames, rates) in b_frames_and_rates() {
        let codec = format!(
            "-c:v libx265 -pix_fmt yuv420p -preset ultrafast -x265-params log-level=none:bframes={frames}"
        );
        for_each_file(
            &codec,
            &["in.mov", "in.mp4", FRAGMENTED, "in.mkv", "in.ts", "in.hevc"],
            rates,
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn mpeg_2_in_every_container() {
    for (frames, rates) in b_frames_and_rates() {
        let outputs = [
            "in.mov", "in.mp4", "in.mkv", "in.mxf", "in.ts", "in.mpg", "in.vob", "in.m2v",
        ];
        for_each_file(&format!("-c:v mpeg2video -bf {frames}"), &outputs, rates);
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn intra_codecs_in_every_container() {
    for_each_file("-c:v prores_ks", &["in.mov", "in.mkv"], &RATES);
    for_each_file(
        "-c:v dnxhd -profile:v dnxhr_lb -pix_fmt yuv422p",
        &["in.mov", "in.mxf", "-an -f mxf_opatom atom.mxf"],
        &RATES,
    );
    for_each_file("-c:v ffv1", &["in.mkv"], &RATES);
    let outputs = ["-an in.dv", "in.mov", "in.mxf", "in.mkv"];
    for_each_file(
        "-c:v dvvideo -s 720x576 -pix_fmt yuv420p",
        &outputs,
        &RATES[1..2],
    );
    for_each_file(
        "-c:v dvvideo -s 720x480 -pix_fmt yuv411p",
        &outputs,
        &RATES[2..3],
    );
}
