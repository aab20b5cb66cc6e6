//! Frame rates and the grid of frames that each lays over PTP time.
//!
//! A [`Rate`] is a base rate and a multiplier. `grid` numbers its frames from the PTP epoch, `text`
//! parses and prints it, and [`RateFinder`] tells it from a stream's timestamps.

mod finder;
mod grid;
mod measure;
mod text;

pub use finder::RateFinder;
pub use grid::FrameNumber;
pub use measure::measure_rate;

use crate::Error;
use crate::error::error;

/// Draft Table 4, in the order of their codes.
const MULTIPLIERS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32];

/// The number of time addresses in a second, which also places the code word's flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseRate {
    /// 24 and 24/1.001.
    Fps24 = 24,
    /// 25.
    Fps25 = 25,
    /// 30 and 30/1.001.
    Fps30 = 30,
}

/// A frame rate that has timecode, with its family and its way of counting.
///
/// It prints as `25` or `30000/1001`. It parses from those, and from `29.97`, `29,97`, `29.97df`,
/// `29.97ndf`, `23.98`, `2997/100` or `50p`. Drop frame is on wherever the rate allows it, unless
/// the text says `ndf`.
///
/// ```
/// use uac_timecode::{BaseRate, Rate};
///
/// let rate: Rate = "59.94".parse()?;
/// assert_eq!(rate.fraction(), (60_000, 1001));
/// assert_eq!((rate.base(), rate.multiplier()), (BaseRate::Fps30, 2));
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rate {
    base: BaseRate,
    multiplier: u8,
    fractional: bool,
    drop_frame: bool,
}

impl BaseRate {
    /// In the order in which they claim a rate that is in two families.
    const ALL: [Self; 3] = [Self::Fps30, Self::Fps25, Self::Fps24];

    pub(crate) fn fps(self) -> u32 {
        self as u32
    }
}

impl Rate {
    /// The rate `base` x `multiplier`, divided by 1.001 if `fractional`.
    ///
    /// # Errors
    ///
    /// `OutOfRange` if the draft has no such multiplier, or for a fractional rate of base 25.
    pub fn new(base: BaseRate, multiplier: u8, fractional: bool) -> Result<Self, Error> {
        if !MULTIPLIERS.contains(&multiplier) {
            return Err(error!(
                OutOfRange,
                "{multiplier} is not a rate multiplier: use one of {MULTIPLIERS:?}"
            ));
        }
        if fractional && base == BaseRate::Fps25 {
            return Err(error!(OutOfRange, "the 25 family has no fractional rates"));
        }
        let drop_frame = fractional && base == BaseRate::Fps30;
        Ok(Self {
            base,
            multiplier,
            fractional,
            drop_frame,
        })
    }

    /// The rate of `numerator / denominator` frames a second.
    ///
    /// A fraction within 1/5000 of a fractional rate, such as 2997/100, stands for that rate.
    /// A rate in two families goes to 30 before 25 before 24.
    ///
    /// # Errors
    ///
    /// `OutOfRange` if that rate has no timecode.
    pub fn from_fraction(numerator: u32, denominator: u32) -> Result<Self, Error> {
        let find = || {
            let (numerator, denominator) = (u64::from(numerator), u64::from(denominator));
            if numerator.checked_rem(denominator)? == 0 {
                return Self::from_nominal(numerator / denominator, false);
            }
            let (stated, unit) = (numerator * 1001, denominator * 1000);
            let nominal = (stated + unit / 2) / unit;
            let is_near = stated.abs_diff(nominal * unit) * 5000 <= stated;
            Self::from_nominal(nominal, true).filter(|_| is_near)
        };
        find().ok_or_else(|| {
            error!(
                OutOfRange,
                "{numerator}/{denominator} frames a second has no timecode: a rate is 23.976, 24, \
                 25, 29.97 or 30, or one of their multiples, such as 50 or 59.94"
            )
        })
    }

    fn from_nominal(nominal: u64, fractional: bool) -> Option<Self> {
        (BaseRate::ALL.into_iter()).find_map(|base| Self::in_base(nominal, fractional, base))
    }

    fn in_base(nominal: u64, fractional: bool, base: BaseRate) -> Option<Self> {
        let is_multiplier = |multiplier: &u8| u64::from(*multiplier) * base as u64 == nominal;
        Self::new(
            base,
            MULTIPLIERS.into_iter().find(is_multiplier)?,
            fractional,
        )
        .ok()
    }

    /// The same frame rate, counted in the family of `base`.
    ///
    /// # Errors
    ///
    /// `OutOfRange` if that family does not have this rate.
    pub fn in_family(self, base: BaseRate) -> Result<Self, Error> {
        let rate =
            Self::in_base(self.nominal().into(), self.fractional, base).ok_or_else(|| {
                error!(
                    OutOfRange,
                    "{self} is not in the family of base rate {}: use {}",
                    base.fps(),
                    self.base.fps()
                )
            })?;
        Ok(rate.with_drop_frame(self.drop_frame))
    }

    /// The same frame rate with drop frame off, or on if the rate allows it.
    #[must_use]
    pub fn with_drop_frame(self, wanted: bool) -> Self {
        let drop_frame = wanted && self.fractional && self.base == BaseRate::Fps30;
        Self { drop_frame, ..self }
    }

    /// The family.
    pub fn base(self) -> BaseRate {
        self.base
    }

    /// Frames to one time address.
    pub fn multiplier(self) -> u8 {
        self.multiplier
    }

    /// Whether this is an x/1.001 rate.
    pub fn is_fractional(self) -> bool {
        self.fractional
    }

    /// Whether labels are counted drop-frame.
    pub fn is_drop_frame(self) -> bool {
        self.drop_frame
    }

    /// Labels in a second: 30 at 29.97.
    pub fn nominal(self) -> u32 {
        self.base.fps() * u32::from(self.multiplier)
    }

    /// Frames a second, as numerator and denominator.
    pub fn fraction(self) -> (u32, u32) {
        match self.fractional {
            true => (self.nominal() * 1000, 1001),
            false => (self.nominal(), 1),
        }
    }

    /// The rate of the time addresses.
    pub(crate) fn at_base(self) -> Self {
        let multiplier = 1;
        Self { multiplier, ..self }
    }

    pub(crate) fn multiplier_code(self) -> u32 {
        let code = MULTIPLIERS.partition_point(|multiplier| *multiplier < self.multiplier);
        code as u32
    }

    pub(crate) fn multiplier_of_code(code: u32) -> Option<u8> {
        MULTIPLIERS.get(code as usize).copied()
    }
}
