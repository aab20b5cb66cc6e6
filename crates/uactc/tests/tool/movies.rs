//! `uactc stamp` and `uactc read` on MOV and MP4.

use crate::probe::*;
use crate::*;

const TEN: &str = "--start '2026-12-20 10:00:00;00'";

fn start_timecode(scratch: &Scratch, file: &str) -> String {
    let probed = ffprobe(
        scratch,
        &format!("-select_streams v -show_entries stream_tags=timecode {file}"),
    );
    probed["streams"][0]["tags"]["timecode"]
        .as_str()
        .unwrap()
        .into()
}

fn assert_stamped(scratch: &Scratch, from: &str, to: &str, timecode: &str, other_tracks: usize) {
    let but_timecode = |file| {
        let mut streams = packets(scratch, file);
        let all = streams.len();
        streams.retain(|(tag, _)| tag != "tmcd");
        (all - streams.len(), streams)
    };
    let (tracks, after) = but_timecode(to);
    assert_eq!((tracks, after.len()), (1, other_tracks));
    assert!(after == but_timecode(from).1);
    assert_eq!(start_timecode(scratch, to), timecode);
    let info = scratch.run(&format!(
        "mediainfo --Inform='Other;%TimeCode_FirstFrame%' {to}"
    ));
    assert_eq!(info.stdout.trim(), timecode);
}

#[test]
fn a_camera_file_keeps_every_track_and_gets_its_instant_using_samples() {
    let Some(path) = sample("tmcd/gopro_max.mp4") else {
        return;
    };
    let (scratch, input) = (Scratch::default(), path.display().to_string());
    scratch.run(&format!(
        "uactc stamp {input} out.mp4 --start tag-local --zone America/Los_Angeles"
    ));
    assert_stamped(&scratch, &input, "out.mp4", "15:45:32;01", 4);
    let frames = read(&scratch, "out.mp4", "tmcd");
    assert_eq!(
        (frames.len(), &frames[0]["date"]),
        (315, &"2019-11-18".into())
    );
    assert_eq!(frames[0]["utc"], "2019-11-18T23:45:31.987433334Z");
    assert_eq!(frames[314]["timecode"], "15:45:42;15");
    let tags = |file: &str| ffprobe(&scratch, &format!("-show_entries format_tags {file}"));
    assert_eq!(tags("out.mp4"), tags(&input));
    let fallback = scratch.run(&format!("uactc stamp --dry-run {input} other.mp4"));
    assert_contains(&fallback.stdout, "2019-11-18 23:45:32;");
    assert!(!scratch.path("other.mp4").exists());
}

#[test]
fn prores_with_three_audio_tracks_is_stamped_with_its_index_at_either_end() {
    let scratch = Scratch::default();
    for flags in ["", "-movflags faststart -timecode 01:02:03:04"] {
        ffmpeg(
            &scratch,
            &format!(
                "{SMALL} {TONE} -map 0 -map 1 -map 1 -map 1 -c:v prores_ks -c:a pcm_s24le {flags} in.mov"
            ),
        );
        scratch.run(&format!(
            "uactc stamp -f in.mov out.mov {TEN}; uactc stamp -f out.mov twice.mov {TEN}"
        ));
        assert_stamped(&scratch, "in.mov", "out.mov", "10:00:00;00", 4);
        assert!(bytes(&scratch, "out.mov") == bytes(&scratch, "twice.mov"));
        let at = objects(&scratch.run("uactc when --json -r 29.97 '2026-12-20 10:00:00;00'"));
        assert_eq!(read(&scratch, "out.mov", "tmcd")[0]["utc"], at[0]["utc"]);
    }
    scratch.run("uactc stamp -f in.mov out.mov --date 2024-05-01");
    assert_stamped(&scratch, "in.mov", "out.mov", "01:02:03:04", 4);
    assert_eq!(read(&scratch, "out.mov", "tmcd")[0]["date"], "2024-05-01");
}

#[test]
fn the_first_frame_that_an_edit_list_shows_gets_the_start() {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} {TONE} -pix_fmt yuv420p whole.mp4"),
    );
    ffmpeg(&scratch, "-ss 0.5 -i whole.mp4 -c copy in.mp4");
    scratch.run(&format!("uactc stamp in.mp4 out.mp4 {TEN}"));
    assert_stamped(&scratch, "in.mp4", "out.mp4", "10:00:00;00", 2);
    assert_eq!(pictures(&scratch, "out.mp4"), pictures(&scratch, "in.mp4"));
    let labels = column(&read(&scratch, "out.mp4", "tmcd"), "timecode");
    assert_eq!((labels.len(), &*labels[0]), (45, "10:00:00;00"));
    scratch.run(&format!("uactc stamp in.mp4 each.mp4 --per-frame {TEN}"));
    assert_eq!(
        column(&read(&scratch, "each.mp4", "sei"), "timecode"),
        labels
    );
    assert_eq!(picture_labels(&scratch, "each.mp4")[0], "10:00:00:00");
}

