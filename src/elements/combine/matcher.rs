//! Keeps each ANC buffer until the video frame that it belongs to arrives, and then attaches its packets to
//! that frame as metas.

use std::sync::LazyLock;

use uac_media::host;
use uac_media::rules::display_order::REORDER_DEPTH;
use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{
    AncPacket, AtcPacket, AtcType, Field, Interval, LeapTable, PtpTime, Raster, Rate, Sighting,
};

use super::CAT;
use super::slot::{MediaTime, Order, VideoSlot};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::anc::{Alignment, AncFormat};
use crate::caps::frames::{FramePart, Frames};
use crate::meta::anc_stream;
use crate::meta::frame_anc::{self, FrameAnc};
use crate::meta::reference::{self, PtpReference};
use crate::meta::splice::SpliceFinder;
use crate::meta::timecode::Extras;

/// A frame is assumed to last this long if its caps give no frame rate and its buffer has no duration.
const USUAL_FRAME: gst::ClockTime = gst::ClockTime::from_mseconds(40);
/// Some encoders state their time base, such as 1/1000 or 1/90000, in place of a frame's duration. A
/// duration of this length or less is therefore ignored. Even at 960 fps, a frame lasts longer.
const LONGEST_TIME_BASE: gst::ClockTime = gst::ClockTime::MSECOND;
/// If nothing gives the rate of the video or of the ANC, frames are assumed to be at least 1/120 s apart.
/// A frame then accepts ANC from 4 ms before its start to 6 ms after it, which covers the 2 ms of PTS error
/// that ST 2038 allows.
const SHORTEST_FRAME: Interval = Interval::from_nanos(8_333_333);
/// ANC that lies up to this many frames before the latest video frame is kept. Compressed video arrives in
/// decoding order, so the frame to which that ANC belongs may be still to come.
const REORDER_REACH: i64 = 2 * REORDER_DEPTH as i64;
const MOST_WAITING: usize = 4096;

/// A frame's Unix and NTP reference timestamps are corrected if they disagree with the PTP time of its ANC.
/// Converting between those timescales and PTP time needs this table of leap seconds.
static LEAPS: LazyLock<LeapTable> =
    LazyLock::new(|| host::leap_table(None).unwrap_or_else(|_| LeapTable::built_in()));

#[derive(Debug)]
struct WaitingAnc {
    time: MediaTime,
    field: Option<Field>,
    reference: Option<PtpReference>,
    packets: Vec<AncPacket>,
    ends_frame: bool,
    follows_a_splice: bool,
}

#[derive(Debug, Default)]
pub struct Matcher {
    pub video: Frames,
    pub anc: AncFormat,
    /// This caches what `Frames::examine` returned for the buffer that waits on the video pad, because
    /// `examine` may be called only once for each buffer. The buffer is stored too, so that `slot_of` can
    /// notice when a flush has replaced the waiting buffer with another.
    waiting_frame: Option<(gst::Buffer, FramePart)>,
    waiting_anc: Vec<WaitingAnc>,
    last_anc_time: Option<MediaTime>,
    /// This is the rate that the ANC's timecode has last stated in its binary groups.
    label_rate: Option<Rate>,
    splices: SpliceFinder,
    /// This is true if the ANC was received over RTP. Its buffer timestamps then follow the arrival times
    /// of the packets.
    is_from_rtp: bool,
    /// This is used only if the ANC has a lower rate than the video, such as 25 fps LTC with 50 fps video.
    /// It holds the running time of the last frame that had ANC, and that frame's LTC packets, which are
    /// repeated on the following frames that have no ANC of their own.
    last_timecode: Option<(Interval, Vec<AncPacket>)>,
}

