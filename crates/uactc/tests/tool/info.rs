//! `uactc info` and `uactc read` on other people's recordings, folders and pipes.

use std::path::PathBuf;

use crate::probe::*;
use crate::*;

/// Each row has a file, its main carrier, its start and its number of frames.
const CASE_STARTS: &str = "
    ffmpeg-drop-frame.265 sei 10:00:59;15 30
    tmcd-1502.mov tmcd 10:00:00;00 120
    fragmented.mp4 tmcd 10:00:00:00 50
    tagged.mkv tag 10:00:01:10 50
    tagged-ffv1.mkv tag 10:00:01:10 50
    mpeg2-gop.ts gop 10:11:12:13 50";
const SAMPLE_STARTS: &str = "
    mxf/atom_tape_offset.mxf mxf 02:00:00:00 24
    mxf/atom_two_timecodes.mxf mxf 01:00:04:05 89
    mxf/open_header.mxf mxf 00:00:00:00 266
    mxf/avid_dnxhd.mxf mxf 01:00:00:00 1
    mxf/imf_audio_23976.mxf mxf 01:09:13:06 18
    mxf/d10_25_no_st436.mxf mxf 23:58:30:00 2
    bwf/sound_devices_23976.wav bext 12:40:14:00 24
    bwf/metacorder_25.wav bext 13:37:30:07 175
    cameras/sony_fx3_cut_short.mp4 rtmd 16:56:07:00 24
    cameras/sony_avchd.mts mdpm 00:00:10:11 13
    cameras/adobe_xmp.mov tag 12:59:21:18 30
    cameras/mpeg2_gop.mov gop 01:59:01;29 124
    cameras/sony.dv dv 00:00:02;20 1";

#[test]
fn info_and_read_give_each_files_start_and_length() {
    assert_starts(CASE_STARTS, |name| Some(case_file(name)));
}

#[test]
fn info_and_read_give_each_files_start_and_length_using_samples() {
    assert_starts(SAMPLE_STARTS, sample);
}

fn assert_starts(table: &str, find: fn(&str) -> Option<PathBuf>) {
    for row in table.trim().lines() {
        let [name, carrier, start, frames] = row.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let Some(path) = find(name) else { return };
        let (scratch, file) = copy_of(&path);
        let info = info(&scratch, &file);
        assert_eq!(
            format!(
                "{} {} {}",
                info["carrier"], info["timecode"], info["frames"]
            ),
            format!("{carrier:?} {start:?} {frames}"),
            "{name}"
        );
        let mut rows = read(&scratch, &file, carrier);
        let stream = rows[0]["stream"].clone();
        rows.retain(|row| row["stream"] == stream);
        assert_eq!(rows[0]["timecode"], start, "{name}");
        assert!(
            rows.iter()
                .all(|row| row["event"].is_null() && row["utc"].is_null() && row["file"] == *file),
            "{name}"
        );
        // Sound ends within a frame, and Sony's file is cut short.
        assert!(
            ["bext", "rtmd"].contains(&carrier) || rows.len().to_string() == frames,
            "{name}: {}",
            rows.len()
        );
    }
}

#[test]
fn the_other_facts_are_given() {
    for (name, key, value) in [
        ("recorded-date.mp4", "recorded", "2024-03-09T15:04:02+01:00"),
        ("reel.mov", "reel", "A001C003"),
        ("leading-zeros.264", "frames", "50"),
        ("still-first.mov", "frames", "150"),
        ("still-first.mov", "rate", "30000/1001"),
        ("drop-flag-at-30.mov", "warnings", "drop frame"),
    ] {
        let (scratch, file) = copy_of(&case_file(name));
        assert_contains(&info(&scratch, &file)[key].to_string(), value);
    }
}

