//! Reclaims reference cycles by trial deletion.
//!
//! The usual scheme lists an object whenever its count drops, which taxes every release. But a new
//! object cannot be part of a cycle: only storing a container into an existing one can close one.
//! So the target of such a store becomes a *suspect*, and every cycle holds at least one.
//!
//! A collection subtracts the references among everything that the suspects reach. Whatever keeps
//! a count is held from outside and is alive, with all that it reaches; the rest is garbage. This
//! needs no roots, so it is safe at any point, under compiled frames too.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use tercel_ir::Type;

use super::{DOUBTED, Header, SUSPECT, blocks, children, release};
use crate::value::RawValue;

type Object = NonNull<Header>;

const MIN_NEW_SUSPECTS: usize = 10_000;
const MIN_NEW_BYTES: usize = 16 << 20;

thread_local! {
    /// Holds no counts. A suspect that dies leaves its block, with a count of zero, to be freed here.
    static SUSPECTS: ManuallyDrop<RefCell<Vec<Object>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    /// The number of suspects, and of used bytes, at which the next collection is due.
    static DUE: Cell<(usize, usize)> = const { Cell::new((MIN_NEW_SUSPECTS, MIN_NEW_BYTES)) };
    /// The fewest used bytes that were seen since the last collection.
    static LOW_WATER: Cell<usize> = const { Cell::new(0) };
}

/// To be called before `value` is stored into an array, a record or a cell that may be shared.
#[inline]
pub fn note_store(container: &Header, value: Type) {
    if value.may_be(Type::CONTAINER) && !container.has(SUSPECT) {
        suspect(container);
    }
}

#[inline(never)]
pub extern "C" fn suspect(container: &Header) {
    container.set(SUSPECT, true);
    let listed = SUSPECTS.with(|suspects| {
        suspects.borrow_mut().push(container.into());
        suspects.borrow().len()
    });
    let (suspects_due, bytes_due) = DUE.get();
    LOW_WATER.set(LOW_WATER.get().min(blocks::used()));
    // Garbage must not be what meets a memory limit, so collect whenever half of the room has gone.
    let is_crowded = blocks::used() - LOW_WATER.get() > blocks::room();
    if listed >= suspects_due || blocks::used() >= bytes_due || is_crowded {
        collect();
    }
}

/// # Safety
/// The object must be intact, and must stay so while the iterator is used.
unsafe fn containers_in(object: Object) -> impl Iterator<Item = Object> {
    // SAFETY: passed on from the caller.
    let slots = unsafe { children(object).as_ref() };
    slots.iter().filter(|slot| slot.ty().is(Type::CONTAINER)).filter_map(|slot| slot.object())
}

pub fn collect() {
    // SAFETY: a listed block stays allocated until `sweep_dead` frees it, one with a count is intact,
    // and so is whatever that reaches. Counts are true again before any object is released.
    let work = unsafe {
        sweep_dead();
        let (reached, work) = subtract_inner_references(SUSPECTS.with(|suspects| suspects.borrow().clone()));
        acquit_the_living(&reached);
        for child in reached.iter().flat_map(|&object| containers_in(object)) {
            child.as_ref().retain();
        }
        let garbage: Vec<Object> =
            reached.into_iter().filter(|object| object.as_ref().has(DOUBTED)).collect();
        dismantle(&garbage);
        sweep_dead();
        work.saturating_sub(garbage.len() * 4)
    };
    // Waiting in proportion to what survived keeps the total cost linear.
    let listed = SUSPECTS.with(|suspects| suspects.borrow().len());
    let bytes = blocks::used() + (work * size_of::<RawValue>() * 2).max(MIN_NEW_BYTES);
    DUE.set((listed + (work / 2).max(MIN_NEW_SUSPECTS), bytes));
    LOW_WATER.set(blocks::used());
}

unsafe fn sweep_dead() {
    let keep = |suspect: &Object| {
        // SAFETY: the block is allocated, and with a count of zero only the list knows of it.
        unsafe {
            let (is_alive, class) = (suspect.as_ref().count.get() > 0, suspect.as_ref().class);
            if !is_alive {
                blocks::free(suspect.cast(), usize::from(class) * blocks::GRAIN);
            }
            is_alive
        }
    };
    SUSPECTS.with(|suspects| {
        suspects.borrow_mut().retain(keep);
        if suspects.borrow().is_empty() {
            suspects.take();
        }
    });
}

/// Gives everything that the suspects reach, now doubted, and the number of slots visited.
unsafe fn subtract_inner_references(mut reached: Vec<Object>) -> (Vec<Object>, usize) {
    let (mut next, mut work) = (0, 0);
    // SAFETY: see `collect`.
    unsafe {
        reached.iter().for_each(|object| object.as_ref().set(DOUBTED, true));
        while let Some(&object) = reached.get(next) {
            next += 1;
            work += 1 + children(object).len();
            for child in containers_in(object) {
                let header = child.as_ref();
                header.count.set(header.count.get() - 1);
                if !header.has(DOUBTED) {
                    header.set(DOUBTED, true);
                    reached.push(child);
                }
            }
        }
    }
    (reached, work)
}

unsafe fn acquit_the_living(reached: &[Object]) {
    // SAFETY: see `collect`.
    unsafe {
        let mut living: Vec<Object> =
            reached.iter().copied().filter(|o| o.as_ref().count.get() > 0).collect();
        while let Some(object) = living.pop() {
            if object.as_ref().has(DOUBTED) {
                object.as_ref().set(DOUBTED, false);
                living.extend(containers_in(object));
            }
        }
    }
}

/// Empties the objects, which breaks their cycles, while holding them so that none goes early.
unsafe fn dismantle(garbage: &[Object]) {
    // SAFETY: nothing outside the garbage refers to it, and each slot owns its reference.
    unsafe {
        garbage.iter().for_each(|object| object.as_ref().retain());
        for slot in garbage.iter().flat_map(|&object| children(object).as_mut()) {
            drop(std::mem::replace(slot, RawValue::NULL).assume_owned());
        }
        garbage.iter().for_each(|&object| release(object));
    }
}
