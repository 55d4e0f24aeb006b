//! Stable sorts for code that is not hot. They share one copy of the algorithm, where the standard ones
//! are compiled again for every type and every order.

use std::cmp::Ordering;

pub fn sort_by<T>(items: &mut [T], order: impl Fn(&T, &T) -> Ordering) {
    let mut sources = sorted_positions(items.len(), &|a, b| order(&items[a], &items[b]));
    for place in 0..items.len() {
        // An item that stood in an earlier place has been swapped away from it.
        let mut source = sources[place];
        while source < place {
            source = sources[source];
        }
        sources[place] = source;
        items.swap(place, source);
    }
}

pub fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |a, b| key(a).cmp(&key(b)));
}

/// In rising order, each once. Collecting a set would compile a sort for every kind of iterator.
pub fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

#[inline(never)]
fn sorted_positions(count: usize, order: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut positions: Vec<_> = (0..count).collect();
    positions.sort_by(|&a, &b| order(a, b));
    positions
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_short_list_is_sorted_as_the_standard_library_sorts_it() {
        for digits in 0..4u32.pow(6) {
            let mut items: Vec<_> =
                (0..6).map(|place| (digits >> (2 * place) & 3, place)).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            super::sort_by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
