//! Files that keep to their formats in unusual ways. Each test has one of the cases, a file of its own, or both.

use crate::probe::*;
use crate::*;

const START: &str = "--start 2026-03-04T10:20:30.2";
const CLIP: &str = "-f lavfi -i testsrc=s=48x32:r=25:d=1 -pix_fmt yuv420p";

fn with_cases() -> Scratch {
    let scratch = Scratch::default();
    scratch.run(&format!(
        "cp -r '{}'/tests/cases/* .; chmod -R u+w .",
        repository().display()
    ));
    scratch
}

fn probed(scratch: &Scratch, entries: &str, file: &str) -> String {
    scratch
        .run(&format!(
            "ffprobe -v quiet -show_entries {entries} -of csv=p=0 {file} | xargs"
        ))
        .stdout
        .trim()
        .into()
}

#[test]
fn the_time_of_recording_is_read_wherever_a_maker_puts_it() {
    let scratch = with_cases();
    ffmpeg(
        &scratch,
        &format!("{CLIP} -metadata creation_time=2025-06-01T08:00:00Z plain.mov"),
    );
    build_files(
        &scratch,
        r#"
movie = read("plain.mov")
def adding(name, more): write(name, with_bodies(movie, moov=lambda old: old + more))
adding("phone.mov", keyed_tags({"com.android.version": "15", "com.android.capture.fps": 25.0}))
adding("lapse.mov", keyed_tags({"com.android.version": "15", "com.android.capture.fps": 0.5}))
adding("ursa.mov", keyed_tags({"com.blackmagic-design.camera.dateRecorded": "2025-06-01T01:00:00-0700"}))
write("date.mov", with_bodies(movie, udta=box(b"date", b"2025-06-01T13:29:50+0530")))
write("adobe.mov", with_bodies(movie, udta=box(b"XMP_", b"<r:RDF><r:Description><x:CreateDate>2025-06-01T04:00:00-04:00</x:CreateDate></r:Description></r:RDF>")))
write("unix.mov", with_bodies(movie, mvhd=lambda old: old[:4] + words(1748764800) + old[8:]))
write("spaces.wav", wav(bext(0, origination=b"2025_06_0108-00 09")))
write("tagged.wav", wav(chunk(b"LIST", b"INFO" + chunk(b"ICRD", b"2025-06-01T10:00:00+02:00\0"))))
script = b"\2\0\x0aonMetaData\x08\0\0\0\1\0\x0dcreation_time\2\0\x142025-06-01T08:00:00Z\0\0\x09"
write("live.flv", b"FLV\1\0" + words(9, 0, 18 << 24 | len(script)) + bytes(7) + script + words(11 + len(script)))
"#,
    );
    for (file, recorded) in [
        ("bext-17-36-02.wav", "2017-10-22T17:36:02"),
        ("spaces.wav", "2025-06-01T08:00:09"),
        ("android.mp4", "2023-12-08T10:40:27Z"),
        ("phone.mov", "2025-06-01T07:59:59Z"),
        ("lapse.mov", "2025-06-01T07:59:10Z"),
        ("udta-date.mov", "2020-11-20T15:04:02+01:00"),
        ("date.mov", "2025-06-01T13:29:50+05:30"),
        ("xmp-createdate.mov", "2020-11-20T15:04:36+01:00"),
        ("adobe.mov", "2025-06-01T04:00:00-04:00"),
        ("icrd.wav", "2018-10-27T11:42:53-05:00"),
        ("tagged.wav", "2025-06-01T10:00:00+02:00"),
        ("live.flv", "2025-06-01T08:00:00Z"),
        ("bmd.mov", "2026-03-04T18:00:00+09:00"),
        ("ursa.mov", "2025-06-01T01:00:00-07:00"),
        ("pana-only.mp4", "2026-03-04T04:00:00-05:00"),
        ("unix.mov", "2025-06-01T08:00:00Z"),
        ("chapters-gps/GX020001.MP4", "2026-03-04T10:15:00+01:00"),
    ] {
        assert_eq!(info(&scratch, file)["recorded"], recorded, "{file}");
    }
    assert_contains(
        &scratch
            .run("uactc stamp warp10-late.mp4 out.mp4 --start gps")
            .stdout,
        "09:00:00:00",
    );
}

