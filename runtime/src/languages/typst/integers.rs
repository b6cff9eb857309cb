//! The `calc` module: parity, divisors and counting. A result that does not fit is an error.

use super::faults::too_large;
use super::params::natural;
use crate::builtin::{Effect, FastPath, builtins};
use crate::error::Result;

fn greatest_divisor(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

fn fitting(result: impl TryInto<i64>) -> Result<i64> {
    result.try_into().map_err(|_| too_large())
}

builtins! {
    pub static INTEGERS = ("Calculation: integers", "calc.", Effect::Pure);

    /// Whether an integer is even. `calc.even(-2)` gives `true`.
    #[with(fast(FastPath::Parity(0)))]
    fn even(_, value: i64) -> bool {
        value & 1 == 0
    }

    /// Whether an integer is odd. `calc.odd(-3)` gives `true`.
    #[with(fast(FastPath::Parity(1)))]
    fn odd(_, value: i64) -> bool {
        value & 1 == 1
    }

    /// The factorial. `calc.fact(5)` gives `120`.
    fn fact(vm, number: i64) -> Result<i64> {
        perm(vm, number, number)
    }

    /// The ways to choose some of `base` things in order. `calc.perm(6, 2)` gives `30`.
    fn perm(_, base: i64, numbers: i64) -> Result<i64> {
        if natural(base)? < natural(numbers)? {
            return Ok(0);
        }
        (0..numbers).try_fold(1_i64, |ways, chosen| ways.checked_mul(base - chosen)).ok_or_else(too_large)
    }

    /// The ways to choose `k` of `n` things in any order. `calc.binom(5, 2)` gives `10`.
    fn binom(_, n: i64, k: i64) -> Result<i64> {
        if natural(n)? < natural(k)? {
            return Ok(0);
        }
        let next = |ways: i64, chosen: i64| {
            fitting(i128::from(ways) * i128::from(n - chosen) / i128::from(chosen + 1))
        };
        (0..k.min(n - k)).try_fold(1, next)
    }

    /// The greatest common divisor. `calc.gcd(-12, 18)` gives `6`.
    fn gcd(_, a: i64, b: i64) -> Result<i64> {
        fitting(greatest_divisor(a.unsigned_abs(), b.unsigned_abs()))
    }

    /// The least common multiple. `calc.lcm(-4, 6)` gives `12`.
    fn lcm(_, a: i64, b: i64) -> Result<i64> {
        let (a, b) = (a.unsigned_abs(), b.unsigned_abs());
        fitting(u128::from(a / greatest_divisor(a, b).max(1)) * u128::from(b))
    }
}
