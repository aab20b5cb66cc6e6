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
    let number = |frame: gst::Buffer| {
        our_meta(&frame)?;
        Some(atc_packets(&frame)[0].word.address().unwrap().to_string()[9..].to_string())
    };
    // The source gets the seek from both branches, so it may send the first frame twice.
    let mut frames = Vec::from_iter(frames.try_iter());
    frames.dedup_by_key(|frame| frame.pts());
    let numbers = Vec::from_iter(frames.into_iter().take(6).map(number));
    assert_eq!(
        Vec::from_iter(numbers.iter().map(Option::as_deref)),
        [Some("00"), Some("01"), None, None, Some("04"), Some("05")]
    );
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

#[test]
fn a_frame_that_is_shorter_than_its_caps_say_does_not_take_the_next_frames_anc() {
    let run = Run::new(&format!(
        "videotestsrc num-buffers=4 ! {} ! {STAMP} ! tee name=tee \
         tee. ! queue ! capssetter caps=video/x-raw,framerate=15/1 ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
         tee. ! queue ! uacancextract ! identity name=lossy ! combine.anc",
        raw_caps("25/1")
    ));
    strip_metas(&run.by_name("bare"), false);
    let lossy = run.by_name("lossy").static_pad("src").unwrap();
    lossy.add_probe(gst::PadProbeType::BUFFER, |_, info| {
        match info.buffer().unwrap().pts().unwrap().mseconds() {
            40 => gst::PadProbeReturn::Drop,
            _ => gst::PadProbeReturn::Ok,
        }
    });
    let frames = run.tap("sink");
    run.play();
    let has_anc = Vec::from_iter(frames.try_iter().map(|frame| our_meta(&frame).is_some()));
    assert_eq!(has_anc, [true, false, true, true]);
}

#[test]
fn at_a_variable_rate_a_frame_whose_anc_is_lost_takes_neither_neighbours() {
    // The caps give an average rate, and each buffer claims to last for 104 ms. That is how `qtdemux` gives a
    // variable-rate file with B-frames. The frames are really 40 ms apart.
    let average = "capssetter caps=video/x-raw,framerate=6/1";
    for anc_branch in [average, "identity"] {
        let run = Run::new(&format!(
            "videotestsrc num-buffers=5 ! {} ! {STAMP} ! tee name=tee \
             tee. ! queue ! {average} ! identity name=bare ! uacanccombine name=combine ! fakesink name=sink \
             tee. ! queue ! {anc_branch} ! uacancextract ! identity name=lossy ! combine.anc",
            raw_caps("25/1")
        ));
        strip_metas(&run.by_name("bare"), false);
        let bare = run.by_name("bare").static_pad("src").unwrap();
        bare.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            let frame = info.buffer_mut().unwrap().make_mut();
            frame.set_duration(104 * MS);
            match frame.pts().unwrap().mseconds() {
                40 => gst::PadProbeReturn::Drop,
                _ => gst::PadProbeReturn::Ok,
            }
        });
        let lossy = run.by_name("lossy").static_pad("src").unwrap();
        lossy.add_probe(gst::PadProbeType::BUFFER, |_, info| {
            match info.buffer().unwrap().pts().unwrap().mseconds() {
                80 => gst::PadProbeReturn::Drop,
                _ => gst::PadProbeReturn::Ok,
            }
        });
        let frames = run.tap("sink");
        run.play();
        let number = |frame: gst::Buffer| {
            our_meta(&frame)?;
            Some(atc_packets(&frame)[0].word.address().unwrap().to_string()[9..].to_string())
        };
        let numbers = Vec::from_iter(frames.try_iter().map(number));
        assert_eq!(
            Vec::from_iter(numbers.iter().map(Option::as_deref)),
            [Some("00"), None, Some("03"), Some("04")],
            "{anc_branch}"
        );
    }
}
