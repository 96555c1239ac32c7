//! The truncated kernel's rule.

use super::RowRule;

/// Király and Oberhauser's recursion. A term of level m is a chain of m cells, and its *runs* count
/// how many of its last cells share a row, and how many share a column. Below, index `a` stands
/// for a row run of a + 1, and `b` for a column run of b + 1.
pub(super) struct Truncated {
    levels: usize,
    order: usize,
    /// `[level][b][column]`: the chains that end in this column, in earlier rows.
    above: Vec<f64>,
    /// `[a][b][column]`: the chains of one level that end in this row; and those of the next level.
    here: Vec<f64>,
    next: Vec<f64>,
}

impl Truncated {
    pub(super) fn new(levels: usize, order: usize, columns: usize) -> Self {
        let here = vec![0.0; order * order * columns];
        Self { levels, order, above: vec![0.0; levels * order * columns], next: here.clone(), here }
    }
}

impl RowRule for Truncated {
    fn prefixes(&self, columns: usize) -> Vec<f64> {
        let mut total = 1.0;
        let through = |column: usize| {
            total += self.above.iter().skip(column).step_by(columns).sum::<f64>();
            total
        };
        (0..columns).map(through).collect()
    }

    fn add_row(&mut self, rho: &[f64]) {
        let (columns, order) = (rho.len(), self.order);
        let at = |a: usize, b: usize| (a * order + b) * columns;
        self.here[..columns].copy_from_slice(rho);
        for (level, above) in (1..).zip(self.above.chunks_exact_mut(order * columns)) {
            let runs = order.min(level);
            let next_runs = if level < self.levels { order.min(level + 1) } else { 0 };
            for (a, b) in (0..next_runs).flat_map(|a| (0..next_runs).map(move |b| (a, b))) {
                let next = &mut self.next[at(a, b)..][..columns];
                // The chains that a cell can extend to these runs.
                match (a, b) {
                    (0, 0) => sums_to_the_left(next, &above[..runs * columns]),
                    (_, 0) => sums_to_the_left(next, &self.here[at(a - 1, 0)..][..runs * columns]),
                    (0, _) => next.copy_from_slice(&above[at(0, b - 1)..][..columns]),
                    _ => next.copy_from_slice(&self.here[at(a - 1, b - 1)..][..columns]),
                }
                let weight = (((a + 1) * (b + 1)) as f64).recip();
                next.iter_mut().zip(rho).for_each(|(chains, rho)| *chains *= rho * weight);
            }
            for a in 0..runs {
                let here = &self.here[at(a, 0)..][..runs * columns];
                above.iter_mut().zip(here).for_each(|(above, here)| *above += here);
            }
            std::mem::swap(&mut self.here, &mut self.next);
        }
    }

    fn result(&self) -> Vec<f64> {
        self.above.chunks_exact(self.above.len() / self.levels).map(|level| level.iter().sum()).collect()
    }
}

/// For each column, the sum of all `rows` over the columns before it.
fn sums_to_the_left(sums: &mut [f64], rows: &[f64]) {
    let (first, others) = rows.split_at(sums.len());
    sums.copy_from_slice(first);
    for row in others.chunks_exact(first.len()) {
        sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
    }
    sums.iter_mut().fold(0.0, |total, sum| total + std::mem::replace(sum, total));
}
