//! `uactimecodesync`.

use gst::prelude::*;
use test_support::*;

use crate::recording::*;
use crate::rig::*;

/// Takes what reaches a sink, each with its running time in milliseconds.
fn timed(run: &Run, sink: &str) -> std::sync::mpsc::Receiver<(i64, gst::Buffer)> {
    let (sender, received) = std::sync::mpsc::channel();
    run.by_name(sink).static_pad("sink").unwrap().add_probe(
        gst::PadProbeType::BUFFER,
        move |pad, info| {
            let buffer = info.buffer().unwrap().copy_deep().unwrap();
            let _ = sender.send((running_time(pad, &buffer), buffer));
            gst::PadProbeReturn::Ok
        },
    );
    received
}

fn running_time(pad: &gst::Pad, buffer: &gst::Buffer) -> i64 {
    let event = pad.sticky_event::<gst::event::Segment>(0).unwrap();
    let time = event
        .segment()
        .downcast_ref::<gst::ClockTime>()
        .unwrap()
        .to_running_time_full(buffer.pts().unwrap())
        .unwrap();
    time.abs().mseconds() as i64 * if time.is_negative() { -1 } else { 1 }
}

#[test]
fn live_frames_are_due_a_delay_after_their_instants_and_none_stalls() {
    init();
    let clock = gst_check::TestClock::with_start_time(NOON + 5 * SECOND);
    let mut rig = Rig::new(
        "uactimecodesync time-source=pipeline-clock delay=500000000",
        &raw_caps("25/1"),
    );
    let sync = rig.element();
    sync.set_clock(Some(&clock)).unwrap();
    sync.set_base_time(NOON);
    let mut due = |pts: u64, instant: Option<u64>| {
        let sent = frame(pts * MS);
        let sent = instant.map_or(sent.clone(), |instant| {
            with_reference(sent.copy(), "timestamp/x-ptp", NOON + instant * MS)
        });
        let memory = sent.peek_memory(0).as_ptr();
        let moved = rig.pass(sent);
        assert_eq!(moved.peek_memory(0).as_ptr(), memory);
        running_time(&sync.static_pad("src").unwrap(), &moved)
    };
    let times = [
        (4990, Some(4800)),
        (4995, Some(4840)),
        (5035, None),
        (5075, Some(3_600_000)),
        (5080, Some(4200)),
    ]
    .map(|(pts, instant)| due(pts, instant));
    assert_eq!(times, [5300, 5340, 5380, 5420, 4700]);
    assert_eq!(
        [
            count(&sync, "late"),
            count(&sync, "distant"),
            count(&sync, "needed-delay")
        ],
        [1, 1, 800_000_000]
    );
    let warnings = rig.posted().warnings.join(" ");
    assert_contains(&warnings, "delay=881000000 would do");
    assert_contains(&warnings, "far from now");
}

#[test]
fn a_recording_and_its_audio_land_on_the_timeline_and_can_be_sought_in() {
    for (start, first) in [("11:59:58", 2000), ("12:00:01", -1000)] {
        let run = Run::new(&format!(
            "{} ! uactimecodestamp start-time=2026-12-20T12:00:00Z ! uactimecodesync name=sync start-time=2026-12-20T{start}Z ! fakesink name=video \
             audiotestsrc num-buffers=50 samplesperbuffer=1764 ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
            test_source(50, "25/1")
        ));
        let received = ["video", "audio"].map(|sink| timed(&run, sink));
        run.play();
        for received in received {
            assert_eq!(
                Vec::from_iter(received.try_iter().map(|(time, _)| time)),
                Vec::from_iter(
                    (0..50)
                        .map(|count| first + 40 * count)
                        .filter(|time| *time >= 0)
                )
            );
        }
    }
    let run = Run::new(
        "videotestsrc ! video/x-raw,width=16,height=16,framerate=25/1 ! uactimecodestamp start-time=2026-12-20T12:00:00Z \
         ! uactimecodesync start-time=2026-12-20T11:59:58Z ! fakesink name=video",
    );
    let received = timed(&run, "video");
    run.reach(gst::State::Paused);
    run.0
        .seek_simple(gst::SeekFlags::FLUSH, 5 * SECOND)
        .unwrap();
    run.reach(gst::State::Paused);
    let (time, shown) = received.try_iter().last().unwrap();
    assert_eq!(
        (time, stock_label(&shown).unwrap().as_str()),
        (0, "12:00:03:00")
    );
}

