//! Defines the values of the `time-source` property. Their numbers and nicks are public interface.

use gst::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeTimeSource")]
pub enum TimeSource {
    #[default]
    #[enum_value(
        name = "start-time if set, else a reference timestamp, else a PTP pipeline clock, else the system clock"
    )]
    Auto = 0,
    #[enum_value(name = "The start-time property, and each frame's distance from the first")]
    StartTime = 1,
    #[enum_value(name = "Each buffer's x-ptp, x-unix or x-ntp reference timestamp")]
    ReferenceMeta = 2,
    #[enum_value(name = "The pipeline's clock, whose reading is PTP time")]
    PipelineClock = 3,
    #[enum_value(name = "The system clock, which reads UTC")]
    System = 4,
    #[enum_value(name = "The grandmaster of ptp-domain")]
    Ptp = 5,
    #[enum_value(name = "The kernel's CLOCK_TAI")]
    Tai = 6,
    #[enum_value(name = "The label that each buffer already has")]
    Upstream = 7,
    #[enum_value(name = "The timecode in the header of the file that is playing")]
    File = 8,
}

impl TimeSource {
    pub fn nick(self) -> String {
        let value = self.to_value();
        glib::EnumValue::from_value(&value).map_or(String::new(), |(_, value)| value.nick().into())
    }

    /// Says whether a frame's time may depend on the base time, which is unknown until the pipeline plays.
    pub fn follows_a_clock(self) -> bool {
        !matches!(
            self,
            Self::StartTime | Self::ReferenceMeta | Self::Upstream | Self::File
        )
    }
}