impl Matcher {
    /// Returns the stretch of time that a video buffer covers, or `None` if the buffer has no running time.
    pub fn slot_of(&mut self, buffer: &gst::Buffer, segment: &Segment) -> Option<VideoSlot> {
        self.waiting_frame
            .take_if(|(known, _)| known.as_ptr() != buffer.as_ptr());
        let examine = || (buffer.clone(), self.video.examine(buffer, false));
        let (_, FramePart { field, pts, .. }) = *self.waiting_frame.get_or_insert_with(examine);
        let format = &self.video.format;
        let start = format.start_before_cutting(pts?, buffer, segment);
        let is_real = |duration: &gst::ClockTime| *duration > LONGEST_TIME_BASE;
        let own_duration = buffer.duration().filter(is_real);
        let duration = format.frame_duration().filter(is_real).or(own_duration);
        let end = start.saturating_add(duration.unwrap_or(USUAL_FRAME));
        let running_time = timestamps::running_time(segment, start)?;
        // If a progressive buffer's duration is less than the frame period in the caps, the next frame starts
        // when the buffer ends. An interlaced buffer may have the duration of a single field.
        let own_duration = own_duration.filter(|_| format.raster == Raster::Progressive);
        let next_start =
            own_duration.map_or(end, |own| end.min(pts.unwrap_or(start).saturating_add(own)));
        // ANC at the position of a seek normally belongs to the frame that the seek has clipped. But if the ANC
        // has a higher rate than the video, it may be a later label that happens to start there.
        let anc_frame = self.anc.video.timecode_rate().map(|rate| rate.duration(1));
        let is_anc_faster = anc_frame.is_some_and(|anc| anc < jitter_margin(interval(end - start)));
        let shown_from = if is_anc_faster { start } else { pts? };
        let is_at_a_seek = segment.start() == pts && timestamps::follows_a_seek(segment);
        Some(VideoSlot {
            is_start_unknown: is_at_a_seek && self.may_rate_vary(),
            since_last_frame: interval(end - start),
            until_next_frame: interval(next_start.saturating_sub(start)),
            start: MediaTime {
                running_time,
                ticks: frame_anc::frame_start(buffer, field).map(|start| start.time.into()),
            },
            shown_from: timestamps::running_time(segment, shown_from)?,
            duration: interval(end - start),
            running_duration: (timestamps::running_time(segment, end)? - running_time).abs(),
            field,
        })
    }

    /// Says whether the video may have a variable frame rate. That is assumed of all progressive video at
    /// whose stated frame rate timecode is not defined.
    fn may_rate_vary(&self) -> bool {
        let format = &self.video.format;
        format.timecode_rate().is_none() && format.raster == Raster::Progressive
    }

    /// Narrows a frame's window (see [`VideoSlot::compare`]) so that it excludes the ANC of the frame's
    /// neighbours.
    ///
    /// The frame's duration does not always tell where those lie. Caps may understate the frame rate or give
    /// only an average, and with B-frames a buffer from MP4 may have the duration of another frame.
    fn narrowed(&self, slot: &VideoSlot) -> VideoSlot {
        let mut spacing = self.label_rate.map(|rate| rate.duration(1));
        if spacing.is_none() && self.may_rate_vary() {
            let anc_rate = self.anc.video.timecode_rate();
            spacing = Some(anc_rate.map_or(SHORTEST_FRAME, |rate| rate.duration(1)));
        }
        spacing.map_or(*slot, |spacing| slot.narrowed_to(spacing))
    }

    pub fn forget_waiting_frame(&mut self) {
        self.waiting_frame = None;
    }

    pub fn forget_anc(&mut self) {
        self.waiting_anc.clear();
        (self.last_anc_time, self.last_timecode, self.label_rate) = (None, None, None);
    }

    pub fn time_of_anc(&self, buffer: &gst::BufferRef, segment: &Segment) -> Option<MediaTime> {
        let Some(pts) = self.anc.video.frame_pts(buffer) else {
            // The depayloader of gst-plugins-rs timestamps only the first of a frame's packets. So a buffer
            // without a timestamp gets the time of the buffer before it.
            return self.last_anc_time;
        };
        Some(MediaTime {
            running_time: timestamps::running_time(segment, pts)?,
            ticks: reference::rtp_time(buffer)
                .or_else(|| Some(reference::ptp(buffer)?.time.into())),
        })
    }

