//! Splices included files into one program.

use std::rc::Rc;

use bumpalo::Bump;
use tercel_ir::{Request, Source, SyntaxError};

use super::ast::{Entry, Item};
use super::parser::{self, LastSemicolon};
use crate::cursor::Parsed;

const MAX_DEPTH: usize = 16;
// Every inclusion is spliced afresh, so a few small files could otherwise multiply without bound.
const MAX_INCLUSIONS: usize = 10_000;
const MAX_INCLUDED_BYTES: usize = 64 << 20;

/// An item of the program, with the alias under which its file was included.
#[derive(Clone, Copy)]
pub struct Spliced<'a> {
    pub item: Item<'a>,
    pub alias: Option<&'a str>,
}

impl<'a> Spliced<'a> {
    /// The name under which it files a function or a class, if it declares one.
    pub fn declared_name(&self) -> Option<String> {
        let written = match self.item {
            Item::Statement(_) => return None,
            Item::Function(function) => function.name,
            Item::Class(class) => class.constructor.name,
        };
        let bare = written.rsplit_once("::").map_or(written, |(_, bare)| bare);
        Some(self.alias.map_or_else(|| written.to_owned(), |alias| format!("{alias}::{bare}")))
    }
}

pub fn splice<'a>(arena: &'a Bump, file: Vec<Entry<'a>>, request: &Request<'_>) -> Parsed<Vec<Spliced<'a>>> {
    let mut splicer =
        Splicer { arena, request, open: Vec::new(), inclusions: 0, included_bytes: 0, program: Vec::new() };
    splicer.add(request.source.clone(), file, None)?;
    Ok(splicer.program)
}

struct Splicer<'a, 'r> {
    arena: &'a Bump,
    request: &'r Request<'r>,
    /// The files that are being spliced, outermost first.
    open: Vec<Rc<Source>>,
    inclusions: usize,
    included_bytes: usize,
    program: Vec<Spliced<'a>>,
}

impl<'a> Splicer<'a, '_> {
    fn add(&mut self, source: Rc<Source>, file: Vec<Entry<'a>>, alias: Option<&'a str>) -> Parsed<()> {
        self.open.push(source.clone());
        for entry in file {
            match entry {
                Entry::Item(item) => self.program.push(Spliced { item, alias }),
                Entry::Include { path, alias: inner_alias, position } => {
                    let refuse =
                        |reason| SyntaxError::new(format!("cannot include {path}: {reason}"), position);
                    let included = self.load(&source, path).map_err(refuse)?;
                    // More typing cannot complete a file.
                    let file = parser::parse(self.arena, &included, LastSemicolon::Required)
                        .map_err(|error| SyntaxError { incomplete: false, ..error })?;
                    self.add(included, file, alias.or(inner_alias))?;
                }
            }
        }
        self.open.pop();
        Ok(())
    }

    fn load(&mut self, from: &Source, path: &str) -> Result<Rc<Source>, String> {
        let source = (self.request.include)(from, path)?;
        self.inclusions += 1;
        self.included_bytes += source.text.len();
        // A cycle through `..` or a link looks like ever new folders, and ends at the depth limit.
        if self.open.iter().any(|open| open.folder == source.folder && open.text == source.text) {
            Err("it includes itself".to_owned())
        } else if self.open.len() > MAX_DEPTH {
            Err(format!("include nesting limit exceeded ({MAX_DEPTH} levels)"))
        } else if self.inclusions > MAX_INCLUSIONS || self.included_bytes > MAX_INCLUDED_BYTES {
            Err(format!(
                "include limit exceeded ({MAX_INCLUSIONS} files or {} MiB)",
                MAX_INCLUDED_BYTES >> 20
            ))
        } else {
            Ok(source)
        }
    }
}
