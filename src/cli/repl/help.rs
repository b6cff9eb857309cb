//! What the REPL says about itself and about the library.

use tercel_runtime::Vm;
use tercel_runtime::builtin::{Builtin, Section};

use super::completion::resolve;
use crate::Language;

const WIDTH: usize = 78;

const OVERVIEW: &str = "\
Type code to run it and see its value. Unfinished code continues on the next line.

  help NAME      what a builtin does, or what a group of them holds
  help library   every builtin
  Tab            complete a name, a method or a key
  Up, Ctrl-R     recall or search earlier entries
  Ctrl-C         drop the entry, or stop running code and keep the variables
  exit, Ctrl-D   leave";

pub fn banner(language: Language) -> String {
    let name = match language {
        Language::Abs => "ABS",
        Language::Typst => "Typst, in code mode",
        Language::Expr => "Expr",
    };
    format!("Tercel {} ({name}). Type help for help, or exit to leave.", env!("CARGO_PKG_VERSION"))
}

/// The answer to `help topic`.
pub fn about(vm: &Vm, topic: &str) -> String {
    if topic.is_empty() {
        return OVERVIEW.to_owned();
    }
    let library = vm.language().library();
    let all =
        || library.iter().flat_map(|&section| section.builtins.iter().map(move |builtin| (section, builtin)));
    let described = |wanted: &dyn Fn(&Section, &Builtin) -> bool| {
        paragraphs(all().filter(|&(section, builtin)| wanted(section, builtin)).map(describe))
    };
    let is_group = |section: &Section| {
        let prefix = section.prefix.strip_suffix('.');
        topic == "library"
            || section.title.eq_ignore_ascii_case(topic)
            || prefix == Some(topic.trim_start_matches('@'))
    };
    let held = resolve(vm, topic).and_then(|value| vm.builtin_behind(&value));
    let name = topic.rsplit('.').next().unwrap_or(topic);

    let exact = described(&|section, builtin| {
        name != topic && topic.strip_prefix(section.prefix) == Some(builtin.name)
    });
    let groups = library.iter().copied().filter(|section| is_group(section)).map(list);
    exact
        .or_else(|| paragraphs(described(&|_, builtin| builtin.name == name).into_iter().chain(groups)))
        .or_else(|| described(&|_, builtin| held.is_some_and(|held| std::ptr::eq(held, builtin))))
        .unwrap_or_else(|| format!("No builtin is named {topic}. Type help library for a list."))
}

fn paragraphs(texts: impl Iterator<Item = String>) -> Option<String> {
    texts.reduce(|all, next| all + "\n\n" + &next)
}

fn describe((section, builtin): (&Section, &Builtin)) -> String {
    section.signature(builtin) + &wrapped(builtin.doc.split_whitespace())
}

fn list(section: &'static Section) -> String {
    format!("{}{}", section.title, wrapped(section.names().filter(|name| !name.starts_with('%'))))
}

/// Indented lines of words, each with a newline before it.
fn wrapped<'a>(words: impl Iterator<Item = &'a str>) -> String {
    let (mut text, mut column) = (String::new(), WIDTH);
    for word in words {
        let width = word.chars().count() + 1;
        if column + width > WIDTH {
            text.push_str("\n ");
            column = 1;
        }
        text.extend([" ", word]);
        column += width;
    }
    text
}
