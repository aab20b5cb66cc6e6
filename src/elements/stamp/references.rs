//! Gives a frame its time from its reference timestamp. Several kinds of meta can carry that timestamp, and
//! this module uses whichever has reached the element.

use uac_media::host;
use uac_timecode::{Interval, LeapTable};

use super::source::Arrival;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, interval};
use crate::clock::mapping::timescale::{self, Timescale, TimescaleSetting};
use crate::clock::mapping::{
    ByReference, ClockReading, REFERENCE_LIFETIME, Reference, ReferenceMapper, ReferencedFrame,
};
use crate::elements::clocked::{ClockConfig, NoTime, TimeSource};
use crate::meta::reader::Carrier;
use crate::meta::{other_references, reference, timecode};

/// The user is warned of at most this many unknown kinds of reference timestamp, so that a stream which
/// keeps inventing new kinds cannot flood the bus.
const MOST_UNKNOWN_KINDS: usize = 8;

#[derive(Debug)]
pub struct References {
    timescale: TimescaleSetting,
    leaps: LeapTable,
    mapper: ReferenceMapper,
    takes_other_references: bool,
    /// This lists the kinds of reference timestamp that were ignored because their epoch is unknown. The user
    /// has already been warned about each kind in the list.
    unknown_kinds: Vec<String>,
    has_segment_begun: bool,
    after_flush: Option<AfterFlush>,
}

/// Marks the wait for the first reference timestamp after a seek. A stream that had references before the
/// seek is expected to have them again. Its first frames may lack them, and must not get their time from
/// the clock instead.
#[derive(Debug)]
struct AfterFlush {
    first_pts: Option<Interval>,
}

impl References {
    pub fn new(config: &ClockConfig) -> Self {
        Self {
            timescale: config.mapping.timescale,
            leaps: config.mapping.leaps.clone(),
            mapper: ReferenceMapper::default(),
            takes_other_references: config.time_source == TimeSource::ReferenceMeta,
            unknown_kinds: Vec::new(),
            has_segment_begun: false,
            after_flush: None,
        }
    }

    /// Forgets the last reference timestamp. Call this when a new stream or segment begins. The new buffer
    /// timestamps cannot be compared with the earlier ones, so a frame's time can no longer be extrapolated
    /// from the old reference timestamp.
    pub fn forget(&mut self) {
        (self.mapper, self.has_segment_begun) = (ReferenceMapper::default(), false);
    }

    pub fn flush(&mut self) {
        if self.mapper.has_begun() || self.after_flush.is_some() {
            self.after_flush = Some(AfterFlush { first_pts: None });
        }
    }

