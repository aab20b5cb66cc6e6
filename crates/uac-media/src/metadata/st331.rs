//! Converts code words to and from the byte order of ST 331, which MXF, DV and AVCHD all use. Four bytes
//! of time address and flags come first, starting with the frames. The binary groups follow.

use uac_timecode::{CodeWord, FrameRecord, Label, Sighting};

/// This mask selects the digits of the time address and the drop-frame flag.
const ADDRESS: u32 = 0x3F7F_7F7F;

pub fn word(address: [u8; 4], groups: [u8; 4]) -> CodeWord {
    let halves = |at: usize| {
        [
            address[at] & 0xF | groups[at] << 4,
            address[at] >> 4 | groups[at] & 0xF0,
        ]
    };
    CodeWord(
        (0..4)
            .flat_map(halves)
            .rev()
            .fold(0, |word, byte| word << 8 | u64::from(byte)),
    )
}

/// Builds a camera's code word, and clears every flag but drop frame. Some cameras set all the flags,
/// including the binary group flags, and their binary groups would then be misread as a date that we wrote.
pub fn camera_word(address: [u8; 4], groups: [u8; 4]) -> CodeWord {
    word(
        (u32::from_le_bytes(address) & ADDRESS).to_le_bytes(),
        groups,
    )
}

fn bytes(word: CodeWord) -> [u8; 8] {
    let halves = word.0.to_le_bytes();
    std::array::from_fn(|at| match (halves[at % 4 * 2], halves[at % 4 * 2 + 1]) {
        (low, high) if at < 4 => low & 0xF | high << 4,
        (low, high) => low >> 4 | high & 0xF0,
    })
}

/// Returns the code word to write over the file's existing word `old`. The result is normally `record.word`.
/// However, if `record` has no date to put in the binary groups and `old` was written by another maker's
/// equipment, the binary groups and flags of `old` are kept.
pub fn replacing(old: Option<CodeWord>, record: &FrameRecord) -> CodeWord {
    let is_theirs = |old: &CodeWord| Sighting::new(*old, None, None).stated_rate().is_none();
    let address = word(ADDRESS.to_le_bytes(), [0; 4]).0;
    let kept = old.filter(|_| record.dating.is_none()).filter(is_theirs);
    CodeWord(record.word.0 | kept.map_or(0, |old| old.0 & !address))
}

/// Returns the code word's bytes in ST 331 order. At rates such as 50 and 60 fps, two frames share each time
/// address, and the field mark bit is set on the second frame to tell them apart.
pub fn frame_bytes(word: CodeWord, label: Label) -> [u8; 8] {
    let is_second = label.rate().multiplier() == 2 && label.sub_frame() == 1;
    bytes(word.with_mark(label.rate().base(), is_second))
}

/// Overwrites a camera's time address in `address` with the digits and the drop-frame flag of `label`.
/// All other flags are left unchanged.
pub fn set_address(address: &mut [u8; 4], label: Label) {
    let new = bytes(CodeWord::from_label(label.held()));
    for (at, mask) in ADDRESS.to_le_bytes().into_iter().enumerate() {
        address[at] = address[at] & !mask | new[at];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_byte_order_is_that_of_the_vector() {
        let (address, groups) = ([0x47, 0x56, 0xB4, 0xD2], [0xC1, 0x4D, 0x0F, 0x40]);
        assert_eq!(word(address, groups), CodeWord(0x4D02_0BF4_45D6_C417));
        assert_eq!(
            bytes(CodeWord(0x4D02_0BF4_45D6_C417)),
            *[address, groups].as_flattened()
        );
    }
}
