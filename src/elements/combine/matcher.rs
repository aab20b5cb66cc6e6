//! Which ANC belongs to which frame.

use std::sync::LazyLock;

use uac_media::host;
use uac_media::rules::display_order::REORDER_DEPTH;
use uac_timecode::{
    AncPacket, AtcPacket, AtcType, Field, Interval, LeapTable, PtpTime, Raster, Sighting, Ticks,
};

use super::CAT;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::anc::{Alignment, AncFormat};
use crate::caps::frames::{FramePart, Frames};
use crate::meta::anc_stream;
use crate::meta::frame_anc::{self, FrameAnc};
use crate::meta::reference::{self, PtpReference};
use crate::meta::timecode::Extras;

const USUAL_FRAME: Interval = Interval::from_millis(40);
/// PTP times that put ANC further than this from its timestamp are not from the video's clock.
const SAME_CLOCK: Interval = Interval::from_millis(2000);
/// How many frames before the last to arrive a frame may be shown.
const REORDER_REACH: i64 = 2 * REORDER_DEPTH as i64;
const MOST_WAITING: usize = 4096;

/// For Unix and NTP references.
static LEAPS: LazyLock<LeapTable> =
    LazyLock::new(|| host::leap_table(None).unwrap_or_else(|_| LeapTable::built_in()));

/// Where a frame, or its ANC, lies in time.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    running_time: Interval,
    /// On the PTP clock. Only the low 32 bits count, since RTP has no more.
    ticks: Option<Ticks>,
}

#[derive(Clone, Copy, Debug)]
pub struct VideoSlot {
    place: Place,
    /// The running time that a decoder has cut it to. Its ANC may have been cut alike.
    shown_from: Interval,
    duration: Interval,
    field: Option<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Earlier,
    Same,
    Later,
}

impl VideoSlot {
    /// PTP times decide where both sides have them, since those do not suffer the network's delay.
    pub fn compare(&self, anc: Place) -> Order {
        let by_timestamp = match anc.running_time == self.shown_from {
            true => Interval::ZERO,
            false => anc.running_time - self.place.running_time,
        };
        let by_ptp = (self.place.ticks.zip(anc.ticks))
            .map(|(own, anc)| Interval::from(own.nearest_with_low_bits(anc.0, 32) - own));
        let after = by_ptp
            .filter(|after| (*after - by_timestamp).abs() < SAME_CLOCK)
            .unwrap_or(by_timestamp);
        // ANC is sent during its frame, so it is more often late than early.
        match (after.nanos().saturating_mul(4)).div_euclid(self.duration.nanos().max(1)) {
            ..-1 => Order::Earlier,
            -1..3 => Order::Same,
            3.. => Order::Later,
        }
    }
}

#[derive(Debug)]
struct Waiting {
    place: Place,
    field: Option<Field>,
    time: Option<PtpReference>,
    packets: Vec<AncPacket>,
    ends_frame: bool,
}

#[derive(Debug, Default)]
pub struct Matcher {
    pub video: Frames,
    /// The frame that is waiting on the pad, which must be examined only once.
    next: Option<FramePart>,
    pub anc: AncFormat,
    waiting: Vec<Waiting>,
    last_place: Option<Place>,
    /// Whether the ANC is timed by its arrival from a network.
    is_from_rtp: bool,
    /// The last timecode that came, and the running time of its frame.
    last_timecode: Option<(Interval, Vec<AncPacket>)>,
}

impl Matcher {
    pub fn frame(&mut self, buffer: &gst::BufferRef, segment: &Segment) -> Option<VideoSlot> {
        let FramePart { field, pts, .. } = *self
            .next
            .get_or_insert_with(|| self.video.examine(buffer, false));
        let whole = self.video.format.unclipped(pts?, buffer, segment);
        Some(VideoSlot {
            shown_from: timestamps::running_time(segment, pts?)?,
            place: Place {
                running_time: timestamps::running_time(segment, whole)?,
                ticks: frame_anc::frame_start(buffer, field).map(|start| start.time.into()),
            },
            duration: self
                .video
                .format
                .frame_duration()
                .or(buffer.duration())
                .map_or(USUAL_FRAME, interval),
            field,
        })
    }

    pub fn place_of_anc(&self, buffer: &gst::BufferRef, segment: &Segment) -> Option<Place> {
        let Some(pts) = self.anc.video.frame_pts(buffer) else {
            // Upstream's depayloader puts a timestamp only on the first of a frame's packets.
            return self.last_place;
        };
        Some(Place {
            running_time: timestamps::running_time(segment, pts)?,
            ticks: reference::rtp_time(buffer)
                .or_else(|| Some(reference::ptp(buffer)?.time.into())),
        })
    }

    /// Where a gap in the ANC ends.
    pub fn end_of_gap(buffer: &gst::BufferRef, place: Place) -> Place {
        let length = buffer.duration().map(interval).unwrap_or_default();
        Place {
            running_time: place.running_time + length,
            ticks: None,
        }
    }

    pub fn take(&mut self, buffer: &gst::BufferRef, place: Option<Place>, out: &mut Outbox<'_>) {
        let Some(place) = place.filter(|_| self.waiting.len() < MOST_WAITING) else {
            return out.trouble(
                Counter::Dropped,
                "ANC is dropped: its timestamp is missing, or stands still",
            );
        };
        self.last_place = Some(place);
        self.is_from_rtp = reference::rtp_time(buffer).is_some();
        let field = self.anc.video.field_of(buffer);
        // A marker may end a field, for all we know, if the sender does not say which it is.
        let is_whole = field.is_some()
            || self.anc.alignment == Alignment::Frame
            || self.video.format.raster == Raster::Progressive;
        self.waiting.push(Waiting {
            place,
            field,
            time: reference::ptp(buffer),
            packets: anc_stream::packets(buffer, out),
            ends_frame: is_whole && field != Some(Field::First) && self.anc.ends_unit(buffer),
        });
    }

