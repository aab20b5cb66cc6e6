//! Reads and writes a clock timestamp. This module handles the fields that are common to H.264's
//! `pic_timing` and H.265's `time_code`.

use super::Timing;
use super::bits::{Bits, BitsOut};
use crate::{BaseRate, Label, Rate};

/// The next four constants are values of `counting_type` (H.264, Table D-3).
const NO_OFFSET: u8 = 0;
const NONE_DROPPED: u8 = 1;
const NTSC_DROP_FRAME: u8 = 4;
const ANY_DROPPED: u8 = 6;

/// A `ClockTimestamp` is a timecode in the form that the standard SEI message carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClockTimestamp {
    counting_type: u8,
    /// The array holds hours, minutes and seconds. A unit is `None` if a partial timestamp has left it out.
    clock: [Option<u8>; 3],
    frames: u16,
}

impl ClockTimestamp {
    /// Reads the part of a clock timestamp that both codecs share, which starts with the field-based flag and
    /// ends with the hours. `frame_bits` is the width of the frame number, `n_frames`.
    pub(super) fn read(bits: &mut Bits<'_>, frame_bits: u32) -> Option<Self> {
        bits.skip(1)?;
        let (mut counting_type, is_full) = (bits.unsigned(5)? as u8, bits.flag()?);
        bits.skip(1)?;
        // FFmpeg signals drop frame only by setting `cnt_dropped_flag`, which it does on every frame.
        if bits.flag()? && counting_type <= NONE_DROPPED {
            counting_type = NTSC_DROP_FRAME;
        }
        let frames = bits.unsigned(frame_bits)? as u16;
        let mut clock = [None; 3];
        for (unit, width) in clock.iter_mut().rev().zip([6, 6, 5]) {
            if !is_full && !bits.flag()? {
                break;
            }
            *unit = Some(bits.unsigned(width)? as u8);
        }
        Some(Self {
            counting_type,
            clock,
            frames,
        })
    }

    /// Fills in the hours, minutes or seconds that a partial timestamp leaves out. H.264 (D.2.3) says that a
    /// missing unit has the same value as in `earlier`. GStreamer's `h264parse`, however, leaves out leading
    /// units that are zero. The two interpretations differ only around the hour after midnight. This
    /// function tries both, and returns the result that lies nearer to `earlier`.
    pub(super) fn completed_from(self, earlier: &Self) -> Self {
        let (mut inherited, mut zeroed) = (self, self);
        for (unit, earlier) in inherited.clock.iter_mut().zip(earlier.clock) {
            *unit = unit.or(earlier);
        }
        zeroed.clock = self.clock.map(|unit| unit.or(Some(0)));
        if earlier.clock[0].is_some()
            && zeroed.distance_from(earlier) < inherited.distance_from(earlier)
        {
            return zeroed;
        }
        inherited
    }

    /// Returns roughly how many frames lie between two complete timestamps, by the shorter way round the clock.
    fn distance_from(&self, other: &Self) -> i64 {
        let frames_in_a_second = i64::from(self.frames.max(other.frames).max(29)) + 1;
        let count = |timestamp: &Self| {
            let [hours, minutes, seconds] = timestamp
                .clock
                .map(|unit| i64::from(unit.unwrap_or_default()));
            ((hours * 60 + minutes) * 60 + seconds) * frames_in_a_second
                + i64::from(timestamp.frames)
        };
        let day = 86_400 * frames_in_a_second;
        let forward = (count(self) - count(other)).rem_euclid(day);
        forward.min(day - forward)
    }

    /// Says whether the timestamp claims to be drop-frame although `rate` has no drop-frame count.
    pub fn is_illegally_drop_frame(&self, rate: Rate) -> bool {
        self.counting_type == NTSC_DROP_FRAME && !rate.with_drop_frame(true).is_drop_frame()
    }

