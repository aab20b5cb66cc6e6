//! The time that other makers' streams carry: the time of day in a label, MISB, `abs-capture-time` and NDI.

use gst_check::TestClock;

use crate::recording::{X265, reference};
use crate::rig::*;

/// This is 2026-12-20T10:00:00Z.
const TEN: gst::ClockTime = gst::ClockTime::from_seconds(1_797_760_837);
const HOUR: gst::ClockTime = gst::ClockTime::from_seconds(3600);
const POSIX_AT_TEN: &str = "1f0006ff630dffcde0ff0800";
const MISP_AT_TEN: &str = "1f0006ff630dffcf9aff88ee";
const MICROSECONDS: &str = "4d4953506d6963726f73656374696d65";
const CAPTURE_TIME: &str =
    "extmap-3=(string)\"http://www.webrtc.org/experiments/rtp-hdrext/abs-capture-time\"";

fn unhex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|place| u8::from_str_radix(&text[place..place + 2], 16).unwrap())
        .collect()
}

fn holds(bytes: &[u8], hex: &str) -> bool {
    let wanted = unhex(hex);
    bytes.windows(wanted.len()).any(|window| window == wanted)
}

/// Returns a live parser, followed by a stamper, whose pipeline's clock stands at `now`.
fn live_parser(properties: &str, rate: &str, now: gst::ClockTime) -> Rig {
    let rig = Rig::new(
        &format!(
            "uactimecodeparse name=parser post-messages=true {properties} ! uactimecodestamp time-source=reference-meta post-messages=true"
        ),
        &raw_caps(rate),
    );
    rig.element()
        .set_clock(Some(&TestClock::with_start_time(now)))
        .unwrap();
    rig
}

fn labelled(rate: &str, label: &str) -> gst::Buffer {
    let (frames, seconds) = rate.split_once('/').unwrap();
    let rate = gst::Fraction::new(frames.parse().unwrap(), seconds.parse().unwrap());
    let [h, m, s, f] = [0, 3, 6, 9].map(|place| label[place..place + 2].parse().unwrap());
    let mut flags = gst_video::VideoTimeCodeFlags::empty();
    flags.set(
        gst_video::VideoTimeCodeFlags::DROP_FRAME,
        label.contains(';'),
    );
    let timecode = gst_video::ValidVideoTimeCode::new(rate, None, flags, h, m, s, f, 0).unwrap();
    let mut buffer = frame(gst::ClockTime::ZERO);
    gst_video::VideoTimeCodeMeta::add(buffer.make_mut(), &timecode);
    buffer
}

#[test]
fn an_undated_label_is_read_as_the_time_of_day_and_marked_as_assumed() {
    let autumn = gst::ClockTime::from_seconds(1_792_890_037);
    for (rate, zone, now, label, utc) in [
        (
            "25/1",
            "UTC",
            TEN + SECOND,
            "10:00:00:03",
            "2026-12-20T10:00:00.120",
        ),
        // Counted from midnight, this label would be 65 s late.
        (
            "30000/1001",
            "UTC",
            TEN + 8 * HOUR,
            "18:00:00:03",
            "2026-12-20T18:00:00.100",
        ),
        (
            "30000/1001",
            "UTC",
            TEN + 8 * HOUR,
            "18:00:00;03",
            "2026-12-20T18:00:00.035",
        ),
        (
            "25/1",
            "Europe/Paris",
            TEN + 13 * HOUR + SECOND,
            "23:59:59:24",
            "2026-12-20T22:59:59.960",
        ),
        (
            "25/1",
            "UTC",
            TEN + 14 * HOUR - SECOND,
            "00:00:00:01",
            "2026-12-21T00:00:00.040",
        ),
        (
            "25/1",
            "Europe/Paris",
            autumn + SECOND,
            "02:59:59:00",
            "2026-10-25T00:59:59.000",
        ),
        (
            "25/1",
            "Europe/Paris",
            autumn + SECOND,
            "02:00:00:00",
            "2026-10-25T01:00:00.000",
        ),
    ] {
        let mut rig = live_parser(
            &format!("assume-time-of-day=true time-zone={zone}"),
            rate,
            now,
        );
        rig.pass(labelled(rate, label));
        let posted = rig.posted();
        let [parsed, stamped] = posted.frames()[..] else {
            panic!("{posted:?}")
        };
        assert_contains(&text(parsed, "utc"), utc);
        assert_eq!(
            (parsed.get("assumed"), parsed.get("uac"), stamped.get("uac")),
            (Ok(true), Ok(false), Ok(false))
        );
    }
}

