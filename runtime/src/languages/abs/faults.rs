//! How a wrong call of a builtin is worded.

use super::print;
use crate::builtin::Builtin;
use crate::calls::{Callee, Fault};

pub fn builtin_error(builtin: &'static Builtin, fault: Fault<'_>) -> String {
    let (name, (least, most)) = (builtin.name, Callee::Builtin(builtin).positional_range());
    // The reference checks these four by listing their signatures.
    let lists_usage = matches!(name, "reverse" | "join" | "split" | "env");
    match fault {
        Fault::Missing { given, .. } | Fault::Surplus { given } if lists_usage => {
            format!("wrong number of arguments to {name}(...): got={given}, min={least}, max={most}")
        }
        Fault::Missing { given, .. } | Fault::Surplus { given } => {
            format!(
                "wrong number of arguments to {name}(...): got={given}, want={}",
                given.clamp(least, most)
            )
        }
        Fault::WrongType { .. } if lists_usage => {
            let types =
                |count| (0..count).map(|index| allowed(builtin, index, " | ")).collect::<Vec<_>>().join(", ");
            let usage: String = (least..=most).map(|count| format!("\n{name}({})", types(count))).collect();
            format!("Wrong arguments passed to '{name}'. Usage:{usage}")
        }
        Fault::WrongType { parameter, value } => format!(
            "argument {parameter} to {name}(...) is not supported (got: {}, allowed: {})",
            print::brief(value),
            allowed(builtin, parameter, ", ")
        ),
        Fault::UnknownName(argument) => format!("{name}(...) has no argument {argument}"),
    }
}

fn allowed(builtin: &Builtin, parameter: usize, separator: &str) -> String {
    let translate = |word: &str| match word {
        "float" => "NUMBER".to_owned(),
        "dictionary" => "HASH".to_owned(),
        "closure" => "FUNCTION".to_owned(),
        "function" => format!("FUNCTION{separator}BUILTIN"),
        other => other.to_uppercase(),
    };
    builtin.params[parameter].expected().into_iter().map(translate).collect::<Vec<_>>().join(separator)
}
