//! `uactc stamp` loses nothing, and leaves nothing half-written.

use crate::probe::*;
use crate::*;

const NOON: &str = "--start 2026-12-20T12:00:00Z";

fn with_inputs() -> Scratch {
    let scratch = Scratch::default();
    ffmpeg(&scratch, &format!("{SMALL} {TONE} -pix_fmt yuv420p in.mp4"));
    ffmpeg(&scratch, "-i in.mp4 -c copy in.ts -c copy in.mkv");
    scratch
}

fn assert_refused(scratch: &Scratch, script: &str, cause: &str) {
    let listing = || scratch.run("md5sum $(ls -A)").stdout;
    let before = listing();
    let ran = scratch.try_run(script);
    assert_eq!(ran.status, Some(1), "{script}: {}", ran.stderr);
    assert_contains(&ran.stderr, cause);
    assert_eq!(listing(), before, "{script}");
}

#[test]
fn what_cannot_be_done_is_named_and_nothing_is_touched() {
    let scratch = with_inputs();
    ffmpeg(&scratch, "-i in.mp4 -c copy in.flv");
    ffmpeg(&scratch, "-i in.mp4 -c copy -movflags faststart front.mp4");
    scratch
        .run("head -c 9000 in.mp4 >cut.mp4; head -c 9000 front.mp4 >short.mp4; ln in.mp4 link.mp4");
    assert_refused(&scratch, "uactc stamp in.mp4 out.mp4", "--start");
    for (files, cause) in [
        ("in.mp4 front.mp4", "--force"),
        ("--force in.mp4 link.mp4", "input"),
        ("in.flv out.flv", "FLV"),
        ("in.mp4 out.mxf", "MXF"),
        ("--in-place in.ts", "stamp a copy"),
        ("--in-place --per-frame in.mp4", "stamp a copy"),
        ("cut.mp4 out.mp4", "cut.mp4"),
        ("short.mp4 out.mp4", "short.mp4"),
    ] {
        assert_refused(&scratch, &format!("uactc stamp {files} {NOON}"), cause);
        assert_refused(&scratch, &format!("uactc stamp -n {files} {NOON}"), cause);
    }
    assert_refused(
        &scratch,
        &format!("flock in.mp4 uactc stamp --in-place in.mp4 {NOON}"),
        "locked",
    );
}

#[test]
fn a_write_that_fails_leaves_no_output() {
    let scratch = with_inputs();
    for ending in ["mp4", "ts", "mkv"] {
        let script = format!(
            "gst-inspect-1.0 queue >/dev/null; trap '' XFSZ; ulimit -f 8; uactc stamp in.{ending} out.{ending} {NOON}"
        );
        assert_refused(&scratch, &script, "too large");
    }
}

#[test]
fn neither_an_interruption_nor_a_kill_leaves_a_file() {
    let scratch = with_inputs();
    scratch.run("printf '\\0\\0\\0\\0free' >>in.mp4; truncate -s 4G in.mp4; mkdir out");
    for (signal, status) in [("INT", 1), ("KILL", 137)] {
        let ran = scratch.try_run(&format!(
            "set -m; uactc stamp in.mp4 out/out.mp4 {NOON} & until [[ $(readlink /proc/$!/fd/*) == */out/* ]]; do kill -0 $!; ((SECONDS < 30)) || {{ kill -KILL $!; exit 124; }}; done; kill -{signal} $!; wait $!"
        ));
        assert_eq!(ran.status, Some(status));
        assert_eq!(scratch.run("ls -A out").stdout, "");
    }
}

#[test]
fn the_output_has_the_inputs_permissions() {
    let script = format!(
        "chmod 640 in.mp4; touch out.mp4; uactc stamp -f in.mp4 out.mp4 {NOON} >&2; stat -c %a out.mp4; ls -A | wc -l"
    );
    assert_eq!(with_inputs().run(&script).stdout, "640\n4\n");
}

#[test]
fn any_name_works_and_one_bad_input_does_not_stop_the_rest() {
    let scratch = with_inputs();
    let name = "a \"b\" ! 撮影 %d";
    let ran = scratch.try_run(&format!(
        "cp in.mkv '{name}.mkv'; uactc stamp --out-dir 'new folder' missing.mp4 '{name}.mkv' in.ts {NOON}"
    ));
    assert_eq!(ran.status, Some(1));
    for file in [
        format!("'new folder/{name}.mkv'"),
        "'new folder/in.ts'".into(),
    ] {
        assert_eq!(read(&scratch, &file, "sei").len(), 60);
    }
}

#[test]
fn a_rate_that_is_a_little_off_takes_the_nearest_and_says_so() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, "-f lavfi -i testsrc=s=32x32:r=24.9:d=1 in.mp4");
    let ran = scratch.run(&format!("uactc stamp in.mp4 out.mp4 {NOON}"));
    assert_contains(
        &ran.stderr,
        "24.900, so labels count at the nearest timecode rate, 25",
    );
}

#[test]
fn what_would_be_lost_or_mislabelled_is_refused() {
    let scratch = with_inputs();
    scratch.run("head -c 20000 in.mkv >cut.mkv; uactc stamp in.mp4 each.mp4 --per-frame --drop-streams --start now; uactc stamp in.mkv each.mkv --start now");
    for (files, cause) in [
        ("--in-place each.mkv", "contradict"),
        ("cut.mkv out.mkv", "cut short"),
        ("each.mp4 out.mp4", "--per-frame"),
    ] {
        assert_refused(&scratch, &format!("uactc stamp {files} {NOON}"), cause);
    }
}

#[test]
fn stamping_every_frame_keeps_flac_and_a_turned_picture() {
    let scratch = with_inputs();
    ffmpeg(&scratch, "-i in.mp4 -c:v copy -c:a flac flac.mkv");
    let mut file = bytes(&scratch, "in.mp4");
    let matrix = file.windows(4).position(|name| name == b"tkhd").unwrap() + 44;
    let quarter_turn = [0, 0x1_0000, 0, -0x1_0000, 0]
        .map(i32::to_be_bytes)
        .concat();
    file[matrix..matrix + 20].copy_from_slice(&quarter_turn);
    std::fs::write(scratch.path("in.mp4"), file).unwrap();
    scratch.run(&format!(
        "uactc stamp in.mp4 out.mp4 --per-frame {NOON}; uactc stamp flac.mkv out.mkv {NOON}"
    ));
    assert_contains(
        &ffprobe(&scratch, "-show_streams out.mp4").to_string(),
        "\"rotation\":-90",
    );
    let sound = |file| {
        scratch
            .run(&format!("ffmpeg -v error -i {file} -map a -f md5 -"))
            .stdout
    };
    assert_eq!(sound("out.mkv"), sound("flac.mkv"));
}

#[test]
fn a_dropped_frame_does_not_change_the_rate() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i testsrc=s=32x32:r=24:d=10 -vf 'select=n-50' -fps_mode passthrough in.mp4",
    );
    assert_eq!(
        objects(&scratch.run(&format!("uactc stamp --json in.mp4 out.mp4 {NOON}")))[0]["rate"],
        "24"
    );
}