#[test]
fn a_label_that_is_far_from_now_gets_no_instant_and_the_warning_names_the_zone() {
    for (label, advice) in [
        (
            "15:30:00:00",
            "is 19800.000000000 s ahead of the time of day, and gets no instant: time-zone=+05:30 would fit",
        ),
        ("01:59:58:00", "time-zone=-08:00 would fit"),
        (
            "09:59:00:00",
            "is 60.000000000 s behind the time of day, and gets no instant: no zone would fit",
        ),
    ] {
        let mut rig = live_parser("assume-time-of-day=true", "25/1", TEN);
        assert_eq!(
            reference(&rig.pass(labelled("25/1", label)), "timestamp/x-ptp"),
            None
        );
        assert_contains(&rig.posted().warnings.concat(), advice);
    }
}

#[test]
fn undated_live_labels_get_one_warning_that_names_the_property_and_a_recording_is_never_assumed() {
    let mut rig = Rig::new("uactimecodeparse", &raw_caps("25/1"));
    for count in 0..20 {
        let mut buffer = labelled("25/1", &format!("10:00:00:{count:02}"));
        buffer.make_mut().set_pts(40 * count * MS);
        rig.pass(buffer);
    }
    let warnings = rig.posted().warnings;
    assert!(
        matches!(&warnings[..], [only] if only.contains("assume-time-of-day=true")),
        "{warnings:?}"
    );

    let source = test_source(3, "25/1");
    let posted = Run::new(&format!("{source} ! timecodestamper source=rtc ! uactimecodeparse assume-time-of-day=true post-messages=true ! fakesink")).play();
    assert!(!posted.frames()[0].has_field("utc"));
    assert_contains(&posted.warnings.concat(), "upstream is not live");
}

fn with_user_data(payload: &[u8]) -> gst::Buffer {
    let mut buffer = frame(gst::ClockTime::ZERO);
    let (uuid, data) = payload.split_first_chunk().unwrap();
    gst_video::video_meta::VideoSeiUserDataUnregisteredMeta::add(buffer.make_mut(), uuid, data);
    buffer
}

#[test]
fn a_misb_stamp_is_read_on_the_timescale_that_is_stated_or_that_the_clock_shows() {
    let nanoseconds = "cf848278ee23306c9265e8fef22fb8b81f18f2ffedecff331fff4000";
    let [posix, misp] = [POSIX_AT_TEN, MISP_AT_TEN].map(|body| format!("{MICROSECONDS}{body}"));
    let unlocked = format!("{MICROSECONDS}9{}", &POSIX_AT_TEN[1..]);
    for (setting, payload, now, is_locked) in [
        ("posix", &posix[..], NOON, true),
        ("misp", &misp, NOON, true),
        ("auto", &posix, TEN + 3 * SECOND, true),
        ("auto", &misp, TEN + 3 * SECOND, true),
        ("posix", nanoseconds, NOON, true),
        ("posix", &unlocked, NOON, false),
    ] {
        let mut rig = live_parser(&format!("misb={setting}"), "25/1", now);
        rig.pass(with_user_data(&unhex(payload)));
        let posted = rig.posted();
        assert_eq!(posted.frames().len(), 2, "{posted:?}");
        for message in posted.frames() {
            assert_eq!(
                (message.get("ptp-time"), message.get("uac")),
                (Ok(TEN), Ok(is_locked)),
                "{setting} {payload}"
            );
        }
    }
    for (setting, warning) in [
        ("auto", "far from now on both timescales"),
        ("none", "set misb=posix"),
    ] {
        let mut rig = live_parser(&format!("misb={setting}"), "25/1", TEN + 14 * SECOND);
        assert_eq!(
            reference(&rig.pass(with_user_data(&unhex(&posix))), "timestamp/x-ptp"),
            None
        );
        assert_contains(&rig.posted().warnings.concat(), warning);
    }
}

