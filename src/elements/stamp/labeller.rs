//! Turns a frame number into a label and a code word, and writes those into a buffer's metas.

use uac_media::host;
use uac_timecode::{
    ApplicationData, BinaryGroups, BindingCode, CodeWord, Dating, Error, Field, Frame, FrameNumber,
    FrameRecord, Interval, Label, LeapTable, LocalOffset, PtpTime, Rate, Timeline, Zone,
};

use super::config::Config;
use super::enums::GroupsForm;
use super::settings::Controls;
use super::upstream::Relayed;
use crate::base::outbox::Outbox;
use crate::base::stats::Notice;
use crate::caps::video::VideoFormat;
use crate::clock::mapping::{MappedTime, TimeQuality};
use crate::clock::ptp::announcements::Announcements;
use crate::elements::messages::FrameMessage;
use crate::meta::reader::{BufferTimecode, Carrier};
use crate::meta::reference::PtpReference;
use crate::meta::timecode::Extras;
use crate::meta::writer::{Destination, MetaWriter};

#[derive(Debug)]
pub struct Labeller {
    pub format: VideoFormat,
    /// This is the label rate that follows from the element's properties and caps. The rate in use, that of
    /// `timeline`, can differ in one way: with `count-mode=daily-jam` and `time-zone=ptp`, drop-frame is
    /// turned off if the PTP grandmaster announces non-drop-frame counting.
    configured_rate: Rate,
    timeline: Timeline,
    /// This is set only with `binary-groups=st309-mjd`. `timeline` then gives labels in UTC, so this second
    /// timeline is kept to give the local time in `time-zone`.
    zone_timeline: Option<Timeline>,
    groups: GroupsForm,
    writer: MetaWriter,
}

#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    pub label: Label,
    /// This is the frame that `label` names on the grid of frames counted from the SMPTE epoch. The frame's
    /// number therefore includes any `timecode-offset`.
    pub frame: Option<Frame>,
    dating: Option<Dating>,
    /// This is the PTP time at which the buffer's frame starts. Unlike `frame`, this time is not shifted by
    /// `timecode-offset`.
    pub true_start: Option<PtpTime>,
    /// This is the time that the time source gave for the frame, before the time was rounded to a frame number.
    pub source_time: Option<PtpTime>,
    error_bound: Option<Interval>,
    domain: Option<u8>,
    word: CodeWord,
    has_uac_flag: bool,
    unverified: bool,
}

/// Holds the frame number that was chosen for a buffer, and the time from which that number was worked
/// out. Frame numbers count from the PTP epoch.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    pub frame: FrameNumber,
    pub mapped: MappedTime,
}

impl Labeller {
    pub fn new(
        config: &Config,
        format: VideoFormat,
        announced: Option<&Announcements>,
    ) -> Result<Self, gst::ErrorMessage> {
        let configured_rate = config.rate_for(&format)?;
        let (timeline, zone_timeline) = timelines(config, configured_rate, announced);
        Ok(Self {
            format,
            configured_rate,
            timeline,
            zone_timeline,
            groups: config.groups,
            writer: MetaWriter::new(config.atc_types),
        })
    }

    pub fn set_announced(
        &mut self,
        config: &Config,
        announced: &Announcements,
        out: &mut Outbox<'_>,
    ) {
        let configured = self.configured_rate;
        (self.timeline, self.zone_timeline) = timelines(config, configured, Some(announced));
        let Some(plant_drops) = announced.counts_drop_frame_at(configured) else {
            return;
        };
        if config.clock.mapping.wants_zone && plant_drops != configured.is_drop_frame() {
            let plant = if plant_drops {
                "drop-frame"
            } else {
                "non-drop-frame"
            };
            let labels = if self.rate() == configured {
                "do not"
            } else {
                "follow it"
            };
            let text = format_args!(
                "the grandmaster says that the plant counts {plant}, and the labels {labels}; set \
                 drop-frame={plant_drops} to agree with the plant"
            );
            out.notice(Notice::DropFrameDiffers, text);
        }
    }

    pub fn leaps(&self) -> &LeapTable {
        self.timeline.leaps()
    }

    pub fn rate(&self) -> Rate {
        self.timeline.rate()
    }

    /// Says whether the video has a fixed frame rate that differs from the rate at which the labels count.
    pub fn is_off_grid(&self) -> bool {
        self.format.frame_rate.is_some() && !self.format.runs_at(self.rate())
    }

    /// Returns the rate whose frame boundaries the video should be aligned to. That is the video's own frame
    /// rate if it is a timecode rate, and otherwise the rate of the labels.
    pub fn grid(&self) -> Rate {
        self.format.timecode_rate().unwrap_or(self.rate())
    }

    /// Returns the timeline that gives local time in the zone of the `time-zone` property, even if the
    /// labels are in UTC. The `start-time` property is interpreted on this timeline.
    pub fn local_timeline(&mut self) -> &mut Timeline {
        self.zone_timeline.as_mut().unwrap_or(&mut self.timeline)
    }

