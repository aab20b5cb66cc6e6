//! The code word in the picture.

use crate::rig::*;

const MIDNIGHT: &str = "uactimecodestamp start-time=2026-12-20T23:59:59.5Z";

fn source(frames: u32, caps: &str) -> String {
    format!("videotestsrc num-buffers={frames} horizontal-speed=3 ! video/x-raw,{caps}")
}

/// Each frame's label and instant, as the element at the end of `pipeline` reports them.
fn reported(pipeline: &str) -> Vec<(String, String)> {
    let posted = Run::new(&format!("{pipeline} post-messages=true ! fakesink")).play();
    assert_eq!(posted.warnings, [""; 0], "{pipeline}");
    Vec::from_iter(
        posted
            .shown()
            .into_iter()
            .map(|frame| (text(frame, "timecode"), text(frame, "utc"))),
    )
}

#[test]
fn ffmpeg_reads_it_at_525_625_and_720p_on_the_standards_lines() {
    let scratch = Scratch::default();
    for (width, height, rate, row) in [
        (720, 486, "30000/1001", 0),
        (720, 512, "30000/1001", 14),
        (720, 576, "25/1", 0),
        (720, 608, "25/1", 24),
        (1280, 720, "25/1", 0),
        (1920, 1080, "25/1", 0),
    ] {
        let path = scratch.path("video.yuv");
        Run::new(&format!(
            "{} ! uactimecodestamp start-time=\"2026-12-20 12:34:56:07\" ! uacvitcenc ! filesink location={}",
            source(3, &format!("format=UYVY,width={width},height={height},framerate={rate}")), path.display())).play();
        let read = |rows: u32| {
            scratch.run(&format!(
            "ffmpeg -v error -f rawvideo -pix_fmt uyvy422 -s {width}x{height} -i video.yuv -vf readvitc=scan_max={rows},metadata=print:file=- -f null - \
             | sed -n 's/.*tc_str=//p' | xargs")).stdout
        };
        let separator = if rate == "25/1" { ':' } else { ';' };
        let labels = [7, 8, 9].map(|frame| format!("12:34:56{separator}0{frame}"));
        assert_eq!(
            [read(row), read(row + 1)],
            ["\n".into(), labels.join(" ") + "\n"],
            "{height}"
        );
    }
}

#[test]
fn every_label_and_instant_survives_half_size_and_x264_across_a_midnight() {
    let scratch = Scratch::default();
    let (full, half) = (scratch.path("full.mkv"), scratch.path("half.mkv"));
    for caps in [
        "width=720,height=486,framerate=30000/1001,interlace-mode=interleaved",
        "width=720,height=512,framerate=30000/1001",
        "width=720,height=608,framerate=25/1,interlace-mode=interleaved",
        "width=720,height=576,framerate=25/1,interlace-mode=interleaved",
        "width=1280,height=720,framerate=60000/1001",
    ] {
        let source = source(50, &format!("format=UYVY,{caps}"));
        Run::new(&format!(
            "{source} ! {MIDNIGHT} ! uacvitcenc ! matroskamux ! filesink location={}",
            full.display()
        ))
        .play();
        scratch.run("ffmpeg -v error -y -i full.mkv -vf scale=iw/2:-2 -pix_fmt yuv420p -c:v libx264 -preset veryfast -crf 26 half.mkv");
        let read = reported(&format!(
            "filesrc location={} ! matroskademux ! h264parse ! avdec_h264 ! uacvitcdec ! uactimecodeparse",
            half.display()
        ));
        let stamped = reported(&format!("{source} ! {MIDNIGHT}"));
        // Of the standard's lines, half size leaves single rows.
        let may_be_lost = if caps.contains("=512") || caps.contains("=608") {
            15
        } else {
            0
        };
        assert!(
            read.len() + may_be_lost >= 50 && read.is_sorted_by_key(|(_, utc)| utc),
            "{caps}"
        );
        assert!(read.iter().all(|frame| stamped.contains(frame)), "{caps}");
    }
}

