//! Stamping the small files that are made to go wrong.

use std::path::Path;

use crate::probe::*;
use crate::*;

fn stamped(path: &Path, options: &str) -> (Scratch, String, Ran) {
    let (scratch, input) = copy_of(path);
    let start = if options.contains("--date") {
        ""
    } else {
        "--start 2026-12-20T10:00:00Z"
    };
    let output = input.replace("in.", "out.");
    let ran = scratch.run(&format!("uactc stamp {input} {output} {start} {options}"));
    (scratch, output, ran)
}

fn count(label: &str, rate: usize) -> usize {
    let fields: Vec<usize> = label
        .split([':', ';'])
        .map(|field| field.parse().unwrap())
        .collect();
    (fields[1] * 60 + fields[2]) * rate + fields[3]
}

#[test]
fn frames_are_labelled_in_the_order_and_at_the_rate_that_they_are_shown() {
    for (name, options, frames) in [
        ("joined.ts", "", 75),
        ("joined.265", "", 75),
        ("poc-type-1.264", "", 11),
        ("leading-zeros.264", "", 50),
        ("fields.ts", "", 150),
        ("fields-hevc.ts", "", 50),
        ("clock-1khz.264", "--rate 25", 100),
        ("splice-back.ts", "", 225),
    ] {
        let (scratch, file, ran) = stamped(&case_file(name), options);
        let counts = |labels: Vec<String>| {
            labels
                .iter()
                .map(|label| count(label, 25))
                .collect::<Vec<_>>()
        };
        let (rows, mut shown) = (
            read(&scratch, &file, "sei"),
            counts(picture_labels(&scratch, &file)),
        );
        // FFmpeg gives H.265 fields one by one.
        shown.dedup();
        assert_eq!(shown, Vec::from_iter(0..frames), "{name}");
        assert_eq!(counts(column(&rows, "timecode")), shown, "{name}");
        assert!(
            rows.iter()
                .all(|row| row["event"].is_null() && row["rate"] == "25"),
            "{name}"
        );
        assert_eq!(
            ran.stderr.contains("go back"),
            name.starts_with("splice"),
            "{name}"
        );
    }
}

#[test]
fn fields_before_the_first_sps_and_pull_down_do_not_change_the_rate() {
    let (scratch, file, _) = stamped(&case_file("fields-mid-gop.ts"), "");
    let rows = read(&scratch, &file, "sei");
    assert!(
        rows.iter()
            .all(|row| row["event"].is_null() && row["rate"] == "25")
    );
    let (scratch, file, _) = stamped(&case_file("pulldown.264"), "");
    let rows = read(&scratch, &file, "sei");
    assert!(rows.iter().all(|row| row["event"].is_null()));
    assert!(
        rows.len() == 240
            && rows[239]["utc"]
                .as_str()
                .unwrap()
                .starts_with("2026-12-20T10:00:09.9")
    );
}

#[test]
fn a_drop_flag_is_read_alike_by_read_and_stamp() {
    for (name, start) in [
        ("drop-flag-at-30.mov", "10:02:03;10"),
        ("ffmpeg-drop-frame.265", "10:00:59;15"),
    ] {
        let (scratch, file, ran) = stamped(&case_file(name), "--date 2026-12-20");
        assert_eq!(info(&scratch, &file)["timecode"], start);
        assert_eq!(ran.stderr.contains("drop frame"), name.contains("30"));
    }
}

#[test]
fn items_trailers_and_boxes_that_are_not_understood_stay() {
    for options in ["", "--per-frame"] {
        let (scratch, file, _) = stamped(&case_file("item-offsets.mp4"), options);
        let all = bytes(&scratch, &file);
        let offset =
            u32::from_be_bytes(*all[position(&all, b"iloc") + 18..].first_chunk().unwrap());
        assert!(all[offset as usize..].starts_with(b"ITEMDATA-0123456"));
        let (scratch, file, _) = stamped(&case_file("trailer.mp4"), options);
        assert!(bytes(&scratch, &file).ends_with(&bytes(&scratch, "in.mp4")[4442..]));
    }
    assert_boxes_stay(&case_file("hdr-boxes.mp4"), "dvvC st3d sv3d clli");
    assert_boxes_stay(&case_file("reel.mov"), "name");
}

