//! Implements the ST 12-4 draft's use of the ST 262 page-line multiplex (clause 10.1, Table 8).

use super::GroupFlags;
use crate::error::error;
use crate::{BaseRate, CodeWord, Day, Error, Label, LocalOffset, Rate, UtcOffset};

const PAGE_DATE: u32 = 0b010;
const PAGE_OFFSET: u32 = 0b011;
const PAGE_APPLICATION: u32 = 0b100;

/// Holds a number from 0 to 127 that ties timecode to its source, such as a camera (ST 12-4 draft, 10.1.8).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BindingCode(u8);

impl BindingCode {
    /// Makes the binding code with this number.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if `code` is above 127.
    pub fn new(code: u8) -> Result<Self, Error> {
        match code {
            ..128 => Ok(Self(code)),
            _ => Err(error!(
                OutOfRange,
                "binding code {code} is outside 0 to 127"
            )),
        }
    }

    /// Returns the code as a number from 0 to 127.
    pub fn get(self) -> u8 {
        self.0
    }
}

/// Holds an application word, as defined in Annex B of the ST 12-4 draft. Bits 15 to 12 are an identifier,
/// and the other twelve bits are data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ApplicationData(pub u16);

/// Holds the 16-bit value that one code word carries in its binary groups (user bits). A word has room for
/// only one such value, so successive words take turns to carry the date, the UTC offset and application
/// data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Multiplex {
    /// Multiplex 1 carries the local date.
    Date(Day),
    /// Multiplex 2 carries the UTC offset, the daylight saving flag and the binding code.
    Offset(LocalOffset, BindingCode),
    /// Multiplex 3 carries application data.
    Application(ApplicationData),
}

impl Multiplex {
    /// Returns the 32 bits of the binary groups that carry this multiplex in the word for `label`. The bits
    /// also hold the label's rate, its extended frame count (the frame's position among those that share
    /// its address) and the UAC (UTC-aligned count) flag.
    #[inline]
    pub fn binary_groups(self, label: Label, uac: bool) -> u32 {
        let (page, data) = match self {
            Self::Date(day) => (PAGE_DATE, day.number()),
            Self::Offset(local, binding) => {
                let low = binding.0 << 1 | u8::from(local.dst);
                (PAGE_OFFSET, u16::from_be_bytes([local.offset.code(), low]))
            }
            Self::Application(data) => (PAGE_APPLICATION, data.0),
        };
        let rate = label.rate();
        let base_code = match rate.base() {
            BaseRate::Fps24 => 1,
            BaseRate::Fps25 => 2,
            BaseRate::Fps30 => 3,
        };
        page << 29
            | u32::from(label.sub_frame()) << 24
            | rate.multiplier_code() << 20
            | base_code << 18
            | u32::from(rate.is_fractional()) << 17
            | u32::from(uac) << 16
            | u32::from(data)
    }
}

/// Holds everything that the binary groups of one word say.
pub(crate) struct Page {
    pub rate: Rate,
    pub sub_frame: u8,
    pub uac: bool,
    pub multiplex: Multiplex,
}

/// Decodes the binary groups. Returns `None` unless every field has a value that the ST 12-4 draft allows,
/// because other applications may use the same ST 262 pages.
pub(crate) fn read(groups: u32) -> Option<Page> {
    let base = match groups >> 18 & 3 {
        1 => BaseRate::Fps24,
        2 => BaseRate::Fps25,
        3 => BaseRate::Fps30,
        _ => return None,
    };
    let multiplier = Rate::multiplier_of_code(groups >> 20 & 0xF)?;
    let sub_frame = (groups >> 24 & 0x1F) as u8;
    let data = groups as u16;
    let [high, low] = data.to_be_bytes();
    let multiplex = match groups >> 29 {
        PAGE_DATE => Multiplex::Date(Day::from_number(data.into()).ok()?),
        PAGE_OFFSET => {
            let (offset, dst) = (UtcOffset::from_code(high), low & 1 != 0);
            Multiplex::Offset(LocalOffset { offset, dst }, BindingCode(low >> 1))
        }
        PAGE_APPLICATION => Multiplex::Application(ApplicationData(data)),
        _ => return None,
    };
    (sub_frame < multiplier).then_some(Page {
        rate: Rate::new(base, multiplier, groups >> 17 & 1 != 0).ok()?,
        sub_frame,
        uac: groups >> 16 & 1 != 0,
        multiplex,
    })
}

/// Decodes a word's binary groups (the user bits) as an ST 262 page. Returns `None` unless the word's
/// binary group flags indicate ST 262.
pub(crate) fn read_flagged(word: CodeWord) -> Option<Page> {
    read(word.binary_groups()).filter(|page| match word.group_flags(page.rate.base()) {
        GroupFlags::ST262_CLOCK_TIME => true,
        // `GroupFlags::ST262` says that the word's address is not a time of day. In such a word, a page that
        // looks like a date or an offset far more likely belongs to another application. So only the
        // application page, which `CodeWord::for_undated` writes, is accepted.
        GroupFlags::ST262 => !page.uac && matches!(page.multiplex, Multiplex::Application(_)),
        _ => false,
    })
}
