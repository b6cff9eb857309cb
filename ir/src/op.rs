//! The op table. Each op is declared once; printing, verification and every pass derive from it.

use crate::{Flags, Heap, Type};

/// What an op accepts at one position.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub ty: Type,
    /// The op takes over one reference.
    pub owned: bool,
    /// Stands for any number of operands. Only the last may.
    pub repeats: bool,
}

const fn lent(ty: Type) -> Operand {
    Operand { ty, owned: false, repeats: false }
}

const fn own(operand: Operand) -> Operand {
    Operand { owned: true, ..operand }
}

const fn rest(operand: Operand) -> Operand {
    Operand { repeats: true, ..operand }
}

const ANY: Operand = lent(Type::ANY);
const BOOL: Operand = lent(Type::BOOL);
const INT: Operand = lent(Type::INT);
const FLOAT: Operand = lent(Type::FLOAT);
const NUMBER: Operand = lent(Type::NUMBER);
const WORD: Operand = lent(Type::WORD);
const STR: Operand = lent(Type::STR);
const ARRAY: Operand = lent(Type::ARRAY);
const RECORD: Operand = lent(Type::RECORD);
const CLOSURE: Operand = lent(Type::CLOSURE);
const CELL: Operand = lent(Type::CELL);
const LANES: Operand = lent(Type::LANES);
const MASK: Operand = lent(Type::MASK);
/// A float, or a vector of them.
const FLOATS: Operand = lent(Type::FLOAT.union(Type::LANES));
/// A truth value, or a vector of them.
const TRUTHS: Operand = lent(Type::BOOL.union(Type::MASK));
/// Anything that compiled code can hold.
const ALL: Operand = lent(Type::from_bits(u16::MAX));

struct Row {
    text: &'static str,
    operands: &'static [Operand],
    result: Type,
    flags: Flags,
    reads: Heap,
    writes: Heap,
}

