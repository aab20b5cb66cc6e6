//! LTC from other people's equipment.

use crate::probe::*;
use crate::*;

#[test]
fn the_recordings_read_as_their_notes_say_using_samples() {
    let scratch = Scratch::default();
    for (file, count, rate, first, last, groups) in [
        (
            "pico_2997df.wav",
            599,
            "30000/1001",
            "00:01:50;19",
            "00:02:10;19",
            "4F434950",
        ),
        (
            "zoom_h6_24_track1.wav",
            316,
            "24",
            "18:34:17:03",
            "18:34:30:06",
            "00000000",
        ),
        (
            "zoom_f6_24_dirty_date_ub.wav",
            264,
            "24",
            "17:09:43:00",
            "17:09:53:23",
            "20110600",
        ),
        (
            "counter24_ltc_aac.mp4",
            127,
            "24",
            "04:49:33:12",
            "04:49:38:18",
            "00000000",
        ),
    ] {
        let Some(path) = sample(&format!("ltc/{file}")) else {
            return;
        };
        let mut rows = read(&scratch, &path.display().to_string(), "ltc");
        rows.retain(|row| row["stream"] == "audio 0 channel 0");
        let labels = column(&rows, "timecode");
        assert_eq!(
            (labels.len(), &*labels[0], &*labels[labels.len() - 1]),
            (count, first, last),
            "{file}"
        );
        for row in rows {
            assert!(
                row["event"].is_null()
                    && row["date"].is_null()
                    && row["rate"] == rate
                    && row["binary_groups"] == groups,
                "{file}: {row}"
            );
        }
    }
}

#[test]
fn the_track_without_ltc_gives_none_using_samples() {
    let Some(path) = sample("ltc/zoom_h6_track2_no_ltc.wav") else {
        return;
    };
    let rows = objects(&run(&format!("uactc read --json {}", path.display())));
    assert_eq!(column(&rows, "carrier"), ["bext"]);
}

#[test]
fn a_camera_file_is_stamped_from_its_audio_using_samples() {
    let Some(path) = sample("ltc/counter24_ltc_aac.mp4") else {
        return;
    };
    let (scratch, stamp) = (
        Scratch::default(),
        format!("uactc stamp {} out.mp4 --start ltc", path.display()),
    );
    assert_contains(&scratch.try_run(&stamp).stderr, "give --date");
    scratch.run(&format!("{stamp} --date 2024-05-01"));
    let probed = ffprobe(
        &scratch,
        "-select_streams v -show_entries stream_tags=timecode out.mp4",
    );
    assert_eq!(probed["streams"][0]["tags"]["timecode"], "04:49:33:12");
    assert_eq!(read(&scratch, "out.mp4", "tmcd")[0]["date"], "2024-05-01");
}

#[test]
fn ltc_that_starts_late_on_a_second_track_is_counted_back_over_midnight() {
    let scratch = Scratch::default();
    for (groups, date) in [("st262", ""), ("st309", ""), ("user", "--date 2026-12-20")] {
        scratch.run(&format!(
            "gst-launch-1.0 videotestsrc num-buffers=40 ! video/x-raw,framerate=25/1 ! uactimecodestamp start-time=2026-12-21T00:00:00.2Z \
             binary-groups={groups} ! uacancextract ! uacltcenc ! wavenc ! filesink location=ltc.wav"
        ));
        ffmpeg(
            &scratch,
            &format!(
                "-f lavfi -i testsrc=s=32x32:r=50:d=2 {TONE} -i ltc.wav -map 0 -map 1 -map 2 -filter:a:1 adelay=400 in.mov"
            ),
        );
        scratch.run(&format!("uactc stamp -f in.mov out.mov --start ltc {date}"));
        assert_eq!(
            read(&scratch, "out.mov", "tmcd")[0]["utc"],
            "2026-12-20T23:59:59.800000000Z",
            "{groups}"
        );
    }
    ffmpeg(&scratch, &format!("{SMALL} {TONE} in.mov"));
    assert_contains(
        &scratch
            .try_run("uactc stamp -f in.mov out.mov --start ltc")
            .stderr,
        "no LTC",
    );
}

