//! Reads a file's `Account` (its start timecodes, dates, rate and length), for a caller that does not need
//! the timecode of every frame.

use anyhow::Result;
use uac_timecode::{LeapTable, Rate, Reader};

use super::{Purpose, Scan};
use crate::account::Account;
use crate::input::Input;
use crate::listing::{Fault, Found, Listener, Listing, MisbListing, StreamId, Summary};
use crate::rules::look_ahead::WaitFor;
use crate::sound::OpenDecoder;

/// Holds the settings for reading the `Account` of each file.
#[derive(Clone)]
pub struct Survey {
    pub purpose: Purpose,
    pub leaps: LeapTable,
    /// This rate is used for timecode that does not state its own rate.
    pub rate: Option<Rate>,
    pub pid: Option<u16>,
    /// This function opens an audio decoder. It is called only to search for LTC in compressed sound.
    pub open_decoder: OpenDecoder,
}

struct Warnings<'a>(&'a mut Vec<String>);

impl Listener for Warnings<'_> {
    fn timecode(&mut self, _: StreamId, _: &Summary, _: &Found, _: Option<Fault>) -> Result<()> {
        Ok(())
    }

    fn warning(&mut self, text: &str) {
        if !self.0.iter().any(|earlier| earlier == text) {
            self.0.push(text.into());
        }
    }
}

impl Survey {
    pub fn new(leaps: LeapTable, rate: Option<Rate>) -> Self {
        Self {
            purpose: Purpose::Account,
            leaps,
            rate,
            pid: None,
            open_decoder: |_| anyhow::bail!("there is no decoder"),
        }
    }

    pub fn account(&self, input: &mut Input, warnings: &mut Vec<String>) -> Result<Account> {
        // The user's rate must not overrule a rate that the file states, so the file is first read without the
        // user's rate. This first pass is skipped for a pipe, which can be read only once.
        if self.rate.is_some() && input.size().is_some() {
            let mut own_warnings = Vec::new();
            let account = self.scan(input, None, &mut own_warnings)?;
            if !account.timecodes.is_empty() && account.frame_rate.is_some() {
                warnings.append(&mut own_warnings);
                return Ok(account);
            }
        }
        self.scan(input, self.rate, warnings)
    }

    fn scan(
        &self,
        input: &mut Input,
        rate: Option<Rate>,
        warnings: &mut Vec<String>,
    ) -> Result<Account> {
        let listing = Listing {
            listener: &mut Warnings(warnings),
            leaps: self.leaps.clone(),
            reader: Reader::new(self.leaps.clone()),
            rate,
            wait_for: WaitFor::Confirmation,
            misb: MisbListing::Ignored,
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(self.purpose, listing, self.open_decoder);
        scan.pid = self.pid;
        scan.read(input).map(|()| scan.account)
    }
}
