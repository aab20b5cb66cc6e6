//! Defines hooks, which are pieces of test code that run inside a pipeline. A hook is attached to an
//! `identity` element or a demuxer, where it can paint, drop, damage or record the buffers that pass.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use crate::damage::Damage;
use crate::judge::Oracle;
use crate::paint::{self, SAMPLE_RATE};
use crate::time::{MILLISECOND, Nanos, Rate, SECOND, TAI_MINUS_UTC, clock_time, nanos};

const BASE_TIME: &str = "timestamp/x-hunt-base-time";

pub fn noted_base_time(buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
    let mut metas = buffer.iter_meta::<gst::ReferenceTimestampMeta>();
    let is_ours = |caps: &gst::StructureRef| caps.has_name(BASE_TIME);
    Some(
        metas
            .find(|meta| meta.reference().iter().any(is_ours))?
            .timestamp(),
    )
}

#[derive(Clone, Debug)]
pub enum Hook {
    /// Simulates a camera: paints each picture's number into its pixels, and records its time of capture.
    Camera { clip: u16, is_interlaced: bool },
    /// Simulates a microphone: replaces each sample with its own number, and records the time of capture.
    Microphone,
    /// Attaches the pipeline's current base time to each frame. A later pause changes the pipeline's base
    /// time, but the frame keeps the value that applied when it passed the hook.
    NoteBaseTime,
    /// Links a demuxer's new pads again after a restart.
    Demuxer,
    /// Records whether a segment begins half way between two pictures of a video with this frame rate. In
    /// such a tie, `videorate` may choose either picture for each output frame, so `uactimecodestamp` is
    /// allowed to leave the frames without labels (docs/pipelines.md, Limits).
    NoteTies(Rate),
    /// Drops the buffers with these numbers.
    Lose(Range<i64>),
    /// Damages mono sound, with a random generator that has this seed.
    Damage(Damage, u64),
    /// Drops the second stream's stream-start event and DISCONT flags, so that two joined streams look like
    /// one, as they do after a vision mixer.
    HideJoin,
    /// Takes every meta off the frames.
    Strip,
    /// Changes the UUID of our own `user_data_unregistered` SEI message, so that a parser ignores the message
    /// as another maker's data.
    HideRecord,
    /// Gives pictures a reference timestamp, as another maker's receiver does.
    Refer(References),
    /// Sends a flush just before the buffer with this number. Only the elements downstream of the hook are
    /// flushed.
    Flush(i64),
    /// Sends a gap event of one microsecond before the buffer with this number, and then holds the buffer
    /// back until every other thread is idle.
    Hesitate(i64),
}

#[derive(Clone, Copy, Debug)]
pub struct References {
    pub kind: &'static str,
    pub has_duration: bool,
    /// A picture gets a reference timestamp only if its index is a multiple of this number.
    pub every: u16,
    /// Pictures from this index on get no reference timestamp.
    pub until: u16,
}

/// Records the clock time at which each camera picture and each microphone buffer was captured.
#[derive(Debug, Default)]
pub struct Captures {
    pub pictures: HashMap<(u16, u16), Nanos>,
    /// Each entry holds the number of a buffer's first sample, and the time at which that sample was
    /// captured.
    pub sound: Vec<(i64, Nanos)>,
    pub samples: i64,
    pub has_met_a_tie: bool,
}

