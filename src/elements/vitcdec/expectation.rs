//! Checks a VITC word that was read from a blurred row, and so may be wrong, against the word that the
//! earlier frames predict.

use std::collections::VecDeque;

use uac_timecode::{CodeWord, Interval, Label};

/// This many recent values of the binary groups (the user bits) are remembered. The binary groups cycle
/// through several layouts, and at 50 or 60 frames a second the two frames of a pair may differ too. This
/// number is enough for every layout on both frames of a pair.
const GROUPS_KEPT: usize = 8;
const LONGEST_GAP: Interval = Interval::from_millis(1000);

#[derive(Default)]
pub struct Expectation {
    last: Option<(Interval, Label)>,
    groups: VecDeque<u32>,
}

impl Expectation {
    pub fn learn(&mut self, timestamp: Option<Interval>, label: Label, word: CodeWord) {
        self.last = timestamp.map(|timestamp| (timestamp, label));
        self.groups.retain(|groups| *groups != word.binary_groups());
        self.groups.push_front(word.binary_groups());
        self.groups.truncate(GROUPS_KEPT);
    }

    pub fn is_met(&self, timestamp: Option<Interval>, word: CodeWord) -> bool {
        self.last
            .zip(timestamp)
            .is_some_and(|((then, label), now)| {
                let due = label.plus(label.rate().nearest_frames(now - then));
                (now - then).abs() < LONGEST_GAP
                // A word is rejected if the predicted label has wrapped past midnight. The prediction may be
                // wrong there, because only the stamper knows how many frames a day has.
                && due.index() > label.index()
                && CodeWord::from_label(due).address().ok() == word.address().ok()
                && self.groups.contains(&word.binary_groups())
            })
    }
}