/// Its pictures are as bright as their frame number says, and its sound is their LTC. The muxer
/// waits for the first of that sound, or its programme would change under the receiver.
fn sender(sink: &str) -> Run {
    let run = Run::new(&format!(
        "videotestsrc is-live=true ! video/x-raw,format=I420,width=32,height=32,framerate=25/1 ! uactimecodestamp ! identity name=paint ! tee name=t \
         ! queue ! x264enc tune=zerolatency key-int-max=5 pass=quant quantizer=4 ! uactimecodesei ! mpegtsmux name=mux alignment=0 latency=800000000 ! queue max-size-buffers=0 ! {sink} async=false \
         t. ! queue ! uacancextract ! uacltcenc ! audioconvert ! avenc_mp2 ! mpegaudioparse ! mux."
    ));
    run.by_name("paint").static_pad("src").unwrap().add_probe(
        gst::PadProbeType::BUFFER,
        |_, info| {
            let index = ptp_time(info.buffer().unwrap()).mseconds() / 40 % 24;
            info.buffer_mut()
                .unwrap()
                .make_mut()
                .map_writable()
                .unwrap()[..32 * 32]
                .fill(36 + 8 * index as u8);
            gst::PadProbeReturn::Ok
        },
    );
    run.0.set_state(gst::State::Playing).unwrap();
    run
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn three_senders_with_three_delays_show_one_moment_and_a_restart_is_survived() {
    // The test runs itself again in a network namespace, where every port is free.
    if std::env::var_os("HAS_OWN_LOOPBACK").is_none() {
        let (program, thread) = (std::env::current_exe().unwrap(), std::thread::current());
        let (program, test) = (program.display(), thread.name().unwrap());
        let again = format!("HAS_OWN_LOOPBACK=1 '{program}' --ignored --exact {test}");
        if let Some(ran) = Scratch::default().run_on_own_loopback(&again) {
            assert_contains(&ran.stdout, "1 passed");
        }
        return;
    }
    let [srt, rtp, udp] = [5000, 5002, 5004];
    const QUEUE: &str = "queue max-size-buffers=0 max-size-time=0";
    let feed = |name: &str| {
        format!(
            "tsdemux name={name}mux ! h264parse ! {QUEUE} ! uactimecodesync name={name} delay=2000000000 ! avdec_h264 max-threads=1 ! identity name={name}shown ! wall."
        )
    };
    let run = Run::new(&format!(
        "compositor name=wall background=black sink_1::xpos=32 sink_2::xpos=64 ! video/x-raw,format=I420,width=96,height=32,framerate=25/1 ! fakesink name=video sync=true \
         srtsrc uri=srt://127.0.0.1:{srt}?mode=listener ! {} \
         udpsrc address=127.0.0.1 port={rtp} caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T ! rtpjitterbuffer ! rtpmp2tdepay ! {} \
         udpsrc address=127.0.0.1 port={udp} ! {} \
         cmux. ! mpegaudioparse ! {QUEUE} ! c.audio_sink_0 c.audio_src_0 ! mpg123audiodec ! audioconvert ! uacltcdec ! uactimecodeparse ! fakesink name=audio async=false",
        feed("a"),
        feed("b"),
        feed("c")
    ));
    let [pictures, own_pictures, words] =
        ["video", "cshown", "audio"].map(|name| timed(&run, name));
    run.0.set_state(gst::State::Playing).unwrap();
    let next = || {
        let (time, picture) = pictures.recv_timeout(PATIENCE.into()).unwrap();
        let luma = picture.map_readable().unwrap();
        let shown = [16, 48, 80].map(|x| luma[16 * 96 + x] / 8);
        assert!(
            time < 60_000,
            "the pictures never agreed, and are now {shown:?}: {:#?} {:#?}",
            ["a", "b", "c"].map(|name| run
                .by_name(name)
                .property::<gst::Structure>("stats")
                .to_string()),
            Posted::on(&run.0.bus().unwrap()).warnings
        );
        (time, shown)
    };
    let agrees = |(_, [a, b, c]): (i64, [u8; 3])| a > 3 && a == b && b == c;
    // A busy machine can make a feed miss a frame. Feeds that are out of step would never agree.
    let assert_in_step = || {
        while !(0..10).all(|_| agrees(next())) {}
        let frames = Vec::from_iter((0..50).map(|_| next()));
        let agreeing = frames.iter().filter(|frame| agrees(**frame)).count();
        assert!(agreeing >= 40, "{frames:?}");
        frames[49]
    };
    let last_sink = format!("udpsink host=127.0.0.1 port={udp} ts-offset=400000000");
    let sinks = [
        format!("srtsink uri=srt://127.0.0.1:{srt}"),
        format!("rtpmp2tpay ! udpsink host=127.0.0.1 port={rtp} ts-offset=150000000"),
        last_sink.clone(),
    ];
    // Each starts a few pictures after the last. The wall may show none until the first has sent.
    let mut senders = Vec::from(sinks.map(|sink| {
        let started = sender(&sink);
        for _ in 0..7 {
            next();
        }
        started
    }));
    let (time, _) = assert_in_step();

    // A word is heard with its own picture, give or take the audio codec's delay and the 10 ms by
    // which audio may trail. The wall is no measure of that: it moves pictures to its own frames.
    let (heard, word) = words.iter().find(|(heard, _)| *heard > time).unwrap();
    let reference = word.meta::<gst::ReferenceTimestampMeta>().unwrap();
    let (shown, picture) = own_pictures
        .iter()
        .find(|(shown, _)| *shown > heard - 30)
        .unwrap();
    assert_eq!(
        u64::from(picture.map_readable().unwrap()[0] / 8 - 4),
        reference.timestamp().mseconds() / 40 % 24,
        "shown at {shown}, heard at {heard}"
    );

    senders.pop();
    while agrees(next()) {}
    senders.push(sender(&last_sink));
    assert_in_step();
}

#[test]
fn feeds_in_a_mixer_are_in_step_again_once_one_has_moved_back_by_a_frame() {
    let feed = |name: &str, delay: u32| {
        format!(
            "t. ! queue ! uactimecodesync name={name} time-source=pipeline-clock delay={delay}000000 ! queue ! wall."
        )
    };
    let run = Run::new(&format!(
        "compositor name=wall latency=20000000000 background=black sink_1::ypos=64 \
         ! video/x-raw,format=I420,width=64,height=128,framerate=25/1 ! fakesink name=video \
         {} ! uactimecodestamp start-time=2024-01-01T12:00:00Z ! tee name=t {} {}",
        crate::programme::camera(20, "25/1", ""),
        feed("early", 310),
        feed("late", 350)
    ));
    crate::programme::paint(&run);
    let pad = run.by_name("late").static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        if info.buffer().unwrap().offset() == 5 {
            pad.parent().unwrap().set_property("delay", 310 * MS);
        }
        gst::PadProbeReturn::Ok
    });
    let pictures = run.tap("video");
    run.play_on(&gst_check::TestClock::with_start_time(NOON));
    let mut compared = 0;
    for picture in pictures.try_iter() {
        let bytes = bytes_of(&picture);
        if bytes[0] > 24 && (8..18).contains(&index_of(&picture)) {
            assert!(bytes[..4096] == bytes[4096..8192], "{}", index_of(&picture));
            compared += 1;
        }
    }
    assert_eq!(compared, 10);
}

