//! Reads and writes a label as the text of a tag. The separator says whether the label is drop-frame.

use uac_timecode::{Label, Rate};

pub fn parse(text: &str, rate: Rate) -> Option<Label> {
    let drops = text.contains([';', '.', ',']);
    let fractional = Rate::new(rate.base(), rate.multiplier(), true).ok();
    let rate = (fractional.map(|rate| rate.with_drop_frame(true)))
        .filter(|rate| drops && rate.is_drop_frame())
        .unwrap_or(rate.with_drop_frame(false));
    let mut fields = text.trim().split([':', ';', '.', ',']);
    let mut field = || fields.next()?.parse::<u8>().ok();
    let [hours, minutes, seconds] = [field()?, field()?, field()?];
    Label::new(hours, minutes, seconds, fields.next()?.parse().ok()?, rate).ok()
}

/// Formats a label as text. A label in second 60 is written as the day's last ordinary label, because other
/// programs do not accept second 60.
pub fn write(label: Label) -> String {
    label.held().to_string()
}