#[test]
fn the_other_facts_are_given_using_samples() {
    for (name, key, value) in [
        (
            "cameras/iphone.mov",
            "recorded",
            "2023-05-09T12:41:46+01:00",
        ),
        ("cameras/iphone.mov", "warnings", "404 s later"),
        (
            "cameras/sony_fx3_cut_short.mp4",
            "recorded",
            "2023-06-28T11:15:42+09:00",
        ),
        ("cameras/sony_fx3_cut_short.mp4", "warnings", "cut short"),
        (
            "cameras/sony_avchd.mts",
            "recorded",
            "2019-04-24T22:24:00+02:00",
        ),
        ("cameras/sony.dv", "recorded", "\"2024-07-08T19:55:58\""),
        ("cameras/samsung_slow_motion.mp4", "rate", "\"30\""),
        ("cameras/samsung_slow_motion.mp4", "frames", "64"),
        (
            "tmcd/gopro_max.mp4",
            "recorded",
            "2019-11-18T15:45:32-08:00",
        ),
        ("bwf/metacorder_25.wav", "recorded", "2019-01-01"),
        ("bwf/nuendo.wav", "seconds", "3600.000000000"),
        ("mxf/open_header.mxf", "others", "01:00:00:00"),
    ] {
        let Some(path) = sample(name) else { return };
        let (scratch, file) = copy_of(&path);
        assert_contains(&info(&scratch, &file)[key].to_string(), value);
    }
}

#[test]
fn a_broadcast_wav_without_a_rate_takes_one_using_samples() {
    let Some(path) = sample("bwf/nuendo.wav") else {
        return;
    };
    let (scratch, file) = copy_of(&path);
    assert_eq!(
        info(&scratch, &format!("{file} --rate 25"))["timecode"],
        "01:00:00:00"
    );
    assert_eq!(
        read(&scratch, &format!("{file} --rate 23.976"), "bext")[0]["timecode"],
        "00:59:56:09"
    );
    assert_contains(
        &scratch.run(&format!("uactc read {file}")).stdout,
        "3600.000000000 s",
    );
}

#[test]
fn ltc_in_op_atom_and_mirrored_captures_are_read() {
    for (name, carrier, count, first) in [
        ("ltc-atom.mxf", "ltc", 75, "16:29:14:00"),
        ("checksummed-frames.pcap", "atc-ltc", 8, "23:59:59;27"),
        ("erspan.pcap", "atc-ltc", 8, "23:59:59;27"),
    ] {
        let (scratch, file) = copy_of(&case_file(name));
        let rows = read(&scratch, &file, carrier);
        assert_eq!(
            (rows.len(), rows[0]["timecode"].as_str()),
            (count, Some(first)),
            "{name}"
        );
        assert!(rows.iter().all(|row| row["event"].is_null()), "{name}");
    }
}

#[test]
fn a_folder_gives_a_row_for_each_recording_good_or_bad_and_no_formula() {
    let scratch = Scratch::default();
    scratch.run("mkdir -p card/B; echo text | tee card/bad.mov card/notes.txt card/._A.mov; ln -s .. card/B/up");
    ffmpeg(
        &scratch,
        &format!(
            "{SMALL} -timecode 01:00:00:00 -metadata:s:v reel_name==1+1 card/A.mov -timecode 02:00:00:00 card/B/B.mkv"
        ),
    );
    let ran = scratch.try_run("uactc info --json card");
    let rows = objects(&ran);
    assert_eq!(
        column(&rows, "file"),
        ["card/A.mov", "card/B/B.mkv", "card/bad.mov"]
    );
    assert_eq!(
        column(&rows, "timecode"),
        ["01:00:00:00", "02:00:00:00", "none"]
    );
    assert_eq!(
        (ran.status, rows[2]["error"].is_string(), &rows[0]["reel"]),
        (Some(1), true, &"=1+1".into())
    );
    let table = scratch
        .run("cp card/A.mov @A.mov; uactc info --csv @A.mov; uactc read --csv @A.mov")
        .stdout;
    assert!(
        table.contains(",'=1+1,") && table.contains("\n'@A.mov,") && table.contains(",'@A.mov,"),
        "{table}"
    );
}

