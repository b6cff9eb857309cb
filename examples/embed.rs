//! A program whose users write its rules in ABS: it hands a script some readings, and gets the alarms back.
//!
//!     cargo run --example embed

use std::error::Error;
use std::io::Write;
use std::time::Duration;

use tercel::{Engine, Language, Value};

const RULES: &str = r#"
math = require("@math")

# The positions of the readings that lie far from the mean.
f alarms(readings) {
    temperatures = readings.map(celsius)
    mean = math.mean(temperatures)
    reach = tolerance * math.std(temperatures)
    echo("normal is %.1f to %.1f degrees", mean - reach, mean + reach)
    return math.range(readings.len()).filter(f(i) { math.abs(temperatures[i] - mean) > reach })
}
"#;

fn main() -> Result<(), Box<dyn Error>> {
    monitor(&mut std::io::stdout())
}

pub fn monitor(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    // The rules are someone else's code, so they get limits on top of the default sandbox.
    let mut engine = Engine::builder(Language::Abs)
        .timeout(Duration::from_secs(60))
        .max_memory(64 << 20)
        .capture_output()
        .build();

    engine.register("celsius", |arguments| match arguments {
        [Value::Float(volts)] => Ok((volts * 100.0 - 50.0).into()),
        _ => Err("celsius takes a number of volts".to_owned()),
    });
    engine.set("tolerance", 3.0)?;
    engine.eval(RULES)?;

    let mut readings: Vec<f64> = (0..1000).map(|second| 0.7 + f64::from(second % 10) / 500.0).collect();
    (readings[250], readings[800]) = (0.95, 0.52);
    let alarms = engine.call("alarms", &[readings.into()])?;
    write!(out, "{}", engine.take_output())?;
    writeln!(out, "alarms at {alarms:?}")?;

    if let Err(error) = engine.call("alarms", &[Value::Array(vec!["broken".into()])]) {
        let line = error.location().map_or(0, |at| at.line);
        writeln!(out, "{:?} error at line {line}: {}", error.kind(), error.message())?;
    }
    Ok(())
}
