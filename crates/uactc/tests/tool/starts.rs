//! The ways of saying where a file starts.

use crate::probe::*;
use crate::*;

fn start_of(scratch: &Scratch, arguments: &str) -> (String, String) {
    let ran = scratch.run(&format!("uactc stamp -f --json {arguments}"));
    let row = &objects(&ran)[0];
    let text = |key: &str| row[key].to_string().replace('"', "");
    (
        ["start_from", "timecode", "utc"].map(text).join(" "),
        ran.stderr,
    )
}

#[test]
fn a_files_own_dates_timecode_and_offset_give_its_start() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i testsrc=s=32x32:r=25:d=1 -timecode 23:59:59:10 -metadata date=2024-03-10T00:00:01+0100 \
         -metadata creation_time=2024-03-09T23:30:00Z in.mp4 -vf fps=50 proxy.mkv",
    );
    for (options, start, warning) in [
        (
            "",
            "date-tag 23:00:01:00 2024-03-09T23:00:01.000000000Z",
            "1799 s later",
        ),
        (
            "--start tag",
            "tag 23:30:00:00 2024-03-09T23:30:00.000000000Z",
            "",
        ),
        (
            "--zone file",
            "date-tag 00:00:01:00 2024-03-09T23:00:01.000000000Z",
            "later",
        ),
        (
            "--date file",
            "timecode 23:59:59:10 2024-03-09T23:59:59.400000000Z",
            "--zone file",
        ),
        ("--start 01:02:03:04", "start 01:02:03:04 null", ""),
        ("--shift -11", "timecode 23:59:58:24 null", ""),
        (
            "--start 01:02:03:04 --date 2026-12-20 --shift 1",
            "start 01:02:03:05 2026-12-20T01:02:03.200000000Z",
            "",
        ),
        (
            "--date file --zone file",
            "timecode 23:59:59:10 2024-03-09T22:59:59.400000000Z",
            "",
        ),
    ] {
        let (found, said) = start_of(&scratch, &format!("in.mp4 out.mp4 {options}"));
        assert_eq!(found, start, "{options}");
        assert!(
            said.contains(warning) && said.is_empty() == warning.is_empty(),
            "{options}: {said}"
        );
        assert_eq!(
            info(&scratch, "out.mp4")["utc"].is_null(),
            start.ends_with("null")
        );
    }
    assert_eq!(
        start_of(&scratch, "proxy.mkv out.mkv --like out.mp4").0,
        "like 23:59:59:20 2024-03-09T22:59:59.400000000Z"
    );
    assert_eq!(
        start_of(&scratch, "out.mp4 later.mp4 --shift 15").0,
        "timecode 00:00:00:00 2024-03-09T23:00:00.000000000Z"
    );
    let ran = scratch.run("uactc stamp later.mp4 last.mp4 --start 05:00:00:00");
    assert_contains(&ran.stdout, "replaces 00:00:00:00");
    assert_eq!(info(&scratch, "last.mp4")["former_timecode"], "23:59:59:10");
}

#[test]
fn frames_alone_keep_the_former_start_too() {
    let (scratch, file) = copy_of(&case_file("ffmpeg-drop-frame.265"));
    scratch.run(&format!(
        "uactc stamp {file} once.265 --start now; uactc stamp once.265 twice.265 --shift 1"
    ));
    assert_eq!(
        info(&scratch, "twice.265")["former_timecode"],
        "10:00:59;15"
    );
}

#[test]
fn gps_gives_its_own_time_or_corrects_the_cameras_using_samples() {
    let Some(path) = sample("tmcd/gopro_max.mp4") else {
        return;
    };
    let (scratch, file) = copy_of(&path);
    for (options, start) in [
        ("--start gps", "2019-11-18T23:45:13.9"),
        ("--zone file", "15:45:32;01 2019-11-18T23:45:31.98"),
    ] {
        assert_contains(
            &start_of(&scratch, &format!("-n {file} out.mp4 {options}")).0,
            start,
        );
    }
}

