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

#[test]
fn a_column_is_taken_from_a_table_however_it_was_saved() {
    let scratch = Scratch::default();
    let expected = scratch
        .run("uactc convert '10:00:00;00' '10:01:00;02' -r 29.97")
        .stdout;
    for table in [
        b"Clip,Start\nA,10:00:00;00\nB,10:01:00;02\n".to_vec(),
        b"Day 2, studio 1\r\n\r\nClip;Start;Note\r\nA;\"10:00:00;00\";caf\xE9, late\r\n;;\r\nB;\"10:01:00;02\";\"two\r\nlines\"\r\n".into(),
        utf16("2026 shoot\t\nClip\t start \nA\t10:00:00;00\nB\t'10:01:00;02"),
    ] {
        std::fs::write(scratch.path("table.csv"), table).unwrap();
        for source in ["table.csv --column Start", "- --column 2 < table.csv"] {
            assert_eq!(scratch.run(&format!("uactc convert -r 29.97 {source}")).stdout, expected);
        }
    }
    assert_contains(
        &scratch
            .try_run("uactc convert table.csv -r 25 --column End")
            .stderr,
        "Clip, start",
    );
    for (table, column, values) in [
        (r"Start,Note\n1,\n2,x", "1", 2),
        (r"Log; unit A\nStart\n00:01:00;02", "Start", 1),
    ] {
        assert_eq!(
            run(&format!(
                "printf '{table}' | uactc convert - -r 29.97 --column {column}"
            ))
            .stdout
            .lines()
            .count(),
            values
        );
    }
    assert_contains(
        &try_run(
            r#"printf 'Note,Start\nz,1\n"5 inch,2\nx,3' | uactc convert - -r 25 --column Start"#,
        )
        .stderr,
        "line 3 is never closed",
    );
    let joined = scratch.run(
        "printf 'tc,day\\n10:00:00:00,2026-12-20' | uactc when - -r 25 --column day --column tc",
    );
    assert_contains(&joined.stdout, "2026-12-20T10:00:00.000");
}

#[test]
fn an_instant_may_be_written_as_other_programs_write_it() {
    let rows = objects(&run(
        "uactc at --json -r 25 20261220T100000Z 20261220T110000+0100 '2026:12:20 10:00:00' @1797760800 ptp:1797760837:0 \
         '2026-12-20T11:00:00[Europe/Paris]' '2026-12-20T11:00:00+01:00[Europe/Paris]' '2026-12-20T10:00:00Z[Asia/Tokyo]'",
    ));
    assert_eq!(
        probe::column(&rows, "utc"),
        ["2026-12-20T10:00:00.000000000Z"; 8]
    );
    assert_contains(
        &run("uactc at -r 25 ptp:1797760837:40000000").stdout,
        "10:00:00:01",
    );
    assert_contains(
        &try_run("uactc at -r 25 '2026-12-20T11:00:00+02:00[Europe/Paris]'").stderr,
        "not at +02:00",
    );
    assert_contains(
        &try_run("uactc at -r 25 '2026-10-25T02:30:00[Europe/Paris]'").stderr,
        "twice",
    );
}

#[test]
fn the_basic_form_keeps_second_60_and_takes_no_short_field() {
    assert_contains(
        &run("uactc at -r 25 20161231T235960Z").stdout,
        "23:59:60:00",
    );
    assert_contains(
        &try_run("uactc at -r 25 '20261220T 100000Z'").stderr,
        "is not a date",
    );
}