#[test]
fn a_pipe_gives_what_the_file_does_and_a_file_cut_short_gives_what_it_has() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} {TONE} -pix_fmt yuv420p -c:a aac plain.mkv"),
    );
    scratch.run("uactc stamp plain.mkv in.mkv --start '2026-12-20 10:00:00;00'");
    ffmpeg(
        &scratch,
        "-i in.mkv -c copy in.flv -c copy -g 9 -movflags frag_keyframe+empty_moov -frag_duration 300000 in.mp4 -c copy -movflags faststart in.mov \
         -c copy in.ts -c copy -live 1 live.mkv -an -c copy -bsf:v h264_mp4toannexb in.mxf",
    );
    for file in [
        "in.mkv", "live.mkv", "in.flv", "in.mp4", "in.mov", "in.ts", "in.mxf",
    ] {
        let whole = column(&read(&scratch, file, "sei"), "utc");
        assert_eq!(
            (whole.len(), &whole[30][..19]),
            (60, "2026-12-20T10:00:01"),
            "{file}"
        );
        assert_eq!(
            column(&read(&scratch, &format!("- < <(cat {file})"), "sei"), "utc"),
            whole,
            "{file}"
        );
        // An odd length, since a transport stream that is cut between packets looks whole.
        let cut = scratch.run(&format!(
            "head -c $(($(stat -c %s {file}) * 3 / 4 | 1)) {file} >cut; uactc read --json cut"
        ));
        assert_contains(&cut.stderr, "cut short");
        assert!(
            (10..60).contains(
                &objects(&cut)
                    .iter()
                    .filter(|row| row["carrier"] == "sei")
                    .count()
            ),
            "{file}"
        );
    }
}

#[test]
fn st_436_and_dv_are_read_and_flags_that_look_like_ours_give_no_date() {
    let scratch = with_st_436();
    let rows = read(&scratch, "in.mxf", "atc-vitc1");
    assert_eq!(
        (rows.len(), &rows[0]["timecode"]),
        (5, &"12:34:56;07".into())
    );
    ffmpeg(
        &scratch,
        "-f lavfi -i color=s=720x480:r=30000/1001:d=0.3 -pix_fmt yuv411p -timecode '10:00:59;28' in.dv",
    );
    let rows = read(&scratch, "in.dv", "dv");
    assert_eq!(
        column(&rows[..3], "timecode"),
        ["10:00:59;28", "10:00:59;29", "10:01:00;02"]
    );
    assert!(
        rows.iter()
            .all(|row| row["date"].is_null() && row["uac"] == false)
    );
}

/// Five frames, each with an element that MediaInfo reads as ATC_VITC1 12:34:56;07.
pub fn with_st_436() -> Scratch {
    let (scratch, hex) = (
        Scratch::default(),
        "00010009010400130000001400000001606010781040C060D0504040F0B0002000D04000",
    );
    let element: Vec<u8> = (0..36)
        .map(|at| u8::from_str_radix(&hex[2 * at..][..2], 16).unwrap())
        .collect();
    std::fs::write(scratch.path("anc.bin"), element.repeat(5)).unwrap();
    ffmpeg(
        &scratch,
        "-f lavfi -i color=s=64x64:r=30000/1001:d=0.16 -f data -raw_packet_size 36 -i anc.bin -map 0 -map 1 -c:d copy \
         -metadata:s:d data_type=vbi_vanc_smpte_436M in.mxf",
    );
    scratch
}

#[test]
fn a_live_matroska_stream_that_ends_between_two_blocks_of_a_cluster_is_cut_short() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} -pix_fmt yuv420p -timecode 10:00:00:00 -live 1 live.mkv"),
    );
    let ran = scratch.run(
        "end=$(mkvinfo -v -v live.mkv | sed -n 's/.*Simple block.* at //p' | sed -n 10p); head -c $end live.mkv >cut; uactc read --json cut",
    );
    assert_contains(&ran.stderr, "cut short");
    assert!(
        !scratch
            .run("uactc read --json live.mkv")
            .stderr
            .contains("cut short")
    );
}