    pub fn stamp(
        &mut self,
        position: Position,
        controls: &Controls,
        out: &mut Outbox<'_>,
    ) -> Result<Stamp, Error> {
        let (rate, number) = (
            self.rate(),
            position.frame + i64::from(controls.timecode_offset),
        );
        let clock = position.mapped.source_and_accuracy;
        if position.mapped.quality == TimeQuality::Undated {
            let label = Label::from_count(number.0, rate);
            let groups = self.binary_groups(label, LocalOffset::default(), clock, controls)?;
            return Ok(Stamp {
                label,
                frame: None,
                dating: None,
                true_start: None,
                source_time: None,
                error_bound: None,
                domain: None,
                word: CodeWord::for_undated(label, groups),
                has_uac_flag: false,
                unverified: false,
            });
        }
        let mut frame = self.timeline.frame(number)?;
        frame.uac &= position.mapped.quality == TimeQuality::Exact;
        let local = match &mut self.zone_timeline {
            Some(timeline) => timeline.frame(number)?.local,
            None => frame.local,
        };
        let groups = self.binary_groups(frame.label, local, clock, controls)?;
        let is_st309 = matches!(self.groups, GroupsForm::St309 | GroupsForm::St309Mjd);
        if is_st309 && local.offset.st309_code().is_none() {
            let warning = format_args!(
                "ST 309 has no zone code for {}, so it says \"user defined\": give readers the \
                     zone, or use binary-groups=st262",
                local.offset
            );
            out.notice(Notice::NoSt309Zone, warning);
        }
        let true_start = match self.is_off_grid() {
            true => position.mapped.time,
            false => rate.start_of(position.frame),
        };
        let unverified = self.leaps().has_expired_at(true_start);
        if unverified {
            out.notice(Notice::LeapTableExpired, host::expiry_warning(self.leaps()));
        }
        Ok(Stamp {
            label: frame.label,
            frame: Some(frame),
            dating: Some(Dating::of(&frame, self.leaps())),
            true_start: Some(true_start),
            source_time: Some(position.mapped.time),
            error_bound: position.mapped.bound,
            domain: position.mapped.domain,
            word: CodeWord::for_frame(&frame, groups)?,
            has_uac_flag: frame.uac && self.groups == GroupsForm::St262,
            unverified,
        })
    }

    /// Makes a `Stamp` for an existing label, which comes from upstream or from a file's header. The label is
    /// kept as it is. The binary groups are filled in as this element's properties specify.
    pub fn relay(&self, relayed: Relayed, controls: &Controls) -> Result<Stamp, Error> {
        let groups =
            |label: Label, local: LocalOffset| self.binary_groups(label, local, None, controls);
        let (label, frame, dating, word) = match relayed {
            Relayed::Aligned(frame) => (
                frame.label,
                Some(frame),
                Some(Dating::of(&frame, self.leaps())),
                CodeWord::for_frame(&frame, groups(frame.label, frame.local)?)?,
            ),
            Relayed::Dated(label, day, local) => (
                label,
                None,
                Some(Dating::new(day, local, false, self.leaps())),
                CodeWord::for_dated(label, day, local, groups(label, local)?)?,
            ),
            Relayed::AwaitingDate(label, word) if self.groups == GroupsForm::St262 => {
                (label, None, None, word)
            }
            Relayed::AwaitingDate(label, _) | Relayed::Undated(label) => (
                label,
                None,
                None,
                CodeWord::for_undated(label, groups(label, LocalOffset::default())?),
            ),
        };
        let true_start = frame.map(|frame| {
            label
                .rate()
                .start_of(frame.number + -i64::from(controls.timecode_offset))
        });
        Ok(Stamp {
            label,
            frame,
            dating,
            true_start,
            source_time: None,
            error_bound: None,
            domain: None,
            word,
            has_uac_flag: frame.is_some() && self.groups == GroupsForm::St262,
            unverified: true_start.is_some_and(|start| self.leaps().has_expired_at(start)),
        })
    }

    fn binary_groups(
        &self,
        label: Label,
        local: LocalOffset,
        clock: Option<(u8, u8)>,
        controls: &Controls,
    ) -> Result<BinaryGroups, Error> {
        Ok(match self.groups {
            GroupsForm::St262 => BinaryGroups::St262 {
                binding: BindingCode::new(controls.binding_code as u8)?,
                application: application_data(label, clock, controls),
            },
            GroupsForm::St309 => BinaryGroups::St309,
            GroupsForm::St309Mjd => BinaryGroups::St309Mjd(local),
            GroupsForm::User => BinaryGroups::User(controls.user_bits),
        })
    }

