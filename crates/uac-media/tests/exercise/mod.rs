//! Puts any bytes through all that is done with a file. The fuzz targets use this too.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Result, anyhow, ensure};
use uac_media::account::{Mark, Stage};
use uac_media::container::in_place::{self, Marks};
use uac_media::input::Input;
use uac_media::listing::{Fault, Found, Listener, Listing, StreamId, Summary};
use uac_media::scan::{Purpose, Scan};
use uac_media::stamping::{Destination, First, Job, Labels, StampOptions};
use uac_timecode::{BindingCode, Interval, LeapTable, PtpTime, Reader, Timeline, Zone};

/// A track may claim days, which take a while to list.
struct Budget(u32);

impl Listener for Budget {
    fn timecode(&mut self, _: StreamId, _: &Summary, _: &Found, _: Option<Fault>) -> Result<()> {
        self.0 += 1;
        ensure!(self.0 < 2000);
        Ok(())
    }

    fn warning(&mut self, _: &str) {}
}

struct Memory(Vec<u8>);

impl Destination for Memory {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.extend(bytes);
        Ok(())
    }

    fn copy(&mut self, source: &File, range: Range<u64>) -> Result<()> {
        let start = self.0.len();
        self.0.resize(start + (range.end - range.start) as usize, 0);
        Ok(source.read_exact_at(&mut self.0[start..], range.start)?)
    }
}

/// The ways in which a file was stamped without an error.
#[derive(Debug, Default, PartialEq)]
pub struct Stamped {
    pub copy: bool,
    pub per_frame: bool,
    pub in_place: bool,
}

fn temporary_file(bytes: &[u8]) -> File {
    // Stamping in place waits for each write to reach the disk, so a file in memory is much faster.
    let mut file = tempfile::tempfile_in("/dev/shm")
        .or_else(|_| tempfile::tempfile())
        .unwrap();
    file.write_all(bytes).unwrap();
    file
}

fn input(file: &File) -> Input {
    Input::of_file("fuzzed".as_ref(), file.try_clone().unwrap()).unwrap()
}

fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// Bytes that are not of the `container` are passed over.
pub fn file(bytes: &[u8], container: &str) -> Stamped {
    let original = temporary_file(bytes);
    let mut file = input(&original);
    let Some(container) = file.container().filter(|own| own.name() == container) else {
        return Stamped::default();
    };
    let leaps = LeapTable::built_in();
    let scan = |purpose, input: &mut Input| {
        let listing = Listing {
            misb: uac_media::listing::MisbListing::On(uac_media::rules::misb::Timescale::Misp),
            listener: &mut Budget(0),
            leaps: leaps.clone(),
            reader: Reader::new(leaps.clone()),
            rate: None,
            wait_for: uac_media::rules::look_ahead::WaitFor::Confirmation,
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(purpose, listing, |_| Err(anyhow!("no decoder")));
        scan.read(input).map(|()| scan.account)
    };
    let _ = scan(Purpose::Listing, &mut file);
    let pipe = Input::of_stream("-".as_ref(), Box::new(std::io::Cursor::new(bytes.to_vec())));
    let _ = scan(Purpose::LtcStart, &mut pipe.unwrap());
    let Ok(account) = scan(Purpose::Account, &mut file) else {
        return Stamped::default();
    };
    let _ = (account.dates.contradictions(), account.others().count());
    let mut timeline = Timeline::new("29.97".parse().unwrap(), Zone::UTC, leaps.clone());
    let labels = Labels {
        first: First::Dated(
            timeline
                .frame_at(PtpTime::from_nanos(1_797_811_236_900_000_000))
                .unwrap(),
        ),
        timeline,
        lead: Interval::ZERO,
        breaks: Vec::new(),
        binding: BindingCode::default(),
        former: account.original_start(),
        mark: Mark::NONE,
        keeps_own: false,
    };
    let options = StampOptions {
        per_frame: false,
        pid: None,
    };
    let mut job = Job {
        input: file,
        account: &account,
        labels,
        options,
        is_known_whole: false,
        warnings: Vec::new(),
    };
    let mut stamp = |per_frame| {
        job.options.per_frame = per_frame;
        let (mut stamper, mut output) = (container.stamp(&mut job)?, Memory(Vec::new()));
        stamper.write(&mut job, &mut output)?;
        stamper.check(&mut job, &mut input(&temporary_file(&output.0)))
    };
    let (copy, per_frame) = (stamp(false).is_ok(), stamp(true).is_ok());

    job.options.per_frame = false;
    let marks = Marks {
        during: Mark::new(0, Stage::Writing),
        after: Mark::NONE,
    };
    let outcome = in_place::stamp(container, &mut job, &original, marks);
    if outcome.is_ok() || contents(&original) != bytes {
        let read_back = scan(Purpose::Account, &mut input(&original));
        let read_back = read_back.expect("stamping in place made the file unreadable");
        assert!(
            outcome.is_err() || read_back.record.is_some(),
            "the stamped file has no record"
        );
    }
    Stamped {
        copy,
        per_frame,
        in_place: outcome.is_ok(),
    }
}