#[test]
fn a_later_chapter_starts_where_its_timecode_says_even_after_the_first_is_stamped() {
    let scratch = with_cases();
    let ran = scratch.run("uactc stamp --json --in-place chapters/* --start tag-local --shift 5");
    assert_eq!(
        column(&objects(&ran), "timecode"),
        ["14:00:00:05", "14:00:10:05", "14:00:20:05"]
    );
    for (name, timecode) in [("GOPR0007", "23:59:50:00"), ("GP010007", "00:11:50:00")] {
        ffmpeg(
            &scratch,
            &format!(
                "{CLIP} -timecode {timecode} -metadata creation_time=2025-06-01T23:59:50Z {name}.MP4"
            ),
        );
    }
    assert_eq!(
        info(&scratch, "GP010007.MP4")["recorded"],
        "2025-06-02T00:11:50Z"
    );
    let alone = scratch.try_run("rm GOPR0007.MP4; uactc stamp GP010007.MP4 out.mp4");
    assert_eq!(alone.status, Some(1));
    assert_contains(&alone.stderr, "GOPR0007.MP4 is in the same folder");
}

#[test]
fn every_frame_of_a_transport_stream_gets_its_label_however_it_is_packed() {
    let scratch = with_cases();
    ffmpeg(
        &scratch,
        &format!("{CLIP} -bf 0 -x264-params aud=1 -g 10 -f h264 in.264"),
    );
    ffmpeg(&scratch, "-i in.264 -c copy in.ts");
    build_files(
        &scratch,
        r#"
tables, delimiter = read("in.ts")[:564], b"\0\0\0\1\x09"
units = [delimiter + unit for unit in read("in.264").split(delimiter)[1:]]
# Each packet ends with the delimiter of the next picture, and so has that picture's timestamp.
ahead = [(90000 + 3600 * n, (units[n - 1][6:] if n else b"") + units[n][:6]) for n in range(25)]
write("ahead.ts", transport_stream(tables, ahead + [(None, units[-1][6:])]))
for cut in range(1, 8):
    # The first slice of each picture is cut within its start code or its header.
    cuts = [unit.rindex(b"\0\0\1") + cut for unit in units]
    tails = [unit[at:] for unit, at in zip(units, cuts)]
    packets = [(90000 + 3600 * n, (tails[n - 1] if n else b"") + units[n][:cuts[n]]) for n in range(25)]
    write(f"cut-{cut}.ts", transport_stream(tables, packets + [(None, tails[-1])]))
whole = transport_stream(tables, [(90000 + 3600 * n, unit) for n, unit in enumerate(units)])
write("wrapped.ts", whole.replace(b"\0\0\1\xe0\0\0", b"\0\0\1\xe0\0\1", 3))
write("junk.ts", b"x" * 2500 + whole)
"#,
    );
    for file in [
        "pes-length-first.ts",
        "wrapped.ts",
        "pes-unaligned.ts",
        "ahead.ts",
        "cut-1.ts",
        "cut-3.ts",
        "cut-4.ts",
        "cut-5.ts",
        "cut-7.ts",
        "mux-other-clock.ts",
        "junk.ts",
    ] {
        let ran = scratch.run(&format!(
            "uactc stamp -f {file} out.ts --start 2026-03-04T10:00:00Z"
        ));
        assert!(!ran.stderr.contains("damaged"), "{file}: {}", ran.stderr);
        let expected = Vec::from_iter((0..25).map(|frame| format!("10:00:00:{frame:02}")));
        assert_eq!(
            column(&read(&scratch, "--check out.ts", "sei"), "timecode"),
            expected,
            "{file}"
        );
        if !["mux-other-clock.ts", "junk.ts"].contains(&file) {
            assert_eq!(picture_labels(&scratch, "out.ts"), expected, "{file}");
        }
    }
    assert_contains(
        &scratch
            .run(&format!("uactc stamp -f mux-other-rate.ts out.ts {START}"))
            .stdout,
        "at 50\n",
    );
}

#[test]
fn fields_before_the_first_parameter_set_are_no_damage_using_samples() {
    let Some(path) = sample("sei/off_air_fields.ts") else {
        return;
    };
    let (scratch, file) = copy_of(&path);
    assert_eq!(
        scratch
            .run(&format!("uactc stamp {file} out.ts {START}"))
            .stderr,
        ""
    );
    assert_eq!(read(&scratch, "--check out.ts", "sei").len(), 29);
}

