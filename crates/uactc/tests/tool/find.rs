//! `uactc find`.

use serde_json::json;

use crate::probe::*;
use crate::*;

/// Makes three recordings of 2 s at 25 fps. The first two meet at midnight, and the third starts a second later.
fn archive() -> Scratch {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i testsrc=s=64x64:r=25:d=2 -c:v prores in.mov",
    );
    scratch.run(
        "mkdir -p archive/{20,21}; cp in.mov archive/undated.mov
         uactc stamp in.mov archive/20/c.mov --start 2026-12-20T23:59:58Z
         uactc stamp in.mov archive/21/b.mov --start 2026-12-21T00:00:00Z --zone Europe/Paris
         uactc stamp in.mov archive/21/a.mov --start 2026-12-21T00:00:03Z",
    );
    scratch
}

#[test]
fn an_instant_is_found_at_its_frame_and_offset() {
    let scratch = archive();
    let ran = scratch.run("uactc find '2026-12-21 01:00:01.5' archive --zone Europe/Paris --json");
    assert_eq!(
        ran.stdout.trim(),
        r#"{"file":"archive/21/b.mov","timecode":"01:00:01:12","offset":1.500000000,"offset_frames":37,"frames":null}"#
    );
    assert_contains(&ran.stderr, "not searched: 1, such as archive/undated.mov");

    let at_the_join = objects(&scratch.run("uactc find 2026-12-21T00:00:00Z archive --json"));
    assert_eq!(column(&at_the_join, "file"), ["archive/21/b.mov"]);

    let ran = scratch.try_run("uactc find 2026-12-21T00:00:02Z archive");
    assert_eq!(ran.status, Some(1));
    assert_contains(&ran.stderr, "no recording holds 2026-12-21T00:00:02");
}

#[test]
fn a_span_is_listed_in_order_and_its_gaps_are_named() {
    let scratch = archive();
    let ran = scratch
        .run("uactc find 2026-12-20T23:59:59Z --until 2026-12-21T00:00:03.2Z archive --json");
    let part = |row: &Value| json!([row["file"], row["offset_frames"], row["frames"]]);
    assert_eq!(
        Value::from_iter(objects(&ran).iter().map(part)),
        json!([
            ["archive/20/c.mov", 25, 25],
            ["archive/21/b.mov", 0, 50],
            ["archive/21/a.mov", 0, 5]
        ])
    );
    assert_contains(
        &ran.stderr,
        "no recording holds 2026-12-21T00:00:02.000000000Z to 2026-12-21T00:00:03.000000000Z",
    );
    assert_eq!(ran.stderr.matches("no recording holds").count(), 1);

    let backwards =
        scratch.try_run("uactc find 2026-12-21T00:00:01Z --until 2026-12-21T00:00:00Z archive");
    assert_eq!(backwards.status, Some(2));
}