#[test]
fn every_format_is_drawn_and_read_as_videoconvert_understands_it() {
    init();
    let template = gst::ElementFactory::make("uacvitcenc")
        .build()
        .unwrap()
        .static_pad("sink")
        .unwrap()
        .pad_template_caps();
    let expected = reported(&format!(
        "{} ! {MIDNIGHT}",
        source(4, "width=16,height=16,framerate=25/1")
    ));
    for format in template
        .structure(0)
        .unwrap()
        .get::<gst::List>("format")
        .unwrap()
        .iter()
    {
        let format = format.get::<&str>().unwrap();
        for (from, to) in [(format, "Y444"), ("Y444", format)] {
            let run = Run::new(&format!(
                "{} ! {MIDNIGHT} ! uacvitcenc ! videoconvert ! video/x-raw,format={to} ! uacvitcdec name=dec ! uactimecodeparse post-messages=true ! fakesink",
                source(
                    4,
                    &format!("format={from},width=322,height=50,framerate=25/1")
                )
            ));
            strip_metas(&run.by_name("dec"), false);
            assert_eq!(
                run.play().labels(),
                Vec::from_iter(expected.iter().map(|(label, _)| label.clone())),
                "{from} {to}"
            );
        }
    }
}

#[test]
fn pictures_without_it_give_none() {
    for pattern in [
        "smpte",
        "snow",
        "checkers-2",
        "checkers-4",
        "checkers-8",
        "zone-plate kx2=40 kt=3",
        "black",
    ] {
        let run = Run::new(&format!(
            "videotestsrc num-buffers=50 pattern={pattern} ! video/x-raw,format=GRAY8,width=384,height=48 ! uacvitcdec name=dec ! fakesink"
        ));
        run.play();
        assert_eq!(count(&run.by_name("dec"), "unlabelled"), 50, "{pattern}");
    }
}

#[test]
fn heavy_compression_loses_labels_and_gives_no_wrong_one() {
    let scratch = Scratch::default();
    let stamped = format!(
        "{} ! uactimecodestamp start-time=2026-12-20T10:00:00Z",
        source(200, "format=I420,width=640,height=360,framerate=25/1")
    );
    Run::new(&format!(
        "{stamped} ! uacvitcenc ! matroskamux ! filesink location={}",
        scratch.path("full.mkv").display()
    ))
    .play();
    for crf in [36, 40, 42, 48] {
        scratch.run(&format!("ffmpeg -v error -y -i full.mkv -vf scale=320:180 -c:v libx264 -threads 1 -preset veryfast -crf {crf} half.mkv"));
        let posted = Run::new(&format!(
            "filesrc location={} ! matroskademux ! h264parse ! avdec_h264 ! uacvitcdec ! uactimecodeparse post-messages=true ! fakesink",
            scratch.path("half.mkv").display())).play();
        assert!(crf > 36 || posted.frames().len() > 50);
        for frame in posted.frames() {
            let count = frame.get::<u64>("running-time").unwrap() / 40_000_000;
            assert_eq!(
                text(frame, "timecode"),
                format!("10:00:{:02}:{:02}", count / 25, count % 25),
                "{crf}"
            );
            assert_eq!(frame.get("utc-offset").unwrap_or(0), 0, "{crf}");
        }
    }
}

#[test]
fn shared_memory_drops_every_meta_and_keeps_the_word() {
    let scratch = Scratch::default();
    let socket = format!("socket-path={}", scratch.path("socket").display());
    let caps = "format=I420,width=320,height=240,framerate=25/1";
    let stamped = format!("{} ! {MIDNIGHT}", source(25, caps));
    let sender = Run::new(&format!(
        "{stamped} ! uacvitcenc ! shmsink {socket} sync=false"
    ));
    sender.reach(gst::State::Paused);
    sender.reach(gst::State::Playing);
    let receiver = Run::new(&format!(
        "shmsrc {socket} num-buffers=25 is-live=true do-timestamp=true ! video/x-raw,{caps} ! uacvitcdec name=decoder ! uactimecodeparse post-messages=true ! fakesink"
    ));
    let arrived = receiver.tap("decoder");
    let labels = receiver.play().labels();
    assert_eq!(labels.len(), 25);
    assert_eq!(
        labels,
        Vec::from_iter(reported(&stamped).into_iter().map(|(label, _)| label))
    );
    assert!(
        arrived
            .try_iter()
            .all(|frame| our_meta(&frame).is_none() && stock_label(&frame).is_none())
    );
}

#[test]
fn a_frame_without_vitc_is_counted_and_keeps_no_older_timecode() {
    let run = Run::new(&format!(
        "{} ! {MIDNIGHT} ! uacvitcdec name=decoder ! fakesink name=sink",
        source(3, "width=320,height=240")
    ));
    let frames = run.tap("sink");
    run.play();
    let is_bare = |frame: &gst::Buffer| stock_label(frame).is_none() && our_meta(frame).is_none();
    assert_eq!(frames.try_iter().filter(is_bare).count(), 3);
    assert_eq!(count(&run.by_name("decoder"), "unlabelled"), 3);
}