#[test]
fn a_stream_in_which_nothing_can_be_written_is_refused() {
    let scratch = with_cases();
    ffmpeg(
        &scratch,
        "-f lavfi -i color=s=720x576:r=25:d=0.08 -pix_fmt yuv420p in.dv",
    );
    build_files(
        &scratch,
        r#"
frames = bytearray(read("in.dv"))
for sequence in range(0, len(frames), 12000):
    for pack in (block + 6 + 8 * n for block in (80, 160) for n in range(6)):
        frames[sequence + pack] = 0xFF
write("bare.dv", frames)
"#,
    );
    for (file, cause) in [
        ("no-video-packets.ts", "no packets"),
        ("bare.dv", "nothing could be written"),
    ] {
        let ran = scratch.try_run(&format!(
            "uactc stamp {file} out {START} --rate 25 --per-frame"
        ));
        assert_contains(&ran.stderr, cause);
        assert!(ran.status == Some(1) && !scratch.path("out").exists());
    }
}

#[test]
fn a_file_is_found_after_junk_or_behind_an_unusual_first_box() {
    let scratch = Scratch::default();
    for file in ["in.mxf", "in.vob", "in.mov"] {
        ffmpeg(
            &scratch,
            &format!("{CLIP} -c:v mpeg2video -g 5 -timecode 03:00:00:00 {file}"),
        );
    }
    build_files(
        &scratch,
        r#"
import zlib
write("run-in.mxf", b"\x55" * 40000 + read("in.mxf"))
write("cut.vob", read("in.vob")[700:2048] + read("in.vob"))
write("preview.mov", box(b"pnot", bytes(12)) + read("in.mov")[20:])
def compressed(index, method):
    return box(b"cmov", box(b"dcom", method), box(b"cmvd", words(len(index) + 8), zlib.compress(box(b"moov", index))))
write("zlib.mov", with_bodies(read("in.mov"), moov=lambda old: compressed(old, b"zlib")))
write("adec.mov", with_bodies(read("in.mov"), moov=lambda old: compressed(old, b"adec")))
"#,
    );
    for file in ["run-in.mxf", "cut.vob", "preview.mov", "zlib.mov"] {
        let row = info(&scratch, file);
        assert!(
            row["timecode"] == "03:00:00:00" && row["frames"] == 25,
            "{row}"
        );
    }
    scratch.run(&format!("uactc stamp zlib.mov out.mov {START}"));
    assert_eq!(pictures(&scratch, "out.mov"), pictures(&scratch, "in.mov"));
    assert_contains(
        &scratch.try_run("uactc info adec.mov").stderr,
        "compressed by adec",
    );
    assert_contains(
        &scratch
            .try_run(&format!("uactc stamp run-in.mxf out.mxf {START}"))
            .stderr,
        "run-in",
    );
}

#[test]
fn odd_rates_and_edits_give_the_right_frames() {
    let scratch = with_cases();
    ffmpeg(
        &scratch,
        &format!("{CLIP} -bf 0 -video_track_timescale 600 in.mov"),
    );
    ffmpeg(
        &scratch,
        "-f lavfi -i testsrc=s=48x32:r=15:d=1 -c:v mpeg2video -g 4 -timecode 02:00:00:13 fifteen.ts",
    );
    build_files(
        &scratch,
        r#"
write("dim.mov", with_bodies(read("in.mov"), stts=words(0, 2, 15, 10, 10, 15), elst=words(0, 0)))
write("fast.mov", with_bodies(read("in.mov"), elst=words(0, 2, 200, 0, 2 << 16, 600, 240, 1 << 16)))
"#,
    );
    for (file, key, value) in [
        ("mostly-30.mp4", "rate", "\"30\""),
        ("dim.mov", "rate", "\"60\""),
        ("slomo.mov", "frames", "720"),
        ("slomo.mov", "warnings", "[]"),
        ("fast.mov", "frames", "25"),
        ("fast.mov", "duration", "0.800000000"),
        ("gop-5fps.ts", "timecode", "\"00:00:00:00\""),
    ] {
        assert_eq!(info(&scratch, file)[key].to_string(), value, "{file}");
    }
    assert_eq!(
        column(&read(&scratch, "fifteen.ts", "gop"), "timecode")[..5],
        [
            "02:00:00:13",
            "02:00:00:14",
            "02:00:01:00",
            "02:00:01:01",
            "02:00:01:02"
        ]
    );
    scratch.run(&format!(
        "uactc stamp --in-place mvex-without-fragments.mov {START}"
    ));
    assert_eq!(
        probed(
            &scratch,
            "stream_tags=timecode -select_streams v",
            "mvex-without-fragments.mov"
        ),
        "10:20:30:05"
    );
}

