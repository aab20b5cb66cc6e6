//! Defines the scenarios with which a random pipeline can begin. Each has a source of pictures, and the
//! element that first gives those pictures a timecode.

use fastrand::Rng;

use crate::carriers::{through_anc, through_ltc, through_vitc};
use crate::case::{Drawing, pick};
use crate::clips::{self, Clip, Format, Shape, Stamped};
use crate::hooks::{Hook, References};
use crate::paint::SOUND_CAPS;
use crate::plan::{Plan, Retiming, Truth};
use crate::stages::{
    ENCODERS, H264_DECODER, Stage, UNLIMITED_QUEUE, X264_AT_ONCE, may_encode, overlay,
};
use crate::time::{MIDNIGHT, MILLISECOND, Nanos, RATES, Rate, SECOND, as_start_time};

/// A scenario is a function that builds the beginning of a random pipeline. The function adds a source
/// and the first of our elements to the `Drawing`, which holds the pipeline being built. The function
/// may also ask the `Drawing` to add random stages before and after `uactimecodestamp`.
pub type Scenario = fn(&mut Rng, &mut Drawing);

/// One entry of this list is chosen at random, so a scenario that is listed more often is tested more often.
pub const SCENARIOS: &[Scenario] = &[
    start_time_after_the_decoder,
    start_time_after_the_decoder,
    start_time_after_the_decoder,
    start_time_before_the_decoder,
    stamped_file,
    stamped_file,
    timecode_of_the_header,
    timecode_of_the_header,
    two_stamped_files,
    splice,
    foreign_references,
    cameras,
    cameras,
    on_air,
    recording_lined_up,
    scheduled_clip,
    feed_lined_up,
    phone,
];

const CAMERA_FRAMES: i64 = 70;

fn clip(random: &mut Rng, plan: &Plan, formats: &[Format]) -> Clip {
    let format = pick(random, formats);
    let is_mp4 = format.name == clips::MP4.name;
    let shape = match random.u8(..8) {
        0 | 1 if format.parser == "h264parse" && plan.rate.nominal() <= 30 => Shape::Interlaced,
        2 | 3 if is_mp4 => Shape::VariableRate,
        4 | 5 if is_mp4 => Shape::Cut(pick(random, &[2, 7])),
        _ => Shape::Plain,
    };
    Clip {
        number: 0,
        format,
        rate: plan.rate,
        shape,
        stamped: Stamped::No,
    }
}

fn any_clip(random: &mut Rng, plan: &Plan) -> Clip {
    let others = [clips::MP4, clips::MP4, clips::PARTS];
    let formats = [&clips::STAMPABLE[..], &clips::OTHERS, &others].concat();
    clip(random, plan, &formats)
}

/// Returns the elements that read a clip and parse its video.
fn demuxed(clip: Clip, plan: &mut Plan) -> String {
    let name = plan.new_name("demuxer");
    plan.hooks.push((name.clone(), Hook::Demuxer));
    plan.clips.push(clip);
    plan.is_interlaced = clip.shape == Shape::Interlaced;
    plan.has_constant_rate &= clip.shape != Shape::VariableRate;
    let (demuxer, location) = (clip.demuxer(), clip.location(&plan.store));
    plan.is_rounded |= demuxer != "qtdemux" && clip.rate.frame() % MILLISECOND != 0;
    // Reverse playback and non-flushing seeks work only when `qtdemux` reads a single file.
    plan.may_seek_every_way &= demuxer == "qtdemux" && clip.format.name != clips::PARTS.name;
    let reader = if clip.format.name == clips::PARTS.name {
        format!("splitmuxsrc location={} name={name}", location.display())
    } else {
        format!(
            "filesrc location={} ! {demuxer} name={name}",
            location.display()
        )
    };
    format!(
        "{reader} ! queue name={name}_video ! {}",
        clip.format.parser
    )
}

/// Plays two clips one after the other. `chain` returns the elements for each.
fn concatenate(clips: [Clip; 2], plan: &mut Plan, chain: impl Fn(Clip, &mut Plan) -> String) {
    for clip in clips {
        let branch = format!("{} ! join.", chain(clip, plan));
        plan.branches.push(branch);
    }
    plan.then("concat name=join");
    (plan.may_seek_every_way, plan.may_restart) = (false, false);
}

fn decoded(clip: Clip, plan: &mut Plan) -> String {
    format!("{} ! {}", demuxed(clip, plan), clip.format.decoder)
}

