//! The first frames of a stream are labelled as rightly as all the others.

use crate::recording::*;
use crate::rig::*;

#[test]
fn include_latency_counts_the_look_ahead_of_an_encoder_from_the_first_frame_on() {
    let run = Run::new(
        "videotestsrc is-live=true num-buffers=40 ! video/x-raw,format=I420,width=64,height=48,framerate=50/1 \
         ! uactimecodestamp time-source=pipeline-clock include-latency=true ! identity name=stamped \
         ! x264enc threads=1 rc-lookahead=25 ! fakesink name=sink sync=true",
    );
    let clock = clock_that_reads_ptp();
    run.0.use_clock(Some(&clock));
    let frames = run.tap("stamped");
    run.play();
    let sink = run
        .by_name("sink")
        .downcast::<gst_base::BaseSink>()
        .unwrap();
    let latency = gst_base::prelude::BaseSinkExt::latency(&sink);
    assert!(latency >= 500 * MS);
    let frames = Vec::from_iter(frames.try_iter());
    assert_eq!(frames.len(), 40);
    for frame in frames {
        let on_air = run.0.base_time().unwrap() + frame.pts().unwrap() + latency;
        assert!(ptp_time(&frame).nseconds().abs_diff(on_air.nseconds()) <= 15_000_000);
    }
}

#[test]
fn include_latency_labels_the_first_frame_though_a_second_branch_starts_late() {
    let run = Run::new(
        "videotestsrc is-live=true num-buffers=3 ! video/x-raw,format=I420,width=64,height=48,framerate=50/1 \
         ! uactimecodestamp include-latency=true ! identity name=stamped drop-allocation=true ! tee name=t \
         t. ! queue ! fakesink sync=true \
         t. ! queue name=late ! uacancextract ! uacancpay ! fakesink sync=true",
    );
    // The second branch stands still until a drain query or a frame has reached its queue.
    let (arrived, arrivals) = std::sync::mpsc::channel();
    let [sink, src] = ["sink", "src"].map(|name| run.by_name("late").static_pad(name).unwrap());
    let kinds = gst::PadProbeType::BUFFER | gst::PadProbeType::QUERY_DOWNSTREAM;
    sink.add_probe(kinds, move |_, info| {
        if info.query().is_none_or(|query| query.is_serialized()) {
            let _ = arrived.send(());
        }
        gst::PadProbeReturn::Ok
    });
    let arrivals = std::sync::Mutex::new(arrivals);
    src.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, _| {
        arrivals.lock().unwrap().recv().unwrap();
        gst::PadProbeReturn::Remove
    });
    let frames = run.tap("stamped");
    run.play();
    let labelled = frames.try_iter().filter_map(|frame| stock_label(&frame));
    assert_eq!(labelled.count(), 3);
}

#[test]
fn the_sinks_get_the_latency_that_is_counted_though_the_application_ignores_latency_messages() {
    let run = Run::new(
        "videotestsrc is-live=true ! video/x-raw,width=64,height=48,framerate=50/1 \
         ! uactimecodestamp name=stamper ! queue ! fakesink name=sink sync=true",
    );
    let (sender, announcements) = std::sync::mpsc::channel();
    let pad = run.by_name("sink").static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::EVENT_UPSTREAM, move |_, info| {
        if let Some(gst::EventView::Latency(event)) = info.event().map(|event| event.view()) {
            let _ = sender.send(event.latency());
        }
        gst::PadProbeReturn::Ok
    });
    let frames = run.tap("sink");
    run.reach(gst::State::Playing);
    for _ in 0..5 {
        frames.recv_timeout(PATIENCE.into()).unwrap();
    }
    run.by_name("sink")
        .set_property("processing-deadline", 500 * MS);
    run.by_name("stamper").set_property("include-latency", true);
    let next = || announcements.recv_timeout(PATIENCE.into());
    while next().expect("the latency is never announced") < 500 * MS {}
}

#[test]
fn a_recording_that_ffmpeg_has_remuxed_gives_the_muxer_its_first_label() {
    let recording = Recording::new(50, "25/1", STAMP, X264, "h264parse ! mp4mux");
    let scratch = Scratch::default();
    scratch.run(&format!(
        "ffmpeg -v error -i {} -c copy remuxed.ts",
        recording.path
    ));
    for rest in [
        "h264parse",
        "avdec_h264 ! x264enc speed-preset=ultrafast ! uactimecodesei",
    ] {
        let ran = scratch.run(&format!(
            "gst-launch-1.0 -q filesrc location=remuxed.ts ! tsdemux ! h264parse ! uactimecodeparse ! {rest} ! qtmux ! filesink location=out.mov
             ffprobe -v error -select_streams d -show_entries stream_tags=timecode -of csv=p=0 out.mov"
        ));
        assert_eq!(ran.stdout.trim(), "10:00:00:00", "{rest}");
    }
}

#[test]
fn the_stamper_reports_the_frames_that_it_has_held_as_latency() {
    let run = Run::new(&format!(
        "videotestsrc is-live=true num-buffers=12 ! video/x-raw,format=I420,width=64,height=48,framerate=50/1 \
         ! {X264} ! {STAMP} name=stamper ! fakesink"
    ));
    run.play();
    let stamper = run.by_name("stamper");
    let [mut before, mut after] = [(); 2].map(|()| gst::query::Latency::new());
    assert!(stamper.static_pad("sink").unwrap().peer_query(&mut before));
    assert!(stamper.static_pad("src").unwrap().query(&mut after));
    assert!(after.result().1 >= before.result().1 + 20 * MS);
}

#[test]
fn the_tool_and_the_plugin_give_50_frames_a_second_the_same_labels_at_25() {
    let scratch = Scratch::default();
    scratch.run(
        "ffmpeg -v error -f lavfi -i testsrc=s=64x48:r=50:d=1 -pix_fmt yuv420p -c:v libx264 -bf 0 in.mp4
         uactc stamp in.mp4 tool.mp4 --per-frame --rate 25 --start 2025-07-01T14:00:00Z",
    );
    let labels = |file: &str, element: &str| {
        let path = scratch.path(file);
        let chain = format!("qtdemux ! h264parse ! {element} post-messages=true ! fakesink");
        Run::new(&format!("filesrc location={} ! {chain}", path.display()))
            .play()
            .labels()
    };
    let expected = Vec::from_iter((0..50).map(|frame| format!("14:00:00:{:02}", frame / 2)));
    assert_eq!(labels("tool.mp4", "uactimecodeparse"), expected);
    assert_eq!(
        labels(
            "in.mp4",
            "uactimecodestamp rate=25 start-time=2025-07-01T14:00:00Z"
        ),
        expected
    );
}
