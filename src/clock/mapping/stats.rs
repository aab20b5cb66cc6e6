//! Writes what is known of the reference clock into an element's `stats`.

use super::leap_seconds::leap_ahead;
use super::timekeeper::Timekeeper;
use super::timescale::Timescale;
use super::{ClockState, TimeQuality};
use crate::base::timestamps::clock_time;
use crate::clock::host::oscillator;

impl Timekeeper {
    pub fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set_if_some("state", self.health.state.map(ClockState::name));
        stats.set_if_some(
            "error-bound",
            self.health.bound.map(|bound| clock_time(bound).nseconds()),
        );
        stats.set_if_some("timescale", self.timescale.chosen().map(Timescale::name));
        self.describe_grandmaster(stats);
        self.describe_calendar(stats);
    }

    fn describe_grandmaster(&self, stats: &mut gst::StructureRef) {
        let live = self.ptp.as_ref().map(|ptp| ptp.status());
        let status = live.as_ref().unwrap_or(&self.status);
        let (quality, heard) = (status.quality, status.announcement);
        stats.set_if_some("grandmaster", status.grandmaster.map(|id| id.to_string()));
        stats.set_if_some("traceable", status.is_traceable());
        for (name, number) in [
            ("clock-class", quality.map(|quality| quality.class)),
            ("clock-accuracy", quality.map(|quality| quality.accuracy)),
            (
                "clock-source",
                heard.properties.map(|time| time.time_source),
            ),
            (
                "locking-status",
                heard.sync_metadata.map(|tlv| tlv.locking_status),
            ),
        ] {
            stats.set_if_some(name, number.map(u32::from));
        }
        stats.set_if_some(
            "drift-ppb",
            status.estimate.map(|estimate| estimate.drift.0),
        );
        if let Some(sync) = status.last_sync {
            stats.set("ptp-offset", sync.offset.nanos());
            stats.set("path-delay", clock_time(sync.path_delay).nseconds());
            stats.set("sync-age", clock_time(oscillator() - sync.local).nseconds());
        }
    }

    fn describe_calendar(&self, stats: &mut gst::StructureRef) {
        let Some(now) = self.last.filter(|_| self.quality() != TimeQuality::Undated) else {
            return;
        };
        let announced = &self.leap_seconds.announced;
        let leaps = announced.leaps();
        stats.set("tai-minus-utc", leaps.tai_minus_utc(now));
        stats.set("tai-minus-utc-source", self.leap_seconds.source);
        stats.set("leap-second-ahead", leap_ahead(leaps, now));
        if let Some(Ok(local)) = announced.zone().map(|zone| zone.offset_at(now, leaps)) {
            stats.set("announced-utc-offset", local.offset.seconds());
            stats.set("announced-dst", local.dst);
        }
        if let Some((time, local)) = announced.next_change() {
            stats.set("next-jump", leaps.utc(time).to_string());
            stats.set("next-utc-offset", local.offset.seconds());
        }
    }
}
