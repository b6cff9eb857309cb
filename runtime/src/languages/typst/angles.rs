//! Angles, and the trigonometric and hyperbolic functions of `calc`.

use tercel_ir::Type;

use super::params::Number;
use super::types::{Held, objects};
use crate::builtin::{Effect, builtins, math, params};
use crate::error::{Result, ensure};

const DEGREE: f64 = std::f64::consts::PI / 180.0;

/// In radians, and never NaN.
pub struct Angle(pub f64);

objects!(Angle);

impl Angle {
    pub fn new(radians: f64) -> Angle {
        Angle(if radians.is_nan() { 0.0 } else { radians })
    }

    pub fn from_degrees(degrees: f64) -> Angle {
        Angle::new(degrees * DEGREE)
    }

    pub fn repr(&self) -> String {
        match super::calc::round_to(self.0 / DEGREE, 2) {
            degrees if degrees.is_finite() => format!("{degrees}deg"),
            degrees => format!("{} * 1deg", super::repr::float_repr(degrees)),
        }
    }
}

/// An angle, or a number that stands for one.
struct Radians(f64);

params! {
    Radians: Type::NUMBER.union(Type::OBJECT), "integer, float, or angle",
        |value| value.as_number().or_else(|| value.downcast::<Angle>().map(|angle| angle.0)).map(Radians);
}

fn sine_or_cosine(number: Number) -> Result<f64> {
    ensure!(number.float().abs() <= 1.0 || number.float().is_nan(), "value must be between -1 and 1");
    Ok(number.float())
}

builtins! {
    pub static TRIGONOMETRY = ("Calculation: trigonometry", "calc.", Effect::Pure);

    /// The sine of an angle or of radians. `calc.sin(90deg)` gives `1.0`.
    #[with(fast(math!(libm::sin)))]
    fn sin(_, angle: Radians) -> f64 {
        libm::sin(angle.0)
    }

    /// The cosine of an angle or of radians. `calc.cos(0)` gives `1.0`.
    #[with(fast(math!(libm::cos)))]
    fn cos(_, angle: Radians) -> f64 {
        libm::cos(angle.0)
    }

    /// The tangent of an angle or of radians. `calc.tan(0)` gives `0.0`.
    #[with(fast(math!(libm::tan)))]
    fn tan(_, angle: Radians) -> f64 {
        libm::tan(angle.0)
    }

    /// The angle with this sine. `calc.asin(1)` gives `90deg`.
    fn asin(_, value: Number) -> Result<Angle> {
        Ok(Angle::new(libm::asin(sine_or_cosine(value)?)))
    }

    /// The angle with this cosine. `calc.acos(-1)` gives `180deg`.
    fn acos(_, value: Number) -> Result<Angle> {
        Ok(Angle::new(libm::acos(sine_or_cosine(value)?)))
    }

    /// The angle with this tangent. `calc.atan(1)` gives `45deg`.
    fn atan(_, value: Number) -> Angle {
        Angle::new(libm::atan(value.float()))
    }

    /// The direction of a point; `x` comes first. `calc.atan2(0, 1)` gives `90deg`.
    fn atan2(_, x: Number, y: Number) -> Angle {
        Angle::new(libm::atan2(y.float(), x.float()))
    }

    /// The hyperbolic sine. `calc.sinh(0)` gives `0.0`.
    #[with(fast(math!(libm::sinh)))]
    fn sinh(_, value: f64) -> f64 {
        libm::sinh(value)
    }

    /// The hyperbolic cosine. `calc.cosh(0)` gives `1.0`.
    #[with(fast(math!(libm::cosh)))]
    fn cosh(_, value: f64) -> f64 {
        libm::cosh(value)
    }

    /// The hyperbolic tangent. `calc.tanh(100)` gives `1.0`.
    #[with(fast(math!(libm::tanh)))]
    fn tanh(_, value: f64) -> f64 {
        libm::tanh(value)
    }

    /// The inverse of `sinh`. `calc.asinh(0)` gives `0.0`.
    #[with(fast(math!(libm::asinh)))]
    fn asinh(_, value: f64) -> f64 {
        libm::asinh(value)
    }

    /// The inverse of `cosh`, from 1 upwards. `calc.acosh(1)` gives `0.0`.
    #[with(fast(math!(acosh_or_nan)))]
    fn acosh(_, value: f64) -> Result<f64> {
        ensure!(value >= 1.0 || value.is_nan(), "value must be greater than or equal to 1");
        Ok(libm::acosh(value))
    }

    /// The inverse of `tanh`, strictly between -1 and 1. `calc.atanh(0)` gives `0.0`.
    #[with(fast(math!(libm::atanh)))]
    fn atanh(_, value: f64) -> Result<f64> {
        ensure!(value.abs() < 1.0 || value.is_nan(), "value must be between -1 and 1 (exclusive)");
        Ok(libm::atanh(value))
    }
}

/// `libm` gives finite results for some negative numbers, which a fast path would accept.
fn acosh_or_nan(x: f64) -> f64 {
    if x >= 1.0 { libm::acosh(x) } else { f64::NAN }
}

builtins! {
    pub static ANGLES = ("Angles", "angle.", Effect::Pure);

    /// The angle in radians. `0deg.rad()` gives `0.0`.
    fn rad(_, angle: Held<Angle>) -> f64 {
        angle.0
    }

    /// The angle in degrees. `calc.acos(0).deg()` gives `90.0`.
    fn deg(_, angle: Held<Angle>) -> f64 {
        angle.0 / DEGREE
    }
}