/// Returns the start time of a random frame within the day. One result in six is placed in the last
/// second of a minute, so that the clip reaches the point where drop-frame counting skips labels.
fn any_start(random: &mut Rng, rate: Rate) -> Nanos {
    let second = match random.u8(..6) {
        0 => random.i64(1..1439) * 60 - 1,
        _ => random.i64(1..86_000),
    };
    rate.start_of_frame_at(MIDNIGHT + second * SECOND + random.i64(0..SECOND))
}

/// Returns the launch description of a `uactimecodestamp` with a random `start-time`. Also records in
/// `plan` the true start instants of the clips, which follow from that `start-time`.
fn start_time_stamper(random: &mut Rng, plan: &mut Plan) -> String {
    let mut label_rate = plan.rate;
    let is_variable = plan.clips[0].shape == Shape::VariableRate && !plan.is_resampled;
    let mut properties = String::new();
    if is_variable || random.u8(..8) == 0 {
        label_rate = pick(random, &[Rate(25, 1), Rate(30, 1), plan.rate]);
        properties = format!(" rate={label_rate}");
    }
    if random.u8(..4) == 0 {
        properties += " key-unit-duration=500000000";
    }
    if is_variable || label_rate != plan.rate {
        // The labels have a different rate from the frames, so a label's period and its frame do not start at the
        // same instant. The period may start early by up to five eighths of its duration, or late by up to three
        // eighths.
        plan.early += label_rate.frame() * 5 / 8;
        plan.late += label_rate.frame() * 3 / 8;
        plan.has_constant_rate = false;
        if plan.is_rounded || plan.clips.len() > 1 {
            plan.allow(3 * MILLISECOND);
        }
    }
    if is_variable {
        plan.has_close_frames = plan.rate.frame() < label_rate.frame();
        plan.unlabelled_after_a_seek += plan.rate.frame() * 5 / 2;
    }
    let start = any_start(random, label_rate);
    let second_start = start + plan.clips[0].length();
    plan.truth = Truth::Starts(vec![start, second_start]);
    if plan.clips.len() > 1 && !plan.has_constant_rate {
        // The second file's start is rounded to a timecode frame boundary, so allow an error of one frame at
        // `label_rate`.
        plan.allow(label_rate.frame());
    }
    plan.is_stamped = true;
    let start = as_start_time(start);
    format!("uactimecodestamp start-time={start}{properties}")
}

fn start_time_after_the_decoder(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    if random.u8(..6) == 0 {
        let mut first = clip(random, plan, &[clips::MP4, clips::MATROSKA]);
        let mut second = clip(random, plan, &[clips::MP4]);
        second.number = 1;
        for clip in [&mut first, &mut second] {
            if !matches!(clip.shape, Shape::Cut(_)) {
                clip.shape = Shape::Plain;
            }
        }
        concatenate([first, second], plan, decoded);
    } else {
        let chain = decoded(any_clip(random, plan), plan);
        plan.then(chain);
    }
    drawing.stages_before_the_stamper();
    let plan = &mut drawing.plan;
    let stamper = start_time_stamper(random, plan);
    if random.u8(..3) == 0 && may_encode(plan) {
        let (encoder, decoder) = pick(random, ENCODERS);
        plan.then(format!("{encoder} ! {stamper} ! {decoder}"));
        plan.may_seek_every_way = false;
        let two_pictures = 2 * plan.rate.frame().max(plan.source_rate.frame());
        plan.unlabelled_after_a_seek = plan.unlabelled_after_a_seek.max(two_pictures);
    } else {
        plan.then(stamper);
    }
    // Seeks are ruled out if the pipeline has two H.264 encoders. After a seek, the decoder between them may
    // shift timestamps (docs/pipelines.md, Limits).
    plan.may_seek &= plan.chain.matches("x264enc").count() < 2;
    drawing.stages_after_the_stamper();
}

fn start_time_before_the_decoder(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let clip = any_clip(random, plan);
    let demuxed = demuxed(clip, plan);
    let stamper = start_time_stamper(random, plan);
    plan.then(format!("{demuxed} ! {stamper} ! {}", clip.format.decoder));
    drawing.stages_after_the_stamper();
}

