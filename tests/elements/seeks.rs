//! A picture keeps its label through an application's seeks, whatever demuxer and decoder make of them.

use gst::SeekFlags;
use gst::prelude::*;

use crate::recording::*;
use crate::rig::*;

fn recording() -> Recording {
    Recording::new(100, "25/1", STAMP, X264, "h264parse ! mp4mux")
}

/// The first `count` pictures after a seek, all of which have to have their own instants.
fn seek(run: &Run, rate: f64, flags: SeekFlags, (from, to): (u64, u64), count: usize) -> Vec<u64> {
    // A sink that has played to the end of a segment seek cannot preroll, so that pipeline plays on.
    if run.0.current_state() != gst::State::Playing {
        run.reach(gst::State::Paused);
    } else {
        // A new tap would also see a frame that is still on its way through the old tap.
        drop(
            run.by_name("sink")
                .static_pad("sink")
                .unwrap()
                .stream_lock(),
        );
    }
    let frames = run.tap("sink");
    let set = gst::SeekType::Set;
    run.0
        .seek(rate, SeekFlags::FLUSH | flags, set, from * MS, set, to * MS)
        .unwrap();
    run.reach(gst::State::Playing);
    let next = |_| {
        let frame = frames.recv_timeout(PATIENCE.into()).unwrap();
        let index = index_of(&frame);
        assert_eq!(
            instant(&frame),
            Some(40 * index as i64),
            "after a seek to {from}"
        );
        index
    };
    (0..count).map(next).collect()
}

#[test]
fn start_time_holds_inside_a_frame_and_where_a_demuxer_changes_its_stream_time() {
    let plain = recording();
    let scratch = Scratch::default();
    // With AAC's delay, FFmpeg starts the video late.
    scratch.run(&format!(
        "cp {} in.mp4; for kind in mkv ts; do ffmpeg -v error -i in.mp4 -f lavfi -i sine=d=4:r=48000 -c:v copy -c:a aac in.$kind; done",
        plain.path
    ));
    for (file, demuxer) in [
        ("in.mp4", "qtdemux"),
        ("in.mkv", "matroskademux"),
        ("in.ts", "tsdemux"),
    ] {
        for chain in [
            format!("{STAMP} ! avdec_h264"),
            format!("avdec_h264 ! {STAMP}"),
        ] {
            for (flags, from) in [
                (SeekFlags::ACCURATE, 0),
                (SeekFlags::ACCURATE, 2310),
                (SeekFlags::ACCURATE, 2330),
                (SeekFlags::empty(), 1500),
            ] {
                let path = scratch.path(file);
                let run = Run::new(&format!(
                    "filesrc location={} ! {demuxer} ! h264parse ! {chain} ! fakesink name=sink",
                    path.display()
                ));
                seek(&run, 1.0, flags, (from, 10_000), 3);
            }
        }
    }
}

#[test]
fn the_combiner_follows_a_seek_into_a_frame_a_segment_seek_and_reverse() {
    let recording = recording();
    let coded = format!("filesrc location={} ! qtdemux ! h264parse", recording.path);
    for decoder in ["identity", "avdec_h264"] {
        let run = || {
            let run = Run::new(&format!(
                "{coded} ! avdec_h264 ! identity name=bare ! uacanccombine name=combine ! uactimecodeparse ! fakesink name=sink \
                 {coded} ! uactimecodeparse ! {decoder} ! uacancextract ! combine.anc"
            ));
            strip_metas(&run.by_name("bare"), false);
            run
        };
        assert_eq!(
            seek(&run(), 1.0, SeekFlags::ACCURATE, (2310, 4000), 3),
            [57, 58, 59]
        );
        let backwards = seek(&run(), -1.0, SeekFlags::ACCURATE, (1000, 3000), 45);
        assert!(backwards.is_sorted_by(|one, next| one > next));

        let looping = run();
        assert_eq!(
            seek(
                &looping,
                1.0,
                SeekFlags::ACCURATE | SeekFlags::SEGMENT,
                (2000, 3000),
                25
            ),
            Vec::from_iter(50..75)
        );
        let bus = looping.0.bus().unwrap();
        assert!(
            bus.timed_pop_filtered(PATIENCE, &[gst::MessageType::SegmentDone])
                .is_some()
        );
    }
}

#[test]
fn compressed_video_reaches_the_end_of_a_segment_through_the_combiner() {
    let recording = recording();
    let coded = format!("filesrc location={} ! qtdemux ! h264parse", recording.path);
    let run = Run::new(&format!(
        "{coded} ! uacanccombine name=combine ! uactimecodeparse ! avdec_h264 ! fakesink name=sink \
         {coded} ! uactimecodeparse ! uacancextract ! combine.anc"
    ));
    for to in [2920, 2960, 3000, 3040] {
        let count = (to - 2000) / 40;
        assert_eq!(
            seek(
                &run,
                1.0,
                SeekFlags::ACCURATE | SeekFlags::SEGMENT,
                (2000, to),
                count as usize
            ),
            Vec::from_iter(50..50 + count)
        );
        let ends = [gst::MessageType::SegmentDone, gst::MessageType::Eos];
        let end = run.0.bus().unwrap().timed_pop_filtered(PATIENCE, &ends);
        assert_eq!(end.unwrap().type_(), gst::MessageType::SegmentDone);
    }
}

