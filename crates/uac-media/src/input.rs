//! Reads the user's file or pipe by byte position.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// The read-ahead size stays within this range. It starts small after each seek, so that hopping from
/// header to header is cheap, and doubles while reading is sequential.
const READ_AHEAD: Range<usize> = 1 << 10..256 << 10;
/// `Input::head` holds this many bytes from the start of the input, for recognising the format. That is
/// enough to find the packet spacing of a transport stream that starts in mid-packet.
const HEAD_BYTES: usize = 2048;
/// `Input::long_head` returns this many bytes from the start of a file. That is enough to see past the 64 KiB
/// of other data (the run-in) that may precede an MXF header, and past the longest pack of a program stream.
const LONG_HEAD_BYTES: usize = 68 << 10;
/// Before `Input::whole` reads a large range of the input, it checks that there is memory for this many
/// copies of the range. The bytes are held once in the read buffer, copied when they are parsed, and copied
/// again when they are changed.
const COPIES_IN_MEMORY: u64 = 3;
const GZIP: [u8; 2] = [0x1F, 0x8B];

enum Source {
    File { file: File, size: u64 },
    Stream(Box<dyn Read>),
}

pub struct Input {
    pub path: PathBuf,
    /// The head is the first bytes of the input, after any gzip compression has been undone.
    pub head: Vec<u8>,
    source: Source,
    buffer: Vec<u8>,
    /// `buffer` begins at position `start` of the input, and holds `filled` valid bytes.
    start: u64,
    filled: usize,
    ahead: usize,
    /// This many bytes have been taken from a stream so far.
    streamed: u64,
}

impl Input {
    /// Opens a file, or standard input if `path` is `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || match path == "-" {
            true => Self::of_stream(path, Box::new(io::stdin())),
            false => Self::of_file(path, File::open(path)?),
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn of_file(path: &Path, file: File) -> io::Result<Self> {
        let (metadata, mut magic) = (file.metadata()?, [0; 2]);
        if !metadata.is_file() || file.read_at(&mut magic, 0).map(|_| magic == GZIP)? {
            return Self::of_stream(path, Box::new(file));
        }
        let size = metadata.len();
        Self::new(path, Source::File { file, size })
    }

    pub fn of_stream(path: &Path, mut stream: Box<dyn Read>) -> io::Result<Self> {
        let mut magic = Vec::new();
        stream.by_ref().take(2).read_to_end(&mut magic)?;
        let is_zipped = magic == GZIP;
        let stream = Cursor::new(magic).chain(stream);
        Self::new(
            path,
            Source::Stream(match is_zipped {
                true => Box::new(flate2::read::MultiGzDecoder::new(stream)),
                false => Box::new(stream),
            }),
        )
    }

    fn new(path: &Path, source: Source) -> io::Result<Self> {
        let mut input = Self {
            path: path.into(),
            head: Vec::new(),
            source,
            buffer: Vec::new(),
            start: 0,
            filled: 0,
            ahead: READ_AHEAD.start,
            streamed: 0,
        };
        input.head = input.at(0, HEAD_BYTES)?.into();
        Ok(input)
    }

    /// Returns up to `LONG_HEAD_BYTES` from the start of a file. A stream cannot be read again, so for a
    /// stream this returns only [`Self::head`].
    pub(crate) fn long_head(&self) -> Vec<u8> {
        let Source::File { file, size } = &self.source else {
            return self.head.clone();
        };
        let mut bytes = vec![0; (*size).min(LONG_HEAD_BYTES as u64) as usize];
        match file.read_exact_at(&mut bytes, 0) {
            Ok(()) => bytes,
            Err(_) => self.head.clone(),
        }
    }

    /// Returns the size in bytes, or `None` if the input is a stream, which can be read only forwards.
    pub fn size(&self) -> Option<u64> {
        match self.source {
            Source::File { size, .. } => Some(size),
            Source::Stream(_) => None,
        }
    }

    /// Returns the file and its size, for work that has to seek. Fails if the input is a stream.
    pub fn file(&self) -> io::Result<(&File, u64)> {
        match &self.source {
            Source::File { file, size } => Ok((file, *size)),
            Source::Stream(_) => Err(cannot_seek()),
        }
    }

