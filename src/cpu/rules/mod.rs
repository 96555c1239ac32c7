//! The cell rules in f64. Each takes the grid a row at a time and keeps one row of state.

mod pde;
mod truncated;

use crate::parameters::Rule;

pub(super) trait RowRule: Send {
    fn add_row(&mut self, rho: &[f64]);
    /// See [`Rule`] for the meaning of the numbers.
    fn result(&self) -> Vec<f64>;
    /// The kernel between the rows so far and the columns up to each one.
    fn prefixes(&self, columns: usize) -> Vec<f64>;
}

pub(super) fn start(rule: Rule, columns: usize) -> Box<dyn RowRule> {
    match rule {
        Rule::Truncated { levels, order } => Box::new(truncated::Truncated::new(levels, order, columns)),
        Rule::FiniteDifference { split } => Box::new(pde::FiniteDifference::new(split, columns)),
        Rule::PowerSeries { degree } => Box::new(pde::PowerSeries::new(degree, columns)),
    }
}