#[test]
fn the_first_word_decides_with_its_own_offset_and_doubt_is_told() {
    let scratch = Scratch::default();
    let stamp = |parts: &[(&str, u32, &str)], video: &str| {
        for (rate, frames, options) in parts {
            scratch.run(&format!(
                "gst-launch-1.0 -q videotestsrc num-buffers={frames} ! video/x-raw,framerate={rate} ! uactimecodestamp {options} ! uacancextract ! uacltcenc ! fdsink >>ltc.raw"
            ));
        }
        ffmpeg(
            &scratch,
            &format!(
                "-f lavfi -i testsrc=s=32x32:r={video}:d=2 -f s16le -ar 48000 -i ltc.raw -c:a pcm_s16le in.mov; rm ltc.raw"
            ),
        );
        scratch.try_run("uactc stamp -f in.mov out.mov --start ltc --date 2024-05-01")
    };
    let jump = [
        (
            "25/1",
            20,
            "start-time=2024-05-01T10:00:00Z time-zone=America/New_York",
        ),
        ("25/1", 30, "start-time=2024-05-01T15:00:00Z"),
    ];
    assert_contains(&stamp(&jump, "25").stdout, "2024-05-01 06:00:00:00 -04:00");
    let late = [(
        "30000/1001",
        60,
        "start-time='2024-05-01 23:59:59;16' binary-groups=user",
    )];
    assert_contains(&stamp(&late, "30000/1001").stdout, "2024-05-01 23:59:59;16");
    assert_contains(
        &stamp(&[("24/1", 48, "")], "25").stderr,
        "LTC at 24 and is labelled at 25",
    );

    let parked = [(
        "25/1",
        50,
        "set=never ! timecodestamper source=zero ! uactimecodestamp time-source=upstream",
    )];
    assert_contains(&stamp(&parked, "25").stderr, "stands still");
}

/// 25 fps from 10:00:00:00, as `ltc.wav`.
pub fn with_ltc() -> Scratch {
    let scratch = Scratch::default();
    scratch.run(
        "gst-launch-1.0 videotestsrc num-buffers=50 ! video/x-raw,width=16,height=16,framerate=25/1 ! uactimecodestamp \
         start-time=2026-12-20T10:00:00Z ! uacancextract ! uacltcenc ! wavenc ! filesink location=ltc.wav",
    );
    scratch
}