#[test]
fn a_recording_ends_later_by_its_shift_and_one_without_instants_is_named() {
    let source = test_source(25, "25/1");
    let scratch = Scratch::default();
    scratch.run("ffmpeg -v error -f lavfi -i sine=d=1 sound.wav");
    let run = Run::new(&format!(
        "{source} ! uactimecodestamp start-time=2025-07-01T14:00:02Z ! uactimecodesync name=sync start-time=2025-07-01T14:00:00Z ! fakesink \
         filesrc location={} ! wavparse ! sync.audio_sink_0 sync.audio_src_0 ! fakesink",
        scratch.path("sound.wav").display()
    ));
    run.play();
    for name in ["src", "audio_src_0"] {
        let pad = run.by_name("sync").static_pad(name).unwrap();
        assert_eq!(pad.query_duration(), Some(3 * SECOND), "{name}");
        assert_eq!(pad.query_position(), Some(3 * SECOND), "{name}");
    }
    let posted = Run::new(&format!(
        "{source} ! uactimecodesync start-time=2025-07-01T14:00:00Z ! fakesink"
    ))
    .play();
    assert_contains(&posted.warnings.concat(), "time-source=file");
}

const DECODED: &str = "tsdemux ! h264parse ! uactimecodeparse ! avdec_h264";

