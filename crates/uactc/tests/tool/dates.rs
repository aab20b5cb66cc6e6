//! The dates that cameras write, in forms of which there is no sample. ExifTool is the judge.

use crate::probe::*;
use crate::*;

/// A movie created at 08:00:00 by its header, whose index comes last, with more boxes in and after it.
fn movie_with(options: &str, in_user_data: &[u8], after: &[u8]) -> Scratch {
    let scratch = Scratch::default();
    ffmpeg(
        &scratch,
        &format!("{SMALL} -metadata creation_time=2026-06-12T08:00:00Z {options} in.mp4"),
    );
    let file = bytes(&scratch, "in.mp4");
    let index = position(&file, b"moov") - 4;
    let movie = boxed(
        b"moov",
        &[&file[index + 8..], &boxed(b"udta", in_user_data)].concat(),
    );
    std::fs::write(
        scratch.path("in.mp4"),
        [&file[..index], &movie, after].concat(),
    )
    .unwrap();
    scratch
}

fn assert_recorded(scratch: &Scratch, source: &str, time: &str) {
    let row = info(scratch, "in.mp4");
    assert_eq!(
        [&row["recorded_from"], &row["recorded"], &row["utc"]],
        [&source.into(), &time.into(), &Value::Null]
    );
}

#[test]
fn samsung_states_an_offset_and_a_pixel_dates_its_end() {
    let tagged = |tag: &str| {
        movie_with(
            &format!("-movflags use_metadata_tags -metadata {tag}"),
            &[],
            &[],
        )
    };
    assert_recorded(
        &tagged("com.samsung.android.utc_offset=+0530"),
        "creation-time+offset",
        "2026-06-12T13:30:00+05:30",
    );
    assert_recorded(
        &tagged("com.android.model=Pixel"),
        "creation-time",
        "2026-06-12T07:59:57.998Z",
    );
}

#[test]
fn sonys_xml_is_read_from_the_file() {
    let xml = br#"<?xml version="1.0"?><NonRealTimeMeta xmlns="urn:x"><CreationDate value="2026-06-12T17:40:32+03:00"/></NonRealTimeMeta>"#;
    let handler = boxed(b"hdlr", &[&[0; 8][..], b"nrtm", &[0; 13]].concat());
    let meta = [
        &[0; 4][..],
        &handler,
        &boxed(b"xml ", &[&[0; 4][..], xml].concat()),
    ]
    .concat();
    let scratch = movie_with("", &[], &boxed(b"meta", &meta));
    assert_eq!(
        scratch
            .run("exiftool -s3 -CreationDateValue in.mp4")
            .stdout
            .trim(),
        "2026:06:12 17:40:32+03:00"
    );
    assert_recorded(&scratch, "sony-xml", "2026-06-12T17:40:32+03:00");
}

#[test]
fn canons_exif_gives_the_time_and_its_maker_note_the_offset() {
    let directory = |entries: &[(u16, u16, u32, u32)]| {
        let entry = |(tag, kind, count, at): &(u16, u16, u32, u32)| {
            [
                &tag.to_le_bytes()[..],
                &kind.to_le_bytes(),
                &count.to_le_bytes(),
                &at.to_le_bytes(),
            ]
            .concat()
        };
        [
            vec![entries.len() as u8, 0],
            entries.iter().flat_map(entry).collect(),
            vec![0; 4],
        ]
        .concat()
    };
    let tiff = [
        b"II*\0\x08\0\0\0".to_vec(),
        directory(&[(0x10F, 2, 6, 38), (0x8769, 4, 1, 44)]),
        b"Canon\0".into(),
        directory(&[(0x9003, 2, 20, 74), (0x927C, 7, 34, 94)]),
        b"2026:06:12 04:00:00\0".into(),
        directory(&[(0x35, 4, 4, 112)]),
        [16, -240, 27, 60].map(i32::to_le_bytes).concat(),
    ]
    .concat();
    let jpeg = [
        &[0xFF, 0xD8, 0xFF, 0xE1, 0, tiff.len() as u8 + 8][..],
        b"Exif\0\0",
        &tiff,
        &[0xFF, 0xD9],
    ]
    .concat();
    let scratch = movie_with("", &boxed(b"CNTH", &boxed(b"CNDA", &jpeg)), &[]);
    assert_eq!(
        scratch
            .run("exiftool -s3 -DateTimeOriginal -TimeZone in.mp4")
            .stdout,
        "2026:06:12 04:00:00\n-04:00\n"
    );
    assert_recorded(&scratch, "exif", "2026-06-12T04:00:00-04:00");
}
