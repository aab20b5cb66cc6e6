use super::edit::{Edit, UserDataEdit};
use super::nal::{self, Codec, Framing, Kind, Nal};
use super::padding::take_from_padding;
use super::sei::{self, Message, PIC_TIMING, TIME_CODE, USER_DATA_UNREGISTERED};
use super::timestamp::{ClockTimestamp, Outgoing};
use super::{Sequence, Slice, h264, h265};
use crate::error::error;
use crate::{Error, FrameRecord};

/// A `Picture` describes a coded frame or field, and holds the timecode that came with it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// Sorting by this key puts pictures into the order in which they are shown.
    pub order: (u64, i64),
    /// This flag is true if the picture is the later field of a frame.
    pub is_second_field: bool,
    /// The picture is shown for this many field periods: 1 for a field, 2 for a frame, and more with pull-down.
    /// The value is `None` until the picture's parameter sets have arrived.
    pub fields: Option<u8>,
    /// This list holds the payloads of all the picture's `user_data_unregistered` messages, including our own.
    pub user_data: Vec<Vec<u8>>,
    /// This is the first timestamp in the standard SEI message (`pic_timing` in H.264, `time_code` in H.265).
    pub timestamp: Option<ClockTimestamp>,
    /// This is the result of parsing our own SEI message, if the picture has such a message.
    pub record: Option<Result<FrameRecord, Error>>,
    /// This flag is true if the H.264 SPS demands a `pic_timing` message, but the picture has no SEI at all.
    /// That happens when a parser has dropped the SEI that came before the first SPS.
    pub has_lost_its_sei: bool,
}

/// Reads, or writes, the timecode of one H.264 or H.265 stream, in decoding order.
#[derive(Clone, Debug)]
pub struct CodedStream {
    codec: Codec,
    framing: Framing,
    h264: h264::Parameters,
    h265: h265::Parameters,
    period: u64,
    last_timestamp: ClockTimestamp,
    last_record: Option<FrameRecord>,
    other_user_data: Option<Vec<u8>>,
}

impl CodedStream {
    /// Makes a `CodedStream` for a byte stream, in which start codes separate the NAL units.
    pub fn new(codec: Codec) -> Self {
        Self {
            codec,
            framing: Framing::StartCodes,
            h264: h264::Parameters::default(),
            h265: h265::Parameters::default(),
            period: 0,
            last_timestamp: ClockTimestamp::default(),
            last_record: None,
            other_user_data: None,
        }
    }

    /// Returns the codec of the stream.
    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// Tells the stream how its NAL units are framed. `record` is the codec data (`avcC` or `hvcC`) of a
    /// stream whose units have length prefixes, or `None` for a byte stream with start codes. Returns the
    /// codec data that has to accompany the output of [`Self::stamp`]. It can differ from `record`, because
    /// stamping may change the H.264 SPS.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if the record is cut short.
    pub fn configure(&mut self, record: Option<&[u8]>) -> Result<Option<Vec<u8>>, Error> {
        self.framing = Framing::StartCodes;
        let cut_short = || error!(Corrupt, "the stream's codec data is cut short");
        record
            .map(|record| self.try_configure(record).ok_or_else(cut_short))
            .transpose()
    }

    fn try_configure(&mut self, record: &[u8]) -> Option<Vec<u8>> {
        // `avcC` and `hvcC` differ in layout. `size_at` is the offset of the byte that gives the size of the
        // NAL length prefixes. `lists` is the number of lists of parameter sets. In each list, `lead` bytes
        // come before the byte that is read as the number of parameter sets in that list.
        let (size_at, lists, lead) = match self.codec {
            Codec::H264 => (4, 2, 0),
            Codec::H265 => (21, *record.get(22)?, 2),
        };
        self.framing = Framing::Lengths(usize::from(record.get(size_at)? & 3) + 1);
        let (head, mut rest) = record.split_at_checked(size_at + 1 + lead / 2)?;
        let mut out = head.to_vec();
        for list in 0..lists {
            let count;
            (count, rest) = rest.split_at_checked(lead + 1)?;
            out.extend(count);
            let is_h264_sps = self.codec == Codec::H264 && list == 0;
            for _ in 0..count[lead] & if is_h264_sps { 0x1F } else { 0xFF } {
                let nal = nal::split(rest, Framing::Lengths(2)).next()?.ok()?;
                rest = &rest[nal.framed.len()..];
                let rewritten = self.take_parameter_set(nal.unit);
                Framing::Lengths(2)
                    .write(rewritten.as_deref().unwrap_or(nal.unit), &mut out)
                    .ok()?;
            }
        }
        out.extend(rest);
        Some(out)
    }

