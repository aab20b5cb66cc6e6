//! Parses and fills in the `format` property, which is text with names in braces.

use std::str::FromStr;

use uac_timecode::{LeapTable, Reading};

pub const DEFAULT: &str = "{date} {timecode} {offset}";
const NAMES: [&str; 5] = ["timecode", "date", "offset", "utc", "user-bits"];
const NOT_ALIGNED: &str = "\n(not UTC-aligned)";

/// Holds a parsed overlay format as a list of pairs. Each pair is a piece of literal text and the name of
/// the placeholder that follows the text, if there is one. For example, `{date}` has the name `date`.
#[derive(Clone, Debug, Default)]
pub struct Template(Vec<(String, Option<&'static str>)>);

impl FromStr for Template {
    type Err = String;

    fn from_str(mut rest: &str) -> Result<Self, String> {
        let mut parts = Vec::new();
        while let Some((text, after)) = rest.split_once('{') {
            let text = text.replace("}}", "}");
            if let Some(after) = after.strip_prefix('{') {
                parts.push((text + "{", None));
                rest = after;
                continue;
            }
            let name;
            (name, rest) = after.split_once('}').unwrap_or((after, ""));
            let known = NAMES.into_iter().find(|known| *known == name);
            parts.push((
                text,
                Some(known.ok_or_else(|| {
                    format!(
                        "{{{name}}} is unknown: use {{{}}}, or {{{{ for a brace",
                        NAMES.join("}, {")
                    )
                })?),
            ));
        }
        parts.push((rest.replace("}}", "}"), None));
        Ok(Self(parts))
    }
}

impl Template {
    /// Fills in the template with the values from `reading`. The result is plain text, not markup. An
    /// unknown label is shown as dashes, and any other unknown value is left out.
    pub fn fill(&self, reading: Option<&Reading>, leaps: &LeapTable) -> String {
        let value = |name: &str| match name {
            "timecode" => {
                Some(reading.map_or("--:--:--:--".into(), |reading| reading.label.to_string()))
            }
            "date" => Some(reading?.day?.to_string()),
            "offset" => Some(reading?.local?.offset.to_string()),
            "utc" => Some(leaps.utc(reading?.start()?).to_string()),
            _ => Some(format!("{:08X}", reading?.binary_groups)),
        };
        let filled: String = self
            .0
            .iter()
            .flat_map(|(text, name)| [text.clone(), name.and_then(value).unwrap_or_default()])
            .collect();
        let is_marked = reading.is_some_and(|reading| !reading.uac && reading.frame.is_none());
        format!(
            "{}{}",
            filled.trim(),
            if is_marked { NOT_ALIGNED } else { "" }
        )
    }
}
