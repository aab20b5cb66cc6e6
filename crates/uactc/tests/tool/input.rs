//! Text as people save it.

use crate::*;

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

#[test]
fn a_list_reads_the_same_however_it_was_saved() {
    let scratch = Scratch::default();
    let clean = "2026-12-20 10:00:00;00\n2026-12-21 00:01:00;02\n";
    let expected = scratch
        .run(&format!("uactc when - -r 29.97 <<< '{clean}'"))
        .stdout;
    assert_eq!(expected.lines().count(), 2);
    for variant in [
        format!("\u{feff}{clean}").into_bytes(),
        utf16(&clean.replace('\n', "\r\n")),
        clean.replace('\n', "\r").into_bytes(),
        format!(
            "date,timecode\n\n{}",
            clean.replace(' ', ",").replace('\n', " \n\n")
        )
        .into_bytes(),
        b"\"2026/12/20\",\"10:00:00;00\"\n# note\n2026/12/21\t00:01:00,02".into(),
    ] {
        std::fs::write(scratch.path("list"), &variant).unwrap();
        assert_eq!(scratch.run("uactc when - -r 29.97 < list").stdout, expected);
    }
}

#[test]
fn a_leap_file_in_utf16_reads_the_same() {
    let scratch = Scratch::default();
    let list = include_str!("../../../uac-timecode/tests/vectors/negative-leap-seconds.list");
    std::fs::write(scratch.path("list"), utf16(list)).unwrap();
    assert_contains(
        &scratch
            .run("uactc day 2030-12-31 -r 25 --leap-seconds-file list")
            .stdout,
        "23:59:58:24",
    );
}

#[test]
fn a_bad_line_is_named_and_the_rest_go_on() {
    let ran = try_run(r"printf '1\r\nsoon\r\n3\r\n' | uactc convert - -r 25");
    assert_eq!((ran.status, ran.stdout.lines().count()), (Some(1), 2));
    assert_contains(&ran.stderr, "line 2: \"soon\"");
}

#[test]
fn input_that_is_no_list_is_refused_at_once() {
    for (input, cause) in [("/dev/zero", "line 1"), ("/dev/null", "no values")] {
        let ran = try_run(&format!("uactc convert - -r 25 < {input}"));
        assert_eq!(ran.status, Some(1));
        assert_contains(&ran.stderr, cause);
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let ran = run("seq 100000 > list; uactc convert - -r 25 < list | head -1");
    assert_eq!((ran.stdout.lines().count(), ran.stderr.as_str()), (1, ""));
}
