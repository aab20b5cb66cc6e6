//! Finds the timecode on a buffer, whichever way it is carried.
//!
//! ANC packets are tried first, then our SEI record, then the standard SEI, then `GstVideoTimeCodeMeta`.

use smallvec::SmallVec;
use uac_media::rules::frame_rate::FrameRate;
use uac_media::rules::misb;
use uac_timecode::{
    AncPacket, AtcPacket, AtcType, BaseRate, BinaryGroups, CodeWord, Dating, Error, Field,
    FrameRecord, Interval, Label, LeapTable, Rate, Reader, Reading, Sighting, st2038,
};

use super::halved::HalvingDetector;
use super::splice::SpliceFinder;
use super::{record, stock, timecode};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{Segment, interval};
use crate::caps::frames::{FramePart, Frames};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Carrier {
    #[default]
    None,
    Packets,
    /// The timecode comes from a `FrameRecord`, this project's own format for a frame's label and date. The
    /// record is either in an SEI message or in a meta that holds a copy of that message.
    Record,
    StandardSei,
    StockMeta,
    /// The buffer has a `GstVideoTimeCodeMeta`, but the meta is ignored because its frame numbers have been
    /// halved, as `h265parse` may do.
    Halved,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct BufferTimecode {
    /// This is the timestamp of the whole frame, even if the buffer is only a part of the frame.
    pub timestamp: Option<Interval>,
    pub field: Option<Field>,
    pub carrier: Carrier,
    /// This is the code word from the buffer's ATC packets. It is `None` if there are no such packets,
    /// or if their word cannot be read.
    pub sighting: Option<Sighting>,
    pub word: Option<CodeWord>,
    pub reading: Option<Reading>,
    /// This is the frame's date, if our own SEI message or `GstUacTimecodeMeta` states it explicitly. It
    /// includes the value of TAI - UTC with which the timecode was written.
    pub dating: Option<Dating>,
    /// This is true if the stream may have switched to another source just before this frame. The frame must
    /// then not take its date or UTC offset from the code words of earlier frames.
    pub follows_a_splice: bool,
    /// This is true if the frame has no timecode because GStreamer's own video parser has dropped its SEI.
    pub has_lost_its_sei: bool,
    /// This is the frame's MISB time stamp. It is read only if the frame's timecode gives no instant.
    pub misb: Option<Result<misb::Stamp, misb::Damaged>>,
}

impl BufferTimecode {
    /// Returns the label and its code word. If the carrier gave only a label, a word without binary
    /// groups is made from the label.
    pub fn label_and_word(&self) -> Option<(Label, CodeWord)> {
        let label = self.reading?.label;
        Some((
            label,
            self.word.unwrap_or_else(|| CodeWord::from_label(label)),
        ))
    }

    pub fn record(&self, leaps: &LeapTable) -> Option<FrameRecord> {
        let reading = self.reading?;
        let from_the_bits = || {
            Some(Dating::new(
                reading.day?,
                reading.local?,
                reading.uac,
                leaps,
            ))
        };
        let (label, word) = self.label_and_word()?;
        Some(FrameRecord {
            label,
            word,
            dating: self.dating.or_else(from_the_bits),
        })
    }
}

#[derive(Debug)]
pub struct TimecodeReader {
    pub words: Reader,
    pub frames: Frames,
    /// This says whether to use the date that `uactimecodestamp` has left in `GstUacTimecodeMeta`. If it is
    /// false, the date in that meta is used only if a `uactimecodeparse` upstream has already read the frame.
    pub takes_stampers_date: bool,
    leaps: LeapTable,
    rate: Option<Rate>,
    family: Option<BaseRate>,
    last_timestamp: Option<Interval>,
    /// This holds the last label that `timed_by_its_label` saw, the real timestamp of that label's frame, and
    /// the adjusted timestamp that the function gave the frame.
    last_label: Option<(Label, Interval, Interval)>,
    /// This holds the timestamp and the `FrameRecord` of the last frame, so that the frame's second field
    /// can reuse the record.
    last_record: Option<(Option<Interval>, FrameRecord)>,
    halving: HalvingDetector,
    splices: SpliceFinder,
}

impl TimecodeReader {
    /// Makes a reader. `rate` and `family` (the base rate) apply to code words that do not state their own
    /// rate.
    pub fn new(leaps: LeapTable, rate: Option<Rate>, family: Option<BaseRate>) -> Self {
        Self {
            words: Reader::new(leaps.clone()),
            frames: Frames::default(),
            takes_stampers_date: true,
            leaps,
            rate,
            family,
            last_timestamp: None,
            last_label: None,
            last_record: None,
            halving: HalvingDetector::default(),
            splices: SpliceFinder::default(),
        }
    }

    /// Forgets everything that was learnt from earlier buffers, because their timestamps belong to another
    /// segment.
    pub fn start_segment(&mut self, segment: Option<&Segment>) {
        self.words.reset();
        self.frames.forget_fields();
        (self.last_timestamp, self.last_label, self.last_record) = (None, None, None);
        self.halving = HalvingDetector::default();
        self.splices = SpliceFinder::default();
        self.splices.is_reverse = segment.is_some_and(|segment| segment.rate() < 0.0);
    }

    pub fn read(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> BufferTimecode {
        let part = self.frames.examine(buffer, true);
        self.read_part(buffer, &part, out)
    }

    /// Reads a buffer that the caller has already passed to `frames.examine`.
    pub fn read_part(
        &mut self,
        buffer: &gst::BufferRef,
        part: &FramePart,
        out: &mut Outbox<'_>,
    ) -> BufferTimecode {
        // An ANC buffer without a timestamp gets the timestamp of the buffer before it. GStreamer's own
        // depayloader puts a timestamp only on the first of a frame's packets.
        let timestamp =
            (part.pts.map(interval)).or(self.last_timestamp.filter(|_| self.frames.is_anc));
        self.last_timestamp = timestamp;
        let mut found = self.read_packets(buffer, timestamp, out);
        found.field = part.field;
        if found.reading.is_none_or(|reading| reading.frame.is_none()) {
            self.read_record(buffer, part, &mut found, out);
        }
        if found.reading.is_none() {
            self.read_label(buffer, part, &mut found, out);
        }
        if found.reading.is_none_or(|reading| reading.frame.is_none()) {
            found.misb = super::misb::read(buffer, part);
        }
        found.has_lost_its_sei = found.reading.is_none()
            && part
                .picture
                .as_ref()
                .is_some_and(|picture| picture.has_lost_its_sei);
        if let Some(reading) = found.reading.filter(|reading| reading.illegal_drop_frame) {
            let rate = reading.label.rate();
            let cause = format_args!("the drop-frame flag is ignored: {rate} has no drop frame");
            out.trouble(Counter::BadTimecodes, cause);
        }
        found
    }

    fn read_packets(
        &mut self,
        buffer: &gst::BufferRef,
        timestamp: Option<Interval>,
        out: &mut Outbox<'_>,
    ) -> BufferTimecode {
        // Labels need not count at the video's frame rate. The rate in `GstVideoTimeCodeMeta` is therefore
        // preferred to the rate in the caps.
        let rate =
            (self.rate.or_else(|| stock::rate(buffer))).or(self.frames.format.timecode_rate());
        let in_family = |rate: Rate| self.family.and_then(|family| rate.in_family(family).ok());
        let rate = rate.map(|rate| in_family(rate).unwrap_or(rate));
        let mut found = BufferTimecode {
            timestamp,
            follows_a_splice: self.splices.push(buffer, timestamp, rate),
            ..BufferTimecode::default()
        };
        if found.follows_a_splice {
            self.words.reset();
        }
        let packets = timecodes(buffer, self.frames.is_anc, out);
        let Some(sighting) = Sighting::of_packets(packets.iter().copied(), timestamp, rate) else {
            return found;
        };
        let sighting = self.timed_by_its_label(sighting);
        match self.words.read(sighting) {
            Ok(reading) => {
                (found.carrier, found.reading) = (Carrier::Packets, reading);
                found.sighting = Some(sighting);
                found.word = Some(ordinary_word(sighting.word, reading, &packets));
            }
            Err(cause) => {
                let hint = rate.map_or("; set the rate property", |_| "");
                out.trouble(
                    Counter::BadTimecodes,
                    format_args!("a frame's timecode cannot be read: {cause}{hint}"),
                );
            }
        }
        found
    }

    /// Adjusts a code word's timestamp if the video's frame rate differs from the rate of the labels. The
    /// adjusted timestamps advance at the rate of the labels. Without the adjustment, a frame's timestamp
    /// could differ from the time of its label by up to one label's duration. The reader in `self.words`
    /// would mistake that difference for a break in the timecode.
    fn timed_by_its_label(&mut self, mut sighting: Sighting) -> Sighting {
        let (format, last) = (self.frames.format, self.last_label.take());
        let (Some(rate), Some(timestamp)) =
            (sighting.stated_rate().or(sighting.rate), sighting.timestamp)
        else {
            return sighting;
        };
        if format.runs_at(rate) || self.frames.is_anc {
            return sighting;
        }
        let Ok(Some(Reading { label, .. })) = self.words.clone().read(sighting) else {
            return sighting;
        };
        let mut own_time = timestamp;
        if let Some((last, last_timestamp, last_own_time)) = last {
            let (by_labels, by_timestamps) = (
                rate.duration(label.frames_since(last)),
                timestamp - last_timestamp,
            );
            let is_in_step = (by_labels - by_timestamps).abs() < rate.duration(1);
            own_time = last_own_time + if is_in_step { by_labels } else { by_timestamps };
        }
        self.last_label = Some((label, timestamp, own_time));
        sighting.timestamp = Some(own_time);
        sighting
    }

    /// Reads the frame's `FrameRecord`, which is the timecode that we write in our own SEI message. The record
    /// comes from the frame's SEI, or from a meta that holds a copy of the SEI.
    ///
    /// If the frame also has ATC packets, the packets take precedence, and the record supplies only the date
    /// and the UTC offset. The packets alone cannot give those two values for the first frames of a stream or
    /// after a splice. If the record cannot give them either, they are taken from `GstUacTimecodeMeta`.
    fn read_record(
        &mut self,
        buffer: &gst::BufferRef,
        part: &FramePart,
        found: &mut BufferTimecode,
        out: &mut Outbox<'_>,
    ) -> Option<()> {
        let in_sei = part
            .picture
            .as_ref()
            .and_then(|picture| picture.record.clone());
        let refuse = |cause: Error| out.trouble(Counter::BadTimecodes, cause);
        let mut record = in_sei
            .or_else(|| record::read(buffer))
            .and_then(|record| record.map_err(refuse).ok());
        let is_second_field =
            |(then, _): &(_, _)| part.field == Some(Field::Second) && *then == found.timestamp;
        record = record.or(self
            .last_record
            .filter(is_second_field)
            .map(|(_, record)| record));
        self.last_record = record.map(|record| (found.timestamp, record));
        if found.carrier != Carrier::Packets {
            (found.carrier, found.word, found.dating) =
                (Carrier::Record, Some(record?.word), record?.dating);
            found.reading = Some(record?.reading(self.words.assumes_uac()));
            return Some(());
        }
        let reading = found.reading.filter(Reading::is_incomplete)?;
        let beside = || {
            timecode::extras(buffer)
                .filter(|extras| self.takes_stampers_date || extras.parsed_position.is_some())
        };
        let same = record.filter(|record| {
            (record.label, record.word.binary_groups()) == (reading.label, reading.binary_groups)
        });
        found.dating = Some(
            same.and_then(|record| record.dating)
                .or_else(|| beside()?.dating)?,
        );
        let dated = found.record(&self.leaps)?.reading(self.words.assumes_uac());
        let reading = found.reading.as_mut()?;
        (reading.day, reading.local, reading.frame) = (dated.day, dated.local, dated.frame);
        Some(())
    }

    fn read_label(
        &mut self,
        buffer: &gst::BufferRef,
        part: &FramePart,
        found: &mut BufferTimecode,
        out: &mut Outbox<'_>,
    ) -> Option<()> {
        let format = self.frames.format;
        let in_stream = (self.frames.coded.stream())
            .and_then(|stream| stream.frame_rate().and_then(FrameRate::timecode_rate));
        let rate = self.rate.or(format.timecode_rate()).or(in_stream);
        let in_sei = part
            .picture
            .as_ref()
            .filter(|_| found.carrier == Carrier::None);
        if let Some(label) = in_sei.and_then(|picture| picture.timestamp?.label(rate)) {
            (found.carrier, found.reading) = (Carrier::StandardSei, Some(Reading::of_label(label)));
            return Some(());
        }
        let refuse = |cause: Error| {
            out.trouble(
                Counter::BadTimecodes,
                format_args!("a frame's GstVideoTimeCodeMeta cannot be read: {cause}"),
            )
        };
        let (label, dating) = stock::read(buffer, &self.leaps)?.map_err(refuse).ok()?;
        if dating.is_none()
            && part.field.is_none()
            && format.runs_at(label.rate())
            && self.halving.push(label)
        {
            let text = "each label in GstVideoTimeCodeMeta comes twice, as when h265parse halves the frame numbers, so they \
                        are ignored: put uactimecodeparse before the decoder, where it reads the SEI itself";
            out.notice(Notice::HalvedLabels, text);
            found.carrier = Carrier::Halved;
            return None;
        }
        let record = FrameRecord {
            label,
            word: CodeWord::from_label(label),
            dating,
        };
        let mut reading = record.reading(false);
        // `GstVideoTimeCodeMeta` cannot hold second 60, and repeats the day's last label throughout a leap
        // second. That label may therefore stand for many frames. For that reason it gets no frame number, and
        // so no instant.
        reading.frame.take_if(|_| label.plus(1).index().0 == 0);
        (found.carrier, found.reading) = (Carrier::StockMeta, Some(reading));
        Some(())
    }
}

/// Returns the code word in the ordinary bit layout. A word from an ST 12-3 (high frame rate) packet has to
/// be rebuilt, because ST 12-3 puts bits of the frame number where the ordinary layout has flags. Any other
/// word is returned unchanged.
fn ordinary_word(word: CodeWord, reading: Option<Reading>, packets: &[AtcPacket]) -> CodeWord {
    let is_its_own = |packet: &AtcPacket| {
        packet.word == word && matches!(packet.atc_type, AtcType::HighRate(..))
    };
    match reading.filter(|_| packets.iter().any(is_its_own)) {
        Some(reading) => {
            CodeWord::for_undated(reading.label, BinaryGroups::User(word.binary_groups()))
        }
        None => word,
    }
}

/// Returns a buffer's ATC packets. Damaged packets of any kind are counted and left out.
fn timecodes(
    buffer: &gst::BufferRef,
    is_anc: bool,
    out: &mut Outbox<'_>,
) -> SmallVec<[AtcPacket; 3]> {
    let mut found = SmallVec::new();
    let mut take = |packet: Result<AncPacket, Error>| match packet
        .and_then(|packet| AtcPacket::from_anc(&packet))
    {
        Ok(packet) => found.extend(packet),
        Err(cause) => out.trouble(Counter::BadPackets, cause),
    };
    if is_anc {
        buffer
            .map_readable()
            .iter()
            .flat_map(|bytes| st2038::read(bytes))
            .for_each(&mut take);
    } else {
        timecode::with_packets(buffer, |bytes| st2038::read(bytes).for_each(&mut take));
    }
    #[cfg(feature = "v1_24")]
    if found.is_empty() {
        for (packet, _) in super::ancillary::read(buffer) {
            match AtcPacket::from_anc(&packet) {
                Ok(packet) => found.extend(packet),
                // `GstUacTimecodeMeta` holds the same packets, so the code above has already counted the damaged ones.
                Err(_) if timecode::is_on(buffer) => {}
                Err(cause) => out.trouble(Counter::BadPackets, cause),
            }
        }
    }
    found
}
