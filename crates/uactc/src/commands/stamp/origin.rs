//! Decides where a file's new start timecode comes from. The source can be the command's options, the
//! file's recording dates, the file's LTC, or a timecode that the file already has.

use anyhow::{Context, Result, bail, ensure};
use uac_media::account::{Account, DateSource, Timecode};
use uac_media::rules::label_rate::{frames_spanned, label_at};
use uac_media::rules::start_time::{CreationTime, StartTime};
use uac_timecode::{Day, Interval, Label, LocalOffset, Moment, Rate};

use super::options::{Start, StartOptions};

pub enum Point {
    Moment(Moment),
    /// The start is a label, with its date if that is known.
    Label(Label, Option<Day>),
}

pub struct Origin {
    pub point: Point,
    /// `name` is reported in the `start_from` field, and `description` in the text for people.
    pub name: &'static str,
    pub description: String,
    pub rate: Rate,
    /// This is the UTC offset of the timecode or LTC that the start is taken from.
    pub offset: Option<LocalOffset>,
    /// The start label names a frame. The file's first sample comes this long after that frame begins.
    pub lead: Interval,
    pub breaks: Vec<(i64, Label)>,
    /// This is how long after its LTC word the file's first frame begins. The value is set only if the start
    /// is taken from LTC. The first frame is then given the label of an LTC word, but the frame and the word
    /// need not begin together.
    pub remainder: Option<Interval>,
}

pub struct Evidence<'a> {
    pub options: &'a StartOptions,
    pub account: &'a Account,
    /// This is the timecode of the file that `--like` names.
    pub model: Option<&'a Timecode>,
    /// This is true if an earlier, unfinished run has already applied `--shift` to the start that it stored
    /// in the file, so that the shift must not be applied again.
    pub is_shifted: bool,
    pub warnings: &'a mut Vec<String>,
}

impl Origin {
    fn new(point: Point, name: &'static str, description: impl Into<String>, rate: Rate) -> Self {
        let (description, lead) = (description.into(), Interval::ZERO);
        Self {
            point,
            name,
            description,
            rate,
            offset: None,
            lead,
            breaks: Vec::new(),
            remainder: None,
        }
    }
}