#[test]
fn a_frame_that_is_shorter_than_the_mean_is_not_taken_for_a_clipped_one() {
    let mut rig = Rig::new(&format!("{STAMP} rate=25"), &raw_caps("100000/9397"));
    rig.segment(|segment| segment.set_start(SECOND));
    let labels = [1000, 1040, 1080].map(|pts| {
        let mut sent = frame(pts * MS);
        sent.make_mut().set_duration(40 * MS);
        stock_label(&rig.pass(sent)).unwrap()
    });
    assert_eq!(labels, ["10:00:00:00", "10:00:00:01", "10:00:00:02"]);
}

/// Plays from `position`, and returns the index and the instant of each picture that is shown.
fn pictures_from(run: &Run, position: u64) -> Vec<(i64, Option<i64>)> {
    run.reach(gst::State::Paused);
    let frames = run.tap("sink");
    run.seek_to(position * MS);
    run.play();
    let describe = |frame: gst::Buffer| (index_of(&frame) as i64, instant(&frame));
    frames.try_iter().map(describe).collect()
}

#[test]
fn behind_an_element_that_hides_the_cut_only_the_first_frame_may_lack_its_label() {
    let recording = recording();
    let decoded = format!("filesrc location={} ! qtdemux ! avdec_h264", recording.path);
    const ENCODER: &str = "x264enc tune=zerolatency pass=quant quantizer=4";
    for chain in [
        format!("{ENCODER} ! {STAMP} ! avdec_h264"),
        format!("{ENCODER} ! h264parse ! {STAMP} ! avdec_h264"),
        format!("videorate ! {STAMP}"),
        format!("deinterlace mode=interlaced method=linear fields=top ! {STAMP}"),
    ] {
        for position in [2280, 2290, 2310] {
            let run = Run::new(&format!("{decoded} ! {chain} ! fakesink name=sink"));
            let pictures = pictures_from(&run, position);
            assert!(pictures.len() >= 42, "{chain}, {position}: {pictures:?}");
            // `videorate` may show the last picture twice, and the copy has the time of its own place.
            for (place, &(index, instant)) in pictures[..40].iter().enumerate() {
                let may_lack_it = place == 0 && position != 2280;
                assert!(
                    instant == Some(40 * index) || instant.is_none() && may_lack_it,
                    "{chain}, {position}: {pictures:?}"
                );
            }
        }
    }
}

#[test]
fn a_seek_in_a_split_recording_does_not_restart_the_labels() {
    let scratch = Scratch::default();
    // With B-frames, `splitmuxsrc` itself gets the timestamps wrong.
    let encoder = "x264enc tune=zerolatency key-int-max=25";
    let recording = Recording::new(100, "25/1", STAMP, encoder, "h264parse ! mp4mux");
    scratch.run(&format!(
        "ffmpeg -v error -i {} -map 0:v -c copy -f segment -segment_time 1 -reset_timestamps 1 part%d.mp4",
        recording.path
    ));
    for position in [400, 2310, 3000] {
        let run = Run::new(&format!(
            "splitmuxsrc location={} ! avdec_h264 ! {STAMP} ! fakesink name=sink",
            scratch.path("part*.mp4").display()
        ));
        let pictures = pictures_from(&run, position);
        assert!(pictures.len() >= 20);
        for (index, instant) in pictures {
            assert_eq!(instant, Some(40 * index), "after a seek to {position}");
        }
    }
}

#[test]
fn anc_that_has_been_through_rtp_finds_its_frame_after_a_seek() {
    let recording = recording();
    let decoded = format!(
        "filesrc location={} ! qtdemux ! h264parse ! uactimecodeparse ! avdec_h264",
        recording.path
    );
    for position in [2280, 2290, 2310] {
        let run = Run::new(&format!(
            "{decoded} ! identity name=bare ! uacanccombine name=combine ! uactimecodeparse ! fakesink name=sink \
             {decoded} ! uacancextract ! uacancpay ! uacancdepay ! combine.anc"
        ));
        strip_metas(&run.by_name("bare"), false);
        run.reach(gst::State::Paused);
        let frames = run.tap("sink");
        run.seek_to(position * MS);
        run.play();
        let labelled = |frame: gst::Buffer| (index_of(&frame), stock_label(&frame).unwrap());
        let expected = |index: u64| (index, format!("10:00:{:02}:{:02}", index / 25, index % 25));
        assert_eq!(
            Vec::from_iter(frames.try_iter().map(labelled)),
            Vec::from_iter((57..100).map(expected))
        );
    }
}