#[test]
fn ltc_is_heard_in_every_container_and_coding() {
    let scratch = with_ltc();
    let outputs = [
        (
            "wav",
            "pcm_u8 pcm_s24le pcm_f32le pcm_f64le pcm_alaw adpcm_ima_wav",
        ),
        ("aiff", "pcm_s16be pcm_f32be"),
        ("flac", "flac"),
        (
            "mov",
            "pcm_s16le pcm_s24be pcm_s24le pcm_f32le aac alac ac3 adpcm_ima_qt adpcm_ima_wav",
        ),
        (
            "mkv",
            "pcm_s24le pcm_s16be pcm_f32le aac flac libopus libvorbis mp2 eac3 alac pcm_mulaw adpcm_ima_wav truehd",
        ),
        ("mp4", "aac flac libmp3lame dca"),
        ("mxf", "pcm_s16le pcm_s24le"),
        ("ts", "aac mp2 ac3 s302m libopus"),
        ("m2ts", "pcm_bluray"),
        ("vob", "pcm_s16be mp2 ac3"),
        ("flv", "aac"),
    ];
    let mut files = vec!["dv.dv".to_owned(), "d10.mxf".into(), "rf64.wav".into()];
    let mut arguments = "-i ltc.wav -f lavfi -i color=s=64x64:r=25:d=2 -ac 2 -s 720x576 -pix_fmt yuv420p dv.dv -rf64 always rf64.wav \
        -f mxf_d10 -s 720x608 -pix_fmt yuv422p -g 1 -b:v 30M -minrate 30M -maxrate 30M -bufsize 1200k -rc_init_occupancy 1200k d10.mxf".to_owned();
    for (ending, codecs) in outputs {
        for codec in codecs.split(' ') {
            let video = if ["aiff", "flac"].contains(&ending) {
                "-vn"
            } else {
                ""
            };
            arguments += &format!(" {video} -ac 2 -strict -2 -c:a {codec} {codec}.{ending}");
            files.push(format!("{codec}.{ending}"));
        }
    }
    ffmpeg(&scratch, &arguments);
    let ran = scratch.try_run(&format!("uactc read --json {}", files.join(" ")));
    let rows = objects(&ran);
    files.retain(|file| {
        let is_heard = |row: &&Value| {
            row["file"] == **file
                && row["stream"] == "audio 0 channel 0"
                && row["date"] == "2026-12-20"
        };
        let heard: Vec<&Value> = rows.iter().filter(is_heard).collect();
        !(46..=50).contains(&heard.len()) || heard.iter().any(|row| !row["event"].is_null())
    });
    let warnings: Vec<&str> = ran
        .stderr
        .lines()
        .filter(|line| line.contains("uactc"))
        .collect();
    assert!(files.is_empty(), "{files:?} {warnings:?}");
}

#[test]
fn other_carriers_are_listed_when_the_audio_cannot_be_decoded() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} {TONE} -timecode 01:00:00:00 in.mov"),
    );
    let ran =
        scratch.run("GST_PLUGIN_SYSTEM_PATH=. GST_REGISTRY=none.bin uactc read --json in.mov");
    assert_eq!(objects(&ran).len(), 60);
    assert_contains(&ran.stderr, "could not be searched for LTC");
}

/// Returns 25 fps LTC from this date and label, as samples of two bytes.
fn raw_ltc(scratch: &Scratch, frames: u32, start: &str, zone: &str) -> Vec<u8> {
    scratch.run(&format!(
        "gst-launch-1.0 -q videotestsrc num-buffers={frames} ! video/x-raw,width=16,height=16,framerate=25/1 \
         ! uactimecodestamp start-time='{start}' time-zone={zone} ! uacancextract ! uacltcenc polarity-correction=true \
         ! audio/x-raw,format=S16LE,rate=48000 ! filesink location=ltc.raw"
    ));
    std::fs::read(scratch.path("ltc.raw")).unwrap()
}

fn write_wav(scratch: &Scratch, name: &str, samples: &[u8]) {
    let format = b"WAVEfmt \x10\0\0\0\x01\0\x01\0\x80\xBB\0\0\0\x77\x01\0\x02\0\x10\0data";
    let [riff, data] = [36, 0].map(|more| (samples.len() as u32 + more).to_le_bytes());
    std::fs::write(
        scratch.path(name),
        [b"RIFF", &riff[..], format, &data, samples].concat(),
    )
    .unwrap();
}

#[test]
fn a_click_at_any_bit_of_the_first_four_words_leaves_the_start_right() {
    const BYTES_IN_A_BIT: usize = 48;
    let scratch = Scratch::default();
    let clean = raw_ltc(&scratch, 20, "2026-12-20 10:00:00:00", "+01:00");
    for bit in 0..4 * 80 {
        let mut samples = clean.clone();
        for byte in &mut samples[bit * BYTES_IN_A_BIT + BYTES_IN_A_BIT / 2..][..BYTES_IN_A_BIT] {
            *byte = !*byte;
        }
        write_wav(&scratch, &format!("{bit}.wav"), &samples);
    }
    let ran = scratch.run("uactc stamp --start ltc --out-dir out *.wav");
    assert_contains(&ran.stderr, "93.wav: its LTC has words that disagree");
    let rows = objects(&scratch.run("uactc info --json out"));
    assert_eq!(column(&rows, "timecode"), ["10:00:00:00"; 320]);
    assert_eq!(
        column(&rows, "utc"),
        ["2026-12-20T09:00:00.000000000Z"; 320]
    );
}

