//! The sort for comparisons that scripts can observe, or that can fail.
//!
//! Invariant: the sequence of comparisons is that of a plain bottom-up merge sort, with run widths
//! 1, 2, 4, … and no shortcuts. Compiled code mirrors it, so changing it here makes the tiers disagree.

/// The stable permutation of `0..len` under `keeps_order`, or the first error that it returns.
///
/// `keeps_order(earlier, later)` always has `earlier < later`, and `true` keeps them in that order. If its
/// answers are inconsistent, the result is still a permutation.
///
/// # Panics
/// If `len` exceeds `u32::MAX`.
pub fn try_order_by<E>(
    len: usize,
    mut keeps_order: impl FnMut(u32, u32) -> Result<bool, E>,
) -> Result<Vec<u32>, E> {
    let mut order: Vec<u32> = (0..u32::try_from(len).expect("indices fit in 32 bits")).collect();
    let mut merged = vec![0; len];
    let mut width = 1;
    while width < len {
        for (runs, output) in order.chunks(2 * width).zip(merged.chunks_mut(2 * width)) {
            let (left, right) = runs.split_at(width.min(runs.len()));
            merge(left, right, output, &mut keeps_order)?;
        }
        std::mem::swap(&mut order, &mut merged);
        width *= 2;
    }
    Ok(order)
}

fn merge<E>(
    left: &[u32],
    right: &[u32],
    output: &mut [u32],
    keeps_order: &mut impl FnMut(u32, u32) -> Result<bool, E>,
) -> Result<(), E> {
    let (mut from_left, mut from_right) = (0, 0);
    while let (Some(&earlier), Some(&later)) = (left.get(from_left), right.get(from_right)) {
        let keeps = keeps_order(earlier, later)?;
        output[from_left + from_right] = if keeps { earlier } else { later };
        from_left += usize::from(keeps);
        from_right += usize::from(!keeps);
    }
    let rest = if from_left < left.len() { &left[from_left..] } else { &right[from_right..] };
    output[from_left + from_right..].copy_from_slice(rest);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comparisons_come_in_bottom_up_order() {
        let keys = [3, 1, 2, 1, 0];
        let mut asked = Vec::new();
        let order = try_order_by(keys.len(), |earlier, later| {
            asked.push((earlier, later));
            Ok::<_, ()>(keys[earlier as usize] <= keys[later as usize])
        });
        assert_eq!(order, Ok(vec![4, 1, 3, 2, 0]));
        assert_eq!(asked, [(0, 1), (2, 3), (1, 3), (0, 3), (0, 2), (1, 4)]);
    }

    #[test]
    fn random_answers_still_give_a_permutation() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in 0..70 {
            let answer = |earlier, later| if earlier < later { Ok(rng.bool()) } else { Err("swapped") };
            let mut order = try_order_by(len, answer).unwrap();
            order.sort_unstable();
            assert!(order.into_iter().eq(0..len as u32));
        }
    }

    #[test]
    fn the_first_error_ends_the_sort() {
        assert_eq!(try_order_by(4, |earlier, later| Err((earlier, later))), Err((0, 1)));
    }
}