    /// Whether all of a frame's ANC has come.
    pub fn is_complete(&self, frame: &VideoSlot) -> bool {
        self.waiting
            .iter()
            .any(|anc| match frame.compare(anc.place) {
                Order::Earlier => false,
                Order::Same => anc.ends_frame,
                Order::Later => true,
            })
    }

    pub fn combine(
        &mut self,
        buffer: &mut gst::Buffer,
        frame: &VideoSlot,
        is_live: bool,
        out: &mut Outbox<'_>,
    ) {
        let raster = self.video.format.raster;
        let is_for_it = |anc: &mut Waiting| {
            frame.compare(anc.place) == Order::Same
                && frame
                    .field
                    .is_none_or(|field| anc.field.unwrap_or(Field::First) == field)
        };
        let (mut found, mut time, mut has_any) = (FrameAnc::default(), None, false);
        for anc in self.waiting.extract_if(.., is_for_it) {
            found.extend(anc.packets, anc.field, raster);
            (time, has_any) = (time.or(anc.time), true);
        }
        if has_any && self.is_from_rtp && is_live && frame.place.ticks.is_none() {
            let warning = "the video has no PTP time, so ANC from RTP is matched by its arrival, and any delay of a frame or more shifts the labels: give the video a timestamp/x-ptp reference, as rtpjitterbuffer rfc7273-sync=true add-reference-timestamp-meta=true does";
            out.notice(Notice::MatchedByArrival, warning);
        }
        if let (true, Some(video), Some(anc)) = (
            has_any,
            self.video.format.timecode_rate(),
            self.anc.video.timecode_rate(),
        ) && !video.nominal().is_multiple_of(anc.nominal())
        {
            let warning = format!(
                "the video's rate, {video}, is no multiple of the ANC's, {anc}, so labels will repeat or skip"
            );
            out.notice(Notice::RatesDiffer, warning);
        }
        has_any |= self.repeat_slower_timecode(frame, has_any, &mut found);
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets for {:?}",
            found.packets.len(),
            frame.place
        );
        out.stats.count(Counter::Frames);
        if !has_any {
            out.stats.count(Counter::Unmatched);
        } else if !found.packets.is_empty() {
            let has_timecode = found.packets.iter().any(|(_, packet)| packet.is_timecode());
            if let Some(start) = time.filter(|_| has_timecode) {
                let is_right = |stated: PtpTime| (stated - start.time).abs() < frame.duration;
                reference::correct(buffer, start.time, Some(frame.duration), &LEAPS, is_right);
            }
            let (domain, time) = (
                time.and_then(|time| time.domain),
                time.map(|time| time.time),
            );
            found.attach(
                buffer.make_mut(),
                raster,
                Extras {
                    time,
                    domain,
                    ..Extras::default()
                },
            );
        }

        let reach = Interval::from_nanos(
            frame
                .duration
                .nanos()
                .saturating_mul(i64::from(self.video.format.may_reorder) * REORDER_REACH),
        );
        let mut oldest = *frame;
        oldest.place = Place {
            running_time: frame.place.running_time - reach,
            ticks: frame.place.ticks.map(|ticks| ticks - reach.into()),
        };
        for late in self
            .waiting
            .extract_if(.., |anc| oldest.compare(anc.place) == Order::Earlier)
        {
            if !late.packets.is_empty() {
                let cause = "ANC is dropped: it has no frame, or came after it; if the stream is live, raise the latency property";
                out.trouble(Counter::Dropped, cause);
            }
        }
    }

    /// An LTC word spans several frames of fast video, and equipment repeats it on each.
    fn repeat_slower_timecode(
        &mut self,
        frame: &VideoSlot,
        has_own: bool,
        found: &mut FrameAnc,
    ) -> bool {
        let span = self
            .anc
            .video
            .frame_duration()
            .map(interval)
            .unwrap_or_default();
        let reach = span - Interval::from_nanos(frame.duration.nanos() / 2);
        if reach <= frame.duration {
            return false;
        }
        if has_own {
            // A word that numbers the fast frames itself is true only of its own.
            let spans_frames = |packet: &&AncPacket| {
                let timecode = AtcPacket::from_anc(packet)
                    .ok()
                    .flatten()
                    .filter(|timecode| timecode.atc_type == AtcType::Ltc);
                Sighting::of_packets(timecode, None, None).is_some_and(|word| {
                    word.stated_rate().is_none_or(|rate| rate.multiplier() == 1)
                })
            };
            let packets = found.in_field(Field::First).filter(spans_frames).cloned();
            self.last_timecode = Some((frame.place.running_time, packets.collect()));
            return false;
        }
        let is_within = |(then, _): &&(Interval, _)| {
            (Interval::default()..reach).contains(&(frame.place.running_time - *then))
        };
        let repeated = self.last_timecode.as_ref().filter(is_within);
        repeated
            .inspect(|(_, packets)| found.extend(packets.clone(), None, self.video.format.raster))
            .is_some()
    }

    pub fn frame_has_gone(&mut self) {
        self.next = None;
    }

    pub fn flush(&mut self) {
        self.next = None;
        self.last_timecode = None;
        self.waiting.clear();
        self.last_place = None;
    }
}
