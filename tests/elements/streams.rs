//! Whatever a stream does, the video goes on and no label is wrong.

use uac_timecode::AtcType;

use crate::rig::*;

const AT_TEN: &str = "uactimecodestamp start-time=2024-01-01T10:00:00Z";

#[test]
fn losing_a_third_of_the_frames_makes_no_label_or_instant_wrong() {
    // Through a midnight, and through the night the clocks go back.
    for start in ["2026-07-02T03:59:55Z", "2026-11-01T05:59:55Z"] {
        let play = |lossy: Option<&str>| {
            let run = Run::new(&format!(
                "{} ! uactimecodestamp name=stamp start-time={start} time-zone=America/New_York \
                 ! uactimecodeparse name=parse post-messages=true ! fakesink",
                test_source(300, "30000/1001")
            ));
            if let Some(name) = lossy {
                let random = std::sync::Mutex::new(fastrand::Rng::with_seed(3));
                let pad = run.by_name(name).static_pad("sink").unwrap();
                pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                    // The first frame is the one that start-time speaks of.
                    match info.buffer().unwrap().offset() > 0 && random.lock().unwrap().u8(..3) == 0
                    {
                        true => gst::PadProbeReturn::Handled,
                        false => gst::PadProbeReturn::Ok,
                    }
                });
            }
            run.play()
        };
        let whole = play(None);
        for lossy in ["stamp", "parse"].map(|name| play(Some(name))) {
            assert!((180..220).contains(&lossy.frames().len()));
            let mut instants = 0;
            for frame in lossy.frames() {
                let running_time = frame.get::<u64>("running-time");
                let same = whole
                    .frames()
                    .into_iter()
                    .find(|other| other.get("running-time") == running_time)
                    .unwrap();
                for field in ["timecode", "date", "utc"]
                    .into_iter()
                    .filter(|field| frame.has_field(*field))
                {
                    assert_eq!(text(frame, field), text(same, field));
                }
                instants += usize::from(frame.has_field("utc"));
            }
            assert!(instants + 5 >= lossy.frames().len());
        }
    }
}

#[test]
fn the_rate_may_change_in_mid_stream() {
    let mut rig = Rig::new(AT_TEN, &raw_caps("25/1"));
    assert_eq!(rig.label_at(gst::ClockTime::ZERO), "10:00:00:00");
    rig.harness.set_src_caps_str(&raw_caps("50/1"));
    assert_eq!(rig.label_at(980 * MS), "10:00:00:49");
    rig.harness.set_src_caps_str(&raw_caps("24/1"));
    assert_eq!(rig.label_at(1500 * MS), "10:00:01:12");
}

#[test]
fn a_new_segment_or_a_flush_moves_labels_with_stream_time() {
    let mut rig = Rig::new(AT_TEN, &raw_caps("25/1"));
    assert_eq!(rig.label_at(gst::ClockTime::ZERO), "10:00:00:00");
    rig.segment(|segment| segment.set_time(60 * SECOND));
    assert_eq!(rig.label_at(40 * MS), "10:01:00:01");
    rig.flush();
    rig.segment(|segment| {
        segment.set_rate(-1.0);
        segment.set_stop(9 * SECOND);
    });
    assert_eq!(
        [rig.label_at(2040 * MS), rig.label_at(2000 * MS)],
        ["10:00:02:01", "10:00:02:00"]
    );
}

#[test]
fn a_frame_without_a_timestamp_gets_no_label_and_loses_a_stale_one() {
    let stale = Rig::new(AT_TEN, &raw_caps("25/1")).pass(frame(SECOND));
    let mut rig = Rig::new(AT_TEN, &raw_caps("25/1"));
    for count in 0..3 {
        let mut buffer = stale.clone();
        buffer.make_mut().set_pts(None);
        let buffer = rig.pass(buffer);
        assert_eq!((stock_label(&buffer), our_meta(&buffer)), (None, None));
        assert_eq!(
            rig.label_at(count * 80 * MS),
            format!("10:00:00:0{}", 2 * count)
        );
    }
    assert_eq!(
        rig.posted().warnings,
        ["a frame goes without timecode: it has no timestamp (unlabelled: 1)"]
    );
    assert_eq!(count(&rig.element(), "unlabelled"), 3);
}

#[test]
fn a_restart_begins_afresh_with_the_new_settings() {
    let run = Run::new(&format!(
        "{} ! {AT_TEN} name=stamp ! uactimecodeparse post-messages=true ! fakesink",
        test_source(2, "25/1")
    ));
    assert_eq!(run.play().labels(), ["10:00:00:00", "10:00:00:01"]);
    run.reach(gst::State::Null);
    run.by_name("stamp").set_property("time-zone", "+05:30");
    assert_eq!(run.play().labels(), ["15:30:00:00", "15:30:00:01"]);
    assert_eq!(count(&run.by_name("stamp"), "frames"), 2);
}

