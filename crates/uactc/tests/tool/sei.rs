//! The timecode that `uactc` reads and writes in coded video, judged by FFmpeg.

use crate::probe::*;
use crate::*;

/// That day ends with 23:59:60;01.
pub const LATE: &str = "2026-12-20 23:59:59;10";

fn labels_from_late(second_60: [&str; 2]) -> Vec<String> {
    (10..30)
        .map(|frame| format!("23:59:59;{frame}"))
        .chain(second_60.map(String::from))
        .chain((0..23).map(|frame| format!("00:00:00;{frame:02}")))
        .collect()
}

pub fn assert_runs_through_midnight(scratch: &Scratch, file: &str) {
    assert_eq!(
        picture_labels(scratch, file).join(" "),
        labels_from_late(["23:59:59;29"; 2])
            .join(" ")
            .replace(';', ":"),
        "{file}"
    );
    let rows = read(scratch, file, "sei");
    assert_eq!(
        column(&rows, "timecode"),
        labels_from_late(["23:59:60;00", "23:59:60;01"]),
        "{file}"
    );
    assert_eq!(rows[21]["utc"], "2026-12-20T23:59:59.988433334Z");
    assert_eq!(rows[22]["date"], "2026-12-21");
}

#[test]
fn the_clock_timestamp_is_exact_through_second_60_and_a_dropped_minute() {
    for (codec, offset_name) in [
        ("libx264", "time_offset"),
        ("libx265 -x265-params log-level=none", "time_offset_value"),
    ] {
        for (start, dropped) in [(LATE, 0), ("2026-12-20 00:00:59;10", 1)] {
            let scratch = Scratch::default();
            ffmpeg(
                &scratch,
                &format!("{SMALL} -pix_fmt yuv420p -c:v {codec} in.ts"),
            );
            scratch.run(&format!("uactc stamp in.ts out.ts --start '{start}'"));
            let trace = trace(&scratch, "out.ts");
            let values = |name| traced(&trace, name);
            assert_eq!(
                (values("full_timestamp_flag"), values("counting_type")),
                (vec![1; 60], vec![4; 60])
            );
            assert_eq!(values("cnt_dropped_flag").iter().sum::<i64>(), dropped);
            let scale = [values("time_scale"), values("vui_time_scale")].concat()[0];
            let [hours, minutes, seconds, frames, mut offsets] = [
                "hours_value",
                "minutes_value",
                "seconds_value",
                "n_frames",
                offset_name,
            ]
            .map(values);
            // H.265 leaves out an offset of no length.
            if offsets.len() < 60 {
                for (at, _) in values("time_offset_length")
                    .iter()
                    .enumerate()
                    .filter(|(_, length)| **length == 0)
                {
                    offsets.insert(at, 0);
                }
            }
            let frame_ticks = scale * 1001 / 30000;
            // H.264 equation D-1, in frames since midnight.
            let mut counts: Vec<i64> = (0..60)
                .map(|at| {
                    let ticks = ((hours[at] * 60 + minutes[at]) * 60 + seconds[at]) * scale
                        + frames[at] * frame_ticks
                        + offsets[at];
                    assert_eq!(ticks % frame_ticks, 0);
                    ticks / frame_ticks
                })
                .collect();
            counts.sort();
            let mut expected: Vec<i64> = match dropped {
                0 => (0..38).chain(2_589_388..2_589_410).collect(),
                _ => (1780..1840).collect(),
            };
            expected.sort();
            assert_eq!(counts, expected, "{codec}");
        }
    }
}

#[test]
fn the_tool_stamps_every_container_and_twice_equals_once() {
    for (codec, raw) in [
        ("libx264", "h264"),
        ("libx265 -x265-params log-level=none", "hevc"),
    ] {
        let scratch = Scratch::default();
        ffmpeg(
            &scratch,
            &format!("{SMALL} {TONE} -t 1.5 -pix_fmt yuv420p -c:v {codec} in.mp4"),
        );
        for (ending, option) in [
            ("ts", ""),
            ("m2ts", ""),
            ("mkv", ""),
            (raw, ""),
            ("mov", "--per-frame"),
        ] {
            ffmpeg(&scratch, &format!("-i in.mp4 -c copy in.{ending}"));
            scratch.run(&format!(
                "uactc stamp in.{ending} other.{ending} {option} --start 2020-01-01T12:00:00Z
                 uactc stamp other.{ending} twice.{ending} {option} --start '{LATE}'
                 uactc stamp in.{ending} out.{ending} {option} --start '{LATE}'"
            ));
            let [input, out, twice] = ["in", "out", "twice"].map(|name| format!("{name}.{ending}"));
            assert_runs_through_midnight(&scratch, &out);
            assert_eq!(pictures(&scratch, &out), pictures(&scratch, &input));
            let hashes = |file: &str, stream: usize| {
                packets(&scratch, file).get(stream).map(|(_, all)| {
                    all.iter()
                        .map(|packet| packet[2].clone())
                        .collect::<Vec<_>>()
                })
            };
            assert!(hashes(&out, 0) == hashes(&twice, 0), "{out}");
            let format = |file: &str| {
                ffprobe(
                    &scratch,
                    &format!("-select_streams a -show_entries stream=sample_rate,channels {file}"),
                )["streams"]
                    .clone()
            };
            assert_eq!(format(&out), format(&input), "{out}");
            assert!(hashes(&out, 1) == hashes(&input, 1), "{out}");
        }
    }
}

