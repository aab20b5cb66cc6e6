use serde_json::Value;

use crate::*;

fn rows(ran: &Ran) -> Vec<Value> {
    let row = |line| serde_json::from_str(line).unwrap();
    ran.stdout.lines().map(row).collect()
}

/// An option's names, and what the help gives in brackets as its default, values and aliases.
fn option_facts(help: &str) -> Vec<String> {
    let words: Vec<_> = help.split_whitespace().collect();
    let is_name = |word: &&&str| word.starts_with('-');
    let names: Vec<_> = words.iter().take_while(is_name).collect();
    let (long, text) = (names.last().unwrap(), words.join(" "));
    let argument = match words[names.len()].starts_with('<') {
        true => "takes a value",
        false => "is a switch",
    };
    let mut facts = vec![format!("{long} {argument}")];
    facts.extend(
        names
            .iter()
            .rev()
            .skip(1)
            .map(|short| format!("{short} {long}")),
    );
    for bracket in text.split('[').skip(1) {
        let bracket = bracket.split(']').next().unwrap();
        match bracket.split_once(": ") {
            // Longer defaults are prose.
            Some(("default", value)) if value.contains(' ') => {}
            Some((kind, values)) => facts.extend(
                values
                    .split(", ")
                    .map(|value| format!("{long} {kind}: {value}")),
            ),
            None => {}
        }
    }
    facts
}

#[test]
fn commands_and_flags() {
    let scratch = Scratch::default();
    let overview = scratch.run("uactc -h").stdout;
    let listed = overview.split("Commands:\n").nth(1).unwrap().lines();
    let listed = listed
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut facts = Vec::new();
    for command in listed
        .filter(|name| !["", "help"].contains(name))
        .chain(["manual"])
    {
        let help = scratch.run(&format!("uactc {command} -h")).stdout;
        let mut options: Vec<String> = Vec::new();
        for line in help.split("Example").next().unwrap().lines() {
            match (
                line.starts_with("  -") || line.starts_with("      --"),
                options.last_mut(),
            ) {
                (true, _) => options.push(line.into()),
                (false, Some(option)) if line.starts_with(' ') => *option += line,
                _ => {}
            }
        }
        let about = |fact| format!("{command} {fact}");
        facts.extend(
            options
                .iter()
                .flat_map(|help| option_facts(help))
                .map(about),
        );
    }
    // This option is hidden from the help, so it is tried instead.
    for (option, fact) in [
        ("--drop-streams", "is a switch"),
        ("--drop", "alias: --drop"),
    ] {
        let ran = scratch.try_run(&format!("uactc stamp {option} missing.mp4 out.mp4"));
        assert_contains(&ran.stderr, "cannot read missing.mp4");
        facts.push(format!("stamp --drop-streams {fact}"));
    }
    assert_still_offered("flags.txt", facts);
}

#[test]
fn json_keys_and_their_types() {
    let (scratch, mut facts) = (Scratch::default(), Vec::new());
    let tests = repository().join("crates/uactc/tests");
    scratch.run(&format!(
        "cp '{0}/fixtures/anc-v1.pcap' '{0}/released/b606025/stamped.mp4' .",
        tests.display()
    ));
    for command in [
        "at now --rate 25",
        "when 2026-12-20 10:00:00:00 --rate 25",
        "day 2026-12-20 --rate 25",
        "convert 100 --rate 25",
        "clock",
        "read anc-v1.pcap",
        "read --summary anc-v1.pcap",
        "stamp stamped.mp4 out.mp4 --start now",
        "sdp --rate 25",
    ] {
        let row = &rows(&scratch.run(&format!("uactc --json {command}")))[0];
        for (key, value) in row.as_object().unwrap() {
            facts.push(format!("{command}: {key}"));
            let kind = format!("{value:?}");
            let kind = kind.split(['(', ' ']).next().unwrap();
            facts.extend((!value.is_null()).then(|| format!("{command}: {key} is a {kind}")));
        }
    }
    assert_still_offered("keys.txt", facts);
}