    pub fn time_of(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<ByReference, NoTime> {
        let is_first = !std::mem::replace(&mut self.has_segment_begun, true);
        let Some(mut reference) = self.find(frame) else {
            self.warn_of_useless_references(frame.timed.buffer, out);
            if self.awaits_reference_after_flush(interval(frame.timed.pts)) {
                return Ok(ByReference::InDoubt);
            }
            return Ok(self.without_reference(frame));
        };
        self.after_flush = None;
        if let ClockReading::Ptp(time) = reference.reading {
            if self.timescale == TimescaleSetting::Utc {
                reference.reading = Timescale::Utc.reading(time);
            } else if self.timescale == TimescaleSetting::Auto
                && !self.mapper.has_begun()
                && let (_, Some(doubt)) = timescale::of_ptp_reading(time, host::now())
            {
                out.notice(Notice::TakenAsTai, doubt);
            }
        }
        let timed = &frame.timed;
        let mut moved_by = None;
        if timed.path.is_retimed_since_parsing {
            let position = interval(timestamps::position(timed.segment, timed.pts));
            moved_by = parsed_position(timed.buffer).map(|then| position - interval(then));
        }
        let referenced = ReferencedFrame {
            reference,
            pts: interval(timed.pts),
            duration: timed.format.frame_duration().map(interval),
            moved_by,
            starts_its_segment: is_first && timed.segment.start() == Some(timed.pts),
            may_be_cut: timed.may_be_cut(),
        };
        (self.mapper.map(referenced, &self.leaps))
            .map_err(|cause| NoTime::Because(format!("its reference timestamp is no use: {cause}")))
    }

    fn warn_of_useless_references(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) {
        if buffer.meta::<gst::ReferenceTimestampMeta>().is_none() {
            return;
        }
        if other_references::is_marked_as_damaged(buffer) {
            out.trouble(
                Counter::BadPackets,
                "a frame's abs-capture-time is damaged, and is ignored",
            );
        }
        for kind in other_references::unknown_kinds(buffer) {
            if !self.unknown_kinds.contains(&kind) && self.unknown_kinds.len() < MOST_UNKNOWN_KINDS
            {
                out.warn(format!(
                    "the reference timestamp {kind} is ignored, because its epoch is unknown: if it tells the time of \
                     day, have it sent as timestamp/x-ptp, x-unix or x-ntp"
                ));
                self.unknown_kinds.push(kind);
            }
        }
    }

    fn awaits_reference_after_flush(&mut self, pts: Interval) -> bool {
        let has_waited_enough = |flush: &mut AfterFlush| {
            (pts - *flush.first_pts.get_or_insert(pts)).abs() > REFERENCE_LIFETIME
        };
        self.after_flush.take_if(has_waited_enough);
        self.after_flush.is_some()
    }

    pub fn note_pause(&mut self) {
        self.mapper.note_pause();
    }

    pub fn note_new_caps(&mut self) {
        self.mapper.note_new_caps();
    }

    /// Returns the frame's reference timestamp. If the frame has none, returns the instant that the frame's
    /// timecode stands for. The timecode is used only if it is in a `GstVideoTimeCodeMeta`, or if
    /// `uactimecodeparse` has read it.
    fn find(&self, frame: &Arrival<'_>) -> Option<Reference> {
        // A second field's reference is ignored, because it may give the time of either the field or the
        // whole frame.
        if frame.is_second_field && self.mapper.has_begun() {
            return None;
        }
        if let Some(reference) = reference::find(frame.timed.buffer) {
            return Some(reference);
        }
        if self.takes_other_references
            && let Some(reference) = other_references::find(frame.timed.buffer)
        {
            return Some(reference);
        }
        let incoming = frame.incoming?;
        if incoming.carrier != Carrier::StockMeta && parsed_position(frame.timed.buffer).is_none() {
            return None;
        }
        let reading = incoming.reading?;
        Some(Reference {
            reading: ClockReading::Ptp(reading.start()?),
            duration: Some(reading.label.rate().duration(1)),
            domain: None,
            is_tied_to_utc: true,
        })
    }

    fn without_reference(&self, frame: &Arrival<'_>) -> ByReference {
        let counted = self.mapper.count_on(interval(frame.timed.pts));
        if matches!(counted, ByReference::Time(_))
            && self.mapper.may_latest_be_cut()
            && !frame.is_second_field
        {
            return ByReference::InDoubt;
        }
        let Some((incoming, reading)) = frame
            .incoming
            .and_then(|found| Some((found, found.reading?)))
        else {
            return counted;
        };
        // The frame's time is in doubt if a `uactimecodeparse` upstream has read the frame's label, but has not
        // yet read the label's date. The date may have changed since the last reference timestamp, so a time
        // that is extrapolated from that reference could be wrong.
        if reading.may_yet_be_dated() && parsed_position(frame.timed.buffer).is_some() {
            return ByReference::InDoubt;
        }
        // A UTC-aligned label in a `GstVideoTimeCodeMeta` gives no instant during a leap second. That meta
        // cannot hold second 60, and repeats the day's last label instead. The frame's time is then unknown.
        // Returning `InDoubt` instead of `Missing` keeps the caller from labelling the frame by the clock.
        match counted {
            ByReference::Missing if incoming.carrier == Carrier::StockMeta && reading.uac => {
                ByReference::InDoubt
            }
            _ => counted,
        }
    }
}

/// Returns the position within its segment that the frame had when `uactimecodeparse` read the frame.
/// Returns `None` if that element has not read the frame.
fn parsed_position(buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
    timecode::extras(buffer)?.parsed_position
}