impl Evidence<'_> {
    pub fn origin(&mut self) -> Result<Origin> {
        let (options, dates) = (self.options, &self.account.dates);
        let (moment, name, description): (_, _, String) = match (&options.start, self.model) {
            (Some(Start::Ltc), _) => return self.ltc(),
            (Some(Start::Label(text)), _) => return self.label(text),
            (Some(_), _) if options.date.is_some() => {
                bail!("--date is for the file's own timecode: put the date in --start")
            }
            (Some(Start::Frames), _) => return self.frames(),
            (Some(Start::Gps), _) => {
                let gps = dates
                    .from(DateSource::Gps)
                    .context("it has no GPS time with a fix: give another --start")?;
                (gps.moment(), "gps", "its GPS time".into())
            }
            (Some(Start::Time(start)), _) => {
                let created = dates
                    .creation_time
                    .map(|utc| CreationTime { utc, digits: utc });
                let moment = start.moment(created).context(NO_TIME)?;
                if start.is_tag() && dates.creation_delay > Interval::ZERO {
                    self.warnings.push(format!("Android takes the creation time when the recording stops, so this start is {} s late; leave out --start to have that corrected", dates.creation_delay));
                }
                match start {
                    StartTime::Tag => (moment, "tag", READ_AS_UTC.into()),
                    StartTime::TagLocal => (
                        moment,
                        "tag-local",
                        "its creation time, read as local time,".into(),
                    ),
                    _ => (moment, "start", "--start".into()),
                }
            }
            (None, Some(model)) => {
                let rate = self.rate(Some(model.label.rate()))?;
                return self.kept(model, rate, "like", "the timecode of --like");
            }
            (None, None) if options.keeps_own() => return self.own(),
            (None, None) if self.account.dated_frames().is_some() => return self.frames(),
            (None, None) => return self.recorded(),
        };
        Ok(Origin::new(
            Point::Moment(moment),
            name,
            description,
            self.rate(None)?,
        ))
    }

    /// Chooses the rate of the new labels. If the new start is taken from an existing timecode, `source` is
    /// the rate of that timecode.
    fn rate(&mut self, source: Option<Rate>) -> Result<Rate> {
        let (account, is_sound) = (self.account, self.account.sample_rate.is_some());
        let own = account.frame_rate.filter(|_| !is_sound || source.is_none());
        // The rate of an existing timecode is the fallback for a file with no frame rate of its own, such as
        // a movie that holds only a timecode track.
        let lent = source.or_else(|| Some(account.timecodes.first()?.label.rate()));
        if let Some(rate) = self.options.rate.or(lent.filter(|_| own.is_none())) {
            return Ok(rate);
        }
        let own = own.context("its frame rate is unknown: give --rate")?;
        let (rate, is_own) = own.nearest_timecode_rate();
        if account.is_variable || !is_own {
            let kind = if account.is_variable {
                "a variable"
            } else {
                "a"
            };
            self.warnings.push(format!("it has {kind} frame rate of {own}, so labels count at the nearest timecode rate, {rate}; --rate overrules that"));
        }
        // Decide whether the labels are drop-frame. If `source` is given, its flag decides. Otherwise a sound
        // file uses the flag of its existing timecode, because the file's frame rate comes from that timecode
        // too.
        Ok(
            match source.or(account
                .timecode()
                .map(|own| own.label.rate())
                .filter(|_| is_sound))
            {
                Some(source) if source.is_drop_frame() && source.nominal() == rate.nominal() => {
                    source
                }
                Some(source) => rate.with_drop_frame(source.is_drop_frame()),
                None => rate,
            },
        )
    }

    fn recorded(&mut self) -> Result<Origin> {
        let claim = self.account.dates.recorded().context(NO_TIME)?;
        self.warnings.extend(self.account.dates.contradictions());
        let (name, description) = match claim.source {
            DateSource::CreationTime => {
                self.warnings.push("many cameras store local time as if it were UTC; if the labels are hours off, use --start tag-local with --zone".into());
                ("tag", READ_AS_UTC.into())
            }
            source => (
                source.name(),
                format!("its {}, {},", source.name(), claim.reading),
            ),
        };
        if claim.reading.offset.is_none() && self.options.zone.is_none() {
            self.warnings.push(format!("its {} does not say in which zone it is, and is read as UTC; --zone says otherwise", claim.source.name()));
        }
        Ok(Origin::new(
            Point::Moment(claim.reading.moment()),
            name,
            description,
            self.rate(None)?,
        ))
    }

    fn frames(&mut self) -> Result<Origin> {
        let frames = self
            .account
            .dated_frames()
            .context("its frames have no dated timecode of ours: give another --start")?;
        ensure!(
            frames.start().is_some(),
            "its frames have a date but are not marked as UTC-aligned, so they name no instant: give --start, or --date"
        );
        let rate = self.options.rate.unwrap_or(frames.label.rate());
        self.kept(frames, rate, "frames", "the timecode in its frames")
    }

    fn label(&mut self, text: &str) -> Result<Origin> {
        let rate = self.rate(None)?;
        if rate.is_drop_frame() && self.options.rate.is_none() && !text.contains([';', ',']) {
            self.warnings.push(format!("labels written with colons are read as drop-frame at {rate}; --rate with ndf at its end gives non-drop"));
        }
        let given = self.options.written_rate.given();
        self.warnings.extend(
            given
                .and_then(|given| given.doubt_about(text))
                .map(String::from),
        );
        Ok(Origin::new(
            Point::Label(Label::parse(text, rate)?, None),
            "start",
            "--start",
            rate,
        ))
    }

    /// Chooses the rate at which to rewrite the file's existing timecode. `own` is the current rate of that
    /// timecode. Without `--rate`, the timecode changes to the video's rate only if every label would still
    /// stand for the same time.
    fn rate_for_own(&mut self, own: Rate) -> Result<Rate> {
        let (options, rate) = (self.options, self.rate(Some(own))?);
        let changes_nothing =
            options.shift == Some(0) && options.date.is_none() && options.zone.is_none();
        let is_exact =
            frames_spanned(own, rate).is_some() && own.is_drop_frame() == rate.is_drop_frame();
        Ok(
            if options.rate.is_none() && (changes_nothing || !is_exact) {
                own
            } else {
                rate
            },
        )
    }

    fn own(&mut self) -> Result<Origin> {
        let what = if self.options.date.is_some() {
            "--date"
        } else {
            "--shift"
        };
        ensure!(
            self.account.timecode().is_some() || self.account.since_midnight.is_none(),
            "its start is a count of samples without a frame rate, which {what} needs: give --rate"
        );
        let own = self
            .account
            .truest_timecode()
            .with_context(|| format!("it has no timecode for {what} to go with: give --start"))?;
        self.warnings.extend(self.account.dissent());
        let rate = self.rate_for_own(own.label.rate())?;
        let mut origin = self.kept(
            own,
            rate,
            "timecode",
            &format!("its own timecode and {what}"),
        )?;
        origin.breaks = (own.breaks.iter())
            .map(|(before, label)| {
                Ok((
                    origin.rate.nearest_frames(label.rate().duration(*before)),
                    label_at(*label, origin.rate)?,
                ))
            })
            .collect::<Result<_>>()?;
        if let Some(record) = self.account.record.filter(|_| self.is_shifted) {
            let (first, dating) = (record.first, record.first.dating);
            origin.point = match first.frame(false) {
                Some(number) => {
                    Point::Moment((first.label.rate().start_of(number) + own.lead).into())
                }
                None => Point::Label(first.label, None),
            };
            (origin.offset, origin.rate) = (dating.map(|dating| dating.local), first.label.rate());
            self.warnings.push(
                "a run that did not finish has shifted its start, so it is not shifted again"
                    .into(),
            );
        }
        Ok(origin)
    }

    fn kept(
        &mut self,
        timecode: &Timecode,
        rate: Rate,
        name: &'static str,
        description: &str,
    ) -> Result<Origin> {
        let point = match timecode.start().filter(|_| self.options.date.is_none()) {
            Some(start) => Point::Moment(start.into()),
            None => Point::Label(label_at(timecode.label, rate)?, None),
        };
        Ok(Origin {
            offset: timecode.local,
            lead: timecode.lead,
            ..Origin::new(point, name, description, rate)
        })
    }

    fn ltc(&mut self) -> Result<Origin> {
        let ltc = self
            .account
            .ltc
            .context("its audio has no LTC: give another --start")?;
        let (heard, is_sound) = (ltc.reading.label, self.account.sample_rate.is_some());
        if ltc.dropped > 0 {
            self.warnings.push(format!(
                "its LTC has words that disagree with the others ({} near its start), so the start is taken from the first words that agree",
                ltc.dropped
            ));
        }
        if let Some(majority) = ltc.majority_after_jump {
            self.warnings.push(format!("its LTC jumps within a minute of its start. The start is taken from before the jump, and most of the LTC counts back to {majority}; if that is right, give it as --start"));
        }
        let mut rate = self.rate(Some(heard.rate()))?;
        if frames_spanned(heard.rate(), rate).is_none() {
            rate = self.options.rate.unwrap_or(rate.with_drop_frame(true));
            self.warnings.push(format!("it has LTC at {} and is labelled at {rate}, so the two will not agree; --rate sets the labels' rate", heard.rate()));
        }
        if self.options.date.is_some() && ltc.reading.day.is_some() {
            self.warnings
                .push("LTC that has a date of its own is not given --date".into());
        }
        // The LTC word begins `ltc.delay` after the start of the file. `frames` is that delay in whole frames,
        // and the file's first label lies that many frames before the word's label. For video, the delay is
        // rounded to the nearest frame. A sound file is timed to the sample, so the delay is rounded up instead.
        // Rounding up gives the label of the frame that contains the file's first sample.
        let nearest = rate.nearest_frames(ltc.delay);
        let frames = nearest + i64::from(is_sound && rate.duration(nearest) < ltc.delay);
        let remainder = rate.duration(frames) - ltc.delay;
        let point = match ltc.reading.start() {
            Some(start) if is_sound => Point::Moment((start - ltc.delay).into()),
            Some(start) => {
                Point::Moment(rate.start_of(rate.nearest_frame(start - ltc.delay)).into())
            }
            None => {
                let heard = label_at(heard, rate)?;
                let first = heard.plus(-frames);
                let is_before_midnight = frames > 0 && first.index() > heard.index();
                let day = ltc
                    .reading
                    .day
                    .and_then(|day| day.plus(-i64::from(is_before_midnight)).ok());
                ensure!(
                    day.is_some() || self.options.date.is_some() || is_sound,
                    "its LTC has no date: give --date"
                );
                Point::Label(first, day)
            }
        };
        let origin = Origin::new(point, "ltc", "the LTC in its audio", rate);
        Ok(Origin {
            offset: ltc.reading.local,
            lead: remainder,
            remainder: Some(remainder),
            ..origin
        })
    }
}

const NO_TIME: &str = "it has no creation time, or only a placeholder: give --start";
const READ_AS_UTC: &str = "its creation time, read as UTC,";
