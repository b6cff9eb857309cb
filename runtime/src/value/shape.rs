//! Which keys a record has, and in which slots.
//!
//! Records that gained the same keys in the same order share a shape, so comparing one
//! address tells where a field is. Shared shapes form a tree that lives until the thread's last
//! engine goes; a budget bounds it. Any other record owns a private shape: a plain hash table.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use hashbrown::HashTable;

use super::Str;
use crate::heap::blocks;

/// A record with more keys is being used as a table.
const MAX_SHARED_KEYS: usize = 48;
const MAX_SHARED_SHAPES: u32 = 20_000;
const MAX_TRANSITIONS: usize = 256;
/// Keys from data may use one part in so many of those two, so that the source's keys still find room.
const DATA_SHARE: u32 = 4;

pub struct Shape {
    /// Positive and unique for a shared shape; zero for a private one.
    pub(crate) id: u32,
    /// A number that a library may give to a family of records. Plain records have zero.
    pub(crate) class: u32,
    pub(super) keys: RefCell<Keys>,
    /// Where the keys are, by slot, for compiled code.
    pub(crate) key_list: Cell<*const Option<Str>>,
    transitions: RefCell<Vec<(Str, &'static Shape)>>,
}

/// Keys in insertion order, with an index over them.
#[derive(Clone, Default)]
pub(super) struct Keys {
    /// By slot. Removal leaves a gap.
    pub by_slot: Vec<Option<Str>>,
    index: HashTable<(Str, u32)>,
}

impl Keys {
    fn bytes(&self) -> usize {
        self.by_slot.capacity() * size_of::<Option<Str>>() + self.index.allocation_size()
    }
    #[inline]
    pub fn find(&self, key: &Str) -> Option<usize> {
        let is_hinted = |known: &Str| known.address() == key.address();
        if self.by_slot.get(key.slot_hint()).is_some_and(|known| known.as_ref().is_some_and(is_hinted)) {
            return Some(key.slot_hint());
        }
        let &(_, slot) = self.index.find(key.hash(), |(known, _)| known == key)?;
        key.set_slot_hint(slot);
        Some(slot as usize)
    }

    pub fn find_bytes(&self, key: &[u8]) -> Option<usize> {
        self.index.find(Str::hash_of(key), |(known, _)| known.bytes() == key).map(|&(_, slot)| slot as usize)
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    pub fn add(&mut self, key: Str) {
        self.index.insert_unique(key.hash(), (key.clone(), self.by_slot.len() as u32), |(key, _)| key.hash());
        key.set_slot_hint(self.by_slot.len() as u32);
        self.by_slot.push(Some(key));
    }

    pub fn remove(&mut self, key: &Str) -> Option<usize> {
        let ((_, slot), _) = self.index.find_entry(key.hash(), |(known, _)| known == key).ok()?.remove();
        self.by_slot[slot as usize] = None;
        Some(slot as usize)
    }

    /// Closes the gaps, keeping the order.
    pub fn compact(&mut self) {
        std::mem::take(self).by_slot.into_iter().flatten().for_each(|key| self.add(key));
    }
}

thread_local! {
    /// The shape without keys, by class.
    static ROOTS: ManuallyDrop<RefCell<Vec<&'static Shape>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    static SHARED_COUNT: Cell<u32> = const { Cell::new(0) };
}

impl Shape {
    /// The shared shape without keys.
    pub fn root(class: u32) -> &'static Shape {
        ROOTS.with(|roots| {
            let mut roots = roots.borrow_mut();
            while roots.len() <= class as usize {
                let root = Shape::share(Keys::default(), roots.len() as u32);
                roots.push(root);
            }
            roots[class as usize]
        })
    }

    fn share(keys: Keys, class: u32) -> &'static Shape {
        SHARED_COUNT.set(SHARED_COUNT.get() + 1);
        Box::leak(Shape::new(SHARED_COUNT.get(), class, keys))
    }

    fn new(id: u32, class: u32, keys: Keys) -> Box<Shape> {
        Box::new(Shape {
            id,
            class,
            key_list: keys.by_slot.as_ptr().into(),
            keys: keys.into(),
            transitions: RefCell::default(),
        })
    }

    pub(super) fn private_copy(&self) -> Box<Shape> {
        let keys = self.keys.borrow().clone();
        blocks::count(size_of::<Shape>() + keys.bytes(), 0);
        Shape::new(0, self.class, keys)
    }

    /// Changes the keys of a private shape.
    pub(super) fn change_keys<R>(&self, change: impl FnOnce(&mut Keys) -> R) -> R {
        let mut keys = self.keys.borrow_mut();
        let (before, result) = (keys.bytes(), change(&mut keys));
        blocks::count(keys.bytes(), before);
        self.key_list.set(keys.by_slot.as_ptr());
        result
    }

    pub fn class(&self) -> u32 {
        self.class
    }

    pub fn slot_count(&self) -> usize {
        self.keys.borrow().by_slot.len()
    }

    #[inline]
    pub fn slot(&self, key: &Str) -> Option<usize> {
        self.keys.borrow().find(key)
    }

    /// The shared shape with one more key, if some record has had it.
    pub fn known_successor(&self, key: &Str) -> Option<&'static Shape> {
        let transitions = self.transitions.borrow();
        transitions
            .iter()
            .find(|(known, _)| known.hash() == key.hash() && known == key)
            .map(|&(_, next)| next)
    }

    /// The shared shape with one more key, unless that is over budget.
    pub fn successor(&self, key: &Str) -> Option<&'static Shape> {
        self.successor_within(1, key)
    }

    pub(super) fn successor_for_data(&self, key: &Str) -> Option<&'static Shape> {
        self.successor_within(DATA_SHARE, key)
    }

    fn successor_within(&self, share: u32, key: &Str) -> Option<&'static Shape> {
        self.known_successor(key).or_else(|| {
            let is_affordable = self.id != 0
                && self.slot_count() < MAX_SHARED_KEYS
                && self.transitions.borrow().len() < MAX_TRANSITIONS / share as usize
                && SHARED_COUNT.get() < MAX_SHARED_SHAPES / share;
            let mut keys = is_affordable.then(|| self.keys.borrow().clone())?;
            keys.add(key.clone());
            let next = Shape::share(keys, self.class);
            self.transitions.borrow_mut().push((key.clone(), next));
            Some(next)
        })
    }
}

impl Drop for Shape {
    fn drop(&mut self) {
        if self.id == 0 {
            blocks::count(0, size_of::<Shape>() + self.keys.get_mut().bytes());
        }
    }
}

/// Frees every shared shape.
///
/// # Safety
/// No record, and no reference to a shape, may be left on this thread.
pub(crate) unsafe fn forget_all() {
    let mut pending = ROOTS.with(|roots| roots.take());
    while let Some(shape) = pending.pop() {
        // SAFETY: `share` leaked this box, and the tree reaches it once.
        let shape = unsafe { Box::from_raw(std::ptr::from_ref(shape).cast_mut()) };
        pending.extend(shape.transitions.take().into_iter().map(|(_, next)| next));
    }
    SHARED_COUNT.set(0);
}