#[test]
fn a_stamper_after_it_and_videorate_labels_the_timeline() {
    let recording = Recording::ts(50, "25/1", X264);
    for (start, first, count) in [("13:59:59", -1000, 75), ("14:00:01", 1000, 25)] {
        let (_, frames) = recording.play(&format!(
            "{DECODED} ! uactimecodesync start-time=2025-07-01T{start}Z ! videorate ! uactimecodestamp"
        ));
        // From GStreamer 1.28 on, `videorate` repeats the last picture once more at the end.
        assert!((count..=count + 1).contains(&(frames.len() as i64)));
        assert_eq!(
            Vec::from_iter(frames.iter().map(|frame| instant(frame))),
            Vec::from_iter((0..frames.len() as i64).map(|count| Some(first + 40 * count)))
        );
    }
    let (_, frames) = recording.play(&format!(
        "{DECODED} ! uactimecodesync start-time=2025-07-01T14:00:01.01Z ! videorate skip-to-first=true"
    ));
    assert_eq!(index_of(&frames[0]), 25);
    assert!((24..=26).contains(&frames.len()));
}

#[test]
fn first_frames_without_an_instant_are_placed_by_the_first_that_has_one() {
    let mut rig = Rig::new(
        "uactimecodesync start-time=2024-01-01T11:59:58Z",
        &raw_caps("25/1"),
    );
    for pts in [0, 40] {
        rig.harness.push(frame(pts * MS)).unwrap();
    }
    rig.harness
        .push(with_reference(
            frame(80 * MS),
            "timestamp/x-ptp",
            NOON + 80 * MS,
        ))
        .unwrap();
    let pad = rig.element().static_pad("src").unwrap();
    assert_eq!(
        Vec::from_iter(rig.pull_all().iter().map(|frame| running_time(&pad, frame))),
        [2000, 2040, 2080]
    );
}

#[test]
fn sound_from_a_source_of_its_own_follows_a_seek_whichever_sink_hears_it_first() {
    let video = "videotestsrc ! video/x-raw,width=16,height=16,framerate=25/1 ! uactimecodestamp start-time=2026-12-20T12:00:00Z \
                 ! uactimecodesync name=sync start-time=2026-12-20T11:59:58Z ! fakesink name=video";
    let audio = "audiotestsrc samplesperbuffer=1764 ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio";
    for branches in [[video, audio], [audio, video]] {
        let run = Run::new(&branches.join(" "));
        let [pictures, sound] = ["video", "audio"].map(|sink| timed(&run, sink));
        run.reach(gst::State::Paused);
        for (target, time, second) in [(5, 0, 3), (1, 1000, 0), (3, 0, 1)] {
            run.0
                .seek_simple(gst::SeekFlags::FLUSH, target * SECOND)
                .unwrap();
            run.reach(gst::State::Paused);
            let [(shown, picture), (heard, samples)] =
                [&pictures, &sound].map(|sink| sink.try_iter().last().unwrap());
            assert_eq!(
                (shown, stock_label(&picture).unwrap()),
                (time, format!("12:00:0{second}:00"))
            );
            assert_eq!((heard, samples.offset()), (time, second * 44_100));
        }
    }
}

/// Two seconds of stamped H.264 with AAC.
fn movie_with_sound(scratch: &Scratch) -> String {
    let recording = Recording::new(50, "25/1", STAMP, X264, "h264parse ! mp4mux");
    scratch.run(&format!(
        "ffmpeg -v error -i {} -f lavfi -i sine=d=2 -c:v copy -c:a aac in.mp4",
        recording.path
    ));
    format!(
        "filesrc location={} ! qtdemux name=demux",
        scratch.path("in.mp4").display()
    )
}

