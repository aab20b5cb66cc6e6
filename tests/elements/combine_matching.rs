//! `uacanccombine` never gives a frame the ANC of another frame.

use crate::recording::*;
use crate::rig::*;

#[test]
fn after_a_flush_of_the_video_alone_each_frame_gets_its_own_label() {
    let maker = Run::new(&format!(
        "{} ! {STAMP} ! uacancextract ! fakesink name=sink",
        test_source(30, "25/1")
    ));
    let made = maker.tap("sink");
    maker.play();
    let anc_caps = maker
        .by_name("sink")
        .static_pad("sink")
        .unwrap()
        .current_caps()
        .unwrap();
    let packets = Vec::from_iter(made.try_iter());

    let run = Run::new("uacanccombine name=combine ! fakesink name=sink async=false");
    let (combiner, frames) = (run.by_name("combine"), run.tap("sink"));
    let segment = gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new());
    let inputs = [
        (
            combiner.static_pad("sink"),
            raw_caps("25/1").parse().unwrap(),
        ),
        (combiner.request_pad_simple("anc"), anc_caps),
    ];
    run.reach(gst::State::Playing);
    let [video, anc] = inputs.map(|(input, caps)| {
        let pad = gst::Pad::new(gst::PadDirection::Src);
        pad.link(&input.unwrap()).unwrap();
        pad.set_active(true).unwrap();
        pad.push_event(gst::event::StreamStart::new(&pad.name()));
        pad.push_event(gst::event::Caps::new(&caps));
        pad.push_event(segment.clone());
        pad
    });

    // Frame 8 waits for its ANC. The combiner has looked at it once it has taken the ANC of frame 7.
    video.push(frame(8 * 40 * MS)).unwrap();
    anc.push(packets[6].clone()).unwrap();
    anc.push(packets[7].clone()).unwrap();
    video.push_event(gst::event::FlushStart::new());
    video.push_event(gst::event::FlushStop::new(false));
    video.push_event(segment);
    let sender = std::thread::spawn(move || {
        for buffer in &packets[8..] {
            let _ = anc.push(buffer.clone());
        }
        anc.push_event(gst::event::Eos::new());
    });
    for number in 20..24 {
        video.push(frame(number * 40 * MS)).unwrap();
    }
    for number in 20..24 {
        let frame = frames.recv_timeout(PATIENCE.into()).unwrap();
        let label = atc_packets(&frame)[0].word.address().unwrap().to_string();
        assert_eq!(label, format!("10:00:00:{number}"));
    }
    drop(run);
    sender.join().unwrap();
}

#[test]
fn at_double_speed_lost_anc_does_not_shift_the_labels_after_it() {
    let run = Run::new(&format!(
        "videotestsrc ! {} ! {STAMP} ! tee name=tee \
         tee. ! queue ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
         tee. ! queue ! uacancextract ! identity name=lossy ! combine.anc",
        raw_caps("30/1")
    ));
    strip_metas(&run.by_name("bare"), false);
    let lossy = run.by_name("lossy").static_pad("src").unwrap();
    lossy.add_probe(gst::PadProbeType::BUFFER, |_, info| {
        let is_lost = (1060..1110).contains(&info.buffer().unwrap().pts().unwrap().mseconds());
        if is_lost {
            gst::PadProbeReturn::Drop
        } else {
            gst::PadProbeReturn::Ok
        }
    });
    run.reach(gst::State::Paused);
    let (frames, set) = (run.tap("sink"), gst::SeekType::Set);
    run.0
        .seek(2.0, gst::SeekFlags::FLUSH, set, SECOND, set, 1300 * MS)
        .unwrap();
    run.play();
    // The source gets the seek from both branches, so it may send the first frame twice.
    let mut frames = Vec::from_iter(frames.try_iter());
    frames.dedup_by_key(|frame| frame.pts());
    assert_eq!(digits_of(frames.into_iter().take(6)), "00 01 -- -- 04 05");
}

#[test]
fn a_loop_that_starts_inside_a_frame_gives_each_frame_its_own_label() {
    let recording = Recording::new(50, "25/1", STAMP, X264, "h264parse ! mp4mux");
    let run = Run::new(&format!(
        "filesrc location={} ! qtdemux ! h264parse ! uactimecodeparse ! avdec_h264 ! tee name=tee \
         tee. ! queue ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
         tee. ! queue ! uacancextract ! uacancpay ! uacancdepay latency=0 ! combine.anc",
        recording.path
    ));
    strip_metas(&run.by_name("bare"), false);
    run.reach(gst::State::Paused);
    let (frames, bus, set) = (run.tap("sink"), run.0.bus().unwrap(), gst::SeekType::Set);
    for flush in [gst::SeekFlags::FLUSH, gst::SeekFlags::empty()] {
        let flags = flush | gst::SeekFlags::ACCURATE | gst::SeekFlags::SEGMENT;
        run.0
            .seek(1.0, flags, set, 434 * MS, set, 812 * MS)
            .unwrap();
        run.reach(gst::State::Playing);
        assert!(
            bus.timed_pop_filtered(PATIENCE, &[gst::MessageType::SegmentDone])
                .is_some()
        );
    }
    for index in (10..=20).chain(10..=20) {
        let frame = frames.recv_timeout(PATIENCE.into()).unwrap();
        let label = atc_packets(&frame)[0].word.address().unwrap().to_string();
        assert_eq!(
            (index_of(&frame), label),
            (index, format!("10:00:00:{index}"))
        );
    }
}

