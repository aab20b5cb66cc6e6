//! Defines copies of the alignment enums of `textoverlay`. The original types cannot be used, because they
//! exist only after the plugin that contains `textoverlay` has been loaded.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacOverlayHAlign")]
pub enum Horizontal {
    Left = 0,
    #[default]
    Center = 1,
    Right = 2,
    Position = 4,
    Absolute = 5,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacOverlayVAlign")]
pub enum Vertical {
    #[default]
    Baseline = 0,
    Bottom = 1,
    Top = 2,
    Position = 3,
    Center = 4,
    Absolute = 5,
}
