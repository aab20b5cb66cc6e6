//! An instant, once known, reaches the end of the pipeline.

use crate::recording::*;
use crate::rig::*;

const CODECS: [(&str, &str); 2] = [(X264, "h264"), (X265, "h265")];

fn in_display_order(mut buffers: Vec<gst::Buffer>) -> Vec<gst::Buffer> {
    buffers.sort_by_key(|buffer| buffer.pts());
    buffers
}

#[test]
fn the_parser_leaves_packets_reference_and_a_stock_meta_that_agrees() {
    for (encoder, codec) in CODECS {
        let recording = Recording::ts(30, "25/1", encoder);
        let frames = in_display_order(
            recording
                .play(&format!("tsdemux ! {codec}parse ! uactimecodeparse"))
                .1,
        );
        for ((frame, count), packets) in frames.iter().zip(0..).zip(&recording.packets) {
            assert_eq!(
                (instants(frame), &packet_bytes(frame)),
                (vec![40 * count; 3], packets)
            );
        }
        assert_eq!(frames.len(), 30);
    }
}

#[test]
fn a_muxer_after_the_parser_writes_the_true_label() {
    for (rate, label, (encoder, codec)) in [
        ("25/1", "10:00:00:20", CODECS[1]),
        ("60000/1001", "10:00:00;20", CODECS[0]),
    ] {
        let stamper = format!("uactimecodestamp start-time=\"2026-12-20 {label}\"");
        let recording = Recording::new(10, rate, &stamper, encoder, "mpegtsmux");
        let ran = Scratch::default().run(&format!(
            "gst-launch-1.0 -q filesrc location={} ! tsdemux ! {codec}parse ! uactimecodeparse ! qtmux ! filesink location=out.mov
             ffprobe -v error -select_streams v -show_entries stream_tags=timecode -of csv=p=0 out.mov",
            recording.path
        ));
        assert_eq!(ran.stdout.trim(), label);
    }
}

#[test]
fn a_transcode_and_an_anc_stream_keep_every_bit() {
    for (encoder, codec) in CODECS {
        let recording = Recording::ts(30, "50/1", encoder);
        let decoded = format!(
            "tsdemux ! {codec}parse ! uactimecodeparse ! avdec_{codec} ! videoscale ! video/x-raw,width=32,height=32"
        );
        let (_, anc) = recording.play(&format!("{decoded} ! uacancextract"));
        assert_eq!(
            anc.iter().map(|unit| bytes_of(unit)).collect::<Vec<_>>(),
            recording.packets
        );

        let run = Run::new(&format!(
            "filesrc location={} ! {decoded} ! {X264} ! uactimecodesei ! uactimecodeparse name=again ! fakesink name=sink",
            recording.path
        ));
        strip_metas(&run.by_name("again"), false);
        let frames = run.tap("sink");
        run.play();
        let frames = in_display_order(frames.try_iter().collect());
        assert_eq!(
            frames
                .iter()
                .map(|frame| packet_bytes(frame))
                .collect::<Vec<_>>(),
            recording.packets
        );
        assert_eq!(instant(&frames[0]), Some(0));
        assert_counts_evenly(&frames, 50);
    }
}

#[test]
fn after_decodebin_there_are_instants_and_second_60_or_one_warning() {
    for (encoder, codec) in CODECS {
        let stamper = "uactimecodestamp start-time=2016-12-31T23:59:59.8Z";
        let recording = Recording::new(20, "25/1", stamper, encoder, "mpegtsmux");
        let (posted, frames) = recording.play("decodebin ! uactimecodeparse post-messages=true");
        if codec == "h265" && gst::version() < (1, 24, 0, 0) {
            let [warning] = &posted.warnings[..] else {
                panic!("{posted:?}")
            };
            assert_contains(warning, "put uactimecodeparse before the decoder");
            assert!(frames[4..].iter().all(|frame| stock_label(frame).is_none()));
            continue;
        }
        let shown = posted.shown();
        assert_eq!(text(shown[0], "utc"), "2016-12-31T23:59:59.800000000Z");
        assert_eq!(text(shown[12], "timecode"), "23:59:60:07");
        assert_eq!(
            (text(shown[19], "utc").as_str(), posted.warnings.len()),
            ("2016-12-31T23:59:60.560000000Z", 0)
        );
    }
}