#[test]
fn a_damaged_misb_stamp_is_counted_and_gives_no_instant() {
    let (mut random, mut rig) = (
        fastrand::Rng::with_seed(604),
        Rig::new("uactimecodeparse misb=posix", &raw_caps("25/1")),
    );
    for damaged in 1..=500 {
        let mut payload = unhex(&format!("{MICROSECONDS}{POSIX_AT_TEN}"));
        match random.u8(..4) {
            0 => payload.truncate(random.usize(17..28)),
            1 => payload.push(random.u8(..)),
            2 => payload[19 + 3 * random.usize(..3)] = random.u8(..0xFF),
            _ => payload[17] = random.u8(1..),
        }
        assert_eq!(
            reference(&rig.pass(with_user_data(&payload)), "timestamp/x-ptp"),
            None,
            "{payload:?}"
        );
        assert_eq!(count(&rig.element(), "bad-timecodes"), damaged);
    }
    assert_eq!(rig.posted().warnings.len(), 1);
}

#[test]
fn our_misb_stamps_are_the_vectors_and_other_programs_take_them() {
    let scratch = Scratch::default();
    let h265 = "a8687dd4d7593758a5cef0338b6545f1";
    for (codec, encoder, identifier) in [("h264", X264, MICROSECONDS), ("h265", X265, h265)] {
        for (timescale, vector) in [("posix", POSIX_AT_TEN), ("misp", MISP_AT_TEN)] {
            // The second element has to replace the stamps of the first.
            scratch.run(&format!(
                "gst-launch-1.0 -q {} ! uactimecodestamp start-time=2026-12-20T10:00:00Z ! {encoder} ! video/x-{codec},stream-format=byte-stream \
                 ! tee name=t ! queue ! filesink location=plain.{codec} \
                 t. ! queue ! uactimecodesei misb=misp ! uactimecodesei misb={timescale} ! filesink location=misb.{codec}
                 cmp <(ffmpeg -v error -xerror -i plain.{codec} -f rawvideo -) <(ffmpeg -v error -xerror -i misb.{codec} -f rawvideo -)",
                test_source(10, "25/1").replace("height=48", "height=64")
            ));
            let bytes = std::fs::read(scratch.path(&format!("misb.{codec}"))).unwrap();
            assert!(
                holds(&bytes, &format!("{identifier}{vector}")),
                "{codec} {timescale}"
            );
            assert_eq!(
                bytes
                    .windows(16)
                    .filter(|window| *window == unhex(identifier))
                    .count(),
                10
            );

            let listed = scratch.run(&format!("uactc read --json --misb {timescale} misb.{codec} | grep '\"carrier\":\"misb' | tail -1"));
            assert_contains(&listed.stdout, r#""utc":"2026-12-20T10:00:00.360000000Z""#);
        }
    }
    let unsure = scratch.run("uactc read --json misb.h264 | grep '\"carrier\":\"misb' | tail -1");
    assert_contains(&unsure.stdout, r#""utc":null"#);
    assert_contains(&unsure.stderr, "give --misb posix or --misb misp");

    std::fs::write(scratch.path("stock.c"), include_str!("../misb.c")).unwrap();
    let ran =
        scratch.run("cc stock.c $(pkg-config --cflags --libs gstreamer-video-1.0) && ./a.out");
    assert_eq!(ran.stdout.lines().next(), Some("1f 1797760828999918"));
}

/// Returns a VP8 key frame's packet with one header extension, in the two-byte form.
fn vp8_packet(sequence: u16, extension: &[u8]) -> gst::Buffer {
    let mut block = [&[3, extension.len() as u8], extension].concat();
    block.resize(block.len().next_multiple_of(4), 0);
    let header = [
        &[0x90, 0xE0][..],
        &sequence.to_be_bytes(),
        &(3600 * u32::from(sequence)).to_be_bytes(),
        &[0, 0, 0, 1],
    ]
    .concat();
    let picture = unhex("101002009d012a1000100000470885858885848802020000");
    let mut packet = gst::Buffer::from_slice(
        [
            &header[..],
            &[0x10, 0, 0, block.len() as u8 / 4],
            &block,
            &picture,
        ]
        .concat(),
    );
    packet.make_mut().set_pts(40 * u64::from(sequence) * MS);
    packet
}

fn vp8_receiver(stamper: &str) -> Rig {
    Rig::new(
        &format!("rtpvp8depay ! uactimecodestamp name=stamp rate=25 {stamper}"),
        &format!("application/x-rtp,media=video,clock-rate=90000,encoding-name=VP8,{CAPTURE_TIME}"),
    )
}

#[test]
fn capture_times_are_written_in_both_lengths() {
    for (is_long, expected) in [
        (false, "37eed225a000000000"),
        (true, "3feed225a0000000000000000000000000"),
    ] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2026-12-20T10:00:00Z ! vp8enc deadline=1 ! rtpvp8pay name=pay \
             ! application/x-rtp,{CAPTURE_TIME} ! fakesink name=sink",
            test_source(2, "25/1")
        ));
        if is_long {
            let extension = gst::ElementFactory::make("uacrtphdrextcapturetime")
                .property("send-clock-offset", true)
                .build()
                .unwrap();
            gst_rtp::prelude::RTPHeaderExtensionExt::set_id(
                extension
                    .downcast_ref::<gst_rtp::RTPHeaderExtension>()
                    .unwrap(),
                3,
            );
            run.by_name("pay")
                .emit_by_name::<()>("add-extension", &[&extension]);
        }
        let sink = run.by_name("sink");
        run.play();
        let last = sink.property::<gst::Sample>("last-sample");
        let packet = last
            .buffer_list()
            .and_then(|list| list.get(0))
            .or(last.buffer())
            .unwrap();
        // The second frame starts 0.04 s later, which is 0x0A3D70A4 in units of 2^-32 s.
        let expected = expected.replacen("a000000000", "a00a3d70a4", 1);
        assert!(
            holds(&bytes_of(packet), &expected),
            "{:02x?}",
            &bytes_of(packet)[..40]
        );
    }
}

