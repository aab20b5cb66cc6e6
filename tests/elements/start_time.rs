use crate::rig::*;

const MIDNIGHT: &str = "uactimecodestamp start-time=2026-12-20T23:59:58Z";
const AT_TEN: &str = "uactimecodestamp start-time=2024-01-01T10:00:00Z";

fn assert_crosses_midnight(posted: &Posted) {
    let (frames, labels) = (posted.shown(), posted.labels());
    let midnight = labels
        .iter()
        .position(|label| label == "00:00:00;00")
        .unwrap();
    assert_eq!(
        labels[midnight - 4..midnight],
        ["23:59:59;28", "23:59:59;29", "23:59:60;00", "23:59:60;01"]
    );
    assert_eq!(text(frames[midnight - 1], "date"), "2026-12-20");
    assert_eq!(text(frames[midnight], "date"), "2026-12-21");
    assert_eq!(
        text(frames[midnight], "utc"),
        "2026-12-21T00:00:00.021800000Z"
    );
    for (count, frame) in frames.iter().enumerate() {
        let number = 53_880_456_654 + count as u64 - midnight as u64;
        assert_eq!(frame.get("ptp-time"), Ok(ntsc(number)), "{frame}");
        assert_eq!(frame.get("uac"), Ok(true));
    }
    let disconts = frames.iter().filter(|frame| frame.get("discont").unwrap());
    assert_eq!((frames.len(), disconts.count()), (90, 1));
    assert_eq!(
        (
            posted.named("uactimecode-jump").len(),
            posted.warnings.len()
        ),
        (0, 0)
    );
}

#[test]
fn midnight_reads_back() {
    let source = test_source(90, "30000/1001");
    let run = Run::new(&format!(
        "{source} ! {MIDNIGHT} ! uactimecodeparse post-messages=true ! fakesink"
    ));
    assert_crosses_midnight(&run.play());
}

#[test]
fn midnight_reads_back_through_converters_and_b_frames() {
    let posted = Run::new(&format!(
        "{} ! {MIDNIGHT} ! videoconvert ! videoscale ! video/x-raw,format=NV12,width=128,height=96 \
         ! {X264} ! uactimecodeparse post-messages=true ! fakesink",
        test_source(90, "30000/1001")
    ))
    .play();
    assert_ne!(posted.frames(), posted.shown());
    assert_crosses_midnight(&posted);
}

#[test]
fn midnight_is_stamped_on_frames_that_are_already_reordered() {
    let source = test_source(90, "30000/1001");
    let run = Run::new(&format!(
        "{source} ! {X264} ! {MIDNIGHT} post-messages=true ! fakesink"
    ));
    assert_crosses_midnight(&run.play());
}

#[test]
fn no_frame_of_a_leap_second_loses_its_timecode() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2016-12-31T23:59:59.96Z ! uactimecodeparse post-messages=true ! fakesink name=sink",
        test_source(32, "25/1")
    ));
    let buffers = run.tap("sink");
    let posted = run.play();
    let (labels, buffers) = (posted.labels(), buffers.try_iter().collect::<Vec<_>>());
    assert_eq!(
        [&labels[1], &labels[25], &labels[31]],
        ["23:59:60:00", "23:59:60:24", "00:00:00:05"]
    );
    assert_eq!(
        text(posted.shown()[13], "utc"),
        "2016-12-31T23:59:60.480000000Z"
    );
    for buffer in &buffers[..26] {
        assert_eq!(stock_label(buffer).unwrap(), "23:59:59:24");
    }
    let jam = |buffer: &gst::Buffer| {
        buffer
            .meta::<gst_video::VideoTimeCodeMeta>()
            .unwrap()
            .tc()
            .latest_daily_jam()
            .unwrap()
            .format("%FT%T%z")
            .unwrap()
    };
    assert_eq!(
        [jam(&buffers[25]), jam(&buffers[26])],
        ["2016-12-31T00:00:00+0000", "2017-01-01T00:00:00+0000"]
    );
}

#[test]
fn dropped_frames_shift_no_label_and_the_gap_is_reported() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2024-01-01T00:00:00Z",
        &raw_caps("25/1"),
    );
    let labels = [0, 1, 2, 3, 8, 9, 10, 11].map(|count| rig.label_at(count * 40 * MS));
    assert_eq!(labels[7], "00:00:00:11");
    let posted = rig.posted();
    let [jump] = posted.named("uactimecode-jump")[..] else {
        panic!("{posted:?}")
    };
    assert_eq!(
        (text(jump, "from"), text(jump, "to")),
        ("00:00:00:03".into(), "00:00:00:08".into())
    );
    assert_eq!(
        (jump.get("skipped"), count(&rig.element(), "jumps")),
        (Ok(4_i64), 1)
    );
}

#[test]
fn the_first_frame_shown_gets_the_start_though_it_is_decoded_later() {
    // An open group of pictures, cut by an edit list, in a stream that does not start at zero.
    for has_dts in [true, false] {
        let mut rig = Rig::new(AT_TEN, "video/x-h264,framerate=25/1");
        rig.segment(|segment| {
            segment.set_start(SECOND + 80 * MS);
            segment.set_time(7 * SECOND);
        });
        for (place, count) in (0..).zip([0, 4, 2, 1, 3, 8, 6]) {
            let mut buffer = frame(SECOND + count * 40 * MS);
            buffer.make_mut().set_duration(40 * MS);
            buffer
                .make_mut()
                .set_dts(has_dts.then(|| SECOND - 80 * MS + place * 40 * MS));
            rig.harness.push(buffer).unwrap();
        }
        let labels: Vec<_> = std::iter::from_fn(|| rig.harness.try_pull())
            .map(|buffer| stock_label(&buffer).unwrap())
            .collect();
        assert_eq!(
            labels,
            [
                "09:59:59:23",
                "10:00:00:02",
                "10:00:00:00",
                "09:59:59:24",
                "10:00:00:01",
                "10:00:00:06",
                "10:00:00:04"
            ]
        );
    }
}

