//! Immutable byte strings.
//!
//! A short string keeps its bytes right after its header, in the same block. The hash is computed
//! once. Bytes change in only two ways that no reader can notice: the only owner appends to them,
//! and an empty string that stands for a running command gets its output.

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use bstr::ByteSlice;
use tercel_ir::Kind;

use crate::error::Result;
use crate::heap::blocks::{Buffer, GRAIN};
use crate::heap::{self, ASCII, DONE, Header, OK, RUNNING, UTF8, handle};
use crate::limits;

#[repr(C)]
pub struct StrObject {
    pub(crate) header: Header,
    pub(crate) data: Cell<NonNull<u8>>,
    pub(crate) len: Cell<u32>,
    /// The slot in which a record last had this very string as its key. Checking it beats hashing.
    pub(crate) slot_hint: Cell<u32>,
    /// Zero until it is computed.
    hash: Cell<u32>,
    capacity: Cell<u32>,
}

handle! {
    Str(StrObject)
}

const LONGEST_INLINE: usize = 224;

/// What a string says about the command that produced it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CommandStatus {
    NoCommand,
    Running,
    Ended { ok: bool },
}

thread_local! {
    /// The strings of one byte, made when first needed.
    static SINGLES: ManuallyDrop<RefCell<Vec<Str>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

fn with_singles<R>(reader: impl FnOnce(&[Str]) -> R) -> R {
    SINGLES.with(|singles| {
        if singles.borrow().is_empty() {
            singles.borrow_mut().extend((0..=u8::MAX).map(|byte| Str::join(&[&[byte]])));
        }
        reader(&singles.borrow())
    })
}

/// The address of the table of one-byte strings. It is valid until [`forget_singles`].
pub(crate) fn singles_address() -> usize {
    with_singles(|singles| singles.as_ptr() as usize)
}

pub(crate) fn forget_singles() {
    SINGLES.with(|singles| singles.take());
}

fn inline_start(object: NonNull<StrObject>) -> NonNull<u8> {
    // SAFETY: one past an object is within its block, or at the block's end.
    unsafe { object.add(1).cast() }
}

/// # Safety
/// The string must be intact.
unsafe fn outside_buffer(string: NonNull<StrObject>) -> Option<Buffer> {
    // SAFETY: passed on from the caller.
    let object = unsafe { string.as_ref() };
    (object.data.get() != inline_start(string))
        .then(|| Buffer { start: object.data.get(), size: object.capacity.get() as usize })
}

impl Str {
    #[inline]
    pub fn new(bytes: &[u8]) -> Str {
        Str::join(&[bytes])
    }

    pub fn single(byte: u8) -> Str {
        with_singles(|singles| singles[usize::from(byte)].clone())
    }

    #[inline]
    fn join(parts: &[&[u8]]) -> Str {
        let len: usize = parts.iter().map(|part| part.len()).sum();
        // Never zero, so that no outside buffer can start where inline bytes would.
        let inline = if len <= LONGEST_INLINE { (len + 1).next_multiple_of(GRAIN) } else { GRAIN };
        let header = Header::new(Kind::Str, size_of::<StrObject>() + inline);
        let (data, capacity) = (NonNull::dangling().into(), (inline as u32).into());
        let mut string = Str(heap::create(
            StrObject { header, data, len: 0.into(), slot_hint: 0.into(), hash: 0.into(), capacity },
            inline,
        ));
        string.object().data.set(inline_start(string.0));
        // SAFETY: there is at least one inline byte. Compiled code reads it even from an empty string.
        unsafe { inline_start(string.0).write(0) };
        string.reserve(len);
        parts.iter().for_each(|part| string.write(part));
        string
    }

    /// Makes room for `len` bytes in all. No slice of the string may be in use.
    #[inline]
    fn reserve(&self, len: usize) {
        let object = self.object();
        if len <= object.capacity.get() as usize {
            return;
        }
        let size = len.max(self.len() * 2).min(len.max(limits::MAX_STRING_LENGTH));
        // SAFETY: the old bytes are copied before the string lets go of them.
        let buffer = unsafe {
            let old = outside_buffer(self.0);
            let buffer = old.map_or_else(|| Buffer::new(size), |old| old.grow(self.len(), size));
            if old.is_none() {
                object.data.get().copy_to_nonoverlapping(buffer.start, self.len());
            }
            buffer
        };
        object.data.set(buffer.start);
        object.capacity.set(u32::try_from(buffer.size).expect("lengths are limited"));
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let (object, len) = (self.object(), self.len());
        assert!(len + bytes.len() <= object.capacity.get() as usize);
        // SAFETY: there is room, and no slice covers the bytes past the length.
        unsafe {
            object.data.get().add(len).copy_from_nonoverlapping(NonNull::from(bytes).cast(), bytes.len())
        };
        object.len.set((len + bytes.len()) as u32);
        object.hash.set(0);
        if object.header.has(UTF8) && bytes.to_str().is_err() {
            object.header.set(UTF8, false);
        }
        if object.header.has(ASCII) && !bytes.is_ascii() {
            object.header.set(ASCII, false);
        }
    }

    /// This string followed by more. If it has no other owner, that takes amortised time for the new bytes only.
    #[inline]
    pub fn concat(mut self, more: &[u8]) -> Result<Str> {
        let len = self.len() + more.len();
        if len > self.object().capacity.get() as usize {
            limits::admit_string(len)?;
        }
        if !self.is_unique() || self.object().header.has(RUNNING | DONE) {
            return Ok(Str::join(&[self.bytes(), more]));
        }
        self.reserve(len);
        self.write(more);
        Ok(self)
    }

    pub fn repeat(&self, times: usize) -> Result<Str> {
        let len = self.len().saturating_mul(times);
        limits::admit_string(len)?;
        let mut repeated = Str::new(b"");
        repeated.reserve(len);
        let block = self.bytes().repeat(times.min(4096usize.div_ceil(self.len().max(1))));
        while repeated.len() < len {
            repeated.write(&block[..block.len().min(len - repeated.len())]);
            limits::poll()?;
        }
        Ok(repeated)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the first `len` bytes are initialised, and change only through `&mut self` or when there are none.
        unsafe { NonNull::slice_from_raw_parts(self.object().data.get(), self.len()).as_ref() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.object().len.get() as usize
    }

    #[inline]
    pub(super) fn slot_hint(&self) -> usize {
        self.object().slot_hint.get() as usize
    }

    #[inline]
    pub(super) fn set_slot_hint(&self, slot: u32) {
        self.object().slot_hint.set(slot);
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes as text, with invalid UTF-8 replaced.
    pub fn text(&self) -> std::borrow::Cow<'_, str> {
        self.bytes().to_str_lossy()
    }

    /// The bytes as text, in constant time once they are known to be UTF-8. Empty if they are not.
    #[inline]
    pub fn utf8(&self) -> &str {
        if !self.object().header.has(UTF8) {
            let Ok(text) = self.bytes().to_str() else { return "" };
            self.object().header.set(UTF8, true);
            return text;
        }
        // SAFETY: the flag is set only after a check, and appending keeps it only for valid text.
        unsafe { std::str::from_utf8_unchecked(self.bytes()) }
    }

    /// Takes constant time once it has been true.
    pub fn is_ascii(&self) -> bool {
        let header = &self.object().header;
        header.set(ASCII, header.has(ASCII) || self.bytes().is_ascii());
        header.has(ASCII)
    }

    #[inline]
    pub fn hash(&self) -> u64 {
        let cache = &self.object().hash;
        if cache.get() == 0 {
            cache.set(short_hash(self.bytes()));
        }
        spread(cache.get())
    }

    pub fn hash_of(bytes: &[u8]) -> u64 {
        spread(short_hash(bytes))
    }

    pub fn status(&self) -> CommandStatus {
        match &self.object().header {
            header if header.has(RUNNING) => CommandStatus::Running,
            header if header.has(DONE) => CommandStatus::Ended { ok: header.has(OK) },
            _ => CommandStatus::NoCommand,
        }
    }

    /// An empty string that [`Str::settle`] will fill.
    pub fn running() -> Str {
        let string = Str::new(b"");
        string.object().header.set(RUNNING, true);
        string
    }

    /// Gives a running command's string its output.
    pub fn settle(&self, output: &[u8], ok: bool) {
        assert!(self.status() == CommandStatus::Running && self.is_empty());
        self.reserve(output.len());
        self.clone().write(output);
        self.object().header.flags.set(if ok { DONE | OK } else { DONE });
    }

    /// A string with these bytes that will not change, as a key must not.
    #[inline]
    pub(crate) fn into_key(self) -> Str {
        if self.object().header.has(RUNNING | DONE) { Str::new(self.bytes()) } else { self }
    }
}

#[inline(never)]
fn short_hash(bytes: &[u8]) -> u32 {
    (foldhash::quality::FixedState::default().hash_one(bytes) as u32).max(1)
}

/// Hash tables use both ends of a hash.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl From<&str> for Str {
    fn from(text: &str) -> Str {
        Str::new(text.as_bytes())
    }
}

impl PartialEq for Str {
    #[inline]
    fn eq(&self, other: &Str) -> bool {
        self.0 == other.0 || self.bytes() == other.bytes()
    }
}

impl Eq for Str {}

impl std::hash::Hash for Str {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(Str::hash(self));
    }
}

impl std::fmt::Display for Str {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}

/// # Safety
/// The string must be dead.
#[inline]
pub(crate) unsafe fn free_parts(string: NonNull<StrObject>) {
    // SAFETY: nothing else owns the buffer.
    unsafe { outside_buffer(string).inspect(|buffer| buffer.free()) };
}
