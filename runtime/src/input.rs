//! Reading that the alarm can stop: of standard input, and of files that may be pipes or endless.
//!
//! A blocked read cannot be called off, so each read first waits in `poll` until it would not block.

use std::fs::File;
use std::io::{self, Read};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use bstr::ByteSlice;

use crate::limits::{self, PATIENCE};

const PIPE_READ_BYTES: usize = 64 << 10;
const FILE_READ_BYTES: usize = 4 << 20;

/// What has been read from standard input, and how much of it was handed out. Scripts and the REPL share it.
static READ_AHEAD: Mutex<(Vec<u8>, usize)> = Mutex::new((Vec::new(), 0));

/// Reads up to `limit` bytes of a file. The sandbox has no say in this.
pub fn read_file(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    // Opening a named pipe would otherwise wait for its writer.
    let (file, mut bytes) =
        (File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?, Vec::new());
    let expected = file.metadata().map_or(0, |metadata| metadata.len() as usize).min(limit);
    admit(expected)?;
    bytes.try_reserve_exact(expected)?;
    while bytes.len() < limit {
        admit(bytes.len())?;
        wait_for(&file)?;
        let wanted = FILE_READ_BYTES.min(limit - bytes.len());
        match (&file).take(wanted as u64).read_to_end(&mut bytes) {
            Ok(count) if count < wanted => break,
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
            _ => {}
        }
    }
    Ok(bytes)
}

/// The next line of standard input with its newline, cut at `limit` bytes. It is empty at the end of input.
pub fn read_line(limit: usize, before_waiting: impl Fn()) -> io::Result<Vec<u8>> {
    let (bytes, start) = &mut *READ_AHEAD.lock().unwrap_or_else(PoisonError::into_inner);
    let mut searched = 0;
    let length = loop {
        if let Some(newline) = bytes[*start + searched..].find_byte(b'\n') {
            break searched + newline + 1;
        }
        bytes.drain(..std::mem::take(start));
        searched = bytes.len();
        before_waiting();
        if searched >= limit || read_standard_input(bytes)? == 0 {
            break searched;
        }
    };
    let line = bytes[*start..][..length.min(limit)].to_vec();
    *start += line.len();
    Ok(line)
}

/// All that is left of standard input, cut at `limit` bytes.
pub fn read_rest(limit: usize) -> io::Result<Vec<u8>> {
    let (bytes, start) = &mut *READ_AHEAD.lock().unwrap_or_else(PoisonError::into_inner);
    let mut rest = std::mem::take(bytes).split_off(std::mem::take(start));
    while rest.len() < limit && read_standard_input(&mut rest)? > 0 {}
    rest.truncate(limit);
    Ok(rest)
}

fn read_standard_input(bytes: &mut Vec<u8>) -> io::Result<usize> {
    // SAFETY: Rust keeps the standard descriptors open, and this handle never closes its one.
    let mut input = ManuallyDrop::new(unsafe { File::from_raw_fd(libc::STDIN_FILENO) });
    admit(bytes.len())?;
    wait_for(&input)?;
    let mut buffer = [0; PIPE_READ_BYTES];
    input.read(&mut buffer).inspect(|&count| bytes.extend(&buffer[..count]))
}

/// Returns once a read would give data, the end or an error.
fn wait_for(file: &File) -> io::Result<()> {
    let mut request = libc::pollfd { fd: file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one request, which outlives the call.
    while unsafe { libc::poll(&raw mut request, 1, PATIENCE.as_millis() as i32) } <= 0 {
        admit(0)?;
    }
    Ok(())
}

/// Callers reword errors, so the alarm carries the limit that was met.
fn admit(bytes: usize) -> io::Result<()> {
    limits::ring_unless_room(bytes);
    limits::poll().map_err(|error| io::Error::other(error.message.clone()))
}
