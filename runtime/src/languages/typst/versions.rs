//! Version numbers. Components that are not written count as zero.

use super::faults::expected;
use super::params::natural;
use super::types::{Held, objects};
use crate::builtin::{Effect, builtins};
use crate::error::{Error, Result};
use crate::limits;
use crate::value::{Array, Value};

pub struct Version(pub Vec<u32>);

objects!(Version where outside_bytes = |version| size_of_val(&version.0[..]));

impl Version {
    /// Each part is a component, or an array of them.
    pub fn from_parts(parts: &Array) -> Result<Version> {
        let component = |value: Value, wanted: &str| {
            let number = natural(value.as_int().ok_or_else(|| expected(wanted, &value))?)?;
            u32::try_from(number).map_err(|_| Error::new("number too large"))
        };
        let mut components = Vec::new();
        for part in parts.iter() {
            match part.as_array() {
                Some(array) => components
                    .append(&mut array.iter().map(|item| component(item, "integer")).collect::<Result<_>>()?),
                None => components.push(component(part, "integer or array")?),
            }
            limits::admit_array(components.len(), size_of_val(&components[..]))?;
        }
        Ok(Version(components))
    }

    /// The components without trailing zeros, which compare as the version does.
    pub fn significant(&self) -> &[u32] {
        &self.0[..self.0.iter().rposition(|&component| component != 0).map_or(0, |last| last + 1)]
    }

    pub fn component(&self, name: &str) -> Result<Value> {
        let found = ["major", "minor", "patch"].into_iter().zip(&self.0).find(|&(known, _)| known == name);
        found
            .map(|(_, &component)| i64::from(component).into())
            .ok_or_else(|| Error::new("unknown version component"))
    }
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.iter().map(u32::to_string).collect::<Vec<_>>().join("."))
    }
}

builtins! {
    pub static VERSIONS = ("Versions", "version.", Effect::Pure);

    /// A component, which is zero beyond the last; the first three are also the fields `major`, `minor` and
    /// `patch`. `version(1, 4).at(1)` gives `4`.
    fn at(_, version: Held<Version>, index: i64) -> Result<i64> {
        let len = version.0.len();
        let position = usize::try_from(if index < 0 { index + len as i64 } else { index })
            .map_err(|_| Error::new(format!("component index out of bounds (index: {index}, len: {len})")))?;
        Ok(version.0.get(position).map_or(0, |&component| component.into()))
    }
}
