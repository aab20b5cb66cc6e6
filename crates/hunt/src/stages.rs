//! Defines the stages that may stand in the middle of a random pipeline.
//!
//! A stage is a group of elements that takes raw video and outputs raw video. Each stage has a function
//! that adds the stage's elements to the `Plan`. The function also records in the `Plan` which errors the
//! docs allow for those elements. If the stage does not suit the pipeline so far, the function adds
//! nothing. To test a new element, write a stage function here and put it in one of the lists below.

use fastrand::Rng;

use crate::carriers::{
    through_anc, through_capture_time, through_ltc, through_misb, through_rtp_timestamps,
    through_sei, through_vitc,
};
use crate::case::pick;
use crate::clips::{PARTS, Shape};
use crate::hooks::Hook;
use crate::plan::Plan;
use crate::sources::any_rate;
use crate::time::{MILLISECOND, Rate};

pub type Stage = fn(&mut Rng, &mut Plan);

pub const BEFORE_THE_STAMPER: &[Stage] = &[
    convert,
    transcode,
    videorate,
    videorate,
    deinterlace,
    deinterlace,
    deinterlace,
    lose_frames,
    delay,
    leaky_queue,
];

pub const KEEPING_THE_RATE: &[Stage] = &[convert, transcode, lose_frames];

pub const AFTER_THE_STAMPER: &[Stage] = &[
    convert,
    transcode,
    videorate,
    deinterlace,
    deinterlace,
    lose_frames,
    delay,
    leaky_queue,
    parse_or_restamp,
    through_sei,
    through_sei,
    through_anc,
    through_anc,
    through_ltc,
    through_vitc,
    through_misb,
    through_capture_time,
    through_rtp_timestamps,
    through_another_pipeline,
    overlay,
];

pub const UNLIMITED_QUEUE: &str = "queue max-size-buffers=0 max-size-bytes=0 max-size-time=0";

pub const X264_WITH_B_FRAMES: &str = "x264enc speed-preset=ultrafast pass=quant quantizer=5 threads=1 \
                                  key-int-max=12 bframes=2 b-adapt=false rc-lookahead=5";
pub const X264_AT_ONCE: &str =
    "x264enc speed-preset=ultrafast pass=quant quantizer=5 threads=1 tune=zerolatency";
pub const H264_DECODER: &str = "avdec_h264 max-threads=1";

/// Each encoder is listed with its decoder.
pub const ENCODERS: &[(&str, &str)] = &[
    (X264_WITH_B_FRAMES, H264_DECODER),
    (X264_AT_ONCE, H264_DECODER),
    (
        "x264enc speed-preset=ultrafast pass=quant quantizer=5 threads=1 tune=zerolatency ! h264parse",
        H264_DECODER,
    ),
    ("jpegenc quality=95", "jpegdec"),
];

fn convert(random: &mut Rng, plan: &mut Plan) {
    match random.u8(..3) {
        0 => plan.then("queue"),
        1 => plan.then(
            "videoconvert ! video/x-raw,format=Y444 ! videoconvert ! video/x-raw,format=I420",
        ),
        // Interlaced video is not scaled. Scaling would blend the two fields, and the checks in `judge.rs` could
        // then no longer tell the fields apart by their pixels.
        _ if plan.is_interlaced || plan.size_filter.is_some() => {}
        _ => {
            plan.then("videoscale ! capsfilter name=size caps=video/x-raw,width=96,height=80");
            plan.size_filter = Some("size".into());
        }
    }
}

/// Returns whether an encoder and a decoder may be added to the pipeline. The pair is not allowed for
/// interlaced video, or for video that switches between cameras or joins several files. The encoder
/// sends no key frame at such a switch or join. An H.264 decoder then shows old pictures while it waits
/// for a key frame.
pub fn may_encode(plan: &Plan) -> bool {
    let is_split = plan.clips.iter().any(|clip| clip.format.name == PARTS.name);
    !plan.is_interlaced && plan.selector.is_none() && plan.clips.len() < 2 && !is_split
}

fn transcode(random: &mut Rng, plan: &mut Plan) {
    if !may_encode(plan) {
        return;
    }
    let (encoder, decoder) = pick(random, ENCODERS);
    plan.then(format!("{encoder} ! {decoder}"));
    if !plan.is_stamped {
        plan.unlabelled_after_a_seek = plan.unlabelled_after_a_seek.max(2 * plan.rate.frame());
        // A seek can make timestamps repeat or go back, if deinterlacing has turned each field into a frame or
        // if the frame rate is variable. The decoder then makes up other timestamps (docs/pipelines.md, Limits),
        // so the test must not seek.
        let is_parsed = encoder.contains("h264parse");
        plan.may_seek &= !plan.has_fields && (plan.has_constant_rate || !is_parsed);
    }
    // Reverse playback and the other unusual seeks are ruled out, because encoders cannot work backwards.
    plan.may_seek_every_way = false;
}

