//! Detects labels whose frame numbers have been halved, as `h265parse` does to them. Successive frames then
//! have the frame numbers 00, 00, 01, 01, 02, 02.

use uac_timecode::Label;

#[derive(Debug, Default)]
pub struct HalvingDetector {
    last: Option<Label>,
    /// This holds the last three differences between successive labels, in frames, with the oldest first.
    steps: [i64; 3],
    is_halved: bool,
}

impl HalvingDetector {
    /// Records `label`, which is the label of the next frame. Returns true if the frame numbers in the
    /// stream's labels have been halved, so that they run 00, 00, 01, 01.
    pub fn push(&mut self, label: Label) -> bool {
        let last = self
            .last
            .replace(label)
            .filter(|last| last.rate() == label.rate());
        self.steps = [
            self.steps[1],
            self.steps[2],
            last.map_or(-1, |last| label.frames_since(last)),
        ];
        match self.steps {
            [0, 1, 0] if last.is_some() => self.is_halved = true,
            [1, 1, 1] => self.is_halved = false,
            _ => {}
        }
        self.is_halved
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_told_from_frozen_labels_and_from_one_repeat() {
        let verdicts = |counts: &[u64]| -> Vec<u8> {
            let (mut detector, rate) = (HalvingDetector::default(), "25".parse().unwrap());
            counts
                .iter()
                .map(|count| detector.push(Label::from_count(*count, rate)).into())
                .collect()
        };
        assert_eq!(
            verdicts(&[11, 11, 12, 12, 25, 26, 27, 28]),
            [0, 0, 0, 1, 1, 1, 1, 0]
        );
        assert_eq!(verdicts(&[5, 5, 5, 5, 5]), [0; 5]);
        assert_eq!(verdicts(&[4, 5, 5, 6, 7, 7, 8]), [0; 7]);
    }
}
