//! Runs every command in the documentation, and checks what it prints and writes.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::Value;
use test_support::*;

/// A release build from nothing takes many minutes on a small machine.
const BUILD_LIMIT: Duration = Duration::from_secs(1200);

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
    let elements = entries("src/elements")
        .map(|folder| folder.join("mod.rs"))
        .filter(|path| path.exists());
    manual.chain(elements).collect()
}

fn blocks(language: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    for page in pages() {
        let mut text = fs::read_to_string(&page).unwrap();
        if page.extension() == Some("rs".as_ref()) {
            text = text.replace("\n//! ", "\n");
        }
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
        let known = [
            "sh",
            "sh checkout",
            "sh install",
            "sh ptp",
            "console",
            "text",
            "python",
            "c",
            "rust",
            "ini",
        ];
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

const GIVEN_FILES: [&str; 3] = ["in.mp4", "master.mov", "capture.pcap"];

fn with_given_files(scratch: Scratch) -> Scratch {
    static RECORDINGS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
        let scratch = Scratch::default();
        scratch.run(
            "ffmpeg -v error -f lavfi -i testsrc=size=160x90:rate=30000/1001:duration=1 -f lavfi -i sine=duration=1 \
             -pix_fmt yuv420p -metadata creation_time=2024-07-01T10:00:00Z in.mp4
             ffmpeg -v error -f lavfi -i testsrc=size=160x96:rate=25:duration=3 -f lavfi -i sine=duration=3:r=48000 \
             -c:v prores -c:a pcm_s24le master.mov
             uactc stamp --in-place master.mov --start 2026-12-20T19:14:03Z --zone Europe/Paris",
        );
        ["in.mp4", "master.mov"].map(|name| fs::read(scratch.path(name)).unwrap())
    });
    let capture = include_bytes!("fixtures/anc-v1.pcap");
    for (name, bytes) in GIVEN_FILES
        .into_iter()
        .zip([&RECORDINGS[0][..], &RECORDINGS[1], capture])
    {
        fs::write(scratch.path(name), bytes).unwrap();
    }
    scratch
}

fn folder_with_a_recording() -> Scratch {
    with_given_files(Scratch::default())
}

impl Block {
    fn is_in_real_time(&self) -> bool {
        self.text.contains("is-live=true") || self.text.contains("sync=true")
    }

    /// Gives the commands with every stamper posting its labels, so that a test can see them.
    fn script(&self) -> String {
        self.text
            .replace("gst-launch-1.0", "gst-launch-1.0 -m")
            .replace(
                "! uactimecodestamp",
                "! uactimecodestamp post-messages=true",
            )
    }

    /// Runs the commands in a new folder. `None` skips them.
    fn run(&self) -> Option<(Scratch, Ran)> {
        let scratch = folder_with_a_recording();
        let ran = if self.text.contains("127.0.0.1") {
            scratch.run_on_own_loopback(&self.script())?
        } else {
            scratch.run(&self.script())
        };
        Some((scratch, ran))
    }

    /// Checks that stampers labelled frames, and that parsers found the instants of frames.
    fn assert_labels_were_posted(&self, ran: &Ran) {
        let script = self.script();
        for element in ["uactimecodestamp", "uactimecodeparse"] {
            if script.contains(&format!("{element} post-messages=true")) {
                let sender = format!("from element \"{element}");
                let mut messages = ran.stdout.lines().filter(|line| line.contains(&sender));
                assert!(
                    messages.any(|line| line.contains(" timecode=") && line.contains(" utc=")),
                    "{element} posted no dated label in {self}"
                );
            }
        }
    }

    /// Checks that no new file is empty, and that recordings hold the timecode that was put in them.
    fn assert_files_are_sound(&self, scratch: &Scratch) {
        let writers = ["uactimecodesei", "uacltcenc", "qtmux", "uactc stamp"];
        let writes_timecode = writers.iter().any(|writer| self.text.contains(writer));
        for file in scratch.run("find . -type f -printf '%P\\n'").stdout.lines() {
            if GIVEN_FILES.contains(&file) {
                continue;
            }
            assert_ne!(
                fs::metadata(scratch.path(file)).unwrap().len(),
                0,
                "{file} of {self}"
            );
            let ending = file.rsplit('.').next().unwrap();
            let is_recording = ["ts", "mkv", "mov", "mp4", "mxf", "wav"].contains(&ending);
            if is_recording || ending == "png" {
                scratch.run(&format!("ffmpeg -v error -xerror -i {file} -f null -"));
            }
            if is_recording && writes_timecode {
                let listed = scratch.try_run(&format!("uactc read --json {file}")).stdout;
                let rows: Vec<Value> = listed
                    .lines()
                    .map(|row| serde_json::from_str(row).unwrap())
                    .collect();
                assert!(!rows.is_empty(), "{file} has no timecode in {self}");
                // GStreamer's muxer writes a timecode track with no date.
                let is_dated = rows.iter().any(|row| row["utc"].is_string());
                assert!(
                    is_dated || self.text.contains("qtmux"),
                    "{file} has no instants in {self}"
                );
            }
        }
    }
}

