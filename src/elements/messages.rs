//! Builds the messages that the elements post on the bus.

use uac_timecode::ptp::ClockIdentity;
use uac_timecode::{
    ApplicationData, BindingCode, CodeWord, Day, Interval, Label, LeapTable, LocalOffset,
    Multiplex, PtpTime, Reader, Sighting,
};

use super::jumps::Jump;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::clock_time;
use crate::clock::mapping::{ClockState, ClockStep};
use crate::meta::reader::BufferTimecode;
use crate::meta::reference::{Basis, PtpReference};

/// Holds the fields of the message `uactimecode`, which describes one frame.
#[derive(Clone, Copy, Debug)]
pub struct FrameMessage {
    /// This is the frame's timecode label. It is `None` if the frame has only a MISB time stamp.
    pub label: Option<Label>,
    pub binary_groups: u32,
    /// This is the code word, if the timecode came in a form that has one. The message's `binding-code`
    /// field is read from it.
    pub word: Option<CodeWord>,
    pub uac: bool,
    pub discont: bool,
    pub running_time: Option<gst::ClockTime>,
    pub day: Option<Day>,
    pub local: Option<LocalOffset>,
    pub start: Option<PtpTime>,
    /// This is true if `start` was worked out with a leap-second table that has expired.
    pub unverified: bool,
    /// This is true if `start` was found by reading an undated label as the time of day, which the property
    /// `assume-time-of-day` allows.
    pub assumed: bool,
    pub application_data: Option<ApplicationData>,
    pub age: Option<Interval>,
    pub error_bound: Option<Interval>,
}

impl FrameMessage {
    /// Returns a message that holds only a label and a running time, with no date, offset or instant.
    pub fn bare(label: Option<Label>, running_time: Option<gst::ClockTime>) -> Self {
        Self {
            label,
            binary_groups: 0,
            word: None,
            uac: false,
            discont: false,
            running_time,
            day: None,
            local: None,
            start: None,
            unverified: false,
            assumed: false,
            application_data: None,
            age: None,
            error_bound: None,
        }
    }

    pub fn of(found: &BufferTimecode, running_time: Option<gst::ClockTime>) -> Option<Self> {
        let reading = found.reading?;
        Some(Self {
            binary_groups: reading.binary_groups,
            word: found.word,
            uac: reading.uac,
            day: reading.day,
            local: reading.local,
            start: reading.start(),
            application_data: match reading.multiplex {
                Some(Multiplex::Application(data)) => Some(data),
                _ => None,
            },
            ..Self::bare(Some(reading.label), running_time)
        })
    }

    /// Returns the message for a frame whose instant comes from `reference` rather than from dated timecode.
    /// If the frame has a label, pass the message for that label as `message`. The fields that describe the
    /// instant are then set from `reference`, and the other fields are copied from `message`.
    pub fn with_other_instant(
        message: Option<Self>,
        reference: PtpReference,
        running_time: Option<gst::ClockTime>,
    ) -> Self {
        Self {
            start: Some(reference.time),
            unverified: reference.unverified,
            assumed: reference.basis == Some(Basis::Assumed),
            uac: reference.basis.is_some_and(Basis::is_tied_to_utc),
            ..message.unwrap_or(Self::bare(None, running_time))
        }
    }

    fn binding_code(&self, leaps: &LeapTable) -> Option<BindingCode> {
        let sighting = Sighting::new(self.word?, None, Some(self.label?.rate()));
        match Reader::new(leaps.clone()).read(sighting).ok()??.multiplex? {
            Multiplex::Offset(_, binding) => Some(binding),
            _ => None,
        }
    }

    pub fn structure(&self, leaps: &LeapTable) -> gst::Structure {
        gst::Structure::builder("uactimecode")
            .field_if_some("timecode", self.label.map(|label| label.to_string()))
            .field("binary-groups", self.binary_groups)
            .field("uac", self.uac)
            .field("discont", self.discont)
            .field("running-time", self.running_time)
            .field_if_some("date", self.day.map(|day| day.to_string()))
            .field_if_some("utc-offset", self.local.map(|local| local.offset.seconds()))
            .field_if_some("dst", self.local.map(|local| local.dst))
            .field_if_some("ptp-time", self.start.map(PtpTime::nanos))
            .field_if_some("utc", self.start.map(|start| leaps.utc(start).to_string()))
            .field_if_some("age", self.age.map(Interval::nanos))
            .field_if_some(
                "error-bound",
                self.error_bound.map(|bound| clock_time(bound).nseconds()),
            )
            .field_if_some("unverified", self.start.map(|_| self.unverified))
            .field_if_some("assumed", self.assumed.then_some(true))
            .field_if_some(
                "application-data",
                self.application_data.map(|data| u32::from(data.0)),
            )
            .field_if_some(
                "binding-code",
                self.binding_code(leaps).map(|code| u32::from(code.get())),
            )
            .build()
    }
}

pub fn report_jumps(jumps: impl IntoIterator<Item = Jump>, out: &mut Outbox<'_>) {
    for jump in jumps {
        out.stats.count(Counter::Jumps);
        let message = gst::Structure::builder("uactimecode-jump")
            .field("from", jump.from.to_string())
            .field("to", jump.to.to_string())
            .field_if_some("skipped", jump.skipped)
            .field("running-time", jump.running_time);
        out.report(message.build());
    }
}

pub fn slip(skipped: i64, running_time: Option<gst::ClockTime>) -> gst::Structure {
    gst::Structure::builder("uactimecode-slip")
        .field("skipped", skipped)
        .field("running-time", running_time)
        .build()
}

pub fn clock_step(step: ClockStep) -> gst::Structure {
    gst::Structure::builder("uactimecode-clock-step")
        .field("step", step.by.nanos())
        .field("leap-second", step.is_leap_second)
        .build()
}

pub fn clock_state(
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