fn stamped_clip(random: &mut Rng, plan: &Plan, formats: &[Format]) -> Clip {
    let mut clip = clip(random, plan, formats);
    if clip.shape != Shape::Interlaced {
        clip.shape = Shape::Plain;
    }
    clip.stamped = Stamped::ByTheTool;
    if clip.format.name == clips::MP4.name && random.bool() {
        clip.stamped = Stamped::AndRemuxed;
    }
    clip
}

fn parsed(clip: Clip, plan: &mut Plan) -> String {
    plan.is_stamped = true;
    let decoder = clip.format.decoder;
    format!("{} ! uactimecodeparse ! {decoder}", demuxed(clip, plan))
}

fn stamped_file(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let clip = stamped_clip(random, plan, &clips::STAMPABLE);
    let chain = parsed(clip, plan);
    plan.then(chain);
    plan.truth = Truth::Starts(vec![clip.stamped_start()]);
    drawing.stages_after_the_stamper();
}

fn timecode_of_the_header(random: &mut Rng, drawing: &mut Drawing) {
    const STAMPER: &str = "uactimecodestamp time-source=file";
    let plan = &mut drawing.plan;
    let mut clip = clip(random, plan, &clips::WITH_A_HEADER);
    if clip.shape == Shape::VariableRate {
        clip.shape = Shape::Plain;
    }
    clip.stamped = Stamped::InItsHeader;
    let (demuxed, decoder) = (demuxed(clip, plan), clip.format.decoder);
    let mut start = clip.stamped_start();
    // If an edit list starts inside a picture, the start timecode in the header belongs to the first whole
    // picture, as it does in FFmpeg. GStreamer also shows the partial picture before it, so the first picture
    // shown starts one frame earlier.
    if let Shape::Cut(_) = clip.shape {
        start = plan.rate.start_of_frame_at(start - plan.rate.frame() / 2);
    }
    plan.truth = Truth::Starts(vec![start]);
    if random.bool() {
        plan.then(format!("{demuxed} ! {STAMPER} ! {decoder}"));
    } else {
        plan.then(format!("{demuxed} ! {decoder}"));
        drawing.stages_before_the_stamper_of_a_header();
        let plan = &mut drawing.plan;
        // Behind an encoder, the first frame may lack its label if the video starts late in a Matroska file, or
        // if an edit list cuts that frame (docs/pipelines.md, Limits).
        let starts_oddly =
            clip.format.name == clips::MATROSKA.name || matches!(clip.shape, Shape::Cut(_));
        if starts_oddly && plan.chain.contains("enc ") {
            plan.unlabelled_at_a_start = plan.unlabelled_at_a_start.max(plan.rate.frame());
        }
        plan.then(STAMPER);
    }
    drawing.plan.is_stamped = true;
    drawing.stages_after_the_stamper();
}

fn two_stamped_files(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let clips = [0, 1].map(|number| Clip {
        number,
        shape: Shape::Plain,
        ..stamped_clip(random, plan, &clips::STAMPABLE)
    });
    concatenate(clips, plan, parsed);
    plan.truth = Truth::Starts(clips.iter().map(Clip::stamped_start).collect());
    drawing.stages_after_the_stamper();
}

/// Joins two clips so that the labels continue without a break, although the second clip has another date or
/// time zone. Successive code words take turns to carry the date and the UTC offset. The start time is
/// random, so that the join can fall at any point of that cycle.
fn splice(random: &mut Rng, drawing: &mut Drawing) {
    const HOUR: Nanos = 3600 * SECOND;
    let plan = &mut drawing.plan;
    plan.rate = pick(random, &[Rate(24, 1), Rate(25, 1), Rate(30, 1)]);
    plan.source_rate = plan.rate;
    let clips = [0, 1].map(|number| Clip {
        number,
        shape: Shape::Plain,
        ..clip(random, plan, &[clips::MP4])
    });
    let (days, hours) = pick(random, &[(1, 0), (0, 5), (-30, -2)]);
    let shifts = [0, (24 * days - hours) * HOUR];
    let first = any_start(random, plan.rate);
    let starts = [first, first + clips[0].length() + shifts[1]];
    let application_data = pick(random, &[-1, 0x1234]);
    concatenate(clips, plan, |clip, plan| {
        let number = usize::from(clip.number);
        format!(
            "{} ! uactimecodestamp start-time={} time-zone={:+03}:00 application-data={application_data}",
            decoded(clip, plan),
            as_start_time(starts[number]),
            [0, hours][number]
        )
    });
    let hook = plan.hook(Hook::HideJoin);
    plan.then(format!("identity single-segment=true ! {hook}"));
    (plan.truth, plan.label_shifts) = (Truth::Starts(starts.into()), shifts.into());
    (plan.is_stamped, plan.may_seek) = (true, false);
    pick::<Stage>(random, &[through_anc, through_ltc, through_vitc])(random, plan);
    match random.u8(..3) {
        0 => plan.then("uactimecodeparse"),
        1 => overlay(random, plan),
        _ => {}
    }
}