#[test]
fn upstream_timecode_keeps_its_date_and_zone_after_a_decoder() {
    let recording = Recording::ts(10, "25/1", X264);
    for before in [
        "decodebin",
        "tsdemux ! h264parse ! uactimecodeparse ! avdec_h264 ! deinterlace mode=interlaced fields=top",
    ] {
        let (posted, frames) = recording.play(&format!(
            "{before} ! uactimecodestamp time-source=upstream post-messages=true"
        ));
        for frame in posted.frames() {
            assert_eq!(
                (
                    text(frame, "date").as_str(),
                    frame.get("utc-offset"),
                    frame.get("dst")
                ),
                ("2025-07-01", Ok(-14_400), Ok(true))
            );
        }
        assert_eq!(
            (instant(&frames[0]), frames.len(), posted.warnings),
            (Some(0), 10, vec![])
        );
    }
}

#[test]
fn labels_count_on_evenly_after_videorate_at_any_ratio() {
    for from in [25, 60] {
        let recording = Recording::ts(2 * from as u32, &format!("{from}/1"), X264);
        for to in [24, 25, 30, 50, 100] {
            let (posted, frames) = recording.play(&format!(
                "decodebin ! uactimecodeparse ! videorate ! video/x-raw,framerate={to}/1 ! uactimecodestamp"
            ));
            assert_counts_evenly(&frames, to);
            // The first picture may be shown from the start of the segment on.
            for frame in frames.iter().filter(|frame| index_of(frame) > 0) {
                let error = instant(frame).unwrap() - index_of(frame) as i64 * 1000 / from;
                assert!(
                    error.abs() <= 1000 / from + 500 / to,
                    "{from} to {to}: {error} ms"
                );
            }
            assert_eq!(
                (posted.named("uactimecode-jump").len(), posted.warnings),
                (0, vec![]),
                "{from} to {to}"
            );
        }
    }
}

#[test]
fn another_makers_references_count_on_evenly_after_videorate() {
    for to in [30, 50, 60] {
        let mut rig = Rig::new(
            &format!("videorate ! video/x-raw,framerate={to}/1 ! uactimecodestamp"),
            &raw_caps("25/1"),
        );
        for count in 0..50 {
            let unix = START - 37 * SECOND + count * 40 * MS;
            rig.harness
                .push(with_reference(
                    frame(count * 40 * MS),
                    "timestamp/x-unix",
                    unix,
                ))
                .unwrap();
        }
        let frames = rig.pull_all();
        assert_counts_evenly(&frames, to);
        for frame in &frames {
            let unix = reference(frame, "timestamp/x-unix").unwrap() + 37 * SECOND;
            assert!(unix.absdiff(ptp_time(frame)) < SECOND / to as u64);
        }
    }
}

#[test]
fn labels_count_on_evenly_when_videorate_meets_a_new_picture_size() {
    for to in [25, 30, 50] {
        let mut rig = Rig::new(
            &format!(
                "{STAMP} ! uactimecodeparse ! videorate ! video/x-raw,framerate={to}/1 ! uactimecodestamp"
            ),
            &raw_caps("25/1"),
        );
        for count in 0..20 {
            if count == 9 {
                let mut caps: gst::Caps = raw_caps("25/1").parse().unwrap();
                caps.make_mut().set("width", 128);
                rig.harness.push_event(gst::event::Caps::new(&caps));
            }
            rig.harness.push(frame(count * 40 * MS)).unwrap();
        }
        let frames = rig.pull_all();
        assert!(frames.len() as i64 > to * 7 / 10);
        assert_counts_evenly(&frames, to);
    }
}

#[test]
fn instants_survive_deinterlace() {
    let recording = Recording::ts(
        20,
        "25/1,interlace-mode=interleaved",
        "x264enc interlaced=true",
    );
    for (fields, rate) in [("all", 50), ("top", 25)] {
        let (posted, frames) = recording.play(&format!(
            "decodebin ! uactimecodeparse ! deinterlace fields={fields} ! uactimecodestamp"
        ));
        assert_eq!((instant(&frames[0]), posted.warnings), (Some(0), vec![]));
        assert_counts_evenly(&frames, rate);
    }
}

#[test]
fn a_small_change_of_rate_is_noticed_where_only_the_stock_meta_is_left() {
    let (_, frames) = Recording::ts(50, "25/1", X264).play(
        "decodebin ! uactimecodeparse ! deinterlace mode=interlaced fields=top ! videorate ! video/x-raw,framerate=24/1 ! uactimecodestamp",
    );
    assert_counts_evenly(&frames, 24);
}

