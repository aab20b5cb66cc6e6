//! Recordings that another program has cut, joined or copied.

use crate::probe::*;
use crate::*;

const TEN: &str = "--start 2026-12-20T10:00:00Z";

fn source(rate: &str, seconds: u32) -> String {
    format!("-f lavfi -i testsrc=s=96x64:r={rate}:d={seconds} -pix_fmt yuv420p -g 25")
}

#[test]
fn a_header_that_was_copied_into_a_cut_gives_way_to_the_frames() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!(
            "{} in.mkv {} in.mp4",
            source("25", 4),
            "-pix_fmt yuv420p -g 25"
        ),
    );
    scratch.run(&format!(
        "uactc stamp in.mkv whole.mkv {TEN}; mkvmerge -q -o part.mkv --split 2s whole.mkv
         uactc stamp in.mp4 whole.mp4 --per-frame {TEN}; ffmpeg -v error -ss 1 -i whole.mp4 -c copy part.mp4"
    ));
    assert_eq!(picture_labels(&scratch, "part-002.mkv")[0], "10:00:02:00");
    assert_eq!(
        info(&scratch, "part-002.mkv")["utc"],
        "2026-12-20T10:00:02.000000000Z"
    );
    let ran = scratch.run("uactc sync --json whole.mkv part.mp4 part-002.mkv");
    assert_eq!(
        Vec::from_iter(objects(&ran).iter().map(|row| row["offset_frames"].clone())),
        [0, 25, 50]
    );
    assert_contains(
        &ran.stderr,
        "part.mp4: its tmcd timecode starts on 10:00:00:00 and its frames on 10:00:01:00",
    );
    for options in [
        "in.mkv out.mkv --like part.mp4",
        "part.mp4 out.mp4 --per-frame --shift 1",
    ] {
        assert_contains(
            &scratch.run(&format!("uactc stamp {options}")).stderr,
            "as after a cut",
        );
    }
}

/// Has every track of a movie show these seconds of its media. Its index has to be last.
fn edited(boxes: &[u8], seconds: &[u32]) -> Vec<u8> {
    let Some(size) = boxes
        .first_chunk()
        .map(|size| u32::from_be_bytes(*size) as usize)
    else {
        return Vec::new();
    };
    let (kind, body) = (&boxes[4..8], &boxes[8..size]);
    let body = match kind {
        b"moov" | b"trak" | b"edts" => edited(body, seconds),
        b"elst" => {
            let start = u32::from_be_bytes(body[12..16].try_into().unwrap());
            let edits = seconds
                .iter()
                .flat_map(|second| [1000, start + 12_800 * second, 1 << 16]);
            Vec::from_iter(
                [0, seconds.len() as u32]
                    .into_iter()
                    .chain(edits)
                    .flat_map(u32::to_be_bytes),
            )
        }
        _ => body.into(),
    };
    [boxed(kind, &body), edited(&boxes[size..], seconds)].concat()
}

#[test]
fn a_cut_in_an_edit_list_is_a_break_which_a_date_keeps_and_a_new_start_removes() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{} -timecode 01:00:00:00 whole.mov", source("25", 4)),
    );
    std::fs::write(
        scratch.path("in.mov"),
        edited(&bytes(&scratch, "whole.mov"), &[1, 3]),
    )
    .unwrap();
    let labels = |hour: u32, seconds: [u32; 2]| {
        Vec::from_iter(seconds.into_iter().flat_map(|second| {
            (0..25).map(move |frame| format!("{hour:02}:00:{second:02}:{frame:02}"))
        }))
    };
    let listed = |file: &str| column(&read(&scratch, file, "tmcd"), "timecode");
    assert_eq!(listed("in.mov"), labels(1, [1, 3]));
    for (options, expected) in [
        ("--date 2026-12-20", labels(1, [1, 3])),
        (TEN, labels(10, [0, 1])),
    ] {
        scratch.run(&format!(
            "uactc stamp -f in.mov out.mov --per-frame {options}"
        ));
        assert_eq!(picture_labels(&scratch, "out.mov"), expected);
        assert_eq!(listed("out.mov"), expected);
    }
    let probed = ffprobe(&scratch, "-show_entries stream_tags=timecode out.mov");
    assert_eq!(probed["streams"][0]["tags"]["timecode"], "10:00:00:00");
    scratch.run("uactc stamp -f in.mov out.mov --shift 25");
    assert_eq!(listed("out.mov"), labels(1, [2, 4]));

    for (seconds, goes_back) in [
        (&[0, 1, 2][..], false),
        (&[2, 0], true),
        (&[0, 1, 0, 1], true),
    ] {
        std::fs::write(
            scratch.path("in.mov"),
            edited(&bytes(&scratch, "whole.mov"), seconds),
        )
        .unwrap();
        let row = info(&scratch, "in.mov");
        assert_eq!(row["frames"], 25 * seconds.len());
        assert_eq!(
            row["warnings"].to_string().contains("repeats or reorders"),
            goes_back
        );
        let expected = seconds
            .iter()
            .flat_map(|second| labels(1, [*second; 2]).into_iter().take(25));
        assert_eq!(listed("in.mov"), Vec::from_iter(expected));
    }
}

