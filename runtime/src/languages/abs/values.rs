//! The builtins that take any value, or turn values into text and back.

use bstr::ByteSlice;

use super::format::formatted;
use super::print::{self, brief};
use super::{Function, RULES, type_name};
use crate::builtin::{Effect, FastPath, Rest, builtins};
use crate::error::{Error, Result};
use crate::value::{Array, Str, Value};

builtins! {
    pub static TEXT = ("Values and text", "", Effect::Pure);

    /// The name of a value's type. `type(1.5)` gives `NUMBER`.
    #[with(name("type"), fast(FastPath::TypeOf))]
    fn type_of(vm, value: Value) -> Str {
        vm.library::<super::Abs>().type_names[value.kind() as usize].get_or_init(|| vm.intern(&type_name(value.kind()).into())).clone()
    }

    /// The printed form. `[1, "a"].str()` gives `[1, "a"]`.
    fn str(_, value: Value) -> Result<Str> {
        print::to_str(&value)
    }

    /// Fills in `%[flags][width][.precision]verb`, with the verbs `s v q x X d f`. `"%s: %.2f".fmt("x", 1)` gives `x: 1.00`.
    fn fmt(_, format: Str, arguments: Rest) -> Result<Str> {
        Ok(Str::new(&formatted(format.bytes(), &arguments.0)?))
    }

    /// Prints its first argument as a format, and a newline.
    #[with(effect(Effect::Changes))]
    fn echo(vm, format: Option<Value>, arguments: Rest) -> Result<()> {
        let format = format.map_or(Ok(Vec::new()), |format| print::printed(&format))?;
        vm.host.write(&[&formatted(&format, &arguments.0)?, b"\n"])
    }

    /// The value that JSON text describes. `'{"a": [1]}'.json().a` gives `[1]`.
    fn json(_, text: Str) -> Result<Value> {
        if text.bytes().trim().is_empty() {
            return Ok("".into());
        }
        let parse = |text: &[u8]| crate::json::parse(text, RULES.numbers);
        let Ok(value) = parse(text.bytes())? else {
            return parse(&super::json::strict(text.bytes()))?.map_err(|error| {
                let message = format!("argument to `json` must be a valid JSON object, got '{}'", brief(&text.into()));
                Error::new(message).with_hint(Some(error.to_string()))
            });
        };
        Ok(value)
    }

    /// Calls a function with an array of arguments. `call(len, ["ab"])` gives `2`.
    #[with(effect(Effect::CallsBack))]
    fn call(vm, function: Function, arguments: Array) -> Result<Value> {
        vm.call(&function.0, &mut arguments.iter().collect::<crate::calls::Values>())
    }
}
