//! What Tercel leaves out of Typst.
//!
//! Libraries mention typesetting in defaults and in branches that never run. So its names and its
//! literals are inert values, which can be stored, compared and asked for their type. Anything else
//! that is done to one is an error that names the feature.

use super::types::{Ty, objects};
use crate::error::{Error, Result};
use crate::value::{Str, Value};

pub struct Inert {
    pub ty: Ty,
    /// How a script writes it.
    pub name: Str,
    feature: &'static str,
}

objects!(Inert);

/// Global names, by feature and by type.
const GLOBALS: [(&str, Ty, &str); 14] = [
    ("plugins", Ty::Function, "plugin"),
    ("data formats other than JSON and CSV", Ty::Function, "toml yaml cbor xml"),
    ("introspection", Ty::Function, "metadata here query locate target"),
    (
        "document structure",
        Ty::Function,
        "document par parbreak strong emph list enum terms link title heading divider figure quote footnote \
         outline ref cite bibliography table numbering",
    ),
    (
        "text styling",
        Ty::Function,
        "text linebreak smartquote sub super underline overline strike highlight smallcaps raw lorem",
    ),
    (
        "layout",
        Ty::Function,
        "page pagebreak v h box block stack grid columns colbreak place align pad repeat move scale rotate \
         skew hide measure layout",
    ),
    ("graphics", Ty::Function, "image line rect square ellipse circle polygon curve"),
    ("colors", Ty::Function, "luma oklab oklch rgb cmyk"),
    (
        "colors",
        Ty::Color,
        "black gray silver white navy blue aqua teal eastern purple fuchsia maroon red orange yellow olive \
         green lime",
    ),
    ("layout", Ty::Direction, "ltr rtl ttb btt"),
    ("layout", Ty::Alignment, "left center right top horizon bottom"),
    ("symbols", Ty::Module, "sym emoji"),
    ("math", Ty::Module, "math"),
    ("export formats", Ty::Module, "pdf html"),
];

pub fn global_names() -> impl Iterator<Item = &'static str> {
    GLOBALS.iter().flat_map(|(.., names)| names.split(' '))
}

pub fn global(name: &str) -> Option<Value> {
    let &(feature, ty, _) = GLOBALS.iter().find(|(.., names)| names.split(' ').any(|known| known == name))?;
    Some(Inert { ty, name: name.into(), feature }.into())
}

/// The function that makes an element.
pub fn element_function(name: &str) -> Value {
    global(name).unwrap_or_else(|| Inert { ty: Ty::Function, name: name.into(), feature: "layout" }.into())
}

/// A length, a ratio or a fraction.
pub fn quantity(number: f64, unit: &str) -> Value {
    let (ty, feature) = match unit {
        "%" => (Ty::Ratio, "ratios"),
        "fr" => (Ty::Fraction, "fractions"),
        _ => (Ty::Length, "lengths"),
    };
    Inert { ty, name: format!("{number}{unit}").as_str().into(), feature }.into()
}

/// The feature behind a type that has no values but inert ones.
fn feature_of(ty: Ty) -> Option<&'static str> {
    Some(match ty {
        Ty::Datetime | Ty::Duration => "dates and times",
        Ty::Decimal => "decimal numbers",
        Ty::Symbol => "symbols",
        Ty::Length | Ty::Ratio | Ty::Relative | Ty::Fraction => "lengths",
        Ty::Alignment | Ty::Direction => "layout",
        Ty::Color | Ty::Gradient | Ty::Tiling | Ty::Stroke => "colors",
        Ty::Selector | Ty::Location | Ty::Counter | Ty::State => "introspection",
        _ => return None,
    })
}

/// A member of a module, a function or a type that is left out, such as `sym.alpha` or `table.cell`.
pub fn member(owner: &Value, name: &str) -> Option<Value> {
    let (owner, feature) = match owner.downcast::<Inert>() {
        Some(Inert { ty: Ty::Module | Ty::Function | Ty::Symbol, name, feature }) => (name.utf8(), *feature),
        _ => Ty::named_by(owner).and_then(|ty| Some((ty.name(), feature_of(ty)?)))?,
    };
    let ty = if feature == "symbols" { Ty::Symbol } else { Ty::Function };
    Some(Inert { ty, name: format!("{owner}.{name}").as_str().into(), feature }.into())
}

#[cold]
pub fn error(feature: &str) -> Error {
    let hint = "Tercel runs Typst's scripting language, and does no typesetting";
    Error::new(format!("unsupported feature: {feature}")).with_hint(Some(hint.to_owned()))
}

impl Inert {
    /// Lengths in different units may still be equal, so comparing those is a use.
    pub fn equals(&self, other: &Inert) -> Result<bool> {
        let [ours, theirs] =
            [self, other].map(|inert| inert.name.utf8().rsplit(|c: char| c.is_ascii_digit()).next());
        if self.ty == Ty::Length && other.ty == Ty::Length && ours != theirs {
            return Err(self.refusal());
        }
        Ok(self.name == other.name)
    }

    /// Libraries load their plugins on import, even those with functions that need none. So that
    /// call alone succeeds, and gives an inert module.
    pub fn call(&self) -> Result<Value> {
        match (self.ty, self.name.utf8()) {
            (Ty::Function, "plugin") => {
                Ok(Inert { ty: Ty::Module, name: "plugin(…)".into(), ..*self }.into())
            }
            _ => Err(self.refusal()),
        }
    }

    pub fn refusal(&self) -> Error {
        error(&format!("{} (`{}`)", self.feature, self.name))
    }
}

/// The error for using a value, if it is inert.
pub fn refusal(value: &Value) -> Option<Error> {
    value.downcast().map(Inert::refusal)
}

/// The error for calling a type, if it is left out.
pub fn type_refusal(ty: Ty) -> Option<Error> {
    feature_of(ty).map(|feature| error(&format!("{feature} (`{}`)", ty.name())))
}
