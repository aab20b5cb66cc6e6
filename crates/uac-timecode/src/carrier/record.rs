//! Defines our own format for a frame's label, date and offset, which together identify the frame's instant.
//! The format is stored in SEI messages and in a file's metadata.

use crate::error::error;
use crate::{
    BaseRate, CodeWord, Day, Error, Frame, FrameNumber, Label, LeapTable, LocalOffset, Rate,
    Reading, TimecodeDay, UtcOffset,
};

const VERSION: u8 = 1;
const FRACTIONAL: u8 = 1;
const HAS_DATE: u8 = 1;
const DST: u8 = 2;
const UAC: u8 = 4;

/// A `Dating` holds the date of a label, and everything else that is needed to place the label in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "date and time zone")]
pub struct Dating {
    /// The label belongs to this local date.
    pub day: Day,
    /// The label counts from local midnight at this offset from UTC.
    pub local: LocalOffset,
    /// This is TAI - UTC in seconds. It is looked up for `day` as if `day` were a UTC date and not a local
    /// date.
    pub tai_minus_utc: i16,
    /// This flag is true if the label follows the UTC-aligned count.
    pub uac: bool,
}

impl Dating {
    /// Returns the date, the offset and TAI - UTC of `frame`. `leaps` should be the leap table of the
    /// timeline that made the frame.
    pub fn of(frame: &Frame, leaps: &LeapTable) -> Self {
        Self::new(frame.day, frame.local, frame.uac, leaps)
    }

    /// Makes a `Dating` from `day`, `local` and `uac`. TAI - UTC for `day` is looked up in `leaps`.
    pub fn new(day: Day, local: LocalOffset, uac: bool, leaps: &LeapTable) -> Self {
        let tai_minus_utc = leaps.on_day(day.number().into()) as i16;
        Self {
            day,
            local,
            tai_minus_utc,
            uac,
        }
    }

    /// Encodes the flags (one byte), the day number (two bytes), the offset in quarter hours (one byte) and
    /// TAI - UTC (two bytes). The numbers are big-endian.
    pub fn to_bytes(self) -> [u8; 6] {
        let flags =
            HAS_DATE | if self.local.dst { DST } else { 0 } | if self.uac { UAC } else { 0 };
        let ([day_high, day_low], [high, low]) = (
            self.day.number().to_be_bytes(),
            self.tai_minus_utc.to_be_bytes(),
        );
        [
            flags,
            day_high,
            day_low,
            (self.local.offset.seconds() / 900) as u8,
            high,
            low,
        ]
    }

    /// Decodes the bytes that `to_bytes` makes. Returns `None` if the flags say that there is no date, or if
    /// the date or the offset is impossible.
    pub fn from_bytes([flags, day_high, day_low, quarters, high, low]: [u8; 6]) -> Option<Self> {
        (flags & HAS_DATE != 0).then_some(Self {
            day: Day::from_number(u16::from_be_bytes([day_high, day_low]).into()).ok()?,
            local: LocalOffset {
                offset: UtcOffset::from_seconds(i32::from(quarters as i8) * 900).ok()?,
                dst: flags & DST != 0,
            },
            tai_minus_utc: i16::from_be_bytes([high, low]),
            uac: flags & UAC != 0,
        })
    }

    /// Returns the best guess at the leap second table of the software that wrote this dating. The result is
    /// a copy of `own`, the caller's table, with two changes. If `own` disagrees with this dating's
    /// TAI - UTC, the copy is corrected. The copy's expiry date is also extended to at least two days after
    /// `day`.
    pub fn leaps(&self, own: &LeapTable) -> LeapTable {
        let (number, stated) = (i64::from(self.day.number()), self.tai_minus_utc.into());
        let table = match Day::from_number(number - 1) {
            Ok(eve) if own.on_day(number) != i64::from(stated) => {
                own.amended(eve, stated).amended(self.day, stated)
            }
            _ => own.clone(),
        };
        Day::from_number(number + 2).map_or(table.clone(), |day| table.extended_to(day))
    }
}

