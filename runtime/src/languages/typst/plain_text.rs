//! Content as plain text. Styling is dropped, and spaces collapse as they would on a page.

use super::content::Content;
use super::repr::append;
use crate::error::Result;
use crate::limits::Nesting;
use crate::value::{Record, Value};

pub fn of(content: &Content) -> Result<String> {
    let mut page = Page { text: String::new(), gap: Gap::None };
    page.content(content, Nesting::default()).map(|()| page.text)
}

/// What separates two pieces of text. Of several in a row the widest counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gap {
    None,
    Space,
    Line,
    Paragraph,
}

struct Page {
    text: String,
    /// Written only once more text follows.
    gap: Gap,
}

impl Page {
    fn content(&mut self, content: &Content, nesting: Nesting) -> Result<()> {
        match content {
            Content::Text(text) => self.write(text.utf8()),
            Content::Sequence(children) => children.iter().try_for_each(|child| self.child(&child, nesting)),
            Content::Element(name, fields) => self.element(name.utf8(), fields, nesting),
            Content::Unsupported(error) => Err(error.clone()),
        }
    }

    fn child(&mut self, child: &Value, nesting: Nesting) -> Result<()> {
        child.downcast().map_or(Ok(()), |content| self.content(content, nesting.deeper()?))
    }

    fn element(&mut self, name: &str, fields: &Record, nesting: Nesting) -> Result<()> {
        let is_set = |flag| fields.field(flag).and_then(|value| value.as_bool()) == Some(true);
        let around = match name {
            "space" => Gap::Space,
            "item" => Gap::Line,
            "parbreak" | "heading" => Gap::Paragraph,
            "raw" if is_set("block") => Gap::Paragraph,
            "linebreak" => return self.break_line(),
            "smartquote" => return self.quote(is_set("double")),
            _ => Gap::None,
        };
        self.separate(around);
        for (key, field) in fields.iter() {
            match (key.utf8(), field.as_str()) {
                ("text", Some(text)) => self.write(text.utf8())?,
                ("description", _) => {
                    self.separate(Gap::Space);
                    self.child(&field, nesting)?;
                }
                _ => self.child(&field, nesting)?,
            }
        }
        self.separate(around);
        Ok(())
    }

    fn separate(&mut self, gap: Gap) {
        self.gap = self.gap.max(gap);
    }

    fn break_line(&mut self) -> Result<()> {
        if self.gap == Gap::Space {
            self.gap = Gap::None;
        }
        self.write("\n")
    }

    /// A quote opens at the start of a word, and otherwise closes or is an apostrophe.
    fn quote(&mut self, is_double: bool) -> Result<()> {
        let starts_word = |c: char| c.is_whitespace() || "([{“‘".contains(c);
        let opens = self.gap != Gap::None || self.text.chars().next_back().is_none_or(starts_word);
        self.write([["’", "‘"], ["”", "“"]][usize::from(is_double)][usize::from(opens)])
    }

    fn write(&mut self, text: &str) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let separator = match (std::mem::replace(&mut self.gap, Gap::None), self.text.ends_with('\n')) {
            _ if self.text.is_empty() => "",
            (Gap::Space, false) => " ",
            (Gap::Line, false) | (Gap::Paragraph, true) => "\n",
            (Gap::Paragraph, false) => "\n\n",
            _ => "",
        };
        self.text += separator;
        append(&mut self.text, text)
    }
}
