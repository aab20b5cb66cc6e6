//! Wraps the Linux system calls that make writing an output file safer or faster.

use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FallocateFlags, Mode, OFlags};

fn path_of(file: &File) -> std::path::PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

pub fn create(folder: &Path) -> Option<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    Some(
        rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666))
            .ok()?
            .into(),
    )
    .filter(|file| path_of(file).exists())
}

pub fn link(file: &File, name: &Path) -> io::Result<()> {
    Ok(rustix::fs::linkat(
        CWD,
        path_of(file),
        CWD,
        name,
        AtFlags::SYMLINK_FOLLOW,
    )?)
}

fn is_on(file: &File, magics: &[u32]) -> bool {
    rustix::fs::fstatfs(file).is_ok_and(|system| magics.contains(&(system.f_type as u32)))
}

/// Returns whether `file` is on an NFS or SMB server. A server of either kind can copy data into the file
/// without sending the data over the network.
pub fn is_remote(file: &File) -> bool {
    const NFS_SMB2_CIFS: [u32; 3] = [0x6969, 0xFE53_4D42, 0xFF53_4D42];
    is_on(file, &NFS_SMB2_CIFS)
}

/// Preallocates the next `length` bytes on ext4. Otherwise ext4 allocates each 4 kB block separately,
/// which takes a third of the time of a write.
pub fn reserve(mut file: &File, length: u64) {
    const EXT4: u32 = 0xEF53;
    if is_on(file, &[EXT4])
        && let Ok(position) = file.stream_position()
    {
        // An error is ignored here. If the disk is full, the next write to the file reports that.
        let _ = rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, position, length);
    }
}

/// Copies a range in the kernel, which shares the blocks if the file system can. Returns the number of
/// bytes copied, or `None` if nothing was copied.
pub fn copy(source: &File, mut start: u64, target: &File, length: u64) -> Option<u64> {
    let copied =
        rustix::fs::copy_file_range(source, Some(&mut start), target, None, length as usize);
    copied
        .ok()
        .filter(|count| *count > 0)
        .map(|count| count as u64)
}
