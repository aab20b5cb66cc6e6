//! Writes a file in large blocks on a thread of its own, so that reading and writing overlap.

use std::fs::File;
use std::io::{self, Write};
use std::sync::mpsc::{Receiver, Sender, channel};

/// The file is written in blocks of this size, because the page cache accepts whole, aligned blocks much
/// faster than pieces of arbitrary size.
const BLOCK_BYTES: usize = 256 << 10;
/// The file is synced whenever this many bytes have been written. A process cannot exit during a sync,
/// so each sync must be short.
const BYTES_BETWEEN_SYNCS: usize = 32 << 20;
const MOST_UNDER_WAY: usize = 16;

type Block = Box<[u8]>;

pub struct Writer {
    block: Block,
    filled: usize,
    /// The current block starts at this position in the file.
    start: u64,
    to_write: Sender<(Block, usize)>,
    written: Receiver<io::Result<(Block, usize)>>,
    under_way: usize,
    spare: Vec<Block>,
    /// If a `Follower` is reading the file while it is written, this channel tells it how many more bytes
    /// have reached the file.
    pub follower: Option<Sender<u64>>,
}

impl Writer {
    /// Starts the writing thread. Before each write, the thread calls `prepare` with the file and the number
    /// of bytes to be written.
    pub fn new(mut file: File, prepare: fn(&File, u64)) -> io::Result<Self> {
        let ((to_write, blocks), (done, written)) = (channel::<(Block, usize)>(), channel());
        let mut unsynced = 0;
        let mut write = move |bytes: &[u8]| {
            prepare(&file, bytes.len() as u64);
            file.write_all(bytes)?;
            unsynced += bytes.len();
            if unsynced >= BYTES_BETWEEN_SYNCS {
                unsynced = 0;
                file.sync_data()?;
            }
            Ok(())
        };
        std::thread::Builder::new().spawn(move || {
            (blocks.iter()).try_for_each(|(block, length)| {
                done.send(write(&block[..length]).map(|()| (block, length)))
            })
        })?;
        Ok(Self {
            block: new_block(),
            filled: 0,
            start: 0,
            to_write,
            written,
            under_way: 0,
            spare: Vec::new(),
            follower: None,
        })
    }

    /// Returns the position in the file of the next byte to be written.
    pub fn position(&self) -> u64 {
        self.start + self.filled as u64
    }

    /// Returns a buffer for up to `most` of the next bytes. Fill it, and then call [`Self::advance`].
    pub fn room(&mut self, most: u64) -> &mut [u8] {
        let room = BLOCK_BYTES as u64 - self.position() % BLOCK_BYTES as u64;
        &mut self.block[self.filled..][..most.min(room) as usize]
    }

    /// Accepts `count` bytes that have been put in the buffer from [`Self::room`].
    pub fn advance(&mut self, count: usize) -> io::Result<()> {
        self.filled += count;
        match self.position().is_multiple_of(BLOCK_BYTES as u64) {
            true => self.send(),
            false => Ok(()),
        }
    }

    fn send(&mut self) -> io::Result<()> {
        self.wait_until(MOST_UNDER_WAY - 1)?;
        let block = std::mem::replace(&mut self.block, self.spare.pop().unwrap_or_else(new_block));
        self.to_write
            .send((block, self.filled))
            .map_err(io::Error::other)?;
        (self.start, self.filled) = (self.position(), 0);
        self.under_way += 1;
        Ok(())
    }

    fn wait_until(&mut self, under_way: usize) -> io::Result<()> {
        while self.under_way > under_way {
            self.under_way -= 1;
            let (block, length) = self.written.recv().map_err(io::Error::other)??;
            self.spare.push(block);
            self.tell_follower(length as u64);
        }
        Ok(())
    }

    /// Waits until all the accepted bytes have been written to the file.
    pub fn flush(&mut self) -> io::Result<()> {
        self.send()?;
        self.wait_until(0)
    }

    /// Accounts for `count` bytes that were added to the file without this writer. Call [`Self::flush`]
    /// before adding them.
    pub fn skip(&mut self, count: u64) {
        self.start += count;
        self.tell_follower(count);
    }

    fn tell_follower(&mut self, count: u64) {
        self.follower
            .take_if(|follower| follower.send(count).is_err());
    }
}

fn new_block() -> Block {
    vec![0; BLOCK_BYTES].into()
}
