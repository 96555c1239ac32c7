//! The two solvers of the PDE kernel.

use super::RowRule;

const RESCALE_BITS: i32 = 256;
/// Past this, a row's small values may have underflowed and still mattered.
const MAX_EXPONENT: i32 = 1792;

/// A row's state, divided by 2^exponent.
struct ScaledRow {
    values: Vec<f64>,
    exponent: i32,
}

impl ScaledRow {
    /// Keeps the values within range, given the largest.
    fn rescale(&mut self, largest: f64) {
        if largest > 2f64.powi(RESCALE_BITS) && self.exponent <= MAX_EXPONENT {
            self.values.iter_mut().for_each(|value| *value *= 2f64.powi(-RESCALE_BITS));
            self.exponent += RESCALE_BITS;
        }
    }

    /// Every so many values after the first, at their true scale.
    fn every(&self, stride: usize) -> Vec<f64> {
        self.values.iter().step_by(stride).skip(1).map(|&value| libm::ldexp(value, self.exponent)).collect()
    }

    /// The last value and the exponent.
    fn result(&self) -> Vec<f64> {
        let mantissa = if self.exponent > MAX_EXPONENT { f64::INFINITY } else { self.values[self.values.len() - 1] };
        vec![mantissa, self.exponent.into()]
    }
}

/// K₁₁ = (K₀₁ + K₁₀)(1 + ρ/2 + ρ²/12) − K₀₀(1 − ρ²/12), carrying u = K₁₁ − K₀₁ along the row.
pub(super) struct FiniteDifference {
    split: usize,
    /// K along the latest fine row.
    row: ScaledRow,
}

impl FiniteDifference {
    pub(super) fn new(split: usize, columns: usize) -> Self {
        Self { split, row: ScaledRow { values: vec![1.0; columns * split + 1], exponent: 0 } }
    }
}

impl RowRule for FiniteDifference {
    fn prefixes(&self, _: usize) -> Vec<f64> {
        self.row.every(self.split)
    }

    fn add_row(&mut self, rho: &[f64]) {
        let shrink = ((self.split * self.split) as f64).recip();
        for _ in 0..self.split {
            let (mut u, mut corner, mut largest) = (0.0, self.row.values[0], 0.0f64);
            for (rho, values) in rho.iter().zip(self.row.values[1..].chunks_exact_mut(self.split)) {
                let rho = rho * shrink;
                let second_order = rho * rho * (1.0 / 12.0);
                let gain = 0.5 * rho + second_order;
                for value in values {
                    u = u * (1.0 + gain) + ((*value + corner) * gain + corner * second_order);
                    corner = *value;
                    *value += u;
                    largest = largest.max(value.abs());
                }
            }
            self.row.rescale(largest);
        }
    }

    fn result(&self) -> Vec<f64> {
        self.row.result()
    }
}

/// The polynomial solver, in the nested form that `power_series.wgsl` gives.
pub(super) struct PowerSeries {
    /// 1 / n, for n from 1 to the degree.
    reciprocals: Vec<f64>,
    /// For each cell of the latest row, K and its derivatives at the start of its lower edge; then K at the end.
    row: ScaledRow,
}

impl PowerSeries {
    pub(super) fn new(degree: usize, columns: usize) -> Self {
        let mut values = vec![0.0; columns * (degree + 1) + 1];
        values.iter_mut().step_by(degree + 1).for_each(|corner| *corner = 1.0);
        Self { reciprocals: (1..=degree).map(|n| (n as f64).recip()).collect(), row: ScaledRow { values, exponent: 0 } }
    }
}

/// Derivative `n` along the edge that is opposite `parallel`.
fn outgoing(n: usize, parallel: &[f64], crossing: &[f64], rho: f64, reciprocals: &[f64]) -> f64 {
    let integral = crossing[1..].iter().zip(&reciprocals[n..]).rfold(0.0, |sum, (term, share)| (term + sum) * share);
    let steps = parallel[1..].iter().zip(reciprocals[..n].iter().rev());
    steps.fold(crossing[0] + integral, |sum, (term, share)| term + sum * (rho * share))
}

impl RowRule for PowerSeries {
    fn prefixes(&self, _: usize) -> Vec<f64> {
        self.row.every(self.reciprocals.len() + 1)
    }

    fn add_row(&mut self, rho: &[f64]) {
        let (terms, reciprocals) = (self.reciprocals.len() + 1, &self.reciprocals[..]);
        let [mut left, mut right, mut top] = [(); 3].map(|()| vec![0.0; terms]);
        let (cells, end) = self.row.values.split_at_mut(rho.len() * terms);
        let mut largest = 0.0f64;
        for (&rho, bottom) in rho.iter().zip(cells.chunks_exact_mut(terms)) {
            top.copy_from_slice(bottom);
            left[0] = top[0];
            for (n, (bottom, right)) in bottom.iter_mut().zip(&mut right).enumerate() {
                (*bottom, *right) =
                    (outgoing(n, &top, &left, rho, reciprocals), outgoing(n, &left, &top, rho, reciprocals));
            }
            largest = largest.max(bottom[0].abs());
            std::mem::swap(&mut left, &mut right);
        }
        left[0] = end[0];
        end[0] = outgoing(0, &top, &left, 0.0, reciprocals);
        self.row.rescale(largest);
    }

    fn result(&self) -> Vec<f64> {
        self.row.result()
    }
}
