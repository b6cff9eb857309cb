//! Sequences of bytes.

use super::faults::expected;
use super::params::{Indexed, Omissible, or_default};
use super::types::{Held, objects};
use crate::builtin::{Effect, Named, builtins};
use crate::error::{Error, Result};
use crate::limits;
use crate::value::{Array, Str, Value};

/// Held in a string, which need not be UTF-8, so that the heap counts them and they grow in place.
#[derive(Clone)]
pub struct Bytes(pub Str);

objects!(Bytes);

impl Bytes {
    pub fn new(bytes: &[u8]) -> Bytes {
        Bytes(Str::new(bytes))
    }

    pub fn zeros(len: usize) -> Result<Vec<u8>> {
        limits::admit_string(len).map(|()| vec![0; len])
    }

    pub fn from_array(array: &Array) -> Result<Bytes> {
        let byte = |item: Value| {
            let number = item.as_int().ok_or_else(|| expected("integer", &item))?;
            u8::try_from(number).map_err(|_| Error::new("number must be between 0 and 255"))
        };
        Ok(Bytes::new(&array.iter().map(byte).collect::<Result<Vec<u8>>>()?))
    }

    pub fn as_slice(&self) -> &[u8] {
        self.0.bytes()
    }

    pub fn to_array(&self) -> Result<Array> {
        Array::generate(self.0.len(), |index| i64::from(self.as_slice()[index]))
    }

    pub fn extend(&mut self, more: &Bytes) -> Result<()> {
        self.0 = std::mem::replace(&mut self.0, Str::single(0)).concat(more.as_slice())?;
        Ok(())
    }

    fn indexed(&self) -> Indexed {
        Indexed { noun: "byte", len: self.0.len() }
    }
}

builtins! {
    pub static BYTES = ("Bytes", "bytes.", Effect::Pure);

    /// The number of bytes. `bytes("añ").len()` gives `3`.
    fn len(_, bytes: Held<Bytes>) -> usize {
        bytes.0.len()
    }

    /// The byte at an index, as an integer. `bytes("ab").at(-1)` gives `98`.
    fn at(_, bytes: Held<Bytes>, index: i64, default: Named<Value>) -> Result<Value> {
        let found = bytes.indexed().item(index).map(|position| i64::from(bytes.as_slice()[position]).into());
        or_default(found, default, || bytes.indexed().out_of_bounds(index))
    }

    /// The bytes from `start` up to `end`, or `count` of them. `str(bytes("abc").slice(1))` gives `bc`.
    fn slice(_, bytes: Held<Bytes>, start: i64, end: Omissible<i64>, count: Named<i64>) -> Result<Bytes> {
        Ok(Bytes::new(&bytes.as_slice()[bytes.indexed().span(start, end, count)?]))
    }
}