#[test]
fn capture_times_of_both_lengths_label_frames_only_on_request() {
    // The `str0m` crate wrote these bytes for 2026-12-20T11:00:00.08Z, and for 11:00:00.04 with an offset of -0.25 s.
    for (bytes, expected) in [
        ("eed233b0147ae000", "11:00:00:02"),
        ("eed233b00a3d7000ffffffffc0000000", "11:00:00:01"),
    ] {
        let label =
            |stamper| stock_label(&vp8_receiver(stamper).pass(vp8_packet(0, &unhex(bytes))));
        assert_eq!(label("time-source=reference-meta").unwrap(), expected);
        let by_the_clock = vp8_receiver("").pass(vp8_packet(0, &unhex(bytes)));
        assert!(ptp_time(&by_the_clock).absdiff(TEN + HOUR) > 60 * SECOND);
    }
}

#[test]
fn a_damaged_capture_time_is_counted_and_gives_no_instant() {
    let (mut random, mut rig) = (
        fastrand::Rng::with_seed(25),
        vp8_receiver("time-source=reference-meta"),
    );
    for sequence in 0..300 {
        let mut bytes = unhex("eed225a080000000ffffffffc0000000aa");
        match random.choice([1, 3, 7, 8, 9, 15, 17]).unwrap() {
            8 => bytes = vec![0; 8],
            length => bytes.truncate(length),
        }
        assert_eq!(stock_label(&rig.pass(vp8_packet(sequence, &bytes))), None);
    }
    let stamper = rig
        .element()
        .downcast::<gst::Bin>()
        .unwrap()
        .by_name("stamp")
        .unwrap();
    assert_eq!(count(&stamper, "bad-packets"), 300);
    assert_contains(
        &rig.posted().warnings.concat(),
        "abs-capture-time is damaged",
    );
}