#[test]
fn the_anchor_holds_across_seeks_and_a_paused_frame_has_its_instant() {
    let run = Run::new(&format!(
        "{} ! {AT_TEN} ! uactimecodeparse post-messages=true ! fakesink",
        test_source(500, "25/1")
    ));
    run.reach(gst::State::Paused);
    for (position, utc) in [(5040, "10:00:05.04"), (1000, "10:00:01.00")] {
        Posted::on(&run.0.bus().unwrap());
        run.seek_to(position * MS);
        let posted = Posted::on(&run.0.bus().unwrap());
        assert_eq!(
            text(posted.frames()[0], "utc"),
            format!("2024-01-01T{utc}0000000Z")
        );
    }
}

#[test]
fn a_second_file_runs_on_from_the_first() {
    let source = test_source(5, "25/1");
    let run = Run::new(&format!(
        "concat name=c ! {AT_TEN} post-messages=true ! fakesink  {source} ! c.  {source} ! c."
    ));
    let expected: Vec<_> = (0..10)
        .map(|count| format!("10:00:00:{count:02}"))
        .collect();
    assert_eq!(run.play().labels(), expected);
}

#[test]
fn every_form_of_start_time() {
    let tag = gst::DateTime::from_iso8601_string;
    init();
    for (start, label) in [
        ("2024-07-01T16:00:00Z", "12:00:00:00"),
        ("2024-07-01 12:00:00.999", "12:00:00:24"),
        ("2024-07-01 12:00:00:07", "12:00:00:07"),
        ("ptp:1719849637.04", "12:00:00:01"),
        ("tag", "12:00:05:00"),
        ("tag-local", "16:00:05:00"),
    ] {
        let description =
            format!("uactimecodestamp time-zone=america/new_york start-time=\"{start}\"");
        let mut rig = Rig::new(&description, &raw_caps("25/1"));
        let mut tags = gst::TagList::new();
        tags.make_mut().add::<gst::tags::DateTime>(
            &tag("2024-07-01T16:00:05Z").unwrap(),
            gst::TagMergeMode::Append,
        );
        rig.harness.push_event(gst::event::Tag::new(tags));
        assert_eq!(rig.label_at(3 * SECOND), label, "{start}");
    }
}

#[test]
fn a_missing_or_placeholder_creation_time_is_an_error() {
    for tag in [
        None,
        Some("1970-01-01T00:00:00Z"),
        Some("1904-01-01T00:00:00Z"),
        Some("2020-05-05"),
    ] {
        let mut rig = Rig::new("uactimecodestamp start-time=tag", &raw_caps("25/1"));
        if let Some(tag) = tag {
            let mut tags = gst::TagList::new();
            tags.make_mut().add::<gst::tags::DateTime>(
                &gst::DateTime::from_iso8601_string(tag).unwrap(),
                gst::TagMergeMode::Append,
            );
            rig.harness.push_event(gst::event::Tag::new(tags));
        }
        assert_eq!(rig.harness.push(frame(SECOND)), Err(gst::FlowError::Error));
        assert_contains(&rig.posted().errors[0], "set start-time to an instant");
    }
}

#[test]
fn a_second_file_runs_on_though_videorate_sends_the_last_frame_after_the_stream_start() {
    let source = test_source(10, "25/1");
    let posted = Run::new(&format!(
        "concat name=join ! videorate ! {AT_TEN} post-messages=true ! fakesink  {source} ! join.  {source} ! join."
    ))
    .play();
    let labels = posted.labels();
    assert!(labels.len() >= 20);
    let expected = (0..labels.len()).map(|frame| format!("10:00:00:{frame:02}"));
    assert_eq!(labels, Vec::from_iter(expected));
}

#[test]
fn another_file_after_a_flush_does_not_get_the_labels_of_the_first() {
    use std::sync::{Arc, Mutex};
    let mut rig = Rig::new(AT_TEN, &raw_caps("25/1"));
    let uri = Arc::new(Mutex::new(""));
    let named = uri.clone();
    let source = rig.harness.srcpad().unwrap();
    source.add_probe(gst::PadProbeType::QUERY_UPSTREAM, move |_, info| {
        let gst::QueryViewMut::Uri(query) = info.query_mut().unwrap().view_mut() else {
            return gst::PadProbeReturn::Ok;
        };
        query.set_uri(Some(*named.lock().unwrap()));
        gst::PadProbeReturn::Handled
    });
    let mut label_in = |file, pts| {
        *uri.lock().unwrap() = file;
        rig.flush();
        rig.harness.push_event(gst::event::StreamStart::new(file));
        rig.segment(|_| {});
        stock_label(&rig.pass(frame(pts)))
    };
    assert_eq!(
        label_in("file:///a", gst::ClockTime::ZERO).unwrap(),
        "10:00:00:00"
    );
    assert_eq!(label_in("file:///a", SECOND).unwrap(), "10:00:01:00");
    assert_eq!(label_in("file:///b", SECOND), None);
    assert_contains(&rig.posted().warnings.concat(), "join between two files");
}
