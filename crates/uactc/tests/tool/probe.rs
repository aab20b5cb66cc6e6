//! What FFmpeg and `uactc read` see in a file.

use std::path::Path;

use crate::*;

pub const SMALL: &str = "-f lavfi -i testsrc=s=160x120:r=30000/1001:d=2";
pub const TONE: &str = "-f lavfi -i sine=d=2";

pub fn ffmpeg(scratch: &Scratch, arguments: &str) {
    scratch.run(&format!("ffmpeg -v error -y {arguments}"));
}

pub fn ffprobe(scratch: &Scratch, arguments: &str) -> Value {
    let ran = scratch.run(&format!("ffprobe -v error -of json {arguments}"));
    assert_eq!(ran.stderr, "");
    serde_json::from_str(&ran.stdout).unwrap()
}

pub fn column(rows: &[Value], key: &str) -> Vec<String> {
    let text = |row: &Value| row[key].as_str().unwrap_or("none").to_string();
    rows.iter().map(text).collect()
}

pub fn read(scratch: &Scratch, file: &str, carrier: &str) -> Vec<Value> {
    let mut rows = objects(&scratch.run(&format!("uactc read --json {file}")));
    rows.retain(|row| row["carrier"] == carrier);
    rows
}

/// The SEI digits of each decoded picture. FFmpeg marks only the frame after a drop with a `;`.
pub fn picture_labels(scratch: &Scratch, file: &str) -> Vec<String> {
    let probed = ffprobe(
        scratch,
        &format!("-select_streams v -show_entries frame_tags=timecode {file}"),
    );
    let tags: Vec<Value> = probed["frames"]
        .as_array()
        .unwrap()
        .iter()
        .map(|frame| frame["tags"].clone())
        .collect();
    column(&tags, "timecode")
        .iter()
        .map(|label| label.replace(';', ":"))
        .collect()
}

pub fn pictures(scratch: &Scratch, file: &str) -> String {
    scratch
        .run(&format!(
            "ffmpeg -v error -i {file} -map v -fps_mode passthrough -f md5 -"
        ))
        .stdout
}

/// Each stream's codec tag, and the times and hashes of its packets.
pub fn packets(scratch: &Scratch, file: &str) -> Vec<(String, Vec<Value>)> {
    let probed = ffprobe(
        scratch,
        &format!(
            "-show_data_hash md5 -show_entries stream=codec_tag_string:packet=stream_index,pts,dts,data_hash {file}"
        ),
    );
    let of = |index: usize| {
        let all = probed["packets"].as_array().unwrap().iter();
        all.filter(|packet| packet["stream_index"] == index)
            .map(|packet| serde_json::json!([packet["pts"], packet["dts"], packet["data_hash"]]))
            .collect()
    };
    let tags = column(probed["streams"].as_array().unwrap(), "codec_tag_string");
    tags.into_iter()
        .enumerate()
        .map(|(index, tag)| (tag, of(index)))
        .collect()
}

/// The values of one syntax element, in decoding order.
pub fn traced(trace: &str, element: &str) -> Vec<i64> {
    let is_it = |line: &&str| {
        line.split_whitespace()
            .any(|word| word.trim_end_matches("[0]") == element)
    };
    trace
        .lines()
        .filter(is_it)
        .map(|line| line.rsplit(' ').next().unwrap().parse().unwrap())
        .collect()
}

pub fn trace(scratch: &Scratch, file: &str) -> String {
    scratch
        .run(&format!(
            "ffmpeg -nostats -i {file} -map v -c copy -bsf:v trace_headers -f null -"
        ))
        .stderr
}

pub fn bytes(scratch: &Scratch, file: &str) -> Vec<u8> {
    std::fs::read(scratch.path(file)).unwrap()
}

pub fn info(scratch: &Scratch, file: &str) -> Value {
    objects(&scratch.run(&format!("uactc info --json {file}"))).remove(0)
}

/// Copies a file into a new folder, as `in` with the file's own ending, and gives that name.
pub fn copy_of(path: &Path) -> (Scratch, String) {
    let scratch = Scratch::default();
    let name = format!("in.{}", path.extension().unwrap().display());
    // A plain copy would keep the original's permissions, which may not allow writing.
    std::fs::write(scratch.path(&name), std::fs::read(path).unwrap()).unwrap();
    (scratch, name)
}

pub fn position(bytes: &[u8], part: &[u8]) -> usize {
    bytes
        .windows(part.len())
        .position(|window| window == part)
        .unwrap()
}

pub fn boxed(kind: &[u8], contents: &[u8]) -> Vec<u8> {
    [&(contents.len() as u32 + 8).to_be_bytes(), kind, contents].concat()
}

/// Runs Python in the folder, with the functions of `build_files.py`.
pub fn build_files(scratch: &Scratch, script: &str) {
    std::fs::write(
        scratch.path("build.py"),
        [include_str!("build_files.py"), script].concat(),
    )
    .unwrap();
    scratch.run("python3 build.py");
}
