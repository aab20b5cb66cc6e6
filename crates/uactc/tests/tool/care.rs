//! Nothing of the user's is lost: not tags, a recording under way, a signature, or an edited timeline.

use crate::probe::*;
use crate::*;

const START: &str = "--start 2026-03-04T10:20:30Z --rate 25";
const CLIP: &str =
    "-f lavfi -i testsrc=s=80x70:r=25:d=1 -f lavfi -i sine=r=48000:d=1 -ac 2 -pix_fmt yuv420p";

#[test]
fn matroska_has_one_set_of_tags_which_mkvpropedit_keeps() {
    let scratch = Scratch::default();
    scratch.run(r"printf ';FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/2\nSTART=0\nEND=1\nTIMECODE=07:00:00:00\n' >chapters");
    ffmpeg(
        &scratch,
        &format!("-i chapters {CLIP} -metadata ARTIST=mine ffmpeg.mkv"),
    );
    scratch.run("mkvmerge -q -o merged.mkv ffmpeg.mkv");
    for file in ["ffmpeg.mkv", "merged.mkv"] {
        scratch.run(&format!("uactc stamp -f {file} copy.mkv {START}; cp {file} own.mkv; uactc stamp --in-place own.mkv {START}"));
        for stamped in ["copy.mkv", "own.mkv"] {
            assert_eq!(
                scratch
                    .run(&format!("mkvinfo -a {stamped} | grep -c '^|+ Tags'"))
                    .stdout,
                "1\n"
            );
            let size = || {
                ffprobe(&scratch, &format!("-show_streams {stamped}"))["streams"][0]["tags"]["NUMBER_OF_BYTES"].clone()
            };
            let stated = size();
            scratch.run(&format!(
                "mkvpropedit -q {stamped} --add-track-statistics-tags"
            ));
            assert!(stated == size() || file == "ffmpeg.mkv");
            let probed = ffprobe(&scratch, &format!("-show_format -show_chapters {stamped}"));
            assert_eq!(probed["format"]["tags"]["ARTIST"], "mine");
            assert_eq!(probed["format"]["tags"]["TIMECODE"], "10:20:30:00");
            assert_eq!(probed["chapters"][0]["tags"]["TIMECODE"], "07:00:00:00");
            assert_eq!(info(&scratch, stamped)["date"], "2026-03-04");
        }
    }
    ffmpeg(&scratch, &format!("{CLIP} -f matroska - >live.mkv"));
    for file in ["merged.mkv", "live.mkv"] {
        let ran = scratch.try_run(&format!(
            "cat {file} {file} >joined.mkv; uactc stamp joined.mkv out.mkv {START}"
        ));
        assert!(
            ran.status == Some(1) && ran.stderr.contains("second segment"),
            "{file}"
        );
    }
}

#[test]
fn libsndfile_opens_a_stamped_rf64_file() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        "-f lavfi -i sine=r=48000:d=1 -rf64 always ffmpeg.wav",
    );
    scratch.run("sndfile-convert -pcm24 ffmpeg.wav own.rf64");
    for file in ["ffmpeg.wav", "own.rf64"] {
        let ran = scratch.run(&format!(
            "uactc stamp -f {file} out.wav {START}; uactc stamp --in-place {file} {START}"
        ));
        assert_eq!(ran.stderr, "");
        scratch.run(&format!("sndfile-cmp {file} out.wav"));
    }
}

