//! Values as text. An instance's own `to_string` may run on the way, and change what is being printed.

use super::Expr;
use super::classes::{self, Species};
use crate::error::Result;
use crate::limits::{self, Nesting};
use crate::value::{Record, Str, Value, View};
use crate::vm::Vm;

const SIGNIFICANT_DIGITS: i32 = 15;

/// A whole number that fits 64 bits in full, and any other as C's `%.15g` writes it.
pub fn number(number: f64) -> String {
    if number.fract() == 0.0 && number.abs() < i64::MAX as f64 {
        return (number as i64).to_string();
    }
    let scientific = format!("{number:.*e}", SIGNIFICANT_DIGITS as usize - 1);
    let parts =
        scientific.split_once('e').and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)));
    match parts {
        None => scientific.to_lowercase(),
        Some((_, power @ -4..SIGNIFICANT_DIGITS)) => {
            trim_fraction(&format!("{number:.*}", (SIGNIFICANT_DIGITS - 1 - power) as usize)).to_owned()
        }
        Some((digits, power)) => format!("{}e{power:+03}", trim_fraction(digits)),
    }
}

fn trim_fraction(digits: &str) -> &str {
    if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits }
}

pub fn to_str(vm: &Vm, mut value: Value) -> Result<Str> {
    match value.as_int() {
        Some(whole) => Ok(itoa::Buffer::new().format(whole).into()),
        None => value.take_str().map_or_else(|| Ok(Str::new(&quoted(vm, &value)?)), Ok),
    }
}

/// The texts of some values, with a separator between them. Strings are as they are.
pub fn joined(vm: &Vm, values: impl IntoIterator<Item = Value>, separator: &[u8]) -> Result<Vec<u8>> {
    let (mut printer, nesting) = Printer::new(vm);
    printer.list(values, separator, |printer, value| printer.bare(&value, nesting))?;
    Ok(printer.text)
}

/// The text of a value as it appears inside an array.
pub fn quoted(vm: &Vm, value: &Value) -> Result<Vec<u8>> {
    let (mut printer, nesting) = Printer::new(vm);
    printer.value(value, nesting).map(|()| printer.text)
}

struct Printer<'a> {
    vm: &'a Vm,
    text: Vec<u8>,
}

impl<'a> Printer<'a> {
    /// Also gives the depth to start from. Printers that `to_string` methods nest share one limit.
    fn new(vm: &'a Vm) -> (Printer<'a>, Nesting) {
        (Printer { vm, text: Vec::new() }, vm.library::<Expr>().printing.get())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        limits::admit_string(self.text.len() + bytes.len()).map(|()| self.text.extend(bytes))
    }

    fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &[u8],
        mut write_item: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        items.into_iter().enumerate().try_for_each(|(index, item)| {
            self.write(if index == 0 { b"" } else { separator })?;
            write_item(self, item)
        })
    }

    fn bare(&mut self, value: &Value, nesting: Nesting) -> Result<()> {
        match value.as_str() {
            Some(text) => self.write(text.bytes()),
            None => self.value(value, nesting),
        }
    }

    fn value(&mut self, value: &Value, nesting: Nesting) -> Result<()> {
        match value.view() {
            View::Int(whole) => self.write(itoa::Buffer::new().format(whole).as_bytes()),
            View::Float(float) => self.write(number(float).as_bytes()),
            View::Str(text) => [b"\"", text.bytes(), b"\""].into_iter().try_for_each(|part| self.write(part)),
            View::Closure(closure) => {
                self.write(format!("function {}", closure.proto().function.name).as_bytes())
            }
            View::Builtin(builtin) => self.write(format!("function {}", builtin.name).as_bytes()),
            View::Array(array) => {
                let inner = nesting.deeper()?;
                self.write(b"[")?;
                self.list(array.iter(), b", ", |printer, element| printer.value(&element, inner))?;
                self.write(b"]")
            }
            View::Record(record) => match Species::of(record) {
                Species::Map => self.map(record, nesting.deeper()?),
                Species::BoundMethod => self.value(&classes::method_behind(record), nesting),
                Species::Instance => self.instance(record, nesting.deeper()?),
            },
            _ => self.write(b"none"),
        }
    }

    fn map(&mut self, map: &Record, inner: Nesting) -> Result<()> {
        self.write(b"{")?;
        self.list(map.iter(), b", ", |printer, (key, value)| {
            printer.value(&key.into(), inner)?;
            printer.write(b": ")?;
            printer.value(&value, inner)
        })?;
        self.write(b"}")
    }

    fn instance(&mut self, instance: &Record, inner: Nesting) -> Result<()> {
        let library = self.vm.library::<Expr>();
        let class = library.classes.of(instance).expect("an instance has a class");
        let Some(to_string) = class.methods.field("to_string") else { return self.write(class.name.bytes()) };
        let outer = library.printing.replace(inner);
        let text = self.vm.call(&to_string, &mut [instance.into()]);
        library.printing.set(outer);
        self.bare(&text?, inner)
    }
}
