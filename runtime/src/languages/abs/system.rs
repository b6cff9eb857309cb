//! The process around a script: input, arguments, environment, working directory and time.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use super::Abs;
use crate::builtin::{Effect, builtins};
use crate::error::{Cause, Error, Result};
use crate::limits::{self, MAX_STRING_LENGTH, PATIENCE};
use crate::value::{Array, Str, Value};
use crate::vm::Vm;
use crate::{host, input};

#[derive(Default)]
pub struct State {
    /// What the script has set. Changing the process's own environment would race with other threads.
    pub environment: RefCell<BTreeMap<String, String>>,
}

/// An environment variable that is not empty. A sandbox has none.
pub fn variable(vm: &Vm, name: &str) -> Option<String> {
    let own = vm.library::<Abs>().system.environment.borrow().get(name).cloned();
    let inherited = || {
        std::env::var_os(name)
            .filter(|_| !vm.host.sandboxed)
            .map(|value| value.to_string_lossy().into_owned())
    };
    let default = || (name == "ABS_COMMAND_EXECUTOR").then(|| "bash -c".to_owned());
    own.or_else(inherited).filter(|value| !value.is_empty()).or_else(default)
}

/// A path, with a leading `~` replaced by the home folder.
pub fn expand(vm: &Vm, path: &str) -> PathBuf {
    match (
        path.strip_prefix('~').filter(|rest| rest.is_empty() || rest.starts_with('/')),
        variable(vm, "HOME"),
    ) {
        (Some(rest), Some(home)) => (home + rest).into(),
        _ => path.into(),
    }
}

pub fn read_line(vm: &Vm) -> Result<Option<Str>> {
    // A prompt must show before the wait. If it cannot, the next write reports why.
    let line = input::read_line(MAX_STRING_LENGTH + 1, || _ = vm.host.flush()).map_err(host::describe)?;
    limits::admit_string(line.len())?;
    let text = line.strip_suffix(b"\n").unwrap_or(&line);
    Ok((!line.is_empty()).then(|| Str::new(text.strip_suffix(b"\r").unwrap_or(text))))
}

builtins! {
    pub static SYSTEM = ("The system", "", Effect::Changes);

    /// The next line of standard input; an error at its end. `for line in stdin` reads all of them.
    fn stdin(vm) -> Result<Str> {
        read_line(vm)?.ok_or_else(|| Error::new("EOF"))
    }

    /// One word of the command line: the executable, the script, then its arguments. Empty if there is none.
    #[with(effect(Effect::Pure))]
    fn arg(vm, index: f64) -> Str {
        vm.host.arguments.get(index as usize).filter(|_| index > -1.0).map_or("", String::as_str).into()
    }

    /// All words of the command line.
    #[with(effect(Effect::Pure))]
    fn args(vm) -> Array {
        vm.host.arguments.iter().map(String::as_str).collect()
    }

    /// The value of `-name` or `--name`, true if it has none, or null if it is absent.
    #[with(effect(Effect::Pure))]
    fn flag(vm, name: Str) -> Option<Value> {
        let words = &vm.host.arguments;
        words.iter().enumerate().skip(1).find_map(|(index, word)| {
            let undashed = word.strip_prefix("--").or(word.strip_prefix('-'))?;
            match undashed.strip_prefix(&*name.text())? {
                "" => Some(words.get(index + 1).filter(|next| !next.starts_with('-')).map_or(true.into(), |next| next.as_str().into())),
                rest => rest.strip_prefix('=').map(Value::from),
            }
        })
    }

    /// An environment variable, after setting it if a value is given. Empty if it is unset.
    fn env(vm, name: Str, value: Option<Str>) -> Result<String> {
        vm.host.permit("using the environment")?;
        if let Some(value) = value {
            vm.library::<Abs>().system.environment.borrow_mut().insert(name.to_string(), value.to_string());
        }
        Ok(variable(vm, &name.text()).unwrap_or_default())
    }

    /// The working directory.
    fn pwd(vm) -> Result<String> {
        vm.host.permit("using the working directory")?;
        Ok(std::env::current_dir().map_err(host::describe)?.to_string_lossy().into_owned())
    }

    /// Changes the working directory, by default to home. Gives it, or the reason why not; `.ok` tells which.
    fn cd(vm, path: Option<Str>) -> Result<Str> {
        vm.host.permit("using the working directory")?;
        let path = expand(vm, &path.map_or("~".to_owned(), |path| path.to_string()));
        let outcome = Str::running();
        match std::env::set_current_dir(&path) {
            Ok(()) => outcome.settle(pwd(vm)?.as_bytes(), true),
            Err(error) => outcome.settle(format!("chdir {}: {}", path.display(), host::reason(&error)).as_bytes(), false),
        }
        Ok(outcome)
    }

    /// Waits for so many milliseconds.
    fn sleep(vm, milliseconds: f64) -> Result<()> {
        vm.host.flush()?;
        let (start, length) = (Instant::now(), Duration::try_from_secs_f64(milliseconds.clamp(0.0, 1e15) / 1000.0).unwrap_or_default());
        while let Some(left) = length.checked_sub(start.elapsed()) {
            std::thread::sleep(left.min(PATIENCE));
            vm.poll()?;
        }
        vm.library::<Abs>().jobs.settle_finished();
        Ok(())
    }

    /// The whole milliseconds since 1970.
    fn unix_ms(_) -> i64 {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as i64
    }

    /// Prints the message, without a newline, and ends the script with a status.
    fn exit(vm, status: f64, message: Option<Str>) -> Result<()> {
        vm.host.write(&[message.as_ref().map_or(&[], Str::bytes)])?;
        Err(Error::because(Cause::Exit(status as i32), format!("the script exited with status {}", status as i32)))
    }
}
