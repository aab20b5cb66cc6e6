//! Runs every command in the documentation.

use std::fs;
use std::path::PathBuf;

use test_support::*;

struct Block {
    page: PathBuf,
    language: String,
    text: String,
}

fn pages() -> Vec<PathBuf> {
    let entries = |folder: &str| {
        fs::read_dir(repository().join(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let manual = entries(".")
        .chain(entries("docs"))
        .filter(|path| path.extension() == Some("md".as_ref()));
    let elements = entries("src")
        .map(|folder| folder.join("mod.rs"))
        .filter(|path| path.exists());
    manual.chain(elements).collect()
}

fn blocks(language: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap().replace("\n//! ", "\n");
        for fenced in text.split("\n```").skip(1).step_by(2) {
            let (language, text) = fenced.split_once('\n').unwrap();
            blocks.push(Block {
                page: page.clone(),
                language: language.into(),
                text: text.into(),
            });
        }
    }
    for block in &blocks {
        let known = ["sh", "sh checkout", "sh ptp", "console", "text"];
        assert!(
            known.contains(&block.language.as_str()),
            "{} in {:?}",
            block.language,
            block.page
        );
    }
    blocks.retain(|block| block.language == language);
    assert!(!blocks.is_empty());
    blocks
}

fn folder_with_a_recording() -> Scratch {
    let scratch = Scratch::default();
    scratch.run(
        "ffmpeg -v error -f lavfi -i testsrc=size=160x90:rate=30000/1001:duration=1 -f lavfi -i sine=duration=1 \
         -pix_fmt yuv420p -metadata creation_time=2024-07-01T10:00:00Z in.mp4",
    );
    std::fs::write(
        scratch.path("capture.pcap"),
        include_bytes!("fixtures/anc-v1.pcap"),
    )
    .unwrap();
    scratch
}
#[test]
fn commands_succeed() {
    for block in blocks("sh") {
        let ran = folder_with_a_recording().run(&block.text);
        assert!(
            !ran.stdout.contains("WARNING"),
            "{:?}: {}",
            block.page,
            ran.stdout
        );
    }
}

#[test]
fn commands_print_what_the_page_shows() {
    for block in blocks("console") {
        let (commands, shown): (Vec<_>, Vec<_>) =
            block.text.lines().partition(|line| line.starts_with("$ "));
        let script: Vec<_> = commands.iter().map(|command| &command[2..]).collect();
        let ran = folder_with_a_recording().run(&script.join("\n"));
        assert_eq!(
            ran.stdout.lines().collect::<Vec<_>>(),
            shown,
            "{:?}",
            block.page
        );
    }
}

#[test]
fn commands_in_the_checkout_succeed() {
    let in_checkout = |script: &str| format!("cd '{}'\n{script}", repository().display());
    let mut printed = String::new();
    for block in blocks("sh checkout") {
        // These two are what runs this test.
        let script = block
            .text
            .replace("scripts/test", "true")
            .replace(".ci/run", "true");
        printed += &Scratch::default().run(&in_checkout(&script)).stdout;
    }
    assert_contains(
        &printed,
        "2026-12-21  00:00:00;00   2026-12-21T00:00:00.021800000Z",
    );
    assert_contains(
        &printed,
        "2026-12-21 00:00:00;00 starts 2026-12-21T00:00:00.021800000Z",
    );
    assert_contains(&printed, "code word 4D020BF445D6CC17");

    let script = format!(
        "mv in.mp4 'a \"b\" !.mp4'; '{}/scripts/demo' a*",
        repository().display()
    );
    let ran = folder_with_a_recording().run(&script);
    assert_contains(
        &ran.stdout,
        "2024-07-01  10:00:00;00   2024-07-01T09:59:59.99",
    );
    assert_contains(&ran.stdout, "30 frames");
}

#[test]
fn the_examples_in_the_help_succeed() {
    let scratch = folder_with_a_recording();
    for command in [
        "at", "when", "day", "convert", "clock", "read", "stamp", "sdp",
    ] {
        let help = scratch.run(&format!("uactc {command} --help")).stdout;
        let examples: Vec<_> = help
            .lines()
            .filter(|line| line.starts_with("  uactc "))
            .collect();
        assert!(!examples.is_empty(), "{command}");
        scratch.run(&examples.join("\n"));
    }
}

#[test]
fn commands_that_need_a_grandmaster_succeed() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    for block in blocks("sh ptp") {
        lab.run(2, &block.text.replace("/var/run/ptp4l", "/run/ptp4l"));
    }
}
