//! Reads and writes the reference timestamps that come from NDI and from WebRTC's `abs-capture-time`.
//!
//! `uactimecodestamp` uses these timestamps only with `time-source=reference-meta`. If
//! `time-source=auto` used them too, the labels in existing pipelines would change when a user upgraded
//! this plugin or installed its header extension.

use gst::ReferenceTimestampMeta;
use uac_timecode::{Interval, UtcTime};

use super::reference::{self, FROM_1900_TO_1970, NTP};
use crate::base::timestamps::{clock_time, interval};
use crate::clock::mapping::{ClockReading, Reference};

const NDI_TIME: &str = "timestamp/x-ndi-timestamp";
/// An NDI sender may put any number in its timecode field, so this reference is not used as an instant.
const NDI_TIMECODE: &str = "timestamp/x-ndi-timecode";
/// A reference timestamp with this name marks a frame whose `abs-capture-time` was damaged, so that a stamper
/// downstream can report the damage. The RTP header extension posts a warning too, but that warning reaches
/// nobody, because a depayloader does not connect its header extensions to the pipeline's bus.
const DAMAGED: &str = "timestamp/x-uac-damaged-capture-time";
const EXTENSION: &str = "extension";
const CAPTURE_TIME: &str = "abs-capture-time";
const CLOCK_OFFSET: &str = "clock-offset";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CaptureTime {
    pub time: UtcTime,
    /// The capturing system's clock is this far ahead of the sender's, in 2^-32 s.
    pub clock_offset: Option<i64>,
}

fn name_of(meta: &ReferenceTimestampMeta) -> &str {
    meta.reference()
        .structure(0)
        .map_or("", |caps| caps.name().as_str())
}

pub(super) fn is_capture_time(meta: &ReferenceTimestampMeta) -> bool {
    let caps = meta.reference().structure(0);
    caps.is_some_and(|caps| caps.get_optional(EXTENSION) == Ok(Some(CAPTURE_TIME)))
}

fn time_of(meta: &ReferenceTimestampMeta) -> Option<UtcTime> {
    let epoch = match name_of(meta) {
        NDI_TIME => Interval::ZERO,
        NTP if is_capture_time(meta) => FROM_1900_TO_1970,
        _ => return None,
    };
    Some(UtcTime::from_unix_nanos(
        (interval(meta.timestamp()) - epoch).nanos(),
    ))
}

pub fn find(buffer: &gst::BufferRef) -> Option<Reference> {
    buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .find_map(|meta| {
            Some(Reference {
                reading: ClockReading::Posix(time_of(&meta)?),
                duration: meta.duration().map(interval),
                domain: None,
                is_tied_to_utc: true,
            })
        })
}

/// Returns the time of an NDI or `abs-capture-time` reference, and the clock offset that came with it.
pub fn capture_time(buffer: &gst::BufferRef) -> Option<CaptureTime> {
    buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .find_map(|meta| {
            Some(CaptureTime {
                time: time_of(&meta)?,
                clock_offset: meta.reference().structure(0)?.get(CLOCK_OFFSET).ok(),
            })
        })
}

pub fn add_capture_time(buffer: &mut gst::BufferRef, capture: CaptureTime) {
    let caps = gst::Caps::builder(NTP).field(EXTENSION, CAPTURE_TIME);
    let caps = caps
        .field_if_some(CLOCK_OFFSET, capture.clock_offset)
        .build();
    let since_1900 = Interval::from_nanos(capture.time.unix_nanos()) + FROM_1900_TO_1970;
    ReferenceTimestampMeta::add(buffer, &caps, clock_time(since_1900), None);
}

/// Corrects the buffer's `abs-capture-time` reference timestamp. `is_right` is called with the time that
/// the reference currently states. If `is_right` returns false, the reference is set to `time`.
pub fn correct_capture_time(
    buffer: &mut gst::Buffer,
    time: UtcTime,
    is_right: impl Fn(UtcTime) -> bool,
) {
    let mut metas = buffer.iter_meta::<ReferenceTimestampMeta>();
    if !metas.any(|meta| is_capture_time(&meta) && !time_of(&meta).is_some_and(&is_right)) {
        return;
    }
    let clock_offset = capture_time(buffer).and_then(|old| old.clock_offset);
    let buffer = buffer.make_mut();
    super::remove(buffer, |meta| {
        meta.downcast_ref()
            .is_some_and(|meta| is_capture_time(meta))
    });
    add_capture_time(buffer, CaptureTime { time, clock_offset });
}

pub fn mark_as_damaged(buffer: &mut gst::BufferRef) {
    if !is_marked_as_damaged(buffer) {
        ReferenceTimestampMeta::add(
            buffer,
            &gst::Caps::new_empty_simple(DAMAGED),
            gst::ClockTime::ZERO,
            None,
        );
    }
}

pub fn is_marked_as_damaged(buffer: &gst::BufferRef) -> bool {
    buffer
        .iter_meta::<ReferenceTimestampMeta>()
        .any(|meta| name_of(&meta) == DAMAGED)
}

/// Returns the caps name of each `GstReferenceTimestampMeta` on the buffer that we do not recognise.
pub fn unknown_kinds(buffer: &gst::BufferRef) -> impl Iterator<Item = String> {
    let is_known = |meta: &ReferenceTimestampMeta| {
        reference::is_known(meta) || [NDI_TIME, NDI_TIMECODE, DAMAGED].contains(&name_of(meta))
    };
    let metas = buffer.iter_meta::<ReferenceTimestampMeta>();
    metas
        .filter(move |meta| !is_known(meta))
        .map(|meta| name_of(&meta).into())
}
