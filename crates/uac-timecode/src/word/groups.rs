use super::{GroupFlags, schedule, st309};
use crate::count::Edges;
use crate::{
    ApplicationData, BaseRate, BindingCode, CodeWord, Day, Error, Frame, FrameNumber, Label,
    LocalOffset, Multiplex,
};

/// Says what to write in a word's binary groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "user bits")]
pub enum BinaryGroups {
    /// The groups use the page-line multiplex format of the ST 12-4 draft. Every word carries the rate and
    /// the UAC (UTC-aligned count) flag. Successive words take turns to carry the date and the UTC offset.
    St262 {
        /// The binding code identifies the source of the timecode, such as a camera. The code is sent in the
        /// same words as the UTC offset.
        binding: BindingCode,
        /// If this is set, the code words of every third frame (counted at the base rate) carry this
        /// application data in place of the date or the UTC offset.
        application: Option<ApplicationData>,
    },
    /// The groups hold the date as YYMMDD and the zone, as in ST 309.
    St309,
    /// The groups hold the ST 309 date as a Modified Julian Date (MJD). ST 309 defines that form as UTC,
    /// so the frame must come from a UTC timeline. The zone given here is sent only for information.
    St309Mjd(LocalOffset),
    /// The groups hold these 32 bits, with group 1 as the lowest nibble.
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
    /// Makes the code word for a label that has no date and is not a time of day. If `groups` is
    /// `BinaryGroups::St262`, the binary groups still carry the label's rate.
    pub fn for_undated(label: Label, groups: BinaryGroups) -> Self {
        let (groups, flags) = match groups {
            BinaryGroups::St262 { application, .. } => {
                // There is no date or offset to send, so the word always carries application data. If the
                // caller gave none, the data is all zeros. Its identifier field is then 0, which has no
                // meaning (ST 12-4 draft, Annex B.1).
                let multiplex = Multiplex::Application(application.unwrap_or_default());
                (multiplex.binary_groups(label, false), GroupFlags::ST262)
            }
            BinaryGroups::St309 | BinaryGroups::St309Mjd(_) => (0, GroupFlags::UNSPECIFIED),
            BinaryGroups::User(bits) => (bits, GroupFlags::UNSPECIFIED),
        };
        Self::from_label(label).with_groups(groups, flags, label.rate().base())
    }

    /// Makes a dated code word for a label that does not come from the UTC-aligned count, such as a label
    /// from an upstream source. The word's UAC flag is left clear, because that flag would claim that the
    /// label follows the UTC-aligned count.
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`Self::for_frame`].
    pub fn for_dated(
        label: Label,
        day: Day,
        local: LocalOffset,
        groups: BinaryGroups,
    ) -> Result<Self, Error> {
        // `for_frame` needs a frame number, but the real number since the epoch is not known here.
        // `for_frame` uses the number only to tell how near the end of the day is, so the frame's index
        // within the day is passed in its place.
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
    /// Returns the same errors as [`crate::LeapTable::ptp`] and [`crate::Timeline::frame`].
    pub fn for_instant(
        time: crate::UtcTime,
        timeline: &mut crate::Timeline,
    ) -> Result<Self, Error> {
        let frame = timeline.frame_at(timeline.leaps().ptp(time)?)?;
        Self::for_frame(&frame, BinaryGroups::default())
    }

    /// Makes the code word for a frame. The field mark bit is left at 0, to be set by the code that puts the
    /// word into a transport format such as VITC.
    ///
    /// # Errors
    ///
    /// Only the two ST 309 layouts can fail. Returns `OutOfRange` if `groups` is `St309` and the date is
    /// after 2069, or if `groups` is `St309Mjd` and the frame's UTC offset is not zero.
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
        // The colour frame flag claims that the labels follow NTSC's sequence of even and odd colour frames.
        // The flag is set only for the UTC-aligned count, because no other count keeps that sequence from one
        // day to the next (ST 12-4 draft, note 9).
        let colour_frame = frame.uac && rate.base() == BaseRate::Fps30;
        Ok(Self::from_label(frame.label)
            .with_colour_frame(colour_frame)
            .with_groups(groups, flags, rate.base()))
    }
}
