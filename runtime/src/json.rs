//! Converts between JSON and values.

use std::cell::Cell;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serialize, Serializer};
use tercel_ir::Numbers;

use crate::error::Error;
use crate::limits::{self, Nesting, STRIDE};
use crate::value::{Array, Record, Str, Value, View};
use crate::vm::Vm;

/// The outer error is a limit, and the inner one a fault of the text. Keys keep their order. Where integers
/// are a type of their own, one beyond 64 bits becomes a float.
pub fn parse(text: &[u8], numbers: Numbers) -> Result<serde_json::Result<Value>, Error> {
    let (mut deserializer, failure) = (serde_json::Deserializer::from_slice(text), Failure::default());
    deserializer.disable_recursion_limit();
    let value =
        Reader { numbers, nesting: Nesting::default(), failure: &failure }.deserialize(&mut deserializer);
    failure.0.take().map_or_else(|| Ok(value.and_then(|value| deserializer.end().map(|()| value))), Err)
}

/// Carries a script's error past serde, which would keep only its words.
#[derive(Default)]
struct Failure(Cell<Option<Error>>);

impl Failure {
    fn keep<T, E>(&self, result: Result<T, Error>, stand_in: fn(&'static str) -> E) -> Result<T, E> {
        result.map_err(|error| {
            self.0.set(Some(error));
            stand_in("stopped")
        })
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    numbers: Numbers,
    nesting: Nesting,
    failure: &'a Failure,
}

impl Reader<'_> {
    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        Ok(Reader { nesting: self.failure.keep(self.nesting.deeper(), E::custom)?, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::NULL)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(if self.numbers == Numbers::Doubles { Value::double(number as f64) } else { number.into() })
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        i64::try_from(number).map_or(Ok((number as f64).into()), |number| self.visit_i64(number))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Value, A::Error> {
        let array = Array::new();
        while let Some(element) = elements.next_element_seed(self.deeper()?)? {
            array.append(element, self.numbers);
        }
        Ok(array.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut fields = Vec::<(Str, Value)>::new();
        while let Some((mut key, value)) = entries.next_entry_seed(self, self.deeper()?)? {
            fields.extend(key.take_str().map(|key| (key, value)));
        }
        Ok(Record::from_data(fields).into())
    }
}

impl Vm {
    /// A value as JSON. What JSON lacks becomes a string of its inspected form, and NaN and the infinities null.
    pub fn to_json(&self, value: &Value, pretty: bool) -> Result<Vec<u8>, Error> {
        let failure = &Failure::default();
        let writer = Writer { vm: self, value, nesting: Nesting::default(), failure };
        let mut text = LimitedText(Vec::new(), failure);
        let written = if pretty {
            serde_json::to_writer_pretty(&mut text, &writer)
        } else {
            serde_json::to_writer(&mut text, &writer)
        };
        written
            .map(|()| text.0)
            .map_err(|error| failure.0.take().unwrap_or_else(|| Error::new(error.to_string())))
    }
}

/// Refuses to grow beyond the longest string.
struct LimitedText<'a>(Vec<u8>, &'a Failure);

impl std::io::Write for LimitedText<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let len = self.0.len() + bytes.len();
        if len / STRIDE > self.0.len() / STRIDE {
            self.1.keep(limits::admit_string(len), std::io::Error::other)?;
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

struct Writer<'a, V> {
    vm: &'a Vm,
    value: V,
    nesting: Nesting,
    failure: &'a Failure,
}

impl<V: std::borrow::Borrow<Value>> Serialize for Writer<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (vm, value, failure) = (self.vm, self.value.borrow(), self.failure);
        let inner = || {
            let nesting = failure.keep(
                self.nesting.indented(value).and_then(|_| self.nesting.inside(value)),
                ser::Error::custom,
            )?;
            Ok(move |value: Value| Writer { vm, value, nesting, failure })
        };
        match value.view() {
            View::Null => serializer.serialize_unit(),
            View::Bool(truth) => serializer.serialize_bool(truth),
            View::Int(number) => serializer.serialize_i64(number),
            View::Float(number) => match Value::double(number).as_int() {
                Some(whole) if vm.rules.numbers == Numbers::Doubles => serializer.serialize_i64(whole),
                _ => serializer.serialize_f64(number),
            },
            View::Str(text) => serializer.serialize_str(&text.text()),
            View::Array(array) => {
                serializer.collect_seq((0..array.len()).filter_map(|index| array.get(index)).map(inner()?))
            }
            View::Record(record) => {
                let inner = inner()?;
                serializer.collect_map(
                    record.iter().map(|(key, value)| (key.to_string(), inner(value))).collect::<Vec<_>>(),
                )
            }
            _ => {
                let text = failure.keep(vm.language().inspect(vm, value), ser::Error::custom)?;
                serializer.serialize_str(&String::from_utf8_lossy(&text))
            }
        }
    }
}
