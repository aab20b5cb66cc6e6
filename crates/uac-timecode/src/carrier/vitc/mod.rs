//! Draws and reads VITC (ST 12-1), which is the code word as ninety black and white cells on a
//! line of the picture.
//!
//! ```
//! use uac_timecode::{CodeWord, vitc};
//!
//! let word = CodeWord(0x4D02_0BF4_45D6_C417);
//! let line: Vec<u8> = vitc::draw(word, 720).collect();
//! assert_eq!(vitc::read(&line, None), Some(word));
//! ```

mod reader;

pub use reader::{read, read_blurred};

use crate::CodeWord;

/// A picture has to be at least this many pixels wide to have room for all the bit cells of a VITC line.
pub const LEAST_WIDTH: usize = 160;

const GROUPS: usize = 9;
/// Each group has a white sync cell, a black sync cell, and then eight cells that hold a byte.
const GROUP_CELLS: usize = 10;
const CELLS: usize = GROUPS * GROUP_CELLS;
/// The width of a cell is the width of the picture divided by this number. At SD, with 720 samples in a line,
/// a cell then has the 7.5 samples that the standard specifies.
const CELLS_IN_A_LINE: i64 = 96;
/// A cell's edge can lie between two samples, so positions along the line are measured in fractions of a
/// sample. One sample is this many units wide.
const SUBSAMPLE: i64 = 960;

/// Returns the word's ninety cells, with cell `n` in bit `n`.
fn cells(word: CodeWord) -> u128 {
    let group = |byte: u8| u128::from(byte) << 2 | 1;
    let bytes = word.0.to_le_bytes().into_iter().chain([0]);
    let cells = bytes
        .rev()
        .fold(0, |cells, byte| cells << GROUP_CELLS | group(byte));
    // Fill in the CRC, which starts at cell 82. The CRC's polynomial is x^8 + 1. As a result, the cells n,
    // n + 8, n + 16 and so on have even parity together, for each n from 0 to 7.
    cells | u128::from(syndrome(cells).rotate_right(2)) << (CELLS - 8)
}

fn syndrome(cells: u128) -> u8 {
    cells
        .to_le_bytes()
        .into_iter()
        .fold(0, |sum, byte| sum ^ byte)
}

/// Returns the samples of a line, which range from 0 for a black cell to 255 for a white cell.
pub fn draw(word: CodeWord, width: usize) -> impl Iterator<Item = u8> {
    let (cells, cell) = (
        cells(word),
        (width as i64 * SUBSAMPLE / CELLS_IN_A_LINE).max(5),
    );
    // `start` is the position of the first cell, and `edge` is the width of the ramp between black and white.
    // At SD, these values put the first cell at sample 24, and make each ramp last about 200 ns.
    let (start, edge) = (cell * 16 / 5, cell * 2 / 5);
    let is_white = move |index: i64| (0..CELLS as i64).contains(&index) && cells >> index & 1 != 0;
    (0..width as i64).map(move |sample| {
        let from = sample * SUBSAMPLE + SUBSAMPLE / 2 - edge / 2 - start;
        let (index, in_first) = (
            from.div_euclid(cell),
            (cell - from.rem_euclid(cell)).min(edge),
        );
        let white = i64::from(is_white(index)) * in_first
            + i64::from(is_white(index + 1)) * (edge - in_first);
        (white * 255 / edge) as u8
    })
}
