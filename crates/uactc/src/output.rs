//! Writes records to standard output, and warnings and errors to standard error.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};

use clap::Args;
use serde_json::Value;
use uac_media::host;
use uac_timecode::{LeapTable, PtpTime};
use unicode_width::UnicodeWidthStr;

use crate::records::Record;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Output")]
pub struct FormatOptions {
    /// Print one JSON object a line
    #[arg(long, global = true, conflicts_with = "csv")]
    json: bool,
    /// Print a table with a header row
    #[arg(long, global = true)]
    csv: bool,
}

pub struct Output {
    format: FormatOptions,
    stdout: BufWriter<Stdout>,
    has_header: bool,
    has_failed: bool,
    has_warned_of_expiry: bool,
    warnings: HashSet<String>,
}

/// Writes a line to standard error. A failure to write is ignored, because there is nowhere left to report it.
pub fn say(text: impl Display) {
    let _ = writeln!(io::stderr(), "uactc: {}", printable(text));
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Puts an apostrophe before a cell such as `=1+1`, which a spreadsheet would otherwise run as a formula. A
/// negative number is left as it is.
fn inert(cell: String) -> String {
    let is_number = |digits: &str| {
        digits
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.')
    };
    let is_live =
        cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    match is_live && !cell.strip_prefix('-').is_some_and(is_number) {
        true => format!("'{cell}"),
        false => cell,
    }
}

/// Printing a line of text replaces every control character except these two. They are exempt because our
/// own messages contain them. Text from the user must not add line ends, so callers must pass such text
/// through [`printable`] before they put it in a line.
const LINE_ENDS: [char; 2] = ['\r', '\n'];

/// Replaces every control character, so that text from a file or from its name cannot send escape sequences
/// to the terminal.
pub fn printable(text: impl Display) -> String {
    printable_except(&text.to_string(), &[])
}

fn printable_except(text: &str, allowed: &[char]) -> String {
    text.replace(
        |letter: char| letter.is_control() && !allowed.contains(&letter),
        "\u{fffd}",
    )
}

/// Writes a JSON object. serde_json escapes only the control characters below U+0020, so the others are
/// escaped here.
fn write_json(out: &mut impl Write, record: &Record) -> io::Result<()> {
    let text = serde_json::to_string(&record.fields)?;
    let mut written = 0;
    for (at, letter) in text
        .char_indices()
        .filter(|(_, letter)| letter.is_control())
    {
        write!(out, "{}\\u{:04x}", &text[written..at], u32::from(letter))?;
        written = at + letter.len_utf8();
    }
    writeln!(out, "{}", &text[written..])
}

impl Output {
    pub fn new(format: FormatOptions) -> Self {
        Self {
            format,
            stdout: BufWriter::with_capacity(1 << 16, io::stdout()),
            has_header: false,
            has_failed: false,
            has_warned_of_expiry: false,
            warnings: HashSet::new(),
        }
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        if self.format.json {
            return write_json(&mut self.stdout, record);
        }
        if !self.format.csv {
            return self.line(&record.text);
        }
        let mut table = csv::Writer::from_writer(Vec::new());
        if !std::mem::replace(&mut self.has_header, true) {
            table.write_record(record.fields.keys())?;
        }
        table.write_record(
            record
                .fields
                .values()
                .map(|value| printable_except(&inert(cell(value)), &['\t', '\n'])),
        )?;
        self.stdout
            .write_all(&table.into_inner().map_err(|error| error.into_error())?)
    }

    /// Prints the records as an aligned table of `columns`, with each record's text under its row. A column that is
    /// empty in every record is left out. With `--json` or `--csv`, the records are written whole instead.
    pub fn table(&mut self, columns: &[&str], records: &[Record]) -> io::Result<()> {
        if !self.is_for_people() {
            return records.iter().try_for_each(|record| self.write(record));
        }
        let column = |name: &&str| -> Vec<String> {
            let cells = records.iter().map(|record| {
                record
                    .fields
                    .get(*name)
                    .map_or(String::new(), |value| printable(cell(value)))
            });
            [name.to_string()].into_iter().chain(cells).collect()
        };
        let mut columns: Vec<Vec<String>> = columns.iter().map(column).collect();
        columns.retain(|cells| cells[1..].iter().any(|cell| !cell.is_empty()));
        let widths: Vec<usize> = columns
            .iter()
            .map(|cells| cells.iter().map(|cell| cell.width()).max().unwrap_or(0))
            .collect();
        for (row, notes) in [""]
            .into_iter()
            .chain(records.iter().map(|record| &*record.text))
            .enumerate()
        {
            let line: String = columns
                .iter()
                .zip(&widths)
                .map(|(cells, width)| {
                    cells[row].clone() + &" ".repeat(width + 2 - cells[row].width())
                })
                .collect();
            self.line(line.trim_end())?;
            notes
                .lines()
                .try_for_each(|note| self.line(format_args!("  {}", printable(note))))?;
        }
        Ok(())
    }

    pub fn is_for_people(&self) -> bool {
        !self.format.json && !self.format.csv
    }

    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(
            self.stdout,
            "{}",
            printable_except(&text.to_string(), &LINE_ENDS)
        )
    }

    /// Writes `parts` as one line, which is faster than formatting them. Unlike [`Self::line`], this method does
    /// not replace control characters.
    pub fn line_of(&mut self, parts: &[&str]) -> io::Result<()> {
        parts
            .iter()
            .try_for_each(|part| self.stdout.write_all(part.as_bytes()))?;
        self.stdout.write_all(b"\n")
    }

    /// Writes text for people to standard error, so that it does not get mixed with the JSON or CSV records.
    pub fn aside(&mut self, text: impl Display) -> io::Result<()> {
        self.flush()?;
        writeln!(
            io::stderr(),
            "{}",
            printable_except(&text.to_string(), &LINE_ENDS)
        )
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.stdout.flush()
    }

    /// Reports a failure that does not end the work, but does set the exit status.
    pub fn fail(&mut self, text: impl Display) -> io::Result<()> {
        self.has_failed = true;
        let flushed = self.flush();
        say(text);
        flushed
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    pub fn warn(&self, text: impl Display) {
        say(format_args!("warning: {text}"));
    }

    pub fn warn_once(&mut self, text: &str) {
        if !self.warnings.contains(text) {
            self.warn(text);
            self.warnings.insert(text.into());
        }
    }

    pub fn warn_if_expired(&mut self, leaps: &LeapTable, time: PtpTime) {
        if !self.has_warned_of_expiry && leaps.has_expired_at(time) {
            self.has_warned_of_expiry = true;
            self.warn_once(&host::expiry_warning(leaps));
        }
    }
}
