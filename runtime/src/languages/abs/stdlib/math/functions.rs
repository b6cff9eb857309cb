//! Functions of one or two numbers.
//!
//! They come from `libm`, not from the system, so every machine gives the same bits.

use tercel_ir::Type;

use crate::builtin::{Effect, FastPath, builtins, params};
use crate::value::Value;

/// The entry points that the builtins and compiled code share, so that the two cannot disagree.
mod shared {
    macro_rules! with_c_convention {
        ($($name:ident)*) => {$(
            pub extern "C" fn $name(x: f64) -> f64 {
                libm::$name(x)
            }
        )*};
    }

    with_c_convention!(exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh);
}

/// A number as it is stored. A result that is stored the same way keeps type feedback steady.
struct Stored(Value);

params! {
    Stored: Type::NUMBER, "float", |value| value.as_number().map(|_| Stored(value.take()));
}

builtins! {
    pub static FUNCTIONS = ("@math: functions", "math.", Effect::Pure);

    /// The square root, or NaN for a negative number. `math.sqrt(2.25)` gives `1.5`.
    #[with(fast(FastPath::Sqrt))]
    fn sqrt(_, x: f64) -> f64 {
        x.sqrt()
    }

    /// The magnitude. `math.abs(-3)` gives `3`.
    #[with(fast(FastPath::Abs))]
    fn abs(_, x: Stored) -> Value {
        x.0.as_int().map_or_else(|| x.0.as_number().map(f64::abs).into(), |int| Value::double((int as f64).abs()))
    }

    /// The length of the vector `(x, y)`, without overflow on the way. `math.hypot(3, 4)` gives `5`.
    fn hypot(_, x: f64, y: f64) -> f64 {
        libm::hypot(x, y)
    }

    /// `math.e` to a power. `math.exp(0)` gives `1`.
    #[with(fast(FastPath::Math(shared::exp)))]
    fn exp(_, x: f64) -> f64 {
        shared::exp(x)
    }

    /// The natural logarithm. `math.log(math.e)` gives `1`. `math.log(0)` gives `-Inf`.
    #[with(fast(FastPath::Math(shared::log)))]
    fn log(_, x: f64) -> f64 {
        shared::log(x)
    }

    /// The logarithm to base 2. `math.log2(1024)` gives `10`.
    #[with(fast(FastPath::Math(shared::log2)))]
    fn log2(_, x: f64) -> f64 {
        shared::log2(x)
    }

    /// The logarithm to base 10. `math.log10(1000)` gives `3`.
    #[with(fast(FastPath::Math(shared::log10)))]
    fn log10(_, x: f64) -> f64 {
        shared::log10(x)
    }

    /// The sine of an angle in radians. `math.sin(math.pi / 2)` gives `1`.
    #[with(fast(FastPath::Math(shared::sin)))]
    fn sin(_, angle: f64) -> f64 {
        shared::sin(angle)
    }

    /// The cosine of an angle in radians. `math.cos(math.pi)` gives `-1`.
    #[with(fast(FastPath::Math(shared::cos)))]
    fn cos(_, angle: f64) -> f64 {
        shared::cos(angle)
    }

    /// The tangent of an angle in radians. `math.tan(0)` gives `0`.
    #[with(fast(FastPath::Math(shared::tan)))]
    fn tan(_, angle: f64) -> f64 {
        shared::tan(angle)
    }

    /// The angle from -π/2 to π/2 that has this sine. `math.asin(2)` gives `NaN`.
    #[with(fast(FastPath::Math(shared::asin)))]
    fn asin(_, x: f64) -> f64 {
        shared::asin(x)
    }

    /// The angle from 0 to π that has this cosine. `math.acos(-1)` gives `3.141592653589793`.
    #[with(fast(FastPath::Math(shared::acos)))]
    fn acos(_, x: f64) -> f64 {
        shared::acos(x)
    }

    /// The angle from -π/2 to π/2 that has this tangent. `math.atan(1) / math.pi` gives `0.25`.
    #[with(fast(FastPath::Math(shared::atan)))]
    fn atan(_, x: f64) -> f64 {
        shared::atan(x)
    }

    /// The angle of the vector `(x, y)`, from -π to π. `math.atan2(1, -1) / math.pi` gives `0.75`.
    fn atan2(_, y: f64, x: f64) -> f64 {
        libm::atan2(y, x)
    }

    /// The hyperbolic sine. `math.sinh(0)` gives `0`.
    #[with(fast(FastPath::Math(shared::sinh)))]
    fn sinh(_, x: f64) -> f64 {
        shared::sinh(x)
    }

    /// The hyperbolic cosine. `math.cosh(0)` gives `1`.
    #[with(fast(FastPath::Math(shared::cosh)))]
    fn cosh(_, x: f64) -> f64 {
        shared::cosh(x)
    }

    /// The hyperbolic tangent. `math.tanh(math.inf)` gives `1`.
    #[with(fast(FastPath::Math(shared::tanh)))]
    fn tanh(_, x: f64) -> f64 {
        shared::tanh(x)
    }
}
