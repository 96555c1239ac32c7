//! The sweep in f64: a pair to a thread, a row at a time.

use super::rules::{self, RowRule};
use super::tasks::{Task, run_tasks};
use crate::parameters::{Path, Sweep};
use crate::progress::Meter;
use crate::sequences::Points;
use crate::{Result, StaticKernel};

/// The rule's outputs for each pair of `paths`, pair after pair.
pub(crate) async fn run(
    sweep: &Sweep,
    paths: &[Path<'_>],
    pairs: &[[usize; 2]],
    meter: &mut Meter,
) -> Result<Vec<f64>> {
    let cell_cost = sweep.rule.cell_cost() + 40 + 2 * paths[0].points.channels;
    let sides = |index: usize| pairs[index].map(|path| paths[path]);
    let cells = |index: usize| sweep.cells(sides(index)[0].points, sides(index)[1].points);
    let start = |index: usize| Grid::new(sweep, sides(index));
    Ok(run_tasks(pairs.len(), cell_cost as f64, cells, start, meter).await?.concat())
}

/// Writes the kernel between each prefix of x and each of y, where both have a step, into `out`,
/// which has a row for each point of x.
pub(crate) fn prefixes(sweep: &Sweep, [x, y]: [Points<'_>; 2], out: &mut [f64]) {
    let (mut grid, first) =
        (Grid::new(sweep, [x, y].map(|points| Path { points, scale: 1.0 })), usize::from(sweep.difference));
    for row in out.chunks_exact_mut(y.len()).skip(first) {
        if grid.step().is_some() {
            row[first..].copy_from_slice(&grid.rule.prefixes(sweep.steps(y)));
        }
    }
}

/// One pair's sweep, part way down.
struct Grid<'a> {
    sweep: &'a Sweep,
    x: Points<'a>,
    y: Points<'a>,
    weight: f64,
    row: usize,
    rows: usize,
    rho: Vec<f64>,
    /// With differencing: the increments of y for the linear kernel, else k's increments along
    /// the previous row.
    increments: Vec<f64>,
    rule: Box<dyn RowRule>,
}

impl<'a> Grid<'a> {
    fn new(sweep: &'a Sweep, [x, y]: [Path<'a>; 2]) -> Self {
        let columns = sweep.steps(y.points);
        let rows = if columns == 0 { 0 } else { sweep.steps(x.points) };
        let increments = match sweep.static_kernel {
            _ if !sweep.difference => Vec::new(),
            StaticKernel::Linear { .. } => increments(y.points),
            kernel => increments_along(kernel, x.points.at(0), y.points).collect(),
        };
        let (weight, rho, rule) = (x.scale * y.scale, vec![0.0; columns], rules::start(sweep.rule, columns));
        Self { sweep, x: x.points, y: y.points, weight, row: 0, rows, rho, increments, rule }
    }

    fn fill_rho(&mut self) {
        let rho = self.rho.iter_mut();
        match self.sweep.static_kernel {
            kernel if !self.sweep.difference => {
                let x = self.x.at(self.row);
                rho.zip(self.y.iter()).for_each(|(rho, y)| *rho = self.weight * kernel.value(x, y));
            }
            kernel @ StaticKernel::Linear { .. } => {
                let dx = increments(self.x.slice(self.row..self.row + 2));
                let dy = self.increments.chunks_exact(self.y.channels);
                rho.zip(dy).for_each(|(rho, dy)| *rho = self.weight * kernel.excess(&dx, dy));
            }
            kernel => {
                let current = increments_along(kernel, self.x.at(self.row + 1), self.y);
                for ((rho, previous), current) in rho.zip(&mut self.increments).zip(current) {
                    *rho = self.weight * (current - std::mem::replace(previous, current));
                }
            }
        }
    }
}

impl Task for Grid<'_> {
    type Output = Vec<f64>;

    fn step(&mut self) -> Option<f64> {
        (self.row < self.rows).then(|| {
            self.fill_rho();
            self.rule.add_row(&self.rho);
            self.row += 1;
            self.rho.len() as f64
        })
    }

    fn result(self) -> Vec<f64> {
        if self.rows == 0 { self.sweep.rule.empty_result() } else { self.rule.result() }
    }
}

fn increments(points: Points<'_>) -> Vec<f64> {
    points.values.iter().zip(&points.values[points.channels..]).map(|(from, to)| to - from).collect()
}

/// k(x, yⱼ) − k(x, yⱼ₋₁) for each step of y.
fn increments_along<'a>(kernel: StaticKernel, x: &'a [f64], y: Points<'a>) -> impl Iterator<Item = f64> + 'a {
    let mut previous = kernel.excess(x, y.at(0));
    y.iter().skip(1).map(move |y| {
        let current = kernel.excess(x, y);
        current - std::mem::replace(&mut previous, current)
    })
}
