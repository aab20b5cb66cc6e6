//! `uactc stamp --in-place`, stopped at each of its writes.

use crate::probe::*;
use crate::*;

const SHIFT: &str = "--in-place --shift 10 --date 2026-12-20";

fn assert_survives(options: &str, file: &str, carrier: &str) -> Scratch {
    let scratch = Scratch::default();
    std::fs::write(scratch.path("stop_at.c"), include_str!("stop_at.c")).unwrap();
    scratch.run("cc -shared -fPIC -o stop_at.so stop_at.c");
    ffmpeg(
        &scratch,
        &format!(
            "-f lavfi -i testsrc=s=64x64:r=25:d=0.12 -f lavfi -i sine=r=48000:d=0.12 {options} {file}"
        ),
    );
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

    for failure in ["", "NO_SPACE=1"] {
        let is_stopped = |write: &u32| {
            let ran = scratch.try_run(&format!(
                "cp {file} own; {failure} STOP_AT={write} LD_PRELOAD=./stop_at.so {} || exit",
                stamp("own")
            ));
            if ran.status != Some(0) {
                assert_eq!(plays("own"), original, "{file} at write {write}");
                scratch.run(&stamp("own"));
            }
            assert!(
                bytes(&scratch, "own") == bytes(&scratch, "whole"),
                "{file} {failure} at write {write}"
            );
            ran.status != Some(0)
        };
        assert!((1..).take_while(is_stopped).count() >= 3);
    }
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
    assert_survives(
        "-write_bext 1 -metadata time_reference=172800000",
        "in.wav",
        "bext",
    );
}
