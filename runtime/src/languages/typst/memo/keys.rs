//! The keys of cached calls.
//!
//! Equal keys mean indistinguishable arguments: `1` and `1.0` differ, and so do the two zeros and
//! dictionaries in different orders. Each value on the heap stands in a key as a number. Small ones
//! get theirs by content, so that equal slices meet; large ones by address, so that passing one down a
//! recursion costs nothing. No number is ever reused, so forgetting one only costs hits.

use smallvec::SmallVec;
use tercel_ir::{Layout, Type};

use super::generations::Generations;
use crate::calls::Arguments;
use crate::languages::typst::content::Content;
use crate::languages::typst::types::Special;
use crate::value::{Array, Value, View};

/// Each value is its kind and then eight bytes. A closure with three arguments fits inline.
pub type Key = SmallVec<[u8; 36]>;

/// What a table spends on an entry, with its share of the empty slots.
pub const ENTRY_BYTES: usize = 128;
const HEADER_BYTES: usize = 48;
/// Beyond these a value counts by address alone.
const MAX_PARTS: usize = 4096;
const MAX_DEPTH: usize = 32;
/// Up to this size a flat value is read anew each time, which is cheaper than holding it.
const MAX_UNHELD_BYTES: usize = 160;

#[derive(Default)]
pub struct Identities {
    /// Holding a value keeps it from changing, and its address from being reused.
    by_address: Generations<u64, (u64, Value)>,
    by_content: Generations<Box<[u8]>, u64>,
    issued: u64,
    encoded: usize,
    /// What the young generations retain.
    pub bytes: usize,
}

impl Identities {
    /// The key for some values, and how many values had to be read for it.
    pub fn key(&mut self, values: &Array) -> (Key, usize) {
        let mut key = Key::new();
        values.iter().for_each(|value| self.encode(&value, &mut key, 0));
        (key, std::mem::take(&mut self.encoded))
    }

    pub fn age(&mut self) {
        self.by_address.age();
        self.by_content.age();
        self.bytes = 0;
    }

    fn encode(&mut self, value: &Value, key: &mut Key, depth: usize) {
        let word = if value.ty().is(Type::COUNTED) { self.number(value, depth) } else { value.raw().bits };
        let mut bytes = [value.kind() as u8; 9];
        bytes[1..].copy_from_slice(&word.to_le_bytes());
        key.extend_from_slice(&bytes);
        self.encoded += 1;
    }

    fn number(&mut self, value: &Value, depth: usize) -> u64 {
        let address = value.raw().bits;
        if let Some((&(number, _), was_old)) = self.by_address.renew(&address) {
            self.bytes += if was_old { held_bytes(value) } else { 0 };
            return number;
        }
        let contents = if depth < MAX_DEPTH { self.contents(value, depth + 1) } else { None };
        let number = match &contents {
            Some((contents, _)) => self.number_by_content(contents),
            None => self.issue(),
        };
        if contents.is_none_or(|(contents, is_flat)| !is_flat || contents.len() > MAX_UNHELD_BYTES) {
            self.by_address.insert(address, (number, value.clone()));
            self.bytes += held_bytes(value);
        }
        number
    }

    fn number_by_content(&mut self, contents: &[u8]) -> u64 {
        let (number, is_added) = match self.by_content.renew(contents) {
            Some((&number, was_old)) => (number, was_old),
            None => {
                let number = self.issue();
                self.by_content.insert(contents.into(), number);
                (number, true)
            }
        };
        self.bytes += if is_added { ENTRY_BYTES + contents.len() } else { 0 };
        number
    }

    fn issue(&mut self) -> u64 {
        self.issued += 1;
        self.issued
    }

    /// A small value's parts as bytes, and whether none of them is a container. Values of different
    /// kinds may have the same bytes, since a key holds the kind too.
    fn contents(&mut self, value: &Value, depth: usize) -> Option<(Key, bool)> {
        let (mut bytes, mut is_flat) = (Key::new(), true);
        let mut add = |part: Value| {
            is_flat &= !part.ty().is(Type::CONTAINER);
            self.encode(&part, &mut bytes, depth);
        };
        match value.view() {
            View::Str(text) if text.len() <= 8 * MAX_PARTS => return Some((text.bytes().into(), true)),
            View::Array(array) if array.len() <= MAX_PARTS => array.iter().for_each(add),
            View::Record(record) if record.len() <= MAX_PARTS => {
                record.iter().flat_map(|(key, value)| [key.into(), value]).for_each(add);
            }
            View::Closure(closure) => {
                add((std::ptr::from_ref(closure.proto()) as usize).into());
                closure.captures().iter().cloned().for_each(add);
            }
            _ => {
                let arguments =
                    value.downcast::<Arguments>().filter(|arguments| arguments.0.len() <= MAX_PARTS)?;
                arguments.0.iter().cloned().flat_map(|(name, value)| [name.into(), value]).for_each(add);
            }
        }
        Some((bytes, is_flat))
    }
}

/// A large value is mostly held by the script too, so it must not fill a generation by itself.
fn held_bytes(value: &Value) -> usize {
    ENTRY_BYTES + retained_bytes(value).min(4 << 20)
}

/// Roughly the memory that holding a value keeps in use, judged from a few of its parts.
pub fn retained_bytes(value: &Value) -> usize {
    estimate(value, 3)
}

fn estimate(value: &Value, levels: usize) -> usize {
    const SAMPLES: usize = 3;
    let of_parts = |count: usize, parts: &mut dyn Iterator<Item = Value>| {
        let sampled: usize =
            parts.take(if levels > 0 { SAMPLES } else { 0 }).map(|part| estimate(&part, levels - 1)).sum();
        count.saturating_mul(size_of::<Value>() + sampled / count.clamp(1, SAMPLES))
    };
    let bytes = match (value.view(), value.as_object().map(Special::of)) {
        _ if !value.ty().is(Type::COUNTED) => return 0,
        (View::Str(text), _) => text.len(),
        (View::Array(array), _) if array.layout() != Layout::Mixed => array.len() * array.layout().width(),
        (View::Array(array), _) | (_, Some(Special::Content(Content::Sequence(array)))) => {
            of_parts(array.len(), &mut array.iter())
        }
        (View::Record(record), _) => of_parts(record.len(), &mut record.iter().map(|(_, value)| value)),
        (_, Some(Special::Arguments(arguments))) => {
            of_parts(arguments.0.len(), &mut arguments.positional().cloned())
        }
        (_, Some(Special::Bytes(bytes))) => bytes.0.len(),
        _ => HEADER_BYTES,
    };
    // Shared parts are counted each time, so the total is capped where sums of it cannot overflow.
    HEADER_BYTES + bytes.min(1 << 40)
}
