//! Reads a file that is still being written.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{Receiver, Sender, channel};

pub struct Follower {
    file: File,
    unread: Range<u64>,
    added: Receiver<u64>,
}

impl Follower {
    /// Returns a follower and a sender. After each write to the file, the writer must send the number of
    /// bytes that it has added. The follower reports the end of the file once the sender has been dropped and
    /// all those bytes have been read.
    pub fn new(file: File) -> (Self, Sender<u64>) {
        let (sender, added) = channel();
        (
            Self {
                file,
                unread: 0..0,
                added,
            },
            sender,
        )
    }
}

impl Read for Follower {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty()
            && let Ok(count) = self.added.recv()
        {
            self.unread.end += count;
        }
        let count = (self.unread.end - self.unread.start).min(buffer.len() as u64);
        self.file
            .read_exact_at(&mut buffer[..count as usize], self.unread.start)?;
        self.unread.start += count;
        Ok(count as usize)
    }
}
