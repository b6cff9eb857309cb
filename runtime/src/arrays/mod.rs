//! The one array core. Each language's array methods are thin bindings over these functions, which
//! pick a kernel by layout and leave whatever is a language's own rule to a closure.

mod callbacks;
mod reduce;
mod reshape;
mod sets;
mod sort;

pub use callbacks::{filter, fold, map, position_where};
pub use reduce::{extreme, position};
pub use reshape::{
    chunks, concat, enumerate, flatten, gather, intersperse, repeat, reversed, steps, windows, zip,
};
pub use sets::{Sameness, distinct, float_key, group_ids, select};
pub use sort::{order_by_bytes, order_by_numbers, sort_by_bytes, sorted_by, sorted_numbers, strings_of};

use crate::builtin::{Effect, builtins};
use crate::value::Value;

builtins! {
    pub static KERNEL_SUPPORT = ("Support for fused chains", "", Effect::Pure);

    /// Whether what is no function stands for a builtin, as a type does for its constructor.
    #[with(name("%is_callable"))]
    fn is_callable(vm, callee: Option<Value>) -> bool {
        callee.is_some_and(|callee| vm.builtin_behind(&callee).is_some())
    }

    /// How many pieces of a size cover a whole.
    #[with(name("%pieces"))]
    fn pieces(_, whole: i64, piece: i64) -> i64 {
        let (whole, piece) = (i128::from(whole), i128::from(piece));
        ((whole + piece - piece.signum()) / piece).clamp(0, i64::MAX.into()) as i64
    }
}