#[test]
fn a_file_that_is_open_for_writing_or_signed_is_not_changed_in_place() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, &format!("{CLIP} in.mp4"));
    build_files(
        &scratch,
        r#"
write("in.wav", wav())
write("signed.wav", wav(chunk(b"C2PA", b"manifest")))
write("signed.mp4", read("in.mp4") + box(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481"), b"manifest"))
"#,
    );
    for (file, opening, cause) in [
        ("in.mp4", "exec 7>>in.mp4", "open for writing"),
        ("in.wav", "exec 7<>in.wav", "open for writing"),
        ("signed.mp4", ":", "C2PA"),
        ("signed.wav", ":", "C2PA"),
    ] {
        let before = bytes(&scratch, file);
        let ran = scratch.try_run(&format!(
            "{opening}; uactc stamp --in-place {file} {START} 7>&- || exit"
        ));
        assert!(
            ran.status == Some(1) && ran.stderr.contains(cause) && bytes(&scratch, file) == before,
            "{file}"
        );
        assert_contains(
            &scratch
                .run(&format!(
                    "{opening}; uactc stamp {file} copy-{file} {START} 7>&- || exit"
                ))
                .stderr,
            cause,
        );
    }
    scratch.run(&format!("exec 7<in.mp4; uactc stamp --in-place in.mp4 {START}; uactc stamp --in-place --force signed.wav {START}"));
}

#[test]
fn a_copy_that_the_disk_spoils_or_fails_to_keep_is_not_kept() {
    let scratch = Scratch::default();
    std::fs::write(scratch.path("bad_disk.c"), include_str!("bad_disk.c")).unwrap();
    scratch.run("cc -shared -fPIC -o bad_disk.so bad_disk.c");
    ffmpeg(&scratch, &format!("{CLIP} in.mkv"));
    for (fault, cause) in [
        ("write", "does not read back"),
        ("fsync", "quota"),
        ("close", "quota"),
    ] {
        let ran = scratch.try_run(&format!(
            "FAULT={fault} LD_PRELOAD=./bad_disk.so uactc stamp in.mkv out.mkv {START}"
        ));
        assert!(
            ran.stderr.to_lowercase().contains(cause),
            "{fault}: {}",
            ran.stderr
        );
        assert!(ran.status == Some(1) && !scratch.path("out.mkv").exists());
    }
    // The write never returns, so only the signal can end the process.
    for signal in ["INT", "TERM"] {
        let stuck = shell_wait("[[ -e stuck ]]");
        let ran = scratch.try_run(&format!("rm -f stuck; FAULT=hang LD_PRELOAD=./bad_disk.so uactc stamp in.mkv out.mkv {START} & {stuck}; kill -{signal} $!; wait $!"));
        assert!(
            ran.status == Some(1)
                && ran.stderr.contains("interrupted")
                && !scratch.path("out.mkv").exists()
        );
    }
}

#[test]
fn a_restamp_keeps_the_binding_code_on_whichever_frame_it_starts() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, &format!("{CLIP} in.mp4"));
    scratch.run(&format!(
        "uactc stamp --in-place in.mp4 {START} --binding-code 77"
    ));
    scratch.run("for step in 1 2 3; do uactc stamp --in-place in.mp4 --shift 1; done; uactc stamp in.mp4 out.mp4 --per-frame --shift 1");
    let codes = |file| {
        Vec::from_iter(
            read(&scratch, file, "sei")
                .iter()
                .filter_map(|row| row["binding_code"].as_u64()),
        )
    };
    assert!(codes("out.mp4").len() > 8 && codes("out.mp4").iter().all(|code| *code == 77));
    scratch.run("uactc stamp out.mp4 zero.mp4 --per-frame --shift 1 --binding-code 0");
    assert_eq!(codes("zero.mp4")[0], 0);
}

#[test]
fn the_mark_of_a_batch_is_the_checksum_that_the_docs_define() {
    let scratch = Scratch::default();
    build_files(&scratch, "write('a.wav', wav(bext(0)))");
    scratch.try_run("touch b.wav; uactc stamp --in-place a.wav b.wav --shift -2 --date 1972-01-11 --zone Europe/Paris --rate 29.97");
    build_files(
        &scratch,
        r#"
import zlib
record = read("a.wav").split(b"uact")[1][4:]
assert record[36:40] == words(zlib.crc32(b"-2,740,europe/paris,30000/1001df,1") & ~3 | 2), record
"#,
    );
}

#[test]
fn control_characters_never_reach_the_terminal_and_wide_names_line_up() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{CLIP} -timecode 01:00:00:00 -metadata:s:v reel_name=$'R\\a\\e[2J' in.mov"),
    );
    scratch.run(r"mkdir card; cp in.mov card/$'\e]0;x\xc2\x9b\r.mov'; touch card/$'\b\nuactc: forged.mov'; printf 'A\e,B\n1\e\n' >table.csv");
    for command in [
        "info card",
        "info card --csv",
        "info card --json",
        "sync card",
        "read card/*",
        "read card/* --summary --csv",
        "stamp card/* -o out --shift 1",
        "convert table.csv --column C --rate 25",
        "convert table.csv --column 1 --rate 25",
    ] {
        let ran = scratch.try_run(&format!("uactc {command}"));
        let said = ran.stdout + &ran.stderr;
        assert!(
            !said.is_empty()
                && !said.contains(|letter: char| letter.is_control() && letter != '\n'),
            "{command}: {said:?}"
        );
        assert!(
            command.contains("--csv") || !said.contains("\nuactc: forged"),
            "{command}: {said:?}"
        );
    }
    let table = scratch
        .run("cp in.mov 撮影.mov; uactc info 撮影.mov in.mov")
        .stdout;
    assert!(
        table.contains("撮影.mov  MOV") && table.contains("in.mov    MOV"),
        "{table}"
    );
}

