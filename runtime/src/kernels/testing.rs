//! Seeded inputs shared by the kernels' tests.

use fastrand::Rng;

use super::cpu::Cpu;

/// Calls `check` for each supported instruction set and each length around a vector or block boundary.
pub fn for_each_case(mut check: impl FnMut(Cpu, usize, &mut Rng)) {
    let boundaries = [192, 256, 320, 512, 1024, 2048, 4096].into_iter().flat_map(|len| len - 1..=len + 1);
    for len in (0..=140).chain(boundaries) {
        for cpu in Cpu::supported() {
            check(cpu, len, &mut Rng::with_seed(len as u64));
        }
    }
}

/// One array of each shape that has troubled a sort or a hash table.
pub fn int_patterns(len: usize, rng: &mut Rng) -> Vec<Vec<i64>> {
    let end = len as i64;
    let mut pattern =
        |element: &dyn Fn(i64, &mut Rng) -> i64| (0..end).map(|index| element(index, rng)).collect();
    vec![
        pattern(&|_, rng| rng.i64(..)),
        pattern(&|_, rng| rng.i64(-3..3)),
        pattern(&|_, rng| rng.i64(0..1 << 20)),
        pattern(&|_, rng| rng.i64(0..=end / 4) * 4001),
        pattern(&|_, rng| rng.i64(-50..50) << 40),
        pattern(&|_, rng| rng.i64(..) >> rng.u32(0..64)),
        pattern(&|_, rng| [i64::MIN, i64::MIN + 1, 0, i64::MAX - 1, i64::MAX][rng.usize(..5)]),
        pattern(&|_, rng| if rng.u8(..) == 0 { rng.i64(..) } else { 7 }),
        pattern(&|_, _| i64::MAX),
        pattern(&|index, _| index),
        pattern(&|index, _| -index / 2),
        pattern(&|index, _| index.min(end - index)),
        pattern(&|index, _| index % 64),
    ]
}

/// Arrays with and without negative numbers, signed zeros, infinities and distinguishable NaNs.
pub fn float_patterns(len: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let nan = |rng: &mut Rng| f64::from_bits(rng.u64(..) | f64::NAN.to_bits());
    let edges = [0.0, -0.0, 1.0, -1.0, 5e-324, -5e-324, f64::INFINITY, f64::NEG_INFINITY];
    let mut pattern = |element: &dyn Fn(&mut Rng) -> f64| (0..len).map(|_| element(rng)).collect();
    vec![
        pattern(&|rng| rng.f64()),
        pattern(&|rng| rng.f64() - 0.5),
        pattern(&|rng| f64::from(rng.u16(..))),
        pattern(&|rng| f64::from_bits(rng.u64(..))),
        pattern(&|rng| [0.0, -0.0, 1.0][rng.usize(..3)]),
        pattern(&|rng| [0.0, -0.0, -1.0][rng.usize(..3)]),
        pattern(&|rng| if rng.u8(..8) == 0 { nan(rng) } else { edges[rng.usize(..8)] }),
        pattern(&|rng| if rng.usize(..len) == 0 { f64::NAN } else { rng.f64() }),
        pattern(&nan),
    ]
}
