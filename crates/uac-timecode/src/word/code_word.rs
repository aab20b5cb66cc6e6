//! Lays out the bits of the code word as ST 12-1 defines them.

use std::fmt;

use crate::count::write_digits;
use crate::error::error;
use crate::{BaseRate, Error, Label, Rate};

const DROP_FRAME: u32 = 10;
const COLOUR_FRAME: u32 = 11;
const LTC_SYNC: [u8; 2] = [0xFC, 0xBF];

/// Holds the 64 data bits of an ST 12-1 code word: bit `n` of the number is LTC bit `n`.
///
/// The low nibble of each byte holds address digits and flags, and the high nibble holds a binary group.
///
/// ```
/// let word = uac_timecode::CodeWord(0x4D02_0BF4_45D6_C417);
/// assert_eq!(word.address()?.to_string(), "12:34:56;07");
/// assert_eq!(word.binary_groups(), 0x400F_4DC1);
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodeWord(pub u64);

/// Holds a word's time address: the digits as they are on the wire, with frames counted at the base rate.
/// An address prints in the same form as a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "time address")]
pub struct Address {
    hours: u8,
    minutes: u8,
    seconds: u8,
    frames: u8,
    drop_frame: bool,
}

impl Address {
    /// Converts this address to a label at the full frame rate. Above the base rate, several consecutive
    /// frames share one address, and `sub_frame` says which of them is meant, counting from 0.
    pub(crate) fn label(self, sub_frame: u8, rate: Rate) -> Result<Label, Error> {
        let frames = u16::from(self.frames) * u16::from(rate.multiplier()) + u16::from(sub_frame);
        Label::new(self.hours, self.minutes, self.seconds, frames, rate)
    }

    pub(crate) fn frames(self) -> u8 {
        self.frames
    }

    /// Says whether the digits are in range for at least one rate.
    pub(crate) fn is_possible(self) -> bool {
        let last_second = if (self.hours, self.minutes) == (23, 59) {
            61
        } else {
            59
        };
        self.hours < 24 && self.minutes < 60 && self.seconds <= last_second && self.frames < 30
    }

    fn second_of_day(self) -> u32 {
        (u32::from(self.hours) * 60 + u32::from(self.minutes)) * 60 + u32::from(self.seconds)
    }

    /// Returns the number of frames in a second (24, 25 or 30), if `earlier` is the last address of one
    /// second and `self` is the first address of the next second.
    pub(crate) fn frames_in_second_of(self, earlier: Self) -> Option<u8> {
        let first = if self.drop_frame && self.seconds == 0 && !self.minutes.is_multiple_of(10) {
            2
        } else {
            0
        };
        let turns = self.second_of_day() == earlier.second_of_day() + 1 && self.frames == first;
        Some(earlier.frames + 1).filter(|frames| turns && [24, 25, 30].contains(frames))
    }

    /// Says whether this address can come straight after `earlier` at some rate.
    pub(crate) fn may_follow(self, earlier: Self) -> bool {
        (self.second_of_day(), self.frames) == (earlier.second_of_day(), earlier.frames + 1)
            || self.frames_in_second_of(earlier).is_some()
            || (self.second_of_day(), self.frames) == (0, 0)
                && (earlier.hours, earlier.minutes) >= (23, 58)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_digits(
            f,
            [self.hours, self.minutes, self.seconds],
            self.frames.into(),
            self.drop_frame,
        )
    }
}

/// Holds the binary group flags. BGF2 is bit 2, BGF1 is bit 1 and BGF0 is bit 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GroupFlags(u8);

impl GroupFlags {
    pub const UNSPECIFIED: Self = Self(0b000);
    pub const CLOCK_TIME: Self = Self(0b010);
    pub const ST309: Self = Self(0b100);
    pub const ST262: Self = Self(0b101);
    pub const ST309_CLOCK_TIME: Self = Self(0b110);
    pub const ST262_CLOCK_TIME: Self = Self(0b111);
}

/// Returns the positions of BGF0, BGF1 and BGF2 in the code word.
fn group_flag_bits(base: BaseRate) -> [u32; 3] {
    match base {
        BaseRate::Fps25 => [27, 58, 43],
        BaseRate::Fps24 | BaseRate::Fps30 => [43, 58, 59],
    }
}

/// Returns the position of VITC's field mark. LTC uses the same bit for polarity correction.
pub(crate) fn mark_bit(base: BaseRate) -> u32 {
    match base {
        BaseRate::Fps25 => 59,
        BaseRate::Fps24 | BaseRate::Fps30 => 27,
    }
}

/// Returns the positions of the flag bits that ST 12-3 reuses for a frame's number within its super-frame,
/// with the most significant bit first. A super-frame is a group of consecutive frames that share one time
/// address.
fn sub_frame_bits(base: BaseRate) -> [u32; 5] {
    let last = if base == BaseRate::Fps25 { 27 } else { 59 };
    [mark_bit(base), COLOUR_FRAME, 43, 58, last]
}

fn sub_frame_width(frames: u8) -> usize {
    frames.next_power_of_two().trailing_zeros() as usize
}

impl CodeWord {
    /// Makes the word for a label, with all binary groups and their flags set to 0.
    pub fn from_label(label: Label) -> Self {
        let bcd = |value: u8| u32::from(value / 10 * 16 + value % 10);
        let digits = bcd(label.base_frames())
            | bcd(label.seconds()) << 8
            | bcd(label.minutes()) << 16
            | bcd(label.hours()) << 24;
        Self(spread_nibbles(digits)).with_bit(DROP_FRAME, label.rate().is_drop_frame())
    }

