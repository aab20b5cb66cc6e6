//! The values of the stamper's properties.

use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode, TimeSource};
use crate::base::properties::Family;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::meta::reference::ReferenceKinds;

/// The default of the ST 2059-2 profile.
pub const DEFAULT_PTP_DOMAIN: u32 = 127;
pub const DEFAULT_LOCK_TIMEOUT: u64 = gst::ClockTime::from_seconds(10).nseconds();
pub const DEFAULT_HOLDOVER: u64 = gst::ClockTime::from_seconds(3600).nseconds();

/// Read when the element starts.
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
    pub leap_seconds_file: Option<String>,
    pub jam_time: Option<String>,
    pub ptp_domain: u32,
    pub ptp_interface: Option<String>,
    pub ptp_timescale: TimescaleSetting,
    pub ptp4l_socket: Option<String>,
    pub lock_timeout: u64,
    pub holdover: u64,
}

/// Read for every buffer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Controls {
    pub binding_code: u32,
    /// -1 for none.
    pub application_data: i32,
    pub clock_info: bool,
    pub user_bits: u32,
    pub timecode_offset: i32,
    pub include_latency: bool,
    pub reference_timestamps: ReferenceKinds,
    pub key_unit_interval: u32,
    pub set: SetMode,
    pub post_messages: bool,
}
