//! What the keeper tells the application: its stats, and its changes of state.

use super::*;

impl Keeper {
    /// Adds what is known of the clock to a `stats` structure.
    pub fn describe(&self, structure: &mut gst::StructureRef) {
        let live = self
            .plant
            .as_ref()
            .map(|plant| plant.view())
            .map(|view| (view, view.state(monotonic(), self.policy.holdover)));
        if let Some((view, state)) =
            live.or(self.view.locked_until.map(|_| (self.view, self.state)))
        {
            let properties = view.news.properties;
            structure.set("state", state.name());
            structure.set_if_some(
                "grandmaster",
                view.grandmaster.map(|clock| clock.to_string()),
            );
            structure.set_if_some(
                "clock-class",
                view.quality.map(|quality| u32::from(quality.class)),
            );
            structure.set_if_some(
                "clock-accuracy",
                view.quality.map(|quality| u32::from(quality.accuracy)),
            );
            structure.set_if_some(
                "clock-source",
                properties.map(|properties| u32::from(properties.time_source)),
            );
            structure.set_if_some(
                "locking-status",
                view.news
                    .sync_metadata
                    .map(|tlv| u32::from(tlv.locking_status)),
            );
        }
        structure.set_if_some(
            "timescale",
            self.verdict.map(|(_, timescale)| timescale.name()),
        );
        let Some((_, now)) = self.fix.filter(|_| self.trust() != Trust::Undated) else {
            return;
        };
        let leaps = self.calendar.leaps();
        let offset = leaps.tai_minus_utc(now);
        structure.set("tai-minus-utc", offset);
        structure.set("tai-minus-utc-source", self.tai_minus_utc_source);
        structure.set(
            "leap-second-ahead",
            leaps.tai_minus_utc(now + seconds(86_400)) - offset,
        );
        if let Some(Ok(local)) = self.calendar.zone().map(|zone| zone.offset_at(now, leaps)) {
            structure.set("announced-utc-offset", local.offset.seconds());
            structure.set("announced-dst", local.dst);
        }
        if let Some((time, local)) = self.calendar.next_change() {
            structure.set("next-jump", leaps.utc(time).to_string());
            structure.set("next-utc-offset", local.offset.seconds());
        }
    }
}

pub fn state_message(
    state: ClockState,
    previous: Option<ClockState>,
    grandmaster: Option<ClockIdentity>,
) -> gst::Structure {
    gst::Structure::builder("uactimecode-clock-state")
        .field("state", state.name())
        .field_if_some("previous", previous.map(ClockState::name))
        .field_if_some("grandmaster", grandmaster.map(|clock| clock.to_string()))
        .build()
}
