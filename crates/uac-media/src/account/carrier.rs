//! Names the places in which a file or a stream can hold timecode.

use uac_timecode::AtcType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Atc(AtcType),
    Ltc,
    Sei,
    Tmcd,
    Mxf,
    MxfSystem,
    Bext,
    Rtmd,
    Mdpm,
    Gop,
    Dv,
    Tag,
    /// The timecode is an ST 12-1 code word that is attached to a Matroska block as a block addition.
    BlockAddition,
    /// A MISB ST 0604 time stamp gives each frame a time since 1970, but no timecode label.
    Misb,
}

impl Carrier {
    pub fn is_in_header(self) -> bool {
        matches!(self, Self::Tmcd | Self::Mxf | Self::Bext | Self::Tag)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Atc(AtcType::Ltc) => "atc-ltc",
            Self::Atc(AtcType::Vitc1) => "atc-vitc1",
            Self::Atc(AtcType::Vitc2) => "atc-vitc2",
            Self::Atc(_) => "atc-hfr",
            Self::Ltc => "ltc",
            Self::Sei => "sei",
            Self::Tmcd => "tmcd",
            Self::Mxf => "mxf",
            Self::MxfSystem => "mxf-system",
            Self::Bext => "bext",
            Self::Rtmd => "rtmd",
            Self::Mdpm => "mdpm",
            Self::Gop => "gop",
            Self::Dv => "dv",
            Self::Tag => "tag",
            Self::BlockAddition => "block-addition",
            Self::Misb => "misb",
        }
    }

    /// Ranks the carriers. The carrier with the lowest rank gives a file's main timecode. A GOP header
    /// ranks near the end, because its timecode is often only an encoder's count from zero.
    pub fn rank(self) -> u8 {
        match self {
            Self::Tmcd | Self::Mxf | Self::Bext => 0,
            Self::Tag => 1,
            Self::Rtmd | Self::MxfSystem | Self::BlockAddition => 2,
            Self::Sei => 3,
            Self::Atc(_) => 4,
            Self::Mdpm | Self::Dv => 5,
            Self::Gop => 6,
            Self::Ltc => 7,
            Self::Misb => 8,
        }
    }

    /// Says whether a camera or an encoder writes this carrier's timecode into the frames themselves.
    pub fn is_in_essence(self) -> bool {
        matches!(
            self,
            Self::Sei | Self::Rtmd | Self::Mdpm | Self::Gop | Self::Dv
        )
    }
}