    /// Returns the frame rate as a numerator and a denominator, or `None` if the parameter sets state no rate.
    pub fn frame_rate(&self) -> Option<(u32, u32)> {
        let Sequence {
            timing,
            units_a_frame,
            ..
        } = self.sequence()?;
        Some((
            timing?.time_scale,
            timing?.units.checked_mul(units_a_frame)?,
        ))
    }

    /// Says whether the parameter sets promise a fixed frame rate. Without that promise, the rate that they
    /// state may be only the rate of the clock in which timestamps are counted.
    pub fn has_fixed_rate(&self) -> bool {
        self.sequence()
            .is_some_and(|sequence| sequence.has_fixed_rate)
    }

    /// Returns the greatest number of frames that can be decoded before a picture and shown after it, if the
    /// parameter sets state that number.
    pub fn reorder_depth(&self) -> Option<u32> {
        self.sequence()?.reorder_depth
    }

    /// Returns the width and the height of a frame as it is shown, once a sequence parameter set has been read.
    pub fn picture_size(&self) -> Option<(u32, u32)> {
        Some(self.sequence()?.size)
    }

    fn sequence(&self) -> Option<Sequence> {
        self.h264.sequence().or_else(|| self.h265.sequence())
    }

    /// Returns the pictures that start in `bytes`. The last NAL unit may be cut short.
    pub fn read(&mut self, bytes: &[u8]) -> Vec<Picture> {
        let (mut pictures, mut messages) = (Vec::new(), Vec::new());
        for unit in nal::units(bytes, self.framing) {
            match self.codec.kind(unit) {
                Kind::Sps | Kind::Pps | Kind::EndOfSequence => drop(self.take_parameter_set(unit)),
                Kind::Sei => messages.extend(
                    sei::parse(&unit[self.codec.header_size()..])
                        .into_iter()
                        .flatten(),
                ),
                Kind::FirstSlice => {
                    pictures.push(self.picture(unit, std::mem::take(&mut messages)))
                }
                _ => {}
            }
        }
        pictures
    }

    fn picture(&mut self, unit: &[u8], messages: Vec<Message>) -> Picture {
        let slice = self.take_slice(unit, &messages);
        let fields = slice.map(|slice| match slice.pic_struct {
            _ if slice.is_field => 1,
            Some(5 | 6) => 3,
            Some(7) => 4,
            Some(8) => 6,
            _ => 2,
        });
        let slice = slice.unwrap_or_default();
        let mut picture = Picture {
            order: (self.period, slice.order),
            is_second_field: slice.is_second_field,
            fields,
            has_lost_its_sei: messages.is_empty()
                && slice.pic_timing.is_some_and(|syntax| syntax.has_pic_struct),
            ..Picture::default()
        };
        for Message { kind, payload } in messages {
            let take = |timestamp: ClockTimestamp| {
                self.last_timestamp = timestamp.completed_from(&self.last_timestamp);
                picture.timestamp.get_or_insert(self.last_timestamp);
            };
            match (kind, slice.pic_timing, self.codec) {
                (PIC_TIMING, Some(syntax), _) => drop(syntax.read(&payload, take)),
                (TIME_CODE, _, Codec::H265) => drop(h265::read_time_code(&payload, take)),
                (USER_DATA_UNREGISTERED, ..) => {
                    picture.record = FrameRecord::parse(&payload).or(picture.record.take());
                    picture.user_data.push(payload);
                }
                _ => {}
            }
        }
        picture
    }

