//! What an op may do besides producing its value. Passes ask these sets, so that they treat a new op safely.

use bitflags::bitflags;

bitflags! {
    /// Control and ownership properties of an op.
    #[derive(Clone, Copy, PartialEq, Eq, Debug)]
    pub struct Flags: u16 {
        /// Ends a block.
        const TERMINATOR = 1 << 0;
        /// May raise a script error.
        const FAILS = 1 << 1;
        /// Checks an assumption, and resumes at its frame state if that is false. Without a state,
        /// the assumption is proved where the node stands, so the node must stay there, and can
        /// stand in for later guards. What only resembles a guard needs an op of its own.
        const GUARDS = 1 << 2;
        /// Must run where it stands, even if its value is unused.
        const KEEP = 1 << 3;
        /// Makes a new object, so two equal nodes are not interchangeable.
        const ALLOCATES = 1 << 4;
        /// May drop references held by the heap, or tests a count: borrowed values do not survive it.
        const RELEASES = 1 << 5;
        /// The result is borrowed from a mutable slot of the first operand.
        const BORROWS = 1 << 6;
        /// The result is valid for as long as the first operand is.
        const LENDS = 1 << 7;
        /// The result is the first operand, with a narrower type.
        const NARROWS = 1 << 8;
        /// The result is a constant of the runtime, which needs no count.
        const IMMORTAL = 1 << 9;
        /// Its writes are invisible to scripts, and repeating them changes nothing.
        const IDEMPOTENT = 1 << 10;
        /// Costs too much, or may trap, so it must not run unless it is reached.
        const COSTLY = 1 << 11;
    }

    /// Disjoint parts of the heap.
    #[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
    pub struct Heap: u64 {
        const LENGTHS = 1 << 0;
        /// Which layout an array has, and where its elements are.
        const LAYOUTS = 1 << 1;
        /// That an array of integers has not been widened to floats.
        const NARROWNESS = 1 << 2;
        const INTS = 1 << 3;
        const FLOATS = 1 << 4;
        const BOOLS = 1 << 5;
        /// The elements of mixed arrays.
        const ITEMS = 1 << 6;
        /// Which keys a record has, and where its fields are.
        const SHAPES = 1 << 7;
        const CELLS = 1 << 8;
        /// Record fields. A constant slot number selects one of these bits.
        const FIELDS = 0xffff << 16;
        /// Global variables. A global's number selects one of these bits.
        const GLOBALS = 0xffff_ffff << 32;

        const ELEMENTS = Self::INTS.bits() | Self::FLOATS.bits() | Self::BOOLS.bits() | Self::ITEMS.bits();
        const EXTENTS = Self::LENGTHS.bits() | Self::LAYOUTS.bits();
        const ARRAYS = Self::ELEMENTS.bits() | Self::EXTENTS.bits() | Self::NARROWNESS.bits();
        const RECORDS = Self::SHAPES.bits() | Self::FIELDS.bits();
        const CONTAINERS = Self::ARRAYS.bits() | Self::RECORDS.bits();
        const ALL = Self::CONTAINERS.bits() | Self::CELLS.bits() | Self::GLOBALS.bits();
    }
}

impl Heap {
    /// The one bit of a contiguous group that `number` selects.
    pub(crate) fn member(self, number: u64) -> Heap {
        let bits = self.bits();
        Heap::from_bits_retain(
            1 << (u64::from(bits.trailing_zeros()) + number % u64::from(bits.count_ones())),
        )
    }
}