    /// Returns the 32 user bits, with group 1 as the lowest nibble.
    pub fn binary_groups(self) -> u32 {
        gather_nibbles(self.0 >> 4)
    }

    /// Returns the 80 bits of LTC, with the first bit as the lowest bit of the first byte. With
    /// `correct_polarity`, the polarity bit makes the number of zeros even. Otherwise that bit is 0, as the
    /// ST 12-4 draft prefers (9.1.3).
    pub fn ltc_bytes(self, base: BaseRate, correct_polarity: bool) -> [u8; 10] {
        let plain = self.with_mark(base, false);
        let zeros = plain.0.count_zeros() + u16::from_le_bytes(LTC_SYNC).count_zeros();
        let word = plain.with_mark(base, correct_polarity && zeros % 2 == 1);
        let mut bytes = [0; 10];
        bytes[..8].copy_from_slice(&word.0.to_le_bytes());
        bytes[8..].copy_from_slice(&LTC_SYNC);
        bytes
    }

    /// Returns the digits of the time address.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if a digit is not decimal.
    pub fn address(self) -> Result<Address, Error> {
        let [frames, seconds, minutes, hours] =
            (gather_nibbles(self.0) & 0x3F7F_7F3F).to_le_bytes();
        let value = |bcd: u8| match bcd & 0xF {
            units @ ..10 => Ok((bcd >> 4) * 10 + units),
            _ => Err(error!(
                Corrupt,
                "the address {hours:02x}:{minutes:02x}:{seconds:02x}:{frames:02x} is not decimal"
            )),
        };
        Ok(Address {
            hours: value(hours)?,
            minutes: value(minutes)?,
            seconds: value(seconds)?,
            frames: value(frames)?,
            drop_frame: self.is_drop_frame(),
        })
    }

    pub(crate) fn is_drop_frame(self) -> bool {
        self.bit(DROP_FRAME)
    }

    pub(crate) fn with_colour_frame(self, set: bool) -> Self {
        self.with_bit(COLOUR_FRAME, set)
    }

    pub(crate) fn mark(self, base: BaseRate) -> bool {
        self.bit(mark_bit(base))
    }

    /// Reads the frame's number within its ST 12-3 super-frame, which is the group of `frames` consecutive
    /// frames that share this time address.
    pub(crate) fn sub_frame(self, base: BaseRate, frames: u8) -> u8 {
        (sub_frame_bits(base)
            .into_iter()
            .take(sub_frame_width(frames)))
        .fold(0, |number, bit| number << 1 | u8::from(self.bit(bit)))
    }

    /// Writes `number`, the frame's position within its ST 12-3 super-frame, into the word. A super-frame
    /// is a group of `frames` consecutive frames that share one time address. Five flag bits are available
    /// for `number`. Any of the five bits that are not needed are cleared.
    pub(crate) fn with_sub_frame(self, base: BaseRate, frames: u8, number: u8) -> Self {
        let width = sub_frame_width(frames);
        (sub_frame_bits(base).into_iter().enumerate()).fold(self, |word, (place, bit)| {
            word.with_bit(bit, place < width && number >> (width - 1 - place) & 1 != 0)
        })
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_mark(self, base: BaseRate, set: bool) -> Self {
        self.with_bit(mark_bit(base), set)
    }

    pub(crate) fn group_flags(self, base: BaseRate) -> GroupFlags {
        let [bgf0, bgf1, bgf2] = group_flag_bits(base).map(|bit| u8::from(self.bit(bit)));
        GroupFlags(bgf2 << 2 | bgf1 << 1 | bgf0)
    }

    pub(crate) fn with_groups(self, groups: u32, flags: GroupFlags, base: BaseRate) -> Self {
        let [bgf0, bgf1, bgf2] = group_flag_bits(base);
        Self(self.0 & LOW_NIBBLES | spread_nibbles(groups) << 4)
            .with_bit(bgf0, flags.0 & 1 != 0)
            .with_bit(bgf1, flags.0 & 2 != 0)
            .with_bit(bgf2, flags.0 & 4 != 0)
    }

    fn bit(self, bit: u32) -> bool {
        self.0 >> bit & 1 != 0
    }

    fn with_bit(self, bit: u32, set: bool) -> Self {
        Self(self.0 & !(1 << bit) | u64::from(set) << bit)
    }
}

const LOW_NIBBLES: u64 = 0x0F0F_0F0F_0F0F_0F0F;

/// Moves nibble `n` to the low half of byte `n`.
fn spread_nibbles(nibbles: u32) -> u64 {
    let bits = u64::from(nibbles);
    let bits = (bits | bits << 16) & 0x0000_FFFF_0000_FFFF;
    let bits = (bits | bits << 8) & 0x00FF_00FF_00FF_00FF;
    (bits | bits << 4) & LOW_NIBBLES
}

fn gather_nibbles(bits: u64) -> u32 {
    let bits = bits & LOW_NIBBLES;
    let bits = (bits | bits >> 4) & 0x00FF_00FF_00FF_00FF;
    let bits = (bits | bits >> 8) & 0x0000_FFFF_0000_FFFF;
    (bits | bits >> 16) as u32
}