#[test]
fn a_shift_changes_nothing_else_that_a_file_says() {
    let scratch = with_cases();
    ffmpeg(&scratch, &format!("{CLIP} -timecode 49:10:00:00 h49.mov"));
    build_files(
        &scratch,
        r#"
movie = read("h49.mov")
wide = lambda kind, body: body.replace(b"tmcd", b"tc64") if kind == b"stsd" else body
def moved(kind, body):
    if kind == b"stsz" and body[4:12] == words(4, 1): return words(0, 8, 1)
    return words(0, 1, len(movie) + 8) if kind == b"stco" and body[4:] == words(1, 36) else wide(kind, body)
write("wide.mov", change_boxes(movie, moved) + box(b"mdat", words(0, 180000)))
"#,
    );
    for (file, shift, expected) in [
        ("df30on120.mov", 0, "20:00:00;13"),
        ("h25.mov", 0, "25:00:00:07"),
        ("h49.mov", 2, "49:10:00:02"),
    ] {
        let ran = scratch.run(&format!("uactc stamp -f {file} out.mov --shift {shift}"));
        assert_contains(
            &ran.stderr,
            if file.starts_with('h') {
                "past 24 hours"
            } else {
                "drop frame"
            },
        );
        assert_eq!(
            probed(
                &scratch,
                "stream_tags=timecode -select_streams v",
                "out.mov"
            ),
            expected
        );
    }
    scratch.run("uactc stamp -f wide.mov out.mov --shift 1");
    assert_eq!(info(&scratch, "wide.mov")["timecode"], "02:00:00:00");
    assert!(bytes(&scratch, "out.mov").ends_with(&180_001_u64.to_be_bytes()));
}

#[test]
fn sound_that_counts_in_samples_and_video_with_precharge_keep_their_timecode_in_mxf() {
    let scratch = with_cases();
    for (options, expected) in [
        ("--start 10:20:30:05", "10:20:30:05"),
        ("--shift 13", "01:00:01:00"),
        ("--date 2026-03-04", "01:00:00:12"),
    ] {
        scratch.run(&format!(
            "uactc stamp -f sound-at-48000.mxf out.mxf {options}"
        ));
        assert_eq!(
            probed(&scratch, "format_tags=timecode", "out.mxf"),
            expected
        );
    }
    ffmpeg(&scratch, &format!("{CLIP} -c:v mpeg2video -g 3 in.mxf"));
    build_files(
        &scratch,
        r#"
# The first two tracks are the material package's. The file package's get three frames of precharge.
parts = read("in.mxf").split(b"\x4b\x02\0\x08" + bytes(8))
write("pre.mxf", (b"\x4b\x02\0\x08" + bytes(8)).join(parts[:3]) + b"".join(b"\x4b\x02\0\x08" + words(0, 3) + part for part in parts[3:]))
"#,
    );
    let ran = scratch.run("uactc stamp -f pre.mxf out.mxf --per-frame --start 10:00:00:00");
    assert!(!ran.stderr.contains("is kept"), "{}", ran.stderr);
    assert_contains(&scratch.run("mediainfo out.mxf").stdout, "09:59:59:22");
    assert_eq!(
        read(&scratch, "out.mxf", "gop")[3]["timecode"],
        "10:00:00:00"
    );
}