#[test]
fn a_rate_without_timecode_needs_the_rate_property() {
    for rate in ["15/1", "0/1"] {
        let source = test_source(40, rate);
        let posted = Run::new(&format!("{source} ! {AT_TEN} ! fakesink")).try_play();
        assert_contains(&posted.errors[0], "set the rate property");
    }
    let run = Run::new(&format!(
        "{} ! {AT_TEN} rate=30 ! uactimecodeparse post-messages=true ! fakesink",
        test_source(40, "15/1")
    ));
    let posted = run.play();
    assert_eq!(posted.labels()[14..16], ["10:00:00:28", "10:00:01:00"]);
    assert!(posted.frames().iter().all(|frame| frame.has_field("utc")));
    assert!(posted.named("uactimecode-jump").is_empty());

    let mut rig = Rig::new(&format!("{AT_TEN} rate=25"), &raw_caps("0/1"));
    let labels = [0, 33, 150, 1019].map(|ms| rig.label_at(ms * MS));
    assert_eq!(
        labels,
        ["10:00:00:00", "10:00:00:01", "10:00:00:04", "10:00:01:00"]
    );
}

#[test]
fn a_rate_that_the_stock_meta_refuses_gives_one_warning() {
    let posted = Run::new(&format!(
        "{} ! uactimecodestamp start-time=\"2024-01-01 00:00:59:47\" post-messages=true ! fakesink",
        test_source(9, "48000/1001")
    ))
    .play();
    assert_eq!(posted.labels()[..2], ["00:00:59:47", "00:01:00:00"]);
    let [warning] = &posted.warnings[..] else {
        panic!("{posted:?}")
    };
    assert_contains(warning, "no GstVideoTimeCodeMeta at 48000/1001");
}

#[test]
fn at_119_88_no_frame_is_bare_in_silence() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=\"2024-01-01 00:00:59;119\" ! uactimecodeparse post-messages=true",
        &raw_caps("120000/1001"),
    );
    let buffers = [0, 1].map(|count| rig.pass(frame(ntsc(count) / 4)));
    let posted = rig.posted();
    assert_eq!(posted.labels(), ["00:00:59;119", "00:01:00;08"]);
    assert_eq!(
        stock_label(&buffers[1]).is_none(),
        !posted.warnings.is_empty()
    );
}

#[test]
fn interlaced_video_gets_a_packet_for_each_field() {
    let types = |buffer: &gst::Buffer| {
        atc_packets(buffer)
            .iter()
            .map(|packet| packet.atc_type)
            .collect::<Vec<_>>()
    };
    let mut rig = Rig::new(AT_TEN, &(raw_caps("25/1") + ",interlace-mode=interleaved"));
    assert_eq!(
        types(&rig.pass(frame(SECOND))),
        [AtcType::Vitc1, AtcType::Ltc, AtcType::Vitc2]
    );

    let description = format!("{AT_TEN} atc-types=vitc ! uactimecodeparse post-messages=true");
    let mut rig = Rig::new(
        &description,
        &(raw_caps("25/1") + ",interlace-mode=alternate"),
    );
    for count in 0..6 {
        use gst_video::{VideoBufferFlags as Flags, prelude::*};
        let (flag, expected) = [
            (Flags::TOP_FIELD, AtcType::Vitc1),
            (Flags::BOTTOM_FIELD, AtcType::Vitc2),
        ][count % 2];
        let mut buffer = frame(count as u64 * 20 * MS);
        buffer.make_mut().set_video_flags(flag);
        assert_eq!(types(&rig.pass(buffer)), [expected]);
    }
    let posted = rig.posted();
    assert_eq!(
        posted.labels()[3..],
        ["10:00:00:01", "10:00:00:02", "10:00:00:02"]
    );
    assert_eq!(posted.elements.len(), 6);
}

#[test]
fn the_pixels_that_come_out_are_the_memory_that_went_in() {
    let mut rig = Rig::new(
        &format!("{AT_TEN} ! uactimecodeparse"),
        "video/x-raw(memory:GLMemory),framerate=25/1",
    );
    for count in 0..3 {
        // Keeping a reference makes the buffer read-only, as after a tee.
        let mut memory = gst::Memory::with_size(3840 * 2160);
        let address = memory.as_ptr();
        memory.get_mut().unwrap().map_writable().unwrap().fill(1);
        let mut buffer = gst::Buffer::new();
        buffer.make_mut().append_memory(memory);
        buffer.make_mut().set_pts(count * 40 * MS);
        let out = rig.pass(buffer.clone());
        assert_eq!(out.peek_memory(0).as_ptr(), address);
        assert!(stock_label(&out).is_some() && stock_label(&buffer).is_none());
    }
}
