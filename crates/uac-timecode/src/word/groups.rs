use super::{GroupFlags, schedule, st309};
use crate::count::Edges;
use crate::{
    ApplicationData, BaseRate, BindingCode, CodeWord, Day, Error, Frame, FrameNumber, Label,
    LocalOffset, Multiplex,
};

/// What to write in a word's binary groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "user bits")]
pub enum BinaryGroups {
    /// The draft's page-line multiplex: rate, UAC flag, and date or offset by turns.
    St262 {
        /// Goes out with the offset.
        binding: BindingCode,
        /// Takes every third turn, if there is any.
        application: Option<ApplicationData>,
    },
    /// ST 309: the date as YYMMDD, and the zone.
    St309,
    /// ST 309 with the date as an MJD. ST 309 defines that form as UTC, so the frame must come
    /// from a UTC timeline; the zone given here only informs.
    St309Mjd(LocalOffset),
    /// Any 32 bits, with group 1 as the lowest nibble.
    User(u32),
}

impl Default for BinaryGroups {
    fn default() -> Self {
        Self::St262 {
            binding: BindingCode::default(),
            application: None,
        }
    }
}

impl CodeWord {
    /// The word of a label that has no date and is no time of day. ST 262 still gives its rate.
    pub fn for_undated(label: Label, groups: BinaryGroups) -> Self {
        let (groups, flags) = match groups {
            BinaryGroups::St262 { application, .. } => {
                // Identifier 0 means nothing (Annex B.1).
                let multiplex = Multiplex::Application(application.unwrap_or_default());
                (multiplex.binary_groups(label, false), GroupFlags::ST262)
            }
            BinaryGroups::St309 | BinaryGroups::St309Mjd(_) => (0, GroupFlags::UNSPECIFIED),
            BinaryGroups::User(bits) => (bits, GroupFlags::UNSPECIFIED),
        };
        Self::from_label(label).with_groups(groups, flags, label.rate().base())
    }

    /// The word of a label from another's count: it has a date, and no UAC flag.
    ///
    /// # Errors
    ///
    /// As [`Self::for_frame`].
    pub fn for_dated(
        label: Label,
        day: Day,
        local: LocalOffset,
        groups: BinaryGroups,
    ) -> Result<Self, Error> {
        // Only the distance to the end of the day matters, so the frames are numbered from its start.
        let edges = Edges {
            offset_began: None,
            end: FrameNumber(Label::conventional_day(label.rate()).into()),
            offset_changes_at_end: false,
        };
        let index = label.index();
        Self::for_frame(
            &Frame {
                number: FrameNumber(index.0.into()),
                day,
                local,
                index,
                label,
                uac: false,
                edges,
            },
            groups,
        )
    }
    /// Returns the word of the frame that holds an instant, with the default binary groups.
    ///
    /// # Errors
    ///
    /// As [`crate::LeapTable::ptp`] and [`crate::Timeline::frame`].
    pub fn for_instant(
        time: crate::UtcTime,
        timeline: &mut crate::Timeline,
    ) -> Result<Self, Error> {
        let frame = timeline.frame_at(timeline.leaps().ptp(time)?)?;
        Self::for_frame(&frame, BinaryGroups::default())
    }

    /// The word of a frame. Its field mark is clear; carriers set that.
    ///
    /// # Errors
    ///
    /// `OutOfRange` for ST 309 only: after 2069 as YYMMDD, or with a UTC offset as an MJD.
    #[inline]
    pub fn for_frame(frame: &Frame, groups: BinaryGroups) -> Result<Self, Error> {
        let (groups, flags) = match groups {
            BinaryGroups::St262 {
                binding,
                application,
            } => {
                let multiplex = match schedule::turn(frame, application.is_some()) {
                    schedule::Turn::Date => Multiplex::Date(frame.day),
                    schedule::Turn::Offset => Multiplex::Offset(frame.local, binding),
                    schedule::Turn::Application => {
                        Multiplex::Application(application.unwrap_or_default())
                    }
                };
                let groups = multiplex.binary_groups(frame.label, frame.uac);
                (groups, GroupFlags::ST262_CLOCK_TIME)
            }
            BinaryGroups::St309 => (st309::write_date(frame)?, GroupFlags::ST309_CLOCK_TIME),
            BinaryGroups::St309Mjd(local) => (
                st309::write_mjd(frame, local)?,
                GroupFlags::ST309_CLOCK_TIME,
            ),
            BinaryGroups::User(bits) => (bits, GroupFlags::CLOCK_TIME),
        };
        let rate = frame.label.rate();
        // Only this count keeps NTSC's even/odd cadence from day to day (draft note 9).
        let colour_frame = frame.uac && rate.base() == BaseRate::Fps30;
        Ok(Self::from_label(frame.label)
            .with_colour_frame(colour_frame)
            .with_groups(groups, flags, rate.base()))
    }
}