/// Returns a second stamper, which labels the frames from the instants in their reference timestamps.
fn restamper(random: &mut Rng, plan: &mut Plan) -> &'static str {
    if plan.has_only_packets {
        // The first three frames are allowed to lack a label. Successive code words take turns to carry the
        // date and the UTC offset, so a parser needs three frames at the base rate (24, 25 or 30) before it
        // knows an instant. It would need three more after a pause, so pauses are ruled out.
        plan.unlabelled_at_a_start += 3 * Rate(24_000, 1001).frame();
        plan.may_pause = false;
    }
    // A live pipeline must set `time-source` explicitly. The default, `time-source=auto`, might choose the
    // host's real clock, which is unrelated to the test clock.
    // `auto` also takes the clock for first frames that have no label (docs/pipelines.md, Limits).
    if plan.is_live || plan.unlabelled_at_a_start > 0 || random.bool() {
        return "uactimecodestamp time-source=reference-meta";
    }
    plan.has_deadlines = true;
    "uactimecodestamp"
}

/// Returns true if two conditions both hold: some clip's edit list starts in the middle of a frame, and
/// the pipeline has no stamper yet. If such a clip is retimed before it reaches the stamper, the clip's
/// labels can be wrong (docs/pipelines.md, Limits).
fn hides_a_cut(plan: &Plan) -> bool {
    let mut shapes = plan.clips.iter().map(|clip| clip.shape);
    !plan.is_stamped && shapes.any(|shape| matches!(shape, Shape::Cut(_)))
}

fn videorate(random: &mut Rng, plan: &mut Plan) {
    if plan.is_resampled || !plan.has_constant_rate || hides_a_cut(plan) {
        return;
    }
    let from = plan.rate;
    if random.bool() && !plan.is_interlaced {
        plan.rate = any_rate(random);
    }
    // `skip-to-first` is always set if the stamper comes later in the pipeline. Without it, `videorate` fills
    // the time before a late first picture with copies. The stamper would then apply its `start-time` to the
    // first copy, which is earlier than the picture itself.
    let skips = !plan.is_stamped || plan.is_live || random.bool();
    let videorate = format!(
        "videorate skip-to-first={skips} ! video/x-raw,framerate={}",
        plan.rate
    );
    if plan.is_stamped {
        let stamper = restamper(random, plan);
        plan.then(format!("uactimecodeparse ! {videorate} ! {stamper}"));
    } else {
        if !plan.is_live && plan.rate == from && from.frame() % MILLISECOND != 0 {
            let hook = plan.hook(Hook::NoteTies(from));
            plan.then(hook);
        }
        plan.then(videorate);
        // After a seek among rounded timestamps, `videorate` can show an old field (docs/pipelines.md, Limits).
        plan.may_seek &= !(plan.has_fields && plan.is_rounded);
        if plan.clips.len() > 1 {
            // One more frame of error is allowed. The second file's labels continue from the first file's
            // last picture, which `videorate` may have shown late.
            plan.allow(plan.rate.frame());
        }
    }
    plan.unlabelled_after_a_seek += from.frame();
    plan.is_resampled = true;
    // Live video must not be paused in this test case. If `videorate` holds a picture during a pause, the
    // picture is labelled with the time at which it is shown, instead of its time of capture
    // (docs/pipelines.md, Limits).
    plan.may_pause &= !plan.is_live;
    if plan.rate != from {
        let pictures = if plan.has_gaps { 2 } else { 1 };
        plan.allow(from.duration(pictures) + plan.rate.frame() / 2);
    } else if plan.is_rounded {
        // The input timestamps are rounded. If an output frame falls half way between two input pictures,
        // `videorate` may therefore take either picture. Allow an error of one input frame.
        plan.allow(from.frame());
    }
}

