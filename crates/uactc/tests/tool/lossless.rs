//! A stamped file differs from its source only in time, as other programs see it.

use std::path::Path;

use crate::probe::*;
use crate::*;

/// Hashes of the decoded pictures and sound, and all that ffprobe says but for times and sizes.
fn contents(scratch: &Scratch, file: &str) -> (String, Value) {
    let decoded = scratch.try_run(&format!(
        "ffmpeg -v quiet -i {file} -map v? -map a? -fps_mode passthrough -f framemd5 -"
    ));
    let probed = scratch.try_run(&format!(
        "ffprobe -v quiet -of json -show_streams -show_format -show_chapters {file}"
    ));
    let mut probed: Value = serde_json::from_str(&probed.stdout).unwrap();
    fn strip(value: &mut Value) {
        const VARYING: &str = "filename size bit_rate avg_frame_rate nb_streams probe_score extradata_size timecode TIMECODE BPS NUMBER_OF_BYTES com.panasonic.Semi-Pro.metadata.xml time_reference date creation_time";
        match value {
            Value::Object(fields) => {
                fields.retain(|key, _| {
                    !VARYING.split(' ').any(|varying| varying == key) && !key.contains("UAC")
                });
                fields.values_mut().for_each(strip);
                fields.retain(|_, value| *value != serde_json::json!({}));
            }
            Value::Array(items) => {
                items.retain(|item| item["codec_tag_string"] != "tmcd");
                items.iter_mut().for_each(strip);
            }
            _ => {}
        }
    }
    strip(&mut probed);
    let hashes: Vec<&str> = decoded
        .stdout
        .lines()
        .filter(|line| !line.starts_with("#extradata"))
        .collect();
    // FFmpeg only guesses a raw stream's timestamps.
    let hashes = hashes.iter().map(|line| {
        if file.ends_with("264") {
            line.rsplit(',').next().unwrap()
        } else {
            line
        }
    });
    (Vec::from_iter(hashes).join("\n"), probed)
}

/// Returns what each of the other programs makes of a file, or `None` where it cannot open the file.
fn seen_by_others(scratch: &Scratch, file: &str) -> Vec<(&'static str, Option<String>)> {
    let launch = |rest: &str| {
        format!("G_DEBUG= timeout 20 gst-launch-1.0 -q filesrc location={file} ! {rest}")
    };
    let mut commands = vec![
        (
            "MediaInfo",
            format!(
                "mediainfo --Inform='Video;%Format% %Width% %Height%' {file}; mediainfo --Inform='Audio;%Format% %Channels% %SamplingRate%' {file}; mediainfo --Inform='General;%Title% %Performer% %ARTIST% %Encoded_Application%' {file}"
            ),
        ),
        (
            "ExifTool",
            format!(
                "exiftool -s -Error -Make -Model -Artist -Title -Comment -Description -ImageSize -Rotation -GPSPosition -CreateDate {file}"
            ),
        ),
    ];
    if file.ends_with(".wav") {
        commands.push((
            "libsndfile",
            format!("sndfile-convert -float32 {file} samples.raw && md5sum <samples.raw"),
        ));
        commands.push((
            "GStreamer",
            launch("wavparse ! filesink location=samples.raw && md5sum <samples.raw"),
        ));
    } else {
        commands.push((
            "MKVToolNix",
            format!("mkvmerge -i {file} >tracks && grep -E '^(Track|Attachment|Chapters)' tracks"),
        ));
        commands.push((
            "GStreamer",
            // On a busy machine, the older `decodebin` may lose the EOS of a short file that has two streams.
            launch(
                "decodebin3 ! video/x-raw ! checksumsink sync=false >sums && cut -d' ' -f2 sums",
            ),
        ));
    }
    let outcome = |command: &str| {
        Some(scratch.try_run(command))
            .filter(|ran| ran.status == Some(0))
            .map(|ran| ran.stdout)
    };
    commands
        .iter()
        .map(|(name, command)| (*name, outcome(command)))
        .collect()
}

/// Stamps a file in each way that applies to its kind.
pub fn assert_lossless(scratch: &Scratch, file: &str, options: &str) {
    assert_lossless_as_seen_by(seen_by_others, scratch, file, options);
}

/// Does the same with FFmpeg as the only judge, which takes half the time.
pub fn assert_lossless_for_ffmpeg(scratch: &Scratch, file: &str) {
    assert_lossless_as_seen_by(|_, _| Vec::new(), scratch, file, "");
}

