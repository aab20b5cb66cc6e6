//! Corrects the file offsets that are stored in boxes other than the sample tables.

use std::ops::Range;

use super::boxes;
use crate::bytes::{big_endian, put_big_endian};
use crate::stamping::Moves;

/// Returns the body of a `sidx` box with its first offset and sizes corrected. `anchor` is the end of the
/// box in the input, from which the first offset counts.
pub fn sidx(old: &[u8], anchor: u64, moves: Moves<'_>) -> Option<Vec<u8>> {
    let (mut new, width) = (old.to_vec(), if *old.first()? == 0 { 4 } else { 8 });
    let mut position = anchor.checked_add(big_endian(old, 12 + width, width)?)?;
    put_big_endian(
        &mut new,
        12 + width,
        width,
        moves.length(&(anchor..position)),
    )?;
    for at in
        (0..big_endian(old, 14 + 2 * width, 2)? as usize).map(|entry| 16 + 2 * width + 12 * entry)
    {
        const SIZE: u64 = (1 << 31) - 1;
        let reference = big_endian(old, at, 4)?;
        let part = position..position.checked_add(reference & SIZE)?;
        put_big_endian(
            &mut new,
            at,
            4,
            reference & !SIZE | Some(moves.length(&part)).filter(|size| *size <= SIZE)?,
        )?;
        position = part.end;
    }
    Some(new)
}

fn move_field(
    bytes: &mut [u8],
    at: usize,
    width: usize,
    moved: impl Fn(u64) -> Option<u64>,
) -> Option<()> {
    put_big_endian(bytes, at, width, moved(big_endian(bytes, at, width)?)?)
}

/// Returns the body of an `mfra` box, a fragmented file's random access index, with its offsets corrected.
pub fn mfra(old: &[u8], moves: Moves<'_>) -> Option<Vec<u8>> {
    let mut new = old.to_vec();
    for (_, body) in boxes::children(old).filter(|(kind, _)| kind == b"tfra") {
        let tfra = &mut new[body];
        let (width, lengths) = (if *tfra.first()? == 0 { 4 } else { 8 }, *tfra.get(11)?);
        let row = 2 * width
            + [0, 2, 4]
                .map(|shift| usize::from(lengths >> shift & 3) + 1)
                .iter()
                .sum::<usize>();
        for entry in 0..big_endian(tfra, 12, 4)? as usize {
            move_field(tfra, 16 + entry * row + width, width, |offset| {
                Some(moves.of(offset))
            })?;
        }
    }
    Some(new)
}

/// Maps a file offset in the input to its offset in the output. Returns `None` if the offset points into
/// `index`, the byte range of the `moov` box, because that box is rewritten and its contents may shift.
fn outside(offset: u64, index: &Range<u64>, moves: Moves<'_>) -> Option<u64> {
    (offset <= index.start || offset >= index.end).then(|| moves.of(offset))
}

/// Corrects the offsets in a `saio` box, which locate an encrypted track's auxiliary information.
pub fn saio(saio: &mut [u8], index: &Range<u64>, moves: Moves<'_>) -> Option<()> {
    let (width, count_at) = (
        if *saio.first()? == 0 { 4 } else { 8 },
        if saio.get(3)? & 1 == 0 { 4 } else { 12 },
    );
    (0..big_endian(saio, count_at, 4)? as usize).try_for_each(|entry| {
        move_field(saio, count_at + 4 + entry * width, width, |offset| {
            outside(offset, index, moves)
        })
    })
}

/// Corrects the item locations in the body of a `meta` box (ISO/IEC 14496-12, 8.11.3).
pub fn meta(meta: &mut [u8], index: &Range<u64>, moves: Moves<'_>) -> Option<()> {
    let start = super::tags::meta_header(meta);
    let Some((_, body)) = boxes::children(&meta[start..]).find(|(kind, _)| kind == b"iloc") else {
        return Some(());
    };
    let iloc = &mut meta[start..][body];
    let (version, widths) = (*iloc.first()?, big_endian(iloc, 4, 2)? as usize);
    let [offset_width, length_width, base_width, index_width] =
        [12, 8, 4, 0].map(|shift| widths >> shift & 0xF);
    let id_width = if version < 2 { 2 } else { 4 };
    let mut at = 6 + id_width;
    for _ in 0..big_endian(iloc, 6, id_width)? {
        // An item's offsets refer to this file if the item's data reference and construction method are both 0.
        // Version 0 of the `iloc` box has no construction method.
        let origin_width = if version == 0 { 2 } else { 4 };
        let is_here = big_endian(iloc, at + id_width, origin_width)? & 0xF_FFFF == 0;
        at += id_width + origin_width;
        let base = big_endian(iloc, at, base_width)?;
        let new_base = if is_here && base > 0 {
            outside(base, index, moves)?
        } else {
            base
        };
        put_big_endian(iloc, at, base_width, new_base)?;
        let extents = big_endian(iloc, at + base_width, 2)?;
        at += base_width + 2;
        for _ in 0..extents {
            at += if version == 0 { 0 } else { index_width };
            if is_here {
                move_field(iloc, at, offset_width, |offset| {
                    outside(base.checked_add(offset)?, index, moves)?.checked_sub(new_base)
                })?;
            }
            at += offset_width + length_width;
        }
    }
    Some(())
}

/// Corrects the table in which a dashcam lists its GPS records. After a version and a count, each record
/// has an offset and a size. A `gps ` box of any other form is left as it is.
pub fn gps(table: &mut [u8], moves: Moves<'_>) -> Option<()> {
    let Some(count) = big_endian(table, 4, 4).filter(|count| 8 + 8 * count <= table.len() as u64)
    else {
        return Some(());
    };
    (0..count as usize)
        .try_for_each(|entry| move_field(table, 8 + 8 * entry, 4, |offset| Some(moves.of(offset))))
}