fn deinterlace(random: &mut Rng, plan: &mut Plan) {
    // This stage also deinterlaces a progressive clip if an edit list has trimmed the clip. The two fields of a
    // progressive frame look the same, so the checks could not tell the second field from the first. Only the
    // top field of such a clip is therefore kept.
    let is_cut = hides_a_cut(plan);
    if !(plan.is_interlaced || is_cut) || plan.is_resampled || !plan.has_constant_rate {
        return;
    }
    let fields = if is_cut {
        "top"
    } else {
        pick(random, &["all", "all", "top"])
    };
    let deinterlace = format!("deinterlace mode=interlaced method=linear tff=tff fields={fields}");
    if plan.is_stamped {
        let stamper = restamper(random, plan);
        plan.then(format!("uactimecodeparse ! {deinterlace} ! {stamper}"));
    } else {
        plan.then(deinterlace);
        // Pauses are ruled out for live video. The simulated camera records one capture time for each frame,
        // and the judge expects the second field half a frame after that time. A pause between the two fields
        // would make that expectation wrong.
        plan.may_pause &= !plan.is_live;
        // Pictures with rounded timestamps overlap, so a seek can land inside two of them (docs/pipelines.md,
        // Limits).
        let pictures = if plan.is_rounded { 2 } else { 1 };
        plan.unlabelled_after_a_seek += plan.rate.duration(pictures);
    }
    if fields == "all" {
        (plan.rate, plan.has_fields) = (Rate(2 * plan.rate.0, plan.rate.1), true);
    }
    plan.is_interlaced = false;
    // Reverse playback and the other unusual seeks are ruled out, because in reverse `deinterlace` outputs
    // the two fields of a frame in the wrong order.
    plan.may_seek_every_way = false;
}

fn lose_frames(random: &mut Rng, plan: &mut Plan) {
    // This stage is skipped in two situations, because dropped frames would make `judge.rs` expect the wrong
    // labels. The first situation is after `videorate`, where the allowed error is worked out from the number
    // of copies of each picture. The second is a case with two unstamped files, where the second file is
    // expected to start at the end of the complete first file.
    if plan.is_resampled || plan.clips.len() > 1 && !plan.is_stamped {
        return;
    }
    let first = random.i64(3..40);
    let hook = plan.hook(Hook::Lose(first..first + random.i64(1..4)));
    plan.then(hook);
    plan.has_gaps = true;
    if !plan.is_stamped {
        plan.may_restart = false;
    }
}

fn delay(random: &mut Rng, plan: &mut Plan) {
    if plan.is_live {
        let delay = random.i64(1..200) * MILLISECOND;
        plan.then(format!("{UNLIMITED_QUEUE} ! clocksync ts-offset={delay}"));
        plan.is_delayed = true;
    }
}

fn leaky_queue(random: &mut Rng, plan: &mut Plan) {
    if plan.is_live && !plan.is_resampled {
        let (end, delay) = (
            pick(random, &["upstream", "downstream"]),
            plan.rate.duration(3),
        );
        plan.then(format!(
            "queue leaky={end} max-size-buffers=2 ! clocksync ts-offset={delay}"
        ));
        (plan.has_gaps, plan.is_delayed) = (true, true);
    }
}

fn parse_or_restamp(random: &mut Rng, plan: &mut Plan) {
    match random.u8(..4) {
        0 => plan.then("uactimecodeparse reference-timestamps=ptp+unix+ntp"),
        // No second stamper is added if the first may have given two frames the same label. The second would
        // mistake the repeated label for a repeated picture (docs/pipelines.md, Limits).
        _ if !plan.has_constant_rate || plan.is_resampled => {}
        1 => plan.then("uactimecodestamp set=keep time-source=reference-meta"),
        2 => plan.then("uactimecodestamp time-source=upstream"),
        _ => {
            let stamper = restamper(random, plan);
            plan.then(format!("uactimecodeparse ! {stamper}"));
        }
    }
}

pub fn overlay(_: &mut Rng, plan: &mut Plan) {
    // The text is moved outside the picture, so that it does not cover the blocks that hold the picture's
    // number.
    plan.then("uactimecodeoverlay deltay=10000");
}

fn through_another_pipeline(random: &mut Rng, plan: &mut Plan) {
    if !plan.is_live || plan.is_resampled || plan.is_interlaced || plan.size_filter.is_some() {
        return;
    }
    let (channel, stamper) = (random.u64(..), restamper(random, plan));
    plan.then(format!(
        "uactimecodeparse ! {UNLIMITED_QUEUE} ! intervideosink channel={channel} async=false"
    ));
    plan.continue_from(format!(
        "intervideosrc channel={channel} num-buffers=100 ! video/x-raw,framerate={} \
         ! {stamper}",
        plan.rate
    ));
    (plan.is_resampled, plan.may_restart, plan.may_pause) = (true, false, false);
    plan.unlabelled_at_a_start += plan.rate.duration(100);
}
