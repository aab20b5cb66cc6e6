//! Input past a limit is refused, within 256 MB of address space.

use crate::probe::boxed;
use crate::*;

fn assert_refused(scratch: &Scratch, command: &str, cause: &str) {
    let ran = scratch.try_run(&format!("ulimit -v 262144; {command}"));
    assert_eq!(ran.status, Some(1), "{command}: {}", ran.stderr);
    assert_contains(&ran.stderr, cause);
}

#[test]
fn an_index_that_is_huge_wide_or_deep() {
    let scratch = Scratch::default();
    let write = |name, bytes: Vec<u8>| std::fs::write(scratch.path(name), bytes).unwrap();
    scratch.run(r"printf '\x7f\0\0\0moov' >huge.mp4; truncate -s $((0x7f000000)) huge.mp4");
    write(
        "wide.mp4",
        boxed(b"moov", &boxed(b"trak", &[]).repeat(5000)),
    );
    let depth = 1_000_000_u32;
    let nested = (0..depth)
        .flat_map(|level| [(8 * (depth - level)).to_be_bytes(), *b"trak"])
        .flatten();
    write("deep.mp4", boxed(b"moov", &nested.collect::<Vec<_>>()));
    for (file, cause) in [("huge", "1 GiB"), ("wide", "4096"), ("deep", "deep.mp4")] {
        assert_refused(&scratch, &format!("uactc read {file}.mp4"), cause);
        assert_refused(
            &scratch,
            &format!("uactc stamp {file}.mp4 out.mp4 --start now"),
            cause,
        );
    }
}

#[test]
fn a_line_a_leap_file_or_a_picture_without_end() {
    let scratch = Scratch::default();
    assert_refused(
        &scratch,
        r"tr '\0' 1 </dev/zero | uactc convert - --rate 25",
        "4096",
    );
    assert_refused(
        &scratch,
        "uactc at now --rate 25 --leap-seconds-file /dev/zero",
        "/dev/zero",
    );
    assert_refused(
        &scratch,
        r"(printf '\0\0\0\1\x67\x64'; tr '\0' x </dev/zero) | uactc read -",
        "64 MiB",
    );
}

#[test]
fn a_capture_with_too_many_flows_or_too_long_a_record() {
    let scratch = Scratch::default();
    let fixture = include_bytes!("../fixtures/anc-v1.pcap");
    let (header, records) = fixture.split_at(24);
    let record = &records[..16 + u32::from_le_bytes(records[8..12].try_into().unwrap()) as usize];
    let from_port = |port: u16| [&record[..50], &port.to_be_bytes(), &record[52..]].concat();
    std::fs::write(
        scratch.path("flows.pcap"),
        [header.to_vec(), (1..5000).flat_map(from_port).collect()].concat(),
    )
    .unwrap();
    assert_refused(
        &scratch,
        "uactc read --summary flows.pcap",
        "more than 4096 streams",
    );
    std::fs::write(
        scratch.path("long.pcap"),
        [header, &[0; 8], &[0x7F; 8], &[0; 2 << 20]].concat(),
    )
    .unwrap();
    assert_refused(&scratch, "uactc read long.pcap", "long.pcap");
}

#[test]
fn a_table_that_claims_a_billion_samples_takes_no_memory() {
    let scratch = Scratch::default();
    probe::ffmpeg(
        &scratch,
        "-f lavfi -i color=s=32x32:r=25:d=0.04 -pix_fmt yuv420p in.mp4",
    );
    let mut movie = probe::bytes(&scratch, "in.mp4");
    let count = probe::position(&movie, b"stsz") + 12;
    movie[count..count + 4].copy_from_slice(&1_000_000_000_u32.to_be_bytes());
    std::fs::write(scratch.path("in.mp4"), movie).unwrap();
    scratch.run(
        "ulimit -v 2000000; uactc stamp in.mp4 out.mp4 --per-frame --rate 25 --start 10:00:00:00",
    );
    assert_eq!(probe::picture_labels(&scratch, "out.mp4"), ["10:00:00:00"]);
}

#[test]
fn huge_counts_in_small_files_and_huge_parts_within_the_limits() {
    let scratch = Scratch::default();
    let clip = "-f lavfi -i color=s=32x32:r=25:d=0.2 -pix_fmt yuv420p";
    for output in [
        "-timecode 01:00:00:00 in.mov",
        "-movflags empty_moov in.mp4",
        "in.mkv",
    ] {
        probe::ffmpeg(&scratch, &format!("{clip} {output}"));
    }
    probe::build_files(
        &scratch,
        r#"
def sparse(name, *parts):
    with open(name, "wb") as file:
        for part in parts:
            file.seek(part, 1) if isinstance(part, int) else file.write(part)
        file.truncate()
def counting(count, ticks):
    return with_bodies(read("in.mov"), stts=words(0, 1, count, ticks), stsz=words(0, 4, count), stsc=words(0, 1, 1, count, 1), elst=words(0, 0))
write("billions.mov", counting(3 << 30, 1))
write("millions.mov", counting(1 << 20 | 1, 512))
sparse("weeks.mov", counting(5, 1 << 31 | 1 << 30), 100)
write("edits.mov", with_bodies(read("in.mov"), elst=words(0, 5000) + words(1, 0, 1 << 16) * 5000))
fragment = box(b"moof", box(b"traf", box(b"tfhd", words(0x20018, 1, 1, 0)), box(b"trun", words(0, 1 << 20))))
write("fragments.mp4", read("in.mp4").split(b"moof")[0][:-4] + fragment * 999)
sparse("index.mov", words(900 << 20) + b"moov", 900 << 20)
tags = bytes.fromhex("1254C367") + (20 << 20 | 1 << 56).to_bytes(8, "big")
sparse("tags.mkv", element("1A45DFA3") + bytes.fromhex("18538067FF"), *[tags, 20 << 20] * 40)
write("chunks.wav", wav(chunk(b"JUNK", b"") * 5000))
write("wide.csv", b';"\n"' * (10 << 20))
write("long.csv", b"1\n" * (20 << 20))
"#,
    );
    for (command, cause) in [
        ("info billions.mov", "too many for its size"),
        ("info millions.mov", "more than 1048576 samples"),
        ("read --summary weeks.mov", "10 days"),
        ("info edits.mov", "4096 edits"),
        ("info fragments.mp4", "more samples than it has bytes"),
        ("info index.mov", "not enough memory"),
        ("info tags.mkv", "32 MiB"),
        ("info chunks.wav", "4096 chunks"),
        ("convert wide.csv --column 1 --rate 25", "16384 cells"),
        ("convert long.csv --column 1 --rate 25", "1048576 rows"),
    ] {
        assert_refused(&scratch, &format!("uactc {command}"), cause);
    }
}