impl Hook {
    pub fn install(self, element: &gst::Element, oracle: &Arc<Oracle>) {
        let Some(pad) = element.static_pad("src") else {
            element.connect_pad_added(link_again);
            return;
        };
        if matches!(self, Self::HideJoin) {
            pad.add_probe(
                gst::PadProbeType::EVENT_DOWNSTREAM,
                drop_second_stream_start,
            );
        }
        let (oracle, buffers) = (oracle.clone(), AtomicI64::new(0));
        pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            let number = buffers.fetch_add(1, Ordering::Relaxed);
            match info.buffer_mut() {
                Some(buffer) => self.run(pad, buffer, number, &oracle),
                None => gst::PadProbeReturn::Ok,
            }
        });
    }

    fn run(
        &self,
        pad: &gst::Pad,
        buffer: &mut gst::Buffer,
        number: i64,
        oracle: &Oracle,
    ) -> gst::PadProbeReturn {
        match self {
            Self::Camera {
                clip,
                is_interlaced,
            } => {
                let index = number as u16 % 512;
                let mut captures = lock(&oracle.captures);
                captures
                    .pictures
                    .insert((*clip, index), clock_reading(pad, buffer));
                fill(buffer, paint::picture(*clip, index, *is_interlaced));
            }
            Self::Microphone => {
                let mut captures = lock(&oracle.captures);
                let first = captures.samples;
                captures.samples += buffer.size() as i64 / 4;
                captures.sound.push((first, clock_reading(pad, buffer)));
                fill(buffer, paint::sound(first..captures.samples));
            }
            Self::Lose(numbers) if numbers.contains(&number) => return gst::PadProbeReturn::Drop,
            Self::NoteBaseTime => {
                let base_time = pad.parent_element().and_then(|hook| hook.base_time());
                let caps = gst::Caps::new_empty_simple(BASE_TIME);
                gst::ReferenceTimestampMeta::add(
                    buffer.make_mut(),
                    &caps,
                    base_time.unwrap_or_default(),
                    None,
                );
            }
            Self::NoteTies(rate) if is_at_a_tie(pad, buffer, *rate) == Some(true) => {
                lock(&oracle.captures).has_met_a_tie = true;
            }
            Self::Damage(damage, seed) => _ = damage_sound(buffer, *damage, seed + number as u64),
            Self::HideJoin if number > 0 => {
                buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT)
            }
            Self::Strip => strip(buffer),
            Self::HideRecord => _ = hide_record(buffer),
            Self::Refer(references) => _ = references.add(pad, buffer, oracle),
            Self::Flush(before) if number == *before => flush(pad),
            Self::Hesitate(before) if number == *before => _ = hesitate(pad, buffer),
            _ => {}
        }
        gst::PadProbeReturn::Ok
    }
}

fn hide_record(buffer: &mut gst::Buffer) -> Option<()> {
    const START_OF_THE_UUID: [u8; 8] = [0xF3, 0x36, 0xF6, 0xC5, 0x87, 0x32, 0x42, 0x5B];
    let mut bytes = buffer.make_mut().map_writable().ok()?;
    let place = bytes
        .windows(8)
        .position(|window| window == START_OF_THE_UUID)?;
    bytes[place] = b'x';
    Some(())
}

impl References {
    fn add(self, pad: &gst::Pad, buffer: &mut gst::Buffer, oracle: &Oracle) -> Option<()> {
        const FROM_1900_TO_1970: Nanos = 2_208_988_800 * SECOND;
        let info = gst_video::VideoInfo::from_caps(pad.current_caps()?.as_ref()).ok()?;
        let picture = paint::read_picture(buffer, &info)?;
        if picture.index >= self.until || picture.index % self.every != 0 {
            return None;
        }
        let time = oracle.instant_of(picture)?;
        let time = match self.kind {
            "timestamp/x-ptp" => time,
            "timestamp/x-unix" => time - TAI_MINUS_UTC,
            _ => time - TAI_MINUS_UTC + FROM_1900_TO_1970,
        };
        let mut duration = None;
        if self.has_duration {
            let (frames, seconds) = (info.fps().numer(), info.fps().denom());
            duration = gst::ClockTime::SECOND.mul_div_floor(seconds as u64, frames as u64);
        }
        let caps = gst::Caps::new_empty_simple(self.kind);
        gst::ReferenceTimestampMeta::add(buffer.make_mut(), &caps, clock_time(time), duration);
        Some(())
    }
}

