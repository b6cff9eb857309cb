//! Writes an error out for people: its message, its place, a hint and the calls that led to it.

use std::fmt::Write;

use tercel_ir::Location;

use crate::error::Error;
use crate::vm::Vm;

/// The usual layout: a message, then the source line with a caret under the place.
pub fn with_excerpt(vm: &Vm, error: &Error) -> String {
    let mut text = format!("error: {}", error.message);
    if let Some(Location { file, line, column, line_text }) = vm.locate(error) {
        let (excerpt, column_in_excerpt) = excerpt(&line_text, column);
        let indent: String =
            excerpt.chars().take(column_in_excerpt - 1).map(|c| if c == '\t' { c } else { ' ' }).collect();
        let margin = " ".repeat(line.to_string().len());
        _ = write!(text, "\n{margin}--> {file}:{line}:{column}\n{line} | {excerpt}\n{margin} | {indent}^");
    }
    text + &hint_and_calls(vm, error, "  ")
}

/// The part of a long line around a column, and the column within it.
pub fn excerpt(line: &str, column: usize) -> (String, usize) {
    const REACH: usize = 120;
    let skipped = column.saturating_sub(REACH);
    let mut kept: String = line.chars().skip(skipped).take(2 * REACH).collect();
    if line.chars().nth(skipped + 2 * REACH).is_some() {
        kept.push('…');
    }
    if skipped == 0 { (kept, column) } else { (format!("…{kept}"), column - skipped + 1) }
}

/// Lines to follow the message, each with a newline before it.
pub fn hint_and_calls(vm: &Vm, error: &Error, indent: &str) -> String {
    let mut text = error.hint.iter().map(|hint| format!("\n{indent}hint: {hint}")).collect::<String>();
    let describe = |pair: &[crate::error::TraceEntry]| {
        let at = vm.sources.borrow().locate(pair[1].position)?;
        let callee = match pair[0].function.as_deref() {
            Some("") => "in a function".to_owned(),
            Some(name) => format!("in {name}"),
            None => "in top-level code".to_owned(),
        };
        Some(format!("{callee}, called at {}:{}:{}", at.file, at.line, at.column))
    };
    let calls: Vec<String> = error.trace.windows(2).filter_map(describe).collect();
    for same in calls.chunk_by(|a, b| a == b) {
        let times = if same.len() > 1 { format!(" ({} times)", same.len()) } else { String::new() };
        _ = write!(text, "\n{indent}{}{times}", same[0]);
    }
    if error.omitted > 0 {
        _ = write!(text, "\n{indent}and {} more calls", error.omitted);
    }
    text
}

/// Writes a listing to standard error. Unlike `eprintln!`, it does not panic if that is a closed pipe.
pub fn emit(listing: impl std::fmt::Display) {
    _ = std::io::Write::write_all(&mut std::io::stderr(), format!("{listing}\n").as_bytes());
}

impl Vm {
    /// Where an error happened.
    pub fn locate(&self, error: &Error) -> Option<Location> {
        self.sources.borrow().locate(error.trace.first()?.position)
    }
}
