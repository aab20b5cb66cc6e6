//! Says which grandmasters may be followed.

use uac_timecode::ptp::ClockIdentity;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trust {
    /// If this is empty, any identity is allowed.
    pub grandmasters: Vec<ClockIdentity>,
    pub worst_class: u8,
}

impl Default for Trust {
    fn default() -> Self {
        Self {
            grandmasters: Vec::new(),
            worst_class: u8::MAX,
        }
    }
}

impl Trust {
    /// Returns the reason why a grandmaster may not be followed, or `None` if it may be. A grandmaster
    /// whose clock class is unknown is accepted only if `worst_class` sets no limit.
    pub fn refusal(&self, grandmaster: ClockIdentity, class: Option<u8>) -> Option<String> {
        if !self.grandmasters.is_empty() && !self.grandmasters.contains(&grandmaster) {
            return Some(format!(
                "grandmaster {grandmaster} is not in ptp-grandmasters"
            ));
        }
        let worst = self.worst_class;
        match class {
            Some(class) if class > worst => Some(format!(
                "grandmaster {grandmaster} has class {class}, and ptp-max-class is {worst}"
            )),
            None if worst < u8::MAX => Some(format!(
                "the class of grandmaster {grandmaster} cannot be heard, and ptp-max-class is {worst}"
            )),
            _ => None,
        }
    }
}
