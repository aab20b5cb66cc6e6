//! From a frame number to the metas on a buffer.

use uac_timecode::{
    ApplicationData, AtcTypes, BinaryGroups, BindingCode, CodeWord, Error, Frame, FrameNumber,
    Rate, Timeline, Zone,
};

use super::config::Config;
use super::enums::GroupsForm;
use super::settings::Controls;
use crate::element::frame_message::FrameMessage;
use crate::element::outbox::Outbox;
use crate::element::stats::{Notice, Stats};
use crate::element::video::VideoFormat;
use crate::meta::stock::{self, StockWriter};
use crate::{host, meta};

#[derive(Debug)]
pub struct Labeller {
    pub format: VideoFormat,
    /// The labels' own timeline.
    pub timeline: Timeline,
    /// The timeline of `time-zone`, if the labels run in UTC in spite of it.
    informative: Option<Timeline>,
    groups: GroupsForm,
    atc_types: AtcTypes,
    stock: StockWriter,
}

#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    /// The frame whose label this is, `timecode-offset` included.
    pub frame: Frame,
    /// The frame that the buffer truly is.
    true_frame: FrameNumber,
    word: CodeWord,
    has_uac_flag: bool,
    unverified: bool,
}

impl Labeller {
    pub fn new(config: &Config, format: VideoFormat) -> Result<Self, gst::ErrorMessage> {
        let rate = config.rate_for(&format)?;
        let timeline = |zone: Zone| Timeline::new(rate, zone, config.leaps.clone());
        let runs_in_utc = config.groups == GroupsForm::St309Mjd;
        Ok(Self {
            format,
            timeline: timeline(if runs_in_utc {
                Zone::UTC
            } else {
                config.zone.clone()
            }),
            informative: runs_in_utc.then(|| timeline(config.zone.clone())),
            groups: config.groups,
            atc_types: config.atc_types,
            stock: StockWriter::default(),
        })
    }

    pub fn rate(&self) -> Rate {
        self.timeline.rate()
    }

    /// The timeline of `time-zone`, in which `start-time` is read.
    pub fn local_timeline(&mut self) -> &mut Timeline {
        self.informative.as_mut().unwrap_or(&mut self.timeline)
    }

    pub fn stamp(
        &mut self,
        true_frame: FrameNumber,
        controls: &Controls,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Result<Stamp, Error> {
        let number = true_frame + i64::from(controls.timecode_offset);
        let frame = self.timeline.frame(number)?;
        let local = match &mut self.informative {
            Some(timeline) => timeline.frame(number)?.local,
            None => frame.local,
        };
        let groups = match self.groups {
            GroupsForm::St262 => BinaryGroups::St262 {
                binding: BindingCode::new(controls.binding_code)?,
                application: controls.application_data.map(ApplicationData),
            },
            GroupsForm::St309 => BinaryGroups::St309,
            GroupsForm::St309Mjd => BinaryGroups::St309Mjd(local),
            GroupsForm::User => BinaryGroups::User(controls.user_bits),
        };
        let is_st309 = matches!(self.groups, GroupsForm::St309 | GroupsForm::St309Mjd);
        if is_st309 && local.offset.st309_code().is_none() {
            let warning = || {
                format!(
                    "ST 309 has no zone code for {}, so it says \"user defined\": give readers the \
                     zone, or use binary-groups=st262",
                    local.offset
                )
            };
            stats.once(Notice::NoSt309Zone, warning, out);
        }
        let leaps = self.timeline.leaps();
        let unverified = leaps.has_expired_at(frame.start());
        if unverified {
            stats.once(
                Notice::LeapTableExpired,
                || host::expiry_warning(leaps),
                out,
            );
        }
        Ok(Stamp {
            frame,
            true_frame,
            word: CodeWord::for_frame(&frame, groups)?,
            has_uac_flag: frame.uac && self.groups == GroupsForm::St262,
            unverified,
        })
    }

    pub fn attach(
        &mut self,
        buffer: &mut gst::BufferRef,
        stamp: &Stamp,
        stats: &mut Stats,
        out: &mut Outbox,
    ) {
        let (frame, raster, rate) = (&stamp.frame, self.format.raster, self.rate());
        let field = self.format.field_of(buffer);
        let packets = raster.atc_packets(frame.label, stamp.word, self.atc_types, field);
        meta::timecode::add(buffer, packets, Some(rate.start_of(stamp.true_frame)));
        let day = Some((frame.day, frame.local.offset));
        let timecode = self
            .stock
            .timecode(frame.label, day, raster, self.timeline.leaps());
        stock::add(buffer, timecode, rate, stats, out);
    }
}

impl Stamp {
    pub fn message(&self, running_time: Option<gst::ClockTime>) -> FrameMessage {
        FrameMessage {
            binary_groups: self.word.binary_groups(),
            uac: self.has_uac_flag,
            day: Some(self.frame.day),
            local: Some(self.frame.local),
            start: Some(self.frame.start()),
            unverified: self.unverified,
            ..FrameMessage::bare(self.frame.label, running_time)
        }
    }
}
