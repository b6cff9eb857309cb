//! Every sort, on every supported instruction set, against the standard library's stable sort.

use bytemuck::cast_slice;
use fastrand::Rng;

use super::super::testing::{float_patterns, for_each_case, int_patterns};
use super::*;
use crate::limits::{self, Alarm, Limit};

fn check_ints(cpu: Cpu, mut values: Vec<i64>, workers: &Workers) {
    let mut order: Vec<u32> = (0..values.len() as u32).collect();
    order.sort_by_key(|&index| values[index as usize]);
    assert!(keyed::order(cpu, &values, |key| key, workers).unwrap() == order, "{cpu:?} {}", values.len());

    let expected: Vec<i64> = order.iter().map(|&index| values[index as usize]).collect();
    ints::sort(cpu, &mut values, workers).unwrap();
    assert!(values == expected, "{cpu:?} {}", values.len());
}

fn check_floats(cpu: Cpu, mut values: Vec<f64>, workers: &Workers) {
    let mut order: Vec<u32> = (0..values.len() as u32).collect();
    order.sort_by(|&a, &b| {
        let (a, b) = (values[a as usize], values[b as usize]);
        a.partial_cmp(&b).unwrap_or_else(|| b.is_nan().cmp(&a.is_nan()))
    });
    if !values.iter().any(|value| value.is_nan()) {
        assert!(
            keyed::order(cpu, &values, floats::rank, workers).unwrap() == order,
            "{cpu:?} {}",
            values.len()
        );
    }

    let expected: Vec<u64> = order.iter().map(|&index| values[index as usize].to_bits()).collect();
    floats::sort(cpu, &mut values, workers).unwrap();
    assert!(cast_slice::<f64, u64>(&values) == expected, "{cpu:?} {}", values.len());
}

fn check_patterns(cpu: Cpu, len: usize, rng: &mut Rng, workers: &Workers) {
    int_patterns(len, rng).into_iter().for_each(|values| check_ints(cpu, values, workers));
    float_patterns(len, rng).into_iter().for_each(|values| check_floats(cpu, values, workers));
}

#[test]
fn small_sorts_are_stable_and_start_no_thread() {
    let workers = Workers::new(Some(2));
    for_each_case(|cpu, len, rng| check_patterns(cpu, len, rng, &workers));
    assert!(!workers.has_started());
}

#[test]
fn shared_sorts_are_stable() {
    for (cpu, threads) in Cpu::supported().zip([3, 9, 2]) {
        let workers = Workers::new(Some(threads));
        check_patterns(cpu, ints::PARALLEL_FROM + 77, &mut Rng::with_seed(1), &workers);
        assert!(workers.has_started());
    }
}

#[test]
fn a_long_sort_on_one_thread_is_whole_unless_the_alarm_rings() {
    let (workers, mut rng) = (Workers::new(Some(1)), Rng::with_seed(1));
    let mut values: Vec<i64> = (0..1_100_000).map(|_| rng.i64(..)).collect();
    let alarm = std::sync::Arc::<Alarm>::default();
    limits::set_current(Some(alarm.clone()));
    check_ints(Cpu::best(), values.clone(), &workers);

    alarm.ring(Limit::Time);
    for workers in [workers, Workers::new(Some(2))] {
        assert_eq!(sort_ints(&mut values, &workers).unwrap_err().message, "time limit exceeded");
        assert!(!values.is_sorted());
    }
}

#[test]
fn pivots_at_either_extreme_lose_no_element() {
    let workers = Workers::new(Some(1));
    for cpu in Cpu::supported() {
        for len in 129..=330 {
            for outlier in [-1, 1] {
                let values = (0..len).map(|index| if index == len / 3 { outlier } else { 0 }).collect();
                check_ints(cpu, values, &workers);
            }
        }
    }
}