fn camera(clip: u16, plan: &mut Plan, frames: i64) -> String {
    let is_interlaced = plan.is_interlaced;
    let scan = if is_interlaced {
        "interlace-mode=interleaved,field-order=top-field-first"
    } else {
        "interlace-mode=progressive"
    };
    (plan.is_live, plan.has_deadlines, plan.may_seek) = (true, true, false);
    let hook = plan.hook(Hook::Camera {
        clip,
        is_interlaced,
    });
    format!(
        "videotestsrc is-live=true pattern=black num-buffers={frames} \
         ! video/x-raw,format=I420,width=64,height=64,framerate={},{scan} ! {hook}",
        plan.rate
    )
}

/// Allows a label to differ by three quarters of a frame from the clock time of its picture. The
/// project's docs allow that much for a source whose frames are not locked to the clock.
fn allow_for_phase(plan: &mut Plan) {
    plan.allow(plan.rate.frame() * 3 / 4);
}

fn foreign_references(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let mut references = References {
        kind: pick(
            random,
            &["timestamp/x-ptp", "timestamp/x-unix", "timestamp/x-ntp"],
        ),
        has_duration: random.bool(),
        every: 1,
        until: u16::MAX,
    };
    if random.bool() {
        let stale_from = 9 + plan.rate.frame_at(2 * SECOND) + 1;
        let camera = camera(0, plan, stale_from + 20);
        plan.then(camera);
        allow_for_phase(plan);
        references.every = pick(random, &[1, 1, 5]);
        // Pauses are allowed only if every picture has a reference timestamp, because after a pause the
        // frames have no label until the next reference.
        plan.may_pause = references.every == 1;
        if random.bool() {
            (references.until, plan.stale_from) = (10, Some(stale_from as u16));
            plan.may_pause = false;
        }
        plan.may_restart = false;
    } else {
        let clip = Clip {
            shape: Shape::Plain,
            ..any_clip(random, plan)
        };
        let chain = decoded(clip, plan);
        plan.then(chain);
        plan.truth = Truth::Starts(vec![any_start(random, plan.rate)]);
    }
    let hook = plan.hook(Hook::Refer(references));
    plan.then(hook);
    if references.every == 1 && plan.stale_from.is_none() {
        drawing.stages_before_the_stamper();
    }
    let plan = &mut drawing.plan;
    let source = pick(random, &["auto", "reference-meta"]);
    plan.then(format!("uactimecodestamp time-source={source}"));
    (plan.is_stamped, plan.has_deadlines) = (true, true);
    if plan.stale_from.is_none() {
        drawing.stages_after_the_stamper();
    }
}

fn cameras(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    plan.is_interlaced = plan.rate.nominal() <= 30 && random.u8(..4) == 0;
    if random.u8(..3) == 0 {
        for clip in 0..2 {
            let branch = format!("{} ! selector.", camera(clip, plan, CAMERA_FRAMES));
            plan.branches.push(branch);
        }
        plan.then("input-selector name=selector sync-streams=false");
        (plan.selector, plan.has_gaps) = (Some("selector".into()), true);
    } else {
        let camera = camera(0, plan, CAMERA_FRAMES);
        plan.then(camera);
    }
    drawing.stages_before_the_stamper();
    let plan = &mut drawing.plan;
    allow_for_phase(plan);
    plan.then("uactimecodestamp time-source=pipeline-clock");
    plan.is_stamped = true;
    drawing.stages_after_the_stamper();
}

