//! Where the readers of each format hand in what they find.

use std::fmt::Write;

use anyhow::{Result, ensure};
use uac_timecode::{Dating, LeapTable, Rate, Reader};

use super::found::Found;
use super::summary::Summary;
use crate::output::Output;

/// Far more than any capture or file has.
const MOST_STREAMS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub struct StreamId(usize);

pub struct Listing<'a> {
    pub output: &'a mut Output,
    pub leaps: LeapTable,
    /// As the options have set it up; each stream gets a copy.
    pub reader: Reader,
    /// The user's, which overrules a stream's own.
    pub rate: Option<Rate>,
    /// The table for the last timecode, as its own TAI - UTC corrects it.
    writers_leaps: (Option<Dating>, LeapTable),
    lists_each: bool,
    /// A frame's packets mostly say the same, so the text is kept.
    last_listed: (Option<Found>, String),
    summaries: Vec<Summary>,
}

impl<'a> Listing<'a> {
    pub fn new(
        output: &'a mut Output,
        leaps: LeapTable,
        reader: Reader,
        rate: Option<Rate>,
        lists_each: bool,
    ) -> Self {
        Self {
            output,
            writers_leaps: (None, leaps.clone()),
            leaps,
            reader,
            rate,
            lists_each,
            last_listed: (None, String::new()),
            summaries: Vec::new(),
        }
    }

    pub fn add_stream(&mut self, name: String) -> Result<StreamId> {
        ensure!(
            self.summaries.len() < MOST_STREAMS,
            "it has more than {MOST_STREAMS} streams: filter it first"
        );
        self.summaries.push(Summary::new(name));
        Ok(StreamId(self.summaries.len() - 1))
    }

    pub fn summary(&mut self, stream: StreamId) -> &mut Summary {
        &mut self.summaries[stream.0]
    }

    pub fn add(&mut self, stream: StreamId, found: &Found) -> Result<()> {
        let summary = &mut self.summaries[stream.0];
        let event = summary.add(found);
        if found.dating != self.writers_leaps.0 {
            self.writers_leaps = (
                found.dating,
                found
                    .dating
                    .map_or_else(|| self.leaps.clone(), |dating| dating.leaps(&self.leaps)),
            );
        }
        let leaps = &self.writers_leaps.1;
        if let Some(start) = found.start() {
            self.output.warn_if_expired(leaps, start);
        }
        match (self.lists_each, self.output.is_for_people(), event) {
            (false, ..) => {}
            (true, true, _) => {
                let (last, text) = &mut self.last_listed;
                if !last
                    .replace(*found)
                    .is_some_and(|last| last.reads_as(found))
                {
                    text.clear();
                    write!(text, "{}", found.text(leaps))?;
                }
                let (carrier, mark) = (found.carrier.name(), event.map_or("", |_| "  <- "));
                let padding = &"           "[carrier.len()..];
                self.output.line_of(&[
                    &summary.name,
                    "  ",
                    carrier,
                    padding,
                    text,
                    mark,
                    event.unwrap_or_default(),
                ])?;
            }
            (true, false, _) => self
                .output
                .write(&found.record(&summary.name, event, leaps))?,
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<Summary>> {
        for summary in &self.summaries {
            let record = summary.record();
            match (self.lists_each, self.output.is_for_people()) {
                (true, true) => self.output.line(format_args!("\n{}", record.text))?,
                (true, false) => self.output.aside(&record.text)?,
                (false, _) => self.output.write(&record)?,
            }
        }
        Ok(self.summaries)
    }
}