/// Splits stamped video at 25 fps into bare pictures and ANC, and combines them again. Each branch begins with
/// the given elements, and has an `identity` whose name is `bare` or `anc`.
fn recombined(stamper: &str, video_branch: &str, anc_branch: &str) -> Run {
    let run = Run::new(&format!(
        "videotestsrc num-buffers=6 ! {} ! {stamper} ! tee name=tee \
         tee. ! queue ! {video_branch} ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
         tee. ! queue ! {anc_branch} ! uacancextract ! identity name=anc ! combine.anc",
        raw_caps("25/1")
    ));
    strip_metas(&run.by_name("bare"), false);
    run
}

fn claim_rate(rate: &str) -> String {
    format!("capssetter caps=video/x-raw,framerate={rate}")
}

fn lose_at(run: &Run, element: &str, milliseconds: u64) {
    let pad = run.by_name(element).static_pad("src").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if info.buffer().unwrap().pts().unwrap().mseconds() == milliseconds {
            gst::PadProbeReturn::Drop
        } else {
            gst::PadProbeReturn::Ok
        }
    });
}

fn claim_duration(run: &Run, duration: gst::ClockTime) {
    let pad = run.by_name("bare").static_pad("src").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        info.buffer_mut().unwrap().make_mut().set_duration(duration);
        gst::PadProbeReturn::Ok
    });
}

/// Returns the frames digits of each label, or `--` for a frame without one.
fn digits_of(frames: impl IntoIterator<Item = gst::Buffer>) -> String {
    let digits = |frame: gst::Buffer| match our_meta(&frame) {
        Some(_) => atc_packets(&frame)[0].word.address().unwrap().to_string()[9..].to_string(),
        None => "--".to_string(),
    };
    Vec::from_iter(frames.into_iter().map(digits)).join(" ")
}

fn digits_played(run: &Run) -> String {
    let frames = run.tap("sink");
    run.play();
    digits_of(frames.try_iter())
}

#[test]
fn caps_that_understate_the_rate_do_not_give_a_frame_the_next_frames_anc() {
    let run = recombined(STAMP, &claim_rate("15/1"), "identity");
    lose_at(&run, "anc", 40);
    assert_eq!(digits_played(&run), "00 -- 02 03 04 05");
}

#[test]
fn a_frame_that_is_shorter_than_its_caps_say_does_not_take_the_next_frames_anc() {
    let stamper = format!("{STAMP} binary-groups=user");
    let run = recombined(&stamper, &claim_rate("24/1"), &claim_rate("24/1"));
    // The frames are moved until they are 20 ms apart, while the caps still say 42 ms.
    for element in ["bare", "anc"] {
        let pad = run.by_name(element).static_pad("sink").unwrap();
        pad.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            let buffer = info.buffer_mut().unwrap().make_mut();
            buffer.set_pts(buffer.pts().unwrap() / 2);
            buffer.set_duration(20 * MS);
            gst::PadProbeReturn::Ok
        });
    }
    lose_at(&run, "anc", 20);
    assert_eq!(digits_played(&run), "00 -- 02 03 04 05");
}

#[test]
fn at_a_variable_rate_a_frame_whose_anc_is_lost_takes_neither_neighbours() {
    // The caps give an average rate, and each buffer claims to last for 104 ms. That is how `qtdemux` gives a
    // variable-rate file with B-frames. The labels state no rate.
    let (stamper, average) = (format!("{STAMP} binary-groups=user"), claim_rate("6/1"));
    for anc_branch in [average.as_str(), "identity"] {
        let run = recombined(&stamper, &average, anc_branch);
        claim_duration(&run, 104 * MS);
        lose_at(&run, "bare", 40);
        lose_at(&run, "anc", 80);
        assert_eq!(digits_played(&run), "00 -- 03 04 05", "{anc_branch}");
    }
}

