//! Content: the tree that markup makes. Here it is only ever inspected, joined and read as text.

use super::params::or_default;
use super::repr::{quoted, repr};
use super::types::{Held, Special, objects};
use super::{RULES, numbers, unsupported};
use crate::arrays;
use crate::builtin::{Effect, Named, builtins};
use crate::error::{Error, Result};
use crate::limits::Nesting;
use crate::value::{Array, Record, Str, Value, View};

pub enum Content {
    Text(Str),
    /// Its children are content.
    Sequence(Array),
    /// Any other element, with its name and its fields.
    Element(Str, Record),
    /// Markup that needs typesetting, with the error that showing it raises.
    Unsupported(Error),
}

pub struct Label(pub Str);

objects!(Content, Label);

impl Content {
    pub fn empty() -> Content {
        Content::Sequence(Array::new())
    }

    /// An element without fields.
    pub fn bare(name: &str) -> Content {
        Content::Element(name.into(), Record::new())
    }

    /// The content that `#value` stands for in markup.
    pub fn showing(value: &Value) -> Result<Value> {
        let text = |text: String| Content::Text(text.as_str().into());
        let content = match (value.view(), value.as_object().map(Special::of)) {
            (_, Some(Special::Content(_))) => return Ok(value.clone()),
            (View::Null, _) | (_, Some(Special::Label(_))) => Content::empty(),
            (View::Str(text), _) => Content::Text(text.clone()),
            (View::Int(number), _) => text(numbers::int_text(number, 10)),
            (View::Float(number), _) => text(numbers::float_text(number)),
            (_, Some(Special::Version(version))) => text(version.to_string()),
            (_, Some(Special::Module(module))) => return Ok(module.content.clone()),
            _ => {
                let fields =
                    [("text", repr(value)?.into()), ("block", false.into()), ("lang", "typc".into())];
                Content::Element("raw".into(), Record::with_fields(fields))
            }
        };
        Ok(content.into())
    }

    /// The children of a sequence, or else the content itself as an only child.
    fn pieces(value: &Value) -> Result<Array> {
        match value.downcast() {
            Some(Content::Sequence(children)) => Ok(children.clone()),
            _ => Ok(Array::from_iter([Content::showing(value)?])),
        }
    }

    /// Joins content or strings.
    pub fn concat(left: Value, right: &Value) -> Result<Value> {
        let pieces = Content::pieces(&left)?;
        // If that was the only handle, the pieces are now unshared and grow in place.
        drop(left);
        Ok(Content::Sequence(arrays::concat(pieces, &Content::pieces(right)?, RULES.numbers)?).into())
    }

    pub fn repeat(content: &Value, times: usize) -> Result<Value> {
        Ok(Content::of(arrays::repeat(&Array::from_iter([content.clone()]), times)?))
    }

    /// A sequence, unless there is exactly one child.
    fn of(children: Array) -> Value {
        children.get(0).filter(|_| children.len() == 1).unwrap_or_else(|| Content::Sequence(children).into())
    }

    pub fn name(&self) -> &str {
        match self {
            Content::Text(_) => "text",
            Content::Sequence(_) => "sequence",
            Content::Element(name, _) => name.utf8(),
            Content::Unsupported(error) => &error.message,
        }
    }

    pub fn fields(&self) -> Record {
        match self {
            Content::Text(text) => Record::with_fields([("text", text.into())]),
            Content::Sequence(children) => Record::with_fields([("children", children.into())]),
            Content::Element(_, fields) => fields.clone(),
            Content::Unsupported(_) => Record::new(),
        }
    }

    /// The content, if it may be looked into.
    fn supported(&self) -> Result<&Content> {
        if let Content::Unsupported(error) = self { Err(error.clone()) } else { Ok(self) }
    }

    pub fn field(&self, name: &str) -> Result<Value> {
        self.supported()?.fields().field(name).ok_or_else(|| self.no_field(name))
    }

    fn no_field(&self, name: &str) -> Error {
        Error::new(format!("{} does not have field {}", self.name(), quoted(name)))
    }

    /// The same content with each text changed.
    pub fn map_text(value: &Value, change: fn(&str) -> String, nesting: Nesting) -> Result<Value> {
        let inner = |child: Value| Content::map_text(&child, change, nesting.deeper()?);
        Ok(match value.downcast() {
            Some(Content::Text(text)) => Content::Text(change(text.utf8()).as_str().into()).into(),
            Some(Content::Sequence(children)) => {
                Content::Sequence(children.iter().map(inner).collect::<Result<_>>()?).into()
            }
            Some(Content::Element(name, fields)) => {
                let fields = fields.iter().map(|(key, field)| Ok((key, inner(field)?)));
                Content::Element(name.clone(), fields.collect::<Result<_>>()?).into()
            }
            _ => value.clone(),
        })
    }
}

builtins! {
    pub static CONTENT = ("Content", "content.", Effect::Pure);

    /// The function of the element, for comparing. `[*a*].func() == strong` gives `true`.
    fn func(_, content: Held<Content>) -> Result<Value> {
        Ok(unsupported::element_function(content.supported()?.name()))
    }

    /// Whether the element has a field. `[a].has("text")` gives `true`.
    fn has(_, content: Held<Content>, field: Str) -> Result<bool> {
        Ok(content.supported()?.fields().slot(&field).is_some())
    }

    /// A field of the element. `[a].at("body", default: 0)` gives `0`.
    fn at(_, content: Held<Content>, field: Str, default: Named<Value>) -> Result<Value> {
        or_default(content.supported()?.fields().get(&field), default, || content.no_field(field.utf8()))
    }

    /// The fields of the element. `[a].fields()` gives `(text: "a")`.
    fn fields(_, content: Held<Content>) -> Result<Record> {
        Ok(content.supported()?.fields())
    }
}

builtins! {
    pub static MARKUP = ("Markup", "", Effect::Pure);

    #[with(name("%markup"))]
    fn markup(_, pieces: Array) -> Result<Value> {
        Ok(Content::of(pieces.iter().map(|piece| Content::showing(&piece)).collect::<Result<_>>()?))
    }

    #[with(name("%element"))]
    fn element(_, name: Str, fields: Record) -> Content {
        Content::Element(name, fields)
    }

    #[with(name("%unsupported_content"))]
    fn unsupported_content(vm, feature: Str) -> Content {
        let mut error = unsupported::error(feature.utf8());
        error.passed(vm.position.get(), None);
        Content::Unsupported(error)
    }
}