#[test]
fn a_wav_keeps_every_statement_of_its_time_in_agreement() {
    let scratch = with_cases();
    build_files(
        &scratch,
        r#"
speed = lambda rate, flag, more="": f"<SPEED><TIMECODE_RATE>{rate}</TIMECODE_RATE><TIMECODE_FLAG>{flag}</TIMECODE_FLAG>{more}</SPEED>"
write("from-96k.wav", wav(bext(48000 * 7200), ixml(speed("25/1", "NDF", "<TIMESTAMP_SAMPLE_RATE>96000</TIMESTAMP_SAMPLE_RATE>"))))
write("60df.wav", wav(bext(215784 * 800), ixml(speed("60/1", "DF"))))
write("zoom.wav", wav(bext(48048 * 3600, b"zSPEED=23.976ND\r\nzTAKE=2")))
write("late.wav", wav() + ixml(speed("25/1", "NDF")) + bext(48000 * 60))
write("names.wav", wav(bext(48000), ixml("<Größe>1</Größe><TAPE>&#x41;&#233; &amp; B</TAPE>" + speed("25/1", "NDF"))))
write("empty.wav", wav(bext(0), ixml("<SPEED><TIMECODE_RATE /><TIMECODE_FLAG\n/></SPEED>")))
with open("huge.wav", "wb") as huge:
    huge.write(wav(bext(0), samples=48000))
    huge.truncate(huge.tell() + 2**33)
"#,
    );
    for (file, timecode) in [
        ("from-96k.wav", "02:00:00:00"),
        ("ixml-30df.wav", "10:00:00;00"),
        ("60df.wav", "01:00:00;00"),
        ("zoom.wav", "01:00:00:00"),
        ("late.wav", "00:01:00:00"),
        ("names.wav", "00:00:01:00"),
    ] {
        assert_eq!(info(&scratch, file)["timecode"], timecode, "{file}");
    }
    assert_eq!(info(&scratch, "names.wav")["reel"], "Aé & B");
    assert_eq!(
        info(&scratch, "huge.wav")["duration"].to_string(),
        "89479.485333333"
    );
    for (file, options, reference, stated) in [
        (
            "ixml-48000-in-44100.wav",
            START,
            "1641851820",
            "RATE>44100<",
        ),
        ("from-96k.wav", START, "1787049600", "RATE>48000<"),
        ("ixml-30df.wav", "--shift 0", "1726272000", ">DF<"),
        ("60df.wav", "--shift 1", "172628000", ">60/1<"),
        (
            "zoom.wav",
            "--start 00:00:01:00 --rate 120",
            "48000",
            "zSPEED=120.000ND\r\nzTAKE=2",
        ),
        ("late.wav", START, "1787049600", ">25/1<"),
        (
            "empty.wav",
            "--start 00:00:01:00 --rate 25",
            "48000",
            "<SPEED><TIMECODE_RATE >25/1</TIMECODE_RATE><TIMECODE_FLAG\n>NDF<",
        ),
    ] {
        scratch.run(&format!("uactc stamp -f {file} out.wav {options}"));
        assert_eq!(
            probed(&scratch, "format_tags=time_reference", "out.wav"),
            reference,
            "{file}"
        );
        assert!(
            String::from_utf8_lossy(&bytes(&scratch, "out.wav")).contains(stated),
            "{file}"
        );
        assert_eq!(info(&scratch, "out.wav")["others"].to_string(), "[]");
    }
}

#[test]
fn ltc_that_jumps_after_its_start_is_warned_of() {
    let scratch = with_cases();
    let ran = scratch.run("uactc stamp ltc-boot.wav out.wav --start ltc");
    assert_contains(&ran.stderr, "counts back to 14:00:00:00");
    ffmpeg(
        &scratch,
        "-i ltc-atom.mxf -i ltc-atom.mxf -filter_complex concat=v=0:a=1 twice.wav",
    );
    assert_contains(
        &scratch
            .run("uactc stamp -f twice.wav out.wav --start ltc")
            .stderr,
        "its LTC jumps",
    );
    ffmpeg(&scratch, "-i ltc-atom.mxf once.wav");
    assert!(
        !scratch
            .run("uactc stamp -f once.wav out.wav --start ltc")
            .stderr
            .contains("jumps")
    );
}

#[test]
fn other_timecodes_are_rewritten_or_named() {
    let scratch = with_cases();
    build_files(
        &scratch,
        r#"
number = lambda identifier, value: element(identifier, words(value))
def group(frame):
    word = element("75A1", element("A6", number("EE", 4), element("A5", bytes([2, 3, 5, 9, 5, 9, 0, frame]))))
    return element("A0", word, element("A1", bytes([0x81, 0, 40 * frame, 0, 0])))
mapping = element("41E4", number("41F0", 4), number("41E7", 121))
track = element("AE", number("D7", 1), number("83", 1), element("86", b"V_FFV1"), number("23E383", 40000000), mapping)
cluster = element("1F43B675", number("E7", 0), *map(group, [0, 2, 1, 3]))
write("words.mkv", element("1A45DFA3", element("4282", b"matroska")) + element("18538067", element("1654AE6B", track), cluster))
"#,
    );
    assert_eq!(
        column(
            &read(&scratch, "--check words.mkv", "block-addition"),
            "timecode"
        ),
        ["23:59:59:00", "23:59:59:01", "23:59:59:02", "23:59:59:03"]
    );
    assert_contains(
        &scratch.run("uactc read blockadd-25.mkv").stdout,
        "block-addition  10:11:12:00",
    );
    assert_contains(
        &scratch
            .run(&format!("uactc stamp blockadd-25.mkv out.mkv {START}"))
            .stderr,
        "is kept, and starts on 10:11:12:00",
    );
    assert_eq!(info(&scratch, "pana-only.mp4")["timecode"], "07:08:09;10");
    scratch.run("uactc stamp pana-only.mp4 out.mp4 --start 01:02:03:04 --rate 29.97ndf");
    assert_contains(
        &scratch
            .run("grep -ao '<TimecodeType>.*</StartTimecode>' out.mp4")
            .stdout,
        ">NonDrop</TimecodeType><StartTimecode>01:02:03:04<",
    );
}