#[test]
fn the_boxes_of_spatial_video_stay_using_samples() {
    let Some(path) = sample("cameras/spatial.mp4") else {
        return;
    };
    assert_boxes_stay(&path, "lhvC vexu hfov");
}

fn assert_boxes_stay(path: &Path, kinds: &str) {
    let (scratch, file, _) = stamped(path, "--per-frame");
    let old = bytes(&scratch, &file.replace("out", "in"));
    let new = bytes(&scratch, &file);
    for kind in kinds.split(' ') {
        let start = position(&old, kind.as_bytes()) - 4;
        let size = u32::from_be_bytes(*old[start..].first_chunk().unwrap()) as usize;
        let whole = &old[start..][..size];
        assert!(new.windows(size).any(|window| window == whole), "{kind}");
    }
}

#[test]
fn timecode_tracks_and_tags_keep_their_length_their_breaks_and_their_agreement() {
    let probed = |name, options, entries: &str| {
        let (scratch, file, ran) = stamped(&case_file(name), options);
        (
            scratch
                .run(&format!(
                    "ffprobe -v error -of csv=p=0 {entries} {file} | xargs"
                ))
                .stdout,
            ran.stderr,
        )
    };
    let (length, _) = probed(
        "nanosecond-timescale.mov",
        "",
        "-select_streams d -show_entries stream=duration",
    );
    assert_eq!(length, "10.000000\n");
    let (labels, warning) = probed(
        "two-tracks.mov",
        "",
        "-select_streams d -show_entries stream_tags=timecode",
    );
    assert_eq!(labels, "10:00:00:00 14:00:00:00\n");
    assert_contains(&warning, "14:00:00:00");
    let (labels, _) = probed(
        "global-tag.mp4",
        "",
        "-select_streams d -show_entries stream_tags=timecode:format_tags=timecode",
    );
    assert_eq!(labels, "10:00:00:00 10:00:00:00\n");

    let (scratch, file, _) = stamped(&case_file("tape-break.mov"), "--date 2026-12-20");
    let rows = read(&scratch, &file, "tmcd");
    assert_eq!(
        [&rows[0]["date"], &rows[49]["timecode"], &rows[49]["utc"]],
        [&"2026-12-20".into(), &"05:00:00:24".into(), &Value::Null]
    );
}

#[test]
fn adobes_xmp_gets_the_new_start_using_samples() {
    let Some(path) = sample("cameras/adobe_xmp.mov") else {
        return;
    };
    let (scratch, file, _) = stamped(&path, "--rate 29.97ndf");
    let tags = scratch.run(&format!("exiftool -s3 -StartTimecode -StartTimecodeTimeValue -AltTimecodeTimeValue {file} | uniq")).stdout;
    assert_eq!(tags.trim(), info(&scratch, &file)["timecode"]);
}

#[test]
fn progressive_video_stays_so_and_avc_intra_keeps_its_size() {
    let (scratch, file, _) = stamped(&case_file("segmented-frame.264"), "");
    let frames = ffprobe(
        &scratch,
        &format!("-show_entries frame=interlaced_frame {file}"),
    );
    assert_eq!(frames["frames"][0]["interlaced_frame"], 0);
    let (scratch, file, _) = stamped(&case_file("avc-intra.264"), "");
    assert_eq!(
        (
            bytes(&scratch, &file).len(),
            picture_labels(&scratch, &file).len()
        ),
        (3 * 281_088, 3)
    );
}