    /// Runs `aside` on another thread, which gets its own reader for this file, while `meanwhile` runs on
    /// the current thread.
    pub(crate) fn read_aside<A: Send, B>(
        &mut self,
        aside: impl FnOnce(&mut Self) -> Result<A> + Send,
        meanwhile: impl FnOnce(&mut Self) -> Result<B>,
    ) -> Result<(A, B)> {
        let (path, file) = (self.path.clone(), self.file()?.0.try_clone()?);
        std::thread::scope(|scope| {
            let other = std::thread::Builder::new()
                .spawn_scoped(scope, || aside(&mut Self::of_file(&path, file)?))?;
            let own = meanwhile(self);
            Ok((
                other
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
                own?,
            ))
        })
    }

    /// Says whether the input has at least `end` bytes. A stream is read that far to find out.
    pub fn reaches(&mut self, end: u64) -> io::Result<bool> {
        if self.size().is_none() && self.streamed < end && self.start < end {
            self.at(end - 1, 1)?;
        }
        Ok(end <= self.size().unwrap_or(self.streamed))
    }

    /// Returns `length` bytes from `position`, or fewer if the input ends sooner.
    pub fn at(&mut self, position: u64, length: usize) -> io::Result<&[u8]> {
        let bytes = self.at_least(position, length)?;
        Ok(&bytes[..length.min(bytes.len())])
    }

    /// Returns as much of `range` as the input has. Fails if the range is longer than `limit`. `what`
    /// names the range in error messages.
    pub fn whole(&mut self, range: Range<u64>, limit: usize, what: &str) -> Result<&[u8]> {
        let length = range.end.saturating_sub(range.start);
        let limit_text = match limit {
            ..0x4000_0000 => format_args!("{} MiB", limit >> 20),
            _ => format_args!("{} GiB", limit >> 30),
        };
        ensure!(
            length <= limit as u64,
            "its {what} of {length} bytes is over the limit of {limit_text}"
        );
        let present = self
            .size()
            .map_or(length, |size| length.min(size.saturating_sub(range.start)));
        // Running out of memory later would abort the process, so a trial allocation is made first.
        ensure!(
            present <= 16 << 20
                || Vec::<u8>::new()
                    .try_reserve_exact((COPIES_IN_MEMORY * present) as usize)
                    .is_ok(),
            "there is not enough memory for its {what} of {length} bytes"
        );
        Ok(self.at(range.start, length as usize)?)
    }

    /// Returns all the buffered bytes from `position` on. Reads until there are at least `length` of them,
    /// or until the input ends.
    pub fn at_least(&mut self, position: u64, length: usize) -> io::Result<&[u8]> {
        let end = self.start.saturating_add(self.filled as u64);
        if position < self.start || position.saturating_add(length as u64) > end {
            self.move_to(position, end)?;
            self.fill(length)?;
        }
        Ok(&self.buffer[(position - self.start) as usize..self.filled])
    }

    fn move_to(&mut self, position: u64, end: u64) -> io::Result<()> {
        let is_in_buffer = (self.start..=end).contains(&position);
        match &mut self.source {
            _ if is_in_buffer => self
                .buffer
                .copy_within((position - self.start) as usize..self.filled, 0),
            Source::Stream(_) if position < self.start => return Err(cannot_seek()),
            Source::Stream(stream) => {
                self.streamed += io::copy(&mut stream.take(position - end), &mut io::sink())?
            }
            Source::File { .. } => {}
        }
        self.ahead = match is_in_buffer {
            true => (2 * self.ahead).min(READ_AHEAD.end),
            false => READ_AHEAD.start,
        };
        self.filled = if is_in_buffer {
            (end - position) as usize
        } else {
            0
        };
        self.start = position;
        Ok(())
    }

    fn fill(&mut self, length: usize) -> io::Result<()> {
        while self.filled < length {
            // The buffer grows only as bytes arrive, so a false length in a header cannot use up the
            // memory.
            let room = length
                .max(self.ahead)
                .min(2 * self.filled + 16 * READ_AHEAD.end);
            self.buffer.resize(self.buffer.len().max(room), 0);
            let (free, position) = (
                &mut self.buffer[self.filled..room],
                self.start.saturating_add(self.filled as u64),
            );
            let read = match &mut self.source {
                Source::File { size, .. } if position >= *size => Ok(0),
                Source::File { file, .. } => file.read_at(free, position),
                Source::Stream(stream) => stream.read(free),
            };
            match read {
                Ok(0) => break,
                Ok(count) => {
                    (self.filled, self.streamed) =
                        (self.filled + count, self.streamed + count as u64)
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

fn cannot_seek() -> io::Error {
    io::Error::other("this file cannot be read from a pipe, or zipped")
}