#[test]
fn labels_that_state_a_higher_rate_than_the_caps_are_not_shifted_by_a_loss() {
    let run = Run::new(&format!(
        "videotestsrc num-buffers=8 ! {} ! {STAMP} ! {} ! tee name=tee \
         tee. ! queue ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
         tee. ! queue ! uacancextract ! identity name=anc ! combine.anc",
        raw_caps("50/1"),
        claim_rate("25/1")
    ));
    strip_metas(&run.by_name("bare"), false);
    claim_duration(&run, 40 * MS);
    lose_at(&run, "anc", 20);
    // At 50 fps, the digits count pairs of frames.
    assert_eq!(digits_played(&run), "00 -- 01 01 02 02 03 03");
}

#[test]
fn late_anc_finds_its_frame_when_only_the_labels_state_a_rate() {
    let run = recombined(STAMP, &claim_rate("0/1"), &claim_rate("0/1"));
    let anc = run.by_name("anc").static_pad("src").unwrap();
    anc.set_offset(10_000_000);
    lose_at(&run, "anc", 80);
    assert_eq!(digits_played(&run), "00 01 -- 03 04 05");
}

#[test]
fn an_average_rate_in_the_anc_caps_does_not_make_a_label_repeat() {
    let run = recombined(STAMP, &claim_rate("0/1"), &claim_rate("6/1"));
    lose_at(&run, "anc", 80);
    assert_eq!(digits_played(&run), "00 01 -- 03 04 05");
}

#[test]
fn a_time_base_in_the_caps_is_not_taken_for_a_frame_rate() {
    let run = recombined(STAMP, &claim_rate("90000/1"), "identity");
    claim_duration(&run, gst::ClockTime::SECOND / 90_000);
    run.by_name("anc")
        .static_pad("src")
        .unwrap()
        .set_offset(3_000_000);
    lose_at(&run, "anc", 80);
    assert_eq!(digits_played(&run), "00 01 -- 03 04 05");
}

#[test]
fn a_seek_into_a_variable_rate_frame_does_not_give_it_the_next_label() {
    let recording = Recording::new(50, "25/1", STAMP, X264, "h264parse ! mp4mux");
    let run = Run::new(&format!(
        "filesrc location={} ! qtdemux ! h264parse ! avdec_h264 ! {} ! identity name=bare \
         ! queue ! uacanccombine name=combine ! fakesink name=sink \
         videotestsrc ! {} ! {STAMP} ! uacancextract ! queue ! combine.anc",
        recording.path,
        claim_rate("0/1"),
        raw_caps("25/1")
    ));
    // Matroska gives every frame the average duration, which does not show when the next frame starts.
    claim_duration(&run, 50 * MS);
    run.reach(gst::State::Paused);
    let frames = run.tap("sink");
    run.seek_to(420 * MS);
    run.play();
    let shown = Vec::from_iter(frames.try_iter().take(3));
    assert_eq!(index_of(&shown[0]), 10);
    assert_eq!(digits_of(shown), "-- 11 12");
}

#[test]
fn anc_of_variable_rate_video_with_b_frames_is_extracted_in_display_order() {
    let run = Run::new(&format!(
        "{} ! {STAMP} ! {X264} ! capssetter caps=video/x-h264,framerate=8/1 ! uacancextract ! fakesink name=sink",
        test_source(20, "25/1")
    ));
    let anc = run.tap("sink");
    run.play();
    let times = Vec::from_iter(anc.try_iter().map(|buffer| buffer.pts()));
    assert!(times.len() == 20 && times.is_sorted(), "{times:?}");
}

#[test]
fn faster_anc_that_is_a_little_early_gives_the_nearest_label() {
    let run = Run::new(&format!(
        "videotestsrc num-buffers=4 ! {} ! uacanccombine name=combine ! uactimecodeparse rate=50 post-messages=true ! fakesink \
         videotestsrc num-buffers=8 ! {} ! {STAMP} ! uacancextract ! identity name=anc ! combine.anc",
        raw_caps("25/1"),
        raw_caps("50/1")
    ));
    let anc = run.by_name("anc").static_pad("src").unwrap();
    anc.set_offset(-6_000_000);
    assert_eq!(
        run.play().labels()[1..],
        ["10:00:00:02", "10:00:00:04", "10:00:00:06"]
    );
}

#[test]
fn a_seek_to_the_middle_of_a_frame_does_not_give_it_the_faster_label_that_starts_there() {
    let recording = Recording::new(50, "25/1", STAMP, X264, "h264parse ! mp4mux");
    let run = Run::new(&format!(
        "filesrc location={} ! qtdemux ! h264parse ! avdec_h264 ! queue ! uacanccombine name=combine ! fakesink name=sink \
         videotestsrc ! {} ! {STAMP} ! uacancextract ! queue ! combine.anc",
        recording.path,
        raw_caps("50/1")
    ));
    run.reach(gst::State::Paused);
    let frames = run.tap("sink");
    run.seek_to(540 * MS);
    run.play();
    // At 50 fps, the digits count pairs of frames.
    assert_eq!(digits_of(frames.try_iter().take(3)), "-- 14 15");
}