    pub fn take_anc(
        &mut self,
        buffer: &gst::BufferRef,
        time: Option<MediaTime>,
        is_reverse: bool,
        out: &mut Outbox<'_>,
    ) {
        let (Some(time), ..MOST_WAITING) = (time, self.waiting_anc.len()) else {
            let cause = "ANC is dropped: its timestamp is missing, or stands still";
            return out.trouble(Counter::Dropped, cause);
        };
        gst::trace!(CAT, obj = out.element, "takes ANC for {time:?}");
        self.last_anc_time = Some(time);
        self.is_from_rtp = reference::rtp_time(buffer).is_some();
        let field = self.anc.video.field_of(buffer);
        // With interlaced video, the buffer's MARKER flag may end either the first field or the whole
        // frame. If the sender does not say which field a buffer belongs to, the flag cannot be taken for
        // the end of the frame.
        let marker_ends_frame = match field {
            Some(field) => field == Field::Second,
            None => {
                self.anc.alignment == Alignment::Frame
                    || self.video.format.raster == Raster::Progressive
            }
        };
        self.splices.is_reverse = is_reverse;
        let pts = self.anc.video.frame_pts(buffer).map(interval);
        let follows_a_splice = self
            .splices
            .push(buffer, pts, self.anc.video.timecode_rate());
        let packets = anc_stream::packets(buffer, out);
        let mut timecodes = packets.iter().filter_map(timecode_in);
        self.label_rate = timecodes.find_map(stated_rate).or(self.label_rate);
        self.waiting_anc.push(WaitingAnc {
            follows_a_splice,
            time,
            field,
            reference: reference::ptp(buffer),
            packets,
            ends_frame: marker_ends_frame && self.anc.ends_unit(buffer),
        });
    }

    pub fn has_all_anc_for(&self, slot: &VideoSlot) -> bool {
        let slot = self.narrowed(slot);
        self.waiting_anc
            .iter()
            .any(|anc| match slot.compare(anc.time) {
                Order::Earlier => false,
                Order::Same => anc.ends_frame,
                Order::Later => true,
            })
    }