#[test]
fn a_first_picture_that_an_edit_list_cuts_does_not_shift_the_labels_after_it() {
    let scratch = Scratch::default();
    let recording = recording();
    scratch.run(&format!(
        "ffmpeg -v error -ss 0.43 -i {} -c copy cut.mp4",
        recording.path
    ));
    for chain in [
        STAMP.to_string(),
        format!(
            "x264enc tune=zerolatency pass=quant quantizer=4 ! h264parse ! {STAMP} ! avdec_h264"
        ),
    ] {
        // From GStreamer 1.28 on, `qtdemux` takes this short file's rate to be 49/2.
        let run = Run::new(&format!(
            "filesrc location={} ! qtdemux ! capssetter caps=video/x-h264,framerate=25/1 ! avdec_h264 ! {chain} ! fakesink name=sink",
            scratch.path("cut.mp4").display()
        ));
        let frames = run.tap("sink");
        run.play();
        let frames = Vec::from_iter(frames.try_iter());
        assert!(frames.len() > 80);
        assert_eq!(instant(&frames[0]), Some(0), "{chain}");
        assert_counts_evenly(&frames, 25);
    }
}

#[test]
fn a_seek_into_the_last_moment_of_the_first_frame_keeps_its_label() {
    let mut rig = Rig::new(STAMP, &raw_caps("60000/1001"));
    let first = rig.label_at(gst::ClockTime::ZERO);
    let position = gst::ClockTime::from_nseconds(15_076_334);
    rig.flush();
    rig.segment(|segment| {
        segment.set_start(position);
        segment.set_time(position);
    });
    let mut cut = frame(position);
    cut.make_mut()
        .set_duration(gst::ClockTime::from_nseconds(1_606_999));
    assert_eq!(stock_label(&rig.pass(cut)), Some(first));
}

#[test]
fn a_stream_start_without_a_segment_is_no_second_file() {
    let mut rig = Rig::new(STAMP, &raw_caps("25/1"));
    assert_eq!(rig.label_at(gst::ClockTime::ZERO), "10:00:00:00");
    rig.harness
        .push_event(gst::event::StreamStart::new("next part"));
    assert_eq!(rig.label_at(200 * MS), "10:00:00:05");
}

#[test]
fn after_a_seek_that_skips_the_start_of_a_second_file_no_frame_gets_a_label() {
    let mut rig = Rig::new(STAMP, &raw_caps("25/1"));
    rig.label_at(gst::ClockTime::ZERO);
    rig.harness
        .push_event(gst::event::StreamStart::new("second file"));
    rig.segment(|segment| segment.set_base(40 * MS));
    rig.flush();
    rig.segment(|segment| {
        segment.set_start(SECOND);
        segment.set_time(SECOND);
    });
    assert_eq!(stock_label(&rig.pass(frame(SECOND))), None);
    assert_contains(&rig.posted().warnings.concat(), "hidden the join");
}

#[test]
fn in_reverse_a_new_group_of_pictures_is_no_splice() {
    let mut stamper = Rig::new(STAMP, &raw_caps("25/1"));
    let frames = Vec::from_iter((0..12).map(|count| stamper.pass(frame(count * 40 * MS))));
    let mut parser = Rig::new("uactimecodeparse post-messages=true", &raw_caps("25/1"));
    parser.segment(|segment| {
        segment.set_rate(-1.0);
        segment.set_stop(480 * MS);
    });
    for (count, mut frame) in frames.into_iter().rev().enumerate() {
        if count % 6 == 0 {
            frame.make_mut().set_flags(gst::BufferFlags::DISCONT);
        }
        parser.pass(frame);
    }
    let posted = parser.posted();
    assert_eq!(posted.frames()[6].get("ptp-time"), Ok(START + 200 * MS));
}

#[test]
fn videorate_half_way_between_rounded_timestamps_gives_no_label() {
    let recording = Recording::new(60, "30000/1001", STAMP, X264, "h264parse ! matroskamux");
    for (position, has_labels) in [(ntsc(21) / 2, false), (ntsc(41) / 4, true)] {
        let run = Run::new(&format!(
            "filesrc location={} ! matroskademux ! h264parse ! avdec_h264 ! videorate ! {STAMP} ! fakesink name=sink",
            recording.path
        ));
        run.reach(gst::State::Paused);
        let frames = run.tap("sink");
        run.seek_to(position);
        run.play();
        let frames = Vec::from_iter(frames.try_iter().skip(2));
        assert!(frames.len() > 40);
        assert!(
            frames
                .iter()
                .all(|frame| stock_label(frame).is_some() == has_labels)
        );
    }
}