#[test]
fn no_frame_after_a_splice_whose_labels_run_on_gets_the_old_date_or_zone() {
    const BYTES_IN_A_WORD: usize = 3840;
    let scratch = Scratch::default();
    let first = raw_ltc(&scratch, 50, "2026-12-20 10:00:00:00", "+01:00");
    for (start, zone, utc) in [
        ("2026-12-21 10:00:00:00", "+01:00", "2026-12-21T09"),
        ("2026-12-20 10:00:00:00", "-05:00", "2026-12-20T15"),
    ] {
        let second = raw_ltc(&scratch, 50, start, zone);
        for cut in 20..28 {
            let at = cut * BYTES_IN_A_WORD;
            write_wav(
                &scratch,
                "spliced.wav",
                &[&first[..at], &second[at..]].concat(),
            );
            let rows = read(&scratch, "spliced.wav", "ltc");
            assert_eq!(rows.len(), 50);
            for (place, row) in rows.iter().enumerate() {
                match row["utc"].as_str() {
                    Some(stated) => assert!(
                        stated.starts_with(if place < cut { "2026-12-20T09" } else { utc }),
                        "{cut}: {row}"
                    ),
                    None => assert!(place.abs_diff(cut) <= 2, "{cut}: {row}"),
                }
            }
        }
    }
}

#[test]
fn mono_aac_has_one_channel() {
    let scratch = with_ltc();
    ffmpeg(
        &scratch,
        "-i ltc.wav -b:a 128k mono.m4a -b:a 128k -c:a aac mono.ts -b:a 128k -c:a aac mono.mkv",
    );
    for file in ["mono.m4a", "mono.ts", "mono.mkv"] {
        let mut streams = column(&read(&scratch, file, "ltc"), "stream");
        streams.dedup();
        assert_eq!(streams, ["audio 0 channel 0"], "{file}");
    }
}

#[test]
fn the_words_of_compressed_sound_are_listed_as_the_file_is_read_and_always_in_one_order() {
    let scratch = Scratch::default();
    raw_ltc(&scratch, 750, "2026-12-20 10:00:00:00", "UTC");
    scratch.run(
        "ffmpeg -v error -f lavfi -i color=s=32x32:r=25:d=30 -f s16le -ar 48000 -i ltc.raw -preset ultrafast -ac 2 -c:a pcm_alaw plain.mkv
         uactc stamp plain.mkv in.mkv --per-frame --start 2026-12-20T10:00:00Z",
    );
    let [one, other] = [(); 2].map(|()| {
        column(
            &objects(&scratch.run("uactc read --json in.mkv")),
            "carrier",
        )
    });
    let first_word = one.iter().position(|carrier| carrier == "ltc").unwrap();
    assert!(
        one[first_word..]
            .iter()
            .filter(|carrier| *carrier == "sei")
            .count()
            > 300
    );
    assert_eq!(one, other);
}

#[test]
fn five_words_give_no_timecode_and_a_warning() {
    let scratch = Scratch::default();
    write_wav(
        &scratch,
        "short.wav",
        &raw_ltc(&scratch, 5, "2026-12-20 10:00:00:00", "UTC"),
    );
    let ran = scratch.try_run("uactc read --json short.wav");
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(1), ""));
    assert_contains(&ran.stderr, "which are left out: 5");
    let ran = scratch.try_run("uactc stamp --start ltc short.wav out.wav");
    assert_contains(&ran.stderr, "too short or too damaged");
}
