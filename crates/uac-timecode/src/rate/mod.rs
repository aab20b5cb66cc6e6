//! Defines frame rates, and the PTP time at which each frame of a rate starts.
//!
//! A [`Rate`] is a base rate and a multiplier. `grid` numbers the frames of a rate from the PTP epoch,
//! `text` parses and prints a rate, and [`RateFinder`] works out a rate from a stream's timestamps.

mod finder;
mod grid;
mod measure;
mod text;

pub use finder::RateFinder;
pub use grid::FrameNumber;
pub use measure::measure_rate;

use crate::Error;
use crate::error::error;

/// Table 4 of the ST 12-4 draft allows these multiples of a base rate. The binary groups encode a
/// multiplier as its index in this list.
const MULTIPLIERS: [u8; 13] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32];

/// Names the rate at which the frame digits of a code word count. Higher frame rates are multiples of a base
/// rate: at 50 fps, for example, the digits count at 25 a second, and two frames share each value. The base
/// rate also decides which bits of the code word hold the flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseRate {
    /// The base rate is 24 or 24/1.001 frames a second.
    Fps24 = 24,
    /// The base rate is 25 frames a second.
    Fps25 = 25,
    /// The base rate is 30 or 30/1.001 frames a second.
    Fps30 = 30,
}

/// Holds a frame rate at which timecode can count. A `Rate` also says which base rate it is a multiple of
/// (its family), and whether the count is drop-frame.
///
/// A rate prints as `25` or `30000/1001`. It parses from those forms, and from `29.97`, `29,97`,
/// `29.97df`, `29.97ndf`, `23.98`, `2997/100` or `50p`. Drop frame is on wherever the rate allows it,
/// unless the text says `ndf`.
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
    /// A rate that is a multiple of two base rates gets the base that comes first in this list. For
    /// example, 120 fps is counted as 4 x 30, and not as 5 x 24.
    const ALL: [Self; 3] = [Self::Fps30, Self::Fps25, Self::Fps24];

    pub(crate) fn fps(self) -> u32 {
        self as u32
    }
}

impl Rate {
    /// Makes the rate `base` x `multiplier`, divided by 1.001 if `fractional` is true.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the ST 12-4 draft has no such multiplier, or if `fractional` is true with a
    /// base of 25.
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

    /// Makes the rate of `numerator / denominator` frames a second.
    ///
    /// A fraction within 1/5000 of a fractional rate, such as 2997/100, stands for that rate. For a rate
    /// such as 120 fps, which is a multiple of two base rates, base 30 is preferred, then 25, then 24.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if that rate has no timecode.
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

    /// Returns the same frame rate, counted as a multiple of `base`. For example, 120 fps can be 4 x 30 or
    /// 5 x 24.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if this rate is not an allowed multiple of `base`.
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

    /// Returns the same frame rate with drop frame turned on or off. Drop frame stays off at a rate that
    /// does not allow it.
    #[must_use]
    pub fn with_drop_frame(self, wanted: bool) -> Self {
        let drop_frame = wanted && self.fractional && self.base == BaseRate::Fps30;
        Self { drop_frame, ..self }
    }

    /// Returns the base rate, which names the rate's family.
    pub fn base(self) -> BaseRate {
        self.base
    }

    /// Returns the frame rate divided by the base rate, such as 2 at 50 fps. This many consecutive frames
    /// share one time address (the hh:mm:ss:ff digits of a code word).
    pub fn multiplier(self) -> u8 {
        self.multiplier
    }

    /// Says whether this is an x/1.001 rate.
    pub fn is_fractional(self) -> bool {
        self.fractional
    }

    /// Says whether labels are counted drop-frame.
    pub fn is_drop_frame(self) -> bool {
        self.drop_frame
    }

    /// Returns the number of labels in a second, which is 30 at 29.97 fps.
    pub fn nominal(self) -> u32 {
        self.base.fps() * u32::from(self.multiplier)
    }

    /// Returns the number of frames per second, as a numerator and a denominator.
    pub fn fraction(self) -> (u32, u32) {
        match self.fractional {
            true => (self.nominal() * 1000, 1001),
            false => (self.nominal(), 1),
        }
    }

    /// Returns the rate at which the time address advances, which is this rate with a multiplier of 1.
    pub(crate) fn at_base(self) -> Self {
        let multiplier = 1;
        Self { multiplier, ..self }
    }

    pub(crate) fn multiplier_code(self) -> u32 {
        let code = MULTIPLIERS
            .iter()
            .take_while(|lower| **lower < self.multiplier);
        code.count() as u32
    }

    pub(crate) fn multiplier_of_code(code: u32) -> Option<u8> {
        MULTIPLIERS.get(code as usize).copied()
    }
}
