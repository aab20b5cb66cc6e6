//! Writes decimal fields of fixed width. Padding with `write!` is too slow for printing the millions of
//! labels in a capture.

use std::fmt;

/// Writes `pattern`, with numbers in place of its zeros. Each item of `fields` is a pair. The first half
/// is the number, and the second half is the index in `pattern` at which the number's last digit goes.
pub(crate) fn write<const N: usize>(
    f: &mut fmt::Formatter<'_>,
    mut pattern: [u8; N],
    fields: &[(u32, usize)],
) -> fmt::Result {
    for &(mut value, last) in fields {
        for digit in pattern[..=last].iter_mut().rev() {
            *digit = b'0' + (value % 10) as u8;
            value /= 10;
            if value == 0 {
                break;
            }
        }
    }
    f.write_str(str::from_utf8(&pattern).map_err(|_| fmt::Error)?)
}