    /// Returns the timestamp as a label at `rate`, the rate of the stream. If `rate` is `None` or has no label
    /// with these digits, the result has the same digits at a multiple of 30 or 29.97 frames a second.
    ///
    /// Returns `None` if the digits are impossible, or if no timestamp in the stream has stated the hours yet.
    pub fn label(&self, rate: Option<Rate>) -> Option<Label> {
        let [hours, minutes, seconds] = [self.clock[0]?, self.clock[1]?, self.clock[2]?];
        let drops = (NTSC_DROP_FRAME..=ANY_DROPPED).contains(&self.counting_type);
        let own = rate
            .into_iter()
            .flat_map(|rate| [rate.with_drop_frame(drops), rate.with_drop_frame(false)]);
        let others = [1, 2, 4, 8, 32].into_iter().filter_map(|multiplier| {
            Rate::new(
                BaseRate::Fps30,
                multiplier,
                self.counting_type == NTSC_DROP_FRAME,
            )
            .ok()
        });
        (own.chain(others))
            .find_map(|rate| Label::new(hours, minutes, seconds, self.frames, rate).ok())
    }
}

/// An `Outgoing` holds a label that has been prepared for writing as a clock timestamp.
pub(super) struct Outgoing {
    held: Label,
    is_field_based: bool,
    is_discontinuous: bool,
    /// This is the SEI message's `time_offset`, in ticks of the stream's clock. It is the picture's exact
    /// time since the start of the day, minus the time that a decoder computes from the hours, minutes,
    /// seconds and frames.
    pub offset: i64,
}

impl Outgoing {
    pub fn new(
        label: Label,
        timing: Option<Timing>,
        is_second_field: bool,
        is_discontinuous: bool,
    ) -> Self {
        let (held, (numerator, denominator)) = (label.held(), label.rate().fraction());
        let Timing { units, time_scale } = timing.unwrap_or(Timing {
            units: denominator,
            time_scale: numerator,
        });
        let [units, time_scale, numerator, denominator] =
            [units, time_scale, numerator, denominator].map(i128::from);
        // The stream's timing unit is `units` ticks long, and may be the duration of either a frame or a field.
        // The unit is taken to be a field if a frame's duration is nearer to two units than to one. The
        // field-based flag is set in that case.
        let is_field_based = 3 * units * numerator < 2 * time_scale * denominator;
        let fields = 2 * i128::from(label.index().0) + i128::from(is_second_field);
        let exact = (fields * denominator * time_scale + numerator) / (2 * numerator);
        let seconds = (i128::from(held.hours()) * 60 + i128::from(held.minutes())) * 60
            + i128::from(held.seconds());
        let by_digits = seconds * time_scale
            + i128::from(held.frames()) * units * (1 + i128::from(is_field_based));
        Self {
            held,
            is_field_based,
            is_discontinuous,
            offset: (exact - by_digits) as i64,
        }
    }

    pub fn fits(&self, frame_bits: u32) -> bool {
        self.held.rate().nominal() <= 1 << frame_bits
    }

    /// Returns how many bits the offset needs, including its sign bit.
    pub fn offset_bits(&self) -> u32 {
        if self.offset == 0 {
            0
        } else {
            65 - (self.offset ^ self.offset >> 63).leading_zeros()
        }
    }

    /// Writes the part of a clock timestamp that both codecs share, which starts with the field-based flag
    /// and ends with the hours. `frame_bits` is the width of the frame number, `n_frames`.
    pub fn write(&self, bits: &mut BitsOut, frame_bits: u32) {
        let (label, rate) = (self.held, self.held.rate());
        let counting_type = match (rate.is_drop_frame(), rate.multiplier()) {
            (true, 1) => NTSC_DROP_FRAME,
            // `NTSC_DROP_FRAME` means that two frame numbers are dropped, but higher rates drop more.
            (true, _) => ANY_DROPPED,
            (false, _) if rate.is_fractional() || self.offset != 0 => NONE_DROPPED,
            (false, _) => NO_OFFSET,
        };
        let follows_a_drop = rate.is_drop_frame()
            && (label.seconds(), label.frames()) == (0, 2 * u16::from(rate.multiplier()))
            && !label.minutes().is_multiple_of(10);
        bits.put(1, self.is_field_based)
            .put(5, counting_type)
            .put(1, true);
        bits.put(1, self.is_discontinuous)
            .put(1, follows_a_drop)
            .put(frame_bits, label.frames());
        bits.put(6, label.seconds())
            .put(6, label.minutes())
            .put(5, label.hours());
    }
}
