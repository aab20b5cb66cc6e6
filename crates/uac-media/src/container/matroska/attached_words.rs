//! Lists the code words that are attached to a video's blocks, in the order in which the blocks are shown.

use anyhow::Result;
use uac_timecode::{CodeWord, Interval};

use super::blocks::Block;
use crate::listing::{Carrier, Words};
use crate::rules::display_order::DisplayOrder;
use crate::scan::Scan;

pub struct AttachedWords {
    order: DisplayOrder<Interval, (Interval, CodeWord)>,
    words: Words,
}

impl AttachedWords {
    pub fn new(scan: &Scan<'_>) -> Self {
        Self {
            order: DisplayOrder::default(),
            words: Words::new("block additions", &scan.listing),
        }
    }

    pub fn push(&mut self, block: &Block, scan: &mut Scan<'_>) -> Result<()> {
        if let Some(word) = block.code_word {
            self.order.push(block.pts, (block.pts, word));
        }
        // Decoding a code word needs the video's frame rate. So the words are held until the scan has read
        // the video's first frames (`has_opening`), by which time the rate is known.
        while scan.has_opening
            && let Some(next) = self.order.pop(None)
        {
            self.list(next, scan)?;
        }
        Ok(())
    }

    fn list(&mut self, (pts, word): (Interval, CodeWord), scan: &mut Scan<'_>) -> Result<()> {
        let rate = scan.account.label_rate();
        self.words.add_one(
            Carrier::BlockAddition,
            word,
            Some(pts),
            rate,
            &mut scan.listing,
        )
    }

    pub fn finish(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        while let Some(next) = self.order.pop_any() {
            self.list(next, scan)?;
        }
        self.words.flush(&mut scan.listing)
    }
}
