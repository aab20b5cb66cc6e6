//! Opening the user's file, and telling what it is.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::container::{CONTAINERS, Container};

const READ_BUFFER: usize = 256 << 10;
/// Enough to find the rhythm of a transport stream that starts in mid-packet.
const HEAD_BYTES: u64 = 2048;

pub struct Input {
    pub path: PathBuf,
    pub head: Vec<u8>,
    /// From the first byte, and unzipped.
    pub bytes: Box<dyn BufRead>,
    /// Whether it can be opened again, and sought in.
    pub is_plain_file: bool,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let source: Box<dyn Read> = match path == "-" {
                true => Box::new(std::io::stdin()),
                false => Box::new(File::open(path)?),
            };
            let (mut head, mut source) = peek(source)?;
            let is_zipped = head.starts_with(&[0x1F, 0x8B]);
            if is_zipped {
                (head, source) = peek(Box::new(flate2::read::MultiGzDecoder::new(source)))?;
            }
            std::io::Result::Ok(Self {
                path: path.into(),
                head,
                is_plain_file: !is_zipped && path != "-" && path.is_file(),
                bytes: Box::new(BufReader::with_capacity(READ_BUFFER, source)),
            })
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn container(&self) -> Option<&'static dyn Container> {
        (CONTAINERS.into_iter()).find(|container| container.recognises(&self.head))
    }

    /// For a container that has to seek.
    pub fn open_again(&self) -> Result<File> {
        ensure!(
            self.is_plain_file,
            "this kind of file cannot be read from a pipe, or zipped"
        );
        Ok(File::open(&self.path)?)
    }
}

fn peek(mut source: Box<dyn Read>) -> std::io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}