/// Simulates a phone whose labels give the time of day but no date. `uactimecodestamp` plays the part of
/// the phone. The stamper can do so because, at an integer frame rate, its labels are also the plain
/// time of day.
fn phone(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    plan.rate = pick(random, &[Rate(25, 1), Rate(30, 1), Rate(50, 1)]);
    plan.source_rate = plan.rate;
    let camera = camera(0, plan, CAMERA_FRAMES);
    allow_for_phase(plan);
    let (strip, hide) = (plan.hook(Hook::Strip), plan.hook(Hook::HideRecord));
    let hours = random.i32(-10..=12);
    plan.then(format!(
        "{camera} ! uactimecodestamp time-source=pipeline-clock time-zone={hours:+03}:00 ! {X264_AT_ONCE} ! uactimecodesei ! {strip} ! {hide} \
         ! uactimecodeparse assume-time-of-day=true time-zone={hours:+03}:00 ! {H264_DECODER} ! uactimecodestamp time-source=reference-meta"
    ));
    // Pauses are ruled out. After a long pause, a label that was already in the pipeline would be too far
    // from the current time for `assume-time-of-day` to accept it.
    (plan.is_stamped, plan.may_pause) = (true, false);
}

fn on_air(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let source = if random.bool() {
        camera(0, plan, CAMERA_FRAMES)
    } else {
        let clip = Clip {
            shape: Shape::Plain,
            ..clip(random, plan, &clips::STAMPABLE)
        };
        decoded(clip, plan)
    };
    let align = plan.is_live && random.bool();
    plan.then(format!(
        "{source} ! {UNLIMITED_QUEUE} ! uactimecodestamp time-source=pipeline-clock include-latency=true align={align}"
    ));
    let hook = plan.hook(Hook::NoteBaseTime);
    plan.then(hook);
    (plan.truth, plan.is_stamped, plan.has_deadlines) = (Truth::OnAir, true, true);
    plan.may_seek_every_way = false;
    allow_for_phase(plan);
    match random.u8(..4) {
        0 => plan.then("queue"),
        1 => {
            let (encoder, decoder) = pick(random, ENCODERS);
            plan.then(format!("{encoder} ! {decoder}"));
            // Pauses are ruled out if `align` is set. After a pause, the encoder and decoder could then show each
            // picture a frame early (docs/pipelines.md, Limits).
            plan.may_pause &= !align;
            // A decoder reports its latency only after it has decoded a frame. Until then, a stamper with
            // `include-latency` gives no labels.
            plan.unlabelled_at_a_start = plan.rate.duration(20);
        }
        _ => {}
    }
    if random.bool() {
        add_branch_with_latency(random, plan);
    }
}

/// Raises the latency of the whole pipeline, as a sound card or a jitter buffer does.
fn add_branch_with_latency(random: &mut Rng, plan: &mut Plan) {
    let deadline = random.i64(50..300) * MILLISECOND;
    plan.branches.push(format!(
        "audiotestsrc is-live=true num-buffers=1 ! {UNLIMITED_QUEUE} ! fakesink sync=true processing-deadline={deadline}"
    ));
    // The first frame may overtake the start of this branch, whose source has then not told its latency
    // (docs/pipelines.md, Limits).
    plan.unlabelled_at_a_start = plan.unlabelled_at_a_start.max(plan.rate.frame());
    plan.may_seek = false;
}

fn recording_lined_up(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let clip = Clip {
        stamped: Stamped::ByTheTool,
        shape: Shape::Plain,
        ..clip(random, plan, &[clips::MOV_WITH_PCM])
    };
    let chain = parsed(clip, plan);
    let start = clip.stamped_start() + random.i64(-500..900) * MILLISECOND;
    let stop = any_stop_time(random, start.max(clip.stamped_start()), plan);
    plan.then(format!(
        "{chain} ! uactimecodesync name=sync start-time={} seek-to-start={} {stop}",
        as_start_time(start),
        random.bool()
    ));
    (plan.truth, plan.retiming) = (
        Truth::Starts(vec![clip.stamped_start()]),
        Some(Retiming::StartTime(start)),
    );
    plan.may_seek_every_way = false;
    // `has_deadlines` keeps the test clock from advancing while the decoder is busy. If the clock advanced,
    // the audio sink would run out of sound while the demuxer is blocked on the full video queue.
    plan.has_deadlines = true;
    let mut sound = "sync.audio_src_0".to_string();
    if random.bool() {
        plan.then("tee name=pictures ! queue");
        plan.branches.extend([
            "pictures. ! queue ! jpegenc ! qtmux name=muxer ! filesink location=/dev/null async=false".into(),
            format!("{sound} ! tee name=samples ! queue ! muxer."),
        ]);
        sound = "samples.".into();
        (plan.may_seek, plan.may_restart) = (false, false);
    }
    let demuxer = plan.hooks[0].0.clone();
    plan.branches.extend([
        format!(
            "{demuxer}.audio_0 ! queue name={demuxer}_audio ! audioconvert ! sync.audio_sink_0"
        ),
        format!("{sound} ! queue ! fakesink name=speaker sync=true"),
    ]);
}