#[test]
fn sound_that_came_before_the_first_frame_goes_on_though_no_more_follows() {
    let run = Run::new(&format!(
        "appsrc name=pictures format=time caps={} ! uactimecodesync name=sync start-time=2024-01-01T11:59:58Z ! fakesink \
         appsrc name=sound format=time caps=audio/x-raw ! sync.audio_sink_0 sync.audio_src_0 ! fakesink name=audio",
        raw_caps("25/1").replace(' ', "")
    ));
    let heard = timed(&run, "audio");
    run.0.set_state(gst::State::Paused).unwrap();
    let push = |source: &str, buffer: gst::Buffer| {
        run.by_name(source)
            .emit_by_name::<gst::FlowReturn>("push-buffer", &[&buffer])
            .into_result()
            .unwrap()
    };
    let taken = run.by_name("sync").static_pad("audio_sink_0").unwrap();
    let (sender, arrived) = std::sync::mpsc::channel();
    taken.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        let _ = sender.send(());
        gst::PadProbeReturn::Ok
    });
    push("sound", frame(gst::ClockTime::ZERO));
    arrived.recv_timeout(PATIENCE.into()).unwrap();
    drop(taken.stream_lock());
    push(
        "pictures",
        with_reference(frame(gst::ClockTime::ZERO), "timestamp/x-ptp", NOON),
    );
    assert_eq!(heard.recv_timeout(PATIENCE.into()).unwrap().0, 2000);
}

#[test]
fn a_seek_is_moved_though_the_demuxer_has_had_it_from_another_sink() {
    let scratch = Scratch::default();
    let source = movie_with_sound(&scratch);
    let video = "demux.video_0 ! queue ! h264parse ! uactimecodeparse ! avdec_h264 ! uactimecodesync start-time=2025-07-01T13:59:58Z ! fakesink name=video";
    let audio = "demux.audio_0 ! queue ! fakesink";
    for branches in [[video, audio], [audio, video]] {
        let run = Run::new(&format!("{source} {}", branches.join(" ")));
        let pictures = timed(&run, "video");
        run.reach(gst::State::Paused);
        for (target, expected) in [(3000, (0, 25)), (500, (1500, 0)), (2400, (0, 10))] {
            run.seek_to(target * MS);
            let (time, picture) = pictures.try_iter().last().unwrap();
            assert_eq!((time, index_of(&picture)), expected);
        }
    }
}

#[test]
fn requests_for_key_frames_move_with_their_frames() {
    for (start, first) in [("14:00:00.4", 600), ("13:59:58.4", 2600)] {
        let run = Run::new(&format!(
            "{} ! {STAMP} key-unit-interval=25 ! uactimecodesync start-time=2025-07-01T{start}Z \
             ! x264enc tune=zerolatency key-int-max=1000 option-string=scenecut=0 ! fakesink name=sink",
            test_source(100, "25/1")
        ));
        let frames = timed(&run, "sink");
        run.play();
        let keys = frames
            .try_iter()
            .skip(1)
            .filter(|(_, frame)| !frame.flags().contains(gst::BufferFlags::DELTA_UNIT));
        assert_eq!(
            Vec::from_iter(keys.map(|(time, _)| time)),
            [first, first + 1000, first + 2000]
        );
    }
}

#[test]
fn the_latency_of_the_pipeline_is_a_part_of_the_delay() {
    let run = Run::new(
        "videotestsrc is-live=true num-buffers=10 ! video/x-raw,width=16,height=16,framerate=25/1 ! uactimecodestamp time-source=pipeline-clock \
         ! uactimecodesync time-source=pipeline-clock delay=500000000 ! queue ! fakesink name=video sync=true processing-deadline=300000000",
    );
    run.0.use_clock(Some(&clock_that_reads_ptp()));
    let frames = timed(&run, "video");
    run.play();
    let sink = run
        .by_name("video")
        .downcast::<gst_base::BaseSink>()
        .unwrap();
    let latency = gst_base::prelude::BaseSinkExt::latency(&sink);
    assert!(latency >= 300 * MS);
    let frames = Vec::from_iter(frames.try_iter());
    assert_eq!(frames.len(), 10);
    for (time, frame) in frames {
        let shown = run.0.base_time().unwrap() + time as u64 * MS + latency;
        assert!((499..=500).contains(&(shown - ptp_time(&frame)).mseconds()));
    }
}