#[test]
fn a_transport_stream_keeps_its_other_packets_and_a_piece_keeps_its_instants() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!(
            "{SMALL} {TONE} -pix_fmt yuv420p -c:v libx264 -g 15 -b:v 200k -maxrate 200k -bufsize 200k -x264-params nal-hrd=cbr:tff=1 -streamid 0:481 in.ts"
        ),
    );
    scratch.run(&format!(
        "uactc stamp in.ts out.ts --start '{LATE}'; uactc stamp out.ts twice.ts --start '{LATE}'"
    ));
    assert!(bytes(&scratch, "out.ts") == bytes(&scratch, "twice.ts"));
    let others = |file| -> Vec<Vec<u8>> {
        let is_video = |packet: &[u8]| u16::from_be_bytes([packet[1], packet[2]]) & 0x1FFF == 481;
        bytes(&scratch, file)
            .chunks(188)
            .filter(|packet| !is_video(packet))
            .map(Vec::from)
            .collect()
    };
    assert!(others("in.ts") == others("out.ts"));
    let times = |file| {
        ffprobe(
            &scratch,
            &format!("-select_streams v -show_entries packet=pts,dts {file}"),
        )
    };
    assert_eq!(times("in.ts"), times("out.ts"));
    let [before, after] = ["in.ts", "out.ts"].map(|file| trace(&scratch, file));
    for name in [
        "cpb_removal_delay",
        "dpb_output_delay",
        "pic_struct",
        "initial_cpb_removal_delay",
    ] {
        assert!(!traced(&before, name).is_empty());
        assert_eq!(traced(&before, name), traced(&after, name));
    }

    ffmpeg(&scratch, "-i out.ts -ss 0.3 -t 1 -c copy piece.ts");
    let [whole, piece] =
        ["out.ts", "piece.ts"].map(|file| column(&read(&scratch, file, "sei"), "utc"));
    assert_eq!(piece.len(), picture_labels(&scratch, "piece.ts").len());
    assert_eq!(piece[..15], whole[15..30]);
    assert!(
        piece
            .iter()
            .all(|instant| instant != "none" && whole.contains(instant))
    );
}

#[test]
fn version_1_of_the_record_is_read() {
    let fixtures = repository().join("crates/uactc/tests/fixtures");
    for (file, carrier) in [("record-v1.h264", "sei"), ("record-v1.mp4", "tmcd")] {
        let rows = read(
            &Scratch::default(),
            &fixtures.join(file).display().to_string(),
            carrier,
        );
        assert_eq!(column(&rows, "timecode"), ["23:59:60;01", "00:00:00;00"]);
        assert_eq!(rows[0]["utc"], "2026-12-20T23:59:59.988433334Z");
    }
}

#[test]
fn the_record_has_its_documented_bytes() {
    let file =
        std::fs::read(repository().join("crates/uactc/tests/fixtures/record-v1.mp4")).unwrap();
    let start = file
        .windows(4)
        .position(|bytes| bytes == [0xF3, 0x36, 0xF6, 0xC5])
        .unwrap();
    assert_eq!(file[start + 16..][..5], [1, 1, 30, 1, 0]);
    // Day 20807 is 2026-12-20.
    assert_eq!(file[start + 29..][..6], [5, 0x51, 0x47, 0, 0, 37]);
}

#[test]
fn partial_timestamps_are_completed_whatever_the_counting_type() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i testsrc=s=64x64:r=25 -frames:v 4 -x265-params log-level=none:bframes=0 plain.hevc",
    );
    for counting_type in 0..=6 {
        // H.265 D.2.27: the frame, and then seconds, minutes and hours, each after its flag.
        let mut clocks = [
            format!("{:09b}1{:06b}1{:06b}1{:05b}", 23, 59, 34, 12),
            format!("{:09b}0", 24),
            format!("{:09b}1{:06b}1{:06b}0", 0, 0, 35),
            format!("{:09b}1{:06b}0", 1, 7),
        ]
        .into_iter();
        let (plain, mut stream) = (bytes(&scratch, "plain.hevc"), Vec::new());
        for at in 0..plain.len() {
            if let [0, 0, 1, 0..64, ..] = plain[at..] {
                let bits = format!("0110{counting_type:05b}000{}000001", clocks.next().unwrap());
                let byte = |bits: &[u8]| {
                    u8::from_str_radix(&format!("{:0<8}", str::from_utf8(bits).unwrap()), 2)
                        .unwrap()
                };
                let payload: Vec<u8> = bits.as_bytes().chunks(8).map(byte).collect();
                stream.extend(
                    [
                        &[0, 0, 1, 0x4E, 1, 136, payload.len() as u8],
                        &payload[..],
                        &[0x80],
                    ]
                    .concat(),
                );
            }
            stream.push(plain[at]);
        }
        std::fs::write(scratch.path("in.hevc"), stream).unwrap();
        assert_eq!(
            traced(&trace(&scratch, "in.hevc"), "seconds_flag"),
            [1, 0, 1, 1]
        );
        assert_eq!(
            column(&read(&scratch, "in.hevc", "sei"), "timecode"),
            ["12:34:59:23", "12:34:59:24", "12:35:00:00", "12:35:07:01"]
        );
    }
}