/// Returns either an empty string, or a `stop-time` property that lies at least a few frames after `start`.
fn any_stop_time(random: &mut Rng, start: Nanos, plan: &mut Plan) -> String {
    if random.bool() {
        return String::new();
    }
    let stop = start + random.i64(100..900) * MILLISECOND;
    // Seeks are ruled out, because a seek might land after `stop-time`, and then no picture would come out.
    (plan.stop_time, plan.may_seek) = (Some(stop), false);
    format!("stop-time={}", as_start_time(stop))
}

fn scheduled_clip(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let clip = Clip {
        shape: Shape::Plain,
        ..clip(random, plan, &[clips::MOV_WITH_PCM])
    };
    let ahead = pick(random, &[-700, -100, 30, 2000, 600_000]) * MILLISECOND;
    let start = plan.rate.start_of_frame_at(plan.clock_start + ahead);
    let stop = any_stop_time(
        random,
        start.max(plan.clock_start) + 300 * MILLISECOND,
        plan,
    );
    let ours = format!(
        "uactimecodestamp start-time={} ! uactimecodesync name=sync schedule=true time-source=pipeline-clock \
         seek-to-start={} {stop}",
        as_start_time(start),
        random.bool()
    );
    let (demuxed, decoder) = (demuxed(clip, plan), clip.format.decoder);
    if random.bool() {
        plan.then(format!("{demuxed} ! {ours} ! {decoder}"));
    } else {
        plan.then(format!("{demuxed} ! {decoder} ! {ours}"));
    }
    (plan.truth, plan.retiming) = (Truth::Starts(vec![start]), Some(Retiming::Schedule));
    // Restarts and seeks are ruled out. After a restart, the time for which the clip is scheduled may have
    // passed, and a seek cannot move a scheduled clip.
    (
        plan.is_stamped,
        plan.has_deadlines,
        plan.may_seek,
        plan.may_restart,
    ) = (true, true, false, false);
    let demuxer = plan.hooks[0].0.clone();
    plan.branches.extend([
        format!(
            "{demuxer}.audio_0 ! queue name={demuxer}_audio ! audioconvert ! sync.audio_sink_0"
        ),
        "sync.audio_src_0 ! queue ! fakesink name=speaker sync=true".into(),
    ]);
}

fn feed_lined_up(random: &mut Rng, drawing: &mut Drawing) {
    let plan = &mut drawing.plan;
    let camera = camera(0, plan, CAMERA_FRAMES);
    plan.then(format!(
        "{camera} ! uactimecodestamp time-source=pipeline-clock"
    ));
    allow_for_phase(plan);
    let first_lost = pick(random, &[0, 0, 20, CAMERA_FRAMES]);
    let outage = plan.hook(Hook::Lose(first_lost..first_lost + random.i64(1..50)));
    let network = random.i64(0..150) * MILLISECOND;
    let delay = random.i64(500..800) * MILLISECOND;
    plan.then(format!(
        "{outage} ! {UNLIMITED_QUEUE} ! clocksync ts-offset={network} \
         ! uactimecodesync name=sync time-source=pipeline-clock delay={delay}"
    ));
    (plan.is_stamped, plan.retiming) = (true, Some(Retiming::Delay(delay)));
    plan.may_restart = false;
    let microphone = plan.hook(Hook::Microphone);
    let samples = pick(random, &[480, 1024]);
    let buffers = plan.rate.duration(CAMERA_FRAMES) * 48 / MILLISECOND / samples;
    plan.branches.extend([
        format!(
            "audiotestsrc is-live=true samplesperbuffer={samples} num-buffers={buffers} ! {SOUND_CAPS} ! {microphone} ! sync.audio_sink_0"
        ),
        format!("sync.audio_src_0 ! {UNLIMITED_QUEUE} ! fakesink name=speaker sync=true"),
    ]);
    if random.bool() {
        add_branch_with_latency(random, plan);
    }
}

pub fn any_rate(random: &mut Rng) -> Rate {
    if random.bool() {
        return pick(random, &RATES[..3]);
    }
    pick(random, &RATES)
}
