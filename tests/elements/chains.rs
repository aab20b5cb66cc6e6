//! Random chains of stock elements, with random seeks and pauses.

use crate::recording::*;
use crate::rig::*;

const AS_IT_WAS: &str = "videoconvert ! videoscale ! video/x-raw,format=I420,width=64,height=64";

/// Some elements, and how far they may move a picture from its instant, in milliseconds.
fn stage(random: &mut fastrand::Rng) -> (String, i64) {
    let rate = [24, 25, 30, 50, 60][random.usize(..5)];
    let encoder = "x264enc speed-preset=ultrafast pass=quant quantizer=10 bframes=2 threads=1";
    match random.u8(..9) {
        0 => ("videoconvert ! video/x-raw,format=Y444".into(), 0),
        1 => ("videoscale ! video/x-raw,width=96,height=80".into(), 0),
        2 => ("queue".into(), 0),
        3 => ("uactimecodestamp time-source=upstream".into(), 0),
        4 => ("jpegenc ! jpegdec".into(), 0),
        5 => (format!("{encoder} ! uactimecodesei ! h264parse ! avdec_h264 ! uactimecodeparse"), 0),
        6 => (
            format!("{encoder} ! uactimecodesei ! h264parse ! matroskamux streamable=true ! queue ! matroskademux ! h264parse ! uactimecodeparse ! avdec_h264"),
            0,
        ),
        7 => (format!("uactimecodeparse ! videorate ! video/x-raw,framerate={rate}/1 ! uactimecodestamp"), 42),
        _ => ("uactimecodeparse ! deinterlace mode=interlaced fields=top method=linear ! uactimecodestamp".into(), 0),
    }
}

#[test]
fn no_frame_has_a_wrong_instant_no_two_metas_disagree_and_nothing_hangs() {
    let recordings = [(X264, "h264"), (X265, "h265")].map(|(encoder, codec)| {
        (
            Recording::new(
                75,
                "25/1",
                STAMP,
                encoder,
                &format!("{codec}parse ! mp4mux"),
            ),
            codec,
        )
    });
    let seeds = std::env::var("CHAINS").map_or(24, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let (recording, codec) = &recordings[random.usize(..2)];
        let stages: Vec<_> = (0..random.usize(1..=4))
            .map(|_| stage(&mut random))
            .collect();
        let chain: String = stages
            .iter()
            .map(|(stage, _)| format!("{stage} ! {AS_IT_WAS} ! "))
            .collect();
        println!("seed {seed}: {chain}");
        let run = Run::new(&format!(
            "filesrc location={} ! qtdemux ! {codec}parse ! uactimecodeparse ! avdec_{codec} ! {chain} fakesink name=sink",
            recording.path
        ));
        let (sender, frames) = std::sync::mpsc::sync_channel(0);
        let sink = run.by_name("sink").static_pad("sink").unwrap();
        sink.add_probe(
            gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM,
            move |_, info| {
                let frame = info
                    .buffer()
                    .map(|frame| (index_of(frame), instants(frame)));
                if frame.is_some() || info.event().unwrap().type_() == gst::EventType::Eos {
                    // It fails once the test is over.
                    let _ = sender.send(frame);
                }
                gst::PadProbeReturn::Ok
            },
        );
        let tolerance: i64 = stages.iter().map(|(_, moves)| moves).sum();
        let mut interruptions = random.usize(..4);
        // A muxer in the chain cannot go back.
        let may_seek = !chain.contains("mux");
        std::thread::scope(|scope| {
            scope.spawn(|| run.0.set_state(gst::State::Playing).unwrap());
            let (mut seen, mut action) = (0, None::<std::thread::ScopedJoinHandle<()>>);
            loop {
                let frame = frames
                    .recv_timeout(PATIENCE.into())
                    .expect("the pipeline hangs");
                let Some((index, instants)) = frame else {
                    break;
                };
                let error = instants.first().expect("a frame has no instant") - 40 * index as i64;
                // `videorate` shows the first picture from the start of the segment on.
                let lead = if index == 0 && tolerance > 0 { 80 } else { 0 };
                assert!(
                    (-tolerance - lead..=tolerance).contains(&error)
                        && instants.iter().all(|time| *time == instants[0]),
                    "picture {index}: {instants:?}"
                );
                seen += 1;
                if seen % 9 == 0
                    && interruptions > 0
                    && action.as_ref().is_none_or(|action| action.is_finished())
                {
                    interruptions -= 1;
                    let (pipeline, target) = (
                        &run.0,
                        (may_seek && random.bool()).then(|| random.u64(..1500) * MS),
                    );
                    action = Some(scope.spawn(move || {
                        match target {
                            Some(time) => pipeline
                                .seek_simple(gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE, time)
                                .unwrap(),
                            None => [gst::State::Paused, gst::State::Playing]
                                .into_iter()
                                .for_each(|state| assert!(pipeline.set_state(state).is_ok())),
                        }
                    }));
                }
            }
            assert!(seen >= 30);
            drop(frames);
        });
    }
}
