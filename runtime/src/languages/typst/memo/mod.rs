//! Caches the results of recursive calls, where that pays.
//!
//! Typst caches every call, and scripts lean on it: a naive `fib(75)` is instant there. But a cached
//! call costs many compiled ones, so each function keeps an [`Account`] of the calls that its hits have
//! saved. One that runs out of credit pauses, for longer each time, and then tries again.
//!
//! Hits are valued by the calls that they save, not by their number. A sort that meets the same empty
//! array at half its leaves hits often and gains nothing; one hit high up in a search can save hours.

mod generations;
mod keys;

use std::cell::RefCell;

use foldhash::HashMap;
use generations::Generations;
use keys::{Identities, Key};

use super::Typst;
use super::types::objects;
use crate::builtin::{Effect, Rest, builtins};
use crate::heap::blocks;
use crate::value::Value;
use crate::vm::Vm;

/// The most that the cache retains, unless a memory limit leaves less.
const MAX_BYTES: usize = 256 << 20;
/// What caching one call costs, in plain calls, and what each value inside its arguments adds.
const PRICE: f64 = 8.0;
const PRICE_PER_VALUE: f64 = 0.5;
/// Credit, in cached calls: at first, after a pause, and at most.
const FIRST_TRIAL: f64 = 32_768.0;
const LATER_TRIAL: f64 = 2_048.0;
const MAX_SAVINGS: f64 = 262_144.0;
/// Pauses, in calls.
const FIRST_PAUSE: i64 = 1 << 13;
const LONGEST_PAUSE: i64 = 1 << 22;

/// How well caching serves one function. All amounts are in plain calls.
struct Account {
    credit: f64,
    next_pause: i64,
    /// For each call in progress, outermost first: the calls that it would have made so far without a cache.
    open_calls: Vec<f64>,
}

impl Default for Account {
    fn default() -> Account {
        Account { credit: FIRST_TRIAL * PRICE, next_pause: FIRST_PAUSE, open_calls: Vec::new() }
    }
}

impl Account {
    /// How many calls to go without caching, if the credit is spent.
    fn pause(&mut self) -> Option<i64> {
        let pause = (self.credit <= 0.0).then_some(self.next_pause)?;
        (self.credit, self.next_pause) = (LATER_TRIAL * PRICE, (2 * pause).min(LONGEST_PAUSE));
        self.add_work(pause as f64);
        Some(pause)
    }

    fn add_work(&mut self, calls: f64) {
        if let Some(work) = self.open_calls.last_mut() {
            *work += calls;
        }
    }

    fn hit(&mut self, saved: f64) {
        self.add_work(saved + 1.0);
        self.credit += saved;
        if self.credit >= MAX_SAVINGS * PRICE {
            (self.credit, self.next_pause) = (MAX_SAVINGS * PRICE, FIRST_PAUSE);
        }
    }

    /// Ends the call that was opened at a depth, and gives the calls that it took.
    fn close(&mut self, depth: usize) -> f64 {
        let work = self.open_calls.drain(depth.min(self.open_calls.len())..).sum();
        self.add_work(work + 1.0);
        self.credit -= PRICE;
        work
    }
}

/// A call that is being looked up, or computed.
struct Ticket {
    key: Key,
    function: usize,
    /// How many cached calls of the function were open before it.
    depth: usize,
}

objects!(Ticket);

#[derive(Default)]
struct Cache {
    /// By the address of the function.
    accounts: HashMap<usize, Account>,
    /// Each result, with the calls that it took.
    results: Generations<Key, (Value, f64)>,
    identities: Identities,
    /// What the young generation of `results` retains.
    bytes: usize,
    /// The least that the heap has held since the young generation began.
    heap_floor: usize,
}

impl Cache {
    /// Drops the old generation if the young one has taken its half of the memory.
    fn make_room(&mut self, vm: &Vm) {
        let budget = vm.options.max_memory.map_or(MAX_BYTES, |limit| MAX_BYTES.min(limit / 4));
        self.heap_floor = self.heap_floor.min(blocks::used());
        // The estimates miss what they do not sample, and the heap's growth misses what the cache only keeps alive.
        if (self.bytes + self.identities.bytes).max(blocks::used() - self.heap_floor) > budget / 2 {
            self.results.age();
            self.identities.age();
            (self.bytes, self.heap_floor) = (0, blocks::used());
        }
    }
}

#[derive(Default)]
pub struct Memo(RefCell<Cache>);

fn with_cache<R>(vm: &Vm, work: impl FnOnce(&mut Cache) -> R) -> R {
    work(&mut vm.library::<Typst>().memo.0.borrow_mut())
}

builtins! {
    pub static MEMO = ("Caching of calls", "", Effect::Changes);

    /// A ticket for a closure and its arguments, or else the number of calls to go without.
    #[with(name("%memo_key"))]
    fn key(vm, call: Rest) -> Value {
        let closure = call.0.get(0).and_then(|mut callee| callee.take_closure());
        let function = closure.map_or(0, |closure| std::ptr::from_ref(closure.proto()) as usize);
        with_cache(vm, |cache| {
            cache.make_room(vm);
            let account = cache.accounts.entry(function).or_default();
            if let Some(pause) = account.pause() {
                return pause.into();
            }
            let (key, values_read) = cache.identities.key(&call.0);
            account.credit -= values_read as f64 * PRICE_PER_VALUE;
            Ticket { key, function, depth: account.open_calls.len() }.into()
        })
    }

    /// The cached result, or unset.
    #[with(name("%memo_find"))]
    fn find(vm, ticket: Value) -> Value {
        let Some(ticket) = ticket.downcast::<Ticket>() else { return Value::UNSET };
        with_cache(vm, |cache| {
            let account = cache.accounts.entry(ticket.function).or_default();
            match cache.results.peek(&ticket.key) {
                Some((result, saved)) => {
                    account.hit(*saved);
                    result.clone()
                }
                None => {
                    account.open_calls.push(0.0);
                    Value::UNSET
                }
            }
        })
    }

    #[with(name("%memo_store"))]
    fn store(vm, ticket: Value, result: Value) {
        let Some(ticket) = ticket.downcast::<Ticket>() else { return };
        with_cache(vm, |cache| {
            let work = cache.accounts.entry(ticket.function).or_default().close(ticket.depth);
            cache.bytes += keys::ENTRY_BYTES + ticket.key.len() + keys::retained_bytes(&result);
            cache.results.insert(ticket.key.clone(), (result, work));
            cache.make_room(vm);
        });
    }
}
