//! Run-time choice of instruction set.
//!
//! A kernel is written once and compiled once per instruction set, by being inlined into [`Cpu::run`].
//! Whatever is not inlined there stays portable code, so kernel bodies are `#[inline(always)]`.
//!
//! Invariant: an `Avx2` or `Avx512` value exists only if this CPU has those instructions. Holding one is
//! the proof that every intrinsic call in the kernels rests on.

/// An instruction set that this CPU supports.
#[derive(Clone, Copy, Debug)]
pub(super) enum Cpu {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Cpu {
    /// The widest supported instruction set.
    #[inline]
    pub fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = Avx512::detect().map(Self::Avx512).or_else(|| Avx2::detect().map(Self::Avx2)) {
            return wide;
        }
        Self::Portable
    }

    /// Every supported instruction set.
    #[cfg(test)]
    pub fn supported() -> impl Iterator<Item = Self> {
        let all = [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
        ];
        all.into_iter().flatten()
    }

    /// Calls `kernel` from a function compiled for this instruction set.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self {
            Self::Portable => kernel(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(proof) => proof.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(proof) => proof.run(kernel),
        }
    }
}

/// Evaluates an expression as code compiled for `$cpu`, which is anything with a `run` like [`Cpu::run`].
macro_rules! compiled_for {
    ($cpu:expr, $body:expr) => {
        $cpu.run(
            #[inline(always)]
            || $body,
        )
    };
}
pub(super) use compiled_for;

/// Declares a proof type, so that the features detected and the features enabled are one list.
#[cfg(target_arch = "x86_64")]
macro_rules! feature_proof {
    ($name:ident: $($feature:tt),+) => {
        #[doc = concat!("Proof that the CPU has:", $(" ", $feature),+)]
        #[derive(Clone, Copy, Debug)]
        pub(super) struct $name(());

        impl $name {
            #[inline]
            fn detect() -> Option<Self> {
                ($(is_x86_feature_detected!($feature))&&+).then_some(Self(()))
            }

            /// Calls `kernel` from a function compiled for these features.
            #[inline(always)]
            pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
                $(#[target_feature(enable = $feature)])+
                fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
                    kernel()
                }
                // SAFETY: `self` came from `detect`, which found every feature that `enabled` uses.
                unsafe { enabled(kernel) }
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
feature_proof!(Avx2: "avx2", "bmi1", "bmi2", "popcnt");
#[cfg(target_arch = "x86_64")]
feature_proof!(Avx512: "avx512f", "avx512dq", "avx512vl", "bmi1", "bmi2", "popcnt");

/// Asks for the cache line at `address` ahead of its use. Any address will do.
#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