#[test]
fn the_exports_have_each_recordings_picture_and_sound() {
    let scratch = Scratch::default();
    for output in [
        "in.mov",
        "in.mkv",
        "-c:v mpeg2video in.mxf",
        "-c:v libx264 avc.ts",
        "-c:v libx265 -x265-params log-level=none hevc.ts",
        "-vn sound.mov",
    ] {
        ffmpeg(&scratch, &format!("{CLIP} {output}"));
        let file = output.rsplit(' ').next().unwrap();
        scratch.run(&format!("uactc stamp {file} --out-dir out {START}; uactc sync out/{file} --xml day.xml --otio day.otio"));
        let [xml, otio] =
            ["day.xml", "day.otio"].map(|name| String::from_utf8(bytes(&scratch, name)).unwrap());
        let tracks = serde_json::from_str::<Value>(&otio).unwrap()["tracks"]["children"].clone();
        let has_picture = file != "sound.mov";
        assert_eq!(
            column(tracks.as_array().unwrap(), "kind"),
            ["Video", "Audio"][usize::from(!has_picture)..]
        );
        assert_eq!(
            xml.contains("<width>80</width><height>70</height>"),
            has_picture,
            "{file}: {xml}"
        );
        assert_eq!(
            xml.contains("<channelcount>2<") && xml.contains("<trackindex>2<"),
            !file.ends_with(".ts"),
            "{file}"
        );
    }
    let ran = scratch.run("uactc stamp in.mov leap.mov --start '2016-12-31 23:59:60:10'; uactc sync leap.mov --otio day.otio");
    assert_contains(&ran.stderr, "the timecode 23:59:59:24");
    assert_contains(&scratch.run("cat day.otio").stdout, "2159999.0");
}

#[test]
fn an_edited_timeline_is_replaced_only_by_force() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, &format!("{CLIP} -timecode 01:00:00:00 in.mov"));
    for option in ["--otio", "--xml", "--plot"] {
        let sync = format!("uactc sync in.mov {option} day");
        let ran = scratch.try_run(&format!(
            "rm -f day; {sync}; {sync}; sed -i s/in.mov/mine/ day; {sync}"
        ));
        assert!(
            ran.status == Some(1) && ran.stderr.contains("--force"),
            "{option}"
        );
        scratch.run(&format!(
            "grep -q mine day; {sync} --force; grep -q in.mov day"
        ));
    }
    assert_eq!(
        scratch
            .try_run("uactc sync in.mov --xml in.mov --force")
            .status,
        Some(1)
    );
    assert_eq!(
        scratch
            .try_run("uactc sync in.mov --xml one --plot ./one")
            .status,
        Some(2)
    );
}

#[test]
fn a_wav_without_a_rate_crosses_midnight_by_the_day_of_the_clips_beside_it() {
    // The sound starts 60 frames after 00:00:00:00, and the picture 60 frames before it.
    for (rate, timecode, samples, offset) in [
        ("30000/1001", "23:59:58;00", 96_096, "4.004000000"),
        ("30000/1001", "23:59:58:00", 96_096, "4.004000000"),
        ("30", "23:59:58:00", 96_000, "4.000000000"),
    ] {
        let scratch = Scratch::default();
        ffmpeg(
            &scratch,
            &format!("-f lavfi -i color=s=16x16:r={rate}:d=5 -timecode '{timecode}' a.mov"),
        );
        build_files(&scratch, &format!("write('b.wav', wav(bext({samples})))"));
        assert_eq!(
            objects(&scratch.run("uactc sync --json a.mov b.wav"))[1]["offset"].to_string(),
            offset
        );
    }
}
