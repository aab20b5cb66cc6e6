//! Holds the values of the stamper's own properties.

use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode};
use crate::base::properties::Family;
use crate::elements::clocked::TimeSource;
use crate::meta::reference::ReferenceKinds;

/// The element reads these properties when it starts.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub time_source: TimeSource,
    pub start_time: Option<String>,
    pub time_zone: Option<String>,
    pub rate: Option<String>,
    pub base_rate: Family,
    pub drop_frame: bool,
    pub count_mode: CountMode,
    pub binary_groups: GroupsForm,
    pub atc_types: AtcFlags,
    pub align: bool,
    pub jam_time: Option<String>,
}

/// The application may change these properties while the element plays.
#[derive(Clone, Copy, Debug, Default)]
pub struct Controls {
    pub binding_code: u32,
    /// This is the application data to send in the binary groups, or -1 if there is none.
    pub application_data: i32,
    pub clock_info: bool,
    pub user_bits: u32,
    pub timecode_offset: i32,
    pub include_latency: bool,
    pub reference_timestamps: ReferenceKinds,
    pub key_unit_interval: u32,
    pub key_unit_duration: u64,
    pub set: SetMode,
    pub post_messages: bool,
}