macro_rules! ops {
    ($(
        $(#[$doc:meta])*
        $name:ident $text:literal ($($operand:expr),*) $(-> $result:ident)? [$($flag:ident)*]
            $(reads($($read:ident)*))? $(writes($($write:ident)*))?;
    )*) => {
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
        pub enum Op {
            $($(#[$doc])* $name,)*
        }

        static ROWS: &[Row] = &[$(Row {
            text: $text,
            operands: &[$($operand),*],
            result: Type::NEVER$(.union(Type::$result))?,
            flags: Flags::empty()$(.union(Flags::$flag))*,
            reads: Heap::empty()$($(.union(Heap::$read))*)?,
            writes: Heap::empty()$($(.union(Heap::$write))*)?,
        },)*];
    };
}

ops! {
    // Structure, shared by both stages.

    /// A constant. It belongs to no block.
    Const "const" () -> ANY [IMMORTAL];
    /// A parameter of a block. Those of a function's entry are its closure, then its arguments.
    Param "param" () -> ANY [];
    Jump "jump" (rest(own(ALL))) [TERMINATOR];
    Branch "branch" (BOOL) [TERMINATOR];
    Return "return" (own(ANY)) [TERMINATOR];
    /// Goes to its first target. Blocks that name the second as their handler go there on an error.
    Try "try" () [TERMINATOR];
    /// Raises an error that `caught` gave, or the message in a string.
    Throw "throw" (ANY) [TERMINATOR FAILS];
    /// The error that led to this handler. One that scripts cannot intercept is raised again.
    Caught "caught" () -> OBJECT [FAILS];
    /// Whether a value has the type in the immediate.
    Is "is" (ANY) -> BOOL [];
    /// Whether an array has the layout in the immediate.
    HasLayout "has.layout" (ANY) -> BOOL [] reads(LAYOUTS NARROWNESS);
    Not "not" (TRUTHS) -> BOOL [];
    BoolToInt "bool.to_int" (BOOL) -> INT [];
    NewArray "new.array" (rest(own(ANY))) -> ARRAY [ALLOCATES];
    /// A record with the keys or the shape in the immediate.
    NewRecord "new.record" (rest(own(ANY))) -> RECORD [ALLOCATES];
    /// A closure of the function in the immediate, over the captured operands.
    NewClosure "new.closure" (rest(own(ANY))) -> CLOSURE [ALLOCATES];
    NewCell "new.cell" (own(ANY)) -> CELL [ALLOCATES];
    /// A copy of `length` elements from `start`, which are in bounds.
    NewWindow "new.window" (ANY, ANY, ANY) -> ARRAY [ALLOCATES] reads(ARRAYS);
    Capture "capture" (CLOSURE) -> ANY [LENDS];
    /// The operand if nothing else refers to it, else a shallow copy. Flagged if it has been seen to copy.
    Unshare "unshare" (own(ANY)) -> ANY [ALLOCATES RELEASES];

    // Generic ops. Numbers take a fast path; the language's library decides everything else.

    /// Adds as doubles.
    Add "add" (ANY, ANY) -> ANY [FAILS];
    /// `add`, but a record on the left is extended in place.
    AddTo "add.to" (ANY, ANY) -> ANY [FAILS] writes(RECORDS);
    Sub "sub" (ANY, ANY) -> NUMBER [FAILS];
    Mul "mul" (ANY, ANY) -> NUMBER [FAILS];
    Div "div" (ANY, ANY) -> NUMBER [FAILS];
    Rem "rem" (ANY, ANY) -> NUMBER [FAILS];
    Pow "pow" (ANY, ANY) -> NUMBER [FAILS];
    Neg "neg" (ANY) -> NUMBER [FAILS];
    /// `div`, but a zero divisor is an error.
    DivNonZero "div.nonzero" (ANY, ANY) -> ANY [FAILS];
    RemNonZero "rem.nonzero" (ANY, ANY) -> NUMBER [FAILS];
    /// `pow`, but finite operands must give a finite result.
    PowFinite "pow.finite" (ANY, ANY) -> NUMBER [FAILS];
    /// Adds two integers exactly, and fails on overflow.
    AddExact "add.exact" (ANY, ANY) -> ANY [FAILS];
    SubExact "sub.exact" (ANY, ANY) -> ANY [FAILS];
    MulExact "mul.exact" (ANY, ANY) -> ANY [FAILS];
    NegExact "neg.exact" (ANY) -> ANY [FAILS];
    BitAnd "bit.and" (ANY, ANY) -> NUMBER [FAILS];
    BitOr "bit.or" (ANY, ANY) -> NUMBER [FAILS];
    BitXor "bit.xor" (ANY, ANY) -> NUMBER [FAILS];
    ShiftLeft "shift.left" (ANY, ANY) -> NUMBER [FAILS];
    ShiftRight "shift.right" (ANY, ANY) -> ANY [FAILS];
    /// Compares by the condition in the immediate. NaN is unordered.
    Compare "compare" (ANY, ANY) -> BOOL [FAILS];
    /// `compare`, but ordering NaN is an error.
    CompareTotal "compare.total" (ANY, ANY) -> BOOL [FAILS];
    /// False for null, false, zero and the empty string.
    Truthy "truthy" (ANY) -> BOOL [];
    /// False for null, zero, numbers that are not finite, and strings other than `true`.
    TruthyFinite "truthy.finite" (ANY) -> BOOL [];
    /// The operand, which must be a boolean.
    ExpectBool "expect.bool" (ANY) -> BOOL [FAILS];
    /// Fails if the variable named in the immediate is unset.
    Defined "defined" (ANY) [FAILS];
    /// Concatenates; null is neutral.
    Join "join" (ANY, ANY) -> ANY [FAILS];
    /// Whether both are strings or both arrays, so that adding them cannot fail.
    Joinable "joinable" (ANY, ANY) -> BOOL [];
    /// An array with one more element. It reuses the operand if nothing else refers to it.
    Append "append" (ANY, ANY) -> ARRAY [FAILS];
    /// An empty array with room for so many elements.
    Reserve "reserve" (ANY) -> ARRAY [FAILS];
    /// The length of an array.
    Length "length" (ANY) -> INT [] reads(LENGTHS);
    /// Reads an element or a keyed field. A negative index counts from the end. Flagged if a missing one is null.
    Index "index" (ANY, ANY) -> ANY [FAILS] reads(CONTAINERS);
    /// Writes in place. Flagged if it names an existing place, where a negative index counts from the end.
    SetIndex "index.set" (ANY, ANY, ANY) [FAILS] writes(CONTAINERS);
    /// Gives the element an owner of its own, so that it can change in place, and reads it.
    UnshareIndex "index.unshare" (ANY, ANY) -> ANY [FAILS] writes(ITEMS FIELDS);
    /// Reads the field named in the immediate. Asking after a command may complete its string.
    Field "field" (ANY) -> ANY [FAILS] reads(RECORDS) writes(LENGTHS);
    /// A field of a record, or unset.
    OwnField "field.own" (ANY) -> ANY [] reads(RECORDS);
    SetField "field.set" (ANY, ANY) [FAILS] writes(RECORDS);
    UnshareField "field.unshare" (ANY) -> ANY [FAILS] writes(FIELDS);
    GetCell "cell.get" (ANY) -> ANY [] reads(CELLS);
    SetCell "cell.set" (ANY, ANY) [] writes(CELLS);
    GetGlobal "global.get" () -> ANY [] reads(GLOBALS);
    SetGlobal "global.set" (ANY) [] writes(GLOBALS);
    /// Calls the first operand, or a method of it, as the call shape says.
    Call "call" (ANY, rest(ANY)) -> ANY [FAILS] reads(ALL) writes(ALL);
    /// What a `for` loop walks: an array as it is, anything else as the library decides.
    Iterate "iterate" (ANY) -> ANY [FAILS] reads(CONTAINERS);
    /// Whether the walk has a pass with this number.
    IterMore "iterate.more" (ANY, ANY) -> BOOL [FAILS] reads(CONTAINERS);
    IterKey "iterate.key" (ANY, ANY) -> ANY [FAILS];
    IterValue "iterate.value" (ANY, ANY) -> ANY [FAILS] reads(CONTAINERS);
    /// Whether `(counter, end, step)` has not reached its end. Flagged if the end is included.
    RangeMore "range.more" (ANY, ANY, ANY) -> BOOL [];
    /// `counter + step`, or an infinity if that overflows.
    RangeNext "range.next" (ANY, ANY) -> NUMBER [];

    // Specialised ops: guards and exits.

    /// Resumes in the interpreter.
    Exit "exit" () [TERMINATOR];
    /// Exits if the engine was told to stop. A loop's poll holds the state at its header.
    Poll "poll" () [GUARDS KEEP];
    /// Exits if the calls inlined here would be too deep, or would have effects in a restartable chain.
    CheckDepth "check.depth" () [GUARDS KEEP];
    /// Exits unless the operand equals the flag.
    Guard "guard" (BOOL) [GUARDS];
    GuardType "guard.type" (ANY) -> ANY [GUARDS NARROWS];
    /// The closure, which must be one of the function in the immediate.
    GuardCode "guard.code" (CLOSURE) -> CLOSURE [GUARDS NARROWS];
    /// The index, which must be below the length.
    CheckBounds "check.bounds" (INT, INT) -> INT [GUARDS];

    // Specialised ops: arithmetic.

    /// Wraps on overflow, as do the other unchecked integer ops.
    IntAdd "int.add" (INT, INT) -> INT [];
    IntSub "int.sub" (INT, INT) -> INT [];
    IntMul "int.mul" (INT, INT) -> INT [];
    /// Exits if the result breaks the limits in the immediate.
    CheckedAdd "int.add.checked" (INT, INT) -> INT [GUARDS];
    CheckedSub "int.sub.checked" (INT, INT) -> INT [GUARDS];
    CheckedMul "int.mul.checked" (INT, INT) -> INT [GUARDS];
    /// Truncating division by a positive divisor. `ranges` flags it where the dividend is not negative.
    IntDiv "int.div" (INT, INT) -> INT [COSTLY];
    IntRem "int.rem" (INT, INT) -> INT [COSTLY];
    IntAnd "int.and" (INT, INT) -> INT [];
    IntOr "int.or" (INT, INT) -> INT [];
    IntXor "int.xor" (INT, INT) -> INT [];
    /// The count is taken modulo 64.
    IntShiftLeft "int.shift.left" (INT, INT) -> INT [];
    /// Keeps the sign.
    IntShiftRight "int.shift.right" (INT, INT) -> INT [];
    /// Compares the payloads of two values of one kind, other than floats.
    IntCompare "int.compare" (ALL, ALL) -> BOOL [];
    And "and" (TRUTHS, TRUTHS) -> BOOL [];
    Or "or" (TRUTHS, TRUTHS) -> BOOL [];
    /// The second operand or the third, without a branch. Neither is counted.
    Select "select" (TRUTHS, ALL, ALL) -> ANY [];
    ToFloat "to_float" (NUMBER) -> FLOAT [];
    /// Exits unless the float is a safe integer. Flagged if -0 must exit too.
    ToInt "to_int" (FLOAT) -> INT [GUARDS];
    /// Drops the fraction, and saturates.
    Truncate "truncate" (FLOAT) -> INT [];
    FloatAdd "float.add" (FLOATS, FLOATS) -> FLOAT [];
    FloatSub "float.sub" (FLOATS, FLOATS) -> FLOAT [];
    FloatMul "float.mul" (FLOATS, FLOATS) -> FLOAT [];
    FloatDiv "float.div" (FLOATS, FLOATS) -> FLOAT [];
    FloatNeg "float.neg" (FLOATS) -> FLOAT [];
    FloatAbs "float.abs" (FLOATS) -> FLOAT [];
    FloatSqrt "float.sqrt" (FLOATS) -> FLOAT [];
    FloatFloor "float.floor" (FLOATS) -> FLOAT [];
    FloatCeil "float.ceil" (FLOATS) -> FLOAT [];
    FloatTrunc "float.trunc" (FLOATS) -> FLOAT [];
    FloatCompare "float.compare" (FLOATS, FLOATS) -> BOOL [];
    /// Calls the pure function of one or two floats at the address in the immediate.
    FloatCall "float.call" (FLOAT, rest(FLOAT)) -> FLOAT [COSTLY];

    // Specialised ops: the heap. A store takes over the new value; `disown` drops the old one.

    ArrayLength "array.length" (ARRAY) -> INT [] reads(LENGTHS);
    /// The address of the elements, which must have the layout in the immediate.
    Elements "array.elements" (ARRAY) -> WORD [GUARDS] reads(LAYOUTS NARROWNESS);
    /// The address of the elements, whatever their layout.
    Data "array.data" (ARRAY) -> WORD [] reads(LAYOUTS);
    /// The address of the elements as floats. Integers are converted in place first.
    WidenedElements "array.widened" (ARRAY) -> WORD [GUARDS IDEMPOTENT] reads(LAYOUTS) writes(NARROWNESS);
    LoadElement "load.element" (ARRAY, WORD, INT) -> ANY [BORROWS] reads(ELEMENTS);
    StoreElement "store.element" (ARRAY, WORD, INT, own(ALL)) [] writes(ELEMENTS);
    /// Appends, expecting the layout in the immediate. Any other layout takes a slow path.
    Push "array.push" (ARRAY, own(ANY)) [] writes(EXTENTS);
    /// Appends an unboxed element if the condition holds, without a branch.
    PushIf "array.push_if" (ARRAY, ANY, BOOL) [] writes(EXTENTS);
    /// Sets the length. Elements that it adds are initialised; those that it cuts are disowned.
    SetLength "array.set_length" (ARRAY, INT) [] writes(LENGTHS);
    /// Cuts the first element, given the layout in the immediate.
    DropFirst "array.drop_first" (ARRAY) [] writes(EXTENTS);
    /// How many elements of the immediate's layout can be appended in place. An empty array adopts it.
    Room "array.room" (ARRAY) -> INT [KEEP] writes(LAYOUTS);
    /// The number that a library gave to the record's family. It never changes.
    ClassOf "record.class" (RECORD) -> INT [];
    HasShape "has.shape" (RECORD) -> BOOL [] reads(SHAPES);
    /// The address of the fields. If the immediate is a shape, the record must have it.
    Fields "record.fields" (RECORD) -> WORD [GUARDS] reads(SHAPES);
    /// The slot of a key, or -1.
    FindSlot "record.find" (RECORD, STR) -> INT [COSTLY] reads(SHAPES);
    LoadField "load.field" (RECORD, WORD, INT) -> ANY [BORROWS] reads(FIELDS);
    StoreField "store.field" (RECORD, WORD, INT, own(ANY)) [] writes(FIELDS);
    /// Gives a record the shape in the immediate, which has one more key, and the value for that.
    AddField "record.add" (RECORD, own(ANY)) [] writes(SHAPES);
    /// Adds a key that the record lacks, with its value.
    InsertField "record.insert" (RECORD, own(STR), own(ANY)) [] writes(SHAPES);
    LoadCell "load.cell" (CELL) -> ANY [BORROWS] reads(CELLS);
    StoreCell "store.cell" (CELL, own(ANY)) [] writes(CELLS);
    LoadGlobal "load.global" () -> ANY [BORROWS] reads(GLOBALS);
    StoreGlobal "store.global" (own(ANY)) [] writes(GLOBALS);
    /// Drops the reference that a slot held until a store replaced it.
    Disown "disown" (ANY) [KEEP RELEASES];
    /// The operand under a name with a reference of its own, which no other value shares.
    Claim "claim" (own(ANY)) -> ANY [KEEP];
    /// Whether the compiled code's own reference to an object is the only one.
    IsUnique "is.unique" (ANY) -> BOOL [KEEP RELEASES];
    /// Tells the cycle collector that the second operand is being stored into the first.
    NoteStore "note.store" (ANY, ANY) [KEEP];
    /// Unshares the element of a mixed array where it is, and reads it.
    UnshareElement "unshare.element" (ARRAY, WORD, INT) -> ANY [BORROWS RELEASES] writes(ITEMS);
    UnshareSlot "unshare.field" (RECORD, WORD, INT) -> ANY [BORROWS RELEASES] writes(FIELDS);
    StrLength "str.length" (STR) -> INT [] reads(LENGTHS);
    /// The byte at an index that is in bounds.
    StrByte "str.byte" (STR, INT) -> INT [];
    /// The string of one byte.
    ByteStr "str.from_byte" (INT) -> STR [IMMORTAL];
    StrEqual "str.equal" (STR, STR) -> BOOL [COSTLY] reads(LENGTHS);
    /// The entry for a value's kind in the table of constants at the address in the immediate.
    KindEntry "kind.entry" (ANY) -> ANY [IMMORTAL];
    HasCode "has.code" (CLOSURE) -> BOOL [];
    /// Whether a closure takes exactly so many positional arguments.
    HasArity "has.arity" (CLOSURE) -> BOOL [];
    /// Inserted by the ownership pass.
    Retain "retain" (ANY) [KEEP];
    Release "release" (ANY) [KEEP];

    // Specialised ops: calls. On an error they go to the handler in their state, or unwind.

    /// Calls a closure with bound arguments. The immediate is its function, if that is known.
    CallNative "call.native" (ANY, rest(own(ANY))) -> ANY [FAILS RELEASES] reads(ALL) writes(ALL);
    /// Has the runtime perform the generic op at the node's site. The immediate may name a builtin.
    CallRuntime "call.runtime" (rest(own(ANY))) -> ANY [FAILS RELEASES] reads(ALL) writes(ALL);
    /// `call.runtime` for an op or a builtin that changes nothing.
    QueryRuntime "query.runtime" (rest(own(ANY))) -> ANY [FAILS RELEASES] reads(ALL);
    /// Two strings joined, in place if nothing else refers to the first.
    Concat "str.concat" (own(STR), STR) -> STR [FAILS RELEASES];
    /// Runs a worker function over so many passes on several threads. Gives the passes done: all or none.
    RunWorkers "run.workers" (INT, rest(ALL)) -> INT [KEEP] reads(ALL) writes(ELEMENTS);

    // Specialised ops: vectors.

    /// One float in both lanes, or two floats.
    Splat "lanes.splat" (FLOAT, rest(FLOAT)) -> LANES [];
    Lane "lanes.extract" (LANES) -> FLOAT [];
    /// One bit per lane.
    MaskBits "mask.bits" (MASK) -> INT [];
}

impl Op {
    fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    pub fn text(self) -> &'static str {
        self.row().text
    }

    /// The widest type of the result; a node may know a narrower one.
    pub fn result(self) -> Type {
        self.row().result
    }

    pub fn has(self, flags: Flags) -> bool {
        self.row().flags.intersects(flags)
    }

    pub fn reads(self) -> Heap {
        self.row().reads
    }

    pub fn writes(self) -> Heap {
        self.row().writes
    }

    pub(crate) fn operand(self, index: usize) -> Option<Operand> {
        let operands = self.row().operands;
        operands.get(index).or(operands.last().filter(|last| last.repeats)).copied()
    }

    pub(crate) fn required_operands(self) -> usize {
        self.row().operands.iter().filter(|operand| !operand.repeats).count()
    }

    /// Whether the op takes over a reference to the operand at this position.
    pub fn consumes(self, index: usize) -> bool {
        self.operand(index).is_some_and(|operand| operand.owned)
    }

    /// The wrapping form of checked arithmetic. Any other op is its own.
    pub fn unchecked(self) -> Op {
        match self {
            Op::CheckedAdd => Op::IntAdd,
            Op::CheckedSub => Op::IntSub,
            Op::CheckedMul => Op::IntMul,
            other => other,
        }
    }

    /// Whether a node can go when its value is unused.
    pub fn is_removable(self) -> bool {
        !self.has(Flags::TERMINATOR | Flags::FAILS | Flags::GUARDS | Flags::KEEP) && self.writes().is_empty()
    }

    /// Whether a node can stand in for an equal one, while the heap that it reads is unchanged.
    pub fn is_repeatable(self) -> bool {
        !self.has(Flags::TERMINATOR | Flags::FAILS | Flags::KEEP | Flags::ALLOCATES)
            && (self.writes().is_empty() || self.has(Flags::IDEMPOTENT))
    }
}
