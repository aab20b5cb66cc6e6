use std::collections::{BTreeMap, HashMap};

use serde_json::json;

use crate::*;

type Row = HashMap<String, String>;

fn vectors(name: &str) -> std::path::PathBuf {
    repository()
        .join("crates/uac-timecode/tests/vectors")
        .join(name)
}

fn rows(table: &[u8]) -> Vec<Row> {
    csv::Reader::from_reader(table)
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn offset_text(seconds: &str) -> String {
    let seconds: i32 = seconds.parse().unwrap();
    format!(
        "{}{:02}:{:02}",
        if seconds < 0 { '-' } else { '+' },
        seconds.abs() / 3600,
        seconds.abs() / 60 % 60
    )
}

#[test]
fn at_and_when_give_every_vector() {
    let negative = format!(
        "--leap-seconds-file {}",
        vectors("negative-leap-seconds.list").display()
    );
    for (file, leaps) in [("labels.csv", ""), ("negative-leap-labels.csv", &negative)] {
        let mut groups = BTreeMap::<String, Vec<Row>>::new();
        for row in rows(&std::fs::read(vectors(file)).unwrap()) {
            let counting = if row["drop_frame"] == "true" {
                "df"
            } else {
                "ndf"
            };
            let options = format!(
                "--rate {}{counting} --zone {} {leaps} --csv",
                row["rate"], row["zone"]
            );
            groups.entry(options).or_default().push(row);
        }
        for (options, expected) in groups {
            let instant = |row: &Row| row["utc"].clone();
            let label = |row: &Row| {
                format!(
                    "{} {} {}",
                    row["date"],
                    row["timecode"],
                    offset_text(&row["utc_offset"])
                )
            };
            for (command, line) in [
                ("at", &instant as &dyn Fn(&Row) -> String),
                ("when", &label),
            ] {
                let lines: Vec<_> = expected.iter().map(line).collect();
                let ran = run(&format!(
                    "uactc {command} - {options} <<< '{}'",
                    lines.join("\n")
                ));
                let found = rows(ran.stdout.as_bytes());
                assert_eq!(found.len(), expected.len());
                for (found, expected) in found.iter().zip(&expected) {
                    for key in [
                        "rate",
                        "frame",
                        "ptp",
                        "utc",
                        "date",
                        "utc_offset",
                        "dst",
                        "media_index",
                        "timecode",
                    ] {
                        assert_eq!(found[key], expected[key], "{command} {options}");
                    }
                    assert!(
                        [&expected["multiplex_1"], &expected["multiplex_2"]]
                            .contains(&&found["binary_groups"])
                    );
                }
            }
        }
    }
}

#[test]
fn day_gives_every_vector() {
    for row in rows(&std::fs::read(vectors("days.csv")).unwrap()) {
        let ran = run(&format!(
            "uactc day {} -r {} -z {} --csv",
            row["date"],
            row["rate"],
            offset_text(&row["utc_offset"])
        ));
        let found = &rows(ran.stdout.as_bytes())[0];
        assert!(
            row.iter().all(|(key, value)| found[key] == *value),
            "{row:?} {found:?}"
        );
    }
}

#[test]
fn a_day_on_which_the_clocks_change_has_its_true_length() {
    let ran = run("uactc day 2026-03-08 2026-11-01 -r 25 -z America/New_York --json");
    let lengths: Vec<_> = objects(&ran)
        .iter()
        .map(|day| day["length"].clone())
        .collect();
    assert_eq!(lengths, [23 * 90_000, 25 * 90_000]);
}

#[test]
fn json_keys_and_types() {
    let frame = json!({
        "frame": 53_880_456_654_u64, "ptp": "1797811237.021800000", "utc": "2026-12-21T00:00:00.021800000Z",
        "date": "2026-12-21", "utc_offset": 0, "dst": false, "media_index": 0, "timecode": "00:00:00;00",
        "rate": "30000/1001", "uac": true, "binary_groups": "400F5148", "label_rate": "30000/1001",
    });
    assert_eq!(
        objects(&run("uactc --json at ptp:1797811237.03 --rate 29.97")),
        [frame]
    );
    assert_eq!(
        run("uactc convert 90.5s --rate 29.97 --json").stdout,
        "{\"timecode\":\"00:01:30;14\",\"frames\":2712,\"seconds\":90.490400000}\n"
    );
}

#[test]
fn now_is_the_system_clock() {
    let ran =
        run("date +%s; uactc at now -r 25 --csv | tail -1 | cut -d, -f2 | cut -d. -f1; date +%s");
    let [before, ptp, after]: [u64; 3] = ran
        .stdout
        .lines()
        .map(|line| line.parse().unwrap())
        .collect::<Vec<_>>()
        .try_into()
        .unwrap();
    assert!((before..=after + 1).contains(&(ptp - 37)));
}

#[test]
fn failures_say_why_and_set_the_exit_status() {
    for (arguments, status, cause) in [
        (
            "when 2026-11-01 01:30:00:00 -r 25 -z America/New_York",
            1,
            "-04:00 or -05:00, with --offset",
        ),
        (
            "when 2026-12-20 '23:59:60;02' -r 29.97",
            1,
            "ends at 23:59:60;01",
        ),
        ("convert '00:04:00;01' -r 29.97", 1, "00:04:00;02"),
        ("convert 90.5 -r 25", 1, "90.5s"),
        ("at 1971-06-01T00:00Z -r 25", 1, "1972-01-01 to 2149-06-06"),
        (
            "at now -r 25 --leap-seconds-file /dev/zero",
            1,
            "over 1 MiB",
        ),
        ("at now", 2, "--rate"),
        ("at now -r 15", 2, "has no timecode"),
        ("at now -r 25 -z Nowhere", 2, "no time zone"),
        ("at now -r 50 --base-rate 24", 2, "use 25"),
        ("at now -r 25 --json --csv", 2, "cannot be used with"),
        ("when 2026-12-20 -r 25", 2, "LABEL"),
    ] {
        let ran = try_run(&format!("uactc {arguments}"));
        assert_eq!(
            (ran.status, ran.stdout.as_str()),
            (Some(status), ""),
            "{arguments}"
        );
        assert_contains(&ran.stderr, cause);
    }
}

#[test]
fn doubts_are_voiced_once() {
    let ran = run("uactc convert 01:00:00:00 02:00:00:00 -r 29.97");
    assert_eq!(ran.stderr.matches("read as drop-frame").count(), 1);
    assert_eq!(run("uactc convert 01:00:00:00 -r 29.97df").stderr, "");

    let list = vectors("negative-leap-seconds.list");
    let ran = run(&format!(
        "uactc at 2040-01-01T00:00Z 2041-01-01T00:00Z -r 25 --leap-seconds-file {}",
        list.display()
    ));
    assert_eq!(
        (
            ran.stdout.lines().count(),
            ran.stderr.matches("2031-06-28").count()
        ),
        (2, 1)
    );
}
