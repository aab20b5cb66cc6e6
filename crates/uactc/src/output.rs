//! Records on standard output, and remarks on standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};

use clap::Args;
use serde_json::Value;
use uac_media::host;
use uac_timecode::{LeapTable, PtpTime};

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
    warnings: Vec<String>,
}

/// A line on standard error. If that is closed, there is nobody to tell.
pub fn say(text: impl Display) {
    let _ = writeln!(io::stderr(), "uactc: {text}");
}

impl Output {
    pub fn new(format: FormatOptions) -> Self {
        Self {
            format,
            stdout: BufWriter::with_capacity(1 << 16, io::stdout()),

            has_header: false,
            has_failed: false,
            has_warned_of_expiry: false,
            warnings: Vec::new(),
        }
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        if self.format.json {
            serde_json::to_writer(&mut self.stdout, &record.fields)?;
            return writeln!(self.stdout);
        }
        if !self.format.csv {
            return writeln!(self.stdout, "{}", record.text);
        }
        let mut table = csv::Writer::from_writer(Vec::new());
        if !std::mem::replace(&mut self.has_header, true) {
            table.write_record(record.fields.keys())?;
        }
        table.write_record(record.fields.values().map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        }))?;
        self.stdout
            .write_all(&table.into_inner().map_err(|error| error.into_error())?)
    }

    pub fn is_for_people(&self) -> bool {
        !self.format.json && !self.format.csv
    }

    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self.stdout, "{text}")
    }

    /// Faster than formatting.
    pub fn line_of(&mut self, parts: &[&str]) -> io::Result<()> {
        parts
            .iter()
            .try_for_each(|part| self.stdout.write_all(part.as_bytes()))?;
        self.stdout.write_all(b"\n")
    }

    /// Text for people that must not get in among the records.
    pub fn aside(&mut self, text: impl Display) -> io::Result<()> {
        self.flush()?;
        writeln!(io::stderr(), "{text}")
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.stdout.flush()
    }

    /// Reports a failure that does not end the work, but does set the exit status.
    pub fn fail(&mut self, text: impl Display) -> io::Result<()> {
        self.has_failed = true;
        self.flush()?;
        say(text);
        Ok(())
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    pub fn warn_once(&mut self, text: &str) {
        if !self.warnings.iter().any(|earlier| earlier == text) {
            say(format_args!("warning: {text}"));
            self.warnings.push(text.into());
        }
    }

    pub fn warn_if_expired(&mut self, leaps: &LeapTable, time: PtpTime) {
        if !self.has_warned_of_expiry && leaps.has_expired_at(time) {
            self.has_warned_of_expiry = true;
            self.warn_once(&host::expiry_warning(leaps));
        }
    }
}
