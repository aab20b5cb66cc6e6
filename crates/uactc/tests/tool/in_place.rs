//! `uactc stamp --in-place`, stopped at each of its writes.

use crate::probe::*;
use crate::*;

const SHIFT: &str = "--in-place --shift 10 --date 2026-12-20";

/// With the library that stops a process, and the clips that these FFmpeg outputs make.
fn prepare(outputs: &str) -> Scratch {
    let scratch = Scratch::default();
    std::fs::write(scratch.path("stop_at.c"), include_str!("stop_at.c")).unwrap();
    scratch.run("cc -shared -fPIC -o stop_at.so stop_at.c");
    ffmpeg(
        &scratch,
        &format!(
            "-f lavfi -i testsrc=s=64x64:r=25:d=0.12 -f lavfi -i sine=r=48000:d=0.12 {outputs}"
        ),
    );
    scratch
}

/// Runs `stamp` after `reset`, killed and then out of space at each write in turn, of which it has at least
/// `writes`. `check` is told whether it was stopped, and where.
fn stop_at_each_write(
    scratch: &Scratch,
    reset: &str,
    stamp: &str,
    writes: usize,
    check: impl Fn(bool, &str),
) {
    for failure in ["", "NO_SPACE=1"] {
        let is_stopped = |write: &u32| {
            let ran = scratch.try_run(&format!(
                "{reset}; {failure} STOP_AT={write} LD_PRELOAD=./stop_at.so {stamp} || exit"
            ));
            check(
                ran.status != Some(0),
                &format!("{failure} at write {write}"),
            );
            ran.status != Some(0)
        };
        assert!((1..).take_while(is_stopped).count() >= writes);
    }
}

fn assert_survives(options: &str, file: &str, carrier: &str) -> Scratch {
    let scratch = prepare(&format!("{options} {file}"));
    let plays = |file: &str| {
        scratch
            .run(&format!("ffmpeg -v quiet -i {file} -f md5 -"))
            .stdout
    };
    let stamp = |file: &str| format!("uactc stamp {file} {SHIFT} --rate 25");
    let (original, size) = (plays(file), bytes(&scratch, file).len());
    scratch.run(&format!("cp {file} whole; {}", stamp("whole")));
    let rows = read(&scratch, "whole", carrier);
    assert_eq!(rows[0]["utc"], "2026-12-20T01:00:00.400000000Z");
    assert!(bytes(&scratch, "whole").len() < size + 4096);

    stop_at_each_write(
        &scratch,
        &format!("cp {file} own"),
        &stamp("own"),
        3,
        |is_stopped, place| {
            if is_stopped {
                assert_eq!(plays("own"), original, "{file} {place}");
                scratch.run(&stamp("own"));
            }
            assert!(
                bytes(&scratch, "own") == bytes(&scratch, "whole"),
                "{file} {place}"
            );
        },
    );
    scratch
}

#[test]
fn a_movie_survives_and_the_loss_of_fast_start_is_told() {
    assert_survives("-timecode 01:00:00:00", "in.mov", "tmcd");
    let scratch = assert_survives(
        "-metadata timecode=01:00:00:00 -write_tmcd 0 -movflags faststart+use_metadata_tags",
        "in.mp4",
        "tmcd",
    );
    assert_contains(
        &scratch.run(&format!("uactc stamp in.mp4 {SHIFT}")).stderr,
        "fast start",
    );
}

#[test]
fn an_mxf_file_survives() {
    assert_survives("-timecode 01:00:00:00", "in.mxf", "mxf-system");
}

#[test]
fn a_matroska_file_survives() {
    assert_survives("-timecode 01:00:00:00 -c:v ffv1", "in.mkv", "tag");
}

#[test]
fn a_broadcast_wav_survives() {
    let scratch = assert_survives(
        "-write_bext 1 -metadata time_reference=172800000",
        "in.wav",
        "bext",
    );
    let refused = scratch.try_run(&format!("uactc stamp own {SHIFT} --rate 29.97"));
    assert_contains(&refused.stderr, "another rate in place");
}

