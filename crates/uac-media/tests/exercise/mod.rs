//! Puts any bytes through all that is done with a file. The fuzz targets use this too.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Result, anyhow, ensure};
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

fn input(bytes: &[u8]) -> Input {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    Input::of_file("fuzzed".as_ref(), file).unwrap()
}

/// Says whether it was stamped. Bytes that are not of the `container` are passed over.
pub fn file(bytes: &[u8], container: &str) -> bool {
    let mut file = input(bytes);
    let Some(container) = file.container().filter(|own| own.name() == container) else {
        return false;
    };
    let leaps = LeapTable::built_in();
    let scan = |purpose, input: &mut Input| {
        let listing = Listing {
            listener: &mut Budget(0),
            leaps: leaps.clone(),
            reader: Reader::new(leaps.clone()),
            rate: None,
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(purpose, listing, |_| Err(anyhow!("no decoder")));
        scan.read(input).map(|()| scan.account)
    };
    let _ = scan(Purpose::Listing, &mut file);
    let pipe = Input::of_stream("-".as_ref(), Box::new(std::io::Cursor::new(bytes.to_vec())));
    let _ = scan(Purpose::LtcStart, &mut pipe.unwrap());
    let Ok(account) = scan(Purpose::Account, &mut file) else {
        return false;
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
        mark: uac_media::account::Mark::NONE,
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
    let _ = container.stamp_in_place(&mut job);
    let stamp = |per_frame| {
        job.options.per_frame = per_frame;
        let (mut stamper, mut output) = (container.stamp(&mut job)?, Memory(Vec::new()));
        stamper.write(&mut job, &mut output)?;
        stamper.check(&mut job, &mut input(&output.0))
    };
    [false, true].map(stamp).iter().any(Result::is_ok)
}
