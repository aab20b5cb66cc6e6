//! `uactc sync`.

use crate::probe::*;
use crate::*;

const ODD: &str = "B <&> 'é.mkv";

/// Across midnight UTC: a camera in London, one in New York, and a recorder in India.
fn card() -> Scratch {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i color=s=32x32:r=25:d=4 -f lavfi -i sine=r=48000:d=4 -an a.mov -an -vf fps=30000/1001 b.mkv c.wav",
    );
    scratch.run(&format!(
        r#"mkdir card; uactc stamp a.mov card/A.mov --start 2026-12-20T23:59:58Z
           uactc stamp b.mkv "card/{ODD}" --start 2026-12-21T00:00:01Z --zone America/New_York
           uactc stamp c.wav card/C.wav --start 2026-12-20T23:59:59.500125Z --zone +05:30 --rate 25"#
    ));
    scratch
}

fn placed(ran: &Ran) -> Vec<String> {
    let row = |row: &Value| {
        [
            "file",
            "group",
            "by",
            "offset",
            "offset_frames",
            "offset_samples",
        ]
        .map(|key| row[key].to_string().replace('"', ""))
        .join(" ")
    };
    objects(ran).iter().map(row).collect()
}

#[test]
fn recordings_line_up_by_instant_or_by_label_and_the_rest_are_named() {
    let scratch = card();
    scratch.run(
        "uactc stamp a.mov card/D.mov --start 00:00:01:05; uactc stamp a.mov card/E.mov --start 2026-12-22T10:00:00Z; cp a.mov card/F.mov
         uactc stamp a.mov card/G.mov --start 15:00:00:00; uactc stamp c.wav card/H.wav --start 14:59:59:00 --rate 25",
    );
    let ran = scratch.run("cd card; uactc sync --json *");
    assert_eq!(
        placed(&ran),
        [
            "A.mov 1 instant 0.000000000 0 null",
            "C.wav 1 instant 1.500125000 38 72006",
            // The frame that holds 00:00:01 is number 53880456683 of 30000/1001 a second.
            &format!("{ODD} 1 instant 2.989433334 90 null"),
            "D.mov 1 label 3.200000000 80 null",
            "E.mov 2 instant 0.000000000 0 null",
            "H.wav 3 label 0.000000000 0 0",
            "G.mov 3 label 1.000000000 25 null",
            "F.mov null null null null null",
        ]
    );
    assert_contains(&ran.stderr, "F.mov cannot be placed");
    scratch.run("echo mine >kept.xml; uactc sync card --plot day.svg; uactc sync card --plot day.svg; grep -F 'B &lt;&amp;&gt;' day.svg");
    assert_contains(
        &scratch.try_run("uactc sync card --xml kept.xml").stderr,
        "no timeline of ours",
    );
}

#[test]
fn labels_alone_line_up_across_midnight() {
    let scratch = card();
    scratch.run("uactc stamp b.mkv A.mkv --start 23:59:59:00 --rate 29.97ndf; uactc stamp c.wav B.wav --start 00:00:01:00 --rate 23.976");
    assert_eq!(
        placed(&scratch.run("uactc sync --json B.wav A.mkv")),
        [
            "A.mkv 1 label 0.000000000 0 null",
            "B.wav 1 label 2.002000000 48 96096"
        ]
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn python_reads_both_exports_back() {
    let Some(python) = python_peers() else { return };
    let scratch = card();
    scratch.run("uactc sync card --otio day.otio --xml day.xml");
    let script = "import sys, os, opentimelineio as o, urllib.parse as u
timeline = o.adapters.read_from_file(sys.argv[1])
for c in sorted({c.name: c for c in timeline.find_clips()}.values(), key=lambda c: c.name):
    assert os.path.exists(u.unquote(u.urlparse(c.media_reference.target_url).path))
    print(c.name, '%.6f' % c.range_in_parent().start_time.to_seconds(), round(c.duration().to_seconds()))";
    std::fs::write(scratch.path("read.py"), script).unwrap();
    // That XML counts whole frames of the sequence.
    for (file, second, sound) in [
        ("day.otio", "2.98943", "1.500125"),
        ("day.xml", "3.00000", "1.520000"),
    ] {
        let said = scratch
            .run(&format!("{} read.py {file}", python.display()))
            .stdout;
        assert!(
            said.starts_with(&format!("A.mov 0.000000 4\n{ODD} {}", &second[..6]))
                && said.ends_with(&format!(" 4\nC.wav {sound} 4\n")),
            "{said}"
        );
    }
}
