//! A map that forgets in two steps, so that making room never drops what was added last.

use std::borrow::Borrow;
use std::hash::Hash;

use foldhash::HashMap;

pub struct Generations<K, V> {
    young: HashMap<K, V>,
    old: HashMap<K, V>,
}

impl<K, V> Default for Generations<K, V> {
    fn default() -> Self {
        Generations { young: HashMap::default(), old: HashMap::default() }
    }
}

impl<K: Hash + Eq, V> Generations<K, V> {
    pub fn insert(&mut self, key: K, value: V) {
        self.young.insert(key, value);
    }

    pub fn peek(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    /// Finds an entry and makes it young. Also tells whether it was old.
    pub fn renew<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<(&V, bool)>
    where
        K: Borrow<Q>,
    {
        let was_old = self.old.remove_entry(key).map(|(key, value)| self.young.insert(key, value)).is_some();
        Some((self.young.get(key)?, was_old))
    }

    /// Forgets the old entries, and makes the young ones old.
    pub fn age(&mut self) {
        self.old = std::mem::take(&mut self.young);
    }
}
