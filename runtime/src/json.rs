//! Converts between JSON and values.

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serialize, Serializer};
use tercel_ir::Numbers;

use crate::error::Error;
use crate::limits::{self, Nesting};
use crate::value::{Array, Record, Str, Value, View};
use crate::vm::Vm;

/// Keys keep their order. Where integers are a type of their own, one beyond 64 bits becomes a float.
pub fn parse(text: &[u8], numbers: Numbers) -> serde_json::Result<Value> {
    let mut deserializer = serde_json::Deserializer::from_slice(text);
    deserializer.disable_recursion_limit();
    let value = Reader { numbers, nesting: Nesting::default() }.deserialize(&mut deserializer)?;
    deserializer.end().map(|()| value)
}

#[derive(Clone, Copy)]
struct Reader {
    numbers: Numbers,
    nesting: Nesting,
}

impl Reader {
    fn deeper<E: de::Error>(self) -> Result<Reader, E> {
        Ok(Reader { nesting: self.nesting.deeper().map_err(|error| E::custom(&error.message))?, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Reader {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader {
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
        let (array, inner) = (Array::new(), self.deeper()?);
        while let Some(element) = elements.next_element_seed(inner)? {
            array.append(element, self.numbers);
        }
        Ok(array.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let (mut fields, inner) = (Vec::<(Str, Value)>::new(), self.deeper()?);
        while let Some((mut key, value)) = entries.next_entry_seed(inner, inner)? {
            fields.extend(key.take_str().map(|key| (key, value)));
        }
        Ok(Record::with_fields(fields).into())
    }
}

impl Vm {
    /// A value as JSON. What JSON lacks becomes a string of its inspected form, and NaN and the infinities null.
    pub fn to_json(&self, value: &Value, pretty: bool) -> Result<Vec<u8>, Error> {
        let (writer, mut text) =
            (Writer { vm: self, value, nesting: Nesting::default() }, LimitedText(Vec::new()));
        let written = if pretty {
            serde_json::to_writer_pretty(&mut text, &writer)
        } else {
            serde_json::to_writer(&mut text, &writer)
        };
        self.poll()?;
        written.map(|()| text.0).map_err(|error| Error::new(error.to_string()))
    }
}

/// Refuses to grow beyond the longest string.
struct LimitedText(Vec<u8>);

impl std::io::Write for LimitedText {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > self.0.capacity() {
            limits::admit_string(self.0.len() + bytes.len())
                .map_err(|error| std::io::Error::other(error.message.clone()))?;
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
}

impl<V: std::borrow::Borrow<Value>> Serialize for Writer<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (vm, value) = (self.vm, self.value.borrow());
        let failed = |error: Error| ser::Error::custom(&error.message);
        let inner = || {
            self.nesting
                .deeper()
                .map(|nesting| move |value: Value| Writer { vm, value, nesting })
                .map_err(failed)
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
            View::Array(array) => serializer.collect_seq(array.iter().map(inner()?).collect::<Vec<_>>()),
            View::Record(record) => {
                let inner = inner()?;
                serializer.collect_map(
                    record.iter().map(|(key, value)| (key.to_string(), inner(value))).collect::<Vec<_>>(),
                )
            }
            _ => serializer
                .serialize_str(&String::from_utf8_lossy(&vm.language().inspect(vm, value).map_err(failed)?)),
        }
    }
}