#[test]
fn offsets_units_and_brands_that_others_rely_on_are_kept() {
    let scratch = Scratch::default();
    for output in ["in.mp4", "in.m2ts", "-movflags cmaf+frag_keyframe cmaf.mp4"] {
        ffmpeg(&scratch, &format!("{CLIP} -c:v libx264 {output}"));
    }
    build_files(
        &scratch,
        r#"
movie = read("in.mp4")
table = box(b"gps ", words(0x101, 1, len(movie) + 24, 16))
write("dashcam.mp4", with_bodies(movie, moov=lambda old: old + table) + box(b"free", b"GPS data"))
"#,
    );
    scratch.run(&format!(
        "uactc stamp dashcam.mp4 in.m2ts cmaf.mp4 --out-dir out --per-frame {START}"
    ));
    let movie = bytes(&scratch, "out/dashcam.mp4");
    let entry = position(&movie, b"gps ") + 12;
    let offset = u32::from_be_bytes(movie[entry..entry + 4].try_into().unwrap()) as usize;
    assert_eq!(&movie[offset + 4..], b"freeGPS data");
    assert_eq!(bytes(&scratch, "out/in.m2ts").len() % 6144, 0);
    assert_eq!(
        probed(&scratch, "stream=codec_type", "out/cmaf.mp4"),
        "video"
    );
    assert_eq!(
        info(&scratch, "out/cmaf.mp4")["utc"],
        "2026-03-04T10:20:30.200000000Z"
    );
    assert_contains(
        &scratch.run("exiftool -StartTimecode out/cmaf.mp4").stdout,
        "10:20:30:05",
    );
}

#[test]
fn a_capture_is_read_in_any_unit_of_time_and_past_blocks_of_any_size() {
    let scratch = with_cases();
    build_files(
        &scratch,
        r#"
old, blocks = read("erspan.pcap"), []
def block(kind, body):
    body += bytes(-len(body) % 4)
    return words(kind, len(body) + 12) + body + words(len(body) + 12)
link, old = int.from_bytes(old[20:22], "little"), old[24:]
while old:
    seconds, _, length, _ = struct.unpack("<4I", old[:16])
    blocks.append(block(6, words(0, seconds >> 22, seconds << 10 & 0xFFFFFFFF, length, 0) + old[16:16 + length]))
    old = old[16 + length:]
options = words(2 << 16 | 2) + b"\xff\xfe\0\0" + words(9 << 16 | 1) + b"\x8a\0\0\0"
head = block(0x0A0D0D0A, words(0x1A2B3C4D, 1 << 16) + b"\xff" * 8) + block(1, words(link << 16 | 7, 0) + options)
write("big-endian.pcapng", head + blocks[0] + block(0xBAD, bytes(3 << 20)) + b"".join(blocks[1:]))
"#,
    );
    for (file, timecodes) in [("bin32.pcapng", 50), ("big-endian.pcapng", 16)] {
        assert_eq!(
            objects(&scratch.run(&format!("uactc read --json {file}"))).len(),
            timecodes
        );
    }
    assert_contains(
        &scratch.run("uactc read --summary bin32.pcapng").stdout,
        "50 of 50 packets",
    );
}

#[test]
fn a_quotation_mark_in_an_ale_file_is_only_a_character() {
    let scratch = with_cases();
    scratch.run(r#"printf 'Heading\r\nFIELD_DELIM\tTABS\r\n\r\nColumn\r\nName\tStart\r\n\r\nData\r\n"A\t01:00:00:00\r\nB\t02:00:00:00\r\n' >open.ale"#);
    for (file, rows) in [("quote.ale", 4), ("open.ale", 2)] {
        assert_eq!(
            objects(&scratch.run(&format!(
                "uactc convert --json {file} --column Start --rate 25"
            )))
            .len(),
            rows
        );
    }
}
