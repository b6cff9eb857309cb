//! What several test programs share.

#![allow(dead_code, reason = "each test program uses a part")]

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;
use std::str::FromStr;

use tercel::Jit;

pub const TERCEL: &str = env!("CARGO_BIN_EXE_tercel");
pub const MODES: [(Jit, &str); 3] = [(Jit::Off, "off"), (Jit::Eager, "eager"), (Jit::Auto, "auto")];

/// A command that runs in `home`, and sees none of the developer's settings.
pub fn command_in(home: &Path, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(home).env_clear().env("HOME", home);
    command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command
}

/// The `tercel` command, for scripts that need no files.
pub fn sandboxed() -> Command {
    let mut command = Command::new(TERCEL);
    command.arg("--sandbox");
    command
}

/// The value of an environment variable that steers a long run.
pub fn setting<T: FromStr>(variable: &str) -> Option<T> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} cannot be {text}")))
}

pub fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}