/// Each has five frames at 25 fps, from 2026-12-20 23:59:59:22 at +05:30, with binding code 9.
#[test]
fn stamped_files_give_every_instant() {
    let expected = [
        ("2026-12-20", "23:59:59:22", "18:29:59.88"),
        ("2026-12-20", "23:59:59:23", "18:29:59.92"),
        ("2026-12-20", "23:59:59:24", "18:29:59.96"),
        ("2026-12-21", "00:00:00:00", "18:30:00.00"),
        ("2026-12-21", "00:00:00:01", "18:30:00.04"),
    ]
    .map(|(date, label, utc)| {
        serde_json::json!([date, label, format!("2026-12-20T{utc}0000000Z"), 19_800])
    });
    for release in releases() {
        for (file, carrier) in [
            ("stamped.mp4", "tmcd"),
            ("stamped.mov", "tmcd"),
            ("per-frame.mp4", "tmcd"),
            ("per-frame.mp4", "sei"),
            ("stamped.mkv", "sei"),
            ("stamped.ts", "sei"),
            ("stamped.m2ts", "sei"),
            ("stamped.h264", "sei"),
            ("stamped.h265", "sei"),
        ] {
            let script = format!("uactc read --json '{}'", release.join(file).display());
            let found: Vec<Value> = rows(&Scratch::default().run(&script))
                .iter()
                .filter(|row| row["carrier"] == carrier)
                .map(|row| {
                    serde_json::json!([row["date"], row["timecode"], row["utc"], row["utc_offset"]])
                })
                .collect();
            assert_eq!(found, expected, "{file} {carrier}");
        }
    }
}

fn fixtures() -> Scratch {
    let scratch = Scratch::default();
    scratch.run(&format!(
        "cp '{}'/crates/uactc/tests/fixtures/* .; chmod u+w *",
        repository().display()
    ));
    scratch
}

#[test]
fn a_wav_with_a_chunk_of_odd_size_and_a_matroska_file_with_two_sets_of_tags_are_read_and_mended() {
    let scratch = fixtures();
    for file in ["tail-v1.wav", "tail-v1.mkv"] {
        let utc =
            |file: &str| rows(&scratch.run(&format!("uactc info --json {file}")))[0]["utc"].clone();
        assert_eq!(utc(file), "2026-03-04T09:20:30.200000000Z");
        scratch.run(&format!("uactc stamp {file} new-{file} --shift 1"));
        assert_eq!(
            utc(&format!("new-{file}")),
            "2026-03-04T09:20:30.240000000Z"
        );
    }
    scratch.run("uactc stamp --in-place tail-v1.wav --shift 1");
    for file in ["tail-v1.wav", "new-tail-v1.wav"] {
        assert_contains(
            &scratch.run(&format!("sndfile-info {file}")).stdout,
            "Frames      : 320",
        );
    }
    assert_eq!(
        scratch
            .run("mkvinfo -a new-tail-v1.mkv | grep -c '^|+ Tags'")
            .stdout,
        "1\n"
    );
}

#[test]
fn a_batch_that_an_earlier_release_began_is_finished() {
    let scratch = fixtures();
    for (number, zone) in [(1, "Europe/Paris"), (2, "+05:30"), (3, "UTC")] {
        let file = format!("half-batch-{number}.wav");
        let shift = |frames| {
            format!(
                "uactc stamp --in-place {file} other.wav --shift {frames} --date 2026-03-04 --zone {zone} --rate 25"
            )
        };
        scratch.run("rm -f other.wav; uactc stamp tail-v1.wav other.wav --start 10:00:00:00");
        assert_contains(&scratch.try_run(&shift(4)).stderr, "did not finish");
        scratch.run(&shift(3));
        for row in rows(&scratch.run(&format!("uactc info --json {file} other.wav"))) {
            assert_eq!(row["timecode"], "10:00:00:03");
            assert_eq!(row["warnings"].to_string(), "[]");
        }
    }
}