fn prepare_batch() -> Scratch {
    prepare(
        "-timecode 01:00:00:00 in.mov -timecode 01:00:00:00 -c:v ffv1 in.mkv -timecode 01:00:00:00 in.mxf",
    )
}

fn probed_starts(scratch: &Scratch, files: &str) -> String {
    let probe = "ffprobe -v error -show_entries format_tags=timecode:stream_tags=timecode -of default=nw=1:nk=1";
    scratch
        .run(&format!(
            "for file in {files}; do {probe} $file | sed -n 1p; done"
        ))
        .stdout
}

#[test]
fn a_batch_that_is_run_again_shifts_each_file_once() {
    let scratch = prepare_batch();
    let copy = |to: &str| format!("for kind in mov mkv mxf; do cp in.$kind {to}.$kind; done");
    scratch.run(&format!(
        "{}; for file in alone.*; do uactc stamp $file {SHIFT}; done",
        copy("alone")
    ));
    assert_eq!(
        probed_starts(&scratch, "alone.*"),
        "01:00:00:10\n".repeat(3)
    );
    let stamp = format!("uactc stamp own.mov own.mkv own.mxf {SHIFT}");
    stop_at_each_write(&scratch, &copy("own"), &stamp, 12, |is_stopped, place| {
        if is_stopped {
            scratch.run(&format!(
                "uactc stamp ./own.mxf ./own.mov ./own.mkv {SHIFT}"
            ));
        }
        for kind in ["mov", "mkv", "mxf"] {
            assert!(
                bytes(&scratch, &format!("own.{kind}"))
                    == bytes(&scratch, &format!("alone.{kind}")),
                "{kind} {place}"
            );
        }
    });
}

#[test]
fn a_batch_with_a_bad_file_is_finished_without_it_and_takes_no_other_shift_meanwhile() {
    let scratch = prepare_batch();
    let shift = |rest: &str| scratch.try_run(&format!("uactc stamp --in-place --shift {rest}"));
    assert_contains(
        &shift("5 in.mov stop_at.c in.mxf").stderr,
        "run the command again",
    );
    assert_contains(
        &scratch.run("uactc info in.mov 2>&1").stdout,
        "did not finish",
    );
    for other in ["-1 in.mov", "5 --date 2026-12-20 in.mkv in.mov"] {
        assert_contains(&shift(other).stderr, "run that again first");
    }
    assert_contains(
        &shift("5 ./in.mxf in.mov in.mkv").stderr,
        "in.mov: a run that did not finish has shifted",
    );
    assert_eq!(probed_starts(&scratch, "in.*"), "01:00:00:05\n".repeat(3));
    assert_eq!(shift("5 --like in.mov in.mov in.mkv").status, Some(2));
    assert_eq!(shift("5 in.mov in.mkv in.mxf").status, Some(0));
    assert_eq!(probed_starts(&scratch, "in.*"), "01:00:00:10\n".repeat(3));
}

#[test]
fn a_batch_goes_on_when_its_report_cannot_be_written() {
    let scratch = prepare_batch();
    let ran = scratch.try_run("uactc stamp --in-place --shift 5 in.* >/dev/full");
    assert_contains(&ran.stderr, "only its report");
    // A pipe that has no reader left.
    scratch.run("mkfifo pipe; exec 3<>pipe 4>pipe 3<&-; uactc stamp --in-place --shift 5 in.* >&4");
    assert_eq!(probed_starts(&scratch, "in.*"), "01:00:00:10\n".repeat(3));
}

#[test]
fn a_pipe_among_the_files_of_a_batch_is_refused_and_not_waited_for() {
    let scratch = prepare_batch();
    let ran = scratch
        .try_run("mkfifo pipe; timeout -s KILL 60 uactc stamp --in-place --shift 5 pipe in.mov");
    assert_contains(&ran.stderr, "no regular file");
    assert_eq!(probed_starts(&scratch, "in.mov"), "01:00:00:05\n");
}
