//! What the stamper's `stats` say of its clock.

use super::leap_seconds::leap_ahead;
use super::timescale::Timescale;
use super::{ClockMapper, TimeQuality};
use crate::clock::monotonic;

impl ClockMapper {
    pub fn describe(&self, stats: &mut gst::StructureRef) {
        let live = self.ptp.as_ref().map(|ptp| ptp.status());
        let live = live.map(|status| (status, status.state(monotonic(), self.settings.holdover)));
        let last_seen = self.status.locked_until.map(|_| (self.status, self.state));
        if let Some((status, state)) = live.or(last_seen) {
            let (quality, heard) = (status.quality, status.announcement);
            stats.set("state", state.name());
            stats.set_if_some("grandmaster", status.grandmaster.map(|id| id.to_string()));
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
        }
        stats.set_if_some("timescale", self.timescale.chosen().map(Timescale::name));
        let Some(last) = self.last.filter(|_| self.quality() != TimeQuality::Undated) else {
            return;
        };
        let (now, announced) = (last.time, &self.leap_seconds.announced);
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
