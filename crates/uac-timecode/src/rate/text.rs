use std::fmt;
use std::str::FromStr;

use crate::error::error;
use crate::time::{parse_digits, parse_seconds};
use crate::{Error, Rate};

/// Prints the frame rate, such as `30000/1001`. The plain form does not say whether the rate is drop-frame,
/// and the parser assumes drop frame wherever the rate allows it. The alternate form, `{:#}`, appends `ndf`
/// to a non-drop rate that would otherwise be parsed back as drop-frame.
impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.fraction() {
            (numerator, 1) => write!(f, "{numerator}"),
            (numerator, denominator) if f.alternate() && self.with_drop_frame(true) != *self => {
                write!(f, "{numerator}/{denominator}ndf")
            }
            (numerator, denominator) => write!(f, "{numerator}/{denominator}"),
        }
    }
}

impl FromStr for Rate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.to_ascii_lowercase();
        let (number, suffix) =
            lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
        let not_a_rate = || {
            error!(
                Syntax,
                "{text:?} is not a rate: write 25, 50p, 29.97, 29.97ndf or 30000/1001"
            )
        };
        let (numerator, denominator) = parse_fraction(number).ok_or_else(not_a_rate)?;
        let scan = suffix.strip_prefix("fps").or(suffix.strip_prefix('p'));
        let rate = || Self::from_fraction(numerator, denominator);
        match scan.unwrap_or(suffix).trim() {
            "" => rate(),
            "ndf" => Ok(rate()?.with_drop_frame(false)),
            "df" if rate()?.is_drop_frame() => rate(),
            "df" => Err(error!(
                OutOfRange,
                "{text:?}: only 29.97 and its multiples have drop frame; leave out \"df\""
            )),
            "i" => Err(error!(
                Ambiguous,
                "{text:?} may count fields or frames: give the frame rate, as 25 for 50i"
            )),
            _ => Err(not_a_rate()),
        }
    }
}

fn parse_fraction(text: &str) -> Option<(u32, u32)> {
    if let Some((numerator, denominator)) = text.split_once('/') {
        return Some((parse_digits(numerator)?, parse_digits(denominator)?));
    }
    let mut numerator = u32::try_from(parse_seconds(text)? / 1000).ok()?;
    let mut denominator = 1_000_000;
    while denominator > 1 && numerator % 10 == 0 {
        numerator /= 10;
        denominator /= 10;
    }
    Some((numerator, denominator))
}
