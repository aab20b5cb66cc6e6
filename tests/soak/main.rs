//! Days of video on a test clock. `scripts/test-slow` runs these in the release profile.

mod chain;
mod drift;
// The element tests' helpers, of which these use only a few.
#[allow(dead_code)]
#[path = "../elements/rig.rs"]
mod rig;
