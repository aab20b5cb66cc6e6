//! Measures the age of a live frame, which is the current time minus the instant that the frame's timecode
//! names. The age is therefore the latency from the stamper to the parser.

use gst::prelude::*;
use uac_media::host;
use uac_media::rules::tolerances::LONGEST_TRANSIT;
use uac_timecode::{Interval, LeapTable, PtpTime};

#[derive(Debug, Default)]
pub struct Ages {
    pub is_live: bool,
    extremes: Option<(Interval, Interval)>,
}

impl Ages {
    /// Returns how long ago `instant` was, or `None` if the stream is not live. If the pipeline's clock reads
    /// within `LONGEST_TRANSIT` of `instant`, that clock probably runs on PTP time, and supplies the current
    /// time. Otherwise the host's clock supplies the current time.
    pub fn measure(
        &mut self,
        instant: PtpTime,
        element: &gst::Element,
        leaps: &LeapTable,
    ) -> Option<Interval> {
        self.is_live.then_some(())?;
        let by_pipeline = element
            .clock()
            .map(|clock| PtpTime::from_nanos(clock.time().nseconds()) - instant);
        let by_host = || Some(leaps.ptp(host::now()).ok()? - instant);
        let age = by_pipeline
            .filter(|age| age.abs() < LONGEST_TRANSIT)
            .or_else(by_host)?;
        self.extremes = Some(
            self.extremes
                .map_or((age, age), |(least, most)| (least.min(age), most.max(age))),
        );
        Some(age)
    }

    pub fn describe(&self, stats: &mut gst::StructureRef) {
        if let Some((least, most)) = self.extremes {
            stats.set("least-age", least.nanos());
            stats.set("greatest-age", most.nanos());
        }
    }
}
