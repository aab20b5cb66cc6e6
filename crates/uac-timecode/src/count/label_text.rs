//! Prints and parses labels as text (ST 258, clause 8).

use std::fmt;

use crate::digits;
use crate::error::error;
use crate::time::parse_digits;
use crate::{Error, Label, Rate};

const SEPARATORS: [char; 4] = [':', ';', '.', ','];
const DROP_FRAME_SEPARATORS: [char; 2] = [';', ','];

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clock = [self.hours(), self.minutes(), self.seconds()];
        write_digits(f, clock, self.frames(), self.rate().is_drop_frame())
    }
}

pub(crate) fn write_digits(
    f: &mut fmt::Formatter<'_>,
    [hours, minutes, seconds]: [u8; 3],
    frames: u16,
    drop_frame: bool,
) -> fmt::Result {
    let mark = if drop_frame { b';' } else { b':' };
    let [hours, minutes, seconds] = [(hours.into(), 1), (minutes.into(), 4), (seconds.into(), 7)];
    digits::write(
        f,
        [b'0', b'0', b':', b'0', b'0', b':', b'0', b'0', mark],
        &[hours, minutes, seconds],
    )?;
    match frames {
        ..100 => digits::write(f, *b"00", &[(frames.into(), 1)]),
        _ => write!(f, "{frames}"),
    }
}

impl Label {
    /// Parses a label written as `hh:mm:ss:ff`, with any ST 258 separator. The form `hh:mm:ss:ff.ee` is also
    /// accepted. In that form, `ff` counts at the base rate, and `ee` picks one of the frames that share that
    /// `ff`. For example, `00:00:00:10.1` at 50 fps is frame 21.
    ///
    /// `rate` decides whether the label is drop-frame. A `:` or `.` before the frames is accepted at a
    /// drop-frame rate too, because many devices show nothing else. A `;` or `,` there is refused at a
    /// non-drop rate.
    ///
    /// # Errors
    ///
    /// Returns `Syntax` if the text has any other form, and `OutOfRange` if a field is too large. Returns
    /// `Nonexistent` if drop frame skips the label, or if a drop-frame separator is used at a non-drop
    /// rate.
    pub fn parse(text: &str, rate: Rate) -> Result<Self, Error> {
        let text = text.trim();
        let not_a_label = || error!(Syntax, "{text:?} is not a timecode: write hh:mm:ss:ff");
        let fields: Vec<&str> = text.split(SEPARATORS).take(6).collect();
        let separators: Vec<&str> = text.matches(SEPARATORS).take(4).collect();
        let [hours, minutes, seconds, frames, extension @ ..] = &fields[..] else {
            return Err(not_a_label());
        };
        let number = |field: &str| parse_digits::<u8>(field).ok_or_else(not_a_label);
        let frames = match extension {
            [] => parse_digits::<u16>(frames).ok_or_else(not_a_label)?,
            [sub_frame] if separators[3] == "." => {
                let (sub_frame, multiplier) = (number(sub_frame)?, rate.multiplier());
                if sub_frame >= multiplier {
                    return Err(error!(
                        OutOfRange,
                        "{text} does not exist: at {rate} frames a second, the part after the \
                         point ends at {}",
                        multiplier - 1
                    ));
                }
                u16::from(number(frames)?) * u16::from(multiplier) + u16::from(sub_frame)
            }
            _ => return Err(not_a_label()),
        };
        let (hours, minutes, seconds) = (number(hours)?, number(minutes)?, number(seconds)?);
        if separators[2].contains(DROP_FRAME_SEPARATORS) && !rate.is_drop_frame() {
            return Err(error!(
                Nonexistent,
                "{text} is a drop-frame label, but the rate is {rate} non-drop: write it with \
                 colons, or use a drop-frame rate"
            ));
        }
        Self::new(hours, minutes, seconds, frames, rate)
    }
}
