//! The prompt and the history file. ABS lets a script variable, or else the environment, set them.

use std::path::{Path, PathBuf};

use super::input::warn;
use crate::{Engine, Language};

const DEFAULT_HISTORY_LENGTH: usize = 1000;

pub struct History {
    pub file: Option<PathBuf>,
    /// In entries.
    pub length: usize,
}

pub fn history(engine: &mut Engine) -> History {
    let length = setting(engine, "ABS_MAX_HISTORY_LINES").map_or(DEFAULT_HISTORY_LENGTH, |text| {
        text.parse().unwrap_or_else(|_| {
            warn(&format!(
                "ABS_MAX_HISTORY_LINES must be a whole number, not {text}; using {DEFAULT_HISTORY_LENGTH}"
            ));
            DEFAULT_HISTORY_LENGTH
        })
    });
    if engine.vm.host.sandboxed {
        return History { file: None, length };
    }
    let path = setting(engine, "ABS_HISTORY_FILE").unwrap_or_else(|| match engine.language() {
        Language::Abs => "~/.abs_history".to_owned(),
        language => format!("~/.tercel_{}_history", short_name(language)),
    });
    let file = match path.strip_prefix("~/") {
        Some(rest) => std::env::home_dir().map(|home| home.join(rest)),
        // Absolute, as a script may change the working directory.
        None => std::path::absolute(path).ok(),
    };
    History { file, length }
}

/// The prompt as the settings are now. One with placeholders is used only if they may be filled in.
pub fn prompt(engine: &mut Engine) -> String {
    let default = format!("{}> ", short_name(engine.language()));
    let Some(template) = setting(engine, "ABS_PROMPT_PREFIX") else { return default };
    let is_live = !engine.vm.host.sandboxed
        && setting(engine, "ABS_PROMPT_LIVE_PREFIX").is_some_and(|live| live == "true");
    let placeholders = [("{user}", user as fn() -> Option<String>), ("{host}", host), ("{dir}", folder)];
    let mut used = placeholders.into_iter().filter(|(placeholder, _)| template.contains(placeholder));
    let filled = used.try_fold(template.clone(), |prompt, (placeholder, value)| {
        is_live.then(|| prompt.replace(placeholder, &value().unwrap_or_default()))
    });
    filled.unwrap_or(default)
}

fn short_name(language: Language) -> &'static str {
    match language {
        Language::Abs => "abs",
        Language::Typst => "typst",
        Language::Expr => "expr",
    }
}

fn setting(engine: &mut Engine, name: &str) -> Option<String> {
    if engine.language() != Language::Abs {
        return None;
    }
    let text = engine.guarded(|vm| {
        // The script's own `env` sees what the script has set, and refuses in a sandbox.
        let from_environment = || vm.call(&vm.language().constant(vm, "env")?, &mut [name.into()]).ok();
        let value = vm.globals.get(name).or_else(from_environment);
        value.map_or(Ok(Vec::new()), |value| vm.language().display(vm, &value))
    });
    text.ok().filter(|text| !text.is_empty()).map(|text| String::from_utf8_lossy(&text).into_owned())
}

fn user() -> Option<String> {
    std::env::var("USER").or_else(|_| std::env::var("LOGNAME")).ok().or_else(|| output_of("whoami"))
}

fn host() -> Option<String> {
    let known = std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    known.map(|name| name.trim().to_owned()).or_else(|| output_of("hostname"))
}

fn output_of(program: &str) -> Option<String> {
    let output = std::process::Command::new(program).output().ok()?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// The working directory, with `~` for the home folder.
fn folder() -> Option<String> {
    let current = std::env::current_dir().ok()?;
    let below_home =
        std::env::home_dir().and_then(|home| Some(Path::new("~").join(current.strip_prefix(home).ok()?)));
    Some(below_home.unwrap_or(current).components().as_path().display().to_string())
}