    pub fn combine(
        &mut self,
        frame: &mut gst::Buffer,
        slot: &VideoSlot,
        is_live: bool,
        out: &mut Outbox<'_>,
    ) {
        let (slot, raster) = (&self.narrowed(slot), self.video.format.raster);
        let belongs_here = |anc: &mut WaitingAnc| {
            let is_its_field = slot
                .field
                .is_none_or(|field| anc.field.unwrap_or(Field::First) == field);
            is_its_field && slot.compare(anc.time) == Order::Same
        };
        let (mut found, mut reference, mut is_matched) = (FrameAnc::default(), None, false);
        let mut follows_a_splice = false;
        for anc in self.waiting_anc.extract_if(.., belongs_here) {
            follows_a_splice |= anc.follows_a_splice;
            found.extend(anc.packets, anc.field, raster);
            (reference, is_matched) = (reference.or(anc.reference), true);
        }
        if is_matched {
            self.warn_of_doubtful_match(slot, is_live, out);
            self.remember_slower_timecode(slot, &found);
        } else if let Some(packets) = self.slower_timecode_for(slot) {
            found.extend(packets.to_vec(), None, raster);
            is_matched = true;
        }
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets for {:?}",
            found.packets.len(),
            slot.start
        );
        out.stats.count(Counter::Frames);
        if !is_matched {
            out.stats.count(Counter::Unmatched);
        } else if !found.packets.is_empty() {
            let extras = Extras {
                time: reference.map(|start| start.time),
                domain: reference.and_then(|start| start.domain),
                follows_a_splice,
                ..Extras::default()
            };
            attach(found, extras, frame, slot, raster);
        }
        self.drop_anc_that_has_no_frame(slot, out);
    }

    fn warn_of_doubtful_match(&self, slot: &VideoSlot, is_live: bool, out: &mut Outbox<'_>) {
        if self.is_from_rtp && is_live && slot.start.ticks.is_none() {
            let warning = "the video has no PTP time, so ANC from RTP is matched by its arrival, and any delay of a frame or more shifts the labels: give the video a timestamp/x-ptp reference, as rtpjitterbuffer rfc7273-sync=true add-reference-timestamp-meta=true does";
            out.notice(Notice::MatchedByArrival, warning);
        }
        if let Some(video) = self.video.format.timecode_rate()
            && let Some(anc) = self.anc.video.timecode_rate()
            && !video.nominal().is_multiple_of(anc.nominal())
        {
            let warning = format_args!(
                "the video's rate, {video}, is no multiple of the ANC's, {anc}, so labels will repeat or skip"
            );
            out.notice(Notice::RatesDiffer, warning);
        }
    }

    fn drop_anc_that_has_no_frame(&mut self, slot: &VideoSlot, out: &mut Outbox<'_>) {
        let reach = if self.video.format.may_reorder {
            REORDER_REACH
        } else {
            0
        };
        let oldest_to_come = slot.earlier_by(reach);
        let is_too_old = |anc: &mut WaitingAnc| oldest_to_come.compare(anc.time) == Order::Earlier;
        for anc in self.waiting_anc.extract_if(.., is_too_old) {
            if !anc.packets.is_empty() {
                let cause = "ANC is dropped: it has no frame, or came after it; if the stream is live, raise the latency property";
                out.trouble(Counter::Dropped, cause);
            }
        }
    }

    /// If the ANC has a lower rate than the video, one timecode is repeated on several video frames. Returns
    /// how long the repeats may go on, measured from the video frame that got the ANC. The result is the
    /// duration of one ANC frame minus half a video frame. For example, 25 fps LTC with 50 fps video gives
    /// 40 ms - 10 ms = 30 ms, which covers one more video frame. Returns `None` unless the ANC has the lower
    /// rate.
    fn reach_of_slower_anc(&self, slot: &VideoSlot) -> Option<Interval> {
        let half_a_frame = Interval::from_nanos(slot.duration.nanos() / 2);
        let reach = self.anc.video.timecode_rate()?.duration(1) - half_a_frame;
        (reach > slot.duration).then_some(reach)
    }

    fn remember_slower_timecode(&mut self, slot: &VideoSlot, found: &FrameAnc) {
        if self.reach_of_slower_anc(slot).is_some() {
            let packets = found
                .in_field(Field::First)
                .filter(|packet| spans_frames(packet));
            self.last_timecode = Some((slot.start.running_time, packets.cloned().collect()));
        }
    }

    /// Returns the LTC packets of an earlier frame, if this frame should repeat them. When the video has a
    /// higher rate than the LTC, one LTC word lasts for several video frames, and equipment repeats the
    /// word on each of those frames.
    fn slower_timecode_for(&self, slot: &VideoSlot) -> Option<&[AncPacket]> {
        let (then, packets) = self.last_timecode.as_ref()?;
        let covered = Interval::ZERO..self.reach_of_slower_anc(slot)?;
        covered
            .contains(&(slot.at_normal_speed(slot.start.running_time - *then)))
            .then_some(packets)
    }
}

/// Says whether a packet holds an LTC word that may be repeated on every video frame during which the word
/// lasts. A word that states a multiple of its base rate, such as 50 = 2 x 25, labels one particular video
/// frame, and so must not be repeated.
fn spans_frames(packet: &AncPacket) -> bool {
    timecode_in(packet).is_some_and(|timecode| {
        timecode.atc_type == AtcType::Ltc
            && stated_rate(timecode).is_none_or(|rate| rate.multiplier() == 1)
    })
}

fn timecode_in(packet: &AncPacket) -> Option<AtcPacket> {
    AtcPacket::from_anc(packet).ok().flatten()
}

fn stated_rate(timecode: AtcPacket) -> Option<Rate> {
    Sighting::of_packets([timecode], None, None)?.stated_rate()
}

fn attach(
    anc: FrameAnc,
    extras: Extras,
    frame: &mut gst::Buffer,
    slot: &VideoSlot,
    raster: Raster,
) {
    if let Some(start) = extras.time
        && anc.packets.iter().any(|(_, packet)| packet.is_timecode())
    {
        let is_right = |stated: PtpTime| (stated - start).abs() < slot.duration;
        reference::correct(frame, start, Some(slot.duration), &LEAPS, is_right);
    }
    anc.attach(frame.make_mut(), raster, extras);
}