impl std::fmt::Display for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:\n{}", self.page.display(), self.text)
    }
}

fn warnings(ran: &Ran) -> Vec<&str> {
    let lines = ran.stdout.lines().chain(ran.stderr.lines());
    lines
        .filter(|line| line.starts_with("WARNING") && !is_about_the_host(line))
        .collect()
}

/// Runs each block until it gives no warning, as often as `attempts` allows, and checks its work.
fn assert_blocks_work(blocks: impl Iterator<Item = Block>, attempts: u32) {
    for block in blocks {
        for attempt in 1..=attempts {
            let Some((scratch, ran)) = block.run() else {
                break;
            };
            let warnings = warnings(&ran);
            if warnings.is_empty() {
                block.assert_labels_were_posted(&ran);
                block.assert_files_are_sound(&scratch);
                break;
            }
            assert!(attempt < attempts, "{warnings:?} in {block}");
        }
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn commands_on_files_work() {
    let blocks = blocks("sh").into_iter();
    assert_blocks_work(blocks.filter(|block| !block.is_in_real_time()), 1);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn commands_in_real_time_work() {
    // A busy machine makes a frame late now and then, but a faulty command warns every time.
    assert_blocks_work(blocks("sh").into_iter().filter(Block::is_in_real_time), 3);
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
#[ignore = "slow: scripts/test-slow runs it"]
fn commands_in_the_checkout_succeed() {
    let in_checkout = |script: &str| format!("cd '{}'\n{script}", repository().display());
    let mut printed = String::new();
    for block in blocks("sh checkout") {
        // These are what runs this test.
        let script = block
            .text
            .replace("scripts/test-slow", "true")
            .replace("scripts/test", "true")
            .replace(".ci/run", "true");
        printed += &Scratch::with_time_limit(BUILD_LIMIT)
            .run(&in_checkout(&script))
            .stdout;
    }
    assert_contains(
        &printed,
        "2026-12-21  00:00:00;00   2026-12-21T00:00:00.021800000Z",
    );
    assert_contains(
        &printed,
        "2026-12-21 00:00:00;00 starts 2026-12-21T00:00:00.021800000Z",
    );
    assert_contains(&printed, "wall.png");
    assert_contains(&printed, "19:14:03:00 2026-12-20T19:14:03.000000000Z");
    assert_contains(&printed, "code word 4D020BF445D6CC17");
    assert_contains(&printed, "1797768037040000000 ns, 58 bytes of ANC");
    assert_contains(
        &printed,
        &fs::read_to_string(repository().join("docs/drift.svg")).unwrap(),
    );

    let script = format!(
        "mv in.mp4 'a \"b\" !.mp4'; '{}/scripts/demo' a*",
        repository().display()
    );
    let ran = with_given_files(Scratch::with_time_limit(BUILD_LIMIT)).run(&script);
    assert_contains(
        &ran.stdout,
        "2024-07-01  10:00:00;00   2024-07-01T09:59:59.99",
    );
    assert_contains(&ran.stdout, "30 frames");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_programs_print_what_they_should() {
    for (language, file, command) in [
        ("python", "program.py", "/usr/bin/python3 program.py"),
        (
            "c",
            "program.c",
            "cc -Wall -Werror program.c $(pkg-config --cflags --libs gstreamer-1.0) && ./a.out",
        ),
    ] {
        for block in blocks(language) {
            let scratch = folder_with_a_recording();
            fs::write(scratch.path(file), &block.text).unwrap();
            let ran = scratch.run(command);
            if block.text.contains("playlist") {
                assert_eq!(ran.stdout.matches("has played").count(), 2, "{block}");
                continue;
            }
            assert_eq!(
                ran.stdout.lines().next(),
                Some("20:14:03:00 2026-12-20T19:14:03.000000000Z"),
                "{block}"
            );
        }
    }
}

#[test]
fn each_rust_program_is_a_file_among_the_examples() {
    let examples = fs::read_dir(repository().join("examples")).unwrap();
    let examples =
        Vec::from_iter(examples.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()));
    for block in blocks("rust") {
        assert!(
            examples
                .iter()
                .any(|example| example.trim() == block.text.trim()),
            "{block}"
        );
    }
}

#[test]
fn the_examples_in_the_help_succeed() {
    let scratch = folder_with_a_recording();
    for command in [
        "at", "when", "day", "convert", "clock", "read", "stamp", "find", "sync", "sdp",
    ] {
        let help = scratch.run(&format!("uactc {command} --help")).stdout;
        let examples: Vec<_> = help
            .lines()
            .filter(|line| line.starts_with("  uactc "))
            .collect();
        assert!(!examples.is_empty(), "{command}");
        let ran = scratch.run(&examples.join("\n"));
        assert!(!ran.stdout.is_empty(), "{command}");
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn commands_that_need_a_grandmaster_work() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l_with(1, "--clockClass 6");
    for block in blocks("sh ptp") {
        let ran = lab.run(2, &block.script().replace("/var/run/ptp4l", "/run/ptp4l"));
        block.assert_labels_were_posted(&ran);
    }
    for unit in blocks("ini") {
        let text = unit.script();
        let text = text.replace("\\\n", " ");
        let command = |key: &str| {
            text.lines()
                .find_map(|line| line.strip_prefix(key))
                .unwrap()
        };
        let script = format!(
            "{}; timeout --foreground --preserve-status -s INT 6 {}",
            command("ExecStartPre="),
            command("ExecStart=")
        );
        unit.assert_labels_were_posted(&lab.run(2, &script));
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn each_way_of_installing_in_the_checkout_gives_what_does_the_main_job() {
    let scratch = with_given_files(Scratch::with_time_limit(BUILD_LIMIT));
    let target = build_directory().parent().unwrap().display().to_string();
    let commands: Vec<String> = blocks("sh install")
        .into_iter()
        .map(|block| block.text)
        .collect();
    scratch.run(&format!(
        "mkdir copy; tar -C '{}' --exclude=./target --exclude=./build --exclude=./fuzz --exclude=.git -c . | tar -C copy -x
         export DESTDIR=$PWD/meson CARGO_INSTALL_ROOT=$PWD/cargo CARGO_TARGET_DIR='{target}'
         cd copy; git init -q; git add -A; git -c user.name=test -c user.email=test@example.com commit -qm copy
         {}
         cd ..; rm -rf copy; dpkg -x '{target}'/gstreamer1.0-uactimecode_*.deb deb",
        repository().display(),
        commands.join("\n"),
    ));
    for root in ["meson/usr", "deb/usr", "cargo"] {
        let ran = scratch.run(&format!(
            "unset GST_PLUGIN_PATH; {root}/bin/uactc stamp -f in.mp4 out.mp4 --per-frame; {root}/bin/uactc read out.mp4"
        ));
        assert_contains(&ran.stdout, "sei        10:00:00;29");
    }
    for root in ["meson/usr", "deb/usr"] {
        let ran = scratch.run(&format!(
            "ls {root}/share/{{man/man1/uactc.1,man/man1/uactc-stamp.1,bash-completion/completions/uactc}}
             GST_PLUGIN_PATH=$(find $PWD/{root} -name gstreamer-1.0) gst-launch-1.0 filesrc location=in.mp4 ! qtdemux ! h264parse \
             ! uactimecodestamp start-time=tag ! uactimecodeparse ! qtmux ! filesink location=out.mov
             ffprobe -v error -show_entries stream_tags=timecode out.mov"
        ));
        assert_contains(&ran.stdout, "10:00:00;00");
    }
}

#[test]
fn the_troubleshooting_page_quotes_warnings_that_exist() {
    let sources = Scratch::default().run(&format!(
        "cd '{}'; find src crates/uac-*/src -name '*.rs' | xargs cat",
        repository().display()
    ));
    let words: Vec<&str> = sources
        .stdout
        .split_whitespace()
        .filter(|word| *word != "\\")
        .collect();
    let (sources, page) = (
        words.join(" "),
        fs::read_to_string(repository().join("docs/troubleshooting.md")).unwrap(),
    );
    let rows = page
        .split("## No warning")
        .next()
        .unwrap()
        .lines()
        .filter_map(|row| row.strip_prefix("| ")?.split(" |").next());
    for quoted in rows
        .filter(|row| *row != "Warning")
        .flat_map(|row| row.split("; "))
    {
        assert!(sources.contains(quoted), "{quoted}");
    }
}
