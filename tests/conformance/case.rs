//! Reads the `.cases` format that `README.md` describes.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

const EXPECTATIONS: [&str; 4] = ["stdout", "words", "error", "status"];
const INPUTS: [&str; 2] = ["stdin", "args"];

#[derive(Clone, Debug)]
pub struct Case {
    pub script: String,
    /// By heading. The script's own text is that of a file.
    sections: BTreeMap<String, String>,
}

impl Case {
    pub fn section(&self, heading: &str) -> Option<&str> {
        self.sections.get(heading).map(String::as_str)
    }

    /// Whether it is given standard input or arguments.
    pub fn has_inputs(&self) -> bool {
        INPUTS.iter().any(|heading| self.section(heading).is_some())
    }

    /// A new folder with the script and its files.
    pub fn folder(&self) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        for (heading, text) in &self.sections {
            if let Some(path) = heading.strip_prefix("file ").map(|name| folder.path().join(name)) {
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, text).unwrap();
            }
        }
        folder
    }

    fn open_section(&mut self, heading: &str) {
        let is_known =
            EXPECTATIONS.contains(&heading) || INPUTS.contains(&heading) || heading.starts_with("file ");
        let is_new = self.sections.insert(heading.to_owned(), String::new()).is_none();
        assert!(is_known && is_new, "{}: `{heading}` is unknown or repeated", self.script);
    }
}

pub fn read_suite(suite: &Path) -> Vec<Case> {
    let (mut cases, mut heading) = (Vec::new(), String::new());
    for line in fs::read_to_string(suite).unwrap().split('\n') {
        if let Some(script) = line.strip_prefix("=== ").map(str::trim) {
            heading = format!("file {script}");
            cases
                .push_mut(Case { script: script.to_owned(), sections: BTreeMap::new() })
                .open_section(&heading);
        } else if let (Some(case), Some(next)) = (cases.last_mut(), line.strip_prefix("--- ")) {
            heading = next.trim().to_owned();
            case.open_section(&heading);
        } else if let Some(text) = cases.last_mut().and_then(|case| case.sections.get_mut(&heading)) {
            text.extend([line, "\n"]);
        }
    }
    for case in &cases {
        let expects = EXPECTATIONS.iter().any(|heading| case.section(heading).is_some());
        assert!(expects, "{} expects nothing", case.script);
    }
    cases
}