#[test]
fn timecode_tracks_read_as_ffprobe_reads_them_using_samples() {
    let scratch = Scratch::default();
    for (file, carrier, first, frames) in [
        ("tmcd/gopro_max.mp4", "tmcd", "15:44:35:10", Some(315)),
        ("tmcd/tc_only_2997df.mov", "tmcd", "00:59:49;00", None),
        ("tmcd/video_tc_2997i.mov", "tmcd", "00:00:00:00", Some(10)),
        ("mxf/d10_25_no_st436.mxf", "mxf", "23:58:30:00", Some(2)),
        ("sei/avc_with_time_50p.ts", "sei", "13:40:57:15", Some(1)),
        ("sei/bbb_23976_bframes.ts", "sei", "00:00:00:00", Some(690)),
    ] {
        let Some(path) = sample(file) else {
            return;
        };
        let rows = read(&scratch, &path.display().to_string(), carrier);
        assert_eq!(rows[0]["timecode"], first, "{file}");
        assert!(
            frames.is_none_or(|frames| rows.len() == frames),
            "{file}: {}",
            rows.len()
        );
        assert!(
            rows.iter()
                .all(|row| row["event"].is_null() && row["date"].is_null()),
            "{file}"
        );
    }
}

#[test]
fn a_track_unlike_its_video_is_read_and_an_illegal_flag_reported() {
    let scratch = Scratch::default();
    let with_entry = |rate: &str, timecode: &str, edit: &dyn Fn(&mut [u8])| {
        ffmpeg(
            &scratch,
            &format!("-f lavfi -i testsrc=s=32x32:r={rate}:d=1 -timecode '{timecode}' in.mov"),
        );
        let mut file = bytes(&scratch, "in.mov");
        let entry = file.windows(4).rposition(|name| name == b"tmcd").unwrap();
        edit(&mut file[entry + 16..]);
        std::fs::write(scratch.path("in.mov"), file).unwrap();
        scratch.run("uactc read in.mov")
    };
    // Sample 107892, whose entry is changed to 30 frames a second.
    let halved = with_entry("60000/1001", "00:30:00;00", &|entry| {
        entry[8..12].copy_from_slice(&2002u32.to_be_bytes());
        entry[12] = 30;
    });
    assert_contains(halved.stdout.lines().next().unwrap(), "01:00:00;00");
    let illegal = with_entry("24", "01:00:00:00", &|entry| entry[3] |= 1);
    assert_contains(illegal.stdout.lines().next().unwrap(), "01:00:00:00");
    assert_contains(&illegal.stderr, "drop");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn offsets_that_pass_4_gb_are_widened() {
    let scratch = Scratch::with_time_limit(std::time::Duration::from_secs(600));
    ffmpeg(
        &scratch,
        &format!("{SMALL} {TONE} -pix_fmt yuv420p -movflags faststart in.mp4"),
    );
    let mut file = bytes(&scratch, "in.mp4");
    let find = |file: &[u8], name: &[u8]| -> Vec<usize> {
        (0..file.len() - 4)
            .filter(|at| file[*at..].starts_with(name))
            .collect()
    };
    let number = |file: &[u8], at: usize| u32::from_be_bytes(file[at..at + 4].try_into().unwrap());
    let media = find(&file, b"mdat")[0] - 4;
    let offsets: Vec<usize> = find(&file[..media], b"stco")
        .into_iter()
        .flat_map(|table| {
            (0..number(&file, table + 8) as usize).map(move |entry| table + 12 + 4 * entry)
        })
        .collect();
    // A free box moves the last chunk to just under 4 GB.
    let hole = u32::MAX - 8 - offsets.iter().map(|at| number(&file, *at)).max().unwrap();
    for at in offsets {
        let moved = number(&file, at) + hole;
        file[at..at + 4].copy_from_slice(&moved.to_be_bytes());
    }
    use std::os::unix::fs::FileExt;
    let sparse = std::fs::File::create(scratch.path("big.mp4")).unwrap();
    sparse
        .write_all_at(&[&file[..media], &hole.to_be_bytes(), b"free"].concat(), 0)
        .unwrap();
    sparse
        .write_all_at(&file[media..], media as u64 + u64::from(hole))
        .unwrap();
    scratch.run(&format!("uactc stamp big.mp4 out.mp4 {TEN}"));
    assert_stamped(&scratch, "in.mp4", "out.mp4", "10:00:00;00", 2);
    assert_eq!(
        scratch.run("head -c 20000 out.mp4 | grep -ac co64").status,
        Some(0)
    );
}

#[test]
fn a_rate_too_high_for_the_track_keeps_its_frame_and_offset_when_it_is_dated_again() {
    let scratch = Scratch::default();
    ffmpeg(&scratch, "-f lavfi -i testsrc=s=32x32:r=300:d=0.1 in.mp4");
    scratch.run(
        "uactc stamp in.mp4 once.mp4 --rate 300 --zone +05:30 --start '2026-12-20 10:00:00:07'",
    );
    let again = &objects(
        &scratch.run("uactc stamp --json once.mp4 twice.mp4 --rate 300 --date 2026-12-20"),
    )[0];
    assert_eq!(again["utc"], "2026-12-20T04:30:00.023333334Z");
    assert_eq!(again["utc_offset"], 19_800);
}