#[test]
fn a_new_track_starts_with_the_first_picture_of_a_fragmented_movie() {
    let scratch = Scratch::default();
    for rate in ["25", "30000/1001"] {
        ffmpeg(
            &scratch,
            &format!(
                "{} -movflags frag_keyframe+empty_moov in.mp4",
                source(rate, 2)
            ),
        );
        scratch.run(&format!("uactc stamp -f in.mp4 out.mp4 {TEN}"));
        let [before, after] = ["in.mp4", "out.mp4"].map(|file| {
            let start = ffprobe(&scratch, &format!("-show_entries format=start_time {file}"));
            (
                start,
                scratch
                    .run(&format!("ffmpeg -v error -i {file} -fps_mode cfr -f md5 -"))
                    .stdout,
            )
        });
        assert_eq!(before, after);
    }
}

/// As FFmpeg's decoder finds them in SEI, or in GOP headers.
fn decoded_labels(scratch: &Scratch, file: &str) -> Vec<String> {
    let ran = scratch.run(&format!(
        "ffprobe -v quiet -select_streams v -show_frames {file} | sed -n 's/^TAG:timecode=//p'"
    ));
    Vec::from_iter(ran.stdout.lines().map(String::from))
}

fn after_ten(frames: impl IntoIterator<Item = u32>) -> Vec<String> {
    Vec::from_iter(
        frames
            .into_iter()
            .map(|count| format!("10:00:{:02}:{:02}", count / 25, count % 25)),
    )
}

#[test]
fn labels_count_on_where_joined_transport_streams_overlap_by_a_frame_or_two() {
    let scratch = Scratch::default();
    for parts in [
        ["", "-bf 0 -output_ts_offset 1"],
        [
            "-bf 0 -output_ts_offset 10",
            "-bf 0 -output_ts_offset 10.96",
        ],
    ] {
        for (options, name) in parts.iter().zip(["one", "two"]) {
            ffmpeg(
                &scratch,
                &format!("{} -c:v libx264 {options} {name}.ts", source("25", 1)),
            );
        }
        let ran = scratch.run(&format!(
            "cat one.ts two.ts >in.ts; uactc stamp -f in.ts out.ts {TEN}"
        ));
        assert_contains(&ran.stderr, "as at a splice");
        assert_eq!(decoded_labels(&scratch, "out.ts"), after_ten(0..50));
        assert_eq!(
            column(&read(&scratch, "--check out.ts", "sei"), "timecode"),
            after_ten(0..50)
        );
    }
}

#[test]
fn every_group_of_joined_mpeg_2_is_relabelled_though_few_pictures_have_timestamps() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!(
            "{} -c:v mpeg2video -g 12 -bf 2 -timecode 10:00:00:00 one.vob",
            source("25", 2)
        ),
    );
    ffmpeg(&scratch, "-i one.vob -c copy one.ts");
    let groups = decoded_labels(&scratch, "one.vob");
    assert_eq!(groups[..3], after_ten([0, 10, 22]));
    let later = |seconds: u32| {
        groups.iter().map(move |label| {
            format!(
                "10:00:{:02}{}",
                label[6..8].parse::<u32>().unwrap() + seconds,
                &label[8..]
            )
        })
    };
    for kind in ["vob", "ts"] {
        let ran = scratch.run(&format!("cat one.{kind} one.{kind} >in.{kind}; uactc stamp in.{kind} out.{kind} --per-frame --start 10:00:10:00"));
        assert_contains(&ran.stderr, "as at a splice");
        assert_eq!(
            decoded_labels(&scratch, &format!("out.{kind}")),
            Vec::from_iter(later(10).chain(later(12))),
            "{kind}"
        );
        assert_eq!(
            column(
                &read(&scratch, &format!("--check out.{kind}"), "gop"),
                "timecode"
            ),
            after_ten(250..350),
            "{kind}"
        );
    }
}

#[test]
fn frames_that_matroska_has_compressed_are_named_and_not_half_stamped() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, &format!("{} plain.mkv", source("25", 1)));
    let ran = scratch.run(&format!(
        "mkvmerge -q -o in.mkv --compression 0:zlib plain.mkv; uactc stamp in.mkv out.mkv {TEN}"
    ));
    assert_contains(&ran.stderr, "neither read nor written");
    let refused = scratch.try_run(&format!("uactc stamp in.mkv other.mkv --per-frame {TEN}"));
    assert_contains(&refused.stderr, "leave out --per-frame");
}

#[test]
fn rates_are_not_mistaken_in_a_short_copy_or_a_slow_clip() {
    let scratch = Scratch::default();
    for rate in ["30000/1001", "24000/1001", "30"] {
        ffmpeg(&scratch, &format!("{} in.mkv", source(rate, 3)));
        ffmpeg(&scratch, "-i in.mkv -c copy in.mp4");
        let ran = scratch.run(&format!("uactc stamp -n --json in.mp4 out.mp4 {TEN}"));
        assert_eq!(objects(&ran)[0]["rate"], rate);
    }
    ffmpeg(
        &scratch,
        &format!(
            "{} -metadata timecode=10:00:00:14 slow.mkv",
            source("15", 1)
        ),
    );
    assert_contains(
        &scratch
            .try_run("uactc stamp slow.mkv out.mkv --date 2026-12-20")
            .stderr,
        "is no label at a known rate",
    );
}
