//! Paths as scripts write them, and reading the files that they name.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use tercel_ir::Type;

use super::types::{Held, objects};
use super::unsupported;
use crate::builtin::Param;
use crate::error::{Error, Result};
use crate::value::{Str, Value};
use crate::vm::Vm;

/// A value of the type `path`.
pub struct FilePath {
    pub resolved: PathBuf,
    pub shown: String,
}

objects!(FilePath where outside_bytes = |path| path.resolved.capacity() + path.shown.capacity());

impl FilePath {
    pub fn new(vm: &Vm, resolved: PathBuf) -> FilePath {
        let from_root = Path::new("/").join(resolved.strip_prefix(root(vm)).unwrap_or(&resolved));
        FilePath { shown: from_root.to_string_lossy().into_owned(), resolved }
    }
}

/// An argument that names a file.
pub enum Location {
    Written(Str),
    Resolved(Held<FilePath>),
}

impl Param for Location {
    const TYPES: Type = Type::STR.union(Type::OBJECT);

    fn take(value: &mut Value) -> Option<Location> {
        value.take_str().map(Location::Written).or_else(|| Held::take(value).map(Location::Resolved))
    }

    fn expected(words: &mut Vec<&'static str>) {
        words.extend(["path", "string"]);
    }
}

impl Location {
    pub fn resolve(&self, vm: &Vm) -> Result<PathBuf> {
        let written = match self {
            Location::Resolved(path) => return Ok(path.resolved.clone()),
            Location::Written(text) => text.utf8(),
        };
        if written.starts_with('@') {
            return Err(unsupported::error(&format!("packages (`{written}`)")).with_hint(Some(
                "copy the package beside the script, and import its entry file by path".to_owned(),
            )));
        }
        let start = if written.starts_with('/') { root(vm) } else { calling_folder(vm) };
        Ok(normalized(&start.join(written.trim_start_matches('/'))))
    }
}

fn root(vm: &Vm) -> PathBuf {
    normalized(&vm.host.root.borrow().clone().unwrap_or_default())
}

pub fn calling_folder(vm: &Vm) -> PathBuf {
    vm.calling_source().map_or_else(|| root(vm), |source| source.folder.clone())
}

/// An absolute path without `.` and `..`. As in Typst, these are resolved without a look at the disk.
pub fn normalized(path: &Path) -> PathBuf {
    let (path, mut normal) = (Path::new(".").join(path), PathBuf::new());
    for component in std::path::absolute(&path).unwrap_or(path).components() {
        match component {
            Component::ParentDir => _ = normal.pop(),
            _ => normal.push(component),
        }
    }
    normal
}

pub fn read_file(vm: &Vm, path: &Path, limit: usize) -> Result<Vec<u8>> {
    vm.host.read(path, limit).map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::new(format!("file not found (searched at {})", path.display())),
        _ => Error::new(format!("failed to load file ({})", crate::host::reason(&error))),
    })
}
