//! What both backends are asked to compute for an exact kernel.

use super::StaticKernel;
use crate::sequences::Points;

/// The most terms that one f32 sum takes. If all round the same way, that costs up to 6e-5.
pub(crate) const MAX_PLAIN_TERMS: usize = 1024;

/// A sweep over the grid of ρ for a pair of paths.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sweep {
    pub rule: Rule,
    pub static_kernel: StaticKernel,
    pub difference: bool,
}

/// What a cell does with its ρ, and so what a sweep returns.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rule {
    /// Returns levels 1 to `levels`. `order` is at most `levels`.
    Truncated { levels: usize, order: usize },
    /// Returns K as a mantissa and a power of two. A cell is split `split` ways along both axes.
    FiniteDifference { split: usize },
    /// Returns K likewise. Each edge of a cell carries a polynomial of this degree.
    PowerSeries { degree: usize },
}

/// A sequence whose lifted steps are multiplied by `scale`, so that ρ is by the product of two.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Path<'a> {
    pub points: Points<'a>,
    pub scale: f64,
}

impl Sweep {
    /// The rows, or columns, that a sequence gives the grid.
    pub(crate) fn steps(&self, points: Points<'_>) -> usize {
        points.len() - usize::from(self.difference)
    }

    pub(crate) fn cells(&self, x: Points<'_>, y: Points<'_>) -> f64 {
        self.steps(x) as f64 * self.steps(y) as f64
    }
}

impl Rule {
    pub(crate) fn solves_pde(self) -> bool {
        !matches!(self, Self::Truncated { .. })
    }

    /// How many numbers a sweep returns.
    pub(crate) fn outputs(self) -> usize {
        match self {
            Self::Truncated { levels, .. } => levels,
            Self::FiniteDifference { .. } | Self::PowerSeries { .. } => 2,
        }
    }

    /// What a sweep returns for a grid with no cells.
    pub(crate) fn empty_result(self) -> Vec<f64> {
        match self {
            Self::Truncated { levels, .. } => vec![0.0; levels],
            Self::FiniteDifference { .. } | Self::PowerSeries { .. } => vec![1.0, 0.0],
        }
    }

    /// Roughly the arithmetic operations in one cell.
    pub(crate) fn cell_cost(self) -> usize {
        match self {
            Self::Truncated { levels, order } => (1..=levels).map(|level| 3 * level.min(order).pow(2)).sum(),
            Self::FiniteDifference { split } => 7 + 7 * split * split,
            Self::PowerSeries { degree } => 4 * degree * (degree + 1),
        }
    }

    /// The norm of the leading term that a PDE solver gets wrong in the signature of one lifted step.
    ///
    /// Finite differences take (1 + Δ/2) / (1 − Δ/2) for exp Δ, and a power series drops its tail.
    pub(crate) fn step_error(self, length: f64) -> f64 {
        match self {
            Self::Truncated { .. } => 0.0,
            Self::FiniteDifference { split } => length.powi(3) / (12 * split * split) as f64,
            Self::PowerSeries { degree } => (1..=degree + 1).map(|n| length / n as f64).product(),
        }
    }
}