impl Captures {
    pub fn time_of_sample(&self, sample: i64) -> Option<Nanos> {
        let (first, time) = self.sound.iter().rfind(|(first, _)| *first <= sample)?;
        Some(time + (sample - first) * SECOND / SAMPLE_RATE)
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Returns the clock time at which a buffer was captured. A live test source timestamps its buffers in
/// running time, so the clock time is the base time plus the PTS.
fn clock_reading(pad: &gst::Pad, buffer: &gst::BufferRef) -> Nanos {
    let source = pad.parent_element().and_then(|hook| hook.base_time());
    nanos(source.unwrap_or_default() + buffer.pts().unwrap_or_default())
}

fn is_at_a_tie(pad: &gst::Pad, buffer: &gst::BufferRef, rate: Rate) -> Option<bool> {
    let event = pad.sticky_event::<gst::event::Segment>(0)?;
    let segment = event.segment().downcast_ref::<gst::ClockTime>()?;
    let origin = if segment.rate() < 0.0 {
        segment.stop()?
    } else {
        segment.start()?
    };
    let phase = (nanos(buffer.pts()?) - nanos(origin)).rem_euclid(rate.frame());
    Some((phase - rate.frame() / 2).abs() <= 2 * MILLISECOND)
}

fn drop_second_stream_start(
    pad: &gst::Pad,
    info: &mut gst::PadProbeInfo<'_>,
) -> gst::PadProbeReturn {
    let is_stream_start =
        info.event().map(|event| event.type_()) == Some(gst::EventType::StreamStart);
    if is_stream_start && pad.has_current_caps() {
        return gst::PadProbeReturn::Handled;
    }
    gst::PadProbeReturn::Ok
}

fn damage_sound(buffer: &mut gst::Buffer, damage: Damage, seed: u64) -> Option<()> {
    let mut samples = paint::samples_in(&buffer.map_readable().ok()?);
    damage.apply(&mut samples, &mut fastrand::Rng::with_seed(seed));
    fill(buffer, paint::bytes_of(&samples));
    Some(())
}

fn fill(buffer: &mut gst::Buffer, bytes: Vec<u8>) {
    buffer
        .make_mut()
        .replace_all_memory(gst::Memory::from_mut_slice(bytes));
}

pub fn strip(buffer: &mut gst::Buffer) {
    use gst::buffer::BufferMetaForeachAction::{Keep, Remove};
    buffer.make_mut().foreach_meta_mut(|meta| {
        let describes_layout = meta
            .as_ref()
            .downcast_ref::<gst_video::VideoMeta>()
            .is_some();
        std::ops::ControlFlow::Continue(if describes_layout { Keep } else { Remove })
    });
}

fn flush(pad: &gst::Pad) {
    let (Some(peer), Some(segment)) = (pad.peer(), pad.sticky_event::<gst::event::Segment>(0))
    else {
        return;
    };
    wait_a_moment(pad, gst::ClockTime::NSECOND);
    let seqnum = gst::Seqnum::next();
    peer.send_event(gst::event::FlushStart::builder().seqnum(seqnum).build());
    peer.send_event(gst::event::FlushStop::builder(false).seqnum(seqnum).build());
    peer.send_event(segment);
}

fn hesitate(pad: &gst::Pad, buffer: &gst::BufferRef) -> Option<()> {
    let gap = gst::event::Gap::builder(buffer.pts()?).duration(gst::ClockTime::USECOND);
    pad.peer()?.send_event(gap.build());
    wait_a_moment(pad, gst::ClockTime::USECOND)
}

/// Waits until the test clock has advanced by `moment`. That clock advances only when every thread is idle,
/// so the wait lets all other threads finish their work.
fn wait_a_moment(pad: &gst::Pad, moment: gst::ClockTime) -> Option<()> {
    let clock = pad.parent_element()?.clock()?;
    clock
        .new_single_shot_id(clock.time() + moment)
        .wait()
        .0
        .ok()?;
    Some(())
}

fn link_again(demuxer: &gst::Element, pad: &gst::Pad) {
    let kind = if pad.name().starts_with("audio") {
        "audio"
    } else {
        "video"
    };
    let pipeline = demuxer.parent().and_downcast::<gst::Bin>();
    let queue = pipeline.and_then(|bin| bin.by_name(&format!("{}_{kind}", demuxer.name())));
    if let Some(sink) = queue.and_then(|queue| queue.static_pad("sink")) {
        // Linking fails harmlessly on the first run, because `gst::parse::launch` has already linked the pad.
        // The link is needed only after a restart.
        let _ = pad.link(&sink);
    }
}