    /// Copies the coded video in `bytes` to the end of `out`, and writes `record` as the timecode of the
    /// first frame, in place of any older timecode. In H.264, a second field gets the timecode of its first
    /// field. In H.265, a second field needs a call of its own, and gets that call's `record`. If the picture
    /// has enough padding, the padding is shortened by the number of bytes that were added.
    ///
    /// The whole stream has to pass through this method, because the method sets `pic_struct_present_flag`
    /// in the H.264 SPS, and every picture then needs a `pic_timing` message. A frame that is given no
    /// record keeps the timecode that it has. Returns the number of frames that were stamped, and the
    /// number that were not.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if a NAL unit is cut short. Returns `OutOfRange` if a NAL unit outgrows its length
    /// field, in which case `out` may hold part of the output.
    pub fn stamp(
        &mut self,
        bytes: &[u8],
        record: Option<FrameRecord>,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        self.stamp_with(bytes, record, &|_, _| {}, out)
    }

    /// Does the same as `stamp`, and also lets `user_data` change each `user_data_unregistered` payload of a
    /// stamped frame.
    #[doc(hidden)]
    #[allow(clippy::missing_errors_doc, reason = "not public interface")]
    pub fn stamp_with(
        &mut self,
        bytes: &[u8],
        mut record: Option<FrameRecord>,
        user_data: UserDataEdit<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(u32, u32), Error> {
        let nals: Vec<Nal<'_>> = nal::split(bytes, self.framing).collect::<Result<_, _>>()?;
        let (mut frames, start) = ((0, 0), out.len());
        // The NAL units are handled in groups that each end with a picture's first slice. The SEI units
        // come before that slice, but cannot be interpreted without the slice's header.
        for run in nals
            .split_inclusive(|nal| self.codec.kind(nal.unit) == Kind::FirstSlice)
            .collect::<Vec<_>>()
        {
            let rewritten: Vec<Option<Vec<u8>>> = run
                .iter()
                .map(|nal| self.take_parameter_set(nal.unit))
                .collect();
            let first_slice = run
                .last()
                .map(|nal| nal.unit)
                .filter(|unit| self.codec.kind(unit) == Kind::FirstSlice);
            let mut edit = first_slice
                .map(|unit| self.edit_for(unit, run, &mut record, user_data, &mut frames));
            let is_prefixed =
                run.len() >= 2 && self.codec.kind(run[run.len() - 2].unit) == Kind::SlicePrefix;
            let insert_at = run.len() - 1 - usize::from(is_prefixed);
            for (place, (nal, rewritten)) in run.iter().zip(rewritten).enumerate() {
                if let Some(edit) = edit.take_if(|_| place == insert_at) {
                    edit.additions()
                        .try_for_each(|unit| self.framing.write(&unit, out))?;
                }
                let edited = edit
                    .as_mut()
                    .filter(|_| self.codec.kind(nal.unit) == Kind::Sei)
                    .and_then(|edit| edit.apply(nal.unit));
                match rewritten.or(edited) {
                    Some(unit) if unit.is_empty() => {}
                    Some(unit) => {
                        self.framing.write(&unit, out)?;
                        out.resize(out.len() + nal.zeros_after(self.framing), 0);
                    }
                    None => out.extend(nal.framed),
                }
            }
        }
        let is_padding =
            |nal: &Nal<'_>| nal.framed.ends_with(&[0]) || self.codec.kind(nal.unit) == Kind::Filler;
        if let Some(excess @ 1..) = (out.len() - start).checked_sub(bytes.len())
            && nals.iter().any(is_padding)
        {
            take_from_padding(out, start, excess, self.codec, self.framing);
        }
        Ok(frames)
    }

    /// Sets an extra `user_data_unregistered` payload for the next picture that is stamped. The payload is
    /// discarded if that picture is a second field.
    #[doc(hidden)]
    pub fn add_to_next_picture(&mut self, payload: Option<Vec<u8>>) {
        self.other_user_data = payload;
    }

    fn edit_for<'a>(
        &mut self,
        first_slice: &[u8],
        run: &[Nal<'_>],
        record: &mut Option<FrameRecord>,
        user_data: UserDataEdit<'a>,
        frames: &mut (u32, u32),
    ) -> Edit<'a> {
        let seis = run
            .iter()
            .filter(|nal| self.codec.kind(nal.unit) == Kind::Sei);
        let messages = seis.filter_map(|nal| sei::parse(&nal.unit[self.codec.header_size()..]));
        let messages: Vec<Message> = messages.flatten().collect();
        let slice = self.take_slice(first_slice, &messages).unwrap_or_default();
        // `stands_alone` is true if the picture takes a new `FrameRecord` from the caller. In H.264, a second
        // field does not, because it reuses the record of the first field. In H.265, the two fields of a frame
        // may be coded far apart, so each field needs its own record.
        let stands_alone = !slice.is_second_field || self.codec == Codec::H265;
        let offset_of = |record: &FrameRecord| record.dating.map(|dating| dating.local.offset);
        let mut is_discontinuous = false;
        if slice.is_second_field && stands_alone {
            self.last_record = record.take();
        } else if stands_alone {
            let last = std::mem::replace(&mut self.last_record, record.take());
            is_discontinuous = self.last_record.is_some_and(|record| {
                record.label.index().0 == 0
                    || last.is_some_and(|last| offset_of(&last) != offset_of(&record))
            });
            *if self.last_record.is_some() {
                &mut frames.0
            } else {
                &mut frames.1
            } += 1;
        }
        Edit {
            user_data,
            frame: self.last_record,
            codec: self.codec,
            header: match self.codec {
                Codec::H264 => vec![6],
                // The SEI unit copies the slice's second header byte, to get the same temporal identifier.
                Codec::H265 => vec![39 << 1, first_slice[1]],
            },
            timestamp: self.last_record.map(|record| {
                Outgoing::new(
                    record.label,
                    slice.timing,
                    slice.is_second_field,
                    is_discontinuous,
                )
            }),
            record: self.last_record.filter(|_| stands_alone),
            other_user_data: self
                .other_user_data
                .take()
                .filter(|_| !slice.is_second_field),
            pic_timing: slice
                .pic_timing
                .filter(|syntax| self.last_record.is_some() || syntax.gains_pic_struct()),
        }
    }

    /// Takes note of a parameter set or an end of sequence. Returns the rewritten unit if the unit has to change.
    fn take_parameter_set(&mut self, unit: &[u8]) -> Option<Vec<u8>> {
        match (self.codec, self.codec.kind(unit)) {
            (Codec::H264, Kind::Sps) => return self.h264.take_sps(unit),
            (Codec::H264, Kind::Pps) => self.h264.take_pps(unit),
            (Codec::H265, Kind::Sps) => self.h265.take_sps(unit),
            (Codec::H265, Kind::Pps) => self.h265.take_pps(unit),
            (Codec::H265, Kind::EndOfSequence) => {
                self.h265.end_sequence();
                None
            }
            _ => None,
        };
        None
    }

    fn take_slice(&mut self, unit: &[u8], messages: &[Message]) -> Option<Slice> {
        let pic_timing = messages.iter().find(|message| message.kind == PIC_TIMING);
        let pic_timing = pic_timing.map(|message| &message.payload[..]);
        let slice = match self.codec {
            Codec::H264 => self.h264.take_slice(unit, pic_timing),
            Codec::H265 => self.h265.take_slice(unit, pic_timing),
        };
        self.period += u64::from(slice.is_none_or(|slice| slice.starts_period));
        slice
    }
}
