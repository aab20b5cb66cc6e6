use std::fmt;

/// Says why a value was refused. The message names the value, the cause and, where there is one, the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

/// Classifies an [`Error`]. Each function's "Errors" section names the kinds that the function returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text is in none of the accepted forms.
    Syntax,
    /// The value is outside what timecode can hold.
    OutOfRange,
    /// The label, date or time never occurs.
    Nonexistent,
    /// The input has more than one meaning. For example, a label or local time occurs twice where the
    /// clocks go back.
    Ambiguous,
    /// Data from the wire or from a file fails its own checks.
    Corrupt,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: fmt::Arguments<'_>) -> Self {
        let message = message.to_string().into();
        Self { kind, message }
    }

    /// Returns the class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format_args!($($message)+))
    };
}
pub(crate) use error;
