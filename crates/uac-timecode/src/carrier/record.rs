//! Our own format for all that one frame's instant needs: in SEI, and in a file's metadata.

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

/// The date of a label, with all that it takes to place it in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "date and time zone")]
pub struct Dating {
    /// The local date.
    pub day: Day,
    /// The offset whose count the label follows.
    pub local: LocalOffset,
    /// TAI - UTC on the UTC date with the same number, in seconds.
    pub tai_minus_utc: i16,
    /// Whether the label follows the UTC-aligned count.
    pub uac: bool,
}

impl Dating {
    /// That of a frame from a timeline with these leap seconds.
    pub fn of(frame: &Frame, leaps: &LeapTable) -> Self {
        Self::new(frame.day, frame.local, frame.uac, leaps)
    }

    /// With TAI - UTC from `leaps`.
    pub fn new(day: Day, local: LocalOffset, uac: bool, leaps: &LeapTable) -> Self {
        let tai_minus_utc = leaps.on_day(day.number().into()) as i16;
        Self {
            day,
            local,
            tai_minus_utc,
            uac,
        }
    }

    /// Flags, day number, offset in quarter hours, and TAI - UTC.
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

    /// `None` if they say that there is no date, or give an impossible one.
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

    /// The writer's leap seconds as far as this tells them: `own`, corrected where it differs.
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

/// A frame's code word, with what the word alone does not say.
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
    /// The label, with its rate and its frame within the word's address.
    pub label: Label,
    /// The word, with its field mark clear.
    pub word: CodeWord,
    /// Where it is known.
    pub dating: Option<Dating>,
}

impl FrameRecord {
    /// What names this format in an SEI message and in an MP4 box.
    pub const UUID: [u8; 16] = 0xF336F6C5_8732_425B_87F1_8F420E8A67CD_u128.to_be_bytes();

    /// The UUID and the record.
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

    /// `None` if the UUID is another. Bytes after the record are for later versions to define.
    ///
    /// # Errors
    ///
    /// `OutOfRange` for a later version; `Corrupt`, `OutOfRange` or `Nonexistent` if it is cut
    /// short or holds no possible rate and label.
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

    /// The frame's place on the epoch grid, under the UTC-aligned count. It needs no leap table.
    pub fn frame(&self, assume_uac: bool) -> Option<FrameNumber> {
        let dating = self.dating.filter(|dating| dating.uac || assume_uac)?;
        Some(
            TimecodeDay::first_frame_of(&dating, self.label.rate())
                + i64::from(self.label.index().0),
        )
    }

    /// What it says, in the form that a [`Reader`](crate::Reader) gives.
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
