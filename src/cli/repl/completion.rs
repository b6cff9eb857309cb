//! Tab completion of names, methods and keys. It only looks values up, and never runs a script's code.

use std::collections::BTreeSet;

use rustyline::Context;
use tercel_runtime::Vm;
use tercel_runtime::value::{Array, Record, Value};

use super::SharedEngine;
use crate::Language;

const INDENT: &str = "  ";

pub struct Completer<'a, 'e>(pub &'a SharedEngine<'e>);

impl rustyline::completion::Completer for Completer<'_, '_> {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let (engine, before) = (self.0.borrow(), &line[..cursor]);
        if before.rsplit('\n').next().is_some_and(|start| start.trim().is_empty()) {
            return Ok((cursor, vec![INDENT.to_owned()]));
        }
        let (start, candidates) = candidates(&engine.vm, engine.language(), before);
        Ok((
            start,
            candidates.into_iter().filter(|candidate| candidate.starts_with(&before[start..])).collect(),
        ))
    }
}

/// Where the word that ends `before` starts, and all that could stand there.
fn candidates(vm: &Vm, language: Language, before: &str) -> (usize, BTreeSet<String>) {
    let is_letter = |c: char| c.is_alphanumeric() || c == '_' || (c == '-' && language == Language::Typst);
    let path_ending = |text: &'_ str| text.trim_end_matches(|c| is_letter(c) || c == '.').len();

    // A key in brackets may hold any character but its quote.
    if let Some((receiver, key)) = before.rsplit_once(['"', '\''])
        && let Some(receiver) = receiver.strip_suffix('[')
        && let Some(value) = resolve(vm, &receiver[path_ending(receiver)..])
    {
        return (before.len() - key.len(), keys(&value).collect());
    }
    let head = before.trim_end_matches(is_letter);
    let names = match head.strip_suffix('.').filter(|receiver| !receiver.ends_with('.')) {
        Some(receiver) => {
            let receiver = receiver.trim_end_matches('?');
            members(vm, &receiver[path_ending(receiver)..], receiver.chars().next_back())
        }
        None if head.trim() == "help" => library_names(vm).chain(globals(vm)).collect(),
        None => globals(vm)
            .chain(["help", "exit"].map(str::to_owned).into_iter().filter(|_| head.is_empty()))
            .collect(),
    };
    (head.len(), names.into_iter().filter(|name: &String| name.chars().all(is_letter)).collect())
}

/// A script's variable, or its function in a language that keeps those apart.
pub fn variable(vm: &Vm, name: &str) -> Option<Value> {
    vm.globals.get(name).or_else(|| vm.globals.get(&vm.language().function_variable(name)))
}

/// The value of a name, or of a chain of keys after one.
pub fn resolve(vm: &Vm, path: &str) -> Option<Value> {
    let mut steps = path.split('.');
    let root =
        steps.next().and_then(|name| variable(vm, name).or_else(|| vm.language().constant(vm, name)))?;
    steps.try_fold(root, |value, key| value.as_record()?.field(key))
}

/// Every builtin's name, and every prefix that some have.
pub fn library_names(vm: &Vm) -> impl Iterator<Item = String> {
    let sections = vm.language().library().into_iter();
    let names = sections.flat_map(|section| section.names().chain([section.prefix.trim_matches('.')]));
    names.filter(|name| !name.is_empty() && !name.starts_with('%')).map(str::to_owned)
}

fn globals(vm: &Vm) -> impl Iterator<Item = String> {
    // Where functions are kept apart from variables, only their code tells their names.
    let functions = vm.protos().into_iter().filter_map(|proto| proto.trace_name().cloned());
    let own = functions.filter(|name| variable(vm, name).is_some()).chain(vm.globals.defined_names());
    let own = own.map(|name| name.to_string());
    own.chain(library_names(vm).filter(|name| vm.language().constant(vm, name).is_some()))
}

fn keys(value: &Value) -> impl Iterator<Item = String> {
    value.as_record().into_iter().flat_map(Record::iter).map(|(key, _)| key.to_string())
}

/// What may follow a dot. A receiver that is no known path is judged by its last character.
fn members(vm: &Vm, path: &str, last: Option<char>) -> BTreeSet<String> {
    let receivers = match (resolve(vm, path), last) {
        (Some(value), _) => vec![value],
        (None, Some('"' | '\'' | '`')) => vec!["".into()],
        (None, Some(')' | ']' | '}')) => {
            vec![Array::new().into(), "".into(), Record::new().into(), 0.0.into()]
        }
        (None, _) if path.parse::<f64>().is_ok() => vec![0.0.into()],
        (None, _) => Vec::new(),
    };
    let sections = vm.language().library().into_iter();
    let qualified = sections
        .filter(|section| section.prefix.strip_suffix('.') == Some(path) && variable(vm, path).is_none());
    let is_method = |name: &String| {
        receivers.iter().any(|receiver| vm.language().method(receiver, &name.as_str().into()).is_some())
    };
    let mut found: BTreeSet<String> = receivers.iter().flat_map(keys).collect();
    found.extend(qualified.flat_map(|section| section.names()).map(str::to_owned));
    found.extend(library_names(vm).filter(is_method));
    found
}
