//! Finds the black and white bit cells of VITC on a line of the picture. The picture may have been scaled
//! and compressed.

use super::{CELLS, CELLS_IN_A_LINE, GROUP_CELLS, GROUPS, SUBSAMPLE, syndrome};
use crate::word::mark_bit;
use crate::{BaseRate, CodeWord};

const LEAST_CONTRAST: i64 = 40;
/// This is the index of the CRC cell that covers the field mark, and so flips whenever the field mark does.
const MARK_CHECK: usize = 83;

/// Returns the word on a line of luma, if its sync cells, its CRC and its digits are all valid.
///
/// A word is also refused if any cell is grey, that is, neither clearly black nor clearly white. The CRC
/// alone is not enough, because it misses two wrong cells that are a multiple of eight apart.
///
/// Passing `base` makes an exception for two cells: the field mark and the CRC cell that covers it. Those
/// cells differ between the two fields of a frame, so they turn grey when scaling blends the fields. Pass
/// `base` only at a rate where the mark distinguishes two fields. Do not pass it at a rate such as 50 fps,
/// where the mark distinguishes the two frames that share an address.
pub fn read(line: &[u8], base: Option<BaseRate>) -> Option<CodeWord> {
    read_with(line, base, true)
}

/// Does the same as [`read`], but accepts any number of grey cells, which are bit cells that are neither
/// clearly black nor clearly white. The CRC alone may miss errors in such a line, so the caller should
/// trust the result only if it equals the expected word.
pub fn read_blurred(line: &[u8], base: Option<BaseRate>) -> Option<CodeWord> {
    read_with(line, base, false)
}

fn read_with(line: &[u8], base: Option<BaseRate>, must_be_clear: bool) -> Option<CodeWord> {
    let levels = levels(line, sync_edges(line)?)?;
    let mean =
        |place: usize| levels.iter().skip(place).step_by(GROUP_CELLS).sum::<i64>() / GROUPS as i64;
    let (white, black) = (mean(0), mean(1));
    let (middle, margin) = ((white + black) / 2, (white - black) / 4);
    let where_level = |test: &dyn Fn(i64) -> bool| {
        levels
            .iter()
            .rev()
            .fold(0, |cells, level| cells << 1 | u128::from(test(*level)))
    };
    let (cells, grey) = (
        where_level(&|level| level > middle),
        where_level(&|level| (level - middle).abs() < margin),
    );

    let mark_cell = |base: BaseRate| mark_bit(base) / 8 * 2 + 2 + mark_bit(base);
    let may_be_grey = base.map_or(0, |base| 1 << mark_cell(base) | 1 << MARK_CHECK);
    let unchecked = u8::from(grey & may_be_grey != 0) << (MARK_CHECK % 8);
    let group = |index: usize| cells >> (index * GROUP_CELLS);
    let word = CodeWord(u64::from_le_bytes(std::array::from_fn(|index| {
        (group(index) >> 2) as u8
    })));
    let is_sound = white - black >= LEAST_CONTRAST
        && !(must_be_clear && grey & !may_be_grey != 0)
        && (0..GROUPS).all(|index| group(index) & 3 == 1)
        && syndrome(cells) & !unchecked == 0
        && word.address().is_ok_and(|address| address.is_possible());
    is_sound.then_some(word)
}

/// Returns the position of the falling edge between each group's white and black sync cells.
fn sync_edges(line: &[u8]) -> Option<[i64; GROUPS]> {
    let (darkest, lightest) = (
        i64::from(*line.iter().min()?),
        i64::from(*line.iter().max()?),
    );
    (lightest - darkest >= LEAST_CONTRAST).then_some(())?;
    let (middle, cell) = (
        (darkest + lightest) / 2,
        line.len() as i64 * SUBSAMPLE / CELLS_IN_A_LINE,
    );
    let falls = line
        .windows(2)
        .zip(0..)
        .filter_map(|(pair, sample): (_, i64)| {
            let (before, after) = (i64::from(pair[0]), i64::from(pair[1]));
            (before > middle && after <= middle)
                .then(|| sample * SUBSAMPLE + SUBSAMPLE * (before - middle) / (before - after))
        });
    let mut falls = falls.peekable();
    let mut edges = [falls.next()?; GROUPS];
    for group in 1..GROUPS {
        let due = edges[group - 1] + cell * GROUP_CELLS as i64;
        while falls.next_if(|fall| *fall < due - cell).is_some() {}
        edges[group] = falls.next().filter(|fall| *fall < due + cell)?;
    }
    Some(edges)
}

/// Returns the level in the middle of each cell.
fn levels(line: &[u8], edges: [i64; GROUPS]) -> Option<[i64; CELLS]> {
    let cell = (edges[GROUPS - 1] - edges[0]) / (CELLS - GROUP_CELLS) as i64;
    let level_at = |position: i64| {
        let sample = usize::try_from(position.div_euclid(SUBSAMPLE)).ok()?;
        let (left, share) = (*line.get(sample)?, position % SUBSAMPLE);
        let right = line.get(sample + 1).unwrap_or(&left);
        Some(i64::from(left) * (SUBSAMPLE - share) + i64::from(*right) * share)
    };
    let mut levels = [0; CELLS];
    for (index, level) in levels.iter_mut().enumerate() {
        let centre = edges[index / GROUP_CELLS] + cell * (index % GROUP_CELLS) as i64 - cell / 2;
        let points = [-cell / 6, 0, cell / 6].map(|offset| level_at(centre + offset));
        *level = points.into_iter().sum::<Option<i64>>()? / (3 * SUBSAMPLE);
    }
    Some(levels)
}
