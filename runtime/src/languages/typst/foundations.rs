//! Showing values, and failing on purpose.

use super::compare::equal;
use super::repr;
use crate::builtin::{Effect, Named, Rest, builtins};
use crate::error::{Result, bail};
use crate::value::{Str, Value};

/// Fails unless the values' equality is as wanted.
fn compare(left: &Value, right: &Value, wanted: bool, message: Option<Str>) -> Result<()> {
    let (kind, verb) = if wanted { ("equality", "was not") } else { ("inequality", "was") };
    match message {
        _ if equal(left, right)? == wanted => Ok(()),
        Some(message) => bail!("{kind} assertion failed: {message}"),
        None => bail!(
            "{kind} assertion failed: value {} {verb} equal to {}",
            repr::repr(left)?,
            repr::repr(right)?
        ),
    }
}

builtins! {
    pub static FOUNDATIONS = ("Foundations", "", Effect::Pure);

    /// A value as a script would write it. `repr((1, "a"))` gives `(1, "a")`.
    #[with(name("repr"))]
    fn written(_, value: Value) -> Result<String> {
        repr::repr(&value)
    }

    /// Ends the script with an error that shows the values.
    fn panic(_, values: Rest) -> Result<()> {
        let mut message = String::from("panicked");
        for (index, value) in values.0.iter().enumerate() {
            let text = value.as_str().map_or_else(|| repr::repr(&value), |text| Ok(text.to_string()))?;
            message += if index == 0 { " with: " } else { ", " };
            repr::append(&mut message, &text)?;
        }
        bail!("{message}")
    }

    /// Ends the script with an error unless the condition is true.
    fn assert(_, condition: bool, message: Named<Str>) -> Result<()> {
        match message.0 {
            _ if condition => Ok(()),
            Some(message) => bail!("assertion failed: {message}"),
            None => bail!("assertion failed"),
        }
    }
}

builtins! {
    pub static ASSERTIONS = ("Assertions", "assert.", Effect::Pure);

    /// Ends the script with an error unless two values are equal.
    fn eq(_, left: Value, right: Value, message: Named<Str>) -> Result<()> {
        compare(&left, &right, true, message.0)
    }

    /// Ends the script with an error if two values are equal.
    fn ne(_, left: Value, right: Value, message: Named<Str>) -> Result<()> {
        compare(&left, &right, false, message.0)
    }
}