/// A `FrameRecord` holds a frame's code word, together with the rate, the date and the offset, which the
/// word alone may not state.
///
/// ```
/// use uac_timecode::{CodeWord, Dating, FrameNumber, FrameRecord, Label, LocalOffset};
///
/// let label = Label::parse("10:47:59;07", "29.97".parse()?)?;
/// let (day, local) = ("2026-12-21".parse()?, LocalOffset::default());
/// let dating = Some(Dating { day, local, tai_minus_utc: 37, uac: true });
/// let record = FrameRecord { label, word: CodeWord::from_label(label), dating };
/// assert_eq!(record.frame(false), Some(FrameNumber(53_881_621_865)));
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameRecord {
    /// This is the frame's label, which includes the rate. At high rates, several frames share the time
    /// address in `word`, and the label says which of those frames is meant.
    pub label: Label,
    /// This is the frame's code word. Its field mark is cleared when the record is written.
    pub word: CodeWord,
    /// The dating is `None` if the date is not known.
    pub dating: Option<Dating>,
}

impl FrameRecord {
    /// This UUID identifies the format in an SEI message and in an MP4 box.
    pub const UUID: [u8; 16] = 0xF336F6C5_8732_425B_87F1_8F420E8A67CD_u128.to_be_bytes();

    /// Returns the UUID followed by the encoded record.
    pub fn to_bytes(&self) -> Vec<u8> {
        let rate = self.label.rate();
        let flags = if rate.is_fractional() { FRACTIONAL } else { 0 };
        let head = [
            VERSION,
            flags,
            rate.base() as u8,
            rate.multiplier(),
            self.label.sub_frame(),
        ];
        let word = self.word.with_mark(rate.base(), false).0.to_be_bytes();
        [
            &Self::UUID[..],
            &head,
            &word,
            &self.dating.map(Dating::to_bytes).unwrap_or_default(),
        ]
        .concat()
    }

    /// Parses a record, or returns `None` if `bytes` does not start with our UUID. Any bytes after the record
    /// are ignored, so that later versions can define them.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the record has a later version. Returns `Corrupt`, `OutOfRange` or `Nonexistent`
    /// if the record is cut short, or if its rate or label is impossible.
    pub fn parse(bytes: &[u8]) -> Option<Result<Self, Error>> {
        bytes.strip_prefix(&Self::UUID).map(Self::parse_after_uuid)
    }

    fn parse_after_uuid(bytes: &[u8]) -> Result<Self, Error> {
        let damaged = || error!(Corrupt, "a timecode record is damaged");
        if let Some(version) = bytes.first().filter(|version| **version > VERSION) {
            return Err(error!(
                OutOfRange,
                "a timecode record has version {version}: update this software"
            ));
        }
        let (&[VERSION, flags, base, multiplier, sub_frame], rest) =
            bytes.split_first_chunk().ok_or_else(damaged)?
        else {
            return Err(damaged());
        };
        let (word, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
        let word = CodeWord(u64::from_be_bytes(*word));
        let base = [BaseRate::Fps24, BaseRate::Fps25, BaseRate::Fps30]
            .into_iter()
            .find(|known| *known as u8 == base);
        let rate = Rate::new(
            base.filter(|_| sub_frame < multiplier)
                .ok_or_else(damaged)?,
            multiplier,
            flags & FRACTIONAL != 0,
        )?;
        Ok(Self {
            label: word
                .address()?
                .label(sub_frame, rate.with_drop_frame(word.is_drop_frame()))?,
            word,
            dating: Dating::from_bytes(*rest.first_chunk().ok_or_else(damaged)?),
        })
    }

    /// Returns the frame's number, counted from the epoch. No leap table is needed, because the dating states
    /// TAI - UTC. Returns `None` if there is no dating, or if the label does not follow the UTC-aligned count
    /// and `assume_uac` is false.
    pub fn frame(&self, assume_uac: bool) -> Option<FrameNumber> {
        let dating = self.dating.filter(|dating| dating.uac || assume_uac)?;
        Some(
            TimecodeDay::first_frame_of(&dating, self.label.rate())
                + i64::from(self.label.index().0),
        )
    }

    /// Returns the contents of the record in the form that a [`Reader`](crate::Reader) gives.
    pub fn reading(&self, assume_uac: bool) -> Reading {
        Reading {
            uac: self.dating.is_some_and(|dating| dating.uac),
            binary_groups: self.word.binary_groups(),
            day: self.dating.map(|dating| dating.day),
            local: self.dating.map(|dating| dating.local),
            frame: self.frame(assume_uac),
            ..Reading::of_label(self.label)
        }
    }
}