#[test]
fn a_constant_rate_stream_keeps_every_pcr_and_arrival_time_in_its_place() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} {TONE} -pix_fmt yuv420p -c:v libx264 plain.mkv"),
    );
    ffmpeg(
        &scratch,
        "-i plain.mkv -c copy -muxrate 400k in.ts -c copy -muxrate 400k in.m2ts -c copy variable.m2ts",
    );
    std::fs::copy(case_file("constant-rate.ts"), scratch.path("case.ts")).unwrap();
    for (input, stride) in [("in.ts", 188), ("in.m2ts", 192), ("case.ts", 188)] {
        scratch.run(&format!(
            "uactc stamp -f {input} out --start 2026-12-20T10:00:00Z"
        ));
        let clocks = |file: &str| -> Vec<Vec<u8>> {
            let clock = |packet: &[u8]| {
                let (arrival, packet) = packet.split_at(stride - 188);
                let has_pcr = packet[3] & 0x20 != 0 && packet[4] > 6 && packet[5] & 0x10 != 0;
                [arrival, if has_pcr { &packet[6..12] } else { &[] }].concat()
            };
            bytes(&scratch, file).chunks(stride).map(clock).collect()
        };
        let (old, new) = (clocks(input), clocks("out"));
        assert!(
            old[..] == new[..old.len()] && new.len() <= old.len() + 1,
            "{input}"
        );
        assert_eq!(pictures(&scratch, "out"), pictures(&scratch, input));
        assert!(
            !scratch
                .run("ffmpeg -v debug -i out -f null - 2>&1")
                .stdout
                .contains("Continuity")
        );
    }
    scratch.run("uactc stamp variable.m2ts out.m2ts --start 2026-12-20T10:00:00Z");
    let arrivals: Vec<u32> = (bytes(&scratch, "out.m2ts").chunks(192))
        .map(|packet| u32::from_be_bytes(*packet.first_chunk().unwrap()))
        .collect();
    let old = bytes(&scratch, "variable.m2ts");
    assert!(arrivals.len() > old.len() / 192 && picture_labels(&scratch, "out.m2ts").len() == 60);
    assert!(
        old.chunks(192)
            .all(|packet| arrivals.contains(&u32::from_be_bytes(*packet.first_chunk().unwrap())))
    );
}

#[test]
fn a_cameras_own_timecode_is_named_and_then_rewritten_per_frame_using_samples() {
    for (name, carrier) in [
        ("cameras/sony_avchd.mts", "mdpm"),
        ("cameras/mpeg2_gop.mov", "gop"),
        ("cameras/sony_fx3_cut_short.mp4", "rtmd"),
    ] {
        let Some(path) = sample(name) else { return };
        let (scratch, input) = copy_of(&path);
        if carrier == "rtmd" {
            scratch.run(&format!("truncate -s 40M {input}"));
        }
        let stamp = |options: &str| {
            scratch
                .run(&format!(
                    "uactc stamp -f {input} out --start '2026-12-20 10:00:00:00' {options}"
                ))
                .stderr
        };
        assert_contains(&stamp(""), &format!("its {carrier} timecode"));
        assert!(!stamp("--per-frame").contains("is kept"));
        assert_eq!(
            column(&read(&scratch, "out", carrier)[..1], "timecode")[0].replace(';', ":"),
            "10:00:00:00"
        );
    }
}

#[test]
fn mxf_gets_the_whole_word_in_system_items_and_st_436() {
    let scratch = crate::info::with_st_436();
    scratch.run(
        "uactc stamp in.mxf out.mxf --start '2026-12-20 23:59:59;28' --zone +01:00 --per-frame",
    );
    let report = scratch.run("mediainfo --Inform='Other;%Format% %TimeCode_FirstFrame%,' out.mxf; mediainfo --Inform='Video;%TimeCode_FirstFrame%' out.mxf").stdout;
    assert_eq!(report.matches("23:59:59;28").count(), 5, "{report}");
    let dated = read(&scratch, "out.mxf", "mxf");
    for carrier in ["mxf-system", "atc-vitc1"] {
        assert_eq!(
            column(&read(&scratch, "out.mxf", carrier), "utc")[..2],
            column(&dated, "utc")[..2]
        );
    }
}