    pub fn attach(
        &mut self,
        buffer: &mut gst::BufferRef,
        stamp: &Stamp,
        field: Option<Field>,
        out: &mut Outbox<'_>,
    ) {
        let Stamp {
            label,
            word,
            dating,
            domain,
            ..
        } = *stamp;
        let extras = Extras {
            time: stamp.true_start,
            dating,
            domain,
            ..Extras::default()
        };
        let destination = Destination {
            format: &self.format,
            field,
            leaps: self.timeline.leaps(),
        };
        (self.writer).write(
            buffer,
            &FrameRecord {
                label,
                word,
                dating,
            },
            extras,
            destination,
            out,
        );
    }

    /// Makes every meta of `buffer` agree with `found`. `found` is the timecode that the buffer arrived with.
    /// With `set=keep`, the buffer keeps that timecode.
    pub fn complete(
        &mut self,
        buffer: &mut gst::Buffer,
        found: &BufferTimecode,
        out: &mut Outbox<'_>,
    ) {
        let destination = Destination {
            format: &self.format,
            field: found.field,
            leaps: self.timeline.leaps(),
        };
        let mut extras = Extras::default();
        if found.carrier != Carrier::Packets {
            (extras.time, extras.dating) = (
                found.reading.and_then(|reading| reading.start()),
                found.dating,
            );
        }
        self.writer
            .complete(buffer, found, extras, destination, out);
    }
}

/// Returns the `Timeline` that gives the labels. With `binary-groups=st309-mjd` the labels are in UTC, so a
/// second `Timeline` is also returned, which gives the local time in `time-zone`.
fn timelines(
    config: &Config,
    mut rate: Rate,
    announced: Option<&Announcements>,
) -> (Timeline, Option<Timeline>) {
    let leaps = announced.map_or(&config.clock.mapping.leaps, Announcements::leaps);
    let grandmaster = if config.clock.mapping.wants_zone {
        announced
    } else {
        None
    };
    let zone = grandmaster
        .and_then(Announcements::zone)
        .unwrap_or_else(|| config.clock.zone.clone());
    let mut jam = config.jam.clone();
    if let Some(grandmaster) = grandmaster
        && jam.is_some()
    {
        jam = grandmaster.jam(rate).or(jam);
        // In ST 2059-1, a facility's labels depend on both its daily jam and its drop-frame flag. The code above
        // adopts the grandmaster's jam, so the grandmaster's drop-frame flag is adopted too. The flag may turn
        // drop-frame off, but never on. `drop-frame=false` is not the default, so that setting is a deliberate
        // choice by the user.
        if grandmaster.counts_drop_frame_at(rate) == Some(false) {
            rate = rate.with_drop_frame(false);
        }
    }
    let local = Timeline::new(rate, zone, leaps.clone()).with_daily_jam(jam);
    match config.groups {
        GroupsForm::St309Mjd => {
            let in_utc = Timeline::new(rate, Zone::UTC, leaps.clone());
            (in_utc.with_daily_jam(config.jam.clone()), Some(local))
        }
        _ => (local, None),
    }
}

/// Returns the application data to send in the binary groups of `label`. Every third frame at the base rate
/// carries such data, in the layout called multiplex 3. If `clock-info` is set, those frames take turns to
/// carry the clock's source, the clock's accuracy and the `application-data` property, if it has a value.
fn application_data(
    label: Label,
    clock: Option<(u8, u8)>,
    controls: &Controls,
) -> Option<ApplicationData> {
    const CLOCK_SOURCE: u16 = 0x2000; // ST 12-4 draft, Annex B.3
    const CLOCK_ACCURACY: u16 = 0x3000; // ST 12-4 draft, Annex B.4
    let application_word = u16::try_from(controls.application_data).ok();
    let (true, Some((source, accuracy))) = (controls.clock_info, clock) else {
        return application_word.map(ApplicationData);
    };
    let turn = label.index().0 / u32::from(label.rate().multiplier()) / 3;
    let word = match (
        turn % (2 + u32::from(application_word.is_some())),
        application_word,
    ) {
        (2, Some(application_word)) => application_word,
        (1, _) => CLOCK_ACCURACY | u16::from(accuracy),
        _ => CLOCK_SOURCE | u16::from(source),
    };
    Some(ApplicationData(word))
}

impl Stamp {
    pub fn reference(&self) -> Option<PtpReference> {
        Some(PtpReference {
            basis: None,
            time: self.true_start?,
            unverified: self.unverified,
            domain: self.domain,
        })
    }

    pub fn message(&self, running_time: Option<gst::ClockTime>, discont: bool) -> FrameMessage {
        FrameMessage {
            discont,
            binary_groups: self.word.binary_groups(),
            word: Some(self.word),
            uac: self.has_uac_flag,
            day: self.dating.map(|dating| dating.day),
            local: self.dating.map(|dating| dating.local),
            start: self.frame.map(|frame| frame.start()),
            unverified: self.unverified,
            error_bound: self.error_bound,
            ..FrameMessage::bare(Some(self.label), running_time)
        }
    }
}