fn time_reference(scratch: &Scratch, file: &str) -> i64 {
    ffprobe(scratch, &format!("-show_format {file}"))["format"]["tags"]["time_reference"]
        .as_str()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn sound_starts_to_the_sample_and_keeps_that_when_it_is_dated_or_shifted() {
    let scratch = crate::ltc::with_ltc();
    ffmpeg(&scratch, "-i ltc.wav -af atrim=start_sample=2620 in.wav");
    let ran = scratch.run("uactc stamp in.wav heard.wav --start ltc");
    assert_contains(&ran.stdout, "left over: 0.0145");
    assert!((time_reference(&scratch, "heard.wav") - (36_000 * 48_000 + 2620)).abs() <= 1);
    scratch.run("uactc stamp in.wav out.wav --start 2026-12-20T10:00:00.0125Z --rate 25; uactc stamp --in-place out.wav --shift 25 --date 2020-01-01");
    assert_eq!(time_reference(&scratch, "out.wav"), 36_001 * 48_000 + 600);
    assert_eq!(
        info(&scratch, "out.wav")["utc"],
        "2020-01-01T10:00:01.012500000Z"
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn python_reads_every_copy_of_the_time_in_a_broadcast_wav_using_samples() {
    let Some(python) = python_peers() else { return };
    for name in [
        "bwf/sound_devices_23976.wav",
        "bwf/metacorder_25.wav",
        "bwf/nuendo.wav",
        "ltc/pico_2997df.wav",
    ] {
        let Some(path) = sample(name) else { return };
        let (scratch, _) = copy_of(&path);
        let stamp = "uactc stamp --start '2026-12-20 01:00:00;00' --rate 29.97";
        scratch.run(&format!(
            "{stamp} in.wav out.wav; {stamp} --in-place in.wav"
        ));
        for file in ["in.wav", "out.wav"] {
            let script = "import sys, wavinfo; w = wavinfo.WavInfoReader(sys.argv[1]); \
                print(w.bext.time_reference, w.bext.originator_date, *(e.text for e in w.ixml.parsed.iter() if str(e.tag).endswith(('_LO', 'REFERENCE_LOW', 'CODE_RATE', 'CODE_FLAG'))))";
            let said = scratch
                .run(&format!("{} -c \"{script}\" {file}", python.display()))
                .stdout;
            let mut words: Vec<&str> = said
                .split_whitespace()
                .map(|word| word.trim_start_matches('0'))
                .collect();
            words.sort();
            words.dedup();
            assert_eq!(
                words,
                ["172799828", "2026-12-20", "30000/1001", "DF"],
                "{name} {file}"
            );
        }
    }
}

#[test]
fn a_sound_files_tag_follows_and_plain_timecode_leaves_mxfs_user_bits() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i color=s=32x32:r=25:d=0.04 -timecode 01:00:00:00 in.mxf",
    );
    ffmpeg(
        &scratch,
        &format!("{TONE} -metadata timecode=01:00:00:00 in.wav"),
    );
    let mut file = bytes(&scratch, "in.mxf");
    let stamp = position(&file, &[0x81, 0, 0, 0, 1]);
    file[stamp + 5..][..4].copy_from_slice(&[0x78, 0x56, 0x34, 0x12]);
    std::fs::write(scratch.path("in.mxf"), file).unwrap();
    scratch.run("uactc stamp --in-place in.mxf in.wav --shift 1 --rate 25");
    assert_eq!(
        ffprobe(&scratch, "-show_format in.wav")["format"]["tags"]["timecode"],
        "01:00:00:01"
    );
    assert_eq!(
        bytes(&scratch, "in.mxf")[position(&bytes(&scratch, "in.mxf"), &[0x81, 1, 0, 0, 1]) + 5..]
            [..4],
        [0x78, 0x56, 0x34, 0x12]
    );
}