#[test]
fn ndi_is_taken_only_on_request_and_an_unknown_reference_gets_one_warning() {
    let unix = TEN - 37 * SECOND;
    let from_ndi = || {
        with_reference(
            with_reference(
                frame(gst::ClockTime::ZERO),
                "timestamp/x-ndi-timecode",
                SECOND,
            ),
            "timestamp/x-ndi-timestamp",
            unix,
        )
    };
    let mut rig = Rig::new(
        "uactimecodestamp time-source=reference-meta",
        &raw_caps("25/1"),
    );
    assert_eq!(ptp_time(&rig.pass(from_ndi())), TEN);

    let mut rig = Rig::new("uactimecodestamp", &raw_caps("25/1"));
    let by_the_clock = rig.pass(from_ndi());
    assert!(ptp_time(&by_the_clock).absdiff(TEN) > 60 * SECOND);
    assert_eq!(
        reference(&by_the_clock, "timestamp/x-ndi-timestamp"),
        Some(unix)
    );
    for count in 1..5 {
        rig.pass(with_reference(
            frame(40 * count * MS),
            "timestamp/x-camera",
            SECOND,
        ));
    }
    let warnings = rig.posted().warnings;
    assert!(
        matches!(&warnings[..], [only] if only.contains("timestamp/x-camera")),
        "{warnings:?}"
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_stock_feed_a_misb_feed_and_ours_show_one_moment_on_a_wall_across_midnight() {
    let encoder = "queue ! x264enc tune=zerolatency speed-preset=ultrafast pass=quant quantizer=0 option-string=pic-struct=1 ! video/x-h264,stream-format=avc";
    let receiver = |delay: u32, parser: &str| {
        format!(
            "h264parse ! mpegtsmux ! queue max-size-buffers=0 ! clocksync ts-offset={delay}000000 ! tsdemux latency=0 ! h264parse ! {parser} ! avdec_h264 max-threads=1 \
             ! uactimecodesync delay=1500000000 ! queue max-size-time=0 ! wall."
        )
    };
    let scratch = Scratch::default();
    // One camera feeds all three, so the same moment is the same picture. The MISB feed's own timecode has no UAC flag,
    // because of `max-error`, so only its MISB stamps give instants.
    let ran = scratch.run(&format!(
        "{TRUE_TIME}; TZ=UTC DONT_FAKE_MONOTONIC=1 faketime -f '@2026-12-20 23:59:56' gst-launch-1.0 -m \
         compositor name=wall background=black sink_1::ypos=64 sink_2::ypos=128 ! video/x-raw,format=I420,width=64,height=192,framerate=25/1 ! filesink location=wall.yuv \
         videotestsrc is-live=true num-buffers=150 pattern=ball ! video/x-raw,format=I420,width=64,height=64,framerate=25/1 \
         ! uactimecodestamp align=true set=never ! tee name=t \
         t. ! timecodestamper source=rtc ! {encoder} ! h264parse update-timecode=true ! {} \
         t. ! uactimecodestamp binary-groups=st309 max-error=1 ! {encoder} ! uactimecodesei misb=misp ! {} \
         t. ! uactimecodestamp ! {encoder} ! uactimecodesei ! {}",
        receiver(0, "uactimecodeparse name=stock assume-time-of-day=true post-messages=true"),
        receiver(200, "uactimecodeparse name=misb misb=auto post-messages=true"),
        receiver(500, "uactimecodeparse"),
    ));
    for (parser, sign) in [
        ("stock", "assumed=(boolean)true"),
        ("misb", "uac=(boolean)false"),
    ] {
        for date in ["2026-12-20T23:59", "2026-12-21T00:00"] {
            let is_it = |line: &str| {
                [&format!("element \"{parser}\"")[..], sign, date]
                    .iter()
                    .all(|part| line.contains(part))
            };
            assert!(ran.stdout.lines().any(is_it), "{parser} {date}");
        }
    }
    let wall = std::fs::read(scratch.path("wall.yuv")).unwrap();
    let agrees = |picture: &&[u8]| {
        let [a, b, c] = [0, 1, 2].map(|third| &picture[third * 4096..][..4096]);
        a == b && b == c && a.iter().any(|luma| *luma > 200)
    };
    // A busy machine can make a feed miss a frame. Feeds that are out of step would never agree.
    let agreeing = wall.chunks(64 * 192 * 3 / 2).filter(agrees).count();
    assert!(agreeing > 120, "{agreeing}");
}

#[test]
fn the_partial_timestamps_of_h264parse_are_read_rightly_after_midnight() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T23:59:59Z ! {X264} option-string=pic-struct=1 ! video/x-h264,stream-format=avc \
         ! h264parse update-timecode=true ! identity name=wire ! uactimecodeparse post-messages=true ! fakesink",
        test_source(75, "25/1")
    ));
    strip_metas(&run.by_name("wire"), false);
    let seconds = ["23:59:59", "00:00:00", "00:00:01"];
    let expected = seconds
        .iter()
        .flat_map(|second| (0..25).map(move |frame| format!("{second}:{frame:02}")));
    assert_eq!(run.play().labels(), Vec::from_iter(expected));
}