#[test]
fn a_shift_of_timestamps_and_segment_is_no_change_of_rate() {
    let (_, frames) = Recording::ts(10, "25/1", X264)
        .play("decodebin ! uactimecodeparse ! identity single-segment=true ! uactimecodestamp");
    assert_eq!(instant(&frames[0]), Some(0));
    assert_counts_evenly(&frames, 25);
}

#[test]
fn both_field_pictures_get_their_frames_label() {
    for (file, codec, fields) in [
        ("fields.ts", "h264", 300),
        ("fields-mid-gop.ts", "h264", 200),
        ("fields-hevc.ts", "h265", 100),
    ] {
        let path = case_file(file);
        let run = Run::new(&format!(
            "filesrc location={} ! tsdemux ! {codec}parse ! {STAMP} post-messages=true name=stamp ! uactimecodesei \
             ! uactimecodeparse name=parse ! identity name=parsed ! uacancextract ! fakesink name=sink",
            path.display()
        ));
        strip_metas(&run.by_name("parse"), false);
        let (parsed, anc) = (run.tap("parsed"), run.tap("sink"));
        let posted = run.play();
        let expected: Vec<_> = (0..fields)
            .map(|field| format!("10:00:{:02}:{:02}", field / 50, field / 2 % 25))
            .collect();
        assert_eq!(posted.labels(), expected, "{file}");
        let parsed = in_display_order(parsed.try_iter().collect());
        assert_eq!(
            parsed
                .iter()
                .map(|field| stock_label(field).unwrap())
                .collect::<Vec<_>>(),
            expected
        );
        assert_eq!(
            [
                count(&run.by_name("stamp"), "jumps"),
                count(&run.by_name("parse"), "jumps")
            ],
            [0, 0]
        );
        // VITC1 and LTC in the first field, VITC2 in the second.
        let sizes: Vec<_> = anc.try_iter().map(|unit| unit.size() / 29).collect();
        assert_eq!(sizes, [2, 1].repeat(fields / 2), "{file}");
    }
}

#[test]
fn a_new_label_leaves_no_trace_of_the_old() {
    let recording = Recording::ts(5, "25/1", X264);
    let (_, frames) = recording
        .play("decodebin ! uactimecodeparse ! uactimecodestamp start-time=2025-07-01T15:00:00Z");
    assert_eq!(instants(&frames[0]), [3_600_000; 3]);
    assert!(
        frames[0]
            .iter_meta::<gst_video::video_meta::VideoSeiUserDataUnregisteredMeta>()
            .all(|meta| meta.uuid()[0] != 0xF3)
    );
}

#[test]
fn overwriting_dated_timecode_from_the_clock_is_warned_of() {
    let recording = Recording::ts(5, "25/1", X264);
    let [warning] = &recording.play("decodebin ! uactimecodestamp").0.warnings[..] else {
        panic!()
    };
    assert_contains(
        warning,
        "overwrites dated timecode (2025-07-01 10:00:00:00) from the clock, which moves it by ",
    );
    assert_eq!(
        recording
            .play("decodebin ! uactimecodestamp time-source=system")
            .0
            .warnings,
        [""; 0]
    );
}

#[test]
fn the_stock_elements_keep_or_drop_the_time_as_the_manual_says() {
    for (element, has_ours, has_instant) in [
        ("videorate", true, true),
        ("deinterlace mode=interlaced", false, true),
        ("interlace field-pattern=2:2", false, false),
        ("compositor", false, false),
    ] {
        let run = Run::new(&format!(
            "{} ! {STAMP} ! {element} ! fakesink name=sink",
            test_source(6, "25/1")
        ));
        let frames = run.tap("sink");
        run.play();
        let frame = frames.try_iter().nth(2).unwrap();
        assert_eq!(
            (our_meta(&frame).is_some(), instant(&frame).is_some()),
            (has_ours, has_instant),
            "{element}"
        );
    }
}

#[test]
fn a_stream_that_starts_in_second_60_with_only_the_stock_meta_has_no_labels_until_midnight() {
    let posted = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2016-12-31T23:59:60.8Z ! deinterlace mode=interlaced fields=top \
         ! uactimecodestamp time-source=upstream post-messages=true ! fakesink",
        test_source(7, "25/1")
    ))
    .play();
    assert_eq!(posted.labels(), ["00:00:00:00", "00:00:00:01"]);
}