type Judges = fn(&Scratch, &str) -> Vec<(&'static str, Option<String>)>;

fn assert_lossless_as_seen_by(
    seen_by_others: Judges,
    scratch: &Scratch,
    file: &str,
    options: &str,
) {
    let (ending, before, own) = (
        file.rsplit('.').next().unwrap(),
        contents(scratch, file),
        info(scratch, file),
    );
    let others_before = seen_by_others(scratch, file);
    let has_header = ["mov", "mp4", "mxf", "mkv", "wav"].contains(&ending);
    let codec = before.1["streams"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|stream| stream["codec_type"] == "video");
    let codec = codec
        .and_then(|stream| stream["codec_name"].as_str())
        .unwrap_or_default();
    let (has_sei, has_own) = (
        ["h264", "hevc"].contains(&codec),
        ["mpeg2video", "dvvideo"].contains(&codec),
    );
    let source = bytes(scratch, file);
    let holds = |kind: &[u8]| source.windows(kind.len()).any(|window| window == kind);
    // The MXF file has no fill in the header that counts, and the Matroska files no usable seek head.
    let lacks_room = ["open_header.mxf", "annex_b.mkv", "blockadd-25.mkv"].contains(&file);
    let was_stamped = own["utc"].is_string() && own["carrier"] == "sei";
    for (way, applies) in [
        ("", has_header || has_sei),
        (
            "--per-frame",
            has_own || has_sei && ["mov", "mp4", "mts"].contains(&ending),
        ),
        (
            "--in-place",
            has_header
                && !was_stamped
                && !lacks_room
                && !holds(b"moof")
                && !holds(b"vendor trailer"),
        ),
    ] {
        if !applies {
            continue;
        }
        let (context, out, twice) = (
            format!("{file} {way}"),
            format!("out.{ending}"),
            format!("twice.{ending}"),
        );
        let stamp = |from: &str, to: &str| {
            let files = if way == "--in-place" {
                format!("cp {from} {to}; uactc stamp {to}")
            } else {
                format!("uactc stamp -f {from} {to}")
            };
            scratch.run(&format!(
                "{files} {way} {options} --start '2026-12-20 20:21:22:00'"
            ));
        };
        stamp(file, &out);
        stamp(&out, &twice);
        assert!(
            bytes(scratch, &out) == bytes(scratch, &twice),
            "{context}: twice is not once"
        );
        let after = contents(scratch, &out);
        assert!(after.0 == before.0, "{context}: it decodes otherwise");
        let [new, old] = [&after.1, &before.1].map(Value::to_string);
        assert!(
            new == old,
            "{context}: {:?}",
            new.split(',')
                .zip(old.split(','))
                .find(|(new, old)| new != old)
        );
        for ((program, old), (_, new)) in others_before.iter().zip(seen_by_others(scratch, &out)) {
            // ExifTool finds more in a Matroska file once its tags stand before the clusters.
            let keeps = |old: &String, new: &String| {
                old == new || *program == "ExifTool" && old.lines().all(|line| new.contains(line))
            };
            let is_kept = old
                .as_ref()
                .is_none_or(|old| new.as_ref().is_some_and(|new| keeps(old, new)));
            assert!(
                is_kept,
                "{context}: {program} gave {old:?}, and now gives {new:?}"
            );
        }
        let row = info(scratch, &out);
        assert_eq!(
            row["timecode"].as_str().unwrap().replace(';', ":"),
            "20:21:22:00",
            "{context}"
        );
        assert_eq!(
            row["frames"].as_u64().or(own["frames"].as_u64()),
            own["frames"].as_u64().or(row["frames"].as_u64()),
            "{context}"
        );
        if !has_header {
            continue;
        }
        assert_eq!(row["date"], "2026-12-20", "{context}");
        assert!(
            own["timecode"].is_null() || row["former_timecode"] == own["timecode"],
            "{context}"
        );
        let peers = [
            format!("ffprobe -v quiet -show_format -show_streams {out}"),
            format!("mediainfo -f {out}"),
        ];
        let expected = match ending {
            "wav" => ["creation_time=20:21:22", "2026-12-20 20:21:22"],
            _ => ["=20:21:22", ": 20:21:22"],
        };
        for (peer, expected) in peers.iter().zip(expected) {
            assert!(
                scratch.try_run(peer).stdout.contains(expected),
                "{context}: {peer}"
            );
        }
        if ending == "mkv" {
            assert_sound_matroska(scratch, &out);
        }
    }
}

/// mkvinfo finds no fault, every checksum holds, and every cue and seek entry points where it should.
fn assert_sound_matroska(scratch: &Scratch, file: &str) {
    let report = scratch.run(&format!("mkvinfo -a -p -P -z {file}")).stdout;
    assert!(
        !report.contains("rror") && !report.contains("Unknown"),
        "{report}"
    );
    let number = |line: &str, before: &str| {
        let text = line.split(before).nth(1)?.split(' ').next()?;
        usize::from_str_radix(
            text.trim_start_matches("0x"),
            if text.starts_with("0x") { 16 } else { 10 },
        )
        .ok()
    };
    let (all, lines) = (bytes(scratch, file), Vec::from_iter(report.lines()));
    let origin = lines
        .iter()
        .find(|line| line.starts_with("|+ Seek head"))
        .and_then(|line| number(line, " at "))
        .unwrap_or(0);
    for (parent, line) in lines.iter().zip(&lines[1..]) {
        if let Some(position) = number(line, "Cue cluster position: ") {
            assert!(all[origin + position..].starts_with(&[0x1F, 0x43, 0xB6, 0x75]));
        } else if let Some(position) = number(line, "Seek position: ") {
            assert_contains(
                parent,
                &format!(
                    "Seek ID: {:#04x} {:#04x}",
                    all[origin + position],
                    all[origin + position + 1]
                ),
            );
        } else if line.contains("CRC-32") {
            let (start, end) = (
                number(line, " at ").unwrap() + 6,
                number(parent, " at ").unwrap() + number(parent, " size ").unwrap(),
            );
            assert_eq!(
                all[start - 4..start],
                crc32fast::hash(&all[start..end]).to_le_bytes(),
                "{parent}"
            );
        }
    }
}

#[test]
fn attachments_chapters_flags_and_other_muxers_layouts_are_kept() {
    let scratch = Scratch::default();
    scratch.run("printf '1\\n00:00:00,000 --> 00:00:01,000\\nHello\\n' >text.srt");
    ffmpeg(
        &scratch,
        &format!(
            "{SMALL} {TONE} -i text.srt -map 0 -map 1 -map 2 -pix_fmt yuv420p -g 10 -disposition:a comment -metadata artist=A \
             -attach text.srt -metadata:s:t mimetype=text/plain -cluster_time_limit 300 -reserve_index_space 600 front.mkv"
        ),
    );
    ffmpeg(
        &scratch,
        "-i front.mkv -sn -c copy -movflags dash+global_sidx -frag_duration 500000 dash.mp4 -sn -c copy -movflags frag_keyframe late.mp4 \
         -vn -sn -rf64 always -write_bext 1 -ar 48000 wide.wav",
    );
    scratch.run(
        "mkvmerge -q -o merged.mkv --engage no_simpleblocks --generate-chapters interval:1s front.mkv
         gst-launch-1.0 videotestsrc num-buffers=9 ! video/x-raw,width=64,height=64,framerate=25/1 ! tee name=t \
         t. ! queue ! x264enc ! matroskamux ! filesink location=gst.mkv t. ! queue ! x264enc ! video/x-h264,stream-format=byte-stream ! h264parse ! mxfmux ! filesink location=gst.mxf",
    );
    for file in ["front.mkv", "merged.mkv", "gst.mkv", "dash.mp4", "late.mp4"] {
        assert_lossless(&scratch, file, "");
    }
    assert_lossless(&scratch, "wide.wav", "--rate 25");
    // mxfmux leaves no room, and writes its header twice.
    assert_contains(
        &scratch
            .try_run("uactc stamp --in-place gst.mxf --start now")
            .stderr,
        "too little fill",
    );
    scratch.run("uactc stamp gst.mxf out.mxf --start 10:00:00:00; gst-launch-1.0 filesrc location=out.mxf ! mxfdemux ! fakesink");
    assert_eq!(contents(&scratch, "out.mxf"), contents(&scratch, "gst.mxf"));
    let start = [&[0x15, 1, 0, 8][..], &900_000_u64.to_be_bytes()].concat();
    assert_eq!(
        bytes(&scratch, "out.mxf")
            .windows(12)
            .filter(|item| *item == start)
            .count(),
        4
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn every_case_is_stamped_with_nothing_lost() {
    assert_all_lossless(&repository().join("tests/cases"));
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn every_recording_is_stamped_with_nothing_lost_using_samples() {
    for folder in ["mxf", "bwf", "cameras", "tmcd", "ltc", "sei"] {
        let Some(path) = sample(folder) else { return };
        assert_all_lossless(&path);
    }
}

/// These cases have unusual rates or streams, and `odd_files.rs` tests each with expectations of its own.
const TESTED_AS_ODD_FILES: [&str; 5] = [
    "gop-5fps.ts",
    "mux-other-clock.ts",
    "mux-other-rate.ts",
    "no-video-packets.ts",
    "sound-at-48000.mxf",
];

fn assert_all_lossless(folder: &Path) {
    const NO_RECORDINGS: [&str; 5] = [".md", ".pcap", ".pcapng", ".ltcdump", ".ale"];
    for entry in folder.read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        if path.is_dir() {
            assert_all_lossless(&path);
            continue;
        }
        if NO_RECORDINGS.iter().any(|ending| name.ends_with(ending))
            || TESTED_AS_ODD_FILES.contains(&name)
        {
            continue;
        }
        let scratch = Scratch::default();
        std::fs::write(scratch.path(name), std::fs::read(&path).unwrap()).unwrap();
        let own = info(&scratch, name);
        if own["warnings"].to_string().contains("cut short") && !name.ends_with("ts") {
            let refused = scratch.try_run(&format!("uactc stamp {name} out --start now"));
            assert_contains(&refused.stderr, "cut short");
        } else if own["rate"].is_null() {
            assert_lossless(&scratch, name, "--rate 25");
        } else {
            assert_lossless(&scratch, name, "");
        }
    }
}
