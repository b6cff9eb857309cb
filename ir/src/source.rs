//! Source texts and positions in them.
//!
//! All the sources of an engine share one range of offsets, so a position is a single number.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::rc::Rc;

/// A byte offset into a [`SourceMap`]. The default is nowhere.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default)]
#[repr(transparent)]
pub struct Position(u32);

impl Position {
    pub fn bits(self) -> u32 {
        self.0
    }
}

/// One script, module or piece of evaluated text.
pub struct Source {
    /// What messages call it.
    pub name: String,
    /// The folder that its relative paths start from.
    pub folder: PathBuf,
    pub text: String,
    start: u32,
    /// The offsets of its newlines, found when a position is first located.
    newlines: OnceCell<Vec<u32>>,
}

impl Source {
    pub fn position(&self, offset: usize) -> Position {
        Position(self.start + offset as u32)
    }
}

/// A position as people read it. Lines and columns count from 1, columns in characters.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub line_text: String,
}

#[derive(Default)]
pub struct SourceMap {
    sources: Vec<Rc<Source>>,
}

impl SourceMap {
    /// Registers a text, unless the offsets are used up.
    pub fn add(&mut self, name: String, folder: PathBuf, text: String) -> Option<Rc<Source>> {
        let start = self.sources.last().map_or(1, |last| last.start + last.text.len() as u32 + 1);
        start.checked_add(u32::try_from(text.len() + 1).ok()?)?;
        let source = Rc::new(Source { name, folder, text, start, newlines: OnceCell::new() });
        self.sources.push(source.clone());
        Some(source)
    }

    pub fn source(&self, position: Position) -> Option<&Rc<Source>> {
        self.sources[..self.sources.partition_point(|source| source.start <= position.0)].last()
    }

    pub fn locate(&self, position: Position) -> Option<Location> {
        let source = self.source(position)?;
        let offset = source.text.floor_char_boundary((position.0 - source.start) as usize);
        let newlines = source
            .newlines
            .get_or_init(|| source.text.match_indices('\n').map(|(at, _)| at as u32).collect());
        let before = &newlines[..newlines.partition_point(|&at| (at as usize) < offset)];
        let line_start = before.last().map_or(0, |&newline| newline as usize + 1);
        Some(Location {
            file: source.name.clone(),
            line: before.len() + 1,
            column: source.text[line_start..offset].chars().count() + 1,
            line_text: source.text[line_start..].lines().next().unwrap_or("").to_owned(),
        })
    }
}

/// Why a front end refused a source.
#[derive(Clone, Debug)]
pub struct SyntaxError {
    pub message: String,
    pub position: Position,
    /// The text stopped in the middle of something, so more input might complete it.
    pub incomplete: bool,
}

impl SyntaxError {
    pub fn new(message: impl Into<String>, position: Position) -> SyntaxError {
        SyntaxError { message: message.into(), position, incomplete: false }
    }
}
